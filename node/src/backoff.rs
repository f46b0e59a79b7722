//! How long to wait before trying a peer again.

use std::time::Duration;

const FIRST: Duration = Duration::from_millis(10);
const LONGEST: Duration = Duration::from_millis(500);

/// Pauses that double, from one that hardly shows to one that still notices a peer's return soon.
#[derive(Default)]
pub(crate) struct Backoff(Duration);

impl Backoff {
    pub(crate) fn next_pause(&mut self) -> Duration {
        self.0 = (2 * self.0).clamp(FIRST, LONGEST);
        self.0
    }
}
