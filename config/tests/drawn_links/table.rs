//! The settings of a link, with their ranges, as the schema gives them.

use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};
use serde_json::Value;

pub(crate) struct Setting {
    pub(crate) name: String,
    /// The words that it takes, such as `auto`.
    words: Vec<String>,
    /// The least and the greatest number that it takes, if it takes any.
    pub(crate) range: Option<[f64; 2]>,
    is_whole: bool,
}

pub(crate) fn settings_outside(other_groups: &[&str]) -> Vec<Setting> {
    let schema = qkdlab_config::schema();
    let members = |group: &Value| group["properties"].as_object().cloned().unwrap_or_default();
    let mut settings = Vec::new();
    for (outer, entry) in members(&schema["properties"]["defaults"]) {
        if outer == "key_rate_bps" || other_groups.contains(&outer.as_str()) {
            continue;
        } else if entry["properties"].is_null() {
            settings.push(Setting::new(outer, &entry));
        } else {
            // The optics and the formulas only ever meet a steady link.
            let is_timed = |name: &str| ["loss_table", "loss_repeat_s"].contains(&name);
            let inner = members(&entry).into_iter().filter(|member| !is_timed(&member.0));
            settings.extend(inner.map(|(name, of)| Setting::new(format!("{outer}.{name}"), &of)));
        }
    }
    settings
}

impl Setting {
    fn new(name: String, schema: &Value) -> Self {
        let forms = schema["anyOf"].as_array().cloned().unwrap_or_else(|| vec![schema.clone()]);
        let words = forms.iter().flat_map(|form| match form["enum"].as_array() {
            Some(words) => words.as_slice(),
            None => std::slice::from_ref(&form["const"]),
        });
        let words = Vec::from_iter(words.filter_map(|word| Some(word.as_str()?.to_owned())));
        let range = |form: &Value| Some([form["minimum"].as_f64()?, form["maximum"].as_f64()?]);
        let range = forms.iter().find_map(range);
        assert!(range.is_some() || !words.is_empty(), "no value of {name} can be drawn");
        Self { name, words, range, is_whole: !schema["multipleOf"].is_null() }
    }

    /// A word, or an end of the range.
    pub(crate) fn edge(&self, rng: &mut impl Rng) -> String {
        let ends = self.range.iter().flatten().map(|end| format!("{end:e}"));
        let edges = Vec::from_iter(ends.chain(self.words.iter().cloned()));
        edges.choose(rng).expect("a setting has a value").clone()
    }

    /// Any value. Most ranges span many powers of ten, so most draws are even in the logarithm.
    pub(crate) fn any(&self, rng: &mut impl Rng) -> String {
        let Some([least, most]) = self.range else { return self.edge(rng) };
        let number = match rng.random_range(0..20) {
            0..5 => return self.edge(rng),
            5 => least + most * log_uniform(1e-40, 1e-9, rng),
            6..9 => rng.random_range(least..=most),
            9..11 => 10f64.powf(log_uniform(least.max(1e-3), most, rng).log10().round()),
            _ => log_uniform(least.max(1e-3), most, rng),
        };
        self.nearest(number)
    }

    /// The value that is nearest to `number`.
    pub(crate) fn nearest(&self, number: f64) -> String {
        let [least, most] = self.range.expect("the setting takes numbers");
        format!("{:e}", if self.is_whole { number.round() } else { number }.clamp(least, most))
    }
}

pub(crate) fn log_uniform(least: f64, most: f64, rng: &mut impl Rng) -> f64 {
    least * (most / least).powf(rng.random())
}
