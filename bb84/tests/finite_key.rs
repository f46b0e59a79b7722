//! Finite-key security, eavesdroppers and adaptive planning.

use qkdlab_bb84::link::{Planning, Security};

use qkdlab_bb84::protocol::{Abort, Outcome, Report};
use qkdlab_bb84::{Link, Pair, Plan, Planner, Seed};

fn link(security: Security) -> Link {
    let mut link = Link::with_length_km(25.0);
    link.protocol.security = Some(security);
    link
}

/// Successive rounds for `bits`, planned for `nominal` and run on it as `spoil` changes it.
fn rounds(
    nominal: &Link,
    bits: u64,
    count: usize,
    spoil: impl Fn(usize, &mut Link),
) -> Vec<Report> {
    let mut planner = Planner::new(nominal);
    let round = |index: usize| {
        let mut physical = nominal.clone();
        spoil(index, &mut physical);
        let plan = planner.plan(bits).expect("the nominal link makes key");
        let round = Pair::new(&physical, &Seed::from_number(index as u64)).run(&plan.round);
        let round = round.expect("both ends are honest");
        assert_eq!(round.alice_key, round.bob_key);
        planner.learn(&round.report);
        round.report
    };
    (0..count).map(round).collect()
}

fn intercept(fraction: f64) -> impl Fn(usize, &mut Link) {
    move |_, link| link.eavesdropper.fraction = Some(fraction)
}

#[test]
fn a_round_gives_its_whole_length_or_nothing_and_never_passes_its_budget() {
    let mut link = link(Security::FiniteKey);
    link.protocol.confidence_sigmas = 0.5;
    link.protocol.planning = Some(Planning::Nominal);
    let plan = Plan::for_bits(&link, 256).unwrap();
    let run = |seed| Pair::new(&link, &Seed::from_number(seed)).run(&plan.round).unwrap().report;
    let rounds: Vec<_> = (0..600).map(run).collect();
    for round in &rounds {
        assert_eq!(round.key_bits, if round.abort.is_none() { 256 } else { 0 });
        assert!(round.leaked_bits + round.tag_bits.saturating_sub(53) <= round.leak_budget_bits);
    }
    for cause in [Abort::ErrorRate, Abort::TooFewBits, Abort::LeakBudget] {
        assert!(rounds.iter().any(|round| round.abort == Some(cause)), "{cause}");
    }
    // Four standard errors above what the plan allows.
    let failed = rounds.iter().filter(|round| round.abort.is_some()).count() as f64 / 600.0;
    assert!(failed < plan.p_short() + plan.p_abort() + 0.075, "{failed}");
}

#[test]
fn full_interception_never_yields_a_key() {
    for security in [Security::Asymptotic, Security::FiniteKey] {
        assert!(
            rounds(&link(security), 256, 40, intercept(1.0))
                .iter()
                .all(|round| round.key_bits == 0)
        );
    }
}

#[test]
fn a_quiet_eavesdropper_compromises_the_papers_keys_and_never_a_finite_one() {
    let papers = rounds(&link(Security::Asymptotic), 1000, 40, intercept(0.25));
    let delivered: Vec<_> = papers.iter().filter(|round| round.key_bits > 0).collect();
    assert!(delivered.len() > 30 && delivered.iter().all(|round| round.is_compromised()));

    for fraction in [0.05, 0.1, 0.15, 0.2, 0.25] {
        let finite = rounds(&link(Security::FiniteKey), 1000, 12, intercept(fraction));
        let margins: Vec<_> = finite
            .iter()
            .filter(|round| round.key_bits > 0)
            .map(|round| round.entropy_margin_bits().unwrap())
            .collect();
        assert!(margins.len() >= 7 || fraction > 0.2, "{fraction}: {margins:?}");
        assert!(margins.iter().all(|&margin| margin > 0), "{fraction}: {margins:?}");
    }
}

#[test]
fn adaptive_planning_recovers_within_five_rounds_of_a_change_and_again_when_it_ends() {
    let changes: [fn(&mut Link); 2] =
        [|link| link.fiber.extra_loss_db = 3.0, |link| link.detector.misalignment = 0.02];
    for change in changes {
        let spoil = |index, link: &mut Link| {
            if (5..25).contains(&index) {
                change(link);
            }
        };
        let mut link = link(Security::FiniteKey);
        let adaptive = rounds(&link, 1000, 32, spoil);
        assert_ne!(adaptive[5].outcome(), Outcome::Ok);
        assert!(adaptive[10..].iter().all(|round| round.outcome() == Outcome::Ok));
        assert!(
            adaptive[24].pulses > adaptive[0].pulses && adaptive[31].pulses == adaptive[0].pulses
        );

        link.protocol.planning = Some(Planning::Nominal);
        assert!(rounds(&link, 1000, 15, spoil)[10..].iter().all(|round| round.key_bits == 0));
    }
}
