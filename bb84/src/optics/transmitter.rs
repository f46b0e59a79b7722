//! Alice's source, with the eavesdropper and the fiber behind it.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use rand::rngs::Xoshiro256PlusPlus;

use super::dice::Dice;
use super::eavesdropper::Eavesdropper;
use super::fiber::Fiber;
use super::photons::Photons;
use super::pulses::Pulses;
use super::qubits::Qubits;
use super::source::{Choices, Source};
use crate::emission::Emission;
use crate::slots::{Overlap, SlotWriter};
use crate::variates::Successes;
use crate::{Link, Seed, Slots, Violation};

/// Lit pulses in a batch: enough to amortise a message, few enough for the cache.
const BATCH: usize = 32_768;
/// The lit pulses and dark counts in a burst that is kept short, on average. It is a little under
/// four batches, so that chance seldom adds a fifth that is almost empty.
pub(super) const SHORT_BURST_EVENTS: f64 = 3.95 * BATCH as f64;

/// Sends a fixed number of pulses, in bursts.
///
/// For each burst call [`Transmitter::open`], and take its batches of photons from the iterator.
/// When Bob has said where he clicked in a burst, call [`Transmitter::recall`]. Later bursts may
/// be sent before that.
///
/// A pulse's bit and basis are drawn when first needed: when its photon survives, or when `recall`
/// asks. The caller cannot tell which, and so learns nothing of losses.
pub(crate) struct Transmitter {
    pulses: u64,
    emission: Emission,
    link: Link,
    source: Arc<Source>,
    lit_slots: Successes<Xoshiro256PlusPlus>,
    lit_choices: Choices,
    unlit_choices: Choices,
    eavesdropper: Eavesdropper,
    fiber: Fiber,
    /// The slots of the latest burst, and whether it still has batches to give.
    burst: Range<u64>,
    is_sending: bool,
    /// The pulses before this slot have left the source. It runs a little ahead of the burst,
    /// since a photon can arrive in an earlier pulse's window.
    fired: u64,
    /// The lit pulses that belong to no finished burst yet.
    lit: LitPulses,
    sent: VecDeque<SentBurst>,
}

struct LitPulses {
    slots: SlotWriter,
    pulses: Pulses,
}

/// A burst that waits for Bob's list of clicks.
struct SentBurst {
    slots: Range<u64>,
    lit: LitPulses,
    source: Arc<Source>,
}

impl Transmitter {
    pub(crate) fn new(link: &Link, pulses: u64, emission: &Emission, seed: &Seed) -> Self {
        let dice = &mut Dice::new(seed, "transmitter");
        let source = Source::new(link, emission);
        Self {
            pulses,
            emission: *emission,
            link: link.clone(),
            lit_slots: Successes::endless(dice.nature(), source.p_lit()),
            lit_choices: Choices::new(emission, dice),
            unlit_choices: Choices::new(emission, dice),
            eavesdropper: Eavesdropper::new(link, dice),
            fiber: Fiber::new(link, dice),
            burst: 0..0,
            is_sending: false,
            fired: 0,
            lit: LitPulses::none(&source),
            sent: VecDeque::new(),
            source: Arc::new(source),
        }
    }

    /// Sends the pulses from here on through `link`.
    pub(crate) fn retune(&mut self, link: &Link) {
        if *link != self.link {
            self.link = link.clone();
            self.source = Arc::new(Source::new(link, &self.emission));
            self.lit_slots.restart(self.source.p_lit(), self.fired);
            self.eavesdropper.retune(link);
            self.fiber.retune(link);
        }
    }

    /// The most pulses whose events would fit in the cache-sized buffers of both ends.
    pub(crate) fn short_burst(&self) -> u64 {
        let window_s = self.link.window_s().min(self.link.period_s());
        let p_event = self.source.p_lit() + self.link.detector.dark_count_in(window_s);
        (SHORT_BURST_EVENTS / p_event) as u64
    }

    /// Starts a burst of about `pulses`, and returns how many it has: no more than are left, and
    /// at least all that are already in flight.
    pub(crate) fn open(&mut self, pulses: u64) -> u64 {
        let start = self.burst.end;
        self.burst = start..start.saturating_add(pulses.max(1)).max(self.fired).min(self.pulses);
        self.is_sending = true;
        self.burst.end - start
    }

    /// Whether a burst could be opened now.
    pub(crate) fn is_between_bursts(&self) -> bool {
        !self.is_sending && self.has_pulses_left()
    }

    pub(crate) fn has_pulses_left(&self) -> bool {
        self.burst.end < self.pulses
    }

    /// How many bursts have been opened and not yet recalled.
    pub(crate) fn unrecalled(&self) -> usize {
        self.sent.len() + usize::from(self.is_sending)
    }

    /// An empty list, with the columns that its pulses have.
    pub(crate) fn no_pulses(&self) -> Pulses {
        self.source.no_pulses()
    }

    /// What was sent in these slots, which must be different ones of the oldest burst that waits.
    pub(crate) fn recall(&mut self, slots: &Slots) -> Result<Pulses, Violation> {
        let burst =
            self.sent.pop_front().ok_or(Violation("detections came before their photons"))?;
        let LitPulses { slots: lit_slots, pulses: lit } = burst.lit;
        let Overlap { ours: is_wanted, theirs: is_lit } = lit_slots
            .overlap(slots, burst.slots)
            .ok_or(Violation("the detections do not fit the pulses"))?;
        let unlit = is_lit.len() - is_lit.count_ones();
        let (unlit, _) = burst.source.prepare(unlit, false, &mut self.unlit_choices);
        Ok(lit.select(&is_wanted).interleave(&unlit, &is_lit))
    }

    /// Prepares the lit pulses of these slots, and puts their photons into the fiber.
    fn fire(&mut self, slots: &[u64]) {
        let (mut pulses, repeats) = self.source.prepare(slots.len(), true, &mut self.lit_choices);
        let mut states = Qubits { bits: pulses.bits.clone(), bases: pulses.bases.clone() };
        self.eavesdropper.tap(&mut states, &mut pulses.audit.known);
        self.lit.slots.extend(slots);
        self.lit.pulses.append(&pulses);
        self.fiber.enter(slots, states, &repeats);
    }

    /// Sets the burst's pulses aside, and fires those of the next that could still arrive in it.
    fn finish_burst(&mut self) -> Option<Photons> {
        let lit = std::mem::replace(&mut self.lit, LitPulses::none(&self.source));
        let source = self.source.clone();
        self.sent.push_back(SentBurst { slots: self.burst.clone(), lit, source });
        self.is_sending = false;
        self.fired = (self.burst.end + self.fiber.reach()).min(self.pulses);
        let early = Vec::from_iter(std::iter::from_fn(|| self.lit_slots.next_before(self.fired)));
        if !early.is_empty() {
            self.fire(&early);
        }
        self.fiber.release(self.burst.end, true)
    }
}

impl Iterator for Transmitter {
    type Item = Photons;

    fn next(&mut self) -> Option<Photons> {
        while self.is_sending {
            let slots = self.lit_slots.batch_before(self.burst.end, BATCH);
            self.fire(&slots);
            let batch = match slots.get(BATCH - 1) {
                Some(last) => self.fiber.release(last.saturating_sub(self.fiber.reach()), false),
                None => self.finish_burst(),
            };
            if batch.is_some() {
                return batch;
            }
        }
        None
    }
}

impl LitPulses {
    fn none(source: &Source) -> Self {
        Self { slots: SlotWriter::default(), pulses: source.no_pulses() }
    }
}
