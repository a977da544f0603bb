//! A tree of hulls over many boxes, and the groups of them that touch.

use crate::interval::Interval;
use crate::sets::Sets;
use std::ops::Range;

/// A leaf has at most this many boxes.
const LEAF: usize = 8;
/// The comparisons that finding the parts may take, and how many more for each box. With many
/// parameters, the hulls of a tree overlap so much that it would take longer than the search.
const EFFORT: [usize; 2] = [20_000_000, 200];

struct Branch {
    /// Its places in the tree's order of the boxes.
    members: Range<usize>,
    children: Option<[usize; 2]>,
}

pub struct Tree<'a> {
    n: usize,
    sides: &'a [Interval],
    order: Vec<usize>,
    /// Children come before their parent, and so the root is last.
    branches: Vec<Branch>,
    hulls: Vec<Interval>,
}

pub fn touch(a: &[Interval], b: &[Interval]) -> bool {
    a.iter().zip(b).all(|(a, b)| a.lo <= b.hi && b.lo <= a.hi)
}

pub fn hull<'a>(mut boxes: impl Iterator<Item = &'a [Interval]>) -> Option<Vec<Interval>> {
    let mut hull = boxes.next()?.to_vec();
    boxes.for_each(|sides| hull.iter_mut().zip(sides).for_each(|(hull, &side)| *hull = hull.hull(side)));
    Some(hull)
}

impl<'a> Tree<'a> {
    /// `sides` has the `n` sides of one box after another, and at least one box.
    pub fn new(sides: &'a [Interval], n: usize) -> Self {
        let whole = hull(sides.chunks(n)).expect("there is a box");
        let mut tree = Self { n, sides, order: Vec::new(), branches: Vec::new(), hulls: Vec::new() };
        let mut keyed: Vec<(f64, usize)> = (0..sides.len() / n).map(|at| (0.0, at)).collect();
        tree.grow(&mut keyed, &whole);
        tree
    }

