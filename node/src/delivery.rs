//! Delivers keys from this node to another, over whichever route works.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bb84::Bits;
use config::Demand;
use config::lab::Pace;
use proto::pb::failure::Kind;
use proto::pb::{Failure, Hop, Route, RouteReply, Transfer, event, transfer};
use rand::RngExt;
use uuid::Uuid;

use crate::link::LinkEnds;
use crate::logic::{Attempts, Parties, Step};
use crate::relay::{self, Leg};
use crate::routes::RouteFinder;
use crate::this_node::ThisNode;

/// Sends keys on their way, and sees that they arrive.
pub(crate) struct Courier {
    pub(crate) node: Arc<ThisNode>,
    pub(crate) ends: Arc<LinkEnds>,
    pub(crate) routes: RouteFinder,
}

/// Keys to deliver.
pub(crate) struct KeyOrder {
    pub(crate) to: usize,
    pub(crate) parties: Parties,
    pub(crate) count: usize,
    pub(crate) key_bits: u64,
    /// The disjoint routes that each carry a share of them.
    pub(crate) paths: usize,
    /// Keys that exist already. Without them, the first link's key becomes the end-to-end key.
    pub(crate) given: Option<Batch>,
    /// Set if they are chunks of a key stream.
    pub(crate) chunks: Option<transfer::Chunks>,
}

/// Keys of one length, end to end in one string.
#[derive(Clone)]
pub(crate) struct Batch {
    pub(crate) ids: Vec<Uuid>,
    pub(crate) material: Bits,
}

/// Keys that the destination has stored.
pub(crate) struct Delivered {
    pub(crate) batch: Batch,
    pub(crate) hops: Vec<Hop>,
    pub(crate) emulated_s: f64,
}

/// Where a delivery has been.
#[derive(Default)]
pub(crate) struct Trail {
    /// The routes tried last.
    pub(crate) routes: Vec<Route>,
    pub(crate) attempts: Attempts,
}

impl KeyOrder {
    /// What its routes from the node `from` must give.
    pub(crate) fn demand(&self, from: usize) -> Demand {
        Demand { ends: [from, self.to], bits: self.key_bits * self.count as u64, paths: self.paths }
    }
}

/// Tells the controller how a request ended, when it is dropped.
struct Ending<'a> {
    node: &'a ThisNode,
    order: &'a KeyOrder,
    trail: &'a mut Trail,
    started: Instant,
    /// Whether the key is compromised, or why there is none.
    result: Result<bool, Failure>,
}

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.node.tell(event::Kind::Request(event::Request {
            to: self.node.topology.nodes[self.order.to].name.clone(),
            bits: self.order.key_bits,
            count: self.order.count as u64,
            route: Route::first_nodes(&self.trail.routes),
            routes: self.trail.routes.clone(),
            wall_s: self.started.elapsed().as_secs_f64(),
            compromised: self.result == Ok(true),
            failure: self.result.clone().err(),
        }));
    }
}

impl Courier {
    /// Delivers, and tells the controller how that ended, even if the caller stops waiting.
    /// If a `first_route` is given, that is tried without asking for one.
    pub(crate) async fn deliver(
        &self,
        order: &KeyOrder,
        first_route: Option<RouteReply>,
        trail: &mut Trail,
    ) -> Result<Delivered, Failure> {
        let abandoned = Failure::new(Kind::Timeout, "the caller stopped waiting");
        let mut ending = Ending {
            node: &self.node,
            order,
            trail,
            started: Instant::now(),
            result: Err(abandoned),
        };
        let result = self.try_routes(order, first_route, ending.trail).await;
        ending.result = match &result {
            Ok(delivered) => Ok(delivered.hops.iter().any(|hop| hop.compromised)),
            Err(failure) => Err(Failure::new(failure.kind(), &failure.message)),
        };
        result
    }

    /// Runs `store` for keys that stay at this node, and tells the controller as of any others.
    pub(crate) fn deliver_here(
        &self,
        order: &KeyOrder,
        store: impl FnOnce() -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let routes = vec![Route { nodes: vec![self.node.name.clone()], links: Vec::new() }];
        let trail = &mut Trail { routes, ..Trail::default() };
        let (started, stored) = (Instant::now(), store());
        drop(Ending {
            node: &self.node,
            order,
            trail,
            started,
            result: stored.clone().map(|()| false),
        });
        stored
    }

