//! Tells the log of refused handshakes, without letting a stranger fill it.

use std::io;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use tokio_rustls::rustls;

use crate::pem::explain;

/// At most this many warnings are given in each period, for each port.
const MOST_WARNINGS: u64 = 10;
const PERIOD: Duration = Duration::from_secs(10);

/// The handshakes that one port has refused lately.
#[derive(Default)]
pub(crate) struct Refusals {
    period_ends: Option<Instant>,
    warned: u64,
    /// Those since the last warning.
    untold: u64,
}

impl Refusals {
    pub(crate) fn note(&mut self, peer: SocketAddr, cause: &io::Error) {
        let cause = match cause.get_ref().and_then(|cause| cause.downcast_ref::<rustls::Error>()) {
            Some(refused) => explain(refused),
            None if cause.kind() == io::ErrorKind::TimedOut => "it took too long".to_owned(),
            // A probe of the port, or a peer that has died.
            None => return tracing::debug!(%peer, %cause, "a peer left before its handshake"),
        };
        match self.admit(Instant::now()) {
            Some(0) => tracing::warn!(%peer, %cause, "refused a TLS handshake"),
            Some(untold) => tracing::warn!(%peer, %cause, untold, "refused a TLS handshake"),
            None => {}
        }
    }

    /// If there is room for a warning, the number of refusals that got none since the last.
    fn admit(&mut self, now: Instant) -> Option<u64> {
        if self.period_ends.is_none_or(|end| end <= now) {
            (self.period_ends, self.warned) = (Some(now + PERIOD), 0);
        }
        if self.warned == MOST_WARNINGS {
            self.untold += 1;
            return None;
        }
        self.warned += 1;
        Some(std::mem::take(&mut self.untold))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_gets_ten_warnings_and_the_next_period_counts_the_rest() {
        let (mut refusals, start) = (Refusals::default(), Instant::now());
        assert_eq!((0..1000).filter_map(|_| refusals.admit(start)).count(), 10);
        assert_eq!([0; 2].map(|_| refusals.admit(start + PERIOD)), [Some(990), Some(0)]);
    }
}