    fn boxed(&self, at: usize) -> &'a [Interval] {
        &self.sides[at * self.n..][..self.n]
    }

    /// Halves the boxes along the parameter in which a sample of them spreads most.
    fn grow(&mut self, boxes: &mut [(f64, usize)], whole: &[Interval]) -> usize {
        let (start, is_leaf) = (self.order.len(), boxes.len() <= LEAF);
        let children = (!is_leaf).then(|| {
            let spread = |i: usize| {
                let sample =
                    boxes.iter().step_by(boxes.len() / 16 + 1).map(|&(_, at)| Interval::point(self.boxed(at)[i].lo));
                (sample.reduce(Interval::hull).map_or(0.0, Interval::width) / whole[i].width().min(1e300)).max(0.0)
            };
            let (_, i) =
                (0..self.n).map(|i| (spread(i), i)).max_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a parameter");
            boxes.iter_mut().for_each(|(key, at)| *key = self.boxed(*at)[i].lo + self.boxed(*at)[i].hi);
            boxes.select_nth_unstable_by(boxes.len() / 2, |a, b| a.0.total_cmp(&b.0));
            let (left, right) = boxes.split_at_mut(boxes.len() / 2);
            [self.grow(left, whole), self.grow(right, whole)]
        });
        let own = match children {
            Some(children) => hull(children.iter().map(|&child| self.hull(child))),
            None => hull(boxes.iter().map(|&(_, at)| self.boxed(at))),
        };
        self.order.extend(boxes.iter().filter(|_| is_leaf).map(|&(_, at)| at));
        self.hulls.extend(own.expect("there is a box"));
        self.branches.push(Branch { members: start..self.order.len(), children });
        self.branches.len() - 1
    }

    pub fn root(&self) -> usize {
        self.branches.len() - 1
    }

    pub fn hull(&self, branch: usize) -> &[Interval] {
        &self.hulls[branch * self.n..][..self.n]
    }

    pub fn children(&self, branch: usize) -> Option<[usize; 2]> {
        self.branches[branch].children
    }

    fn members(&self, branch: usize) -> &[usize] {
        &self.order[self.branches[branch].members.clone()]
    }

    /// For each box, one box of its connected part, the same for the whole part.
    pub fn parts(&self) -> Vec<usize> {
        self.parts_within(EFFORT[0] + EFFORT[1] * self.order.len())
    }

    /// Once the `effort` is spent, branches whose hulls touch count as one part.
    fn parts_within(&self, mut effort: usize) -> Vec<usize> {
        let (mut sets, mut is_whole) = (Sets::new(self.order.len()), Vec::new());
        for (at, branch) in self.branches.iter().enumerate() {
            let [a, b] = branch.children.unwrap_or([at; 2]);
            is_whole.push(false);
            self.join([a, b], &mut sets, &is_whole, &mut effort);
            if effort == 0 && touch(self.hull(a), self.hull(b)) {
                self.members(at).windows(2).for_each(|pair| sets.unite(pair[0], pair[1]));
            }
            let first = sets.leader(self.members(at)[0]);
            is_whole[at] = self.is_led_by(first, at, &mut sets, &is_whole);
        }
        (0..self.order.len()).map(|at| sets.leader(at)).collect()
    }

    /// Whether all boxes of a branch are in the set of this leader. One stands for a branch that `is_whole`.
    fn is_led_by(&self, leader: usize, branch: usize, sets: &mut Sets, is_whole: &[bool]) -> bool {
        match self.children(branch) {
            _ if is_whole[branch] => sets.leader(self.members(branch)[0]) == leader,
            Some(children) => children.iter().all(|&child| self.is_led_by(leader, child, sets, is_whole)),
            None => self.members(branch).iter().all(|&member| sets.leader(member) == leader),
        }
    }

    /// Joins the boxes of one branch to those of another that they touch. `is_whole` says which
    /// branches are known to lie in one set.
    fn join(&self, [a, b]: [usize; 2], sets: &mut Sets, is_whole: &[bool], effort: &mut usize) {
        *effort = effort.saturating_sub(1);
        let (left, right) = (self.members(a), self.members(b));
        if *effort == 0
            || !touch(self.hull(a), self.hull(b))
            || is_whole[a] && is_whole[b] && sets.leader(left[0]) == sets.leader(right[0])
        {
            return;
        }
        let (large, small) = if left.len() >= right.len() { (a, b) } else { (b, a) };
        if let Some(children) = self.children(large) {
            return children.into_iter().for_each(|child| self.join([child, small], sets, is_whole, effort));
        }
        *effort = effort.saturating_sub(left.len() * right.len());
        for &i in left.iter().filter(|&&i| touch(self.boxed(i), self.hull(b))) {
            for &j in right.iter().filter(|&&j| (a != b || j < i) && touch(self.boxed(i), self.boxed(j))) {
                sets.unite(i, j);
                if is_whole[b] {
                    break;
                }
            }
        }
    }

    /// About `count` hulls that cover the boxes, or fewer.
    pub fn cover(&self, count: usize) -> Vec<usize> {
        let mut level = vec![self.root()];
        while level.len() < count && level.iter().all(|&branch| self.children(branch).is_some()) {
            level = level.into_iter().flat_map(|branch| self.children(branch)).flatten().collect();
        }
        level
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::eval::tests::random;
    use rand::RngExt;

    #[test]
    fn boxes_that_touch_share_a_part_at_any_effort() {
        let mut random = random(720);
        let sides: Vec<Interval> = (0..1200).map(|_| Interval::around(random.random(), 0.04)).collect();
        let tree = Tree::new(&sides, 3);
        let counts = [0, 500, 3000, usize::MAX].map(|effort| {
            let parts = tree.parts_within(effort);
            for (i, j) in (0..400).flat_map(|i| (0..i).map(move |j| (i, j))) {
                assert!(parts[i] == parts[j] || !touch(tree.boxed(i), tree.boxed(j)));
            }
            (0..400).filter(|&at| parts[at] == at).count()
        });
        assert!(counts.is_sorted() && counts[3] > 10 * counts[0], "{counts:?}");
    }
}
