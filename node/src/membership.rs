//! A node's standing connection to the controller.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use config::Address;
use proto::pb::control_client::ControlClient;
use proto::pb::node_report::Hello;
use proto::pb::{Directive, LinkStatus, NodeReport};
use proto::{Duplex, Identity};
use tokio::time::{Instant, sleep, sleep_until};
use tonic::transport::Channel;
use tonic::{Code, Status};

use crate::backoff::Backoff;
use crate::link::{LinkEnd, LinkEnds, SendingEnd};
use crate::this_node::ThisNode;

/// The least time between two reports, however busy the links are.
pub(crate) const REPORT_INTERVAL: Duration = Duration::from_millis(25);

/// Tells the controller of this node's links, and takes its directives.
pub(crate) struct Membership {
    node: Arc<ThisNode>,
    ends: Arc<LinkEnds>,
    /// Where this node's peers reach it.
    address: Address,
    client: ControlClient<Channel>,
    is_joined: AtomicBool,
}

impl Membership {
    pub(crate) fn new(
        node: Arc<ThisNode>,
        ends: Arc<LinkEnds>,
        address: Address,
        controller: &Address,
    ) -> io::Result<Self> {
        let channel = node.credentials.channel(&controller.to_string(), &Identity::Controller);
        let client = ControlClient::new(channel.map_err(io::Error::other)?);
        Ok(Self { node, ends, address, client, is_joined: AtomicBool::new(false) })
    }

    /// The controller, unless it is known to be away.
    pub(crate) fn controller(&self) -> Option<ControlClient<Channel>> {
        self.is_joined.load(Ordering::Relaxed).then(|| self.client.clone())
    }

    /// Joins the controller, and joins again whenever it comes back.
    pub(crate) async fn stay_joined(self: Arc<Self>) {
        let mut backoff = Backoff::default();
        let mut last_refusal = String::new();
        loop {
            let Err(cause) = self.visit().await;
            if self.is_joined.swap(false, Ordering::Relaxed) {
                tracing::info!(cause = proto::describe(&cause), "lost the controller");
                backoff = Backoff::default();
            } else if cause.code() == Code::FailedPrecondition && cause.message() != last_refusal {
                tracing::warn!("refused: {}", cause.message());
                cause.message().clone_into(&mut last_refusal);
            } else {
                tracing::debug!(cause = proto::describe(&cause), "cannot reach the controller");
            }
            sleep(backoff.next_pause()).await;
        }
    }

    /// The status of each link on which this node sends.
    pub(crate) fn statuses(&self) -> impl Iterator<Item = LinkStatus> {
        self.sending_ends().map(|end| end.status())
    }

    fn sending_ends(&self) -> impl Iterator<Item = &Arc<SendingEnd>> {
        self.ends.all().filter_map(|end| match end {
            LinkEnd::Sending(end) => Some(end),
            LinkEnd::Receiving(_) => None,
        })
    }

    async fn visit(&self) -> Result<Infallible, Status> {
        let hello = Hello {
            compatibility: Some(self.node.compatibility.clone()),
            address: self.address.to_string(),
            pid: std::process::id(),
            clock_s: self.node.network_clock.now().as_secs_f64(),
        };
        let mut told = self.report();
        let first = NodeReport { hello: Some(hello), ..told.clone() };
        let mut controller = self.client.clone();
        let mut stream = Duplex::call(first, |reports| controller.join(reports)).await?;
        self.is_joined.store(true, Ordering::Relaxed);
        tracing::info!("joined the controller");
        let mut next_report = Instant::now();
        loop {
            let news = async {
                sleep_until(next_report).await;
                self.node.news.notified().await;
            };
            tokio::select! {
                directive = stream.wait() => self.obey(directive?),
                () = news => {}
            }
            let now = self.report();
            let events = self.node.take_events();
            if now != told || !events.is_empty() {
                stream.send(NodeReport { events, ..now.clone() }).await?;
                told = now;
                next_report = Instant::now() + REPORT_INTERVAL;
            }
        }
    }

    fn report(&self) -> NodeReport {
        NodeReport {
            hello: None,
            events: Vec::new(),
            skipped_s: self.node.network_clock.skipped_s(),
            conditions: self.ends.all().map(|end| end.wire().condition()).collect(),
            statuses: self.statuses().collect(),
        }
    }

    fn obey(&self, directive: Directive) {
        let jump = self.node.network_clock.catch_up(directive.clock_s);
        if !jump.is_zero() {
            self.sending_ends().for_each(|end| end.notice_jump(jump));
        }
        for entry in directive.links {
            let condition = entry.condition.unwrap_or_default();
            if let Some(end) = self.ends.of_link(condition.link as usize) {
                end.set_condition(condition);
                if let Ok(address) = entry.peer_address.parse() {
                    end.wire().set_address(&address);
                }
                if let Ok(address) = entry.source_address.parse() {
                    end.wire().set_source_address(&address);
                }
            }
        }
    }
}
