//! The paving is refined in stages. Each splits the boundary cells down to one volume, until the
//! gap is met.

use super::hints::{CellState, SteerableRegion};
use crate::interval::Interval;
use crate::problem::{Kind, Problem};
use crate::search::Next;
use crate::search::tree::hull;
use crate::tally::Tally;
use crate::tasks::region::proof::set::{Set, is_countable};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Boundary cells at which a set is taken to have no volume: if an equation says so, and if no
/// point inside it has been seen.
const MOST_FLAT: usize = 8192;
const MOST_HOLLOW: usize = 400_000;
/// The stages that cells of infinite volume get.
const MOST_UNBOUNDED: usize = 40;
/// The work that a paving beside a fit may take, and that narrowing confidence intervals may always take.
const PATIENCE: u64 = 400_000_000;
const BRIEF: u64 = 50_000_000;
/// The boundary has stalled if its cells grow this many times before its volume falls to the next share.
const STALLED: usize = 32;
const GAIN: f64 = 0.9;
/// A hull is narrowed until it is known to this share of its width.
const HULL_GAP: f64 = 0.002;

pub struct Stages {
    pub gap: f64,
    is_flat: bool,
    /// A cell of at most this volume is not split.
    finest: f64,
    unbounded: usize,
    /// The count and the volume of the boundary cells when that volume last fell by a tenth.
    last_gain: (usize, f64),
    has_interior: AtomicBool,
    pub tally: Tally,
    /// The work after which no stage begins, and that after which no hull is narrowed.
    patience: u64,
    hull_limit: Option<u64>,
}

impl Stages {
    pub fn new(problem: &Problem, is_flat: bool) -> Self {
        let gap = problem.settings.volume_gap;
        let patience = if problem.kind == Kind::Fit && gap.is_none() { PATIENCE } else { u64::MAX };
        let (unbounded, has_interior, tally, hull_limit) = Default::default();
        Self {
            gap: gap.unwrap_or(0.1),
            is_flat,
            finest: f64::INFINITY,
            last_gain: (0, f64::INFINITY),
            unbounded,
            has_interior,
            tally,
            patience,
            hull_limit,
        }
    }

    pub fn is_large(&self, credit: u8, size: f64) -> bool {
        credit > 0 && size > self.finest()
    }

    /// A cell of at most this volume is not split now.
    pub fn finest(&self) -> f64 {
        if self.hull_limit.is_some() || self.tally.work < self.patience { self.finest } else { f64::INFINITY }
    }

    pub fn note_interior(&self) {
        if !self.has_interior.load(Relaxed) {
            self.has_interior.store(true, Relaxed);
        }
    }

    /// Lets the patience count from some work on.
    pub fn start_at(&mut self, work: u64) {
        self.patience = self.patience.saturating_add(work);
    }
}

fn reopen(cell: &mut SteerableRegion, credit: u8) {
    cell.hints.credit = credit;
    cell.decide(Next::Again);
}

fn is_boundary(cell: &&mut SteerableRegion) -> bool {
    !cell.facts.is_inner && matches!(cell.hints.state, CellState::Boundary { .. })
}

/// About the volumes of the settled cells.
#[derive(Default)]
struct Volumes {
    inner: f64,
    stuck: f64,
    /// That of the boundary cells which may be split, that of the largest, and their count.
    open: f64,
    largest: f64,
    count: usize,
}

impl Volumes {
    fn of(set: &Set, settled: &[SteerableRegion]) -> Self {
        let mut sum = Self::default();
        for cell in settled {
            let size = set.size(cell.sides);
            match cell.hints.state {
                _ if cell.facts.is_inner => sum.inner += size,
                CellState::Boundary { .. } => {
                    (sum.open, sum.largest, sum.count) = (sum.open + size, size.max(sum.largest), sum.count + 1)
                }
                _ => sum.stuck += size,
            }
        }
        sum
    }
}

