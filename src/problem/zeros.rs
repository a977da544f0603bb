//! Rows in which a zero makes a part of the model infinite. They take its limit.

use super::Problem;
use crate::formula::{Node, Op};
use crate::interval::Interval;

impl Problem {
    /// One side of an equation, with its limit in each row with a zero. Columns fall to zero one after another.
    pub(super) fn with_limits_at_zeros(&mut self, mut side: Node) -> Node {
        let (data, root, mut notes) = (&self.data, self.search_box(), Vec::new());
        for column in self.predictors(side) {
            let cells = &data.columns[column];
            let rows: Vec<usize> = (0..data.rows()).filter(|&row| cells[row] == Interval::ZERO).collect();
            if rows.is_empty() || self.groupings.iter().any(|grouping| grouping.column == column) {
                continue;
            }
            let hull =
                |cells: &Vec<Interval>| rows.iter().map(|&row| cells[row]).reduce(Interval::hull).expect("a row");
            let hulls: Vec<Interval> = data.columns.iter().map(hull).collect();
            let range = |leaf: Op| match leaf {
                Op::Column(other) => hulls[other],
                Op::Parameter(i) if i < root.len() => root[i],
                _ => Interval::ENTIRE,
            };
            let x = self.graph.node(Op::Column(column));
            let (mended, is_unknown) = self.graph.with_limits_at_zero(side, x, &range);
            self.has_limits_at_zeros |= mended != side;
            side = mended;
            notes.extend(is_unknown.then(|| {
                let (place, name) = (data.place(rows[0]), &data.names[column]);
                format!("{place}: the model's limit as `{name}` falls to zero could not be found, so parameters that make a part of it infinite there are left out; `if({name} == 0, ...)` can state it")
            }));
        }
        self.data.notes.append(&mut notes);
        side
    }
}
