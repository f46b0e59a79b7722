//! Delivers keys from this node to another, over whichever route works.

use std::time::{Duration, Instant};

use bb84::Bits;
use config::lab::Pace;
use proto::pb::failure::Kind;
use proto::pb::{Failure, Hop, Transfer, event};
use rand::RngExt;
use uuid::Uuid;

use crate::keys::{Parties, Refusal};
use crate::relay;
use crate::site::Site;

/// The most routes tried for one delivery.
const MAX_ATTEMPTS: usize = 32;

/// Keys to deliver.
pub(crate) struct Order {
    pub(crate) to: usize,
    pub(crate) parties: Parties,
    pub(crate) count: usize,
    pub(crate) key_bits: u64,
    /// Keys that exist already. Without them, the first link's key becomes the end-to-end key.
    pub(crate) given: Option<Batch>,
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
    /// The route tried last.
    pub(crate) route: Vec<String>,
    /// What went wrong on each route that was given up.
    pub(crate) setbacks: Vec<Failure>,
}

impl Order {
    pub(crate) fn total_bits(&self) -> u64 {
        self.key_bits * self.count as u64
    }
}

/// Reports a request when dropped.
struct Ending<'a> {
    site: &'a Site,
    order: &'a Order,
    trail: &'a mut Trail,
    started: Instant,
    /// Whether the key is compromised, or why there is none.
    result: Result<bool, Failure>,
}

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        let context = &self.site.context;
        context.tell(event::Kind::Request(event::Request {
            to: context.topology.nodes[self.order.to].name.clone(),
            bits: self.order.key_bits,
            count: self.order.count as u64,
            route: self.trail.route.clone(),
            wall_s: self.started.elapsed().as_secs_f64(),
            compromised: self.result == Ok(true),
            failure: self.result.clone().err(),
        }));
    }
}

impl Site {
    /// Delivers, and tells the controller how that ended, even if the caller stops waiting.
    pub(crate) async fn deliver(
        &self,
        order: &Order,
        trail: &mut Trail,
    ) -> Result<Delivered, Failure> {
        let abandoned = Failure::new(Kind::Timeout, "the caller stopped waiting");
        let mut ending =
            Ending { site: self, order, trail, started: Instant::now(), result: Err(abandoned) };
        let result = self.try_routes(order, ending.trail).await;
        ending.result = match &result {
            Ok(delivered) => Ok(delivered.hops.iter().any(|hop| hop.compromised)),
            Err(failure) => Err(Failure::new(failure.kind(), &failure.message)),
        };
        result
    }

    /// Tries the trail's route, or the quickest if it has none, and then others while links fail.
    async fn try_routes(&self, order: &Order, trail: &mut Trail) -> Result<Delivered, Failure> {
        let Trail { route, setbacks } = trail;
        loop {
            if route.is_empty() || !setbacks.is_empty() {
                let found = self.find_route(order.to, order.total_bits(), setbacks).await;
                // What broke the last route is the more useful kind of failure.
                *route = found.map(|found| found.route).map_err(|no_route| {
                    Failure::new(setbacks.last().unwrap_or(&no_route).kind(), no_route.message)
                })?;
                self.context.tell(event::Kind::Routed(event::Routed {
                    route: route.clone(),
                    bits: order.key_bits,
                }));
            }
            match self.attempt(order, route).await {
                Err(failure) if failure.link.is_some() && setbacks.len() + 1 < MAX_ATTEMPTS => {
                    tracing::info!(?route, %failure, "route failed");
                    setbacks.push(failure);
                }
                result => return result,
            }
        }
    }

    async fn attempt(&self, order: &Order, route: &[String]) -> Result<Delivered, Failure> {
        let first_hop = route.get(1).and_then(|peer| self.ends.get(peer));
        let first_hop =
            first_hop.ok_or_else(|| Failure::new(Kind::NoRoute, "the route has no first hop"))?;
        // A failed attempt may have left its key at the destination, so a new key gets a new ID.
        let (ids, given) = match order.given.clone() {
            Some(Batch { ids, material }) => (ids, Some(material)),
            None => (self.fresh_ids(order.count), None),
        };
        let transfer = Transfer {
            route: route.to_vec(),
            key_ids: ids.iter().map(|id| id.as_bytes().to_vec()).collect(),
            key_bits: order.key_bits,
            master_sae: order.parties.master.clone(),
            slave_saes: order.parties.slaves.clone(),
        };
        let (material, hops) = relay::send(first_hop, transfer, given).await?;

        let links = hops.iter().filter_map(|hop| Some(hop.status.as_ref()?.link as usize));
        let relay_s = self.context.topology.relay_s(self.context.index, links);
        if self.context.pace == Pace::Realtime {
            tokio::time::sleep(Duration::from_secs_f64(relay_s)).await;
        }
        let rounds_s = |hop: &Hop| hop.rounds.iter().map(|round| round.emulated_s).sum();
        let emulated_s = hops.iter().map(rounds_s).fold(0.0, f64::max) + relay_s;
        Ok(Delivered { batch: Batch { ids, material }, hops, emulated_s })
    }

    pub(crate) fn fresh_ids(&self, count: usize) -> Vec<Uuid> {
        let mut rng = self.fresh_rng();
        (0..count).map(|_| uuid::Builder::from_random_bytes(rng.random()).into_uuid()).collect()
    }

    /// Keeps delivered keys until their slaves collect them.
    pub(crate) fn store(
        &self,
        ids: &[Uuid],
        material: &Bits,
        parties: Parties,
    ) -> Result<(), Failure> {
        let expires = self.context.now()
            + Duration::from_secs_f64(self.context.topology.etsi.collect_within_s);
        let stored = self.vault.lock().store(ids, material, parties, expires);
        stored.map_err(|refusal| self.vault_failure(refusal))
    }

    pub(crate) fn vault_failure(&self, refusal: Refusal) -> Failure {
        let kind = if refusal == Refusal::Full { Kind::Busy } else { Kind::Protocol };
        Failure::new(kind, format!("node {}: {refusal}", self.context.name))
    }
}
