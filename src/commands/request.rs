//! `qkdlab request`

use anyhow::Result;
use operator::{Client, LabStatus};

use super::args::{LabArg, RequestArgs};
use super::until_interrupted;
use crate::report::{self, RunReport};
use crate::{progress, warnings};

/// Asks a running lab for keys
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qkdlab request --from alice --to bob --bits 256
  qkdlab request --from alice --to bob --bits 256 --count 100 --parallel 8 --json")]
pub(crate) struct Request {
    #[command(flatten)]
    requests: RequestArgs,
    #[command(flatten)]
    lab: LabArg,
}

impl Request {
    pub(super) async fn run(self) -> Result<()> {
        let lab = self.lab.running()?;
        let RequestArgs { key, count, json, .. } = &self.requests;
        let request = key.request(&lab.topology, count.unwrap_or(1))?;
        let client = Client::new(&lab)?;
        let status = LabStatus::of(&lab, warnings::tell_one).await?;
        report::lab::waits_for_light(&status).for_each(crate::note);
        let processes = status.processes();
        let requests = [request];
        let never = std::future::pending();
        let making = progress::make_keys(&client, &requests, self.requests.options(), never);
        let outcomes = until_interrupted(making).await?;
        RunReport { seed: lab.manifest.seed, processes, outcomes, workload: None }
            .print(&lab.topology, *json)
    }
}
