//! The clock and the choices that the two ends agree on before any photon is sent.

use crate::emission::Emission;
use crate::limits::MAX_PULSES;
use crate::variates::MAX_SIGMAS;
use crate::{Link, Violation};

/// What Bob must know before the first photon.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Synchronisation {
    /// The pulses that follow: of the round, of a block, or of a burst.
    pub pulses: u64,
    /// The time between pulses.
    pub period_s: f64,
    /// How long to keep the detector open around each expected arrival.
    pub window_s: f64,
    /// The unit of the photons' arrival times.
    pub tick_s: f64,
    /// The chance with which each end picks the second basis.
    pub second_basis: f64,
    /// The chance with which Bob flips each sifted bit.
    pub extra_noise: f64,
}

impl Synchronisation {
    pub(crate) fn new(link: &Link, pulses: u64, extra_noise: f64, emission: &Emission) -> Self {
        let period_s = link.period_s();
        Self {
            pulses,
            period_s,
            window_s: link.window_s().min(period_s),
            tick_s: tick_s(link),
            second_basis: emission.second_basis(),
            extra_noise,
        }
    }

    /// Refuses values that no honest peer sends.
    pub(crate) fn check(&self) -> Result<(), Violation> {
        Violation::unless(
            self.pulses <= MAX_PULSES
                && (f64::MIN_POSITIVE..f64::INFINITY).contains(&self.period_s)
                && (0.0..=self.period_s).contains(&self.window_s)
                && (f64::MIN_POSITIVE..=self.period_s).contains(&self.tick_s)
                && (0.0..=1.0).contains(&self.second_basis)
                && (0.0..0.5).contains(&self.extra_noise),
            "the synchronisation is out of range",
        )
    }
}

/// The resolution of arrival times: as fine as 16 bits allow for the window and for any jitter,
/// unless 8 bits lose nothing.
pub(crate) fn tick_s(link: &Link) -> f64 {
    let reach_s = f64::max(MAX_SIGMAS * link.jitter_s(), link.window_s() / 2.0);
    // Without jitter there is nothing to resolve, and any small part of the period will do.
    let reach_s = if reach_s > 0.0 { reach_s } else { 1e-12 * link.period_s() };
    let fine_s = reach_s.min(link.period_s() / 2.0) / f64::from(i16::MAX);
    coarse_tick_s(link, reach_s).unwrap_or(fine_s)
}

/// A tick with which times up to `reach_s` fit in a byte, and the window's edge lies midway
/// between two ticks. So rounding moves no photon into or out of a window.
///
/// `None` where more than that depends on the times: if a photon can stray into another period, or
/// a blind time can end in a window.
fn coarse_tick_s(link: &Link, reach_s: f64) -> Option<f64> {
    /// With fewer ticks in half a window, the order of its events would too often be a toss-up.
    const FEWEST_TICKS: f64 = 32.0;
    let (period_s, half_window_s) = (link.period_s(), link.window_s() / 2.0);
    let ticks = (f64::from(i8::MAX) * half_window_s / reach_s - 0.5).floor();
    let is_live_in_time = link.blind_periods(period_s) + link.window_s() / period_s <= 1.0;
    (ticks >= FEWEST_TICKS && reach_s < period_s / 2.0 && is_live_in_time)
        .then(|| half_window_s / (ticks + 0.5))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gigahertz(jitter_ps: f64, coverage: f64, dead_time_ns: f64) -> Link {
        let mut link = Link::default();
        link.source.rate_hz = Some(1e9);
        link.fiber.jitter_ps = Some(jitter_ps);
        link.detector.coverage = coverage;
        link.detector.dead_time_ns = dead_time_ns;
        link
    }

    fn fits_a_byte(link: &Link) -> bool {
        MAX_SIGMAS * link.jitter_s() / tick_s(link) < 127.5
    }

    #[test]
    fn with_coarse_ticks_the_edge_of_the_window_lies_midway_between_two() {
        for coverage in [2.0, 2.5, 3.0, 4.2, 7.0] {
            let link = gigahertz(50.0, coverage, 0.0);
            assert!(fits_a_byte(&link), "{coverage}");
            let edge = link.window_s() / 2.0 / tick_s(&link);
            assert!((edge.fract() - 0.5).abs() < 1e-9, "{coverage}: {edge}");
        }
    }

    #[test]
    fn ticks_stay_fine_where_photons_stray_or_a_blind_time_can_end_in_a_window() {
        assert!(!fits_a_byte(&gigahertz(100.0, 3.0, 0.0)));
        assert!(!fits_a_byte(&gigahertz(50.0, 3.0, 0.9)));
        assert!(!fits_a_byte(&gigahertz(50.0, 1.0, 0.0)));
    }
}
