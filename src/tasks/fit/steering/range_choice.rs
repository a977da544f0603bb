//! The rule by which open ends are chosen. docs/ranges.md states it.

use super::roles::{Role, likely_size};
use super::scout::{SAME_VALUE, Scout, Trial, below_nyquist};
use crate::eval::Evaluators;
use crate::formula::members;
use crate::formula::symmetry::Exchange;
use crate::interval::Interval;
use crate::problem::{LARGEST_INTEGER_END, Parameter, Problem};
use std::f64::consts::PI;

/// A coefficient may be this many times its best value. The second is for a model with many
/// nonlinear parameters, whose terms can cancel each other.
const COEFFICIENT_REACH: f64 = 200.0;
const MIXTURE_REACH: f64 = 15.0;
const MANY: usize = 4;
/// In such a model, a term that is at least this share of the data keeps its sign.
const DISTINCT_TERM: f64 = 0.05;
/// Any other scale may be this many times larger, and this many times smaller. The last is for such a model.
const SCALE_REACH: f64 = 12.0;
const SCALE_DEPTH: f64 = 120.0;
const MIXTURE_DEPTH: f64 = 20.0;
/// The range of a location goes this share of the column's span beyond it.
const LOCATION_MARGIN: f64 = 0.1;
/// Rounding may lengthen the residuals by this share of the data.
const ROUNDING: f64 = 1e-12;
/// An end that the best fit reaches moves out by this factor.
const WIDENING: f64 = 30.0;

/// Brings each phase within half a turn of zero, and makes each coefficient positive whose sign a
/// phase can take over. Returns those coefficients.
fn make_natural(scout: &Scout, eval: &mut Evaluators, best: &mut Trial) -> Vec<usize> {
    let parameters = &scout.squares.problem.parameters;
    let is_free = |i: usize| parameters[i].open == [true; 2];
    let is_phase = |&i: &usize| is_free(i) && matches!(scout.roles[i][..], [Role::Phase, ..]);
    let (phases, mut amplitudes): (Vec<usize>, _) =
        (scout.nonlinear.iter().copied().filter(is_phase).collect(), Vec::new());
    let longest = best.value.sqrt() * (1.0 + SAME_VALUE) + ROUNDING * scout.squares.problem.data_size().sqrt();
    let mut fits_as_well = |point: &[f64]| scout.value(eval, point).sqrt() <= longest;
    let mut natural = best.point.clone();
    for phase in phases {
        let turned = |angle: f64| {
            let centre = parameters[phase].start.unwrap_or(0.0);
            centre + (angle - centre + PI).rem_euclid(2.0 * PI) - PI
        };
        for amplitude in members(scout.linear).filter(|&i| is_free(i)) {
            let mut twin = natural.clone();
            (twin[amplitude], twin[phase]) = (-twin[amplitude], turned(twin[phase] + PI));
            if fits_as_well(&twin) {
                amplitudes.push(amplitude);
                if twin[amplitude] * parameters[amplitude].start.unwrap_or(1.0) > 0.0 {
                    natural = twin;
                }
            }
        }
        let mut twin = natural.clone();
        twin[phase] = turned(twin[phase]);
        if fits_as_well(&twin) {
            natural = twin;
        }
    }
    best.point = natural;
    amplitudes
}

fn with_sign_of(x: f64, near: f64, far: f64) -> Interval {
    if x < 0.0 { Interval::new(-far, -near) } else { Interval::new(near, far) }
}

/// The range of a nonlinear parameter whose best value is `x`. A scale may be `depth` times smaller.
fn nonlinear_range(roles: &[Role], x: f64, depth: f64) -> Interval {
    let (size, likely) = (x.abs(), likely_size(roles));
    if let Some(natural) = below_nyquist(roles) {
        let natural = Interval::new(natural.lo, natural.hi.min(SCALE_REACH * likely.most));
        return if natural.contains(x) { natural } else { natural.hull(with_sign_of(x, 0.5 * size, 2.0 * size)) };
    }
    let is_scale = roles.iter().any(|role| matches!(role, Role::Scale(_)));
    let range = |role: &Role| match role {
        Role::Phase => Some(Interval::around(x, PI)),
        Role::Location(values) => {
            let column = Interval::new(values[0], values[values.len() - 1]);
            let reach = column.hull(Interval::point(x));
            let margin = (LOCATION_MARGIN * column.width()).max(reach.width() - column.width());
            (!is_scale || column.contains(x)).then(|| Interval::new(reach.lo - margin, reach.hi + margin))
        }
        // A value far below what the data can tell from zero gives no scale, and no sign.
        _ if size < likely.least / SCALE_DEPTH => Some(Interval::around(0.0, SCALE_REACH * likely.least)),
        _ => Some(with_sign_of(x, size / depth, SCALE_REACH * size)),
    };
    roles.iter().filter_map(range).reduce(Interval::hull).expect("a scale has a range, and so has a role without one")
}

