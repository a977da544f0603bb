//! Rising functions whose squares are losses. A loss is then a sum of squares like any other.

use super::exponential::{horner, inverse_odds, log, log1p, within};
use super::function::Image;
use super::{Domain, Function, Interval, Lanes};

/// The root of what is not negative in `x`.
#[inline(always)]
fn root<L: Lanes>(x: Interval<L>) -> Interval<L> {
    let zero = L::splat(0.0);
    Interval::new(x.lo.greater(zero).sqrt_down_up().0, x.hi.greater(zero).sqrt_down_up().1)
}

/// A magnitude as an interval, also if it is infinite.
#[inline(always)]
fn size<L: Lanes>(a: L) -> Interval<L> {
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

/// The point at which `huber_root` is `a`, which is not negative.
#[inline(always)]
pub(super) fn huber_inverse<L: Lanes>(a: Interval<L>) -> Interval<L> {
    let one = Interval::exactly(1.0);
    Interval::select(a.hi.le(one.hi), a, (a.square() + one) * Interval::exactly(0.5))
}

/// Encloses the `t` at which `deviance_root` is `y`.
///
/// It is at least `1 + y`, by concavity. It is at most `1 + y + y^2/2` if y >= 0, and else `exp(y)`:
/// both follow from the Taylor polynomials of exp. A step of `t = 1 + y^2/2 + log t` above 1, or of
/// `t = exp(t - 1 - y^2/2)` below, brings those bounds closer.
#[inline(always)]
pub(super) fn deviance_inverse<L: Lanes>(y: L) -> Interval<L> {
    let (one, scratch, a) = (Interval::exactly(1.0), &mut Domain::new(), size(y.abs()));
    let level = one + a.square() * Interval::exactly(0.5);
    let above = level + Function::Log.apply(Interval::new((one + a).lo, (level + a).hi), scratch);
    let first = Interval::new((one - a).lo.greater(L::splat(0.0)), Function::Exp.apply(-a, scratch).hi);
    Interval::select(y.lt(L::splat(0.0)), Function::Exp.apply(first - level, scratch), above)
}

/// Bounds how far a rising function lies above its chord, if `-g''/g'` is at most `aversion`. By
/// Pratt's comparison, that is no further than for the exponential with that ratio and the same ends.
#[inline(always)]
pub(super) fn sag<L: Lanes>(width: L, height: L, aversion: L) -> L {
    // Zero times infinity is NaN, which gives way to the height.
    height.mul_up(width.mul_up(aversion).mul_up(L::splat(0.125))).lesser(height)
}

/// How far `HuberRoot` lies above its chord, over `x`, where its range is `g`.
///
/// Beyond 1 it is a square root, and `-g''/g'` is `1/g^2`. Before, that ratio is not positive. Slopes
/// lie from `1/|g|` to 1, and a function strays from its chord by at most a quarter of their spread
/// times the width.
#[inline(always)]
fn above_huber_chord<L: Lanes>(x: Interval<L>, g: Interval<L>) -> L {
    let (zero, one, quarter) = (L::splat(0.0), L::splat(1.0), L::splat(0.25));
    let (width, height) = (x.hi.add_up(-x.lo), g.hi.add_up(-g.lo));
    let as_root = height.mul_up(height.div_up(g.hi.add_down(g.lo).greater(one))).mul_up(quarter);
    let spread = one.add_up(-one.div_down(g.magnitude().greater(one)));
    let across = sag(width, height, one).lesser(width.mul_up(spread).mul_up(quarter));
    L::select(x.hi.le(one), zero, L::select(one.le(x.lo), as_root, across))
}

/// The same for `CauchyRoot`. Its `-g''/g'` is `u/(1 + u^2) (1 + 1/g^2 - 1/u^2)`. The first factor
/// peaks at `u = 1`, and the second lies from 1 to 3/2.
#[inline(always)]
fn above_cauchy_chord<L: Lanes>(x: Interval<L>, g: Interval<L>) -> L {
    let (zero, one) = (L::splat(0.0), L::splat(1.0));
    let (peak, least) = (one.greater(x.lo).lesser(x.hi).greater(zero), g.lo.greater(one));
    let second = one.add_up(one.div_up(least.mul_down(least))).lesser(L::splat(1.5));
    let aversion = peak.div_up(one.add_down(peak.mul_down(peak))).mul_up(second);
    sag(x.hi.add_up(-x.lo), g.hi.add_up(-g.lo), aversion)
}

/// The same for `DevianceRoot`. Its `-g''/g'` is `m/t`, where `m` is the mean of `s` in [0, 1] under
/// the weight `s/(1 - s + s t)`. That is at most 2/3 from 1 on, and at most `2/(3 t)` before. It is
/// also at most 1, so the logarithm's `log(hi/lo)/8 <= width/sqrt(lo hi)/8` bounds the share of the height.
#[inline(always)]
fn above_deviance_chord<L: Lanes>(x: Interval<L>, g: Interval<L>) -> L {
    let (one, lo) = (L::splat(1.0), x.lo.abs());
    let by_mean = L::splat(0.6667).div_up(lo.mul_down(lo.lesser(one)));
    let by_logarithm = one.div_up(lo.mul_down(x.hi).abs().sqrt_down_up().0);
    sag(x.hi.add_up(-x.lo), g.hi.add_up(-g.lo), by_mean.lesser(by_logarithm))
}

/// Encloses the root of a loss minus its chord. The odd ones lie below it as their mirror images lie above.
#[inline(always)]
pub(super) fn bulge<L: Lanes>(function: Function, image: Image<L>) -> Interval<L> {
    let (x, g) = (image.argument, image.range);
    match function {
        Function::HuberRoot => Interval::new(-above_huber_chord(-x, -g), above_huber_chord(x, g)),
        Function::CauchyRoot => Interval::new(-above_cauchy_chord(-x, -g), above_cauchy_chord(x, g)),
        _ => Interval::new(L::splat(0.0), above_deviance_chord(x, g)),
    }
}
