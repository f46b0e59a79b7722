//! Runs the rounds that a link's key manager orders.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use bb84::protocol::Report;
use bb84::{Bits, Plan};
use config::lab::Pace;
use proto::pb::failure::Kind;
use proto::pb::{Failure, RoundId, event};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};
use tracing::{Instrument, Span};

use super::{SendingEnd, Session, round};
use crate::keys::{Diagnosis, Streak};

/// How often the pulse count advances while a round is held back.
const PACE_STEP: Duration = Duration::from_millis(250);
/// How many rounds of a long key are computed at once. The two ends mostly take turns within a
/// round, so a second one keeps both busy.
const OVERLAP: usize = 2;

/// A round that is being computed.
struct Running {
    number: u32,
    plan: Plan,
    started: Instant,
    span: Span,
    task: JoinHandle<Result<(Report, Bits), Failure>>,
}

impl SendingEnd {
    pub(super) async fn run_rounds(self: &Arc<Self>, session: &Session) -> Infallible {
        let mut changes = self.state.subscribe();
        loop {
            while self.state.borrow().alarm.is_some() {
                sleep(Streak::PROBE_INTERVAL).await;
                self.probe(session).await.ok();
            }
            let failure = self.run_until_failure(session).await;
            let is_alarm = failure.kind() == Kind::Compromised;
            self.update(|state| {
                state.pulses_due = 0;
                state.alarm = is_alarm.then(|| failure.clone());
                state.manager.fail_waiting(&failure);
            });
            if is_alarm {
                tracing::warn!("{failure}");
            } else {
                tracing::info!(link = self.link.label, %failure, "gave up");
                timeout(Streak::REST, changes.wait_for(|state| state.manager.has_waiting()))
                    .await
                    .ok();
            }
        }
    }

    async fn run_until_failure(self: &Arc<Self>, session: &Session) -> Failure {
        let mut streak = Streak::default();
        let mut running = VecDeque::<Running>::new();
        let mut link_free_at = Instant::now();
        loop {
            // Rounds start and finish in a fixed order, so a seed replays them.
            while running.len() < OVERLAP && running.back().is_none_or(|last| last.plan.rounds > 1)
            {
                let under_way = running.iter().map(|round| round.plan.round.bits).sum();
                let Some(bits) = self.next_order(under_way).await else { break };
                match self.start(session, bits).await {
                    Ok(round) => running.push_back(round),
                    Err(failure) => return failure,
                }
            }
            let due = running.iter().map(|round| round.plan.round.expected_pulses()).sum::<u64>();
            let later = running
                .back()
                .map_or(0, |last| last.plan.pulses() - last.plan.round.expected_pulses());
            self.update(|state| state.pulses_due = due + later);
            let Some(round) = running.pop_front() else { continue };
            let plan = round.plan.clone();
            let diagnosis = match self.finish(round, &mut link_free_at).await {
                Ok(report) if report.abort.is_none() => streak.count(&report, 1.0),
                Ok(report) => {
                    let p_abort = tokio::task::spawn_blocking(move || plan.p_abort()).await;
                    streak.count(&report, p_abort.unwrap_or(1.0))
                }
                Err(failure) if failure.kind() == Kind::Protocol => {
                    streak.count_broken(&failure.message)
                }
                Err(failure) => return failure,
            };
            match diagnosis {
                Some(Diagnosis::Failing(problem)) => {
                    return self.link.failure(Kind::RoundsFailed, problem);
                }
                Some(Diagnosis::Compromised(problem)) => {
                    let message = format!("link {} is compromised; {problem}", self.link.label);
                    return Failure::new(Kind::Compromised, message).on_link(self.link.index);
                }
                None => {}
            }
        }
    }

    /// Runs one small round, and lifts the alarm if it gives key.
    async fn probe(self: &Arc<Self>, session: &Session) -> Result<(), Failure> {
        let round = self.start(session, Streak::PROBE_BITS).await?;
        if self.finish(round, &mut Instant::now()).await?.key_bits > 0 {
            tracing::warn!("link {} makes key again", self.link.label);
            self.update(|state| state.alarm = None);
        }
        Ok(())
    }

