//! The dual simplex method for small dense problems in which every variable and row is bounded.
//! Any basis is then dual feasible, so a new objective starts from the last basis.
//!
//! `microlp` 0.7, warm-started, takes 42 times as long to bound each of 4 variables, and 2.2 times for 30.

use crate::interval::Interval;

/// A row may miss its range by this much. Rows are scaled to a size near 1.
const TOLERANCE: f64 = 1e-10;
const LEAST_PIVOT: f64 = 1e-9;

#[derive(Default)]
pub struct Simplex {
    /// Each basic variable in terms of the others. Row `k` of the problem is variable `n + k`.
    tableau: Vec<f64>,
    basic: Vec<usize>,
    others: Vec<usize>,
    costs: Vec<f64>,
    /// The value of each of the others.
    at: Vec<f64>,
    pub ranges: Vec<Interval>,
    /// Where the last objective is least.
    pub point: Vec<f64>,
    /// For each row. If the problem was infeasible, they combine the rows into a contradiction.
    pub multipliers: Vec<f64>,
    pub pivots: u64,
}

/// Four sums at once keep the processor busy.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, rest_of_a), (b, rest_of_b)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let sums = a.iter().zip(b).fold([0.0; 4], |sums, (a, b)| std::array::from_fn(|i| sums[i] + a[i] * b[i]));
    rest_of_a.iter().zip(rest_of_b).fold(sums.iter().sum(), |sum, (a, b)| sum + a * b)
}

impl Simplex {
    /// `ranges` has those of the `n` variables and then those of the rows of `matrix`.
    pub fn set(&mut self, n: usize, matrix: &[f64], ranges: impl Iterator<Item = Interval>) {
        self.ranges.splice(.., ranges);
        self.tableau.splice(.., matrix.iter().copied());
        self.basic.splice(.., n..self.ranges.len());
        self.others.splice(.., 0..n);
        self.at.splice(.., std::iter::repeat_n(0.0, n));
    }

    /// False if the problem seems infeasible.
    pub fn minimize(&mut self, objective: impl Fn(usize) -> f64) -> bool {
        let n = self.others.len();
        let cost = |variable: usize| if variable < n { objective(variable) } else { 0.0 };
        self.costs.splice(.., self.others.iter().map(|&variable| cost(variable)));
        for (row, &variable) in
            self.tableau.chunks_exact(n).zip(&self.basic).filter(|(_, variable)| cost(**variable) != 0.0)
        {
            self.costs.iter_mut().zip(row).for_each(|(sum, entry)| *sum += cost(variable) * entry);
        }
        self.point.resize(self.ranges.len(), 0.0);
        for _ in 0..2 * self.ranges.len() + 8 {
            for ((at, &variable), &cost) in self.at.iter_mut().zip(&self.others).zip(&self.costs) {
                let range = self.ranges[variable];
                let is_high = if cost == 0.0 { *at > 0.5 * (range.lo + range.hi) } else { cost < 0.0 };
                *at = if is_high { range.hi } else { range.lo };
                self.point[variable] = *at;
            }
            let (mut worst, mut leaving) = (TOLERANCE, None);
            for (i, (row, &variable)) in self.tableau.chunks_exact(n).zip(&self.basic).enumerate() {
                let (value, range) = (dot(row, &self.at), self.ranges[variable]);
                self.point[variable] = value;
                if (range.lo - value).max(value - range.hi) > worst {
                    worst = (range.lo - value).max(value - range.hi);
                    leaving = Some((i, if value < range.lo { 1.0 } else { -1.0 }));
                }
            }
            let Some((i, sign)) = leaving else { break };
            let Some(j) = self.entering(i, sign, worst) else {
                self.costs.splice(.., self.tableau[i * n..][..n].iter().map(|entry| -sign * entry));
                self.read_multipliers();
                self.basic[i].checked_sub(n).inspect(|&k| self.multipliers[k] = sign);
                return false;
            };
            self.pivot(i, j, sign);
        }
        self.read_multipliers();
        true
    }

    fn read_multipliers(&mut self) {
        self.multipliers.splice(.., std::iter::repeat_n(0.0, self.basic.len()));
        for (&variable, &cost) in self.others.iter().zip(&self.costs) {
            variable.checked_sub(self.others.len()).inspect(|&k| self.multipliers[k] = cost);
        }
    }

    /// The variable that moves basic variable `i` by `need` in the direction `sign` at the least
    /// cost. Those that fall short on their own go to their other end.
    fn entering(&mut self, i: usize, sign: f64, mut need: f64) -> Option<usize> {
        let (n, mut last) = (self.others.len(), None);
        while need > 0.5 * TOLERANCE {
            let mut best = (f64::INFINITY, 0.0, None);
            for (j, &entry) in
                self.tableau[i * n..][..n].iter().enumerate().filter(|(_, entry)| entry.abs() > LEAST_PIVOT)
            {
                let range = self.ranges[self.others[j]];
                let end = if sign * entry > 0.0 { range.hi } else { range.lo };
                let ratio = (self.costs[j].abs() + 1e-14) / entry.abs();
                if end != self.at[j] && ratio < best.0 {
                    best = (ratio, end, Some(j));
                }
            }
            let j = best.2?;
            need -= (self.tableau[i * n + j] * (best.1 - self.at[j])).abs();
            (self.at[j], last) = (best.1, Some(j));
        }
        last
    }

    fn pivot(&mut self, i: usize, j: usize, sign: f64) {
        let n = self.others.len();
        let (before, rest) = self.tableau.split_at_mut(i * n);
        let (own, after) = rest.split_at_mut(n);
        let inverse = 1.0 / std::mem::replace(&mut own[j], -1.0);
        own.iter_mut().for_each(|entry| *entry *= -inverse);
        for row in before.chunks_exact_mut(n).chain(after.chunks_exact_mut(n)).chain([&mut self.costs[..]]) {
            let factor = std::mem::take(&mut row[j]);
            if factor != 0.0 {
                row.iter_mut().zip(&*own).for_each(|(entry, own)| *entry += factor * own);
            }
        }
        std::mem::swap(&mut self.basic[i], &mut self.others[j]);
        let range = self.ranges[self.others[j]];
        self.at[j] = if sign > 0.0 { range.lo } else { range.hi };
        self.pivots += 1;
    }
}
