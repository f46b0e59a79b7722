//! A folder for each machine.

use std::collections::{BTreeMap, HashSet};

use anyhow::{Context, Result};
use config::lab::{Endpoint, Lab, Member};
use config::{Address, Error};

use super::{
    DASHBOARD_PORT, DeployedProcess, ETSI_PORT, ETSI004_PORT, GRPC_PORT, Steps, hand_over,
};
use crate::certificates;
use crate::files::{self, PLAIN, SCRIPT};

/// Where the systemd units expect a machine's folder.
const INSTALLED: &str = "/etc/qkdlab";

/// Gives every process an address that the others can reach.
pub fn place(lab: &mut Lab) -> Result<()> {
    let topology = lab.topology.clone();
    let mut hosts = Vec::new();
    for node in &topology.nodes {
        hosts.push(node.address.as_ref().ok_or_else(|| {
            Error::new(format!("node {} has no address", node.name))
                .help("give each node its machine, such as `address: site-a.example.net:7100`")
        })?);
    }
    let all = || hosts.iter().copied().chain(&topology.controller);
    if all().any(Address::is_loopback) && !all().all(Address::is_loopback) {
        let error =
            Error::new("some addresses are on loopback, where other machines cannot reach them");
        return Err(error.help("give those the machine's own address or name").into());
    }
    let manifest = &mut lab.manifest;
    if topology.controller.is_none() {
        manifest.controller = Endpoint::at(hosts[0].with_port(0));
    }
    let mut taken: HashSet<_> =
        manifest.endpoints_mut().map(|endpoint| endpoint.address.clone()).collect();
    let mut assign = |endpoint: &mut Endpoint, first: u16| {
        if endpoint.address.port == 0 {
            let port =
                (first..u16::MAX).find(|&port| taken.insert(endpoint.address.with_port(port)));
            endpoint.settle(port.context("a machine has run out of ports")?);
        }
        // A host name may resolve to a changing or NAT address, so listen on every interface.
        if endpoint.address.ip().is_none() && !endpoint.address.is_loopback() {
            endpoint.listen = Address::new("0.0.0.0", endpoint.listen.port);
        }
        anyhow::Ok(())
    };
    for node in manifest.nodes.values_mut() {
        assign(&mut node.grpc, GRPC_PORT)?;
        assign(&mut node.etsi, ETSI_PORT)?;
        node.etsi004.iter_mut().try_for_each(|endpoint| assign(endpoint, ETSI004_PORT))?;
    }
    assign(&mut manifest.controller, GRPC_PORT - 100)?;
    assign(&mut manifest.dashboard, DASHBOARD_PORT)
}

/// Writes the operator's folder, and one for each machine. Call [`place`] first.
pub fn deploy(lab: &Lab) -> Result<Steps> {
    lab.save()?;
    certificates::issue(lab, |_| Vec::new())?;
    let mut machines = BTreeMap::<_, Vec<_>>::new();
    for process in DeployedProcess::all(lab) {
        machines.entry(&process.ports(lab)[0].1.address.host).or_default().push(process);
    }
    for (host, processes) in machines {
        let members: Vec<Member<'_>> = processes.iter().map(|process| process.member).collect();
        let dir = lab.dir.join("hosts").join(host.replace(':', "-"));
        let dir = hand_over(lab, lab.clone(), dir, &members)?.dir;
        let mut commands = String::new();
        for process in processes {
            let command = format!(r#""${{QKDLAB:-qkdlab}}" {}"#, process.args(".").join(" "));
            commands += &format!("{command} &\npids=\"$pids $!\"\n");
            let name = &process.slug;
            let args = process.args(INSTALLED).join(" ");
            let unit = format!(include_str!("unit.service.in"), name = name, args = args);
            files::create(&dir.join(format!("qkdlab-{name}.service")), PLAIN, &unit)?;
        }
        files::create(
            &dir.join("start.sh"),
            SCRIPT,
            &format!(include_str!("start.sh.in"), commands = commands),
        )?;
    }
    Ok(&["# copy each folder under hosts/ to its machine, and run start.sh there"])
}
