//! A transfer that arrives from a neighbour, to be passed on or stored.

use std::collections::HashSet;
use std::sync::Arc;

use bb84::Bits;
use bb84::plan::MAX_KEY_BITS;
use proto::Duplex;
use proto::pb::failure::Kind;
use proto::pb::key_relay_server::KeyRelay;
use proto::pb::relay_reply::{Done, Kind as Reply};
use proto::pb::relay_step::Kind as Step;
use proto::pb::{Empty, Failure, RelayReply, RelayStep, Transfer, transfer};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};
use uuid::Uuid;

use super::outbound::Outbound;
use super::{Onward, out_of_turn, reserve_with, total_bits};
use crate::inbox::{ChunkLabel, Inbox, Parcel};
use crate::link::{LinkEnd, LinkEnds, Reservation};
use crate::logic::{Outage, Parties, Share, Side, StreamEnd, StreamId};
use crate::this_node::ThisNode;

/// The most keys in one transfer.
const MAX_KEYS: usize = 1024;

/// Takes transfers from neighbours.
#[derive(Clone)]
pub(crate) struct RelayService {
    pub(crate) node: Arc<ThisNode>,
    pub(crate) ends: Arc<LinkEnds>,
    pub(crate) inbox: Arc<Inbox>,
}

#[tonic::async_trait]
impl KeyRelay for RelayService {
    type ForwardStream = ReceiverStream<Result<RelayReply, Status>>;

    async fn forward(
        &self,
        request: Request<Streaming<RelayStep>>,
    ) -> Result<Response<Self::ForwardStream>, Status> {
        let end = self.ends.called_by(&request)?.clone();
        let (stream, response) = Duplex::answer(request.into_inner());
        let mut inbound = Inbound { relay: self.clone(), end, stream };
        tokio::spawn(async move {
            let last = inbound.carry().await.map_or_else(Reply::Failed, Reply::Done);
            if inbound.reply(last).await.is_ok() {
                inbound.stream.close().await;
            }
        });
        Ok(response)
    }
}

struct Inbound {
    relay: RelayService,
    end: LinkEnd,
    stream: Duplex<Result<RelayReply, Status>, RelayStep>,
}

/// Where the key goes from this node.
enum Next<Hop> {
    Node(Hop),
    Inbox(Parcel),
}

