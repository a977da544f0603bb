//! The four operations, powers, minimum and maximum.

use super::{Domain, Function, Interval, Lanes};
use std::ops::{Add, Mul, Neg, Sub};

impl<L: Lanes> Neg for Interval<L> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.hi, -self.lo)
    }
}

impl<L: Lanes> Add for Interval<L> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.lo.add_down(other.lo), self.hi.add_up(other.hi))
    }
}

impl<L: Lanes> Sub for Interval<L> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<L: Lanes> Mul for Interval<L> {
    type Output = Self;
    /// The sign of each end of `self` says at which end of `other` its product is least and greatest.
    /// A corner `0*inf` is NaN, and stands for 0.
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let (zero, mut lo, mut hi) = (L::splat(0.0), L::splat(f64::INFINITY), L::splat(f64::NEG_INFINITY));
        for a in [self.lo, self.hi] {
            let (least, most) = (
                a.mul_down(L::select(a.lt(zero), other.hi, other.lo)),
                a.mul_up(L::select(a.lt(zero), other.lo, other.hi)),
            );
            lo = L::select(least.equals(least), least, zero).lesser(lo);
            hi = L::select(most.equals(most), most, zero).greater(hi);
        }
        Self::new(lo, hi)
    }
}

impl<L: Lanes> Interval<L> {
    /// `{x/y : y != 0}`, as one interval.
    #[inline(always)]
    pub fn divide(self, divisor: Self, domain: &mut Domain<L>) -> Self {
        let zero = L::splat(0.0);
        let flip = divisor.hi.le(zero);
        let (x, y) = (Self::select(flip, -self, self), Self::select(flip, -divisor, divisor));
        let (near, far) = (y.lo.abs(), y.hi.abs());
        let quotient = Self::new(
            x.lo.div_down(L::select(zero.le(x.lo), far, near)),
            x.hi.div_up(L::select(x.hi.le(zero), far, near)),
        );
        let empty = far.equals(zero) & near.equals(zero);
        domain.note(empty, divisor.holds_zero(), empty);
        let anything = empty | (y.lo.lt(zero) & zero.lt(x.magnitude()));
        Self::select(anything, Self::splat(Interval::ENTIRE), quotient)
    }

    /// [`Self::divide`], where the caller has no use for the domain.
    #[inline(always)]
    pub fn over(self, divisor: Self) -> Self {
        self.divide(divisor, &mut Domain::new())
    }

    #[inline(always)]
    pub fn square(self) -> Self {
        let (near, far) = (self.mignitude(), self.magnitude());
        Self::new(near.mul_down(near), far.mul_up(far))
    }

    /// `x^n` by repeated squaring, at a point that is not negative.
    #[inline(always)]
    pub(super) fn power_at(x: L, mut n: u32) -> Self {
        let (mut result, mut base) = (Self::exactly(1.0), Self::new(x.lesser(L::splat(f64::MAX)), x));
        loop {
            if n & 1 == 1 {
                result = Self::new(result.lo.mul_down(base.lo), result.hi.mul_up(base.hi));
            }
            n >>= 1;
            if n == 0 {
                return result;
            }
            base = base.square();
        }
    }

    /// `x^y = exp(y log x)` for `x > 0`, and 0 for `x = 0 < y`.
    #[inline(always)]
    pub fn pow(self, exponent: Self, domain: &mut Domain<L>) -> Self {
        let zero = L::splat(0.0);
        let log = Function::LogOfBase.apply(self, domain);
        let empty = self.hi.le(zero) & exponent.hi.le(zero);
        domain.note(empty, self.lo.le(zero) & exponent.lo.le(zero), empty);
        let power = Function::Exp.apply(exponent * log, domain);
        Self::select(self.hi.le(zero), Self::exactly(0.0), power)
    }

    #[inline(always)]
    pub fn minimum(self, other: Self, domain: &mut Domain<L>) -> Self {
        domain.rough = domain.rough | (self.lo.le(other.hi) & other.lo.le(self.hi));
        Self::new(self.lo.lesser(other.lo), self.hi.lesser(other.hi))
    }

    #[inline(always)]
    pub fn maximum(self, other: Self, domain: &mut Domain<L>) -> Self {
        -(-self).minimum(-other, domain)
    }
}

impl Interval {
    /// Two-part division: every `x` with `a*x = b` for some `a` in `factor` and `b` in `self`.
    pub fn solutions(self, factor: Self) -> [Option<Self>; 2] {
        if self.holds_zero() && factor.holds_zero() {
            return [Some(Self::ENTIRE), None];
        }
        [
            (factor.lo < 0.0).then(|| self.over(Self::new(factor.lo, factor.hi.min(0.0)))),
            (factor.hi > 0.0).then(|| self.over(Self::new(factor.lo.max(0.0), factor.hi))),
        ]
    }

    /// The hull of those [`Self::solutions`] that lie in `within`.
    pub fn solve_within(self, factor: Self, within: Self) -> Option<Self> {
        let parts = self.solutions(factor).into_iter().flatten();
        parts.filter_map(|part| part.intersect(within)).reduce(Self::hull)
    }
}
