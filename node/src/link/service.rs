//! The quantum and classical channels, as the receiving end serves them.

use std::sync::Arc;

use proto::pb::classical_channel_server::ClassicalChannel;
use proto::pb::quantum_channel_server::QuantumChannel;
use proto::pb::{AliceMessage, BobMessage, Empty, Holdings, PhotonBatch, SessionMessage};
use proto::{Duplex, Identity};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::end::{LinkEnd, LinkEnds};
use super::handshake;
use super::receiving::ReceivingEnd;
use super::wire::link_named_in;

#[tonic::async_trait]
impl ClassicalChannel for LinkEnds {
    type SessionStream = ReceiverStream<Result<Holdings, Status>>;
    type RoundStream = ReceiverStream<Result<BobMessage, Status>>;

    async fn session(
        &self,
        request: Request<Streaming<SessionMessage>>,
    ) -> Result<Response<Self::SessionStream>, Status> {
        let end = self.receiving_end(&request)?;
        let (stream, response) = Duplex::answer(request.into_inner());
        handshake::accept(end, stream).await.map(|()| response)
    }

    async fn round(
        &self,
        request: Request<Streaming<AliceMessage>>,
    ) -> Result<Response<Self::RoundStream>, Status> {
        let end = self.receiving_end(&request)?;
        let (stream, response) = Duplex::answer(request.into_inner());
        end.start_round(stream).await.map(|()| response)
    }
}

#[tonic::async_trait]
impl QuantumChannel for LinkEnds {
    async fn transmit(
        &self,
        request: Request<Streaming<PhotonBatch>>,
    ) -> Result<Response<Empty>, Status> {
        let end = self.lit_by(&request)?;
        let no_round = || Status::invalid_argument("the photons belong to no open round");
        let mut batches = request.into_inner();
        let mut detector = None;
        while let Some(batch) = batches.message().await? {
            detector = detector.or_else(|| end.detector(batch.round?));
            detector.as_ref().ok_or_else(no_round)?.send(batch).await.map_err(|_| no_round())?;
        }
        Ok(Response::new(Empty {}))
    }
}

impl LinkEnds {
    /// The end of the link whose source the caller holds.
    fn lit_by<T>(&self, request: &Request<T>) -> Result<Arc<ReceivingEnd>, Status> {
        let caller = Identity::require_node(request)?;
        match link_named_in(request).and_then(|link| self.of_link(link)) {
            Some(LinkEnd::Receiving(end)) if end.wire.id.source() == Some(&caller) => {
                Ok(end.clone())
            }
            _ => self.receiving_end(request),
        }
    }

    /// The end of the link that the caller leads.
    fn receiving_end<T>(&self, request: &Request<T>) -> Result<Arc<ReceivingEnd>, Status> {
        match self.called_by(request)? {
            LinkEnd::Receiving(end) => Ok(end.clone()),
            LinkEnd::Sending(_) => {
                Err(Status::permission_denied("the caller receives on that link"))
            }
        }
    }
}
