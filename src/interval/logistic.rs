//! The logistic function and its integral, softplus. Neither overflows.

use super::exponential::{exp, log1p};
use super::loss::sag;
use super::{Interval, Lanes};

/// `1/(1 + e)`, or `e/(1 + e)` where x < 0, with `e = exp(-|x|)`.
#[inline(always)]
pub(super) fn logistic<L: Lanes>(x: L) -> Interval<L> {
    let (one, e) = (Interval::exactly(1.0), exp(-x.abs()));
    Interval::select(x.lt(L::splat(0.0)), e, one).over(one + e)
}

/// `max(x, 0) + log1p(exp(-|x|))`
#[inline(always)]
pub(super) fn softplus<L: Lanes>(x: L) -> Interval<L> {
    let (ramp, e) = (x.greater(L::splat(0.0)), exp(-x.abs()));
    Interval::new(ramp.lesser(L::splat(f64::MAX)), ramp) + Interval::new(log1p(e.lo).lo, log1p(e.hi).hi)
}

/// Encloses the logistic function minus its chord, over `x`, where its range is `g`. Its `-g''/g'`
/// is `2 g - 1`, and `|g''|` is at most `1/sqrt(108) = 0.09623`.
#[inline(always)]
pub(super) fn logistic_bulge<L: Lanes>(x: Interval<L>, g: Interval<L>) -> Interval<L> {
    let (zero, width, height) = (L::splat(0.0), x.hi.add_up(-x.lo), g.hi.add_up(-g.lo));
    let (aversion, most) = (g + g - Interval::exactly(1.0), width.mul_up(width).mul_up(L::splat(0.0963 / 8.0)));
    let below = sag(width, height, (-aversion.lo).greater(zero)).lesser(most);
    Interval::new(-below, sag(width, height, aversion.hi.greater(zero)).lesser(most))
}

/// The same for softplus, which is convex. Its `g''/g'` is at most 1, its `g''` is at most 1/4 and
/// `exp(-|x|)`, and its slopes differ by under 1.
#[inline(always)]
pub(super) fn softplus_bulge<L: Lanes>(x: Interval<L>, g: Interval<L>) -> Interval<L> {
    let (quarter, width, height) = (L::splat(0.25), x.hi.add_up(-x.lo), g.hi.add_up(-g.lo));
    let curvature = exp(-x.mignitude()).hi.lesser(quarter);
    let share = curvature.mul_up(width).mul_up(L::splat(0.125)).lesser(quarter);
    Interval::new(-sag(width, height, L::splat(1.0)).lesser(share.mul_up(width)), L::splat(0.0))
}
