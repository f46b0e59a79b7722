//! The three calls, OPEN_CONNECT, GET_KEY and CLOSE, in the standard's words.

use std::sync::Arc;

use proto::pb::StreamQos;
use uuid::Uuid;

use super::partner;
use super::wire::{Dialect, Open, Reply, Request, Status};
use crate::applications::Application;
use crate::logic::{Chunk, StreamEnd, StreamError, Terms};
use crate::streams::{Pair, StreamService};

/// Room for the metadata of any chunk, however old.
const METADATA_BYTES: usize = 32;

/// The application on a connection.
pub(super) struct Caller {
    pub(super) sae: Arc<Application>,
    pub(super) streams: Arc<StreamService>,
}

impl Caller {
    pub(super) async fn answer(&self, dialect: Dialect, request: Request) -> Reply {
        match request {
            Request::Open(open) => self.open(dialect, &open).await.unwrap_or_else(|error| {
                let status = match self.noted("OPEN_CONNECT", error) {
                    StreamError::InUse => Status::KsidInUse,
                    StreamError::Late => Status::Timeout,
                    _ => Status::NoConnection,
                };
                Reply::Open { status, qos: open.qos, ksid: open.ksid }
            }),
            Request::GetKey { ksid, index, metadata_bytes } => {
                let reply = self.get_key(dialect, ksid, index, metadata_bytes as usize).await;
                reply.unwrap_or_else(|error| {
                    let status = match self.noted("GET_KEY", error) {
                        StreamError::Unknown | StreamError::InUse => Status::PeerNotConnected,
                        StreamError::Unreachable => Status::NoConnection,
                        StreamError::Full | StreamError::Spent | StreamError::Late => {
                            Status::InsufficientKey
                        }
                    };
                    Reply::GetKey { status, index, key: None, metadata: Vec::new() }
                })
            }
            Request::Close { ksid } => Reply::Close { status: self.close(ksid).await },
        }
    }

    async fn open(&self, dialect: Dialect, open: &Open) -> Result<Reply, StreamError> {
        let (sae, ksid) = (self.sae.name.as_str(), open.ksid);
        let partner = partner::of(&self.sae.node().topology, sae, &open.source, &open.destination);
        let pair = Pair { sae, partner: partner.ok_or(StreamError::Unreachable)? };
        if let Some(qos) = self.streams.join(pair, ksid).await? {
            return Ok(Reply::Open { status: Status::Success, qos, ksid });
        }
        let Terms { qos, are_met } = self.streams.terms(pair, &open.qos).await?;
        // QUBIP's client takes up a counter-offer by going on to read, so it needs its stream.
        if !are_met && dialect == Dialect::Etsi {
            return Ok(Reply::Open { status: Status::QosNotMet, qos, ksid });
        }
        let (qos, opened) = if ksid.is_nil() {
            let ksid = self.streams.open_new(pair, &qos).await?;
            (qos, ksid)
        } else {
            (self.streams.meet(pair, ksid, &qos).await?, ksid)
        };
        let status = match dialect {
            _ if !are_met => Status::QosNotMet,
            // QUBIP's client would take this for a failure.
            Dialect::Etsi if ksid.is_nil() => Status::AwaitingPeer,
            _ => Status::Success,
        };
        Ok(Reply::Open { status, qos, ksid: opened })
    }

    async fn get_key(
        &self,
        dialect: Dialect,
        ksid: Uuid,
        index: u32,
        metadata_bytes: usize,
    ) -> Result<Reply, StreamError> {
        let mut reply = Err(StreamError::Unknown);
        for end in self.streams.opened(&self.sae.name, ksid) {
            reply = self.read(dialect, &end, index, metadata_bytes).await;
            // An application that holds both ends reads each chunk twice.
            if !matches!(reply, Err(StreamError::Spent)) {
                break;
            }
        }
        reply
    }

    async fn read(
        &self,
        dialect: Dialect,
        end: &StreamEnd,
        index: u32,
        metadata_bytes: usize,
    ) -> Result<Reply, StreamError> {
        // QUBIP's client reads without waiting for its partner.
        if dialect == Dialect::Etsi && !self.streams.read(|streams| streams.is_joined(end))? {
            return Err(StreamError::Unknown);
        }
        let StreamQos { metadata_mimetype, .. } = self.streams.read(|streams| streams.qos(end))?;
        let wants_metadata = metadata_bytes > 0 && !metadata_mimetype.is_empty();
        if wants_metadata && metadata_bytes < METADATA_BYTES {
            // The length says what is needed, and the C client reads as many bytes as it says.
            let metadata = vec![0; METADATA_BYTES];
            return Ok(Reply::GetKey {
                status: Status::MetadataTooSmall,
                index,
                key: None,
                metadata,
            });
        }
        let chunk = self.streams.chunk(end, index).await?;
        let metadata = if wants_metadata { metadata(&chunk) } else { Vec::new() };
        Ok(Reply::GetKey { status: Status::Success, index, key: Some(chunk.key), metadata })
    }

    async fn close(&self, ksid: Uuid) -> Status {
        let Some(end) = self.streams.opened(&self.sae.name, ksid).pop() else {
            return Status::PeerNotConnected;
        };
        self.streams.close(&end).await;
        Status::Success
    }

    /// Several causes share each status, so the log has the cause.
    fn noted(&self, call: &str, error: StreamError) -> StreamError {
        tracing::info!(sae = self.sae.name, cause = %error, "{call} failed");
        error
    }
}

fn metadata(chunk: &Chunk) -> Vec<u8> {
    let age_ms = u32::try_from(chunk.age.as_millis()).unwrap_or(u32::MAX);
    serde_json::json!({ "age": age_ms, "hops": chunk.relays }).to_string().into_bytes()
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn the_longest_metadata_fits_the_size_that_callers_are_told() {
        let chunk = Chunk { key: bb84::Bits::default(), age: Duration::MAX, relays: u16::MAX };
        assert!(metadata(&chunk).len() <= METADATA_BYTES);
    }
}
