//! Opens, reads and closes the key streams of this node's applications.
//!
//! `logic::streams` decides. This carries its chunks as transfers, tells the other end's node what
//! it needs to know through `notices`, and does the waiting.

mod notices;
mod supply;

use std::sync::Arc;
use std::time::Duration;

use proto::pb::stream_notice::Kind as Notice;
use proto::pb::{Empty, StreamQos};
use tokio::time::timeout;
use uuid::Uuid;

use crate::delivery::Courier;
use crate::inbox::Inbox;
use crate::logic::{Chunk, Side, StreamEnd, StreamError, StreamId, Streams, Terms};
use crate::this_node::ThisNode;

/// How long a notice that takes no key may travel.
const NOTICE_DEADLINE: Duration = Duration::from_secs(10);
/// The same for the news of a closing, which the TTL makes up for if it is lost.
const CLOSING_DEADLINE: Duration = Duration::from_secs(2);

/// Serves streams to this node's applications, and to other nodes.
pub(crate) struct StreamService {
    pub(crate) courier: Arc<Courier>,
    pub(crate) inbox: Arc<Inbox>,
}

/// An application that wants a stream, and with whom.
#[derive(Clone, Copy)]
pub(crate) struct Pair<'a> {
    pub(crate) sae: &'a str,
    pub(crate) partner: &'a str,
}

impl StreamService {
    /// What the route between `pair` can give of `asked`.
    pub(crate) async fn terms(
        &self,
        pair: Pair<'_>,
        asked: &StreamQos,
    ) -> Result<Terms, StreamError> {
        let terms = |route_bps| Terms::new(asked, route_bps, &self.node().topology.etsi);
        let end = self.new_end(pair, Uuid::nil());
        let best = terms(f64::INFINITY).qos;
        let route_bps = self.tell_promptly(&end, &best, Notice::Survey(Empty {})).await?;
        Ok(terms(route_bps.unwrap_or(f64::INFINITY)))
    }

    /// Opens a stream under a new KSID, which the partner can join from now on.
    pub(crate) async fn open_new(
        &self,
        pair: Pair<'_>,
        qos: &StreamQos,
    ) -> Result<Uuid, StreamError> {
        let end = self.new_end(pair, self.courier.fresh_ids(1)[0]);
        self.offer(&end, qos).await.map(|()| end.id.ksid)
    }

    /// Joins the stream that the partner has opened under `ksid`. `None` if there is none.
    pub(crate) async fn join(
        &self,
        pair: Pair<'_>,
        ksid: Uuid,
    ) -> Result<Option<StreamQos>, StreamError> {
        let invitation = self.read(|streams| streams.invitation(pair.sae, pair.partner, ksid))?;
        let Some(end) = invitation else { return Ok(None) };
        let qos = self.read(|streams| streams.qos(&end))?;
        match self.tell_promptly(&end, &qos, Notice::Joined(Empty {})).await {
            // A leader that has come and gone may have left chunks.
            Err(StreamError::Unknown) => self.change(|streams, now| streams.lose_peer(&end, now)),
            told => drop(told?),
        }
        match self.change(|streams, now| streams.join(&end, now)) {
            Err(StreamError::Unknown) => Ok(None),
            joined => joined.map(Some),
        }
    }

    /// Opens a stream under a KSID that the pair have agreed on, once the partner opens it too.
    ///
    /// The name that sorts first leads, whoever calls first, so two offers never cross.
    pub(crate) async fn meet(
        &self,
        pair: Pair<'_>,
        ksid: Uuid,
        qos: &StreamQos,
    ) -> Result<StreamQos, StreamError> {
        if pair.sae > pair.partner {
            return in_time(qos, self.await_offer(pair, ksid)).await;
        }
        let end = self.new_end(pair, ksid);
        self.offer(&end, qos).await?;
        let joined = self.until(|streams| Ok(streams.is_joined(&end)?.then_some(())));
        if in_time(qos, joined).await.is_err() {
            self.close(&end).await;
            return Err(StreamError::Late);
        }
        Ok(qos.clone())
    }

    /// The ends that `sae` has opened under `ksid`: two of a stream with itself, or else up to one.
    pub(crate) fn opened(&self, sae: &str, ksid: Uuid) -> Vec<StreamEnd> {
        self.read(|streams| streams.opened(sae, ksid))
    }

