//! Finite keys from single photons, after Tomamichel and Leverrier, *A largely self-contained and
//! complete security proof for quantum key distribution*, Quantum 1, 14 (2017).

mod bound;
#[cfg(test)]
mod tests;

use std::cell::OnceCell;

use bound::Bound;

use super::binomial::Binomial;
use super::confidence::{Confidence, sigmas};
use super::round::tag_bits;
use super::search::{first_false, last_where, minimise};
use super::{MAX_SIFTED_BITS, PlanError, RoundPlan, Rule, Sampling};
use crate::cascade::Schedule;
use crate::{Link, Model};

/// The search looks no further than this many bits. A larger round is split anyway.
const MOST_BITS: u64 = 1 << 33;
/// How far from exact a size may be while candidates are only compared.
const SLACK: f64 = 1e-4;

/// The terms of a finite-key round, all fixed before it starts.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct FiniteKey {
    /// The raw bits (n).
    pub raw_bits: u64,
    /// The sample (k).
    pub sample_bits: u64,
    /// The most errors in a sample that passes.
    pub tolerated_errors: u64,
    /// The error rate that the raw bits may then be taken to stay below (φ).
    pub phase_error: f64,
    /// The most that Cascade and any tags after the first may disclose (r).
    pub leak_budget_bits: u64,
    /// The chance that Cascade needs more than that.
    pub(super) p_over_budget: f64,
}

/// The round with the fewest pulses for `bits` of key.
pub(super) fn for_bits(link: &Link, model: &Model, bits: u64) -> Result<RoundPlan, PlanError> {
    let problem = Problem::new(link, model);
    let cost = |sample: u64| {
        problem
            .terms_for(bits, sample, SLACK)
            .map_or(f64::INFINITY, |t| (t.raw_bits + sample) as f64)
    };
    let rough =
        minimise(3.0, (MAX_SIFTED_BITS as f64).ln(), 12, |log| cost(log.exp() as u64)).exp() as u64;
    // The cost is a sawtooth, lowest where the sample is the largest that its tolerance allows.
    let tolerated = problem.tolerated_errors(rough);
    let teeth = (tolerated.saturating_sub(2)..=tolerated + 2)
        .map(|errors| last_where(1, 2 * rough, |sample| problem.sample_passes(sample, errors)));
    let (_, sample) = teeth
        .map(|sample| (cost(sample), sample))
        .fold((cost(rough), rough), |a, b| if b.0 < a.0 { b } else { a });
    let terms = problem
        .terms_for(bits, sample, 0.0)
        .ok_or(PlanError::RoundTooLarge { sifted_bits: MOST_BITS })?;

    let used = terms.raw_bits + terms.sample_bits;
    let pulses = problem.confidence.pulses_for(used as f64, model.p_sift);
    let sampling = Sampling::Exactly { sample, of: used };
    Ok(RoundPlan::new(link, model, bits, pulses, sampling, Rule::FiniteKey(terms)))
}

/// The error rate beyond which even the largest round gives no key.
pub(super) fn highest_error_rate(link: &Link, model: &Model) -> f64 {
    let rate = |step: u64| step as f64 * 1e-5;
    rate(last_where(0, 15_000, |step| makes_key(link, &Model { p_flip: rate(step), ..*model })))
}

pub(super) fn makes_key(link: &Link, model: &Model) -> bool {
    let problem = Problem::new(link, model);
    let half = MAX_SIFTED_BITS * 49 / 100;
    model.p_flip < 0.15
        && problem.key_bits(&problem.terms(half, half, problem.tolerated_errors(half), 0.0)) >= 1.0
}

struct Problem {
    bound: Bound,
    cascade: Schedule,
    confidence: Confidence,
    leak_sigmas: OnceCell<f64>,
}

impl Problem {
    fn new(link: &Link, model: &Model) -> Self {
        let protocol = &link.protocol;
        Self {
            bound: Bound::new(protocol.secrecy_error, tag_bits(link)),
            cascade: Schedule {
                reconciliation: protocol.reconciliation,
                error_rate: model.p_flip,
                thorough: true,
            },
            confidence: Confidence::of(protocol),
            leak_sigmas: OnceCell::new(),
        }
    }

    /// The fewest raw bits that give the key with this sample.
    fn terms_for(&self, bits: u64, sample_bits: u64, slack: f64) -> Option<FiniteKey> {
        let tolerated = self.tolerated_errors(sample_bits);
        let terms = |raw_bits| self.terms(raw_bits, sample_bits, tolerated, slack);
        let is_short = |raw_bits| self.key_bits(&terms(raw_bits)) < bits as f64;
        let mut sizes = std::iter::successors(Some(2 * bits + 500), |size| {
            Some(4 * size).filter(|&size| size < MOST_BITS)
        });
        let enough = sizes.find(|&raw_bits| !is_short(raw_bits))?;
        Some(terms(first_false(bits, enough, slack, is_short)))
    }

    fn terms(
        &self,
        raw_bits: u64,
        sample_bits: u64,
        tolerated_errors: u64,
        slack: f64,
    ) -> FiniteKey {
        let p_over_budget = self.confidence.over_budget;
        let leak_sigmas = *self.leak_sigmas.get_or_init(|| sigmas(p_over_budget));
        FiniteKey {
            raw_bits,
            sample_bits,
            tolerated_errors,
            phase_error: self.bound.phase_error(raw_bits, sample_bits, tolerated_errors, slack),
            leak_budget_bits: self.cascade.leak_bound(raw_bits, leak_sigmas).ceil() as u64,
            p_over_budget,
        }
    }

    fn key_bits(&self, terms: &FiniteKey) -> f64 {
        self.bound.key_bits(terms.raw_bits, terms.phase_error, terms.leak_budget_bits)
    }

    /// The fewest errors to tolerate, for an honest sample to pass often enough.
    fn tolerated_errors(&self, sample_bits: u64) -> u64 {
        let mean = sample_bits as f64 * self.cascade.error_rate;
        let most = (mean + 10.0 * mean.sqrt()) as u64 + 40;
        first_false(mean as u64, most + 1, 0.0, |errors| {
            !self.sample_passes(sample_bits, errors - 1)
        }) - 1
    }

    fn sample_passes(&self, sample_bits: u64, tolerated_errors: u64) -> bool {
        Binomial::new(sample_bits, self.cascade.error_rate).above(tolerated_errors)
            <= self.confidence.noisy
    }
}
