//! Reading the strips of a packed panel. A complex column of a strip holds its real parts, then its imaginary parts.

use crate::simd::{Lanes, RealLanes, Scalar};

/// How far ahead of a sweep memory is requested, in bytes. Sweeps that run backward negate it.
pub(super) const AHEAD: isize = 8192;

/// An entry as it is stored: f32 or f64, or two of either. The methods have the contract of [`Lanes`].
pub(super) trait Stored: Copy {
    const IS_COMPLEX: bool;
    /// Eight values of one part.
    unsafe fn load<V: RealLanes>(column: *const Self, skip: usize) -> V;
    unsafe fn store<V: RealLanes>(value: V, column: *mut Self, skip: usize, mask: V::Mask);
}

macro_rules! stored {
    ($type:ty, $part:ty, $load:ident, $store:ident) => {
        impl Stored for $type {
            const IS_COMPLEX: bool = size_of::<$type>() > size_of::<$part>();
            #[cfg_attr(not(unoptimized), inline(always))]
            unsafe fn load<V: RealLanes>(column: *const Self, skip: usize) -> V {
                V::$load(column.cast::<$part>().add(skip))
            }
            #[cfg_attr(not(unoptimized), inline(always))]
            unsafe fn store<V: RealLanes>(value: V, column: *mut Self, skip: usize, mask: V::Mask) {
                value.$store(column.cast::<$part>().add(skip), mask);
            }
        }
    };
}
stored!(f32, f32, load_single, store_single_part);
stored!(f64, f64, load, store_part);
stored!([f32; 2], f32, load_single, store_single_part);
stored!([f64; 2], f64, load, store_part);

/// A place in an arena. The methods have the contract of pointers and of [`Lanes`].
#[derive(Clone, Copy)]
pub(super) struct Entries<T> {
    pub(super) start: *const T,
    /// -1 to read the conjugates, and else 1.
    pub(super) imaginary_sign: f64,
}

impl<T: Stored> Entries<T> {
    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) unsafe fn add(self, count: usize) -> Self {
        Self { start: self.start.add(count), ..self }
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) unsafe fn sub(self, count: usize) -> Self {
        Self { start: self.start.sub(count), ..self }
    }

    /// Column `col` of a strip with `height` rows. The lanes past its end are finite, and count for nothing.
    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) unsafe fn column<V: Lanes>(self, height: usize, col: usize) -> V {
        let column = self.start.add(height * col);
        let real = T::load::<V::Real>(column, 0);
        V::of_parts([
            real,
            if T::IS_COMPLEX { T::load::<V::Real>(column, height).scale(self.imaginary_sign) } else { real },
        ])
    }
}

/// Writes one column of a strip with `height` rows.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn store_column<V: Lanes, T: Stored>(column: V, to: *mut T, height: usize) {
    for part in 0..V::Scalar::PARTS {
        T::store(column.parts()[part], to, part * height, V::Real::mask(height));
    }
}

/// Adds to each of `W` sums the products of x with one column of the strip at `a`.
///
/// # Safety
/// `a` is a strip of an arena, and `x` has `height` entries.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn add_dots<V: Lanes, T: Stored, const W: usize>(
    a: Entries<T>,
    height: usize,
    x: *const V::Scalar,
    sums: &mut [V],
) {
    let x = if height == 8 { V::load(x) } else { V::load_alone(x, V::mask(height)) };
    if height <= V::NARROW {
        for j in 0..W {
            sums[j] = a.column::<V>(height, j).narrow_dot_add(x, sums[j]);
        }
    } else {
        for j in 0..W {
            sums[j] = a.column::<V>(height, j).dot_add(x, sums[j]);
        }
    }
}

/// A c in the first `height` lanes, for the strip A at `a`.
///
/// # Safety
/// `a` is a strip of an arena.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn strip_product<V: Lanes, T: Stored, const W: usize>(a: Entries<T>, height: usize, c: &[V; W]) -> V {
    let mut sums = [V::zero(); 2];
    for j in 0..W {
        let column = a.column::<V>(height, j);
        sums[j % 2] = if j < 2 { column.mul(c[j]) } else { column.mul_add(c[j], sums[j % 2]) };
    }
    if W == 1 { sums[0] } else { sums[0].add(sums[1]) }
}

/// Each of `W` numbers in all lanes.
///
/// # Safety
/// `from` has `W` entries.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn spread<V: Lanes, const W: usize>(from: *const V::Scalar) -> [V; W] {
    let mut all = [V::zero(); W];
    for j in 0..W {
        all[j] = V::splat(*from.add(j));
    }
    all
}

/// Evaluates `$call` with the type `$name` set to the entries of an arena with numbers `$scalar` in this precision.
macro_rules! with_stored {
    ($scalar:ty, $precision:expr, $name:ident => $call:expr) => {
        match $precision {
            $crate::sweep::Precision::Single => with_stored!(@ $scalar, f32, $name, $call),
            $crate::sweep::Precision::Double => with_stored!(@ $scalar, f64, $name, $call),
        }
    };
    (@ $scalar:ty, $part:ty, $name:ident, $call:expr) => {
        if const { <$scalar as $crate::simd::Scalar>::IS_COMPLEX } {
            type $name = [$part; 2];
            $call
        } else {
            type $name = $part;
            $call
        }
    };
}
pub(super) use with_stored;
