//! How a node learns which way to send a key.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use config::lab::Pace;
use config::{Demand, LinkState, Router};
use proto::pb::failure::Kind;
use proto::pb::{Failure, Route, RouteReply, RouteRequest};
use quick_cache::sync::Cache;
use tokio::time::{Instant, sleep, timeout};

use crate::link::{LinkEnd, LinkEnds};
use crate::logic::{Attempts, Step};
use crate::membership::{Membership, REPORT_INTERVAL};
use crate::this_node::ThisNode;

/// How long to wait for the controller before doing without it.
const CONTROLLER_DEADLINE: Duration = Duration::from_secs(1);
/// The same, for an estimate, which holds up a refusal.
const ESTIMATE_DEADLINE: Duration = Duration::from_millis(250);
/// Time for a route's links to hear that a request has gone, and to tell the controller.
const NEWS_DELAY: Duration = REPORT_INTERVAL.saturating_mul(4);
/// How long a route is used again without asking.
const FRESH: Duration = Duration::from_millis(250);
const MAX_REMEMBERED: usize = 1024;

/// Carries out the searches that a delivery's [`Attempts`] ask for.
pub(crate) struct RouteFinder {
    node: Arc<ThisNode>,
    ends: Arc<LinkEnds>,
    membership: Arc<Membership>,
    router: Arc<Router>,
    /// With the time at which each was found.
    recent: Cache<Demand, (RouteReply, Instant)>,
}

impl RouteFinder {
    pub(crate) fn new(
        node: Arc<ThisNode>,
        ends: Arc<LinkEnds>,
        membership: Arc<Membership>,
    ) -> Self {
        let router = Arc::new(Router::new(node.topology.clone()));
        Self { node, ends, membership, router, recent: Cache::new(MAX_REMEMBERED) }
    }

    /// Routes found moments ago, which save a busy application a call to the controller.
    pub(crate) fn recent(&self, demand: Demand) -> Option<RouteReply> {
        let (route, found) = self.recent.get(&demand)?;
        (found.elapsed() < FRESH).then_some(route)
    }

    /// Goes on from `step` until there are routes to try, or a failure to report.
    pub(crate) async fn next(
        &self,
        demand: Demand,
        attempts: &mut Attempts,
        mut step: Step<RouteReply>,
    ) -> Result<RouteReply, Failure> {
        loop {
            step = match step {
                Step::AskController => {
                    let answer = self.ask_controller(demand, attempts.setbacks()).await;
                    attempts.controller_answered(answer)
                }
                Step::SearchAlone => {
                    let found = self.search_alone(demand, attempts).await;
                    attempts.searched_alone(found)
                }
                Step::Try(route) => return Ok(route),
                Step::Fail(failure) => return Err(failure),
            };
            if let Step::Try(route) = &step {
                self.recent.insert(demand, (route.clone(), Instant::now()));
            }
        }
    }

    /// About how long the retry of a request that has just given up would wait, by the wall clock.
    /// `None` if that is not known, as at fast pace, where only the computing takes time.
    pub(crate) async fn retry_wait(&self, demand: Demand) -> Option<Duration> {
        if self.node.pace != Pace::Realtime {
            return None;
        }
        // Until then, the request's own key and rounds would seem to be another's.
        sleep(NEWS_DELAY).await;
        let wait_s = match timeout(ESTIMATE_DEADLINE, self.ask_controller(demand, &[])).await {
            Ok(Some(Ok(RouteReply { ready_in_s: Some(wait_s), .. }))) => wait_s,
            _ => self.search_alone(demand, &Attempts::default()).await.ok()?.ready_in_s?,
        };
        Duration::try_from_secs_f64(wait_s).ok()
    }

    /// The routes are checked, so that not even the controller can send two shares by one relay.
    async fn ask_controller(
        &self,
        demand: Demand,
        setbacks: &[Failure],
    ) -> Option<Result<RouteReply, Failure>> {
        let topology = &self.node.topology;
        let brief = |failure: &Failure| Failure { rounds: Vec::new(), ..failure.clone() };
        let request = RouteRequest {
            to: topology.nodes[demand.ends[1]].name.clone(),
            bits: demand.bits,
            paths: demand.paths as u32,
            failures: setbacks.iter().map(brief).collect(),
        };
        let mut controller = self.membership.controller()?;
        let reply = timeout(CONTROLLER_DEADLINE, controller.find_route(request)).await;
        let mut reply = reply.ok()?.ok()?.into_inner();
        self.node.network_clock.catch_up(reply.skipped_s);
        reply.routes = Route::received(topology, reply.routes, reply.route.clone());
        let is_sound = Route::meet(&reply.routes, demand, topology);
        if is_sound { Some(Ok(reply)) } else { reply.failure.map(Err) }
    }

    /// Of links that are not its own and have not failed it, the node knows only the topology.
    async fn search_alone(
        &self,
        demand: Demand,
        attempts: &Attempts,
    ) -> Result<RouteReply, Failure> {
        let own =
            |end: &LinkEnd| (end.wire().id.link, end.state(demand.bits), end.wire().physical());
        let own: Vec<_> = self.ends.all().map(own).collect();
        let blamed: Vec<_> = attempts.blamed_links().collect();
        let statuses = self.membership.statuses();
        let rounds = statuses.map(|status| (status.link as usize, status.rounds)).collect();
        let router = self.router.clone();
        let search = move || {
            let own = own.into_iter().map(|(link, state, physical)| {
                (link, state.at_rate(physical.key_rate_or_zero_bps()))
            });
            let known: HashMap<_, _> = own.chain(blamed).collect();
            let state = |link| known.get(&link).cloned().unwrap_or(LinkState::EMPTY);
            RouteReply::search(&router, demand, state, &rounds)
        };
        let reply = tokio::task::spawn_blocking(search).await;
        let mut reply = reply.map_err(|cause| Failure::new(Kind::NoRoute, cause.to_string()))?;
        reply.failure.take().map_or(Ok(reply), Err)
    }
}
