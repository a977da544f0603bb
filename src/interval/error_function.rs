//! The error function and its complement, by self-validating recurrences.

use super::exponential::{exp, log};
use super::{Interval, Lanes};

/// Below this the series serves; from here on, the continued fraction.
const SWITCH: f64 = 1.25;

/// `2/sqrt(pi) exp(-x^2)`, the derivative of erf.
#[inline(always)]
pub(super) fn bell<L: Lanes>(x: Interval<L>) -> Interval<L> {
    let square = x.square();
    let height = Interval::splat(Interval::above(std::f64::consts::FRAC_2_SQRT_PI));
    Interval::new(exp(-square.hi).lo, exp(-square.lo).hi) * height
}

/// `erf x = bell(x) x (1 + z/3 (1 + z/5 (1 + ...)))` with `z = 2 x^2`, for 0 <= x <= `SWITCH`.
/// The bracket that is left out lies in [1, 2], since its ratios are below 1/2.
#[inline(always)]
fn series<L: Lanes>(x: L) -> Interval<L> {
    let (x, one) = (Interval::point(x), L::splat(1.0));
    let z = x.square() + x.square();
    let mut sum = Interval::new(one, L::splat(2.0));
    for n in (1..=22).rev() {
        let odd = L::splat(f64::from(2 * n + 1));
        sum = Interval::new(
            sum.lo.mul_down(z.lo).div_down(odd).add_down(one),
            sum.hi.mul_up(z.hi).div_up(odd).add_up(one),
        );
    }
    bell(x) * x * sum
}

/// The denominator of Laplace's `erfc x = bell(x)/2 / (x + (1/2)/(x + (2/2)/(x + ...)))`, for
/// x >= `SWITCH`. The part that is left out is at least x, so any depth gives an enclosure.
#[inline(always)]
fn fraction<L: Lanes>(x: L) -> Interval<L> {
    let depth = [(1.75, 110), (2.5, 66), (4.0, 36), (8.0, 20)].into_iter().find(
        #[inline(always)]
        |&(below, _)| L::any(x.lt(L::splat(below))),
    );
    let finite = x.lesser(L::splat(f64::MAX));
    let mut tail = Interval::new(finite, L::splat(f64::INFINITY));
    for n in (1..=depth.map_or(12, |(_, depth)| depth)).rev() {
        let top = L::splat(f64::from(n) / 2.0);
        tail = Interval::new(finite.add_down(top.div_down(tail.hi)), x.add_up(top.div_up(tail.lo)));
    }
    tail
}

#[inline(always)]
pub(super) fn log_erfc<L: Lanes>(x: L) -> Interval<L> {
    // Below this, erfc does not underflow.
    let (switch, one) = (L::splat(20.0), Interval::exactly(1.0));
    let (is_far, (erf, erfc)) = (switch.lt(x), erf_erfc(x.abs().lesser(switch)));
    let mut value = Interval::select(
        x.lt(L::splat(0.0)),
        Interval::new((one + erf).lo, L::select((-x).lt(switch), (one + erf).hi, L::splat(2.0))),
        erfc,
    );
    let mut exponent = Interval::exactly(0.0);
    if L::any(is_far) {
        let (far, height) = (x.greater(switch), Interval::splat(Interval::above(std::f64::consts::FRAC_2_SQRT_PI)));
        let tail = fraction(far);
        value = Interval::select(is_far, height.over(tail + tail), value);
        exponent = Interval::select(is_far, Interval::new(far.lesser(L::splat(f64::MAX)), far).square(), exponent);
    }
    Interval::new(log(value.lo).lo, log(value.hi).hi) - exponent
}

/// `(erf x, erfc x)` for x >= 0.
#[inline(always)]
pub(super) fn erf_erfc<L: Lanes>(x: L) -> (Interval<L>, Interval<L>) {
    let (one, switch) = (Interval::exactly(1.0), L::splat(SWITCH));
    let near = x.lt(switch);
    let erf = if L::any(near) { series(x.lesser(switch)) } else { one };
    let (far, mut erfc) = (L::select(near, L::splat(9.0), x), one);
    if L::any(!near) {
        let tail = fraction(far);
        erfc = bell(Interval::new(far.lesser(L::splat(f64::MAX)), far)).over(tail + tail);
    }
    (Interval::select(near, erf, one - erfc), Interval::select(near, one - erf, erfc))
}
