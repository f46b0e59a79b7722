//! A link's settings, and how they are set by name.

mod conflicts;
mod keys;
pub(crate) mod loss_table;
mod modes;
mod overrides;
mod rate;
pub(crate) mod table;

use std::collections::BTreeSet;
use std::sync::Arc;

use bb84::link::Attack;

pub use keys::{Keys, Policy};
pub use overrides::Override;

use crate::Error;
use crate::value::{parse_choice, parse_number, parse_switch, parse_whole};
use rate::KeyRate;
use table::{Kind, SETTINGS};

/// No detector that is built has a narrower window.
const NARROWEST_WINDOW_PS: f64 = 10.0;

/// Everything that can be set on a link.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Settings {
    /// The devices and the protocol.
    pub link: bb84::Link,
    /// The key manager.
    pub keys: Keys,
    key_rate: Option<KeyRate>,
    loss_points: Option<Arc<[[f64; 2]]>>,
    loss_repeat_s: Option<f64>,
    /// The names of the settings that were given, rather than left to their defaults.
    given: BTreeSet<&'static str>,
    /// The eavesdropper's fraction while her attack is `none`.
    idle_fraction: Option<f64>,
}

impl Settings {
    /// These settings with `overrides` on top. Of two with one name the later wins, and otherwise
    /// their order does not matter.
    pub fn with(&self, overrides: &[Override]) -> Result<Self, Error> {
        let mut settings = self.clone();
        settings.apply(overrides)?;
        conflicts::check(&settings)?;
        Ok(settings)
    }

    /// A warning for each setting that was given to some of these links, and acts on none of them.
    pub fn unused<'a>(links: impl Iterator<Item = &'a Self> + Clone) -> Vec<String> {
        let warning = |setting: &table::Setting| {
            let given = || links.clone().filter(|link| link.given.contains(setting.name));
            given().next()?;
            let mode = setting.modes().find(|mode| !given().any(mode.holds))?;
            Some(format!("{} has no effect; it applies only {}", setting.name, mode.words))
        };
        SETTINGS.iter().filter_map(warning).collect()
    }

    /// Those of [`Settings::unused`], and one if some link's window is too narrow to be real.
    #[doc(hidden)]
    pub fn warnings<'a>(mut links: impl Iterator<Item = &'a Self> + Clone) -> Vec<String> {
        let mut warnings = Self::unused(links.clone());
        if links.any(Self::hides_dark_counts) {
            warnings.push(format!(
                "the window follows the jitter, so with almost no jitter there are almost no dark \
                 counts, and a link reaches much too far\n  help: set detector.window_ps, or \
                 detector.dark_count_probability; a real window is over {NARROWEST_WINDOW_PS} ps"
            ));
        }
        warnings
    }

    /// Whether the window would be too narrow even on a long fiber.
    fn hides_dark_counts(&self) -> bool {
        const LONG_KM: f64 = 100.0;
        let detector = &self.link.detector;
        let follows_jitter = detector.window_ps.or(detector.dark_count_probability).is_none();
        let window_s = self.link.at_length_km(self.link.length_km.max(LONG_KM)).window_s();
        !self.has_fixed_rate()
            && follows_jitter
            && detector.dark_count_hz > 0.0
            && window_s * 1e12 < NARROWEST_WINDOW_PS
    }

    /// Applies one layer: the defaults, a link's own settings, or those of a command.
    pub(crate) fn apply(&mut self, layer: &[Override]) -> Result<(), Error> {
        for setting in SETTINGS {
            if let Some(given) = layer.iter().rfind(|given| given.name() == setting.name) {
                self.set(setting, given.value())?;
            }
        }
        Ok(())
    }

    /// The keys of a link's mapping: the groups, and the settings that are in none.
    pub(crate) fn outer_names() -> Vec<&'static str> {
        let mut names: Vec<_> =
            SETTINGS.iter().filter_map(|setting| setting.name.split('.').next()).collect();
        names.dedup();
        names
    }

    /// The groups that have a setting whose full or short name is `name`.
    pub(crate) fn groups_of(name: &str) -> Vec<&'static str> {
        let group = |setting: &table::Setting| {
            let (group, short_name) = setting.name.split_once('.')?;
            (setting.name == name || short_name == name).then_some(group)
        };
        SETTINGS.iter().filter_map(group).collect()
    }

    /// Fails unless `name`, as in `group.setting`, is a setting.
    pub(crate) fn check_name(name: &str) -> Result<(), Error> {
        table::find(name).map(drop)
    }

    fn set(&mut self, setting: &table::Setting, text: &str) -> Result<(), Error> {
        let name = setting.name;
        match setting.kind {
            Kind::Number(min, max, set) => set(self, parse_number(name, text, min, max)?),
            Kind::Whole(min, max, set) => set(self, parse_whole(name, text, min, max)?),
            Kind::NumberOr(word, _, _, set) if text.eq_ignore_ascii_case(word) => set(self, None),
            Kind::NumberOr(_, min, max, set) => {
                set(self, Some(parse_number(name, text, min, max)?));
            }
            Kind::KeyRate(min, max) => self.key_rate = KeyRate::parse(name, text, min, max)?,
            Kind::LossTable => self.set_loss_table(name, text)?,
            Kind::Switch(set) => set(self, parse_switch(name, text)?),
            Kind::Choice(choices) => parse_choice(name, text, choices)?(self),
        }
        self.given.insert(name);
        Ok(())
    }

    /// A fraction alone means an attack, so with none it is put aside until there is one again.
    fn set_attack(&mut self, attack: Option<Attack>) {
        let eavesdropper = &mut self.link.eavesdropper;
        let fraction = eavesdropper.fraction.take().or(self.idle_fraction.take());
        eavesdropper.attack = attack;
        match attack {
            Some(_) => eavesdropper.fraction = fraction,
            None => self.idle_fraction = fraction,
        }
    }

    fn set_jitter_fraction(&mut self, fraction: f64) {
        self.link.fiber.jitter_fraction = fraction;
        self.link.fiber.jitter_ps = None;
    }

    fn set_coverage(&mut self, coverage: f64) {
        self.link.detector.coverage = coverage;
        self.link.detector.window_ps = None;
    }

    fn set_dark_count_hz(&mut self, dark_count_hz: f64) {
        self.link.detector.dark_count_hz = dark_count_hz;
        self.link.detector.dark_count_probability = None;
    }
}