    /// Hands out a chunk, once both nodes have it.
    pub(crate) async fn chunk(&self, end: &StreamEnd, index: u32) -> Result<Chunk, StreamError> {
        let take = || self.inbox.streams.lock().take(end, index, self.node().now());
        if let Some(chunk) = take()? {
            return Ok(chunk);
        }
        let qos = self.read(|streams| streams.qos(end))?;
        match end.side {
            Side::Leader => in_time(&qos, self.supply(end, index)).await?,
            Side::Follower => drop(in_time(&qos, self.tell(end, &qos, Notice::Want(index))).await?),
        }
        take()?.ok_or(StreamError::Spent)
    }

    /// Wipes this end, and tells the other if it can.
    pub(crate) async fn close(&self, end: &StreamEnd) {
        let Ok(qos) = self.read(|streams| streams.qos(end)) else { return };
        self.change(|streams, _| streams.close(end));
        timeout(CLOSING_DEADLINE, self.tell(end, &qos, Notice::Closed(Empty {}))).await.ok();
    }

    pub(crate) fn read<T>(&self, read: impl FnOnce(&Streams) -> T) -> T {
        read(&self.inbox.streams.lock())
    }

    fn new_end(&self, pair: Pair<'_>, ksid: Uuid) -> StreamEnd {
        let instance = self.courier.fresh_ids(1)[0];
        let [leader, follower] = [pair.sae, pair.partner].map(str::to_owned);
        StreamEnd { id: StreamId { ksid, instance, leader, follower }, side: Side::Leader }
    }

    /// Makes the leader's `end` and the follower's, or neither.
    async fn offer(&self, end: &StreamEnd, qos: &StreamQos) -> Result<(), StreamError> {
        self.change(|streams, now| streams.add(end, qos.clone(), now))?;
        let told = self.tell_promptly(end, qos, Notice::Offer(qos.clone())).await;
        told.map(drop).inspect_err(|_| self.change(|streams, _| streams.close(end)))
    }

    async fn await_offer(&self, pair: Pair<'_>, ksid: Uuid) -> Result<StreamQos, StreamError> {
        loop {
            self.until(|streams| streams.invitation(pair.sae, pair.partner, ksid)).await?;
            if let Some(qos) = self.join(pair, ksid).await? {
                return Ok(qos);
            }
        }
    }

    async fn tell_promptly(
        &self,
        from: &StreamEnd,
        qos: &StreamQos,
        notice: Notice,
    ) -> Result<Option<f64>, StreamError> {
        let told = timeout(NOTICE_DEADLINE, self.tell(from, qos, notice)).await;
        told.unwrap_or(Err(StreamError::Unreachable))
    }

    /// Makes a change that a call may be waiting for.
    fn change<T>(&self, change: impl FnOnce(&mut Streams, Duration) -> T) -> T {
        let result = change(&mut self.inbox.streams.lock(), self.node().now());
        self.inbox.stream_news.notify_waiters();
        result
    }

    /// Tries `attempt` after each change, until it gives something or fails.
    async fn until<T>(
        &self,
        mut attempt: impl FnMut(&mut Streams) -> Result<Option<T>, StreamError>,
    ) -> Result<T, StreamError> {
        loop {
            let news = self.inbox.stream_news.notified();
            let found = attempt(&mut self.inbox.streams.lock())?;
            match found {
                Some(found) => return Ok(found),
                None => news.await,
            }
        }
    }

    fn node(&self) -> &ThisNode {
        &self.courier.node
    }

    /// The node that holds `end`.
    fn node_of(&self, end: &StreamEnd) -> Result<usize, StreamError> {
        self.node().topology.node_of_sae(end.sae()).ok_or(StreamError::Unreachable)
    }
}

/// Runs `work` for at most the stream's timeout.
async fn in_time<T>(
    qos: &StreamQos,
    work: impl Future<Output = Result<T, StreamError>>,
) -> Result<T, StreamError> {
    let patience = Duration::from_millis(qos.timeout_ms.into());
    timeout(patience, work).await.unwrap_or(Err(StreamError::Late))
}
