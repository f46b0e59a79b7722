//! A transfer's next hop.

use bb84::Bits;
use proto::pb::key_relay_client::KeyRelayClient;
use proto::pb::relay_reply::{Done, Kind as Reply};
use proto::pb::relay_step::{Key, Kind as Step};
use proto::pb::{Empty, Failure, PadId, RelayReply, RelayStep, Transfer};
use proto::{Duplex, MAX_MESSAGE_BYTES};
use tonic::Status;

use super::{Onward, out_of_turn, reserve_with, total_bits};
use crate::link::{LinkEnd, Reservation, Wire};

/// Carries `key` from the source along the route of `transfer`, which starts over `end`. With
/// `None`, that link's pad becomes the key. Returns when the destination has stored it, with the
/// key and with what each link did.
pub(super) async fn send(
    end: &LinkEnd,
    transfer: Transfer,
    key: Option<Bits>,
) -> Result<(Bits, Done), Failure> {
    let (LinkEnd::Sending(sending), [_, _]) = (end, &transfer.route[..]) else {
        return Outbound::open(end, transfer).await?.send(key).await;
    };
    // There is no other link to wait for, so the key can follow the opening at once.
    let wire = &sending.wire;
    let mut reservation = sending.reserve(total_bits(&transfer)).await?;
    let (pad, id) = reservation.draw()?;
    let (key, sealed) = seal(key, pad, Some(id));
    let mut client = KeyRelayClient::new(wire.channel()?);
    let call =
        Duplex::call_with_all([step(Step::Open(transfer)), sealed], |steps| client.forward(steps));
    let mut stream = call.await.map_err(|status| wire.call_failure(&status))?;
    let Reply::Ready(_) = reply(wire, stream.receive().await)? else {
        return Err(out_of_turn(wire));
    };
    Ok((key, finish(wire, stream, Some(reservation)).await?))
}

/// A hop on which, and beyond which, all the key is reserved. Dropping it releases that key.
pub(super) struct Outbound {
    end: LinkEnd,
    bits: u64,
    stream: Duplex<RelayStep, RelayReply>,
    reservation: Option<Reservation>,
}

impl Outbound {
    /// Passes `transfer` on over `end`, and waits until the rest of the route is ready.
    pub(super) async fn open(end: &LinkEnd, transfer: Transfer) -> Result<Self, Failure> {
        let (wire, bits) = (end.wire(), total_bits(&transfer));
        let session = end.session()?;
        let mut client =
            KeyRelayClient::new(wire.channel()?).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let onward = async {
            let call = Duplex::call(step(Step::Open(transfer)), |steps| client.forward(steps));
            let mut stream = call.await.map_err(|status| wire.call_failure(&status))?;
            match reply(wire, stream.wait().await)? {
                Reply::Ready(_) => Ok(Self { end: end.clone(), bits, stream, reservation: None }),
                _ => Err(out_of_turn(wire)),
            }
        };
        let (reservation, outbound) = session.during(reserve_with(end, bits, onward)).await?;
        Ok(Self { reservation, ..outbound })
    }

    /// Spends the pad, as [`send`] describes.
    pub(super) async fn send(mut self, key: Option<Bits>) -> Result<(Bits, Done), Failure> {
        let wire = self.end.wire();
        let (pad, pad_id) = match (&self.end, &mut self.reservation) {
            (LinkEnd::Receiving(end), _) => {
                say(&mut self.stream, step(Step::Draw(Empty {}))).await;
                let Reply::Pad(id) = reply(wire, self.stream.receive().await)? else {
                    return Err(out_of_turn(wire));
                };
                (end.take(&id, self.bits)?, None)
            }
            (LinkEnd::Sending(_), reservation) => {
                let (pad, id) = reservation.as_mut().ok_or_else(|| out_of_turn(wire))?.draw()?;
                (pad, Some(id))
            }
        };
        let (key, sealed) = seal(key, pad, pad_id);
        say(&mut self.stream, sealed).await;
        Ok((key, finish(wire, self.stream, self.reservation).await?))
    }
}

impl Onward for Outbound {
    async fn failure(&mut self) -> Failure {
        let wire = self.end.wire();
        reply(wire, self.stream.wait().await).err().unwrap_or_else(|| out_of_turn(wire))
    }
}

/// The key, and the step that carries it under `pad`.
fn seal(key: Option<Bits>, mut pad: Bits, pad_id: Option<PadId>) -> (Bits, RelayStep) {
    let ciphertext = key.as_ref().map(|key| {
        pad ^= key;
        (&pad).into()
    });
    (key.unwrap_or(pad), step(Step::Key(Key { pad: pad_id, ciphertext })))
}

/// Waits for the destination's word that it has the key.
async fn finish(
    wire: &Wire,
    mut stream: Duplex<RelayStep, RelayReply>,
    reservation: Option<Reservation>,
) -> Result<Done, Failure> {
    stream.finish_sending();
    let Reply::Done(done) = reply(wire, stream.receive().await)? else {
        return Err(out_of_turn(wire));
    };
    stream.close().await;
    let hops = reservation.map(Reservation::finish).into_iter().chain(done.hops).collect();
    Ok(Done { hops, ..done })
}

/// If the call has ended, the reply that is read next says why, which a failed send does not.
async fn say(stream: &mut Duplex<RelayStep, RelayReply>, step: RelayStep) {
    stream.send(step).await.ok();
}

fn step(kind: Step) -> RelayStep {
    RelayStep { kind: Some(kind) }
}

fn reply(wire: &Wire, received: Result<RelayReply, Status>) -> Result<Reply, Failure> {
    match received.map_err(|status| wire.call_failure(&status))?.kind {
        Some(Reply::Failed(failure)) => Err(failure),
        Some(reply) => Ok(reply),
        None => Err(out_of_turn(wire)),
    }
}
