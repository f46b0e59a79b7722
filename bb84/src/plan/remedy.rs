//! The changes of one setting that can make a plan possible.

use std::fmt;

use crate::limits::{MAX_ROUND_BITS, MAX_RUN_BITS};
use crate::link::{ExtractorChoice, Reconciliation, SourceKind};
use crate::{Link, Model};
use Way::{Lower, Raise, Set};

/// A way to change one setting.
pub(super) struct Remedy {
    /// What to do, as in "lower detector.afterpulse".
    pub(super) words: &'static str,
    pub(super) cost: Cost,
    way: Way,
}

/// What a remedy asks of the user, cheapest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cost {
    /// Another choice for the protocol. None is weaker in security than the default.
    Choice,
    /// Rounds that can be planned, but are too large to run.
    PlanOnly,
    Loss,
    Noise,
    Device,
}

enum Way {
    /// The setting's value where it is in force, the furthest that it is moved, and how to set it.
    Raise(fn(&Link) -> Option<f64>, f64, fn(&mut Link, f64)),
    Lower(fn(&Link) -> Option<f64>, f64, fn(&mut Link, f64)),
    /// The words have the value already.
    Set(fn(&mut Link)),
}

/// A remedy, taken as far as some value.
#[derive(Clone, Copy)]
pub(super) struct Change {
    pub(super) remedy: &'static Remedy,
    value: f64,
}

impl Remedy {
    /// Those that would change `link`, cheapest first, and the loudest noise before the others.
    pub(super) fn all_for(link: &Link) -> Vec<&'static Self> {
        let applies = |remedy: &&'static Self| match remedy.way {
            Raise(value, most, _) => value(link).is_some_and(|value| value < most),
            Lower(value, least, _) => value(link).is_some_and(|value| value > least),
            Set(_) => remedy.in_full().applied_to(link) != *link,
        };
        let mut remedies = Vec::from_iter(REMEDIES.iter().filter(applies));
        remedies.sort_by_cached_key(|remedy| {
            let errors_left = || Model::of(&remedy.in_full().applied_to(link)).p_flip.to_bits();
            (remedy.cost, (remedy.cost == Cost::Noise).then(errors_left))
        });
        remedies
    }

    pub(super) fn in_full(&'static self) -> Change {
        let value = match self.way {
            Raise(_, furthest, _) | Lower(_, furthest, _) => furthest,
            Set(_) => 0.0,
        };
        Change { remedy: self, value }
    }

    /// The changes to round values on the way from where `link` is, ending with the full one.
    pub(super) fn steps(&'static self, link: &Link) -> Vec<Change> {
        let (Raise(value, to, _) | Lower(value, to, _)) = self.way else {
            return vec![self.in_full()];
        };
        let from = value(link).unwrap_or(to);
        let is_between = |&value: &f64| from.min(to) < value && value < from.max(to);
        let mut values = Vec::from_iter(round_numbers().filter(is_between));
        if from > to {
            values.reverse();
        }
        values.into_iter().chain([to]).map(|value| Change { remedy: self, value }).collect()
    }
}

impl Change {
    pub(super) fn applied_to(self, link: &Link) -> Link {
        let mut link = link.clone();
        match self.remedy.way {
            Raise(_, _, set) | Lower(_, _, set) => set(&mut link, self.value),
            Set(set) => set(&mut link),
        }
        link
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { remedy: Remedy { words, way, .. }, value } = self;
        let (plain, scientific) = (value.to_string(), format!("{value:e}"));
        match way {
            Set(_) => f.write_str(words),
            _ if plain.len() > scientific.len() + 2 => write!(f, "{words} to {scientific}"),
            _ => write!(f, "{words} to {plain}"),
        }
    }
}

/// 1, 2 and 5 times the powers of ten, rising. Each is the number that its text reads back as.
pub(super) fn round_numbers() -> impl Iterator<Item = f64> {
    (-12..12).flat_map(|power| [1, 2, 5].map(|digit| format!("{digit}e{power}").parse())).flatten()
}

const fn remedy(cost: Cost, words: &'static str, way: Way) -> Remedy {
    Remedy { words, cost, way }
}

