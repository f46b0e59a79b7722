//! A process, as generated files name and start it.

use config::lab::{Endpoint, Lab, Member};
use config::slug;

/// One process of a lab.
pub(super) struct DeployedProcess<'a> {
    pub(super) member: Member<'a>,
    /// Its name in generated files. A slug needs no quoting in YAML, a shell or a host name.
    pub(super) slug: String,
}

impl<'a> DeployedProcess<'a> {
    /// The controller, and then every node.
    pub(super) fn all(lab: &'a Lab) -> Vec<Self> {
        let nodes = lab
            .topology
            .nodes
            .iter()
            .map(|node| Self { member: Member::Node(&node.name), slug: slug(&node.name) });
        [Self { member: Member::Controller, slug: "controller".into() }]
            .into_iter()
            .chain(nodes)
            .collect()
    }

    /// The arguments that start it, given the lab folder that it is in.
    pub(super) fn args<'b>(&'b self, dir: &'b str) -> Vec<&'b str> {
        match self.member {
            Member::Node(_) => vec!["serve", "node", &self.slug, "--lab", dir],
            _ => vec!["serve", "controller", "--lab", dir],
        }
    }

    /// Its ports in `lab`, each with its name.
    pub(super) fn ports<'b>(&self, lab: &'b Lab) -> Vec<(&'static str, &'b Endpoint)> {
        match self.member {
            Member::Node(name) => {
                let node = &lab.manifest.nodes[name];
                let streams = node.etsi004.iter().map(|endpoint| ("etsi004", endpoint));
                [("grpc", &node.grpc), ("etsi", &node.etsi)].into_iter().chain(streams).collect()
            }
            _ => vec![("grpc", &lab.manifest.controller), ("dashboard", &lab.manifest.dashboard)],
        }
    }
}
