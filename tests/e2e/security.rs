//! Eavesdroppers and finite keys, on real processes.

use serde_json::json;

use crate::support::{Lab, Sandbox, eventually, list, number, text};

#[test]
fn the_example_shows_a_compromised_key_beside_a_safe_one() {
    let sandbox = Sandbox::with_example("eavesdropper");
    let shown = sandbox.ok("run net.yaml --seed 1");
    assert_eq!(shown.matches("COMPROMISED").count(), 2);
    assert_eq!(shown.matches("≥ 1,000").count(), 2, "an aborted round counts once: {shown}");
    let report = sandbox.json("run net.yaml --seed 1");
    let [papers, finite] = list(&report["requests"]) else { panic!("{report}") };
    assert_eq!((&papers["compromised"], &finite["compromised"]), (&json!(true), &json!(false)));
    let round = &papers["rounds"][0];
    let spent: f64 = ["eve_known_bits", "leaked_bits", "tag_bits", "key_bits"]
        .map(|name| number(&round[name]))
        .iter()
        .sum();
    assert_eq!(number(&round["entropy_margin_bits"]), number(&round["raw_bits"]) - spent);

    let first = &finite["rounds"][0];
    let last = list(&finite["rounds"]).last().unwrap();
    assert!(
        first["outcome"] == "aborted"
            && number(&first["sample_errors"]) > number(&first["tolerated_errors"])
    );
    assert!(last["key_bits"] == 1000 && number(&last["entropy_margin_bits"]) > 0.0);
}

#[test]
fn stored_key_keeps_its_epsilon_and_its_audit() {
    let sandbox = Sandbox::with_example("eavesdropper");
    let report = sandbox
        .json("run net.yaml --to bob --bits 100 --count 2 --seed 1 --set protocol.extra_noise=0");
    let second = &report["requests"][1];
    assert_eq!((&second["rounds"], &second["compromised"]), (&json!([]), &json!(true)));
    assert!((number(&second["epsilon"]) - 0.01).abs() < 1e-9);
}

#[test]
fn a_keys_epsilon_is_summed_over_its_hops() {
    let sandbox = Sandbox::with_example("chain");
    let report =
        sandbox.json("run net.yaml --bits 256 --seed 1 --set protocol.security=finite-key");
    assert!((number(&report["requests"][0]["epsilon"]) / 4e-10 - 1.0).abs() < 1e-4);
    let plan = &sandbox.json("plan --length-km 25 --set protocol.security=finite-key")["links"][0];
    assert!(plan["asymptotic_pulses"] == 137_221 && plan["finite_key_pulses"] == plan["pulses"]);
    sandbox.fails(
        "run --set protocol.security=finite-key --set protocol.extra_noise=0.1",
        2,
        "does not go with finite-key",
    );
}

#[test]
fn full_interception_moves_traffic_round_a_ring_and_it_moves_back() {
    for security in ["asymptotic", "finite-key"] {
        let lab = Lab::up_with(
            &Sandbox::new().ok("init ring"),
            &format!("--pace fast --set protocol.security={security}"),
        );
        lab.ok("link set north bob eavesdropper.attack=intercept-resend eavesdropper.fraction=1");
        assert_eq!(lab.route(), "alice south bob");
        let status = lab.status_when(|status| status["links"][1]["state"] == "compromised");
        assert!(text(&status["links"][1]["reason"]).contains("keep aborting"));
        lab.ok("link cut south bob");
        let refused =
            lab.fails("request --from bob --to alice --json", 1, "link north–bob is compromised");
        assert_eq!(refused.json()["requests"][0]["rounds"], json!([]));
        lab.ok("link restore south bob");

        lab.ok("link set north bob eavesdropper.attack=none");
        lab.status_when(|status| status["links"][1]["state"] == "up");
        eventually(|| (lab.route() == "alice north bob").then_some(()));
    }
}
