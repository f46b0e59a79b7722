//! What Compose, Swarm and Kubernetes share: a container, and a lab folder, for each process.

use std::collections::HashSet;
use std::net::TcpListener;
use std::path::PathBuf;

use anyhow::{Context, Result};
use config::lab::{Endpoint, Lab, Member};
use config::{Address, slug};
use sha2::{Digest, Sha256};

use super::{DASHBOARD_PORT, DeployedProcess, ETSI_PORT, ETSI004_PORT, GRPC_PORT, hand_over};
use crate::certificates;

/// Where a container finds its lab folder.
pub(super) const MOUNT: &str = "/lab";
/// The user that the image runs as.
pub(super) const IMAGE_USER: u32 = 65_532;

/// A lab of containers, as the operator sees it and as they see one another.
pub(super) struct Containers {
    /// Every port is on the operator's loopback interface.
    pub(super) outside: Lab,
    /// Every process is at its own name.
    inside: Lab,
}

impl Containers {
    /// Writes the operator's folder. Applications may also dial a node at its name plus `domains`.
    pub(super) fn new(mut outside: Lab, domains: &[String]) -> Result<Self> {
        let topology = outside.topology.clone();
        let inside = seen_from_inside(&outside);
        publish_on_loopback(&mut outside)?;
        outside.save()?;
        certificates::issue(&outside, |node| {
            let names = [String::new()].into_iter().chain(domains.iter().cloned());
            let given = topology.nodes[node].address.iter().map(|address| address.host.clone());
            names.map(|domain| slug(&topology.nodes[node].name) + &domain).chain(given).collect()
        })?;
        Ok(Self { outside, inside })
    }

    /// Moves a process's credentials into a lab folder of its own.
    pub(super) fn hand_over(&self, process: &DeployedProcess<'_>) -> Result<Lab> {
        let dir = self.outside.dir.join("sites").join(&process.slug);
        hand_over(&self.outside, self.inside.clone(), dir, &[process.member])
    }

    /// Each port of a process: its name, its number outside, and its number inside.
    pub(super) fn ports(&self, process: &DeployedProcess<'_>) -> Vec<(&'static str, u16, u16)> {
        let outside = process.ports(&self.outside);
        let inside = process.ports(&self.inside);
        let both = outside.into_iter().zip(inside);
        both.map(|((name, outside), (_, inside))| (name, outside.address.port, inside.listen.port))
            .collect()
    }
}

/// `lab` with every process at its own name.
pub(super) fn seen_from_inside(lab: &Lab) -> Lab {
    let mut inside = lab.clone();
    let at =
        |host: &str, port| Endpoint::new(Address::new("0.0.0.0", port), Address::new(host, port));
    inside.manifest.controller = at("controller", GRPC_PORT);
    inside.manifest.dashboard = at("controller", DASHBOARD_PORT);
    for (name, node) in &mut inside.manifest.nodes {
        node.grpc = at(&slug(name), GRPC_PORT);
        node.etsi = at(&slug(name), ETSI_PORT);
        node.etsi004 = node.etsi004.take().map(|_| at(&slug(name), ETSI004_PORT));
    }
    inside
}

/// Keeps the ports that the topology gives, and finds free ones for the rest.
fn publish_on_loopback(lab: &mut Lab) -> Result<()> {
    // Below the range from which the system picks ports for outgoing connections.
    const PORTS: std::ops::Range<u16> = 10_000..32_000;
    let mut taken = HashSet::new();
    let mut endpoints: Vec<_> = lab.manifest.endpoints_mut().collect();
    for endpoint in &mut endpoints {
        let port = Some(endpoint.address.port).filter(|&port| taken.insert(port));
        **endpoint = Endpoint::at(Address::loopback(port.unwrap_or(0)));
    }
    // A random start keeps two deployments apart, even if neither is running yet.
    let start = rand::random_range(PORTS);
    let mut free = (start..PORTS.end)
        .chain(PORTS.start..start)
        .filter(|port| !taken.contains(port) && TcpListener::bind(("127.0.0.1", *port)).is_ok());
    for endpoint in endpoints.into_iter().filter(|endpoint| endpoint.listen.port == 0) {
        endpoint.settle(free.next().context("there are too few free ports")?);
    }
    Ok(())
}

/// The files of a process's lab folder, by their paths within it.
pub(super) fn files_of(lab: &Lab, member: Member<'_>) -> Result<Vec<(String, PathBuf)>> {
    let entries = lab.dir.read_dir()?.chain(lab.home(member).read_dir()?);
    let mut files = Vec::new();
    for path in entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()? {
        if path.is_file() {
            files.push((path.strip_prefix(&lab.dir)?.display().to_string(), path));
        }
    }
    files.sort();
    Ok(files)
}

/// A short name for `content`, which changes when it does and gives none of it away.
pub(super) fn fingerprint(content: &[u8]) -> String {
    hex::encode(&Sha256::digest(content)[..8])
}
