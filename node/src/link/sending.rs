//! The sending end of a link: a supervisor, and the tasks that carry out its orders.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bb84::Bits;
use bb84::protocol::Report;
use config::lab::Pace;
use parking_lot::Mutex;
use proto::pb::failure::Kind;
use proto::pb::{Failure, Hop, LinkStatus, PadId, event};
use tokio::sync::{Notify, mpsc, oneshot};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::channels::AlicesChannel;
use super::driver::{FiberNews, Turns};
use super::session::{Session, SessionSlot};
use super::wire::Wire;
use super::{rated, round};
use crate::logic::{
    FinishedRound, Grant, Note, Order, Origin, Outage, Outline, RatedRound, RoundOrder, Supervisor,
    Ticket,
};

/// A round with this much left is worth a warning when nobody waits for it.
const LONG_ROUND: Duration = Duration::from_secs(60);
/// Processes that start together differ by less than this.
const HARMLESS_JUMP: Duration = Duration::from_secs(1);

/// The end that sends photons and manages the link's key.
pub(crate) struct SendingEnd {
    pub(crate) wire: Arc<Wire>,
    /// Whether the receiver runs a release that knows bursts.
    pub(super) takes_bursts: AtomicBool,
    state: Mutex<State>,
    /// Signals that what the receiver must keep may have changed.
    pub(super) changed: Notify,
    /// Signals that the supervisor wants to be woken sooner than it did.
    timer_moved: Notify,
}

struct State {
    supervisor: Supervisor,
    session: SessionSlot,
    /// Who waits for the answer to each claim.
    claimants: HashMap<Ticket, oneshot::Sender<Result<(), Failure>>>,
    rounds: HashMap<u32, RoundHandle>,
    wake_at: Duration,
}

/// The way to a round that is being computed.
struct RoundHandle {
    turns: mpsc::Sender<Grant>,
    stop: CancellationToken,
}

/// Key set aside for one transfer. Dropping it before [`Reservation::draw`] costs no key.
pub(crate) struct Reservation {
    end: Arc<SendingEnd>,
    ticket: Ticket,
    /// What the link did for it, once it is drawn.
    hop: Hop,
}

impl SendingEnd {
    pub(super) fn new(wire: Wire) -> Self {
        let supervisor = Supervisor::new(wire.id.clone(), wire.node.seed.clone(), wire.node.pace);
        let state = State {
            session: SessionSlot::new(supervisor.session()),
            supervisor,
            claimants: HashMap::new(),
            rounds: HashMap::new(),
            wake_at: Duration::MAX,
        };
        Self {
            wire: Arc::new(wire),
            takes_bursts: AtomicBool::new(false),
            state: Mutex::new(state),
            changed: Notify::new(),
            timer_moved: Notify::new(),
        }
    }

    /// Waits until the link has `bits` of key for the caller, which may take rounds.
    pub(crate) async fn reserve(self: &Arc<Self>, bits: u64) -> Result<Reservation, Failure> {
        let (claimant, answer) = oneshot::channel();
        let ticket = self.drive(|state, now| {
            state
                .supervisor
                .skip_to(Duration::from_secs_f64(self.wire.node.network_clock.skipped_s()));
            let ticket = state.supervisor.claim(bits, now)?;
            state.claimants.insert(ticket, claimant);
            Ok::<_, Failure>(ticket)
        })?;
        let reservation = Reservation { end: self.clone(), ticket, hop: Hop::default() };
        let answer = answer.await.map_err(|cause| self.wire.id.failure(Kind::Unspecified, cause));
        answer?.map(|()| reservation)
    }

    pub(crate) fn status(&self) -> LinkStatus {
        self.read(Supervisor::status)
    }

    pub(super) fn session(&self) -> Result<Session, Failure> {
        self.state.lock().session.get()
    }

    pub(super) fn read<T>(&self, look: impl FnOnce(&Supervisor) -> T) -> T {
        look(&self.state.lock().supervisor)
    }

    /// Tells the supervisor of an event, and carries out its orders.
    pub(super) fn update<T>(
        self: &Arc<Self>,
        event: impl FnOnce(&mut Supervisor, Duration) -> T,
    ) -> T {
        self.drive(|state, now| event(&mut state.supervisor, now))
    }

