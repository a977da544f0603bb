//! Lanes that need no intrinsics: one double, and the pair that fills a NEON register.

use super::Lanes;

impl Lanes for f64 {
    const WIDTH: usize = 1;
    type Mask = bool;
    type Quick = Self;

    #[inline(never)]
    fn enter<R>(work: impl FnOnce() -> R) -> R {
        work()
    }
    inline_methods! {
        fn splat(x: f64) -> Self { x }
        fn load(from: &[f64]) -> Self { from[0] }
        fn store(self, to: &mut [f64]) { to[0] = self }
        fn sum(self) -> f64 { self }
        fn mul_add(self, b: Self, c: Self) -> Self { f64::mul_add(self, b, c) }
        fn sqrt(self) -> Self { f64::sqrt(self) }
        fn abs(self) -> Self { f64::abs(self) }
        fn floor(self) -> Self { f64::floor(self) }
        fn lesser(self, other: Self) -> Self { if self < other { self } else { other } }
        fn greater(self, other: Self) -> Self { if self > other { self } else { other } }
        fn lt(self, other: Self) -> bool { self < other }
        fn le(self, other: Self) -> bool { self <= other }
        fn equals(self, other: Self) -> bool { self == other }
        fn select(mask: bool, yes: Self, no: Self) -> Self { if mask { yes } else { no } }
        fn bits(mask: bool) -> u32 { u32::from(mask) }
        fn shift_into_exponent(self) -> Self { f64::from_bits(self.to_bits() << 52) }
        fn shift_out_of_exponent(self) -> Self { f64::from_bits(self.to_bits() >> 52) }
        fn mask_bits(self, keep: u64, set: u64) -> Self { f64::from_bits(self.to_bits() & keep | set) }
    }
}

#[cfg(any(target_arch = "aarch64", test))]
pub use pair::Pair;

#[cfg(any(target_arch = "aarch64", test))]
mod pair {
    use super::Lanes;
    use std::array::from_fn;
    use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

    #[derive(Clone, Copy)]
    #[repr(align(16))]
    pub struct Pair([f64; 2]);

    /// All ones or all zeros in each lane, as a vector comparison leaves them.
    #[derive(Clone, Copy)]
    pub struct PairMask([i64; 2]);

    operators! { Pair:
        Add add |a, b| from_fn(|i| a[i] + b[i]),
        Sub sub |a, b| from_fn(|i| a[i] - b[i]),
        Mul mul |a, b| from_fn(|i| a[i] * b[i]),
        Div div |a, b| from_fn(|i| a[i] / b[i]);
        Neg neg |a| a.map(|x| -x)
    }
    operators! { PairMask:
        BitAnd bitand |a, b| from_fn(|i| a[i] & b[i]),
        BitOr bitor |a, b| from_fn(|i| a[i] | b[i]);
        Not not |a| a.map(|x| !x)
    }

    impl Lanes for Pair {
        const WIDTH: usize = 2;
        type Mask = PairMask;
        type Quick = crate::interval::lanes::loose::Loose<Self>;

        #[inline(never)]
        fn enter<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        inline_methods! {
            fn splat(x: f64) -> Self { Self([x; 2]) }
            fn load(from: &[f64]) -> Self { Self([from[0], from[1]]) }
            fn store(self, to: &mut [f64]) { to[..2].copy_from_slice(&self.0) }
            fn sum(self) -> f64 { self.0[0] + self.0[1] }
            fn mul_add(self, b: Self, c: Self) -> Self { Self(from_fn(|i| self.0[i].mul_add(b.0[i], c.0[i]))) }
            fn sqrt(self) -> Self { Self(self.0.map(f64::sqrt)) }
            fn abs(self) -> Self { Self(self.0.map(f64::abs)) }
            fn floor(self) -> Self { Self(self.0.map(f64::floor)) }
            fn lesser(self, other: Self) -> Self { Self::select(self.lt(other), self, other) }
            fn greater(self, other: Self) -> Self { Self::select(other.lt(self), self, other) }
            fn lt(self, other: Self) -> PairMask { PairMask(from_fn(|i| -i64::from(self.0[i] < other.0[i]))) }
            fn le(self, other: Self) -> PairMask { PairMask(from_fn(|i| -i64::from(self.0[i] <= other.0[i]))) }
            fn equals(self, other: Self) -> PairMask { PairMask(from_fn(|i| -i64::from(self.0[i] == other.0[i]))) }
            fn select(mask: PairMask, yes: Self, no: Self) -> Self {
                Self(from_fn(|i| if mask.0[i] < 0 { yes.0[i] } else { no.0[i] }))
            }
            fn bits(mask: PairMask) -> u32 { (mask.0[0] & 1 | mask.0[1] & 2) as u32 }
            fn shift_into_exponent(self) -> Self { Self(self.0.map(f64::shift_into_exponent)) }
            fn shift_out_of_exponent(self) -> Self { Self(self.0.map(f64::shift_out_of_exponent)) }
            fn mask_bits(self, keep: u64, set: u64) -> Self { Self(self.0.map(|x| x.mask_bits(keep, set))) }
        }
    }
}
