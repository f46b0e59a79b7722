//! What each format says, and how it is recognised.

use qkdlab_import::Options;

use crate::{GML, GRAPHML, NODE_LINK, QUDITTO, SEQUENCE, assert_refused, imported};

#[test]
fn one_network_reads_the_same_in_each_graph_format() {
    for file in [GRAPHML, GML, NODE_LINK] {
        let outcome = imported(file, &Options::default());
        assert_eq!(outcome.topology.name, "coast");
        assert_eq!(outcome.names(), ["Cádiz", "R&D", "Sevilla"]);
        // A degree of latitude is 6,371.0088 km × π / 180.
        assert_eq!(outcome.lengths_km(), [30.5, 111.195]);
        assert_eq!(outcome.topology.nodes[0].position, Some([-6.25, 36.5]));
        outcome.assert_says("dropped from nodes: password\n");
    }
}

#[test]
fn qudittos_neighbours_become_links_with_their_devices_and_eavesdroppers() {
    let outcome = imported(QUDITTO, &Options::default());
    outcome.assert_says(
        "[north, middle], length_km: 20.5, \
         detector: { dark_count_hz: 40 }, fiber: { loss_db_per_km: 0.25 } }",
    );
    outcome.assert_says("[middle, south], length_km: 90, eavesdropper: { fraction: 0.15 } }");
    outcome.assert_says("dropped from the file: ip_controller, netsquid_pwd, netsquid_user");
    assert_eq!(outcome.topology.links.len(), 2);
}

#[test]
fn sequences_metres_become_km_and_a_bsm_nodes_fibers_become_one_link() {
    let outcome = imported(SEQUENCE, &Options::default());
    assert_eq!(outcome.names(), ["west", "east", "far"]);
    outcome.assert_says("[east, far], length_km: 12.5, fiber: { loss_db_per_km: 0.2 }");
    // 0.6 dB and 0.6 dB, over 4 km.
    outcome.assert_says("[west, east], length_km: 4, fiber: { loss_db_per_km: 0.3 }");
    outcome.assert_says("dropped from the file: cchannels");
}

#[test]
fn a_yed_drawing_gives_labels_and_positions_with_north_up() {
    let file = r#"<graphml><key id="d" for="node" yfiles.type="nodegraphics"/><graph>
        <node id="n0"><data key="d"><y:ShapeNode>
          <y:Geometry x="10" y="200"/><y:NodeLabel>Ulm<y:LabelModel/></y:NodeLabel>
        </y:ShapeNode></data></node></graph></graphml>"#;
    imported(file, &Options::default()).assert_says("Ulm: { position: [10, -200] }");
}

#[test]
fn pythons_nan_is_a_missing_value_except_in_text() {
    let file = r#"{"nodes": [{"id": "\"NaN"}, {"id": "b", "load": -Infinity}],
        "edges": [{"source": "\"NaN", "target": "b", "dist": NaN}]}"#;
    let outcome = imported(file, &Options { default_km: Some(7.0), ..Options::default() });
    assert_eq!((outcome.names(), outcome.lengths_km()), (vec!["\"NaN", "b"], vec![7.0]));
}

#[test]
fn other_files_are_refused_with_what_they_seem_to_be() {
    for (file, words) in [
        ("", "no network in a format"),
        ("<svg/>", "no network in a format"),
        ("nodes: [a, b]\nlinks: [{ endpoints: [a, b] }]", "a qkdlab topology already"),
        ("all: { hosts: { a: { ansible_host: a } } }", "inventory"),
        ("graph [ ]", "has no nodes"),
        ("graph [ node [ id 1 ] ] graph [ ]", "exactly one"),
        ("graph [ node [ id 1 ] node [ id 1 ] ]", "two nodes known as `1`"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "`target` of edge 1 is `2`"),
        ("graph [\nnode [ id ] ]", "GML at line 2"),
    ] {
        assert_refused(file, &Options::default(), words);
    }
}
