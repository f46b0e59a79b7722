//! Carries a key along a route, hop by hop, under one-time pads. `relay.proto` has the steps.
//!
//! Every link reserves its key before any link spends it, so a slow or broken hop wastes nothing
//! on the others.

mod inbound;
mod outbound;
mod split;

pub(crate) use inbound::RelayService;
pub(crate) use split::{Leg, send};

use std::pin::pin;

use proto::pb::failure::Kind;
use proto::pb::{Failure, Transfer};

use crate::link::{LinkEnd, Reservation, Wire};

/// The key that a transfer takes from each link.
fn total_bits(transfer: &Transfer) -> u64 {
    transfer.key_bits.saturating_mul(transfer.key_ids.len() as u64)
}

/// The rest of a route, with its key reserved.
trait Onward {
    /// Waits until it fails. Nothing else can happen on it before the key is sent.
    fn failure(&mut self) -> impl Future<Output = Failure> + Send;
}

/// Reserves a pad on the link of `end`, if this is the end that manages its key, while the rest
/// of the route gets ready. A failure of either is returned at once.
async fn reserve_with<T: Onward>(
    end: &LinkEnd,
    bits: u64,
    onward: impl Future<Output = Result<T, Failure>>,
) -> Result<(Option<Reservation>, T), Failure> {
    let LinkEnd::Sending(end) = end else { return Ok((None, onward.await?)) };
    let mut reserving = pin!(end.reserve(bits));
    let mut onward = pin!(onward);
    let mut onward = tokio::select! {
        biased;
        reservation = &mut reserving => return Ok((Some(reservation?), onward.await?)),
        onward = &mut onward => onward?,
    };
    let reservation = tokio::select! {
        reservation = reserving => reservation?,
        failure = onward.failure() => return Err(failure),
    };
    Ok((Some(reservation), onward))
}

fn out_of_turn(wire: &Wire) -> Failure {
    wire.id.failure(Kind::Protocol, "a relay message is malformed or out of turn")
}
