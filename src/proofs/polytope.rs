//! Bounds and contraction from affine forms with goals.
//!
//! The box is `c + r t` with `t` in [-1, 1]^n. Each form with a goal confines `b't` to a range.
//! Multipliers for these rows are guessed by linear programming, and each use of them is checked.
//! Arithmetic rounds to nearest, with an a-priori bound on its error.

use crate::eval::{Batch, Network};
use crate::interval::{Interval, U};
use crate::numeric::simplex::Simplex;
use crate::tally;

/// Covers underflow in any sum here.
const UNDERFLOW: f64 = 1e-290;
/// Larger sides and rows are left out, so that nothing overflows.
const LARGEST: f64 = 1e140;
/// A problem with more entries than this is not worth linear programming.
const MOST_ENTRIES: usize = 40_000;
/// An end of a step is left as it is once a point of the polytope is this near it.
const NEAR_END: f64 = 0.02;

/// An affine form `offset + sum slope*x`, with the variable of each slope.
pub struct Form<I> {
    pub offset: Interval,
    pub terms: I,
}

/// The affine form of an output over box `at` of a batch.
pub fn form<'a>(
    network: &'a Network,
    batch: &'a Batch,
    at: usize,
    output: usize,
) -> Form<impl Iterator<Item = (usize, f64)> + 'a> {
    let terms =
        network.cones[output].terms.clone().map(move |term| (network.terms[term].0, batch.slopes.get(at, term)));
    Form { offset: batch.offsets.get(at, output), terms }
}

pub struct Row {
    /// What the caller knows it by.
    pub name: usize,
    /// The form lies in `base + scale b't`, and `|b|_1` is at most about 1.
    base: Interval,
    pub scale: f64,
    /// Where `b't` must lie.
    range: Interval,
    entries: std::ops::Range<usize>,
}

#[derive(Default)]
pub struct Polytope {
    /// `(c, r)`
    frame: Vec<(f64, f64)>,
    steps: Vec<Interval>,
    pub rows: Vec<Row>,
    entries: Vec<(usize, f64)>,
    simplex: Simplex,
    /// Whether the simplex holds the rows.
    is_posed: bool,
    objective: Vec<(usize, f64)>,
    combined: Vec<f64>,
    /// Where the last lower bound was reached, if a linear program found it.
    lowest: Vec<f64>,
}

fn least_product(factor: f64, range: Interval) -> f64 {
    (factor * range.lo).min(factor * range.hi)
}

/// Narrows `steps` to where `d't <= limit`, for a `d` with the sum of magnitudes `size`.
///
/// With every other term at its least, one term can exceed its own least only by the slack.
pub fn cut(steps: &mut [Interval], d: impl Iterator<Item = (usize, f64)> + Clone, limit: f64, size: f64) -> Option<()> {
    let (least, count) =
        d.clone().fold((0.0, 8.0), |(sum, count), (j, d)| (sum + least_product(d, steps[j]), count + 1.0));
    let slack = limit - least + (count * 2.0 * U * (size + limit.abs()) + UNDERFLOW);
    (slack >= 0.0).then_some(())?;
    for (j, d) in d {
        if slack < d.abs() * steps[j].width() {
            let (reach, step) = (slack / d.abs() + 8.0 * U, &mut steps[j]);
            if d > 0.0 { step.hi = step.hi.min(step.lo + reach) } else { step.lo = step.lo.max(step.hi - reach) }
        }
    }
    Some(())
}

impl Polytope {
    pub fn start(&mut self, sides: &[Interval]) {
        let frame = |side: &Interval| {
            let centre = 0.5 * side.lo + 0.5 * side.hi;
            let radius = (side.hi - centre).max(centre - side.lo) * (1.0 + 4.0 * U);
            if side.magnitude() < LARGEST { (centre, radius) } else { (0.0, f64::INFINITY) }
        };
        self.frame.splice(.., sides.iter().map(frame));
        self.steps.splice(.., sides.iter().map(|_| Interval::new(-1.0, 1.0)));
        self.rows.clear();
        self.entries.clear();
        self.lowest.clear();
        self.is_posed = false;
    }

