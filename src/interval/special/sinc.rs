//! The derivatives of `sin(x)/x`. The n-th is the integral of `s^n cos(x s + n pi/2)` from 0 to 1.

use super::NEGLIGIBLE;
use super::ball::Ball;
use super::wave::Wave;
use crate::interval::Interval;
use crate::interval::trigonometric::sin_cos;

pub struct Sinc;

/// Taylor series at zero. No derivative exceeds 1, so the next weight `x^k/k!` bounds the rest.
fn near<const N: usize>(first: u32, x: f64) -> [Ball; N] {
    let (mut sums, mut weight, mut k) = ([Ball::ZERO; N], Ball::ONE, 0);
    while k < 3 || weight.centre > NEGLIGIBLE * x && weight.centre.is_finite() {
        for (sum, order) in sums.iter_mut().zip(first + k..).filter(|(_, order)| order.is_multiple_of(2)) {
            *sum = *sum + if order.is_multiple_of(4) { weight } else { -weight } / (order + 1);
        }
        k += 1;
        weight = weight * (Ball::from(x) / k);
    }
    sums.map(|sum| sum.give_or_take(weight.size()))
}

/// `x y = sin x`, differentiated `k` times: `x y(k) + k y(k - 1) = sin(x + k pi/2)`.
fn far<const N: usize>(first: u32, x: f64) -> [Ball; N] {
    let (sin, cos) = sin_cos(x);
    let (mut sin, mut cos, mut value, mut jet) = (Ball::from(sin), Ball::from(cos), Ball::ZERO, [Ball::ZERO; N]);
    for k in 0..first + N as u32 {
        value = (sin - value * k) / x;
        jet[k.saturating_sub(first) as usize] = value;
        (sin, cos) = (cos, -sin);
    }
    jet
}

impl Wave for Sinc {
    fn jet<const N: usize>(first: u32, x: f64) -> [Ball; N] {
        if x < 2.0 + 0.5 * f64::from(first) { near(first, x) } else { far(first, x) }
    }

    /// The integral is at most `1/(n + 1)`, and by parts at most `2/x`.
    fn envelope(order: u32, from: f64) -> Interval {
        let size = (1.0001 / f64::from(order + 1)).min(if order == 0 { 1.0001 } else { 2.0001 } / from.min(1e300));
        Interval::new(-size, size).clamp(Interval::new(if order == 0 { -0.217233629 } else { -1.0 }, 1.0))
    }
}
