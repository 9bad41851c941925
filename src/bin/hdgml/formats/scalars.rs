//! Big-endian numbers, and how to tell a real one from a complex one of half the precision, which is as long.

use super::numbers::{Numbers, parts};
use std::collections::BTreeSet;

/// The powers of two by which the second single of a pair may be smaller than the first, or exceed all first ones.
const SMALLER: i32 = 32;
const LARGER: i32 = 20;
/// The evidence that decides, in bits: doubles would give it by chance about once in 2^16 files.
const CONVINCING: usize = 16;

#[derive(Clone, Copy)]
pub(crate) enum Precision {
    Single,
    Double,
    ComplexSingle,
    ComplexDouble,
}

impl Precision {
    fn is_complex(self) -> bool {
        matches!(self, Self::ComplexSingle | Self::ComplexDouble)
    }

    fn is_single(self) -> bool {
        matches!(self, Self::Single | Self::ComplexSingle)
    }

    pub(super) fn bytes(self) -> usize {
        parts(self.is_complex()) * if self.is_single() { 4 } else { 8 }
    }

    pub(super) fn decode(self, bytes: &[u8]) -> Numbers {
        let doubles = if self.is_single() {
            bytes.as_chunks().0.iter().map(|&value| f32::from_be_bytes(value).into()).collect()
        } else {
            bytes.as_chunks().0.iter().map(|&value| f64::from_be_bytes(value)).collect()
        };
        Numbers::from_doubles(doubles, self.is_complex())
    }
}

/// A quadruple has four more bits of exponent than a double. Read as a complex double, its real part is therefore
/// near 2, and its imaginary part, which is the end of its mantissa, is zero or of any size at all.
pub(super) fn may_be_quadruples<'a>(arrays: impl Iterator<Item = &'a [u8]> + Clone) -> bool {
    let pairs = arrays.flat_map(|bytes| bytes.as_chunks().0).map(|&pair| u128::from_be_bytes(pair));
    let sizes = pairs.map(|bits| [(bits >> 64) as u64, bits as u64].map(|half| f64::from_bits(half).abs()));
    let mut nonzeros = sizes.filter(|&sizes| sizes != [0.0; 2]).peekable();
    if nonzeros.clone().all(|[_, second]| second == 0.0) {
        // These are the quadruples from 2^-14 to 2^17.
        return nonzeros.peek().is_some() && nonzeros.all(|[first, _]| (1.0625..4.0).contains(&first));
    }
    let is_wild = |second: f64| second.is_normal() && !(1e-60..1e60).contains(&second);
    nonzeros.clone().all(|[first, _]| (1e-3..1e3).contains(&first)) && nonzeros.any(|[_, second]| is_wild(second))
}

/// The biased exponent of a single.
fn exponent(bits: u32) -> i32 {
    (bits >> 23 & 0xff) as i32
}

/// The second half of a double is the end of its mantissa. Read as a single it is zero, or of any size at all.
pub(super) fn are_pairs_of_singles<'a>(arrays: impl Iterator<Item = &'a [u8]> + Clone) -> bool {
    let pairs = arrays.flat_map(|bytes| bytes.as_chunks().0).map(|&pair| u64::from_be_bytes(pair));
    let pairs = pairs.map(|bits| ((bits >> 32) as u32, bits as u32));
    let largest = pairs.clone().map(|(first, _)| exponent(first)).fold(exponent(1f32.to_bits()), i32::max);
    if pairs.clone().any(|(_, second)| exponent(second) > largest + LARGER) {
        return false;
    }
    if pairs.clone().all(|(_, second)| second << 1 == 0) {
        // Doubles that are this short are whole numbers or simple fractions, and do not fill their first half.
        let is_small_integer = |value: f64| value.fract() == 0.0 && value.abs() < 1e7;
        let is_full = |&first: &u32| first & 0xf != 0 && !is_small_integer(f64::from_bits(u64::from(first) << 32));
        return is_convincing(pairs.map(|(first, _)| first).filter(is_full).map(|first| (first, 3)));
    }
    // A double that was once a single ends in 29 zeros, and says nothing.
    let alike = pairs.filter(|&(first, second)| second << 3 != 0 && exponent(second) + SMALLER >= exponent(first));
    // Values that differ only by rounding count once. A round second half is rarer in a double than a fitting one.
    is_convincing(alike.map(|(_, second)| (second >> 16, if second as u16 == 0 { 8 } else { 2 })))
}

/// Each clue has a key, and a weight that counts once for that key.
fn is_convincing(clues: impl Iterator<Item = (u32, usize)>) -> bool {
    let (mut seen, mut evidence) = (BTreeSet::new(), 0);
    clues.filter(|&(key, _)| seen.insert(key)).any(|(_, weight)| {
        evidence += weight;
        evidence >= CONVINCING
    })
}
