//! [`Lanes`] for any processor.

use super::lanes::{Lanes, RealLanes, real_items};

#[derive(Clone, Copy)]
pub(crate) struct Portable([f64; 8]);

// Inlined, these two would make up half of the library's code and of its build time.
#[inline(never)]
unsafe fn read_some(from: *const f64, count: usize) -> [f64; 8] {
    std::array::from_fn(|i| if i < count { *from.add(i) } else { 0.0 })
}

#[inline(never)]
unsafe fn write_some<T: Copy>(values: &[T; 8], to: *mut T, count: usize) {
    (0..8).filter(|&i| i < count).for_each(|i| *to.add(i) = values[i]);
}

/// The array of `$entry` for the eight values of `$index`. Closures would double the time that these kernels take to compile.
macro_rules! each {
    ($index:ident => $entry:expr) => {
        each!(@ $index, $entry, 0 1 2 3 4 5 6 7)
    };
    (@ $index:ident, $entry:expr, $($lane:literal)*) => {
        [$({ let $index: usize = $lane; $entry }),*]
    };
}

impl Lanes for Portable {
    real_items!();
    const MANY_REGISTERS: bool = false;
    const IS_SPECIALIZED: bool = false;
    type Mask = usize;

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mask(count: usize) -> usize {
        count
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn splat(value: f64) -> Self {
        Self([value; 8])
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load(from: *const f64) -> Self {
        Self(from.cast::<[f64; 8]>().read())
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load_part(from: *const f64, count: usize) -> Self {
        if count == 8 {
            return Self::load(from);
        }
        Self(read_some(from, count))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store(self, to: *mut f64) {
        to.cast::<[f64; 8]>().write(self.0);
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store_part(self, to: *mut f64, count: usize) {
        if count == 8 {
            return self.store(to);
        }
        write_some(&self.0, to, count);
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn add(self, other: Self) -> Self {
        Self(each!(i => self.0[i] + other.0[i]))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sub(self, other: Self) -> Self {
        Self(each!(i => self.0[i] - other.0[i]))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mul(self, other: Self) -> Self {
        Self(each!(i => self.0[i] * other.0[i]))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mul_add(self, factor: Self, addend: Self) -> Self {
        self.mul(factor).add(addend)
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sum(self) -> f64 {
        let Self(v) = self;
        ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sums(vectors: [Self; 8]) -> Self {
        Self(each!(j => vectors[j].sum()))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn transpose(vectors: [Self; 8]) -> [Self; 8] {
        each!(i => Self(each!(j => vectors[j].0[i])))
    }
}

impl RealLanes for Portable {
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn swap_pairs(self) -> Self {
        Self(each!(i => self.0[i ^ 1]))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load_single(from: *const f32) -> Self {
        Self(each!(i => f64::from(*from.add(i))))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn store_single_part(self, to: *mut f32, count: usize) {
        write_some(&each!(i => self.0[i] as f32), to, count);
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn unzip(vectors: [Self; 2]) -> [Self; 2] {
        [0, 1].map(|part| Self(each!(i => vectors[i / 4].0[2 * (i % 4) + part])))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn zip(vectors: [Self; 2]) -> [Self; 2] {
        [0, 4].map(|first| Self(each!(i => vectors[i % 2].0[first + i / 2])))
    }
}
