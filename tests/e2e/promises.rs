//! The flags and the fields that later releases must keep. `tests/promised/` has a line for each.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::{Lab, Sandbox};

#[track_caller]
fn assert_promised(found: &BTreeSet<String>, promised: &str) {
    let promised: BTreeSet<_> = promised.lines().map(str::to_owned).collect();
    let broken: Vec<_> = promised.difference(found).collect();
    assert!(broken.is_empty(), "these promises are broken: {broken:#?}");
    let new: Vec<_> = found.difference(&promised).map(String::as_str).collect();
    assert!(new.is_empty(), "add these to tests/promised/:\n{}\n", new.join("\n"));
}

/// Notes the flags and arguments of `command`, and of each command under it.
fn note_flags(sandbox: &Sandbox, command: &str, found: &mut BTreeSet<String>) {
    let help = sandbox.ok(&format!("{command} -h"));
    assert!(
        command.split_whitespace().count() != 1 || help.contains("Example"),
        "{command} has none"
    );
    for section in help.split("\n\n") {
        let mut lines = section.lines();
        let heading = lines.next().unwrap_or_default();
        for name in lines.filter_map(|line| line.trim().split("  ").next()) {
            match heading {
                "Commands:" if name != "help" => {
                    note_flags(sandbox, &format!("{command} {name}"), found);
                }
                "Options:" | "Arguments:"
                    if !name.contains("--help") && !name.contains("--log") =>
                {
                    found.insert(format!("qkdlab{command} {name}"));
                }
                _ => {}
            }
        }
    }
}

/// Notes the path and the type of each field. Those of maps by name have no path of their own.
fn note_fields(path: String, value: &Value, found: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Array(items) => {
            items.iter().for_each(|item| note_fields(format!("{path}[]"), item, found));
            "list"
        }
        Value::Object(fields) => {
            let is_by_name = ["key_sha256", "key_hex", "routes", "failures"]
                .iter()
                .any(|end| path.ends_with(end));
            for (name, field) in fields.iter().filter(|_| !is_by_name) {
                note_fields(format!("{path}.{name}"), field, found);
            }
            "object"
        }
        Value::Number(_) => "number",
        Value::String(_) => "text",
        Value::Bool(_) => "boolean",
        Value::Null => "null",
    };
    found.insert(format!("{path}: {kind}"));
}

#[test]
fn the_flags_are_the_promised_ones() {
    let mut found = BTreeSet::new();
    note_flags(&Sandbox::new(), "", &mut found);
    assert_promised(&found, include_str!("../promised/flags.txt"));
}

#[test]
fn the_fields_are_the_promised_ones() {
    let (sandbox, mut found) = (Sandbox::with_example("pair"), BTreeSet::new());
    let workload =
        "workload: { duration_s: 9, traffic: [{ from: a, to: b, bits: 8, rate_hz: 1 }] }";
    let topology =
        format!("nodes: [a, b]\nlinks: [{{ endpoints: [a, b], length_km: 9 }}]\n{workload}");
    std::fs::write(sandbox.path().join("load.yaml"), topology).unwrap();
    for args in [
        "check net.yaml",
        "plan net.yaml",
        "plan net.yaml --set protocol.security=finite-key",
        "plan net.yaml --set source.kind=decoy",
        "run net.yaml --seed 1 --show-keys",
        "run net.yaml --seed 1 --set source.kind=decoy --set eavesdropper.fraction=0.001",
        "run load.yaml --seed 1",
        "sweep --length-km 25,99 --bits 100 --seed 1",
    ] {
        note_fields(
            format!("{} ", args.split(' ').next().unwrap()),
            &sandbox.json(args),
            &mut found,
        );
    }
    let lab = Lab::example("pair");
    note_fields(
        "status ".to_owned(),
        &lab.status_when(|status| status["links"][0]["state"] == "up"),
        &mut found,
    );
    let csv = sandbox.ok("sweep --length-km 25 --bits 100");
    let columns = csv.lines().next().unwrap().split(',');
    found
        .extend(columns.zip(1..).map(|(name, column)| format!("sweep column {column:02}: {name}")));
    assert_promised(&found, include_str!("../promised/fields.txt"));
}
