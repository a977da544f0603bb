//! The inverses of the roots of losses, and how far those roots stray from their chords.

use super::function::Image;
use super::loss::{sag, size};
use super::{Domain, Function, Interval, Lanes};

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
