//! The ends of links on real processes: the gRPC driver of the state machines in `logic`.
//!
//! The end that sends photons leads. It opens the session, plans the rounds and chooses the pads.

mod channels;
mod chatter;
mod driver;
mod end;
mod handshake;
mod rated;
mod receiving;
mod round;
mod sending;
mod service;
mod session;
mod wire;

pub(crate) use end::{LinkEnd, LinkEnds};
pub(crate) use sending::{Reservation, SendingEnd};
pub(crate) use wire::Wire;