/// Each goes as far as a good device or the default, so that all together make any link work.
#[rustfmt::skip] // Its rows read as the table that it is.
static REMEDIES: &[Remedy] = {
    use Cost::{Choice, Device, Loss, Noise, PlanOnly};
    &[
    remedy(Choice, "set protocol.extra_noise to optimal", Set(|l| l.protocol.extra_noise = None)),
    remedy(Choice, "set protocol.extractor to auto",
        Set(|l| l.protocol.extractor = ExtractorChoice::Auto)),
    remedy(Choice, "set protocol.block_pulses to 0", Set(|l| l.protocol.block_pulses = None)),
    remedy(Choice, "raise protocol.abort_qber",
        Raise(|l| Some(l.protocol.abort_qber), 0.091, |l, v| l.protocol.abort_qber = v)),
    remedy(Choice, "lower protocol.leak_factor",
        Lower(|l| Some(l.protocol.leak_factor), 1.27, |l, v| l.protocol.leak_factor = v)),
    remedy(Choice, "set source.key_basis_probability to optimal",
        Set(|l| l.source.laser.key_basis_probability = None)),
    remedy(Choice, "set source.signal_intensity to optimal",
        Set(|l| l.source.laser.signal_intensity = None)),
    remedy(Choice, "set source.decoy_intensity to optimal",
        Set(|l| l.source.laser.decoy_intensity = None)),
    remedy(Choice, "set source.signal_probability to optimal",
        Set(|l| l.source.laser.signal_probability = None)),
    remedy(Choice, "set source.decoy_probability to optimal",
        Set(|l| l.source.laser.decoy_probability = None)),
    remedy(Choice, "set source.pairs_per_pulse to optimal", Set(|l| l.source.pairs.per_pulse = None)),
    remedy(Choice, "raise protocol.round_bits",
        Raise(round_bits, MAX_RUN_BITS as f64, |l, v| l.protocol.round_bits = v as u64)),
    remedy(Choice, "lower protocol.round_bits",
        Lower(round_bits, MAX_RUN_BITS as f64, |l, v| l.protocol.round_bits = v as u64)),
    remedy(Choice, "set protocol.reconciliation to efficient",
        Set(|l| l.protocol.reconciliation = Reconciliation::Efficient)),
    remedy(Choice, "raise protocol.accuracy",
        Raise(|l| Some(l.protocol.accuracy), 0.1, |l, v| l.protocol.accuracy = v)),
    remedy(Choice, "raise protocol.sample_fraction",
        Raise(|l| Some(l.protocol.sample_fraction), 0.25, |l, v| l.protocol.sample_fraction = v)),
    remedy(Choice, "lower protocol.confidence_sigmas",
        Lower(|l| Some(l.protocol.confidence_sigmas), 3.0, |l, v| l.protocol.confidence_sigmas = v)),

    remedy(PlanOnly, "raise protocol.round_bits",
        Raise(round_bits, MAX_ROUND_BITS as f64, |l, v| l.protocol.round_bits = v as u64)),

    remedy(Loss, "lower fiber.extra_loss_db",
        Lower(|l| Some(l.fiber.extra_loss_db), 0.0, |l, v| l.fiber.extra_loss_db = v)),
    remedy(Loss, "lower detector.loss_db",
        Lower(|l| Some(l.detector.loss_db), 0.0, |l, v| l.detector.loss_db = v)),

    remedy(Noise, "lower detector.dark_count_hz", Lower(
        |l| l.detector.dark_count_probability.is_none().then_some(l.detector.dark_count_hz),
        0.0, |l, v| l.detector.dark_count_hz = v)),
    remedy(Noise, "lower detector.dark_count_probability", Lower(
        |l| l.detector.dark_count_probability,
        0.0, |l, v| l.detector.dark_count_probability = Some(v))),
    remedy(Noise, "lower fiber.depolarization_hz",
        Lower(|l| Some(l.fiber.depolarization_hz), 0.0, |l, v| l.fiber.depolarization_hz = v)),
    remedy(Noise, "lower detector.misalignment",
        Lower(|l| Some(l.detector.misalignment), 0.0, |l, v| l.detector.misalignment = v)),
    remedy(Noise, "lower detector.afterpulse",
        Lower(|l| Some(l.detector.afterpulse), 0.0, |l, v| l.detector.afterpulse = v)),

    remedy(Device, "raise source.efficiency", Raise(
        |l| (l.source.kind == SourceKind::SinglePhoton).then_some(l.source.efficiency), 1.0, |l, v| l.source.efficiency = v)),
    remedy(Device, "raise detector.efficiency",
        Raise(|l| Some(l.detector.efficiency), 1.0, |l, v| l.detector.efficiency = v)),
    remedy(Device, "lower fiber.loss_db_per_km",
        Lower(|l| Some(l.fiber.loss_db_per_km), 0.2, |l, v| l.fiber.loss_db_per_km = v)),
    remedy(Device, "lower source.vacuum_intensity", Lower(
        |l| Some(l.source.laser.vacuum_intensity), 0.0, |l, v| l.source.laser.vacuum_intensity = v)),
    remedy(Device, "lower detector.dead_time_ns",
        Lower(|l| Some(l.detector.dead_time_ns), 0.0, |l, v| l.detector.dead_time_ns = v)),
    remedy(Device, "lower source.rate_hz",
        Lower(|l| l.source.rate_hz, 1e6, |l, v| l.source.rate_hz = Some(v))),
    remedy(Device, "lower fiber.jitter_ps",
        Lower(|l| Some(l.jitter_s() * 1e12), 10.0, |l, v| l.fiber.jitter_ps = Some(v))),
    remedy(Device, "raise detector.coverage", Raise(
        |l| l.detector.window_ps.is_none().then_some(l.detector.coverage),
        3.0, |l, v| l.detector.coverage = v)),
    remedy(Device, "set detector.window_ps to auto", Set(|l| l.detector.window_ps = None)),
    remedy(Device, "lower length_km",
        Lower(|l| Some(l.length_km), 0.0, |l, v| l.length_km = v)),
    ]
};

fn round_bits(link: &Link) -> Option<f64> {
    Some(link.protocol.round_bits as f64)
}
