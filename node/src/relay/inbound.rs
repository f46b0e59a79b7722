//! A transfer that arrives from a neighbour, to be passed on or stored.

use std::collections::HashSet;
use std::sync::Arc;

use bb84::Bits;
use bb84::plan::MAX_KEY_BITS;
use proto::pb::failure::Kind;
use proto::pb::key_relay_server::KeyRelay;
use proto::pb::relay_reply::{Done, Kind as Reply};
use proto::pb::relay_step::Kind as Step;
use proto::pb::{Empty, Failure, Hop, RelayReply, RelayStep, Transfer};
use proto::{Duplex, Identity};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};
use uuid::Uuid;

use super::{Onward, Outbound, out_of_turn, reserve_with, total_bits};
use crate::keys::Parties;
use crate::link::{End, Reservation};
use crate::site::Site;

/// The most keys in one transfer.
const MAX_KEYS: usize = 1024;

pub(crate) struct Service(pub(crate) Arc<Site>);

#[tonic::async_trait]
impl KeyRelay for Service {
    type ForwardStream = ReceiverStream<Result<RelayReply, Status>>;

    async fn forward(
        &self,
        request: Request<Streaming<RelayStep>>,
    ) -> Result<Response<Self::ForwardStream>, Status> {
        let end = self.0.end_towards(&Identity::require_node(&request)?)?.clone();
        let (stream, response) = Duplex::answer(request.into_inner());
        let mut inbound = Inbound { site: self.0.clone(), end, stream };
        tokio::spawn(async move {
            let last = match inbound.carry().await {
                Ok(hops) => Reply::Done(Done { hops }),
                Err(failure) => Reply::Failed(failure),
            };
            if inbound.reply(last).await.is_ok() {
                inbound.stream.close().await;
            }
        });
        Ok(response)
    }
}

struct Inbound {
    site: Arc<Site>,
    end: End,
    stream: Duplex<Result<RelayReply, Status>, RelayStep>,
}

/// Where the key goes from this node.
enum Next<Hop> {
    Node(Hop),
    Vault { ids: Vec<Uuid>, parties: Parties },
}

impl Inbound {
    async fn carry(&mut self) -> Result<Vec<Hop>, Failure> {
        let Step::Open(transfer) = self.step().await? else { return Err(self.out_of_turn()) };
        let bits = total_bits(&transfer);
        let session = self.end.link().session()?;
        let end = self.end.clone();
        let (mut reservation, mut next) =
            end.link().during(&session, self.prepare(transfer)).await?;
        self.reply(Reply::Ready(Empty {})).await?;

        // The links before this one may take much longer, and the route can fail meanwhile.
        let step = tokio::select! {
            step = self.stream.wait() => self.unpack(step)?,
            failure = next.failure() => return Err(failure),
        };
        let key = self.decrypt(step, reservation.as_mut(), bits).await?;
        let mut hops: Vec<_> = reservation.map(Reservation::finish).into_iter().collect();
        match next {
            Next::Node(outbound) => hops.extend(outbound.send(Some(key)).await?.1),
            Next::Vault { ids, parties } => self.site.store(&ids, &key, parties)?,
        }
        Ok(hops)
    }

    /// Reserves key on the link behind and on all those ahead, at once.
    async fn prepare(
        &mut self,
        transfer: Transfer,
    ) -> Result<(Option<Reservation>, Next<Outbound>), Failure> {
        let bits = total_bits(&transfer);
        let next = self.check(&transfer).ok_or_else(|| self.out_of_turn())?;
        let onward = async {
            match next {
                Next::Node(end) => Outbound::open(&end, transfer).await.map(Next::Node),
                Next::Vault { ids, parties } => {
                    let room =
                        self.site.vault.lock().check_room(&parties.master, ids.len() as u64, bits);
                    room.map_err(|refusal| self.site.vault_failure(refusal))?;
                    Ok(Next::Vault { ids, parties })
                }
            }
        };
        tokio::select! {
            biased;
            both = reserve_with(&self.end, bits, onward) => both,
            // While there is anything to wait for, the caller speaks only to give up.
            _ = self.stream.wait() => Err(out_of_turn(self.end.link())),
        }
    }

