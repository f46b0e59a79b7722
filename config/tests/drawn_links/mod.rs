//! Links drawn from across the settings table, on each of which the optics must match the formulas.
//!
//! The clicks, the sifted bits and the errors are compared, for a decoy source at each intensity.
//! A count may miss by chance (see `tolerance`), and by what `plan` and `check` warn of for that
//! link. Nothing else is excused.
//!
//! `QKDLAB_LINKS=17..18` replays the link with the seed 17, in whichever batch is run.

mod advice;
mod draw;
mod table;
mod tolerance;

use std::ops::Range;

use bb84::{Approximation, Link, Seed, Tally, Trial};

use draw::DrawnLink;
use tolerance::{Tolerance, sigmas, surprise};

/// Three counts at each of three intensities.
const MOST_COMPARISONS_A_LINK: u64 = 9;
const MOST_PULSES: f64 = 1e14;
/// A link with this many sifted bits is informative: it would show a fault of a tenth in its rate.
const INFORMATIVE_SIFTED_BITS: f64 = 4000.0;
/// These two keep a batch from passing by being dark, or by being warned of.
const LEAST_INFORMATIVE_SHARE: f64 = 0.75;
const MOST_EXCUSED_SHARE: f64 = 0.05;
/// The formulas for several detectors are not exact in bright light, and half of the links drawn
/// are bright. So those have a ceiling of their own.
const MOST_EXCUSED_SHARE_OF_SEVERAL: f64 = 1.0 / 3.0;
/// Likewise for two receivers that one source sets off together.
const MOST_EXCUSED_SHARE_OF_ENTANGLED: f64 = 0.5;

#[test]
fn the_optics_match_the_formulas_on_a_quick_batch() {
    check_batch(0..300, 60_000.0, false);
}

#[test]
fn coincidences_match_the_formulas_on_a_quick_batch() {
    check_batch(0..120, 200_000.0, true);
}

#[test]
#[ignore = "it takes minutes; `scripts/validate.py` runs it"]
fn the_optics_match_the_formulas_on_a_long_batch() {
    check_batch(0..2000, 350_000.0, false);
}

#[test]
#[ignore = "it takes minutes; `scripts/validate.py` runs it"]
fn the_optics_match_the_formulas_on_a_long_batch_of_entangled_links() {
    check_batch(0..1000, 600_000.0, true);
}

/// Simulates about this many photons and dark counts on the link of each of the `seeds`.
fn check_batch(seeds: Range<u64>, events: f64, is_entangled: bool) {
    let tolerance = Tolerance::for_comparisons(MOST_COMPARISONS_A_LINK * (seeds.end - seeds.start));
    let table = table::settings_for(is_entangled, &["protocol", "keys", "eavesdropper"]);
    let replay = seeds_to_replay();
    let mut findings = Vec::new();
    for number in replay.clone().unwrap_or(seeds) {
        let seed = Seed::from_number(number);
        let drawn = DrawnLink::new(&table, &seed.derive("settings", 0));
        let finding = Finding::on(&drawn.link, events, &seed);
        if finding.worst.surprise > tolerance.most_surprise {
            println!("seed {number}: {}\n  {}", finding.worst.words, drawn.arguments());
        }
        findings.push(finding);
    }

    let count = |holds: &dyn Fn(&Finding) -> bool| findings.iter().filter(|f| holds(f)).count();
    let failed = count(&|finding| finding.worst.surprise > tolerance.most_surprise);
    let informative = count(&|finding| finding.sifted_bits >= INFORMATIVE_SIFTED_BITS);
    let with_several = count(&|finding| finding.has_several);
    let [excused, excused_of_several] = [false, true].map(|several| {
        count(&|finding| finding.has_several == several && finding.excused_share > 0.0)
    });
    let worst = findings.iter().map(|finding| finding.worst.surprise).fold(0.0, f64::max);
    println!(
        "{} links: {failed} disagree, {} are decoy links, {informative} are informative and \
         {with_several} have several detectors; {excused_of_several} of those have a warning, and \
         {excused} of the rest; the worst count is \
         {:.1} deviations out, of {:.1} allowed",
        findings.len(),
        count(&|finding| finding.is_decoy),
        sigmas(worst),
        sigmas(tolerance.most_surprise),
    );
    assert_eq!(failed, 0, "the optics and the formulas disagree on the links above");
    if replay.is_none() {
        assert!(informative as f64 >= LEAST_INFORMATIVE_SHARE * findings.len() as f64);
        if is_entangled {
            let all_excused = (excused + excused_of_several) as f64;
            assert!(all_excused <= MOST_EXCUSED_SHARE_OF_ENTANGLED * findings.len() as f64);
            return;
        }
        assert!(excused as f64 <= MOST_EXCUSED_SHARE * (findings.len() - with_several) as f64);
        assert!(excused_of_several as f64 <= MOST_EXCUSED_SHARE_OF_SEVERAL * with_several as f64);
    }
}

