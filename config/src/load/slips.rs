//! The usual slips behind a key that is not known, each with its own cure.

use crate::error::excerpt;
use crate::value::COMMA_CURE;
use crate::yaml::{Entry, Value};
use crate::{Error, Settings};

/// Between braces, YAML takes `25` in `0,25` for a key, and likewise all of `length_km:5`.
pub(super) fn cut_in_two(entry: &Entry<'_>) -> Option<Error> {
    let name = excerpt(entry.name);
    if !matches!(entry.value.value, Value::Null) {
        None
    } else if name.starts_with(|c: char| c.is_ascii_digit()) {
        Some(Error::new(format!("a comma cuts `{name}` off its number")).help(COMMA_CURE))
    } else if name.contains(':') {
        Some(
            Error::new(format!("`{name}` is read as one word")).help("put a space after the colon"),
        )
    } else {
        None
    }
}

/// A link's setting that stands beside its group, among `neighbours`, rather than in it.
pub(super) fn outside_its_group(entry: &Entry<'_>, neighbours: &[Entry<'_>]) -> Option<Error> {
    let groups = Settings::groups_of(entry.name);
    let setting = entry.name.rsplit('.').next()?;
    let is_its_empty_group = |other: &&Entry<'_>| {
        groups.contains(&other.name) && matches!(other.value.value, Value::Null)
    };
    let help = if let Some(group) = neighbours.iter().find(is_its_empty_group) {
        format!("indent it further than `{}:`", group.name)
    } else {
        let forms = groups.iter().map(|group| format!("`{group}: {{ {setting}: … }}`"));
        format!("write it as {}", forms.reduce(|all, form| format!("{all} or {form}"))?)
    };
    Some(Error::new(format!("`{}` is outside its group", entry.name)).help(help))
}