    /// Adds a form that must lie in `goal`, narrows by it alone, and returns its range on the
    /// box. Nothing if no point is left.
    pub fn add(
        &mut self,
        name: usize,
        form: Form<impl Iterator<Item = (usize, f64)>>,
        goal: Interval,
    ) -> Option<Interval> {
        let (start, mut shift, mut size, mut length) = (self.entries.len(), 0.0, 0.0, 0.0);
        for (j, slope) in form.terms.filter(|(_, slope)| *slope != 0.0) {
            let (centre, radius) = self.frame[j];
            (shift, size, length) =
                (shift + slope * centre, size + (slope * centre).abs(), length + (slope * radius).abs());
            self.entries.push((j, slope * radius));
        }
        let entries = start..self.entries.len();
        tally::charge(20 + 4 * entries.len() as u64);
        if (size + length).is_nan() || size + length > LARGEST {
            self.entries.truncate(start);
            return Some(Interval::ENTIRE);
        }
        // The shift takes a rounding for each term, and each entry two: its product and its scaling.
        let error =
            (entries.len() + 3) as f64 * 1.01 * U * (size + length) + if entries.is_empty() { 0.0 } else { UNDERFLOW };
        let base = Interval::new(form.offset.lo + shift - error, form.offset.hi + shift + error)
            .outward(if entries.is_empty() { 0.0 } else { size });
        let scale = length.max(1e-150);
        self.entries[start..].iter_mut().for_each(|(_, entry)| *entry /= scale);
        let reach = 1.0 + (2 * entries.len() + 4) as f64 * U;
        let range = Interval::new(
            ((goal.lo - base.hi) / scale).max(-4.0).min(4.0),
            ((goal.hi - base.lo) / scale).min(4.0).max(-4.0),
        )
        .outward(0.0);
        let range = range.intersect(Interval::new(-reach, reach))?;
        let own = self.entries[start..].iter().copied();
        if range.hi < 1.0 {
            cut(&mut self.steps, own.clone(), range.hi, reach)?;
        }
        if range.lo > -1.0 {
            cut(&mut self.steps, own.clone().map(|(j, entry)| (j, -entry)), -range.lo, reach)?;
        }
        let row = Row { name, base, scale, range, entries };
        let spread = if row.entries.is_empty() { 0.0 } else { length * reach };
        self.rows.push(row);
        Some(Interval::new(base.lo - spread, base.hi + spread).outward(spread))
    }

    /// Hands the rows to the simplex method, unless that is not worth it.
    fn pose(&mut self) -> bool {
        let (n, m) = (self.steps.len(), self.rows.len());
        if !self.is_posed && m > 1 && n * m <= MOST_ENTRIES {
            let entries =
                self.rows.iter().enumerate().flat_map(|(k, row)| {
                    self.entries[row.entries.clone()].iter().map(move |&(j, entry)| (k, j, entry))
                });
            self.simplex.set(n, self.steps.iter().copied().chain(self.rows.iter().map(|row| row.range)), entries);
            self.is_posed = true;
        }
        self.is_posed
    }

    /// A lower bound on `d't` over the polytope, for the objective `d` with `|d|_1` at most about 1;
    /// nothing if it is empty. No bound below `enough` is of interest.
    /// Where `d't` must also be at most `limit`, it narrows by what that implies.
    ///
    /// For any multipliers `y`, `d't = (d - sum y b)'t + sum y (b't)`, and each part has a least
    /// value. With `d = 0`, a positive bound is a contradiction.
    fn least(&mut self, enough: f64, limit: Option<f64>) -> Option<f64> {
        let (n, before) = (self.steps.len(), self.simplex.pivots);
        self.simplex.ranges[..n].copy_from_slice(&self.steps);
        let feasible = self.simplex.minimize(&self.objective, enough);
        let m = self.rows.len();
        tally::charge((self.simplex.pivots - before + 1) * (50 + 6 * (n + m) + n * m / 4) as u64);
        self.combined.clear();
        self.combined.resize(n, 0.0);
        self.objective.iter().filter(|_| feasible).for_each(|&(j, d)| self.combined[j] += d);
        let (mut constant, mut weight, mut count) = (0.0, f64::from(feasible), n + 8);
        for (row, &y) in self.rows.iter().zip(&self.simplex.multipliers).filter(|(_, y)| **y != 0.0 && y.abs() < 1e30) {
            self.entries[row.entries.clone()].iter().for_each(|&(j, entry)| self.combined[j] -= y * entry);
            (constant, weight, count) = (constant + least_product(y, row.range), weight + y.abs(), count + 2);
        }
        let constant = constant - (4.0 * count as f64 * U * weight + UNDERFLOW);
        let bound =
            constant + self.combined.iter().zip(&self.steps).map(|(&d, &step)| least_product(d, step)).sum::<f64>();
        if !feasible {
            return (bound <= 0.0).then_some(f64::NEG_INFINITY);
        }
        if let Some(limit) = limit {
            cut(&mut self.steps, self.combined.iter().copied().enumerate(), limit - constant, 1.01 * weight)?;
        }
        Some(bound)
    }

