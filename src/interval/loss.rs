//! Rising functions whose squares are losses. A loss is then a sum of squares like any other.

use super::exponential::{horner, inverse_odds, log, log1p, within};
use super::{Interval, Lanes};

/// The root of what is not negative in `x`.
#[inline(always)]
fn root<L: Lanes>(x: Interval<L>) -> Interval<L> {
    let zero = L::splat(0.0);
    Interval::new(x.lo.greater(zero).sqrt_down_up().0, x.hi.greater(zero).sqrt_down_up().1)
}

/// A magnitude as an interval, also if it is infinite.
#[inline(always)]
pub(super) fn size<L: Lanes>(a: L) -> Interval<L> {
    Interval::new(a.lesser(L::splat(f64::MAX)), a)
}

/// `a` up to 1, and `sqrt(2 a - 1)` from there on.
#[inline(always)]
pub(super) fn huber_root<L: Lanes>(a: L) -> Interval<L> {
    let (one, a) = (Interval::exactly(1.0), size(a));
    Interval::select(a.hi.le(one.hi), a, root(a + a - one))
}

/// `sqrt(log1p(a^2))`, for a >= 0. Where the square underflows, `[a (1 - a^2), a]` is tighter.
#[inline(always)]
pub(super) fn cauchy_root<L: Lanes>(a: L) -> Interval<L> {
    let square = size(a).square();
    let value = root(Interval::new(log1p(square.lo).lo, log1p(square.hi).hi));
    let tiny = Interval::new(a.mul_down(L::splat(1.0 - f64::EPSILON)), a);
    Interval::select(a.lt(L::splat(1e-8)), tiny, value)
}

/// `sign(w) sqrt(2 (w - log t))` with `w = t - 1`, for t >= 0.
///
/// From 1/2 to 2, `w` is exact and `log t = 2 atanh(s)` with `s = w q` and `q = 1/(2 + w)`. The value
/// is then `w sqrt(2 q (1 - 2 s q (1/3 + s^2/5 + ...)))`. The series is cut after s^34 (0.01 u), what
/// is taken from 1 is under 0.16 and errs by under 12 u, and so the result errs by under 6 u.
#[inline(always)]
pub(super) fn deviance_root<L: Lanes>(t: L) -> Interval<L> {
    let (one, two) = (L::splat(1.0), L::splat(2.0));
    let near = t.greater(L::splat(0.5)).lesser(two);
    let (w, q) = (near - one, one / (near + one));
    let s = w * q;
    let series = horner(s * s, const { *inverse_odds::<19>().last_chunk::<18>().expect("there are enough") });
    let near_one = within(w * (two * q * (one - two * s * q * series)).sqrt(), 8.0, w);
    let half = size(t) - Interval::point(one) - log(t.lesser(L::splat(f64::MAX)));
    let far = root(half + half);
    Interval::select(near.equals(t), near_one, Interval::select(t.lt(one), -far, far))
}

/// Bounds how far a rising function lies above its chord, if `-g''/g'` is at most `aversion`. By
/// Pratt's comparison, that is no further than for the exponential with that ratio and the same ends.
#[inline(always)]
pub(super) fn sag<L: Lanes>(width: L, height: L, aversion: L) -> L {
    // Zero times infinity is NaN, which gives way to the height.
    height.mul_up(width.mul_up(aversion).mul_up(L::splat(0.125))).lesser(height)
}
