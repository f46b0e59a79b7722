//! What a supervisor asks of its driver, and what a round brings back.

use std::time::Duration;

use bb84::protocol::Report;
use bb84::{Bits, Plan, Seed};
use proto::pb::Failure;

use super::outline::Outline;
use super::planning::Planning;
use crate::logic::connection::SessionId;
use crate::logic::end_id::EndId;
use crate::logic::manager::Ticket;

/// Something for the driver to do.
pub(crate) enum Order {
    /// Plan this round and open it with the receiver. Call `round_opened` when that is done,
    /// `round_needs_fiber` whenever it has pulses to send, and `round_ended` in any case.
    OpenRound(Box<RoundOrder>),
    /// Have a round send a burst, and call `burst_sent`.
    SendBurst(BurstOrder),
    /// Stop work on the round with this number. Its result is no longer wanted.
    DropRound(u32),
    /// Tell whoever holds the ticket that the key is reserved, or why it is not. A claim that was
    /// granted can still fail before it is drawn.
    Answer(Ticket, Result<(), Failure>),
    /// Tell the log and the controller.
    Note(Note),
}

/// Something that has happened on a link.
pub(crate) enum Note {
    /// The round with this number has ended, and its key is in store.
    Round(u32, Box<Report>),
    /// Nobody waits any more for the round with this number, which has this much time left.
    Abandoned(u32, Duration),
    /// The waiting requests have been failed.
    GaveUp(Failure),
    /// The alarm is lifted.
    Recovered,
}

/// A round to run.
pub(crate) struct RoundOrder {
    pub(crate) session: SessionId,
    pub(crate) number: u32,
    /// For Alice's side.
    pub(crate) seed: Seed,
    pub(super) id: EndId,
    pub(super) bits: u64,
    /// More than this would be of no use.
    pub(super) most_bits: u64,
    /// The emulated time from which the fiber is free for it.
    pub(super) from: Duration,
    pub(super) planning: Planning,
}

impl RoundOrder {
    /// The plan for a link that simulates its photons. It can take a search, so keep it off async threads.
    pub(crate) fn plan(&self) -> Result<(Plan, Outline), Failure> {
        self.planning.plan(&self.id, self.bits, self.from)
    }
}

/// A round's turn on the fiber.
#[derive(Debug, Clone, Copy)]
pub(crate) struct BurstOrder {
    pub(crate) round: u32,
    /// A burst this short holds nothing up.
    pub(super) short: Duration,
    /// Other rounds need the fiber after this long.
    pub(super) longest: Duration,
    /// The loss of the link's table, and how long that holds.
    pub(super) loss: (f64, Duration),
}

/// The terms of one burst.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Grant {
    /// How long it may be.
    pub(crate) length: Duration,
    /// The loss that it meets on top of the physical link's.
    pub(crate) loss_db: f64,
}

impl BurstOrder {
    /// The burst's terms, if for `calm` the link cannot change and no request can come.
    pub(crate) fn grant(self, calm: Duration) -> Grant {
        let (loss_db, holds_for) = self.loss;
        Grant { length: calm.min(self.longest).max(self.short).min(holds_for), loss_db }
    }
}

/// A round that ran to its end. If it has a key, the receiver has stored its copy.
pub(crate) struct FinishedRound {
    pub(super) report: Report,
    pub(super) key: Bits,
    /// If it aborted, the chance that its plan gave that.
    pub(super) p_abort: f64,
}

impl FinishedRound {
    /// For an aborted round this sums a binomial tail, so keep it off async threads.
    pub(crate) fn new(plan: &Plan, report: Report, key: Bits) -> Self {
        let p_abort = if report.abort.is_some() { plan.p_abort() } else { 1.0 };
        Self { report, key, p_abort }
    }
}
