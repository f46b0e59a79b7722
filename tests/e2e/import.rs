//! `qkdlab import`.

use std::fs;

use crate::support::{Sandbox, list};

const GRAPHML: &str = include_str!("../../import/tests/data/coast.graphml");
const QUDITTO: &str = include_str!("../../import/tests/data/quditto.yaml");

#[test]
fn an_imported_network_delivers_a_key_through_its_relays() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path().join("coast.txt"), GRAPHML).unwrap();
    let imported = sandbox.run("import coast.txt --max-km 40");
    assert!(imported.stderr.contains("note: put 2 relays into 1 link"), "{}", imported.stderr);
    fs::write(sandbox.path().join("net.yaml"), imported.stdout).unwrap();
    assert!(list(&sandbox.json("check net.yaml")["warnings"]).is_empty());
    let report = sandbox.ok("run net.yaml --from Cádiz --to Sevilla --bits 128");
    assert!(report.contains("R&D → R&D-Sevilla-1 → R&D-Sevilla-2 → Sevilla"), "{report}");
}

#[test]
fn a_files_encoding_and_line_ends_change_nothing() {
    let sandbox = Sandbox::new();
    let import = |bytes: Vec<u8>| {
        fs::write(sandbox.path().join("coast.graphml"), bytes).unwrap();
        sandbox.ok("import coast.graphml")
    };
    let windows = format!("\u{feff}{}", GRAPHML.replace('\n', "\r\n"));
    let utf_16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin_1 = GRAPHML.chars().map(|letter| letter as u8).collect();
    let expected = import(GRAPHML.into());
    for bytes in [windows.into(), utf_16, latin_1] {
        assert_eq!(import(bytes), expected);
    }
}

#[test]
fn commands_that_want_a_topology_name_import_as_the_cure() {
    for file in [GRAPHML, QUDITTO] {
        let sandbox = Sandbox::with(file);
        for command in ["check", "run", "up", "plan", "deploy compose --out out"] {
            sandbox.fails(&format!("{command} net.yaml"), 2, "`qkdlab import net.yaml`");
        }
    }
}

#[test]
fn wrong_input_exits_with_2_and_prints_no_topology() {
    let sandbox = Sandbox::with(QUDITTO);
    for (args, words) in [
        ("import missing.gml", "cannot read missing.gml"),
        ("import net.yaml --max-km 0", "out of range"),
        ("import net.yaml --max-km 0.001", "use `--max-km 1` or more"),
        ("import net.yaml --length-unit m", "its own name and unit"),
    ] {
        assert_eq!(sandbox.fails(args, 2, words).stdout, "");
    }
}
