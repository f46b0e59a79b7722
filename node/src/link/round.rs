//! The gRPC driver: one round's state machine on a thread of its own, fed from the two channels.

use std::sync::Arc;
use std::time::Duration;

use bb84::protocol::{Alice, Bob, Burst, FromBob, Outgoing, Report};
use bb84::{Bits, Plan, Seed};
use proto::pb::classical_channel_client::ClassicalChannelClient;
use proto::pb::failure::Kind;
use proto::pb::quantum_channel_client::QuantumChannelClient;
use proto::pb::{AliceMessage, Failure, PhotonBatch, RoundId, alice_message};
use proto::{Duplex, MAX_MESSAGE_BYTES};
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::Status;
use tracing::Span;

use super::channels::{AlicesChannel, BobsChannel, gone, in_turn, violation};
use super::chatter;
use super::wire::{Wire, refusal};
use crate::logic::{FinishedRound, RoundOrder};

/// How many batches of photons may wait, at either end.
pub(super) const PHOTON_QUEUE: usize = 4;

/// How a round gets its turns on the fiber, and reports on them.
pub(super) struct Turns {
    /// How long each burst may last.
    pub(super) granted: mpsc::Receiver<Duration>,
    pub(super) tell: Box<dyn Fn(FiberNews) + Send>,
}

pub(super) enum FiberNews {
    /// The round has pulses to send.
    Needed,
    Sent(Burst),
}

/// What a round's log lines belong to.
pub(super) fn span(wire: &Wire, number: u32) -> Span {
    tracing::info_span!(parent: None, "round", link = wire.id.label(), round = number)
}

/// Has the receiver admit a round. It numbers its randomness by the order in which it does.
pub(super) async fn open(wire: &Wire, order: &RoundOrder) -> Result<AlicesChannel, Failure> {
    let open = AliceMessage { kind: Some(alice_message::Kind::Open(id_of(order))) };
    let mut client =
        ClassicalChannelClient::new(wire.channel()?).max_decoding_message_size(MAX_MESSAGE_BYTES);
    let classical = Duplex::call(open, |messages| client.round(messages)).await;
    classical.map_err(|status| wire.call_failure(&status))
}

/// Runs Alice's side of a round that is open. When that gives a key, Bob has stored his.
/// Without `turns`, all its pulses go out as one burst.
pub(super) async fn send(
    wire: &Arc<Wire>,
    classical: AlicesChannel,
    order: &RoundOrder,
    plan: Plan,
    turns: Option<Turns>,
    stop: CancellationToken,
) -> Result<FinishedRound, Failure> {
    let start = if turns.is_some() { Alice::in_bursts } else { Alice::new };
    let (id, alice) = (id_of(order), start(&wire.physical().link, &plan.round, &order.seed));
    let (quantum, photons) = mpsc::channel(PHOTON_QUEUE);
    let mut client = QuantumChannelClient::new(wire.channel()?);
    let transmitting = client.transmit(ReceiverStream::new(photons));
    let driving = Driver::spawn(wire.clone(), stop, move |driver| {
        let (report, key) = driver.alice(alice, id, classical, &quantum, turns)?;
        Ok(FinishedRound::new(&plan, report, key))
    });
    tokio::pin!(driving);
    // If the photons are refused, Alice's side soon fails too, and knows more of the cause.
    let result = tokio::select! {
        result = &mut driving => result,
        _ = transmitting => driving.await,
    };
    result.map_err(|status| match wire.call_failure(&status) {
        // The supervisor names the link.
        failure if failure.kind() == Kind::Protocol => {
            Failure::new(Kind::Protocol, status.message())
        }
        failure => failure,
    })
}

/// Runs Bob's side of a round, and passes its key to `deposit`. A failure is told to Alice.
pub(super) async fn receive(
    wire: Arc<Wire>,
    seed: Seed,
    classical: BobsChannel,
    mut photons: mpsc::Receiver<PhotonBatch>,
    stop: CancellationToken,
    deposit: impl FnOnce(Bits) -> Result<(), Failure> + Send + 'static,
) {
    let bob = Bob::new(&wire.physical().link, &seed);
    let round = Driver::spawn(wire, stop, move |driver| {
        let (mut classical, key) = driver.bob(bob, classical, &mut photons)?;
        let result = key.and_then(|key| deposit(key).map_err(refusal));
        if let Err(status) = &result {
            tracing::info!(cause = proto::describe(status), "broke off");
        }
        driver.wait(classical.send(result.map(|()| FromBob::Finished.into())))?;
        driver.wait(classical.receive())
    });
    round.await.ok();
}

/// Lets straight-line code on a blocking thread wait for the network.
struct Driver {
    runtime: Handle,
    wire: Arc<Wire>,
    stop: CancellationToken,
}

