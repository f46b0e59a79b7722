//! A pulsed source of entangled pairs, with an arm of fiber to each end.
//!
//! In either basis the source is two thermal modes, one for each value of the bit. So each photon
//! leaves with the value that it would give in each basis, and its partner with the same two. Every
//! statistic of matching bases is then exact. No Bell inequality could be violated.

use rand::RngExt;
use rand::rngs::{ChaCha12Rng, Xoshiro256PlusPlus};

use super::dice::Dice;
use super::fiber::Fiber;
use super::photons::Photons;
use super::qubits::Qubits;
use crate::limits::MAX_PULSES;
use crate::link::Attack;
use crate::slots::SlotWriter;
use crate::variates::Successes;
use crate::{Bits, Link, Seed, Slots, Violation};

/// Lit pulses in a batch: enough to amortise a message, few enough for the cache.
const BATCH: usize = 32_768;
/// The brightest source. One pulse in 10¹⁷ of its would have more than [`MOST_PAIRS`].
const MOST_PER_PULSE: f64 = 2.0;
const MOST_PAIRS: u32 = 64;

/// Sends a round's pulses in bursts. For each, call [`PairSource::open`], and take its batches
/// from the iterator.
///
/// A pulse is *lit* if a photon of it could be detected at either end. Only those cost any time.
pub struct PairSource {
    pulses: u64,
    per_pulse: f64,
    /// The link of the latest burst.
    link: Option<Link>,
    tuning: Tuning,
    lit_slots: Successes<Xoshiro256PlusPlus>,
    nature: Xoshiro256PlusPlus,
    values: ChaCha12Rng,
    arms: [Fiber; 2],
    /// The end of the latest burst, and whether it still has batches to give.
    end: u64,
    is_sending: bool,
    /// The pulses before this slot have left. It runs a little ahead of the burst, since a photon
    /// can arrive in an earlier pulse's window.
    fired: u64,
}

/// Some of a burst's photons, on their way to each end.
#[derive(Debug)]
pub struct PairBatch {
    /// For the first end, and for the second.
    pub photons: [Option<Photons>; 2],
    /// For the audit, which the first end keeps.
    pub taps: Taps,
}

/// The pulses whose photons an eavesdropper has measured on the second arm.
#[derive(Debug)]
pub struct Taps {
    /// Their slots.
    pub slots: Slots,
    /// Her basis for each.
    pub bases: Bits,
}

/// What a change to the link can change.
#[derive(Clone, Copy, Default)]
struct Tuning {
    /// The chance that a photon could be detected, at each end.
    survival: [f64; 2],
    /// The chance that a pulse's polarisation is turned over, between the two ends.
    p_flip: f64,
    intercepted: f64,
}

/// The photons that enter one arm.
#[derive(Default)]
struct Beam {
    slots: Vec<u64>,
    /// Their values in the first basis and in the second, in place of a bit and a basis.
    values: Qubits,
}

impl PairSource {
    /// A source for a round of this many `pulses`, with a mean of `per_pulse` pairs in each.
    pub fn new(link: &Link, pulses: u64, per_pulse: f64, seed: &Seed) -> Result<Self, Violation> {
        let is_possible = pulses <= MAX_PULSES && (0.0..=MOST_PER_PULSE).contains(&per_pulse);
        Violation::unless(is_possible, "the source cannot send so much")?;
        Ok(Self::for_plan(link, pulses, per_pulse, seed))
    }

    /// The same for figures that are known to be in range.
    pub(crate) fn for_plan(link: &Link, pulses: u64, per_pulse: f64, seed: &Seed) -> Self {
        let dice = &mut Dice::new(seed, "pair source");
        Self {
            pulses,
            per_pulse,
            link: None,
            tuning: Tuning::default(),
            lit_slots: Successes::endless(dice.nature(), 0.0),
            nature: dice.nature(),
            values: dice.secret(),
            arms: link.arms().map(|arm| Fiber::new(&arm, dice)),
            end: 0,
            is_sending: false,
            fired: 0,
        }
    }

    /// Starts a burst of `pulses`, or of all that are left, on the link as it now is.
    pub fn open(&mut self, link: &Link, pulses: u64) {
        if self.link.as_ref() != Some(link) {
            self.retune(link);
        }
        self.end = self.end.saturating_add(pulses).min(self.pulses);
        self.is_sending = true;
    }

    fn retune(&mut self, link: &Link) {
        let (arms, p_depolarize) = (link.arms(), link.depolarization());
        self.tuning = Tuning {
            survival: arms.each_ref().map(Link::survival),
            p_flip: p_depolarize / 2.0 + (1.0 - p_depolarize) * link.detector.misalignment,
            intercepted: match link.eavesdropper.attack() {
                Some((Attack::InterceptResend, fraction)) => fraction,
                _ => 0.0,
            },
        };
        self.lit_slots.restart(self.p_lit(), self.fired);
        self.arms.iter_mut().zip(&arms).for_each(|(fiber, arm)| fiber.retune(arm));
        self.link = Some(link.clone());
    }

