//! Exponentials, logarithms and hyperbolic functions at a point.
//!
//! Error bounds are in units of u = 2^-53, the relative error of one rounding.

use super::{Interval, Lanes};
use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

/// u, the relative error of one rounding.
pub const U: f64 = f64::EPSILON / 2.0;
/// ln 2 - `LN_2`, to within 6e-34.
const LN_2_TAIL: f64 = 2.3190468138462996e-17;
const TWO_TO_52: f64 = 4503599627370496.0;

/// `c[0] + c[1] x + ...` by Horner's rule.
#[inline(always)]
pub(super) fn horner<L: Lanes, const N: usize>(x: L, c: [f64; N]) -> L {
    let mut sum = L::splat(c[N - 1]);
    for i in (0..N - 1).rev() {
        sum = sum.mul_add(x, L::splat(c[i]));
    }
    sum
}

/// `1/first!, 1/(first + stride)!, ...`. Factorials up to 22! are exact in a double.
pub(super) const fn inverse_factorials<const N: usize>(first: usize, stride: usize) -> [f64; N] {
    let mut c = [0.0; N];
    let (mut i, mut k, mut factorial) = (0, 0, 1.0);
    while i < N {
        while k < first + i * stride {
            k += 1;
            factorial *= k as f64;
        }
        c[i] = 1.0 / factorial;
        i += 1;
    }
    c
}

/// `1, 1/3, 1/5, ...`
pub(super) const fn inverse_odds<const N: usize>() -> [f64; N] {
    let mut c = [0.0; N];
    let mut i = 0;
    while i < N {
        c[i] = 1.0 / (2 * i + 1) as f64;
        i += 1;
    }
    c
}

/// `value` with a relative error of `units` u, and room for an underflow unless it is zero.
#[inline(always)]
pub(super) fn within<L: Lanes>(value: L, units: f64, argument: L) -> Interval<L> {
    let underflow = argument.abs().lesser(L::splat(f64::MIN_POSITIVE));
    Interval::around(value, value.abs().mul_add(L::splat(units * U), underflow))
}

/// `expm1(r)/r` for |r| <= 0.35: truncated after r^13/14! (0.01 u), rounded by under 2 u.
#[inline(always)]
fn expm1_ratio<L: Lanes>(r: L) -> L {
    horner(r, const { inverse_factorials::<14>(1, 1) })
}

/// `exp(x) = 2^k (1 + r q(r))` with `r = x - k ln 2`. The error of r is under 0.8 u, that of
/// `r q` under 1.2 u of the result, and the last operation adds 1 u: 8 u covers them.
#[inline(always)]
pub(super) fn exp<L: Lanes>(x: L) -> Interval<L> {
    let (least, most) = (L::splat(-700.0), L::splat(709.0));
    let t = x.greater(least).lesser(most);
    let k = t.mul_add(L::splat(LOG2_E), L::splat(0.5)).floor();
    let r = k.mul_add(L::splat(-LN_2_TAIL), k.mul_add(L::splat(-LN_2), t));
    let value = r.mul_add(expm1_ratio(r), L::splat(1.0)) * (k + L::splat(TWO_TO_52 + 1023.0)).shift_into_exponent();
    Interval::new(
        L::select(x.lt(least), L::splat(0.0), value * L::splat(1.0 - 10.0 * U)),
        L::select(most.lt(x), L::splat(f64::INFINITY), value * L::splat(1.0 + 10.0 * U)),
    )
}

#[inline(always)]
pub(super) fn expm1<L: Lanes>(x: L) -> Interval<L> {
    let near_zero = within(x * expm1_ratio(x), 8.0, x);
    Interval::select(x.abs().le(L::splat(0.35)), near_zero, exp(x) - Interval::exactly(1.0))
}

/// `2 atanh(s)` for |s| <= 0.172, truncated after s^21 (0.01 u). With 2 u of error in s, the
/// result has under 5 u.
#[inline(always)]
fn twice_atanh<L: Lanes>(s: L) -> L {
    (s + s) * horner(s * s, const { inverse_odds::<11>() })
}

