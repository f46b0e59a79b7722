//! A round of a link that is given by its rate: it only takes its time, and then has random key.

use std::time::Duration;

use bb84::protocol::{Burst, Report};
use bb84::{Bits, Seed};
use config::Settings;
use proto::pb::Failure;
use proto::pb::failure::Kind;

use super::orders::{FinishedRound, RoundOrder};
use super::outline::{Outline, SHORT_BURST_BITS};
use crate::logic::end_id::EndId;

/// The most key in a round, which crosses to the receiver in one message.
const MAX_BITS: u64 = 1 << 24;
/// A round for the stock lasts this long if there is room, or a fast link would run thousands a second.
const STOCK_ROUND_S: f64 = 0.1;
/// Likewise for a burst.
const SHORTEST_BURST_S: f64 = 0.02;

/// Call [`RatedRound::burst`] at each turn on the fiber, until that gives the last.
///
/// Its methods may plan the link, so keep them off async threads.
pub(crate) struct RatedRound {
    id: EndId,
    seed: Seed,
    outline: Outline,
    /// A slow link makes only part of a bit in a burst.
    made_bits: f64,
    seconds: f64,
}

impl RatedRound {
    /// The round for `order`, on the link as it now is.
    pub(crate) fn new(order: &RoundOrder, physical: &Settings) -> Result<Self, Failure> {
        let key_bps = key_bps(&order.id, physical)?;
        let wanted = ((key_bps * STOCK_ROUND_S) as u64).min(order.most_bits).max(order.bits);
        let bits = wanted.div_ceil(wanted.div_ceil(MAX_BITS));
        let outline = Outline {
            bits,
            expected_bits: bits,
            epsilon: 0.0,
            pulses: bits,
            later_pulses: wanted - bits,
            period_s: 1.0 / key_bps,
            short_burst_s: SHORTEST_BURST_S.max(SHORT_BURST_BITS / key_bps),
            start: Duration::ZERO,
        };
        let (id, seed) = (order.id.clone(), order.seed.clone());
        Ok(Self { id, seed, outline, made_bits: 0.0, seconds: 0.0 })
    }

    pub(crate) fn outline(&self) -> Outline {
        self.outline
    }

    /// Makes key for `at_most`, at the rate of the link as it now is.
    pub(crate) fn burst(
        &mut self,
        physical: &Settings,
        at_most: Duration,
    ) -> Result<Burst, Failure> {
        let key_bps = key_bps(&self.id, physical)?;
        let (before, all) = (self.made_bits, self.outline.bits as f64);
        self.made_bits = all.min(before + at_most.as_secs_f64() * key_bps);
        let duration_s = (self.made_bits - before) / key_bps;
        self.seconds += duration_s;
        let pulses = self.made_bits as u64 - before as u64;
        Ok(Burst { pulses, duration_s, is_last: self.made_bits == all })
    }

    /// The result, once `deposit` has had the receiver store its copy of the key.
    pub(crate) fn finish(
        &self,
        deposit: impl FnOnce(&Bits) -> Result<(), Failure>,
    ) -> Result<FinishedRound, Failure> {
        let key = Bits::random(&mut self.seed.secret_rng(), self.outline.bits as usize);
        deposit(&key)?;
        let mut report = Report::default();
        report.is_rated = true;
        report.length_km = self.id.nominal().link.length_km;
        (report.bits, report.key_bits) = (self.outline.bits, self.outline.bits);
        report.emulated_s = self.seconds;
        Ok(FinishedRound { report, key, p_abort: 1.0 })
    }
}

fn key_bps(id: &EndId, physical: &Settings) -> Result<f64, Failure> {
    let rate =
        physical.key_rate_bps().ok_or_else(|| id.failure(Kind::Protocol, "it has no rate"))?;
    rate.map_err(|cause| id.failure(Kind::RoundsFailed, format!("it makes no key: {cause}")))
}