    /// What to make next. With nothing under way, waits until there is something.
    async fn next_order(&self, under_way: u64) -> Option<u64> {
        let mut changes = self.state.subscribe();
        loop {
            let order = changes.borrow_and_update().manager.order(under_way);
            if order.is_some() || under_way > 0 {
                return order;
            }
            changes.changed().await.ok();
        }
    }

    async fn start(self: &Arc<Self>, session: &Session, bits: u64) -> Result<Running, Failure> {
        let (end, planner) = (self.clone(), self.state.borrow().planner.clone());
        let planned = tokio::task::spawn_blocking(move || {
            planner.plan(bits).map_err(|cause| {
                let link = &end.link;
                let message = link.context.topology.explain(link.index, &cause).to_string();
                Failure::new(Kind::Unplannable, message).on_link(link.index)
            })
        });
        let plan = planned.await.map_err(|cause| self.link.failure(Kind::Unplannable, cause))??;
        let number = self.update(|state| {
            state.next_round += 1;
            state.next_round - 1
        });
        let span = tracing::info_span!("round", link = self.link.label, round = number);
        let started = Instant::now();
        let id = RoundId { session: session.id, number };
        let sending = round::open(self.clone(), session.clone(), id, &plan.round)
            .instrument(span.clone())
            .await?;
        let task = tokio::spawn(sending.instrument(span.clone()));
        Ok(Running { number, plan, started, span, task })
    }

    /// Waits for a round, and files its key. The fiber carries one round at a time, so its
    /// emulated time starts no sooner than `link_free_at`.
    async fn finish(&self, round: Running, link_free_at: &mut Instant) -> Result<Report, Failure> {
        let Running { number, started, span, task, .. } = round;
        let result =
            task.await.unwrap_or_else(|cause| Err(self.link.failure(Kind::Protocol, cause)));
        let (report, key) =
            result.inspect_err(|failure| tracing::info!(parent: &span, %failure, "broke off"))?;
        *link_free_at = self.hold_back(started.max(*link_free_at), &report).await;
        let Report { pulses, sifted_bits, qber, leaked_bits, key_bits, .. } = report;
        let outcome = report.outcome();
        span.in_scope(|| {
            tracing::info!(pulses, sifted_bits, qber, leaked_bits, key_bits, "{outcome:?}");
        });
        let round = event::Round { link: self.link.index as u32, report: Some((&report).into()) };
        self.link.context.tell(event::Kind::Round(round));
        self.update(|state| {
            state.manager.deposit(number, &report, key, self.link.context.now());
            state.planner.learn(&report);
            state.first_unfinished_round = number + 1;
            state.qber = report.qber.or(state.qber);
            if state.manager.order(0).is_none() {
                state.pulses_due = 0;
            }
        });
        Ok(report)
    }

    /// At real-time pace, waits out the round's emulated time. Counts its pulses as they pass,
    /// and returns when the last of them did.
    async fn hold_back(&self, started: Instant, report: &Report) -> Instant {
        const YEAR_S: f64 = 3.2e7;
        let duration_s =
            if self.link.context.pace == Pace::Realtime { report.emulated_s } else { 0.0 };
        let mut counted = 0;
        loop {
            let left_s = (duration_s - started.elapsed().as_secs_f64()).max(0.0);
            let share_left = if left_s > 0.0 { left_s / duration_s } else { 0.0 };
            let sent = report.pulses - (report.pulses as f64 * share_left) as u64;
            self.update(|state| {
                state.pulses += sent - counted;
                state.pulses_due = state.pulses_due.saturating_sub(sent - counted);
            });
            counted = sent;
            if left_s == 0.0 {
                return started + Duration::from_secs_f64(duration_s.min(YEAR_S));
            }
            sleep(Duration::from_secs_f64(left_s.min(PACE_STEP.as_secs_f64()))).await;
        }
    }
}
