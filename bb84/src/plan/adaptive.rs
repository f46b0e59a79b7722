//! Planning from what a link has really done.

use super::belief::{Belief, Gauge};
use super::confidence::{Confidence, sigmas};
use super::error::PlanError;
use super::key::Plan;
use super::rate::{ExpectedRate, Rate};
use super::rule::RuleKind;
use crate::Link;
use crate::link::Planning;
use crate::report::{Outcome, Report};

/// The weight that older rounds keep at each new one, so that slow drift is followed.
const MEMORY: f64 = 0.9;
/// The chance that one round of an unchanged link sets off any test, however many rates there are.
const FALSE_ALARM: f64 = 1e-6;
/// Aborts in a row are evidence of a change once their plans gave them less chance than this.
const TELLING_ABORTS: f64 = 1e-5;
/// For this many rounds after such aborts, the link's description is not trusted.
const WARY_ROUNDS: u32 = 10;
/// Long rounds can prove a rate to be off by less than this share. Until one of them fails, that
/// costs less than the margins of a plan made from measurements.
const HARMLESS_SHARE: f64 = 0.01;
/// The description is trusted again when every rate is within this many standard errors of it.
const AGREEMENT_SIGMAS: f64 = 3.0;
/// A round that only measures is no larger than one for this much key.
const MEASURING_BITS: u64 = 10_000;

/// Plans the successive rounds of one link.
///
/// With [`Planning::Adaptive`] it learns the rates of sifted bits and of errors from every
/// finished round, aborted ones too. It keeps to the link's description while they agree with it.
#[derive(Debug, Clone)]
pub struct Planner {
    link: Link,
    /// What the latest round measured.
    gauge: Gauge,
    /// Those rates, pooled over the rounds since the link last changed.
    rates: Vec<Rate>,
    /// The same, over the aborts since the last round that was none, and the number of those.
    aborted_rates: Vec<Rate>,
    aborts: i32,
    /// Whether the rates have been found to differ from the description.
    is_contradicted: bool,
    /// The log of the odds that the latest rounds follow the description again, and not the rates.
    return_evidence: f64,
    /// For how many more rounds aborts alone are a reason not to trust it.
    wary_rounds: u32,
}

impl Planner {
    /// A planner for the link as it is described.
    pub fn new(link: &Link) -> Self {
        Self {
            link: link.clone(),
            gauge: Gauge::Totals(None),
            rates: Vec::new(),
            aborted_rates: Vec::new(),
            aborts: 0,
            is_contradicted: false,
            return_evidence: 0.0,
            wary_rounds: 0,
        }
    }

    /// The plan for the next `bits` of key.
    ///
    /// If the link has proved not to be as described, and what was measured allows no key, the
    /// plan is for a round that only measures. It aborts whatever its sample shows.
    pub fn plan(&self, bits: u64) -> Result<Plan, PlanError> {
        if !self.is_contradicted && self.wary_rounds == 0 {
            return Plan::for_bits(&self.link, bits);
        }
        let (link, belief) = (self.gauge.link_as_measured(&self.link), self.belief());
        if let Some(Ok(plan)) = Plan::for_belief(&link, &belief, bits) {
            return Ok(plan);
        }
        let nominal = Plan::for_bits(&self.link, bits)?;
        if !self.is_contradicted {
            return Ok(nominal);
        }
        let mut measuring = Plan::for_bits(&self.link, bits.min(MEASURING_BITS))?;
        measuring.round.only_measures = true;
        Ok(measuring)
    }

    /// Takes in a finished round.
    pub fn learn(&mut self, report: &Report) {
        if self.link.planning() == Planning::Nominal {
            return;
        }
        let (gauge, new) = Gauge::read(report, &self.link);
        if !gauge.measures_same_as(&self.gauge) {
            self.rates.clear();
            self.aborted_rates.clear();
        }
        self.gauge = gauge;
        // Each rate is tested on both sides, against the earlier rounds and against the description.
        let alarm_sigmas = sigmas(FALSE_ALARM / (4 * new.len()) as f64);
        let expected = self.gauge.expected_rates(&self.link);
        let has_changed = self.has_returned(&new, &expected)
            || self.rates.iter().zip(&new).any(|(old, new)| old.differs(new, alarm_sigmas));
        pool(&mut self.rates, if has_changed { 0.0 } else { MEMORY }, &new);
        self.count_aborts(report, &new);

        let has_failed = report.outcome() != Outcome::Ok;
        self.is_contradicted = self.rates.iter().zip(expected).any(|(rate, expected)| {
            if self.is_contradicted {
                rate.contradicts(expected.value, AGREEMENT_SIGMAS)
            } else {
                rate.contradicts(expected.value, alarm_sigmas)
                    && (has_failed || rate.is_off_by(expected.value, HARMLESS_SHARE))
            }
        });
    }

    /// Whether the rounds up to this `new` one show that the link is as described again. One round
    /// is often too short to prove it, so this adds up their likelihoods (Page's CUSUM test).
    fn has_returned(&mut self, new: &[Rate], expected: &[ExpectedRate]) -> bool {
        let rates = new.iter().zip(&self.rates).zip(expected);
        let log_odds: f64 =
            rates.map(|((new, old), expected)| new.log_odds_for(expected.value, old)).sum();
        self.return_evidence =
            if self.is_contradicted { (self.return_evidence + log_odds).max(0.0) } else { 0.0 };
        let has_returned = self.return_evidence > -FALSE_ALARM.ln();
        if has_returned {
            self.return_evidence = 0.0;
        }
        has_returned
    }

    /// A small change may abort round after round before any rate proves it. The paper's rule has
    /// a fixed threshold, so there another plan would abort just as often.
    fn count_aborts(&mut self, report: &Report, new: &[Rate]) {
        self.wary_rounds = self.wary_rounds.saturating_sub(1);
        if report.abort.is_none() || RuleKind::of(&self.link) == RuleKind::Asymptotic {
            self.aborts = 0;
            self.aborted_rates.clear();
            return;
        }
        self.aborts = self.aborts.saturating_add(1);
        pool(&mut self.aborted_rates, MEMORY, new);
        let Confidence { short, noisy, over_budget } = Confidence::of(&self.link.protocol);
        if (short + noisy + over_budget).powi(self.aborts) < TELLING_ABORTS {
            if self.wary_rounds == 0 && !self.is_contradicted {
                // The rounds before these would only hide the change.
                self.rates.clone_from(&self.aborted_rates);
            }
            self.wary_rounds = WARY_ROUNDS;
        }
    }

    /// What was measured, made worse by as many standard errors as a plan allows for chance. The
    /// plan's own margins come on top, so it fails no more often than it says.
    fn belief(&self) -> Belief {
        let allowance_sigmas = sigmas(Confidence::of(&self.link.protocol).noisy);
        let expected = self.gauge.expected_rates(&self.link);
        let cautious = self.rates.iter().zip(expected).map(|(rate, expected)| {
            rate.cautious(expected.bad_news, allowance_sigmas).unwrap_or(expected.value)
        });
        self.gauge.belief(&self.link, &Vec::from_iter(cautious))
    }
}

/// Adds `new` to the share `kept` of what `rates` have measured before.
fn pool(rates: &mut Vec<Rate>, kept: f64, new: &[Rate]) {
    rates.resize(new.len(), Rate::default());
    rates.iter_mut().zip(new).for_each(|(rate, &new)| rate.add(kept, new));
}
