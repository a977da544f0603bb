//! The sum of squares and its derivatives in plain interval arithmetic.

use super::kernel::{Kernel, Rows};
use crate::formula::{Graph, Node, Op, ParameterSet};
use crate::interval::{Domain, Interval};
use std::sync::Arc;

/// Kernels for residuals `e`, and for their derivatives along directions `u` and `v`.
///
/// The directions are further parameters, after the `n` real ones. So one short tape serves every
/// entry of the gradient and one every entry of the Hessian, which keeps shaders quick to compile.
pub struct Objective {
    pub parameters: usize,
    pub residuals: Arc<Kernel>,
    /// `de/du`
    pub first: Kernel,
    /// `d2e/du dv`
    pub second: Kernel,
}

impl Objective {
    pub const MAX_PARAMETERS: usize = ParameterSet::BITS as usize / 3;

    pub fn new(graph: &mut Graph, residuals: &[Node], n: usize, rows: &Rows) -> Option<Self> {
        if n > Self::MAX_PARAMETERS {
            return None;
        }
        let directions: Vec<Node> = (n..3 * n).map(|i| graph.node(Op::Parameter(i))).collect();
        let first = graph.derivatives(residuals, |i| directions[i]);
        let second = graph.derivatives(&first, |i| if i < n { directions[n + i] } else { Graph::ZERO });
        Some(Self {
            parameters: n,
            residuals: Arc::new(Kernel::new(graph, residuals, residuals.len(), rows)),
            first: Kernel::new(graph, &first, 0, rows),
            second: Kernel::new(graph, &second, 0, rows),
        })
    }

    /// As [`Kernel::with_rows`].
    pub fn with_rows(&self, graph: &Graph, rows: &Rows) -> Self {
        let [residuals, first, second] =
            [&*self.residuals, &self.first, &self.second].map(|kernel| kernel.with_rows(graph, rows));
        Self { parameters: self.parameters, residuals: residuals.into(), first, second }
    }

    pub fn work(&self, depth: Depth) -> u64 {
        let (n, rows) = (self.parameters as u64, self.residuals.rows);
        let passes = [self.residuals.work(rows), n * self.first.work(rows), n * (n + 1) / 2 * self.second.work(rows)];
        passes[..=depth as usize].iter().sum()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Depth {
    Value,
    Gradient,
    Hessian,
}

/// A box, and what an evaluator found over it.
#[derive(Clone)]
pub struct Sums {
    pub sides: Vec<Interval>,
    /// `sum e^2` at the points where it is defined.
    pub value: Interval,
    pub domain: Domain,
    /// `2 sum e de/dp`; empty if its pass was skipped.
    pub gradient: Vec<Interval>,
    /// `2 sum (de/dp de/dq + e d2e/dp dq)`, row by row; empty if its pass was skipped.
    pub hessian: Vec<Interval>,
}

impl Sums {
    pub fn over(sides: Vec<Interval>) -> Self {
        Self { sides, value: Interval::ENTIRE, domain: Domain::new(), gradient: Vec::new(), hessian: Vec::new() }
    }
}