    /// A lower bound on the form that was added first, if it has this `name`; nothing if no point is left. `weigh` gets the
    /// name of each row, and about how much the bound changes with its offset.
    pub fn lower_bound(&mut self, name: usize, mut weigh: impl FnMut(usize, f64)) -> Option<f64> {
        if !self.pose() || self.rows[0].name != name {
            return Some(f64::NEG_INFINITY);
        }
        let Row { base, scale, range, ref entries, .. } = self.rows[0];
        self.objective.splice(.., self.entries[entries.clone()].iter().copied());
        let least = self.least(f64::NEG_INFINITY, Some(range.hi))?;
        if least.is_finite() {
            self.lowest.clone_from(&self.simplex.point);
            self.rows
                .iter()
                .zip(&self.simplex.multipliers)
                .skip(1)
                .for_each(|(row, y)| weigh(row.name, y.abs() * scale / row.scale));
        }
        Some(Interval::point(base.lo + scale * least).outward(scale * least.abs()).lo)
    }

    /// Where the lower bound was reached, or else the middle of the box.
    pub fn guess(&self, j: usize) -> Option<f64> {
        let (centre, radius) = self.frame[j];
        Some(centre + radius * self.lowest.get(j).unwrap_or(&0.0)).filter(|x| x.is_finite())
    }

    /// Narrows each variable as far as the rows together allow; nothing if no point is left.
    pub fn tighten(&mut self) -> Option<()> {
        let n = self.steps.len();
        if !self.pose() {
            return Some(());
        }
        // An end that some solution has reached cannot be moved.
        let mut reached: Vec<[bool; 2]> =
            self.frame.iter().map(|&(_, radius)| [!(radius > 0.0 && radius.is_finite()); 2]).collect();
        for (j, end) in (0..n).flat_map(|j| [(j, 0), (j, 1)]) {
            if !reached[j][end] {
                let (sign, least_now) = [(1.0, self.steps[j].lo), (-1.0, -self.steps[j].hi)][end];
                self.objective.splice(.., [(j, sign)]);
                let least = self.least(least_now + NEAR_END, None)?;
                if least == f64::NEG_INFINITY {
                    break;
                }
                let side = [Interval::new(least, f64::INFINITY), Interval::new(f64::NEG_INFINITY, -least)][end];
                self.steps[j] = self.steps[j].intersect(side)?;
                for ((reached, step), &t) in reached.iter_mut().zip(&self.steps).zip(&self.simplex.point) {
                    *reached = [reached[0] || t < step.lo + NEAR_END, reached[1] || t > step.hi - NEAR_END];
                }
            }
        }
        Some(())
    }

    /// Narrows `sides` to what is left; nothing if that is no point.
    pub fn narrow(&self, sides: &mut [Interval]) -> Option<()> {
        for ((side, step), &(centre, radius)) in sides.iter_mut().zip(&self.steps).zip(&self.frame) {
            if (step.lo > -1.0 || step.hi < 1.0) && radius.is_finite() {
                *side = side
                    .intersect(Interval::new(centre + radius * step.lo, centre + radius * step.hi).outward(radius))?;
            }
        }
        Some(())
    }
}

impl Interval {
    /// Covers three roundings to nearest in each end, of numbers no larger than it plus `size`.
    fn outward(self, size: f64) -> Self {
        let margin = |end: f64| {
            (end.abs() + size).min(f64::MAX) * (6.0 * U) + if end == 0.0 && size == 0.0 { 0.0 } else { 1e-305 }
        };
        Self::new(self.lo.min(f64::MAX) - margin(self.lo), self.hi.max(f64::MIN) + margin(self.hi))
    }
}
