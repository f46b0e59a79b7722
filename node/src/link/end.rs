//! A node's link ends, for the parts of it that need not know which kind each is.

use std::collections::BTreeMap;
use std::sync::Arc;

use config::LinkState;
use config::lab::Manifest;
use proto::Identity;
use proto::pb::{Failure, LinkCondition};
use tokio::task::JoinSet;
use tonic::{Request, Status};

use super::handshake;
use super::receiving::ReceivingEnd;
use super::sending::SendingEnd;
use super::session::Session;
use super::wire::{LINK_HEADER, Wire, link_named_in};
use crate::logic::EndId;
use crate::this_node::ThisNode;

/// This node's end of each of its links.
pub(crate) struct LinkEnds {
    node: Arc<ThisNode>,
    /// By the link's place in the topology.
    ends: BTreeMap<usize, LinkEnd>,
}

/// This node's end of a link.
#[derive(Clone)]
pub(crate) enum LinkEnd {
    Sending(Arc<SendingEnd>),
    Receiving(Arc<ReceivingEnd>),
}

impl LinkEnds {
    pub(crate) fn new(node: &Arc<ThisNode>, manifest: &Manifest) -> Self {
        let end = |link| {
            let end = LinkEnd::new(node, link)?;
            end.wire().set_address(&manifest.nodes[end.wire().id.peer()].grpc.address);
            if let Some(source) = end.wire().id.source() {
                end.wire().set_source_address(&manifest.nodes[source].grpc.address);
            }
            Some((link, end))
        };
        Self { node: node.clone(), ends: (0..node.topology.links.len()).filter_map(end).collect() }
    }

    /// Starts the tasks that keep the links working.
    pub(crate) fn spawn(&self, tasks: &mut JoinSet<()>) {
        for end in self.all().cloned() {
            match end {
                LinkEnd::Sending(end) => {
                    tasks.spawn(handshake::lead(end.clone()));
                    tasks.spawn(end.keep_time());
                }
                LinkEnd::Receiving(end) => drop(tasks.spawn(end.expire_keys())),
            }
        }
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = &LinkEnd> {
        self.ends.values()
    }

    pub(crate) fn of_link(&self, link: usize) -> Option<&LinkEnd> {
        self.ends.get(&link)
    }

    /// The end of `link`, or else of the first link to `peer`. A node has no business with others.
    pub(crate) fn towards(&self, peer: &str, link: Option<u32>) -> Option<&LinkEnd> {
        let leads_to_peer = |end: &&LinkEnd| end.wire().id.peer() == peer;
        match link {
            Some(link) => self.of_link(link as usize).filter(leads_to_peer),
            None => self.all().find(leads_to_peer),
        }
    }

    /// The end of the link over which a neighbour calls. Its certificate says who it is.
    pub(crate) fn called_by<T>(&self, request: &Request<T>) -> Result<&LinkEnd, Status> {
        let peer = Identity::require_node(request)?;
        let refusal = || format!("{peer} has no such link to {}", self.node.name);
        let end = match request.metadata().get(LINK_HEADER) {
            None => self.towards(&peer, None),
            Some(_) => link_named_in(request)
                .and_then(|link| self.towards(&peer, Some(link.try_into().ok()?))),
        };
        end.ok_or_else(|| Status::permission_denied(refusal()))
    }
}

impl LinkEnd {
    /// `None` if the link does not touch this node.
    fn new(node: &Arc<ThisNode>, link: usize) -> Option<Self> {
        let side = node.topology.links[link].ends.iter().position(|&end| end == node.index)?;
        let [sender, receiver] = EndId::both(&node.topology, link);
        Some(match side {
            0 => Self::Sending(Arc::new(SendingEnd::new(Wire::new(node, sender)))),
            _ => Self::Receiving(Arc::new(ReceivingEnd::new(Wire::new(node, receiver)))),
        })
    }

    pub(crate) fn wire(&self) -> &Wire {
        match self {
            Self::Sending(end) => &end.wire,
            Self::Receiving(end) => &end.wire,
        }
    }

    /// The open session, or what to tell a request that needs one.
    pub(crate) fn session(&self) -> Result<Session, Failure> {
        match self {
            Self::Sending(end) => end.session(),
            Self::Receiving(end) => end.session(),
        }
    }

    /// The link as a router should see it, for a request of `bits`.
    pub(crate) fn state(&self, bits: u64) -> LinkState {
        match self {
            Self::Sending(end) => end.read(|supervisor| supervisor.state(bits)),
            Self::Receiving(end) => end.update(|follower| follower.state()),
        }
    }

    /// Applies what has been done to the link, if it is news.
    pub(crate) fn set_condition(&self, condition: LinkCondition) {
        let is_cut = condition.cut;
        if self.wire().set_condition(condition) {
            match self {
                Self::Sending(end) => end.update(|supervisor, now| supervisor.set_cut(is_cut, now)),
                Self::Receiving(end) => end.update(|follower| follower.set_cut(is_cut)),
            }
            self.wire().node.news.notify_one();
        }
    }
}
