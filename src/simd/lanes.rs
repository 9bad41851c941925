//! What a kernel may ask of an instruction set.

/// A vector of eight doubles.
///
/// # Safety
/// Every method needs the processor features of its type. Pointers must be valid for eight entries, or for the
/// lanes of the mask where there is one.
pub(crate) trait Lanes: Copy {
    /// Whether 24 accumulators fit in registers.
    const MANY_REGISTERS: bool;
    /// So many lanes cost half as much as all: see [`with_height`].
    const NARROW: usize = 0;
    /// Whether its kernels are worth the build time of a copy for each size.
    const IS_SPECIALIZED: bool = true;
    type Mask: Copy;

    /// Selects the first `count` lanes, 0 to 8.
    unsafe fn mask(count: usize) -> Self::Mask;
    unsafe fn splat(value: f64) -> Self;
    unsafe fn load(from: *const f64) -> Self;
    /// Lanes outside the mask are zero.
    unsafe fn load_part(from: *const f64, mask: Self::Mask) -> Self;
    unsafe fn load_single(from: *const f32) -> Self;
    unsafe fn store(self, to: *mut f64);
    unsafe fn store_part(self, to: *mut f64, mask: Self::Mask);
    unsafe fn store_single_part(self, to: *mut f32, mask: Self::Mask);
    unsafe fn add(self, other: Self) -> Self;
    unsafe fn sub(self, other: Self) -> Self;
    unsafe fn mul(self, other: Self) -> Self;
    /// `self * factor + addend`.
    unsafe fn mul_add(self, factor: Self, addend: Self) -> Self;
    unsafe fn sum(self) -> f64;
    /// Lane `j` of the result is the sum of the lanes of `vectors[j]`.
    unsafe fn sums(vectors: [Self; 8]) -> Self;
    unsafe fn transpose(vectors: [Self; 8]) -> [Self; 8];

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn zero() -> Self {
        Self::splat(0.0)
    }

    /// As `load_part`, for entries whose neighbours may just have been written.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn load_alone(from: *const f64, mask: Self::Mask) -> Self {
        Self::load_part(from, mask)
    }

    /// As `mul_add`, but a product may go to any lane: for a result that only `sums` reads.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn dot_add(self, factor: Self, sum: Self) -> Self {
        self.mul_add(factor, sum)
    }

    /// As `dot_add`, for a factor that is zero past its `NARROW` first lanes.
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn narrow_dot_add(self, factor: Self, sum: Self) -> Self {
        self.dot_add(factor, sum)
    }
}

/// Evaluates `$call` with the constant `$name` set to `$width`, which is 1 to 8.
macro_rules! with_width {
    ($width:expr, $name:ident => $call:expr) => {
        match $width {
            8 => with_width!(@ 8, $name, $call),
            7 => with_width!(@ 7, $name, $call),
            6 => with_width!(@ 6, $name, $call),
            5 => with_width!(@ 5, $name, $call),
            4 => with_width!(@ 4, $name, $call),
            3 => with_width!(@ 3, $name, $call),
            2 => with_width!(@ 2, $name, $call),
            _ => with_width!(@ 1, $name, $call),
        }
    };
    (@ $value:literal, $name:ident, $call:expr) => {{
        const $name: usize = $value;
        $call
    }};
}

/// Evaluates `$call`, which works on `$count` lanes of `$lanes`, with the constant `$most` set to a bound on them.
/// A count that is narrow gets its own copy, from which the optimizer drops the lanes that are never stored.
macro_rules! with_height {
    ($lanes:ident, $count:expr, $most:ident => $call:expr) => {
        if $lanes::NARROW > 0 && $count <= $lanes::NARROW {
            const $most: usize = 4;
            $call
        } else {
            const $most: usize = 8;
            $call
        }
    };
    ($lanes:ident, $count:expr => $call:expr) => {
        $crate::simd::with_height!($lanes, $count, _MOST => $call)
    };
}

pub(crate) use {with_height, with_width};
