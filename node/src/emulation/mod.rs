//! A workload on emulated time: the clock jumps from one event to the next.
//!
//! This is only an event loop. What links and deliveries do is decided in `logic`.

mod agenda;
mod delivery;
mod link;
mod network;
mod outcome;
#[cfg(test)]
mod simulation;
mod work;

use std::sync::Arc;
use std::time::Duration;

use bb84::Seed;
use config::{Topology, Workload};
use proto::pb::Failure;

use network::Network;
pub use outcome::{Emulated, EmulatedKey};

/// Plays the `workload` of `topology` with real rounds, until its last request has ended.
/// `progress` is told the emulated time as it passes, in seconds.
pub fn emulate(
    topology: &Arc<Topology>,
    workload: &Workload,
    seed: &Seed,
    mut progress: impl FnMut(f64),
) -> Result<Emulated, Failure> {
    let time = Duration::from_secs_f64;
    let mut network = Network::new(topology, seed, time(workload.duration_s));
    for (at_s, fault) in &workload.faults {
        network.plan_fault(time(*at_s), fault.clone());
    }
    for (at_s, request) in workload.requests(seed) {
        network.plan_request(time(at_s), request, time(workload.timeout_s));
    }
    while network.step()? {
        progress(network.now().as_secs_f64());
    }
    Ok(network.finish())
}
