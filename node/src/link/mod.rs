//! The ends of links. The one that sends photons leads: it opens the session, plans the rounds
//! and chooses the pads. The other follows.

mod end;
mod receiving;
mod round;
mod rounds;
mod sending;
mod service;
mod session;

use std::sync::Arc;

use config::{Address, Settings};
use proto::Identity;
use proto::pb::failure::Kind;
use proto::pb::{Failure, LinkCondition};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tonic::transport::Channel;
use tonic::{Code, Status};

use crate::context::Context;
pub(crate) use end::End;
pub(crate) use receiving::ReceivingEnd;
pub(crate) use sending::{Reservation, SendingEnd};

/// What both kinds of end have.
pub(crate) struct Link {
    context: Arc<Context>,
    pub(crate) index: usize,
    pub(crate) peer: String,
    pub(crate) label: String,
    /// The link as the topology describes it, which is all that the planner knows.
    nominal: Settings,
    /// What has been done to the link, and the physical link that results.
    condition: watch::Sender<(LinkCondition, Settings)>,
    channel: watch::Sender<Option<(Address, Channel)>>,
    /// The open session, or else the reason that the peer gave for refusing one.
    session: watch::Sender<Result<Session, Option<String>>>,
}

/// A time during which both ends run, and agree on the key that they hold.
#[derive(Clone)]
pub(crate) struct Session {
    /// Random, so that nothing left over from an earlier session passes for part of this one.
    id: u64,
    ended: CancellationToken,
}

impl Link {
    /// The link with this index, to the node with the index `peer`.
    fn new(context: &Arc<Context>, index: usize, peer: usize) -> Self {
        let nominal = context.topology.links[index].settings.clone();
        let condition = LinkCondition { link: index as u32, ..LinkCondition::default() };
        Self {
            context: context.clone(),
            index,
            peer: context.topology.nodes[peer].name.clone(),
            label: context.topology.label(index),
            condition: watch::Sender::new((condition, nominal.clone())),
            nominal,
            channel: watch::Sender::new(None),
            session: watch::Sender::new(Err(None)),
        }
    }

    /// The physical link at this moment.
    pub(crate) fn physical(&self) -> Settings {
        self.condition.borrow().1.clone()
    }

    pub(crate) fn condition(&self) -> LinkCondition {
        self.condition.borrow().0.clone()
    }

    /// Applies a condition, if it is newer than the one in force.
    pub(crate) fn set_condition(&self, condition: LinkCondition) {
        if condition.version <= self.condition.borrow().0.version {
            return;
        }
        match condition.overrides().and_then(|all| self.nominal.with(&all)) {
            Ok(physical) => {
                let LinkCondition { cut, ref settings, .. } = condition;
                tracing::info!(link = self.label, cut, ?settings, "link changed");
                self.condition.send_replace((condition, physical));
                if cut {
                    self.replace_session(Err(None));
                }
                self.context.news.notify_one();
            }
            Err(error) => tracing::warn!(link = self.label, %error, "ignored a change"),
        }
    }

    /// Notes where the peer is. Hearing of it at all is a reason to try it again at once.
    pub(crate) fn set_address(&self, address: &Address) {
        if address.port == 0 {
            return;
        }
        self.channel.send_modify(|known| {
            if known.as_ref().is_none_or(|(old, _)| old != address) {
                let peer = Identity::Node(self.peer.clone());
                let channel = self.context.credentials.channel(&address.to_string(), &peer);
                *known = channel.ok().map(|channel| (address.clone(), channel));
            }
        });
    }

    pub(crate) fn channel(&self) -> Result<Channel, Failure> {
        self.channel.borrow().as_ref().map(|known| known.1.clone()).ok_or_else(|| self.outage())
    }

    /// The open session.
    pub(crate) fn session(&self) -> Result<Session, Failure> {
        let session = self.session.borrow().clone();
        session.map_err(|_| self.outage())
    }

    /// Runs `work`, unless `session` ends first.
    pub(crate) async fn during<T>(
        &self,
        session: &Session,
        work: impl Future<Output = Result<T, Failure>>,
    ) -> Result<T, Failure> {
        session.ended.run_until_cancelled(work).await.unwrap_or_else(|| Err(self.outage()))
    }

    /// A failure of this link, which another route may avoid.
    pub(crate) fn failure(&self, kind: Kind, problem: impl std::fmt::Display) -> Failure {
        Failure::new(kind, format!("link {}: {problem}", self.label)).on_link(self.index)
    }

    /// What a failed call to the peer means.
    pub(crate) fn call_failure(&self, status: &Status) -> Failure {
        match status.code() {
            Code::InvalidArgument | Code::PermissionDenied | Code::OutOfRange => {
                self.failure(Kind::Protocol, status.message())
            }
            Code::ResourceExhausted => self.failure(Kind::Busy, status.message()),
            _ => self.outage(),
        }
    }

    /// Why there is no session.
    fn outage(&self) -> Failure {
        let (kind, message) = match &*self.session.borrow() {
            _ if self.is_cut() => (Kind::LinkDown, format!("link {} is cut", self.label)),
            Err(Some(refusal)) => (Kind::LinkDown, refusal.clone()),
            _ => (Kind::NodeDown, format!("node {} is not answering", self.peer)),
        };
        Failure::new(kind, message).on_link(self.index)
    }

    fn is_cut(&self) -> bool {
        self.condition.borrow().0.cut
    }

    fn is_current(&self, session_id: u64) -> bool {
        self.session.borrow().as_ref().is_ok_and(|session| session.id == session_id)
    }

    /// Ends the open session, and everything that runs during it.
    fn replace_session(&self, next: Result<Session, Option<String>>) {
        if let Ok(previous) = self.session.send_replace(next) {
            previous.ended.cancel();
        }
        self.context.news.notify_one();
    }
}
