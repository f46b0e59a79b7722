//! What a route costs, in hops.
//!
//! All of a route's links work at once, so only the largest of their charges counts. With `own`
//! for the time that a link needs for what its store lacks, darkness included, and `queue` for the time that it needs
//! for the requests ahead, its charge is
//!
//! ```text
//! log₃(1 + own / 1 s)  +  max(0, queue − own) / (0.5 s + own / 2)
//! ```
//!
//! So one more hop must cut a long wait to a third. A queue is free while it is no longer than the
//! request's own round, as it is on any link that keeps up. Beyond that its charge grows without
//! bound, so that an overloaded link sheds its load to a route of any length.
//!
//! Both times come from the link's description. A link that has measured itself to be worse plans
//! longer rounds, and while such a round is under way both are scaled up to match it.

use bb84::plan::MAX_KEY_BITS;

use super::Route;
use super::state::Supply;
use super::times::PlannedTimes;

/// In millionths of a hop. Whole numbers add up the same in any order.
pub(super) type Cost = u64;

pub(super) const HOP: Cost = 1_000_000;
/// How much cheaper other routes must be, before a key leaves its usual ones.
pub(super) const LOYALTY: Cost = HOP / 2;

/// A wait much shorter than this is not worth a hop to avoid.
const NOTICEABLE_S: f64 = 1.0;
/// By how many times a hop must shorten a wait that is much longer.
const SPEED_UP: f64 = 3.0;
/// More than any detour, and small enough that sums cannot overflow.
const MOST_HOPS: f64 = 1e6;

/// A link's charge for a key of `bits`, or `None` if it cannot make that.
pub(super) fn of_wait(times: &PlannedTimes, link: usize, bits: u64, now: Supply) -> Option<Cost> {
    let own_s = times.estimate_s(link, now, bits.saturating_sub(now.stored_bits), bits)?;
    // A queue too long to plan as one key is made in many.
    let queue_s = times
        .estimate_s(link, now, now.queued_bits, MAX_KEY_BITS)
        .or_else(|| times.estimate_s(link, now, now.queued_bits, bits))?;
    let slowdown = slowdown(times, link, now).map_or(1.0, |slowdown| slowdown.max(1.0));
    let dark_s = if now.stored_bits < bits { now.dark_s } else { 0.0 };
    let (own_s, queue_s) = (dark_s + slowdown * own_s, slowdown * queue_s);
    let for_own = (1.0 + own_s / NOTICEABLE_S).log(SPEED_UP);
    let for_queue = 2.0 * (queue_s - own_s).max(0.0) / (NOTICEABLE_S + own_s);
    Some(((for_own + for_queue).min(MOST_HOPS) * HOP as f64) as Cost)
}

/// The time that the link's longest round has left, over the time that its description gives it.
fn slowdown(times: &PlannedTimes, link: usize, now: Supply) -> Option<f64> {
    let (bits, left_s) = now.longest_round?;
    let described_s = times.estimate_s(link, now, bits.min(MAX_KEY_BITS), MAX_KEY_BITS)?;
    Some(left_s / described_s).filter(|slowdown| slowdown.is_finite())
}

/// `None` if one of its links has no `charge`.
pub(super) fn of_route(route: &Route, charge: impl Fn(usize) -> Option<Cost>) -> Option<Cost> {
    let largest = route.links.iter().try_fold(0, |most, &link| Some(charge(link)?.max(most)))?;
    Some(route.links.len() as Cost * HOP + largest)
}
