//! A workload on emulated time: the clock jumps from one event to the next.

mod link;
mod network;

use std::sync::Arc;

use bb84::Seed;
use config::{Topology, Workload};
use proto::pb::Failure;
use proto::pb::failure::Kind;

use crate::site::EXPIRY_INTERVAL;
use network::Network;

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
    /// The names of the nodes that it passed, both ends included.
    pub route: Vec<String>,
    /// Its length.
    pub bits: u64,
    /// How long it took.
    pub wait_s: f64,
    /// How long each hop's pad had been in store.
    pub ages_s: Vec<f64>,
    /// Whether the audit found that an eavesdropper knows too much of a pad.
    pub is_compromised: bool,
}

/// Plays the `workload` of `topology` with whole rounds, until its last request has ended.
/// `progress` is told the emulated time as it passes, in seconds.
pub fn emulate(
    topology: &Arc<Topology>,
    workload: &Workload,
    seed: &Seed,
    mut progress: impl FnMut(f64),
) -> Result<Emulated, Failure> {
    let mut network = Network::new(topology, workload.timeout_s, seed);
    let mut faults = workload.faults.iter().peekable();
    let mut requests = workload.requests(seed).into_iter().peekable();
    loop {
        let now_s = network.now_s;
        while let Some((_, fault)) = faults.next_if(|fault| fault.0 <= now_s) {
            network.suffer(fault)?;
        }
        while let Some((_, request)) = requests.next_if(|request| request.0 <= now_s) {
            network.ask(request);
        }
        network.work()?;
        progress(now_s);

        let end_s = Some(workload.duration_s).filter(|&end_s| end_s > now_s);
        if end_s.is_none() && !network.has_waiting() {
            return Ok(network.finish());
        }
        let scripted =
            [faults.peek().map(|fault| fault.0), requests.peek().map(|request| request.0), end_s];
        let coming = network.events_s().chain(scripted.into_iter().flatten());
        network.now_s = coming.fold(now_s + EXPIRY_INTERVAL.as_secs_f64(), f64::min);
    }
}
