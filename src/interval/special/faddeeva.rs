//! The moments `m(n)`: integrals of `k^n exp(-z k - s^2 k^2/2)` over k > 0, where `z = share - i t`
//! and `s = 1 - share`. Up to a scale, they are the derivatives of Faddeeva's function.

use super::ball::Ball;
use super::{NEGLIGIBLE, of};
use crate::interval::exponential::exp;
use crate::interval::trigonometric::sin_cos;
use crate::interval::{Function, Interval, U};
use std::array::from_fn;
use std::sync::{LazyLock, OnceLock};

/// Where `decay/s` reaches this, the asymptotic series gives every digit. Before, Taylor series around knots do.
const FAR: f64 = 10.0;
const KNOTS_IN_UNIT: f64 = 2.0;
/// Along the real and the imaginary axis of `z/s`.
const KNOTS: [usize; 2] = [22, 30];
const ORDERS: usize = 48;
const TERMS: usize = 20;
/// The trapezoidal rule runs this far from the real axis, with this step, and this many to each side.
const SHIFT: f64 = 1.5;
const STEP: f64 = 0.125;
const NODES: i32 = 80;

/// How many digits are wanted. Either way, the enclosure is true.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Digits {
    All,
    Half,
}

type Complex = [f64; 2];

/// It errs by under 3 u of its modulus.
fn product([a, b]: Complex, [c, d]: Complex) -> Complex {
    [a * c - b * d, a * d + b * c]
}

/// It errs by under 4 u of its modulus.
fn reciprocal([a, b]: Complex) -> Complex {
    [a, -b].map(|part| part / (a * a + b * b))
}

fn modulus([a, b]: Complex) -> f64 {
    (a * a + b * b).sqrt()
}

/// A complex number, and a bound on the modulus of its error.
#[derive(Clone, Copy, Default)]
struct Disc {
    centre: Complex,
    radius: f64,
}

impl Disc {
    /// The margin makes up for all roundings in the radius.
    fn parts(self) -> [Ball; 2] {
        self.centre.map(|centre| Ball { centre, radius: 1.01 * self.radius })
    }
}

/// The rate at which `exp(-z k)` decays, at least, on the real axis or on a diagonal. The integral may
/// take either path, and on both `s^2 k^2` has no negative real part.
pub fn decay(t: f64, share: f64) -> f64 {
    (0.707 * (t + share)).max(share)
}

/// With `s = 1`, `m(n)/n!` is the mean of `1/(z - i v)^(n + 1)` for a standard normal `v`. The path of
/// `v` moves away from the pole. These are its nodes, with their weights.
static NODES_AND_WEIGHTS: LazyLock<Vec<(f64, Disc)>> = LazyLock::new(|| {
    let scale = Interval::point(STEP).over(of(Function::Sqrt, Interval::PI + Interval::PI));
    let weighted = |v: f64| {
        let (size, (sin, cos)) = (scale * exp(0.5 * (SHIFT * SHIFT - v * v)), sin_cos(-v * SHIFT));
        let [real, imaginary] = [size * cos, size * sin].map(Ball::from);
        (v, Disc { centre: [real.centre, imaginary.centre], radius: modulus([real.radius, imaginary.radius]) })
    };
    (-NODES..=NODES).map(|node| weighted(f64::from(node) * STEP)).collect()
});

/// The moments at a knot, and their moduli.
type Knot = [(Disc, f64); ORDERS];

/// Within 1 of the path, the integral of the modulus is under `23 2^(n + 1)`. The rule errs by under
/// `2/(exp(2 pi/STEP) - 1)` times that (Trefethen and Weideman, theorem 5.1). With the nodes that are
/// left out, it is under `1e-20 2^(n + 1)`. The sums are compensated, so they round but once.
fn integrated(z: Complex) -> Knot {
    let (mut sums, mut lost) = ([Disc::default(); ORDERS], [[0.0; 2]; ORDERS]);
    for &(v, weight) in NODES_AND_WEIGHTS.iter() {
        let factor = reciprocal([z[0] + SHIFT, z[1] - v]);
        let (mut term, mut size, mut error) = (weight.centre, modulus(weight.centre), weight.radius);
        let shrinking = modulus(factor);
        for (sum, lost) in sums.iter_mut().zip(&mut lost) {
            (term, size) = (product(term, factor), size * shrinking);
            error = error * shrinking + 7.0 * U * size;
            sum.radius += error;
            for part in 0..2 {
                let (old, new) = (sum.centre[part], sum.centre[part] + term[part]);
                lost[part] += (old - (new - (new - old))) + (term[part] - (new - old));
                sum.centre[part] = new;
            }
        }
    }
    let (mut factorial, mut method) = (1.0, 1e-20);
    let mut knot: Knot = from_fn(|n| {
        (factorial, method) = (factorial * n.max(1) as f64, 2.0 * method);
        let centre = [0, 1].map(|part| (sums[n].centre[part] + lost[n][part]) * factorial);
        let radius = (sums[n].radius + method) * factorial + (n + 2) as f64 * U * modulus(centre);
        (Disc { centre, radius }, modulus(centre))
    });
    // The argument of a series around this knot errs by 3 u, and `m(n + 1)` is the slope of `m(n)`.
    for n in 1..ORDERS {
        knot[n - 1].0.radius += 3.0 * U * (modulus(z) + 1.0) * knot[n].1;
    }
    knot
}

