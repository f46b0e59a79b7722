//! The state of a running lab: the output of `status`, `up` and `link`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use config::lab::{Lab, Member, Pace};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use proto::pb::NetworkStatus;
use serde::Serialize;

use super::units::{counted, grouped, percent};
use crate::client::Client;
use crate::launcher::PidFile;

/// What must be escaped in one segment of a URL's path.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
/// The most nodes that `up` lists.
const MOST_WELCOMED: usize = 250;

#[derive(Serialize)]
pub(crate) struct LabStatus {
    name: String,
    ca: PathBuf,
    pace: Pace,
    controller: Controller,
    nodes: Vec<Node>,
    links: Vec<Link>,
}

#[derive(Serialize)]
struct Controller {
    pid: Option<u32>,
    state: &'static str,
    dashboard_url: String,
    metrics_url: String,
}

#[derive(Serialize)]
struct Node {
    name: String,
    pid: Option<u32>,
    state: &'static str,
    etsi_url: String,
    saes: Vec<Sae>,
}

#[derive(Serialize)]
struct Sae {
    id: String,
    cert: PathBuf,
    key: PathBuf,
}

#[derive(Serialize)]
struct Link {
    endpoints: [String; 2],
    state: String,
    stored_bits: u64,
    pulses: u64,
    qber: Option<f64>,
    /// What `link set` has changed.
    settings: Vec<String>,
    /// Why it is not up.
    reason: Option<String>,
}

impl LabStatus {
    /// Asks the controller. Without it, says what this machine can see.
    pub(crate) async fn of(lab: &Lab) -> Result<Self> {
        let local_pid = |member: Member<'_>| PidFile::in_home(&lab.home(member)).running();
        let is_local = lab.manifest.deployment.is_none();
        if is_local && PidFile::all_in(&lab.dir).iter().all(|file| file.running().is_none()) {
            bail!(
                "the lab in {} is not running\n  help: start it with `qkdlab up`",
                lab.dir.display()
            );
        }
        let network = Client::new(lab)?.status().await;
        let network =
            network.inspect_err(|cause| crate::tell(format_args!("warning: {cause}"))).ok();
        let state = |is_up| if is_up { "up" } else { "down" };
        let node = |(index, node): (usize, &config::Node)| {
            let (pid, state) = match network.as_ref().and_then(|network| network.nodes.get(index)) {
                Some(seen) if seen.up => (Some(seen.pid), "up"),
                Some(_) => (local_pid(Member::Node(&node.name)), "down"),
                None if is_local => {
                    let pid = local_pid(Member::Node(&node.name));
                    (pid, state(pid.is_some()))
                }
                None => (None, "unknown"),
            };
            let sae = |id: &String| Sae {
                id: id.clone(),
                cert: lab.cert(Member::Sae(id)),
                key: lab.key(Member::Sae(id)),
            };
            let etsi_url = format!("https://{}", lab.manifest.nodes[&node.name].etsi.address);
            Node {
                name: node.name.clone(),
                pid,
                state,
                etsi_url,
                saes: node.saes.iter().map(sae).collect(),
            }
        };
        let (web, tokens) = (&lab.manifest.dashboard.address, lab.tokens(Member::Operator)?);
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
            nodes: lab.topology.nodes.iter().enumerate().map(node).collect(),
            links: (0..lab.topology.links.len())
                .map(|index| Link::new(lab, index, network.as_ref()))
                .collect(),
        })
    }

    /// The name and ID of each process that runs.
    pub(crate) fn processes(&self) -> Vec<(String, u32)> {
        let nodes = self.nodes.iter().map(|node| (node.name.as_str(), node.pid));
        let all = [("controller", self.controller.pid)].into_iter().chain(nodes);
        all.filter_map(|(name, pid)| Some((name.to_owned(), pid?))).collect()
    }

    pub(crate) fn print(&self, json: bool) -> Result<()> {
        if json {
            return super::print_json(self);
        }
        super::print(|out| {
            writeln!(out, "{}: the controller is {}\n", self.headline(), self.controller.state)?;
            write_nodes(out, &self.nodes)?;
            writeln!(out)?;
            write_links(out, &self.links)?;
            writeln!(
                out,
                "\nDashboard: {}\nMetrics:   {}",
                self.controller.dashboard_url, self.controller.metrics_url
            )
        })
    }

    pub(crate) fn print_link(&self, link: usize, json: bool) -> Result<()> {
        if json {
            super::print_json(&self.links[link])
        } else {
            super::print(|out| write_links(out, &self.links[link..=link]))
        }
    }

    /// Says how to use a lab that has just started.
    pub(crate) fn print_welcome(&self, json: bool) -> Result<()> {
        if json {
            return super::print_json(self);
        }
        super::print(|out| {
            writeln!(out, "{} is up\n", self.headline())?;
            write_nodes(out, &self.nodes[..self.nodes.len().min(MOST_WELCOMED)])?;
            writeln!(out, "\nDashboard: {}", self.controller.dashboard_url)?;
            let mut saes =
                self.nodes.iter().flat_map(|node| node.saes.iter().map(move |sae| (node, sae)));
            if let (Some(master), Some(slave)) = (saes.next(), saes.next_back()) {
                writeln!(
                    out,
                    "\nGet a key as {}:\n  {}",
                    master.1.id,
                    self.curl(master, slave.1, "enc_keys")
                )?;
                let collect = self.curl(slave, master.1, "dec_keys?key_ID=KEY_ID");
                writeln!(
                    out,
                    "Collect the same key as {}, with its key_ID:\n  {collect}",
                    slave.1.id
                )?;
            }
            Ok(())
        })
    }

    fn headline(&self) -> String {
        let pace = if self.pace == Pace::Fast { "fast" } else { "real-time" };
        format!("{} ({}, {pace} pace)", self.name, counted(self.nodes.len() as u64, "node"))
    }

    fn curl(&self, (node, caller): (&Node, &Sae), peer: &Sae, call: &str) -> String {
        let url = format!(
            "{}/api/v1/keys/{}/{call}",
            node.etsi_url,
            utf8_percent_encode(&peer.id, RESERVED)
        );
        let path = |path: &Path| shell_word(&path.to_string_lossy());
        // curl would take a colon in the certificate's path for the start of a password.
        let cert =
            shell_word(&caller.cert.to_string_lossy().replace('\\', r"\\").replace(':', r"\:"));
        format!(
            "curl --cacert {} --cert {cert} --key {} {}",
            path(&self.ca),
            path(&caller.key),
            shell_word(&url)
        )
    }
}