impl Driver {
    fn spawn<T: Send + 'static, F>(
        wire: Arc<Wire>,
        stop: CancellationToken,
        work: F,
    ) -> impl Future<Output = Result<T, Status>> + use<T, F>
    where
        F: FnOnce(&Self) -> Result<T, Status> + Send + 'static,
    {
        let driver = Self { runtime: Handle::current(), wire, stop };
        let span = Span::current();
        let thread = tokio::task::spawn_blocking(move || span.in_scope(|| work(&driver)));
        async { thread.await.map_err(|cause| Status::internal(cause.to_string()))? }
    }

    fn alice(
        &self,
        mut alice: Alice,
        id: RoundId,
        mut classical: AlicesChannel,
        quantum: &mpsc::Sender<PhotonBatch>,
        mut turns: Option<Turns>,
    ) -> Result<(Report, Bits), Status> {
        let mut is_on_fiber = false;
        let encode = if turns.is_some() { PhotonBatch::compact } else { PhotonBatch::new };
        loop {
            while let Some(outgoing) = alice.next_outgoing() {
                let sent = match outgoing {
                    Outgoing::Classical(message) => self.wait(classical.send(message.into())),
                    Outgoing::Quantum(photons) => {
                        let batch = encode(id, photons);
                        self.wait(async { quantum.send(batch).await.map_err(|_| gone()) })
                    }
                };
                if let Err(cause) = sent {
                    // If Bob hung up, his last word says why.
                    return Err(self.wait(classical.receive()).err().unwrap_or(cause));
                }
            }
            if let Some(turns) = turns.as_mut().filter(|_| alice.wants_burst()) {
                if !is_on_fiber {
                    (turns.tell)(FiberNews::Needed);
                }
                let at_most =
                    self.wait_patiently(async { turns.granted.recv().await.ok_or_else(gone) })?;
                if let Some(burst) =
                    alice.start_burst(&self.wire.physical().link, at_most.as_secs_f64())
                {
                    is_on_fiber = !burst.is_last;
                    (turns.tell)(FiberNews::Sent(burst));
                }
                continue;
            }
            let mut reply = self.wait(classical.wait())?.try_into().map_err(violation)?;
            if chatter::is_small(&reply) {
                (alice, classical, reply) = self.on_async_thread(async move {
                    let reply = chatter::answer(&mut alice, &mut classical, reply).await;
                    reply.map(|reply| (alice, classical, reply))
                })??;
            }
            if let Some(finished) = alice.receive(reply).map_err(violation)? {
                self.runtime.spawn(classical.close());
                return Ok(finished);
            }
        }
    }

    /// Runs up to Bob's last reply, which is held back until his key is stored. It gives the
    /// channel back with his key or his failure, unless the round has been stopped.
    fn bob(
        &self,
        mut bob: Bob,
        mut classical: BobsChannel,
        photons: &mut mpsc::Receiver<PhotonBatch>,
    ) -> Result<(BobsChannel, Result<Bits, Status>), Status> {
        loop {
            let mut reply = self.bobs_reply(&mut bob, &mut classical, photons);
            if let Ok(Some(questions)) = &reply
                && chatter::is_small(questions)
            {
                let questions = reply?;
                (bob, classical, reply) = self.on_async_thread(async move {
                    let reply = chatter::ask(&mut bob, &mut classical, questions).await;
                    (bob, classical, reply)
                })?;
            }
            let sent = match reply {
                Ok(Some(FromBob::Finished)) => return Ok((classical, Ok(bob.into_key()))),
                Ok(Some(reply)) => self.wait(classical.send(Ok(reply.into()))),
                other => other.map(drop),
            };
            if let Err(cause) = sent {
                return Ok((classical, Err(cause)));
            }
        }
    }

    /// Gives Bob the next photons or message, whichever he expects.
    fn bobs_reply(
        &self,
        bob: &mut Bob,
        classical: &mut BobsChannel,
        photons: &mut mpsc::Receiver<PhotonBatch>,
    ) -> Result<Option<FromBob>, Status> {
        let reply = if bob.is_detecting() {
            let batch = self.wait(async { photons.recv().await.ok_or_else(gone) })?;
            batch.try_into().and_then(|photons| bob.detect(photons))
        } else if bob.is_between_bursts() {
            let message = self.wait_patiently(classical.wait())?;
            bob.set_link(&self.wire.physical().link);
            message.try_into().and_then(|message| bob.receive(message))
        } else {
            self.wait(classical.wait())?.try_into().and_then(|message| bob.receive(message))
        };
        reply.map_err(violation)
    }

    fn wait<T>(&self, step: impl Future<Output = Result<T, Status>>) -> Result<T, Status> {
        self.wait_patiently(in_turn(step))
    }

    /// Waits while the runtime's own thread does `work`.
    fn on_async_thread<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Result<T, Status> {
        let task = self.runtime.spawn(self.stop.clone().run_until_cancelled_owned(work));
        self.wait_patiently(async { task.await.ok().flatten().ok_or_else(gone) })
    }

    /// For a turn on the fiber, which other rounds may hold for as long as the session lasts.
    fn wait_patiently<T>(
        &self,
        step: impl Future<Output = Result<T, Status>>,
    ) -> Result<T, Status> {
        self.runtime.block_on(self.stop.run_until_cancelled(step)).ok_or_else(gone)?
    }
}

fn id_of(order: &RoundOrder) -> RoundId {
    RoundId { session: order.session, number: order.number }
}
