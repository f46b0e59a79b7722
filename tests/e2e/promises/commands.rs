//! The commands' flags, and the fields of all that they print or serve.

use std::collections::BTreeSet;

use serde_json::Value;

use super::assert_promised;
use crate::fit::{QUICK_FIT, add_measurements};
use crate::support::{Lab, Sandbox, http_get, text};

/// Notes the flags and arguments of `command`, and of each command under it.
fn note_flags(sandbox: &Sandbox, command: &str, found: &mut BTreeSet<String>) {
    let help = sandbox.ok(&format!("{command} -h"));
    assert!(help.contains("Example"), "`qkdlab{command} -h` has no example");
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
                    // An argument that may be left out may still be given.
                    let given = name.replacen('[', "<", 1).replacen(']', ">", 1);
                    found.extend(name.starts_with('[').then(|| format!("qkdlab{command} {given}")));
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
            let is_by_name = ["key_sha256", "key_hex", "routes", "failures", "fit .settings"]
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
    assert_promised(&found, "flags.txt");
}

/// Runs a command with `--json`, and notes its fields under the command's name.
fn note_command(sandbox: &Sandbox, args: &str, found: &mut BTreeSet<String>) {
    let command = args.split(' ').next().unwrap();
    let output = sandbox.run(&format!("{args} --json")).json();
    note_fields(format!("{command} "), &output, found);
}

fn note_columns(table: &str, csv: &str, found: &mut BTreeSet<String>) {
    let columns = csv.lines().next().unwrap().split(',').zip(1..);
    found.extend(columns.map(|(name, column)| format!("{table} column {column:02}: {name}")));
}

#[test]
fn the_fields_of_commands_are_the_promised_ones() {
    let sandbox = Sandbox::with_example("pair");
    let workload = "nodes: [a, b]\nlinks: [{ endpoints: [a, b], length_km: 9 }]\n\
        workload: { duration_s: 9, traffic: [{ from: a, to: b, bits: 8, rate_hz: 1 }] }";
    std::fs::write(sandbox.path().join("load.yaml"), workload).unwrap();
    add_measurements(&sandbox);
    let mut found = BTreeSet::new();
    for args in [
        "check net.yaml",
        "plan net.yaml",
        "plan net.yaml --set protocol.security=finite-key",
        "plan net.yaml --set source.kind=decoy",
        "run net.yaml --seed 1 --show-keys",
        "run net.yaml --seed 1 --set source.kind=decoy --set eavesdropper.fraction=0.001",
        "run net.yaml --set length_km=99",
        "run load.yaml --seed 1",
        "sweep --length-km 25,99 --bits 100 --seed 1",
        QUICK_FIT,
        "policies load.yaml --seed 1 --out .",
        "deploy compose net.yaml --out lab",
    ] {
        note_command(&sandbox, args, &mut found);
    }
    note_columns("sweep", &sandbox.ok("sweep --length-km 25 --bits 100"), &mut found);
    let plotted = std::fs::read_to_string(sandbox.path().join("policies.csv")).unwrap();
    note_columns("figure", &plotted, &mut found);
    assert_promised(&found, "fields.txt");
}

#[test]
fn the_fields_of_a_lab_are_the_promised_ones() {
    let lab = Lab::example("pair");
    let mut events = lab.events();
    let mut found = BTreeSet::new();
    note_fields("node event ".to_owned(), &events.next("node"), &mut found);
    note_fields("up ".to_owned(), &lab.initial, &mut found);
    note_command(&lab, "request --bits 256", &mut found);
    for kind in ["route", "round", "request"] {
        note_fields(format!("{kind} event "), &events.next(kind), &mut found);
    }
    note_fields("ETSI keys ".to_owned(), &lab.exchange("alice", "bob"), &mut found);
    let etsi_status = lab.call("alice", "GET", "bob/status", "").body;
    note_fields("ETSI status ".to_owned(), &etsi_status, &mut found);
    let is_done = |link: &Value| !link["qber"].is_null() && link["rounds"][0].is_null();
    let status = lab.status_when(|status| is_done(&status["links"][0]));
    note_fields("status ".to_owned(), &status, &mut found);
    let with_streams = Lab::up("etsi004:\nnodes: [a]\nlinks: []").json("status");
    let address = &with_streams["nodes"][0]["etsi004_address"];
    note_fields("status .nodes[].etsi004_address".to_owned(), address, &mut found);
    note_fields("status .links[].rounds[]".to_owned(), &a_round_under_way(), &mut found);

    let metrics = http_get(text(&lab.initial["controller"]["metrics_url"]), "").1;
    let series = metrics.lines().filter(|line| !line.starts_with("# HELP"));
    found.extend(series.map(|line| match line.strip_prefix("# TYPE ") {
        Some(metric) => format!("metric {metric}"),
        None => format!("metric {}", line.rsplit_once(' ').unwrap().0),
    }));

    note_command(&lab, "link cut alice bob", &mut found);
    let cut = std::iter::repeat_with(|| events.next("link")).find(|event| event["state"] == "cut");
    note_fields("link event ".to_owned(), &cut.unwrap(), &mut found);
    for args in ["node crash bob", "node start bob", "down"] {
        note_command(&lab, args, &mut found);
    }
    assert_promised(&found, "lab-fields.txt");
}

/// A round as `status` shows it. Only at real-time pace does one last long enough to be seen.
fn a_round_under_way() -> Value {
    let lab = Lab::up_with(&Sandbox::new().ok("init pair"), "");
    let _request = lab.start("request --bits 1000000");
    let round = |status: &Value| status["links"][0]["rounds"][0].clone();
    round(&lab.status_when(|status| round(status).is_object()))
}
