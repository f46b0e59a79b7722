//! The fiber: depolarization, and jitter in the time of flight.

use rand::rngs::Xoshiro256PlusPlus;

use super::arrivals::Arrivals;
use super::dice::{Dice, Trials};
use super::photons::{EncodedPhotons, Photons};
use super::qubits::Qubits;
use crate::Link;
use crate::slots::SlotWriter;
use crate::synchronisation::tick_s;
use crate::variates::{BLOCK, MAX_SIGMAS, fill_gaussians};

/// More jitter than this, in periods, would only keep more photons in flight: here already just
/// one in 2,500 meets its own window. No such link can be planned, but one can be changed into it.
const MAX_JITTER: f64 = 1000.0;

/// While photons stray no further than this, each is moved back past the few that it overtook.
const NEARBY_SLOTS: u64 = 8;

pub(super) struct Fiber {
    depolarized: Trials<Xoshiro256PlusPlus>,
    scrambling: Xoshiro256PlusPlus,
    timing: Xoshiro256PlusPlus,
    /// The standard deviation of an arrival time, in periods.
    jitter: f64,
    ticks_per_period: f64,
    /// Delays in ticks that were drawn with the last ones, and are still unused.
    delays: Vec<i32>,
    /// The photons in flight, in order of arrival.
    arrivals: Arrivals,
    qubits: Qubits,
    /// Every photon that arrives before this slot has been released.
    released: u64,
}

impl Fiber {
    pub(super) fn new(link: &Link, dice: &mut Dice) -> Self {
        let mut fiber = Self {
            depolarized: Trials::new(dice.nature(), 0.0),
            scrambling: dice.nature(),
            timing: dice.nature(),
            jitter: 0.0,
            ticks_per_period: 0.0,
            delays: Vec::new(),
            arrivals: Arrivals::default(),
            qubits: Qubits::default(),
            released: 0,
        };
        fiber.retune(link);
        fiber
    }

    /// Treats the photons that enter from now on as `link` would.
    pub(super) fn retune(&mut self, link: &Link) {
        self.depolarized.set_chance(link.depolarization());
        self.jitter = (link.jitter_s() / link.period_s()).min(MAX_JITTER);
        self.ticks_per_period = link.period_s() / tick_s(link);
        self.delays.clear();
    }

    /// The most slots by which a photon can be early.
    pub(super) fn reach(&self) -> u64 {
        (MAX_SIGMAS * self.jitter).round() as u64
    }

    /// Takes in the photons of pulses in these `slots` and `states`. Each pulse has one, and one
    /// more for each time that it is among the rising `repeats`.
    pub(super) fn enter(&mut self, slots: &[u64], states: Qubits, repeats: &[usize]) {
        let (first, last_in_flight) = (self.arrivals.len(), self.arrivals.slots.last().copied());
        let mut start = 0;
        for &pulse in repeats {
            self.arrivals.slots.extend_from_slice(&slots[start..=pulse]);
            start = pulse;
        }
        self.arrivals.slots.extend_from_slice(&slots[start..]);
        // The photons of one pulse share its state, and then each goes its own way.
        let mut qubits = if repeats.is_empty() { states } else { states.repeat(repeats) };
        self.depolarized.run(qubits.len(), |index| qubits.scramble(index, &mut self.scrambling));
        self.qubits.append(&qubits);
        self.delay(first);

        // Photons that strayed before the link changed may be overtaken all the same.
        if self.reach() == 0 && last_in_flight < slots.first().copied() {
            let later_photons =
                repeats.iter().enumerate().map(|(before, pulse)| pulse + before + 1);
            later_photons.for_each(|photon| self.move_back(first + photon));
        } else {
            self.put_in_order(first);
        }
    }

    /// Takes in photons that each have a state of their own. Their `slots` may repeat.
    pub(super) fn enter_each(&mut self, slots: &[u64], states: Qubits) {
        let first = self.arrivals.len();
        self.arrivals.slots.extend_from_slice(slots);
        self.qubits.append(&states);
        self.delay(first);
        self.put_in_order(first);
    }

    /// The photons before the `first` are in order already.
    fn put_in_order(&mut self, first: usize) {
        if self.reach() <= NEARBY_SLOTS {
            (first..self.arrivals.len()).for_each(|photon| self.move_back(photon));
        } else {
            self.sort();
        }
    }

    /// Gives up the photons that arrive before the slot `end`, which no later one may overtake.
    /// `None` if there are none, unless they are the `last` of their burst.
    pub(super) fn release(&mut self, end: u64, last: bool) -> Option<Photons> {
        self.released = self.released.max(end);
        let Arrivals { slots, ticks } = &mut self.arrivals;
        let count = slots.partition_point(|&slot| slot < end);
        if count == 0 && !last {
            return None;
        }
        let mut periods = SlotWriter::default();
        periods.extend(&slots[..count]);
        slots.drain(..count);
        let staying = ticks.split_off(count);
        let ticks = std::mem::replace(ticks, staying);
        let staying = self.qubits.split_off(count);
        let Qubits { bits, bases } = std::mem::replace(&mut self.qubits, staying);
        let periods = periods.finish();
        Some(Photons(EncodedPhotons { periods, ticks, states: [bits, bases], last }))
    }

    /// Gives the photons from the `first` on, which have only their slots so far, their times.
    fn delay(&mut self, first: usize) {
        let sigma = (self.jitter * self.ticks_per_period) as f32;
        let (count, spare) = (self.arrivals.len() - first, self.delays.len());
        self.delays.resize(spare + count.saturating_sub(spare).next_multiple_of(BLOCK), 0);
        fill_gaussians(self.delays[spare..].as_chunks_mut().0, sigma, &mut self.timing);
        self.arrivals.ticks.extend(self.delays[..count].iter().map(|&delay| delay as i16));
        if self.reach() > 0 {
            let Arrivals { slots, ticks } = &mut self.arrivals;
            for (photon, &delay) in (first..).zip(&self.delays[..count]) {
                if i16::try_from(delay).is_err() {
                    (slots[photon], ticks[photon]) =
                        stray(slots[photon], delay.into(), self.ticks_per_period, self.released);
                }
            }
        }
        self.delays.drain(..count);
    }

    /// Puts a photon ahead of those that it overtook, which are in order among themselves.
    #[inline]
    fn move_back(&mut self, mut photon: usize) {
        while photon > 0 && self.arrivals.time(photon) < self.arrivals.time(photon - 1) {
            self.arrivals.slots.swap(photon - 1, photon);
            self.arrivals.ticks.swap(photon - 1, photon);
            self.qubits.swap(photon - 1, photon);
            photon -= 1;
        }
    }

    fn sort(&mut self) {
        let Arrivals { slots, ticks } = &self.arrivals;
        let mut order = Vec::from_iter(0..slots.len());
        order.sort_by_key(|&photon| self.arrivals.time(photon));
        self.qubits = self.qubits.gather(&order);
        let (slots, ticks) = order.into_iter().map(|photon| (slots[photon], ticks[photon])).unzip();
        self.arrivals = Arrivals { slots, ticks };
    }
}

/// The slot and the ticks of a photon that is more than half a period out. One that comes before
/// the `earliest` slot is as early in that as can be.
#[cold]
fn stray(slot: u64, ticks: f64, ticks_per_period: f64, earliest: u64) -> (u64, i16) {
    let whole = (ticks / ticks_per_period).round().max(-((slot - earliest) as f64));
    (slot.saturating_add_signed(whole as i64), (ticks - whole * ticks_per_period) as i16)
}
