//! The one clock of a network.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// A peer's time counts only up to this, which is about thirty years.
const LATEST_S: f64 = 1e9;

/// The time since the network's start, as one process knows it.
///
/// It starts with the process, and moves on to any later time that another tells of. So it
/// outlives restarts, and the machines' own clocks need not agree.
pub struct NetworkClock {
    started: Instant,
    ahead: Mutex<Duration>,
}

impl Default for NetworkClock {
    fn default() -> Self {
        Self { started: Instant::now(), ahead: Mutex::default() }
    }
}

impl NetworkClock {
    /// It never runs backwards.
    pub fn now(&self) -> Duration {
        *self.ahead.lock() + self.started.elapsed()
    }

    /// Takes in another process's time, and returns by how much that was later.
    pub fn catch_up(&self, told_s: f64) -> Duration {
        let told = Duration::try_from_secs_f64(told_s).ok().filter(|_| told_s < LATEST_S);
        let mut ahead = self.ahead.lock();
        let behind = told.unwrap_or_default().saturating_sub(*ahead + self.started.elapsed());
        *ahead += behind;
        behind
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_later_time_that_could_be_true_moves_the_clock() {
        let clock = NetworkClock::default();
        let told = [1e6, 5.0, -1.0, f64::NAN, f64::INFINITY, 1e18];
        assert_eq!(
            told.map(|told_s| !clock.catch_up(told_s).is_zero()),
            [true, false, false, false, false, false]
        );
        assert!((1e6..1e6 + 1e3).contains(&clock.now().as_secs_f64()));
    }
}
