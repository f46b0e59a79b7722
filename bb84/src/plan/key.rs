//! The plan for a whole key: as few equal rounds as the limits allow.

use std::sync::LazyLock;

use quick_cache::sync::Cache;

use super::asymptotic;
use super::belief::Belief;
use super::error::PlanError;
use super::load::{check_round, check_runnable, load};
use super::reach::past_limit;
use super::round::RoundPlan;
use super::rule::{LengthRule, RuleKind};
use super::search::last_where;
use super::sizer::Sizer;
use crate::Link;
use crate::limits::{MAX_KEY_BITS, MAX_PULSES, MAX_ROUNDS};

const MAX_CACHED_PLANS: usize = 256;

/// What a key will cost on one link: a number of equal rounds, usually one.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// How many times `round` is run.
    pub rounds: u64,
    /// One round.
    pub round: RoundPlan,
}

impl Plan {
    /// The fewest pulses that give `bits` of key with the link's stated confidence.
    pub fn for_bits(link: &Link, bits: u64) -> Result<Self, PlanError> {
        let search = || {
            let belief = Belief::nominal(link)?;
            Self::for_belief(link, &belief, bits)
                .unwrap_or_else(|| Err(past_limit(link, &belief.model)))
        };
        if RuleKind::of(link) == RuleKind::Asymptotic {
            return search();
        }
        // A finite key takes a search, and a link asks for the same few lengths again and again.
        static CACHE: LazyLock<Cache<(u64, String), Plan>> =
            LazyLock::new(|| Cache::new(MAX_CACHED_PLANS));
        // Floats cannot be hashed, but their text is exact.
        CACHE.get_or_insert_with(&(bits, format!("{link:?}")), search)
    }

    /// A given number of pulses.
    ///
    /// With asymptotic security this is the paper's forward mode: sampled by fraction, with no
    /// extra noise, and allowed past the limit distance, where it shows the aborts. A finite-key
    /// round must fix its length beforehand, so it takes the longest that the pulses allow.
    pub fn for_pulses(link: &Link, pulses: u64) -> Result<Self, PlanError> {
        let belief = Belief::nominal(link)?;
        let round = if RuleKind::of(link) == RuleKind::Asymptotic {
            let (size, rule) = asymptotic::for_pulses(&link.protocol, &belief.model, pulses);
            RoundPlan::new(&link.protocol, belief.model, 0, size, LengthRule::Asymptotic(rule))
        } else {
            longest_key_within(link, &belief, pulses)?
        };
        check_round(&round, link)?;
        Self { rounds: 1, round }.within_limits()
    }

    /// Fails if the round, which could be planned, is more than can be simulated on `link`.
    #[doc(hidden)]
    pub fn check_runnable(&self, link: &Link) -> Result<(), PlanError> {
        check_runnable(&self.round, link)
    }

    /// The pulses of all rounds.
    pub fn pulses(&self) -> u64 {
        self.rounds.saturating_mul(self.round.expected_pulses())
    }

    /// The time that those pulses take. Classical messages add their flight times to it.
    pub fn emulated_s(&self) -> f64 {
        self.pulses() as f64 * self.round.model.period_s
    }

    /// The cheapest plan for a link that behaves as `belief` says. `None` if it makes no key at
    /// all, since to say why takes a search that few callers need.
    pub(super) fn for_belief(
        link: &Link,
        belief: &Belief,
        bits: u64,
    ) -> Option<Result<Self, PlanError>> {
        if !(1..=MAX_KEY_BITS).contains(&bits) {
            return Some(Err(PlanError::KeySize(bits)));
        }
        // Whole plans are compared, since the cheaper round may be the one that must be split.
        let mut sizers = Sizer::choices(link, belief).into_iter();
        let first = Self::in_fewest_rounds(link, &sizers.next()?, bits, u64::MAX);
        Some(sizers.fold(first, |cheapest, sizer| {
            let to_beat = cheapest.as_ref().map_or(MAX_PULSES, Self::pulses);
            Self::in_fewest_rounds(link, &sizer, bits, to_beat).or(cheapest)
        }))
    }

    /// The fewest equal rounds that each stay within the limits. It gives up past `most_pulses`.
    fn in_fewest_rounds(
        link: &Link,
        sizer: &Sizer,
        bits: u64,
        most_pulses: u64,
    ) -> Result<Self, PlanError> {
        // No round gives more key than it has sifted bits.
        let mut rounds = bits.div_ceil(link.protocol.round_bits);
        loop {
            let plan = Self { rounds, round: sizer.round_for(bits.div_ceil(rounds))? };
            if plan.pulses() > most_pulses {
                return Err(PlanError::TooManyPulses(plan.pulses()));
            }
            let Err(error) = check_round(&plan.round, link) else { return plan.within_limits() };
            if plan.round.bits == 1 || matches!(error, PlanError::TooManyPulses(_)) {
                return Err(error);
            }
            // Each round has its own overhead, so splitting can never take fewer rounds than this.
            let by_load = || (rounds as f64 * load(&plan.round, link)).ceil() as u64;
            let needed = sizer.most_bits().map_or_else(by_load, |most| bits.div_ceil(most));
            rounds = needed.max(rounds + rounds / 64 + 1).min(bits);
        }
    }

    fn within_limits(self) -> Result<Self, PlanError> {
        if self.pulses() > MAX_PULSES {
            Err(PlanError::TooManyPulses(self.pulses()))
        } else if self.rounds > MAX_ROUNDS {
            Err(PlanError::TooManyRounds(self.rounds))
        } else {
            Ok(self)
        }
    }
}

/// A round of `pulses`, with the longest key that needs no more than those.
fn longest_key_within(link: &Link, belief: &Belief, pulses: u64) -> Result<RoundPlan, PlanError> {
    let clicks = (2.0 * belief.model.p_sift * pulses as f64) as u64;
    let most_bits = clicks.clamp(2, link.protocol.round_bits);
    let longest = |sizer: &Sizer| {
        let least = sizer.round_for(1)?.pulses;
        if pulses < least {
            return Err(PlanError::TooFewPulses(least));
        }
        let fits = |bits| sizer.round_for(bits).is_ok_and(|round| round.pulses <= pulses);
        let mut round = sizer.round_for(last_where(1, most_bits, fits))?;
        round.pulses = pulses;
        check_round(&round, link).map(|()| round)
    };
    let better =
        |one: Result<RoundPlan, PlanError>, other: Result<RoundPlan, PlanError>| match (one, other)
        {
            (Ok(one), Ok(other)) => Ok(if other.bits > one.bits { other } else { one }),
            (Ok(round), Err(_)) | (Err(_), Ok(round)) => Ok(round),
            (Err(PlanError::TooFewPulses(one)), Err(PlanError::TooFewPulses(other))) => {
                Err(PlanError::TooFewPulses(one.min(other)))
            }
            (Err(error), Err(_)) => Err(error),
        };
    let rounds = Sizer::choices(link, belief).iter().map(longest).reduce(better);
    rounds.unwrap_or_else(|| Err(past_limit(link, &belief.model)))
}
