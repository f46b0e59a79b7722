//! `qkdlab import`

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use config::parse_number;
use import::{Options, parse_unit};

/// Prints a topology made from another tool's file
///
/// It reads GraphML, GML, node-link JSON, Quditto's YAML and SeQUeNCe's JSON. Lengths come from
/// the file, or else from coordinates. Notes say what was assumed, mended or dropped.
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:
  qkdlab import backbone.graphml --max-km 50 > net.yaml
  qkdlab import config.yaml > net.yaml
  qkdlab import streets.json --length-attribute weight --length-unit m"
)]
pub(crate) struct Import {
    /// The other tool's file
    file: PathBuf,
    /// Puts relays into longer links, evenly
    #[arg(long, value_name = "D", value_parser = |text: &str| parse_number("it", text, 1e-3, 1e4))]
    max_km: Option<f64>,
    /// The length of links that have none, and that coordinates cannot measure
    #[arg(long, value_name = "D", value_parser = |text: &str| parse_number("it", text, 0.0, 1e4))]
    default_km: Option<f64>,
    /// The attribute that holds a link's length [default: length, distance or dist]
    #[arg(long, value_name = "NAME")]
    length_attribute: Option<String>,
    /// That attribute's unit, if its name has none: km, m or mi [default: km]
    #[arg(long, value_name = "UNIT", value_parser = parse_unit)]
    length_unit: Option<f64>,
    /// Takes coordinates called `pos`, or `x` and `y`, as longitude and latitude
    #[arg(long, conflicts_with = "km_per_unit")]
    degrees: bool,
    /// Takes coordinates as points on a plane, with this scale
    #[arg(long, value_name = "K", value_parser = |text: &str| parse_number("it", text, 1e-9, 1e9))]
    km_per_unit: Option<f64>,
}

impl Import {
    pub(super) fn run(self) -> Result<()> {
        let options = Options {
            max_km: self.max_km,
            default_km: self.default_km,
            length_attribute: self.length_attribute,
            length_unit_km: self.length_unit,
            degrees: self.degrees,
            km_per_unit: self.km_per_unit,
        };
        let imported = import::import(&self.file, &options)?;
        imported.notes.iter().for_each(crate::note);
        Ok(io::stdout().write_all(imported.topology.as_bytes())?)
    }
}
