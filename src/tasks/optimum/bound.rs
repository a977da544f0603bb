//! Sends cells through the sweep, and applies the rules of first order to what comes back.

use super::{Memo, Optimum, Worker};
use crate::eval::{Batch, Marks, Stage, mark};
use crate::interval::{Interval, U};
use crate::problem::rules::Rule;
use crate::search::{Cell, Job, Verdict};
use crate::tasks::classical::{Constraints, keep_downhill_faces};
use crate::tasks::feasible::is_slack;
use crate::tasks::polytope::{Form, Polytope, form};

/// What the rules have found about a cell that survives them.
#[derive(Clone, Copy)]
pub struct Finding {
    /// Its place in the batch.
    pub at: usize,
    /// Whether the objective is smooth on all of it.
    pub smooth: bool,

    /// The width of the objective's enclosure at the middle, on the device that took the cell.
    pub rounding: f64,
}

impl Optimum<'_> {
    pub(super) fn constraints(&self, held: Marks) -> Constraints<'_> {
        Constraints { parameters: &self.problem.parameters, orderings: &[], held }
    }

    /// Where the derivative by variable `i` lies at a minimizer in the cell.
    ///
    /// If nothing holds the variable and it is off its lower face, a step down is allowed, so the
    /// derivative is not positive. Off the upper face, it is not negative.
    fn stationarity(&self, cell: &Cell<Memo>, i: usize) -> Interval {
        let faces =
            self.constraints(cell.memo.held).faces(&cell.sides, i).filter(|_| self.rules.has(Rule::Stationarity));
        let reach = |face: Option<Interval>| if face.is_some() { f64::INFINITY } else { 0.0 };
        faces.map_or(Interval::ENTIRE, |[low, high]| Interval::new(-reach(high), reach(low)))
    }

    pub(super) fn bound(&self, worker: &mut Worker, cells: &mut [Cell<Memo>], on_gpu: bool, job: &mut Job) {
        let (network, n, count) = (&self.network, self.scale.root.len(), cells.len());
        let Worker { evaluators, batch, polytope, findings, blames, leads, .. } = worker;
        batch.reset(network, Stage::Affine, count);
        // Only a feasible point whose value is at most a known one can be a minimizer.
        let below = Interval::new(f64::NEG_INFINITY, job.best.value);
        for (at, cell) in cells.iter().enumerate() {
            batch.set_box(at, cell.sides.iter().copied());
            let goals = [below].into_iter().chain(self.conditions.goals.iter().copied());
            let goals = goals.chain(self.sloped.iter().map(|&i| self.stationarity(cell, i)));
            batch
                .set_goals(at, goals.map(|goal| if self.rules.has(Rule::Propagate) { goal } else { Interval::ENTIRE }));
        }
        let ((), on_gpu) =
            evaluators.run(self.means.devices, on_gpu, |evaluator| evaluator.sweep(network, Stage::Affine, batch));
        job.tally.count(count, on_gpu, network.work(Stage::Affine, count) + 60 * count as u64);

        findings.clear();
        blames.clear();
        for (at, cell) in cells.iter_mut().enumerate() {
            job.tally.undefined += u64::from(batch.flags[at].undefined);
            blames.resize((findings.len() + 1) * n, 0.0);
            let own = &mut blames[findings.len() * n..];
            own.fill(0.0);
            let finding = self
                .first_order(batch, at, cell, below)
                .and_then(|()| self.affine(batch, at, cell, below, polytope, own));
            cell.verdict = if finding.is_some() { Verdict::Again } else { Verdict::Discard };
            findings.extend(finding);
            if finding.is_some() && !self.conditions.is_empty() {
                let guess = |(i, side): (usize, &Interval)| {
                    polytope.guess(i).unwrap_or(side.middle()).max(side.lo).min(side.hi)
                };
                Self::note_lead(leads, cell.lower + cell.memo.loss, cell.sides.iter().enumerate().map(guess));
            }
        }
        if self.rules.has(Rule::Midpoint) {
            self.around_middles(worker, cells, on_gpu, job);
        }
        job.tally.work += std::mem::take(&mut worker.polytope.work);
        self.bound_across_poles(worker, cells, job);
        self.second_order(worker, cells, on_gpu, job);
        for (finding, blames) in worker.findings.iter().zip(worker.blames.chunks(n)) {
            if cells[finding.at].verdict != Verdict::Discard {
                self.steer(&mut cells[finding.at], finding, blames, &worker.batch, on_gpu, job.best.value);
            }
        }
    }

    /// The natural bound, propagation and monotonicity; nothing if no point is left.
    fn first_order(&self, batch: &Batch, at: usize, cell: &mut Cell<Memo>, below: Interval) -> Option<()> {
        let (flags, m) = (batch.flags[at], self.conditions.goals.len());
        (!flags.excluded).then_some(())?;
        cell.lower = cell.lower.max(batch.ranges.get(at, 0).intersect(below)?.lo);
        let mut held = flags.rough;
        for (k, &goal) in self.conditions.goals.iter().enumerate() {
            let range = batch.ranges.get(at, 1 + k);
            range.intersect(goal)?;
            held |= if is_slack(goal, range) { 0 } else { self.network.marks_of(1 + k) };
        }
        // What holds on a cell holds on its parts.
        cell.memo.held &= held;
        cell.sides.iter_mut().enumerate().for_each(|(i, side)| *side = batch.narrowed.get(at, i));
        let slopes = self.sloped.iter().enumerate().map(|(place, &i)| (i, batch.ranges.get(at, 1 + m + place)));
        let slopes = slopes.filter(|&(i, _)| self.rules.has(Rule::Monotonicity) && held & mark(i) == 0);
        keep_downhill_faces(&mut cell.sides, slopes, self.constraints(held))
    }

    /// Bounds and narrows by the affine forms of the objective and the conditions together.
    fn affine(
        &self,
        batch: &Batch,
        at: usize,
        cell: &mut Cell<Memo>,
        below: Interval,
        polytope: &mut Polytope,
        blames: &mut [f64],
    ) -> Option<Finding> {
        let network = &self.network;
        let mut blame = |output: usize, weight: f64| {
            for term in network.cones[output].terms.clone() {
                blames[network.terms[term].0] += weight * batch.blames.get::<f64>(at, term);
            }
        };
        let width = |output: usize| batch.offsets.get(at, output).width().min(1e100);
        let smooth = batch.flags[at].rough & network.marks_of(0) == 0;

        blame(0, 1.0);
        cell.memo.loss = width(0);
        polytope.start(&cell.sides);
        let least = polytope.add(0, form(network, batch, at, 0), below)?.lo;
        for (k, &goal) in
            self.conditions.goals.iter().enumerate().filter(|&(k, &goal)| !is_slack(goal, batch.ranges.get(at, 1 + k)))
        {
            polytope.add(1 + k, form(network, batch, at, 1 + k), goal)?;
        }
        if self.rules.has(Rule::Affine) {
            let bound = polytope.lower_bound(0, |output, weight| {
                blame(output, weight.min(1e100));
                cell.memo.loss += weight.min(1e100) * width(output);
            })?;
            cell.lower = cell.lower.max(least).max(bound);
        } else {
            cell.memo.loss = batch.ranges.get(at, 0).width().min(1e100);
        }
        // A constraint that the bound does not rest on may still be the one to rule the cell out.
        let unit = cell.memo.loss.max(1e-200) / polytope.rows.len().max(1) as f64;
        for row in polytope.rows.iter().filter(|row| row.name > 0) {
            blame(row.name, (4.0 * unit / (width(row.name) + 2.0 * row.scale)).min(1e100));
        }
        if self.rules.has(Rule::Affine) && self.rules.has(Rule::Contract) {
            polytope.tighten()?;
            polytope.narrow(&mut cell.sides)?;
        }
        Some(Finding { at, smooth, rounding: 0.0 })
    }

    /// Evaluates the middle of each cell, as a candidate and for the mean value form.
    fn around_middles(&self, worker: &mut Worker, cells: &mut [Cell<Memo>], on_gpu: bool, job: &mut Job) {
        let Worker { evaluators, batch, centres, polytope, findings, leads, .. } = worker;
        centres.reset(&self.values, Stage::Forward, findings.len());
        for (place, finding) in findings.iter().enumerate() {
            centres.set_box(place, cells[finding.at].sides.iter().map(|&side| Interval::point(middle(side))));
        }
        evaluators.run(self.means.devices, on_gpu, |evaluator| evaluator.sweep(&self.values, Stage::Forward, centres));
        job.tally.work += self.values.work(Stage::Forward, findings.len());
        let (m, mut best) = (self.conditions.goals.len(), (job.best.value, None));
        for (place, finding) in findings.iter_mut().enumerate().filter(|(place, _)| !centres.flags[*place].partial) {
            let (cell, value) = (&mut cells[finding.at], centres.ranges.get(place, 0));
            finding.rounding = value.width();
            if self.conditions.goals.iter().enumerate().all(|(k, goal)| goal.encloses(centres.ranges.get(place, 1 + k)))
            {
                best = if value.hi < best.0 { (value.hi, Some(place)) } else { best };
                Self::note_lead(leads, value.hi, cell.sides.iter().map(|&side| middle(side)));
            }
            if finding.smooth {
                let slopes = self.sloped.iter().enumerate().map(|(k, &i)| (i, batch.ranges.get(finding.at, 1 + m + k)));
                match mean_value(polytope, &mut cell.sides, value, slopes, job.best.value) {
                    Some(lower) => cell.lower = cell.lower.max(lower),
                    None => cell.verdict = Verdict::Discard,
                }
            }
        }
        if let Some(place) = best.1 {
            let point: Vec<f64> = (0..self.scale.root.len()).map(|i| centres.sides.get(place, i).lo).collect();
            self.offer(&mut worker.desk(), &point, job);
        }
    }
}

