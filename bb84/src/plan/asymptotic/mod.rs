//! The paper's key length, and its plans.

mod sizing;

use super::round::Amplifier;
use super::search::last_where;
use super::{PlanError, RoundPlan, Rule, Sampling};
use crate::extract::trevisan;
use crate::link::{ExtractorChoice, Protocol};
use crate::{Link, Model, binary_entropy};
use sizing::Size;

/// The longest planned key for which `extractor: auto` takes Trevisan.
const AUTO_TREVISAN_BITS: u64 = 16_384;

/// One round for `bits` of key, on a link that is within its limit distance.
pub(super) fn for_bits(link: &Link, model: &Model, bits: u64) -> Result<RoundPlan, PlanError> {
    Ok(round_plan(link, model, bits, sizing::for_bits(link, model, bits)?))
}

pub(super) fn for_pulses(link: &Link, model: &Model, pulses: u64) -> RoundPlan {
    let sampling = Sampling::Fraction(link.protocol.sample_fraction);
    round_plan(
        link,
        model,
        0,
        Size { pulses: pulses as f64, sampling, extra_noise: 0.0, blocks: None },
    )
}

/// The abort threshold, or the error rate that leaves no secrecy if that is lower.
pub(super) fn highest_error_rate(link: &Link) -> f64 {
    link.protocol.abort_qber.min(LengthRule::barren_error_rate(&link.protocol))
}

fn round_plan(link: &Link, model: &Model, bits: u64, size: Size) -> RoundPlan {
    let Size { pulses, sampling, extra_noise, blocks } = size;
    let protocol = &link.protocol;
    let length = LengthRule::new(protocol, with_noise(model.p_flip, extra_noise));
    let round = RoundPlan {
        blocks,
        extra_noise,
        ..RoundPlan::new(link, model, bits, pulses, sampling, Rule::Asymptotic(length))
    };
    let takes_trevisan = match protocol.extractor {
        ExtractorChoice::Trevisan => true,
        ExtractorChoice::Toeplitz => false,
        // A large sample can make a round yield far more than was planned.
        ExtractorChoice::Auto => {
            bits <= AUTO_TREVISAN_BITS
                && round.expected_key_bits() <= 2 * AUTO_TREVISAN_BITS
                && protocol.extractor_error >= trevisan::MIN_ERROR
        }
    };
    if takes_trevisan {
        RoundPlan { amplifier: Amplifier::Trevisan(length), ..round }
    } else {
        round
    }
}

/// The paper's asymptotic key length. It follows the modelled error rate, not the measured one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct LengthRule {
    /// The modelled error rate, extra noise included (P̂_flip).
    pub(super) error_rate: f64,
    leak_factor: f64,
    pub(super) extractor_error: f64,
    pub(super) abort_qber: f64,
}

impl LengthRule {
    pub(super) fn new(protocol: &Protocol, error_rate: f64) -> Self {
        let Protocol { leak_factor, extractor_error, abort_qber, .. } = *protocol;
        Self { error_rate, leak_factor, extractor_error, abort_qber }
    }

    /// The error rate at which the secret fraction reaches zero.
    pub(super) fn barren_error_rate(protocol: &Protocol) -> f64 {
        const STEPS: u64 = 1 << 50;
        let rate = |step: u64| step as f64 / STEPS as f64;
        let is_fertile = |step| Self::new(protocol, rate(step)).secret_fraction() > 0.0;
        rate(last_where(0, STEPS / 2, is_fertile))
    }

    /// The min-entropy of one raw bit after Cascade: 1 − (1 + f_max)·h(P̂_flip).
    pub(super) fn secret_fraction(&self) -> f64 {
        1.0 - (1.0 + self.leak_factor) * binary_entropy(self.error_rate)
    }

    /// The largest whole m with m ≤ k − 6 − 4·log₂(m / ε_max), where k is the min-entropy.
    pub(super) fn key_bits(&self, raw_bits: u64) -> u64 {
        let min_entropy = raw_bits as f64 * self.secret_fraction();
        last_where(0, raw_bits.saturating_add(1), |bits| self.entropy_for(bits) <= min_entropy)
    }

    /// The parities that Cascade is expected to stay within: f_max·l·h(P̂_flip).
    pub(super) fn leak_budget_bits(&self, raw_bits: u64) -> u64 {
        (self.leak_factor * raw_bits as f64 * binary_entropy(self.error_rate)).round() as u64
    }

    /// The min-entropy that a key of m bits needs: m + 6 + 4·log₂(m / ε_max).
    pub(super) fn entropy_for(&self, key_bits: u64) -> f64 {
        key_bits as f64 + 6.0 + 4.0 * (key_bits as f64 / self.extractor_error).log2()
    }

    /// The raw bits that a key needs (l_F).
    pub(super) fn raw_bits_for(&self, key_bits: u64) -> f64 {
        self.entropy_for(key_bits) / self.secret_fraction()
    }
}

/// The error rate after two independent sources of flips: P̂ = P + P_extra − 2·P·P_extra.
pub(super) fn with_noise(p_flip: f64, extra_noise: f64) -> f64 {
    p_flip + extra_noise - 2.0 * p_flip * extra_noise
}
