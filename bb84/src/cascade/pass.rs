//! One pass of Cascade, as Bob sees it.

use super::frames::{Layout, Rows};

/// A run of positions in a pass.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub(super) start: u32,
    pub(super) end: u32,
}

impl Span {
    pub(super) fn middle(self) -> u32 {
        (self.start + self.end).div_ceil(2)
    }

    pub(super) fn is_one_bit(self) -> bool {
        self.end - self.start == 1
    }
}

/// What is known at one position. Each word has a bit for each frame.
#[derive(Clone, Copy, Default)]
pub(super) struct Marks {
    /// Alice's parity of everything before this position, and whether that is known.
    pub(super) alice: u64,
    pub(super) known: u64,
    /// The rest is of the block that starts here: it has an odd number of errors,
    pub(super) odd: u64,
    /// a search is at work on it,
    pub(super) searched: u64,
    /// and a bit of it has been corrected since that search last narrowed.
    pub(super) changed: u64,
}

/// One shuffle of the frames, cut into blocks.
pub(super) struct Pass {
    block_bits: u32,
    /// The row at each position, and the position of each row.
    pub(super) order: Vec<u32>,
    positions: Vec<u32>,
    bob: Rows,
    /// For each position, its place in `marks`, or 0 while nothing is known there. Passes with
    /// long blocks learn of few positions.
    places: Vec<u32>,
    marks: Vec<Marks>,
}

impl Pass {
    pub(super) fn new(layout: Layout, order: Vec<u32>, block_bits: usize, rows: &[u64]) -> Self {
        let mut positions = vec![0; layout.rows];
        for (position, &row) in order.iter().enumerate() {
            positions[row as usize] = position as u32;
        }
        Self {
            block_bits: block_bits as u32,
            bob: Rows::new(order.iter().map(|&row| rows[row as usize]).collect()),
            order,
            positions,
            places: vec![0; layout.rows + 1],
            marks: vec![Marks::default()],
        }
    }

    #[inline]
    pub(super) fn at(&self, position: u32) -> &Marks {
        &self.marks[self.places[position as usize] as usize]
    }

    #[inline]
    pub(super) fn at_mut(&mut self, position: u32) -> &mut Marks {
        let place = &mut self.places[position as usize];
        if *place == 0 {
            *place = self.marks.len() as u32;
            self.marks.push(Marks::default());
        }
        &mut self.marks[*place as usize]
    }

    /// Records Alice's parities of the first `length` positions, in the given frames.
    #[inline]
    pub(super) fn learn(&mut self, length: u32, frames: u64, parities: u64) {
        let marks = self.at_mut(length);
        marks.known |= frames;
        marks.alice |= parities;
    }

    /// The blocks with which the pass starts.
    pub(super) fn blocks(&self) -> impl Iterator<Item = Span> + use<> {
        let size = self.block_bits;
        let rows = self.bob.len() as u32;
        (0..rows)
            .step_by(size as usize)
            .map(move |start| Span { start, end: rows.min(start + size) })
    }

    /// The one of those that holds `position`.
    #[inline]
    pub(super) fn block_at(&self, position: u32) -> Span {
        let start = position - position % self.block_bits;
        Span { start, end: (start + self.block_bits).min(self.bob.len() as u32) }
    }

    /// The smallest span around `position` whose parity is known in `frame`, a one-bit mask.
    #[inline]
    pub(super) fn sub_block_at(&self, position: u32, frame: u64) -> Span {
        let mut span = self.block_at(position);
        while !span.is_one_bit() && self.at(span.middle()).known & frame != 0 {
            let middle = span.middle();
            span = if position < middle {
                Span { end: middle, ..span }
            } else {
                Span { start: middle, ..span }
            };
        }
        span
    }

    /// The frames in which `span` has an odd number of errors, among those that know its ends.
    #[inline]
    pub(super) fn odd_frames(&self, span: Span) -> u64 {
        let alice = self.at(span.start).alice ^ self.at(span.end).alice;
        self.bob[span.start as usize..span.end as usize].iter().fold(alice, |sum, row| sum ^ row)
    }

    /// The half of an odd span that is odd too. The parity at its middle must be known.
    #[inline]
    pub(super) fn odd_half(&self, span: Span, frame: u64) -> Span {
        let left = Span { end: span.middle(), ..span };
        if self.odd_frames(left) & frame != 0 { left } else { Span { start: left.end, ..span } }
    }

    /// Flips Bob's bit in `row`, and returns its position.
    #[inline]
    pub(super) fn flip(&mut self, row: u32, frame: u64) -> u32 {
        let position = self.positions[row as usize];
        self.bob[position as usize] ^= frame;
        position
    }
}
