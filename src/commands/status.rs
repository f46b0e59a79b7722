//! `qkdlab status`

use anyhow::Result;

use super::args::LabArg;
use crate::client::status::LabStatus;
use crate::report;

/// Shows a running lab's nodes and links
#[derive(clap::Args)]
#[command(after_help = "Example:\n  qkdlab status --json")]
pub(crate) struct Status {
    #[command(flatten)]
    lab: LabArg,
    /// Prints JSON
    #[arg(long)]
    json: bool,
}

impl Status {
    pub(super) async fn run(self) -> Result<()> {
        let status = LabStatus::of(&self.lab.running()?).await?;
        report::either(self.json, &status, |out| report::lab::status(out, &status))
    }
}
