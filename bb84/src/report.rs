//! What a round did. None of it is secret.

use crate::intensities::{Counts, Mix};

/// The counts of one round, as Alice saw them.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// Why the round was abandoned, if it was.
    pub abort: Option<Abort>,
    /// The fiber's length.
    pub length_km: f64,
    /// The key length planned for, or 0 in forward mode.
    pub bits: u64,
    /// The blocks sent: one, except in the block-based method.
    pub blocks: u64,
    /// The pulses sent.
    pub pulses: u64,
    /// Bob's clicks. With an entangled source, only those in which Alice clicked too.
    pub detections: u64,
    /// The clicks in the right basis.
    pub sifted_bits: u64,
    /// The sifted bits disclosed for the error estimate.
    pub sample_bits: u64,
    /// The errors among those, Bob's extra noise included.
    pub sample_errors: u64,
    /// The sifted bits left after the sample.
    pub raw_bits: u64,
    /// The chance with which Bob flipped each sifted bit.
    pub extra_noise: f64,
    /// The channel's estimated error rate, if there was a sample.
    pub qber: Option<f64>,
    /// The parities that Cascade disclosed.
    pub leaked_bits: u64,
    /// The parities that the key's length allows for.
    pub leak_budget_bits: u64,
    /// The bits of verification tags disclosed.
    pub tag_bits: u64,
    /// The classical exchanges, each one flight out and one back.
    pub round_trips: u64,
    /// The length of the key made.
    pub key_bits: u64,
    /// Pulses × period, plus the flight time of each message.
    pub emulated_s: f64,
    /// The key's claimed distance from ideal.
    pub epsilon: f64,
    /// For a finite key, the most errors that the sample could have had.
    pub tolerated_errors: Option<u64>,
    /// For a finite key, the bound on the raw bits' phase error rate.
    pub phase_error: Option<f64>,
    /// The raw bits that an eavesdropper really knows: 0 without one. The protocol does not know this.
    pub eve_known_bits: Option<u64>,
    /// For a decoy source, what it sent, and the counts at each intensity.
    pub decoy: Option<(Mix, Counts)>,
    /// For an entangled source, the mean pairs in a pulse.
    pub pairs_per_pulse: Option<f64>,
    /// The decoy counts prove that at least this many raw bits came from single photons.
    pub single_photon_bound: Option<u64>,
    /// How many there really were. The protocol does not know this.
    pub single_photon_bits: Option<u64>,
    /// What the plan expected `pulses` to be.
    pub planned_pulses: u64,
    /// What the plan expected `sifted_bits` to be.
    pub planned_sifted_bits: u64,
    /// What the plan expected `qber` to be.
    pub planned_qber: f64,
    /// Whether the key was only handed out at a rate. Then nothing was counted, and no ε is claimed.
    #[doc(hidden)]
    pub is_rated: bool,
}

impl Report {
    /// The secrecy to spare: the raw bits, less those that an eavesdropper knows, the leak, the
    /// tags and the key. If it is negative, the key is longer than the secrecy left. The leak and
    /// the tags are public, so that can happen with nobody on the fiber.
    pub fn entropy_margin_bits(&self) -> Option<i64> {
        let spent = [self.eve_known_bits?, self.leaked_bits, self.tag_bits, self.key_bits];
        Some(spent.into_iter().fold(self.raw_bits as i64, i64::saturating_sub_unsigned))
    }

    /// Whether the round made a key, and its margin is negative.
    pub fn is_compromised(&self) -> bool {
        self.key_bits > 0 && self.entropy_margin_bits().is_some_and(|margin| margin < 0)
    }

    /// How the round ended.
    pub fn outcome(&self) -> Outcome {
        match self.abort {
            Some(reason) => Outcome::Aborted(reason),
            None if self.key_bits < self.bits.max(1) => Outcome::Short,
            None => Outcome::Ok,
        }
    }
}

/// How a round ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// It gave at least the planned length.
    Ok,
    /// It gave less, perhaps nothing.
    Short,
    /// It was abandoned, and gave nothing.
    Aborted(Abort),
}

impl Outcome {
    /// Its name in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Short => "short",
            Self::Aborted(_) => "aborted",
        }
    }
}

/// Why a round was abandoned.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Abort {
    /// There were too many errors in the sample.
    #[error("the estimated error rate reached the threshold")]
    ErrorRate,
    /// Cascade did not make the keys equal.
    #[error("the keys still differed after every comparison allowed")]
    KeysDiffer,
    /// A finite-key round did not get the bits that it was planned with.
    #[error("there were too few sifted bits")]
    TooFewBits,
    /// Going on would have disclosed more than the key's length allows for.
    #[error("Cascade would have gone over its leak budget")]
    LeakBudget,
    /// A decoy round's counts prove too few single photons, or too many errors among them.
    #[error("the decoy counts do not support the planned length")]
    DecoyCounts,
    /// Adaptive planning had found that no key is possible, and ran the round to measure again.
    #[error("the rounds before it measured a link that allows no key")]
    OnlyMeasured,
}
