//! Sends cells through the constraints and the data, and says what becomes of each.

use super::judge::Finding;
use super::{Memo, Region, State, Worker};
use crate::eval::{Depth, Lines, Network, Stage, Sums};
use crate::interval::Interval;
use crate::problem::rules::{Rule, Rules};
use crate::search::{Cell, Job, Verdict, can_split, cut};

/// A slab that is proved inside is cut off if it has this share of its cell.
const LEAST_SLAB: f64 = 0.2;
/// A cell goes round again if it has kept less than this share of its volume.
const WORTH_AGAIN: f64 = 0.25;

impl Region<'_> {
    pub(super) fn judge(&self, worker: &mut Worker, cells: &mut [Cell<Memo>], on_gpu: bool, job: &mut Job) {
        let mut cells: Vec<&mut Cell<Memo>> =
            cells.iter_mut().filter_map(|cell| self.is_due(cell).then_some(cell)).collect();
        let (n, before): (_, Vec<f64>) = (self.scale.root.len(), cells.iter().map(|cell| self.size(cell)).collect());
        worker.findings.resize_with(worker.findings.len().max(cells.len()), Finding::default);
        worker.findings[..cells.len()].iter_mut().for_each(|finding| finding.reset(n));
        let mut by_gpu = false;
        if let Some(network) = &self.network {
            by_gpu |= self.propagate(network, worker, &mut cells, on_gpu, job);
        }
        by_gpu |= self.keep_stationary(worker, &mut cells, on_gpu, job);
        let is_tested = self.rules.has_any(Rules::of(&[Rule::Affine, Rule::Bound]));
        for (index, agreement) in self.agreements.iter().enumerate().filter(|_| is_tested) {
            let Worker { evaluators, lines, findings, judge, .. } = &mut *worker;
            let live: Vec<usize> = (0..cells.len()).filter(|&at| cells[at].verdict != Verdict::Discard).collect();
            lines.resize_with(lines.len().max(live.len()), Lines::default);
            for (lines, &at) in lines.iter_mut().zip(&live) {
                lines.sides.clone_from(&cells[at].sides);
                lines.sides.resize(n + agreement.symbols, Interval::new(-1.0, 1.0));
            }
            let verdict = |row, lines: &[_], score: &mut f64| agreement.is_missed(row, lines, score);
            let (work, on_gpu) =
                agreement.formulas.lines(evaluators, self.means, on_gpu, &mut lines[..live.len()], &verdict);
            (job.tally.work, by_gpu) = (job.tally.work + work, by_gpu || on_gpu);
            for (lines, at) in lines.iter().zip(live) {
                let (cell, finding) = (&mut *cells[at], &mut findings[at]);
                job.tally.undefined += u64::from(lines.lines.iter().any(|line| line.undefined));
                let plain = agreement.domain.as_ref().map(|kernel| evaluators.host.value(kernel, &lines.sides).1);
                let left =
                    judge.judge(agreement, (lines, plain), &mut cell.sides, self.rules.has(Rule::Contract), finding);
                cell.verdict = left.map_or(Verdict::Discard, |()| cell.verdict);
                self.problem.restore_fixed(&mut cell.sides);
                cell.memo.state = if lines.is_hopeless { State::Stuck } else { cell.memo.state };
            }
            if let Some(network) = self.network.as_ref().filter(|_| index == 0 && self.rules.has(Rule::Inner)) {
                self.propagate_inward(network, worker, &cells, on_gpu, job);
            }
        }
        job.tally.count(cells.len(), by_gpu, 1500 * cells.len() as u64);
        for ((cell, finding), before) in cells.into_iter().zip(&mut worker.findings).zip(before) {
            if !is_tested {
                finding.add_doubt(std::iter::repeat_n(Interval::ENTIRE, n));
            }
            if cell.verdict != Verdict::Discard {
                self.steer(cell, finding, before, by_gpu);
            }
        }
    }

    /// Whether a cell must be evaluated. If not, it has its verdict.
    fn is_due(&self, cell: &mut Cell<Memo>) -> bool {
        if cell.memo.slab.take().is_some_and(|(side, slab)| slab.encloses(cell.sides[usize::from(side)])) {
            cell.memo.state = State::Inner;
        }
        let untested = self.rules.has(Rule::Grid).then(|| self.widest(cell)).flatten();
        cell.verdict = match (cell.memo.state, untested) {
            (State::Inner | State::Stuck, _) => Verdict::Settle,
            (State::Boundary { side }, _) => self.split(cell, usize::from(side)),
            (State::Open, Some(side)) => self.split(cell, side),
            (State::Open, None) => Verdict::Again,
        };
        cell.verdict == Verdict::Again
    }

    fn sweep(&self, network: &Network, worker: &mut Worker, on_gpu: bool, job: &mut Job) -> bool {
        job.tally.work += network.work(Stage::Backward, worker.batch.count);
        worker
            .evaluators
            .run(self.means.devices, on_gpu, |evaluator| evaluator.sweep(network, Stage::Backward, &mut worker.batch))
            .1
    }

    /// Each point of the set meets the goal of every constraint.
    fn propagate(
        &self,
        network: &Network,
        worker: &mut Worker,
        cells: &mut [&mut Cell<Memo>],
        on_gpu: bool,
        job: &mut Job,
    ) -> bool {
        worker.batch.reset(network, Stage::Backward, cells.len());
        for (at, cell) in cells.iter().enumerate() {
            worker.batch.set_box(at, cell.sides.iter().copied());
            worker.batch.set_goals(at, self.problem.conditions.iter().map(|condition| condition.goal));
        }
        let (on_gpu, batch) = (self.sweep(network, worker, on_gpu, job), &worker.batch);
        for (at, cell) in cells.iter_mut().enumerate() {
            cell.verdict = if batch.flags[at].excluded { Verdict::Discard } else { Verdict::Again };
            cell.sides.iter_mut().enumerate().for_each(|(i, side)| *side = batch.narrowed.get(at, i).clamp(*side));
            self.problem.restore_fixed(&mut cell.sides);
        }
        on_gpu
    }

    /// Where all constraints are defined, a point that breaks one meets the opposite of its goal.
    fn propagate_inward(
        &self,
        network: &Network,
        worker: &mut Worker,
        cells: &[&mut Cell<Memo>],
        on_gpu: bool,
        job: &mut Job,
    ) {
        let (conditions, m) = (&self.problem.conditions, self.problem.conditions.len());
        let is_open = |&at: &usize| cells[at].verdict != Verdict::Discard && !worker.findings[at].doubt.is_empty();
        let open: Vec<usize> = (0..cells.len())
            .filter(is_open)
            .filter(|_| m <= 8 && !conditions.iter().any(|c| c.is_equation()))
            .collect();
        worker.batch.reset(network, Stage::Backward, open.len() * m);
        for (place, (&at, k)) in open.iter().flat_map(|at| (0..m).map(move |k| (at, k))).enumerate() {
            worker.batch.set_box(place, cells[at].sides.iter().copied());
            worker
                .batch
                .set_goals(place, (0..m).map(|other| if other == k { -conditions[k].goal } else { Interval::ENTIRE }));
        }
        self.sweep(network, worker, on_gpu, job);
        let Worker { batch, findings, .. } = worker;
        for (&at, places) in open.iter().zip((0..).step_by(m).map(|first| first..first + m)) {
            if !batch.flags[places.start].partial {
                let may_break = |&place: &usize| {
                    !batch.flags[place].excluded
                        && !conditions[place % m].goal.encloses(batch.ranges.get(place, place % m))
                };
                let (left, doubt) = (places.filter(may_break), &mut findings[at].doubt);
                let side = |(i, side): (usize, &Interval)| {
                    let hull = left.clone().map(|place| batch.narrowed.get(place, i)).reduce(Interval::hull)?;
                    Interval::new(hull.lo.next_down(), hull.hi.next_up()).intersect(*side)
                };
                *doubt = doubt.iter().enumerate().map(side).collect::<Option<_>>().unwrap_or_default();
            }
        }
    }

    /// The paper's monotonicity test. It drops points of the set, so the answer is then `unverified`.
    fn keep_stationary(&self, worker: &mut Worker, cells: &mut [&mut Cell<Memo>], on_gpu: bool, job: &mut Job) -> bool {
        let Some(model) = &self.squares else { return false };
        let mut batch: Vec<Sums> = cells.iter().map(|cell| Sums::over(cell.sides.clone())).collect();
        let ((), on_gpu) = worker.evaluators.run(self.means.devices, on_gpu, |evaluator| {
            model.sums(evaluator, Depth::Gradient, f64::INFINITY, &mut batch)
        });
        job.tally.work += model.price_of_sums(Depth::Gradient) * batch.len() as u64;
        for (cell, sums) in cells.iter_mut().zip(batch) {
            if self.free.iter().any(|&i| sums.gradient.get(i).is_some_and(|slope| !slope.holds_zero())) {
                cell.verdict = Verdict::Discard;
            }
        }
        on_gpu
    }

    fn may_split(&self, cell: &Cell<Memo>, i: usize) -> bool {
        can_split(cell.sides[i])
            && !self.problem.parameters[i].is_fixed()
            && self
                .problem
                .settings
                .box_width
                .map_or(self.scale.is_wide(i, cell.sides[i], 1e-12), |width| cell.sides[i].width() > width)
    }

    fn widest(&self, cell: &Cell<Memo>) -> Option<usize> {
        let width = |i: usize| {
            if self.problem.settings.box_width.is_some() {
                cell.sides[i].width()
            } else {
                self.scale.share(i, cell.sides[i])
            }
        };
        self.used.iter().copied().filter(|&i| self.may_split(cell, i)).max_by(|&a, &b| width(a).total_cmp(&width(b)))
    }

    fn split(&self, cell: &mut Cell<Memo>, side: usize) -> Verdict {
        let (range, resolution) = (cell.sides[side], if self.problem.ode.is_some() { 4e-3 } else { 1e-4 });
        (cell.memo.state, cell.memo.credit) = (State::Open, cell.memo.credit.saturating_sub(1));
        cell.memo.on_cpu |=
            range.width() < resolution * range.magnitude() || !(1e-12..1e15).contains(&range.magnitude());
        Verdict::Split {
            side,
            at: if self.scale.root[side].width().is_finite() { cut(range) } else { self.scale.cut(side, range) },
        }
    }

    /// The largest part of a cell beyond a face of the doubt: its share, its side, and the cut.
    fn slab(&self, cell: &Cell<Memo>, doubt: &[Interval]) -> Option<(f64, usize, Interval, f64)> {
        let slabs = self.used.iter().filter(|&&i| self.may_split(cell, i)).flat_map(|&i| {
            let (side, doubt) = (cell.sides[i], doubt[i]);
            let slabs = [(Interval::new(side.lo, doubt.lo), doubt.lo), (Interval::new(doubt.hi, side.hi), doubt.hi)];
            slabs.map(|(slab, at)| (slab.width().min(f64::MAX) / side.width().min(f64::MAX), i, slab, at))
        });
        let is_cut = |&(share, i, _, at): &(f64, usize, Interval, f64)| {
            share >= LEAST_SLAB && cell.sides[i].lo < at && at < cell.sides[i].hi
        };
        slabs.filter(is_cut).max_by(|a, b| a.0.total_cmp(&b.0))
    }

    fn steer(&self, cell: &mut Cell<Memo>, finding: &Finding, before: f64, on_gpu: bool) {
        let (inward, size) = (self.rules.has(Rule::Inner), self.size(cell));
        if finding.doubt.is_empty() || inward && !crate::tasks::tree::touch(&finding.doubt, &cell.sides) {
            (cell.memo.state, cell.verdict) = (State::Inner, Verdict::Settle);
            return;
        }
        if !finding.is_centre_out {
            self.stages.note_interior();
        }
        let merit = |i: usize| finding.merits[i] * self.scale.share(i, cell.sides[i]).powf(0.1);
        let best =
            self.used.iter().filter(|&&i| finding.merits[i] > 0.0 && self.may_split(cell, i)).map(|&i| (merit(i), i));
        let side = best.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1).or_else(|| self.widest(cell));
        let is_stuck = cell.memo.state == State::Stuck || finding.is_blurred && !finding.is_wide;
        let (slab, is_large) =
            (inward.then(|| self.slab(cell, &finding.doubt)).flatten(), self.stages.is_large(cell.memo.credit, size));
        cell.verdict = match (slab, side.filter(|_| !is_stuck)) {
            (Some((_, side, slab, at)), _) if is_large => {
                (cell.memo.slab, cell.memo.credit) = (Some((side as u8, slab)), cell.memo.credit - 1);
                Verdict::Split { side, at }
            }
            (_, None) if on_gpu && is_stuck => {
                cell.memo.on_cpu = true;
                Verdict::Again
            }
            (_, None) => {
                cell.memo.state = State::Stuck;
                Verdict::Settle
            }
            _ if is_large && size < WORTH_AGAIN * before => Verdict::Again,
            (_, Some(side)) if is_large => self.split(cell, side),
            (_, Some(side)) => {
                cell.memo.state = State::Boundary { side: side as u8 };
                Verdict::Settle
            }
        };
    }
}
