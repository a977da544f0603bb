//! What becomes of a cell that is neither inside the set nor outside.

use super::hints::{CellState, Hints, SteerableRegion};
use super::stages::Stages;
use crate::eval::gpu::search::{Constants, region};
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::search::{Next, can_split, cut};
use crate::tasks::region::proof::contractor::Finding;
use crate::tasks::region::proof::propagation::InnerSlab;
use crate::tasks::region::proof::set::{Set, Slab};

/// A slab that is proved inside is cut off if it has this share of its cell.
const LEAST_SLAB: f64 = 0.2;
/// A cell goes round again if it has kept less than this share of its volume.
const WORTH_AGAIN: f64 = 0.25;
/// The power of its width by which a side gains merit.
const WIDTH_BONUS: f64 = 0.1;
/// Without `--box-width`, a side is split down to this share of its size.
const NARROWEST: f64 = 1e-12;
/// Shaders resolve a side down to this share of its magnitude, or the next for an ODE.
const SINGLE_PRECISION: f64 = 1e-4;
const SINGLE_PRECISION_OF_ODE: f64 = 4e-3;
const SIDES_FOR_SHADERS: std::ops::Range<f64> = 1e-12..1e15;

/// The constants that `shaders/search/region/steering.wgsl` shares.
pub const FOR_SHADERS: &Constants = &[
    ("LEAST_SLAB", LEAST_SLAB),
    ("WORTH_AGAIN", WORTH_AGAIN),
    ("WIDTH_BONUS", WIDTH_BONUS),
    ("SINGLE_PRECISION", SINGLE_PRECISION),
];

#[derive(Clone, Copy)]
pub struct Branching<'a, 'p> {
    pub set: &'a Set<'p>,
    pub stages: &'a Stages,
}

impl Branching<'_, '_> {
    /// Decides for a cell before any evaluation. One that goes again is to be evaluated.
    pub fn before_rules(self, mut cell: SteerableRegion) {
        let untested = self.set.rules.has(Rule::Grid).then(|| self.widest(cell.sides)).flatten();
        let next = match (cell.hints.state, untested) {
            _ if cell.facts.is_inner => Next::Settle,
            (CellState::Stuck, _) => Next::Settle,
            (CellState::Boundary { side }, _) => self.split(&mut cell, usize::from(side)),
            (CellState::Unexamined, Some(side)) => self.split(&mut cell, side),
            (CellState::Unexamined, None) => Next::Again,
        };
        cell.decide(next);
    }

    /// Decides for a cell whose volume was `before` when its rules began. Returns the slab that it
    /// is to be cut at, if any.
    pub fn after_rules(
        self,
        mut cell: SteerableRegion,
        finding: &Finding,
        before: f64,
        on_gpu: bool,
    ) -> Option<InnerSlab> {
        if !finding.is_centre_out {
            self.stages.note_interior();
        }
        let size = self.set.size(cell.sides);
        let is_large = self.stages.is_large(cell.hints.credit, size);
        if let Some(slab) = self.largest_slab(cell.sides, &finding.doubt).filter(|_| is_large) {
            cell.hints.credit -= 1;
            cell.decide(Next::Split { side: usize::from(slab.slab().side), at: slab.at });
            return Some(slab);
        }
        let is_stuck = cell.hints.state == CellState::Stuck || finding.is_blurred && !finding.is_wide;
        // However blurred a cell is, it may be decided at some of its whole values.
        let integer = || self.splittable(cell.sides).find(|&i| self.set.integers.contains(i));
        let side = if is_stuck { integer() } else { self.side_to_split(cell.sides, finding) };
        let next = match side {
            None if on_gpu && is_stuck => {
                cell.hints.on_cpu = true;
                Next::Again
            }
            None => {
                cell.hints.state = CellState::Stuck;
                Next::Settle
            }
            Some(_) if is_large && size < WORTH_AGAIN * before => Next::Again,
            Some(side) if is_large => self.split(&mut cell, side),
            Some(side) => {
                cell.hints.state = CellState::Boundary { side: side as u8 };
                Next::Settle
            }
        };
        cell.decide(next);
        None
    }

    /// Whether shaders can hold and split a cell that is neither inside nor stuck.
    pub fn suits_device(hints: &Hints, sides: &[Interval]) -> bool {
        !hints.on_cpu
            && hints.state != CellState::Stuck
            && sides.iter().all(|side| side.magnitude() < SIDES_FOR_SHADERS.end)
    }

    /// Takes on the hints of a cell that comes back from a search on a device.
    pub fn after_device(self, mut cell: SteerableRegion, found: &region::Hints) {
        if found.has_interior {
            self.stages.note_interior();
        }
        let boundary = found.boundary.filter(|&side| self.splittable(cell.sides).any(|i| i == usize::from(side)));
        let state = boundary.map_or(CellState::Unexamined, |side| CellState::Boundary { side });
        *cell.hints = Hints { state, credit: found.credit, on_cpu: found.on_cpu || boundary != found.boundary };
        cell.decide(if boundary.is_some() { Next::Settle } else { Next::Again });
    }

    fn splittable(self, sides: &[Interval]) -> impl Iterator<Item = usize> {
        let Set { problem, scale, used, .. } = self.set;
        let is_wide = move |i: usize| match problem.settings.box_width {
            Some(width) => sides[i].width() > width,
            None => problem.parameters[i].is_integer || scale.is_wide(i, sides[i], NARROWEST),
        };
        used.iter().copied().filter(move |&i| can_split(sides[i]) && !problem.parameters[i].is_fixed() && is_wide(i))
    }

    fn widest(self, sides: &[Interval]) -> Option<usize> {
        let is_absolute = self.set.problem.settings.box_width.is_some();
        let width = |i: usize| if is_absolute { sides[i].width() } else { self.set.scale.share(i, sides[i]) };
        self.splittable(sides).max_by(|&a, &b| width(a).total_cmp(&width(b)))
    }

    fn side_to_split(self, sides: &[Interval], finding: &Finding) -> Option<usize> {
        let merit = |i: usize| finding.merits[i] * self.set.scale.share(i, sides[i]).powf(WIDTH_BONUS);
        let merits = self.splittable(sides).filter(|&i| finding.merits[i] > 0.0).map(|i| (merit(i), i));
        merits.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, side)| side).or_else(|| self.widest(sides))
    }

    fn largest_slab(self, sides: &[Interval], doubt: &[Interval]) -> Option<InnerSlab> {
        self.set.rules.has(Rule::Inner).then_some(())?;
        let share = |slab: &InnerSlab| {
            let Slab { side, range } = slab.slab();
            range.width().min(f64::MAX) / sides[usize::from(side)].width().min(f64::MAX)
        };
        let slabs = self.splittable(sides).flat_map(|i| InnerSlab::along(i, sides, doubt));
        slabs.filter(|slab| share(slab) >= LEAST_SLAB).max_by(|a, b| share(a).total_cmp(&share(b)))
    }

    fn split(self, cell: &mut SteerableRegion, side: usize) -> Next {
        let (range, scale) = (cell.sides[side], &self.set.scale);
        let precision = if self.set.problem.ode.is_some() { SINGLE_PRECISION_OF_ODE } else { SINGLE_PRECISION };
        (cell.hints.state, cell.hints.credit) = (CellState::Unexamined, cell.hints.credit.saturating_sub(1));
        cell.hints.on_cpu |=
            range.width() < precision * range.magnitude() || !SIDES_FOR_SHADERS.contains(&range.magnitude());
        Next::Split { side, at: if scale.root[side].width().is_finite() { cut(range) } else { scale.cut(side, range) } }
    }
}
