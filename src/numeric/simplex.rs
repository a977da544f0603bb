//! The simplex method for small dense problems in which every variable and row is bounded. Any basis
//! is then dual feasible, so the dual method can start anywhere. Once that has found a feasible
//! vertex, the primal method takes each further objective from there in a few steps.
//!
//! A sparse solver such as `microlp` is far slower on problems of a few variables, which are most of them.

use crate::interval::Interval;

/// A row may miss its range by this much. Rows are scaled to a size near 1.
const TOLERANCE: f64 = 1e-10;
const LEAST_PIVOT: f64 = 1e-9;
/// The primal method takes no step that promises less.
const LEAST_GAIN: f64 = 1e-9;

#[derive(Default)]
pub struct Simplex {
    /// For each variable outside the basis, how the basic ones change with it. Row `k` of the problem is variable `n + k`.
    columns: Vec<f64>,
    basic: Vec<usize>,
    others: Vec<usize>,
    /// The value of each basic variable.
    values: Vec<f64>,
    /// The value and the reduced cost of each of the others.
    at: Vec<f64>,
    costs: Vec<f64>,
    /// One row of the tableau, and one column.
    row: Vec<f64>,
    column: Vec<f64>,
    /// Whether the values are within their ranges.
    is_feasible: bool,
    pub ranges: Vec<Interval>,
    /// Where the last objective is least.
    pub point: Vec<f64>,
    /// For each row. If the problem was infeasible, they combine the rows into a contradiction.
    pub multipliers: Vec<f64>,
    pub pivots: u64,
}

#[inline(always)]
fn add_multiple(sum: &mut [f64], factor: f64, other: &[f64]) {
    let other = &other[..sum.len()];
    for i in 0..sum.len() {
        sum[i] += factor * other[i];
    }
}

impl Simplex {
    /// `ranges` has those of the `n` variables and then those of the rows. `entries` are by row and column.
    pub fn set(
        &mut self,
        n: usize,
        ranges: impl Iterator<Item = Interval>,
        entries: impl Iterator<Item = (usize, usize, f64)>,
    ) {
        self.ranges.splice(.., ranges);
        let m = self.ranges.len() - n;
        for (list, length) in [(&mut self.columns, n * m), (&mut self.values, m), (&mut self.at, n)] {
            list.clear();
            list.resize(length, 0.0);
        }
        entries.for_each(|(k, j, entry)| self.columns[j * m + k] += entry);
        self.basic.splice(.., n..n + m);
        self.others.splice(.., 0..n);
        self.is_feasible = false;
    }

    /// False if the problem seems infeasible. It may stop at any vertex whose value is below `enough`.
    pub fn minimize(&mut self, objective: &[(usize, f64)], enough: f64) -> bool {
        self.set_costs(objective);
        self.is_feasible = self.is_feasible && self.by_primal(objective, enough) || self.by_dual();
        if self.is_feasible {
            self.read_multipliers();
            self.read_point();
        }
        self.is_feasible
    }

    fn set_costs(&mut self, objective: &[(usize, f64)]) {
        self.costs.clear();
        self.costs.resize(self.others.len(), 0.0);
        for &(variable, cost) in objective {
            if let Some(i) = self.basic.iter().position(|&own| own == variable) {
                self.read_row(i);
                add_multiple(&mut self.costs, cost, &self.row);
            } else if let Some(j) = self.others.iter().position(|&own| own == variable) {
                self.costs[j] += cost;
            }
        }
    }

    fn most_steps(&self) -> usize {
        2 * self.ranges.len() + 8
    }

    /// Goes from vertex to vertex. False if it does not get to the end.
    fn by_primal(&mut self, objective: &[(usize, f64)], enough: f64) -> bool {
        self.read_point();
        let mut value: f64 = objective.iter().map(|&(variable, cost)| cost * self.point[variable]).sum();
        for _ in 0..self.most_steps() {
            let (mut gain, mut entering) = (LEAST_GAIN, None);
            for (j, &cost) in self.costs.iter().enumerate() {
                let range = self.ranges[self.others[j]];
                let end = if cost < 0.0 { range.hi } else { range.lo };
                if cost * (self.at[j] - end) > gain {
                    (gain, entering) = (cost * (self.at[j] - end), Some((j, end)));
                }
            }
            let Some((j, end)) = entering.filter(|_| value >= enough) else { return true };
            let (share, blocking) = self.first_to_block(j, end - self.at[j]);
            self.move_to(j, if blocking.is_some() { self.at[j] + share * (end - self.at[j]) } else { end });
            value -= share * gain;
            if let Some(i) = blocking {
                self.read_row(i);
                self.pivot(i, j);
            }
        }
        false
    }

