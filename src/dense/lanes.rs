//! Eight doubles at a time on AVX-512, AVX2 or any processor, chosen at run time.
//!
//! The kernels need loads that widen f32 to f64, masked tails and 8 x 8 transposes behind one width, which
//! the portable SIMD crates do not offer together.

use std::sync::OnceLock;

/// A vector of eight doubles.
///
/// # Safety
/// Every method needs the processor features of its type. Pointers must be valid for eight entries, or for the
/// lanes of the mask where there is one.
pub(super) trait Lanes: Copy {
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

#[derive(Clone, Copy)]
pub(super) struct Portable([f64; 8]);

// Inlined, these two would make up half of the library's code and of its build time.
#[inline(never)]
unsafe fn read_some(from: *const f64, count: usize) -> [f64; 8] {
    std::array::from_fn(|i| if i < count { *from.add(i) } else { 0.0 })
}

#[inline(never)]
unsafe fn write_some<T: Copy>(values: &[T; 8], to: *mut T, count: usize) {
    (0..8).filter(|&i| i < count).for_each(|i| *to.add(i) = values[i]);
}

impl Lanes for Portable {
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
    unsafe fn load_single(from: *const f32) -> Self {
        Self(from.cast::<[f32; 8]>().read().map(f64::from))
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
    unsafe fn store_single_part(self, to: *mut f32, count: usize) {
        write_some(&self.0.map(|value| value as f32), to, count);
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|i| self.0[i] + other.0[i]))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|i| self.0[i] - other.0[i]))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn mul(self, other: Self) -> Self {
        Self(std::array::from_fn(|i| self.0[i] * other.0[i]))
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
        Self(vectors.map(|vector| vector.sum()))
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn transpose(vectors: [Self; 8]) -> [Self; 8] {
        std::array::from_fn(|i| Self(std::array::from_fn(|j| vectors[j].0[i])))
    }
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Isa {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Isa {
    /// The sets that can run here, narrowest first.
    fn available() -> Vec<Isa> {
        #[allow(unused_mut)]
        let mut sets = vec![Isa::Portable];
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            sets.push(Isa::Avx2);
            if is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512vl") {
                sets.push(Isa::Avx512);
            }
        }
        sets
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) fn current() -> Isa {
        #[cfg(test)]
        if let Some(forced) = FORCED.get() {
            return forced;
        }
        static WIDEST: OnceLock<Isa> = OnceLock::new();
        *WIDEST.get_or_init(|| Isa::available().pop().unwrap_or(Isa::Portable))
    }
}

/// The name of the instruction set that the kernels use.
pub(crate) fn instruction_set() -> String {
    format!("{:?}", Isa::current()).to_lowercase()
}

#[cfg(test)]
thread_local!(static FORCED: std::cell::Cell<Option<Isa>> = const { std::cell::Cell::new(None) });

/// Runs a check once with each instruction set of this processor.
#[cfg(test)]
pub(crate) fn with_each_instruction_set(mut check: impl FnMut()) {
    for isa in Isa::available() {
        FORCED.set(Some(isa));
        check();
    }
    FORCED.set(None);
}

/// Defines `unsafe fn $name`, which runs `$body::<V>` compiled for the current instruction set.
/// Its safety contract is that of `$body`.
macro_rules! vectorized {
    ($name:ident = $body:ident($($arg:ident: $type:ty),*) $(-> $output:ty)?) => {
        #[inline]
        unsafe fn $name($($arg: $type),*) $(-> $output)? {
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx512f,avx512vl,avx2,fma")]
            unsafe fn avx512($($arg: $type),*) $(-> $output)? {
                $body::<$crate::dense::lanes_x86::Avx512>($($arg),*)
            }
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,fma")]
            unsafe fn avx2($($arg: $type),*) $(-> $output)? {
                $body::<$crate::dense::lanes_x86::Avx2>($($arg),*)
            }
            #[inline(never)]
            unsafe fn portable($($arg: $type),*) $(-> $output)? {
                $body::<$crate::dense::lanes::Portable>($($arg),*)
            }
            match $crate::dense::lanes::Isa::current() {
                #[cfg(target_arch = "x86_64")]
                $crate::dense::lanes::Isa::Avx512 => avx512($($arg),*),
                #[cfg(target_arch = "x86_64")]
                $crate::dense::lanes::Isa::Avx2 => avx2($($arg),*),
                $crate::dense::lanes::Isa::Portable => portable($($arg),*),
            }
        }
    };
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
        $crate::dense::lanes::with_height!($lanes, $count, _MOST => $call)
    };
}

pub(super) use {vectorized, with_height, with_width};

/// Hints that the cache line at `address` is wanted a little later, and need not reach the nearest cache yet.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) fn stream<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and SSE is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Hints that the cache line at `address` is wanted soon. Any address is allowed.
#[cfg_attr(not(unoptimized), inline(always))]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and SSE is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
