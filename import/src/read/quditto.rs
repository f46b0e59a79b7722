//! Quditto's `config.yaml`, in which each node lists its neighbours.

use config::Error;
use serde_json::Value;

use super::ids::Ids;
use super::record::Record;
use crate::graph::{Eavesdropper, Graph, Link, Node};
use crate::notes::{Notes, shown};

/// Quditto's parameters, and the settings that have the same meaning and unit.
const SETTINGS: [(&str, &str); 13] = [
    ("emission_efficiency", "source.efficiency"),
    ("gate_duration_A", "source.gate_ns"),
    ("p_loss_length", "fiber.loss_db_per_km"),
    ("depolar_rate", "fiber.depolarization_hz"),
    ("speed_fraction", "fiber.speed_fraction"),
    ("std", "fiber.jitter_fraction"),
    ("detection_efficiency", "detector.efficiency"),
    ("DCR", "detector.dark_count_hz"),
    ("dead_time", "detector.dead_time_ns"),
    ("detector_delay", "detector.delay_ns"),
    ("gate_duration_B", "detector.gate_ns"),
    ("covery_factor", "detector.coverage"),
    ("C_F", "protocol.confidence_sigmas"),
];

pub(super) fn read(tree: Value, notes: &mut Notes) -> Result<Graph, Error> {
    let mut file = Record::new(tree, "the file")?;
    let mut nodes = file.records(&["nodes"], "node")?;
    file.flatten("config");
    file.finish("the file", notes);

    let (mut graph, mut ids) = (Graph::default(), Ids::default());
    for node in &mut nodes {
        let name = node.required_text("node_name")?;
        ids.add(&name)?;
        graph.nodes.push(Node { name, position: None });
    }
    for (index, mut node) in nodes.into_iter().enumerate() {
        let noun = format!("{}'s neighbour", shown(&graph.nodes[index].name));
        for mut neighbour in node.records(&["neighbour_nodes"], &noun)? {
            let ends = [index, ids.end(&mut neighbour, "name")?];
            graph.links.push(link(ends, &mut neighbour)?);
            neighbour.finish("links", notes);
        }
        node.finish("nodes", notes);
    }
    Ok(graph)
}

fn link(ends: [usize; 2], neighbour: &mut Record) -> Result<Link, Error> {
    // Both misspellings are Quditto's own: one in its examples, and one in its controller.
    let length_km = neighbour.amount(&["link_length", "link_legth"])?;
    neighbour.flatten("chanel_parameters");
    let mut settings = Vec::new();
    for (parameter, setting) in SETTINGS {
        settings.extend(neighbour.number(&[parameter])?.map(|value| (setting, value)));
    }
    let is_tapped = neighbour.switch("eavesdropper").unwrap_or(false);
    let eavesdropper = is_tapped.then(|| eavesdropper(neighbour)).transpose()?;
    Ok(Link { ends, is_directed: true, length_km, settings, eavesdropper })
}

fn eavesdropper(neighbour: &mut Record) -> Result<Eavesdropper, Error> {
    const PERCENTAGE: &str = "percentage_intercepted_qubits";
    neighbour.flatten("eavesdropper_parameters");
    let Some(percent @ ..=100.0) = neighbour.amount(&[PERCENTAGE])? else {
        return Err(neighbour
            .error(PERCENTAGE, "is missing, or above 100")
            .help("give it under `eavesdropper_parameters`, or write `eavesdropper: False`"));
    };
    let distance_km = neighbour.amount(&["eavesdropper_distance"])?.unwrap_or(0.0);
    Ok(Eavesdropper { fraction: percent / 100.0, distance_km })
}
