//! How narrow a box is, and when boxes count as one solution.

use super::cell::{can_split, cut};
use super::cluster::{Cluster, clusters};
use crate::interval::Interval;
use crate::problem::{Integers, Kind, Problem};

/// A side at zero is measured against this share of its parameter's range.
const SIZE_FLOOR: f64 = 1e-6;
/// A side that is wider than this share of its size has under three digits to show.
const BROAD: f64 = 1e-3;

pub struct Scale {
    pub root: Vec<Interval>,
    floors: Vec<f64>,
    pub x_tol: f64,
    pub integers: Integers,
}

impl Scale {
    /// Without data, a range wider than 1 counts as 1: it is often huge only to be safe.
    pub fn of(problem: &Problem) -> Self {
        let floor = |range: &Interval| match SIZE_FLOOR * range.hi - SIZE_FLOOR * range.lo {
            floor if problem.kind == Kind::Fit && floor.is_finite() => floor,
            floor => floor.min(SIZE_FLOOR),
        };
        let root = problem.search_box();
        Self {
            floors: root.iter().map(floor).collect(),
            root,
            x_tol: problem.settings.x_tol,
            integers: problem.integers(),
        }
    }

    /// What the width of a side is relative to.
    pub fn size(&self, i: usize, side: Interval) -> f64 {
        side.magnitude().max(self.floors[i]).min(f64::MAX)
    }

    /// An integer's side is wide unless it is one number.
    pub fn is_wide(&self, i: usize, side: Interval, share: f64) -> bool {
        side.width() > share.max(1e-14) * self.size(i, side) || side.width() >= 1.0 && self.integers.contains(i)
    }

    /// The parameters in which a box is wider than `--x-tol`.
    pub fn wide_sides(&self, sides: &[Interval]) -> Vec<usize> {
        (0..sides.len()).filter(|&i| self.is_wide(i, sides[i], self.x_tol)).collect()
    }

    /// Whether a side is too wide to say where a solution is, even roughly. At zero it is measured
    /// against a larger share of its range than a side that is only wide.
    pub fn is_broad(&self, i: usize, side: Interval) -> bool {
        let size = side.magnitude().max(self.floors[i] * (BROAD / SIZE_FLOOR)).min(f64::MAX);
        side.width() > BROAD.max(self.x_tol) * size
    }

    pub fn has_broad_side(&self, sides: &[Interval]) -> bool {
        sides.iter().enumerate().any(|(i, &side)| self.is_broad(i, side))
    }

    /// Whether a box is so narrow that a few of them together are within `--x-tol`.
    pub fn is_small(&self, sides: &[Interval]) -> bool {
        sides.iter().enumerate().all(|(i, &side)| !self.is_wide(i, side, self.x_tol / 8.0) || !can_split(side))
    }

    /// Whether a side is so narrow that no split of it could bring a cluster within `--x-tol`.
    pub fn is_tiny(&self, i: usize, side: Interval) -> bool {
        !self.is_wide(i, side, self.x_tol / 128.0)
    }

    /// A side's width as a share of its parameter's range, which counts as finite.
    pub fn share(&self, i: usize, side: Interval) -> f64 {
        let whole = Some(self.root[i].width()).filter(|width| width.is_finite());
        side.width().min(f64::MAX) / whole.unwrap_or_else(|| self.size(i, side).max(10.0)).max(1e-300)
    }

    /// Where to split a side. Solutions are often at round numbers, so the cut is a little off the
    /// middle. On the way to infinity, it halves the number of digits instead.
    pub fn cut(&self, i: usize, side: Interval) -> f64 {
        let (near, far) = (side.mignitude().max(1.0), side.magnitude());
        match () {
            () if self.root[i].width().is_finite() || far < 1e3 * near => {
                Some(0.5078125 * side.lo + 0.4921875 * side.hi)
                    .filter(|&at| side.lo < at && at < side.hi)
                    .unwrap_or(cut(side))
            }
            () if side.lo < -1.0 && side.hi > 1.0 => -0.0390625,
            () => (if far.is_finite() { near.sqrt() * far.sqrt() } else { (10.0 * near * near).min(1e301) })
                .copysign(side.lo + side.hi),
        }
    }

    /// Narrowing leaves slivers between the boxes around one solution, so near ones count as touching.
    /// Different whole values are different solutions.
    pub fn gather<'a>(&self, boxes: impl Iterator<Item = &'a [Interval]> + Clone) -> Vec<Cluster> {
        clusters(boxes, |i, hull, widths| match self.integers.contains(i) {
            true => 0.0,
            false => (2.0 * widths).min(1e-3 * self.size(i, hull)).max(self.x_tol.min(1e-6) * self.size(i, hull)),
        })
    }
}
