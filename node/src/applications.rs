//! What a node does for its applications (SAEs), whichever API they call: it admits them, gets
//! keys to their partners, and hands over the keys that came for them.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use bb84::Bits;
use config::Demand;
use proto::pb::failure::Kind;
use proto::pb::{Failure, Route};
use proto::{Identity, TlsStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;
use tokio::time::timeout;
use uuid::Uuid;

use crate::delivery::{Batch, Courier, KeyOrder, Trail};
use crate::inbox::Inbox;
use crate::logic::{Attempts, Parties, Refusal, Step};
use crate::this_node::ThisNode;

/// The most connections of one SAE. Each has its own allowance, so none can shut out another.
pub(crate) const MAX_CONNECTIONS: usize = 256;
pub(crate) const MAX_ADDITIONAL_SLAVES: usize = Parties::MAX_SLAVES - 1;
/// The most calls of one SAE that wait for keys.
const MAX_WAITING: usize = 128;

/// The applications that this node serves, by name.
#[derive(Clone)]
pub(crate) struct Applications(HashMap<String, Arc<Application>>);

/// One application, as all its connections share it.
pub(crate) struct Application {
    pub(crate) name: String,
    courier: Arc<Courier>,
    inbox: Arc<Inbox>,
    connections: Arc<Semaphore>,
    waiting: Semaphore,
}

/// Keys that a master asks for.
#[derive(Debug, PartialEq)]
pub(crate) struct KeyRequest {
    pub(crate) number: usize,
    /// The length of each, in bits.
    pub(crate) size: u64,
    pub(crate) additional_slaves: Vec<String>,
    pub(crate) wait: Duration,
    /// The disjoint routes over which they are split, on their way to each other node.
    pub(crate) paths: usize,
}

/// How keys would get to another application now.
pub(crate) struct Outlook {
    /// The name of its node.
    pub(crate) node: String,
    pub(crate) route: Option<Route>,
    /// The key that the route could deliver without a round.
    pub(crate) stored_bits: u64,
}

/// Why an application does not get what it asked for.
pub(crate) enum Denial {
    /// The request is wrong, for this reason.
    Invalid(String),
    /// There is no such key, or no longer.
    NotFound,
    /// The key is for another application.
    NotYours,
    /// It may work later.
    Unavailable(String),
    /// The keys are still being made. A retry would get them after about this long, if known.
    Late(String, Option<Duration>),
}

impl Applications {
    pub(crate) fn new(courier: &Arc<Courier>, inbox: &Arc<Inbox>) -> Self {
        let entry = |name: &String| {
            let application = Application {
                name: name.clone(),
                courier: courier.clone(),
                inbox: inbox.clone(),
                connections: Arc::new(Semaphore::new(MAX_CONNECTIONS)),
                waiting: Semaphore::new(MAX_WAITING),
            };
            (name.clone(), Arc::new(application))
        };
        let node = &courier.node;
        Self(node.topology.nodes[node.index].saes.iter().map(entry).collect())
    }

    /// The application that the certificate of this connection names, if it is served here.
    pub(crate) fn on(&self, stream: &TlsStream) -> Option<&Arc<Application>> {
        self.0.get(&Identity::application_in(stream.get_ref().1.peer_certificates()?.first()?)?)
    }
}

impl Application {
    pub(crate) fn node(&self) -> &ThisNode {
        &self.courier.node
    }

    /// A place for one more connection, if its allowance has any left.
    pub(crate) fn admit_connection(&self) -> Option<OwnedSemaphorePermit> {
        self.connections.clone().try_acquire_owned().ok()
    }

    /// Whether it uses no more than half of that allowance.
    pub(crate) fn has_connections_to_spare(&self) -> bool {
        self.connections.available_permits() >= MAX_CONNECTIONS / 2
    }

    /// The outlook for a key of `bits` with `partner`.
    pub(crate) async fn outlook(&self, partner: &str, bits: u64) -> Result<Outlook, Denial> {
        let to = self.node_of(partner)?;
        let node = self.node().topology.nodes[to].name.clone();
        if to == self.node().index {
            let route = Some(Route { nodes: vec![node.clone()], links: Vec::new() });
            return Ok(Outlook { route, node, stored_bits: u64::MAX });
        }
        let mut attempts = Attempts::default();
        let demand = Demand { ends: [self.node().index, to], bits, paths: 1 };
        let found = self.courier.routes.next(demand, &mut attempts, Step::AskController).await;
        let stored_bits = found.as_ref().map_or(0, |found| found.stored_bits);
        Ok(Outlook {
            node,
            route: found.ok().and_then(|mut found| found.routes.pop()),
            stored_bits,
        })
    }

    /// Makes keys, and returns them once they are stored at the nodes of all slaves.
    pub(crate) async fn share_keys(
        &self,
        slave: String,
        request: &KeyRequest,
    ) -> Result<Batch, Denial> {
        let slaves = self.group_by_node(slave, &request.additional_slaves)?;
        let _place = self.waiting.try_acquire().map_err(|_| {
            Denial::Unavailable(format!("{MAX_WAITING} requests of this SAE are waiting already"))
        })?;
        let nodes: Vec<_> = slaves.keys().copied().collect();
        if let Ok(delivered) = timeout(request.wait, self.deliver(slaves, request)).await {
            return delivered.map_err(|failure| Denial::Unavailable(failure.message));
        }
        let retry_wait = self.retry_wait(nodes, request).await;
        let advice = retry_wait
            .map(|wait| format!("; come back in {} s", wait.as_secs_f64().ceil().max(1.0)));
        let late = format!(
            "the keys were not ready within {:?}; they are still being made{}",
            request.wait,
            advice.unwrap_or_default()
        );
        Err(Denial::Late(late, retry_wait))
    }

    /// Hands over these keys from `master`, all or none.
    pub(crate) fn collect_keys(&self, master: &str, ids: &[Uuid]) -> Result<Vec<Bits>, Denial> {
        self.node_of(master)?;
        self.inbox.collect(ids, master, &self.name).map_err(|refusal| match refusal {
            Refusal::NotYours => Denial::NotYours,
            _ => Denial::NotFound,
        })
    }

    /// Gets the same keys to the nodes of all slaves.
    async fn deliver(
        &self,
        slaves: BTreeMap<usize, Vec<String>>,
        request: &KeyRequest,
    ) -> Result<Batch, Failure> {
        let here = self.node().index;
        let order = |(to, slaves)| KeyOrder {
            to,
            parties: Parties { master: self.name.clone(), slaves },
            count: request.number,
            key_bits: request.size,
            paths: request.paths,
            given: None,
            chunks: None,
        };
        let orders: Vec<_> = slaves.into_iter().map(order).collect();
        if let [only] = &orders[..]
            && only.to != here
        {
            return deliver_far(&self.courier, only).await;
        }
        // No one link's key can serve here, so the keys are drawn at random and sent under pads.
        let bits = request.number * request.size as usize;
        let material = Bits::random(&mut self.node().fresh_rng(), bits);
        let batch = Batch { ids: self.courier.fresh_ids(request.number), material };
        let (near, far): (Vec<_>, Vec<_>) = orders.into_iter().partition(|order| order.to == here);
        let mut deliveries = JoinSet::new();
        for order in far {
            let courier = self.courier.clone();
            let order = KeyOrder { given: Some(batch.clone()), ..order };
            deliveries.spawn(async move { deliver_far(&courier, &order).await });
        }
        while let Some(delivered) = deliveries.join_next().await {
            delivered.map_err(|cause| Failure::new(Kind::Unspecified, cause.to_string()))??;
        }
        for order in near {
            let store = || self.inbox.store(&batch.ids, &batch.material, order.parties.clone());
            self.courier.deliver_here(&order, store)?;
        }
        Ok(batch)
    }

    /// How long a retry would wait for the slowest of the slaves' `nodes`.
    async fn retry_wait(&self, nodes: Vec<usize>, request: &KeyRequest) -> Option<Duration> {
        let bits = request.number as u64 * request.size;
        let mut waits = JoinSet::new();
        for to in nodes.into_iter().filter(|&to| to != self.node().index) {
            let courier = self.courier.clone();
            let demand = Demand { ends: [self.node().index, to], bits, paths: request.paths };
            waits.spawn(async move { courier.routes.retry_wait(demand).await });
        }
        waits.join_all().await.into_iter().flatten().max()
    }

    fn group_by_node(
        &self,
        slave: String,
        others: &[String],
    ) -> Result<BTreeMap<usize, Vec<String>>, Denial> {
        if others.len() > MAX_ADDITIONAL_SLAVES {
            return Err(Denial::Invalid(format!(
                "there shall be at most {MAX_ADDITIONAL_SLAVES} additional slaves"
            )));
        }
        let (mut by_node, mut seen) = (BTreeMap::<_, Vec<_>>::new(), HashSet::new());
        for name in [&slave].into_iter().chain(others) {
            if !seen.insert(name) {
                return Err(Denial::Invalid("each slave SAE shall be named once".into()));
            }
            by_node.entry(self.node_of(name)?).or_default().push(name.clone());
        }
        Ok(by_node)
    }

    /// The node that serves another SAE.
    fn node_of(&self, partner: &str) -> Result<usize, Denial> {
        if partner == self.name {
            return Err(Denial::Invalid("an SAE cannot share keys with itself".into()));
        }
        let node = self.node().topology.node_of_sae(partner);
        node.ok_or_else(|| Denial::Invalid("there is no SAE with that ID in this network".into()))
    }
}

async fn deliver_far(courier: &Courier, order: &KeyOrder) -> Result<Batch, Failure> {
    let recent = courier.routes.recent(order.demand(courier.node.index));
    Ok(courier.deliver(order, recent, &mut Trail::default()).await?.batch)
}