impl Stages {
    /// Reopens the cells of the next stage, if there is one.
    pub fn begin_next(&mut self, set: &Set, settled: &mut [SteerableRegion], is_shard: bool) {
        let volumes = Volumes::of(set, settled);
        let Volumes { inner, stuck, open, largest, count } = volumes;
        if open < GAIN * self.last_gain.1 {
            self.last_gain = (count, open);
        }
        // The gap is met, with room for rounding, when the boundary is this small.
        let allowed = if self.gap < 1.0 { inner * self.gap / (1.0 - self.gap) * (1.0 - 1e-8) } else { f64::MAX };
        let has_width = set.problem.settings.box_width.is_some();
        let may_refine = self.hull_limit.is_none()
            && self.tally.work < self.patience
            && (has_width || !self.is_futile(&volumes, allowed));
        // An exact count of points is worth a moment more.
        let allowed = if may_refine && is_countable(set.problem) && self.tally.work < BRIEF { 0.0 } else { allowed };
        if (inner + open + stuck).is_infinite() {
            (self.unbounded, self.finest) = (self.unbounded + 1, f64::MAX);
            if (inner + stuck).is_finite() && self.unbounded < MOST_UNBOUNDED && count < MOST_FLAT {
                settled
                    .iter_mut()
                    .filter(is_boundary)
                    .filter(|cell| set.size(cell.sides).is_infinite())
                    .for_each(|cell| reopen(cell, 2));
            }
        } else if open + stuck > allowed && open > 0.0 && may_refine {
            // The volume of the boundary goes with the width of its cells.
            let factor = (0.97 * (allowed - stuck).max(0.0) / open).powi(set.used.len().max(1) as i32);
            self.finest = largest * if factor < 0.25 { factor.sqrt().clamp(0.25, 0.5) } else { factor.min(0.9) };
            for cell in settled.iter_mut().filter(is_boundary).filter(|cell| set.size(cell.sides) > self.finest) {
                reopen(cell, u8::MAX);
            }
        } else if !has_width && !self.is_flat && !is_shard {
            self.narrow_hull(set, settled);
        }
    }

    /// Whether finer cells are unlikely to bring the boundary down to the `allowed` volume.
    fn is_futile(&self, &Volumes { inner, stuck, open, count, .. }: &Volumes, allowed: f64) -> bool {
        let most = match inner > 0.0 || self.has_interior.load(Relaxed) {
            _ if self.is_flat => MOST_FLAT,
            true => usize::MAX,
            false => MOST_HOLLOW,
        };
        let has_stalled = count > MOST_HOLLOW.max(STALLED * self.last_gain.0);
        // Once the stuck cells alone miss the gap, refining the others gains little.
        let is_stuck =
            stuck > allowed + open * self.gap / (1.0 - self.gap).max(1e-9) && open < 0.5 * stuck.min(f64::MAX);
        count >= most || has_stalled || is_stuck
    }

    /// Splits the cells that stick out most beyond the inner hull.
    fn narrow_hull(&mut self, set: &Set, settled: &mut [SteerableRegion]) {
        let work = self.tally.work;
        let extra = if set.problem.settings.confidence.is_some() { BRIEF.max(work / 2) } else { work / 16 };
        let limit = self.hull_limit.get_or_insert(work + extra);
        // Looking at every cell is work too.
        *limit = limit.saturating_sub(30 * settled.len() as u64);
        let limit = *limit;
        let of = |only_inner: bool| {
            hull(settled.iter().filter(|cell| !only_inner || cell.facts.is_inner).map(|cell| cell.sides))
        };
        let (Some(outer), inner) = (of(false).filter(|_| work < limit), of(true)) else { return };
        let core = |i: usize| {
            let (outer, width) = (outer[i], outer[i].width());
            let inner = inner.as_ref().map_or(Interval::point(outer.middle()), |inner| inner[i]);
            let depth = |gap: f64| if gap > HULL_GAP * width { (0.6 * gap).min(0.1 * width) } else { -1.0 };
            Interval::new(outer.lo + depth(inner.lo - outer.lo), outer.hi - depth(outer.hi - inner.hi))
        };
        let core: Vec<Interval> = (0..outer.len()).map(core).collect();
        self.finest = 0.0;
        let sticks_out = |cell: &&mut SteerableRegion| set.used.iter().any(|&i| !core[i].encloses(cell.sides[i]));
        settled.iter_mut().filter(is_boundary).filter(sticks_out).for_each(|cell| reopen(cell, 2));
    }
}
