//! `qkdlab run`

use std::sync::Arc;

use anyhow::Result;
use config::Request;
use config::lab::Lab;
use operator::{Launcher, Processes};

use super::args::{PaceArg, RequestArgs, TopologyArgs, root_seed};
use super::until_interrupted;
use crate::report::{RunReport, WorkloadSummary};
use crate::workload::{Tally, live};
use crate::{logging, progress, warnings};

/// Starts a network, asks it for keys, reports, and stops it
///
/// A file's workload is played on emulated time, or with --pace realtime on real processes.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qkdlab run
  qkdlab run net.yaml --from alice --to bob --bits 1000000 --json
  qkdlab run ring.yaml --paths 2
  qkdlab run --set detector.dark_count_hz=100 --seed 1 --show-keys")]
pub(crate) struct Run {
    #[command(flatten)]
    topology: TopologyArgs,
    #[command(flatten)]
    requests: RequestArgs,
    /// Replays a run. Seeded keys are not secret
    #[arg(long)]
    seed: Option<u64>,
    /// Whether keys wait for their emulated time
    #[arg(long, default_value = "fast")]
    pace: PaceArg,
}

impl Run {
    pub(super) async fn run(self) -> Result<()> {
        let topology = Arc::new(self.topology.load()?);
        warnings::tell(warnings::of_settings(&topology));
        let RequestArgs { key, count, json, .. } = &self.requests;
        let options = self.requests.options();
        let seed = root_seed(self.seed);
        let follows_file = key.is_empty() && count.is_none();
        let workload = match (topology.workload.clone().filter(|_| follows_file), key.paths) {
            (Some(workload), Some(paths)) => Some(workload.over_paths(paths)?),
            (workload, _) => workload,
        };
        let workload = workload.as_ref();
        let mut run = RunReport { seed: self.seed, ..RunReport::default() };
        if let Some(workload) = workload {
            let is_emulated = matches!(self.pace, PaceArg::Fast);
            if options.parallel > 1 {
                warnings::tell_one("--parallel has no effect on a workload".to_owned());
            }
            if options.reveal && (is_emulated || !json) {
                warnings::tell_one(
                    "a workload shows keys only with --pace realtime --json".to_owned(),
                );
            }
            if is_emulated {
                let tally = Tally::emulate(&topology, workload, &seed)?;
                run.workload = Some(WorkloadSummary::of(&tally));
                return run.print(&topology, *json);
            }
        }
        let requests = if follows_file && (workload.is_some() || !topology.requests.is_empty()) {
            let split = |request: &Request| request.over_paths(key.paths.unwrap_or(request.paths));
            topology.requests.iter().map(split).collect::<Result<_, _>>()?
        } else {
            vec![key.request(&topology, count.unwrap_or(1))?]
        };

        let mut processes = Processes::new(Launcher::Run, logging::level());
        let work = async {
            let dir = tempfile::Builder::new().prefix("qkdlab-").tempdir()?;
            let mut lab = Lab::new(dir.path(), topology.clone(), self.pace.into(), self.seed);
            let client = processes.start_lab(&mut lab, crate::note).await?;
            let Some(workload) = workload else {
                // Every process has read its files, and no private key should outlast a `kill -9`.
                drop(dir);
                let lab_failure = processes.controller_exit();
                return progress::make_keys(&client, &requests, options, lab_failure).await;
            };
            let (tally, outcomes) =
                live::play(&lab, &client, &mut processes, workload, &seed, options.reveal).await?;
            run.workload = Some(WorkloadSummary::of(&tally));
            Ok(outcomes)
        };
        let outcomes = until_interrupted(work).await;
        run.processes = processes.pids();
        processes.stop().await;
        RunReport { outcomes: outcomes?, ..run }.print(&topology, *json)
    }
}
