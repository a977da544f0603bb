//! AVX-512 and AVX2 lanes.
//!
//! Safety of every intrinsic below: these types can be named only in this module and its
//! parent, where `Simd::run` picks one after the processor has reported its features. Loads and
//! stores check the slice's length first.

use super::Lanes;
use std::arch::x86_64::*;
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

#[derive(Clone, Copy)]
pub struct Avx512(__m512d);

operators! { Avx512:
    Add add |a, b| unsafe { _mm512_add_pd(a, b) },
    Sub sub |a, b| unsafe { _mm512_sub_pd(a, b) },
    Mul mul |a, b| unsafe { _mm512_mul_pd(a, b) },
    Div div |a, b| unsafe { _mm512_div_pd(a, b) };
    Neg neg |a| unsafe { _mm512_xor_pd(a, _mm512_set1_pd(-0.0)) }
}

const UP: i32 = _MM_FROUND_TO_POS_INF | _MM_FROUND_NO_EXC;
const DOWN: i32 = _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC;

impl Lanes for Avx512 {
    const WIDTH: usize = 8;
    type Mask = u8;
    type Quick = Self;

    #[inline(always)]
    fn enter<R>(work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f,avx512dq,avx2,fma")]
        #[inline(never)]
        fn enabled<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        unsafe { enabled(work) }
    }
    inline_methods! {
        fn splat(x: f64) -> Self { Self(unsafe { _mm512_set1_pd(x) }) }
        fn load(from: &[f64]) -> Self { Self(unsafe { _mm512_loadu_pd(from[..8].as_ptr()) }) }
        fn store(self, to: &mut [f64]) { unsafe { _mm512_storeu_pd(to[..8].as_mut_ptr(), self.0) } }
        fn sum(self) -> f64 { unsafe { _mm512_reduce_add_pd(self.0) } }
        fn largest(self) -> f64 { unsafe { _mm512_reduce_max_pd(self.0) } }
        fn mul_add(self, b: Self, c: Self) -> Self { Self(unsafe { _mm512_fmadd_pd(self.0, b.0, c.0) }) }
        fn sqrt(self) -> Self { Self(unsafe { _mm512_sqrt_pd(self.0) }) }
        fn abs(self) -> Self { Self(unsafe { _mm512_abs_pd(self.0) }) }
        fn floor(self) -> Self { Self(unsafe { _mm512_roundscale_pd::<DOWN>(self.0) }) }
        fn lesser(self, other: Self) -> Self { Self(unsafe { _mm512_min_pd(self.0, other.0) }) }
        fn greater(self, other: Self) -> Self { Self(unsafe { _mm512_max_pd(self.0, other.0) }) }
        fn lt(self, other: Self) -> u8 { unsafe { _mm512_cmp_pd_mask::<_CMP_LT_OQ>(self.0, other.0) } }
        fn le(self, other: Self) -> u8 { unsafe { _mm512_cmp_pd_mask::<_CMP_LE_OQ>(self.0, other.0) } }
        fn equals(self, other: Self) -> u8 { unsafe { _mm512_cmp_pd_mask::<_CMP_EQ_OQ>(self.0, other.0) } }
        fn select(mask: u8, yes: Self, no: Self) -> Self { Self(unsafe { _mm512_mask_blend_pd(mask, no.0, yes.0) }) }
        fn bits(mask: u8) -> u32 { u32::from(mask) }
        fn shift_into_exponent(self) -> Self {
            Self(unsafe { _mm512_castsi512_pd(_mm512_slli_epi64::<52>(_mm512_castpd_si512(self.0))) })
        }
        fn shift_out_of_exponent(self) -> Self {
            Self(unsafe { _mm512_castsi512_pd(_mm512_srli_epi64::<52>(_mm512_castpd_si512(self.0))) })
        }
        fn mask_bits(self, keep: u64, set: u64) -> Self {
            let (keep, set) = (Self::splat(f64::from_bits(keep)), Self::splat(f64::from_bits(set)));
            Self(unsafe { _mm512_or_pd(_mm512_and_pd(self.0, keep.0), set.0) })
        }
        fn add_up(self, b: Self) -> Self { Self(unsafe { _mm512_add_round_pd::<UP>(self.0, b.0) }) }
        fn add_down(self, b: Self) -> Self { Self(unsafe { _mm512_add_round_pd::<DOWN>(self.0, b.0) }) }
        fn mul_up(self, b: Self) -> Self { Self(unsafe { _mm512_mul_round_pd::<UP>(self.0, b.0) }) }
        fn mul_down(self, b: Self) -> Self { Self(unsafe { _mm512_mul_round_pd::<DOWN>(self.0, b.0) }) }
        fn div_up(self, b: Self) -> Self { Self(unsafe { _mm512_div_round_pd::<UP>(self.0, b.0) }) }
        fn div_down(self, b: Self) -> Self { Self(unsafe { _mm512_div_round_pd::<DOWN>(self.0, b.0) }) }
    }
}

