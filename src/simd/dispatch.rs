//! Chooses the instruction set at run time, and compiles each kernel once for each.

use std::sync::OnceLock;

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Isa {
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
    pub(crate) fn current() -> Isa {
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
                $body::<$crate::simd::x86::Avx512>($($arg),*)
            }
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,fma")]
            unsafe fn avx2($($arg: $type),*) $(-> $output)? {
                $body::<$crate::simd::x86::Avx2>($($arg),*)
            }
            #[inline(never)]
            unsafe fn portable($($arg: $type),*) $(-> $output)? {
                $body::<$crate::simd::Portable>($($arg),*)
            }
            match $crate::simd::Isa::current() {
                #[cfg(target_arch = "x86_64")]
                $crate::simd::Isa::Avx512 => avx512($($arg),*),
                #[cfg(target_arch = "x86_64")]
                $crate::simd::Isa::Avx2 => avx2($($arg),*),
                $crate::simd::Isa::Portable => portable($($arg),*),
            }
        }
    };
}

pub(crate) use vectorized;
