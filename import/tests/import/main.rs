//! Files in, topologies out.

#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod damage;
mod formats;
mod lengths;
mod mending;
mod relays;

use config::Topology;
use qkdlab_import::{Options, convert};
use serde_json::{Value, json};

const GRAPHML: &str = include_str!("../data/coast.graphml");
const GML: &str = include_str!("../data/coast.gml");
const NODE_LINK: &str = include_str!("../data/coast.json");
const QUDITTO: &str = include_str!("../data/quditto.yaml");
const SEQUENCE: &str = include_str!("../data/sequence.json");

/// An import's result, loaded again.
struct Outcome {
    topology: Topology,
    text: String,
}

#[track_caller]
fn imported(file: &str, options: &Options) -> Outcome {
    let text = convert(file, "file", options).unwrap().topology;
    Outcome { topology: Topology::parse(&text, "net.yaml", &[]).unwrap(), text }
}

#[track_caller]
fn assert_refused(file: &str, options: &Options, words: &str) {
    let error = convert(file, "file", options).unwrap_err().to_string();
    assert!(error.contains(words) && error.contains("help: "), "{error}");
}

impl Outcome {
    fn names(&self) -> Vec<&str> {
        self.topology.nodes.iter().map(|node| node.name.as_str()).collect()
    }

    fn links(&self) -> impl Iterator<Item = &bb84::Link> {
        self.topology.links.iter().map(|link| &link.settings.link)
    }

    fn lengths_km(&self) -> Vec<f64> {
        self.links().map(|link| link.length_km).collect()
    }

    #[track_caller]
    fn assert_says(&self, words: &str) {
        assert!(self.text.contains(words), "{}", self.text);
    }
}

/// Node-link JSON for two nodes and the edge between them, with these attributes.
fn pair(nodes: [Value; 2], mut edge: Value) -> String {
    (edge["source"], edge["target"]) = (0.into(), 1.into());
    json!({ "nodes": nodes, "edges": [edge] }).to_string()
}

/// The same, where the nodes have no attributes.
fn lone_edge(edge: Value) -> String {
    pair([json!({}), json!({})], edge)
}
