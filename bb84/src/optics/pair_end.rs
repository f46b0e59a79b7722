//! Alice's end of an entangled link, where she measures just as Bob does.

use std::collections::VecDeque;
use std::ops::Range;

use super::detector::Detector;
use super::pair_source::{PairSource, Taps};
use super::photons::Photons;
use super::pulses::{Audit, Pulses};
use super::record::Clicks;
use super::transmitter::SHORT_BURST_EVENTS;
use crate::emission::{Emission, PulseLabels};
use crate::slots::{Overlap, SlotWriter};
use crate::synchronisation::Synchronisation;
use crate::{Bits, Link, Seed, Slots, Violation};

/// The most tapped pulses that wait for their burst to end. A burst has far fewer.
const MAX_TAPS: usize = 1 << 26;

/// Measures her photon of each pair, burst by burst, and keeps the clicks until Bob tells of his.
///
/// After [`PairEnd::open`], take Bob's photons from [`PairEnd::next_for_bob`] if the source is
/// hers. If it is not, pass what it sends her to [`PairEnd::absorb`].
pub(crate) struct PairEnd {
    pulses: u64,
    emission: Emission,
    source: Option<PairSource>,
    detector: Detector,
    burst: Range<u64>,
    is_detecting: bool,
    /// The slot and the basis of each tap that no finished burst has taken.
    taps: VecDeque<(u64, bool)>,
    measured: VecDeque<MeasuredBurst>,
}

/// A burst that waits for Bob's list of clicks.
struct MeasuredBurst {
    slots: Range<u64>,
    clicked: SlotWriter,
    clicks: Pulses,
}

impl PairEnd {
    pub(crate) fn new(
        link: &Link,
        pulses: u64,
        emission: &Emission,
        has_source: bool,
        seed: &Seed,
    ) -> Self {
        Self {
            pulses,
            emission: *emission,
            source: has_source
                .then(|| PairSource::for_plan(link, pulses, emission.mean_photons(), seed)),
            detector: Detector::new(link, emission.second_basis(), seed),
            burst: 0..0,
            is_detecting: false,
            taps: VecDeque::new(),
            measured: VecDeque::new(),
        }
    }

    /// The most pulses whose events would fit in the cache-sized buffers of both ends.
    pub(crate) fn short_burst(&self, link: &Link) -> u64 {
        let p_dark = link.detector.dark_count_in(link.window_s().min(link.period_s()));
        (SHORT_BURST_EVENTS / (self.emission.mean_photons() * link.survival() + p_dark)) as u64
    }

    /// Starts a burst of about `pulses`, and returns how many it has.
    pub(crate) fn open(&mut self, link: &Link, pulses: u64) -> u64 {
        let start = self.burst.end;
        self.burst = start..start.saturating_add(pulses.max(1)).min(self.pulses);
        let pulses = self.burst.end - start;
        self.detector.open(link, &Synchronisation::new(link, pulses, 0.0, &self.emission));
        self.source.iter_mut().for_each(|source| source.open(link, pulses));
        self.is_detecting = true;
        pulses
    }

    pub(crate) fn is_detecting(&self) -> bool {
        self.is_detecting
    }

    pub(crate) fn has_pulses_left(&self) -> bool {
        self.burst.end < self.pulses
    }

    /// How many bursts have been opened and not yet recalled.
    pub(crate) fn unrecalled(&self) -> usize {
        self.measured.len() + usize::from(self.is_detecting)
    }

    /// The next photons that her own source sends him. She measures their partners.
    pub(crate) fn next_for_bob(&mut self) -> Result<Option<Photons>, Violation> {
        while let Some(batch) = self.source.as_mut().and_then(Iterator::next) {
            let [hers, his] = batch.photons;
            self.absorb(hers, batch.taps)?;
            if his.is_some() {
                return Ok(his);
            }
        }
        Ok(None)
    }

    pub(crate) fn absorb(&mut self, photons: Option<Photons>, taps: Taps) -> Result<(), Violation> {
        let fits =
            taps.slots.len() == taps.bases.len() && self.taps.len() + taps.bases.len() <= MAX_TAPS;
        Violation::unless(self.is_detecting && fits, "the source's batch does not fit the burst")?;
        let mut tapped = Vec::new();
        taps.slots.unpack_into(&mut tapped);
        self.taps.extend(
            tapped.into_iter().enumerate().map(|(index, slot)| (slot, taps.bases.get(index))),
        );
        if let Some(clicks) =
            photons.map(|photons| self.detector.absorb(photons)).transpose()?.flatten()
        {
            self.keep(clicks);
        }
        Ok(())
    }

    /// Her clicks in the slots in which Bob clicked too, and which of his those are. His must be
    /// different ones of the oldest burst that waits.
    pub(crate) fn recall(&mut self, slots: &Slots) -> Result<(Pulses, Bits), Violation> {
        let burst =
            self.measured.pop_front().ok_or(Violation("detections came before their photons"))?;
        let Overlap { ours, theirs } = burst
            .clicked
            .overlap(slots, burst.slots)
            .ok_or(Violation("the detections do not fit the pulses"))?;
        Ok((burst.clicks.select(&ours), theirs))
    }

    /// The eavesdropper is taken to know every bit whose pulse she measured in its basis.
    fn keep(&mut self, Clicks { slots, bases, bits }: Clicks) {
        let (mut unpacked, mut clicked) = (Vec::new(), SlotWriter::default());
        slots.unpack_into(&mut unpacked);
        clicked.extend(&unpacked);
        let mut known = Bits::zeros(bits.len());
        let ours = self.taps.partition_point(|tap| tap.0 < self.burst.end);
        for (slot, basis) in self.taps.drain(..ours) {
            if let Ok(click) = unpacked.binary_search(&slot) {
                known.set(click, bases.get(click) == basis);
            }
        }
        let clicks = Pulses {
            bits,
            bases,
            labels: PulseLabels::Alike,
            audit: Audit { known, single: None },
        };
        self.measured.push_back(MeasuredBurst { slots: self.burst.clone(), clicked, clicks });
        self.is_detecting = false;
    }
}
