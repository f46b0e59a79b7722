//! Topology files: what they mean, and what each mistake is told.

use bb84::link::Attack;
use qkdlab_config::{Error, Override, Settings, Topology, slug};

const METRO: &str = "\
defaults:
  detector: { dark_count_hz: 50 }
nodes:
  alice:
  relay:
  bob: { address: '127.0.0.1:7103', etsi_port: 8103, saes: [bank, backup] }
links:
  - endpoints: [alice, relay]
    length_km: 25
  - endpoints: [relay, bob]
    length_km: 40
    fiber:
      loss_db_per_km: 0.25
requests:
  - { from: alice, to: bob, bits: 1000, count: 2 }
";

fn parse(text: &str) -> Result<Topology, Error> {
    Topology::parse(text, "metro.yaml", &[])
}

#[test]
fn a_link_takes_overrides_then_its_own_settings_then_the_defaults() {
    let overrides: [Override; 1] = ["source.efficiency=0.5".parse().unwrap()];
    let topology = Topology::parse(METRO, "dir/metro.yaml", &overrides).unwrap();
    let [first, second] = [0, 1].map(|index| &topology.links[index].settings.link);
    assert_eq!((first.fiber.loss_db_per_km, second.fiber.loss_db_per_km), (0.2, 0.25));
    assert_eq!((first.detector.dark_count_hz, second.source.efficiency), (50.0, 0.5));
    assert_eq!((topology.name.as_str(), topology.endpoints(1)), ("metro", ["relay", "bob"]));
    assert_eq!(topology.nodes[0].saes, ["alice"]);
    assert_eq!(topology.nodes[2].saes, ["bank", "backup"]);
    assert_eq!(topology.requests, [topology.request("alice", "bob", 1000, 2).unwrap()]);
}

#[test]
fn each_mistake_is_told_with_its_line_and_its_cure() {
    for (right, wrong, line, problem, cure) in [
        ("loss_db_per_km", "loss_db_km", 13, "unknown setting", "`fiber.loss_db_per_km`"),
        ("loss_db_per_km", "dark_count_hz", 13, "unknown setting", "`detector.dark_count_hz`"),
        ("length_km: 40", "lenght_km: 40", 11, "unknown setting", "`length_km`"),
        ("    fiber:\n  ", "", 12, "outside its group", "fiber: { loss_db_per_km"),
        ("requests", "reqests", 14, "unknown setting", "`requests`"),
        ("[relay, bob]", "[relay, bobb]", 10, "unknown node `bobb`", "`bob`"),
        ("to: bob", "to: carol", 15, "unknown node `carol`", "alice, relay, bob"),
        ("to: bob", "to: alice", 15, "to itself", "different nodes"),
        ("  relay:\n", "  alice:\n", 5, "`alice` appears twice", "rename"),
        ("  relay:\n", "  Alice:\n", 5, "only in letter case", "rename"),
        ("km: 40", "km: 40\n    key_rate_bps: fast", 12, "not a number", "`planned`"),
        ("km: 40", "km: 40\n    key_rate_bps: 0", 12, "out of range", "from 0.001"),
        ("  relay:\n", "  relay: { position: [1] }\n", 5, "two numbers", "[east, north]"),
        ("count: 2", "paths: 17", 15, "out of range", "from 1 to 16"),
        ("[relay, bob]", "[bob, bob]", 10, "joins bob to itself", "different nodes"),
        ("[relay, bob]", "[bob]", 10, "exactly two", "[sender, receiver]"),
        ("    length_km: 40\n", "", 10, "no `length_km`", "add `length_km`"),
        ("km: 40", "km: -1", 11, "out of range", "from 0 to 10000"),
        ("km: 40", "km: .nan", 11, "not a number", "from 0 to 10000"),
        ("km: 40", "km: NaN", 11, "not a number", "from 0 to 10000"),
        ("km: 40", "km: inf", 11, "not a number", "from 0 to 10000"),
        ("km: 40", "km: 25,5", 11, "not a number", "with a point"),
        ("km: 40", "km: 25 km", 11, "not a number", "number alone"),
        ("km: 40", "km:", 11, "no value", "give it one"),
        ("0.25", "20%", 13, "not a number", "0.2 for 20%"),
        ("bits: 1000", "bits: 1e9", 15, "out of range", "134217728"),
        ("bits: 1000", "bits: 1.000", 15, "whole number", "decimal point"),
        ("backup]", "alice]", 6, "SAE `alice` appears twice", "rename"),
        ("8103", "7103", 6, "used twice", "another port"),
        ("127.0.0.1:7103", "a b", 6, "not an address", "a host and a port"),
        ("      loss", "\tloss", 13, "cannot read the YAML", "spaces, not tabs"),
        ("defaults:", "version: 2\ndefaults:", 1, "version 1, not 2", "upgrade"),
        ("detector: {", "source: { rate_hz: 1e9 }\n  detector: {", 9, "wider", "jitter_ps"),
        ("dark_count_hz: 50", "dark_count_hz: 0,5", 2, "cuts `5` off", "with a point"),
        ("bits: 1000", "bits: 1,000", 15, "cuts `000` off", "thousands with `_`"),
        ("dark_count_hz: 50", "dark_count_hz:50", 2, "one word", "space after the colon"),
        ("length_km: 25", "length_km:25", 9, "cannot read the YAML", "space after the colon"),
        ("length_km: 25", "length_km:\u{a0}25", 9, "cannot read the YAML", "a plain space"),
        ("defaults:", "```yaml\ndefaults:", 1, "cannot read the YAML", "Markdown"),
        ("fiber:\n      loss_db_per_km", "detector:\n    efficiency", 13, "outside", "`detector:`"),
        ("fiber:\n      loss_db_per_km", "efficiency", 12, "outside", "or `detector: {"),
        ("km: 40", "km: 4\u{1}0", 11, "control character", "delete it"),
        ("      loss", "\u{a0}\u{a0}loss", 13, "special spaces", "plain spaces"),
        ("[relay, bob]", "[relay, bob\u{200b}]", 10, "`bob\\u{200b}`", "`bob`"),
        ("km: 40", "km: *far", 11, "unknown anchor", "`&name`"),
        ("requests:", "---\nrequests:", 15, "second YAML document", "remove the `---`"),
        ("  relay:\n", "  relay: { address: 'localhost:7103' }\n", 6, "used twice", "another"),
        ("defaults:", "controller: { dashboard_port: 8103 }\ndefaults:", 7, "used twice", "port"),
        (
            "detector: {",
            "keys: { policy: watermark, capacity_bits: 9 }\n  detector: {",
            9,
            "above keys.capacity_bits",
            "set both",
        ),
    ] {
        let message = parse(&METRO.replace(right, wrong)).expect_err(wrong).to_string();
        let lines: Vec<_> = message.lines().collect();
        assert!(lines[0].contains(problem), "{message}");
        assert!(lines[1].starts_with(&format!("  metro.yaml:{line}: ")), "{message}");
        assert!(lines[2].starts_with("  help: ") && lines[2].contains(cure), "{message}");
    }
}

