//! Curvature from the conditions. A Lagrangian need only be convex along them, since no feasible
//! step goes far across.
//!
//! Let `j` be about the gradient of a condition `c`, and within `r` of it on the whole box. For a step
//! `d` to a point at which `|c| = t`, the mean value theorem gives `|j'd| <= t + r'|d| + |c(centre)|`. By
//! Cauchy and Schwarz, twice, and for any positive `s`,
//!
//! ```text
//! (j'd)^2 <= 2.5 t^2 + 2 (r's) sum (r d^2/s) + 10 c(centre)^2
//! ```
//!
//! So a multiple of the left side less the right is not positive, and may be added to a lower bound. For
//! an equation, `t` is zero. For an inequality, the Lagrangian lies `|weight| t` below the objective, and
//! that covers the part with `t` if the multiple is small enough.

use crate::interval::Interval;
use crate::proofs::matrix::sum;
use crate::tally;

/// The factors of the three parts. Their reciprocals add up to 1.
const OF_SLACK: f64 = 2.5;
const OF_DOUBT: f64 = 2.0;
const OF_MISS: f64 = 10.0;
/// A condition adds at most this multiple of the Hessian's size, beyond which rounding would cost more.
const MOST_STIFFNESS: f64 = 1e4;
/// A condition that would add less than this multiple is left out.
const LEAST_STIFFNESS: f64 = 0.01;

/// A condition on a box on which it is smooth.
pub struct Wall {
    /// The variable and the range of each derivative.
    pub slopes: Vec<(usize, Interval)>,
    pub at_centre: Interval,
    /// At feasible points: at most how far it is from zero.
    pub slack: f64,
    /// Its weight in the Lagrangian.
    pub weight: f64,
}

/// Adds to the entries of a Hessian, and returns what must then be taken off the value at the centre.
/// Nothing if no wall is of use.
pub fn stiffen(hessian: &mut Vec<(usize, usize, Interval)>, sides: &[Interval], walls: &[Wall]) -> Option<Interval> {
    let widths: Vec<f64> = sides.iter().map(|side| side.width()).collect();
    let scaled = |&(i, j, entry): &(usize, usize, Interval)| entry.magnitude() * widths[i] * widths[j];
    let size = hessian.iter().map(scaled).fold(0.0, f64::max);
    let mut costs = Vec::new();
    for wall in walls {
        // A variable that cannot move takes no step.
        let slopes = wall.slopes.iter().filter(|(i, _)| widths[*i] > 0.0);
        let parts: Vec<(usize, Interval, Interval)> = slopes
            .map(|&(i, slope)| {
                let middle = Interval::point(slope.middle());
                (i, middle, Interval::point((slope - middle).magnitude()))
            })
            .collect();
        let length = parts.iter().map(|&(i, slope, _)| (slope.lo * widths[i]).powi(2)).sum::<f64>().sqrt();
        let doubt = sum(parts.iter().map(|&(i, _, radius)| radius * Interval::point(widths[i].min(f64::MAX))));
        // Too little leaves the steps across it too free, and too much makes its doubt count.
        let wanted = (length / doubt.hi).min(MOST_STIFFNESS) * size / length.powi(2);
        let affordable = match wall.slack {
            0.0 => f64::INFINITY,
            slack => {
                Interval::point(wall.weight.abs()).over(Interval::point(0.5 * OF_SLACK) * Interval::point(slack)).lo
            }
        };
        let factor = wanted.min(affordable);
        if !(wanted.is_finite() && doubt.hi < length && factor * length.powi(2) > LEAST_STIFFNESS * size) {
            continue;
        }
        tally::charge(30 * parts.len().pow(2) as u64);
        let factor = Interval::point(factor);
        for &(i, slope, radius) in &parts {
            hessian.extend(parts.iter().map(|&(j, other, _)| (i, j, factor * slope * other)));
            let lost = (factor * Interval::point(OF_DOUBT) * doubt * radius).over(Interval::point(widths[i]));
            hessian.push((i, i, -lost));
        }
        costs.push(factor * Interval::point(0.5 * OF_MISS) * wall.at_centre.square());
    }
    (!costs.is_empty()).then(|| sum(costs.into_iter()))
}
