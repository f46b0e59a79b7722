//! The sending end of a link, which decides all that the link does.

mod fiber;
mod light;
mod orders;
mod outline;
mod planning;
mod rated;
mod round;
mod rounds;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::time::Duration;

use bb84::Seed;
use bb84::protocol::Burst;
use config::lab::Pace;
use config::{LinkState, Supply};
use proto::pb::failure::Kind;
use proto::pb::{Failure, LinkStatus, RoundUnderWay};

use super::connection::{Connection, Outage, SessionId};
use super::end_id::EndId;
use super::health::{Diagnosis, LinkHealth};
use super::manager::{Drawn, Harvest, KeyManager, Ticket};
use super::store::Spans;
use fiber::Fiber;
use light::Light;
pub(crate) use orders::{FinishedRound, Grant, Note, Order, RoundOrder};
pub(crate) use outline::Outline;
use planning::Planning;
pub(crate) use rated::RatedRound;
use round::{Purpose, Round};
use rounds::Rounds;

/// The least time between two lists of what the receiver should [keep](Supervisor::to_keep).
pub(crate) const KEEP_INTERVAL: Duration = Duration::from_millis(250);

/// A low satellite's pass is shorter than this. On a longer table the stock is made as on any link.
const LONGEST_WHOLE_PASS_S: f64 = 1800.0;

/// One link's key manager, planner, health, rounds and fiber.
///
/// Call the method for each event as it happens, and [`Supervisor::tick`] at the time that
/// [`Supervisor::wake_at`] gives. After each call, carry out [`Supervisor::next_order`] until
/// there is none. Times are on any clock that never runs backwards.
///
/// A lost session ends the rounds under way and fails the claims. The stored key, what the planner
/// has learnt, and an alarm all outlast it.
pub(crate) struct Supervisor {
    id: EndId,
    seed: Seed,
    connection: Connection,
    keys: KeyManager,
    planning: Planning,
    health: LinkHealth,
    rounds: Rounds,
    fiber: Fiber,
    orders: VecDeque<Order>,
    /// The latest estimate of the error rate.
    qber: Option<f64>,
    /// The time of the last event, and how many there have been.
    now: Duration,
    events: u64,
}

/// The events.
impl Supervisor {
    /// The end `id`, in a node that has just started with `seed`. At [`Pace::Realtime`] bursts
    /// and keys wait for their emulated time.
    pub(crate) fn new(id: EndId, seed: Seed, pace: Pace) -> Self {
        Self {
            keys: KeyManager::new(id.nominal().keys),
            planning: Planning::of(id.nominal()),
            fiber: Fiber::new(pace, id.nominal().loss_table()),
            id,
            seed,
            connection: Connection::NEW,
            health: LinkHealth::default(),
            rounds: Rounds::default(),
            orders: VecDeque::new(),
            qber: None,
            now: Duration::ZERO,
            events: 0,
        }
    }

    /// A request joins the queue for `bits` of key. An [`Order::Answer`] follows.
    pub(crate) fn claim(&mut self, bits: u64, now: Duration) -> Result<Ticket, Failure> {
        self.check_usable()?;
        self.keys.expire(now);
        let claimed = self.keys.claim(bits, self.fiber.catch_up(now));
        self.tick(now);
        claimed.map_err(|busy| self.id.failure(Kind::Busy, busy))
    }

    /// A request takes the key that it was granted.
    pub(crate) fn draw(&mut self, ticket: Ticket) -> Result<Drawn, Failure> {
        self.session()?;
        self.events += 1;
        // Only the end of a session takes a granted claim away.
        self.keys.draw(ticket).ok_or_else(|| self.id.outage_failure(&Outage::Connecting))
    }

    /// A request has ended or given up. Key that it had not drawn stays in store.
    pub(crate) fn release(&mut self, ticket: Ticket, now: Duration) {
        self.keys.release(ticket);
        self.tick(now);
    }

    /// The receiver, offered a session, says what it holds. Wipes all other key, and returns what
    /// the two ends share.
    pub(crate) fn compare(&mut self, held_by_peer: &Spans) -> Spans {
        self.keys.retain(held_by_peer);
        self.keys.store().held().clone()
    }

    /// The receiver has agreed to that, and `session` is open.
    pub(crate) fn connect(&mut self, session: SessionId, now: Duration) {
        self.connection.change_to(Connection::Open(session));
        self.tick(now);
    }

