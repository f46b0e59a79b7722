//! Everything that a node decides, as state machines with no socket, thread or clock.
//!
//! Events and the time go in, and orders come out. The gRPC driver in `link` and the event loop in
//! `emulation` both carry those orders out, so a study on emulated time predicts the lab.

mod attempts;
mod connection;
mod delivered;
mod end_id;
mod follower;
mod health;
mod manager;
mod shares;
mod store;
mod streams;
mod supervisor;

pub(crate) use attempts::{Attempts, Step};
pub(crate) use connection::{Connection, Outage, SessionId};
pub(crate) use delivered::{DeliveredKeys, Parties, Refusal};
pub(crate) use end_id::EndId;
pub(crate) use follower::Follower;
pub(crate) use manager::{Drawn, Ticket};
pub(crate) use shares::{Share, Shares};
pub(crate) use store::{Origin, Spans};
pub(crate) use streams::{
    Chunk, Run, Shipment, Side, StreamEnd, StreamError, StreamId, Streams, Terms,
};
pub(crate) use supervisor::{
    FinishedRound, Grant, KEEP_INTERVAL, Note, Order, Outline, RatedRound, RoundOrder, Supervisor,
};
