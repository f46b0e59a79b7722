//! `qkdlab check`

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use config::Topology;
use serde_json::json;
use study::counted;

use super::args::load_topology;
use crate::{report, warnings};

/// Validates a topology, and warns of settings, links and requests that cannot do their job
#[derive(clap::Args)]
#[command(after_help = "Example:\n  qkdlab check net.yaml")]
pub(crate) struct Check {
    /// The topology file
    file: PathBuf,
    /// Prints JSON
    #[arg(long)]
    json: bool,
}

impl Check {
    pub(super) fn run(self) -> Result<()> {
        let topology = Arc::new(load_topology(&self.file, &[])?);
        operator::OwnFiles::read(&topology)?;
        let warnings = warnings::of_file(&topology);
        let Topology { name, nodes, links, requests, .. } = &*topology;
        let link = |(index, link): (usize, &config::Link)| {
            let length_km = link.settings.link.length_km;
            json!({
                "endpoints": topology.endpoints(index),
                "name": link.name,
                "length_km": length_km,
                "simulated": !link.settings.is_rated(),
            })
        };
        let summary = json!({
            "name": name,
            "nodes": Vec::from_iter(nodes.iter().map(|node| &node.name)),
            "links": Vec::from_iter(links.iter().enumerate().map(link)),
            "warnings": warnings,
        });
        let counts = [(nodes.len(), "node"), (links.len(), "link"), (requests.len(), "request")];
        let counts = counts.map(|(count, noun)| counted(count as u64, noun)).join(", ");
        report::either(self.json, &summary, |out| {
            warnings::tell(warnings);
            writeln!(out, "{name} is valid: {counts}")
        })
    }
}
