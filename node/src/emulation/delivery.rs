//! One request's way through the network, on emulated time.

use std::time::Duration;

use config::{Request, Route, Topology};
use proto::pb;

use super::agenda::Entry;
use super::link::Pad;
use super::outcome::EmulatedKey;
use crate::logic::{Attempts, Ticket};

/// A request that has arrived, and not yet ended.
pub(super) struct Delivery {
    pub(super) request: Request,
    pub(super) arrived: Duration,
    /// When its asker gives up.
    pub(super) deadline: Entry,
    pub(super) attempts: Attempts,
    pub(super) transfer: Transfer,
}

/// Names one delivery's try of its routes, so that news of an earlier try is ignored.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct TransferId {
    pub(super) delivery: usize,
    pub(super) attempt: usize,
}

/// A try of one route for each share. Every link reserves its key, and then each share crosses
/// its links one by one.
#[derive(Default)]
pub(super) struct Transfer {
    pub(super) legs: Vec<Leg>,
    pub(super) granted: usize,
    /// How long each pad that has been drawn had been in store.
    pub(super) ages_s: Vec<f64>,
    pub(super) is_compromised: bool,
}

/// The way of the key, or of one of its shares.
pub(super) struct Leg {
    pub(super) route: Route,
    /// For each hop that has been claimed.
    pub(super) tickets: Vec<Ticket>,
    /// The hops that are behind it.
    pub(super) crossed: usize,
    /// The pad of the hop that it is crossing.
    pub(super) pad: Option<Pad>,
}

impl Transfer {
    /// The link and the ticket of each hop that has been claimed.
    pub(super) fn claims(&self) -> impl Iterator<Item = (usize, Ticket)> {
        self.legs
            .iter()
            .flat_map(|leg| leg.route.links.iter().copied().zip(leg.tickets.iter().copied()))
    }

    pub(super) fn has_arrived(&self) -> bool {
        self.legs.iter().all(|leg| leg.next_hop().is_none())
    }
}

impl Leg {
    pub(super) fn new(route: Route) -> Self {
        Self { route, tickets: Vec::new(), crossed: 0, pad: None }
    }

    /// The link and the ticket of the first hop that it has not crossed.
    pub(super) fn next_hop(&self) -> Option<(usize, Ticket)> {
        Some((*self.route.links.get(self.crossed)?, *self.tickets.get(self.crossed)?))
    }

    /// How long the messages of that hop take.
    pub(super) fn next_hop_time(&self, topology: &Topology) -> Duration {
        let hop_s = topology.hop_times_s(self.route.nodes[0], &self.route.links).nth(self.crossed);
        Duration::from_secs_f64(hop_s.unwrap_or(0.0))
    }
}

impl Delivery {
    /// The key, once all of it has arrived.
    pub(super) fn key(&self, topology: &Topology, now: Duration) -> EmulatedKey {
        let Transfer { legs, ages_s, is_compromised, .. } = &self.transfer;
        let routes: Vec<_> = legs.iter().map(|leg| pb::Route::new(topology, &leg.route)).collect();
        EmulatedKey {
            route: pb::Route::first_nodes(&routes),
            routes,
            bits: self.request.bits,
            wait_s: (now - self.arrived).as_secs_f64(),
            ages_s: ages_s.clone(),
            is_compromised: *is_compromised,
        }
    }
}
