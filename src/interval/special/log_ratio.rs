//! `G(a, b, t)`, the integral of `s^a/(1 - s + s t)^b` for `s` from 0 to 1, where t > 0.
//!
//! With `w = t - 1`, `G(0, 1)` is `log(t)/w` and `G(1, 1)` is `(w - log t)/w^2`, without their 0/0.
//! Each is positive and falls, and its derivative is `-b G(a + 1, b + 1)`.

use super::ball::Ball;
use super::{NEGLIGIBLE, NOT_NEGATIVE};
use crate::interval::Interval;
use crate::interval::exponential::log;

/// Beyond this, powers of `t` may overflow, and the value is known only to lie below that here.
const FAR: f64 = 1e50;

pub fn at(a: u32, b: u32, t: f64) -> Interval {
    match t {
        0.5..=1.5 => series(a, b, t - 1.0).interval(),
        FAR.. => Interval::new(0.0, closed_form(a, b, FAR).interval().hi),
        _ => closed_form(a, b, t).interval(),
    }
    .clamp(NOT_NEGATIVE)
}

/// The binomial series, integrated. The ratio of its terms falls; once that is below 3/4, what is
/// left is under four times its first term.
fn series(a: u32, b: u32, w: f64) -> Ball {
    let (mut sum, mut term, mut k) = (Ball::ZERO, Ball::ONE, 0);
    while term.size() > NEGLIGIBLE || w.abs() * f64::from(b + k) > 0.74 * f64::from(k + 1) {
        sum = sum + term / (a + k + 1);
        term = term * (Ball::from(-w) * (b + k) / (k + 1));
        k += 1;
        if !term.size().is_finite() {
            break;
        }
    }
    sum.give_or_take(4.0 * term.size())
}

/// With `v = 1 + w s`, it is the integral of `(v - 1)^a/v^b` from 1 to `t`, over `w^(a + 1)`.
fn closed_form(a: u32, b: u32, t: f64) -> Ball {
    let (mut sum, mut binomial, base) = (Ball::ZERO, Ball::ONE, Ball::from(t));
    for j in (0..=a).rev() {
        let integral = match (j + 1).abs_diff(b) {
            0 => log(t).into(),
            n if j >= b => (base.power(n) - 1.0) / n,
            n => (Ball::ONE - (Ball::ONE / base).power(n)) / n,
        };
        sum = sum + binomial * integral;
        binomial = -binomial * j / (a - j + 1);
    }
    sum * (Ball::ONE / (base - 1.0)).power(a + 1)
}
