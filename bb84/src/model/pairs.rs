//! Coincidences from a pulsed entangled source, after Ma, Fung and Lo, Phys. Rev. A 76, 012307.
//!
//! A pulse holds n pairs with the chance (n + 1)·λⁿ/(1 + λ)ⁿ⁺², where 2λ is the mean. With a and b
//! for the chances that each end sees a photon, and y_A and y_B for those of noise in a window,
//!
//! ```text
//! A = 1 + aλ,   B = 1 + bλ,   C = 1 + aλ + bλ − abλ
//! Q = 1 − (1 − y_A)/A² − (1 − y_B)/B² + (1 − y_A)(1 − y_B)/C²            both click
//! E = ½ − (1 − 2e)·s_A·s_B·abλ(1 + λ) / (A·B·C·Q)         their bits differ
//! ```
//!
//! The factors s, about 1 − y/2, are ours: the chance that noise makes no double click.

use super::chance::{Yields, any_of, either};
use super::{Model, ReceiverModel};
use crate::intensities::Mix;
use crate::{Link, binary_entropy, p_same_basis};

/// The least and the greatest brightness that the planner picks.
const BRIGHTNESS: [f64; 2] = [1e-5, 1.0];
/// Cascade's leak over the Shannon limit, near enough to pick a brightness by.
const LEAK_FACTOR: f64 = 1.2;

/// Both receivers of an entangled link.
pub(super) struct PairModel<'a> {
    link: &'a Link,
    arms: [ReceiverModel; 2],
}

/// One receiver, under the light of one brightness.
#[derive(Clone, Copy)]
pub(super) struct End {
    /// The chance that it sees a photon in its own window.
    p_photon: f64,
    /// The share of windows in which it is live.
    pub(super) live: f64,
    /// In those, the chance of a dark count, an afterpulse or a stray photon, and that of any click.
    p_noise: f64,
    pub(super) p_click: f64,
    /// The chance that no noise falls on one given value of the bit.
    p_spared: f64,
}

impl<'a> PairModel<'a> {
    pub(super) fn of(link: &'a Link) -> Self {
        Self { link, arms: link.arms().each_ref().map(ReceiverModel::of) }
    }

    /// The link's own brightness, or else the one that gives the most key in very large rounds.
    pub(super) fn brightness(&self) -> f64 {
        const STEPS: u32 = 10;
        self.link.source.pairs.per_pulse.unwrap_or_else(|| {
            let merit = |log: f64| {
                let Model { p_sift, p_flip, .. } = self.at(log.exp());
                let secret = 1.0 - (1.0 + LEAK_FACTOR) * binary_entropy(p_flip);
                // Where there is no key, the fewest errors come nearest to one.
                if secret > 0.0 { p_sift * secret } else { secret }
            };
            let [mut low, mut high] = BRIGHTNESS.map(f64::ln);
            for _ in 0..STEPS {
                let (middle, nudge) = ((low + high) / 2.0, (high - low) / 50.0);
                if merit(middle - nudge) > merit(middle + nudge) {
                    high = middle + nudge;
                } else {
                    low = middle - nudge;
                }
            }
            ((low + high) / 2.0).exp()
        })
    }

    pub(super) fn at(&self, per_pulse: f64) -> Model {
        let (link, ends) = (self.link, self.ends(per_pulse));
        let (p_both, agreement) = coincidences(&ends, per_pulse);
        // A coincidence can leave an afterpulse at both ends, and so on. With several detectors
        // those have the bits of the first, which agree if its bases did.
        let echoes = link.detector.afterpulse.powi(2) / (1.0 - link.detector.afterpulse.powi(2));
        let p_same = p_same_basis(link.source.laser.key_basis_probability.unwrap_or(0.5));
        let agreeing_echoes = if link.detector.count > 1 { echoes * p_same } else { 0.0 };
        let agreement = agreement * (1.0 + agreeing_echoes);
        let both_live = self.both_live(&ends, p_both);
        // The afterpulses of clicks that met by chance are in each end's noise already.
        let p_both = p_both + (p_both - ends[0].p_click * ends[1].p_click).max(0.0) * echoes;
        let p_sift = both_live * p_both / 2.0;
        let p_depolarize = link.depolarization();
        let kept = (1.0 - p_depolarize) * (1.0 - 2.0 * link.detector.misalignment);
        Model {
            p_loss: (1.0 + ends[1].p_photon * per_pulse / 2.0).powi(-2),
            p_dark: link.detector.dark_count_in(link.window_s()),
            p_depolarize,
            p_sift,
            p_flip: if p_both > 0.0 { (0.5 - kept * agreement / p_both).max(0.0) } else { 0.5 },
            period_s: link.period_s(),
            pairs_per_pulse: Some(per_pulse),
        }
    }

