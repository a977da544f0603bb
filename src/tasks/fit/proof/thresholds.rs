//! Branches that compare a level in each row with one formula of the parameters, as `x < x0` does.
//!
//! A cell that reaches the level of a row leaves that row's branch open however small it is, so a jump
//! would keep its gap open for ever. But all that matters of the threshold is between which two levels
//! it lies. So a further side takes its place in the test, and holds only one value for each such gap.
//! Once that side is a point, every row has its branch, and the threshold lies in the closed gap.

use crate::eval::Network;
use crate::formula::{Graph, Node};
use crate::interval::Interval;
use crate::problem::Problem;

pub struct Threshold {
    pub side: usize,
    /// The formula of the parameters, as the one output.
    pub formula: Network,
    /// Enclosures of the distinct levels. They rise, and do not touch.
    levels: Vec<Interval>,
    /// A number below each level and above the one before, and one above all.
    stand_ins: Vec<f64>,
}

/// The distinct values of a formula of columns. Nothing if two rows may be equal, and may not.
fn distinct_levels(problem: &Problem, graph: &Graph, level: Node) -> Option<Vec<Interval>> {
    let (data, (values, None)) = (&problem.data, problem.data.compute(graph, &[level])) else { return None };
    let columns = graph.columns(&[level]);
    let (values, mut rows) = (&values[0], (0..data.rows()).collect::<Vec<_>>());
    let are_equal = |a: usize, b: usize| {
        let is_same = |&column: &usize| {
            let cell = data.columns[column][a];
            cell == data.columns[column][b] && (cell.lo == cell.hi || data.repeats_exactly.contains(&column))
        };
        values[a] == values[b] && values[a].lo == values[a].hi || columns.iter().all(is_same)
    };
    rows.sort_by(|&a, &b| values[a].lo.total_cmp(&values[b].lo));
    rows.dedup_by(|a, b| are_equal(*a, *b));
    let levels: Vec<Interval> = rows.into_iter().map(|row| values[row]).collect();
    levels.windows(2).all(|pair| pair[0].hi < pair[1].lo).then_some(levels)
}

impl Threshold {
    /// For the test `level - formula`.
    pub fn new(problem: &Problem, graph: &Graph, [level, formula]: [Node; 2], side: usize) -> Option<Self> {
        let levels = distinct_levels(problem, graph, level)?;
        let (first, last) = (levels[0].lo, levels[levels.len() - 1].hi);
        let margin = ((last - first) / levels.len() as f64).max(1e-3 * first.abs().max(last.abs()));
        let margin = if margin > 0.0 { margin } else { 1.0 };
        let between = levels.windows(2).map(|pair| 0.5 * pair[0].hi + 0.5 * pair[1].lo);
        let stand_ins: Vec<f64> = [first - margin].into_iter().chain(between).chain([last + margin]).collect();
        let is_apart = |(at, level): (usize, &Interval)| stand_ins[at] < level.lo && level.hi < stand_ins[at + 1];
        let is_usable = levels.iter().enumerate().all(is_apart) && stand_ins.iter().all(|x| x.is_finite());
        let formula = Network::new(graph, &[formula], problem.parameters.len(), 1, 0);
        is_usable.then_some(Self { side, formula, levels, stand_ins })
    }

    /// Narrows the side to the stand-ins for which the formula, with this range, can lie in their gap:
    /// above the level before, and at most the next. Returns the closure of those gaps; nothing if there is none.
    pub fn narrow(&self, side: &mut Interval, range: Interval) -> Option<Interval> {
        let first = self
            .stand_ins
            .partition_point(|&x| x < side.lo)
            .max(self.levels.partition_point(|level| level.hi < range.lo));
        let end = self
            .stand_ins
            .partition_point(|&x| x <= side.hi)
            .min(1 + self.levels.partition_point(|level| level.lo < range.hi));
        (first < end).then_some(())?;
        *side = Interval::new(self.stand_ins[first], self.stand_ins[end - 1]);
        let lo = first.checked_sub(1).map_or(f64::NEG_INFINITY, |before| self.levels[before].lo);
        Some(Interval::new(lo, self.levels.get(end - 1).map_or(f64::INFINITY, |next| next.hi)))
    }

    /// A level that parts the stand-ins in a side about evenly, if it has several.
    pub fn place_to_cut(&self, side: Interval) -> Option<f64> {
        let (first, end) =
            (self.stand_ins.partition_point(|&x| x < side.lo), self.stand_ins.partition_point(|&x| x <= side.hi));
        (first + 1 < end).then(|| self.levels[(first + end) / 2 - 1].lo)
    }
}
