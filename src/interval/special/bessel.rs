//! The derivatives of the Bessel functions `J0` and `I0`, at a point that is not negative.
//!
//! The n-th derivative of `J0` is the mean of `s^n cos(x s + n pi/2)` for `s = sin t` over a period.

use super::ball::Ball;
use super::wave::Wave;
use super::{NEGLIGIBLE, of};
use crate::interval::trigonometric::sin_cos;
use crate::interval::{Function, Interval, U};
use std::array::from_fn;
use std::sync::OnceLock;

/// From here on, Hankel's expansion gives every digit. Before, Taylor series around knots do.
const FAR: f64 = 25.0;
const KNOTS_IN_UNIT: f64 = 2.0;
const KNOTS: usize = (FAR * KNOTS_IN_UNIT) as usize + 1;
const ORDERS: usize = 48;
const TERMS: usize = 13;
/// The points of the trapezoidal rule in a quarter of the period.
const NODES: u32 = 32;

pub struct J0;

/// The trapezoidal rule errs by the Fourier coefficients of orders 128, 256 and so on. These are
/// means of `J(m)` with m > 80, which are below `(x/2)^m/m!`: under `1e-29 x` in all.
fn at_knot(knot: usize) -> &'static [Ball; ORDERS] {
    static TABLE: [OnceLock<[Ball; ORDERS]>; KNOTS] = [const { OnceLock::new() }; KNOTS];
    TABLE[knot].get_or_init(|| {
        let (x, mut sums) = (knot as f64 / KNOTS_IN_UNIT, [Ball::ZERO; ORDERS]);
        for node in 0..NODES {
            let angle = Interval::PI * Interval::point(f64::from(2 * node + 1) / f64::from(4 * NODES));
            let s = of(Function::Sin, angle);
            let [mut cos, mut sin] = [Function::Cos, Function::Sin].map(|f| Ball::from(of(f, s * Interval::point(x))));
            for sum in &mut sums {
                *sum = *sum + cos;
                (cos, sin) = (-sin * s, cos * s);
            }
        }
        sums.map(|sum| (sum / NODES).give_or_take(1e-29 * x))
    })
}

/// Term `k` takes under `4 k + 3` roundings. No derivative exceeds 1, so the next weight bounds the rest.
fn near<const N: usize>(first: usize, x: f64) -> [Ball; N] {
    let knot = (x * KNOTS_IN_UNIT + 0.5) as usize;
    let (known, step, mut weights) = (at_knot(knot), x - knot as f64 / KNOTS_IN_UNIT, [1.0; TERMS + 1]);
    for k in 1..=TERMS {
        weights[k] = weights[k - 1] * (step / k as f64);
    }
    from_fn(|order| {
        let known = known.get(first + order..).unwrap_or_default();
        let count = known.len().min(TERMS);
        let (mut sum, mut error) = (0.0, weights[count].abs() + step.abs().min(f64::MIN_POSITIVE));
        for k in (0..count).rev() {
            sum += weights[k] * known[k].centre;
            error += weights[k].abs() * (known[k].radius + (4 * k + 3) as f64 * U * known[k].centre.abs());
        }
        Ball { centre: sum, radius: 1.01 * error }
    })
}

/// Hankel's `P` and `Q` for the order 0 or 1. Their terms fall until they are negligible, and each
/// rest is below its first term (DLMF 10.17(iii)). All but the leading 1 add up to under 0.016,
/// so they round by under 1 u.
fn hankel(order: f64, x: f64) -> [Ball; 2] {
    let (mut sums, mut term, mut k, scale) = ([0.0; 2], 1.0f64, 0, 0.125 / x);
    while term.abs() > NEGLIGIBLE {
        k += 1;
        term *= (4.0 * order - ((2 * k - 1) * (2 * k - 1)) as f64) / k as f64 * scale;
        sums[k % 2] += if k % 4 < 2 { term } else { -term };
    }
    [1.0 + sums[0], sums[1]].map(|centre| Ball { centre, radius: 3.0 * U })
}

/// Bessel's equation, differentiated `k` times: `x y(k + 2) + (k + 1) y(k + 1) + x y(k) + k y(k - 1) = 0`.
fn far<const N: usize>(first: usize, x: f64) -> [Ball; N] {
    let ((sin, cos), inverse) = (sin_cos(x), Ball::ONE / x);
    let (sum, difference) = (Ball::from(sin) + cos, Ball::from(sin) - cos);
    let height = Ball::from(of(Function::Sqrt, (inverse / Interval::PI).interval()));
    let ([p0, q0], [p1, q1]) = (hankel(0.0, x), hankel(1.0, x));
    let mut y = [Ball::ZERO, height * (p0 * sum - q0 * difference), -height * (p1 * difference + q1 * sum)];
    let mut jet = [Ball::ZERO; N];
    for k in 0..first + N {
        jet[k.saturating_sub(first)] = y[1];
        y = [y[1], y[2], -(y[1] + (y[2] * (k as u32 + 1) + y[0] * k as u32) * inverse)];
    }
    jet
}

impl Wave for J0 {
    fn jet<const N: usize>(first: u32, x: f64) -> [Ball; N] {
        if x < FAR { near(first as usize, x) } else { far(first as usize, x) }
    }

    /// The n-th derivative is a mean of `+-J(m)` with m <= n, and `J(m)^2 <= 2/(pi sqrt(x^2 - m^2))`
    /// beyond `m` (Watson, 13.74).
    fn envelope(order: u32, from: f64) -> Interval {
        let whole = match order {
            0 => Interval::new(-0.402759396, 1.0),
            1 => Interval::new(-0.581865225, 0.581865225),
            _ => Interval::new(-0.5, 0.5),
        };
        let (n, x) = (f64::from(order), from.min(1e150));
        let size = if x > n { (0.6367 / ((x - n) * (x + n)).sqrt()).sqrt() } else { 1.0 };
        Interval::new(-size, size).clamp(whole)
    }
}

/// The n-th derivative of `I0` is the sum of `m(k + n) x^k/k!`, where `m(j)` is the mean of `cos^j`.
/// Once its terms halve, the rest is under twice its first term.
pub fn modified(order: u32, x: f64) -> Interval {
    /// Beyond this it overflows.
    const MOST: f64 = 709.0;
    let (mut k, base) = (order % 2, Ball::from(x.min(MOST)));
    let mean = (1..=order.div_ceil(2)).fold(Ball::ONE, |mean, j| mean * (2 * j - 1) / (2 * j));
    let (mut sum, mut term, square) = (Ball::ZERO, mean * base.power(k), base * base);
    while 2.0 * square.size() > f64::from((k + 1) * (k + 2)) || term.centre > NEGLIGIBLE * sum.centre {
        sum = sum + term;
        term = term * (square * (k + order + 1) / (f64::from((k + 1) * (k + 2)) * f64::from(k + order + 2)));
        k += 2;
    }
    let value = sum.give_or_take(2.0 * term.size()).interval();
    Interval::new(value.lo.max(0.0), if x > MOST { f64::INFINITY } else { value.hi })
}
