//! The fields of a round, in reports, in events, and as the columns of a sweep.

use bb84::plan::decoy::Mix;
use bb84::protocol::Report;
use serde_json::{Map, Value, json};

/// The name of every field that a round can have, except `decoy`, which is no single value.
pub fn round_field_names() -> impl Iterator<Item = String> {
    let report = Report::default();
    round_fields(&report)
        .into_iter()
        .map(|field| field.0)
        .chain(extras(&report).map(|field| field.0.to_owned()))
}

/// A round's fields, in their documented order.
pub fn round_fields(report: &Report) -> Map<String, Value> {
    let outcome = report.outcome().name();
    let reason = report.abort.map(|reason| reason.to_string());
    let fields = [
        ("outcome", json!(outcome)),
        ("reason", json!(reason)),
        ("length_km", json!(report.length_km)),
        ("bits", json!((report.bits > 0).then_some(report.bits))),
        ("pulses", json!(report.pulses)),
        ("detections", json!(report.detections)),
        ("sifted_bits", json!(report.sifted_bits)),
        ("sample_bits", json!(report.sample_bits)),
        ("sample_errors", json!(report.sample_errors)),
        ("raw_bits", json!(report.raw_bits)),
        ("extra_noise", json!(report.extra_noise)),
        ("qber", json!(report.qber)),
        ("leaked_bits", json!(report.leaked_bits)),
        ("leak_budget_bits", json!(report.leak_budget_bits)),
        ("tag_bits", json!(report.tag_bits)),
        ("round_trips", json!(report.round_trips)),
        ("key_bits", json!(report.key_bits)),
        ("emulated_s", json!(report.emulated_s)),
        ("blocks", json!(report.blocks)),
        ("simulated", json!(!report.is_rated)),
    ];
    let extras = extras(report).into_iter().filter(|field| !field.1.is_null());
    let decoy = report.decoy.map(|(mix, counts)| {
        let mut decoy = mix_fields(&mix);
        for (name, counts) in [
            ("raw_bits", counts.raw),
            ("sample_bits", counts.sample),
            ("sample_errors", counts.errors),
        ] {
            decoy[name] = json!(counts.map(|count| count as u64));
        }
        ("decoy", decoy)
    });
    fields
        .into_iter()
        .chain(extras)
        .chain(decoy)
        .map(|(name, value)| (name.to_owned(), value))
        .collect()
}

/// What a decoy source sends, as an object.
pub fn mix_fields(mix: &Mix) -> Value {
    json!({
        "intensities": mix.intensities,
        "probabilities": mix.probabilities,
        "key_basis_probability": mix.key_basis,
    })
}

/// The fields that not every round has.
fn extras(report: &Report) -> [(&'static str, Value); 7] {
    [
        ("tolerated_errors", json!(report.tolerated_errors)),
        ("phase_error", json!(report.phase_error)),
        ("eve_known_bits", json!(report.eve_known_bits)),
        ("entropy_margin_bits", json!(report.entropy_margin_bits())),
        ("single_photon_bound", json!(report.single_photon_bound)),
        ("single_photon_bits", json!(report.single_photon_bits)),
        ("pairs_per_pulse", json!(report.pairs_per_pulse)),
    ]
}