    /// The network's clock has jumped ahead by this much.
    pub(crate) fn notice_jump(self: &Arc<Self>, jump: Duration) {
        if self.follows_clock() && jump > HARMLESS_JUMP {
            self.update(Supervisor::start_over);
        }
        self.timer_moved.notify_one();
    }

    /// Only a loss table needs the network's clock, whose jumps would age the key of other links.
    fn follows_clock(&self) -> bool {
        self.wire.id.nominal().loss_table().is_some() && self.wire.node.pace == Pace::Realtime
    }

    fn now(&self) -> Duration {
        if self.follows_clock() { self.wire.node.network_clock.now() } else { self.wire.node.now() }
    }

    /// Wakes the supervisor whenever it has asked for that.
    pub(super) async fn keep_time(self: Arc<Self>) {
        loop {
            let pause = self.state.lock().wake_at.saturating_sub(self.now());
            if timeout(pause, self.timer_moved.notified()).await.is_err() {
                self.update(Supervisor::tick);
            }
        }
    }

    /// No order blocks, so they are all carried out under the lock, and in order.
    fn drive<T>(self: &Arc<Self>, event: impl FnOnce(&mut State, Duration) -> T) -> T {
        let state = &mut *self.state.lock();
        let result = event(state, self.now());
        let replaced = || self.wire.id.outage_failure(&Outage::Connecting);
        state.session.follow(state.supervisor.session(), replaced);
        while let Some(order) = state.supervisor.next_order() {
            self.obey(state, order);
        }
        let wake_at = state.supervisor.wake_at().unwrap_or(Duration::MAX);
        if wake_at < std::mem::replace(&mut state.wake_at, wake_at) {
            self.timer_moved.notify_one();
        }
        self.changed.notify_one();
        self.wire.node.news.notify_one();
        result
    }

    fn obey(self: &Arc<Self>, state: &mut State, order: Order) {
        match order {
            Order::OpenRound(order) => {
                let stop = CancellationToken::new();
                // A round gets no second turn before it has taken the first.
                let (turns, its_turns) = mpsc::channel(1);
                state.rounds.insert(order.number, RoundHandle { turns, stop: stop.clone() });
                let span = round::span(&self.wire, order.number);
                tokio::spawn(self.clone().run_round(*order, its_turns, stop).instrument(span));
            }
            Order::SendBurst(burst) => {
                // On the wall clock anything may happen at any time. At fast pace a burst is over
                // in milliseconds, however long its emulated time.
                let is_live = self.wire.node.pace == Pace::Realtime;
                let grant = burst.grant(if is_live { Duration::ZERO } else { Duration::MAX });
                // A round that has broken off says so by itself.
                state.rounds.get(&burst.round).map(|round| round.turns.try_send(grant));
            }
            Order::DropRound(number) => {
                state.rounds.remove(&number).inspect(|round| round.stop.cancel());
            }
            Order::Answer(ticket, answer) => {
                // A claimant that has gone releases its ticket by itself.
                state.claimants.remove(&ticket).map(|claimant| claimant.send(answer));
            }
            Order::Note(note) => self.tell(note),
        }
    }

    async fn run_round(
        self: Arc<Self>,
        order: RoundOrder,
        turns: mpsc::Receiver<Grant>,
        stop: CancellationToken,
    ) {
        let number = order.number;
        let Some(result) = stop.run_until_cancelled(self.compute(order, turns, stop.clone())).await
        else {
            return;
        };
        if let Err(failure) = &result {
            tracing::info!(%failure, "broke off");
        }
        self.drive(|state, now| {
            state.rounds.remove(&number);
            state.supervisor.round_ended(number, result, now);
        });
    }

