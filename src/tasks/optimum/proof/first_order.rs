//! The rules that need the objective's enclosure, its affine form and its gradient.

use super::formulas::OptimumFormulas;
use crate::eval::mark;
use crate::eval::{Batch, Evaluators, Stage};
use crate::interval::{Interval, U};
use crate::problem::rules::Rule;
use crate::proofs::derivatives::keep_downhill_faces;
use crate::proofs::feasible::is_slack;
use crate::proofs::minimizer::MinimizerFacts;
use crate::proofs::polytope::{Form, Polytope, form};
use crate::search::Cell;

/// Weights and widths are capped at this, so that blame stays a number.
const LARGEST: f64 = 1e100;

/// A cell with any hints. The rules do not look at them.
type AnyCell<H> = Cell<MinimizerFacts, H>;

impl OptimumFormulas<'_> {
    /// Sweeps each cell toward the goals that a minimizer meets. Says whether a GPU did it.
    pub fn sweep<H>(
        &self,
        eval: &mut Evaluators,
        on_gpu: bool,
        batch: &mut Batch,
        cells: &[AnyCell<H>],
        below: Interval,
    ) -> bool {
        batch.reset(&self.network, Stage::Affine, cells.len());
        for (at, cell) in cells.iter().enumerate() {
            batch.set_box(at, cell.sides.iter().copied());
            let goals = [below].into_iter().chain(self.conditions.goals.iter().copied());
            let goals = goals.chain(self.sloped.iter().map(|&i| self.stationarity(cell, i)));
            batch
                .set_goals(at, goals.map(|goal| if self.rules.has(Rule::Propagate) { goal } else { Interval::ENTIRE }));
        }
        eval.sweep(on_gpu, &self.network, Stage::Affine, batch)
    }

    /// Where the derivative by variable `i` lies at a minimizer in the cell.
    ///
    /// If nothing holds the variable and it is off its lower face, a step down is allowed, so the
    /// derivative is not positive. Off the upper face, it is not negative.
    fn stationarity<H>(&self, cell: &AnyCell<H>, i: usize) -> Interval {
        let faces =
            self.constraints(cell.facts.held).faces(&cell.sides, i).filter(|_| self.rules.has(Rule::Stationarity));
        let reach = |face: Option<Interval>| if face.is_some() { f64::INFINITY } else { 0.0 };
        faces.map_or(Interval::ENTIRE, |[low, high]| Interval::new(-reach(high), reach(low)))
    }

    /// The natural bound, propagation and monotonicity; nothing if no point is left. The objective
    /// of a minimizer lies in `below`.
    pub fn apply_ranges<H>(&self, batch: &Batch, at: usize, cell: &mut AnyCell<H>, below: Interval) -> Option<()> {
        let flags = batch.flags[at];
        (!flags.excluded).then_some(())?;
        cell.lower = cell.lower.max(batch.ranges.get(at, 0).intersect(below)?.lo);
        let mut held = flags.rough;
        for (k, &goal) in self.conditions.goals.iter().enumerate() {
            let range = batch.ranges.get(at, 1 + k);
            range.intersect(goal)?;
            held |= if is_slack(goal, range) { 0 } else { self.network.marks_of(1 + k) };
        }
        // What holds on a cell holds on its parts.
        cell.facts.held &= held;
        for (i, side) in cell.sides.iter_mut().enumerate() {
            *side = batch.narrowed.get(at, i);
        }
        self.scale.integers.round_inward(&mut cell.sides)?;
        let slopes = self.slopes(batch, at).filter(|&(i, _)| self.rules.has(Rule::Monotonicity) && held & mark(i) == 0);
        keep_downhill_faces(&mut cell.sides, slopes, self.constraints(held))
    }

    /// Bounds and narrows by the affine forms of the objective and the conditions together; nothing
    /// if no point is left. Returns about how much the bound has lost to the cell's width, and adds
    /// each variable's share in that to `blames`.
    pub fn apply_forms<H>(
        &self,
        batch: &Batch,
        at: usize,
        cell: &mut AnyCell<H>,
        below: Interval,
        polytope: &mut Polytope,
        blames: &mut [f64],
    ) -> Option<f64> {
        let network = &self.network;
        let mut blame = |output: usize, weight: f64| {
            for term in network.cones[output].terms.clone() {
                blames[network.terms[term].0] += weight * batch.blames.get::<f64>(at, term);
            }
        };
        let width = |output: usize| batch.offsets.get(at, output).width().min(LARGEST);

        blame(0, 1.0);
        let mut loss = width(0);
        polytope.start(&cell.sides);
        let least = polytope.add(0, form(network, batch, at, 0), below)?.lo;
        for (k, &goal) in self.conditions.goals.iter().enumerate() {
            if !is_slack(goal, batch.ranges.get(at, 1 + k)) {
                polytope.add(1 + k, form(network, batch, at, 1 + k), goal)?;
            }
        }
        if self.rules.has(Rule::Affine) {
            let bound = polytope.lower_bound(0, |output, weight| {
                blame(output, weight.min(LARGEST));
                loss += weight.min(LARGEST) * width(output);
            })?;
            cell.lower = cell.lower.max(least).max(bound);
        } else {
            loss = batch.ranges.get(at, 0).width().min(LARGEST);
        }
        // A constraint that the bound does not rest on may still be the one to rule the cell out.
        let unit = loss.max(1e-200) / polytope.rows.len().max(1) as f64;
        for row in polytope.rows.iter().filter(|row| row.name > 0) {
            blame(row.name, (4.0 * unit / (width(row.name) + 2.0 * row.scale)).min(LARGEST));
        }
        if self.rules.has(Rule::Affine) && self.rules.has(Rule::Contract) {
            polytope.tighten()?;
            polytope.narrow(&mut cell.sides)?;
        }
        Some(loss)
    }

    /// Whether the objective is smooth on all of box `at` of a sweep.
    pub fn is_smooth(&self, batch: &Batch, at: usize) -> bool {
        batch.flags[at].rough & self.network.marks_of(0) == 0
    }
}

