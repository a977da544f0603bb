//! What the search leaves undecided: narrower boxes for roots that are hard to prove, and a cover
//! for roots that the search does not tell apart.

use super::narrow::settle_at;
use super::{Memo, Roots, State};
use crate::interval::Interval;
use crate::search::cluster::{Cluster, clusters};
use crate::search::{Cell, Tally, Verdict};
use crate::tasks::Solution;
use crate::tasks::system::Desk;
use std::sync::atomic::{AtomicUsize, Ordering};

/// More undecided cells than this are taken for a continuum.
const MOST_UNDECIDED: usize = 2000;
/// A cover is refined until it has this many cells.
const COVER: usize = 4096;
/// The boxes that each finer tolerance may always take.
const PATIENCE: u64 = 2000;

/// Among this many boxes, comparing all pairs costs less than sorting them along each parameter.
const FEW_BOXES: usize = 64;

pub struct Refinement {
    /// The relative width at which a cell settles undecided. Zero is as far as it can be split.
    pub tolerance: f64,
    undecided: AtomicUsize,
    /// Whether a cell near a continuum settles at any size.
    pub is_covering: bool,
    /// The hull of the cover.
    extent: Vec<Interval>,
    reviews: usize,
    /// The count of boxes at which every cell settles, and whether that is reached.
    limit: u64,
    pub is_over: bool,
}

impl Refinement {
    pub fn new(x_tol: f64, is_covering: bool) -> Self {
        let (undecided, extent, reviews, is_over) = Default::default();
        Self { tolerance: x_tol / 8.0, undecided, is_covering, extent, reviews, limit: u64::MAX, is_over }
    }

    pub fn note_undecided(&self) {
        self.undecided.fetch_add(1, Ordering::Relaxed);
    }

    pub fn begin_round(&mut self, tally: &Tally) {
        let undecided = *self.undecided.get_mut();
        self.is_covering |= undecided > MOST_UNDECIDED && self.limit == u64::MAX;
        self.is_over = tally.boxes >= self.limit;
        // Newton's method does not find every continuum, and then only coarser cells end the search.
        if undecided > 10 * MOST_UNDECIDED {
            (self.tolerance, *self.undecided.get_mut()) = (4.0 * self.tolerance.max(1e-14), 8 * MOST_UNDECIDED);
        }
    }

    /// A side's width as a share of the cover's.
    pub fn share(&self, i: usize, side: Interval) -> f64 {
        side.width().min(f64::MAX) / self.extent.get(i).map_or(1.0, |whole| whole.width().clamp(1e-300, f64::MAX))
    }
}

