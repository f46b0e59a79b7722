//! Whole links, drawn from a seed.
//!
//! Settings drawn each on its own nearly always give a link that is dark, or whose time scales lie
//! far apart. So most links take only values that keep them informative, and half of those have
//! their window, dead time and dark counts set against their period.

use bb84::{Link, Model, Seed};
use qkdlab_config::{Override, Settings};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, RngExt};

use super::table::{Setting, log_uniform};

/// How often a setting is drawn again, if its value does not suit the link so far.
const TRIES: usize = 3;

pub(crate) struct DrawnLink {
    family: Family,
    pub(crate) overrides: Vec<Override>,
    pub(crate) link: Link,
}

#[derive(Clone, Copy, PartialEq)]
enum Family {
    /// A tenth of the photons or more are seen, so that events often meet in a window.
    Bright,
    /// Light gives a good share of the clicks, however few they are.
    Informative,
    /// Every setting is at its default or at an edge, whatever that leaves to count.
    Corner,
}

impl DrawnLink {
    pub(crate) fn new(table: &[Setting], seed: &Seed) -> Self {
        let rng = &mut seed.secret_rng();
        let family = match rng.random_range(0..20) {
            0..10 => Family::Bright,
            10..17 => Family::Informative,
            _ => Family::Corner,
        };
        let mut drawn = Self { family, overrides: Vec::new(), link: Link::default() };
        if table.iter().any(|setting| setting.name == "source.pairs_per_pulse") {
            drawn.start_entangled();
        }
        let mut order = Vec::from_iter(table);
        order.shuffle(rng);
        // A choice, such as the kind of source, decides which other settings are allowed.
        order.sort_by_key(|setting| setting.range.is_some());
        for setting in order {
            if setting.range.is_some() && rng.random_bool(0.25) {
                continue;
            }
            // Few draws from the whole range would be of the few detectors that are usual.
            if setting.name == "detector.count" && rng.random() {
                drawn.try_set(
                    &setting.name,
                    ["1", "2", "2", "4"].choose(rng).expect("there are some"),
                );
                continue;
            }
            for _ in 0..TRIES {
                let value =
                    if family == Family::Corner { setting.edge(rng) } else { setting.any(rng) };
                if drawn.try_set(&setting.name, &value) {
                    break;
                }
            }
        }
        if family != Family::Corner && rng.random() {
            drawn.bring_time_scales_together(table, rng);
        }
        drawn
    }

    /// The link, as `qkdlab plan` and `qkdlab sweep` take it.
    pub(crate) fn arguments(&self) -> String {
        let sets = self.overrides.iter().filter(|set| set.name() != "length_km");
        let sets = String::from_iter(sets.map(|set| format!(" --set {set}")));
        format!("--length-km {:e}{sets}", self.link.length_km)
    }

    /// Makes it an entangled link that every family admits.
    fn start_entangled(&mut self) {
        self.overrides = Vec::from(
            ["source.kind=entangled", "source.pairs_per_pulse=0.3"]
                .map(|set| set.parse().expect("it is valid")),
        );
        self.link = Settings::default().with(&self.overrides).expect("they go together").link;
    }

    fn bring_time_scales_together(&mut self, table: &[Setting], rng: &mut impl Rng) {
        let set = |drawn: &mut Self, name: &str, number: f64| {
            let setting = table.iter().find(|setting| setting.name == name);
            drawn.try_set(name, &setting.expect("the table has it").nearest(number));
        };
        if self.link.window_s() == 0.0 && rng.random_bool(0.7) {
            set(self, "fiber.jitter_ps", log_uniform(1.0, 1e4, rng));
        }
        if rng.random_bool(0.3) {
            let window_ps = self.link.window_s() * 1e12 * log_uniform(0.3, 3.0, rng);
            set(self, "detector.window_ps", window_ps);
        }
        let window_s = self.link.window_s();
        let open_share = if rng.random_bool(0.2) { 1.0 } else { rng.random_range(0.05..1.0) };
        set(self, "source.rate_hz", open_share / window_s);
        let periods = *[0.0, 1.0, 1.0, 2.0, 3.0, 10.0].choose(rng).expect("there are some");
        let periods = periods + if rng.random() { 0.0 } else { rng.random_range(-0.5..0.5) };
        let period_ns = self.link.period_s() * 1e9;
        set(self, "detector.dead_time_ns", periods * period_ns);
        if rng.random() {
            set(self, "detector.dark_count_hz", log_uniform(1e-3, 3.0, rng) / window_s);
        }
    }

    /// Takes this value, unless the loader refuses it or the link would leave its family.
    fn try_set(&mut self, name: &str, value: &str) -> bool {
        let others = self.overrides.iter().filter(|set| set.name() != name).cloned();
        let new = Override::new(name, value).expect("the value is in the table's range");
        let overrides = Vec::from_iter(others.chain([new]));
        match Settings::default().with(&overrides) {
            Ok(Settings { link, .. }) if self.family.admits(&link) => {
                (self.overrides, self.link) = (overrides, link);
                true
            }
            _ => false,
        }
    }
}

impl Family {
    fn admits(self, link: &Link) -> bool {
        let Model { p_loss, p_dark, p_sift, p_flip, .. } = Model::of(link);
        // A detector that is nearly always blind gives few clicks for the photons simulated.
        let is_often_live = 2.0 * p_sift > 0.05 * (1.0 - p_loss + p_dark);
        let is_informative = p_sift > 1e-8 && p_flip < 0.45 && is_often_live;
        match self {
            Self::Bright => is_informative && p_loss < 0.9,
            Self::Informative => is_informative,
            Self::Corner => true,
        }
    }
}
