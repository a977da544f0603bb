//! Lanes whose sums and products always step outward, where others first find out whether they must.
//!
//! That takes a third of the instructions. An exact result other than zero grows by a step or two,
//! so they serve bounds that add an allowance for rounding anyway. Quotients and roots stay tight.

use super::Lanes;
use std::ops::{Add, Div, Mul, Neg, Sub};

#[derive(Clone, Copy)]
pub struct Loose<L>(L);

macro_rules! forward {
    ($($trait:ident $name:ident),*) => {
        $(impl<L: Lanes> $trait for Loose<L> {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                Self(self.0.$name(other.0))
            }
        })*
    };
}
forward!(Add add, Sub sub, Mul mul, Div div);

impl<L: Lanes> Neg for Loose<L> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl<L: Lanes> Loose<L> {
    /// At least the next double, unless it is zero or subnormal: `2^-52 |x|` is at least a step.
    /// A result that has overflowed downward is above the least double.
    #[inline(always)]
    fn raised(self) -> Self {
        let x = Self::splat(f64::MIN).greater(self);
        x.abs().mul_add(Self::splat(f64::EPSILON), x)
    }

    #[inline(always)]
    fn lowered(self) -> Self {
        let x = Self::splat(f64::MAX).lesser(self);
        x.abs().mul_add(Self::splat(-f64::EPSILON), x)
    }

    /// At least the least double, and so what a product can lose to underflow; zero if a factor is.
    #[inline(always)]
    fn underflow(self, b: Self) -> Self {
        self.abs().lesser(b.abs()).lesser(Self::splat(f64::MIN_POSITIVE))
    }
}

impl<L: Lanes> Lanes for Loose<L> {
    const WIDTH: usize = L::WIDTH;
    type Mask = L::Mask;
    type Quick = Self;

    #[inline(always)]
    fn enter<R>(work: impl FnOnce() -> R) -> R {
        L::enter(work)
    }
    inline_methods! {
        fn splat(x: f64) -> Self { Self(L::splat(x)) }
        fn load(from: &[f64]) -> Self { Self(L::load(from)) }
        fn store(self, to: &mut [f64]) { self.0.store(to) }
        fn sum(self) -> f64 { self.0.sum() }
        fn mul_add(self, b: Self, c: Self) -> Self { Self(self.0.mul_add(b.0, c.0)) }
        fn sqrt(self) -> Self { Self(self.0.sqrt()) }
        fn abs(self) -> Self { Self(self.0.abs()) }
        fn floor(self) -> Self { Self(self.0.floor()) }
        fn lesser(self, other: Self) -> Self { Self(self.0.lesser(other.0)) }
        fn greater(self, other: Self) -> Self { Self(self.0.greater(other.0)) }
        fn lt(self, other: Self) -> L::Mask { self.0.lt(other.0) }
        fn le(self, other: Self) -> L::Mask { self.0.le(other.0) }
        fn equals(self, other: Self) -> L::Mask { self.0.equals(other.0) }
        fn select(mask: L::Mask, yes: Self, no: Self) -> Self { Self(L::select(mask, yes.0, no.0)) }
        fn bits(mask: L::Mask) -> u32 { L::bits(mask) }
        fn shift_into_exponent(self) -> Self { Self(self.0.shift_into_exponent()) }
        fn shift_out_of_exponent(self) -> Self { Self(self.0.shift_out_of_exponent()) }
        fn mask_bits(self, keep: u64, set: u64) -> Self { Self(self.0.mask_bits(keep, set)) }
        // A sum that is zero or subnormal is exact.
        fn add_up(self, b: Self) -> Self { (self + b).raised() }
        fn add_down(self, b: Self) -> Self { (self + b).lowered() }
        fn mul_up(self, b: Self) -> Self { (self * b).raised() + self.underflow(b) }
        fn mul_down(self, b: Self) -> Self { (self * b).lowered() - self.underflow(b) }
    }
}