impl Roots<'_> {
    pub(super) fn refine(&mut self, desk: &mut Desk, settled: &mut Vec<Cell<Memo>>) {
        if self.means.is_shard() {
            return;
        }
        self.refinement.reviews += 1;
        let is_cover = |cell: &Cell<Memo>| cell.memo.state == State::Cover;
        let count = settled.iter().filter(|cell| is_cover(cell)).count();
        if self.refinement.is_covering {
            let side = |i: usize| {
                settled.iter().filter(|cell| is_cover(cell)).map(|cell| cell.sides[i]).reduce(Interval::hull)
            };
            self.refinement.extent = (0..self.scale.root.len()).filter_map(side).collect();
            if count < COVER && self.refinement.reviews < 400 {
                for cell in settled.iter_mut().filter(|cell| is_cover(cell)) {
                    (cell.verdict, cell.memo.state, cell.memo.owes_split) = (Verdict::Again, State::Open, true);
                }
            }
            return;
        }

        // Neighbours that are undecided may together be around one regular root.
        let mut open: Vec<Option<Cell<Memo>>> =
            settled.extract_if(.., |cell| !matches!(cell.memo.state, State::Isolated { .. })).map(Some).collect();
        let tolerance = self.refinement.tolerance;
        for cluster in clusters(open.iter().flatten().map(|cell| &cell.sides[..]), |_, _, widths| widths) {
            let mut cells: Vec<Cell<Memo>> = cluster.members.iter().filter_map(|&at| open[at].take()).collect();
            if let Some(solution) = self.isolate(desk, &cluster.hull) {
                cells.truncate(1);
                settle_at(&mut cells[0], solution);
            } else if tolerance > 0.0 && !self.refinement.is_over {
                cells.iter_mut().for_each(|cell| cell.verdict = Verdict::Again);
            }
            settled.extend(cells.into_iter().filter(|cell| cell.verdict != Verdict::Discard));
        }
        self.refinement.tolerance = if tolerance > 1e-13 { 1e-3 * tolerance } else { 0.0 };
        self.refinement.limit =
            self.refinement.limit.min(self.tally.boxes + PATIENCE.max(self.tally.boxes / 4) + 20 * open.len() as u64);
    }

    /// Boxes of which no two touch, and that hold the cells.
    pub(super) fn solutions<'a>(&self, desk: &mut Desk, cells: impl Iterator<Item = &'a Cell<Memo>>) -> Vec<Solution> {
        let (isolated, open): (Vec<&Cell<Memo>>, Vec<_>) =
            cells.partition(|cell| matches!(cell.memo.state, State::Isolated { .. }));
        let open = open.iter().map(|cell| &cell.sides[..]);
        let open = if self.refinement.is_covering {
            clusters(open, |_, _, widths| 0.5 * widths)
        } else {
            self.scale.gather(open)
        };
        // Two isolated roots are two entries, however near they are.
        let boxes = isolated.iter().map(|cell| &cell.sides[..]).chain(open.iter().map(|cluster| &cluster.hull[..]));
        let merge = |Cluster { hull, members }| match isolated.get(members[0]) {
            Some(cell) if members.len() == 1 => {
                Some(Solution { sides: hull, unique: cell.memo.state == State::Isolated { unique: true } })
            }
            // A root on a cut is found from both sides.
            _ if self.scale.is_small(&hull) => {
                self.isolate(desk, &hull).unwrap_or(Some(Solution { sides: hull, unique: false }))
            }
            _ => Some(Solution { sides: hull, unique: false }),
        };
        // A new proof may have moved a box.
        joined(touching(boxes.collect()).into_iter().filter_map(merge).collect())
    }
}

/// Joins the boxes that touch, since they may hold the same root.
pub fn joined(found: Vec<Solution>) -> Vec<Solution> {
    let join =
        |Cluster { hull, members }| Solution { sides: hull, unique: members.len() == 1 && found[members[0]].unique };
    touching(found.iter().map(|solution| &solution.sides[..]).collect()).into_iter().map(join).collect()
}

/// The clusters of boxes that touch. [`clusters`] compares all pairs, and gives up on many thousands
/// of boxes. So they are first parted wherever a gap along a parameter lies between them.
fn touching(boxes: Vec<&[Interval]>) -> Vec<Cluster> {
    let mut groups: Vec<Vec<usize>> = vec![(0..boxes.len()).collect()];
    for i in 0..boxes.first().map_or(0, |sides| sides.len()) {
        for mut group in std::mem::take(&mut groups) {
            if group.len() <= FEW_BOXES {
                groups.push(group);
                continue;
            }
            group.sort_by(|&a, &b| boxes[a][i].lo.total_cmp(&boxes[b][i].lo));
            let (mut start, mut reached) = (0, boxes[group[0]][i].hi);
            for (at, &member) in group.iter().enumerate() {
                if boxes[member][i].lo > reached {
                    groups.push(group[start..at].to_vec());
                    start = at;
                }
                reached = reached.max(boxes[member][i].hi);
            }
            groups.push(group[start..].to_vec());
        }
    }
    let mut all = Vec::new();
    for group in groups {
        for Cluster { hull, members } in clusters(group.iter().map(|&member| boxes[member]), |_, _, _| 0.0) {
            all.push(Cluster { hull, members: members.into_iter().map(|at| group[at]).collect() });
        }
    }
    all
}
