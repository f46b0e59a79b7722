//! Gets the leader's chunks to the follower's node.

use std::ops::Range;

use proto::pb::Failure;
use proto::pb::failure::Kind;
use proto::pb::transfer::Chunks;

use super::StreamService;
use crate::delivery::{Batch, KeyOrder, Trail};
use crate::inbox::ChunkLabel;
use crate::logic::{Parties, Run, Shipment, StreamEnd, StreamError};

/// Ends a shipment when it is dropped, so that one whose caller gave up holds up no other.
struct UnderWay<'a> {
    service: &'a StreamService,
    end: &'a StreamEnd,
    indices: Range<u64>,
    /// Set once it has arrived.
    relays: Option<u16>,
}

impl Drop for UnderWay<'_> {
    fn drop(&mut self) {
        let indices = self.indices.clone();
        self.service.change(|streams, now| streams.shipped(self.end, indices, self.relays, now));
    }
}

impl StreamService {
    /// Returns when the follower's node has been given chunk `index` by the leader's `end`.
    pub(super) async fn supply(&self, end: &StreamEnd, index: u32) -> Result<(), StreamError> {
        let shipment = self.until(|streams| {
            let shipment =
                streams.ship(end, index, &mut self.node().fresh_rng(), self.node().now())?;
            Ok(Some(shipment).filter(|shipment| !matches!(shipment, Shipment::Wait)))
        });
        if let Shipment::Send(run) = shipment.await? {
            let indices = run.indices.clone();
            let mut under_way = UnderWay { service: self, end, indices, relays: None };
            under_way.relays = Some(self.deliver(&end.opposite(), run).await?);
        }
        Ok(())
    }

    /// Gives `run` to the follower's `end`, and returns how many relays it passed.
    async fn deliver(&self, end: &StreamEnd, run: Run) -> Result<u16, StreamError> {
        let Run { indices, material } = run;
        let (here, to) = (self.node().index, self.node_of(end)?);
        let count = (indices.end - indices.start) as usize;
        let slaves = vec![end.id.follower.clone()];
        let mut order = KeyOrder {
            to,
            parties: Parties { master: end.id.leader.clone(), slaves },
            count,
            key_bits: (material.len() / count) as u64,
            paths: 1,
            given: None,
            chunks: Some(Chunks {
                stream: Some((&end.id).into()),
                first_index: indices.start as u32,
            }),
        };
        if to == here {
            let label = ChunkLabel { end: end.clone(), indices, relays: 0 };
            let store = || self.inbox.store_chunks(label, &material);
            return self.courier.deliver_here(&order, store).map(|()| 0).map_err(stream_error);
        }
        // Chunks that a failed route has left at the follower's node are then the right ones.
        order.given = Some(Batch { ids: self.courier.fresh_ids(count), material });
        let mut trail = Trail::default();
        let recent = self.courier.routes.recent(order.demand(here));
        self.courier.deliver(&order, recent, &mut trail).await.map_err(stream_error)?;
        Ok(trail.routes.first().map_or(0, |route| route.nodes.len().saturating_sub(2) as u16))
    }
}

/// The follower's node refuses chunks as `Busy` if it has no room, and else as `Protocol`.
fn stream_error(failure: Failure) -> StreamError {
    tracing::info!(%failure, "chunks were not delivered");
    match failure.kind() {
        Kind::Busy => StreamError::Full,
        Kind::Protocol => StreamError::Unknown,
        Kind::Timeout | Kind::RoundsFailed => StreamError::Late,
        _ => StreamError::Unreachable,
    }
}
