//! Where Alice's bits come from.

use super::pair_end::PairEnd;
use super::photons::Photons;
use super::pulses::Pulses;
use super::transmitter::Transmitter;
use crate::emission::Emission;
use crate::{Bits, Link, Seed, Slots, Violation};

/// Alice's optics, for a fixed number of pulses in bursts.
///
/// For each burst call [`Origin::open`], and send Bob the photons of [`Origin::next_photons`].
/// When he has said where he clicked in a burst, call [`Origin::recall`]. Later bursts may be sent
/// before that.
pub(crate) enum Origin {
    /// She prepares each pulse.
    Prepared(Box<Transmitter>),
    /// She measures one photon of each entangled pair.
    Measured(Box<PairEnd>),
}

impl Origin {
    /// An entangled source is run here too, if she `has_source`.
    pub(crate) fn new(
        link: &Link,
        pulses: u64,
        emission: &Emission,
        has_source: bool,
        seed: &Seed,
    ) -> Self {
        match emission {
            Emission::Pairs { .. } => {
                Self::Measured(Box::new(PairEnd::new(link, pulses, emission, has_source, seed)))
            }
            _ => Self::Prepared(Box::new(Transmitter::new(link, pulses, emission, seed))),
        }
    }

    /// The most pulses on `link` whose events would fit in the cache-sized buffers of both ends.
    pub(crate) fn short_burst(&mut self, link: &Link) -> u64 {
        match self {
            Self::Prepared(transmitter) => {
                transmitter.retune(link);
                transmitter.short_burst()
            }
            Self::Measured(end) => end.short_burst(link),
        }
    }

    /// Starts a burst of about `pulses` on `link`, and returns how many it has.
    pub(crate) fn open(&mut self, link: &Link, pulses: u64) -> u64 {
        match self {
            Self::Prepared(transmitter) => {
                transmitter.retune(link);
                transmitter.open(pulses)
            }
            Self::Measured(end) => end.open(link, pulses),
        }
    }

    pub(crate) fn next_photons(&mut self) -> Result<Option<Photons>, Violation> {
        match self {
            Self::Prepared(transmitter) => Ok(transmitter.next()),
            Self::Measured(end) => end.next_for_bob(),
        }
    }

    /// Whether a burst could be opened now.
    pub(crate) fn is_between_bursts(&self) -> bool {
        match self {
            Self::Prepared(transmitter) => transmitter.is_between_bursts(),
            Self::Measured(end) => !end.is_detecting() && end.has_pulses_left(),
        }
    }

    pub(crate) fn has_pulses_left(&self) -> bool {
        match self {
            Self::Prepared(transmitter) => transmitter.has_pulses_left(),
            Self::Measured(end) => end.has_pulses_left(),
        }
    }

    /// How many bursts have been opened and not yet recalled.
    pub(crate) fn unrecalled(&self) -> usize {
        match self {
            Self::Prepared(transmitter) => transmitter.unrecalled(),
            Self::Measured(end) => end.unrecalled(),
        }
    }

    /// An empty list, with the columns that its pulses have.
    pub(crate) fn no_pulses(&self) -> Pulses {
        match self {
            Self::Prepared(transmitter) => transmitter.no_pulses(),
            Self::Measured(_) => Pulses::none_alike(),
        }
    }

    /// What she has for Bob's clicks in these `slots` of the oldest burst that waits. If that is
    /// for only some of them, it also says which.
    pub(crate) fn recall(&mut self, slots: &Slots) -> Result<(Pulses, Option<Bits>), Violation> {
        match self {
            Self::Prepared(transmitter) => Ok((transmitter.recall(slots)?, None)),
            Self::Measured(end) => end.recall(slots).map(|(pulses, which)| (pulses, Some(which))),
        }
    }
}
