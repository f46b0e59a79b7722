//! A site's process: its link ends, its key stores, relaying, and key delivery.
//!
//! A request enters at `operator`, or through one of the APIs at `applications`. It finds its way
//! in `delivery`, and travels through `relay`, where each hop takes its pad from a `link`.
//! The chunks of key `streams` go the same way.
//!
//! All that those decide is in `logic`. [`emulate`] runs the same logic for a whole network in one
//! process, on emulated time.

mod applications;
mod backoff;
mod delivery;
mod emulation;
mod etsi;
mod etsi004;
mod https;
mod inbox;
mod link;
mod logic;
mod membership;
mod operator;
mod relay;
mod routes;
mod skip;
mod streams;
mod this_node;

use std::io;
use std::sync::Arc;

use config::lab::Lab;
use proto::pb::classical_channel_server::ClassicalChannelServer;
use proto::pb::key_relay_server::KeyRelayServer;
use proto::pb::key_streams_server::KeyStreamsServer;
use proto::pb::keys_server::KeysServer;
use proto::pb::pair_source_server::PairSourceServer;
use proto::pb::quantum_channel_server::QuantumChannelServer;
use proto::{Credentials, MAX_MESSAGE_BYTES, TlsListener};
use tokio::task::JoinSet;

use applications::Applications;
use delivery::Courier;
pub use emulation::{Emulated, EmulatedKey, emulate};
use inbox::Inbox;
use link::{LinkEnds, Sources};
use membership::Membership;
use operator::OperatorService;
use relay::RelayService;
use routes::RouteFinder;
use streams::StreamService;
use this_node::ThisNode;

/// A node that has bound its ports.
pub struct Node {
    node: Arc<ThisNode>,
    ends: Arc<LinkEnds>,
    membership: Arc<Membership>,
    grpc: TlsListener,
    etsi: TlsListener,
    etsi004: Option<TlsListener>,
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
        let for_applications = Credentials::for_applications(lab, &lab.topology.nodes[index]);
        let for_applications = for_applications.map_err(io::Error::other)?;
        let etsi = TlsListener::bind(&endpoints.etsi.listen, &for_applications).await?;
        let etsi004 = match &endpoints.etsi004 {
            Some(endpoint) => Some(TlsListener::bind(&endpoint.listen, &for_applications).await?),
            None => None,
        };
        endpoints.grpc.settle(grpc.port()?);
        let node = Arc::new(ThisNode::new(lab, index, credentials, restarts));
        let ends = Arc::new(LinkEnds::new(&node, &lab.manifest));
        let controller = &lab.manifest.controller.address;
        let membership =
            Membership::new(node.clone(), ends.clone(), endpoints.grpc.address, controller)?;
        Ok(Self { node, ends, membership: Arc::new(membership), grpc, etsi, etsi004 })
    }

    /// The port that its peers call.
    pub fn grpc_port(&self) -> io::Result<u16> {
        self.grpc.port()
    }

    /// The port that applications call.
    pub fn etsi_port(&self) -> io::Result<u16> {
        self.etsi.port()
    }

    /// The port on which applications read key streams, if the topology asks for one.
    #[doc(hidden)]
    pub fn etsi004_port(&self) -> io::Result<Option<u16>> {
        self.etsi004.as_ref().map(TlsListener::port).transpose()
    }

    /// Serves until the future is dropped.
    pub async fn serve(self) -> io::Result<()> {
        let Self { node, ends, membership, grpc, etsi, etsi004 } = self;
        let inbox = Arc::new(Inbox::new(node.clone()));
        let routes = RouteFinder::new(node.clone(), ends.clone(), membership.clone());
        let courier = Arc::new(Courier { node: node.clone(), ends: ends.clone(), routes });

        let mut tasks = JoinSet::new();
        tasks.spawn(membership.clone().stay_joined());
        tasks.spawn(inbox.clone().expire_keys());
        let applications = Applications::new(&courier, &inbox);
        let streams = Arc::new(StreamService { courier: courier.clone(), inbox: inbox.clone() });
        let takes_notices = etsi004.is_some();
        if let Some(listener) = etsi004 {
            tasks.spawn(etsi004::serve(applications.clone(), streams.clone(), listener));
        }
        tasks.spawn(https::serve(applications, etsi, answer));
        ends.spawn(&mut tasks);

        let classical = ClassicalChannelServer::from_arc(ends.clone());
        let relay = RelayService { node: node.clone(), ends: ends.clone(), inbox: inbox.clone() };
        let server = proto::server()
            .add_service(PairSourceServer::new(Sources::new(&node)))
            .add_service(QuantumChannelServer::from_arc(ends))
            .add_service(classical.max_decoding_message_size(MAX_MESSAGE_BYTES))
            .add_service(KeyRelayServer::new(relay).max_decoding_message_size(MAX_MESSAGE_BYTES))
            .add_optional_service(takes_notices.then(|| KeyStreamsServer::from_arc(streams)))
            .add_service(KeysServer::new(OperatorService { node, membership, courier, inbox }))
            .serve_with_incoming(grpc.incoming_grpc());
        tokio::select! {
            served = server => served.map_err(io::Error::other),
            Some(Err(cause)) = tasks.join_next() => Err(io::Error::other(cause)),
        }
    }
}

/// Answers a call on the HTTPS port, which two APIs share.
async fn answer(call: https::Call) -> https::Answer {
    if call.path.first().is_some_and(|root| root == etsi::ROOT) {
        etsi::answer(call).await
    } else {
        skip::answer(call).await
    }
}
