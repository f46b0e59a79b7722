//! Plays a topology's workload: on emulated time in this process, or live on real ones.

pub(crate) mod live;

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use bb84::Seed;
use config::{Topology, Workload};
use proto::pb::Route;
use proto::pb::failure::Kind;

/// What came of a workload.
#[derive(Default)]
pub(crate) struct Tally {
    /// How long each delivered key took.
    pub(crate) waits_s: Vec<f64>,
    /// How long the link key behind each had been in memory, and how many bits that was.
    pub(crate) ages_s: Vec<(f64, u64)>,
    /// The failures of each kind.
    pub(crate) failures: BTreeMap<String, u64>,
    /// The keys that took each route.
    pub(crate) routes: BTreeMap<String, u64>,
    pub(crate) compromised_keys: u64,
    /// The keys that crossed a link which is given by its rate.
    pub(crate) unsimulated_keys: u64,
    pub(crate) pulses: u64,
    /// The link key made.
    pub(crate) made_bits: u64,
}

impl Tally {
    /// Plays `workload` on emulated time.
    pub(crate) fn emulate(
        topology: &Arc<Topology>,
        workload: &Workload,
        seed: &Seed,
    ) -> Result<Self> {
        let bar = crate::progress::bar(workload.duration_s as u64);
        let played =
            node::emulate(topology, workload, seed, |now_s| bar.set_position(now_s as u64))?;
        let mut tally =
            Self { pulses: played.pulses, made_bits: played.made_bits, ..Self::default() };
        for ending in played.keys {
            match ending {
                Ok(key) => {
                    tally.deliver(
                        topology,
                        &key.routes,
                        key.bits,
                        key.wait_s,
                        &key.ages_s,
                        key.is_compromised,
                    );
                }
                Err(kind) => tally.fail(kind),
            }
        }
        Ok(tally)
    }

    /// Counts a key of `bits`, with the age of its pad on each hop.
    fn deliver(
        &mut self,
        topology: &Topology,
        routes: &[Route],
        bits: u64,
        wait_s: f64,
        ages_s: &[f64],
        is_compromised: bool,
    ) {
        *self.routes.entry(Route::describe_all(routes, topology)).or_default() += 1;
        self.unsimulated_keys += u64::from(!Route::are_simulated(routes, topology));
        self.waits_s.push(wait_s);
        self.ages_s.extend(ages_s.iter().map(|&age_s| (age_s, bits)));
        self.compromised_keys += u64::from(is_compromised);
    }

    fn fail(&mut self, kind: Kind) {
        *self.failures.entry(kind.name()).or_default() += 1;
    }
}
