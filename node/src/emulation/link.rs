//! Both ends of one link in memory, and the fiber between them.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bb84::{RoundInMemory, Seed};
use config::lab::Pace;
use config::{LinkState, Override, Settings, Topology};
use proto::pb::Failure;
use proto::pb::failure::Kind;

use super::work::Work;
use crate::logic::{
    Drawn, EndId, Follower, Grant, Note, Order, Outage, RatedRound, RoundOrder, SessionId, Spans,
    Supervisor, Ticket,
};

/// One end of a link.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Sender,
    Receiver,
}

/// A link whose claims are made by callers of the type `Claimant`.
pub(super) struct EmulatedLink<Claimant> {
    ids: [EndId; 2],
    /// Each is `None` while its node is down.
    pub(super) sender: Option<Supervisor>,
    pub(super) receiver: Option<Follower>,
    sessions: SessionId,
    is_cut: bool,
    /// What faults have changed, and the link that results.
    changes: Vec<Override>,
    physical: Settings,
    /// Its rate, if it has one and that may have changed.
    key_bps: Option<f64>,
    claimants: HashMap<Ticket, Claimant>,
    /// The rounds that still have photons to send.
    pub(super) rounds: HashMap<u32, RunningRound>,
    /// The pulses of senders that have crashed since.
    earlier_pulses: u64,
    pub(super) made_bits: u64,
}

pub(super) struct RunningRound {
    session: SessionId,
    work: Work,
}

/// A pad that the sender has drawn, and the receiver has yet to.
pub(super) struct Pad {
    pub(super) session: SessionId,
    pub(super) drawn: Drawn,
}

impl<Claimant: Copy + PartialEq> EmulatedLink<Claimant> {
    /// The link with this index, before either of its nodes has started.
    pub(super) fn new(topology: &Arc<Topology>, link: usize) -> Self {
        Self {
            ids: EndId::both(topology, link),
            sender: None,
            receiver: None,
            sessions: 0,
            is_cut: false,
            changes: Vec::new(),
            physical: topology.links[link].settings.clone(),
            key_bps: None,
            claimants: HashMap::new(),
            rounds: HashMap::new(),
            earlier_pulses: 0,
            made_bits: 0,
        }
    }

    /// The node on this side starts, with `seed`.
    pub(super) fn start(&mut self, side: Side, seed: &Seed, now: Duration) {
        let id = self.ids[side as usize].clone();
        match side {
            // Emulated time is this network's real time.
            Side::Sender => self.sender = Some(Supervisor::new(id, seed.clone(), Pace::Realtime)),
            Side::Receiver => self.receiver = Some(Follower::new(id, seed.clone())),
        }
        self.set_cut(self.is_cut, now);
    }

    /// Forgets what the node on this side had in memory. It must have been disconnected.
    pub(super) fn crash(&mut self, side: Side) {
        match side {
            Side::Sender => {
                self.earlier_pulses = self.pulses();
                self.sender = None;
                self.claimants.clear();
            }
            Side::Receiver => self.receiver = None,
        }
    }

    pub(super) fn set_cut(&mut self, is_cut: bool, now: Duration) {
        self.is_cut = is_cut;
        self.sender.iter_mut().for_each(|sender| sender.set_cut(is_cut, now));
        self.receiver.iter_mut().for_each(|receiver| receiver.set_cut(is_cut));
        self.connect(now);
    }

    pub(super) fn change(&mut self, changes: &[Override]) -> Result<(), config::Error> {
        self.changes = Override::merge(&self.changes, changes)?;
        self.physical = self.ids[0].nominal().changed(&self.changes)?;
        self.key_bps = self.physical.key_rate_or_zero_bps();
        Ok(())
    }

    /// Opens a session, if there is none and there can be one.
    pub(super) fn connect(&mut self, now: Duration) {
        let (Some(sender), Some(receiver)) = (&mut self.sender, &mut self.receiver) else { return };
        if sender.session().is_ok() {
            return;
        }
        self.sessions += 1;
        let Ok(held) = receiver.accept(self.sessions, now) else { return };
        if receiver.agree(self.sessions, &sender.compare(&held)).is_ok() {
            sender.connect(self.sessions, now);
        }
    }

    pub(super) fn disconnect(&mut self, outage: &Outage, now: Duration) {
        self.sender.iter_mut().for_each(|sender| sender.disconnect(outage.clone(), now));
        self.receiver.iter_mut().for_each(|receiver| receiver.disconnect(outage.clone()));
    }

    /// The link as the node on this side sees it. The sender's view is the controller's too.
    pub(super) fn state(&self, side: Side, bits: u64) -> LinkState {
        let state = match side {
            Side::Sender => self.sender.as_ref().map(|sender| sender.state(bits)),
            Side::Receiver => self.receiver.as_ref().map(Follower::state),
        };
        state.unwrap_or_else(|| self.silence(side).link_state()).at_rate(self.key_bps)
    }

    pub(super) fn claim(
        &mut self,
        claimant: Claimant,
        bits: u64,
        now: Duration,
    ) -> Result<Ticket, Failure> {
        let Some(sender) = &mut self.sender else { return Err(self.silence(Side::Sender)) };
        let ticket = sender.claim(bits, now)?;
        self.claimants.insert(ticket, claimant);
        Ok(ticket)
    }

