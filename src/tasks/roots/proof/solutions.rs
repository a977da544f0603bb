//! From the cells that are left to the solutions of an answer.

use super::equations::{Equations, RootFacts};
use super::isolate::Isolated;
use crate::answer::Solution;
use crate::eval::Evaluators;
use crate::interval::Interval;
use crate::search::Cell;
use crate::search::cluster::{Cluster, clusters};

/// Among this many boxes, comparing all pairs costs less than sorting them along each parameter.
const FEW_BOXES: usize = 64;

impl Equations<'_> {
    /// Boxes of which no two touch, and that hold the cells.
    pub fn solutions<'a, H: 'a>(
        &self,
        eval: &mut Evaluators,
        cells: impl Iterator<Item = &'a Cell<RootFacts, H>>,
        is_covering: bool,
    ) -> Vec<Solution> {
        let (isolated, open): (Vec<&Cell<RootFacts, H>>, Vec<_>) =
            cells.partition(|cell| matches!(cell.facts, RootFacts::Isolated { .. }));
        let open = open.iter().map(|cell| &cell.sides[..]);
        let open = if is_covering { clusters(open, |_, _, widths| 0.5 * widths) } else { self.scale.gather(open) };
        // Two isolated roots are two entries, however near they are.
        let boxes = isolated.iter().map(|cell| &cell.sides[..]).chain(open.iter().map(|cluster| &cluster.hull[..]));
        let merge = |Cluster { hull, members }| match isolated.get(members[0]) {
            Some(cell) if members.len() == 1 => {
                Some(Solution { sides: hull, unique: cell.facts == RootFacts::Isolated { unique: true } })
            }
            // A root on a cut is found from both sides.
            _ if self.scale.is_small(&hull) => {
                self.isolate(eval, &hull).map_or(Some(Solution { sides: hull, unique: false }), Isolated::solution)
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
    let side_along = |i: usize, member: usize| boxes[member][i];
    for i in 0..boxes.first().map_or(0, |sides| sides.len()) {
        let side = |member: usize| side_along(i, member);
        for mut group in std::mem::take(&mut groups) {
            if group.len() <= FEW_BOXES {
                groups.push(group);
                continue;
            }
            group.sort_by(|&a, &b| side(a).lo.total_cmp(&side(b).lo));
            let (mut start, mut reached) = (0, side(group[0]).hi);
            for (at, &member) in group.iter().enumerate() {
                if side(member).lo > reached {
                    groups.push(group[start..at].to_vec());
                    start = at;
                }
                reached = reached.max(side(member).hi);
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
