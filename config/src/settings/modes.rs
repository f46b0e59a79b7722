//! The modes outside which a setting does nothing.

use bb84::link::{Security, Strategy};

use super::{Policy, Settings};

#[derive(Clone, Copy)]
pub(crate) struct Mode {
    /// Completes "it applies only".
    pub(super) words: &'static str,
    pub(super) holds: fn(&Settings) -> bool,
}

pub(super) const WITH_DEVICES: Mode = Mode {
    words: "where key_rate_bps is not a number",
    holds: |settings| !settings.has_fixed_rate(),
};

pub(super) const SINGLE_PHOTONS: Mode =
    Mode { words: "to a single-photon source", holds: |settings| !settings.link.is_decoy() };

pub(super) const PAPERS_PERIOD: Mode = Mode {
    words: "without source.rate_hz",
    holds: |settings| settings.link.source.rate_hz.is_none(),
};

pub(super) const RELATIVE_JITTER: Mode = Mode {
    words: "without fiber.jitter_ps",
    holds: |settings| settings.link.fiber.jitter_ps.is_none(),
};

pub(super) const WITH_LOSS_TABLE: Mode =
    Mode { words: "with fiber.loss_table", holds: |settings| settings.loss_points.is_some() };

pub(super) const RELATIVE_WINDOW: Mode = Mode {
    words: "without detector.window_ps",
    holds: |settings| settings.link.detector.window_ps.is_none(),
};

pub(super) const DARK_COUNTS_BY_TIME: Mode = Mode {
    words: "without detector.dark_count_probability",
    holds: |settings| settings.link.detector.dark_count_probability.is_none(),
};

pub(super) const ASYMPTOTIC: Mode =
    Mode { words: "with asymptotic security", holds: is_asymptotic };

pub(super) const FINITE_KEY: Mode =
    Mode { words: "with finite-key security", holds: |settings| !is_asymptotic(settings) };

pub(super) const ACCURATE_SAMPLE: Mode = Mode {
    words: "with asymptotic security, the accuracy condition and no blocks",
    holds: has_accurate_sample,
};

pub(super) const SAMPLE_BY_FRACTION: Mode = Mode {
    words: "with asymptotic security and `strategy: fraction`",
    holds: |settings| {
        let is_chosen = settings.link.protocol.strategy == Strategy::Fraction;
        is_asymptotic(settings) && (is_chosen || !has_accurate_sample(settings))
    },
};

pub(super) const WATERMARK: Mode = Mode {
    words: "with `policy: watermark`",
    holds: |settings| settings.keys.policy == Policy::Watermark,
};

pub(super) const STOCKED: Mode = Mode {
    words: "with `policy: watermark` or `continuous`",
    holds: |settings| settings.keys.policy != Policy::OnDemand,
};

fn is_asymptotic(settings: &Settings) -> bool {
    settings.link.security() == Security::Asymptotic
}

fn has_accurate_sample(settings: &Settings) -> bool {
    let protocol = &settings.link.protocol;
    is_asymptotic(settings) && protocol.accuracy_condition && protocol.block_pulses.is_none()
}
