//! Privacy amplification: strong extractors that turn a partly known string into a uniform key.

mod field;
mod middle_product;
mod polynomial;
mod toeplitz;
pub(crate) mod trevisan;

use crate::{Bits, Violation};
use trevisan::Trevisan;

/// A seeded extractor, with the length of its output.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Extractor {
    /// Multiplication by a random Toeplitz matrix. It is two-universal, so it also makes the
    /// tags that verify a key.
    Toeplitz {
        /// The length of the output (m).
        output_bits: usize,
    },
    /// Trevisan's extractor, as constructed by Mauerer, Portmann and Scholz.
    Trevisan {
        /// The length of the output (m).
        output_bits: usize,
        /// The min-entropy of the input, in bits (k).
        min_entropy: f64,
    },
}

impl Extractor {
    /// The length of seed that an input of this length needs.
    pub fn seed_bits(self, input_bits: usize) -> Result<usize, Violation> {
        match self {
            Self::Toeplitz { output_bits } => toeplitz::seed_bits(input_bits, output_bits),
            Self::Trevisan { output_bits, min_entropy } => {
                Ok(Trevisan::new(input_bits, min_entropy, output_bits)?.seed_bits())
            }
        }
    }

    /// Hashes `input` with a uniform, public `seed`.
    pub fn extract(self, input: &Bits, seed: &Bits) -> Result<Bits, Violation> {
        let fits = seed.len() == self.seed_bits(input.len())?;
        Violation::unless(fits, "an extractor's seed has the wrong length")?;
        Ok(match self {
            Self::Toeplitz { output_bits } => toeplitz::hash(input, seed, output_bits),
            Self::Trevisan { output_bits, min_entropy } => {
                Trevisan::new(input.len(), min_entropy, output_bits)?.extract(input, seed)
            }
        })
    }
}