    /// A laser that lights as many windows blinds a receiver as often, and leaves as much noise.
    pub(super) fn ends(&self, per_pulse: f64) -> [End; 2] {
        self.arms.each_ref().map(|arm| {
            let p_photon = arm.p_photon;
            let photons = 2.0 * (p_photon * per_pulse / 2.0).ln_1p();
            let (p_lit, signal) = (-(-photons).exp_m1(), photons / p_photon.max(f64::MIN_POSITIVE));
            // Pulses of the other two kinds are never sent. They ask what a window would give with
            // enough light to show through any noise, and with none.
            let probe = (1e-6 / p_photon.max(f64::MIN_POSITIVE)).max(signal);
            let laser = Mix {
                intensities: [signal, probe, 0.0],
                probabilities: [1.0, 0.0, 0.0],
                key_basis: 0.5,
            };
            let Yields { clicks: [_, probed, unlit], errors: [_, wrong, _], .. } =
                arm.laser_pulses(&laser);
            let p_probe = -(-probe * p_photon).exp_m1();
            let live = if p_probe > 0.0 {
                ((probed - unlit) / p_probe + unlit).min(1.0).max(unlit)
            } else {
                1.0
            };
            let p_noise = unlit / live.max(f64::MIN_POSITIVE);
            let p_spared = ((probed - 2.0 * wrong) / (live * p_probe)).min(1.0).max(1.0 - p_noise);
            End { p_photon, live, p_noise, p_click: either(p_lit, p_noise), p_spared }
        })
    }

    /// The share of windows in which both are live. A coincidence blinds them for the same time,
    /// so that is more than the product of their own shares. With one detector each, which hides D
    /// windows, the steady state of the two has a closed form. It multiplies the product by
    ///
    /// ```text
    /// (q_B + p_B·q_A·G) / (q_B + (p_B − Q)·G),     G = 1 + r + … + r^(D − 1),     r = q_A/q_B
    /// ```
    ///
    /// where p is an end's chance of a click, q is 1 − p, and A is the brighter end.
    pub(super) fn both_live(&self, ends: &[End; 2], p_both: f64) -> f64 {
        let apart = ends[0].live * ends[1].live;
        if self.link.detector.count > 1 {
            return apart;
        }
        let (p_a, p_b) =
            (ends[0].p_click.max(ends[1].p_click), ends[0].p_click.min(ends[1].p_click));
        let blind = self.hidden_windows(ends);
        // In a window that is partly hidden, each end's luck is its own.
        let for_both = blind.floor() + blind.fract().powi(2);
        let fall = (p_a - p_b) / (1.0 - p_b);
        let sum =
            if fall > 0.0 && for_both > 0.0 { any_of(for_both, fall) / fall } else { for_both };
        let tie =
            (1.0 - p_b + p_b * (1.0 - p_a) * sum) / (1.0 - p_b + (p_b - p_both).max(0.0) * sum);
        // If both always click, that is 0/0, and they stay in step.
        (apart * tie).min(ends[0].live.min(ends[1].live))
    }

    /// The later windows that a click hides from its detector, on average.
    pub(super) fn hidden_windows(&self, [first, second]: &[End; 2]) -> f64 {
        let End { live, p_click, .. } = if first.p_click > second.p_click { first } else { second };
        let at_most = self.link.blind_periods(self.link.period_s()).ceil();
        (self.link.detector.count as f64 * (1.0 / live - 1.0) / p_click).min(at_most).max(0.0)
    }
}

/// Q, and Q·(½ − E) with perfect optics, for ends that are both live. Q is summed from positive
/// parts, since at high loss it is a tiny difference of numbers near 1.
pub(super) fn coincidences([first, second]: &[End; 2], per_pulse: f64) -> (f64, f64) {
    let (a, b, lambda) = (first.p_photon, second.p_photon, per_pulse / 2.0);
    let (ab, c) = ((1.0 + a * lambda) * (1.0 + b * lambda), 1.0 + either(a, b) * lambda);
    // This is 1/C − 1/(A·B).
    let tie = a * b * lambda * (1.0 + lambda) / (ab * c);
    let quiet = (1.0 - first.p_noise) * (1.0 - second.p_noise);
    (
        first.p_click * second.p_click + quiet * tie * (1.0 / c + 1.0 / ab),
        first.p_spared * second.p_spared * tie,
    )
}
