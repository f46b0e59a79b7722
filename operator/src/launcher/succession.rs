//! What a lab takes over from the one that ran in its folder before, so that devices which were
//! set up for that one keep working.

use std::collections::HashSet;
use std::fs;
use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use anyhow::{Context, Result};
use config::Address;
use config::lab::{Endpoint, Lab, Manifest, Member};
use tokio::net::TcpSocket;

use crate::certificates;

/// The most names that a note lists.
const MOST_NAMED: usize = 8;

/// Writes the lab's folder, keeping what still serves. The system hands out none of the kept ports
/// while the returned sockets are open.
pub(super) fn take_over(lab: &mut Lab, note: impl Fn(String)) -> Result<Vec<TcpSocket>> {
    let had_certificates = lab.ca().exists();
    let earlier = Lab::open(&lab.dir).ok().filter(|_| had_certificates);
    let reserved = earlier.map(|earlier| keep_ports(lab, &earlier.manifest, &note));
    let written = clear_homes(lab).and_then(|()| lab.save());
    written.with_context(|| format!("cannot write to {}", lab.dir.display()))?;
    let renewed = certificates::issue(lab, |_| Vec::new())?;
    if had_certificates {
        tell_of_renewal(lab, &renewed, &note);
    }
    Ok(reserved.unwrap_or_default())
}

/// Gives each port that the topology leaves open its earlier number, if that is free.
fn keep_ports(lab: &mut Lab, earlier: &Manifest, note: &impl Fn(String)) -> Vec<TcpSocket> {
    let manifest = &mut lab.manifest;
    let fixed: HashSet<u16> =
        manifest.endpoints_mut().map(|endpoint| endpoint.listen.port).collect();
    let (mut reserved, mut moved) = (Vec::new(), Vec::new());
    // Returns whether clients must be told of a new port.
    let mut keep = |now: &mut Endpoint, before: &Endpoint| {
        let wanted = now.listen.with_port(before.listen.port);
        if now.listen.port != 0 || wanted.port == 0 {
            return false;
        }
        let socket = reserve(&wanted).ok().filter(|_| !fixed.contains(&wanted.port));
        let Some(socket) = socket else { return true };
        reserved.push(socket);
        now.settle(wanted.port);
        false
    };
    keep(&mut manifest.controller, &earlier.controller);
    if keep(&mut manifest.dashboard, &earlier.dashboard) {
        moved.push(format!("the dashboard ({})", earlier.dashboard.listen.port));
    }
    for (name, now) in &mut manifest.nodes {
        let Some(before) = earlier.nodes.get(name) else { continue };
        keep(&mut now.grpc, &before.grpc);
        if keep(&mut now.etsi, &before.etsi) {
            moved.push(format!("node {name} ({})", before.etsi.listen.port));
        }
        if let Some((now, before)) = now.etsi004.as_mut().zip(before.etsi004.as_ref())
            && keep(now, before)
        {
            moved.push(format!("the key streams of node {name} ({})", before.listen.port));
        }
    }
    if !moved.is_empty() {
        note(format!("these have a new port, since their old one is taken: {}", listed(&moved)));
    }
    reserved
}

/// Bound but not listening, a socket leaves room for a listener that asks for its very port.
fn reserve(address: &Address) -> io::Result<TcpSocket> {
    let address: SocketAddr =
        address.to_string().to_socket_addrs()?.next().ok_or(io::ErrorKind::NotFound)?;
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address).map(|()| socket)
}

/// Removes all that the earlier lab's members left, but the credentials of those that remain.
fn clear_homes(lab: &Lab) -> io::Result<()> {
    let files =
        |member| [lab.home(member), lab.cert(member), lab.key(member), lab.tokens_file(member)];
    let kept: HashSet<PathBuf> = lab.members().flat_map(files).collect();
    let groups = ["nodes", "saes"].map(|group| lab.dir.join(group));
    for folder in groups.into_iter().chain(lab.members().map(|member| lab.home(member))) {
        for entry in folder.read_dir().into_iter().flatten() {
            let path = entry?.path();
            if !kept.contains(&path) {
                if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }?;
            }
        }
    }
    Ok(())
}

/// Says which devices must be set up again, now that these members have new certificates.
fn tell_of_renewal(lab: &Lab, renewed: &[Member<'_>], note: &impl Fn(String)) {
    let (mut nodes, mut saes) = (Vec::new(), Vec::new());
    for member in renewed {
        match member {
            Member::Node(name) => nodes.push((*name).to_owned()),
            Member::Sae(name) => saes.push((*name).to_owned()),
            Member::Controller | Member::Operator => {}
        }
    }
    let cause = "have new certificates, since no earlier one fits";
    if !nodes.is_empty() {
        let (nodes, ca) = (listed(&nodes), lab.ca());
        note(format!("these nodes {cause}: {nodes}; give their clients {} again", ca.display()));
    }
    if !saes.is_empty() {
        note(format!("these SAEs {cause}: {}", listed(&saes)));
    }
}

fn listed(names: &[String]) -> String {
    let (named, others) = names.split_at(names.len().min(MOST_NAMED));
    let others = (!others.is_empty()).then(|| format!(" and {} more", others.len()));
    named.join(", ") + &others.unwrap_or_default()
}
