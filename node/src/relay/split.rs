//! Sends a key from its source: whole over one route, or as shares over several.

use std::sync::Arc;

use bb84::Bits;
use proto::pb::failure::Kind;
use proto::pb::relay_reply::Done;
use proto::pb::{Failure, Hop, Transfer};
use tokio::sync::Barrier;
use tokio::task::JoinSet;

use super::Onward;
use super::outbound::{self, Outbound};
use crate::link::LinkEnd;

/// What goes over one route.
pub(crate) struct Leg {
    /// This node's end of the route's first link.
    pub(crate) end: LinkEnd,
    pub(crate) transfer: Transfer,
    /// The key or the share. With `None`, the first link's pad becomes it.
    pub(crate) given: Option<Bits>,
}

/// Returns when the destination has stored the key, with the key and with what each link did.
pub(crate) async fn send(legs: Vec<Leg>) -> Result<(Bits, Vec<Hop>), Failure> {
    let legs = match <[Leg; 1]>::try_from(legs) {
        Ok([Leg { end, transfer, given }]) => {
            return outbound::send(&end, transfer, given).await.map(|(key, done)| (key, done.hops));
        }
        Err(legs) => legs,
    };
    let all_ready = Arc::new(Barrier::new(legs.len()));
    let mut sending = JoinSet::new();
    for (index, leg) in legs.into_iter().enumerate() {
        let share = send_share(leg, all_ready.clone());
        sending.spawn(async move { share.await.map(|sent| (index, sent)) });
    }
    let mut shares = Vec::new();
    while let Some(sent) = sending.join_next().await {
        shares.push(sent.map_err(|cause| Failure::new(Kind::Unspecified, cause.to_string()))??);
    }
    shares.sort_by_key(|share| share.0);
    put_together(shares.into_iter().map(|share| share.1).collect())
}

/// No route spends any key until every route has its key reserved.
async fn send_share(leg: Leg, all_ready: Arc<Barrier>) -> Result<(Bits, Done), Failure> {
    let mut outbound = Outbound::open(&leg.end, leg.transfer).await?;
    tokio::select! {
        _ = all_ready.wait() => outbound.send(leg.given).await,
        failure = outbound.failure() => Err(failure),
    }
}

fn put_together(shares: Vec<(Bits, Done)>) -> Result<(Bits, Vec<Hop>), Failure> {
    let (shares, replies): (Vec<_>, Vec<_>) = shares.into_iter().unzip();
    let is_stored = replies.iter().filter(|done| done.completes_split).count() == 1;
    let key = shares.into_iter().reduce(|mut key, share| {
        key ^= &share;
        key
    });
    let problem =
        "the shares were not put together; every node on their routes must know split keys";
    let key = key.filter(|_| is_stored).ok_or_else(|| Failure::new(Kind::Protocol, problem))?;
    Ok((key, replies.into_iter().flat_map(|done| done.hops).collect()))
}
