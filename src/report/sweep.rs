//! The rows of `sweep`, written as they come.

use std::io::{self, StdoutLock, Write};

use anyhow::Result;
use bb84::protocol::Report;
use config::{Override, parse_number};
use serde_json::{Map, Value, json};
use study::{Goal, csv_line};

/// Writes CSV, or `{"rounds": […]}`, with the same fields in every row.
pub(crate) struct SweepWriter {
    out: StdoutLock<'static>,
    columns: Vec<String>,
    json: bool,
    rows: u64,
}

impl SweepWriter {
    /// Writes the header, with a column for each of `settings`.
    pub(crate) fn new<'a>(settings: impl Iterator<Item = &'a str>, json: bool) -> Result<Self> {
        // Every round of a sweep is simulated.
        let fields = proto::round_field_names().filter(|name| json || name != "simulated");
        let columns = fields.chain(settings.map(str::to_owned)).collect();
        let mut writer = Self { out: io::stdout().lock(), columns, json, rows: 0 };
        if json {
            write!(writer.out, r#"{{"rounds": ["#)?;
        } else {
            writer.out.write_all(&csv_line(&writer.columns)?)?;
        }
        Ok(writer)
    }

    pub(crate) fn write(
        &mut self,
        settings: &[Override],
        goal: Goal,
        round: Result<Report, &str>,
    ) -> Result<()> {
        let mut fields = round
            .map_or_else(|reason| unplannable(goal, reason), |report| proto::round_fields(&report));
        for setting in settings {
            let number = parse_number("", setting.value(), f64::MIN, f64::MAX);
            let value = number
                .map_or_else(|_| json!(setting.value().to_lowercase()), |number| json!(number));
            fields.insert(setting.name().to_owned(), value);
        }
        let values = self.columns.iter().map(|name| fields.swap_remove(name).unwrap_or_default());
        if self.json {
            let row: Map<_, _> = self.columns.iter().cloned().zip(values).collect();
            write!(self.out, "{}\n{}", if self.rows > 0 { "," } else { "" }, Value::from(row))?;
        } else {
            self.out.write_all(&csv_line(values.map(cell))?)?;
        }
        self.rows += 1;
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        Ok(if self.json { writeln!(self.out, "\n]}}") } else { self.out.flush() }?)
    }
}

fn unplannable(goal: Goal, reason: &str) -> Map<String, Value> {
    let goal = match goal {
        Goal::Bits(bits) => ("bits", json!(bits)),
        Goal::Pulses(pulses) => ("pulses", json!(pulses)),
    };
    let fields = [("outcome", json!("unplannable")), ("reason", json!(reason)), goal];
    fields.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}

fn cell(value: Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text,
        Value::Number(number) if number.is_f64() => number.as_f64().unwrap_or_default().to_string(),
        other => other.to_string(),
    }
}
