//! A receiver's detectors, each with its own dead time, dark counts and afterpulses.

use std::hint::select_unpredictable;

use rand::rngs::Xoshiro256PlusPlus;

use super::analyser::Reading;
use super::arrivals::Arrivals;
use super::dice::Dice;
use super::gate::Gate;
use super::photons::Time;
use super::record::Record;
use crate::Bits;
use crate::link::MAX_DETECTORS;
use crate::variates::Successes;

/// The detectors. Events must be given to them in the order of time.
pub(super) struct Bank {
    pub(super) gate: Gate,
    /// When each can click again.
    ready: [Time; MAX_DETECTORS],
    /// When all of them have recovered from the clicks before they were last tuned.
    blind_until: Time,
    /// When each has its next dark count, and its pending afterpulse.
    darks: Vec<Time>,
    afterpulses: [Time; MAX_DETECTORS],
    /// The earliest of all those.
    next_noise: Time,
    dark_slots: Vec<Successes<Xoshiro256PlusPlus>>,
    /// How many clicks come before the next that causes an afterpulse.
    harmless_clicks: u64,
    afterpulsing: Successes<Xoshiro256PlusPlus>,
    noise_times: Xoshiro256PlusPlus,
    dice: Dice,
}

/// How the detectors behave.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct BankTuning {
    pub(super) count: usize,
    pub(super) gate: Gate,
    /// The chance of a dark count at one detector in one window.
    pub(super) p_dark: f64,
    pub(super) afterpulse: f64,
}

/// A click.
pub(super) struct Fired {
    /// When the detector would have had an afterpulse, which it now will not.
    pub(super) forestalled: Option<Time>,
}

/// A batch of photons that have been measured.
pub(super) struct Light<'a> {
    pub(super) arrivals: &'a Arrivals,
    pub(super) readings: &'a [u8],
    /// See [`Arrivals::irregular`].
    pub(super) irregular: &'a Bits,
}

impl Bank {
    /// It has no detectors until it is tuned.
    pub(super) fn new(mut dice: Dice) -> Self {
        Self {
            gate: Gate::default(),
            ready: [Time::start_of(0); MAX_DETECTORS],
            blind_until: Time::start_of(0),
            darks: Vec::new(),
            afterpulses: [Time::NEVER; MAX_DETECTORS],
            next_noise: Time::NEVER,
            dark_slots: Vec::new(),
            harmless_clicks: u64::MAX,
            afterpulsing: Successes::endless(dice.nature(), 0.0),
            noise_times: dice.nature(),
            dice,
        }
    }

    /// Makes the detectors behave in this way from the window `first` on.
    pub(super) fn tune(&mut self, tuning: BankTuning, first: u64) {
        let count = tuning.count.clamp(1, MAX_DETECTORS);
        self.gate = tuning.gate;
        self.blind_until = self.ready.into_iter().fold(Time::start_of(0), Time::max);
        self.afterpulses[count..].fill(Time::NEVER);
        self.darks.resize(count, Time::NEVER);
        self.dark_slots.resize_with(count, || Successes::endless(self.dice.nature(), 0.0));
        for detector in 0..count {
            self.dark_slots[detector].restart(tuning.p_dark, first);
            self.draw_dark_count(detector);
        }
        self.afterpulsing.restart(tuning.afterpulse, 0);
        self.harmless_clicks = self.afterpulsing.next_gap();
        self.find_next_noise();
    }

    pub(super) fn len(&self) -> usize {
        self.darks.len()
    }

    /// Takes the next dark count or afterpulse with its detector, if it comes before `time`.
    #[inline]
    pub(super) fn noise_before(&mut self, time: Time) -> Option<(Time, usize)> {
        let noise = Some(self.next_noise).filter(|&noise| noise.is_ahead_of(time))?;
        let detector = match self.darks.iter().position(|&dark| dark == noise) {
            Some(detector) => {
                self.draw_dark_count(detector);
                detector
            }
            None => {
                let detector = self.afterpulses.iter().position(|&pending| pending == noise)?;
                self.afterpulses[detector] = Time::NEVER;
                detector
            }
        };
        self.find_next_noise();
        Some((noise, detector))
    }

    /// Clicks, unless the `detector` is blind at this `time` in a window. If the click causes an
    /// afterpulse, that is put in the first window which is wholly live.
    #[inline]
    pub(super) fn fire(&mut self, detector: usize, time: Time) -> Option<Fired> {
        if time < self.ready[detector] {
            return None;
        }
        self.ready[detector] = self.gate.recovered_from(time);
        let forestalled = std::mem::replace(&mut self.afterpulses[detector], Time::NEVER);
        if let Some(fewer) = self.harmless_clicks.checked_sub(1) {
            self.harmless_clicks = fewer;
        } else {
            let window = self.gate.first_window_from(self.ready[detector]);
            self.afterpulses[detector] = self.gate.some_time_in(window, &mut self.noise_times);
            self.harmless_clicks = self.afterpulsing.next_gap();
        }
        if self.afterpulses[detector] != forestalled {
            self.find_next_noise();
        }
        Some(Fired { forestalled: Some(forestalled).filter(|&time| time != Time::NEVER) })
    }

