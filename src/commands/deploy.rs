//! `qkdlab deploy`

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, bail};
use clap::ValueEnum;
use config::Error;
use config::lab::Lab;
use operator::deploy::{compose, hosts, kubernetes};
use operator::files;
use serde_json::json;

use super::args::{PaceArg, SetArgs, load_topology};
use crate::report::{self, shell_path};
use crate::warnings;

/// Writes everything needed to run a topology elsewhere
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qkdlab deploy compose net.yaml --out lab
  qkdlab deploy kubernetes net.yaml --out lab --image registry.example.net/qkdlab:0.1.0
  qkdlab deploy hosts net.yaml --out lab")]
pub(crate) struct Deploy {
    /// Where it will run
    target: Target,
    /// The topology file
    file: PathBuf,
    /// A new or empty folder. `status`, `request` and `link` take it as --lab
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    set: SetArgs,
    /// Whether keys wait for their emulated time
    #[arg(long, default_value = "realtime")]
    pace: PaceArg,
    /// The container image, as scripts/build-image.sh tags it
    #[arg(long, default_value = concat!("qkdlab:", env!("CARGO_PKG_VERSION")))]
    image: String,
    /// Prints JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Target {
    /// Containers on one machine, or a Swarm
    Compose,
    /// A Kubernetes cluster
    Kubernetes,
    /// The machines that the topology's addresses name
    Hosts,
}

impl Deploy {
    pub(super) fn run(self) -> Result<()> {
        let topology = Arc::new(load_topology(&self.file, &self.set.overrides)?);
        operator::OwnFiles::read(&topology)?;
        warnings::tell(warnings::of_network(&topology));
        let mut lab = Lab::new(&self.out, topology, self.pace.into(), None);
        lab.manifest.deployment =
            self.target.to_possible_value().map(|name| name.get_name().to_owned());
        if self.target == Target::Hosts {
            hosts::place(&mut lab)?;
        }
        let out = self.out.display().to_string();
        files::create_folder(&self.out, "--out")?;
        // New certificates would lock the operator out of whatever runs from the old ones.
        if self.out.read_dir()?.next().is_some() {
            bail!(
                Error::new(format!("{out} is not empty")).help("remove it, or name a new folder")
            );
        }
        let steps = match self.target {
            Target::Compose => compose::deploy(lab, &self.image)?,
            Target::Kubernetes => kubernetes::deploy(lab, &self.image)?,
            Target::Hosts => hosts::deploy(&lab)?,
        };
        report::either(self.json, &json!({ "lab": out }), |text| {
            writeln!(text, "wrote {out}. Next:\n  cd {}", shell_path(&self.out))?;
            steps.iter().try_for_each(|step| writeln!(text, "  {step}"))?;
            writeln!(text, "  qkdlab status --lab .")
        })
    }
}
