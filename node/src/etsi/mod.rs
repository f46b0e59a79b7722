//! ETSI GS QKD 014: the HTTPS API through which applications (SAEs) get their keys.

mod api;
mod connections;
mod error;
mod params;
mod sae;

pub(crate) use connections::serve;

use crate::keys::Parties;

const MIN_KEY_BITS: u64 = 8;
const MAX_KEY_BITS: u64 = config::Etsi::MAX_KEY_BITS;
const MAX_KEYS_PER_REQUEST: usize = 128;
const MAX_ADDITIONAL_SLAVES: usize = Parties::MAX_SLAVES - 1;
