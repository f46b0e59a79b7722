//! A link's settings, and how they are set by name.

mod conflicts;
pub(crate) mod table;

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::error::excerpt;
use crate::value::{parse_choice, parse_number, parse_switch, parse_whole};
use table::{Kind, SETTINGS};

/// Everything that can be set on a link.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The devices and the protocol.
    pub link: bb84::Link,
    /// The key manager.
    pub keys: Keys,
}

impl Settings {
    /// These settings with `overrides` applied in order.
    pub fn with(&self, overrides: &[Override]) -> Result<Self, Error> {
        let mut settings = self.clone();
        for Override { name, value } in overrides {
            settings.set(name, value)?;
        }
        conflicts::check(&settings)?;
        Ok(settings)
    }

    /// The groups that settings fall into.
    pub(crate) fn groups() -> Vec<&'static str> {
        let mut groups: Vec<_> =
            SETTINGS.iter().filter_map(|setting| Some(setting.name.split_once('.')?.0)).collect();
        groups.dedup();
        groups
    }

    /// The group of the setting whose full or short name is `name`.
    pub(crate) fn group_of(name: &str) -> Option<&'static str> {
        SETTINGS.iter().find_map(|setting| {
            let (group, short_name) = setting.name.split_once('.')?;
            (setting.name == name || short_name == name).then_some(group)
        })
    }

    /// Fails unless `name`, as in `group.setting`, is a setting.
    pub(crate) fn check_name(name: &str) -> Result<(), Error> {
        table::find(name).map(drop)
    }

    pub(crate) fn set(&mut self, name: &str, text: &str) -> Result<(), Error> {
        let is = |word: &str| text.trim().eq_ignore_ascii_case(word);
        match table::find(name)?.kind {
            Kind::Number(min, max, set) => set(self, parse_number(name, text, min, max)?),
            Kind::Whole(min, max, set) => set(self, parse_whole(name, text, min, max)?),
            Kind::NumberOr(word, _, _, set) if is(word) => set(self, None),
            Kind::NumberOr(_, min, max, set) => {
                set(self, Some(parse_number(name, text, min, max)?));
            }
            Kind::Switch(set) => set(self, parse_switch(name, text)?),
            Kind::Choice(choices) => parse_choice(name, text, choices)?(self),
        }
        Ok(())
    }
}

/// When a link makes key, and how much it keeps.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Keys {
    /// When to run rounds.
    pub policy: Policy,
    /// The level below which [`Policy::Watermark`] starts to refill.
    pub low_bits: u64,
    /// The level to which it refills.
    pub high_bits: u64,
    /// The key planned for each round of [`Policy::Continuous`], and for the first of a refill.
    pub block_bits: u64,
    /// The most key kept that nobody has asked for.
    pub capacity_bits: u64,
    /// How long key is kept.
    pub max_age_s: f64,
}

impl Default for Keys {
    fn default() -> Self {
        Self {
            policy: Policy::OnDemand,
            low_bits: 4096,
            high_bits: 16_384,
            block_bits: 2048,
            capacity_bits: 1 << 20,
            max_age_s: 3600.0,
        }
    }
}

/// When a link runs rounds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Policy {
    /// Only when someone waits, and sized to the deficit.
    OnDemand,
    /// Also when the store falls below a low mark, up to a high one.
    Watermark,
    /// In fixed blocks, until the store is full.
    Continuous,
}

/// A valid `group.setting=value`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Override {
    name: String,
    value: String,
}

impl Override {
    /// Checks that `value` is allowed for the setting `name`.
    pub fn new(name: &str, value: &str) -> Result<Self, Error> {
        let (name, value) = (name.trim(), value.trim());
        Settings::default().set(name, value)?;
        Ok(Self { name: name.to_owned(), value: value.to_owned() })
    }

    /// The setting's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The value, as it was written.
    pub fn value(&self) -> &str {
        &self.value
    }

    /// Fails unless it describes the link itself, rather than what the nodes do with it.
    pub fn physical(self) -> Result<Self, Error> {
        // What a source is told to send is part of the plan.
        let is_planned =
            ["kind", "_intensity", "_probability"].iter().any(|end| self.name.ends_with(end));
        if is_planned || ["protocol.", "keys."].iter().any(|group| self.name.starts_with(group)) {
            return Err(Error::new(format!("{} is not physical", self.name))
                .help("only the devices, the fiber and the eavesdropper can change in a run"));
        }
        Ok(self)
    }
}

impl FromStr for Override {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (name, value) = text.split_once('=').ok_or_else(|| {
            Error::new(format!("`{}` has no value", excerpt(text)))
                .help("write group.setting=value, such as detector.dark_count_hz=50")
        })?;
        Self::new(name, value)
    }
}

impl fmt::Display for Override {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}={}", self.name, self.value)
    }
}

impl TryFrom<String> for Override {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        text.parse()
    }
}

impl From<Override> for String {
    fn from(setting: Override) -> Self {
        setting.to_string()
    }
}
