//! Spreads the errors of an unsteady link evenly over the raw key, as Cascade's budget takes them to be.

use crate::{Bits, Link};

/// The raw key, in an order that both ends know. Neighbours in it are far apart in time.
pub(super) fn spread_errors(raw_key: &mut Bits, link: &Link) {
    if !link.fiber.is_unsteady {
        return;
    }
    // Strides of the golden ratio fall the most evenly.
    let length = raw_key.len();
    let golden = (length as u64 * 618_034 / 1_000_000) as usize;
    let Some(stride) = (golden..length).find(|&stride| are_coprime(stride, length)) else { return };
    let places = std::iter::successors(Some(0), |place| Some((place + stride) % length));
    *raw_key = places.take(length).map(|place| raw_key.get(place)).collect();
}

fn are_coprime(one: usize, other: usize) -> bool {
    if one == 0 { other == 1 } else { are_coprime(other % one, one) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stretch_of_ones_is_kept_whole_and_falls_evenly() {
        let mut link = Link::default();
        link.fiber.is_unsteady = true;
        for length in [0, 1, 2, 6, 10_000, 30_030] {
            let mut bits: Bits = (0..length).map(|place| place < length / 10).collect();
            spread_errors(&mut bits, &link);
            assert_eq!((bits.len(), bits.count_ones()), (length, length / 10));
            let mut in_thousands =
                (0..length / 1000).map(|part| bits.slice(1000 * part..1000 * (part + 1)));
            assert!(in_thousands.all(|part| (80..=120).contains(&part.count_ones())));
        }
    }
}