    async fn try_routes(
        &self,
        order: &KeyOrder,
        first_route: Option<RouteReply>,
        trail: &mut Trail,
    ) -> Result<Delivered, Failure> {
        let Trail { routes, attempts } = trail;
        let mut step = first_route.map_or(Step::AskController, Step::Try);
        loop {
            let is_known = matches!(step, Step::Try(_));
            *routes = self.routes.next(order.demand(self.node.index), attempts, step).await?.routes;
            let route = Route::first_nodes(routes);
            if !is_known {
                let (route, routes, bits) = (route.clone(), routes.clone(), order.key_bits);
                self.node.tell(event::Kind::Routed(event::Routed { route, routes, bits }));
            }
            match self.attempt(order, routes).await {
                Ok(delivered) => return Ok(delivered),
                Err(failure) => {
                    tracing::info!(?route, %failure, "route failed");
                    step = attempts.route_failed(failure);
                }
            }
        }
    }

    async fn attempt(&self, order: &KeyOrder, routes: &[Route]) -> Result<Delivered, Failure> {
        // A failed attempt may have left its key at the destination, so a new key gets a new ID.
        let ids = match &order.given {
            Some(batch) => batch.ids.clone(),
            None => self.fresh_ids(order.count),
        };
        let asked_s = self.node.network_clock.skipped_s();
        let (material, hops) = relay::send(self.legs(order, &ids, routes)?).await?;

        let relay_s = |route: &Route| {
            let links = route.links.iter().map(|&link| link as usize);
            self.node.topology.relay_s(self.node.index, links)
        };
        let relay_s = routes.iter().map(relay_s).fold(0.0, f64::max);
        if self.node.pace == Pace::Realtime {
            tokio::time::sleep(Duration::from_secs_f64(relay_s)).await;
        }
        // A relay of an earlier release runs its rounds one after another, and gives no total.
        let rounds_s = |hop: &Hop| {
            hop.emulated_s.unwrap_or_else(|| hop.rounds.iter().map(|round| round.emulated_s).sum())
        };
        let emulated_s = hops.iter().map(rounds_s).fold(0.0, f64::max) + relay_s;
        if self.node.pace == Pace::Fast {
            self.node.network_clock.catch_up(asked_s + emulated_s);
        }
        Ok(Delivered { batch: Batch { ids, material }, hops, emulated_s })
    }

    /// What goes over each route. No two attempts have a share in common.
    fn legs(&self, order: &KeyOrder, ids: &[Uuid], routes: &[Route]) -> Result<Vec<Leg>, Failure> {
        let count = routes.len() as u32;
        let split_id = (count > 1).then(|| self.fresh_ids(1)[0].as_bytes().to_vec());
        let given = order.given.as_ref().map(|batch| self.split(&batch.material, routes.len()));
        let mut given = given.into_iter().flatten();
        let leg = |(route, index): (&Route, u32)| {
            let end = self.ends.of_link(*route.links.first()? as usize)?.clone();
            let transfer = Transfer {
                route: route.nodes.clone(),
                links: route.links.clone(),
                key_ids: ids.iter().map(|id| id.as_bytes().to_vec()).collect(),
                key_bits: order.key_bits,
                skipped_s: self.node.network_clock.skipped_s(),
                master_sae: order.parties.master.clone(),
                slave_saes: order.parties.slaves.clone(),
                share: split_id.clone().map(|split_id| transfer::Share { split_id, index, count }),
                chunks: order.chunks.clone(),
            };
            Some(Leg { end, transfer, given: given.next() })
        };
        let legs = routes.iter().zip(0..).map(leg).collect::<Option<_>>();
        legs.ok_or_else(|| Failure::new(Kind::NoRoute, "a route has no first hop"))
    }

    /// Shares whose XOR is `key`. Any fewer than all of them are independent of it.
    fn split(&self, key: &Bits, count: usize) -> Vec<Bits> {
        let random = |_| Bits::random(&mut self.node.fresh_rng(), key.len());
        let mut shares: Vec<_> = (1..count).map(random).collect();
        let mut last = key.clone();
        shares.iter().for_each(|share| last ^= share);
        shares.push(last);
        shares
    }

    pub(crate) fn fresh_ids(&self, count: usize) -> Vec<Uuid> {
        let mut rng = self.node.fresh_rng();
        (0..count).map(|_| uuid::Builder::from_random_bytes(rng.random()).into_uuid()).collect()
    }
}
