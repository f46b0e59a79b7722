//! A round of a link that is given by its rate. The sender draws the key, and tells the receiver.

use std::sync::Arc;

use bb84::Bits;
use bb84::protocol::FromBob;
use proto::pb::{AliceMessage, Failure, alice_message, bob_message};
use tokio_util::sync::CancellationToken;
use tonic::Status;

use super::channels::{AlicesChannel, BobsChannel, violation};
use super::driver::{Driver, FiberNews, Turns};
use super::wire::{Wire, refusal};
use crate::logic::{FinishedRound, RatedRound};

/// Runs the sender's side of a round that is open. When that gives a key, the receiver has it too.
pub(super) async fn send(
    wire: &Arc<Wire>,
    classical: AlicesChannel,
    round: RatedRound,
    turns: Turns,
    stop: CancellationToken,
) -> Result<FinishedRound, Failure> {
    let making =
        Driver::spawn(wire.clone(), stop, |driver| Ok(make(driver, classical, round, turns)));
    making.await.map_err(|status| wire.round_failure(&status))?
}

/// Runs the receiver's side, and passes the key to `deposit`. A failure is told to the sender.
pub(super) async fn receive(
    mut classical: BobsChannel,
    deposit: impl FnOnce(Bits) -> Result<(), Failure>,
) -> Result<(), Status> {
    let key = match classical.wait().await?.kind {
        Some(alice_message::Kind::RatedKey(key)) => key.try_into().map_err(violation),
        _ => Err(out_of_turn()),
    };
    let stored = key.and_then(|key| deposit(key).map_err(refusal));
    classical.send(stored.map(|()| FromBob::Finished.into())).await?;
    classical.receive().await.map(drop)
}

fn make(
    driver: &Driver,
    mut classical: AlicesChannel,
    mut round: RatedRound,
    mut turns: Turns,
) -> Result<FinishedRound, Failure> {
    let failure = |status| driver.wire.round_failure(&status);
    (turns.tell)(FiberNews::Needed);
    loop {
        let at_most = driver.wait_for_turn(&mut turns).map_err(failure)?.length;
        let burst = round.burst(&driver.wire.physical(), at_most)?;
        (turns.tell)(FiberNews::Sent(burst));
        if burst.is_last {
            break;
        }
    }
    let finished = round.finish(|key| driver.wait(hand_over(&mut classical, key)).map_err(failure));
    driver.close(classical);
    finished
}

async fn hand_over(classical: &mut AlicesChannel, key: &Bits) -> Result<(), Status> {
    let message = AliceMessage { kind: Some(alice_message::Kind::RatedKey(key.into())) };
    // If the receiver has hung up, its last word is read next, and says why.
    classical.send(message).await.ok();
    match classical.wait().await?.kind {
        Some(bob_message::Kind::Finished(_)) => Ok(()),
        _ => Err(out_of_turn()),
    }
}

fn out_of_turn() -> Status {
    Status::invalid_argument("a round on a link with a rate has only its key, and the answer")
}
