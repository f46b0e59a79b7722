//! `qkdlab up`

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail};
use config::lab::{Lab, Pace};
use config::{Error, Topology};
use operator::{LabStatus, Launcher, OwnFiles, PidFile, Processes, files, lock_folder};

use super::args::{LabArg, PaceArg, TopologyArgs, require_local};
use super::until_interrupted;
use crate::{examples, logging, report, warnings};

/// Starts a lab in the background, and returns when it is ready
///
/// If the lab is running already, this restarts whichever of its processes have died. After
/// `down`, it keeps the folder's certificates and ports wherever they still serve.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qkdlab up
  qkdlab up net.yaml --pace fast --set keys.policy=watermark --lab /tmp/lab")]
pub(crate) struct Up {
    #[command(flatten)]
    topology: TopologyArgs,
    /// Whether keys wait for their emulated time [default: realtime]
    #[arg(long)]
    pace: Option<PaceArg>,
    /// Seeds every process. Seeded keys are not secret
    #[arg(long)]
    seed: Option<u64>,
    /// Makes new certificates, tokens and ports, even where the old ones would serve
    #[arg(long)]
    fresh: bool,
    #[command(flatten)]
    lab: LabArg,
    /// Prints JSON, as `status` does
    #[arg(long)]
    json: bool,
}

impl Up {
    pub(super) async fn run(self) -> Result<()> {
        let topology = Arc::new(self.topology.load()?);
        OwnFiles::read(&topology)?;
        let dir = self.lab.absolute()?;
        files::create_folder(&dir, "--lab")?;
        let _lock = lock_folder(&dir).await?;

        let mut processes = Processes::new(Launcher::Up, logging::level());
        let started = until_interrupted(async {
            if PidFile::all_in(&dir).iter().any(|file| file.running().is_some()) {
                let lab = self.running_lab(&dir, &topology)?;
                crate::note("the lab is already running");
                processes.revive(&lab).await.map(|()| lab)
            } else {
                self.claim(&dir)?;
                warnings::tell(warnings::of_network(&topology));
                let pace = self.pace.map_or(Pace::Realtime, Pace::from);
                let mut lab = Lab::new(&dir, topology, pace, self.seed);
                processes.start_lab(&mut lab, crate::note).await.map(|_| lab)
            }
        });
        match started.await {
            Ok(lab) => {
                let status = LabStatus::of(&lab, warnings::tell_one).await?;
                report::either(self.json, &status, |out| report::lab::welcome(out, &status))
            }
            Err(error) => {
                processes.stop().await;
                Err(error)
            }
        }
    }

    /// The running lab, unless the arguments ask for a different one.
    fn running_lab(&self, dir: &Path, topology: &Topology) -> Result<Lab> {
        let lab = Lab::open(dir)?;
        if self.fresh {
            bail!(
                Error::new(format!("--fresh cannot change the lab that runs in {}", dir.display()))
                    .help("stop it first with `qkdlab down`")
            );
        }
        let names_topology =
            self.topology.file.is_some() || !self.topology.set.overrides.is_empty();
        if (names_topology && lab.topology.digest() != topology.digest())
            || self.pace.is_some_and(|pace| lab.manifest.pace != pace.into())
            || self.seed.is_some_and(|seed| lab.manifest.seed != Some(seed))
        {
            bail!(
                Error::new(format!("a different lab is running in {}", dir.display()))
                    .help("stop it with `qkdlab down`, or name another folder with --lab")
            );
        }
        Ok(lab)
    }

    /// Makes sure that the folder is ours to use: it is empty, or an earlier lab has left it.
    fn claim(&self, dir: &Path) -> Result<()> {
        if let Ok(old) = Lab::open(dir) {
            require_local(&old)?;
            if self.topology.file.is_none() && old.topology.name != examples::DEFAULT {
                let name = &old.topology.name;
                crate::note(format_args!(
                    "no file was given, so the built-in network replaces {name}"
                ));
            }
        } else if !Lab::exists(dir) && dir.read_dir()?.next().is_some() {
            bail!(
                Error::new(format!("{} is not empty, and holds no lab", dir.display()))
                    .help("name a new folder with --lab")
            );
        }
        if self.fresh {
            Lab::remove_credentials(dir)?;
        }
        Ok(())
    }
}
