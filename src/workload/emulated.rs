//! A workload on emulated time: the clock jumps from one event to the next.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use bb84::Seed;
use config::{Fault, LinkView, NoRoute, Request, Router, Topology, Workload};
use node::keys::{Claim, Ticket};
use proto::pb::failure::Kind;

use super::emulated_link::EmulatedLink;
use super::{Step, Tally, script};

/// How often old key is wiped, as in a node.
const EXPIRY_INTERVAL_S: f64 = 1.0;

struct Network {
    topology: Arc<Topology>,
    router: Router,
    links: Vec<EmulatedLink>,
    crashed: HashSet<usize>,
    waiting: Vec<Waiting>,
    now_s: f64,
    tally: Tally,
}

/// A request that has arrived, and not yet ended.
struct Waiting {
    request: Request,
    arrived_s: f64,
    /// The nodes of its route.
    nodes: Vec<usize>,
    /// Its claim on each link of its route; none while it needs a route.
    claims: Vec<(usize, Ticket)>,
    /// The links that have failed it, and how.
    setbacks: Vec<(usize, Kind)>,
}

/// Plays `workload`, and goes on until its last request has ended.
pub(crate) fn play(topology: &Arc<Topology>, workload: &Workload, seed: &Seed) -> Result<Tally> {
    let links = topology
        .links
        .iter()
        .zip(0..)
        .map(|(link, index)| EmulatedLink::new(&link.settings, seed.derive("link", index)));
    let mut network = Network {
        topology: topology.clone(),
        router: Router::new(topology.clone()),
        links: links.collect(),
        crashed: HashSet::new(),
        waiting: Vec::new(),
        now_s: 0.0,
        tally: Tally::default(),
    };
    let mut steps = script(workload, seed).into_iter().peekable();
    let bar = crate::progress::bar(workload.duration_s as u64);
    while network.now_s < workload.duration_s || !network.waiting.is_empty() {
        while let Some((_, step)) = steps.next_if(|step| step.0 <= network.now_s) {
            network.take(step)?;
        }
        network.work(workload.timeout_s)?;
        let now_s = network.now_s;
        let of_links = network.links.iter().filter_map(|link| link.next_event_s(now_s));
        let timeout_s = network.waiting.first().map(|first| first.arrived_s + workload.timeout_s);
        let end_s = Some(workload.duration_s).filter(|&end_s| end_s > now_s);
        if end_s.is_some() || !network.waiting.is_empty() {
            let next =
                of_links.chain(steps.peek().map(|step| step.0)).chain(timeout_s).chain(end_s);
            network.now_s = next.fold(now_s + EXPIRY_INTERVAL_S, f64::min);
        }
        bar.set_position(now_s as u64);
    }
    network.links.iter_mut().for_each(|link| link.interrupt(network.now_s, &mut network.tally));
    Ok(network.tally)
}

impl Network {
    fn take(&mut self, step: Step<'_>) -> Result<()> {
        match step {
            Step::Request(request) => {
                self.waiting.push(Waiting {
                    request,
                    arrived_s: self.now_s,
                    nodes: Vec::new(),
                    claims: Vec::new(),
                    setbacks: Vec::new(),
                });
            }
            Step::Fault(&Fault::Cut(link)) => {
                self.links[link].is_cut = true;
                self.break_link(link, Kind::LinkDown);
            }
            Step::Fault(&Fault::Restore(link)) => self.links[link].is_cut = false,
            Step::Fault(Fault::Set(link, changes)) => {
                self.links[*link].physical = self.links[*link].physical.with(changes)?;
            }
            Step::Fault(&Fault::Crash(node)) if self.crashed.insert(node) => {
                for link in self.links_of(node) {
                    self.break_link(link, Kind::NodeDown);
                    self.links[link].forget();
                    self.links[link].ends_down += 1;
                }
            }
            Step::Fault(&Fault::Start(node)) if self.crashed.remove(&node) => {
                self.links_of(node).into_iter().for_each(|link| self.links[link].ends_down -= 1);
            }
            Step::Fault(Fault::Crash(_) | Fault::Start(_)) => {}
        }
        Ok(())
    }

