//! A lab that a device is set up for once: kept certificates and ports, and the user's own.

use std::fs;
use std::net::TcpListener;

use config::lab::Member;
use proto::pb::Empty;
use proto::pb::health_client::HealthClient;
use proto::{Credentials, Identity};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use serde_json::Value;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client};

use crate::support::{Client, Lab, Sandbox, dial, eventually, text};

const PAIR: &str = "nodes: [alice, bob]\nlinks: [{ endpoints: [alice, bob], key_rate_bps: 1e6 }]\n";

fn read(path: &Value) -> String {
    fs::read_to_string(text(path)).unwrap()
}

/// All that a device at the first node has been given.
fn provisions(status: &Value) -> [String; 4] {
    let node = &status["nodes"][0];
    let urls =
        [&node["etsi_url"], &status["controller"]["metrics_url"]].map(|url| text(url).into());
    let [etsi_url, metrics_url] = urls;
    [etsi_url, metrics_url, read(&status["ca"]), read(&node["saes"][0]["combined"])]
}

/// Takes the lab down, and brings `topology` up in its folder. Returns the status and the notes.
fn replace(lab: &Lab, topology: &str, args: &str) -> (Value, String) {
    lab.ok("down");
    fs::write(lab.path().join("net.yaml"), topology).unwrap();
    let finished = lab.fails(&format!("up net.yaml --pace fast --json {args}"), 0, "");
    (finished.json(), finished.stderr)
}

#[test]
fn down_and_up_change_nothing_for_a_device_unless_fresh_is_asked_for() {
    let lab = Lab::up(PAIR);
    let before = provisions(&lab.initial);
    let (status, notes) = replace(&lab, &PAIR.replace("1e6", "2e6"), "");
    // Another test may take a port while the lab is down, and must then be blamed for it.
    let kept = if notes.contains("new port") { 2 } else { 0 };
    assert_eq!(provisions(&status)[kept..], before[kept..]);
    assert!(!notes.contains("certificates"), "{notes}");

    lab.fails("up --fresh", 2, "stop it first");
    let fresh = provisions(&replace(&lab, PAIR, "--fresh").0);
    assert!((1..4).all(|index| fresh[index] != before[index]));
}

#[test]
fn a_taken_port_and_a_new_member_are_told_of_and_disturb_nobody_else() {
    let lab = Lab::up(PAIR);
    let old_ca = lab.path().join("old-ca.pem");
    fs::write(&old_ca, read(&lab.initial["ca"])).unwrap();
    let combined = read(&lab.initial["nodes"][0]["saes"][0]["combined"]);
    lab.ok("down");
    let _taken = TcpListener::bind(
        text(&lab.initial["nodes"][1]["etsi_url"]).trim_start_matches("https://"),
    );
    let grown = PAIR.replace(
        "bob]\nlinks: [",
        "bob, carol]\nlinks: [{ endpoints: [bob, carol], key_rate_bps: 1e6 }, ",
    );
    let (status, notes) = replace(&lab, &grown, "");
    assert!(notes.contains("node bob (") && notes.contains("fits: carol; give"), "{notes}");

    let files = text(&status["nodes"][0]["saes"][0]["combined"]);
    assert_eq!(fs::read_to_string(files).unwrap(), combined);
    let url = text(&status["nodes"][0]["etsi_url"]);
    let mut alice = Client::connect(url, old_ca.to_str().unwrap(), Some((files, files))).unwrap();
    let ours = alice.call("GET", "carol/enc_keys", "").unwrap().body;
    let collect = format!("alice/dec_keys?key_ID={}", text(&ours["keys"][0]["key_ID"]));
    let mut carol = Client::of_sae(&status, "carol").unwrap();
    assert_eq!(carol.call("GET", &collect, "").unwrap().body, ours);

    let named = "nodes: { alice: { names: [kme.example.net, '*.example.org', 192.0.2.7] }, bob: }";
    let named = PAIR.replace("nodes: [alice, bob]", named);
    assert!(replace(&lab, &named, "").1.contains("fits: alice; give"));
    assert!(!lab.path().join(".qkdlab/saes/carol").exists());
    assert!(!replace(&lab, &named, "").1.contains("certificates"));
}

/// The user's own authority, with its certificate in `own-ca.pem`.
struct Own<'a>(&'a Sandbox, CertifiedIssuer<'static, KeyPair>);

impl<'a> Own<'a> {
    fn new(sandbox: &'a Sandbox) -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
        // As a Windows console saves it.
        let saved = format!("\u{feff}{}", issuer.pem().replace('\n', "\r\n"));
        fs::write(sandbox.path().join("own-ca.pem"), saved).unwrap();
        Self(sandbox, issuer)
    }

