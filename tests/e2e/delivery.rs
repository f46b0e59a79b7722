//! `qkdlab run` delivers keys.

use std::collections::HashSet;

use bb84::{Link, Pair, Plan, Seed};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::support::{Sandbox, list, number, text};

/// Checks that both ends hold one key of just the requested length, and returns it as hex.
#[track_caller]
fn key_of(request: &Value) -> &str {
    assert_eq!(request["status"], "delivered", "{}", request["error"]);
    let ends = [text(&request["from"]), text(&request["to"])];
    let key = text(&request["key_hex"][ends[0]]);
    let bytes = hex::decode(key).unwrap();
    let bits = number(&request["bits"]) as usize;
    assert_eq!(bytes.len(), bits.div_ceil(8));
    assert_eq!(u32::from(bytes[bytes.len() - 1]) >> ((bits - 1) % 8 + 1), 0);
    for end in ends {
        assert_eq!(request["key_hex"][end], key);
        assert_eq!(request["key_sha256"][end], hex::encode(Sha256::digest(&bytes)));
    }
    key
}

#[test]
fn the_built_in_network_runs_as_four_processes_and_hides_the_key() {
    let sandbox = Sandbox::new();
    let report = sandbox.json("run");
    let pids: HashSet<_> = list(&report["processes"]).iter().map(|p| p["pid"].as_u64()).collect();
    assert_eq!((pids.len(), &report["seed"]), (4, &Value::Null));
    let request = &report["requests"][0];
    assert_eq!(
        (&request["route"], &request["bits"]),
        (&json!(["alice", "relay", "bob"]), &json!(1000))
    );
    assert!(request.get("key_hex").is_none());

    let key = key_of(&sandbox.json("run --seed 1 --show-keys")["requests"][0]).to_owned();
    let plain = sandbox.run("run --seed 1 --log debug");
    assert!(plain.stdout.contains("both ends hold the same key"));
    assert!(plain.stderr.contains(r#"node=alice  INFO round{link="alice–relay" round=0}"#));
    assert!(!(plain.stdout + &plain.stderr).contains(&key[..16]));
}

#[test]
fn keys_of_any_size_arrive_directly_and_over_three_relays() {
    for (example, nodes) in [("pair", 2), ("chain", 5)] {
        let sandbox = Sandbox::with_example(example);
        for bits in [1, 256, 1000, 1_000_000] {
            let report = sandbox.json(&format!("run net.yaml --bits {bits} --seed 1 --show-keys"));
            let request = &report["requests"][0];
            let ones: u32 =
                hex::decode(key_of(request)).unwrap().iter().map(|b| b.count_ones()).sum();
            // Five standard deviations of a fair coin.
            assert!(
                (f64::from(ones) - f64::from(bits) / 2.0).abs() <= 2.5 * f64::from(bits).sqrt()
            );
            assert_eq!((&request["bits"], list(&request["route"]).len()), (&json!(bits), nodes));
            // The links work at once, so the key takes as long as the slowest.
            let slowest = list(&request["rounds"]).iter().map(|round| number(&round["emulated_s"]));
            let relay_s = number(&request["emulated_s"]) - slowest.fold(0.0, f64::max);
            assert!((0.0..0.01).contains(&relay_s), "{relay_s}");
        }
    }
}

#[test]
fn a_seed_gives_the_same_key_in_memory_and_across_processes() {
    let sandbox = Sandbox::with_example("pair");
    let link = Link::with_length_km(25.0);
    for bits in [1000, 100_000] {
        let plan = Plan::for_bits(&link, bits).unwrap();
        let round = Pair::new(&link, &Seed::from_number(7)).run(&plan.round).unwrap();
        let report = sandbox.json(&format!("run net.yaml --bits {bits} --seed 7 --show-keys"));
        let request = &report["requests"][0];
        assert_eq!(
            key_of(request),
            hex::encode(round.alice_key.slice(0..bits as usize).to_bytes())
        );
        assert_eq!(request["rounds"][0]["round_trips"], round.report.round_trips);
    }
}

#[test]
fn different_seeds_and_no_seed_give_different_keys_even_at_the_same_time() {
    let sandbox = Sandbox::new();
    let key =
        |seed| key_of(&sandbox.json(&format!("run --show-keys {seed}"))["requests"][0]).to_owned();
    let keys: HashSet<_> = std::thread::scope(|scope| {
        let runs = ["--seed 1", "--seed 2", "", ""].map(|seed| scope.spawn(move || key(seed)));
        runs.map(|run| run.join().unwrap()).into()
    });
    assert_eq!(keys.len(), 4);
}

#[test]
fn a_seed_replays_routes_keys_and_times_of_a_whole_run() {
    let sandbox = Sandbox::with_example("mesh");
    let replay = || {
        let mut report = sandbox.json("run net.yaml --bits 300 --count 8 --seed 3");
        report["requests"].as_array_mut().unwrap().iter_mut().for_each(|r| r["wall_s"] = json!(0));
        report["requests"].take()
    };
    assert_eq!(replay(), replay());
}

#[test]
fn surplus_serves_the_next_request_in_either_direction() {
    let sandbox = Sandbox::with(
        "nodes: [a, b]\nlinks: [{ endpoints: [a, b], length_km: 0 }]\nrequests:
         - { from: a, to: b, bits: 200000 }
         - { from: b, to: a, bits: 128 }
         - { from: a, to: b, bits: 5000 }",
    );
    let report = sandbox.json("run net.yaml --seed 1 --show-keys");
    let [first, second, third] = list(&report["requests"]) else { panic!("{report}") };
    assert_eq!([first, second, third].map(|request| key_of(request).len()), [50_000, 32, 1250]);
    assert_eq!(second["rounds"], json!([]));
    let surplus = number(&first["rounds"][0]["key_bits"]) - 200_000.0 - 128.0;
    assert_eq!(number(&third["rounds"][0]["bits"]), 5000.0 - surplus);
}

#[test]
fn concurrent_requests_in_both_directions_get_distinct_keys() {
    let there_and_back =
        "  - { from: alice, to: bob, bits: 128 }\n  - { from: bob, to: alice, bits: 128 }\n";
    let chain = Sandbox::new().ok("init chain");
    let sandbox = Sandbox::with(&(chain + &there_and_back.repeat(49)));
    let report = sandbox.json("run net.yaml --parallel 16 --seed 1 --show-keys");
    let keys: HashSet<_> = list(&report["requests"]).iter().map(key_of).collect();
    let ids: HashSet<_> = list(&report["requests"]).iter().map(|r| text(&r["key_id"])).collect();
    assert_eq!((keys.len(), ids.len()), (100, 100));
}

#[test]
fn the_route_is_the_cheapest_and_skips_a_link_that_cannot_make_key() {
    let sandbox = Sandbox::with_example("mesh");
    let route =
        |sandbox: &Sandbox| sandbox.json("run net.yaml --seed 1")["requests"][0]["route"].take();
    assert_eq!(route(&sandbox), json!(["alice", "campus", "airport", "bob"]));
    let spoiled = sandbox.ok("init mesh").replace("length_km: 16", "length_km: 90");
    assert_eq!(route(&Sandbox::with(&spoiled)), json!(["alice", "harbour", "exchange", "bob"]));
}

#[test]
fn short_and_aborted_rounds_are_followed_by_more() {
    let sandbox = Sandbox::with_example("pair");
    for (settings, outcome) in
        [("protocol.confidence_sigmas=0", "short"), ("length_km=66", "aborted")]
    {
        let args =
            format!("run net.yaml --bits 2000 --count 20 --seed 1 --show-keys --set {settings}");
        let report = sandbox.json(&args);
        let requests = list(&report["requests"]);
        assert!(requests.iter().all(|request| key_of(request).len() == 500));
        assert!(requests.iter().any(|request| request["rounds"][0]["outcome"] == outcome));
    }
}

#[test]
fn real_time_pace_holds_a_key_back() {
    let report =
        Sandbox::with_example("pair").json("run net.yaml --pace realtime --set length_km=10");
    let request = &report["requests"][0];
    assert!(number(&request["emulated_s"]) > 0.6);
    assert!(number(&request["wall_s"]) >= number(&request["emulated_s"]));
}
