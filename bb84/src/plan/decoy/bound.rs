//! The security statement of Lim, Curty, Walenta, Xu and Zbinden, *Concise security bounds for
//! practical decoy-state quantum key distribution*, Phys. Rev. A 89, 022307 (2014), eqs. 1 to 5.

use std::f64::consts::LN_2;

use super::{Counts, Mix};
use crate::binary_entropy;

/// The bound, for one mix of intensities.
pub(super) struct Bound {
    intensities: [f64; 3],
    /// e^μ / p for each intensity.
    weights: [f64; 3],
    /// The chances that a pulse holds no photon, and one (τ₀, τ₁).
    tau: [f64; 2],
    /// ln(21 / ε_sec).
    confidence: f64,
}

/// What the counts prove about the raw bits.
#[derive(Clone, Copy)]
pub(super) struct Estimate {
    /// At least this many came from empty pulses (s_X0),
    vacuum_bits: f64,
    /// at least this many from single photons (s_X1),
    pub(super) single_bits: f64,
    /// and those have at most this phase error rate (φ).
    pub(super) phase_error: f64,
}

impl Bound {
    pub(super) fn new(mix: &Mix, secrecy_error: f64) -> Self {
        let empty: [f64; 3] =
            std::array::from_fn(|k| mix.probabilities[k] * (-mix.intensities[k]).exp());
        Self {
            intensities: mix.intensities,
            weights: empty.map(f64::recip),
            tau: [empty.iter().sum(), (0..3).map(|k| empty[k] * mix.intensities[k]).sum()],
            confidence: (21.0 / secrecy_error).ln(),
        }
    }

    /// `None` if the counts prove too little for any key.
    pub(super) fn estimate(&self, counts: &Counts) -> Option<Estimate> {
        let [_, mu2, mu3] = self.intensities;
        let [_, tau1] = self.tau;
        let (vacuum_bits, d) = self.photons(counts.raw);
        let (_, c) = self.photons(counts.sample);
        // With no errors at all the bound would be undefined.
        let [signal, decoy, vacuum] = counts.errors;
        let errors = [signal, decoy.max(1.0), vacuum];
        let b =
            tau1 * (self.scaled(errors, 1, 1.0) - self.scaled(errors, 2, -1.0)) / (mu2 - mu3) / c;
        if !(c > 0.0 && d > 0.0 && b > 0.0 && b < 0.5) {
            return None;
        }
        let spread = (c + d) / (c * d);
        let surprise = (spread / ((1.0 - b) * b)).log2() + 2.0 * self.confidence / LN_2;
        let phase_error = b + (spread * (1.0 - b) * b / LN_2 * surprise).sqrt();
        (phase_error < 0.5).then_some(Estimate { vacuum_bits, single_bits: d, phase_error })
    }

    /// s_X0 + s_X1·(1 − h(φ)) − 6·log₂(21/ε_sec): the key, before the leak and the tag.
    pub(super) fn secret_bits(&self, estimate: Estimate) -> f64 {
        let Estimate { vacuum_bits, single_bits, phase_error } = estimate;
        vacuum_bits + single_bits * (1.0 - binary_entropy(phase_error))
            - 6.0 * self.confidence / LN_2
    }

    /// The least detections in one basis from empty pulses, and from single photons (s₀, s₁).
    fn photons(&self, detections: [f64; 3]) -> (f64, f64) {
        let [mu1, mu2, mu3] = self.intensities;
        let [tau0, tau1] = self.tau;
        let n = |k, side| self.scaled(detections, k, side);
        let empty = (tau0 * (mu2 * n(2, -1.0) - mu3 * n(1, 1.0)) / (mu2 - mu3)).max(0.0);
        let squares = mu2 * mu2 - mu3 * mu3;
        let excess = n(1, -1.0) - n(2, 1.0) - squares / (mu1 * mu1) * (n(0, 1.0) - empty / tau0);
        (empty, tau1 * mu1 * excess / (mu1 * (mu2 - mu3) - squares))
    }

    /// n±_k = (e^μ_k / p_k)·(n_k ± √(n/2 · ln(21/ε_sec))), with `side` as the sign.
    fn scaled(&self, counts: [f64; 3], k: usize, side: f64) -> f64 {
        let total: f64 = counts.iter().sum();
        self.weights[k] * (counts[k] + side * (total / 2.0 * self.confidence).sqrt())
    }
}
