//! On drawn links that have no plan, each piece of advice is followed as a user would read it.

use bb84::plan::{MAX_KEY_BITS, advice};
use bb84::{Link, Plan, PlanError, Seed};
use qkdlab_config::{Override, Settings};
use rand::seq::IndexedRandom;

use super::draw::DrawnLink;
use super::table;

#[test]
fn advice_gives_a_plan_on_a_quick_batch() {
    follow_advice_on(16);
}

#[test]
#[ignore = "it takes minutes; `scripts/validate.py` runs it"]
fn advice_gives_a_plan_on_a_long_batch() {
    follow_advice_on(300);
}

fn follow_advice_on(links: u64) {
    let table = table::settings_for(false, &["keys", "eavesdropper"]);
    let (mut refused, mut cures) = (0, 0);
    for number in 0..links {
        let seed = Seed::from_number(number);
        let drawn = DrawnLink::new(&table, &seed);
        let lengths = [1, 256, 100_000, MAX_KEY_BITS];
        let bits =
            *lengths.choose(&mut seed.derive("bits", 0).secret_rng()).expect("there are some");
        let Err(cause) = runnable_plan(&drawn.link, bits) else { continue };
        let advice = advice(&drawn.link, bits, &cause);
        let context = format!("{} --bits {bits}\n  {cause}\n  {advice}", drawn.arguments());
        refused += 1;
        for cure in advice.split_once("; ").map_or(&*advice, |(_reach, cures)| cures).split(", or ")
        {
            let only_to_plan = cure.strip_suffix(" (to plan, but not to run)");
            let cured = follow(only_to_plan.unwrap_or(cure), &drawn, bits);
            let (link, bits) = cured.unwrap_or_else(|| panic!("cannot follow `{cure}`: {context}"));
            let outcome = match only_to_plan {
                Some(_) => Plan::for_bits(&link, bits).map(drop),
                None => runnable_plan(&link, bits),
            };
            assert_eq!(outcome, Ok(()), "after `{cure}`: {context}");
            cures += 1;
        }
    }
    println!("{refused} of {links} links have no plan; all {cures} cures named give one");
    assert!(refused >= links / 4);
}

fn runnable_plan(link: &Link, bits: u64) -> Result<(), PlanError> {
    Plan::for_bits(link, bits)?.check_runnable(link)
}

/// The link and the length of key after doing what `cure` says.
fn follow(cure: &str, drawn: &DrawnLink, bits: u64) -> Option<(Link, u64)> {
    let link = &drawn.link;
    let with_relays =
        |relays: f64| Some((link.at_length_km(link.length_km / (relays + 1.0)), bits));
    match Vec::from_iter(cure.split(' '))[..] {
        ["add", "a", "relay"] => return with_relays(1.0),
        ["add", relays, "relays"] => return with_relays(relays.parse().ok()?),
        ["ask", "for", bits, ..] => return Some((link.clone(), bits.parse().ok()?)),
        _ => {}
    }
    let change = |words: &str| match Vec::from_iter(words.split(' '))[..] {
        ["raise" | "lower" | "set", name, "to", value] => Override::new(name, value).ok(),
        _ => None,
    };
    let changes = cure.split(" and ").map(change).collect::<Option<Vec<_>>>()?;
    let settings = Settings::default().with(&[&drawn.overrides[..], &changes].concat()).ok()?;
    Some((settings.link, bits))
}
