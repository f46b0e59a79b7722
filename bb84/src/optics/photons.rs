//! Photons in flight, and the times at which they arrive.

use crate::{Bits, Slots, Violation};

/// A batch of photons in flight, in order of arrival. It cannot be copied or read, only detected.
#[derive(Debug)]
pub struct Photons(pub(super) EncodedPhotons);

/// A batch of photons as a transport carries it between processes.
#[derive(Debug)]
pub struct EncodedPhotons {
    /// Each arrival time on the receiver's clock, in periods, to the nearest whole one.
    pub periods: Slots,
    /// The rest of each arrival time, in the ticks that the synchronisation gave.
    pub ticks: Vec<i16>,
    /// Each photon's polarisation: its bit, and its basis.
    pub states: [Bits; 2],
    /// Whether this batch ends a burst.
    pub last: bool,
}

/// These run for every photon, so they belong in the one crate that is always optimised.
#[doc(hidden)]
impl EncodedPhotons {
    /// Two bytes for each of `ticks`, the low one first.
    pub fn ticks_to_bytes(ticks: &[i16]) -> Vec<u8> {
        ticks.iter().copied().map(i16::to_le_bytes).collect::<Vec<_>>().into_flattened()
    }

    /// One byte for each of `ticks`, if that can hold them all.
    pub fn ticks_to_short_bytes(ticks: &[i16]) -> Option<Vec<u8>> {
        let all_fit = ticks.iter().fold(0, |all, tick| all | tick.wrapping_add(128)) >> 8 == 0;
        all_fit.then(|| ticks.iter().map(|&tick| tick as u8).collect())
    }

    /// The reverse of that.
    pub fn ticks_from_short_bytes(bytes: &[u8]) -> Vec<i16> {
        bytes.iter().map(|&byte| i16::from(byte as i8)).collect()
    }

    /// The reverse of [`Self::ticks_to_bytes`], or `None` if a byte is left over.
    pub fn ticks_from_bytes(bytes: &[u8]) -> Option<Vec<i16>> {
        let (pairs, []) = bytes.as_chunks() else { return None };
        Some(pairs.iter().copied().map(i16::from_le_bytes).collect())
    }
}

impl Photons {
    /// Hands the batch to a transport.
    pub fn encode(self) -> EncodedPhotons {
        self.0
    }

    /// Takes a batch from a transport.
    pub fn decode(batch: EncodedPhotons) -> Result<Self, Violation> {
        let count = batch.periods.len();
        Violation::unless(
            batch.ticks.len() == count && batch.states.iter().all(|bits| bits.len() == count),
            "photons and arrival times differ in number",
        )?;
        Violation::unless(count > 0 || batch.last, "a batch of photons is empty")?;
        Ok(Self(batch))
    }
}

/// A moment on the receiver's clock, on which pulse `i` is expected at exactly `i` periods.
///
/// One float could not resolve picoseconds at the end of a long round. This is the nearest whole
/// period and the ticks from there, packed so that times compare as integers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Time(u64);

impl Time {
    pub(super) const NEVER: Self = Self(u64::MAX);

    /// `periods` must be below 2⁴⁸, which is more than a round may have.
    #[inline(always)]
    pub(super) fn new(periods: u64, ticks: i16) -> Self {
        Self(periods << 16 | u64::from(ticks as u16 ^ 0x8000))
    }

    /// The earliest moment that belongs to `slot`.
    #[inline(always)]
    pub(super) fn start_of(slot: u64) -> Self {
        Self::new(slot, i16::MIN)
    }

    /// Whether noise at this time comes before a `photon`. Within one tick either is as likely to
    /// be first, so noise is in every other window.
    #[inline(always)]
    pub(super) fn is_ahead_of(self, photon: Self) -> bool {
        self < photon || (self == photon && self.periods().is_multiple_of(2))
    }

    #[inline(always)]
    pub(super) fn periods(self) -> u64 {
        self.0 >> 16
    }

    #[inline(always)]
    pub(super) fn ticks(self) -> i16 {
        (self.0 as u16 ^ 0x8000) as i16
    }
}