#[derive(Clone, Copy)]
pub struct Avx2(__m256d);

#[derive(Clone, Copy)]
pub struct Avx2Mask(__m256d);

operators! { Avx2:
    Add add |a, b| unsafe { _mm256_add_pd(a, b) },
    Sub sub |a, b| unsafe { _mm256_sub_pd(a, b) },
    Mul mul |a, b| unsafe { _mm256_mul_pd(a, b) },
    Div div |a, b| unsafe { _mm256_div_pd(a, b) };
    Neg neg |a| unsafe { _mm256_xor_pd(a, _mm256_set1_pd(-0.0)) }
}
operators! { Avx2Mask:
    BitAnd bitand |a, b| unsafe { _mm256_and_pd(a, b) },
    BitOr bitor |a, b| unsafe { _mm256_or_pd(a, b) };
    Not not |a| unsafe { _mm256_xor_pd(a, _mm256_castsi256_pd(_mm256_set1_epi64x(-1))) }
}

impl Lanes for Avx2 {
    const WIDTH: usize = 4;
    type Mask = Avx2Mask;
    type Quick = super::loose::Loose<Self>;

    #[inline(always)]
    fn enter<R>(work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,fma")]
        #[inline(never)]
        fn enabled<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        unsafe { enabled(work) }
    }
    inline_methods! {
        fn splat(x: f64) -> Self { Self(unsafe { _mm256_set1_pd(x) }) }
        fn load(from: &[f64]) -> Self { Self(unsafe { _mm256_loadu_pd(from[..4].as_ptr()) }) }
        fn store(self, to: &mut [f64]) { unsafe { _mm256_storeu_pd(to[..4].as_mut_ptr(), self.0) } }
        fn sum(self) -> f64 {
            let mut lanes = [0.0; 4];
            self.store(&mut lanes);
            (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
        }
        fn mul_add(self, b: Self, c: Self) -> Self { Self(unsafe { _mm256_fmadd_pd(self.0, b.0, c.0) }) }
        fn sqrt(self) -> Self { Self(unsafe { _mm256_sqrt_pd(self.0) }) }
        fn abs(self) -> Self { Self(unsafe { _mm256_andnot_pd(_mm256_set1_pd(-0.0), self.0) }) }
        fn floor(self) -> Self { Self(unsafe { _mm256_floor_pd(self.0) }) }
        fn lesser(self, other: Self) -> Self { Self(unsafe { _mm256_min_pd(self.0, other.0) }) }
        fn greater(self, other: Self) -> Self { Self(unsafe { _mm256_max_pd(self.0, other.0) }) }
        fn lt(self, other: Self) -> Avx2Mask { Avx2Mask(unsafe { _mm256_cmp_pd::<_CMP_LT_OQ>(self.0, other.0) }) }
        fn le(self, other: Self) -> Avx2Mask { Avx2Mask(unsafe { _mm256_cmp_pd::<_CMP_LE_OQ>(self.0, other.0) }) }
        fn equals(self, other: Self) -> Avx2Mask { Avx2Mask(unsafe { _mm256_cmp_pd::<_CMP_EQ_OQ>(self.0, other.0) }) }
        fn select(mask: Avx2Mask, yes: Self, no: Self) -> Self { Self(unsafe { _mm256_blendv_pd(no.0, yes.0, mask.0) }) }
        fn bits(mask: Avx2Mask) -> u32 { unsafe { _mm256_movemask_pd(mask.0) as u32 } }
        fn shift_into_exponent(self) -> Self {
            Self(unsafe { _mm256_castsi256_pd(_mm256_slli_epi64::<52>(_mm256_castpd_si256(self.0))) })
        }
        fn shift_out_of_exponent(self) -> Self {
            Self(unsafe { _mm256_castsi256_pd(_mm256_srli_epi64::<52>(_mm256_castpd_si256(self.0))) })
        }
        fn mask_bits(self, keep: u64, set: u64) -> Self {
            let (keep, set) = (Self::splat(f64::from_bits(keep)), Self::splat(f64::from_bits(set)));
            Self(unsafe { _mm256_or_pd(_mm256_and_pd(self.0, keep.0), set.0) })
        }
    }
}