#[test]
fn an_empty_file_is_told_what_it_lacks() {
    assert!(parse("# nothing\n").unwrap_err().to_string().contains("has no `nodes`"));
    assert!(parse("").unwrap_err().to_string().contains("has no `nodes`"));
}

#[test]
fn names_stay_as_they_were_written() {
    let topology = parse("nodes: [1, no, 1.10, 0x1F, True, Málaga, Koganei 1]\nlinks: []").unwrap();
    let names: Vec<_> = topology.nodes.iter().map(|node| node.name.as_str()).collect();
    assert_eq!(names, ["1", "no", "1.10", "0x1F", "True", "Málaga", "Koganei 1"]);
}

#[test]
fn an_accent_is_the_same_whether_it_is_one_character_or_two() {
    let composed = "M\u{e1}laga";
    let decomposed = "Ma\u{301}laga";
    let link = format!("links: [{{ endpoints: [{decomposed}, b], length_km: 1 }}]");
    let topology = parse(&format!("nodes: [{composed}, b]\n{link}")).unwrap();
    assert_eq!(topology.endpoints(0), [composed, "b"]);
    let twins = parse(&format!("nodes: [{composed}, {decomposed}]\n{link}")).unwrap_err();
    assert!(twins.problem().contains("appears twice"));
}

#[test]
fn a_list_of_nodes_with_settings_is_shown_the_right_form() {
    let error = parse("nodes:\n  - name: a\nlinks: []").unwrap_err().to_string();
    assert!(error.contains("metro.yaml:2:") && error.contains("`NAME: { saes"), "{error}");
}

#[test]
fn anchors_can_be_kept_in_a_section_of_their_own() {
    let anchored = METRO.replace("{ dark_count_hz: 50 }", "{ <<: *quiet, efficiency: 0.9 }");
    let topology = parse(&format!("x-quiet: &quiet {{ dark_count_hz: 7 }}\n{anchored}")).unwrap();
    let detector = &topology.links[1].settings.link.detector;
    assert_eq!((detector.dark_count_hz, detector.efficiency), (7.0, 0.9));
}