/// Term `k` of a series takes under `6 k + 4` roundings. The moments at zero bound all others, and so the rest.
fn near<const N: usize>(first: usize, t: f64, share: f64, digits: Digits) -> [[Ball; 2]; N] {
    static TABLE: [OnceLock<Box<Knot>>; KNOTS[0] * KNOTS[1]] = [const { OnceLock::new() }; KNOTS[0] * KNOTS[1]];
    static AT_ZERO: LazyLock<[f64; ORDERS]> = LazyLock::new(|| {
        from_fn(|n| (1..n).rev().step_by(2).fold(if n % 2 == 0 { 1.2534 } else { 1.0 }, |all, k| all * k as f64))
    });
    let z = [share, t].map(|part| part / (1.0 - share));
    let place = z.map(|part| (part * KNOTS_IN_UNIT + 0.5) as usize);
    let [real, imaginary] = place.map(|place| place as f64 / KNOTS_IN_UNIT);
    let knot = TABLE[place[0] * KNOTS[1] + place[1]].get_or_init(|| Box::new(integrated([real, -imaginary])));
    let step = [real - z[0], z[1] - imaginary];
    let (reach, mut weights) = (modulus(step) + 1e-14, [([1.0, 0.0], 1.0); TERMS + 1]);
    let terms = if digits == Digits::All { TERMS } else { TERMS / 2 };
    for k in 1..=terms {
        let ((weight, size), inverse) = (weights[k - 1], 1.0 / k as f64);
        weights[k] = (product(weight, step.map(|part| part * inverse)), size * (reach * inverse));
    }
    let inverse = Ball::ONE / (Ball::ONE - share);
    let mut scale = inverse.power(first as u32);
    from_fn(|order| {
        let n = first + order;
        let Some(count) = (ORDERS - 1).checked_sub(n).map(|count| count.min(terms)) else {
            return [Ball::from(Interval::ENTIRE); 2];
        };
        let mut sum = Disc { centre: [0.0; 2], radius: weights[count].1 * AT_ZERO[n + count] };
        for k in (0..count).rev() {
            let ((weight, size), (moment, modulus)) = (weights[k], knot[n + k]);
            let term = product(weight, moment.centre);
            sum.centre = [sum.centre[0] + term[0], sum.centre[1] + term[1]];
            sum.radius += size * (moment.radius + (6 * k + 4) as f64 * U * modulus);
        }
        scale = scale * inverse;
        sum.parts().map(|part| part * scale)
    })
}

/// The series of `exp(-s^2 k^2/2)`, integrated. Its rest is below the next term with `decay` in place
/// of `z`. Term `j` takes under `9 (n + 1) + 26 j` roundings.
fn far(n: u32, t: f64, share: f64, digits: Digits) -> [Ball; 2] {
    /// Covers all that underflows.
    const UNDERFLOW: f64 = 1e-290;
    let (inverse, rate, half_square) = (reciprocal([share, -t]), 1.0 / decay(t, share), 0.5 * (1.0 - share).powi(2));
    let (mut term, mut bound) = (inverse, rate);
    for k in (1..=n).map(f64::from) {
        (term, bound) = (product(term, inverse.map(|part| part * k)), bound * (rate * k));
    }
    let (ratio, enough) =
        (product(inverse, inverse), bound * if digits == Digits::All { NEGLIGIBLE } else { NEGLIGIBLE.sqrt() });
    let mut sum = Disc { centre: [0.0; 2], radius: UNDERFLOW };
    for j in 0.. {
        let factor = half_square * f64::from(n + 2 * j + 1) * f64::from(n + 2 * j + 2) / f64::from(j + 1);
        let shrinking = factor * rate * rate;
        if bound <= enough || shrinking >= 1.0 {
            break;
        }
        sum.centre = [sum.centre[0] + term[0], sum.centre[1] + term[1]];
        let size = |[a, b]: Complex| a.abs() + b.abs();
        sum.radius += U * (f64::from(9 * (n + 1) + 26 * j) * size(term) + size(sum.centre));
        (term, bound) = (product(term, ratio.map(|part| -part * factor)), bound * shrinking);
    }
    Disc { radius: sum.radius + bound, ..sum }.parts()
}

/// The real and imaginary parts of the moments from `first` on, for |t| <= 1e100 and a share from 0 to 1.
pub fn moments<const N: usize>(first: u32, t: f64, share: f64, digits: Digits) -> [[Ball; 2]; N] {
    let moments = match decay(t.abs(), share) < FAR * (1.0 - share) {
        true => near(first as usize, t.abs(), share, digits),
        false => from_fn(|order| far(first + order as u32, t.abs(), share, digits)),
    };
    moments.map(|[real, imaginary]| [real, if t < 0.0 { -imaginary } else { imaginary }])
}
