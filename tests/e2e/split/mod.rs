//! Keys that are split over disjoint routes.

mod spy;

use std::collections::HashSet;

use bb84::Bits;
use serde_json::{Value, json};

use crate::support::{Lab, Sandbox, list, text};
use spy::{Crash, Spy};

/// Three routes from alice to bob. That by way of `spy` is the cheapest.
const FAN: &str = "defaults: { key_rate_bps: 1000 }
nodes: { alice: , spy: , south: , far: , bob: { saes: [bob, carol] } }
links:
  - { endpoints: [alice, spy], key_rate_bps: 1e6 }
  - { endpoints: [bob, spy], key_rate_bps: 1e6 }
  - { endpoints: [alice, south], key_rate_bps: 1e4 }
  - { endpoints: [south, bob], key_rate_bps: 1e4 }
  - { endpoints: [far, alice] }
  - { endpoints: [far, bob] }";

const KEYS: usize = 100;
const KEY_BITS: usize = 512;

#[test]
fn a_split_key_names_its_routes_and_readers_and_never_takes_fewer() {
    let sandbox = Sandbox::with_example("ring");
    let [whole, split] = [1, 2].map(|paths| {
        sandbox.json(&format!("run net.yaml --seed 1 --paths {paths}"))["requests"][0].take()
    });
    assert_eq!(whole["readers"], json!(["alice", "north", "bob"]));
    assert_eq!(split["readers"], json!(["alice", "bob"]));
    assert_eq!(split["routes"], json!([["alice", "north", "bob"], ["alice", "south", "bob"]]));
    assert_eq!((&split["route"], list(&split["rounds"]).len()), (&split["routes"][0], 4));
    let refused = sandbox.fails("run net.yaml --paths 3 --json", 1, "but there are only 2").json();
    assert_eq!(refused["requests"][0]["error"]["kind"], "no-route");
    sandbox.fails("run net.yaml --paths 0", 2, "from 1 to 16");
}

#[test]
fn applications_ask_for_split_keys_with_an_extension() {
    let lab = Lab::up(FAN);
    let mut events = lab.events();
    let body = r#"{"number": 3, "extension_mandatory": [{"qkdlab_paths": 3}]}"#;
    let ours = lab.call("alice", "POST", "bob/enc_keys", body).body;
    let ids = json!({ "key_IDs": ours["keys"] }).to_string();
    assert_eq!(lab.call("bob", "POST", "alice/dec_keys", &ids).body, ours);
    assert_eq!(list(&events.next("request")["routes"]).len(), 3);

    let group =
        r#"{"extension_optional": {"qkdlab_paths": 2}, "additional_slave_SAE_IDs": ["far"]}"#;
    let ours = lab.call("alice", "POST", "carol/enc_keys", group).body;
    for slave in ["carol", "far"] {
        let path = format!("alice/dec_keys?key_ID={}", text(&ours["keys"][0]["key_ID"]));
        assert_eq!(lab.call(slave, "GET", &path, "").body, ours);
    }
    for (paths, status) in [("3", 200), ("4", 503), ("0", 400), ("two", 400)] {
        let reply = lab.call("alice", "GET", &format!("bob/enc_keys?qkdlab_paths={paths}"), "");
        assert_eq!(reply.status, status, "{reply:?}");
    }
}

/// How far, in standard deviations, the keys agree with the best that the spy can make of what it
/// saw, and how many of their 64-bit words are anywhere in that.
fn what_the_spy_learns(paths: usize) -> (f64, usize) {
    let lab = Lab::up(FAN);
    let spy = Spy::replace_relay(&lab, None);
    let args = format!("--to bob --bits {KEY_BITS} --count {KEYS} --paths {paths} --show-keys");
    let report = lab.json(&format!("request {args}"));
    let key = |request: &Value| hex::decode(text(&request["key_hex"]["bob"])).unwrap();
    let keys: Vec<u8> = list(&report["requests"]).iter().flat_map(key).collect();
    let seen = spy.finish();
    assert_eq!(seen.pads.len(), KEYS, "every key passed the spy");

    let guesses = [[true, false], [false, true], [true, true]].map(|takes| {
        let mut guess = Bits::default();
        for pads in &seen.pads {
            let mut sum = Bits::zeros(KEY_BITS);
            pads.iter().zip(takes).filter(|pad| pad.1).for_each(|pad| sum ^= pad.0);
            guess.append(&sum);
        }
        guess.to_bytes()
    });
    let half = (KEYS * KEY_BITS) as f64 / 2.0;
    let deviations = |guess: &Vec<u8>| {
        let differing: u32 = guess.iter().zip(&keys).map(|(a, b)| (a ^ b).count_ones()).sum();
        (f64::from(differing) - half).abs() / (half / 2.0).sqrt()
    };
    let words: HashSet<_> = seen.messages.windows(8).collect();
    let found = keys.chunks(8).filter(|word| words.contains(word)).count();
    (guesses.iter().map(deviations).fold(0.0, f64::max), found)
}

#[test]
fn all_that_one_relay_sees_is_independent_of_a_split_key() {
    let (deviations, words) = what_the_spy_learns(2);
    // Chance passes five deviations less than once in 500,000 runs.
    assert!(deviations < 5.0 && words == 0, "{deviations}, {words}");
    let (deviations, words) = what_the_spy_learns(1);
    assert!(deviations > 200.0 && words == KEYS * KEY_BITS / 64, "a whole key is in plain sight");
}

#[test]
fn a_relay_that_crashes_in_mid_transfer_leaves_a_whole_key_or_none() {
    for crash in [Crash::WhenReady, Crash::WithShare, Crash::AfterDelivering] {
        for paths in [2, 3] {
            let lab = Lab::up(FAN);
            let spy = Spy::replace_relay(&lab, Some(crash));
            let body = format!(r#"{{"extension_mandatory": [{{"qkdlab_paths": {paths}}}]}}"#);
            let ours = lab.call("alice", "POST", "bob/enc_keys", &body);
            let collect =
                |id: &str| lab.call("bob", "GET", &format!("alice/dec_keys?key_ID={id}"), "");
            let first_id = spy.finish().key_ids[0].to_string();
            if crash != Crash::AfterDelivering {
                assert_eq!(collect(&first_id).status, 400, "part of a key was stored");
            }
            // Two routes are left, so only a key that needs no more can be made anew.
            assert_eq!(ours.status, if paths == 2 { 200 } else { 503 }, "{ours:?}");
            if let Some(id) = ours.body["keys"][0]["key_ID"].as_str() {
                assert!(id != first_id && collect(id).body == ours.body);
            }
        }
    }
}
