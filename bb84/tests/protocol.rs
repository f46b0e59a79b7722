//! Whole rounds in memory, on good links and bad ones.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use qkdlab_bb84::link::ExtractorChoice;
use qkdlab_bb84::protocol::{Abort, Outcome};
use qkdlab_bb84::{FinishedRound, Link, Pair, Plan, Seed};

/// Plans for `nominal`, and runs on `physical`.
fn round(nominal: &Link, physical: &Link, bits: u64, seed: u64) -> FinishedRound {
    let plan = Plan::for_bits(nominal, bits).expect("the link is within its limit");
    Pair::new(physical, &Seed::from_number(seed)).run(&plan.round).expect("both ends are honest")
}

#[test]
fn a_round_gives_the_planned_length_and_its_counts_add_up() {
    for (length_km, bits) in [(0.0, 256), (25.0, 1), (25.0, 1000), (50.0, 20_000)] {
        let link = Link::with_length_km(length_km);
        let FinishedRound { report, alice_key, bob_key, .. } = round(&link, &link, bits, 1);
        assert_eq!(report.outcome(), Outcome::Ok);
        assert_eq!(alice_key, bob_key);
        assert!(alice_key.len() as u64 == report.key_bits && report.key_bits >= bits);
        assert_eq!(report.sample_bits + report.raw_bits, report.sifted_bits);
        assert!(2 * report.sample_bits <= report.sifted_bits);
        let flights_s = 2.0 * report.round_trips as f64 * link.flight_s();
        let pulses_s = report.pulses as f64 * link.period_s();
        assert!((report.emulated_s - pulses_s - flights_s).abs() < 1e-12);
    }
}

#[test]
fn a_seed_replays_a_round_and_nothing_else_does() {
    let link = Link::with_length_km(10.0);
    let plan = Plan::for_bits(&link, 256).unwrap().round;
    let first = |seed: &Seed| Pair::new(&link, seed).run(&plan).unwrap().alice_key.slice(0..256);
    let key = first(&Seed::from_number(1));
    assert_eq!(key, first(&Seed::from_number(1)));
    assert_ne!(key, first(&Seed::from_number(2)));
    assert_ne!(first(&Seed::from_system()), first(&Seed::from_system()));
    let mut pair = Pair::new(&link, &Seed::from_number(1));
    pair.run(&plan).unwrap();
    assert_ne!(key, pair.run(&plan).unwrap().alice_key.slice(0..256));
}

#[test]
fn bobs_noise_shows_in_the_sample_and_not_in_the_estimate() {
    let mut link = Link::with_length_km(0.0);
    link.protocol.extra_noise = Some(0.05);
    link.protocol.accuracy = 0.01;
    let report = round(&link, &link, 256, 1).report;
    // Five standard deviations, for a sample of 112,000 bits.
    assert!((report.sample_errors as f64 / report.sample_bits as f64 - 0.05).abs() < 0.0033);
    assert!(report.qber.unwrap().abs() < 0.0037);
}

#[test]
fn a_noisy_channel_aborts_before_any_parity_is_disclosed() {
    let nominal = Link::with_length_km(25.0);
    let mut physical = nominal.clone();
    physical.detector.misalignment = 0.15;
    let round = round(&nominal, &physical, 1000, 1);
    assert_eq!(round.report.outcome(), Outcome::Aborted(Abort::ErrorRate));
    assert!(round.alice_key.is_empty() && round.bob_key.is_empty());
    assert_eq!(round.report.leaked_bits, 0);
}

#[test]
fn a_dim_channel_falls_short_and_a_dark_one_gives_nothing() {
    let nominal = Link::with_length_km(25.0);
    let mut physical = nominal.clone();
    physical.fiber.extra_loss_db = 2.0;
    let dim = round(&nominal, &physical, 1000, 1).report;
    assert!(dim.outcome() == Outcome::Short && dim.key_bits > 0);
    physical.source.efficiency = 0.0;
    physical.detector.dark_count_hz = 0.0;
    let dark = round(&nominal, &physical, 1000, 1).report;
    assert_eq!((dark.outcome(), dark.key_bits, dark.qber), (Outcome::Short, 0, None));
}

#[test]
fn errors_that_survive_four_passes_are_caught_and_mended() {
    let link = Link::with_length_km(25.0);
    let rounds: Vec<_> = (0..1000).map(|seed| round(&link, &link, 1000, seed)).collect();
    assert!(rounds.iter().all(|round| round.alice_key == round.bob_key));
    assert!(rounds.iter().all(|round| round.report.abort.is_none()));
    assert!(rounds.iter().any(|round| round.report.tag_bits > 53));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn both_ends_hold_the_same_key_or_none(
        length_km in 0.0..62.0,
        misalignment in 0.0..0.12,
        extra_loss_db in 0.0..6.0,
        bits in 1..3000u64,
        toeplitz: bool,
        seed: u64,
    ) {
        let mut nominal = Link::with_length_km(length_km);
        if toeplitz {
            nominal.protocol.extractor = ExtractorChoice::Toeplitz;
        }
        let mut physical = nominal.clone();
        physical.detector.misalignment = misalignment;
        physical.fiber.extra_loss_db = extra_loss_db;
        let round = round(&nominal, &physical, bits, seed);
        prop_assert_eq!(&round.alice_key, &round.bob_key);
        prop_assert!(round.report.abort.is_none() || round.alice_key.is_empty());
    }
}
