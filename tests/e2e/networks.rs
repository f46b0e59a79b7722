//! Routing by load, parallel links, and links that are given by their rate.

use serde_json::{Value, json};

use crate::support::{Lab, Sandbox, http_get, list, number, text};

const TWINS: &str = "nodes: [west, east]
links:
  - { endpoints: [west, east], length_km: 10 }
  - { endpoints: [west, east], length_km: 10, name: spare }";

const MIXED: &str = "nodes: [alice, relay, bob]
links:
  - { endpoints: [alice, relay], length_km: 5 }
  - { endpoints: [bob, relay], key_rate_bps: 2000, name: box }";

/// Two routes that each give about 1,100 bit/s, and keys of 1,024 bits at `rate_hz`.
fn two_routes(rate_hz: f64) -> Value {
    let topology = format!(
        "nodes: [west, upper, lower, east]
links:
  - {{ endpoints: [west, upper], length_km: 20 }}
  - {{ endpoints: [upper, east], length_km: 20 }}
  - {{ endpoints: [west, lower], length_km: 21 }}
  - {{ endpoints: [lower, east], length_km: 21 }}
workload:
  duration_s: 600
  timeout_s: 20
  traffic: [{{ from: west, to: east, bits: 1024, rate_hz: {rate_hz}, arrivals: steady }}]"
    );
    Sandbox::with(&topology).json("run net.yaml --seed 1")["workload"].take()
}

#[test]
fn load_spreads_when_it_must_and_not_before() {
    assert_eq!(two_routes(0.3)["routes"], json!({ "west → upper → east": 180 }));
    let busy = two_routes(1.5);
    assert_eq!(busy["delivered"], 900);
    assert!(number(&busy["routes"]["west → lower → east"]) > 200.0, "{busy}");
}

#[test]
fn the_controller_hears_of_queues_and_sends_keys_round_them() {
    let slow = "defaults: { key_rate_bps: 10 }\nnodes: [a, b, c]
links: [{ endpoints: [a, b] }, { endpoints: [a, c] }, { endpoints: [c, b] }]";
    let lab = Lab::up_with(slow, "");
    let _queue = lab.start("request --from a --to b --bits 1000 --count 2 --parallel 2");
    lab.status_when(|status| number(&status["links"][0]["waiting_bits"]) > 0.0);
    assert_eq!(lab.json("request --from a --to b --bits 1")["requests"][0]["route"][1], "c");
}

#[test]
fn four_more_relays_are_not_worth_a_few_milliseconds() {
    let detour = ["west", "r1", "r2", "r3", "r4", "east"];
    let hop = |hop: &[&str]| format!("  - {{ endpoints: {hop:?}, length_km: 24.9 }}\n");
    let sandbox = Sandbox::with(&format!(
        "nodes: {detour:?}\nlinks:\n{}  - {{ endpoints: [west, east], length_km: 25 }}",
        String::from_iter(detour.windows(2).map(hop)),
    ));
    let report = sandbox.json("run net.yaml --from west --to east --bits 256 --seed 1");
    assert_eq!(report["requests"][0]["route"], json!(["west", "east"]));
}

