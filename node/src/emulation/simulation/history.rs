//! Draws a network and what happens to it.

use std::sync::Arc;
use std::time::Duration;

use bb84::Seed;
use config::{Fault, Topology};
use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};

use super::invariants::Invariants;
use crate::emulation::network::Network;
use crate::emulation::outcome::Emulated;
use crate::logic::Outage;

const LENGTH: Duration = Duration::from_secs(4 * 3600);
/// Requests come in this many busy spells, with quiet hours between them in which key grows old.
const SPELLS: usize = 3;
const SPELL: Duration = Duration::from_secs(8);
/// The longest that any asker waits.
const MOST_PATIENCE: Duration = Duration::from_secs(3600);
/// Far more steps than any history needs, unless something spins.
const MOST_STEPS: usize = 1_000_000;

/// A change to a link that its planner is not told of, and the change that undoes it.
const CHANGES: [[&str; 2]; 4] = [
    ["eavesdropper.fraction=1", "eavesdropper.attack=none"],
    ["eavesdropper.fraction=0.2", "eavesdropper.attack=none"],
    ["fiber.extra_loss_db=3", "fiber.extra_loss_db=0"],
    ["fiber.extra_loss_db=200", "fiber.extra_loss_db=0"],
];

/// The same, for a link that is given by its rate.
const RATE_CHANGES: [[&str; 2]; 2] = [
    ["key_rate_bps=50", "key_rate_bps=planned"],
    ["fiber.extra_loss_db=200", "fiber.extra_loss_db=0"],
];

pub(super) struct History {
    rng: Box<dyn Rng>,
    topology: Arc<Topology>,
    network: Network,
    requests: usize,
    /// The faults that may still strike.
    faults_left: u32,
    /// Links whose session is lost, with the time from which they may connect again.
    lost_sessions: Vec<(usize, Duration)>,
}

impl History {
    pub(super) fn draw(seed: u64) -> Self {
        let seed = Seed::from_number(seed);
        let mut rng: Box<dyn Rng> = Box::new(seed.derive("history", 0).secret_rng());
        let topology = Arc::new(Topology::parse(&topology(&mut rng), "drawn", &[]).unwrap());
        let mut history = Self {
            network: Network::new(&topology, &seed, LENGTH),
            topology,
            requests: 0,
            faults_left: rng.random_range(0..12),
            lost_sessions: Vec::new(),
            rng,
        };
        for _ in 0..SPELLS {
            history.plan_spell();
        }
        history
    }

    /// Plays it, and panics if an invariant breaks.
    pub(super) fn play(mut self) -> Emulated {
        let mut invariants = Invariants::default();
        let mut steps = 0..MOST_STEPS;
        while self.network.step().unwrap() {
            assert!(steps.next().is_some(), "the history does not end");
            invariants.check(&self.network);
            self.interfere();
            invariants.check(&self.network);
        }
        assert!(self.network.now() <= LENGTH + MOST_PATIENCE, "a request outlived its asker");
        invariants.check_at_rest(&self.network);
        let played = self.network.finish();
        assert_eq!(played.keys.len(), self.requests, "not every request ended once");
        assert!(
            !played.keys.iter().any(|key| matches!(key, Err(kind) if kind.name() == "protocol"))
        );
        played
    }

    fn plan_spell(&mut self) {
        let start = self.up_to(LENGTH - 10 * SPELL);
        let nodes = self.topology.nodes.len();
        for _ in 0..self.rng.random_range(1..8) {
            let from = self.rng.random_range(0..nodes);
            let to = (from + self.rng.random_range(1..nodes)) % nodes;
            let bits = *[1, 64, 256, 256, 700, 3000, 12_000].choose(&mut self.rng).unwrap();
            let [from, to] = [from, to].map(|node| self.topology.nodes[node].name.as_str());
            let paths = if self.rng.random_bool(0.2) { 2 } else { 1 };
            let request =
                self.topology.request(from, to, bits, 1).unwrap().over_paths(paths).unwrap();
            let patience =
                if self.rng.random_bool(0.3) { self.up_to(SPELL) } else { MOST_PATIENCE };
            let at = start + self.up_to(SPELL);
            self.network.plan_request(at, request, patience);
            self.requests += 1;
        }
    }