    pub(super) fn draw(&mut self, claimant: Claimant, ticket: Ticket) -> Result<Pad, Failure> {
        let silence = self.silence(Side::Sender);
        let sender = self.issuer(claimant, ticket).ok_or(silence)?;
        Ok(Pad { session: sender.session()?, drawn: sender.draw(ticket)? })
    }

    /// Has the receiver take its copy of `pad`.
    pub(super) fn take(&mut self, pad: &Pad) -> Result<(), Failure> {
        let Some(receiver) = &mut self.receiver else { return Err(self.silence(Side::Receiver)) };
        let Drawn { bits, spans, .. } = &pad.drawn;
        let is_same = receiver.take(pad.session, spans, bits.len() as u64)? == *bits;
        is_same.then_some(()).ok_or_else(|| Failure::new(Kind::Protocol, "the ends' pads differ"))
    }

    pub(super) fn release(&mut self, claimant: Claimant, ticket: Ticket, now: Duration) {
        if let Some(sender) = self.issuer(claimant, ticket) {
            sender.release(ticket, now);
            self.claimants.remove(&ticket);
        }
    }

    /// Carries out the supervisor's orders, up to the next that is an answer to a claim.
    /// Nothing from outside can disturb the link for `calm`, so a burst may last that long.
    pub(super) fn next_answer(
        &mut self,
        now: Duration,
        calm: Duration,
    ) -> Option<(Claimant, Result<(), Failure>)> {
        loop {
            match self.sender.as_mut()?.next_order()? {
                Order::OpenRound(order) => match self.open_round(&order, now) {
                    Ok(()) => self.advance(order.number, None, now),
                    Err(failure) => {
                        self.sender.as_mut()?.round_ended(order.number, Err(failure), now);
                    }
                },
                Order::SendBurst(burst) => self.advance(burst.round, Some(burst.grant(calm)), now),
                Order::DropRound(number) => drop(self.rounds.remove(&number)),
                Order::Answer(ticket, answer) => {
                    if let Some(&claimant) = self.claimants.get(&ticket) {
                        return Some((claimant, answer));
                    }
                }
                Order::Note(Note::Round(_, report)) => self.made_bits += report.key_bits,
                Order::Note(_) => {}
            }
        }
    }

    /// What the sender would now tell the receiver to keep.
    pub(super) fn to_keep(&self) -> Option<(SessionId, Spans)> {
        let sender = self.sender.as_ref()?;
        Some((sender.session().ok()?, sender.to_keep()))
    }

    pub(super) fn pulses(&self) -> u64 {
        self.earlier_pulses + self.sender.as_ref().map_or(0, |sender| sender.status().pulses)
    }

    #[cfg(test)]
    pub(super) fn claimant(&self, ticket: Ticket) -> Option<Claimant> {
        self.claimants.get(&ticket).copied()
    }

    fn open_round(&mut self, order: &RoundOrder, now: Duration) -> Result<(), Failure> {
        let (Some(sender), Some(receiver)) = (&mut self.sender, &mut self.receiver) else {
            return Err(self.silence(Side::Receiver));
        };
        let (outline, work) = if self.physical.is_rated() {
            let round = RatedRound::new(order, &self.physical)?;
            (round.outline(), Work::Rated(Box::new(round)))
        } else {
            let (plan, outline) = order.plan()?;
            let seeds = [&order.seed, &receiver.start_round(order.session)?];
            let ends = RoundInMemory::new(&self.physical.link, &plan.round, seeds);
            (outline, Work::Simulated(Box::new((plan, ends))))
        };
        sender.round_opened(order.number, outline, now);
        self.rounds.insert(order.number, RunningRound { session: order.session, work });
        Ok(())
    }

    /// Lets a round take its `turn` if it has one, and go on until it needs the fiber or is done.
    fn advance(&mut self, number: u32, turn: Option<Grant>, now: Duration) {
        let (Some(RunningRound { session, work }), Some(sender), Some(receiver)) =
            (self.rounds.get_mut(&number), &mut self.sender, &mut self.receiver)
        else {
            return;
        };
        let tell = |burst| sender.burst_sent(number, burst, now);
        let deposit = |key| receiver.deposit(*session, number, key, now);
        match work.advance(&self.physical, turn, tell, deposit).transpose() {
            None => sender.round_needs_fiber(number, now),
            Some(result) => {
                self.rounds.remove(&number);
                sender.round_ended(number, result, now);
            }
        }
    }

    /// The supervisor that gave out `ticket`, unless it has crashed since.
    fn issuer(&mut self, claimant: Claimant, ticket: Ticket) -> Option<&mut Supervisor> {
        self.sender.as_mut().filter(|_| self.claimants.get(&ticket) == Some(&claimant))
    }

    /// What the other end says when the node on this side is down.
    fn silence(&self, side: Side) -> Failure {
        let outage = if self.is_cut { Outage::Cut } else { Outage::PeerSilent };
        self.ids[1 - side as usize].outage_failure(&outage)
    }
}
