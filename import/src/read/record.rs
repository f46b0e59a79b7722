//! The attributes of a file, a node or a link. Whatever a reader does not take is noted as dropped.

use config::Error;
use serde_json::Value;

use crate::notes::{Notes, shown};

/// Names are matched without regard to letter case or punctuation: `length_km` finds `LengthKm`.
#[derive(Debug)]
pub(super) struct Record {
    /// What errors call it, such as "edge 3".
    pub(super) place: String,
    attributes: Vec<Attribute>,
}

#[derive(Debug)]
pub(super) struct Attribute {
    pub(super) name: String,
    pub(super) value: Value,
}

impl Record {
    pub(super) fn new(value: Value, place: impl Into<String>) -> Result<Self, Error> {
        let place = place.into();
        let Value::Object(attributes) = value else {
            return Err(Error::new(format!("{place} is not a set of named values"))
                .help("write it as its format requires, or export the file again"));
        };
        let attributes = attributes.into_iter().filter(|(_, value)| !is_blank(value));
        let attributes = attributes.map(|(name, value)| Attribute { name, value }).collect();
        Ok(Self { place, attributes })
    }

    pub(super) fn has(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.index_of(name).is_some())
    }

    /// Removes the first of `names` that is there.
    pub(super) fn take(&mut self, names: &[&str]) -> Option<Attribute> {
        let index = names.iter().find_map(|name| self.index_of(name))?;
        Some(self.attributes.remove(index))
    }

    pub(super) fn text(&mut self, names: &[&str]) -> Option<String> {
        self.take(names).map(|attribute| match attribute.value {
            Value::String(text) => text,
            other => other.to_string(),
        })
    }

    pub(super) fn required_text(&mut self, name: &str) -> Result<String, Error> {
        let text = self.text(&[name]);
        text.ok_or_else(|| Error::new(format!("{} has no `{name}`", self.place)).help("add one"))
    }

    pub(super) fn switch(&mut self, name: &str) -> Option<bool> {
        let text = self.text(&[name])?.trim().to_lowercase();
        Some(["true", "yes", "on", "1"].contains(&text.as_str()))
    }

    pub(super) fn number(&mut self, names: &[&str]) -> Result<Option<f64>, Error> {
        self.take(names).map_or(Ok(None), |attribute| self.number_in(&attribute))
    }

    /// Like [`Record::number`], for a length or another quantity that cannot be negative.
    pub(super) fn amount(&mut self, names: &[&str]) -> Result<Option<f64>, Error> {
        let Some(attribute) = self.take(names) else { return Ok(None) };
        match self.number_in(&attribute)? {
            Some(..0.0) => Err(self.error(&attribute.name, "is negative").help("correct it")),
            amount => Ok(amount),
        }
    }

    /// A list of records, which errors call `noun` 1, `noun` 2 and so on. One alone will do too.
    pub(super) fn records(&mut self, names: &[&str], noun: &str) -> Result<Vec<Self>, Error> {
        let values = match self.take(names).map(|attribute| attribute.value) {
            Some(Value::Array(values)) => values,
            single => Vec::from_iter(single),
        };
        let numbered = values.into_iter().zip(1..);
        numbered.map(|(value, number)| Self::new(value, format!("{noun} {number}"))).collect()
    }

    /// Brings the attributes of the record called `name` into this one, behind its own.
    pub(super) fn flatten(&mut self, name: &str) {
        let Some(inner) = self.take(&[name]) else { return };
        let inner_records = match inner.value {
            Value::Array(values) => values,
            single => vec![single],
        };
        for value in inner_records {
            match Self::new(value, "") {
                Ok(record) => self.attributes.extend(record.attributes),
                Err(_) => self.attributes.push(Attribute { name: name.into(), value: Value::Null }),
            }
        }
    }

    /// Notes what was not taken, by name alone, as dropped from `owner`.
    pub(super) fn finish(self, owner: &'static str, notes: &mut Notes) {
        self.attributes.iter().for_each(|attribute| notes.dropped(owner, &attribute.name));
    }

    pub(super) fn error(&self, attribute: &str, problem: &str) -> Error {
        Error::new(format!("`{}` of {} {problem}", shown(attribute), self.place))
    }

    /// NaN is how data frames write a missing number.
    pub(super) fn number_in(&self, attribute: &Attribute) -> Result<Option<f64>, Error> {
        let number = match &attribute.value {
            Value::String(text) => text.trim().parse().ok(),
            other => other.as_f64(),
        };
        match number {
            Some(number) if number.is_nan() => Ok(None),
            Some(number) if number.is_finite() => Ok(Some(number)),
            _ => Err(self
                .error(&attribute.name, "is not a number")
                .help("write it with a decimal point, and with no unit or comma")),
        }
    }

    /// An exact match comes first, so that `id` is not mistaken for an attribute called `ID`.
    fn index_of(&self, name: &str) -> Option<usize> {
        let names = || self.attributes.iter().map(|attribute| attribute.name.as_str());
        let exact = names().position(|other| other == name);
        exact.or_else(|| names().position(|other| letters(other).eq(letters(name))))
    }
}

fn letters(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|c| c.is_alphanumeric()).map(|c| c.to_ascii_lowercase())
}

fn is_blank(value: &Value) -> bool {
    match value {
        Value::Null => true,
        Value::String(text) => text.trim().is_empty(),
        Value::Array(values) => values.is_empty(),
        Value::Object(attributes) => attributes.is_empty(),
        Value::Bool(_) | Value::Number(_) => false,
    }
}
