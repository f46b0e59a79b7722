//! Arguments that several commands share.

use std::path::{Path, PathBuf};

use anyhow::anyhow;
use bb84::Seed;
use bb84::plan::MAX_KEY_BITS;
use config::lab::{Lab, Member, Pace};
use config::{Error, Override, Request, Topology, parse_whole};
use operator::{PidFile, RequestOptions};

use crate::report::shell_path;
use crate::{examples, warnings};

#[derive(clap::Args)]
pub(super) struct TopologyArgs {
    /// The topology file [default: a built-in alice–relay–bob network]
    pub(super) file: Option<PathBuf>,
    #[command(flatten)]
    pub(super) set: SetArgs,
}

#[derive(clap::Args)]
pub(super) struct SetArgs {
    /// Overrides a setting on every link; may be repeated
    #[arg(long = "set", value_name = "GROUP.SETTING=VALUE")]
    pub(super) overrides: Vec<Override>,
}

impl TopologyArgs {
    pub(super) fn load(&self) -> Result<Topology, Error> {
        self.load_or(examples::DEFAULT, &[])
    }

    /// The file, or else `example`, with `more` overrides after the user's.
    pub(super) fn load_or(&self, example: &str, more: &[Override]) -> Result<Topology, Error> {
        let overrides = [&self.set.overrides, more].concat();
        match &self.file {
            Some(file) => load_topology(file, &overrides),
            None => {
                Topology::parse(examples::text(example)?, &format!("{example}.yaml"), &overrides)
            }
        }
    }
}

/// Reads a topology file. If it is another tool's file instead, the error says how to import it.
pub(super) fn load_topology(file: &Path, overrides: &[Override]) -> Result<Topology, Error> {
    Topology::load(file, overrides).map_err(|error| {
        let Some(format) = import::format_of(file) else { return error };
        let cure = format!("make one from it with `qkdlab import {}`", shell_path(file));
        Error::new(format!("{} is {format}, not a qkdlab topology", file.display())).help(cure)
    })
}

#[derive(clap::Args)]
pub(super) struct KeyArgs {
    /// The node that asks [default: that of the file's first request, or the first node]
    #[arg(long, value_name = "NODE")]
    pub(super) from: Option<String>,
    /// The node that gets the same key [default: likewise, or the last node]
    #[arg(long, value_name = "NODE")]
    pub(super) to: Option<String>,
    /// The key's length [default: likewise, or 1000]
    #[arg(long, value_parser = key_bits, allow_negative_numbers = true)]
    pub(super) bits: Option<u64>,
    /// Splits each key over this many routes with no relay in common [default: likewise, or 1]
    #[arg(long, value_name = "N", value_parser = paths)]
    pub(super) paths: Option<usize>,
}

impl KeyArgs {
    pub(super) const DEFAULT_BITS: u64 = 1000;

    /// Whether the flags leave the choice of keys to the file.
    pub(super) fn is_empty(&self) -> bool {
        self.from.is_none() && self.to.is_none() && self.bits.is_none()
    }

    /// The request that the flags describe, with the gaps filled from the topology.
    pub(super) fn request(&self, topology: &Topology, count: u64) -> Result<Request, Error> {
        let last = topology.nodes.len() - 1;
        let (usual_ends, usual_bits, usual_paths) = match topology.requests.first() {
            Some(first) => ([first.from, first.to], first.bits, first.paths),
            None => ([0, last], Self::DEFAULT_BITS, 1),
        };
        let [usual_from, usual_to] = usual_ends.map(|node| topology.nodes[node].name.as_str());
        // Naming only the far end turns the usual request round.
        let (from, to) = match (self.from.as_deref(), self.to.as_deref()) {
            (Some(from), None) if from == usual_to => (from, usual_from),
            (None, Some(to)) if to == usual_from => (usual_to, to),
            (from, to) => (from.unwrap_or(usual_from), to.unwrap_or(usual_to)),
        };
        let request = topology.request(from, to, self.bits.unwrap_or(usual_bits), count)?;
        request.over_paths(self.paths.unwrap_or(usual_paths))
    }
}

#[derive(clap::Args)]
pub(super) struct RequestArgs {
    #[command(flatten)]
    pub(super) key: KeyArgs,
    /// How many such keys [default: 1]
    #[arg(long, value_parser = |text: &str| parse_whole("the count", text, 1, Request::MAX_COUNT))]
    pub(super) count: Option<u64>,
    /// How many keys to ask for at once
    #[arg(long, default_value = "1", value_parser = |text: &str| parse_whole("it", text, 1, 256))]
    parallel: u64,
    /// Prints the keys themselves
    #[arg(long)]
    show_keys: bool,
    /// Prints JSON
    #[arg(long)]
    pub(super) json: bool,
}

impl RequestArgs {
    pub(super) fn options(&self) -> RequestOptions {
        RequestOptions { parallel: self.parallel as usize, reveal: self.show_keys }
    }
}

#[derive(clap::Args)]
pub(super) struct LabArg {
    /// The lab's folder
    #[arg(long = "lab", global = true, value_name = "DIR", default_value = ".qkdlab")]
    dir: PathBuf,
}

impl LabArg {
    /// Absolute, so that the paths that commands print work from any folder.
    pub(super) fn absolute(&self) -> Result<PathBuf, Error> {
        std::path::absolute(&self.dir)
            .map_err(|cause| Error::new(format!("--lab is not usable: {cause}")))
    }

    pub(super) fn open(&self) -> Result<Lab, Error> {
        Lab::open(&self.absolute()?)
    }

    /// The lab, unless this machine can see that none of its processes runs.
    ///
    /// Warns of suspended nodes, which the controller can only report as down.
    pub(super) fn running(&self) -> anyhow::Result<Lab> {
        let lab = self.open()?;
        let runs = |file: &PidFile| file.running().is_some();
        if lab.manifest.deployment.is_none() && !PidFile::all_in(&lab.dir).iter().any(runs) {
            return Err(self.not_running());
        }
        let nodes = lab.topology.nodes.iter().map(|node| Member::Node(&node.name));
        warnings::tell(warnings::of_suspended(&lab, nodes));
        Ok(lab)
    }

    pub(super) fn not_running(&self) -> anyhow::Error {
        let dir = shell_path(&self.dir);
        anyhow!(
            "the lab in {dir} is not running\n  help: start it with `qkdlab up FILE --lab {dir}`"
        )
    }
}

/// Refuses a lab whose processes something else starts and stops.
pub(super) fn require_local(lab: &Lab) -> Result<(), Error> {
    lab.manifest.deployment.as_ref().map_or(Ok(()), |kind| {
        Err(Error::new(format!("{} is a {kind} deployment", lab.dir.display()))
            .help("start and stop its processes as docs/deployment.md describes"))
    })
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum PaceArg {
    /// Releases a key as soon as it is computed
    Fast,
    /// Holds a key back until its emulated time has passed
    Realtime,
}

impl From<PaceArg> for Pace {
    fn from(pace: PaceArg) -> Self {
        match pace {
            PaceArg::Fast => Self::Fast,
            PaceArg::Realtime => Self::Realtime,
        }
    }
}

pub(super) fn key_bits(text: &str) -> Result<u64, Error> {
    parse_whole("the key's length", text, 1, MAX_KEY_BITS)
}

fn paths(text: &str) -> Result<usize, Error> {
    parse_whole("the number of routes", text, 1, Request::MAX_PATHS as u64)
        .map(|paths| paths as usize)
}

pub(super) fn root_seed(seed: Option<u64>) -> Seed {
    seed.map_or_else(Seed::from_system, Seed::from_number)
}
