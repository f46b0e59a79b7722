//! Cisco's SKIP, and the keys that it shares with ETSI 014.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;

use crate::support::{Lab, Reply, text};

const NETWORK: &str = "
nodes: { a: { saes: [west] }, b: { saes: [east, other] } }
links: [{ endpoints: [a, b], length_km: 5 }]
";

fn send(lab: &Lab, sae: &str, line: &str) -> Reply {
    let mut client = lab.sae(sae);
    client.send(&format!("{line} HTTP/1.1\r\nConnection: close\r\n\r\n")).unwrap();
    client.receive().unwrap()
}

fn get(lab: &Lab, sae: &str, path: &str) -> Reply {
    send(lab, sae, &format!("GET {path}"))
}

#[test]
fn a_key_is_collected_once_and_only_by_the_system_that_it_was_made_for() {
    let lab = Lab::up(NETWORK);
    for (size, digits) in [("", 64), ("&size=128", 32)] {
        let ours = get(&lab, "west", &format!("/key?remoteSystemID=east{size}")).body;
        let id = text(&ours["keyId"]);
        assert_eq!((id.len(), text(&ours["key"]).len()), (32, digits));
        let collect = |sae, from| {
            get(&lab, sae, &format!("/key/{}?remoteSystemID={from}", id.to_uppercase()))
        };
        for (sae, from) in [("other", "west"), ("east", "other"), ("west", "east")] {
            assert_eq!(collect(sae, from).status, 400);
        }
        assert_eq!(lab.call("other", "GET", &format!("west/dec_keys?key_ID={id}"), "").status, 401);
        assert_eq!(collect("east", "west").body, ours);
        assert_eq!(collect("east", "west").status, 400);
    }
}

#[test]
fn a_key_from_either_api_is_collected_over_the_other() {
    let lab = Lab::up(NETWORK);
    let in_hex = |reply: &Reply| {
        hex::encode(BASE64_STANDARD.decode(text(&reply.body["keys"][0]["key"])).unwrap())
    };
    let made = get(&lab, "west", "/key?remoteSystemID=east").body;
    let path = format!("west/dec_keys?key_ID={}", text(&made["keyId"]));
    assert_eq!(made["key"], in_hex(&lab.call("east", "GET", &path, "")));

    let made = lab.call("west", "GET", "east/enc_keys", "");
    let id = text(&made.body["keys"][0]["key_ID"]).replace('-', "");
    assert_eq!(
        get(&lab, "east", &format!("/key/{id}?remoteSystemID=west")).body["key"],
        in_hex(&made)
    );
}

#[test]
fn capabilities_entropy_and_errors_are_as_the_draft_has_them() {
    let lab = Lab::up(NETWORK);
    let expected = json!({
        "entropy": true, "key": true, "algorithm": "QKD",
        "localSystemID": "west", "remoteSystemID": ["east", "other"],
    });
    assert_eq!(get(&lab, "west", "/capabilities").body, expected);
    let [first, second, odd] =
        ["", "", "?minentropy=9"].map(|query| get(&lab, "west", &format!("/entropy{query}")).body);
    assert!(first != second && first["minentropy"] == 256 && text(&first["randomStr"]).len() == 64);
    assert!(odd["minentropy"] == 16 && text(&odd["randomStr"]).len() == 4);
    for (line, status) in [
        ("GET /key", 400),
        ("GET /key?remoteSystemID=nobody", 400),
        ("GET /key?remoteSystemID=east&remoteSystemID=other", 400),
        ("GET /key?remoteSystemID=east&size=7", 400),
        ("GET /key?remoteSystemID=east&size=8200", 400),
        ("GET /key/xyz?remoteSystemID=east", 400),
        ("GET /entropy?minentropy=0", 400),
        ("GET /entropy?minentropy=99999999999999999999", 400),
        ("GET /keys", 404),
        ("POST /key?remoteSystemID=east", 405),
    ] {
        assert_eq!(send(&lab, "west", line).status, status, "{line}");
    }
    assert_eq!(lab.json("status")["links"][0]["pulses"], 0);
}
