//! A graph as a topology file, with a line for each node and for each link.

use std::collections::BTreeMap;

use crate::format::Format;
use crate::graph::{Graph, Link, Node};

/// The `notes` become comments, so each must be one line of printable text.
pub(crate) fn topology(graph: &Graph, format: Format, notes: &[String]) -> String {
    let mut lines = vec![format!("# Imported from {format}.")];
    lines.extend(notes.iter().map(|note| format!("# note: {note}")));
    lines.push(format!("version: 1\nname: {}\n\nnodes:", scalar(&graph.name)));
    lines.extend(graph.nodes.iter().map(node_line));
    lines.push(if graph.links.is_empty() { "\nlinks: []" } else { "\nlinks:" }.to_owned());
    lines.extend(graph.links.iter().map(|link| link_line(graph, link)));
    lines.join("\n") + "\n"
}

fn node_line(node: &Node) -> String {
    let name = scalar(&node.name);
    match node.position.map(|position| position.map(number)) {
        Some([east, north]) => format!("  {name}: {{ position: [{east}, {north}] }}"),
        None => format!("  {name}:"),
    }
}

fn link_line(graph: &Graph, link: &Link) -> String {
    let [from, to] = link.ends.map(|end| scalar(&graph.nodes[end].name));
    let mut fields = vec![format!("endpoints: [{from}, {to}], length_km: {}", number(link.km()))];
    let mut groups: BTreeMap<&str, Vec<String>> = BTreeMap::new();
    let tapped = link.eavesdropper.map(|tap| ("eavesdropper.fraction", tap.fraction));
    for (name, value) in link.settings.iter().copied().chain(tapped) {
        let (list, name) = match name.split_once('.') {
            Some((group, name)) => (groups.entry(group).or_default(), name),
            None => (&mut fields, name),
        };
        list.push(format!("{name}: {}", number(value)));
    }
    fields.extend(groups.iter().map(|(group, list)| format!("{group}: {{ {} }}", list.join(", "))));
    format!("  - {{ {} }}", fields.join(", "))
}

/// A name, in quotes unless every YAML reader would take it for text without them.
fn scalar(name: &str) -> String {
    const KEYWORDS: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];
    let is_plain = name.starts_with(char::is_alphabetic)
        && name.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c))
        && !KEYWORDS.contains(&name.to_lowercase().as_str());
    // A JSON string is a YAML string too.
    if is_plain { name.to_owned() } else { serde_json::Value::from(name).to_string() }
}

/// Eight significant digits: a metre in any length or longitude, without the noise of arithmetic.
fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.7e}").parse().unwrap_or(value);
    format!("{rounded:?}").trim_end_matches(".0").to_owned()
}
