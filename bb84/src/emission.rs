//! What a round's source is set to send, and what it tells of its pulses afterwards.
//!
//! The length rule picks an [`Emission`], and the optics build their source from it. The protocol
//! passes it, and the source's [`PulseLabels`], between the two without looking inside.

use crate::Bits;
use crate::intensities::Mix;

/// What the source sends in one round.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Emission {
    /// One photon or none. Each end picks the first basis with the chance `key_basis`.
    SinglePhotons { key_basis: f64 },
    /// Faint laser pulses at three intensities.
    Decoy(Mix),
    /// Entangled pairs, of which a pulse holds `per_pulse` on average.
    Pairs { per_pulse: f64, key_basis: f64 },
}

impl Emission {
    /// Single photons, in either basis equally often.
    pub(crate) const UNBIASED_PHOTONS: Self = Self::SinglePhotons { key_basis: 0.5 };

    /// The mean photons or pairs in a pulse, leaving aside the efficiency of a single-photon source.
    pub(crate) fn mean_photons(&self) -> f64 {
        match self {
            Self::SinglePhotons { .. } => 1.0,
            Self::Decoy(mix) => mix.mean(mix.intensities),
            Self::Pairs { per_pulse, .. } => *per_pulse,
        }
    }

    /// The chance with which each end picks the first basis.
    pub(crate) fn key_basis(&self) -> f64 {
        let (Self::SinglePhotons { key_basis }
        | Self::Decoy(Mix { key_basis, .. })
        | Self::Pairs { key_basis, .. }) = self;
        *key_basis
    }

    /// The chance with which each end picks the second basis.
    pub(crate) fn second_basis(&self) -> f64 {
        1.0 - self.key_basis()
    }
}

/// What sets each of a list of pulses apart, besides its bit and its basis.
pub(crate) enum PulseLabels {
    /// The source sends one kind of pulse.
    Alike,
    /// For each pulse, whether it was a decoy, and whether a vacuum pulse. The rest are signals.
    Intensities { decoy: Bits, vacuum: Bits },
}

impl PulseLabels {
    /// The labels of the pulses at which `mask` has a one.
    pub(crate) fn select(&self, mask: &Bits) -> Self {
        self.map(|column| column.select(mask))
    }

    /// The labels after the same `change` to each of their columns.
    pub(crate) fn map(&self, change: impl Fn(&Bits) -> Bits) -> Self {
        match self {
            Self::Alike => Self::Alike,
            Self::Intensities { decoy, vacuum } => {
                Self::Intensities { decoy: change(decoy), vacuum: change(vacuum) }
            }
        }
    }

    /// The labels as they cross the classical channel.
    pub(crate) fn into_announcement(self) -> Option<[Bits; 2]> {
        match self {
            Self::Alike => None,
            Self::Intensities { decoy, vacuum } => Some([decoy, vacuum]),
        }
    }
}
