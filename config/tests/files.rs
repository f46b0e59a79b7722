//! Files as people save them, damaged files, and the file that every release must open.

use bb84::Seed;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use qkdlab_config::{Address, Error, Override, Topology, parse_number, schema};
use serde_json::Value;

const EVERY_SETTING: &str = include_str!("data/every-setting.yaml");

fn parse(text: &str) -> Result<Topology, Error> {
    Topology::parse(text, "net.yaml", &[])
}

/// Each value that was read, on a line of its own.
fn meaning(topology: &Topology) -> String {
    let Topology { controller, dashboard_port, etsi, nodes, links, workload, .. } = topology;
    let links = links.iter().map(|link| (link.ends, &link.settings.link, link.settings.keys));
    let workload = workload.as_ref().map(|workload| {
        let requests = workload.requests(&Seed::from_number(1));
        let (steady, bursty): (Vec<_>, Vec<_>) =
            requests.into_iter().partition(|(_, request)| request.bits == 8);
        let burst = bursty.iter().filter(|(at_s, _)| *at_s == bursty[0].0).count();
        (workload.duration_s, workload.timeout_s, bursty[0].1, burst, steady[1], &workload.faults)
    });
    let read = (controller, dashboard_port, etsi, nodes, Vec::from_iter(links), workload);
    let all = format!("{read:#?}");
    let values = all.lines().map(str::trim).filter(|line| line.contains(char::is_alphanumeric));
    values.map(|line| format!("{line}\n")).collect()
}

/// Checks that `schema` knows each key in `value`, and removes those keys from `unused`.
fn tick_off(value: &Value, schema: &Value, path: &str, unused: &mut Vec<String>) {
    for item in value.as_array().into_iter().flatten() {
        tick_off(item, &schema["items"], path, unused);
    }
    for (key, item) in value.as_object().into_iter().flatten() {
        let path = format!("{path}.{key}").replace(".defaults.", ".links.");
        unused.retain(|other| *other != path);
        let described = schema["properties"].get(key);
        let described = described
            .or(schema["patternProperties"].get("^x-").filter(|_| key.starts_with("x-")))
            .or(schema.get("additionalProperties"));
        assert_ne!(described, Some(&Value::Bool(false)), "the schema lacks {path}");
        tick_off(item, described.unwrap_or(&Value::Null), &path, unused);
    }
}

fn keys(schema: &Value, path: &str) -> Vec<String> {
    let schema = schema.get("items").unwrap_or(schema);
    let properties = schema["properties"].as_object().into_iter().flatten();
    let below = |(key, schema): (&String, &Value)| {
        let path = format!("{path}.{key}");
        [keys(schema, &path), vec![path]].concat()
    };
    properties.flat_map(below).collect()
}

#[test]
fn the_file_with_every_setting_opens_whole() {
    let read = meaning(&parse(EVERY_SETTING).unwrap());
    // A later release may add lines, but must keep these in their order.
    let mut lines = read.lines();
    let pinned = include_str!("data/every-setting.txt");
    assert!(pinned.lines().count() > 100, "every-setting.txt should be:\n{read}");
    for pinned in pinned.lines() {
        assert!(lines.any(|line| line == pinned), "`{pinned}` is gone from:\n{read}");
    }
}

#[test]
fn that_file_and_the_schema_have_the_same_keys() {
    let schema = schema();
    let mut unused = keys(&schema, "");
    // These repeat the keys of a link, or cannot be in a file that has a workload.
    let elsewhere = [".defaults.", ".workload.faults.set.", ".requests."];
    unused.retain(|path| !elsewhere.iter().any(|start| path.starts_with(start)));
    tick_off(&serde_yaml::from_str(EVERY_SETTING).unwrap(), &schema, "", &mut unused);
    assert_eq!(unused, [""; 0]);
}

#[test]
fn what_is_too_deep_or_expands_too_far_is_refused() {
    let levels = (1..12).map(|n| format!("a{n}: &a{n} [{}]\n", format!("*a{}, ", n - 1).repeat(9)));
    let aliases = format!("a0: &a0 x\n{}", String::from_iter(levels));
    for (text, words) in [
        (format!("nodes: {}", "[".repeat(1_000_000)), "nested more than 16 deep"),
        (format!("nodes: {}", "[']', ".repeat(300_000)), "nested more than 16 deep"),
        ("- ".repeat(500_000), "nested more than 16 deep"),
        (aliases, "repeats its aliases"),
        (format!("nodes: [{}]", "a,".repeat(500_000)), "over 500,000 values"),
        (format!("links: []\nnodes: {:?}", Vec::from_iter(0..10_001)), "there are 10001 nodes"),
    ] {
        let error = parse(&text).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_damaged_file_opens_or_is_refused_with_its_place(
        at: Index,
        removed in 0..30usize,
        inserted in r#"[-\[\]{}:,&*<!|>#'"\t\n 0-9e.é]{0,8}|\PC{0,4}"#,
    ) {
        let (before, after) = EVERY_SETTING.split_at(at.index(EVERY_SETTING.len()));
        let text = format!("{before}{inserted}{}", after.get(removed..).unwrap_or_default());
        if let Err(error) = parse(&text) {
            prop_assert!(error.to_string().contains("net.yaml"), "{error}");
        }
    }

    #[test]
    fn layout_never_changes_the_meaning(
        start in "(---\n)?(# é\n)?",
        line_end in " {0,3}(  # \\[note)?\r?\n{1,2}",
        shouts: bool,
    ) {
        let policy = if shouts { "WaterMark" } else { "watermark" };
        let saved = start + &EVERY_SETTING.replace("watermark", policy).replace('\n', &line_end);
        prop_assert_eq!(meaning(&parse(EVERY_SETTING)?), meaning(&parse(&saved)?));
    }

    #[test]
    fn a_number_is_read_in_any_spelling_or_not_at_all(value in 0.0..1e9f64, junk in r"\PC{0,6}") {
        let read = |text: &str| parse_number("it", text, 0.0, 1e9);
        for text in [format!("{value}"), format!(" {value:e} "), format!("{}/2", 2.0 * value)] {
            prop_assert_eq!(read(&text)?, value);
        }
        prop_assert!(read(&junk).ok().is_none_or(|number| (0.0..=1e9).contains(&number)));
    }

    #[test]
    fn an_address_or_an_override_that_is_accepted_is_read_back_the_same(
        address in r"(\[[0-9a-f:]{2,6}\]|[0-9a-zA-Z.-]{1,9}|10\.0\.0\.[0-9]{1,3})(:[0-9]{1,6})?",
        setting in r" ?(length_km|keys\.policy|source\.rate_hz|\PC{0,3}) ?=(Auto|[-0-9e._/=]{1,3})",
    ) {
        if let Ok(address) = address.parse::<Address>() {
            prop_assert_eq!(address.to_string().parse::<Address>()?, address);
        }
        if let Ok(setting) = setting.parse::<Override>() {
            prop_assert_eq!(setting.to_string().parse::<Override>()?, setting);
        }
    }
}