    /// The session is lost, or could not be opened.
    pub(crate) fn disconnect(&mut self, outage: Outage, now: Duration) {
        self.connection.change_to(Connection::Closed(outage));
        self.tick(now);
    }

    /// The link is cut, or mended.
    pub(crate) fn set_cut(&mut self, is_cut: bool, now: Duration) {
        self.connection.set_cut(is_cut);
        self.tick(now);
    }

    /// The receiver has admitted a round, which follows `plan`.
    pub(crate) fn round_opened(&mut self, number: u32, plan: Outline, now: Duration) {
        if let Some(round) = self.rounds.get_mut(number) {
            round.follow(plan);
            self.fiber.rest_until(plan.start);
        }
        self.tick(now);
    }

    /// A round has pulses to send. It will be given turns until it reports its last burst.
    pub(crate) fn round_needs_fiber(&mut self, number: u32, now: Duration) {
        if let Some(round) = self.rounds.get_mut(number) {
            round.join_fiber();
        }
        self.tick(now);
    }

    /// A round has taken its turn.
    pub(crate) fn burst_sent(&mut self, number: u32, burst: Burst, now: Duration) {
        if let Some(round) = self.rounds.get_mut(number) {
            self.fiber.carry(round, burst);
        }
        self.tick(now);
    }

    /// A round has been computed, or has broken off.
    pub(crate) fn round_ended(
        &mut self,
        number: u32,
        result: Result<FinishedRound, Failure>,
        now: Duration,
    ) {
        if let Some(round) = self.rounds.get_mut(number) {
            round.end(result);
        }
        self.tick(now);
    }

    /// At fast pace, other links' keys have taken the network on to this `time`. A link with a loss
    /// table follows, unless it is in the middle of a round.
    pub(crate) fn skip_to(&mut self, time: Duration) {
        if self.fiber.follows_a_table() && !self.rounds.iter().any(Round::needs_fiber) {
            self.fiber.rest_until(time);
        }
    }

    /// It is much later than was thought, so the rounds under way are for a time that has gone.
    pub(crate) fn start_over(&mut self, now: Duration) {
        self.drop_rounds();
        self.tick(now);
    }

    /// Time has passed. Does all that is due.
    pub(crate) fn tick(&mut self, now: Duration) {
        self.now = now;
        self.events += 1;
        if let Err(outage) = self.session() {
            self.drop_rounds();
            self.keys.fail_undrawn(&outage);
        }
        self.keys.expire(now);
        if self.rounds.is_empty() {
            self.fiber.catch_up(now);
        }
        // Each round that is filed may make room for one, whose plan must not depend on the next.
        loop {
            self.order_rounds();
            let Some(round) = self.rounds.take_due(self.fiber.has_passed(now)) else { break };
            self.file(round);
        }
        let turn = self.fiber.next_turn(&self.rounds, now);
        self.orders.extend(turn.map(Order::SendBurst));
        let answers = self.keys.take_answers();
        self.orders.extend(answers.map(|(ticket, answer)| Order::Answer(ticket, answer)));
    }
}

/// What the driver reads.
impl Supervisor {
    pub(crate) fn next_order(&mut self) -> Option<Order> {
        self.orders.pop_front()
    }

    /// When something will be due without any other event.
    pub(crate) fn wake_at(&self) -> Option<Duration> {
        let timers = [
            self.rounds.next_due(),
            self.fiber.next_free(&self.rounds, self.now),
            self.fiber.next_change(self.now),
            self.keys.next_expiry(),
            self.health.rests_until(self.now),
        ];
        timers.into_iter().flatten().min()
    }

    /// About the soonest that a round under way could end, and so fail a claim.
    pub(crate) fn soonest_end(&self) -> Option<Duration> {
        let end = |round: &Round| round.due().unwrap_or(self.fiber.free_at() + round.time_left());
        self.rounds.iter().map(end).min()
    }

    /// The open session, or what to tell a request that needs one.
    pub(crate) fn session(&self) -> Result<SessionId, Failure> {
        self.connection.session().map_err(|outage| self.id.outage_failure(outage))
    }

    /// What the receiver must keep: the key in store, the pads of transfers under way, and the
    /// key of unfinished rounds, which it stores first.
    pub(crate) fn to_keep(&self) -> Spans {
        let mut keep = self.rounds.coming_positions();
        keep.extend(self.keys.needed());
        keep
    }

