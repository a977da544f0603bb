//! `log|gamma|` and its derivatives.
//!
//! `Z(n, x)` is the sum of `1/(x + k)^(n + 1)` over k >= 0, Hurwitz's zeta function, and `Z(0, x)` is
//! minus the digamma function. Its derivative is `-(n + 1) Z(n + 1, x)`. So between two poles it falls
//! if `n` is even, and is convex if `n` is odd. `log|gamma|`, whose derivative is `-Z(0, x)`, is convex.

use super::ball::Ball;
use super::{NOT_NEGATIVE, monotone, of};
use crate::interval::exponential::{log, log1p};
use crate::interval::function::Image;
use crate::interval::{Domain, Function, Interval, Lanes};
use std::array::from_fn;
use std::sync::LazyLock;

/// `B(2), B(4), ...`. In each asymptotic series here, the rest is smaller than its first term.
const BERNOULLI: [f64; 9] = [
    1.0 / 6.0,
    -1.0 / 30.0,
    1.0 / 42.0,
    -1.0 / 30.0,
    5.0 / 66.0,
    -691.0 / 2730.0,
    7.0 / 6.0,
    -3617.0 / 510.0,
    43867.0 / 798.0,
];
/// From here on, those series give every digit.
const ASYMPTOTIC: f64 = 12.0;
/// Beyond this, only a bound on one side is known.
const HUGE: f64 = 1e300;
/// Just below the least value of `log gamma` over the positive numbers.
const LEAST_LOGARITHM: f64 = -0.1214862905358497;
/// `log(2 pi)/2`
const STIRLING: Ball = Ball::nearest(0.9189385332046728);

/// The sum of `B(2 k) term(k)`, where `term(k + 1)` is `term(k)` times `ratio(k)`.
fn asymptotic(mut term: Ball, ratio: impl Fn(u32) -> Ball) -> Ball {
    let ([kept @ .., last], mut sum) = (BERNOULLI.map(Ball::nearest), Ball::ZERO);
    for (number, k) in kept.into_iter().zip(1..) {
        (sum, term) = (sum + number * term, term * ratio(k));
    }
    sum.give_or_take((last * term).size())
}

/// `Z(n, x)` for x > 0, by the formula of Euler and Maclaurin.
fn zeta_of_positive(n: u32, mut x: Ball) -> Ball {
    let (start, mut sum, mut k) = (x, Ball::ZERO, 0u32);
    while x.centre < ASYMPTOTIC + f64::from(n) {
        (sum, k) = (sum + (Ball::ONE / x).power(n + 1), k + 1);
        x = start + k;
    }
    let inverse = Ball::ONE / x;
    let (power, square) = (inverse.power(n), inverse * inverse);
    let integral = if n == 0 { -Ball::from(of(Function::Log, x.interval())) } else { power / n };
    let ratio = |k: u32| square * (n + 2 * k) * (n + 2 * k + 1) / ((2 * k + 1) * (2 * k + 2));
    sum + (integral + (power * inverse * 0.5 + asymptotic(power * square * (n + 1) * 0.5, ratio)))
}

/// At a pole it is the limit from the `side` of the given sign.
///
/// The sum over all whole `k` has the period 1, and exceeds `Z(n, x)` by `+-Z(n, 1 - x)`.
fn zeta(n: u32, x: f64, side: f64) -> Interval {
    let offset = if x > 0.0 { x } else { x - x.round() };
    let is_left = offset < 0.0 || offset == 0.0 && side < 0.0;
    let (mirror, distance) = (if n.is_multiple_of(2) { -1.0 } else { 1.0 }, offset.abs());
    let sign = if is_left { mirror } else { 1.0 };
    if distance < 0.25 && Interval::power_at(distance, n + 1).hi < 1.0 / HUGE {
        return Interval::point(sign) * Interval::new(0.1 * HUGE, f64::INFINITY);
    }
    let of = |x: Ball| zeta_of_positive(n, x);
    if x > HUGE {
        Interval::new(if n == 0 { f64::NEG_INFINITY } else { 0.0 }, of(HUGE.into()).interval().hi)
    } else if x > 0.0 {
        of(x.into()).interval()
    } else {
        let periodic = (of(distance.into()) + of(Ball::ONE - distance) * mirror) * sign;
        (periodic - of(Ball::ONE - x) * mirror).interval()
    }
}

/// `log gamma(2 + z)` for |z| <= 1/2. Its coefficients are `Z(k - 1, 2)/k` for `(-z)^k`. They are
/// below `3/(k 2^k)`, so those left out add under `1e-17 |z|`.
fn near_two(z: f64) -> Ball {
    static COEFFICIENTS: LazyLock<[Ball; 28]> =
        LazyLock::new(|| from_fn(|n| zeta_of_positive(n as u32, 2.0.into()) / (n as u32 + 1)));
    let rest = COEFFICIENTS.iter().rfold(Ball::ZERO, |sum, &coefficient| sum * -z + coefficient);
    rest.give_or_take(1e-17) * -z
}

