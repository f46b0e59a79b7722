//! Polarisation states, many at a time.

use rand::{Rng, RngExt};

use crate::Bits;

/// A list of BB84 states, each H^basis · X^bit · |0⟩.
///
/// For photons of entangled pairs, the two columns are their values in each basis instead.
#[derive(Default)]
pub(super) struct Qubits {
    pub(super) bits: Bits,
    pub(super) bases: Bits,
}

impl Qubits {
    pub(super) fn len(&self) -> usize {
        self.bits.len()
    }

    /// In its own basis a qubit gives its bit, and in the other one of the fair `coins`.
    pub(super) fn measure(self, bases: &Bits, coins: &Bits) -> Bits {
        let mut outcomes = self.bases;
        outcomes ^= bases;
        outcomes &= coins;
        outcomes ^= &self.bits;
        outcomes
    }

    /// Photons of entangled pairs have a value for either basis.
    pub(super) fn measure_entangled(self, bases: &Bits) -> Bits {
        let Self { bits: in_first, bases: mut outcomes } = self;
        outcomes ^= &in_first;
        outcomes &= bases;
        outcomes ^= &in_first;
        outcomes
    }

    /// Makes one qubit an even mixture of the four states, which is the maximally mixed state.
    pub(super) fn scramble(&mut self, index: usize, rng: &mut impl Rng) {
        self.bits.set(index, rng.random());
        self.bases.set(index, rng.random());
    }

    pub(super) fn append(&mut self, other: &Self) {
        self.bits.append(&other.bits);
        self.bases.append(&other.bases);
    }

    pub(super) fn swap(&mut self, one: usize, other: usize) {
        for column in [&mut self.bits, &mut self.bases] {
            if column.get(one) != column.get(other) {
                column.flip(one);
                column.flip(other);
            }
        }
    }

    /// The states of the photons, if these are of pulses that have one photon, and one more for
    /// each time that they are among the rising `repeats`.
    pub(super) fn repeat(&self, repeats: &[usize]) -> Self {
        let extras =
            || repeats.iter().enumerate().map(|(before, &pulse)| (pulse + before + 1, pulse));
        let mut is_first = Bits::zeros(self.len() + repeats.len()).inverted();
        extras().for_each(|(photon, _)| is_first.flip(photon));
        let [bits, bases] = [&self.bits, &self.bases].map(|of_pulses| {
            let mut of_photons = of_pulses.scatter(&is_first);
            extras().for_each(|(photon, pulse)| of_photons.set(photon, of_pulses.get(pulse)));
            of_photons
        });
        Self { bits, bases }
    }

    /// Keeps the first `count`, and returns the rest.
    pub(super) fn split_off(&mut self, count: usize) -> Self {
        Self { bits: self.bits.split_off(count), bases: self.bases.split_off(count) }
    }

    /// The qubits at these indices, in this order.
    pub(super) fn gather(&self, indices: &[usize]) -> Self {
        let gather = |column: &Bits| indices.iter().map(|&index| column.get(index)).collect();
        Self { bits: gather(&self.bits), bases: gather(&self.bases) }
    }
}