    /// The link as a router should see it, for a request of `bits`.
    pub(crate) fn state(&self, bits: u64) -> LinkState {
        let dark_until_s = self.fiber.light(self.now).dark_until_s();
        let supply = Supply {
            queued_bits: self.keys.queued_ahead_of(bits),
            longest_round: RoundUnderWay::longest(self.rounds.iter().filter_map(Round::status)),
            dark_s: dark_until_s
                .map_or(0.0, |until_s| until_s - self.fiber.time(self.now).as_secs_f64()),
            ..Supply::stored(self.keys.spare_bits())
        };
        self.check_usable().map_or_else(|failure| failure.link_state(), |()| LinkState::Up(supply))
    }

    pub(crate) fn status(&self) -> LinkStatus {
        let trouble = self.check_usable().err();
        let real = |pulses| if self.id.nominal().is_rated() { 0 } else { pulses };
        let rounds = self.rounds.iter().filter_map(Round::status).map(|round| RoundUnderWay {
            pulses: real(round.pulses),
            planned_pulses: real(round.planned_pulses),
            ..round
        });
        LinkStatus {
            link: self.id.link as u32,
            sequence: self.events,
            compromised: trouble.as_ref().is_some_and(|cause| cause.kind() == Kind::Compromised),
            trouble: trouble.map(|failure| failure.message).unwrap_or_default(),
            stored_bits: self.keys.spare_bits(),
            pulses: real(self.fiber.pulses),
            pulses_due: real(self.rounds.pulses_due()),
            qber: self.qber,
            waiting_bits: self.keys.waiting_bits(),
            rounds: rounds.collect(),
            backlog_bits: self.keys.backlog(),
            dark_until_s: self.fiber.light(self.now).dark_until_s(),
        }
    }

    #[cfg(test)]
    pub(crate) fn keys(&self) -> &KeyManager {
        &self.keys
    }

    /// Whether something is coming that will move its waiting claims on.
    #[cfg(test)]
    pub(crate) fn is_at_work(&self) -> bool {
        let is_in_line = self.fiber.follows_a_table() && !self.rounds.is_empty();
        let awaits_a_pass = matches!(self.fiber.light(self.now), Light::Dark { until: Some(_) });
        is_in_line || awaits_a_pass || self.rounds.iter().any(|round| round.purpose.is_awaited())
    }

    /// Whether every queue is within its bound.
    #[cfg(test)]
    pub(crate) fn is_within_bounds(&self) -> bool {
        self.rounds.is_within_bounds() && self.orders.is_empty() && self.keys.is_within_bounds()
    }
}

/// The decisions.
impl Supervisor {
    fn check_usable(&self) -> Result<(), Failure> {
        self.session()?;
        self.health.alarm().map_or(Ok(()), |evidence| Err(self.id.compromised(evidence)))
    }

    /// Sees that every lane that lacks key has a round, and the stock too if the policy says so.
    fn order_rounds(&mut self) {
        let Ok(session) = self.connection.session() else { return };
        let is_resting = self.health.rests_until(self.now).is_some();
        if self.health.alarm().is_some() {
            if self.rounds.is_empty() && !is_resting {
                self.open(session, Purpose::Probe, LinkHealth::PROBE_BITS, LinkHealth::PROBE_BITS);
            }
            return;
        }
        let deficits = self.keys.deficits();
        for round in self.rounds.abandon_unwanted(&deficits) {
            self.orders.push_back(Order::Note(Note::Abandoned(round.number, round.time_left())));
        }
        for (lane, deficit) in deficits {
            if let Some(missing) = self.rounds.cover(lane, deficit) {
                self.open(
                    session,
                    Purpose::Claims(lane),
                    missing,
                    self.keys.order_for_claims(missing),
                );
            }
        }
        self.rounds.trim_abandoned().iter().for_each(|round| self.drop_round(round));
        if !is_resting
            && self.rounds.has_room(Purpose::Stock)
            && let Some(bits) = self.keys.order_for_stock(self.rounds.planned_bits(Purpose::Stock))
        {
            self.open(session, Purpose::Stock, bits, bits);
        }
    }