    /// A quick [`Bank::fire`] for the photons from the `first` on, whose clicks it adds to `record`.
    /// Returns the first that it leaves undone.
    ///
    /// It stops at any that needs more care: one that comes near noise, shares a window with a
    /// click, or causes or forestalls an afterpulse.
    #[inline]
    pub(super) fn expose(&mut self, light: &Light<'_>, first: usize, record: &mut Record) -> usize {
        let last_slot = record.last_slot().unwrap_or(u64::MAX);
        let slot = light.arrivals.slots[first];
        let mut end = first;
        record.add_with(|slots, readings| {
            let clicks;
            (end, clicks) = if self.gate.is_slow || Time::start_of(slot) < self.blind_until {
                self.expose_some(light, first, last_slot, slots, readings)
            } else if slot != last_slot {
                self.expose_all(light, first, slots, readings)
            } else {
                (first, 0)
            };
            self.harmless_clicks -= clicks as u64;
            clicks
        });
        end
    }

    /// For detectors that every window finds live. Returns where it stopped, and the clicks.
    #[inline]
    fn expose_all(
        &mut self,
        light: &Light<'_>,
        first: usize,
        slots: &mut [u64],
        readings: &mut [u8],
    ) -> (usize, usize) {
        let room = self.harmless_clicks.min(slots.len() as u64) as usize;
        let regular =
            &light.arrivals.slots[first..light.irregular.next_one(first).min(first + room)];
        let is_quiet = |slot: &&u64| **slot < self.next_noise.periods();
        let are_all_quiet = regular.last().filter(is_quiet).is_some();
        let clicks =
            if are_all_quiet { regular.len() } else { regular.iter().take_while(is_quiet).count() };
        slots[..clicks].copy_from_slice(&regular[..clicks]);
        readings[..clicks].copy_from_slice(&light.readings[first..first + clicks]);
        if clicks > 0 {
            let last = first + clicks - 1;
            self.ready[self.detector_for(Reading(light.readings[last]))] =
                self.gate.recovered_from(light.arrivals.time(last));
        }
        (first + clicks, clicks)
    }

    /// Likewise for any. Whether a photon finds its detector live is a toss-up, so nothing branches
    /// on that.
    #[inline]
    fn expose_some(
        &mut self,
        light: &Light<'_>,
        first: usize,
        mut last_slot: u64,
        slots: &mut [u64],
        readings: &mut [u8],
    ) -> (usize, usize) {
        let (gate, next_noise, harmless) = (self.gate, self.next_noise, self.harmless_clicks);
        let (end, mut count) = (light.arrivals.len().min(first + slots.len()), 0);
        for photon in first..end {
            let (time, reading) = (light.arrivals.time(photon), light.readings[photon]);
            let detector = self.detector_for(Reading(reading));
            let ready = &mut self.ready[detector];
            let clicks = gate.is_in_window(time) & (time >= *ready);
            let has_sequel =
                (count as u64 == harmless) | (self.afterpulses[detector] != Time::NEVER);
            if (time >= next_noise) | (time.periods() == last_slot) | (clicks & has_sequel) {
                return (photon, count);
            }
            *ready = select_unpredictable(clicks, gate.recovered_from(time), *ready);
            last_slot = select_unpredictable(clicks, time.periods(), last_slot);
            (slots[count], readings[count]) = (time.periods(), reading);
            count += usize::from(clicks);
        }
        (end, count)
    }

    /// A lone detector stands for both values of the bit.
    #[inline(always)]
    pub(super) fn detector_for(&self, reading: Reading) -> usize {
        if self.len() > 1 { usize::from(reading.0) % MAX_DETECTORS } else { 0 }
    }

    fn draw_dark_count(&mut self, detector: usize) {
        let slot = self.dark_slots[detector].next();
        self.darks[detector] =
            slot.map_or(Time::NEVER, |slot| self.gate.some_time_in(slot, &mut self.noise_times));
    }

    fn find_next_noise(&mut self) {
        let of_each =
            self.darks.iter().zip(&self.afterpulses).map(|(&dark, &after)| dark.min(after));
        self.next_noise = of_each.min().unwrap_or(Time::NEVER);
    }
}