/// `log(2^k m) = k ln 2 + 2 atanh((m - 1)/(m + 1))`. At zero and infinity it encloses the limit.
#[inline(always)]
pub(super) fn log<L: Lanes>(x: L) -> Interval<L> {
    let (zero, one) = (L::splat(0.0), L::splat(1.0));
    let t = x.greater(L::splat(f64::from_bits(1))).lesser(L::splat(f64::MAX));
    let subnormal = t.lt(L::splat(f64::MIN_POSITIVE));
    let t = t * L::select(subnormal, L::splat(TWO_TO_52), one);
    let bias = L::select(subnormal, L::splat(TWO_TO_52 + 1075.0), L::splat(TWO_TO_52 + 1023.0));
    let k = t.shift_out_of_exponent().mask_bits(0x7ff, TWO_TO_52.to_bits()) - bias;
    let m = t.mask_bits((1 << 52) - 1, 1f64.to_bits());
    let large = L::splat(SQRT_2).lt(m);
    let (k, m) = (L::select(large, k + one, k), L::select(large, m * L::splat(0.5), m));
    let small = k.mul_add(L::splat(LN_2_TAIL), twice_atanh((m - one) / (m + one)));
    let value = k.mul_add(L::splat(LN_2), small);
    let log = Interval::around(value, small.abs().mul_add(L::splat(8.0 * U), value.abs() * L::splat(2.0 * U)));
    let log = Interval::new(log.lo, L::select(x.le(zero), L::splat(f64::MIN), log.hi));
    Interval::new(
        L::select(x.le(zero), L::splat(f64::NEG_INFINITY), log.lo),
        L::select(L::splat(f64::MAX).lt(x), L::splat(f64::INFINITY), log.hi),
    )
}

/// `log(1 + x) = 2 atanh(x/(2 + x))` near zero.
#[inline(always)]
pub(super) fn log1p<L: Lanes>(x: L) -> Interval<L> {
    let one = L::splat(1.0);
    let near_zero = within(twice_atanh(x / (L::splat(2.0) + x)), 8.0, x * L::splat(4.0));
    let far = Interval::new(log(one.add_down(x)).lo, log(one.add_up(x)).hi);
    Interval::select(x.abs().le(L::splat(0.25)), near_zero, far)
}

/// `sinh x = (e + e/(e + 1))/2` with `e = expm1 x`, for x >= 0.
#[inline(always)]
pub(super) fn sinh<L: Lanes>(x: L) -> Interval<L> {
    let e = expm1(x);
    (e + saturate(e, 1.0)) * Interval::exactly(0.5)
}

/// `tanh x = e/(e + 2)` with `e = expm1 2x`, for x >= 0.
#[inline(always)]
pub(super) fn tanh<L: Lanes>(x: L) -> Interval<L> {
    saturate(expm1(x + x), 2.0)
}

/// `e/(e + c)`, which rises with e >= 0.
#[inline(always)]
fn saturate<L: Lanes>(e: Interval<L>, c: f64) -> Interval<L> {
    let (c, lo) = (L::splat(c), e.lo.greater(L::splat(0.0)));
    Interval::new(lo.div_down(lo.add_up(c)), e.hi.div_up(e.hi.add_down(c)).lesser(L::splat(1.0)))
}

/// `cosh x = (e + 1/e)/2` with `e = exp x`, for x >= 0.
#[inline(always)]
pub(super) fn cosh<L: Lanes>(x: L) -> Interval<L> {
    let e = exp(x);
    let cosh = (e + Interval::exactly(1.0).over(e)) * Interval::exactly(0.5);
    Interval::new(cosh.lo.greater(L::splat(1.0)), cosh.hi)
}

/// `asinh x = log1p(x + x^2/(1 + sqrt(1 + x^2)))`, for x >= 0. No term cancels.
///
/// Beyond 2^27, it exceeds `log x + ln 2` by under `1/(4 x^2) = 1.4e-17`. With that added, ln 2 still
/// lies between `LN_2` and the next double.
#[inline(always)]
pub(super) fn asinh<L: Lanes>(x: L) -> Interval<L> {
    let (one, far_from) = (Interval::exactly(1.0), L::splat(134217728.0));
    let t = Interval::point(x.lesser(far_from));
    let radicand = one + t.square();
    let root = Interval::new(radicand.lo.sqrt_down_up().0, radicand.hi.sqrt_down_up().1);
    let excess = t + t.square().over(one + root);
    let near = Interval::new(log1p(excess.lo).lo, log1p(excess.hi).hi);
    let far = log(x) + Interval::splat(Interval::new(LN_2, LN_2.next_up()));
    Interval::select(x.le(far_from), near, far)
}

/// `cbrt x = exp(log(x)/3)`, for x >= 0.
#[inline(always)]
pub(super) fn cbrt<L: Lanes>(x: L) -> Interval<L> {
    let third = log(x).over(Interval::exactly(3.0));
    let root = Interval::new(exp(third.lo).lo, exp(third.hi).hi);
    Interval::select(x.equals(L::splat(0.0)), Interval::exactly(0.0), root)
}
