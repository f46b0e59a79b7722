//! The sources that Alice prepares, behind the one interface that the transmitter drives.

use super::dice::{Coins, Dice};
use super::kinds::{Flag, KindDice};
use super::laser::Laser;
use super::pulses::{Audit, Pulses};
use crate::emission::{Emission, PulseLabels};
use crate::{Bits, Link};

/// A source, as seen through one link. A pulse is *lit* if at least one of its photons could be
/// detected.
pub(super) enum Source {
    SinglePhotons { p_lit: f64 },
    Laser(Box<Laser>),
}

/// Alice's secret choices for a stream of pulses.
pub(super) struct Choices {
    bits: Coins,
    bases: Coins,
    kinds: KindDice,
}

impl Choices {
    pub(super) fn new(emission: &Emission, dice: &mut Dice) -> Self {
        Self {
            bits: Coins::fair(dice),
            bases: Coins::biased(dice, emission.second_basis()),
            kinds: KindDice::new(dice),
        }
    }
}

impl Source {
    pub(super) fn new(link: &Link, emission: &Emission) -> Self {
        match emission {
            Emission::Decoy(mix) => Self::Laser(Box::new(Laser::new(link, mix))),
            _ => Self::SinglePhotons { p_lit: link.survival() },
        }
    }

    /// The chance that a pulse is lit.
    pub(super) fn p_lit(&self) -> f64 {
        match self {
            Self::SinglePhotons { p_lit } => *p_lit,
            Self::Laser(laser) => laser.p_lit,
        }
    }

    /// An empty list, with the columns that this source's pulses have.
    pub(super) fn no_pulses(&self) -> Pulses {
        let none = Bits::default;
        let (labels, single) = match self {
            Self::SinglePhotons { .. } => (PulseLabels::Alike, None),
            Self::Laser(_) => {
                (PulseLabels::Intensities { decoy: none(), vacuum: none() }, Some(none()))
            }
        };
        Pulses { bits: none(), bases: none(), labels, audit: Audit { known: none(), single } }
    }

    /// Prepares `count` pulses that are all lit, or all unlit. Also returns the index of each that
    /// has several photons to be detected, once for each after its first.
    pub(super) fn prepare(
        &self,
        count: usize,
        is_lit: bool,
        choices: &mut Choices,
    ) -> (Pulses, Vec<usize>) {
        let (bits, bases) = (choices.bits.toss(count), choices.bases.toss(count));
        let Self::Laser(laser) = self else {
            let audit = Audit { known: Bits::zeros(count), single: None };
            return (Pulses { bits, bases, labels: PulseLabels::Alike, audit }, Vec::new());
        };
        let kinds = if is_lit { &laser.lit } else { &laser.unlit }.draw(count, &mut choices.kinds);
        let labels = PulseLabels::Intensities {
            decoy: kinds.with(Flag::Decoy),
            vacuum: kinds.with(Flag::Vacuum),
        };
        let audit =
            Audit { known: kinds.with(Flag::Split), single: Some(kinds.with(Flag::OnePhoton)) };
        (Pulses { bits, bases, labels, audit }, kinds.repeats)
    }
}