/// A finite range for each parameter, around the best point, which this may replace by a twin.
pub fn choose(scout: &Scout, eval: &mut Evaluators, best: &mut Trial) -> Vec<Interval> {
    let (problem, amplitudes) = (scout.squares.problem, make_natural(scout, eval, best));
    let is_mixture = scout.nonlinear.len() >= MANY;
    let (normal, data_size) = (scout.squares.model.normal(&mut *eval.host, &best.point), problem.data_size());
    let range = |(i, &x): (usize, &f64)| {
        if scout.linear >> i & 1 == 0 {
            return nonlinear_range(&scout.roles[i], x, if is_mixture { MIXTURE_DEPTH } else { SCALE_DEPTH });
        }
        // The value at which this term alone is as large as the data.
        let whole = Some((data_size / normal.matrix[(i, i)]).sqrt()).filter(|size| size.is_finite());
        let reach = if is_mixture { MIXTURE_REACH } else { COEFFICIENT_REACH };
        let far = (reach * x.abs()).max(2.0 * whole.unwrap_or(1.0)).clamp(1e-300, 1e300);
        let is_distinct = is_mixture && whole.is_some_and(|whole| x.abs() >= DISTINCT_TERM * whole);
        if amplitudes.contains(&i) || is_distinct { with_sign_of(x, 0.0, far) } else { Interval::around(0.0, far) }
    };
    let mut ranges: Vec<Interval> = best.point.iter().enumerate().map(range).collect();
    // Terms that can trade places get the same ranges, so that the search need only take one order.
    let exchanges = problem.exchanges(&vec![0; ranges.len()]);
    for exchange in exchanges.iter().cycle().take(exchanges.len() * ranges.len()) {
        ranges = (0..ranges.len()).map(|i| ranges[i].hull(ranges[exchange[i]])).collect();
    }
    put_in_order(problem, &exchanges, &mut best.point);
    within_written_ends(problem, ranges)
}

/// Lets terms trade places while that brings the point nearer to obeying the orderings.
fn put_in_order(problem: &Problem, exchanges: &[Exchange], point: &mut Vec<f64>) {
    let breach = |point: &[f64]| problem.orderings.iter().map(|&(i, j)| (point[i] - point[j]).max(0.0)).sum::<f64>();
    for exchange in exchanges.iter().cycle().take(exchanges.len().pow(2)) {
        let image: Vec<f64> = exchange.iter().map(|&from| point[from]).collect();
        if breach(&image) < breach(point) {
            *point = image;
        }
    }
}

/// Rounds the open ends outward, and puts the others back.
pub fn within_written_ends(problem: &Problem, ranges: Vec<Interval>) -> Vec<Interval> {
    let fitted = |(parameter, range): (&Parameter, Interval)| {
        let (written, width) = (parameter.written(), range.width());
        let (lo, hi) = (0.0 - rounded_up(-range.lo, width), rounded_up(range.hi, width));
        let fitted = match parameter.open {
            [false, false] => return written,
            [true, true] => Interval::new(lo, hi),
            [false, true] => {
                Interval::new(written.lo, if hi > written.lo { hi } else { 2.0 * written.lo.abs() + width })
            }
            [true, false] => {
                Interval::new(if lo < written.hi { lo } else { -2.0 * written.hi.abs() - width }, written.hi)
            }
        };
        if parameter.is_integer { with_whole_ends(fitted) } else { fitted }
    };
    problem.parameters.iter().zip(ranges).map(fitted).collect()
}

fn with_whole_ends(range: Interval) -> Interval {
    Interval::new(range.lo.floor() + 0.0, range.hi.ceil() + 0.0)
        .clamp(Interval::new(-LARGEST_INTEGER_END, LARGEST_INTEGER_END))
}

/// To two digits, or as many more as a range of this width needs.
fn rounded_up(x: f64, width: f64) -> f64 {
    let x = x.clamp(-1e300, 1e300);
    let place = (x.abs().min(width).log10().floor() - 1.0).max(-300.0);
    // Rounding in the division must not add a whole step to a number that is round already.
    let steps = (x / 10f64.powf(place) - 1e-9).ceil();
    format!("{steps}e{place}").parse().map_or(x, |rounded: f64| rounded + 0.0)
}

/// The range with its lower or upper end moved out. An end near zero moves to the other sign.
pub fn widened(range: Interval, is_upper: bool) -> Interval {
    if !is_upper {
        return -widened(-range, true);
    }
    let hi = if range.hi < 0.0 && range.lo < SCALE_REACH * range.hi {
        -range.lo
    } else {
        range.hi + WIDENING * range.width()
    };
    Interval::new(range.lo, hi)
}

/// Whether a written range goes so far beyond the size that the data suggests that it says nothing.
pub fn is_lazy(range: Interval, roles: &[Role]) -> bool {
    const LAZY: f64 = 1e4;
    range.magnitude() > LAZY * likely_size(roles).most
}

/// The range for each member of a family by group, from the one that was chosen with all groups pooled.
/// A scale of one sign also gets all sizes that the data could show, since groups may differ by decades.
pub fn for_each_group(pooled: Interval, roles: &[Role]) -> Interval {
    if pooled.holds_zero() || !roles.iter().any(|role| matches!(role, Role::Scale(_))) {
        return pooled;
    }
    let size = likely_size(roles);
    pooled.hull(with_sign_of(pooled.lo, size.least / SCALE_REACH, size.most * SCALE_REACH))
}
