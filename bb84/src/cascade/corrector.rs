//! Bob's side of Cascade.

use std::collections::VecDeque;

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::frames::{Layout, Prefix, Rows};
use super::pass::{Pass, Span};
use super::{MAX_PASSES, Questions, Schedule};
use crate::{Bits, Seed, Violation};

/// Corrects Bob's raw key until every block that he has asked about agrees with Alice's.
pub struct Corrector {
    layout: Layout,
    schedule: Schedule,
    rows: Rows,
    /// The bits corrected so far. True parities never lead to the same bit twice.
    corrected: Vec<u64>,
    /// The block sizes of the passes still to come.
    coming: VecDeque<usize>,
    shuffles: Xoshiro256PlusPlus,
    passes: Vec<Pass>,
    /// A search for each block with an odd number of errors.
    searches: Vec<Search>,
    asked: Asked,
}

enum Asked {
    Nothing,
    NewPass {
        shuffle: u64,
        block_bits: usize,
    },
    /// The middle of every search, in order.
    Middles,
}

/// A bisection of one block. With sub-block reuse, each half becomes a block of its own.
#[derive(Clone, Copy)]
struct Search {
    pass: u8,
    frame: u8,
    /// Where the block starts.
    block: u32,
    /// The part of it that is known to hold an error.
    span: Span,
}

impl Corrector {
    /// Prepares to correct `key`.
    pub fn new(key: &Bits, schedule: Schedule, seed: &Seed) -> Self {
        let layout = Layout::of(key.len());
        Self {
            layout,
            schedule,
            rows: layout.split(key),
            corrected: vec![0; layout.rows],
            coming: schedule.passes(layout).into(),
            shuffles: seed.nature("shuffles"),
            passes: Vec::new(),
            searches: Vec::new(),
            asked: Asked::Nothing,
        }
    }

    /// All open questions, or `None` when the scheduled passes are done.
    pub fn questions(&mut self) -> Option<Questions> {
        if self.searches.is_empty() {
            let block_bits = self.coming.pop_front()?;
            let shuffle = self.shuffles.random();
            self.asked = Asked::NewPass { shuffle, block_bits };
            return Some(Questions::NewPass { shuffle, block_bits: block_bits as u32 });
        }
        self.asked = Asked::Middles;
        let middle = |&Search { pass, frame, span, .. }| {
            self.layout.pack(Prefix {
                pass: pass.into(),
                length: span.middle() as usize,
                frame: frame.into(),
            })
        };
        Some(Questions::Prefixes(self.searches.iter().map(middle).collect()))
    }

    /// Takes the answers to the last questions, and corrects every bit that they pin down.
    pub fn learn(&mut self, parities: &Bits) -> Result<(), Violation> {
        match std::mem::replace(&mut self.asked, Asked::Nothing) {
            Asked::Nothing => return Err(Violation("parities came that were not asked for")),
            Asked::NewPass { shuffle, block_bits } => self.open(shuffle, block_bits, parities)?,
            Asked::Middles => self.bisect(parities)?,
        }
        self.cascade()
    }

    /// Schedules more passes, for when a comparison shows that errors remain.
    pub(crate) fn try_harder(&mut self) -> Result<(), Violation> {
        // The errors found are a better guide than a sample that proved too hopeful.
        let found: u32 = self.corrected.iter().map(|row| row.count_ones()).sum();
        let error_rate =
            self.schedule.error_rate.max(f64::from(found) / self.layout.key_bits as f64);
        self.coming.extend(Schedule { error_rate, ..self.schedule }.further_passes(self.layout));
        Violation::unless(
            self.passes.len() + self.coming.len() <= MAX_PASSES,
            "too many failed comparisons",
        )
    }

    /// The key as corrected so far.
    pub fn key(&self) -> Bits {
        self.layout.join(&self.rows)
    }

