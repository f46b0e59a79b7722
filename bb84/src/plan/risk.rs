//! The chances that a planned round fails.

use super::binomial::Binomial;
use super::search::last_where;
use super::{Plan, Rule};

impl Plan {
    /// The chance that a round sifts too few bits for its length, as an exact binomial tail.
    pub fn p_short(&self) -> f64 {
        let round = &self.round;
        if round.blocks.is_some() || matches!(round.rule, Rule::Decoy(_)) {
            return 0.0;
        }
        let is_short = |sifted| round.key_bits_from_sifted(sifted) < round.bits.max(1);
        self.sifted().masses().filter(|&(sifted, _)| is_short(sifted)).fold(0.0, |p, m| p + m.1)
    }

    /// The chance that a round's sample has too many errors, as an exact binomial tail, plus the
    /// chance allowed for a leak over its budget where that is enforced. For a decoy round it is
    /// the chance that the plan allows for all causes together.
    pub fn p_abort(&self) -> f64 {
        let round = &self.round;
        let (error_rate, p_over_budget) = match &round.rule {
            Rule::Asymptotic(rule) => (rule.error_rate, 0.0),
            Rule::FiniteKey(rule) => (round.model.p_flip, rule.p_over_budget),
            Rule::Decoy(rule) => return rule.p_abort,
        };
        let abort_chance = |sample: u64| {
            let passes = |errors| !round.has_too_many_errors(errors, sample);
            let tolerated = last_where(0, sample + 1, passes);
            Binomial::new(sample, error_rate).above(tolerated)
        };
        // Neighbouring counts of sifted bits mostly share a sample size.
        let (mut total, mut known) = (p_over_budget, (0, 0.0));
        for (sifted, mass) in self.sifted().masses() {
            let sample = round.sampling.sample_bits(sifted);
            if sample != known.0 {
                known = (sample, abort_chance(sample));
            }
            total += mass * known.1;
        }
        total.min(1.0)
    }

    fn sifted(&self) -> Binomial {
        Binomial::new(self.round.expected_pulses(), self.round.model.p_sift)
    }
}
