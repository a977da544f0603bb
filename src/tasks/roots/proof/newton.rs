//! Interval Newton methods for a square system, at the cost of its non-zeros where they can be.
//!
//! If `F` is smooth on a box that holds `c`, each root `x` in it obeys `J (x - c) = -F(c)` for
//! some `J` in the enclosure of the Jacobian.

use crate::eval::Evaluators;
use crate::interval::{Interval, U};
use crate::numeric::sparse::{Factors, Pattern};
use crate::proofs::matrix::sum;
use crate::proofs::system::{Linearisation, System, points};
use crate::tally;
use std::ops::Range;

/// As many equations of a system as it has unknowns.
pub struct Square {
    /// The condition of each row, and the parameter of each column.
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
    pattern: Pattern,
    /// The system's entry for each of the pattern's, and those of each row.
    entries: Vec<usize>,
    spans: Vec<Range<usize>>,
}

/// The equation above, for one box.
pub struct Expansion {
    /// For each column.
    centre: Vec<f64>,
    values: Vec<Interval>,
    slopes: Vec<Interval>,
}

/// What a step has shown.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Outcome {
    NoRoot,
    /// The box held exactly one root.
    Unique,
    /// Every root is still in it.
    Open,
}

impl Square {
    pub fn new(system: &System, rows: Vec<usize>, columns: Vec<usize>) -> Self {
        let (mut places, mut entries, mut spans) = (Vec::new(), Vec::new(), Vec::new());
        for (row, &k) in rows.iter().enumerate() {
            let start = places.len();
            for entry in system.rows[k].clone() {
                if let Ok(column) = columns.binary_search(&system.entries[entry].0) {
                    places.push((row, column));
                    entries.push(entry);
                }
            }
            spans.push(start..places.len());
        }
        Self { pattern: Pattern::new(rows.len(), places), rows, columns, entries, spans }
    }

    fn factors(&self, entries: impl Iterator<Item = f64>) -> Option<Factors> {
        tally::charge(self.pattern.work().0);
        self.pattern.factor(entries.collect())
    }

    /// A rough price of [`Self::precondition`].
    pub fn price(&self) -> u64 {
        self.rows.len() as u64 * (self.pattern.work().1 + 2 * self.entries.len() as u64 + 100)
    }

    /// Moves a point within a box by up to `steps` Newton steps in plain floats. Says whether they converged.
    pub fn approach(
        &self,
        eval: &mut Evaluators,
        system: &System,
        sides: &[Interval],
        point: &mut [f64],
        steps: usize,
    ) -> bool {
        let (mut last, mut setbacks) = (f64::INFINITY, 0);
        for _ in 0..steps {
            let at = system.over(eval, points(point));
            let factors = self.factors(self.entries.iter().map(|&entry| at.slopes[entry].middle()));
            let step = factors.and_then(|factors| factors.solve(self.rows.iter().map(|&k| at.values[k].middle())));
            let Some(step) = step.filter(|_| !at.flags.partial) else { return false };
            let (mut length, mut size, mut is_held) = (0.0, 0.0, false);
            for (&i, step) in self.columns.iter().zip(step) {
                let wanted = point[i] - step;
                point[i] = wanted.clamp(sides[i].lo.max(-1e300), sides[i].hi.max(-1e300)).min(1e300).max(sides[i].lo);
                (length, size, is_held) = (length + step.abs(), size + point[i].abs(), is_held || point[i] != wanted);
            }
            if length <= 1e-13 * size || length < 1e-7 * size && length > 0.3 * last {
                return true;
            }
            (last, setbacks) = (length, setbacks + usize::from(length > last || is_held && length > 0.8 * last));
            if setbacks > 2 {
                break;
            }
        }
        false
    }

    /// `over` must be for `sides`. Nothing if the system is not smooth there.
    pub fn expand(
        &self,
        eval: &mut Evaluators,
        system: &System,
        over: &Linearisation,
        sides: &[Interval],
        point: &[f64],
    ) -> Option<Expansion> {
        let (mut at, is_inside) = (sides.to_vec(), |&i: &usize| sides[i].contains(point[i]) && point[i].is_finite());
        (over.is_smooth() && self.columns.iter().all(is_inside)).then_some(())?;
        self.columns.iter().for_each(|&i| at[i] = Interval::point(point[i]));
        eval.enclose(&system.first, at);
        Some(Expansion {
            centre: self.columns.iter().map(|&i| point[i]).collect(),
            values: self.rows.iter().map(|&k| eval.output(k)).collect(),
            slopes: self.entries.iter().map(|&entry| over.slopes[entry]).collect(),
        })
    }

    /// For each row, an entry that may dominate it, if these have a column each.
    pub fn pivots(&self, over: &Linearisation) -> Option<Vec<usize>> {
        let (mut is_taken, size) =
            (vec![false; self.rows.len()], |at: usize| over.slopes[self.entries[at]].mignitude());
        let pivot = |span: &Range<usize>| {
            let pivot = span.clone().max_by(|&a, &b| size(a).total_cmp(&size(b))).filter(|&at| size(at) > 0.0)?;
            (!std::mem::replace(&mut is_taken[self.pattern.places[pivot].1], true)).then_some(pivot)
        };
        self.spans.iter().map(pivot).collect()
    }

    /// A vector `u` such that in each row, the pivot's least effect exceeds the others' largest by about `needs`.
    pub fn dominance(&self, over: &Linearisation, pivots: &[usize], needs: &[f64]) -> Option<Vec<f64>> {
        let entry = |(at, (&entry, &(row, _))): (usize, (&usize, &(usize, usize)))| match over.slopes[entry] {
            slope if at == pivots[row] => slope.mignitude(),
            slope => -slope.magnitude(),
        };
        let factors = self.factors(self.entries.iter().zip(&self.pattern.places).enumerate().map(entry))?;
        factors.solve(needs.iter().copied()).filter(|u| u.iter().all(|&u| u > 0.0))
    }