    /// Does all that can be done at this moment.
    fn work(&mut self, timeout_s: f64) -> Result<()> {
        for link in &mut self.links {
            link.finish_round(self.now_s, &mut self.tally);
            link.manager.expire(Duration::from_secs_f64(self.now_s));
        }
        // A request that ends may release key for those before it, so go round until none does.
        loop {
            let mut waiting = std::mem::take(&mut self.waiting);
            let count = waiting.len();
            waiting.retain_mut(|request| match self.advance(request, timeout_s) {
                Ok(false) => true,
                ended => {
                    release(&mut self.links, request);
                    ended.err().into_iter().for_each(|kind| self.tally.fail(kind.name()));
                    false
                }
            });
            self.waiting = waiting;
            if self.waiting.len() == count {
                return self.links.iter_mut().try_for_each(|link| link.start_round(self.now_s));
            }
        }
    }

    /// Returns whether the request has been delivered.
    fn advance(&mut self, waiting: &mut Waiting, timeout_s: f64) -> Result<bool, Kind> {
        let failed = waiting.claims.iter().find_map(|&(link, ticket)| {
            match self.links[link].manager.state(ticket) {
                Some(Claim::Failed(failure)) => Some((link, failure.kind())),
                _ => None,
            }
        });
        if let Some(setback) = failed {
            waiting.setbacks.push(setback);
            release(&mut self.links, waiting);
        }
        while waiting.claims.is_empty() {
            self.claim_route(waiting)?;
        }
        let is_granted = |&(link, ticket): &(usize, Ticket)| {
            self.links[link].manager.state(ticket) == Some(&Claim::Granted)
        };
        if !waiting.claims.iter().all(is_granted) {
            return if self.now_s >= waiting.arrived_s + timeout_s {
                Err(Kind::Timeout)
            } else {
                Ok(false)
            };
        }
        let pads: Vec<_> = waiting
            .claims
            .iter()
            .filter_map(|&(link, ticket)| self.links[link].manager.draw(ticket))
            .collect();
        let relay_s =
            self.topology.relay_s(waiting.request.from, waiting.claims.iter().map(|claim| claim.0));
        let ages_s = pads.iter().map(|pad| (self.now_s - pad.origin.made.as_secs_f64()).max(0.0));
        let is_compromised = pads.iter().any(|pad| pad.origin.compromised);
        let route: Vec<_> =
            waiting.nodes.iter().map(|&node| self.topology.nodes[node].name.as_str()).collect();
        self.tally.deliver(
            &route,
            waiting.request.bits,
            self.now_s - waiting.arrived_s + relay_s,
            ages_s,
            is_compromised,
        );
        Ok(true)
    }

    /// Claims key along the quickest route. If a link is too busy, claims none and notes that.
    fn claim_route(&mut self, waiting: &mut Waiting) -> Result<(), Kind> {
        let Request { from, to, bits, .. } = waiting.request;
        let view = |link: usize| {
            if waiting.setbacks.iter().any(|setback| setback.0 == link) {
                LinkView::Down(String::new())
            } else {
                self.links[link].view()
            }
        };
        let route = self.router.quickest([from, to], bits, view).map_err(|cause| match waiting
            .setbacks
            .last()
        {
            Some(setback) => setback.1,
            None if matches!(cause, NoRoute::Unplannable(_)) => Kind::Unplannable,
            None => Kind::NoRoute,
        })?;
        waiting.nodes = route.nodes;
        for link in route.links {
            let Ok(ticket) =
                self.links[link].manager.claim(bits, Duration::from_secs_f64(self.now_s))
            else {
                waiting.setbacks.push((link, Kind::Busy));
                release(&mut self.links, waiting);
                break;
            };
            waiting.claims.push((link, ticket));
        }
        Ok(())
    }

    /// Ends the link's round, and sends the requests that were using it to find another route.
    fn break_link(&mut self, link: usize, kind: Kind) {
        self.links[link].interrupt(self.now_s, &mut self.tally);
        for waiting in self
            .waiting
            .iter_mut()
            .filter(|waiting| waiting.claims.iter().any(|claim| claim.0 == link))
        {
            waiting.setbacks.push((link, kind));
            release(&mut self.links, waiting);
        }
    }

    fn links_of(&self, node: usize) -> Vec<usize> {
        (0..self.links.len())
            .filter(|&link| self.topology.links[link].ends.contains(&node))
            .collect()
    }
}

fn release(links: &mut [EmulatedLink], waiting: &mut Waiting) {
    waiting.claims.drain(..).for_each(|(link, ticket)| links[link].manager.release(ticket));
}
