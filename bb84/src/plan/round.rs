//! What is fixed before a round starts.

use super::amplifier::Amplifier;
use super::finite::FiniteKey;
use super::noise::channel_qber;
use super::rule::LengthRule;
use super::sampling::{Blocks, RoundSize, Sampling};
use super::tag::tag_bits;
use super::verdict::{Planned, Verdict};
use crate::cascade::Schedule;
use crate::emission::{Emission, PulseLabels};
use crate::extract::Extractor;
use crate::intensities::Mix;
use crate::link::{Protocol, Reconciliation};
use crate::report::{Abort, Report};
use crate::{Bits, Model};

/// Everything that Alice needs to run one round.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct RoundPlan {
    /// The key length aimed at (m_F), or 0 in the paper's forward mode.
    pub bits: u64,
    /// The pulses of the round, or in the block-based method of one block (N).
    pub pulses: u64,
    /// Set for the block-based method, which sends those pulses again and again.
    pub(crate) blocks: Option<Blocks>,
    /// How many sifted bits go to the error estimate.
    pub(crate) sampling: Sampling,
    /// The chance that Bob flips a sifted bit on purpose (P_extra).
    pub extra_noise: f64,
    /// When the round aborts, and how long its key is otherwise.
    pub(super) rule: LengthRule,
    /// What amplifies its privacy.
    pub(super) amplifier: Amplifier,
    /// The link as the planner took it to be, under this round's bases and intensities.
    pub model: Model,
    /// The length of a verification tag.
    pub(crate) tag_bits: usize,
    /// The key's claimed distance from ideal.
    pub epsilon: f64,
    reconciliation: Reconciliation,
    /// Whether it is run only for its counts, as earlier rounds show that no key would be safe.
    pub(super) only_measures: bool,
}

impl RoundPlan {
    /// A round of this `size` for `bits` of key, on a link that behaves as `model` says.
    pub(super) fn new(
        protocol: &Protocol,
        model: Model,
        bits: u64,
        size: RoundSize,
        rule: LengthRule,
    ) -> Self {
        let mut round = Self {
            bits,
            pulses: size.pulses.ceil() as u64,
            blocks: size.blocks,
            sampling: size.sampling,
            extra_noise: size.extra_noise,
            amplifier: Amplifier::Toeplitz,
            model,
            tag_bits: tag_bits(protocol),
            epsilon: rule.secrecy_error(protocol) + protocol.correctness_error,
            reconciliation: protocol.reconciliation,
            only_measures: false,
            rule,
        };
        round.amplifier = Amplifier::choose(protocol, &round.rule, bits, round.expected_key_bits());
        round
    }

    /// The pulses of the whole round.
    pub fn expected_pulses(&self) -> u64 {
        self.pulses.saturating_mul(self.blocks.map_or(1, |blocks| blocks.expected))
    }

    /// The mean number of sifted bits: N·p.
    pub fn expected_sifted_bits(&self) -> f64 {
        self.expected_pulses() as f64 * self.model.p_sift
    }

    /// The sample that the mean number of sifted bits gives.
    pub fn expected_sample_bits(&self) -> u64 {
        self.sampling.sample_bits(self.expected_sifted_bits().round() as u64)
    }

    /// The key that the mean number of sifted bits gives.
    pub fn expected_key_bits(&self) -> u64 {
        self.key_bits_from_sifted(self.expected_sifted_bits().round() as u64)
    }

    /// What a decoy source is to send.
    pub fn mix(&self) -> Option<Mix> {
        if let Emission::Decoy(mix) = self.emission() { Some(mix) } else { None }
    }

    /// How often each end picks the basis that gives key. It is a half if both do.
    #[doc(hidden)]
    pub fn key_basis(&self) -> f64 {
        self.emission().key_basis()
    }

    /// The terms of a finite key from single photons.
    pub fn finite_key(&self) -> Option<FiniteKey> {
        if let LengthRule::FiniteKey(terms) = self.rule { Some(terms) } else { None }
    }

    /// Under the paper's rule, the min-entropy of one raw bit after Cascade.
    pub fn secret_fraction(&self) -> Option<f64> {
        if let LengthRule::Asymptotic(rule) = self.rule {
            Some(rule.secret_fraction())
        } else {
            None
        }
    }

    /// The extractor's name in reports.
    pub fn extractor_name(&self) -> &'static str {
        self.amplifier.name()
    }

    pub(super) fn key_bits_from_sifted(&self, sifted_bits: u64) -> u64 {
        self.rule.key_bits(&self.planned(), self.sampling, sifted_bits)
    }

    pub(super) fn planned(&self) -> Planned {
        Planned {
            key_bits: self.bits,
            sifted_bits: self.expected_sifted_bits(),
            error_rate: self.model.p_flip,
            extra_noise: self.extra_noise,
            tag_bits: self.tag_bits,
        }
    }
}

/// What Alice asks of the plan, in the order of a round.
impl RoundPlan {
    /// What the source is to send.
    pub(crate) fn emission(&self) -> Emission {
        let emission = self.rule.emission();
        match self.model.pairs_per_pulse {
            // Once they are sifted, coincidences follow the same rules as single photons.
            Some(per_pulse) => Emission::Pairs { per_pulse, key_basis: emission.key_basis() },
            None => emission,
        }
    }

    /// Adds to `report` whatever the rule counts of raw bits with these `labels`. The counts add
    /// up, so a round may be sifted in any number of parts.
    pub(crate) fn count_raw(&self, report: &mut Report, labels: &PulseLabels) {
        self.rule.count_raw(report, labels);
    }

    /// Likewise for sampled bits, of which those at the ones of `errors` were wrong.
    pub(crate) fn count_sample(&self, report: &mut Report, labels: &PulseLabels, errors: &Bits) {
        self.rule.count_sample(report, labels, errors);
    }

    /// The channel's estimated error rate, if there is a sample.
    pub(crate) fn qber(&self, sample_errors: u64, sample_bits: u64) -> Option<f64> {
        channel_qber(sample_errors, sample_bits, self.extra_noise)
    }

    /// Judges a round once its sample is in, and completes its `report` with the rule's terms.
    pub(crate) fn judge(&self, report: &mut Report) -> Verdict {
        match self.rule.judge(&self.planned(), report) {
            Verdict::Distil { .. } if self.only_measures => Verdict::Abort(Abort::OnlyMeasured),
            verdict => verdict,
        }
    }

    /// How Bob should run Cascade, if errors are expected at this rate.
    pub(crate) fn cascade(&self, error_rate: f64) -> Schedule {
        let thorough = self.leak_limit().is_some();
        Schedule { reconciliation: self.reconciliation, error_rate, thorough }
    }

    /// The leak that the round must stay within, if the rule enforces one.
    pub(crate) fn leak_limit(&self) -> Option<u64> {
        self.rule.leak_limit()
    }

    /// The extractor for a key of `key_bits`, or for as much of it as the planned kind can give.
    pub(crate) fn extractor(&self, key_bits: u64) -> Extractor {
        self.amplifier.extractor(key_bits)
    }
}