    async fn compute(
        self: &Arc<Self>,
        order: RoundOrder,
        turns: mpsc::Receiver<Grant>,
        stop: CancellationToken,
    ) -> Result<FinishedRound, Failure> {
        let (end, number) = (self.clone(), order.number);
        let tell = move |news| {
            end.update(|supervisor, now| match news {
                FiberNews::Needed => supervisor.round_needs_fiber(number, now),
                FiberNews::Sent(burst) => supervisor.burst_sent(number, burst, now),
            });
        };
        let turns = Turns { granted: turns, tell: Box::new(tell) };
        if self.wire.id.nominal().is_rated() {
            let physical = self.wire.physical();
            let (order, round) =
                self.plan(order, move |order| RatedRound::new(order, &physical)).await?;
            let classical = self.open(&order, round.outline()).await?;
            return rated::send(&self.wire, classical, round, turns, stop).await;
        }
        let (order, (plan, outline)) = self.plan(order, RoundOrder::plan).await?;
        let classical = self.open(&order, outline).await?;
        tracing::info!(bits = plan.round.bits, pulses = plan.round.expected_pulses(), "opened");
        let turns = self.takes_bursts.load(Ordering::Relaxed).then_some(turns);
        round::send(&self.wire, classical, &order, plan, turns, stop).await
    }

    /// Plans a round off the async thread, and gives its order back.
    async fn plan<T: Send + 'static>(
        &self,
        order: RoundOrder,
        plan: impl FnOnce(&RoundOrder) -> Result<T, Failure> + Send + 'static,
    ) -> Result<(RoundOrder, T), Failure> {
        let planning = tokio::task::spawn_blocking(|| plan(&order).map(|plan| (order, plan)));
        planning.await.map_err(|cause| self.wire.id.failure(Kind::Unplannable, cause))?
    }

    async fn open(
        self: &Arc<Self>,
        order: &RoundOrder,
        outline: Outline,
    ) -> Result<AlicesChannel, Failure> {
        let classical = round::open(&self.wire, order).await?;
        self.update(|supervisor, now| supervisor.round_opened(order.number, outline, now));
        Ok(classical)
    }

    fn tell(&self, note: Note) {
        let link = self.wire.id.label();
        match note {
            Note::Round(number, report) => {
                let Report { pulses, sifted_bits, qber, leaked_bits, key_bits, .. } = *report;
                let (span, outcome) = (round::span(&self.wire, number), report.outcome());
                span.in_scope(|| {
                    tracing::info!(pulses, sifted_bits, qber, leaked_bits, key_bits, "{outcome:?}");
                });
                let (link, report) = (self.wire.id.link as u32, Some((&*report).into()));
                self.wire.node.tell(event::Kind::Round(event::Round { link, report }));
            }
            Note::Abandoned(number, left)
                if left >= LONG_ROUND && self.wire.node.pace == Pace::Realtime =>
            {
                tracing::warn!(
                    link,
                    "nobody waits for round {number} any more; it goes on for {} s, whenever the fiber is idle",
                    left.as_secs()
                );
            }
            Note::Abandoned(..) => {}
            Note::GaveUp(alarm) if alarm.kind() == Kind::Compromised => tracing::warn!("{alarm}"),
            Note::GaveUp(failure) => tracing::info!(link, %failure, "gave up"),
            Note::Recovered => tracing::warn!("link {link} makes key again"),
        }
    }
}

impl Reservation {
    /// Takes the pad, and names it for the other end. Keep the reservation until that end has it.
    pub(crate) fn draw(&mut self) -> Result<(Bits, PadId), Failure> {
        let (session, drawn) = self.end.update(|supervisor, _| {
            Ok::<_, Failure>((supervisor.session()?, supervisor.draw(self.ticket)?))
        })?;
        let wire = &self.end.wire;
        tracing::debug!(link = wire.id.label(), positions = ?drawn.spans, "pad drawn");
        let Origin { epsilon, compromised, made } = drawn.origin;
        self.hop = Hop {
            status: None,
            rounds: drawn.rounds.iter().map(Into::into).collect(),
            epsilon,
            compromised,
            emulated_s: Some(drawn.waited.as_secs_f64()),
            age_s: self.end.now().saturating_sub(made).as_secs_f64(),
        };
        Ok((drawn.bits, PadId { session, spans: drawn.spans.iter().map(Into::into).collect() }))
    }

    /// Ends the reservation, and says what the link did for it.
    pub(crate) fn finish(mut self) -> Hop {
        Hop { status: Some(self.end.status()), ..std::mem::take(&mut self.hop) }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.end.drive(|state, now| {
            state.claimants.remove(&self.ticket);
            state.supervisor.release(self.ticket, now);
        });
    }
}