#[test]
fn parallel_links_have_their_own_randomness_stores_faults_and_metrics() {
    let lab = Lab::up(TWINS);
    let key = || lab.json("request --bits 256 --show-keys")["requests"][0].take();
    let first = key();
    lab.fails("link cut west east", 2, "`1`, `spare`");
    assert_eq!(lab.json("link cut 1")["state"], "cut");
    let second = key();
    assert_eq!([&first["route_links"], &second["route_links"]], [&json!([[0]]), &json!([[1]])]);
    assert_eq!(second["rounds"][0]["link_name"], "spare");
    // Each is the first round of a link with the same ends, settings and root seed.
    assert_ne!(first["key_hex"], second["key_hex"]);

    assert_eq!(lab.json("link set spare fiber.extra_loss_db=1")["name"], "spare");
    let status = lab.json("status");
    for (link, key) in list(&status["links"]).iter().zip([first, second]) {
        assert_eq!(number(&link["stored_bits"]), number(&key["rounds"][0]["key_bits"]) - 256.0);
    }
    assert_eq!(status["links"][0]["settings"], json!([]));
    let metrics = http_get(text(&lab.initial["controller"]["metrics_url"]), "").1;
    for (name, up) in [("1", 0), ("spare", 1)] {
        let line = format!(r#"link_up{{link="{name}",receiver="east",sender="west"}} {up}"#);
        assert!(metrics.contains(&line), "{metrics}");
    }
    lab.ok("link restore 1");
    assert_eq!(lab.json("request --paths 2")["requests"][0]["route_links"], json!([[0], [1]]));
}

#[test]
fn a_rated_link_mixes_with_simulated_ones_and_is_marked_everywhere() {
    let lab = Lab::up(MIXED);
    let mut events = lab.events();
    let key = lab.json("request --from alice --to bob --bits 8000")["requests"][0].take();
    assert_eq!((&key["simulated"], &key["epsilon"]), (&json!(false), &Value::Null));
    let rounds = Vec::from_iter(list(&key["rounds"]).iter().map(|round| &round["simulated"]));
    assert_eq!(rounds, [true, false]);
    assert_eq!(
        (&key["rounds"][1]["emulated_s"], &key["rounds"][1]["pulses"]),
        (&json!(4.0), &json!(0))
    );
    assert_eq!(events.next("request")["simulated"], false);
    assert_eq!(lab.json("request --from alice --to relay")["requests"][0]["simulated"], true);
    for command in ["request", "status", "plan net.yaml"] {
        assert!(lab.ok(command).contains("not simulated"), "{command}");
    }
    lab.exchange("bob", "alice");
    let status = lab.call("alice", "GET", "bob/status", "").body;
    assert_eq!(status["status_extension"]["qkdlab_simulated"], false);

    lab.fails("link set box eavesdropper.fraction=0.5", 2, "no photons for an eavesdropper");
    lab.fails("link set alice relay key_rate_bps=9", 2, "cannot start or stop simulating");
    lab.fails("link set box fiber.extra_loss_db=3", 0, "has no effect");
    lab.fails("run net.yaml --set eavesdropper.fraction=0.5", 2, "eavesdropper");
    lab.fails("sweep --length-km 5 --bits 9 --set key_rate_bps=planned", 2, "no photons");
}

#[test]
fn a_planned_rate_follows_link_set() {
    let lab =
        Lab::up_with(&Sandbox::new().ok("init pair"), "--pace fast --set key_rate_bps=planned");
    for loss_db in [0, 3] {
        let change = format!("fiber.extra_loss_db={loss_db}");
        let plan = lab.json(&format!("plan net.yaml --set {change}"));
        let planned_bps = number(&plan["links"][0]["steady_key_bps"]);
        assert_eq!(lab.json(&format!("link set alice bob {change}"))["key_rate_bps"], planned_bps);
        let round = lab.json("request --bits 100000")["requests"][0]["rounds"][0].take();
        assert!((1e5 / number(&round["emulated_s"]) / planned_bps - 1.0).abs() < 1e-9);
    }
    lab.ok("link set alice bob fiber.extra_loss_db=90");
    lab.fails("request", 1, "makes no key");
    lab.ok("link set alice bob fiber.extra_loss_db=0");
    lab.ok("request");
}

#[test]
fn on_emulated_time_a_rated_link_keeps_its_rate_through_a_change() {
    let sandbox = Sandbox::with(
        "nodes: [a, b]
links: [{ endpoints: [a, b], name: box, key_rate_bps: 1e5, keys: { policy: continuous, capacity_bits: 1e8 } }]
workload:
  duration_s: 20
  traffic: [{ from: b, to: a, bits: 256, rate_hz: 10, arrivals: steady, start_s: 5, stop_s: 6 }]
  faults: [{ at_s: 10, link: box, set: { key_rate_bps: 3e5 } }]",
    );
    let summary = sandbox.json("run net.yaml --seed 1")["workload"].take();
    assert_eq!(
        [&summary["delivered"], &summary["unsimulated_keys"], &summary["pulses"]],
        [10, 10, 0]
    );
    // The last round, of a tenth of a second, has not ended.
    assert!((3.97e6..=4e6).contains(&number(&summary["key_made_bits"])), "{summary}");
}
