//! Arithmetic in GF(2^degree), for degrees from 2 to 128.

use std::sync::OnceLock;

use crate::simd;

/// The largest degree whose elements fit a `u128`.
pub(super) const MAX_DEGREE: usize = 128;

/// Polynomials over GF(2), modulo x^degree plus a few low terms.
pub(super) struct Field {
    degree: u32,
    /// The modulus without its leading term.
    tail: u128,
}

impl Field {
    /// The field whose modulus is the first irreducible trinomial, or failing that pentanomial.
    pub(super) fn of_degree(degree: usize) -> &'static Self {
        static FIELDS: [OnceLock<Field>; MAX_DEGREE + 1] = [const { OnceLock::new() }; _];
        FIELDS[degree].get_or_init(|| {
            let degree = degree as u32;
            let trinomials = (1..degree).map(|a| 1 << a | 1);
            let pentanomials = (3..degree).flat_map(|a| {
                (2..a).flat_map(move |b| (1..b).map(move |c| 1 << a | 1 << b | 1 << c | 1))
            });
            (trinomials.chain(pentanomials).map(|tail| Self { degree, tail }))
                .find(Self::is_irreducible)
                .expect("every degree up to 128 has an irreducible trinomial or pentanomial")
        })
    }

    #[inline]
    pub(super) fn multiply(&self, a: u128, b: u128) -> u128 {
        let halves = |value: u128| [[value as u64], [(value >> 64) as u64]];
        let [a_low, a_high] = halves(a);
        let [b_low, b_high] = halves(b);
        self.dot([&a_low, &a_high], [&b_low, &b_high])
    }

    /// Σ aᵢ·bᵢ, for elements given as a list of low words and a list of high words.
    #[inline]
    pub(super) fn dot(&self, a: [&[u64]; 2], b: [&[u64]; 2]) -> u128 {
        let low = simd::dot(a[0], b[0]);
        if self.degree <= 64 {
            return self.reduce_narrow(low);
        }
        let middle = simd::dot(a[0], b[1]) ^ simd::dot(a[1], b[0]);
        self.reduce_wide(simd::dot(a[1], b[1]) ^ middle >> 64, low ^ middle << 64)
    }

    /// Folds the terms from x^degree up back down, as x^degree equals the tail.
    #[inline]
    pub(super) fn reduce_narrow(&self, mut value: u128) -> u128 {
        while value >> self.degree != 0 {
            let excess = value >> self.degree;
            let mut terms = self.tail as u64;
            value &= self.mask();
            while terms != 0 {
                value ^= excess << terms.trailing_zeros();
                terms &= terms - 1;
            }
        }
        value
    }

    fn reduce_wide(&self, mut high: u128, mut low: u128) -> u128 {
        loop {
            let excess = high << (128 - self.degree) | low.unbounded_shr(self.degree);
            if excess == 0 {
                return low;
            }
            high = 0;
            low &= self.mask();
            let mut terms = self.tail;
            while terms != 0 {
                let exponent = terms.trailing_zeros();
                low ^= excess << exponent;
                high ^= excess.unbounded_shr(128 - exponent);
                terms &= terms - 1;
            }
        }
    }

    fn mask(&self) -> u128 {
        u128::MAX >> (128 - self.degree)
    }

    /// Ben-Or's test: a factor of degree i would also divide x^(2^i) − x.
    fn is_irreducible(&self) -> bool {
        const X: u128 = 2;
        let mut power = X;
        (0..self.degree / 2).all(|_| {
            power = self.multiply(power, power);
            self.is_coprime_to(power ^ X)
        })
    }

    fn is_coprime_to(&self, mut a: u128) -> bool {
        if a == 0 {
            return false;
        }
        // Euclid's first step is by hand, since the whole modulus may need 129 bits.
        let mut b = (a << (self.degree - a.ilog2())) & self.mask() ^ self.tail;
        while b != 0 {
            if b < a {
                std::mem::swap(&mut a, &mut b);
            }
            b ^= a << (b.ilog2() - a.ilog2());
        }
        a == 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn well_known_moduli_are_found() {
        // Those of AES and of GCM, and the first of degree 64.
        for (degree, tail) in [(8, 0x1b), (128, 0x87), (64, 0x1b)] {
            assert_eq!(Field::of_degree(degree).tail, tail);
        }
    }

    #[test]
    fn every_degree_gives_a_field() {
        for degree in 2..=MAX_DEGREE {
            let field = Field::of_degree(degree);
            let element = 0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c837 & field.mask();
            // Fermat: a^(2^degree) = a.
            assert_eq!((0..degree).fold(element, |a, _| field.multiply(a, a)), element);
        }
    }
}
