//! `qkdlab request`

use anyhow::Result;

use super::args::{LabArg, RequestArgs};
use super::until_interrupted;
use crate::client::Client;
use crate::client::status::LabStatus;
use crate::report::RunReport;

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
        let processes = LabStatus::of(&lab).await?.processes();
        let requests = [request];
        let never = std::future::pending();
        let outcomes =
            until_interrupted(client.make_keys(&requests, self.requests.manner(), never)).await?;
        RunReport { seed: lab.manifest.seed, processes, outcomes, workload: None }
            .print(&lab.topology, *json)
    }
}
