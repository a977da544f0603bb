//! Once the optimum is bounded: narrows what is left into one small box for each minimizer.

use super::{Fit, Memo};
use crate::eval::cpu::Host;
use crate::interval::Interval;
use crate::search::cluster::{Cluster, clusters};
use crate::search::{Cell, Job, Verdict};
use crate::tasks::Solution;

/// A side at zero is measured against this share of its parameter's range.
const SIZE_FLOOR: f64 = 1e-6;
/// Proofs of uniqueness are tried for at most this many clusters at a time.
const MOST_PROOFS: usize = 256;
/// Beyond this many mirror images, their hull is reported.
const MOST_IMAGES: usize = 5040;
/// The work that narrowing may always take: where it is likely to end in a proof, and where not.
const PATIENT: u64 = 20_000_000_000;
const BRIEF: u64 = 100_000_000;

impl Fit<'_> {
    /// What the width of a side is relative to.
    pub(super) fn size(&self, i: usize, side: Interval) -> f64 {
        side.magnitude().max(SIZE_FLOOR * self.root[i].hi - SIZE_FLOOR * self.root[i].lo)
    }

    /// The parameters in which a box is wider than `share`.
    pub(super) fn wide_sides(&self, sides: &[Interval], share: f64) -> Vec<usize> {
        (0..sides.len()).filter(|&i| sides[i].width() > share.max(1e-14) * self.size(i, sides[i])).collect()
    }

    /// Narrowing leaves slivers between the boxes around one minimizer, so near ones count as touching.
    fn gather<'a>(&self, boxes: impl Iterator<Item = &'a [Interval]> + Clone) -> Vec<Cluster> {
        let x_tol = self.problem.settings.x_tol;
        clusters(boxes, |i, hull, widths| {
            (2.0 * widths).min(1e-3 * self.size(i, hull)).max(x_tol.min(1e-6) * self.size(i, hull))
        })
    }

    /// Replaces each cluster that provably holds one minimizer by a box around that, and reopens
    /// the others at a finer resolution while that can help.
    pub(super) fn isolate(&mut self, host: &mut dyn Host, settled: &mut Vec<Cell<Memo>>, job: &mut Job) {
        let (n, x_tol) = (self.root.len(), self.problem.settings.x_tol);
        let mut open: Vec<Option<Cell<Memo>>> = settled.extract_if(.., |cell| !cell.memo.unique).map(Some).collect();
        let mut wide = false;
        for (count, cluster) in self.gather(open.iter().flatten().map(|cell| &cell.sides[..n])).into_iter().enumerate()
        {
            let cells: Vec<Cell<Memo>> = cluster.members.iter().filter_map(|&at| open[at].take()).collect();
            let proof = (count < MOST_PROOFS && self.limits.passed().is_none())
                .then(|| self.only_minimizer(host, &cluster.hull, job));
            let Some(mut minimizer) = proof.flatten() else {
                wide |= !self.wide_sides(&cluster.hull, x_tol).is_empty();
                settled.extend(cells);
                continue;
            };
            for _ in 0..4 {
                if !self.wide_sides(&minimizer.sides, x_tol).is_empty() {
                    minimizer = self.only_minimizer(host, &minimizer.sides, job).unwrap_or(minimizer);
                }
            }
            // A global minimizer in the cluster is that local one, so they must meet.
            if minimizer.sides.iter().zip(&cluster.hull).all(|(a, &b)| a.intersect(b).is_some()) {
                let lower = cells.iter().map(|cell| cell.lower).fold(f64::INFINITY, f64::min).max(minimizer.lower);
                let memo = Memo { unique: true, ..cells[0].memo };
                settled.push(Cell { sides: minimizer.sides, lower, memo, share: 0.0, verdict: Verdict::Settle });
            }
        }

        let (upper, start) = (job.best.value, *self.bounded_at.get_or_insert(self.tally.work));
        self.work_limit =
            start + if wide && !self.degenerate { (8 * start).max(PATIENT) } else { (start / 2).max(BRIEF) };
        let open = || settled.iter().filter(|cell| !cell.memo.unique);
        let coarsest = open().map(|cell| cell.memo.loss).fold(self.noise, f64::max).min(self.data_size + upper);
        let current = self.tolerance(upper);
        if current > self.noise && upper.is_finite() && self.tally.work < self.work_limit {
            self.resolution = Some(current.min(coarsest) / 16.0);
            settled.iter_mut().filter(|cell| !cell.memo.unique).for_each(|cell| cell.verdict = Verdict::Again);
        }
    }

    /// Boxes of which no two touch, and that hold the cells and all their mirror images.
    pub(super) fn solutions<'a>(
        &self,
        host: &mut dyn Host,
        cells: impl Iterator<Item = &'a Cell<Memo>>,
        job: &mut Job,
    ) -> Vec<Solution> {
        let (cells, n): (Vec<&Cell<Memo>>, usize) = (cells.collect(), self.root.len());
        let (found, mut images) = (self.gather(cells.iter().map(|cell| &cell.sides[..n])), Vec::new());
        for Cluster { hull, members } in &found {
            match self.mirrors.images(hull, (MOST_IMAGES / found.len()).max(1)) {
                Some(all) => images.extend(
                    all.into_iter()
                        .map(|sides| Solution { sides, unique: members.len() == 1 && cells[members[0]].memo.unique }),
                ),
                None => images.push(Solution { sides: self.mirrors.hull_of_images(hull), unique: false }),
            }
        }
        let merge = |Cluster { hull, members }| {
            // Several boxes may be around the same minimizer, which takes a new proof.
            let proved = members.iter().all(|&at| images[at].unique) && self.limits.passed().is_none();
            match (members.len() > 1 && proved).then(|| self.only_minimizer(host, &hull, job)).flatten() {
                Some(minimizer) => Solution { sides: minimizer.sides, unique: true },
                None => Solution { sides: hull, unique: members.len() == 1 && images[members[0]].unique },
            }
        };
        self.gather(images.iter().map(|solution| &solution.sides[..])).into_iter().map(merge).collect()
    }
}
