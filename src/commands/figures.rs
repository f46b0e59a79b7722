//! `qkdlab figures`

use std::path::PathBuf;

use anyhow::Result;
use config::{Settings, Topology};
use operator::files::create_folder;
use serde_json::json;
use study::figures;

use super::args::{SetArgs, root_seed};
use crate::{examples, progress, report};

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
        let settings = Settings::simulated(&self.set.overrides)?;
        // A bad path should fail before the work, not after it.
        create_folder(&self.out, "--out")?;
        let drawn = self.draw(settings)?;
        let files =
            figures::write_files(&self.out, &drawn, "Figures from fresh runs", &self.provenance())?;
        report::either(self.json, &json!({ "files": files }), |out| {
            files.iter().try_for_each(|file| writeln!(out, "{file}"))
        })
    }

    fn draw(&self, settings: Settings) -> Result<Vec<figures::Figure>> {
        let example = |name: &str| Ok(Topology::parse(examples::text(name)?, name, &[])?);
        let seed = root_seed(self.seed);
        let bar = progress::bar(0);
        let show = |done, total| {
            bar.set_length(total);
            bar.set_position(done);
        };
        figures::draw_all(settings, &example, &seed, |note| crate::note(note), show)
    }

    /// The command that draws these figures again.
    fn provenance(&self) -> String {
        let settings = self.set.overrides.iter().map(|setting| format!(" --set {setting}"));
        let seed = self.seed.map(|seed| format!(" --seed {seed}"));
        format!("qkdlab figures{}", settings.chain(seed).collect::<String>())
    }
}
