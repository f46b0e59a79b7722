//! Decoy-state links, on real processes.

use serde_json::json;

use crate::support::{Lab, Sandbox, list, number};

#[test]
fn short_and_long_keys_cross_100_km_of_lims_link() {
    let sandbox = Sandbox::with_example("decoy");
    for bits in [256, 1_000_000] {
        let report = sandbox.json(&format!("run net.yaml --bits {bits} --seed 1"));
        let round = &report["requests"][0]["rounds"][0];
        assert_eq!(
            (&report["requests"][0]["bits"], &round["outcome"]),
            (&json!(bits), &json!("ok"))
        );
        assert!(number(&round["single_photon_bound"]) <= number(&round["single_photon_bits"]));
        assert_eq!(
            list(&round["decoy"]["raw_bits"]).iter().map(number).sum::<f64>(),
            number(&round["raw_bits"])
        );
    }
}

#[test]
fn settings_that_contradict_the_source_are_refused() {
    let sandbox = Sandbox::with_example("decoy");
    for (settings, words) in [
        ("protocol.security=asymptotic", "needs finite-key security"),
        ("source.signal_intensity=0.2 --set source.decoy_intensity=0.3", "must be brighter"),
        (
            "source.signal_probability=0.7 --set source.decoy_probability=0.3",
            "leave no vacuum pulses",
        ),
        ("source.kind=single-photon --set source.decoy_intensity=0.1", "only a decoy source"),
    ] {
        sandbox.fails(&format!("plan net.yaml --set {settings}"), 2, words);
    }
}

#[test]
fn a_network_and_a_sweep_can_mix_both_sources() {
    let lab = Lab::up(
        "nodes: [alice, relay, bob]\nlinks:
         - { endpoints: [alice, relay], length_km: 10 }
         - { endpoints: [bob, relay], length_km: 10, source: { kind: decoy } }",
    );
    assert_ne!(lab.exchange("alice", "bob"), lab.exchange("bob", "alice"));
    let sweep =
        lab.json("sweep --length-km 10 --bits 256 --set source.kind=single-photon,decoy --seed 1");
    let rows = list(&sweep["rounds"])
        .iter()
        .map(|row| (row["outcome"] == "ok", row["single_photon_bound"].is_u64()));
    assert_eq!(rows.collect::<Vec<_>>(), [(true, false), (true, true)]);
}

#[test]
fn tokyo_moves_its_traffic_when_the_direct_link_is_attacked() {
    let sandbox = Sandbox::with_example("tokyo");
    let routes =
        |sandbox: &Sandbox| sandbox.json("run net.yaml --seed 1")["workload"]["routes"].take();
    let direct = "Koganei1 → Koganei2";
    let round = "Koganei1 → Otemachi1 → Otemachi2 → Koganei2";
    let attacked = routes(&sandbox);
    let calm = routes(&Sandbox::with(
        &sandbox.ok("init tokyo").replace("attack: intercept-resend", "attack: none"),
    ));
    assert!(number(&calm[direct]) > 45.0 && number(&attacked[direct]) > 15.0, "{calm} {attacked}");
    assert!(number(&attacked[round]) > 20.0, "{attacked}");
}
