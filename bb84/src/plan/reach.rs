//! How far a link's devices can make key, and what would help a link that is too long.

use super::asymptotic::AsymptoticRule;
use super::belief::Belief;
use super::error::PlanError;
use super::finite;
use super::remedy::Remedy;
use super::rule::RuleKind;
use super::search::last_where;
use super::sizer::Sizer;
use crate::{Link, Model};

/// A link that still works at this length is taken to have no limit.
const FURTHEST_KM: f64 = 100_000.0;

/// The longest fiber on which these devices make key (d_lim), or `None` if there is no limit.
pub fn limit_km(link: &Link) -> Option<f64> {
    const STEPS_PER_KM: f64 = 1e4;
    let works = |steps: u64| makes_key(&link.at_length_km(steps as f64 / STEPS_PER_KM));
    let furthest = (FURTHEST_KM * STEPS_PER_KM) as u64;
    (!works(furthest)).then(|| last_where(0, furthest, works) as f64 / STEPS_PER_KM)
}

/// The error for a link that makes no key when it behaves as `model` says.
pub(super) fn past_limit(link: &Link, model: &Model) -> PlanError {
    let length_km = link.length_km;
    let limit_km = limit_km(link).unwrap_or(0.0);
    let cure = cure(link);
    let highest = match RuleKind::of(link) {
        RuleKind::Asymptotic => AsymptoticRule::highest_error_rate(&link.protocol),
        RuleKind::FiniteKey => finite::highest_error_rate(link, model),
        RuleKind::Decoy => return PlanError::PastDecoyLimit { length_km, limit_km, cure },
    };
    PlanError::PastLimit { length_km, p_flip: model.p_flip, highest, limit_km, cure }
}

pub(super) fn makes_key(link: &Link) -> bool {
    Belief::nominal(link).is_ok_and(|belief| !Sizer::choices(link, &belief).is_empty())
}

/// The first change that lets a link which is past its limit make some key.
fn cure(link: &Link) -> &'static str {
    let mut remedies = Remedy::all_for(link).into_iter();
    let enough = remedies.find(|remedy| makes_key(&remedy.in_full().applied_to(link)));
    enough.map_or("change several settings at once", |remedy| remedy.words)
}
