//! Names, loops and directions.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use qkdlab_import::Options;
use serde_json::json;

use crate::{Outcome, assert_refused, imported};

/// A chain of nodes with these names, each of which also names an attribute.
fn chain(names: &[impl AsRef<str>], options: &Options) -> Outcome {
    let names = Vec::from_iter(names.iter().map(AsRef::as_ref));
    let nodes = names.iter().map(|name| json!({ "name": name, format!("my {name}"): 1 }));
    let edges = (1..names.len()).map(|to| json!({ "source": to - 1, "target": to, "dist": 2 }));
    let (nodes, edges) = (Vec::from_iter(nodes), Vec::from_iter(edges));
    let file = json!({ "graph": { "name": names[0] }, "nodes": nodes, "edges": edges });
    imported(&file.to_string(), options)
}

fn two_nodes(is_directed: bool, edges: &[(u8, u8, u8)]) -> String {
    let edge = |&(from, to, km)| json!({ "source": from, "target": to, "dist": km });
    let edges = Vec::from_iter(edges.iter().map(edge));
    json!({ "directed": is_directed, "nodes": [{}, {}], "edges": edges }).to_string()
}

#[test]
fn repeated_and_untidy_names_are_mended_and_sound_ones_kept() {
    let names = ["Ulm", "ULM", "ULM-2", " New\n York\u{202e}", "..", "<<", "é", "e\u{301}"];
    let outcome = chain(&names, &Options::default());
    let mended = ["Ulm", "ULM-3", "ULM-2", "New York", "node-1", "node-2", "é", "e\u{301}-2"];
    assert_eq!(outcome.names(), mended);
    outcome.assert_says("`ULM` to `ULM-3`");
}

#[test]
fn names_that_look_like_yaml_stay_text() {
    let names = ["null", "~", "No", "007", "a: b", "*x", "[x", "a #b", "it's \"x\"\\", "- x", "!x"];
    assert_eq!(chain(&names, &Options::default()).names(), names);
}

#[test]
fn a_name_that_is_an_address_is_replaced() {
    let file = r#"graph [ node [ id 0 label "192.0.2.1" ] node [ id "2001:db8::1" ] ]"#;
    let outcome = imported(file, &Options::default());
    assert_eq!(outcome.names(), ["node-1", "node-2"]);
    assert!(!outcome.text.contains("192") && !outcome.text.contains("db8"), "{}", outcome.text);
}

#[test]
fn loops_go_and_parallel_links_stay_and_two_directions_are_one_link() {
    let edges = [(0, 1, 5), (1, 1, 9), (0, 1, 6), (1, 0, 5), (1, 0, 7), (1, 0, 8)];
    let undirected = imported(&two_nodes(false, &edges), &Options::default());
    assert_eq!(undirected.lengths_km(), [5.0, 6.0, 5.0, 7.0, 8.0]);
    undirected.assert_says("from a node to itself, at: 1");
    let directed = imported(&two_nodes(true, &edges), &Options::default());
    assert_eq!(directed.lengths_km(), [5.0, 6.0, 8.0]);
    directed.assert_says("where the two differ: 0–1\n");
}

#[test]
fn as_many_parallel_links_are_kept_as_a_topology_holds() {
    imported(&two_nodes(false, &[(0, 1, 5); 64]), &Options::default());
    assert_refused(&two_nodes(false, &[(0, 1, 5); 65]), &Options::default(), "over 64 links");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_names_give_a_valid_topology_with_every_node(
        names in prop::collection::vec(
            r#"(?s).{0,9}|[aAİßΣ]{62,66}|[-<.:#'"\\\[{ \n\x00\x85\u2028\uffff\ufffd1a]{0,3}"#,
            2..8,
        ),
    ) {
        let outcome = chain(&names, &Options { max_km: Some(1.0), ..Options::default() });
        prop_assert_eq!(outcome.names().len(), 2 * names.len() - 1);
    }
}
