//! A link's queues and rounds under way, as those who watch it read them.

use bb84::plan::MAX_KEY_BITS;
use config::Supply;

use crate::pb::round_under_way::Purpose;
use crate::pb::{LinkStatus, RoundUnderWay};

/// Keys up to this long take about the same time, as most of their round goes to its sample.
pub const SMALL_KEY_BITS: u64 = 1024;

/// The number of the queue that a request for `bits` joins. Each is for twice the size of the last.
pub fn lane_of(bits: u64) -> usize {
    (bits.clamp(SMALL_KEY_BITS, MAX_KEY_BITS).next_power_of_two() / SMALL_KEY_BITS).ilog2() as usize
}

#[doc(hidden)]
impl LinkStatus {
    /// What the link offers a request for `bits`, which overtakes the larger ones, at the
    /// network's time `now_s`.
    pub fn supply(&self, bits: u64, now_s: f64) -> Supply {
        let ahead = self.backlog_bits.iter().copied().take(lane_of(bits) + 1);
        Supply {
            queued_bits: ahead.fold(0, u64::saturating_add),
            longest_round: RoundUnderWay::longest(self.rounds.iter().copied()),
            dark_s: self.dark_until_s.map_or(0.0, |until_s| (until_s - now_s).max(0.0)),
            ..Supply::stored(self.stored_bits)
        }
    }
}

#[doc(hidden)]
impl RoundUnderWay {
    /// The pulses still planned. A round may send more than its plan expects.
    pub fn pulses_left(&self) -> u64 {
        self.planned_pulses.saturating_sub(self.pulses)
    }

    /// The key and the time left of the one that has the longest to go.
    pub fn longest(rounds: impl Iterator<Item = Self>) -> Option<(u64, f64)> {
        rounds.map(|round| (round.bits, round.left_s)).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Whether it goes before the rounds that only use an idle fiber.
    pub(crate) fn is_awaited(&self) -> bool {
        matches!(self.purpose(), Purpose::Request | Purpose::Probe)
    }
}

#[doc(hidden)]
impl Purpose {
    /// Every purpose.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..).map_while(|number| Self::try_from(number).ok())
    }

    /// Its name in JSON and in metrics, such as `stock`.
    pub fn name(self) -> String {
        self.as_str_name().trim_start_matches("PURPOSE_").to_lowercase()
    }
}
