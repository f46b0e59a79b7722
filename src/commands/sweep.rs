//! `qkdlab sweep`

use anyhow::{Result, bail};
use bb84::plan::MAX_PULSES;
use config::{Error, Override, Settings, parse_whole};
use study::{Goal, Point, SettingList, ValueList};

use super::args::{key_bits, root_seed};
use crate::report::SweepWriter;
use crate::{progress, warnings};

/// Settings that act only with `--bits`. With `--pulses` a round always samples by fraction, and
/// adds no noise.
const ONLY_WITH_BITS: [&str; 7] = [
    "protocol.strategy",
    "protocol.extra_noise",
    "protocol.block_pulses",
    "protocol.accuracy_condition",
    "protocol.accuracy",
    "protocol.accuracy_slack",
    "protocol.accuracy_decay",
];

/// Runs independent rounds over a grid, and prints CSV with a row for each
///
/// A LIST is values separated by commas, or start:stop:step.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qkdlab sweep --length-km 1:55:6 --bits 500,1000 --runs 100 > rounds.csv
  qkdlab sweep --length-km 25 --bits 1000 --set protocol.strategy=fixed,fraction,sqrt --runs 20
  qkdlab sweep --length-km 10:70:5 --pulses 200000 --runs 50 --seed 1")]
pub(crate) struct Sweep {
    /// The fiber's lengths
    #[arg(long, value_name = "LIST", allow_hyphen_values = true, value_parser = lengths)]
    length_km: SettingList,
    /// The key lengths to plan for
    #[arg(long, value_name = "LIST", required_unless_present = "pulses", value_parser = bits)]
    bits: Option<ValueList<Goal>>,
    /// Instead, the pulses to send, with no extra noise: the paper's forward mode
    #[arg(long, value_name = "LIST", conflicts_with = "bits", value_parser = pulses)]
    pulses: Option<ValueList<Goal>>,
    /// Adds a setting to the grid; may be repeated
    #[arg(long = "set", value_name = "GROUP.SETTING=LIST")]
    settings: Vec<SettingList>,
    /// The rounds at each point
    #[arg(long, default_value = "1", value_parser = runs)]
    runs: u64,
    /// Replays a sweep, on any number of threads
    #[arg(long)]
    seed: Option<u64>,
    /// Prints JSON
    #[arg(long)]
    json: bool,
}

impl Sweep {
    pub(super) fn run(self) -> Result<()> {
        let axes: Vec<_> = [&self.length_km].into_iter().chain(&self.settings).collect();
        for (index, axis) in axes.iter().enumerate() {
            if axes[..index].iter().any(|earlier| earlier.name() == axis.name()) {
                bail!(
                    Error::new(format!("{} is given twice", axis.name()))
                        .help("put all its values in one list")
                );
            }
        }
        let rates =
            axes.iter().filter(|axis| axis.name() == "key_rate_bps").flat_map(|axis| &axis.0);
        for rate in rates {
            Settings::simulated(std::slice::from_ref(rate))?;
        }
        let goals = self.bits.as_ref().or(self.pulses.as_ref()).map_or(&[][..], |list| &list.0);
        let mut sizes = axes.iter().map(|axis| axis.0.len()).chain([goals.len()]);
        let rounds = sizes.try_fold(self.runs, |product, size| product.checked_mul(size as u64));
        let rounds =
            rounds.ok_or_else(|| Error::new("the grid is too large").help("shorten its lists"))?;

        warnings::tell(self.unused_settings());
        let points = (0..rounds / self.runs).map(|index| point(&axes, goals, index));
        let mut out = SweepWriter::new(self.settings.iter().map(SettingList::name), self.json)?;
        let bar = progress::beside_output(rounds);
        study::run_grid(points, self.runs, &root_seed(self.seed), |point, round| {
            bar.inc(if round.is_ok() { 1 } else { self.runs });
            out.write(&point.label, point.goal, round)
        })?;
        out.finish()
    }

    /// A warning for each setting that no point of the grid uses.
    fn unused_settings(&self) -> Vec<String> {
        const MOST_COMBINATIONS: u64 = 10_000;
        let axes: Vec<_> = self.settings.iter().collect();
        let count = axes.iter().fold(1u64, |count, axis| count.saturating_mul(axis.0.len() as u64));
        let count = if count <= MOST_COMBINATIONS { count } else { 0 };
        let grid: Vec<_> = (0..count)
            .flat_map(|index| Settings::default().with(&combination(&axes, index)))
            .collect();
        let mut warnings = Settings::warnings(grid.iter());
        if self.pulses.is_some() {
            warnings.retain(|warning| !warning.starts_with("protocol.sample_fraction"));
            let planned =
                axes.iter().map(|axis| axis.name()).filter(|name| ONLY_WITH_BITS.contains(name));
            warnings.extend(planned.map(|name| format!("{name} has no effect with --pulses")));
        }
        warnings
    }
}

/// Point number `index` of the grid, on which the goal changes fastest and the length slowest.
fn point(axes: &[&SettingList], goals: &[Goal], index: u64) -> Point<Vec<Override>> {
    let goal_count = goals.len() as u64;
    let overrides = combination(axes, index / goal_count);
    let settings = Settings::default().with(&overrides).map_err(|error| error.problem().to_owned());
    Point::new(overrides, settings, goals[(index % goal_count) as usize])
}

/// A value from each axis, with the last changing fastest.
fn combination(axes: &[&SettingList], mut index: u64) -> Vec<Override> {
    let mut overrides = Vec::new();
    for SettingList(values) in axes.iter().rev() {
        let count = values.len() as u64;
        overrides.push(values[(index % count) as usize].clone());
        index /= count;
    }
    overrides.reverse();
    overrides
}

fn lengths(text: &str) -> Result<SettingList, Error> {
    SettingList::of("length_km", text)
}

fn runs(text: &str) -> Result<u64, Error> {
    parse_whole("the number of runs", text, 1, 1_000_000_000_000)
}

fn bits(text: &str) -> Result<ValueList<Goal>, Error> {
    ValueList::parse(text, |value| key_bits(value).map(Goal::Bits))
}

fn pulses(text: &str) -> Result<ValueList<Goal>, Error> {
    ValueList::parse(text, |value| {
        parse_whole("the number of pulses", value, 1, MAX_PULSES).map(Goal::Pulses)
    })
}
