//! Which way a key goes.
//!
//! A route costs its hops, since each spends a whole key and adds a relay that must be trusted,
//! plus a charge for the wait at its slowest link. `cost` has the formula.

mod cheapest;
mod cost;
mod diagnosis;
mod disjoint;
mod graph;
mod state;
mod times;

use std::sync::Arc;

pub use state::{LinkState, LinkView, Supply};

use crate::{Demand, Error, Topology};
use cost::Cost;
use graph::Graph;
use times::PlannedTimes;

/// Finds routes in one topology.
pub struct Router {
    topology: Arc<Topology>,
    graph: Graph,
    times: PlannedTimes,
}

/// A path through the network.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Route {
    /// The nodes, both ends included.
    pub nodes: Vec<usize>,
    /// The links between them.
    pub links: Vec<usize>,
    /// The least key that one of those has to spare.
    pub stored_bits: u64,
}

/// Why a key cannot travel.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NoRoute {
    /// No chain of links joins the nodes, or too few do.
    #[error(transparent)]
    Disconnected(Error),
    /// Every route has a link that cannot make the key.
    #[error(transparent)]
    Unplannable(Error),
    /// There is a route, but not at the moment.
    #[error(transparent)]
    Outage(Error),
    /// Every route that is left has a link that is marked as compromised.
    #[error(transparent)]
    Compromised(Error),
}

impl Router {
    /// A router for `topology`.
    pub fn new(topology: Arc<Topology>) -> Self {
        let times = PlannedTimes::new(topology.clone());
        Self { graph: Graph::of(&topology), times, topology }
    }

    /// A router that also takes links whose rounds can be planned, but are too large to run.
    #[doc(hidden)]
    pub fn for_plans(topology: Arc<Topology>) -> Self {
        let mut router = Self::new(topology);
        router.times.must_run = false;
        router
    }

    /// The route that delivers `bits` soonest, unless one with fewer hops is nearly as quick.
    ///
    /// This plans links, so keep it off async threads.
    pub fn quickest(
        &self,
        ends: [usize; 2],
        bits: u64,
        view: impl Fn(usize) -> LinkView,
    ) -> Result<Route, NoRoute> {
        let routes = self.find(Demand { ends, bits, paths: 1 }, |link| view(link).into());
        routes.map(|mut routes| routes.swap_remove(0))
    }

    /// Just as many routes as the demand asks for, the shortest first.
    ///
    /// Keys keep to their usual routes, which are the cheapest while no link has a store or a
    /// queue, until others are clearly cheaper. So small changes in those move no traffic.
    #[doc(hidden)]
    pub fn find(
        &self,
        demand: Demand,
        state: impl Fn(usize) -> LinkState,
    ) -> Result<Vec<Route>, NoRoute> {
        let state = |link| match state(link) {
            LinkState::Up(now) if now.dark_s.is_infinite() && now.stored_bits < demand.bits => {
                let label = self.topology.label(link);
                LinkState::Down(format!("link {label} is dark for good: its loss table has ended"))
            }
            state => state,
        };
        let charge = |link, supply| cost::of_wait(&self.times, link, demand.bits, supply);
        let at_rest = |link| charge(link, state(link).supply()?.at_rest());
        let at_present = |link| charge(link, state(link).supply()?);
        let is_enough = |routes: &Vec<Route>| routes.len() == demand.paths;
        let total = |routes: &[Route]| {
            routes.iter().map(|route| cost::of_route(route, at_present)).sum::<Option<Cost>>()
        };
        let usual = Some(self.search(demand, at_rest)).filter(is_enough);
        let is_loaded = |link| state(link).supply().is_some_and(|now| now != now.at_rest());
        let mut routes = match usual {
            Some(usual) if !(0..self.topology.links.len()).any(is_loaded) => usual,
            usual => {
                let best = self.search(demand, at_present);
                let is_close = |usual: &Vec<Route>| {
                    total(usual)
                        .zip(total(&best))
                        .is_some_and(|(usual, best)| usual <= best + cost::LOYALTY)
                };
                usual.filter(is_close).unwrap_or(best)
            }
        };
        if !is_enough(&routes) {
            return Err(self.diagnose(demand, routes.len(), state));
        }
        for route in &mut routes {
            let supplies = route.links.iter().filter_map(|&link| state(link).supply());
            route.stored_bits = supplies.map(|supply| supply.stored_bits).min().unwrap_or(0);
        }
        Ok(routes)
    }

    /// The topology that it searches.
    #[doc(hidden)]
    pub fn topology(&self) -> &Topology {
        &self.topology
    }

    /// About how long a link needs for `part` of a key of `bits`, or `None` if it cannot make that.
    #[doc(hidden)]
    pub fn estimate_s(&self, link: usize, supply: Supply, part: u64, bits: u64) -> Option<f64> {
        self.times.estimate_s(link, supply, part, bits)
    }

    /// Up to as many routes as are asked for, over the links that have a `charge`.
    fn search(&self, demand: Demand, charge: impl Fn(usize) -> Option<Cost>) -> Vec<Route> {
        let paths = match demand.paths {
            1 => Vec::from_iter(cheapest::path(&self.graph, demand.ends, charge)),
            count => disjoint::paths(&self.graph, demand.ends, count, charge),
        };
        let route = |links: Vec<usize>| {
            let nodes = self.topology.nodes_along(demand.ends[0], &links)?;
            Some(Route { nodes, links, stored_bits: 0 })
        };
        paths.into_iter().filter_map(route).collect()
    }
}
