//! What crosses the classical channel. An eavesdropper may hear all of it.

use crate::cascade::{Questions, Schedule};
use crate::extract::Extractor;
use crate::plan::MAX_PULSES;
use crate::plan::decoy::Mix;
use crate::{Bits, Link, Slots, Violation, optics};

/// A message from the end that sends photons.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum FromAlice {
    /// Opens the round.
    Synchronise(Synchronisation),
    /// Says which detections to keep, and which of those to disclose.
    Sift {
        /// For each detection, whether the bases agree.
        same_basis: Bits,
        /// For each sifted bit, whether it is in the sample.
        sampled: Bits,
        /// From a decoy source, for each sifted bit, whether its pulse was a decoy, and whether a
        /// vacuum pulse. They are told only now that Bob's detections are fixed.
        intensities: Option<[Bits; 2]>,
    },
    /// Another burst follows, in the block-based method.
    NextBlock,
    /// The sample passed, and Cascade may begin at this error rate.
    Estimate(Schedule),
    /// The answers to Bob's last questions.
    Parities(Bits),
    /// A hash of Alice's key, for Bob to compare with his.
    Verify {
        /// A fresh seed for the Toeplitz matrix.
        seed: Bits,
        /// The hash.
        tag: Bits,
    },
    /// Says how to distil the final key.
    Amplify {
        /// The extractor, with the key's length.
        extractor: Extractor,
        /// Its seed.
        seed: Bits,
    },
    /// Ends the round without a key.
    Stop,
}

/// A message from the end that detects photons.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum FromBob {
    /// The detector is in step with the source.
    Ready,
    /// Where the detector clicked.
    Detections {
        /// The slot of each click.
        slots: Slots,
        /// The basis of each measurement.
        bases: Bits,
    },
    /// Bob's bits at the sampled positions.
    Sample(Bits),
    /// Cascade's open questions.
    Questions(Questions),
    /// Cascade has no questions left.
    Corrected,
    /// The tags agree.
    Verified,
    /// Bob holds the round's key, if it made one.
    Finished,
}

/// What Bob must know before the first photon.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Synchronisation {
    /// The pulses in a burst.
    pub pulses: u64,
    /// The time between pulses.
    pub period_s: f64,
    /// How long to keep the detector open around each expected arrival.
    pub window_s: f64,
    /// The unit of the photons' arrival times.
    pub tick_s: f64,
    /// The chance with which each end picks the second basis.
    pub second_basis: f64,
    /// The chance with which Bob flips each sifted bit.
    pub extra_noise: f64,
}

impl Synchronisation {
    pub(crate) fn new(link: &Link, pulses: u64, extra_noise: f64, mix: Option<Mix>) -> Self {
        let second_basis = mix.map_or(0.5, |mix| 1.0 - mix.key_basis);
        let period_s = link.period_s();
        Self {
            pulses,
            period_s,
            window_s: link.window_s().min(period_s),
            tick_s: optics::tick_s(link),
            second_basis,
            extra_noise,
        }
    }

    pub(super) fn check(&self) -> Result<(), Violation> {
        Violation::unless(
            self.pulses <= MAX_PULSES
                && (f64::MIN_POSITIVE..f64::INFINITY).contains(&self.period_s)
                && (0.0..=self.period_s).contains(&self.window_s)
                && (f64::MIN_POSITIVE..=self.period_s).contains(&self.tick_s)
                && (0.0..=1.0).contains(&self.second_basis)
                && (0.0..0.5).contains(&self.extra_noise),
            "the synchronisation is out of range",
        )
    }
}