pub fn finite_middle(side: Interval) -> f64 {
    Some(0.5 * side.lo + 0.5 * side.hi).filter(|x| x.is_finite()).unwrap_or(0.0).max(side.lo).min(side.hi)
}

/// Where `f` is smooth, `f(x) = f(c) + g'(x - c)` for a gradient `g` on the way from the middle `c`.
/// With `g` within `s` of `m`, that is `m'x` plus an offset within `sum s |x - c|` of `f(c) - m'c`.
/// Returns a lower bound, and narrows to where `f <= upper`; nothing if that is nowhere.
pub fn mean_value(
    polytope: &mut Polytope,
    sides: &mut [Interval],
    at_middle: Interval,
    slopes: impl Iterator<Item = (usize, Interval)> + Clone,
    upper: f64,
) -> Option<f64> {
    let (mut shift, mut spread, mut size, mut count) = (0.0, 0.0, at_middle.lo.abs(), 8.0);
    for (i, slope) in slopes.clone() {
        let (m, c) = (finite_middle(slope), finite_middle(sides[i]));
        spread += (slope.hi - m).max(m - slope.lo) * (sides[i].hi - c).max(c - sides[i].lo);
        (shift, size, count) = (shift + m * c, size + (m * c).abs(), count + 1.0);
    }
    let least = at_middle.lo - shift - spread - (count * 1.01 * U * (size + spread) + 1e-290);
    if !least.is_finite() {
        return Some(f64::NEG_INFINITY);
    }
    polytope.start(sides);
    let form =
        Form { offset: Interval::new(least, f64::INFINITY), terms: slopes.map(|(i, slope)| (i, finite_middle(slope))) };
    let lower = polytope.add(0, form, Interval::new(f64::NEG_INFINITY, upper))?.lo;
    polytope.narrow(sides).map(|()| lower)
}
