//! Where keys wait. Nothing here has a socket or a clock: the caller says what time it is.

mod manager;
mod store;
mod streak;
mod vault;

pub(crate) use manager::{Claim, KeyManager, Ticket};
pub(crate) use store::Origin;
pub(crate) use store::{Spans, Store};
pub(crate) use streak::{Diagnosis, Streak};
pub(crate) use vault::{Parties, Refusal, Vault};
