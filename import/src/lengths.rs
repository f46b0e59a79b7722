//! A length for every link: the file's own, or else one from coordinates, or else the default.
//!
//! Files often hold the coordinates of a drawing, and sometimes call them degrees. So coordinates
//! measure a link only if the file or the user says what they are, and if they look the part.

use config::Error;

use crate::geometry::{Point, could_be_degrees, great_circle_km, straight_distance};
use crate::graph::{Graph, Link};
use crate::notes::{Notes, counted, listed};
use crate::options::Options;

/// How far a length may be from the great circle, and still be taken as computed from it. This
/// allows for rounding, and for other radii of the Earth.
const ROUNDING: f64 = 0.01;
/// A fiber this many times as long as its great circle is really given in metres.
const METRES_DETOUR: f64 = 500.0;

/// What the nodes' coordinates are.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Coordinates {
    Absent,
    Degrees,
    Plane {
        km_per_unit: f64,
    },
    /// Within the range of degrees, but nothing says that they are.
    Unexplained,
    /// Beyond the range of degrees, and with no scale.
    Drawing,
}

pub(crate) fn settle(graph: &mut Graph, options: &Options, notes: &mut Notes) -> Result<(), Error> {
    let false_lengths = discard_false_lengths(graph, options);
    let coordinates = Coordinates::of(graph, options);
    check_unit(graph, coordinates, notes)?;
    if false_lengths {
        notes.add("dropped the file's lengths, which take a drawing's coordinates for degrees");
    }
    if coordinates == Coordinates::Degrees && positions(graph).flatten().all(|n| n.fract() == 0.0) {
        notes.add("every coordinate is whole; if they are a drawing's, the lengths mean nothing");
    }

    let mut measured = 0;
    for index in 0..graph.links.len() {
        if graph.links[index].length_km.is_none() {
            let ends = graph.positions(&graph.links[index]);
            let length_km = ends.and_then(|ends| coordinates.distance_km(ends));
            measured += usize::from(length_km.is_some());
            graph.links[index].length_km = length_km.map(|km| (km * 1e3).round() / 1e3);
        }
    }
    if measured > 0 {
        let way =
            if coordinates == Coordinates::Degrees { "great circle" } else { "straight line" };
        let links = counted(measured, "link");
        notes.add(format!("measured {links} by the {way}; real fiber is longer"));
    }

    let unknown = graph.links.iter().filter(|link| link.length_km.is_none());
    let unknown = Vec::from_iter(unknown.map(|link| graph.label(link)));
    match options.default_km {
        _ if unknown.is_empty() => {}
        Some(default_km) => {
            notes.add_list(&format!("gave {default_km} km to links with no length"), &unknown);
            graph.links.iter_mut().for_each(|link| _ = link.length_km.get_or_insert(default_km));
        }
        None if false_lengths => return Err(false_lengths_error()),
        None => return Err(unknown_lengths_error(graph, coordinates, &unknown)),
    }
    Ok(())
}

impl Coordinates {
    fn of(graph: &Graph, options: &Options) -> Self {
        if positions(graph).next().is_none() {
            Self::Absent
        } else if let Some(km_per_unit) = options.km_per_unit {
            Self::Plane { km_per_unit }
        } else if !positions(graph).all(could_be_degrees) {
            Self::Drawing
        } else if graph.claims_degrees || options.degrees || has_great_circle_lengths(graph) {
            Self::Degrees
        } else {
            Self::Unexplained
        }
    }

    fn distance_km(self, ends: [Point; 2]) -> Option<f64> {
        match self {
            Self::Degrees => Some(great_circle_km(ends)),
            Self::Plane { km_per_unit } => Some(km_per_unit * straight_distance(ends)),
            Self::Absent | Self::Unexplained | Self::Drawing => None,
        }
    }
}

/// Forgets lengths that another tool computed as great circles, from coordinates that are not
/// degrees. Returns whether there were any. A user who names the attribute vouches for it.
fn discard_false_lengths(graph: &mut Graph, options: &Options) -> bool {
    let are_false = options.length_attribute.is_none()
        && !positions(graph).all(could_be_degrees)
        && has_great_circle_lengths(graph);
    if are_false {
        graph.links.iter_mut().for_each(|link| link.length_km = None);
        graph.unitless_length = None;
    }
    are_false
}

/// Holds lengths that were taken as kilometres against the map.
fn check_unit(graph: &Graph, coordinates: Coordinates, notes: &mut Notes) -> Result<(), Error> {
    let Some(attribute) = &graph.unitless_length else { return Ok(()) };
    let could_be_a_map = matches!(coordinates, Coordinates::Degrees | Coordinates::Unexplained);
    if could_be_a_map && most_detours(graph, |detour| detour > METRES_DETOUR) {
        return Err(Error::new(format!(
            "`{attribute}` is far too long for km, by the coordinates"
        ))
        .help("give its unit, as in `--length-unit m`"));
    }
    if !has_great_circle_lengths(graph) {
        notes.add(format!("took `{attribute}` to be in km; if it is not, use --length-unit"));
    }
    Ok(())
}

fn has_great_circle_lengths(graph: &Graph) -> bool {
    most_detours(graph, |detour| (detour - 1.0).abs() < ROUNDING)
}

/// Whether `holds` is true of most links' lengths, each divided by its great circle.
fn most_detours(graph: &Graph, holds: impl Fn(f64) -> bool) -> bool {
    let detour = |link: &Link| Some(link.length_km? / great_circle_km(graph.positions(link)?));
    let detours = graph.links.iter().filter_map(detour).filter(|detour| detour.is_finite());
    let (held, others): (Vec<f64>, Vec<f64>) = detours.partition(|&detour| holds(detour));
    held.len() > others.len()
}

fn positions(graph: &Graph) -> impl Iterator<Item = Point> {
    graph.nodes.iter().filter_map(|node| node.position)
}

const SCALE_CURE: &str = "give the coordinates' scale with `--km-per-unit K`";
const DEFAULT_CURE: &str = "give such links a length with `--default-km D`";

fn false_lengths_error() -> Error {
    Error::new("the file's lengths mean nothing: they take a drawing's coordinates for degrees")
        .help(format!("{SCALE_CURE}, or give every link one length with `--default-km D`"))
}

fn unknown_lengths_error(graph: &Graph, coordinates: Coordinates, unknown: &[String]) -> Error {
    let (cause, other_cure) = match coordinates {
        Coordinates::Absent => (
            "the nodes have no coordinates".to_owned(),
            "name the attribute that holds it with `--length-attribute NAME`".to_owned(),
        ),
        Coordinates::Drawing => {
            ("the coordinates are beyond the range of degrees".to_owned(), SCALE_CURE.to_owned())
        }
        Coordinates::Unexplained => (
            "the file does not say what its coordinates are".to_owned(),
            format!("pass `--degrees` if they are longitude and latitude, or {SCALE_CURE}"),
        ),
        Coordinates::Degrees | Coordinates::Plane { .. } => {
            let unplaced = graph.nodes.iter().filter(|node| node.position.is_none());
            let unplaced = Vec::from_iter(unplaced.map(|node| node.name.clone()));
            let cause = format!("there are no coordinates for {}", listed(&unplaced));
            (cause, "add the coordinates to the file".to_owned())
        }
    };
    let links = counted(unknown.len(), "link");
    Error::new(format!("no length is known for {links}: {}\n  {cause}", listed(unknown)))
        .help(format!("{other_cure}, or {DEFAULT_CURE}"))
}
