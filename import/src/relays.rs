//! Trusted relays, spaced evenly along links that are too long.

use config::Error;

use crate::geometry::between;
use crate::graph::{Graph, Link, Node};
use crate::limits::{MAX_LENGTH_KM, MAX_LINKS, MAX_NODES};
use crate::names::Names;
use crate::notes::{Notes, counted, grouped};

/// Cuts each link into the fewest equal spans of at most `max_km`.
pub(crate) fn insert(
    graph: &mut Graph,
    max_km: f64,
    names: &mut Names,
    notes: &mut Notes,
) -> Result<(), Error> {
    let relays = relays_needed(graph, max_km);
    if relays > room_for_relays(graph) {
        return Err(too_many(graph, max_km));
    }
    let long = graph.links.iter().filter(|link| spans(link, max_km) > 1).count();
    for link in std::mem::take(&mut graph.links) {
        split(graph, &link, spans(&link, max_km), names);
    }
    if relays > 0 {
        notes.add(format!("put {} into {}", counted(relays, "relay"), counted(long, "link")));
    }
    Ok(())
}

/// Adds `link` to the graph as this many `spans`, with a new node between each two.
fn split(graph: &mut Graph, link: &Link, spans: usize, names: &mut Names) {
    let mut stops = vec![link.ends[0]];
    for relay in 1..spans {
        let name = names.relay(link.ends.map(|end| graph.nodes[end].name.as_str()));
        let position = graph.positions(link).map(|ends| between(ends, relay as f64 / spans as f64));
        stops.push(graph.nodes.len());
        graph.nodes.push(Node { name, position });
    }
    stops.push(link.ends[1]);

    let span_km = link.km() / spans as f64;
    for span in 0..spans {
        let is_here = |distance_km: f64| span == ((distance_km / span_km) as usize).min(spans - 1);
        graph.links.push(Link {
            ends: [stops[span], stops[span + 1]],
            length_km: Some(span_km),
            eavesdropper: link.eavesdropper.filter(|tap| is_here(tap.distance_km)),
            ..link.clone()
        });
    }
}

fn spans(link: &Link, max_km: f64) -> usize {
    /// Keeps 2.1 / 0.7, which rounds to just above 3, from needing a fourth span.
    const SLACK: f64 = 1e-9;
    ((link.km() / max_km - SLACK).ceil() as usize).max(1)
}

fn relays_needed(graph: &Graph, max_km: f64) -> usize {
    graph.links.iter().map(|link| spans(link, max_km) - 1).fold(0, usize::saturating_add)
}

/// Each relay adds a node and a link.
fn room_for_relays(graph: &Graph) -> usize {
    // A graph with too many links of its own is refused later, for that reason.
    MAX_NODES.saturating_sub(graph.nodes.len()).min(MAX_LINKS.saturating_sub(graph.links.len()))
}

fn too_many(graph: &Graph, max_km: f64) -> Error {
    let whole_km = Vec::from_iter(1..=MAX_LENGTH_KM as u32);
    let is_too_short = |km: &u32| relays_needed(graph, f64::from(*km)) > room_for_relays(graph);
    let cure = match whole_km.get(whole_km.partition_point(is_too_short)) {
        Some(least_km) => {
            format!("use `--max-km {least_km}` or more, or import part of the network")
        }
        None => "check the lengths' unit, or import part of the network".to_owned(),
    };
    Error::new(format!(
        "--max-km {max_km} needs {}, and a topology holds at most {} nodes and {} links",
        counted(relays_needed(graph, max_km), "relay"),
        grouped(MAX_NODES),
        grouped(MAX_LINKS),
    ))
    .help(cure)
}
