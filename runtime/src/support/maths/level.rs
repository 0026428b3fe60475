//! Which vector instructions this machine can run.

/// An instruction set. Each level includes those below it. NEON exists only on arm64, where those above it are never
/// detected, so on x86-64 the codes that built libraries store are 0, 1 and 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u32)]
pub enum Level {
    /// One call to libm for each element.
    Portable = 0,
    /// Two doubles at once, with fused multiplication and addition.
    #[cfg(target_arch = "aarch64")]
    Neon,
    /// AVX2 and FMA.
    Avx2,
    /// AVX-512F.
    Avx512,
}

impl Level {
    /// From the lowest to the highest.
    pub const ALL: &[Level] = &[
        Level::Portable,
        #[cfg(target_arch = "aarch64")]
        Level::Neon,
        Level::Avx2,
        Level::Avx512,
    ];

    /// The best level that the processor and the operating system support. Keep the answer: under a hypervisor each
    /// `cpuid` takes microseconds.
    #[cfg(target_arch = "x86_64")]
    pub fn detect() -> Level {
        use core::arch::x86_64::{__cpuid, __cpuid_count, _xgetbv};

        const FMA_OSXSAVE_AVX: u32 = 1 << 12 | 1 << 27 | 1 << 28;
        const AVX2: u32 = 1 << 5;
        const AVX512F: u32 = 1 << 16;
        const YMM_STATE: u64 = 0b0000_0110;
        const ZMM_STATE: u64 = 0b1110_0000;

        if __cpuid(1).ecx & FMA_OSXSAVE_AVX != FMA_OSXSAVE_AVX {
            return Level::Portable;
        }
        // SAFETY: OSXSAVE says that `xgetbv` is enabled.
        let saved = unsafe { _xgetbv(0) };
        // XSAVE is described by leaf 13, so leaf 7 exists and there is no need to ask leaf 0.
        let features = __cpuid_count(7, 0).ebx;
        if features & AVX2 == 0 || saved & YMM_STATE != YMM_STATE {
            Level::Portable
        } else if features & AVX512F == 0 || saved & ZMM_STATE != ZMM_STATE {
            Level::Avx2
        } else {
            Level::Avx512
        }
    }

    /// Every arm64 processor that runs Linux has NEON.
    #[cfg(target_arch = "aarch64")]
    pub fn detect() -> Level {
        Level::Neon
    }

    /// The best level that the processor and the operating system support.
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    pub fn detect() -> Level {
        Level::Portable
    }
}
