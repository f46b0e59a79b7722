//! ETSI GS QKD 014, as the standard has it and as real clients assume it.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::support::{Client, Lab, Reply, eventually, http_get, list, number, text};

/// Two relays lie between `app` and `bank`, and one link runs the other way.
const NETWORK: &str = "
nodes:
  a: { saes: [app, twin] }
  b: { saes: [Málaga 1/2] }
  c: { saes: [] }
  d: { saes: [bank, backup, other] }
links:
  - { endpoints: [a, b], length_km: 5 }
  - { endpoints: [c, b], length_km: 5 }
  - { endpoints: [c, d], length_km: 5 }
";
const MALAGA: &str = "M%C3%A1laga%201%2F2";
const NOT_FOUND: &str = "one or more keys specified are not found on KME";
const UNKNOWN_ID: &str = "00000000-0000-4000-8000-000000000000";

/// Checks the status, and that the body is a message and nothing else.
#[track_caller]
fn refusal(reply: Reply, status: u16) -> String {
    assert_eq!(
        (reply.status, reply.body.as_object().map(|body| body.len())),
        (status, Some(1)),
        "{reply:?}"
    );
    assert!(reply.head.contains("content-type: application/json"));
    text(&reply.body["message"]).to_owned()
}

#[track_caller]
fn key_bits(reply: &Reply) -> Vec<usize> {
    assert_eq!(reply.status, 200, "{reply:?}");
    let bits = |key: &Value| {
        assert!(uuid::Uuid::try_parse(text(&key["key_ID"])).is_ok());
        8 * BASE64_STANDARD.decode(text(&key["key"])).unwrap().len()
    };
    list(&reply.body["keys"]).iter().map(bits).collect()
}

/// The seconds that a 503 asks its client to wait.
#[track_caller]
fn retry_after(reply: Reply) -> f64 {
    let header = reply.head.lines().find_map(|line| line.strip_prefix("retry-after: "));
    let seconds: u32 = header.expect(&reply.head).trim().parse().unwrap();
    refusal(reply, 503);
    seconds.into()
}

fn ids_of(reply: &Reply) -> Vec<&str> {
    list(&reply.body["keys"]).iter().map(|key| text(&key["key_ID"])).collect()
}

fn collect(lab: &Lab, slave: &str, ids: &[&str]) -> Reply {
    let ids: Vec<_> = ids.iter().map(|id| json!({ "key_ID": id })).collect();
    lab.call(slave, "POST", "app/dec_keys", &json!({ "key_IDs": ids }).to_string())
}

#[test]
fn status_has_the_eleven_fields_and_counts_stored_key() {
    let lab = Lab::up_with(
        NETWORK,
        "--pace fast --set keys.policy=continuous --set keys.capacity_bits=2560",
    );
    let status = eventually(|| {
        Some(lab.call("app", "GET", "bank/status", "").body)
            .filter(|body| body["stored_key_count"] == 10)
    });
    let expected = json!({
        "source_KME_ID": "a", "target_KME_ID": "d", "master_SAE_ID": "app", "slave_SAE_ID": "bank",
        "key_size": 256, "stored_key_count": 10, "max_key_count": 100_000,
        "max_key_per_request": 128, "max_key_size": 8192, "min_key_size": 8, "max_SAE_ID_count": 31,
        "status_extension": { "qkdlab_route": ["a", "b", "c", "d"], "qkdlab_simulated": true },
    });
    assert_eq!(status, expected);
    assert_eq!(
        lab.call("app", "GET", &format!("{MALAGA}/status"), "").body["slave_SAE_ID"],
        "Málaga 1/2"
    );
}

