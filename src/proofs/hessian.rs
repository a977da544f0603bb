//! Sparse Hessians. Columns that have no row in common are evaluated together, along one direction.

use super::system::System;
use crate::eval::{Evaluators, Stage};
use crate::interval::Interval;
use std::collections::BTreeSet;

/// The directions of one sweep.
const DIRECTIONS_AT_ONCE: usize = 32;

/// Where the Hessians of a system's formulas may differ from zero.
pub struct HessianPattern {
    /// For each column, its rows.
    rows: Vec<Vec<usize>>,
    /// The columns of each direction.
    groups: Vec<Vec<usize>>,
}

impl HessianPattern {
    pub fn of(system: &System) -> Self {
        // Each derivative by `i` that has the variable `j` gives an entry in row `i` of column `j`.
        let mut rows = vec![Vec::new(); system.variables];
        for i in 0..system.variables {
            system.variables_of_derivatives(i).into_iter().for_each(|j| rows[j].push(i));
        }
        let mut groups: Vec<(Vec<usize>, BTreeSet<usize>)> = Vec::new();
        for (j, own) in rows.iter().enumerate().filter(|(_, own)| !own.is_empty()) {
            match groups.iter_mut().find(|(_, taken)| own.iter().all(|i| !taken.contains(i))) {
                Some((columns, taken)) => {
                    columns.push(j);
                    taken.extend(own);
                }
                None => groups.push((vec![j], own.iter().copied().collect())),
            }
        }
        Self { rows, groups: groups.into_iter().map(|(columns, _)| columns).collect() }
    }

    /// The row, the column and the range of each entry of the weighted sum of the Hessians, over a
    /// box on which they are smooth. All others are zero, or in a column that is not `wanted`.
    pub fn entries(
        &self,
        system: &System,
        eval: &mut Evaluators,
        sides: &[Interval],
        weights: &[f64],
        wanted: impl Fn(usize) -> bool,
    ) -> Vec<(usize, usize, Interval)> {
        let mut entries = Vec::new();
        let groups: Vec<&Vec<usize>> =
            self.groups.iter().filter(|columns| columns.iter().any(|&j| wanted(j))).collect();
        for groups in groups.chunks(DIRECTIONS_AT_ONCE) {
            eval.scratch.reset(system.second(), Stage::Forward, groups.len());
            for (at, columns) in groups.iter().enumerate() {
                let direction = (0..sides.len()).map(|_| Interval::ZERO);
                let weights = weights.iter().map(|&weight| Interval::point(weight));
                eval.scratch.set_box(at, sides.iter().copied().chain(direction).chain(weights));
                columns.iter().for_each(|&j| eval.scratch.sides.set(at, sides.len() + j, Interval::point(1.0)));
            }
            eval.sweep_scratch(system.second(), Stage::Forward);
            for (at, columns) in groups.iter().enumerate() {
                let places = columns.iter().flat_map(|&j| self.rows[j].iter().map(move |&i| (i, j)));
                entries.extend(places.map(|(i, j)| (i, j, eval.scratch.ranges.get(at, i))));
            }
        }
        entries
    }
}
