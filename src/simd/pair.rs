//! [`Lanes`] of complex numbers on any instruction set: a vector of real parts and one of imaginary parts.

use super::field::Complex;
use super::lanes::{Lanes, RealLanes};

#[derive(Clone, Copy)]
pub(crate) struct Pair<V>(V, V);

impl<V: RealLanes> Pair<V> {
    /// The masks of the two vectors that hold `count` numbers in memory.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn halves(count: usize) -> [V::Mask; 2] {
        [V::mask((2 * count).min(8)), V::mask((2 * count).saturating_sub(8))]
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn unzipped(low: V, high: V) -> Self {
        Self::of_parts(V::unzip([low, high]))
    }
}

/// The optimizer folds this into the product that uses it.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn negated<V: RealLanes>(vector: V) -> V {
    vector.mul(V::splat(-1.0))
}

impl<V: RealLanes> Lanes for Pair<V> {
    type Scalar = Complex;
    type Real = V;
    const MANY_REGISTERS: bool = false;
    const IS_SPECIALIZED: bool = false;
    type Mask = usize;

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mask(count: usize) -> usize {
        count
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn of_parts([real, imaginary]: [V; 2]) -> Self {
        Self(real, imaginary)
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn parts(self) -> [V; 2] {
        [self.0, self.1]
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn splat(value: Complex) -> Self {
        Self(V::splat(value.re), V::splat(value.im))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load(from: *const Complex) -> Self {
        Self::unzipped(V::load(from.cast()), V::load(from.add(4).cast()))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load_part(from: *const Complex, count: usize) -> Self {
        let [low, high] = Self::halves(count);
        Self::unzipped(V::load_part(from.cast(), low), V::load_part(from.wrapping_add(4).cast(), high))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store(self, to: *mut Complex) {
        let [low, high] = V::zip(self.parts());
        low.store(to.cast());
        high.store(to.add(4).cast());
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store_part(self, to: *mut Complex, count: usize) {
        let [mut vector, high] = V::zip(self.parts());
        if count > 4 {
            vector.store(to.cast());
            vector = high;
        }
        let first = if count > 4 { 4 } else { 0 };
        vector.store_part(to.add(first).cast(), V::mask(2 * (count - first)));
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn add(self, other: Self) -> Self {
        Self(self.0.add(other.0), self.1.add(other.1))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sub(self, other: Self) -> Self {
        Self(self.0.sub(other.0), self.1.sub(other.1))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mul(self, other: Self) -> Self {
        Self(negated(self.1).mul_add(other.1, self.0.mul(other.0)), self.1.mul_add(other.0, self.0.mul(other.1)))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(
            negated(self.1).mul_add(factor.1, self.0.mul_add(factor.0, addend.0)),
            self.0.mul_add(factor.1, self.1.mul_add(factor.0, addend.1)),
        )
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn dot_add(self, factor: Self, sum: Self) -> Self {
        Self(
            negated(self.1).dot_add(factor.1, self.0.dot_add(factor.0, sum.0)),
            self.0.dot_add(factor.1, self.1.dot_add(factor.0, sum.1)),
        )
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sum(self) -> Complex {
        Complex::new(self.0.sum(), self.1.sum())
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sums(vectors: [Self; 8]) -> Self {
        let [real, imaginary] = split(vectors);
        Self(V::sums(real), V::sums(imaginary))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn transpose(mut vectors: [Self; 8]) -> [Self; 8] {
        let [real, imaginary] = split(vectors);
        let (real, imaginary) = (V::transpose(real), V::transpose(imaginary));
        for i in 0..8 {
            vectors[i] = Self(real[i], imaginary[i]);
        }
        vectors
    }
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn split<V: RealLanes>(vectors: [Pair<V>; 8]) -> [[V; 8]; 2] {
    let mut parts = [[V::zero(); 8]; 2];
    for i in 0..8 {
        (parts[0][i], parts[1][i]) = (vectors[i].0, vectors[i].1);
    }
    parts
}
