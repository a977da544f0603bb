//! Circular functions and their inverses. Error bounds are in units of u = 2^-53.

use super::exponential::{U, horner, inverse_factorials, inverse_odds, within};
use super::{Interval, Lanes};
use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4};

/// pi/2 - `FRAC_PI_2`, to within 1.5e-33.
const HALF_PI_TAIL: f64 = 6.123233995736766e-17;
/// Up to here the reduced argument stays within 0.8. Beyond it, the answer is [-1, 1].
const REDUCIBLE: f64 = 1e13;

/// The sine and cosine at a point.
///
/// `r = x - k pi/2` takes two fused steps, so its error is under 2.1 u |r| + 1e-32 |k|. The
/// series are cut after r^17 and r^18 (0.01 u) and round by under 4 u: 12 u covers it all.
#[inline(always)]
pub(super) fn sin_cos<L: Lanes>(x: L) -> (Interval<L>, Interval<L>) {
    let (half, one, two) = (L::splat(0.5), L::splat(1.0), L::splat(2.0));
    let k = x.mul_add(L::splat(FRAC_2_PI), half).floor();
    let r = k.mul_add(L::splat(-HALF_PI_TAIL), k.mul_add(L::splat(-FRAC_PI_2), x));
    let z = -(r * r);
    let s = r * horner(z, const { inverse_factorials::<9>(1, 2) });
    let c = horner(z, const { inverse_factorials::<10>(0, 2) });
    let quadrant = (k * L::splat(0.25)).floor().mul_add(L::splat(-4.0), k);
    let odd = quadrant.equals(one) | two.lt(quadrant);
    let (s, c) = (L::select(odd, c, s), L::select(odd, -s, c));
    let sign = L::select(two.le(quadrant), -one, one);
    let slack = k.abs().mul_add(L::splat(1e-31), x.abs().lesser(L::splat(f64::MIN_POSITIVE)));
    let unit = Interval::new(-one, one);
    let reducible = x.abs().le(L::splat(REDUCIBLE));
    let sin = Interval::around(s * sign, s.abs().mul_add(L::splat(12.0 * U), slack));
    let cos = Interval::around(c * sign, c.abs().mul_add(L::splat(12.0 * U), slack));
    (Interval::select(reducible, sin.clamp(unit), unit), Interval::select(reducible, cos.clamp(unit), unit))
}

/// Whether `x` may hold a point `(phase + period*k) pi` for an integer k.
#[inline(always)]
pub(super) fn may_reach<L: Lanes>(x: Interval<L>, phase: f64, period: f64) -> L::Mask {
    let turns = (x.over(Interval::splat(Interval::PI)) - Interval::exactly(phase)) * Interval::exactly(1.0 / period);
    turns.lo.le(turns.hi.floor())
}

/// Folds |x| to |t| <= 0.4143 by `atan x = pi/2 + atan(-1/x) = pi/4 + atan((x - 1)/(x + 1))`.
/// The series is cut after t^43 (0.01 u). t has 3 u of error, the series 2.5 u, the offset
/// 0.8 u of the result and the last step 1 u; the series is at most 1.01 times the result.
#[inline(always)]
pub(super) fn atan<L: Lanes>(x: L) -> Interval<L> {
    let (zero, one, a) = (L::splat(0.0), L::splat(1.0), x.abs());
    let (middle, far) = (L::splat(0.4142).lt(a), L::splat(2.4142).lt(a));
    let top = L::select(far, -one, L::select(middle, a - one, a));
    let t = top / L::select(far, a, L::select(middle, a + one, one));
    let offset = L::select(far, L::splat(FRAC_PI_2), L::select(middle, L::splat(FRAC_PI_4), zero));
    let value = t.mul_add(horner(-(t * t), const { inverse_odds::<22>() }), offset);
    within(L::select(x.lt(zero), -value, value), 12.0, x)
}

/// `atan(a/sqrt(b))` for `a, b >= 0` that are not both zero.
#[inline(always)]
fn atan_over_root<L: Lanes>(a: Interval<L>, b: Interval<L>) -> Interval<L> {
    let (near, far) = (b.lo.abs().sqrt_down_up().0, b.hi.abs().sqrt_down_up().1);
    Interval::new(atan(a.lo.div_down(far)).lo, atan(a.hi.div_up(near)).hi)
}

/// `asin x = atan(x/sqrt((1 - x)(1 + x)))`, for 0 <= x <= 1.
#[inline(always)]
pub(super) fn asin<L: Lanes>(x: L) -> Interval<L> {
    let (x, one) = (Interval::point(x), Interval::exactly(1.0));
    atan_over_root(x, (one - x) * (one + x))
}

/// `acos x = 2 atan(sqrt(1 - x)/sqrt(1 + x))`, for |x| <= 1.
#[inline(always)]
pub(super) fn acos<L: Lanes>(x: L) -> Interval<L> {
    let (x, one) = (Interval::point(x), Interval::exactly(1.0));
    let rest = one - x;
    let half = atan_over_root(Interval::new(rest.lo.abs().sqrt_down_up().0, rest.hi.abs().sqrt_down_up().1), one + x);
    half + half
}
