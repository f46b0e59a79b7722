//! A round's report, to and from its gRPC form.

use bb84::plan::decoy::{Counts, Mix};
use bb84::protocol::{Abort, Report};

use crate::pb::{RoundReport, round_report};

/// Every reason to abort, with its gRPC form.
const ABORTS: [(Abort, round_report::Abort); 6] = [
    (Abort::ErrorRate, round_report::Abort::ErrorRate),
    (Abort::KeysDiffer, round_report::Abort::KeysDiffer),
    (Abort::TooFewBits, round_report::Abort::TooFewBits),
    (Abort::LeakBudget, round_report::Abort::LeakBudget),
    (Abort::DecoyCounts, round_report::Abort::DecoyCounts),
    (Abort::OnlyMeasured, round_report::Abort::OnlyMeasured),
];

/// Writes both conversions from one list of the fields that need no change.
macro_rules! convert_reports {
    ($($field:ident),* $(,)?) => {
        impl From<&Report> for RoundReport {
            fn from(report: &Report) -> Self {
                let abort = ABORTS.iter().find(|pair| Some(pair.0) == report.abort);
                Self {
                    abort: abort.map_or(round_report::Abort::None, |pair| pair.1).into(),
                    decoy: report.decoy.map(encode_decoy),
                    $($field: report.$field),*
                }
            }
        }

        impl From<&RoundReport> for Report {
            fn from(sent: &RoundReport) -> Self {
                let mut report = Self::default();
                report.abort = ABORTS.iter().find(|pair| pair.1 == sent.abort()).map(|pair| pair.0);
                report.decoy = sent.decoy.as_ref().and_then(decode_decoy);
                $(report.$field = sent.$field;)*
                report
            }
        }
    };
}

convert_reports! {
    length_km, bits, blocks, pulses, detections, sifted_bits, sample_bits, sample_errors, raw_bits,
    extra_noise, qber, leaked_bits, leak_budget_bits, tag_bits, round_trips, key_bits, emulated_s,
    planned_pulses, planned_sifted_bits, planned_qber, epsilon, tolerated_errors, phase_error,
    eve_known_bits, single_photon_bound, single_photon_bits, is_rated, pairs_per_pulse,
}

fn encode_decoy((mix, counts): (Mix, Counts)) -> round_report::Decoy {
    round_report::Decoy {
        intensities: mix.intensities.into(),
        probabilities: mix.probabilities.into(),
        key_basis: mix.key_basis,
        raw_bits: counts.raw.into(),
        sample_bits: counts.sample.into(),
        sample_errors: counts.errors.into(),
    }
}

fn decode_decoy(decoy: &round_report::Decoy) -> Option<(Mix, Counts)> {
    let three = |values: &[f64]| values.try_into().ok();
    Some((
        Mix {
            intensities: three(&decoy.intensities)?,
            probabilities: three(&decoy.probabilities)?,
            key_basis: decoy.key_basis,
        },
        Counts {
            raw: three(&decoy.raw_bits)?,
            sample: three(&decoy.sample_bits)?,
            errors: three(&decoy.sample_errors)?,
        },
    ))
}
