//! The sending end of a link, as the rest of the node sees it.

use std::sync::Arc;

use bb84::{Bits, Planner};
use proto::pb::failure::Kind;
use proto::pb::{Failure, Hop, LinkStatus, PadId};
use tokio::sync::watch;

use super::{Link, Session};
use crate::keys::{Claim, KeyManager, Origin, Ticket};

/// The end that sends photons and manages the link's key.
pub(crate) struct SendingEnd {
    pub(crate) link: Link,
    pub(super) state: watch::Sender<State>,
}

pub(super) struct State {
    pub(super) manager: KeyManager,
    pub(super) planner: Planner,
    /// Set while the link is compromised.
    pub(super) alarm: Option<Failure>,
    pub(super) next_round: u32,
    pub(super) first_unfinished_round: u32,
    pub(super) pulses: u64,
    pub(super) pulses_due: u64,
    pub(super) qber: Option<f64>,
    /// Counts the changes to all of the above.
    sequence: u64,
}

/// Key set aside for one transfer. Dropping it before [`Reservation::draw`] costs no key.
pub(crate) struct Reservation {
    end: Arc<SendingEnd>,
    session: Session,
    ticket: Ticket,
    /// What the link did for it, once it is drawn.
    hop: Hop,
}

impl SendingEnd {
    pub(super) fn new(link: Link) -> Self {
        let state = State {
            manager: KeyManager::new(link.nominal.keys),
            planner: Planner::new(&link.nominal.link),
            alarm: None,
            next_round: 0,
            first_unfinished_round: 0,
            pulses: 0,
            pulses_due: 0,
            qber: None,
            sequence: 0,
        };
        Self { link, state: watch::Sender::new(state) }
    }

    /// Waits until the link has `bits` of key for the caller, which may take rounds.
    pub(crate) async fn reserve(self: &Arc<Self>, bits: u64) -> Result<Reservation, Failure> {
        let session = self.link.session()?;
        self.state.borrow().alarm.clone().map_or(Ok(()), Err)?;
        let claimed = self.update(|state| state.manager.claim(bits, self.link.context.now()));
        let ticket = claimed.map_err(|busy| self.link.failure(Kind::Busy, busy))?;
        let reservation = Reservation { end: self.clone(), session, ticket, hop: Hop::default() };
        let granted = async {
            let mut changes = self.state.subscribe();
            let decided =
                changes.wait_for(|state| state.manager.state(ticket) != Some(&Claim::Waiting));
            match decided.await.ok().and_then(|state| state.manager.state(ticket).cloned()) {
                Some(Claim::Failed(failure)) => Err(failure),
                _ => Ok(()),
            }
        };
        self.link.during(&reservation.session, granted).await?;
        Ok(reservation)
    }

    pub(crate) fn status(&self) -> LinkStatus {
        let outage = self.link.session().err();
        let state = self.state.borrow();
        LinkStatus {
            link: self.link.index as u32,
            sequence: state.sequence,
            compromised: outage.is_none() && state.alarm.is_some(),
            trouble: outage
                .or_else(|| state.alarm.clone())
                .map(|failure| failure.message)
                .unwrap_or_default(),
            stored_bits: state.manager.spare_bits(),
            pulses: state.pulses,
            pulses_due: state.pulses_due,
            qber: state.qber,
        }
    }

    pub(super) fn expire(&self) {
        let expire = |state: &mut State| state.manager.expire(self.link.context.now());
        if self.state.send_if_modified(expire) {
            self.update(|_| {});
        }
    }

    /// Changes the state, and wakes all who watch it.
    pub(super) fn update<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut result = None;
        self.state.send_modify(|state| {
            state.sequence += 1;
            result = Some(change(state));
        });
        self.link.context.news.notify_one();
        result.expect("`send_modify` runs its closure")
    }
}

impl Reservation {
    /// Takes the pad, and names it for the other end. Keep the reservation until that end has it.
    pub(crate) fn draw(&mut self) -> Result<(Bits, PadId), Failure> {
        let link = &self.end.link;
        if self.session.ended.is_cancelled() {
            return Err(link.outage());
        }
        let drawn = self.end.update(|state| state.manager.draw(self.ticket));
        let drawn =
            drawn.ok_or_else(|| link.failure(Kind::LinkDown, "the reserved key was lost"))?;
        tracing::debug!(link = link.label, positions = ?drawn.spans, "pad drawn");
        let Origin { epsilon, compromised, made } = drawn.origin;
        let age_s = link.context.now().saturating_sub(made).as_secs_f64();
        self.hop = Hop {
            status: None,
            rounds: drawn.rounds.iter().map(Into::into).collect(),
            epsilon,
            compromised,
            age_s,
        };
        let spans = drawn.spans.iter().map(Into::into).collect();
        Ok((drawn.bits, PadId { session: self.session.id, spans }))
    }

    /// Ends the reservation, and says what the link did for it.
    pub(crate) fn finish(mut self) -> Hop {
        Hop { status: Some(self.end.status()), ..std::mem::take(&mut self.hop) }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.end.update(|state| state.manager.release(self.ticket));
    }
}