    /// Pairs of which a photon survives are thermal too, with this mean in each of the two modes.
    fn surviving(&self) -> f64 {
        let [a, b] = self.tuning.survival;
        (a + b - a * b) * self.per_pulse / 2.0
    }

    fn p_lit(&self) -> f64 {
        -(-2.0 * self.surviving().ln_1p()).exp_m1()
    }

    /// Puts the photons of these lit pulses into the arms.
    fn fire(&mut self, slots: &[u64]) -> Taps {
        let Tuning { survival: [a, b], p_flip, intercepted } = self.tuning;
        let (mut beams, mut tapped, mut bases) =
            (<[Beam; 2]>::default(), Vec::new(), Bits::default());
        let (mean, p_lit) = (self.surviving(), self.p_lit());
        for &slot in slots {
            let first_of_pulse = beams[1].slots.len();
            // Pólya's urn makes the number of ones uniform, as it is for two thermal modes.
            let mut ones = [0; 2];
            for earlier in 0..pairs_in_lit_pulse(mean, p_lit, self.nature.random()) {
                let values = ones.map(|ones| self.values.random_range(0..earlier + 2) <= ones);
                ones = [0, 1].map(|basis| ones[basis] + u32::from(values[basis]));
                // In order, these stand for the first photon alone, for both, and for the second.
                let fate = self.nature.random::<f64>() * (a + b - a * b);
                for (beam, survives) in beams.iter_mut().zip([fate < a, fate >= a - a * b]) {
                    if survives {
                        beam.push(slot, values);
                    }
                }
            }
            if beams[1].slots.len() == first_of_pulse {
                continue;
            }
            if self.nature.random_bool(intercepted) {
                let basis = self.nature.random();
                beams[1].collapse(first_of_pulse, basis, &mut self.nature);
                tapped.push(slot);
                bases.push(basis);
            }
            if self.nature.random_bool(p_flip) {
                beams[1].turn_over(first_of_pulse);
            }
        }
        for (fiber, beam) in self.arms.iter_mut().zip(beams) {
            fiber.enter_each(&beam.slots, beam.values);
        }
        let mut slots = SlotWriter::default();
        slots.extend(&tapped);
        Taps { slots: slots.finish(), bases }
    }
}

impl Iterator for PairSource {
    type Item = PairBatch;

    fn next(&mut self) -> Option<PairBatch> {
        self.is_sending.then_some(())?;
        let reach = self.arms[0].reach();
        let ahead = (self.end + reach).min(self.pulses).max(self.fired);
        let slots = self.lit_slots.batch_before(ahead, BATCH);
        let taps = self.fire(&slots);
        let passed = slots.get(BATCH - 1).map(|last| last.saturating_sub(reach).min(self.end));
        if passed.is_none() {
            (self.fired, self.is_sending) = (ahead, false);
        }
        let release = |arm: &mut Fiber| arm.release(passed.unwrap_or(self.end), passed.is_none());
        Some(PairBatch { photons: self.arms.each_mut().map(release), taps })
    }
}

impl Beam {
    fn push(&mut self, slot: u64, [first, second]: [bool; 2]) {
        self.slots.push(slot);
        self.values.bits.push(first);
        self.values.bases.push(second);
    }

    /// Measures the photons from the `first` on in one basis, which leaves their other values random.
    fn collapse(&mut self, first: usize, is_second_basis: bool, rng: &mut impl rand::Rng) {
        let Qubits { bits: in_first, bases: in_second } = &mut self.values;
        let lost = if is_second_basis { in_first } else { in_second };
        (first..self.slots.len()).for_each(|photon| lost.set(photon, rng.random()));
    }

    fn turn_over(&mut self, first: usize) {
        for photon in first..self.slots.len() {
            self.values.bits.flip(photon);
            self.values.bases.flip(photon);
        }
    }
}

/// Inverts P(n) = (n + 1)·mⁿ/(1 + m)ⁿ⁺² at the `uniform` number, given that n is not zero.
fn pairs_in_lit_pulse(mean: f64, p_lit: f64, uniform: f64) -> u32 {
    let ratio = mean / (1.0 + mean);
    let (mut pairs, mut chance, mut rest) =
        (1, 2.0 * ratio / (1.0 + mean).powi(2), uniform * p_lit);
    while rest >= chance && pairs < MOST_PAIRS {
        rest -= chance;
        pairs += 1;
        chance *= ratio * f64::from(pairs + 1) / f64::from(pairs);
    }
    pairs
}