/// The settings of a link with these `defaults`, and these of its `own`.
fn layered(defaults: &str, own: &str) -> Settings {
    let link = format!("links: [{{ endpoints: [a, b], length_km: 1, {own} }}]");
    let topology = parse(&format!("defaults: {{ {defaults} }}\nnodes: [a, b]\n{link}"));
    topology.expect("the topology is valid").links.remove(0).settings
}

#[test]
fn no_attack_overrules_a_fraction_beside_it_and_yields_to_a_higher_layer() {
    let attack = |defaults, own| {
        let [defaults, own] = [defaults, own].map(|pairs| format!("eavesdropper: {{ {pairs} }}"));
        layered(&defaults, &own).link.eavesdropper.attack()
    };
    assert_eq!(attack("", "attack: none, fraction: 0.2"), None);
    assert_eq!(attack("", "fraction: 0.2, attack: none"), None);
    assert_eq!(attack("fraction: 0.2", "attack: none"), None);
    let tapped = Some((Attack::InterceptResend, 0.2));
    assert_eq!(attack("attack: none", "fraction: 0.2"), tapped);
    assert_eq!(attack("attack: none, fraction: 0.2", "attack: intercept-resend"), tapped);
}

#[test]
fn of_the_two_ways_to_give_jitter_the_higher_layer_wins() {
    let jitter_ps = |defaults, own| layered(defaults, own).link.fiber.jitter_ps;
    let absolute = "fiber: { jitter_ps: 9 }";
    let relative = "fiber: { jitter_fraction: 0.1 }";
    assert_eq!(jitter_ps(absolute, relative), None);
    assert_eq!(jitter_ps(relative, absolute), Some(9.0));
    assert_eq!(jitter_ps("", "fiber: { jitter_ps: 9, jitter_fraction: 0.1 }"), Some(9.0));
}

#[test]
fn a_setting_is_unused_only_if_it_acts_on_no_link_that_has_it() {
    let strategy = "protocol: { strategy: sqrt }";
    let papers = layered(strategy, "");
    let laser = layered(strategy, "source: { kind: decoy }");
    assert_eq!(Settings::unused([&papers, &laser].into_iter()), [""; 0]);
    let warnings = Settings::unused([&laser, &Settings::default()].into_iter());
    assert!(warnings.len() == 1 && warnings[0].starts_with("protocol.strategy has no effect"));
}

#[test]
fn single_photons_take_a_bias_which_acts_only_on_finite_keys() {
    let bias = "source: { key_basis_probability: 0.8 }";
    let finite = layered(bias, "protocol: { security: finite-key }");
    assert_eq!(Settings::unused([&finite].into_iter()), [""; 0]);
    let warnings = Settings::unused([&layered(bias, "")].into_iter());
    assert!(warnings.len() == 1 && warnings[0].ends_with("only with finite-key security"));
}

#[test]
fn faults_that_conflict_only_together_are_refused_before_the_run() {
    let text = "nodes: [a, b]
links: [{ endpoints: [a, b], length_km: 1, fiber: { jitter_ps: 50 } }]
workload:
  duration_s: 9
  traffic: []
  faults:
    - { at_s: 2, link: [a, b], set: { fiber.jitter_ps: 5000 } }
    - { at_s: 1, link: [a, b], set: { source.rate_hz: 1e9 } }";
    let error = parse(text).unwrap_err().to_string();
    assert!(error.contains("wider than the period") && error.contains("metro.yaml:7:"), "{error}");
}

#[test]
fn slugs_are_safe_and_distinct() {
    let names = ["a-b", "a b", "A-b", "a--b", "../x", "1", "n1", "東京", "京都", "controller"];
    let slugs: std::collections::HashSet<_> = names.map(slug).into();
    assert_eq!(slugs.len(), names.len());
    assert!(slugs.contains("a-b") && !slugs.contains("controller"));
    for slug in slugs {
        assert!(slug.starts_with(|c: char| c.is_ascii_lowercase()), "{slug}");
        assert!(slug.chars().all(|c| c.is_ascii_alphanumeric() || c == '-'), "{slug}");
    }
}

#[test]
fn the_digest_follows_content_and_not_layout() {
    let digest = |text: &str| parse(text).unwrap().digest();
    assert_eq!(digest(METRO), digest(&format!("# a comment\n{}", METRO.replace('\n', "\r\n"))));
    assert_ne!(digest(METRO), digest(&METRO.replace("40", "41")));
}
