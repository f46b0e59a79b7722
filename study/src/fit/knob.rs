//! The settings that a fit can vary, each on a scale where equal steps matter about equally.

use std::f64::consts::LN_10;

use config::{Error, Override};

use super::assumptions::Assumptions;
use super::points::{Point, with_key};
use crate::text::significant;

pub(super) const EFFICIENCY: &str = "detector.efficiency";
pub(super) const RECEIVER_LOSS: &str = "detector.loss_db";
pub(super) const DARK_COUNTS: &str = "detector.dark_count_probability";
pub(super) const MISALIGNMENT: &str = "detector.misalignment";

/// The decibels that dim light by a factor of e.
pub(super) const DB_PER_E: f64 = 10.0 / LN_10;

/// The knobs of one fit, by what is done with them. None is a setting that the user has fixed.
#[derive(Clone)]
pub(super) struct Knobs {
    /// Those that the search turns.
    pub(super) fitted: Vec<Knob>,
    /// Those that it takes up only if the data calls for them.
    pub(super) optional: Vec<Knob>,
    /// Those that stay as assumed. They are moved only to learn whether the data would notice.
    pub(super) held: Vec<Knob>,
}

/// A setting, and where it stands.
#[derive(Clone, Copy)]
pub(super) struct Knob {
    pub(super) name: &'static str,
    scale: Scale,
    /// Its place on its scale, on which a step of one is roughly a factor of e in the setting.
    pub(super) position: f64,
    /// The lowest and the highest position.
    pub(super) limits: [f64; 2],
}

#[derive(Clone, Copy)]
enum Scale {
    /// ln(value + `small`): logarithmic above a value that is too small to matter, and linear below
    /// it, so that zero can be reached.
    Logarithmic { small: f64 },
    /// The logarithm of the share of light that a loss of this many dB lets through.
    Decibels,
}

impl Knobs {
    pub(super) fn new(assumptions: &Assumptions, points: &[Point]) -> Self {
        let link = &assumptions.settings.link;
        let highest_loss_db = with_key(points).map(|point| point.loss_db).fold(0.0, f64::max);
        let highest_bps = with_key(points).map(|point| point.key_bps).fold(1.0, f64::max);
        let lowest_qber = with_key(points).filter_map(|point| point.qber).fold(0.05, f64::min);

        // With usual devices, dark counts at this chance add 0.05 points to the last error rate.
        let few_dark_counts = 1e-4 * (-highest_loss_db / DB_PER_E).exp();
        // There are several clicks for each key bit, so this dead time hides a few in a hundred.
        let short_dead_time_ns = (0.01 / highest_bps * 1e9).clamp(10.0, 1e4);

        let efficiency = Knob::logarithmic(EFFICIENCY, 0.2, 0.0, [1e-6, 1.0]);
        let receiver_loss = Knob::new(RECEIVER_LOSS, Scale::Decibels, 0.0, [60.0, 0.0]);
        let dark_counts = Knob::logarithmic(DARK_COUNTS, 0.0, few_dark_counts, [0.0, 0.01]);
        let misalignment = Knob::logarithmic(MISALIGNMENT, 0.9 * lowest_qber, 0.002, [0.0, 0.25]);
        // The two dim the light alike, so the loss is fitted only when the efficiency is known.
        let (mut fitted, mut held) = if assumptions.is_fixed(EFFICIENCY) {
            (vec![receiver_loss], vec![])
        } else {
            (vec![efficiency], vec![receiver_loss])
        };
        fitted.extend((!assumptions.is_fixed("detector.dark_count_hz")).then_some(dark_counts));
        fitted.push(misalignment);

        let mut optional = vec![
            Knob::logarithmic("detector.afterpulse", 0.0, 0.03, [0.0, 0.3]),
            Knob::logarithmic("detector.dead_time_ns", 0.0, short_dead_time_ns, [0.0, 1e6]),
        ];
        let mut hold = |name, value, limits| held.push(Knob::logarithmic(name, value, 0.0, limits));
        hold("protocol.round_bits", link.protocol.round_bits as f64, [1e6, 1e10]);
        if let Some(rate_hz) = link.source.rate_hz {
            hold("source.rate_hz", rate_hz, [1.0, 1e12]);
        }
        if !link.is_decoy() && !link.is_entangled() {
            hold("source.efficiency", link.source.efficiency, [1e-6, 1.0]);
        }
        for knobs in [&mut fitted, &mut optional, &mut held] {
            knobs.retain(|knob| !assumptions.is_fixed(knob.name));
        }
        Self { fitted, optional, held }
    }

    /// The fitted knob that has one of these `names`.
    pub(super) fn fitted_mut(&mut self, names: &[&str]) -> Option<&mut Knob> {
        self.fitted.iter_mut().find(|knob| names.contains(&knob.name))
    }
}

impl Knob {
    /// `range` is the values at its lowest and its highest position.
    fn new(name: &'static str, scale: Scale, value: f64, range: [f64; 2]) -> Self {
        let position = |value: f64| match scale {
            Scale::Logarithmic { small } => (value + small).ln(),
            Scale::Decibels => -value / DB_PER_E,
        };
        Self { name, scale, position: position(value), limits: range.map(position) }
    }

    fn logarithmic(name: &'static str, value: f64, small: f64, range: [f64; 2]) -> Self {
        Self::new(name, Scale::Logarithmic { small }, value, range)
    }

    /// The same knob, moved by `step` or as far as it goes.
    pub(super) fn moved(self, step: f64) -> Self {
        Self { position: (self.position + step).clamp(self.limits[0], self.limits[1]), ..self }
    }

    /// A step of this `size` in the direction that costs key, or in the other if there is no room.
    pub(super) fn step_for_the_worse(self, size: f64) -> f64 {
        // The settings that can be zero are the flaws, and the rest are better when higher.
        let is_flaw = matches!(self.scale, Scale::Logarithmic { small } if small > 0.0);
        let step = if is_flaw { size } else { -size };
        if (self.limits[0]..=self.limits[1]).contains(&(self.position + step)) {
            step
        } else {
            -step
        }
    }

    pub(super) fn value(self) -> f64 {
        let value = match self.scale {
            Scale::Logarithmic { small } if self.position <= small.ln() => 0.0,
            Scale::Logarithmic { small } => self.position.exp() - small,
            Scale::Decibels => -self.position * DB_PER_E,
        };
        // Rounding keeps a value at its limit within it, and a count of millions whole.
        if value > 0.0 { significant(value, 6) } else { 0.0 }
    }

    pub(super) fn to_override(self) -> Result<Override, Error> {
        Override::new(self.name, &self.value().to_string())
    }
}