#[test]
fn keys_come_by_get_and_by_post_in_the_number_and_size_asked() {
    let lab = Lab::up(NETWORK);
    for (method, query, body, sizes) in [
        ("GET", "", "", vec![256]),
        ("POST", "", "", vec![256]),
        ("POST", "", "{}", vec![256]),
        ("GET", "?number=3&size=8", "", vec![8; 3]),
        ("POST", "", r#"{"number": 2, "size": 1024}"#, vec![1024; 2]),
        ("POST", "", r#"{"number": 128, "size": 8192}"#, vec![8192; 128]),
        (
            "POST",
            "",
            r#"{"extension_optional": [{"abc_route": "direct"}], "size": null}"#,
            vec![256],
        ),
        ("POST", "", r#"{"extension_optional": {"abc": 1}, "extension_mandatory": []}"#, vec![256]),
        ("POST", "", r#"{"extension_mandatory": {"qkdlab_wait_s": 60}}"#, vec![256]),
    ] {
        let ours = lab.call("app", method, &format!("bank/enc_keys{query}"), body);
        assert_eq!(key_bits(&ours), sizes);
        assert_eq!(collect(&lab, "bank", &ids_of(&ours)).body, ours.body);
    }
}

#[test]
fn any_two_saes_share_keys_across_relays_or_on_one_node() {
    let lab = Lab::up(NETWORK);
    let pairs = [("app", "bank"), ("bank", "app"), ("app", "twin"), ("backup", "bank")];
    let keys: std::collections::HashSet<_> =
        pairs.map(|(master, slave)| lab.exchange(master, slave)).into();
    assert_eq!(keys.len(), 4);
}

#[test]
fn multicast_gives_each_named_slave_the_key_once() {
    let lab = Lab::up(NETWORK);
    let body = r#"{"number": 2, "additional_slave_SAE_IDs": ["backup", "twin", "Málaga 1/2"]}"#;
    let ours = lab.call("app", "POST", "bank/enc_keys", body);
    refusal(collect(&lab, "other", &ids_of(&ours)), 401);
    for slave in ["bank", "backup", "twin", "Málaga 1/2"] {
        assert_eq!(collect(&lab, slave, &ids_of(&ours)).body, ours.body);
        assert_eq!(refusal(collect(&lab, slave, &ids_of(&ours)), 400), NOT_FOUND);
    }
}

#[test]
fn a_key_goes_only_to_its_slave_once_and_in_whole_batches() {
    let lab = Lab::up(NETWORK);
    let ours = lab.call("app", "GET", "bank/enc_keys?number=2", "");
    let [first, second] = ids_of(&ours)[..] else { panic!("{ours:?}") };
    refusal(collect(&lab, "backup", &[first]), 401);
    for ids in [[first, UNKNOWN_ID], [first, first]] {
        assert_eq!(refusal(collect(&lab, "bank", &ids), 400), NOT_FOUND);
    }
    let get = |master: &str, id: &str| {
        lab.call("bank", "GET", &format!("{master}/dec_keys?key_ID={id}"), "")
    };
    assert_eq!(refusal(get("twin", first), 400), NOT_FOUND);

    assert_eq!(get("app", first).body["keys"][0], ours.body["keys"][0]);
    assert_eq!(refusal(get("app", first), 400), NOT_FOUND);
    assert_eq!(refusal(collect(&lab, "bank", &[second, first]), 400), NOT_FOUND);
    assert_eq!(collect(&lab, "bank", &[second]).body["keys"][0], ours.body["keys"][1]);
}

#[test]
fn clients_get_the_exact_messages_that_they_match() {
    let lab = Lab::up(NETWORK);
    for (body, message) in [
        (r#"{"size": 100}"#, "size shall be a multiple of 8"),
        (
            r#"{"extension_mandatory": [{"abc": 1}]}"#,
            "not all extension_mandatory parameters are supported",
        ),
        (
            r#"{"extension_mandatory": [{"qkdlab_wait_s": 1e6}]}"#,
            "not all extension_mandatory request options could be met",
        ),
    ] {
        assert_eq!(refusal(lab.call("app", "POST", "bank/enc_keys", body), 400), message);
    }
}

#[test]
fn every_malformed_call_gets_400_with_json_and_spends_no_key() {
    let lab = Lab::up(NETWORK);
    let mut app = lab.sae("app");
    let mut refuses =
        |method, path: &str, body: &str| refusal(app.call(method, path, body).unwrap(), 400);
    for name in ["size", "number"] {
        for (value, json) in
            [("0", "0"), ("-8", "-8"), ("abc01", r#""abc01""#), ("8.5", "8.5"), ("80000", "80000")]
        {
            refuses("GET", &format!("bank/enc_keys?{name}={value}"), "");
            refuses("POST", "bank/enc_keys", &format!(r#"{{"{name}": {json}}}"#));
        }
    }
    for peer in ["", "%20", "app", "nobody", "%FF"] {
        for call in ["status", "enc_keys", &format!("dec_keys?key_ID={UNKNOWN_ID}")] {
            refuses("GET", &format!("{peer}/{call}"), "");
        }
    }
    for slaves in
        ["[]", r#"[" "]"#, r#"["twin", "twin"]"#, r#"["app"]"#, r#"["bank"]"#, "[1]", r#""twin""#]
    {
        refuses("POST", "bank/enc_keys", &format!(r#"{{"additional_slave_SAE_IDs": {slaves}}}"#));
    }
    for body in [
        "",
        "{",
        "[]",
        r#"{"key_IDs": []}"#,
        r#"{"key_IDs": [{"key_ID": "abc"}]}"#,
        r#"{"key_IDs": [7]}"#,
    ] {
        refuses("POST", "bank/dec_keys", body);
    }
    refuses("GET", "bank/dec_keys?key_ID=abc", "");
    refuses("GET", "bank/enc_keys?size=8&size=16", "");
    refuses("DELETE", "bank/enc_keys", "");
    refuses("GET", "bank/keys", "");
    app.send("HEAD /api/v1/keys/bank/enc_keys HTTP/1.1\r\nConnection: close\r\n\r\n").unwrap();
    assert!(app.receive().is_err());
    assert!(list(&lab.json("status")["links"]).iter().all(|link| link["pulses"] == 0));
}

#[test]
fn the_habits_of_real_clients_are_served() {
    let lab = Lab::up(NETWORK);
    for line in [
        "/api/v1/keys/bank/enc_keys/ HTTP/1.1",
        "//api/v1//keys/bank/enc_keys?size=256&size=256&qkdlab_wait_s=60 HTTP/1.1",
        "/api/v1/keys/bank/enc_keys HTTP/1.0",
    ] {
        let mut app = lab.sae("app");
        app.send(&format!("GET {line}\r\n\r\n")).unwrap();
        assert_eq!(key_bits(&app.receive().unwrap()), [256], "{line}");
    }
    let twice = |body| lab.call("app", "POST", "bank/enc_keys?number=2", body);
    assert_eq!(key_bits(&twice(r#"{"number": 2}"#)), [256; 2]);
    refusal(twice(r#"{"number": 3}"#), 400);
    refusal(lab.call("app", "GET", "bank/enc_keys?extension_mandatory=x", ""), 400);

    let slaves = "additional_slave_SAE_IDs=backup&additional_slave_SAE_IDs%5B%5D=twin";
    let ours = lab.call("app", "GET", &format!("bank/enc_keys?{slaves}"), "");
    for slave in ["bank", "backup"] {
        assert_eq!(collect(&lab, slave, &ids_of(&ours)).body, ours.body);
    }
    let id = ids_of(&ours)[0];
    let body = json!({ "key_IDs": [{ "key_ID": id }] }).to_string();
    assert_eq!(
        lab.call("twin", "POST", &format!("app/dec_keys?key_ID={id}"), &body).body,
        ours.body
    );
}

#[test]
fn metrics_exist_before_their_first_event_and_count_keys_within_a_node() {
    let lab = Lab::up(NETWORK);
    let (url, token) =
        text(&lab.initial["controller"]["metrics_url"]).split_once("?token=").unwrap();
    let metrics = || http_get(url, &format!("authorization: bearer {token}\r\n")).1;
    let series = |text: String| {
        Vec::from_iter(text.lines().filter_map(|line| Some(line.rsplit_once(' ')?.0.to_owned())))
    };
    let at_first = series(metrics());
    lab.exchange("app", "twin");
    let counted = |line: &str| eventually(|| Some(metrics()).filter(|text| text.contains(line)));
    counted("seconds_count{status=\"delivered\"} 1\n");
    lab.exchange("app", "bank");
    lab.ok("link cut a b");
    refusal(lab.call("app", "GET", "bank/enc_keys", ""), 503);
    assert_eq!(series(counted("seconds_count{status=\"failed\"} 1\n")), at_first);
}

#[test]
fn a_key_that_takes_too_long_gives_503_and_its_round_serves_the_retry() {
    let lab = Lab::up_with(
        "etsi: { wait_s: 0.05 }\nnodes: [a, b]\nlinks: [{ endpoints: [a, b], length_km: 15 }]",
        "",
    );
    let late = lab.call("a", "GET", "b/enc_keys", "");
    assert!(retry_after(late) >= 1.0);
    let stocked = lab.status_when(|status| number(&status["links"][0]["stored_bits"]) >= 256.0);
    assert_eq!(
        key_bits(&lab.call(
            "a",
            "POST",
            "b/enc_keys",
            r#"{"extension_mandatory": {"qkdlab_wait_s": 60}}"#
        )),
        [256]
    );
    assert_eq!(lab.json("status")["links"][0]["pulses"], stocked["links"][0]["pulses"]);
}

/// The slower link is not the first, so only the controller can tell `a` of its rounds.
const IMPATIENT: &str = "
etsi: { wait_s: 0.5 }
nodes: [a, b, c]
links: [{ endpoints: [a, b], length_km: 5 }, { endpoints: [b, c], length_km: 25 }]
";

fn ask_for_a_megabit(lab: &Lab, slave: &str) -> f64 {
    retry_after(lab.call("a", "GET", &format!("{slave}/enc_keys?number=128&size=8192"), ""))
}

/// The time left of a link's round, once it is abandoned and has less than `most_s` left.
fn abandoned_s(lab: &Lab, link: usize, most_s: f64) -> f64 {
    eventually(|| {
        let round = &lab.json("status")["links"][link]["rounds"][0];
        round["left_s"].as_f64().filter(|&s| s < most_s && round["purpose"] == "abandoned")
    })
}

#[test]
fn retry_after_is_what_the_slowest_link_has_left_and_falls() {
    let lab = Lab::up_with(IMPATIENT, "");
    let first = ask_for_a_megabit(&lab, "c");
    // The round takes many minutes, so no stall of a test comes near a tenth of it.
    let planned_s = abandoned_s(&lab, 1, f64::INFINITY);
    assert!(planned_s > 600.0 && (first / planned_s - 1.0).abs() < 0.1, "{first}, {planned_s}");

    let left_s = abandoned_s(&lab, 1, first - 2.0);
    // A controller whose news is late takes the round for another request's, and says too much.
    let second = eventually(|| Some(ask_for_a_megabit(&lab, "c")).filter(|&s| s <= left_s.ceil()));
    assert!(second < first && second >= abandoned_s(&lab, 1, f64::INFINITY));
}

#[test]
fn without_the_controller_retry_after_follows_the_nodes_own_rounds() {
    let lab = Lab::up_with(IMPATIENT, "");
    let first = ask_for_a_megabit(&lab, "b");
    let left_s = abandoned_s(&lab, 0, first - 2.0);
    lab.ok("node crash controller");
    let second = ask_for_a_megabit(&lab, "b");
    assert!(second <= left_s.ceil() && second > left_s / 2.0, "{second}, {left_s}");
}

#[test]
fn at_fast_pace_retry_after_quotes_no_emulated_time() {
    assert_eq!(ask_for_a_megabit(&Lab::up(&IMPATIENT.replace("0.5", "0.01")), "c"), 1.0);
}

#[test]
fn a_key_that_is_never_collected_expires() {
    let lab = Lab::up(&format!("etsi: {{ collect_within_s: 1 }}{NETWORK}"));
    let ours = lab.call("app", "GET", "bank/enc_keys", "");
    // The wrong SAE is told 401 while the key exists, and does not take it.
    eventually(|| (collect(&lab, "backup", &ids_of(&ours)).status != 401).then_some(()));
    assert_eq!(refusal(collect(&lab, "bank", &ids_of(&ours)), 400), NOT_FOUND);
}

#[test]
fn only_this_nodes_saes_are_served() {
    let lab = Lab::up(NETWORK);
    let stranger = Lab::up(NETWORK);
    let url = text(&lab.initial["nodes"][0]["etsi_url"]);
    let ca = text(&lab.initial["ca"]);
    let call = |home: Option<std::path::PathBuf>| {
        let files = home
            .map(|home| ["cert.pem", "key.pem"].map(|file| home.join(file).display().to_string()));
        let identity = files.as_ref().map(|[cert, key]| (cert.as_str(), key.as_str()));
        Client::connect(url, ca, identity).unwrap().call("GET", "twin/enc_keys", "")
    };
    let home = |lab: &Lab, path| Some(lab.path().join(".qkdlab").join(path));
    assert_eq!(call(home(&lab, "saes/app")).unwrap().status, 200);
    assert!(call(None).is_err() && call(home(&stranger, "saes/app")).is_err());
    for path in ["saes/bank", "nodes/a", "operator", "controller"] {
        refusal(call(home(&lab, path)).unwrap(), 401);
    }
}

#[test]
fn oversized_and_stalled_clients_are_refused_while_others_are_served() {
    let lab = Lab::up(NETWORK);
    let head = |length: usize| {
        format!("POST /api/v1/keys/bank/enc_keys HTTP/1.1\r\nContent-Length: {length}\r\n\r\n")
    };
    let [mut idle, mut oversized, mut half_body, mut half_head] = ["app"; 4].map(|id| lab.sae(id));
    assert_eq!(idle.call("GET", "bank/status", "").unwrap().status, 200);
    oversized.send(&head(1 << 30)).unwrap();
    half_body.send(&(head(10) + "{")).unwrap();
    half_head.send("GET /api").unwrap();
    let address = text(&lab.initial["nodes"][0]["etsi_url"]).trim_start_matches("https://");
    let _silent: Vec<_> =
        (0..300).map(|_| std::net::TcpStream::connect(address).unwrap()).collect();

    lab.exchange("app", "bank");
    assert!(refusal(oversized.receive().unwrap(), 400).contains("65536 bytes"));
    assert!(refusal(half_body.receive().unwrap(), 400).contains("within 5s"));
    assert!(half_head.receive().is_err_and(|cause| !cause.to_string().contains("temporarily")));
    // It has been silent for longer than the one that was closed.
    assert_eq!(idle.call("GET", "bank/status", "").unwrap().status, 200);
}

#[test]
fn one_saes_waiting_requests_and_connections_are_bounded() {
    let slow = "etsi: { wait_s: 120 }\nnodes: { a: { saes: [greedy, modest, twin] }, b: }";
    let lab = Lab::up_with(&format!("{slow}\nlinks: [{{ endpoints: [a, b], length_km: 65 }}]"), "");
    let waiter = |_| {
        let mut client = lab.sae("greedy");
        client.send("GET /api/v1/keys/b/enc_keys?size=8192 HTTP/1.1\r\n\r\n").unwrap();
        client
    };
    let mut held: Vec<_> = (0..128).map(waiter).collect();
    let is_refused = |words: &str| {
        let reply = lab.sae("greedy").call("GET", "twin/enc_keys", "").ok()?;
        (reply.status == 503 && refusal(reply, 503).contains(words)).then_some(())
    };
    eventually(|| is_refused("128 requests"));
    eventually(|| {
        held.extend((0..32).map(|_| lab.sae("greedy")).map(|mut idle| {
            idle.send("G").unwrap();
            idle
        }));
        is_refused("256 connections")
    });
    lab.exchange("modest", "twin");
}
