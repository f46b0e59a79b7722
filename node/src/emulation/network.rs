//! A whole network's links and waiting requests, at one moment of emulated time.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use bb84::Seed;
use config::{Fault, LinkView, Request, Router, Topology};
use proto::pb::Failure;
use proto::pb::failure::Kind;

use super::link::EmulatedLink;
use super::{Emulated, EmulatedKey};
use crate::keys::{Claim, Ticket};

pub(super) struct Network {
    topology: Arc<Topology>,
    router: Router,
    links: Vec<EmulatedLink>,
    crashed: HashSet<usize>,
    waiting: Vec<Waiting>,
    /// How long a request waits before it fails.
    timeout_s: f64,
    pub(super) now_s: f64,
    result: Emulated,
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

impl Network {
    pub(super) fn new(topology: &Arc<Topology>, timeout_s: f64, seed: &Seed) -> Self {
        let link = |(link, index): (&config::Link, _)| {
            EmulatedLink::new(&link.settings, seed.derive("link", index))
        };
        Self {
            topology: topology.clone(),
            router: Router::new(topology.clone()),
            links: topology.links.iter().zip(0..).map(link).collect(),
            crashed: HashSet::new(),
            waiting: Vec::new(),
            timeout_s,
            now_s: 0.0,
            result: Emulated::default(),
        }
    }

    pub(super) fn ask(&mut self, request: Request) {
        self.waiting.push(Waiting {
            request,
            arrived_s: self.now_s,
            nodes: Vec::new(),
            claims: Vec::new(),
            setbacks: Vec::new(),
        });
    }

    pub(super) fn suffer(&mut self, fault: &Fault) -> Result<(), Failure> {
        let impossible = |cause: String| Failure::new(Kind::Unspecified, cause);
        match *fault {
            Fault::Cut(link) => {
                self.links[link].is_cut = true;
                self.break_link(link, Kind::LinkDown);
            }
            Fault::Restore(link) => self.links[link].is_cut = false,
            Fault::Set(link, ref changes) => {
                self.links[link].change(changes).map_err(|cause| impossible(cause.to_string()))?;
            }
            Fault::Crash(node) if self.crashed.insert(node) => {
                for link in self.links_of(node) {
                    self.break_link(link, Kind::NodeDown);
                    self.links[link].forget();
                    self.links[link].ends_down += 1;
                }
            }
            Fault::Start(node) if self.crashed.remove(&node) => {
                self.links_of(node).into_iter().for_each(|link| self.links[link].ends_down -= 1);
            }
            Fault::Crash(_) | Fault::Start(_) => {}
            _ => return Err(impossible(format!("{fault:?} cannot be emulated"))),
        }
        Ok(())
    }

    pub(super) fn has_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// The times at which it will have something to do by itself.
    pub(super) fn events_s(&self) -> impl Iterator<Item = f64> {
        let timeout_s = self.waiting.first().map(|first| first.arrived_s + self.timeout_s);
        self.links.iter().filter_map(|link| link.next_event_s(self.now_s)).chain(timeout_s)
    }

    pub(super) fn finish(mut self) -> Emulated {
        self.links.iter_mut().for_each(|link| link.interrupt(self.now_s, &mut self.result));
        self.result
    }

    /// Does all that can be done at this moment.
    pub(super) fn work(&mut self) -> Result<(), Failure> {
        for link in &mut self.links {
            link.finish_round(self.now_s, &mut self.result);
            link.manager.expire(Duration::from_secs_f64(self.now_s));
        }
        // A request that ends may release key for those before it, so go round until none does.
        loop {
            let mut waiting = std::mem::take(&mut self.waiting);
            let count = waiting.len();
            waiting.retain_mut(|request| {
                let Some(ending) = self.advance(request).transpose() else { return true };
                release(&mut self.links, request);
                self.result.keys.push(ending);
                false
            });
            self.waiting = waiting;
            if self.waiting.len() == count {
                return self.links.iter_mut().try_for_each(|link| link.start_round(self.now_s));
            }
        }
    }

    /// Returns the key, unless the request must wait longer.
    fn advance(&mut self, waiting: &mut Waiting) -> Result<Option<EmulatedKey>, Kind> {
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
        if waiting.claims.iter().all(is_granted) {
            Ok(Some(self.deliver(waiting)))
        } else if self.now_s >= waiting.arrived_s + self.timeout_s {
            Err(Kind::Timeout)
        } else {
            Ok(None)
        }
    }

    /// Spends the pads that a request has been granted.
    fn deliver(&mut self, waiting: &Waiting) -> EmulatedKey {
        let draw = |&(link, ticket): &(usize, Ticket)| self.links[link].manager.draw(ticket);
        let origins: Vec<_> =
            waiting.claims.iter().filter_map(draw).map(|pad| pad.origin).collect();
        let ages_s = origins.iter().map(|origin| (self.now_s - origin.made.as_secs_f64()).max(0.0));
        let links = waiting.claims.iter().map(|claim| claim.0);
        let relay_s = self.topology.relay_s(waiting.request.from, links);
        EmulatedKey {
            route: waiting
                .nodes
                .iter()
                .map(|&node| self.topology.nodes[node].name.clone())
                .collect(),
            bits: waiting.request.bits,
            wait_s: self.now_s - waiting.arrived_s + relay_s,
            ages_s: ages_s.collect(),
            is_compromised: origins.iter().any(|origin| origin.compromised),
        }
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
        let route = self.router.quickest([from, to], bits, view).map_err(|cause| {
            waiting.setbacks.last().map_or(Failure::from(cause).kind(), |setback| setback.1)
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
        self.links[link].interrupt(self.now_s, &mut self.result);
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
