//! Node-link data: a list of nodes and a list of edges, with attributes that no standard names.

use config::Error;
use serde_json::Value;

use super::ids::Ids;
use super::record::{Attribute, Record};
use crate::geometry::Point;
use crate::graph::{Graph, Link, Node};
use crate::limits::MAX_COORDINATE;
use crate::notes::{Notes, shown};
use crate::options::{Options, UNITS};

const LONGITUDE: &[&str] = &["longitude", "lon", "long", "lng"];
const LATITUDE: &[&str] = &["latitude", "lat"];
/// Attributes that hold both coordinates.
const POINT: &[&str] = &["pos", "position", "coordinates", "coords"];
/// Each may have a unit after it, as in `length_km`.
const LENGTH: [&str; 5] = ["length", "distance", "dist", "fiber_length", "link_length"];
/// A topology's settings, and the attributes that can only mean them.
const SETTINGS: [(&str, &[&str]); 2] = [
    ("fiber.loss_db_per_km", &["loss_db_per_km", "attenuation_db_per_km", "attenuation_db_km"]),
    ("key_rate_bps", &["key_rate_bps"]),
];

pub(super) fn read(tree: Value, options: &Options, notes: &mut Notes) -> Result<Graph, Error> {
    let mut file = Record::new(tree, "the graph")?;
    let nodes = file.records(&["nodes"], "node")?;
    let edges = file.records(&["edges", "links"], "edge")?;
    let is_directed = file.switch("directed").unwrap_or(false);
    // Parallel links are kept, whether or not the file announces them.
    file.take(&["multigraph"]);
    file.flatten("graph");
    let mut graph = Graph {
        name: file.text(&["name", "label", "network"]).unwrap_or_default(),
        claims_degrees: nodes.iter().any(|node| node.has(LONGITUDE) && node.has(LATITUDE)),
        ..Graph::default()
    };
    file.finish("the graph", notes);

    let ids = add_nodes(&mut graph, nodes, notes)?;
    let lengths = length_attributes(options);
    if let Some(name) = &options.length_attribute
        && !edges.iter().any(|edge| edge.has(&[name]))
    {
        return Err(Error::new(format!("no edge has an attribute `{}`", shown(name)))
            .help("import with `--default-km 1` instead, and the notes will list those it has"));
    }
    for mut edge in edges {
        let mut link = Link {
            ends: [ids.end(&mut edge, "source")?, ids.end(&mut edge, "target")?],
            is_directed: edge.switch("directed").unwrap_or(is_directed),
            ..Link::default()
        };
        if let Some((name, unit_km)) = lengths.iter().find(|(name, _)| edge.has(&[name])) {
            link.length_km = edge.amount(&[name])?.map(|length| length * unit_km.unwrap_or(1.0));
            if unit_km.is_none() {
                graph.unitless_length.get_or_insert_with(|| shown(name));
            }
        }
        for (setting, names) in SETTINGS {
            link.settings.extend(edge.number(names)?.map(|value| (setting, value)));
        }
        graph.links.push(link);
        edge.finish("links", notes);
    }
    Ok(graph)
}

fn add_nodes(graph: &mut Graph, nodes: Vec<Record>, notes: &mut Notes) -> Result<Ids, Error> {
    let mut ids = Ids::default();
    let mut at_origin = Vec::new();
    for (index, mut node) in nodes.into_iter().enumerate() {
        // D3 leaves IDs out, and its links count the nodes from 0.
        let id = node.text(&["id"]).unwrap_or_else(|| index.to_string());
        ids.add(&id)?;
        let name = node.text(&["name", "label"]).unwrap_or(id);
        let mut position = position(&mut node, graph.claims_degrees)?;
        // That point is in the Atlantic, and is what a failed search for a place leaves behind.
        if graph.claims_degrees && position == Some([0.0, 0.0]) {
            at_origin.push(shown(&name));
            position = None;
        }
        graph.nodes.push(Node { name, position });
        node.finish("nodes", notes);
    }
    notes.add_list("took 0° N, 0° E to mean an unknown place, for", &at_origin);
    Ok(ids)
}

/// A graph that has degrees uses them alone, since its other coordinates are on another scale.
fn position(node: &mut Record, in_degrees: bool) -> Result<Option<Point>, Error> {
    let [east, north] = if in_degrees {
        [node.number(LONGITUDE)?, node.number(LATITUDE)?]
    } else if let Some(point) = node.take(POINT) {
        coordinates(node, point)?
    } else if node.has(&["x", "y"]) {
        [node.number(&["x"])?, node.number(&["y"])?]
    } else {
        // An editor's drawing, in which y grows down the page.
        node.flatten("graphics");
        [node.number(&["x"])?, node.number(&["y"])?.map(|down| 0.0 - down)]
    };
    let position = east.zip(north).map(Point::from);
    if position.iter().flatten().any(|coordinate| coordinate.abs() > MAX_COORDINATE) {
        let problem = format!("a coordinate of {} is beyond {MAX_COORDINATE:e}", node.place);
        return Err(Error::new(problem).help("correct it, or remove it"));
    }
    Ok(position)
}

/// Reads `[1, 2]`, `{"x": 1, "y": 2}` or text such as `"(1, 2)"`. A height after them is ignored.
fn coordinates(node: &Record, point: Attribute) -> Result<[Option<f64>; 2], Error> {
    let values: Vec<Value> = match point.value {
        Value::Array(values) => values,
        Value::Object(mut axes) => ["x", "y"].iter().filter_map(|&x| axes.remove(x)).collect(),
        Value::String(text) => {
            let words = text.split(|c: char| c.is_whitespace() || "()[],!".contains(c));
            words.filter(|word| !word.is_empty()).take(4).map(Value::from).collect()
        }
        _ => Vec::new(),
    };
    let ([east, north] | [east, north, _]) = values.as_slice() else {
        return Err(node.error(&point.name, "is not a point").help("write it as [east, north]"));
    };
    let number = |value: &Value| match value {
        Value::Null => Ok(None),
        _ => node.number_in(&Attribute { name: point.name.clone(), value: value.clone() }),
    };
    Ok([number(east)?, number(north)?])
}

/// The attributes that may hold a length, best first, each with the km in its unit if that is known.
fn length_attributes(options: &Options) -> Vec<(String, Option<f64>)> {
    if let Some(name) = &options.length_attribute {
        let last_word = name.rsplit(['_', '-', ' ']).next().unwrap_or_default();
        let own_unit = UNITS.iter().find(|unit| unit.0.eq_ignore_ascii_case(last_word));
        return vec![(name.clone(), options.length_unit_km.or(own_unit.map(|unit| unit.1)))];
    }
    let with_unit = UNITS
        .into_iter()
        .flat_map(|(unit, km)| LENGTH.map(|name| (format!("{name}_{unit}"), Some(km))));
    with_unit.chain(LENGTH.map(|name| (name.to_owned(), options.length_unit_km))).collect()
}
