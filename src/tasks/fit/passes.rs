//! Sends batches of cells through the evaluators, and applies the rules to what comes back.

use super::affine::{Bound, best_guess, forget_unkept, pose};
use super::constrained::Confined;
use super::ordering::keep_ordered;
use super::steer::{FOR_GOOD, Pass};
use super::{Fit, Memo, Worker};
use crate::eval::{Depth, Gram, Sums};
use crate::interval::Interval;
use crate::problem::rules::{Rule, Rules};
use crate::search::{Cell, Job, Verdict, can_split};
use crate::tasks::classical::{Expansion, Preconditioner, Smooth, keep_downhill_faces, keep_faces_where_concave};

impl Fit<'_> {
    /// Narrows a cell before any pass; nothing if no point is left.
    pub(super) fn prepare(&self, worker: &mut Worker, cell: &mut Cell<Memo>, job: &mut Job) -> Option<()> {
        // A point where the model is undefined is no solution. The views may not notice it.
        if self.domain_on_root.empty
            || self.views.zero_powers && self.model.value(&mut *worker.evaluators.host, &cell.sides).1.empty
        {
            job.tally.undefined += 1;
            return None;
        }
        (keep_ordered(&mut cell.sides, &self.problem.orderings)
            && keep_ordered(&mut cell.sides, &self.mirrors.orderings))
        .then_some(())?;
        if let Some(combined) = &self.views.combined {
            let mut desk = worker.desk();
            let is_left = combined.narrow_parameters(&mut desk, &mut cell.sides);
            job.tally.work += desk.work;
            is_left?;
        }
        self.narrow_further_sides(worker, &mut cell.sides)
    }

    /// A further side stands for a formula of the parameters, so it lies in that formula's range.
    /// A divisor is not zero where the model is defined, so its sign is -1 or 1.
    pub(super) fn narrow_further_sides(&self, worker: &mut Worker, sides: &mut [Interval]) -> Option<()> {
        if let Some(formulas) = &self.views.further_sides
            && !worker.evaluators.host.outputs(formulas, sides, &mut worker.ranges).empty
        {
            for (side, &range) in sides[self.scale.root.len()..].iter_mut().zip(&worker.ranges) {
                *side = side.intersect(range)?;
            }
        }
        for &sign in &self.views.signs {
            let possible = [-1.0, 1.0].into_iter().filter(|&value| sides[sign].contains(value));
            sides[sign] = possible.map(Interval::point).reduce(Interval::hull)?;
        }
        Some(())
    }

    fn on_gpu(&self, cell: &Cell<Memo>) -> bool {
        cell.memo.on_cpu == 0 && self.means.devices.gpu().is_some()
    }

    fn view(&self, cell: &Cell<Memo>) -> usize {
        let pole = self.views.all.iter().position(|view| view.pole.is_some_and(|pole| pole.is_reached(&cell.sides)));
        let cleared = self.views.cleared.filter(|_| cell.memo.cleared);
        let combined = self.views.combined.as_ref().filter(|_| cell.memo.combined).map(|combined| combined.view);
        pole.or(combined).or(cleared).or(self.views.lifted.filter(|_| cell.memo.lifted)).unwrap_or(0)
    }

    pub(super) fn affine_pass(&self, worker: &mut Worker, cells: &mut [Cell<Memo>], job: &mut Job) {
        let Worker { evaluators, grams, queue, scratch, lead, batch: conditions, polytope, .. } = worker;
        let live = cells.iter().enumerate().filter(|(_, cell)| cell.verdict != Verdict::Discard);
        queue.clear();
        queue.extend(live.map(|(at, cell)| ((self.on_gpu(cell), self.view(cell), cell.memo.rows), at)));
        queue.sort_unstable();
        let (upper, contract) = (job.best.value, self.problem.settings.rules.has(Rule::Contract));
        let radius = upper.sqrt().next_up();
        for group in queue.chunk_by(|a, b| a.0 == b.0) {
            let ((on_gpu, index, rows), count) = (group[0].0, group.len() as u64);
            let (view, rows) = (&self.views.all[index], rows as usize);
            grams.resize_with(grams.len().max(group.len()), Gram::default);
            for (&(_, at), gram) in group.iter().zip(grams.iter_mut()) {
                pose(view, &cells[at].sides, cells[at].memo.scale, gram);
            }
            let batch = &mut grams[..group.len()];
            let (work, on_gpu) = evaluators.run(self.means.devices, on_gpu, |evaluator| {
                self.model.gram(evaluator, &view.model, rows, radius, batch)
            });
            job.tally.boxes += count;
            job.tally.gpu_boxes += if on_gpu { count } else { 0 };
            job.tally.work += work + count * (300 + 25 * view.model.variables.len().pow(2) as u64);
            for (&(_, at), gram) in group.iter().zip(batch) {
                let cell = &mut cells[at];
                job.tally.undefined += u64::from(gram.undefined);
                cell.memo.on_cpu -= u8::from((1..FOR_GOOD).contains(&cell.memo.on_cpu));
                let Some(finding) = self.means.devices.simd.run(Bound {
                    view,
                    gram,
                    sides: &mut cell.sides,
                    radius,
                    contract,
                    scratch,
                }) else {
                    cell.verdict = Verdict::Discard;
                    continue;
                };
                cell.lower = cell.lower.max(finding.lower);
                let confined = Confined { view, gram, batch: conditions, at, radius };
                let bent = if self.conditions.is_empty() {
                    Some((0.0, None))
                } else {
                    self.bound_under_conditions(&confined, cell, polytope, job)
                };
                let Some((bend, bent_side)) = bent else {
                    cell.verdict = Verdict::Discard;
                    continue;
                };
                forget_unkept(view, gram, &cell.sides);
                let mut pass = Pass { view, gram, finding, relaxation: &scratch.relaxation, on_gpu, upper };
                if Some(index) == self.views.cleared {
                    // This view cannot tell which side to split, so the next one has a turn once it stalls.
                    cell.memo.cleared = pass.least_kept(&cell.sides) < 0.3 && cell.memo.loss > upper;
                    self.count_round(cell);
                    continue;
                }
                let combined = self.views.combined.as_ref().filter(|combined| combined.view == index);
                let guess = self.steer(cell, &mut pass, combined.is_some());
                if bent_side.is_some()
                    && cell.verdict != Verdict::Again
                    && bend > cell.memo.loss.max(self.tolerance(upper))
                {
                    self.split(cell, bent_side);
                }
                self.count_round(cell);
                if guess < lead.value || lead.point.is_empty() {
                    lead.point.clear();
                    lead.point.extend(cell.sides.iter().map(|side| side.middle()));
                    (lead.value, lead.all_rows) = (guess, rows == self.rows);
                    if finding.least.is_some() {
                        best_guess(view, gram, &scratch.relaxation, &mut lead.point);
                    }
                    let sides = combined.iter().flat_map(|combined| &combined.sides);
                    lead.combinations = sides.map(|&side| lead.point[side]).collect();
                    lead.point.truncate(self.scale.root.len());
                }
            }
        }
    }

    pub(super) fn classical_pass(&self, worker: &mut Worker, cells: &mut [Cell<Memo>], job: &mut Job) {
        for on_gpu in [true, false] {
            let chosen = |cell: &&mut Cell<Memo>| cell.verdict != Verdict::Discard && self.on_gpu(cell) == on_gpu;
            let group: Vec<&mut Cell<Memo>> = cells.iter_mut().filter(chosen).collect();
            if !group.is_empty() {
                self.classical_group(worker, group, on_gpu, job);
            }
        }
    }

    fn classical_group(&self, worker: &mut Worker, cells: Vec<&mut Cell<Memo>>, on_gpu: bool, job: &mut Job) {
        let (rules, n, upper) = (self.problem.settings.rules, self.scale.root.len(), job.best.value);
        let newton = rules.has_any(Rules::of(&[Rule::NewtonInverse, Rule::NewtonPivot]));
        let mut evaluate = |depth: Depth, cutoff: f64, boxes: Vec<Vec<Interval>>, job: &mut Job| {
            let mut batch: Vec<Sums> = boxes.into_iter().map(Sums::over).collect();
            job.tally.work += batch.len() as u64 * (1000 + self.model.price_of_sums(depth));
            let run = worker
                .evaluators
                .run(self.means.devices, on_gpu, |evaluator| self.model.sums(evaluator, depth, cutoff, &mut batch));
            (batch, run.1)
        };
        let depth = if newton || rules.has(Rule::Convexity) { Depth::Hessian } else { Depth::Gradient };
        let (wholes, on_gpu) = evaluate(depth, upper, cells.iter().map(|cell| cell.sides[..n].to_vec()).collect(), job);
        if !rules.has(Rule::Affine) {
            job.tally.boxes += wholes.len() as u64;
            job.tally.gpu_boxes += if on_gpu { wholes.len() as u64 } else { 0 };
        }

        let mut alive = Vec::new();
        for (cell, whole) in cells.into_iter().zip(&wholes) {
            job.tally.undefined += u64::from(whole.domain.empty);
            // The bound test: the search drops a cell whose lower bound exceeds a known value.
            cell.lower = cell.lower.max(whole.value.lo);
            let survives = !whole.domain.empty
                && cell.lower <= upper
                && Smooth::new(whole).is_none_or(|over| {
                    let (sides, constraints) = (&mut cell.sides[..n], self.constraints(cell.memo.held));
                    (!rules.has(Rule::Monotonicity)
                        || keep_downhill_faces(sides, over.gradient().iter().copied().enumerate(), constraints)
                            .is_some())
                        && (!rules.has(Rule::Convexity) || keep_faces_where_concave(sides, over, constraints).is_some())
                });
            match survives {
                true => alive.push((
                    cell,
                    whole,
                    whole.sides.iter().map(|side| Interval::point(side.middle())).collect::<Vec<_>>(),
                )),
                false => cell.verdict = Verdict::Discard,
            }
        }

        let centres =
            evaluate(Depth::Gradient, f64::INFINITY, alive.iter().map(|(_, _, centre)| centre.clone()).collect(), job)
                .0;
        let hansen = alive.iter().filter(|_| rules.has(Rule::Hansen));
        let hansen = hansen.flat_map(|(_, whole, centre)| Expansion::narrowed_boxes(&whole.sides, centre)).collect();
        let narrowed = evaluate(if newton { Depth::Hessian } else { Depth::Gradient }, f64::INFINITY, hansen, job).0;
        for (at, ((cell, whole, _), centre)) in alive.into_iter().zip(&centres).enumerate() {
            // Without midpoint sampling, a point is tried only if its whole box beats the best.
            if (if rules.has(Rule::Midpoint) { centre.value.lo } else { whole.value.hi }) < job.best.value {
                self.offer(&mut worker.desk(), &centre.sides.iter().map(|side| side.lo).collect::<Vec<_>>(), job);
            }
            let mut value = whole.value;
            if let Some((whole, centre)) = Smooth::new(whole).zip(Smooth::new(centre)) {
                let column = |j: usize| {
                    narrowed.get(at * (n - 1) + j).filter(|_| j + 1 < n).and_then(Smooth::new).unwrap_or(whole)
                };
                let expansion = Expansion { whole, centre, columns: (0..n).map(column).collect() };
                let steps =
                    [(Rule::NewtonPivot, Preconditioner::Pivot), (Rule::NewtonInverse, Preconditioner::Inverse)];
                let mut steps = steps.into_iter().filter(|&(rule, _)| rules.has(rule));
                if steps.any(|(_, kind)| {
                    expansion.newton(&mut cell.sides[..n], kind, self.constraints(cell.memo.held)).is_none()
                }) {
                    cell.verdict = Verdict::Discard;
                    continue;
                }
                value = expansion.value(&cell.sides).clamp(value);
                cell.lower = cell.lower.max(value.lo);
            }
            if !rules.has(Rule::Affine) {
                self.steer_classically(cell, whole, value, on_gpu.then_some(centre.value), job.best.value);
            }
        }
    }

    /// A cell that lost 40% of its volume goes round again. Any other is split along the side
    /// with the largest product of its width and the width of the gradient.
    fn steer_classically(
        &self,
        cell: &mut Cell<Memo>,
        whole: &Sums,
        value: Interval,
        gpu_centre: Option<Interval>,
        upper: f64,
    ) {
        let sides = whole.sides.iter().zip(&cell.sides).filter(|(old, _)| can_split(**old));
        let volume: f64 = sides.map(|(old, new)| new.width() / old.width()).product();
        (cell.verdict, cell.memo.loss) = (Verdict::Again, value.width());
        if gpu_centre.is_some_and(|centre| value.width() <= 16.0 * centre.width() || cell.lower > 0.999 * upper) {
            cell.memo.on_cpu = FOR_GOOD;
        } else if self.is_settled(cell, upper) {
            cell.verdict = Verdict::Settle;
        } else if volume > 0.6 {
            let merit = |i: usize| whole.gradient[i].width() * cell.sides[i].width();
            let sides = (0..whole.gradient.len()).filter(|&i| can_split(cell.sides[i]) && merit(i) > 0.0);
            let side = sides.max_by(|&a, &b| merit(a).total_cmp(&merit(b))).filter(|&i| merit(i).is_finite());
            self.split(cell, side);
        }
    }
}
