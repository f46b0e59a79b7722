//! When a route would have the key for a request made now.
//!
//! The links' supervisors decide what really happens. This follows their rules as far as a link's
//! status shows: it knows the rounds under way, but not the requests that have no round yet.

use std::collections::HashMap;

use config::{Demand, LinkState, Router};

use crate::pb::round_under_way::Purpose;
use crate::pb::{RoundUnderWay, RouteReply};

/// A request takes over a round whose rest is at most this many times as long as its own would be.
pub const WORTH_WAITING: u64 = 2;
/// The share of the fiber that an older, longer round keeps while a shorter one overtakes it.
pub const OVERTAKEN_SHARE: f64 = 0.25;

#[doc(hidden)]
impl RouteReply {
    /// The routes for `demand`, and when they would have its key, given the `rounds` that are
    /// known to be under way on each link. This plans links, so keep it off async threads.
    pub fn search(
        router: &Router,
        demand: Demand,
        state: impl Fn(usize) -> LinkState,
        rounds: &HashMap<usize, Vec<RoundUnderWay>>,
    ) -> Self {
        let found = router.find(demand, &state);
        let link_s = |&link: &usize| {
            let supply = state(link).supply()?;
            let deficit = demand.bits.saturating_sub(supply.stored_bits);
            let rounds = rounds.get(&link).map_or(&[][..], Vec::as_slice);
            let planned_s = |part| router.estimate_s(link, supply, part, demand.bits);
            if router.topology().links[link].settings.loss_table().is_some() && deficit > 0 {
                return Some(supply.dark_s + wait_in_line_s(deficit, rounds, planned_s)?);
            }
            wait_s(deficit, rounds, planned_s)
        };
        let ready_in_s = found.as_ref().ok().and_then(|routes| {
            let mut times = routes.iter().flat_map(|route| &route.links).map(link_s);
            times.try_fold(0.0, |slowest, s| Some(f64::max(slowest, s?)))
        });
        Self { ready_in_s, ..Self::of_all(router.topology(), found) }
    }
}

/// How long a request waits on one link, whose store lacks `deficit` bits of it.
fn wait_s(
    deficit: u64,
    rounds: &[RoundUnderWay],
    planned_s: impl Fn(u64) -> Option<f64>,
) -> Option<f64> {
    let (awaited, free): (Vec<_>, Vec<_>) = rounds.iter().partition(|round| round.is_awaited());
    let own_s = fiber_s(deficit, free, planned_s)?;
    let (shorter, longer): (Vec<f64>, Vec<f64>) =
        awaited.iter().map(|round| round.left_s).partition(|&left_s| left_s <= own_s);
    let alone_s = own_s + shorter.iter().sum::<f64>();
    let ceded_s = alone_s * OVERTAKEN_SHARE / (1.0 - OVERTAKEN_SHARE);
    Some(alone_s + ceded_s.min(longer.iter().sum()))
}

/// The same on a link with a loss table, whose rounds never overtake one another.
fn wait_in_line_s(
    deficit: u64,
    rounds: &[RoundUnderWay],
    planned_s: impl Fn(u64) -> Option<f64>,
) -> Option<f64> {
    let free = rounds.iter().filter(|round| !round.is_awaited());
    let missing = free.fold(deficit, |missing, round| missing.saturating_sub(round.bits));
    Some(rounds.iter().map(|round| round.left_s).sum::<f64>() + planned_s(missing)?)
}

/// The fiber's time for `missing` bits: the rest of the `free` rounds that a request would take
/// over, and a new round for what those leave.
fn fiber_s(
    mut missing: u64,
    mut free: Vec<&RoundUnderWay>,
    planned_s: impl Fn(u64) -> Option<f64>,
) -> Option<f64> {
    free.sort_by(|a, b| a.left_s.total_cmp(&b.left_s));
    let mut taken_over_s = 0.0;
    while missing > 0 {
        let new_s = planned_s(missing)?;
        // A round for the stock that would make little of it is left alone.
        let is_large =
            |round: &RoundUnderWay| round.bits >= missing / 2 || round.purpose() != Purpose::Stock;
        free.retain(|round| round.left_s <= WORTH_WAITING as f64 * new_s && is_large(round));
        if free.is_empty() {
            return Some(taken_over_s + new_s);
        }
        // The nearest to its end, of those that would be enough if any is.
        let round = free.remove(free.iter().position(|round| round.bits >= missing).unwrap_or(0));
        taken_over_s += round.left_s;
        missing = missing.saturating_sub(round.bits);
    }
    Some(taken_over_s)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pb::round_under_way::Purpose::{self, Abandoned, Request, Stock};

    /// The wait on a link that makes a bit a second, with rounds of these bits and seconds left.
    fn wait(deficit: u64, rounds: &[(Purpose, u64, f64)]) -> f64 {
        let round = |&(purpose, bits, left_s): &(Purpose, u64, f64)| RoundUnderWay {
            purpose: purpose.into(),
            bits,
            left_s,
            ..RoundUnderWay::default()
        };
        let rounds: Vec<_> = rounds.iter().map(round).collect();
        wait_s(deficit, &rounds, |bits| Some(bits as f64)).unwrap()
    }

    #[test]
    fn stored_key_takes_no_time_and_an_idle_link_its_planned_time() {
        assert_eq!(wait(0, &[(Request, 900, 500.0)]), 0.0);
        assert_eq!(wait(900, &[]), 900.0);
    }

    #[test]
    fn a_round_that_nobody_waits_for_serves_and_the_plan_covers_the_rest() {
        assert_eq!(wait(900, &[(Stock, 100, 5.0), (Abandoned, 900, 40.0)]), 40.0);
        assert_eq!(wait(900, &[(Abandoned, 500, 40.0), (Abandoned, 100, 5.0)]), 345.0);
        assert_eq!(wait(900, &[(Abandoned, 500, 40.0), (Stock, 100, 5.0)]), 440.0);
    }

    #[test]
    fn a_small_request_does_not_wait_for_a_long_round() {
        assert_eq!(wait(30, &[(Abandoned, 9000, 8000.0)]), 30.0);
        assert_eq!(wait(30, &[(Request, 9000, 8000.0)]), 40.0);
    }

    #[test]
    fn shorter_rounds_of_other_requests_go_first() {
        assert_eq!(wait(900, &[(Request, 900, 500.0)]), 1400.0);
        assert_eq!(wait(900, &[(Abandoned, 900, 40.0), (Request, 30, 20.0)]), 60.0);
    }
}
