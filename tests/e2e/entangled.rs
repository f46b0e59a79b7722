//! Entangled links whose source is a process of its own.

use config::lab::Member;
use proto::pb::PairOrder;
use proto::pb::pair_source_client::PairSourceClient;
use serde_json::json;
use tonic::{Code, Request};

use crate::support::{Lab, Sandbox, dial, eventually, list, number};

fn example() -> String {
    Sandbox::new().ok("init entangled")
}

#[test]
fn one_source_serves_two_links_and_is_on_neither_route() {
    let sandbox = Sandbox::with(&example());
    let [first, again] = [0; 2].map(|_| sandbox.json("run net.yaml --seed 1")["requests"].take());
    for ((request, again), far) in list(&first).iter().zip(list(&again)).zip(["bob", "carol"]) {
        assert_eq!([&request["route"], &request["readers"]], [&json!(["alice", far]); 2]);
        assert_eq!(request["key_sha256"]["alice"], again["key_sha256"][far]);
        assert!(
            number(&request["rounds"][0]["pairs_per_pulse"]) > 0.0
                && number(&request["epsilon"]) < 1e-9
        );
    }
    sandbox.fails("run net.yaml --from alice --to hub", 1, "there is no route");
    let at_alice = Sandbox::with(&example().replace("via: hub", "via: alice"));
    assert_eq!(at_alice.json("run net.yaml")["requests"][0]["status"], "delivered");
}

#[test]
fn the_sources_crash_in_mid_round_loses_no_stored_key() {
    let lab = Lab::up_with(&example(), "--set keys.policy=watermark");
    let stored = |status: &serde_json::Value| number(&status["links"][0]["stored_bits"]);
    lab.status_when(|status| stored(status) >= 16_384.0);
    let long = lab.start("request --from alice --to bob --bits 1e8");
    lab.status_when(|status| {
        status["links"][0]["rounds"][0]["pulses"].as_f64().is_some_and(|sent| sent > 0.0)
    });
    lab.ok("node crash hub");
    let failed = long.finish();
    assert!(failed.code == Some(1) && failed.stdout.contains("node hub"), "{}", failed.stdout);

    lab.status_when(|status| stored(status) >= 16_384.0);
    let from_store = lab.json("request --from bob --to alice --bits 16384");
    assert_eq!(from_store["requests"][0]["rounds"], json!([]));
    lab.fails("request --from alice --to bob --bits 16384", 1, "node hub");
    lab.ok("node start hub");
    lab.ok("request --from alice --to bob --bits 16384");
}

#[test]
fn a_change_to_the_link_reaches_the_source_and_an_eavesdropper_is_caught() {
    let lab = Lab::up(&example());
    lab.ok("link set alice bob eavesdropper.fraction=1");
    let refused = lab.fails("request --from alice --to bob --json", 1, "compromised").json();
    assert_eq!(refused["requests"][0]["error"]["kind"], "compromised");
    let round = lab.events().next("round");
    assert!(
        number(&round["qber"]) > 0.2
            && number(&round["eve_known_bits"]) > 0.4 * number(&round["raw_bits"])
    );
    lab.ok("link set alice bob eavesdropper.attack=none");
    eventually(|| (lab.run("request --from alice --to bob").code == Some(0)).then_some(()));
}

#[test]
fn a_workload_follows_the_sources_crash_and_a_loss_table() {
    let table = "depolarization_hz: 0, loss_table: [[0, 0], [30, 3]]";
    let network =
        example().split("requests:").next().unwrap().replace("depolarization_hz: 0", table);
    let workload = "workload:
  duration_s: 30
  traffic: [{ from: alice, to: bob, bits: 256, rate_hz: 1, arrivals: steady, start_s: 0.5 }]
  faults: [{ at_s: 10, crash: hub }, { at_s: 20, start: hub }]";
    let report = Sandbox::with(&(network + workload)).run("run net.yaml --seed 1 --json").json();
    assert_eq!(report["workload"]["failures"], json!({ "no-route": 10 }), "{report}");
}

#[tokio::test]
async fn only_a_links_first_end_may_order_its_pairs() {
    let lab = Lab::up(&example());
    for (caller, code) in [("alice", Code::InvalidArgument), ("bob", Code::PermissionDenied)] {
        let mut request = Request::new(tokio_stream::iter([PairOrder::default()]));
        request.metadata_mut().insert("qkdlab-link", 0.into());
        let mut source = PairSourceClient::new(dial(&lab, Member::Node(caller), "hub"));
        assert_eq!(source.emit(request).await.unwrap_err().code(), code);
    }
}

#[test]
fn settings_that_cannot_be_are_explained() {
    for (from, to, words) in [
        ("kind: entangled", "kind: decoy", "only an entangled source can be at a third node"),
        ("via: hub, length_km: 40", "via: bob, length_km: 40", "swap the two endpoints"),
        ("via: hub, length_km: 40", "via: hob, length_km: 40", "hub"),
        ("distance_km: 20", "distance_km: 31", "beyond the link's end"),
    ] {
        Sandbox::with(&example().replace(from, to)).fails("check net.yaml", 2, words);
    }
}