fn logarithm_of_positive(x: f64) -> Interval {
    if x > HUGE {
        return Interval::new(logarithm_of_positive(HUGE).lo, f64::INFINITY);
    }
    if x >= ASYMPTOTIC {
        let inverse = Ball::ONE / x;
        let ratio = |k: u32| inverse * inverse * (2 * k * (2 * k - 1)) / ((2 * k + 1) * (2 * k + 2));
        let rest = STIRLING - 0.5 + asymptotic(inverse * 0.5, ratio);
        return ((Ball::from(x) - 0.5) * (Ball::from(log(x)) - 1.0) + rest).interval();
    }
    let (nearest, z) = (x.round() as u32, x - x.round());
    let value = near_two(z).interval();
    match nearest {
        0 => value - log1p(x) - log(x),
        1 => value - log(x),
        _ => value + of(Function::Log, (2..nearest).fold(Ball::ONE, |all, k| all * (Ball::from(z) + k)).interval()),
    }
}

/// `|gamma(x)| = pi/|x sin(pi x) gamma(-x)|`. At a pole it encloses the limit.
fn logarithm(x: f64) -> Interval {
    if x >= 0.0 {
        return logarithm_of_positive(x);
    }
    let sine = of(Function::Sin, Interval::PI * Interval::point((x - x.round()).abs()));
    of(Function::Log, Interval::PI) - of(Function::Log, sine) - log(-x) - logarithm_of_positive(-x)
}

/// Notes the poles in `x`. Whether one lies inside it, or is all of it.
fn meets_pole(x: Interval, domain: &mut Domain) -> bool {
    let is_pole = |x: f64| x <= 0.0 && x == x.floor();
    let (is_only, is_inside) = (x.lo == x.hi && is_pole(x.lo), x.lo < 0.0 && x.hi > x.lo.floor().add_down(1.0));
    domain.note(is_only, is_inside || is_pole(x.lo) || is_pole(x.hi), false);
    is_only || is_inside
}

fn unknown(x: Interval, range: Interval) -> Image<f64> {
    Image { argument: x, at_lo: range, at_hi: range, range }
}

/// Lowers the range of a convex function, if it may turn between the ends. It lies above each
/// tangent, and bisection finds one that is nearly level. `slope` takes a point and a side.
fn convex(ends: Image<f64>, value: impl Fn(f64) -> Interval, slope: impl Fn(f64, f64) -> Interval) -> Image<f64> {
    const BISECTIONS: usize = 48;
    let (x, mut turn) = (ends.argument, ends.argument);
    if x.lo == x.hi || slope(x.lo, 1.0).lo >= 0.0 || slope(x.hi, -1.0).hi <= 0.0 {
        return ends;
    }
    for _ in 0..BISECTIONS {
        let middle = turn.middle();
        *(if slope(middle, 1.0).hi < 0.0 { &mut turn.lo } else { &mut turn.hi }) = middle;
    }
    let point = turn.middle();
    let tangent = value(point) + slope(point, 1.0) * (x - Interval::point(point));
    let is_inner = x.lo < point && point < x.hi;
    Image { range: Interval::new(if is_inner { tangent.lo } else { f64::NEG_INFINITY }, ends.range.hi), ..ends }
}

pub fn zeta_image(n: u32, x: Interval, domain: &mut Domain) -> Image<f64> {
    let is_odd = !n.is_multiple_of(2);
    if meets_pole(x, domain) {
        return unknown(x, if is_odd { NOT_NEGATIVE } else { Interval::ENTIRE });
    }
    let ends = monotone(x, |end| zeta(n, end, if end == x.lo { 1.0 } else { -1.0 }));
    if !is_odd || x.lo >= 0.0 {
        return ends;
    }
    convex(ends, |x| zeta(n, x, 1.0), |x, side| -(super::whole(n + 1) * zeta(n + 1, x, side)))
}

pub fn logarithm_image(x: Interval, domain: &mut Domain) -> Image<f64> {
    /// `log gamma` turns between these.
    const TURN: Interval = Interval { lo: 1.461632144968362, hi: 1.461632144968363 };
    if meets_pole(x, domain) {
        return unknown(x, Interval::ENTIRE);
    }
    let ends = monotone(x, logarithm);
    match x.intersect(TURN) {
        _ if x.lo < 0.0 => convex(ends, logarithm, |x, side| -zeta(0, x, side)),
        Some(_) => Image { range: Interval::new(LEAST_LOGARITHM, ends.range.hi), ..ends },
        None => ends,
    }
}

/// Gamma is negative from -1 to 0, and changes its sign at each pole.
pub fn image(x: Interval, domain: &mut Domain) -> Image<f64> {
    if meets_pole(x, domain) {
        return unknown(x, Interval::ENTIRE);
    }
    let (logarithm, is_negative) = (logarithm_image(x, domain), x.lo < 0.0 && x.lo.floor() % 2.0 != 0.0);
    let [at_lo, at_hi, range] = [logarithm.at_lo, logarithm.at_hi, logarithm.range]
        .map(|log| if is_negative { -of(Function::Exp, log) } else { of(Function::Exp, log) });
    Image { argument: x, at_lo, at_hi, range }
}