fn middle(side: Interval) -> f64 {
    Some(0.5 * side.lo + 0.5 * side.hi).filter(|x| x.is_finite()).unwrap_or(0.0).max(side.lo).min(side.hi)
}

/// Where `f` is smooth, `f(x) = f(c) + g'(x - c)` for a gradient `g` on the way from the middle `c`.
/// With `g` within `s` of `m`, that is `m'x` plus an offset within `sum s |x - c|` of `f(c) - m'c`.
/// Returns a lower bound, and narrows to where `f <= upper`; nothing if that is nowhere.
pub(super) fn mean_value(
    polytope: &mut Polytope,
    sides: &mut [Interval],
    at_middle: Interval,
    slopes: impl Iterator<Item = (usize, Interval)> + Clone,
    upper: f64,
) -> Option<f64> {
    let (mut shift, mut spread, mut size, mut count) = (0.0, 0.0, at_middle.lo.abs(), 8.0);
    for (i, slope) in slopes.clone() {
        let (m, c) = (middle(slope), middle(sides[i]));
        spread += (slope.hi - m).max(m - slope.lo) * (sides[i].hi - c).max(c - sides[i].lo);
        (shift, size, count) = (shift + m * c, size + (m * c).abs(), count + 1.0);
    }
    let least = at_middle.lo - shift - spread - (count * 1.01 * U * (size + spread) + 1e-290);
    if !least.is_finite() {
        return Some(f64::NEG_INFINITY);
    }
    polytope.start(sides);
    let form = Form { offset: Interval::new(least, f64::INFINITY), terms: slopes.map(|(i, slope)| (i, middle(slope))) };
    let lower = polytope.add(0, form, Interval::new(f64::NEG_INFINITY, upper))?.lo;
    polytope.narrow(sides).map(|()| lower)
}
