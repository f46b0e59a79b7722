//! Where the formulas are not exact, and by roughly how much.
//!
//! They take the light in one window to be independent of that in the next. That fails when a
//! pulse's photons can stray into its neighbours' windows, and a click there has consequences.
//!
//! They also take several detectors to be in independent states. That fails in bright light, where
//! one pulse often sets off two of them, or always just one.

use std::fmt;

use super::pairs::{PairModel, coincidences};
use super::window::{Window, recovers_in_a_window};
use crate::Link;

/// A smaller share than this is not worth a warning. It is about the precision of the formulas'
/// slices and the optics' ticks.
const NEGLIGIBLE: f64 = 0.002;
/// The photons assumed for a signal pulse that is left to the planner, which seldom picks more.
const PLANNED_SIGNAL: f64 = 1.0;

/// Something that the formulas leave out, and that matters on a link. It displays as a warning.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Approximation {
    /// Roughly the largest share of the clicks, at any intensity, that the formulas miscount. The
    /// error rate may be off by half as much, as such clicks give random bits.
    pub share: f64,
    cause: Cause,
    /// Completes the words of the cause.
    consequence: &'static str,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Cause {
    Strays,
    TiedDetectors,
    TiedEnds,
}

/// What the sizes are worked out from.
struct Conditions<'a> {
    link: &'a Link,
    window: Window,
    /// The photons of the brightest pulse, and those of them that are seen in its own window.
    photons: f64,
    own: f64,
    p_dark: f64,
    /// Whether a dead time can reach into a later window.
    is_slow: bool,
}

impl Approximation {
    /// Those that matter on `link`. With none, its plans' rates hold to about 0.2%.
    ///
    /// What `protocol.count_window_loss: false` leaves out on purpose is not among them.
    pub fn of(link: &Link) -> Vec<Self> {
        let mut all =
            if link.is_entangled() { Self::of_pairs(link) } else { Self::of_one_end(link) };
        all.retain(|approximation| approximation.share >= NEGLIGIBLE);
        all
    }

    /// Those of each end, and what ties the two together besides the pairs in one window.
    fn of_pairs(link: &Link) -> Vec<Self> {
        let model = PairModel::of(link);
        let per_pulse = model.brightness();
        let (ends, mut arms) = (model.ends(per_pulse), link.arms());
        arms.iter_mut().for_each(|arm| arm.source.laser.signal_intensity = Some(per_pulse));
        let (p_both, _) = coincidences(&ends, per_pulse);
        let (count, afterpulse) = (link.detector.count as f64, link.detector.afterpulse);

        let both_live = ends[0].live * ends[1].live;
        let together = p_both * model.hidden_windows(&ends) * both_live;
        let brightest = ends[0].p_click.max(ends[1].p_click);
        // A window that is live at one end only puts the two out of step.
        let in_step = 1.0 - both_live / model.both_live(&ends, p_both);
        let slipping = p_both * both_live / 8.0 + brightest * in_step.max(0.0) / 2.0;
        let partly = if recovers_in_a_window(link) { slipping } else { 0.0 };
        let wholly = if count > 1.0 {
            2.0 * together / count.powi(2) + brightest * (1.0 - both_live)
        } else {
            2.0 * together * afterpulse
        };
        let window = Window::of(&arms[0]);
        let straying = window.p_strays().map(|p| (p / window.p_own()).powi(2)).sum::<f64>();
        // Paired afterpulses are followed exactly in dim light, if they are sure to meet, and if it
        // is known how often the bases agree.
        let is_bias_open = count > 1.0 && link.source.laser.key_basis_probability.is_none();
        let is_simple = !is_bias_open && !recovers_in_a_window(link);
        let unsure_echoes =
            if is_simple { 0.0 } else { 1.0 } + 4.0 * brightest / (1.0 - afterpulse);
        // Clicks that meet by chance have no paired afterpulses, so this fades where they dominate.
        let by_chance = ends[0].p_click * ends[1].p_click;
        let paired = if p_both > 0.0 { (4.0 * (1.0 - by_chance / p_both)).min(1.0) } else { 0.0 };
        let tied = [
            (
                ((partly + wholly) / (1.0 - brightest).powi(2).max(f64::EPSILON)).min(1.0),
                "their dead times overlap",
            ),
            (paired * afterpulse.powi(2) * unsure_echoes.min(2.0), "their afterpulses meet"),
            (straying, "both photons of a pair can stray into one window"),
        ];
        let tied =
            tied.map(|(share, consequence)| Self { share, cause: Cause::TiedEnds, consequence });
        let of_ends = arms.iter().flat_map(Self::of_one_end);
        of_ends.filter(|own| own.cause == Cause::Strays).chain(tied).collect()
    }