    fn open(&mut self, shuffle: u64, block_bits: usize, parities: &Bits) -> Result<(), Violation> {
        let (layout, number) = (self.layout, self.passes.len());
        let asked = layout.block_ends(number, block_bits).count() * layout.frames;
        Violation::unless(parities.len() == asked, "wrong number of parities")?;
        let mut pass = Pass::new(layout, layout.order(number, shuffle), block_bits, &self.rows);
        for (index, end) in layout.block_ends(number, block_bits).enumerate() {
            pass.learn(end as u32, u64::MAX, parities.read(index * layout.frames, layout.frames));
        }
        if let Some(first) = self.passes.first() {
            pass.learn(layout.rows as u32, u64::MAX, first.at(layout.rows as u32).alice);
        }
        for span in pass.blocks() {
            let mut odd = pass.odd_frames(span);
            let marks = pass.at_mut(span.start);
            marks.odd = odd;
            marks.searched = odd;
            while odd != 0 {
                let frame = odd.trailing_zeros() as u8;
                self.searches.push(Search { pass: number as u8, frame, block: span.start, span });
                odd &= odd - 1;
            }
        }
        self.passes.push(pass);
        Ok(())
    }

    /// Narrows every search by the answer to its question.
    fn bisect(&mut self, parities: &Bits) -> Result<(), Violation> {
        Violation::unless(parities.len() == self.searches.len(), "wrong number of parities")?;
        let reuses = self.schedule.reuses_sub_blocks();
        for (index, search) in self.searches.iter_mut().enumerate() {
            let pass = &mut self.passes[usize::from(search.pass)];
            let frame = 1 << search.frame;
            pass.learn(search.span.middle(), frame, u64::from(parities.get(index)) << search.frame);
            search.span = pass.odd_half(search.span, frame);
            if reuses {
                for block in [search.block, search.span.start] {
                    let marks = pass.at_mut(block);
                    marks.odd ^= frame;
                    marks.searched ^= frame;
                }
                search.block = search.span.start;
            }
        }
        Ok(())
    }

    /// Takes every search as far as the known parities allow. A correction can upset searches
    /// that were already dealt with, so this goes on until there is none.
    fn cascade(&mut self) -> Result<(), Violation> {
        let mut rows = Vec::new();
        loop {
            let passes = &mut self.passes;
            let reuses = self.schedule.reuses_sub_blocks();
            self.searches.retain_mut(|search| {
                search.advance(&mut passes[usize::from(search.pass)], reuses, &mut rows)
            });
            if rows.is_empty() {
                return Ok(());
            }
            // Searches in several passes may have found the same error.
            rows.sort_unstable();
            rows.dedup();
            rows.drain(..).try_for_each(|(row, frame)| self.correct(row, frame))?;
        }
    }

    /// Flips one bit, and backtracks: the block that holds it changes parity in every pass.
    fn correct(&mut self, row: u32, frame: u8) -> Result<(), Violation> {
        let bit = 1 << frame;
        Violation::unless(
            self.corrected[row as usize] & bit == 0,
            "the parities contradict each other",
        )?;
        self.corrected[row as usize] |= bit;
        self.rows[row as usize] ^= bit;
        for (number, pass) in self.passes.iter_mut().enumerate() {
            let position = pass.flip(row, bit);
            let span = if self.schedule.reuses_sub_blocks() {
                pass.sub_block_at(position, bit)
            } else {
                pass.block_at(position)
            };
            let marks = pass.at_mut(span.start);
            marks.odd ^= bit;
            marks.changed |= bit;
            if marks.odd & !marks.searched & bit != 0 {
                marks.searched |= bit;
                self.searches.push(Search { pass: number as u8, frame, block: span.start, span });
            }
        }
        Ok(())
    }
}

impl Search {
    /// Bisects for as long as the parities needed are known, and adds to `errors` any that it
    /// finds. Returns whether the search needs another parity.
    #[inline]
    fn advance(&mut self, pass: &mut Pass, reuses: bool, errors: &mut Vec<(u32, u8)>) -> bool {
        let frame = 1 << self.frame;
        let marks = pass.at_mut(self.block);
        let is_odd = marks.odd & frame != 0;
        let has_changed = marks.changed & frame != 0;
        marks.changed &= !frame;
        if is_odd && !reuses {
            if has_changed {
                self.span = pass.block_at(self.block);
            }
            while !self.span.is_one_bit() && pass.at(self.span.middle()).known & frame != 0 {
                self.span = pass.odd_half(self.span, frame);
            }
        }
        if is_odd && !self.span.is_one_bit() {
            return true;
        }
        if is_odd {
            errors.push((pass.order[self.span.start as usize], self.frame));
        }
        pass.at_mut(self.block).searched &= !frame;
        false
    }
}
