//! The figures: what each one shows is in a file of its own, and how they look is in `svg`.

mod bench;
mod blocks;
mod chart;
mod delivery;
mod eavesdropper;
mod folder;
mod forward;
mod noise;
pub(crate) mod policies;
mod pulses;
mod sources;
mod svg;

use anyhow::Result;
use bb84::Seed;
use bb84::link::Strategy;
use config::Settings;

use bench::{Bench, Rounds};
pub(crate) use chart::{Figure, Panel};
pub(crate) use folder::Folder;

use crate::progress;

/// The paper's strategies, in its order.
const STRATEGIES: [(Strategy, &str); 3] =
    [(Strategy::Fraction, "fraction"), (Strategy::Fixed, "fixed"), (Strategy::Sqrt, "sqrt")];
/// The key lengths of the paper's figures.
const KEY_BITS: [u64; 2] = [1000, 500];
const DISTANCE: &str = "Distance (km)";

/// Draws every figure for a link with these settings.
pub(crate) fn draw_all(settings: Settings, seed: &Seed) -> Result<Vec<Figure>> {
    let figures: &[fn(&Bench) -> Result<Figure>] = &[
        noise::draw,
        forward::draw,
        pulses::draw,
        delivery::draw,
        blocks::draw,
        eavesdropper::draw,
        sources::draw,
    ];
    let mut bench = Bench::new(settings, seed)?;
    let bar = progress::bar(figures.len() as u64);
    let draw = |(draw, index): (&fn(&Bench) -> Result<Figure>, u64)| {
        bench.seed = seed.derive("figure", index);
        draw(&bench)
    };
    bar.wrap_iter(figures.iter().zip(0..)).map(draw).collect()
}

/// The paper's "bare minimum": no accuracy condition, and no extra noise.
fn bare_minimum(settings: &mut Settings) {
    settings.link.protocol.accuracy_condition = false;
    settings.link.protocol.extra_noise = Some(0.0);
}
