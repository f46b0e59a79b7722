//! A whole network: its clock, its faults, and the events that move its links.

mod deliveries;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bb84::Seed;
use config::{Fault, Request, Router, Topology};
use proto::pb::Failure;
use proto::pb::failure::Kind;

use super::agenda::{Agenda, Entry};
use super::delivery::{Delivery, TransferId};
use super::link::{EmulatedLink, Side};
use super::outcome::{Emulated, EmulatedKey};
use crate::logic::{KEEP_INTERVAL, Outage, SessionId, Spans};

/// Plan its faults and requests, and call [`Network::step`] until that returns false.
pub(super) struct Network {
    topology: Arc<Topology>,
    router: Router,
    seed: Seed,
    /// When it stops, unless requests are still waiting.
    end: Duration,
    agenda: Agenda<Event>,
    nodes: Vec<NodeLife>,
    pub(super) links: Vec<EmulatedLink<TransferId>>,
    timers: Vec<LinkTimers>,
    /// By their number, in order of arrival.
    pub(super) deliveries: BTreeMap<usize, Delivery>,
    endings: Vec<Result<EmulatedKey, Kind>>,
}

#[derive(Clone, Default)]
struct NodeLife {
    is_running: bool,
    starts: u64,
}

#[derive(Clone, Default)]
struct LinkTimers {
    wake: Option<Entry>,
    /// Whether a list of what to keep is on its way to the receiver.
    is_keeping: bool,
}

enum Event {
    Fault(Fault),
    /// A request arrives, from an asker with this much patience.
    Request(Request, Duration),
    /// The asker of the delivery with this number gives up.
    Deadline(usize),
    /// A link has granted or failed a claim.
    Answer(TransferId, Result<(), Failure>),
    /// The leg with this number has crossed a hop.
    Crossed(TransferId, usize),
    /// A link's supervisor has asked to be woken.
    Wake(usize),
    /// A list of what to keep reaches a link's receiver.
    Keep(usize, (SessionId, Spans)),
}

impl Network {
    /// A network whose nodes are about to start, and that runs until `end`.
    pub(super) fn new(topology: &Arc<Topology>, seed: &Seed, end: Duration) -> Self {
        let links = 0..topology.links.len();
        let mut network = Self {
            topology: topology.clone(),
            router: Router::new(topology.clone()),
            seed: seed.clone(),
            end,
            agenda: Agenda::new(),
            nodes: vec![NodeLife::default(); topology.nodes.len()],
            timers: vec![LinkTimers::default(); links.len()],
            links: links.map(|link| EmulatedLink::new(topology, link)).collect(),
            deliveries: BTreeMap::new(),
            endings: Vec::new(),
        };
        (0..topology.nodes.len())
            .for_each(|node| network.plan_fault(Duration::ZERO, Fault::Start(node)));
        network
    }

    pub(super) fn plan_fault(&mut self, at: Duration, fault: Fault) {
        self.agenda.add(at, Event::Fault(fault));
    }

    pub(super) fn plan_request(&mut self, at: Duration, request: Request, patience: Duration) {
        self.agenda.add(at, Event::Request(request, patience));
    }

    /// Handles one event. Returns false once the end has come, and every request has ended.
    pub(super) fn step(&mut self) -> Result<bool, Failure> {
        let limit = if self.deliveries.is_empty() { self.end } else { Duration::MAX };
        let Some(event) = self.agenda.advance(limit) else { return Ok(false) };
        match event {
            Event::Fault(fault) => self.suffer(&fault)?,
            Event::Request(request, patience) => self.ask(request, patience),
            Event::Deadline(delivery) => self.end(delivery, Err(Kind::Timeout)),
            Event::Answer(id, answer) => self.advance(id, |network| network.count(id, answer)),
            Event::Crossed(id, leg) => self.advance(id, |network| network.finish_hop(id, leg)),
            Event::Wake(link) => {
                self.timers[link].wake = None;
                self.on_link(link, |link, now| link.sender.as_mut().map(|sender| sender.tick(now)));
            }
            Event::Keep(link, list) => self.deliver_keep(link, list),
        }
        Ok(true)
    }

    pub(super) fn now(&self) -> Duration {
        self.agenda.now()
    }

    pub(super) fn finish(self) -> Emulated {
        Emulated {
            pulses: self.links.iter().map(|link| link.pulses()).sum(),
            made_bits: self.links.iter().map(|link| link.made_bits).sum(),
            keys: self.endings,
        }
    }

    /// Does something to a link, and carries out what its supervisor orders in response.
    pub(super) fn on_link<T>(
        &mut self,
        link: usize,
        act: impl FnOnce(&mut EmulatedLink<TransferId>, Duration) -> T,
    ) -> T {
        let now = self.now();
        let result = act(&mut self.links[link], now);
        let calm = self.calm_on(link);
        while let Some((id, answer)) = self.links[link].next_answer(now, calm) {
            self.agenda.add(now, Event::Answer(id, answer));
        }
        let wake_at = self.links[link].sender.as_ref().and_then(|sender| sender.wake_at());
        let wake = &mut self.timers[link].wake;
        if wake.map(|entry| entry.at) != wake_at {
            wake.iter().for_each(|&entry| self.agenda.remove(entry));
            *wake = wake_at.map(|at| self.agenda.add_routine(at, Event::Wake(link)));
        }
        self.send_keep(link);
        result
    }

