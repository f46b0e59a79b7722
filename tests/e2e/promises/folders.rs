//! Folders that users have stored. `tests/promised/lab/` has one in each version of the format.

use std::collections::BTreeSet;
use std::path::Path;

use config::lab::{Lab, Pace};

use super::{assert_promised, in_project};
use crate::support::{Sandbox, files_in};

#[test]
fn a_stored_lab_opens_whole() {
    let lab = Lab::open(&in_project("tests/promised/lab/version-1")).unwrap();
    let manifest = &lab.manifest;
    assert_eq!((manifest.pace, manifest.seed), (Pace::Fast, Some(7)));
    assert_eq!(manifest.deployment.as_deref(), Some("hosts"));
    let node = &manifest.nodes["Málaga"];
    let ports = [&manifest.controller, &manifest.dashboard, &node.grpc, &node.etsi];
    assert_eq!(
        ports.map(|port| format!("{} as {}", port.listen, port.address)),
        [
            "192.0.2.1:7000 as 192.0.2.1:7000",
            "127.0.0.1:8080 as 127.0.0.1:8080",
            "0.0.0.0:7100 as south.invalid:7100",
            "0.0.0.0:8443 as south.invalid:8443",
        ]
    );
    // The name comes from the original file's, and the dark counts from a `--set`.
    assert_eq!(lab.topology.name, "stored");
    assert_eq!(lab.topology.links[0].settings.link.detector.dark_count_hz, 40.0);
    // Processes of two releases compare this before they work together.
    assert_eq!(lab.topology.digest(), "2cc9a6a3f6136b5f");
}

#[test]
fn a_deployments_files_are_where_they_were_promised() {
    let topology =
        std::fs::read_to_string(in_project("tests/promised/lab/version-1/topology.yaml"));
    let sandbox = Sandbox::with(&topology.unwrap());
    let mut found = BTreeSet::new();
    for target in ["compose", "kubernetes", "hosts"] {
        sandbox.ok(&format!("deploy {target} net.yaml --out {target}"));
        let relative =
            |file: &Path| file.strip_prefix(sandbox.path()).unwrap().display().to_string();
        found.extend(files_in(&sandbox.path().join(target)).iter().map(|file| relative(file)));
    }
    assert_promised(&found, "files.txt");
}
