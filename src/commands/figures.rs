//! `qkdlab figures`

use std::path::PathBuf;

use anyhow::Result;
use config::Settings;
use serde_json::json;

use super::args::{SetArgs, root_seed};
use crate::{figures, report};

/// Draws the paper's figures from fresh runs, as SVG, CSV and one HTML page
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qkdlab figures
  qkdlab figures --out mine --set detector.dark_count_hz=5 --set detector.efficiency=0.85")]
pub(crate) struct Figures {
    /// The folder to write to
    #[arg(long, value_name = "DIR", default_value = "figures")]
    out: PathBuf,
    #[command(flatten)]
    set: SetArgs,
    /// Replays the runs
    #[arg(long)]
    seed: Option<u64>,
    /// Prints JSON
    #[arg(long)]
    json: bool,
}

impl Figures {
    pub(super) fn run(self) -> Result<()> {
        let settings = Settings::default().with(&self.set.overrides)?;
        let folder = figures::Folder::create(&self.out)?;
        let drawn = figures::draw_all(settings, &root_seed(self.seed))?;
        let files = folder.write(&drawn, "Figures from fresh runs", &self.provenance())?;
        report::either(self.json, &json!({ "files": files }), |out| {
            files.iter().try_for_each(|file| writeln!(out, "{file}"))
        })
    }

    fn provenance(&self) -> String {
        let settings = self.set.overrides.iter().map(|setting| format!(" --set {setting}"));
        let seed = self.seed.map(|seed| format!(" --seed {seed}"));
        format!("qkdlab figures{}", settings.chain(seed).collect::<String>())
    }
}