    /// Orders a round for `bits` of key, of which `needed_bits` are what it is for.
    fn open(&mut self, session: SessionId, purpose: Purpose, needed_bits: u64, bits: u64) {
        if self.fiber.follows_a_table() && !self.clear_the_way(purpose) {
            return;
        }
        let room = || self.keys.room_for_stock(self.rounds.planned_bits(purpose));
        let most_bits = if purpose == Purpose::Stock { room() } else { bits };
        // Each round pays for its own sample and margins, so a pass gives the most key as one.
        let (needed_bits, bits) = if purpose == Purpose::Stock && self.has_short_pass_ahead() {
            (most_bits, most_bits)
        } else {
            (needed_bits, bits)
        };
        let number = self.rounds.add(purpose, needed_bits, self.fiber.clock());
        self.orders.push_back(Order::OpenRound(Box::new(RoundOrder {
            session,
            number,
            seed: self.id.round_seed(&self.seed, number.into()),
            id: self.id.clone(),
            bits: bits.max(self.health.least_order()),
            most_bits,
            from: self.fiber.clock().max(self.fiber.free_at()),
            planning: self.planning.clone(),
        })));
    }

    /// Whether a link with a loss table can open a round for `purpose` now. It flies one at a time,
    /// and none is planned before its pass, since until then the need for key may change.
    fn clear_the_way(&mut self, purpose: Purpose) -> bool {
        if purpose.is_awaited() {
            self.rounds.take_abandoned_senders().iter().for_each(|round| self.drop_round(round));
        }
        let must_wait = match self.fiber.light(self.now) {
            Light::Lit { .. } => false,
            // The plan then fails, and says why to those who wait.
            Light::Dark { until: None } => purpose.lane().is_none(),
            Light::Dark { .. } => self.fiber.next_change(self.now).is_some(),
        };
        !must_wait && !self.rounds.iter().any(Round::needs_fiber)
    }

    /// Whether the next round's pass ends soon enough for requests to wait for all of it.
    fn has_short_pass_ahead(&self) -> bool {
        let from_s = self.fiber.clock().max(self.fiber.free_at()).as_secs_f64();
        let pass = self.id.nominal().loss_table().and_then(|table| table.pass_from(from_s));
        pass.is_some_and(|pass| pass.end - pass.start <= LONGEST_WHOLE_PASS_S)
    }

    /// Takes in the result of a round whose time has come.
    fn file(&mut self, mut round: Round) {
        let (number, mut lane, mut time) = (round.number, round.purpose.lane(), round.time());
        if self.fiber.follows_a_table() {
            // Claims wait for the pass, and then for its round, whoever that was ordered for.
            time.start = Duration::ZERO;
            lane = lane.or_else(|| Some(self.keys.deficits().first()?.0));
        }
        if round.has_broken_off() {
            self.keys.charge(round.epsilon());
        }
        let diagnosis = match round.take_result() {
            Some(Ok(FinishedRound { report, key, p_abort })) => {
                self.fiber.close(&round, report.pulses, time.end);
                let harvest = Harvest { round: number, lane, report, key, time };
                let report = self.keys.deposit(harvest, self.now);
                if !report.is_rated {
                    self.planning.learn(&report);
                }
                self.qber = report.qber.or(self.qber);
                let diagnosis = self.health.count(&report, p_abort, self.now);
                self.orders.push_back(Order::Note(Note::Round(number, Box::new(report))));
                diagnosis
            }
            Some(Err(failure)) if failure.kind() == Kind::Protocol => {
                self.health.count_fruitless(&failure.message, self.now)
            }
            // The round could not be planned or opened, which says nothing of the others.
            Some(Err(failure)) => {
                let is_hopeless = failure.kind() == Kind::Unplannable;
                let pass_end = self.fiber.next_change(self.now).filter(|_| is_hopeless);
                self.health.rest(pass_end.unwrap_or(self.now));
                round.purpose.lane().inspect(|&lane| self.keys.fail_lane(lane, &failure));
                self.orders.push_back(Order::Note(Note::GaveUp(failure)));
                None
            }
            None => None,
        };
        match diagnosis {
            Some(Diagnosis::Compromised(evidence)) => self.give_up(self.id.compromised(&evidence)),
            Some(Diagnosis::Failing(problem)) => {
                self.give_up(self.id.failure(Kind::RoundsFailed, problem));
            }
            Some(Diagnosis::Recovered) => self.orders.push_back(Order::Note(Note::Recovered)),
            None => {}
        }
    }

    fn give_up(&mut self, failure: Failure) {
        self.drop_rounds();
        self.keys.fail_waiting(&failure);
        self.orders.push_back(Order::Note(Note::GaveUp(failure)));
    }

    fn drop_rounds(&mut self) {
        self.rounds.take_all().iter().for_each(|round| self.drop_round(round));
    }

    fn drop_round(&mut self, round: &Round) {
        self.keys.charge(round.epsilon());
        self.orders.push_back(Order::DropRound(round.number));
    }
}
