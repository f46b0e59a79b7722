//! What an emulation gives back.

use proto::pb::Route;
use proto::pb::failure::Kind;

/// What came of a workload.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Emulated {
    /// How each request ended, in the order in which they did.
    pub keys: Vec<Result<EmulatedKey, Kind>>,
    /// The pulses of all links.
    pub pulses: u64,
    /// The link key that those made.
    pub made_bits: u64,
}

/// A key that was delivered.
#[derive(Debug)]
#[non_exhaustive]
pub struct EmulatedKey {
    /// The names of the nodes that it passed, both ends included; if it was split, its first share.
    pub route: Vec<String>,
    /// The route of each share.
    #[doc(hidden)]
    pub routes: Vec<Route>,
    /// Its length.
    pub bits: u64,
    /// How long it took.
    pub wait_s: f64,
    /// How long each hop's pad had been in store.
    pub ages_s: Vec<f64>,
    /// Whether the audit found a pad longer than the secrecy that its round had left.
    pub is_compromised: bool,
}
