//! The keys that have been delivered to this node, on its clock.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use bb84::Bits;
use parking_lot::Mutex;
use proto::pb::Failure;
use proto::pb::failure::Kind;
use tokio::sync::Notify;
use uuid::Uuid;

use crate::logic::{
    DeliveredKeys, Parties, Refusal, Share, Shares, StreamEnd, StreamError, Streams,
};
use crate::this_node::ThisNode;

/// How often uncollected keys are wiped.
const EXPIRY_INTERVAL: Duration = Duration::from_secs(1);

/// Holds keys until their slaves collect them.
pub(crate) struct Inbox {
    node: Arc<ThisNode>,
    keys: Mutex<DeliveredKeys>,
    shares: Mutex<Shares>,
    /// Chunks are kept apart from the keys, so no key ID can fetch one.
    pub(crate) streams: Mutex<Streams>,
    /// Signals a change in the streams that a call may be waiting for.
    pub(crate) stream_news: Notify,
}

/// What a transfer says of the keys that it brings.
pub(crate) struct Parcel {
    pub(crate) ids: Vec<Uuid>,
    pub(crate) parties: Parties,
    /// Set if it brings only a share of them.
    pub(crate) share: Option<Share>,
    /// Set if they are chunks of a key stream.
    pub(crate) chunks: Option<Box<ChunkLabel>>,
}

/// Where a parcel's chunks belong, and how many relays they have passed.
pub(crate) struct ChunkLabel {
    pub(crate) end: StreamEnd,
    pub(crate) indices: Range<u64>,
    pub(crate) relays: u16,
}

impl Inbox {
    pub(crate) fn new(node: Arc<ThisNode>) -> Self {
        Self {
            node,
            keys: Mutex::default(),
            shares: Mutex::default(),
            streams: Mutex::default(),
            stream_news: Notify::new(),
        }
    }

    /// Fails if the parcel's keys, of `bits` in all, would not fit.
    pub(crate) fn check_room(&self, parcel: &Parcel, bits: u64) -> Result<(), Failure> {
        if let Some(ChunkLabel { end, indices, .. }) = parcel.chunks.as_deref() {
            let room = self.streams.lock().check_room(end, indices, bits);
            return room.map_err(|error| self.stream_failure(error));
        }
        let room =
            self.keys.lock().check_room(&parcel.parties.master, parcel.ids.len() as u64, bits);
        room.map_err(|refusal| self.failure(refusal))
    }

    /// Stores a parcel's keys or its share. Returns whether that was the last share of a split.
    pub(crate) fn take_in(&self, parcel: Parcel, content: &Bits) -> Result<bool, Failure> {
        let Parcel { ids, parties, share, chunks } = parcel;
        if let Some(label) = chunks {
            return self.store_chunks(*label, content).map(|()| false);
        }
        let Some(share) = share else { return self.store(&ids, content, parties).map(|()| false) };
        let added = self.shares.lock().add(share, content, (&ids, &parties), self.node.now());
        match added.map_err(|refusal| self.failure(refusal))? {
            Some(keys) => self.store(&ids, &keys, parties).map(|()| true),
            None => Ok(false),
        }
    }

    /// Cuts `material` into one key for each ID, and stores all of them or none.
    pub(crate) fn store(
        &self,
        ids: &[Uuid],
        material: &Bits,
        parties: Parties,
    ) -> Result<(), Failure> {
        let lifetime = Duration::from_secs_f64(self.node.topology.etsi.collect_within_s);
        let stored = self.keys.lock().store(ids, material, parties, self.node.now() + lifetime);
        stored.map_err(|refusal| self.failure(refusal))
    }

    /// Gives the follower's end of a stream the chunks in `material`.
    pub(crate) fn store_chunks(&self, label: ChunkLabel, material: &Bits) -> Result<(), Failure> {
        let ChunkLabel { end, indices, relays } = label;
        let stored = self.streams.lock().receive(&end, indices, material, relays, self.node.now());
        stored.map_err(|error| self.stream_failure(error))
    }

    pub(crate) fn collect(
        &self,
        ids: &[Uuid],
        master: &str,
        slave: &str,
    ) -> Result<Vec<Bits>, Refusal> {
        self.keys.lock().collect(ids, master, slave)
    }

    pub(crate) async fn expire_keys(self: Arc<Self>) {
        loop {
            tokio::time::sleep(EXPIRY_INTERVAL).await;
            self.keys.lock().expire(self.node.now());
            self.shares.lock().expire(self.node.now());
            self.streams.lock().expire(self.node.now());
        }
    }

    fn stream_failure(&self, error: StreamError) -> Failure {
        let kind = if error == StreamError::Full { Kind::Busy } else { Kind::Protocol };
        Failure::new(kind, format!("node {}: {error}", self.node.name))
    }

    fn failure(&self, refusal: Refusal) -> Failure {
        let kind = if refusal == Refusal::Full { Kind::Busy } else { Kind::Protocol };
        Failure::new(kind, format!("node {}: {refusal}", self.node.name))
    }
}
