//! When to give up on a link's rounds.

use std::time::Duration;

use bb84::protocol::{Abort, Outcome, Report};

/// After this many rounds in a row without key, the waiting requests fail.
const MAX_FRUITLESS_ROUNDS: u32 = 10;
/// A link is compromised after at least this many aborts in a row,
const ALARMING_ABORTS: u32 = 3;
/// if their plans gave them less than this chance together. Near its limit distance an honest
/// link aborts often, and its plans say so.
const ALARMING_CHANCE: f64 = 1e-6;

/// The rounds since the last one that gave key.
#[derive(Default)]
pub(crate) struct Streak {
    fruitless: u32,
    aborts: u32,
    /// The logarithm of those aborts' joint chance.
    log_chance: f64,
}

/// What a streak means for the link.
pub(crate) enum Diagnosis {
    /// Its rounds abort more than chance explains. It must not be used until a probe gives key.
    Compromised(String),
    /// Its rounds give no key, so those who wait for it should stop.
    Failing(String),
}

impl Streak {
    /// How long a failing link rests before it refills a store that nobody is waiting for.
    pub(crate) const REST: Duration = Duration::from_secs(5);
    /// How often a compromised link is probed.
    pub(crate) const PROBE_INTERVAL: Duration = Duration::from_secs(1);
    /// The key that a probe is planned for.
    pub(crate) const PROBE_BITS: u64 = 256;

    /// Counts a finished round, whose plan gave it the chance `p_abort` of aborting.
    pub(crate) fn count(&mut self, report: &Report, p_abort: f64) -> Option<Diagnosis> {
        if report.key_bits > 0 {
            *self = Self::default();
            return None;
        }
        let cause = match (report.outcome(), report.qber) {
            (Outcome::Aborted(abort), Some(qber)) if abort != Abort::TooFewBits => {
                self.aborts += 1;
                self.log_chance += p_abort.ln();
                format!("{abort} (error rate {:.1}%)", 100.0 * qber)
            }
            _ => format!(
                "{} bits were sifted of {} planned",
                report.sifted_bits, report.planned_sifted_bits
            ),
        };
        if self.aborts >= ALARMING_ABORTS && self.log_chance < ALARMING_CHANCE.ln() {
            return Some(Diagnosis::Compromised(format!("its rounds keep aborting: {cause}")));
        }
        self.count_broken(&cause)
    }

    /// Counts a round that did not finish.
    pub(crate) fn count_broken(&mut self, cause: &str) -> Option<Diagnosis> {
        self.fruitless += 1;
        let problem =
            format!("{} rounds in a row gave no key; in the last, {cause}", self.fruitless);
        (self.fruitless >= MAX_FRUITLESS_ROUNDS).then_some(Diagnosis::Failing(problem))
    }
}
