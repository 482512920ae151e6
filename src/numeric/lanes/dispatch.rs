//! Chooses an instruction set at run time and dimensions at compile time.
//!
//! Kernels use the native vector width and do the same operations in each lane, in the same order,
//! so every instruction set with fused multiply-add gives the same bits.

use fearless_simd::Level;
use std::cell::Cell;

/// An instruction set to simulate with.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Simd {
    /// The widest that this processor has
    #[default]
    Auto,
    /// AVX-512, from Ice Lake and Zen 4 on
    Avx512,
    /// AVX2 with fused multiply-add
    Avx2,
    /// Arm's NEON
    Neon,
    /// What every processor of this architecture has
    Portable,
}

impl Simd {
    /// The name that `--simd` takes.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// Proof that the processor has an instruction set.
#[derive(Debug, Clone, Copy)]
pub enum Token {
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    Baseline(Baseline),
}

#[cfg(target_arch = "x86_64")]
type Baseline = fearless_simd::Sse2;
#[cfg(target_arch = "aarch64")]
type Baseline = fearless_simd::Neon;
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
type Baseline = fearless_simd::Fallback;

/// An instruction set that this processor has.
#[derive(Debug, Clone, Copy)]
pub struct Isa {
    pub token: Token,
    pub simd: Simd,
}

/// Compiles `work` for each instruction set, and evaluates it with the token of this one.
macro_rules! with_simd {
    (@compiled $simd:ident $work:expr) => {
        fearless_simd::Simd::vectorize($simd, #[inline(always)] || $work)
    };
    ($isa:expr, |$simd:ident| $work:expr) => {
        match $isa.token {
            #[cfg(target_arch = "x86_64")]
            $crate::numeric::lanes::Token::Avx512($simd) => with_simd!(@compiled $simd $work),
            #[cfg(target_arch = "x86_64")]
            $crate::numeric::lanes::Token::Avx2($simd) => with_simd!(@compiled $simd $work),
            $crate::numeric::lanes::Token::Baseline($simd) => with_simd!(@compiled $simd $work),
        }
    };
}
pub(super) use with_simd;

thread_local! {
    static CHOSEN: Cell<Isa> = Cell::new(Isa::available()[0]);
}

impl Isa {
    /// Widest first.
    pub fn available() -> Vec<Self> {
        let level = Level::new();
        #[cfg(target_arch = "x86_64")]
        let found = [
            (Simd::Avx512, level.as_avx512().map(Token::Avx512)),
            (Simd::Avx2, level.as_avx2().map(Token::Avx2)),
            (Simd::Portable, level.as_sse2().map(Token::Baseline)),
        ];
        #[cfg(target_arch = "aarch64")]
        let found = [Simd::Neon, Simd::Portable].map(|simd| (simd, level.as_neon().map(Token::Baseline)));
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let found = [(Simd::Portable, level.is_fallback().then(|| Token::Baseline(Baseline::new())))];
        found.into_iter().filter_map(|(simd, token)| Some(Self { token: token?, simd })).collect()
    }

    pub fn new(wanted: Simd) -> Option<Self> {
        Self::available().into_iter().find(|isa| wanted == Simd::Auto || isa.simd == wanted)
    }

    /// Makes lane arithmetic on the calling thread use this instruction set.
    pub fn choose_for_this_thread(self) {
        CHOSEN.set(self);
    }

    /// The widest, unless another was chosen.
    #[inline]
    pub fn of_this_thread() -> Self {
        CHOSEN.get()
    }

    /// Compiles plain lane arithmetic for this instruction set. `work` must be `#[inline(always)]`.
    #[inline(always)]
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        with_simd!(self, |_simd| work())
    }

    /// Whether multiply-adds round once. Results differ in their last bits between the two kinds.
    pub fn fused(self) -> bool {
        self.simd != Simd::Portable || cfg!(target_arch = "aarch64")
    }
}

/// Without an aligned local, the compiler spills vectors across cache lines, and each reload costs two.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub fn align_stack() {
    #[repr(align(64))]
    struct CacheLine(#[allow(dead_code)] [u8; 64]);
    std::hint::black_box(&mut std::mem::MaybeUninit::<CacheLine>::uninit());
}

/// Defines `fn name(isa, arguments...)` from an `#[inline(always)]` body that is generic over the
/// instruction set, or with `shaped` `fn name(isa, shape, arguments...)` from one that also takes `Dims`.
/// A profiler shows the compiled forms as `name::avx512::...`, `name::avx2::...` and `name::portable`.
macro_rules! kernel {
    (@entries $body:ident [$($constant:ident)*] ($($argument:ident: $kind:ty),*)) => {
        fearless_simd::kernel!(
            #[allow(clippy::too_many_arguments)]
            fn avx512<$(const $constant: usize),*>(simd: Avx512, $($argument: $kind),*) {
                $crate::numeric::lanes::align_stack();
                $body(simd, $($argument),*)
            }
        );
        fearless_simd::kernel!(
            #[allow(clippy::too_many_arguments)]
            fn avx2<$(const $constant: usize),*>(simd: Avx2, $($argument: $kind),*) {
                $crate::numeric::lanes::align_stack();
                $body(simd, $($argument),*)
            }
        );
        #[inline(never)]
        #[allow(clippy::too_many_arguments)]
        fn portable<S: fearless_simd::Simd, $(const $constant: usize),*>(simd: S, $($argument: $kind),*) {
            $body(simd, $($argument),*)
        }
        #[inline(always)]
        #[allow(clippy::too_many_arguments)]
        fn select<$(const $constant: usize),*>(isa: $crate::numeric::lanes::Isa, $($argument: $kind),*) {
            match isa.token {
                #[cfg(target_arch = "x86_64")]
                $crate::numeric::lanes::Token::Avx512(simd) => avx512(simd, $($argument),*),
                #[cfg(target_arch = "x86_64")]
                $crate::numeric::lanes::Token::Avx2(simd) => avx2(simd, $($argument),*),
                $crate::numeric::lanes::Token::Baseline(simd) => portable(simd, $($argument),*),
            }
        }
    };
    (@shapes $isa:ident $shape:ident $arguments:tt $(($m:literal, $k:literal))*) => {
        match ($shape.m, $shape.k) {
            $(($m, $k) => $crate::numeric::lanes::kernel!(@call $isa $shape $arguments $m $k),)*
            _ => $crate::numeric::lanes::kernel!(@call $isa $shape $arguments 0 0),
        }
    };
    (@call $isa:ident $shape:ident ($($argument:ident),*) $m:literal $k:literal) => {
        select::<$m, $k>($isa, $crate::numeric::lanes::Dims($shape), $($argument),*)
    };
    ($(#[$doc:meta])* $visible:vis shaped fn $name:ident($($argument:ident: $kind:ty),*) = $body:ident) => {
        $(#[$doc])*
        #[allow(clippy::too_many_arguments)]
        $visible fn $name(isa: $crate::numeric::lanes::Isa, shape: $crate::numeric::Shape, $($argument: $kind),*) {
            $crate::numeric::lanes::kernel!(@entries $body [M K] (dims: $crate::numeric::lanes::Dims<M, K>, $($argument: $kind),*));
            // Every shape has the same body, so a debug build, which the tests wait for, compiles only three.
            #[cfg(debug_assertions)]
            $crate::numeric::lanes::kernel!(@shapes isa shape ($($argument),*) (1, 1) (2, 1) (3, 2));
            #[cfg(not(debug_assertions))]
            $crate::numeric::lanes::kernel!(@shapes isa shape ($($argument),*) (1, 1) (2, 1) (2, 2) (3, 1) (3, 2) (3, 3) (4, 1) (4, 2));
        }
    };
    ($(#[$doc:meta])* $visible:vis fn $name:ident($($argument:ident: $kind:ty),*) = $body:ident) => {
        $(#[$doc])*
        #[allow(clippy::too_many_arguments)]
        $visible fn $name(isa: $crate::numeric::lanes::Isa, $($argument: $kind),*) {
            $crate::numeric::lanes::kernel!(@entries $body [] ($($argument: $kind),*));
            select(isa, $($argument),*)
        }
    };
}
pub(crate) use kernel;
