//! The block size of each pass, and the leak that follows from it.

use super::frames::Layout;
use crate::binary_entropy;
use crate::link::Reconciliation;

/// The original's first blocks hold this many errors on average.
const ERRORS_PER_FIRST_BLOCK: f64 = 0.73;
/// The original's passes, each with blocks twice as long as the last.
const ORIGINAL_PASSES: usize = 4;
/// A pass of half-frame blocks costs one parity, and finds half of the error pairs that are left.
const CLOSING_PASSES: usize = 10;

/// How Bob should run Cascade.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Schedule {
    /// The variant.
    pub reconciliation: Reconciliation,
    /// The share of bits expected to be wrong.
    pub error_rate: f64,
    /// Whether to close with passes that make a second comparison rare. They are cheaper than
    /// its tag, which matters where the leak has a budget. The efficient variant always does.
    pub thorough: bool,
}

impl Schedule {
    /// The parities that a thorough Cascade exceeds no more often than a Gaussian exceeds
    /// `sigmas`, if the error rate is as expected.
    ///
    /// The constants are fitted to runs of this implementation on 700 to 8,000,000 bits with
    /// 0.03% to 8% of errors, and a test holds them to that. They decide how often a round
    /// aborts, and have no part in its security.
    pub fn leak_bound(&self, key_bits: u64, sigmas: f64) -> f64 {
        let bits = key_bits as f64;
        let rate = self.error_rate.max(0.1 / key_bits as f64);
        let errors = bits * rate;
        let frames = Layout::of(key_bits as usize).frames as f64;
        // The leak over the Shannon limit, and the fixed cost of a frame; how much more an error
        // costs among few; and the spread for a given number of errors, by error and by frame.
        let (efficiency, per_frame, among_few, error_spread, frame_spread) =
            match self.reconciliation {
                Reconciliation::Original => (1.09 + 0.44 * rate.sqrt(), 13.0, 8.0, 0.8, 9.0),
                Reconciliation::Efficient => (1.046 + 0.33 * rate, 20.0, 20.0, 1.3, 27.0),
            };
        let per_error = -rate.log2() + 0.1 + f64::min(among_few * frames / errors, 2.3);
        let variance = errors * (per_error.powi(2) + f64::powi(error_spread, 2))
            + frames * f64::powi(frame_spread, 2);
        // The number of errors is skewed like a Poisson count.
        let skew = per_error * (sigmas * sigmas - 1.0).max(0.0) / 6.0;
        efficiency * bits * binary_entropy(rate)
            + per_frame * frames
            + sigmas * variance.sqrt()
            + skew
    }

    pub(super) fn reuses_sub_blocks(&self) -> bool {
        self.reconciliation == Reconciliation::Efficient
    }

    /// The block size of each pass.
    pub(super) fn passes(&self, layout: Layout) -> Vec<usize> {
        let mut sizes = match self.reconciliation {
            Reconciliation::Original => self.original().to_vec(),
            Reconciliation::Efficient => self.efficient(layout),
        };
        if self.thorough || self.reuses_sub_blocks() {
            sizes.extend([usize::MAX; CLOSING_PASSES]);
        }
        sizes.into_iter().map(|size| layout.fit_block(size)).collect()
    }

    /// The passes that follow a failed comparison.
    pub(super) fn further_passes(&self, layout: Layout) -> [usize; ORIGINAL_PASSES] {
        [layout.fit_block(self.original()[ORIGINAL_PASSES - 1]); ORIGINAL_PASSES]
    }

    fn original(&self) -> [usize; ORIGINAL_PASSES] {
        let first = (ERRORS_PER_FIRST_BLOCK / self.error_rate).ceil() as usize;
        std::array::from_fn(|pass| first.saturating_mul(1 << pass))
    }

    /// Powers of two, which bisect without waste, after Martinez-Mateo et al. (2014). Their second
    /// blocks are far longer than the first, which pays only in a frame of many blocks.
    fn efficient(&self, layout: Layout) -> Vec<usize> {
        let first = (-self.error_rate.log2() - 0.4).round().exp2() as usize;
        let growth = if layout.rows / 200 >= first { 8 } else { 4 };
        [1, growth, 8 * growth].map(|factor| first.saturating_mul(factor)).into()
    }
}