    /// The step without a preconditioner, for a Jacobian with a dominant entry in each row.
    ///
    /// Let the pivot's least effect along `u > 0` exceed `|F(c)|` plus the others' largest, in each
    /// row. Then every `J` is regular, so there is at most one root, and it is within `u` of `c`:
    /// the row of the largest `|x - c|/u` shows that. If `c ± u` lies in the box, each equation has
    /// opposite signs on two of its faces, and by Miranda's theorem there is a root.
    pub fn dominate(
        &self,
        over: &Linearisation,
        expansion: &Expansion,
        pivots: &[usize],
        sides: &mut [Interval],
    ) -> Option<Outcome> {
        let Expansion { centre, values, slopes } = expansion;
        let largest = values.iter().map(|value| value.magnitude()).fold(1e-280, f64::max);
        let needs: Vec<f64> = values.iter().map(|value| 1.01 * value.magnitude() + 1e-4 * largest).collect();
        let u = self.dominance(over, pivots, &needs)?;
        let is_dominant = |((span, &pivot), value): ((&Range<usize>, &usize), &Interval)| {
            let effect = |at: usize| slopes[at] * Interval::around(0.0, u[self.pattern.places[at].1]);
            let own = Interval::point(slopes[pivot].mignitude()) * Interval::point(u[self.pattern.places[pivot].1]);
            (*value + sum(span.clone().filter(|&at| at != pivot).map(effect))).magnitude() < own.lo
        };
        tally::charge(30 * slopes.len() as u64);
        self.spans.iter().zip(pivots).zip(values).all(is_dominant).then_some(())?;
        let mut outcome = Outcome::Unique;
        for ((&i, &c), u) in self.columns.iter().zip(centre).zip(u) {
            let near = Interval::around(c, u);
            outcome = if sides[i].encloses(near) { outcome } else { Outcome::Open };
            sides[i] = near.clamp(sides[i]);
        }
        Some(outcome)
    }

    /// The step of Hansen and Sengupta, with one row of the preconditioner `Y` at a time.
    ///
    /// Row `i` of `Y J (x - c) = -Y F(c)` is solved for `x_i`. If each solution lies in the interior
    /// of the box, `Y J` is diagonally dominant and by Brouwer's theorem there is exactly one root.
    /// The products are by centres and radii in plain floats, with a bound on their rounding.
    pub fn precondition(&self, expansion: &Expansion, sides: &mut [Interval]) -> Option<Outcome> {
        let (Expansion { centre, values, slopes }, n) = (expansion, self.rows.len());
        let error = (2 * n + 8) as f64 * 1.01 * U;
        let split = |x: &Interval| {
            let (centre, radius) = x.centre_radius();
            (centre, radius + error * (radius + centre.abs()) + 1e-300)
        };
        let (slopes, values): (Vec<_>, Vec<_>) =
            (slopes.iter().map(split).collect(), values.iter().map(split).collect());
        let reach = |side: Interval, c: f64| (side - Interval::point(c)).magnitude();
        let mut reaches: Vec<f64> = self.columns.iter().zip(centre).map(|(&i, &c)| reach(sides[i], c)).collect();
        slopes.iter().chain(&values).map(|x| x.1).chain(reaches.iter().copied()).all(|x| x < 1e140).then_some(())?;
        let factors = self.factors(slopes.iter().map(|slope| slope.0))?;
        let (mut y, mut row, mut outcome) = (Vec::new(), vec![(0.0f64, 0.0f64); n], Outcome::Unique);
        for (j, &i) in self.columns.iter().enumerate() {
            tally::charge(self.price() / n as u64);
            factors.row_of_inverse(j, &mut y);
            row.fill((0.0, 0.0));
            let (mut shift, mut doubt) = (0.0, 0.0);
            for ((&y, span), value) in
                y.iter().zip(&self.spans).zip(&values).filter(|((y, _), _)| (1e-140..1e140).contains(&y.abs()))
            {
                (shift, doubt) = (shift + y * value.0, doubt + y.abs() * value.1);
                for (&(_, column), slope) in self.pattern.places[span.clone()].iter().zip(&slopes[span.clone()]) {
                    row[column] = (row[column].0 + y * slope.0, row[column].1 + y.abs() * slope.1);
                }
            }
            // The small numbers cover underflow.
            let (own, own_doubt) = std::mem::take(&mut row[j]);
            doubt += row.iter().zip(&reaches).map(|(&(a, b), reach)| (a.abs() + b + 1e-300) * reach).sum::<f64>();
            let widened = |centre: f64, radius: f64| Interval::around(centre, radius * (1.0 + 2.0 * error) + 1e-300);
            let (centre, side) = (Interval::point(centre[j]), sides[i]);
            let images = widened(-shift, doubt)
                .solutions(widened(own, own_doubt))
                .into_iter()
                .flatten()
                .map(|step| centre + step);
            if widened(own, own_doubt).holds_zero()
                || !images.clone().all(|image| side.lo < image.lo && image.hi < side.hi)
            {
                outcome = Outcome::Open;
            }
            let Some(left) = images.filter_map(|image| image.intersect(side)).reduce(Interval::hull) else {
                return Some(Outcome::NoRoot);
            };
            sides[i] = left;
            // The proof needs every row on the whole box.
            reaches[j] = if outcome == Outcome::Open { reach(left, centre.lo) } else { reaches[j] };
        }
        Some(outcome)
    }
}
