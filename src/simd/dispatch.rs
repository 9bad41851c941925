//! Chooses the instruction set at run time, and compiles each kernel once for each.
//!
//! build.rs says which sets are built.

use std::sync::OnceLock;

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Isa {
    #[cfg(kernels = "portable")]
    Portable,
    #[cfg(kernels = "avx2")]
    Avx2,
    #[cfg(kernels = "avx512")]
    Avx512,
    #[cfg(kernels = "neon")]
    Neon,
}

impl Isa {
    /// The sets that can run here, narrowest first.
    fn available() -> Vec<Isa> {
        #[cfg(any(kernels = "avx2", kernels = "avx512"))]
        let has_avx2 = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
        let sets = [
            #[cfg(kernels = "portable")]
            (Isa::Portable, true),
            #[cfg(kernels = "avx2")]
            (Isa::Avx2, has_avx2),
            #[cfg(kernels = "avx512")]
            (Isa::Avx512, has_avx2 && is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512vl")),
            #[cfg(kernels = "neon")]
            (Isa::Neon, true),
        ];
        sets.into_iter().filter_map(|(isa, is_there)| is_there.then_some(isa)).collect()
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    pub(crate) fn current() -> Isa {
        #[cfg(test)]
        if let Some(forced) = FORCED.get() {
            return forced;
        }
        static CHOSEN: OnceLock<Isa> = OnceLock::new();
        *CHOSEN.get_or_init(Isa::choose)
    }

    /// The widest set, unless `HDGML_INSTRUCTIONS` names another that can run here.
    fn choose() -> Isa {
        let sets = Isa::available();
        let wanted = std::env::var("HDGML_INSTRUCTIONS").unwrap_or_default();
        *sets.iter().find(|set| set.name() == wanted).or(sets.last()).expect("the build suits the processor")
    }

    fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// The name of the instruction set that the kernels use.
pub(crate) fn instruction_set() -> String {
    Isa::current().name()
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

/// Defines `unsafe fn $name`, which runs `$body::<V>` compiled for the current instruction set. With a parameter for
/// the numbers, `V` are lanes of those, and further parameters are passed on. Its safety contract is that of `$body`.
macro_rules! vectorized {
    ($visibility:vis $name:ident $(<$number:ident $(, $other:ident: $bound:path)*>)? = $body:ident($($arg:ident: $type:ty),*) $(-> $output:ty)?) => {
        #[inline]
        $visibility unsafe fn $name $(<$number: $crate::simd::Scalar $(, $other: $bound)*>)? ($($arg: $type),*) $(-> $output)? {
            #[cfg(kernels = "avx512")]
            #[target_feature(enable = "avx512f,avx512vl,avx2,fma")]
            unsafe fn avx512 $(<$number: $crate::simd::Scalar $(, $other: $bound)*>)? ($($arg: $type),*) $(-> $output)? {
                $body::<vectorized!(@ $crate::simd::x86::Avx512 $(, $number)?) $($(, $other)*)?>($($arg),*)
            }
            #[cfg(kernels = "avx2")]
            #[target_feature(enable = "avx2,fma")]
            unsafe fn avx2 $(<$number: $crate::simd::Scalar $(, $other: $bound)*>)? ($($arg: $type),*) $(-> $output)? {
                $body::<vectorized!(@ $crate::simd::x86::Avx2 $(, $number)?) $($(, $other)*)?>($($arg),*)
            }
            #[cfg(kernels = "neon")]
            #[inline(never)]
            unsafe fn neon $(<$number: $crate::simd::Scalar $(, $other: $bound)*>)? ($($arg: $type),*) $(-> $output)? {
                $body::<vectorized!(@ $crate::simd::neon::Neon $(, $number)?) $($(, $other)*)?>($($arg),*)
            }
            #[cfg(kernels = "portable")]
            #[inline(never)]
            unsafe fn portable $(<$number: $crate::simd::Scalar $(, $other: $bound)*>)? ($($arg: $type),*) $(-> $output)? {
                $body::<vectorized!(@ $crate::simd::portable::Portable $(, $number)?) $($(, $other)*)?>($($arg),*)
            }
            match $crate::simd::Isa::current() {
                #[cfg(kernels = "avx512")]
                $crate::simd::Isa::Avx512 => avx512 $(::<$number $(, $other)*>)? ($($arg),*),
                #[cfg(kernels = "avx2")]
                $crate::simd::Isa::Avx2 => avx2 $(::<$number $(, $other)*>)? ($($arg),*),
                #[cfg(kernels = "neon")]
                $crate::simd::Isa::Neon => neon $(::<$number $(, $other)*>)? ($($arg),*),
                #[cfg(kernels = "portable")]
                $crate::simd::Isa::Portable => portable $(::<$number $(, $other)*>)? ($($arg),*),
            }
        }
    };
    (@ $lanes:ty) => { $lanes };
    (@ $lanes:ty, $number:ident) => { <$number as $crate::simd::Scalar>::Lanes<$lanes> };
}

pub(crate) use vectorized;