    /// Faults strike after steps and not at times, or they would never fall in the microseconds
    /// between two messages. Each is undone within a spell's length.
    fn interfere(&mut self) {
        let now = self.network.now();
        for (link, _) in self.lost_sessions.extract_if(.., |lost| lost.1 <= now) {
            self.network.on_link(link, |link, now| link.connect(now));
        }
        let chance = if self.network.deliveries.is_empty() { 0.005 } else { 0.05 };
        if self.faults_left == 0 || !self.rng.random_bool(chance) {
            return;
        }
        self.faults_left -= 1;
        let link = self.rng.random_range(0..self.topology.links.len());
        let node = self.rng.random_range(0..self.topology.nodes.len());
        let undone =
            now + if self.rng.random_bool(0.2) { Duration::ZERO } else { self.up_to(SPELL) };
        let [fault, remedy] = match self.rng.random_range(0..5) {
            0 => [Fault::Cut(link), Fault::Restore(link)],
            1 => [Fault::Crash(node), Fault::Start(node)],
            2 => {
                self.network.on_link(link, |link, now| link.disconnect(&Outage::Connecting, now));
                return self.lost_sessions.push((link, undone));
            }
            _ => {
                let is_rated = self.topology.links[link].settings.is_rated();
                let changes = if is_rated { &RATE_CHANGES[..] } else { &CHANGES };
                let change = changes.choose(&mut self.rng).unwrap();
                change.map(|setting| Fault::Set(link, vec![setting.parse().unwrap()]))
            }
        };
        self.network.plan_fault(now, fault);
        self.network.plan_fault(undone, remedy);
    }

    fn up_to(&mut self, most: Duration) -> Duration {
        most.mul_f64(self.rng.random())
    }
}

/// A tree of up to six nodes, with a few more links for other routes, some of them parallel.
fn topology(rng: &mut impl Rng) -> String {
    let nodes = rng.random_range(2..=6);
    let mut links = String::new();
    for node in 1..nodes {
        let parent = rng.random_range(0..node);
        for other in 0..node {
            for _ in 0..usize::from(other == parent) + usize::from(rng.random_bool(0.25)) {
                let [from, to] = if rng.random() { [node, other] } else { [other, node] };
                links += &format!("  - {{ endpoints: [n{from}, n{to}], {} }}\n", settings(rng));
            }
        }
    }
    let names: Vec<_> = (0..nodes).map(|node| format!("n{node}")).collect();
    format!("nodes: [{}]\nlinks:\n{links}", names.join(", "))
}

fn settings(rng: &mut impl Rng) -> String {
    let length_km = [2, 10, 20].choose(rng).unwrap();
    let protocol = [
        "extractor: toeplitz",
        "extractor: toeplitz",
        "extractor: toeplitz, planning: adaptive",
        "extractor: toeplitz, block_pulses: 20000",
        "security: finite-key",
    ];
    let keys = [
        "policy: on-demand",
        "policy: on-demand, max_age_s: 2, capacity_bits: 300",
        "policy: watermark, low_bits: 500, high_bits: 2000, block_bits: 1000, max_age_s: 6000",
        "policy: continuous, block_bits: 1500, capacity_bits: 2500, max_age_s: 6000",
    ];
    let [protocol, keys] = [protocol.choose(rng).unwrap(), keys.choose(rng).unwrap()];
    let rate = ["none", "none", "none", "none", "planned", "700"].choose(rng).unwrap();
    let tables = [
        "loss_table: [[10, 6], [25, 0], [40, 6]], loss_repeat_s: 900",
        "loss_table: [[0, 0], [30, 3], [60, 0]], loss_repeat_s: 60",
        "loss_table: [[0, 0], [7200, 3]]",
    ];
    let has_table = *rate == "none" && !protocol.contains("block") && rng.random_bool(0.2);
    let fiber = tables.choose(rng).filter(|_| has_table).unwrap_or(&"");
    format!(
        "length_km: {length_km}, key_rate_bps: {rate}, fiber: {{ {fiber} }}, \
         protocol: {{ {protocol} }}, keys: {{ {keys} }}"
    )
}
