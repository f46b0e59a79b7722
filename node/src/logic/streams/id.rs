//! Which stream, and which end of it.

use proto::pb;
use uuid::Uuid;

/// One stream, for all time.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct StreamId {
    /// What the applications call it.
    pub(crate) ksid: Uuid,
    /// Tells it from an earlier stream with that KSID, whose messages may still be on their way.
    pub(crate) instance: Uuid,
    pub(crate) leader: String,
    pub(crate) follower: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Side {
    /// It offers the stream, and makes the chunks.
    Leader,
    /// It joins the stream, and is sent them.
    Follower,
}

/// What one of the two applications holds of a stream.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct StreamEnd {
    pub(crate) id: StreamId,
    pub(crate) side: Side,
}

impl StreamId {
    /// `None` if the message is malformed.
    pub(crate) fn new(id: &pb::StreamId) -> Option<Self> {
        Some(Self {
            ksid: Uuid::from_slice(&id.ksid).ok()?,
            instance: Uuid::from_slice(&id.instance).ok()?,
            leader: id.leader.clone(),
            follower: id.follower.clone(),
        })
    }
}

impl From<&StreamId> for pb::StreamId {
    fn from(id: &StreamId) -> Self {
        Self {
            ksid: id.ksid.as_bytes().to_vec(),
            instance: id.instance.as_bytes().to_vec(),
            leader: id.leader.clone(),
            follower: id.follower.clone(),
        }
    }
}

impl StreamEnd {
    /// The application that holds it.
    pub(crate) fn sae(&self) -> &str {
        match self.side {
            Side::Leader => &self.id.leader,
            Side::Follower => &self.id.follower,
        }
    }

    pub(crate) fn opposite(&self) -> Self {
        let side = if self.side == Side::Leader { Side::Follower } else { Side::Leader };
        Self { id: self.id.clone(), side }
    }
}
