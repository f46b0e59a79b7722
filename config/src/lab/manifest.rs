//! `lab.json`: how a lab runs, and on which ports.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::damaged;
use crate::{Address, Error, Override, Topology, text};

/// The one version of the folder's format.
const VERSION: u32 = 1;

/// The content of `lab.json`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Manifest {
    version: u32,
    /// What messages call the topology file.
    pub(super) origin: String,
    pub(super) overrides: Vec<Override>,
    /// What runs the processes, if `qkdlab up` does not.
    pub deployment: Option<String>,
    /// Whether keys wait for their emulated time.
    pub pace: Pace,
    /// The seed that replays the run, if there is one.
    pub seed: Option<u64>,
    /// The controller's gRPC services.
    pub controller: Endpoint,
    /// The controller's dashboard and metrics.
    pub dashboard: Endpoint,
    /// Each node's ports, by its name.
    pub nodes: BTreeMap<String, NodeEndpoints>,
}

/// How emulated time relates to the clock.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Pace {
    /// A key is released as soon as it is computed.
    Fast,
    /// A key is held back until its emulated time has passed.
    Realtime,
}

/// A node's ports.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeEndpoints {
    /// For its neighbours and the operator.
    pub grpc: Endpoint,
    /// For applications.
    pub etsi: Endpoint,
    /// For their key streams, if the topology turns those on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub etsi004: Option<Endpoint>,
}

/// A port, from inside and from outside. Port 0 is one that has not been chosen yet.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Endpoint {
    /// What the process binds.
    pub listen: Address,
    /// What whoever reads this manifest connects to.
    pub address: Address,
}

impl Manifest {
    /// With every process where the topology puts it, or else on loopback.
    pub(super) fn new(topology: &Topology, pace: Pace, seed: Option<u64>) -> Self {
        let or_loopback =
            |address: &Option<Address>| address.clone().unwrap_or(Address::loopback(0));
        let nodes = topology.nodes.iter().map(|node| {
            let grpc = or_loopback(&node.address);
            let etsi = Endpoint::at(grpc.with_port(node.etsi_port.unwrap_or(0)));
            let etsi004 = Endpoint::at(grpc.with_port(node.etsi004_port.unwrap_or(0)));
            let etsi004 = topology.stream_peers.is_some().then_some(etsi004);
            (node.name.clone(), NodeEndpoints { grpc: Endpoint::at(grpc), etsi, etsi004 })
        });
        Self {
            version: VERSION,
            origin: topology.document.origin.clone(),
            overrides: topology.overrides.clone(),
            deployment: None,
            pace,
            seed,
            controller: Endpoint::at(or_loopback(&topology.controller)),
            dashboard: Endpoint::at(Address::loopback(topology.dashboard_port.unwrap_or(0))),
            nodes: nodes.collect(),
        }
    }

    pub(super) fn read(path: &Path) -> Result<Self, Error> {
        /// What every version of the format has.
        #[derive(Deserialize)]
        struct Versioned {
            #[serde(default)]
            version: serde_json::Value,
        }
        let json = text::read(path, 64 << 20)?;
        let Versioned { version } =
            serde_json::from_str(&json).map_err(|cause| damaged(path, cause))?;
        if version != VERSION {
            let cause = format!("its format is version {version}, not {VERSION}");
            return Err(damaged(path, cause).help("use the qkdlab that wrote it, or a later one"));
        }
        serde_json::from_str(&json).map_err(|cause| damaged(path, cause))
    }

    /// Every port of every process.
    pub fn endpoints_mut(&mut self) -> impl Iterator<Item = &mut Endpoint> {
        let nodes = self
            .nodes
            .values_mut()
            .flat_map(|node| [&mut node.grpc, &mut node.etsi].into_iter().chain(&mut node.etsi004));
        nodes.chain([&mut self.controller, &mut self.dashboard])
    }
}

impl Endpoint {
    /// A port that is bound at `listen`, and reached at `address`.
    pub fn new(listen: Address, address: Address) -> Self {
        Self { listen, address }
    }
    /// A port that is the same from inside and outside.
    pub fn at(address: Address) -> Self {
        Self { listen: address.clone(), address }
    }

    /// Records the port that was bound, where none had been chosen.
    pub fn settle(&mut self, port: u16) {
        if self.listen.port == 0 {
            self.listen.port = port;
            self.address.port = port;
        }
    }
}
