//! The state of a running lab, as `status --json` gives it.

use std::path::PathBuf;

use anyhow::Result;
use config::lab::{Lab, Member, Pace};
use proto::pb::NetworkStatus;
use serde::Serialize;

use super::Client;
use crate::launcher::PidFile;

#[derive(Serialize)]
pub(crate) struct LabStatus {
    pub(crate) name: String,
    pub(crate) ca: PathBuf,
    pub(crate) pace: Pace,
    pub(crate) controller: Controller,
    pub(crate) nodes: Vec<Node>,
    pub(crate) links: Vec<Link>,
}

#[derive(Serialize)]
pub(crate) struct Controller {
    pub(crate) pid: Option<u32>,
    pub(crate) state: &'static str,
    pub(crate) dashboard_url: String,
    pub(crate) metrics_url: String,
}

#[derive(Serialize)]
pub(crate) struct Node {
    pub(crate) name: String,
    pub(crate) pid: Option<u32>,
    pub(crate) state: &'static str,
    pub(crate) etsi_url: String,
    pub(crate) saes: Vec<Sae>,
}

#[derive(Serialize)]
pub(crate) struct Sae {
    pub(crate) id: String,
    pub(crate) cert: PathBuf,
    pub(crate) key: PathBuf,
}

#[derive(Serialize)]
pub(crate) struct Link {
    pub(crate) endpoints: [String; 2],
    pub(crate) state: String,
    pub(crate) stored_bits: Option<u64>,
    pub(crate) pulses: Option<u64>,
    pub(crate) qber: Option<f64>,
    /// What `link set` has changed.
    pub(crate) settings: Vec<String>,
    /// Why it is not up.
    pub(crate) reason: Option<String>,
}

impl LabStatus {
    /// Asks the controller. Without it, says what this machine can see.
    pub(crate) async fn of(lab: &Lab) -> Result<Self> {
        let network = Client::new(lab)?.status().await;
        let network = network.inspect_err(|cause| crate::warnings::tell([cause.to_string()])).ok();
        let node = |index| Node::new(lab, index, network.as_ref());
        let link = |index| Link::new(lab, index, network.as_ref());
        let web = &lab.manifest.dashboard.address;
        let tokens = lab.tokens(Member::Operator)?;
        Ok(Self {
            name: lab.topology.name.clone(),
            ca: lab.ca(),
            pace: lab.manifest.pace,
            controller: Controller {
                pid: network.as_ref().map(|network| network.pid),
                state: state(network.is_some()),
                dashboard_url: format!("http://{web}/?token={}", tokens.dashboard),
                metrics_url: format!("http://{web}/metrics?token={}", tokens.metrics),
            },
            nodes: (0..lab.topology.nodes.len()).map(node).collect(),
            links: (0..lab.topology.links.len()).map(link).collect(),
        })
    }

    /// The name and ID of each process that runs.
    pub(crate) fn processes(&self) -> Vec<(String, u32)> {
        let nodes = self.nodes.iter().map(|node| (node.name.as_str(), node.pid));
        let all = [("controller", self.controller.pid)].into_iter().chain(nodes);
        all.filter_map(|(name, pid)| Some((name.to_owned(), pid?))).collect()
    }
}

impl Node {
    fn new(lab: &Lab, index: usize, network: Option<&NetworkStatus>) -> Self {
        let config::Node { name, saes, .. } = &lab.topology.nodes[index];
        let local_pid = PidFile::in_home(&lab.home(Member::Node(name))).running();
        let (pid, state) = match network.and_then(|network| network.nodes.get(index)) {
            Some(seen) if seen.up => (Some(seen.pid), "up"),
            Some(_) => (local_pid, "down"),
            None if lab.manifest.deployment.is_none() => (local_pid, state(local_pid.is_some())),
            None => (None, "unknown"),
        };
        let sae = |id: &String| Sae {
            id: id.clone(),
            cert: lab.cert(Member::Sae(id)),
            key: lab.key(Member::Sae(id)),
        };
        let etsi_url = format!("https://{}", lab.manifest.nodes[name].etsi.address);
        Self { name: name.clone(), pid, state, etsi_url, saes: saes.iter().map(sae).collect() }
    }
}

impl Link {
    fn new(lab: &Lab, index: usize, network: Option<&NetworkStatus>) -> Self {
        let seen = network.and_then(|network| network.links.get(index));
        let status = seen.and_then(|link| link.status.clone()).unwrap_or_default();
        Self {
            endpoints: lab.topology.endpoints(index).map(str::to_owned),
            state: seen.map_or("unknown".to_owned(), |link| link.state_name()),
            stored_bits: seen.map(|_| status.stored_bits),
            pulses: seen.map(|_| status.pulses),
            qber: status.qber,
            settings: seen.map(|link| link.settings.clone()).unwrap_or_default(),
            reason: Some(status.trouble).filter(|trouble| !trouble.is_empty()),
        }
    }
}

fn state(is_up: bool) -> &'static str {
    if is_up { "up" } else { "down" }
}
