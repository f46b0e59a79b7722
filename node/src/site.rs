//! What all parts of a node share.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use config::Address;
use config::lab::Lab;
use parking_lot::Mutex;
use proto::pb::control_client::ControlClient;
use proto::{Credentials, Identity};
use rand::CryptoRng;
use tonic::Status;
use tonic::transport::Channel;

use crate::context::Context;
use crate::keys::Vault;
use crate::link::End;
use crate::routes::Routes;

/// How often old key is wiped.
pub(crate) const EXPIRY_INTERVAL: Duration = Duration::from_secs(1);

/// One node's state.
pub(crate) struct Site {
    pub(crate) context: Arc<Context>,
    /// Where its peers reach it.
    pub(crate) address: Address,
    /// Its link ends, by the name of the node at the other end.
    pub(crate) ends: BTreeMap<String, End>,
    pub(crate) controller_client: ControlClient<Channel>,
    /// Whether the controller is there to be asked.
    pub(crate) is_joined: AtomicBool,
    pub(crate) routes: Routes,
    pub(crate) vault: Mutex<Vault>,
    draws: AtomicU64,
}

impl Site {
    pub(crate) fn new(
        lab: &Lab,
        index: usize,
        address: Address,
        credentials: Credentials,
        restarts: u64,
    ) -> io::Result<Self> {
        let Lab { topology, manifest, .. } = lab;
        let controller =
            credentials.channel(&manifest.controller.address.to_string(), &Identity::Controller);
        let controller = ControlClient::new(controller.map_err(io::Error::other)?);
        let context = Arc::new(Context::new(lab, index, credentials, restarts));
        let mut ends = BTreeMap::new();
        for end in (0..topology.links.len()).filter_map(|link| End::new(&context, link)) {
            let peer = end.link().peer.clone();
            end.link().set_address(&manifest.nodes[&peer].grpc.address);
            ends.insert(peer, end);
        }
        Ok(Self {
            routes: Routes::new(topology.clone()),
            context,
            address,
            ends,
            controller_client: controller,
            is_joined: AtomicBool::new(false),
            vault: Mutex::default(),
            draws: AtomicU64::new(0),
        })
    }

    /// The end of the link to `peer`. A node has no business with anyone else.
    pub(crate) fn end_towards(&self, peer: &str) -> Result<&End, Status> {
        self.ends.get(peer).ok_or_else(|| {
            Status::permission_denied(format!("{peer} has no link to {}", self.context.name))
        })
    }

    /// The controller, unless it is known to be away.
    pub(crate) fn controller(&self) -> Option<ControlClient<Channel>> {
        self.is_joined.load(Ordering::Relaxed).then(|| self.controller_client.clone())
    }

    /// A generator that nothing else uses.
    pub(crate) fn fresh_rng(&self) -> impl CryptoRng + use<> {
        self.context.seed.derive("draw", self.draws.fetch_add(1, Ordering::Relaxed)).secret_rng()
    }

    pub(crate) async fn expire_keys(self: Arc<Self>) {
        loop {
            tokio::time::sleep(EXPIRY_INTERVAL).await;
            self.vault.lock().expire(self.context.now());
            self.ends.values().for_each(End::expire);
        }
    }
}