    /// The time until `link` could next change, or a request could come to it.
    fn calm_on(&self, link: usize) -> Duration {
        let now = self.now();
        let end = Some(self.end).filter(|&end| end > now);
        let planned = self.agenda.next_disturbance().into_iter().chain(end).min();
        let calm = planned.unwrap_or(Duration::MAX).saturating_sub(now);
        if self.links[link].sender.as_ref().and_then(|sender| sender.soonest_end()).is_none() {
            return calm;
        }
        // A request that another link fails may come here next.
        let claims = self.deliveries.values().flat_map(|delivery| delivery.transfer.claims());
        let others = claims.filter(|claim| claim.0 != link);
        let ends = others.filter_map(|claim| self.links[claim.0].sender.as_ref()?.soonest_end());
        ends.map(|end| end.saturating_sub(now)).fold(calm, Duration::min)
    }

    fn send_keep(&mut self, link: usize) {
        if !self.timers[link].is_keeping
            && let Some(list) = self.links[link].to_keep()
        {
            self.timers[link].is_keeping = true;
            self.agenda.add_routine(self.now() + KEEP_INTERVAL, Event::Keep(link, list));
        }
    }

    fn deliver_keep(&mut self, link: usize, list: (SessionId, Spans)) {
        self.timers[link].is_keeping = false;
        if self.links[link].to_keep().as_ref() != Some(&list) {
            self.send_keep(link);
        }
        if let Some(receiver) = &mut self.links[link].receiver {
            // A list from a session that has ended is refused, and nobody waits to hear that.
            receiver.keep(list.0, list.1).ok();
        }
    }

    fn suffer(&mut self, fault: &Fault) -> Result<(), Failure> {
        let impossible = |cause: String| Failure::new(Kind::Unspecified, cause);
        match *fault {
            Fault::Cut(link) => self.on_link(link, |link, now| link.set_cut(true, now)),
            Fault::Restore(link) => self.on_link(link, |link, now| link.set_cut(false, now)),
            Fault::Set(link, ref changes) => {
                self.links[link].change(changes).map_err(|cause| impossible(cause.to_string()))?;
            }
            Fault::Crash(node) if self.nodes[node].is_running => self.crash(node),
            Fault::Start(node) if !self.nodes[node].is_running => self.start(node),
            Fault::Crash(_) | Fault::Start(_) => {}
            _ => return Err(impossible(format!("{fault:?} cannot be emulated"))),
        }
        Ok(())
    }

    fn start(&mut self, node: usize) {
        let life = &mut self.nodes[node];
        let seed = self.seed.for_node(&self.topology.nodes[node].name, life.starts);
        *life = NodeLife { is_running: true, starts: life.starts + 1 };
        for (link, side) in self.ends_at(node) {
            self.on_link(link, |link, now| link.start(side, &seed, now));
        }
        self.set_sources_down(node, false);
    }

    fn crash(&mut self, node: usize) {
        self.nodes[node].is_running = false;
        for (link, side) in self.ends_at(node) {
            self.on_link(link, |link, now| link.disconnect(&Outage::PeerSilent, now));
            self.links[link].crash(side);
        }
        self.set_sources_down(node, true);
        let asked_here = self.deliveries.iter().filter(|entry| entry.1.request.from == node);
        for delivery in asked_here.map(|entry| *entry.0).collect::<Vec<_>>() {
            self.end(delivery, Err(Kind::NodeDown));
        }
    }

    fn set_sources_down(&mut self, node: usize, is_down: bool) {
        for link in 0..self.links.len() {
            if self.topology.links[link].via == Some(node) {
                self.on_link(link, |link, now| link.set_source_down(is_down, now));
            }
        }
    }

    fn ends_at(&self, node: usize) -> Vec<(usize, Side)> {
        (0..self.links.len()).filter_map(|link| Some((link, self.side_of(node, link)?))).collect()
    }

    fn side_of(&self, node: usize, link: usize) -> Option<Side> {
        let mut sides =
            self.topology.links[link].ends.into_iter().zip([Side::Sender, Side::Receiver]);
        sides.find(|side| side.0 == node).map(|side| side.1)
    }
}

/// What the simulation test looks at.
#[cfg(test)]
impl Network {
    /// Whether an answer or a hop of the delivery with this number is on its way.
    pub(super) fn has_news_for(&self, number: usize) -> bool {
        let current = self.transfer_id(number);
        self.agenda.events().any(
            |event| matches!(event, Event::Answer(id, _) | Event::Crossed(id, _) if *id == current),
        )
    }

    /// Whether the link's receiver has heard all that its sender has to say.
    pub(super) fn is_at_rest(&self, link: usize) -> bool {
        !self.timers[link].is_keeping
    }
}