impl Inbound {
    async fn carry(&mut self) -> Result<Done, Failure> {
        let Step::Open(transfer) = self.step().await? else { return Err(self.out_of_turn()) };
        self.relay.node.network_clock.catch_up(transfer.skipped_s);
        let bits = total_bits(&transfer);
        let session = self.end.session().map_err(|outage| self.despite_the_call(outage))?;
        let (mut reservation, mut next) = session.during(self.prepare(transfer)).await?;
        self.reply(Reply::Ready(Empty {})).await?;

        // The links before this one may take much longer, and the route can fail meanwhile.
        let step = async {
            tokio::select! {
                step = self.stream.wait() => self.unpack(step),
                failure = next.failure() => Err(failure),
            }
        };
        let step = session.during(step).await?;
        let key = self.decrypt(step, reservation.as_mut(), bits).await?;
        let own_hop = reservation.map(Reservation::finish);
        let done = match next {
            Next::Node(outbound) => outbound.send(Some(key)).await?.1,
            Next::Inbox(parcel) => {
                Done { hops: Vec::new(), completes_split: self.relay.inbox.take_in(parcel, &key)? }
            }
        };
        Ok(Done { hops: own_hop.into_iter().chain(done.hops).collect(), ..done })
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
                Next::Inbox(parcel) => {
                    self.relay.inbox.check_room(&parcel, bits).map(|()| Next::Inbox(parcel))
                }
            }
        };
        tokio::select! {
            biased;
            both = reserve_with(&self.end, bits, onward) => both,
            // While there is anything to wait for, the caller speaks only to give up.
            _ = self.stream.wait() => Err(out_of_turn(self.end.wire())),
        }
    }

    /// Checks that the transfer is sound and comes from the node before this one on its route.
    fn check(&self, transfer: &Transfer) -> Option<Next<LinkEnd>> {
        let Transfer { route, links, key_ids, .. } = transfer;
        let place = route.iter().position(|name| *name == self.relay.node.name)?;
        let end_towards = |node: usize, hop: usize| {
            self.relay.ends.towards(&route[node], links.get(hop).copied())
        };
        let before = place.checked_sub(1)?;
        let is_sound = end_towards(before, before)?.wire().id.link == self.end.wire().id.link
            && route.iter().collect::<HashSet<_>>().len() == route.len()
            && key_ids.len() <= MAX_KEYS
            && (1..=MAX_KEY_BITS).contains(&total_bits(transfer));
        if !is_sound {
            None
        } else if place + 1 < route.len() {
            end_towards(place + 1, place).cloned().map(Next::Node)
        } else {
            self.parcel(transfer).map(Next::Inbox)
        }
    }

    /// What a transfer brings to this node, if its parties are served at the ends of its route.
    fn parcel(&self, transfer: &Transfer) -> Option<Parcel> {
        let Transfer { route, key_ids, master_sae, slave_saes, share, .. } = transfer;
        let ids = key_ids.iter().map(|id| Uuid::from_slice(id).ok()).collect::<Option<_>>()?;
        let share = match share {
            Some(share) => Some(Share::new(share)?),
            None => None,
        };
        if master_sae.is_empty() {
            return Some(Parcel { ids, parties: Parties::operator(), share, chunks: None });
        }
        let node = &self.relay.node;
        let saes_at = |index: usize| &node.topology.nodes[index].saes;
        let are_served = saes_at(node.topology.node(&route[0]).ok()?).contains(master_sae)
            && (1..=Parties::MAX_SLAVES).contains(&slave_saes.len())
            && slave_saes.iter().all(|slave| saes_at(node.index).contains(slave));
        let parties = Parties { master: master_sae.clone(), slaves: slave_saes.clone() };
        let chunks = match &transfer.chunks {
            Some(chunks) => Some(Box::new(chunk_label(transfer, chunks)?)),
            None => None,
        };
        are_served.then_some(Parcel { ids, parties, share, chunks })
    }

    /// Agrees on the pad with the caller, whose first step after `ready` is `step`.
    async fn decrypt(
        &mut self,
        step: Step,
        reservation: Option<&mut Reservation>,
        bits: u64,
    ) -> Result<Bits, Failure> {
        let (mut pad, sent) = match (&self.end, reservation, step) {
            (LinkEnd::Receiving(end), _, Step::Key(sent)) => {
                (end.take(sent.pad.as_ref().ok_or_else(|| self.out_of_turn())?, bits)?, sent)
            }
            (LinkEnd::Sending(_), Some(reservation), Step::Draw(_)) => {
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
        let step = step.map_err(|status| self.end.wire().call_failure(&status))?;
        step.kind.ok_or_else(|| self.out_of_turn())
    }

    async fn reply(&mut self, reply: Reply) -> Result<(), Failure> {
        let sent = self.stream.send(Ok(RelayReply { kind: Some(reply) })).await;
        sent.map_err(|status| self.end.wire().call_failure(&status))
    }

    /// The caller is running, whatever this end last saw of it.
    fn despite_the_call(&self, outage: Failure) -> Failure {
        match outage.kind() {
            Kind::NodeDown => self.end.wire().id.outage_failure(&Outage::Connecting),
            _ => outage,
        }
    }

    fn out_of_turn(&self) -> Failure {
        out_of_turn(self.end.wire())
    }
}

/// Where a transfer's `chunks` belong, if they are whole and its parties are those of the stream.
fn chunk_label(transfer: &Transfer, chunks: &transfer::Chunks) -> Option<ChunkLabel> {
    let id = StreamId::new(chunks.stream.as_ref()?)?;
    let is_sound = transfer.master_sae == id.leader
        && transfer.slave_saes == [id.follower.as_str()]
        && transfer.share.is_none();
    let first = u64::from(chunks.first_index);
    is_sound.then(|| ChunkLabel {
        end: StreamEnd { id, side: Side::Follower },
        indices: first..first + transfer.key_ids.len() as u64,
        relays: transfer.route.len().saturating_sub(2) as u16,
    })
}

impl Onward for Next<Outbound> {
    async fn failure(&mut self) -> Failure {
        match self {
            Self::Node(outbound) => outbound.failure().await,
            Self::Inbox(_) => std::future::pending().await,
        }
    }
}
