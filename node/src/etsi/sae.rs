//! The three calls: `status`, `enc_keys` and `dec_keys`.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use bb84::Bits;
use proto::pb::Failure;
use proto::pb::failure::Kind;
use serde_json::{Value, json};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::timeout;
use uuid::Uuid;
use zeroize::Zeroizing;

use super::error::{ApiError, bad_request};
use super::params::{KeyRequest, Params};
use super::{MAX_ADDITIONAL_SLAVES, MAX_KEY_BITS, MAX_KEYS_PER_REQUEST, MIN_KEY_BITS};
use crate::delivery::{Batch, Order, Trail};
use crate::keys::{Parties, Refusal, Vault};
use crate::site::Site;

/// The most calls of one SAE that wait for keys.
const MAX_WAITING: usize = 128;

/// An SAE that this node serves, as its connections share it.
pub(super) struct Sae {
    site: Arc<Site>,
    name: String,
    waiting: Semaphore,
}

impl Sae {
    pub(super) fn new(site: Arc<Site>, name: String) -> Self {
        Self { site, name, waiting: Semaphore::new(MAX_WAITING) }
    }

    pub(super) async fn status(&self, slave: &str) -> Result<Value, ApiError> {
        let context = &self.site.context;
        let to = self.node_of(slave)?;
        let key_size = context.topology.etsi.key_bits;
        let (route, stored_bits) = if to == context.index {
            (Some(vec![context.name.clone()]), u64::MAX)
        } else {
            let found = self.site.find_route(to, key_size, &[]).await;
            found.map_or((None, 0), |found| (Some(found.route), found.stored_bits))
        };
        Ok(json!({
            "source_KME_ID": context.name,
            "target_KME_ID": context.topology.nodes[to].name,
            "master_SAE_ID": self.name,
            "slave_SAE_ID": slave,
            "key_size": key_size,
            "stored_key_count": (stored_bits / key_size).min(Vault::MAX_KEYS_PER_MASTER),
            "max_key_count": Vault::MAX_KEYS_PER_MASTER,
            "max_key_per_request": MAX_KEYS_PER_REQUEST,
            "max_key_size": MAX_KEY_BITS,
            "min_key_size": MIN_KEY_BITS,
            "max_SAE_ID_count": MAX_ADDITIONAL_SLAVES,
            "status_extension": { "qkdlab_route": route },
        }))
    }

    pub(super) async fn enc_keys(&self, slave: String, params: &Params) -> Result<Value, ApiError> {
        let request = params.key_request(&self.site.context.topology.etsi)?;
        let slaves = self.group_by_node(slave, &request.additional_slaves)?;
        let _place = self.waiting.try_acquire().map_err(|_| {
            ApiError::Unavailable(format!("{MAX_WAITING} requests of this SAE are waiting already"))
        })?;
        let late =
            format!("the keys were not ready within {:?}; they are still being made", request.wait);
        let delivered = timeout(request.wait, self.deliver(slaves, &request)).await;
        let Batch { ids, material } = delivered
            .unwrap_or_else(|_| Err(Failure::new(Kind::Timeout, late)))
            .map_err(|failure| ApiError::Unavailable(failure.message))?;
        let size = request.size as usize;
        Ok(container(
            &ids,
            (0..ids.len()).map(|index| material.slice(index * size..(index + 1) * size)),
        ))
    }

    pub(super) fn dec_keys(&self, master: &str, params: &Params) -> Result<Value, ApiError> {
        self.node_of(master)?;
        let ids = params.key_ids()?;
        let collected = self.site.vault.lock().collect(&ids, master, &self.name);
        let keys = collected.map_err(|refusal| match refusal {
            Refusal::NotYours => {
                ApiError::Unauthorized("this SAE was not named for that key".into())
            }
            _ => bad_request("one or more keys specified are not found on KME"),
        })?;
        Ok(container(&ids, keys.into_iter()))
    }

    /// Gets the same keys to the nodes of all slaves.
    async fn deliver(
        &self,
        slaves: BTreeMap<usize, Vec<String>>,
        request: &KeyRequest,
    ) -> Result<Batch, Failure> {
        let site = &self.site;
        let order = |(to, slaves)| Order {
            to,
            parties: Parties { master: self.name.clone(), slaves },
            count: request.number,
            key_bits: request.size,
            given: None,
        };
        let orders: Vec<_> = slaves.into_iter().map(order).collect();
        if let [only] = &orders[..]
            && only.to != site.context.index
        {
            return deliver_far(site, only).await;
        }
        // No one link's key can serve here, so the keys are drawn at random and sent under pads.
        let material = Bits::random(&mut site.fresh_rng(), request.number * request.size as usize);
        let batch = Batch { ids: site.fresh_ids(request.number), material };
        let (near, far): (Vec<_>, Vec<_>) =
            orders.into_iter().partition(|order| order.to == site.context.index);
        let mut deliveries = JoinSet::new();
        for order in far {
            let site = site.clone();
            let order = Order { given: Some(batch.clone()), ..order };
            deliveries.spawn(async move { deliver_far(&site, &order).await });
        }
        while let Some(delivered) = deliveries.join_next().await {
            delivered.map_err(|cause| Failure::new(Kind::Unspecified, cause.to_string()))??;
        }
        for order in near {
            site.store(&batch.ids, &batch.material, order.parties)?;
        }
        Ok(batch)
    }

    fn group_by_node(
        &self,
        slave: String,
        others: &[String],
    ) -> Result<BTreeMap<usize, Vec<String>>, ApiError> {
        if others.len() > MAX_ADDITIONAL_SLAVES {
            return Err(bad_request(format!(
                "there shall be at most {MAX_ADDITIONAL_SLAVES} additional slaves"
            )));
        }
        let (mut by_node, mut seen) = (BTreeMap::<_, Vec<_>>::new(), HashSet::new());
        for name in [&slave].into_iter().chain(others) {
            if !seen.insert(name) {
                return Err(bad_request("each slave SAE shall be named once"));
            }
            by_node.entry(self.node_of(name)?).or_default().push(name.clone());
        }
        Ok(by_node)
    }

    /// The node that serves another SAE.
    fn node_of(&self, peer: &str) -> Result<usize, ApiError> {
        if peer == self.name {
            return Err(bad_request("an SAE cannot share keys with itself"));
        }
        let node = self.site.context.topology.node_of_sae(peer);
        node.ok_or_else(|| bad_request("there is no SAE with that ID in this network"))
    }
}

async fn deliver_far(site: &Site, order: &Order) -> Result<Batch, Failure> {
    let route = site.routes.recent(order.to, order.total_bits()).unwrap_or_default();
    Ok(site.deliver(order, &mut Trail { route, setbacks: Vec::new() }).await?.batch)
}

fn container(ids: &[Uuid], keys: impl Iterator<Item = Bits>) -> Value {
    let encoded = keys.map(|key| BASE64_STANDARD.encode(Zeroizing::new(key.to_bytes())));
    let keys = ids.iter().zip(encoded).map(|(id, key)| json!({ "key_ID": id, "key": key }));
    json!({ "keys": keys.collect::<Vec<_>>() })
}
