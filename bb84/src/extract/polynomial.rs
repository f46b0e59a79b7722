//! A bit string as a polynomial over GF(2^l), to be evaluated at many points.

use zeroize::Zeroizing;

use super::field::Field;
use crate::Bits;
use crate::simd::{self, Kernel, Lanes};

/// Points evaluated together, so that their multiplications overlap in the processor.
pub(super) const BATCH: usize = 8;

/// The input, cut into l-bit pieces that are the coefficients, the first one highest.
pub(super) struct Polynomial {
    field: &'static Field,
    is_narrow: bool,
    /// The low and the high words of the coefficients, from the constant up.
    coefficients: [Zeroizing<Vec<u64>>; 2],
}

impl Polynomial {
    pub(super) fn new(input: &Bits, piece_bits: usize) -> Self {
        let words = |offset: usize| {
            let count = piece_bits.saturating_sub(offset).min(64);
            let word = |start| if count > 0 { input.read(start + offset, count) } else { 0 };
            Zeroizing::new((0..input.len()).step_by(piece_bits).rev().map(word).collect::<Vec<_>>())
        };
        Self {
            field: Field::of_degree(piece_bits),
            is_narrow: piece_bits <= 64,
            coefficients: [0, 64].map(words),
        }
    }

    pub(super) fn evaluate(&self, points: [u128; BATCH]) -> [u128; BATCH] {
        if !self.is_narrow {
            return points.map(|point| self.evaluate_wide(point));
        }
        let field = self.field;
        let multipliers =
            points.map(|point| [point as u64, field.reduce_narrow(point << 64) as u64]);
        simd::run(Horner { coefficients: &self.coefficients[0], multipliers })
            .map(|sum| field.reduce_narrow(sum))
    }

    /// Horner's rule in strides of √n coefficients, so that few products need reducing.
    fn evaluate_wide(&self, point: u128) -> u128 {
        let stride = self.coefficients[0].len().isqrt();
        let mut power = 1;
        let mut low_powers = Vec::new();
        let mut high_powers = Vec::new();
        for _ in 0..stride {
            low_powers.push(power as u64);
            high_powers.push((power >> 64) as u64);
            power = self.field.multiply(power, point);
        }
        let [low, high] = self.coefficients.each_ref().map(|words| words.chunks(stride));
        low.zip(high).rev().fold(0, |value, (low, high)| {
            self.field.multiply(value, power)
                ^ self.field.dot([low, high], [&low_powers, &high_powers])
        })
    }
}

/// Horner's rule on sums of two words that are never reduced: the low word is multiplied by the
/// point α, and the high word by α·x⁶⁴ as reduced beforehand.
struct Horner<'a> {
    coefficients: &'a [u64],
    multipliers: [[u64; 2]; BATCH],
}

impl Kernel for Horner<'_> {
    type Output = [u128; BATCH];

    #[inline(always)]
    fn run<L: Lanes>(self) -> [u128; BATCH] {
        let multipliers = self.multipliers.map(|[low, high]| L::new(low, high));
        let mut sums = [L::new(0, 0); BATCH];
        for &coefficient in self.coefficients.iter().rev() {
            for (sum, &by) in sums.iter_mut().zip(&multipliers) {
                *sum = sum.times_low(by).xor(sum.times_high(by)).xor(L::new(coefficient, 0));
            }
        }
        sums.map(L::to_u128)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::Seed;

    #[test]
    fn every_width_agrees_with_the_plain_rule() {
        let mut rng = Seed::from_number(1).nature("test");
        let input = Bits::random(&mut rng, 3000);
        for width in 2..=128 {
            let polynomial = Polynomial::new(&input, width);
            let points: [u128; BATCH] =
                std::array::from_fn(|_| rng.random::<u128>() >> (128 - width));
            let plain = |point| {
                let pieces =
                    polynomial.coefficients[0].iter().zip(polynomial.coefficients[1].iter());
                pieces.rev().fold(0, |sum, (&low, &high)| {
                    polynomial.field.multiply(sum, point) ^ u128::new(low, high)
                })
            };
            assert_eq!(polynomial.evaluate(points), points.map(plain), "{width}");
        }
    }
}
