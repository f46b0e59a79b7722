//! Files that are broken, or built to exhaust their reader.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use qkdlab_import::{Options, convert};

use crate::{GML, GRAPHML, NODE_LINK, QUDITTO, SEQUENCE, assert_refused, imported};

#[test]
fn deep_nesting_is_refused() {
    for (start, level, words) in [
        ("<graphml>", "<a>", "nested"),
        ("graph [", "a [", "nested"),
        ("{\"target\": ", "[", "recursion limit"),
        ("node_name: ", "[", "malformed or too large"),
    ] {
        assert_refused(&format!("{start}{}", level.repeat(100_000)), &Options::default(), words);
    }
}

#[test]
fn nothing_multiplies_without_bound() {
    let entity =
        r#"<!DOCTYPE graphml [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>"#;
    let default = format!(
        "<graphml><key id='a'><default>{}</default></key><graph>{}</graph></graphml>",
        "x".repeat(100_000),
        "<node/>".repeat(1000)
    );
    let level = |n: u32| format!("a{}: &a{0} [*a{n}, *a{n}, *a{n}]\n", n + 1);
    let aliases = format!("node_name: &a0 x\n{}", String::from_iter((0..14).map(level)));
    let values = format!("{{\"target\": [{}0]}}", "0,".repeat(1_000_000));
    for (file, words) in [
        (entity, "only XML's own entities"),
        (&default, "32 MiB with its defaults"),
        (&aliases, "too large"),
        (&values, "1,000,000 values"),
    ] {
        assert_refused(file, &Options::default(), words);
    }
}

#[test]
fn addresses_and_passwords_reach_neither_a_topology_nor_an_error() {
    let is_discreet = |text: &str| !text.contains("hunter") && !text.contains("192.0.2");
    for file in [GRAPHML, GML, NODE_LINK, QUDITTO] {
        assert!(is_discreet(&imported(file, &Options::default()).text));
        for slip in ["\"<hunter2", "!!int hunter2", "&hunter2;", "hunter2: [\x01"] {
            let said = convert(&file.replace("hunter2", slip), "file", &Options::default())
                .map_or_else(|error| error.to_string(), |imported| imported.topology);
            assert!(is_discreet(&said), "{said}");
        }
    }
    assert_refused(&QUDITTO.replace("hunter2", "a: b"), &Options::default(), "\n  file:4\n");
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        cases: 3000,
        ..Default::default()
    })]

    #[test]
    fn a_damaged_file_gives_a_valid_topology_or_a_cure_in_its_own_terms(
        file in select(&[GRAPHML, GML, NODE_LINK, QUDITTO, SEQUENCE]),
        at: Index,
        removed in 0..12usize,
        inserted in r#"[-\[\]{}:,&;*<!/>#'"\\\n 0-9e.é]{0,4}|\PC{0,3}|e30[0-9]|e-3[0-9]{2}|NaN"#,
        max_km in prop::option::of(20.0..100.0),
        default_km in prop::option::of(0.0..100.0),
    ) {
        let mut letters = Vec::from_iter(file.chars());
        let start = at.index(letters.len());
        letters.splice(start..letters.len().min(start + removed), inserted.chars());
        let options = Options { max_km, default_km, ..Options::default() };
        if let Err(error) = convert(&String::from_iter(letters), "file", &options) {
            let error = error.to_string();
            prop_assert!(error.contains("help: ") && !error.contains("imported topology"), "{error}");
        }
    }
}
