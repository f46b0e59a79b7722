//! The three intensities of a decoy source: how they are mixed, and what is counted at each.
//!
//! Every array of three is in the order signal, decoy, vacuum.

pub(crate) const SIGNAL: usize = 0;
pub(crate) const DECOY: usize = 1;
pub(crate) const VACUUM: usize = 2;
pub(crate) const INTENSITIES: [usize; 3] = [SIGNAL, DECOY, VACUUM];

/// What a decoy source sends.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Mix {
    /// The mean photons in a signal, a decoy and a vacuum pulse (μ₁, μ₂, μ₃).
    pub intensities: [f64; 3],
    /// How often each is sent (p_k).
    pub probabilities: [f64; 3],
    /// How often each end picks the basis that gives key (q_X). The other gives the sample.
    pub key_basis: f64,
}

impl Mix {
    /// How many of `pulses` have each intensity: first those for which both ends pick the key
    /// basis, then those for which both pick the test basis.
    pub(crate) fn pulses_in_bases(&self, pulses: f64) -> [[f64; 3]; 2] {
        [self.key_basis, 1.0 - self.key_basis]
            .map(|basis| self.probabilities.map(|p| pulses * p * basis * basis))
    }

    /// The mean over all pulses of a quantity that has these `values` at the three intensities.
    pub(crate) fn mean(&self, values: [f64; 3]) -> f64 {
        INTENSITIES.into_iter().map(|k| self.probabilities[k] * values[k]).sum()
    }

    /// The chance that both ends pick the same basis.
    pub(crate) fn p_same_basis(&self) -> f64 {
        crate::p_same_basis(self.key_basis)
    }
}

/// A round's counts at each intensity. A plan's are means, so these are not integers.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Counts {
    /// The sifted bits in the key basis (n_X,k).
    pub raw: [f64; 3],
    /// Those in the other basis (n_Z,k).
    pub sample: [f64; 3],
    /// The errors among those (m_Z,k).
    pub errors: [f64; 3],
}
