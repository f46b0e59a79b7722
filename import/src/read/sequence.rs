//! SeQUeNCe's network configuration, which gives lengths in metres and attenuation in dB a metre.
//!
//! Two routers there often share entanglement through a Bell-state measurement (BSM) node between
//! them. Such a node holds no key, so its two fibers become one link.

use config::Error;
use serde_json::Value;

use super::ids::Ids;
use super::record::Record;
use crate::graph::{Graph, Link, Node};
use crate::notes::{Notes, counted, shown};

const METRES_PER_KM: f64 = 1000.0;

/// One of the file's nodes.
enum Site {
    /// With its index in the graph.
    Node(usize),
    /// With the fibers that reach it, and the index in the graph of the node that each comes from.
    Bsm { name: String, arms: Vec<(usize, Fiber)> },
}

#[derive(Clone, Copy)]
struct Fiber {
    length_km: Option<f64>,
    loss_db_per_km: Option<f64>,
}

pub(super) fn read(tree: Value, notes: &mut Notes) -> Result<Graph, Error> {
    let mut file = Record::new(tree, "the file")?;
    let mut graph = Graph::default();
    let (ids, mut sites) = add_nodes(&mut graph, file.records(&["nodes"], "node")?, notes)?;
    for (list, noun, [first, second], is_directed) in [
        ("qconnections", "qconnection", ["node1", "node2"], false),
        ("qchannels", "qchannel", ["source", "destination"], true),
    ] {
        for mut channel in file.records(&[list], noun)? {
            let [from, to] = [ids.end(&mut channel, first)?, ids.end(&mut channel, second)?];
            let fiber = Fiber::of(&mut channel)?;
            let Site::Node(from) = sites[from] else {
                return Err(channel.error(first, "is a BSM node").help("swap the two ends"));
            };
            match &mut sites[to] {
                Site::Node(to) => graph.links.push(fiber.link([from, *to], is_directed)),
                Site::Bsm { arms, .. } => arms.push((from, fiber)),
            }
            channel.finish("links", notes);
        }
    }
    bridge_bsm_nodes(&mut graph, &sites, notes)?;
    file.finish("the file", notes);
    Ok(graph)
}

fn add_nodes(
    graph: &mut Graph,
    nodes: Vec<Record>,
    notes: &mut Notes,
) -> Result<(Ids, Vec<Site>), Error> {
    let (mut ids, mut sites) = (Ids::default(), Vec::new());
    let mut has_routers = false;
    for mut node in nodes {
        let name = node.required_text("name")?;
        ids.add(&name)?;
        let kind = node.text(&["type"]).unwrap_or_default();
        if kind == "BSMNode" {
            sites.push(Site::Bsm { name, arms: Vec::new() });
        } else {
            has_routers |= kind != "QKDNode";
            sites.push(Site::Node(graph.nodes.len()));
            graph.nodes.push(Node { name, position: None });
        }
        node.finish("nodes", notes);
    }
    if has_routers {
        notes.add("nodes that share entanglement became trusted nodes that run BB84");
    }
    Ok((ids, sites))
}

fn bridge_bsm_nodes(graph: &mut Graph, sites: &[Site], notes: &mut Notes) -> Result<(), Error> {
    let mut bridged = 0;
    for site in sites {
        let Site::Bsm { name, arms } = site else { continue };
        let [(from, first), (to, second)] = arms[..] else {
            let (name, channels) = (shown(name), counted(arms.len(), "quantum channel"));
            return Err(Error::new(format!("the BSM node `{name}` has {channels}"))
                .help("give it one from each of two nodes, or remove it"));
        };
        graph.links.push(first.spliced_to(second).link([from, to], false));
        bridged += 1;
    }
    if bridged > 0 {
        notes.add(format!("replaced {} with direct links", counted(bridged, "BSM node")));
    }
    Ok(())
}

impl Fiber {
    fn of(channel: &mut Record) -> Result<Self, Error> {
        Ok(Self {
            length_km: channel.amount(&["distance"])?.map(|metres| metres / METRES_PER_KM),
            loss_db_per_km: channel.amount(&["attenuation"])?.map(|loss| loss * METRES_PER_KM),
        })
    }

    /// One fiber with the length and the loss of the two together.
    fn spliced_to(self, other: Self) -> Self {
        let sum = |of: fn(Self) -> Option<f64>| Some(of(self)? + of(other)?);
        let length_km = sum(|fiber| fiber.length_km);
        let loss_db = sum(|fiber| Some(fiber.length_km? * fiber.loss_db_per_km?));
        let mean = loss_db.zip(length_km.filter(|&km| km > 0.0)).map(|(db, km)| db / km);
        Self { length_km, loss_db_per_km: mean.or(self.loss_db_per_km) }
    }

    fn link(self, ends: [usize; 2], is_directed: bool) -> Link {
        let loss = self.loss_db_per_km.map(|loss| ("fiber.loss_db_per_km", loss));
        let settings = Vec::from_iter(loss);
        Link { ends, is_directed, length_km: self.length_km, settings, eavesdropper: None }
    }
}