fn seeds_to_replay() -> Option<Range<u64>> {
    let seeds = std::env::var("QKDLAB_LINKS").ok()?;
    let ends = seeds.split_once("..").map(|(first, end)| (first.parse(), end.parse()));
    let Some((Ok(first), Ok(end))) = ends else { panic!("write QKDLAB_LINKS as 17..18") };
    Some(first..end)
}

/// What the optics showed on one link.
struct Finding {
    is_decoy: bool,
    has_several: bool,
    sifted_bits: f64,
    /// The share of the clicks that the link's warnings say may be miscounted.
    excused_share: f64,
    worst: Comparison,
}

struct Comparison {
    surprise: f64,
    words: String,
}

impl Finding {
    fn on(link: &Link, events: f64, seed: &Seed) -> Self {
        let trial = Trial::new(link);
        let pulses = (events / trial.events_per_pulse()).min(MOST_PULSES) as u64;
        let predicted = trial.predict(pulses);
        let measured = trial.measure(pulses, seed).expect("an honest burst is accepted");
        let excused_share =
            Approximation::of(link).iter().fold(0.0, |sum, warning| sum + warning.share);
        // A cluster goes on by an afterpulse, or by another photon of a bright pulse.
        let p_follow =
            1.0 - (1.0 - link.detector.afterpulse) / (1.0 + trial.extra_clicks_per_pulse());

        let kinds: &[_] = if link.is_decoy() { &["signal", "decoy", "vacuum"] } else { &["all"] };
        let mut comparisons = Vec::new();
        for ((kind, predicted), measured) in kinds.iter().zip(predicted).zip(&measured) {
            for (name, count, mean, slack) in
                expectations(link, &predicted, measured, excused_share)
            {
                assert!(
                    mean >= 0.0 && slack >= 0.0,
                    "the formulas give {mean} ± {slack}: {link:?}"
                );
                let nearest_mean = count.clamp(mean - slack, mean + slack);
                comparisons.push(Comparison {
                    surprise: surprise(count, nearest_mean, p_follow),
                    words: format!(
                        "{count} {name} for {kind} pulses, of {pulses} sent; the formulas give \
                         {mean:.1}, and warn of ±{slack:.1}"
                    ),
                });
            }
        }
        let worst = comparisons.into_iter().max_by(|a, b| a.surprise.total_cmp(&b.surprise));
        Self {
            is_decoy: link.is_decoy(),
            has_several: link.detector.count > 1,
            sifted_bits: measured.iter().map(|tally| tally.sifted).sum(),
            excused_share,
            worst: worst.expect("every source has a kind of pulse"),
        }
    }
}

/// For each count: its name, its value, its mean by the formulas, and how far off that may be.
fn expectations(
    link: &Link,
    predicted: &Tally,
    measured: &Tally,
    excused_share: f64,
) -> [(&'static str, f64, f64, f64); 3] {
    // The formulas are of the steady state, but each detector starts out live. That is worth up to
    // one click, which shows when the dead time outlasts the burst.
    let slack = |mean: f64| link.detector.count as f64 + excused_share * mean;
    let error_rate = if predicted.sifted > 0.0 { predicted.errors / predicted.sifted } else { 0.5 };
    let errors = error_rate * measured.sifted;
    [
        ("clicks", measured.clicks, predicted.clicks, slack(predicted.clicks)),
        ("sifted bits", measured.sifted, predicted.sifted, slack(predicted.sifted)),
        ("errors", measured.errors, errors, excused_share / 2.0 * measured.sifted),
    ]
}
