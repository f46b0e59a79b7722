//! A site's process: its link ends, its key stores, relaying, and key delivery.
//!
//! A request enters at `etsi` or `operator`, finds its way in `delivery`, and travels through
//! `relay`. Each hop takes its pad from a `link`, whose rounds fill the stores in `keys`.
//!
//! [`emulate`] runs the same key managers for a whole network in one process, on emulated time.

mod backoff;
mod context;
mod delivery;
mod emulation;
mod etsi;
mod keys;
mod link;
mod membership;
mod operator;
mod relay;
mod routes;
mod site;

use std::io;
use std::sync::Arc;

use config::lab::Lab;
use proto::pb::classical_channel_server::ClassicalChannelServer;
use proto::pb::key_relay_server::KeyRelayServer;
use proto::pb::keys_server::KeysServer;
use proto::pb::quantum_channel_server::QuantumChannelServer;
use proto::{Credentials, MAX_MESSAGE_BYTES, TlsListener};
use tokio::task::JoinSet;

pub use emulation::{Emulated, EmulatedKey, emulate};
use link::End;
use site::Site;

/// A node that has bound its ports.
pub struct Node {
    site: Arc<Site>,
    grpc: TlsListener,
    etsi: TlsListener,
}

impl Node {
    /// Binds the ports of node number `index` of `lab`.
    ///
    /// In a seeded lab, `restarts` must differ each time that the node starts, or it would make
    /// the same keys again.
    pub async fn bind(
        lab: &Lab,
        index: usize,
        credentials: Credentials,
        restarts: u64,
    ) -> io::Result<Self> {
        let mut endpoints = lab.manifest.nodes[&lab.topology.nodes[index].name].clone();
        let grpc = TlsListener::bind(&endpoints.grpc.listen, &credentials).await?;
        let etsi = TlsListener::bind(&endpoints.etsi.listen, &credentials).await?;
        endpoints.grpc.settle(grpc.port()?);
        let site = Site::new(lab, index, endpoints.grpc.address, credentials, restarts)?;
        Ok(Self { site: Arc::new(site), grpc, etsi })
    }

    /// The port that its peers call.
    pub fn grpc_port(&self) -> io::Result<u16> {
        self.grpc.port()
    }

    /// The port that applications call.
    pub fn etsi_port(&self) -> io::Result<u16> {
        self.etsi.port()
    }

    /// Serves until the future is dropped.
    pub async fn serve(self) -> io::Result<()> {
        let Self { site, grpc, etsi } = self;
        let mut tasks = JoinSet::new();
        tasks.spawn(membership::stay_joined(site.clone()));
        tasks.spawn(site.clone().expire_keys());
        tasks.spawn(etsi::serve(site.clone(), etsi));
        for end in site.ends.values() {
            if let End::Sending(end) = end {
                tasks.spawn(end.clone().run());
            }
        }
        let classical = ClassicalChannelServer::from_arc(site.clone());
        let relay = KeyRelayServer::new(relay::Service(site.clone()));
        let server = proto::server()
            .add_service(QuantumChannelServer::from_arc(site.clone()))
            .add_service(classical.max_decoding_message_size(MAX_MESSAGE_BYTES))
            .add_service(relay.max_decoding_message_size(MAX_MESSAGE_BYTES))
            .add_service(KeysServer::from_arc(site))
            .serve_with_incoming(grpc.incoming("h2"));
        tokio::select! {
            served = server => served.map_err(io::Error::other),
            Some(Err(cause)) = tasks.join_next() => Err(io::Error::other(cause)),
        }
    }
}
