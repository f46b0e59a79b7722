//! How a node learns which way to send a key.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use config::{LinkView, Router, Topology};

use proto::pb::failure::Kind;
use proto::pb::{Failure, RouteReply, RouteRequest};
use quick_cache::sync::Cache;
use tokio::time::{Instant, timeout};

use crate::site::Site;

/// How long to wait for the controller before doing without it.
const CONTROLLER_DEADLINE: Duration = Duration::from_secs(1);
/// How long a route that worked is used again without asking.
const FRESH: Duration = Duration::from_millis(250);
const MAX_REMEMBERED: usize = 1024;

/// The routes that this node knows.
pub(crate) struct Routes {
    router: Arc<Router>,
    /// By destination and key length.
    recent: Cache<(usize, u64), Recent>,
}

#[derive(Clone)]
struct Recent {
    route: Vec<String>,
    found: Instant,
}

impl Routes {
    pub(crate) fn new(topology: Arc<Topology>) -> Self {
        Self { router: Arc::new(Router::new(topology)), recent: Cache::new(MAX_REMEMBERED) }
    }

    /// A route found moments ago, which saves a busy application a call to the controller.
    pub(crate) fn recent(&self, to: usize, bits: u64) -> Option<Vec<String>> {
        let known = self.recent.get(&(to, bits))?;
        (known.found.elapsed() < FRESH).then_some(known.route)
    }

    fn remember(&self, to: usize, bits: u64, route: &[String]) {
        self.recent.insert((to, bits), Recent { route: route.to_vec(), found: Instant::now() });
    }
}

impl Site {
    /// The quickest route that avoids the links of earlier `failures`.
    ///
    /// The controller chooses. If it is away or sees no route, the node tries by the topology
    /// alone: nodes that the controller has lost may still be running.
    pub(crate) async fn find_route(
        &self,
        to: usize,
        bits: u64,
        failures: &[Failure],
    ) -> Result<RouteReply, Failure> {
        let found = match self.ask_controller(to, bits, failures).await {
            Some(Ok(found)) => found,
            Some(Err(verdict)) => {
                self.route_alone(to, bits, failures).await.map_err(|_| verdict)?
            }
            None => self.route_alone(to, bits, failures).await?,
        };
        self.routes.remember(to, bits, &found.route);
        Ok(found)
    }

    async fn ask_controller(
        &self,
        to: usize,
        bits: u64,
        failures: &[Failure],
    ) -> Option<Result<RouteReply, Failure>> {
        let to = self.context.topology.nodes[to].name.clone();
        let brief = |failure: &Failure| Failure { rounds: Vec::new(), ..failure.clone() };
        let request =
            RouteRequest { to: to.clone(), bits, failures: failures.iter().map(brief).collect() };
        let reply = timeout(CONTROLLER_DEADLINE, self.controller()?.find_route(request)).await;
        let reply = reply.ok()?.ok()?.into_inner();
        let joins_the_ends =
            reply.route.first() == Some(&self.context.name) && reply.route.last() == Some(&to);
        if joins_the_ends { Some(Ok(reply)) } else { reply.failure.map(Err) }
    }

    async fn route_alone(
        &self,
        to: usize,
        bits: u64,
        failures: &[Failure],
    ) -> Result<RouteReply, Failure> {
        // Of other links, the node knows only what the topology says.
        let own = self.ends.values().map(|end| (end.link().index, end.view()));
        let failed = failures.iter().filter_map(|failure| {
            Some((failure.link? as usize, LinkView::Down(failure.message.clone())))
        });
        let known: HashMap<usize, LinkView> = own.chain(failed).collect();
        let view = move |link| known.get(&link).cloned().unwrap_or(LinkView::EMPTY);
        let router = self.routes.router.clone();
        let ends = [self.context.index, to];
        let found = tokio::task::spawn_blocking(move || router.quickest(ends, bits, view)).await;
        let found = found.map_err(|cause| Failure::new(Kind::NoRoute, cause.to_string()))?;
        let mut reply = RouteReply::new(&self.context.topology, found);
        reply.failure.take().map_or(Ok(reply), Err)
    }
}