impl Link {
    fn new(lab: &Lab, index: usize, network: Option<&NetworkStatus>) -> Self {
        let seen = network.and_then(|network| network.links.get(index));
        let status = seen.and_then(|link| link.status.clone()).unwrap_or_default();
        Self {
            endpoints: lab.topology.endpoints(index).map(str::to_owned),
            state: seen.map_or("unknown".to_owned(), |link| link.state_name()),
            stored_bits: status.stored_bits,
            pulses: status.pulses,
            qber: status.qber,
            settings: seen.map(|link| link.settings.clone()).unwrap_or_default(),
            reason: Some(status.trouble).filter(|trouble| !trouble.is_empty()),
        }
    }
}

/// Quotes text so that a shell reads it as one word.
pub(crate) fn shell_word(text: &str) -> String {
    shlex::Quoter::new().allow_nul(true).quote(text).unwrap_or_default().into_owned()
}

fn write_nodes(out: &mut dyn Write, nodes: &[Node]) -> io::Result<()> {
    let row = |node: &Node| {
        let saes: Vec<_> = node.saes.iter().map(|sae| sae.id.as_str()).collect();
        [node.name.clone(), node.state.to_owned(), node.etsi_url.clone(), saes.join(", ")]
    };
    super::table(out, ["node", "state", "ETSI 014", "SAEs"], nodes.iter().map(row))
}

fn write_links(out: &mut dyn Write, links: &[Link]) -> io::Result<()> {
    let row = |link: &Link| {
        let reason = link.reason.iter().filter(|_| link.state != "cut");
        let notes: Vec<_> = reason.chain(&link.settings).map(String::as_str).collect();
        let qber = link.qber.map_or("-".to_owned(), percent);
        [
            link.endpoints.join("–"),
            link.state.clone(),
            grouped(link.stored_bits),
            grouped(link.pulses),
            qber,
            notes.join(", "),
        ]
    };
    super::table(
        out,
        ["link", "state", "stored bits", "pulses", "error rate", ""],
        links.iter().map(row),
    )
}
