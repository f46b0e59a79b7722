//! `--max-km`.

use qkdlab_import::Options;
use serde_json::json;

use crate::{QUDITTO, assert_refused, imported, lone_edge, pair};

fn at_most(max_km: f64) -> Options {
    Options { max_km: Some(max_km), ..Options::default() }
}

#[test]
fn relays_divide_a_link_evenly_on_the_ground_and_on_the_map() {
    let nodes = [json!({ "name": "a", "pos": [0, 30] }), json!({ "name": "b", "pos": [3, 0] })];
    let file = pair(nodes, json!({ "dist": 120 }));
    imported(&file, &Options::default()).assert_says("beyond 66.9 km, which rules out 1 link;");
    let outcome = imported(&file, &at_most(50.0));
    assert_eq!(outcome.lengths_km(), [40.0; 3]);
    let spans = [0, 1, 2].map(|link| outcome.topology.endpoints(link));
    assert_eq!(spans, [["a", "a-b-1"], ["a-b-1", "a-b-2"], ["a-b-2", "b"]]);
    assert_eq!(outcome.topology.nodes[3].position, Some([2.0, 10.0]));
    assert!(!outcome.text.contains("--max-km"));
}

#[test]
fn a_whole_number_of_spans_needs_no_extra_relay() {
    for (km, max_km, spans) in [(0.0, 50.0, 1), (50.0, 50.0, 1), (50.001, 50.0, 2), (2.1, 0.7, 3)] {
        let outcome = imported(&lone_edge(json!({ "dist": km })), &at_most(max_km));
        assert_eq!(outcome.topology.links.len(), spans, "{km} km");
    }
}

#[test]
fn an_eavesdropper_taps_only_the_span_that_she_is_on() {
    let outcome = imported(QUDITTO, &at_most(30.0));
    outcome.assert_says("[middle-south-2, south], length_km: 30, eavesdropper:");
    assert_eq!(outcome.text.matches("eavesdropper:").count(), 1);
}

#[test]
fn too_many_relays_are_refused_with_the_least_spacing_that_fits() {
    // 9,999 spans of 3 km make exactly 10,000 nodes.
    let file = lone_edge(json!({ "dist": 29_997 }));
    assert_refused(&file, &at_most(2.999), "use `--max-km 3` or more");
    assert_eq!(imported(&file, &at_most(3.0)).topology.nodes.len(), 10_000);
    assert_refused(&lone_edge(json!({ "dist": 1e300 })), &at_most(1.0), "check the lengths' unit");
}

#[test]
fn a_topology_too_large_to_load_is_refused() {
    let nodes = ["東", "京"].map(|letter| json!({ "name": letter.repeat(30) }));
    assert_refused(&pair(nodes, json!({ "dist": 9000 })), &at_most(1.0), "larger than 2 MiB");
}
