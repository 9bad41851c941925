//! Big-endian numbers, and how to tell a real one from a complex one of half the precision, which is as long.

use super::numbers::{Numbers, parts};
use std::collections::BTreeSet;

/// The powers of two by which the second single of a pair may be smaller than the first, or exceed all first ones.
const SMALLER: i32 = 32;
const LARGER: i32 = 20;
/// The same for a file with so few different values that every one has to fit.
const CLOSE: i32 = 16;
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

/// How strongly the bits suggest pairs of singles rather than doubles.
#[derive(PartialEq, PartialOrd)]
pub(super) enum Singles {
    Unlikely,
    Plausible,
    Convincing,
}

/// The second half of a double is the end of its mantissa. Read as a single it is zero, or of any size at all.
pub(super) fn as_pairs_of_singles<'a>(arrays: impl Iterator<Item = &'a [u8]> + Clone) -> Singles {
    let pairs = arrays.flat_map(|bytes| bytes.as_chunks().0).map(|&pair| u64::from_be_bytes(pair));
    let pairs = pairs.map(|bits| ((bits >> 32) as u32, bits as u32));
    let largest = pairs.clone().map(|(first, _)| exponent(first)).fold(exponent(1f32.to_bits()), i32::max);
    if pairs.clone().any(|(_, second)| exponent(second) > largest + LARGER) {
        return Singles::Unlikely;
    }
    if pairs.clone().all(|(_, second)| second << 1 == 0) {
        return as_real_singles(&pairs.map(|(first, _)| first).filter(|first| first << 1 != 0).collect());
    }
    // A double that was once a single ends in 29 zeros, and says nothing.
    let mut telling = pairs.filter(|&(_, second)| second << 3 != 0).peekable();
    let is_alike = |&(first, second): &(u32, u32)| exponent(second) + SMALLER >= exponent(first);
    // Values that differ only by rounding count once. A round second half is rarer in a double than a fitting one.
    let clues =
        telling.clone().filter(is_alike).map(|(_, second)| (second >> 16, if second as u16 == 0 { 8 } else { 2 }));
    if is_convincing(clues) {
        Singles::Convincing
    } else if telling.peek().is_some() && telling.all(|(first, second)| exponent(second) + CLOSE >= exponent(first)) {
        Singles::Plausible
    } else {
        Singles::Unlikely
    }
}

/// Judges the different first halves of numbers whose second halves are all zero.
fn as_real_singles(halves: &BTreeSet<u32>) -> Singles {
    let as_single = |&half: &u32| f64::from(f32::from_bits(half));
    let as_double = |&half: &u32| f64::from_bits(u64::from(half) << 32);
    // Doubles that are this short are whole numbers or simple fractions, and do not fill their first half.
    let is_small_integer = |value: f64| value.fract() == 0.0 && value.abs() < 1e7;
    let full = halves.iter().filter(|&half| half & 0xf != 0 && !is_small_integer(as_double(half)));
    if is_convincing(full.clone().map(|&half| (half, 3))) {
        return Singles::Convincing;
    }
    let are_simpler = bits_to_spell(halves.iter().map(as_single)) < bits_to_spell(halves.iter().map(as_double));
    let are_integers = halves.iter().map(as_single).all(is_small_integer);
    let differ = halves.iter().any(|half| as_single(half) != as_double(half));
    if differ && (are_simpler || are_integers || full.count() > 0) { Singles::Plausible } else { Singles::Unlikely }
}

/// Those of the mantissas without their last zeros, and of the exponents.
fn bits_to_spell(values: impl Iterator<Item = f64>) -> f64 {
    let mantissa = |value: f64| f64::from(52 - value.to_bits().trailing_zeros().min(52));
    values.map(|value| mantissa(value) + (1.0 + value.abs().log2().floor().abs()).log2()).sum()
}

/// Each clue has a key, and a weight that counts once for that key.
fn is_convincing(clues: impl Iterator<Item = (u32, usize)>) -> bool {
    let (mut seen, mut evidence) = (BTreeSet::new(), 0);
    clues.filter(|&(key, _)| seen.insert(key)).any(|(_, weight)| {
        evidence += weight;
        evidence >= CONVINCING
    })
}
