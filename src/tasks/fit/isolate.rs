//! Once the optimum is bounded: narrows what is left into one small box for each minimizer.

use super::local::Descent;
use super::{Fit, Memo};
use crate::eval::{Depth, Sums};
use crate::formula::ParameterSet;
use crate::interval::Interval;
use crate::search::cluster::Cluster;
use crate::search::{Cell, Job, Verdict};
use crate::tasks::Solution;
use crate::tasks::budget::Prospect;
use crate::tasks::classical::Smooth;
use crate::tasks::convex::{Prover, Smoothly};
use crate::tasks::matrix::{Matrix, balancing};
use crate::tasks::system::Desk;
use nalgebra::DMatrix;

/// Proofs of uniqueness are tried for at most this many clusters at a time.
const MOST_PROOFS: usize = 256;
/// Beyond this many mirror images, their hull is reported.
const MOST_IMAGES: usize = 5040;

impl Fit<'_> {
    pub(super) fn prover(&self) -> Prover<'_, Self> {
        Prover { objective: self, conditions: &self.conditions, constraints: self.constraints(0), scale: &self.scale }
    }

    /// Replaces each cluster that provably holds one minimizer by a box around that, and reopens
    /// the others at a finer resolution while that can help.
    pub(super) fn isolate(&mut self, desk: &mut Desk, settled: &mut Vec<Cell<Memo>>, job: &mut Job) {
        if self.reopen_unclosed(settled, job.best.value) {
            return;
        }
        let wide = self.prover().isolate(desk, settled, MOST_PROOFS, self.means.limits, job, &self.root_cell());
        job.tally.work += desk.work;
        let upper = job.best.value;
        let prospect = match self.scale.sides_where(wide.iter(), |i, side| self.scale.is_broad(i, side))[..] {
            [] => Prospect::Digits,
            _ if self.degenerate => Prospect::Continuum,
            _ => Prospect::Broad,
        };
        self.budget.note_review(self.tally.work, prospect);
        let open = || settled.iter().filter(|cell| !cell.memo.unique);
        let coarsest = open().map(|cell| cell.memo.loss).fold(self.noise, f64::max).min(self.data_size + upper);
        let current = self.tolerance(upper);
        if current > self.noise
            && upper.is_finite()
            && !self.budget.is_spent(self.tally.work)
            && self.model.trouble().is_none()
        {
            self.resolution = Some(current.min(coarsest) / 16.0);
            settled.iter_mut().filter(|cell| !cell.memo.unique).for_each(|cell| cell.verdict = Verdict::Again);
        }
    }

    /// Cells may have settled under the rounding at a poor point, which can be far larger than at
    /// the best one. Says whether any of them wait again.
    fn reopen_unclosed(&mut self, settled: &mut [Cell<Memo>], upper: f64) -> bool {
        let (was_looser, mut is_reopened) = (self.largest_noise > self.gap(upper), false);
        self.largest_noise = self.noise;
        for cell in settled.iter_mut().filter(|cell| was_looser && cell.lower < upper - self.gap(upper)) {
            (cell.verdict, cell.memo.unique, is_reopened) = (Verdict::Again, false, true);
        }
        is_reopened
    }

    /// Boxes of which no two touch, and that hold the cells and all their mirror images.
    pub(super) fn solutions<'a>(
        &self,
        desk: &mut Desk,
        cells: impl Iterator<Item = &'a Cell<Memo>>,
        job: &mut Job,
    ) -> Vec<Solution> {
        let (cells, n): (Vec<&Cell<Memo>>, usize) = (cells.collect(), self.scale.root.len());
        let (found, mut images) = (self.scale.gather(cells.iter().map(|cell| &cell.sides[..n])), Vec::new());
        for Cluster { hull, members } in &found {
            match self.mirrors.images(hull, (MOST_IMAGES / found.len()).max(1)) {
                Some(all) => images.extend(
                    all.into_iter()
                        .map(|sides| Solution { sides, unique: members.len() == 1 && cells[members[0]].memo.unique }),
                ),
                None => images.push(Solution { sides: self.mirrors.hull_of_images(hull), unique: false }),
            }
        }
        let boxes: Vec<_> = images.iter().map(|image| (&image.sides[..], image.unique)).collect();
        self.prover().merge(desk, &boxes, self.means.limits, job)
    }
}

impl Smoothly for Fit<'_> {
    fn gradient(&self, desk: &mut Desk, sides: &[Interval]) -> Sums {
        let units = DMatrix::identity(sides.len(), sides.len());
        self.model.sums_along(desk.host, &units, Depth::Gradient, sides)
    }

    /// Derivatives along directions that balance `J'J` overestimate far less than those along the axes.
    fn hessian(
        &self,
        desk: &mut Desk,
        sides: &[Interval],
        free: &[usize],
        balanced: bool,
    ) -> Option<(DMatrix<f64>, Matrix)> {
        let (k, middle): (_, Vec<f64>) = (free.len(), sides.iter().map(|side| side.middle()).collect());
        desk.work += self.model.price_of_sums(Depth::Hessian);
        let balance = match balanced {
            true => balancing(self.model.normal(desk.host, &middle).matrix.select_rows(free).select_columns(free))?,
            false => DMatrix::identity(k, k),
        };
        let directions = DMatrix::identity(sides.len(), sides.len()).select_columns(free) * &balance;
        let sums = self.model.sums_along(desk.host, &directions, Depth::Hessian, sides);
        let over = Smooth::new(&sums);
        (k == 0 || over.is_some()).then(|| {
            (
                balance,
                Matrix::from_fn(k, k, |a, b| over.and_then(|over| over.hessian(a, b)).unwrap_or(Interval::ENTIRE)),
            )
        })
    }

    fn descend(&self, desk: &mut Desk, sides: &[Interval], free: &[usize], point: &mut Vec<f64>, job: &mut Job) {
        let groups: Vec<ParameterSet> = free.iter().map(|i| 1 << i).collect();
        self.descend(
            desk,
            &Descent {
                bounds: sides,
                groups: &groups,
                rows: self.rows,
                steps: 40,
                patience: if self.problem.ode.is_some() { 1e-11 } else { 1e-18 },
                penalty: None,
            },
            point,
            job,
        );
        self.offer(desk, point, job);
    }
}
