//! The one clock of a network.

use std::time::{Duration, Instant};

use config::lab::Pace;
use parking_lot::Mutex;

/// A peer's time counts only up to this, which is about thirty years.
const LATEST_S: f64 = 1e9;

/// The time since the network's start, as one process knows it.
///
/// It starts with the process, and moves on to any later time that another tells of. So it
/// outlives restarts, and the machines' own clocks need not agree. At fast pace it moves only
/// so, and by the emulated time of each key.
pub struct NetworkClock {
    started: Option<Instant>,
    ahead: Mutex<Duration>,
}

impl NetworkClock {
    /// A clock at zero.
    pub fn new(pace: Pace) -> Self {
        Self { started: (pace == Pace::Realtime).then(Instant::now), ahead: Mutex::default() }
    }

    /// It never runs backwards.
    pub fn now(&self) -> Duration {
        *self.ahead.lock() + self.running()
    }

    /// Takes in another process's time, and returns by how much that was later.
    pub fn catch_up(&self, told_s: f64) -> Duration {
        let told = Duration::try_from_secs_f64(told_s).ok().filter(|_| told_s < LATEST_S);
        let mut ahead = self.ahead.lock();
        let behind = told.unwrap_or_default().saturating_sub(*ahead + self.running());
        *ahead += behind;
        behind
    }

    /// At fast pace, the time that keys have skipped to. At real-time pace it is 0, since there the
    /// clock needs telling only to a process that joins.
    pub fn skipped_s(&self) -> f64 {
        if self.started.is_none() { self.now().as_secs_f64() } else { 0.0 }
    }

    fn running(&self) -> Duration {
        self.started.map_or(Duration::ZERO, |started| started.elapsed())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_later_time_that_could_be_true_moves_the_clock() {
        let clock = NetworkClock::new(Pace::Realtime);
        let told = [1e6, 5.0, -1.0, f64::NAN, f64::INFINITY, 1e18];
        assert_eq!(
            told.map(|told_s| !clock.catch_up(told_s).is_zero()),
            [true, false, false, false, false, false]
        );
        assert!((1e6..1e6 + 1e3).contains(&clock.now().as_secs_f64()));
    }
}
