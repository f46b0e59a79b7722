//! One link on emulated time: real rounds, ordered by the key manager that the nodes use.

use std::time::Duration;

use bb84::{FinishedRound, Pair, Planner, Seed};
use config::{LinkView, Override, Settings};
use proto::pb::Failure;
use proto::pb::failure::Kind;

use super::Emulated;
use crate::keys::{Diagnosis, KeyManager, Streak};

pub(super) struct EmulatedLink {
    /// What faults have changed, and the link that results.
    changes: Vec<Override>,
    physical: Settings,
    pub(super) is_cut: bool,
    /// How many of its ends have crashed.
    pub(super) ends_down: usize,
    pub(super) manager: KeyManager,
    nominal: Settings,
    planner: Planner,
    streak: Streak,
    is_compromised: bool,
    /// No round that nobody waits for starts before this.
    rests_until_s: f64,
    running: Option<Running>,
    seed: Seed,
    rounds: u32,
}

struct Running {
    started_s: f64,
    round: FinishedRound,
    p_abort: f64,
}

impl Running {
    fn ends_s(&self) -> f64 {
        self.started_s + self.round.report.emulated_s
    }
}

impl EmulatedLink {
    pub(super) fn new(settings: &Settings, seed: Seed) -> Self {
        Self {
            changes: Vec::new(),
            physical: settings.clone(),
            is_cut: false,
            ends_down: 0,
            manager: KeyManager::new(settings.keys),
            nominal: settings.clone(),
            planner: Planner::new(&settings.link),
            streak: Streak::default(),
            is_compromised: false,
            rests_until_s: 0.0,
            running: None,
            seed,
            rounds: 0,
        }
    }

    pub(super) fn view(&self) -> LinkView {
        if self.is_whole() && !self.is_compromised {
            LinkView::Up { stored_bits: self.manager.spare_bits() }
        } else {
            LinkView::Down(String::new())
        }
    }

    pub(super) fn change(&mut self, changes: &[Override]) -> Result<(), config::Error> {
        self.changes = Override::merge(&self.changes, changes)?;
        self.physical = self.nominal.with(&self.changes)?;
        Ok(())
    }

    /// When it next has something to do by itself.
    pub(super) fn next_event_s(&self, now_s: f64) -> Option<f64> {
        let round_ends = self.running.as_ref().map(Running::ends_s);
        round_ends.or(Some(self.rests_until_s).filter(|&until_s| until_s > now_s))
    }

    /// Drops the round under way, and counts the pulses that it had sent.
    pub(super) fn interrupt(&mut self, now_s: f64, totals: &mut Emulated) {
        if let Some(Running { started_s, round: FinishedRound { report, .. }, .. }) =
            self.running.take()
        {
            totals.pulses +=
                (report.pulses as f64 * (now_s - started_s) / report.emulated_s) as u64;
        }
    }

    /// Forgets what a crashed end had in memory. Its claims must have been released.
    pub(super) fn forget(&mut self) {
        self.manager = KeyManager::new(self.nominal.keys);
        self.planner = Planner::new(&self.nominal.link);
        self.is_compromised = false;
    }

    /// Files the round under way, if its time has come.
    pub(super) fn finish_round(&mut self, now_s: f64, totals: &mut Emulated) {
        let is_over = |running: &mut Running| running.ends_s() <= now_s;
        let Some(Running { round: FinishedRound { report, alice_key, .. }, p_abort, .. }) =
            self.running.take_if(is_over)
        else {
            return;
        };
        totals.pulses += report.pulses;
        totals.made_bits += report.key_bits;
        self.manager.deposit(self.rounds, &report, alice_key, Duration::from_secs_f64(now_s));
        self.planner.learn(&report);
        self.is_compromised &= report.key_bits == 0;
        match self.streak.count(&report, p_abort) {
            Some(Diagnosis::Compromised(_)) => self.give_up(Kind::Compromised, now_s),
            _ if self.is_compromised => self.give_up(Kind::Compromised, now_s),
            Some(Diagnosis::Failing(_)) => self.give_up(Kind::RoundsFailed, now_s),
            None => {}
        }
    }

    /// Starts a round, if the link is free and its policy wants one.
    pub(super) fn start_round(&mut self, now_s: f64) -> Result<(), Failure> {
        let is_resting = now_s < self.rests_until_s && !self.manager.has_waiting();
        let order =
            if self.is_compromised { Some(Streak::PROBE_BITS) } else { self.manager.order(0) };
        let Some(bits) = order.filter(|_| self.is_whole() && self.running.is_none() && !is_resting)
        else {
            return Ok(());
        };
        let Ok(plan) = self.planner.plan(bits) else {
            self.give_up(Kind::Unplannable, now_s);
            return Ok(());
        };
        self.rounds += 1;
        let seed = self.seed.derive("round", self.rounds.into());
        let round = Pair::new(&self.physical.link, &seed).run(&plan.round);
        let round = round.map_err(|cause| Failure::new(Kind::Protocol, cause.to_string()))?;
        let p_abort = if round.report.abort.is_some() { plan.p_abort() } else { 1.0 };
        self.running = Some(Running { started_s: now_s, round, p_abort });
        Ok(())
    }

    fn give_up(&mut self, kind: Kind, now_s: f64) {
        self.is_compromised = kind == Kind::Compromised;
        self.streak = Streak::default();
        let rest = if self.is_compromised { Streak::PROBE_INTERVAL } else { Streak::REST };
        self.rests_until_s = now_s + rest.as_secs_f64();
        self.manager.fail_waiting(&Failure::new(kind, ""));
    }

    fn is_whole(&self) -> bool {
        !self.is_cut && self.ends_down == 0
    }
}