    fn of_one_end(link: &Link) -> Vec<Self> {
        let window = Window::of(link);
        let laser = link.source.laser.signal_intensity.unwrap_or(PLANNED_SIGNAL);
        let photons = if link.is_decoy() { laser } else { 1.0 };
        let conditions = Conditions {
            link,
            photons,
            own: photons * window.p_own(),
            window,
            p_dark: link.detector.dark_count_in(link.window_s()),
            is_slow: link.blind_periods(link.period_s()) > 1.0 || recovers_in_a_window(link),
        };
        let of_cause = |cause, sizes: Vec<(f64, &'static str)>| {
            sizes.into_iter().map(move |(share, consequence)| Self { share, cause, consequence })
        };
        of_cause(Cause::Strays, conditions.strays())
            .chain(of_cause(Cause::TiedDetectors, conditions.tied_detectors()))
            .collect()
    }

    /// What would make the formulas exact.
    pub fn help(&self) -> &'static str {
        match self.cause {
            Cause::Strays => {
                "lower the jitter or source.rate_hz, or with the paper's period widen the window"
            }
            Cause::TiedEnds => "take the figures from a run",
            Cause::TiedDetectors => {
                "with more loss they are; at this brightness, take the figures from a run"
            }
        }
    }
}

impl Conditions<'_> {
    fn strays(&self) -> Vec<(f64, &'static str)> {
        let Self { link, window, photons, own, p_dark, is_slow } = self;
        let strays = photons * window.p_strays().sum::<f64>();
        if strays <= 0.0 {
            return Vec::new();
        }
        let afterpulse = link.detector.afterpulse;
        let (mut afterpulsing, mut pairs) = (afterpulse * strays, 0.0);
        if link.is_decoy() {
            // A vacuum pulse's clicks are all noise, and lack the afterpulses of its own strays.
            afterpulsing += afterpulse * strays / (strays + afterpulse * own + p_dark);
            // Two strays of one pulse share its state, but the formulas give each a random bit.
            pairs = window.p_strays().map(|p| (photons * p).powi(2) / 8.0).sum();
        }
        vec![
            (if *is_slow { strays } else { 0.0 }, "their dead time can hide their own"),
            (afterpulsing, "they can cause an afterpulse in their own"),
            (pairs, "several from one pulse can arrive together"),
        ]
    }

    /// Two detectors' states matter together only in a window that has an event for each.
    fn tied_detectors(&self) -> Vec<(f64, &'static str)> {
        let Self { link, own, p_dark, is_slow, .. } = *self;
        let (count, afterpulse) = (link.detector.count as f64, link.detector.afterpulse);
        if link.detector.count == 1 {
            return Vec::new();
        }
        // A vacuum pulse's clicks can all be afterpulses. Those of single photons are a share.
        let from_afterpulses = if link.is_decoy() { 1.0 } else { afterpulse };
        let afterpulsing = from_afterpulses * afterpulse * own / 2.0 * (1.0 - 1.0 / count);

        let second_photon = if link.is_decoy() { own / 2.0 } else { 0.0 };
        let second_event = second_photon + p_dark + afterpulse;
        let events_at_each = own / count + link.detector.dark_count_of_each_in(link.window_s());
        let blind_odds = events_at_each * link.blind_periods(link.period_s());
        let blinding = second_event * events_at_each * blind_odds / (1.0 + blind_odds);
        vec![
            (afterpulsing, "their afterpulses are not independent"),
            (if is_slow { blinding.min(1.0) } else { 0.0 }, "their dead times are not independent"),
        ]
    }
}

impl fmt::Display for Approximation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cause = match self.cause {
            Cause::Strays => "photons stray into other pulses' windows, where",
            Cause::TiedDetectors => "the detectors click so often that",
            Cause::TiedEnds => "the two ends click together, and",
        };
        write!(
            f,
            "{cause} {}; the rate of clicks may be off by about {:.1}%, and the error rate by \
             {:.1} points",
            self.consequence,
            100.0 * self.share,
            50.0 * self.share
        )
    }
}
