//! JSON as Python writes it, which allows `NaN` and `Infinity`.

use config::Error;
use serde_json::Value;

use super::{Budget, malformed};

pub(crate) fn parse(text: &str) -> Result<Value, Error> {
    serde_json::from_str(&standard(text)?).map_err(|cause| {
        // Its message names what it expected, and never what it found.
        let message = cause.to_string();
        malformed("JSON", cause.line(), message.split(" at line").next().unwrap_or_default())
    })
}

/// `text` with `null` for each number that is not finite. Fails if it holds too many values.
fn standard(text: &str) -> Result<String, Error> {
    let mut budget = Budget::default();
    let mut standard = String::with_capacity(text.len());
    let mut rest = text.trim_start_matches('\u{feff}');
    while let Some(first) = rest.chars().next() {
        let mut not_finite = ["NaN", "Infinity", "-Infinity"].into_iter();
        if let Some(after) = not_finite.find_map(|word| rest.strip_prefix(word)) {
            standard.push_str("null");
            rest = after;
            continue;
        }
        if matches!(first, ',' | '[' | '{') {
            budget.spend(0)?;
        }
        let length = if first == '"' { string_length(rest) } else { first.len_utf8() };
        standard.push_str(&rest[..length]);
        rest = &rest[length..];
    }
    Ok(standard)
}

/// The bytes in the string that `text` starts with, quotes included.
fn string_length(text: &str) -> usize {
    let mut bytes = text.bytes().enumerate().skip(1);
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'"' => return at + 1,
            b'\\' => _ = bytes.next(),
            _ => {}
        }
    }
    text.len()
}