    /// The path of a file with a certificate and its key.
    fn certify(&self, unit: &str, name: &str) -> String {
        let hosts = ["127.0.0.1".to_owned(), Identity::Node(name.into()).server_name()];
        let (mut params, key) =
            (CertificateParams::new(hosts).unwrap(), KeyPair::generate().unwrap());
        params.distinguished_name.push(DnType::OrganizationalUnitName, unit);
        params.distinguished_name.push(DnType::CommonName, name);
        let pem = params.signed_by(&key, &self.1).unwrap().pem() + &key.serialize_pem();
        let path = self.0.path().join(format!("{unit}-{name}.pem"));
        fs::write(&path, pem).unwrap();
        path.display().to_string()
    }
}

#[tokio::test]
async fn the_users_authority_names_applications_and_nothing_else() {
    let files = Sandbox::new();
    let own = Own::new(&files);
    let (ca, server) =
        (files.path().join("own-ca.pem").display().to_string(), own.certify("IT", "kme"));
    let nodes = format!("nodes: {{ alice: {{ etsi_cert: {server}, etsi_key: {server} }}, bob: }}");
    let lab = Lab::up(&format!(
        "etsi: {{ trust: {ca} }}\n{}",
        PAIR.replace("nodes: [alice, bob]", &nodes)
    ));
    let copied_ca = lab.folder().trusted_authorities("alice").display().to_string();
    let status_as = |unit, name| {
        let (url, file) = (text(&lab.initial["nodes"][0]["etsi_url"]), own.certify(unit, name));
        let mut client = Client::connect(url, &copied_ca, Some((&file, &file))).unwrap();
        client.call("GET", "bob/enc_keys", "").unwrap().status
    };
    assert_eq!([status_as("Routers", "alice"), status_as("sae", "alice")], [200; 2]);
    assert_eq!([status_as("Routers", "bob"), status_as("node", "alice")], [401; 2]);

    let mut forged = lab.folder();
    forged.dir = files.path().to_owned();
    fs::copy(lab.folder().ca(), forged.ca()).unwrap();
    let servers = [
        (&forged.manifest.controller, Identity::Controller),
        (&forged.manifest.nodes["alice"].grpc, Identity::Node("alice".into())),
    ];
    for member in [Member::Operator, Member::Controller, Member::Node("bob")] {
        let identity = Identity::from(member);
        fs::create_dir_all(forged.home(member)).unwrap();
        let file = own.certify(identity.role(), identity.name());
        for copy in [forged.cert(member), forged.key(member)] {
            fs::copy(&file, copy).unwrap();
        }
        for (endpoint, server) in &servers {
            for (folder, is_admitted) in [(&lab.folder(), true), (&forged, false)] {
                let credentials = Credentials::of(folder, member).unwrap();
                let channel = credentials.channel(&endpoint.address.to_string(), server).unwrap();
                assert_eq!(HealthClient::new(channel).check(Empty {}).await.is_ok(), is_admitted);
            }
        }
    }
    let log = || fs::read_to_string(lab.path().join(".qkdlab/nodes/alice/log")).unwrap();
    let words = ["refused a TLS handshake", "peer=127.0.0.1:", "UnknownIssuer"];
    eventually(|| words.iter().all(|word| log().contains(word)).then_some(()));
}

#[test]
fn a_file_that_cannot_serve_is_refused_before_anything_is_touched() {
    let lab = Lab::up(PAIR);
    let own = Own::new(&lab);
    own.certify("a", "a");
    own.certify("b", "b");
    let before = provisions(&lab.initial);
    lab.ok("down");
    for (node, words) in [
        ("etsi_cert: a-a.pem, etsi_key: b-b.pem", "is not that of the first certificate"),
        ("etsi_cert: a-a.pem, etsi_key: own-ca.pem", "no unencrypted private key"),
        ("etsi_cert: net.yaml, etsi_key: a-a.pem", "holds no certificate"),
        ("etsi_cert: missing.pem, etsi_key: a-a.pem", "cannot read missing.pem"),
        ("etsi_cert: a-a.pem", "has no `etsi_key`"),
        ("names: ['kme:443']", "no host name or IP address"),
    ] {
        let topology =
            PAIR.replace("[alice, bob]\n", &format!("{{ alice: {{ {node} }}, bob: }}\n"));
        fs::write(lab.path().join("net.yaml"), topology).unwrap();
        for command in ["check net.yaml", "up net.yaml --fresh", "deploy compose net.yaml --out o"]
        {
            lab.fails(command, 2, words);
        }
    }
    assert!(provisions(&lab.initial) == before && !lab.path().join("o").exists());
}

#[tokio::test]
async fn every_process_answers_the_standard_health_check() {
    let lab = Lab::up(PAIR);
    for process in ["controller", "alice"] {
        let mut client = health_client::HealthClient::new(dial(&lab, Member::Operator, process));
        let reply = client.check(HealthCheckRequest::default()).await.unwrap();
        assert_eq!(reply.get_ref().status(), ServingStatus::Serving);
    }
}
