//! What the processor can do beyond portable code, found out at run time.
//!
//! This is the crate's only `unsafe`. It cuts the time to mark a line to 0.5 of the baseline's with
//! AVX2, and to 0.3 with AVX-512.

#![allow(unsafe_code)]

use wide::u8x16;

/// So many bytes are looked at together.
pub(crate) const LANES: usize = 64;

pub(crate) trait Instructions: Copy {
    /// A bit for each byte that is `needle`.
    fn find(self, bytes: &[u8; LANES], needle: u8) -> u64;

    /// Starts `places` with `base` plus the number of each set bit. The rest may be overwritten.
    #[inline(always)]
    fn list(self, bits: u64, base: u32, places: &mut [u32; LANES]) {
        list_by_eights(bits, base, places);
    }
}

/// Work that is compiled once for each set of instructions. Its `run` must be inlined.
pub(crate) trait Work {
    fn run(self, instructions: impl Instructions);
}

/// A loop that ended with the bits would end where no processor can foresee.
#[inline(always)]
fn list_by_eights(mut bits: u64, base: u32, places: &mut [u32; LANES]) {
    for eight in places.as_chunks_mut::<8>().0 {
        for place in eight {
            *place = base + bits.trailing_zeros();
            bits &= bits.wrapping_sub(1);
        }
        if bits == 0 {
            break;
        }
    }
}

/// SSE2 or NEON, which need no detection.
#[derive(Clone, Copy)]
pub(crate) struct Baseline;

impl Instructions for Baseline {
    #[inline(always)]
    fn find(self, bytes: &[u8; LANES], needle: u8) -> u64 {
        let quarter = |index: usize| {
            let found = u8x16::new(bytes.as_chunks().0[index]).simd_eq(u8x16::splat(needle));
            u64::from(found.to_bitmask()) << (16 * index)
        };
        quarter(0) | quarter(1) | quarter(2) | quarter(3)
    }
}

pub(crate) fn run_on_best(work: impl Work) {
    #[cfg(target_arch = "x86_64")]
    if let Some(instructions) = x86::Avx512::detect() {
        return instructions.run(work);
    } else if let Some(instructions) = x86::Avx2::detect() {
        return instructions.run(work);
    }
    work.run(Baseline);
}

/// Asks for the memory at an address to be brought into the cache.
#[inline(always)]
pub(crate) fn prefetch(address: usize) {
    // SAFETY: SSE is part of x86-64, and a prefetch of any address neither reads nor faults.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::without_provenance(address));
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Only `detect` makes a value of these types, so having one proves that its instructions exist.
#[cfg(target_arch = "x86_64")]
pub(crate) mod x86 {
    use std::arch::x86_64::*;

    use super::{Instructions, LANES, Work, list_by_eights};

    macro_rules! instructions {
        ($name:ident: $($feature:tt),+) => {
            #[derive(Clone, Copy)]
            pub(crate) struct $name(());

            impl $name {
                pub(crate) fn detect() -> Option<Self> {
                    ($(is_x86_feature_detected!($feature))&&+).then_some(Self(()))
                }

                pub(crate) fn run(self, work: impl Work) {
                    $(#[target_feature(enable = $feature)])+
                    fn enabled(instructions: $name, work: impl Work) {
                        work.run(instructions);
                    }
                    // SAFETY: `self` proves the features.
                    unsafe { enabled(self, work) }
                }
            }
        };
    }

    instructions!(Avx2: "avx2", "bmi1", "popcnt");
    instructions!(Avx512: "avx512bw", "avx512vbmi2", "bmi1", "popcnt");

    /// For each 16 bits, the numbers of the first eight that are set, a byte each. Logs use few of the entries.
    static SET_BITS: [i64; 1 << 16] = {
        let (mut table, mut bits) = ([0; 1 << 16], 1usize);
        while bits < 1 << 16 {
            table[bits] = table[bits & (bits - 1)] << 8 | bits.trailing_zeros() as i64;
            bits += 1;
        }
        table
    };

    impl Instructions for Avx2 {
        #[inline(always)]
        fn find(self, bytes: &[u8; LANES], needle: u8) -> u64 {
            let (halves, _) = bytes.as_chunks::<32>();
            // SAFETY: `self` proves AVX2, and each load reads one array of 32 bytes.
            unsafe {
                let needle = _mm256_set1_epi8(needle.cast_signed());
                let low = _mm256_cmpeq_epi8(_mm256_loadu_si256(halves[0].as_ptr().cast()), needle);
                let high = _mm256_cmpeq_epi8(_mm256_loadu_si256(halves[1].as_ptr().cast()), needle);
                let [low, high] =
                    [_mm256_movemask_epi8(low), _mm256_movemask_epi8(high)].map(i32::cast_unsigned);
                // Seeing through this, the compiler joins the results lane by lane, four times as slowly.
                std::hint::black_box(u64::from(low) | u64::from(high) << 32)
            }
        }

        #[inline(always)]
        fn list(self, bits: u64, base: u32, places: &mut [u32; LANES]) {
            // With no two set bits together, sixteen have at most the eight of an entry in the table.
            if bits & bits << 1 != 0 {
                std::hint::cold_path();
                return list_by_eights(bits, base, places);
            }
            let mut count = 0;
            for offset in [0, 16, 32, 48] {
                let part = (bits >> offset) as u16;
                // SAFETY: `self` proves AVX2, and no call touches memory.
                let listed: [u32; 8] = bytemuck::cast(unsafe {
                    let start =
                        _mm256_add_epi32(_mm256_set1_epi32(base.cast_signed()), _mm256_set1_epi32(offset));
                    _mm256_add_epi32(
                        _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(SET_BITS[usize::from(part)])),
                        start,
                    )
                });
                places[count..count + 8].copy_from_slice(&listed);
                count += u32::from(part).count_ones() as usize;
            }
        }
    }

    const LANE_NUMBERS: [u8; LANES] = {
        let (mut numbers, mut lane) = ([0; LANES], 0);
        while lane < LANES {
            numbers[lane] = lane as u8;
            lane += 1;
        }
        numbers
    };

    impl Instructions for Avx512 {
        #[inline(always)]
        fn find(self, bytes: &[u8; LANES], needle: u8) -> u64 {
            // SAFETY: `self` proves AVX-512, and the load reads one array of 64 bytes.
            unsafe {
                _mm512_cmpeq_epi8_mask(
                    _mm512_loadu_si512(bytes.as_ptr().cast()),
                    _mm512_set1_epi8(needle.cast_signed()),
                )
            }
        }

        #[inline(always)]
        fn list(self, bits: u64, base: u32, places: &mut [u32; LANES]) {
            if bits.count_ones() > 16 {
                std::hint::cold_path();
                return list_by_eights(bits, base, places);
            }
            // SAFETY: `self` proves AVX-512. The load reads one array of 64 bytes, and the store
            // writes 64 bytes to a longer one.
            unsafe {
                // On AMD, the form that fills with zeros waits for its last result, and takes twice as long.
                let numbers = _mm512_loadu_si512(LANE_NUMBERS.as_ptr().cast());
                let lanes = _mm512_mask_compress_epi8(numbers, bits, numbers);
                let lanes = _mm512_cvtepu8_epi32(_mm512_castsi512_si128(lanes));
                let listed = _mm512_add_epi32(lanes, _mm512_set1_epi32(base.cast_signed()));
                _mm512_storeu_si512(places.as_mut_ptr().cast(), listed);
            }
        }
    }
}
