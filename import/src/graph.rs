//! A network on its way from another tool's file to a topology.

use crate::geometry::Point;

#[derive(Debug, Default)]
pub(crate) struct Graph {
    pub(crate) name: String,
    pub(crate) nodes: Vec<Node>,
    pub(crate) links: Vec<Link>,
    /// Whether the file calls its coordinates longitude and latitude. It may be wrong.
    pub(crate) claims_degrees: bool,
    /// The attribute whose lengths were taken as kilometres for want of a unit, if there is one.
    pub(crate) unitless_length: Option<String>,
}

#[derive(Debug)]
pub(crate) struct Node {
    pub(crate) name: String,
    pub(crate) position: Option<Point>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Link {
    pub(crate) ends: [usize; 2],
    /// Whether the file may list the same fiber again, from its other end.
    pub(crate) is_directed: bool,
    pub(crate) length_km: Option<f64>,
    /// Values by their names in a topology, such as `fiber.loss_db_per_km`.
    pub(crate) settings: Vec<(&'static str, f64)>,
    pub(crate) eavesdropper: Option<Eavesdropper>,
}

/// One who intercepts photons and resends them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Eavesdropper {
    pub(crate) fraction: f64,
    /// From the link's first end. It decides which span she taps once the link has relays.
    pub(crate) distance_km: f64,
}

impl Graph {
    pub(crate) fn label(&self, link: &Link) -> String {
        link.ends.map(|end| self.nodes[end].name.as_str()).join("–")
    }

    /// Where a link's two ends are, if both are known.
    pub(crate) fn positions(&self, link: &Link) -> Option<[Point; 2]> {
        let [from, to] = link.ends.map(|end| self.nodes[end].position);
        Some([from?, to?])
    }
}

impl Link {
    /// Its length, once every link has one.
    pub(crate) fn km(&self) -> f64 {
        self.length_km.unwrap_or_default()
    }
}