    /// Checks that the transfer is sound and comes from the node before this one on its route.
    fn check(&self, transfer: &Transfer) -> Option<Next<End>> {
        let Transfer { route, key_ids, master_sae, slave_saes, .. } = transfer;
        let context = &self.site.context;
        let place = route.iter().position(|name| *name == context.name)?;
        let is_sound = route[place.checked_sub(1)?] == self.end.link().peer
            && route.iter().collect::<HashSet<_>>().len() == route.len()
            && key_ids.len() <= MAX_KEYS
            && (1..=MAX_KEY_BITS).contains(&total_bits(transfer));
        if let Some(next) = route.get(place + 1) {
            return self.site.ends.get(next).filter(|_| is_sound).cloned().map(Next::Node);
        }
        let ids = key_ids.iter().map(|id| Uuid::from_slice(id).ok()).collect::<Option<_>>()?;
        if master_sae.is_empty() {
            return is_sound.then(|| Next::Vault { ids, parties: Parties::operator() });
        }
        let saes_at = |node: usize| &context.topology.nodes[node].saes;
        let are_served = saes_at(context.topology.node(&route[0]).ok()?).contains(master_sae)
            && (1..=Parties::MAX_SLAVES).contains(&slave_saes.len())
            && slave_saes.iter().all(|slave| saes_at(context.index).contains(slave));
        let parties = Parties { master: master_sae.clone(), slaves: slave_saes.clone() };
        (is_sound && are_served).then_some(Next::Vault { ids, parties })
    }

    /// Agrees on the pad with the caller, whose first step after `ready` is `step`.
    async fn decrypt(
        &mut self,
        step: Step,
        reservation: Option<&mut Reservation>,
        bits: u64,
    ) -> Result<Bits, Failure> {
        let (mut pad, sent) = match (&self.end, reservation, step) {
            (End::Receiving(end), _, Step::Key(sent)) => {
                (end.take(sent.pad.as_ref().ok_or_else(|| self.out_of_turn())?, bits)?, sent)
            }
            (End::Sending(_), Some(reservation), Step::Draw(_)) => {
                let (pad, id) = reservation.draw()?;
                self.reply(Reply::Pad(id)).await?;
                let Step::Key(sent) = self.step().await? else { return Err(self.out_of_turn()) };
                (pad, sent)
            }
            _ => return Err(self.out_of_turn()),
        };
        if let Some(ciphertext) = sent.ciphertext {
            let ciphertext = Bits::try_from(ciphertext).ok().filter(|text| text.len() == pad.len());
            pad ^= &ciphertext.ok_or_else(|| self.out_of_turn())?;
        }
        Ok(pad)
    }

    async fn step(&mut self) -> Result<Step, Failure> {
        let step = self.stream.receive().await;
        self.unpack(step)
    }

    fn unpack(&self, step: Result<RelayStep, Status>) -> Result<Step, Failure> {
        let step = step.map_err(|status| self.end.link().call_failure(&status))?;
        step.kind.ok_or_else(|| self.out_of_turn())
    }

    async fn reply(&mut self, reply: Reply) -> Result<(), Failure> {
        let sent = self.stream.send(Ok(RelayReply { kind: Some(reply) })).await;
        sent.map_err(|status| self.end.link().failure(Kind::NodeDown, status.message()))
    }

    fn out_of_turn(&self) -> Failure {
        out_of_turn(self.end.link())
    }
}

impl Onward for Next<Outbound> {
    async fn failure(&mut self) -> Failure {
        match self {
            Self::Node(outbound) => outbound.failure().await,
            Self::Vault { .. } => std::future::pending().await,
        }
    }
}