    /// The share of a `step` of variable `j` that the basic ones allow, and the one that allows no
    /// more. The tolerance makes the fastest win among those that are at an end already.
    fn first_to_block(&self, j: usize, step: f64) -> (f64, Option<usize>) {
        let (m, mut share, mut blocking) = (self.basic.len(), 1.0, None);
        for (i, &entry) in self.columns[j * m..][..m].iter().enumerate() {
            let (range, change) = (self.ranges[self.basic[i]], entry * step);
            let room = if change > 0.0 { range.hi - self.values[i] } else { self.values[i] - range.lo };
            let room = room.max(0.0) + 0.01 * TOLERANCE;
            if room < share * change.abs() && entry.abs() > LEAST_PIVOT {
                (share, blocking) = (room / change.abs(), Some(i));
            }
        }
        (share, blocking)
    }

    /// False if the problem seems infeasible, and then it sets the multipliers.
    fn by_dual(&mut self) -> bool {
        for _ in 0..self.most_steps() {
            for j in 0..self.others.len() {
                let (range, cost) = (self.ranges[self.others[j]], self.costs[j]);
                let is_high = if cost == 0.0 { self.at[j] > 0.5 * (range.lo + range.hi) } else { cost < 0.0 };
                self.move_to(j, if is_high { range.hi } else { range.lo });
            }
            let (mut worst, mut leaving) = (TOLERANCE, None);
            for (i, (&value, &variable)) in self.values.iter().zip(&self.basic).enumerate() {
                let range = self.ranges[variable];
                if (range.lo - value).max(value - range.hi) > worst {
                    worst = (range.lo - value).max(value - range.hi);
                    leaving = Some((i, if value < range.lo { (1.0, range.lo) } else { (-1.0, range.hi) }));
                }
            }
            let Some((i, (sign, end))) = leaving else { break };
            self.read_row(i);
            let Some(j) = self.entering(sign, worst) else {
                self.costs.splice(.., self.row.iter().map(|entry| -sign * entry));
                self.read_multipliers();
                self.basic[i].checked_sub(self.others.len()).inspect(|&k| self.multipliers[k] = sign);
                return false;
            };
            self.pivot(i, j);
            self.move_to(j, end);
        }
        true
    }

    /// The variable that moves the basic one of the row by `need` in the direction `sign` at the least
    /// cost. Those that fall short on their own go to their other end.
    fn entering(&mut self, sign: f64, mut need: f64) -> Option<usize> {
        loop {
            let (mut least, mut best) = (f64::INFINITY, None);
            for (j, &entry) in self.row.iter().enumerate() {
                let (range, cost) = (self.ranges[self.others[j]], self.costs[j].abs() + 1e-14);
                let end = if sign * entry > 0.0 { range.hi } else { range.lo };
                if cost < least * entry.abs() && end != self.at[j] && entry.abs() > LEAST_PIVOT {
                    (least, best) = (cost / entry.abs(), Some((j, end)));
                }
            }
            let (j, end) = best?;
            need -= (self.row[j] * (end - self.at[j])).abs();
            if need <= 0.5 * TOLERANCE {
                return Some(j);
            }
            self.move_to(j, end);
        }
    }

    fn move_to(&mut self, j: usize, to: f64) {
        let m = self.basic.len();
        if to != self.at[j] {
            add_multiple(&mut self.values, to - self.at[j], &self.columns[j * m..][..m]);
            self.at[j] = to;
        }
    }

    fn read_row(&mut self, i: usize) {
        let m = self.basic.len();
        self.row.resize(self.others.len(), 0.0);
        for (j, entry) in self.row.iter_mut().enumerate() {
            *entry = self.columns[j * m + i];
        }
    }

    fn read_point(&mut self) {
        self.point.resize(self.ranges.len(), 0.0);
        for (variables, values) in [(&self.basic, &self.values), (&self.others, &self.at)] {
            for (place, &variable) in variables.iter().enumerate() {
                self.point[variable] = values[place];
            }
        }
    }

    fn read_multipliers(&mut self) {
        self.multipliers.clear();
        self.multipliers.resize(self.basic.len(), 0.0);
        for (j, &variable) in self.others.iter().enumerate() {
            variable.checked_sub(self.others.len()).inspect(|&k| self.multipliers[k] = self.costs[j]);
        }
    }

    /// Basic variable `i`, whose row has been read, trades places with variable `j`. No value changes.
    fn pivot(&mut self, i: usize, j: usize) {
        let Self { columns, row, column, costs, .. } = self;
        let (m, inverse) = (self.basic.len(), 1.0 / row[j]);
        column.clear();
        column.extend_from_slice(&columns[j * m..][..m]);
        // Cleared, the pivot's own row and column come out of the same update as all others.
        columns[j * m..][..m].fill(0.0);
        (0..row.len()).for_each(|at| columns[at * m + i] = 0.0);
        (column[i], row[j]) = (1.0, -1.0);
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for at in (0..row.len()).filter(|&at| row[at] != 0.0) {
                    add_multiple(&mut columns[at * m..][..m], -row[at] * inverse, column);
                }
            },
        );
        let factor = -std::mem::take(&mut costs[j]) * inverse;
        add_multiple(costs, factor, row);
        std::mem::swap(&mut self.basic[i], &mut self.others[j]);
        std::mem::swap(&mut self.values[i], &mut self.at[j]);
        self.pivots += 1;
    }
}
