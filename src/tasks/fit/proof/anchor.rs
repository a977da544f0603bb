//! Measures the residuals from those at a good point `c`, so that the noise in the data drops out.
//!
//! With `d(p) = r(p) - r(c)` and `h(p) = r(c)'d(p)`, `f(p) - f(c) = |d|^2 + 2 h`. A minimizer has
//! `f(p) <= f(c)`, and so `|d|^2 <= -2 h`. Since `r(c)` is like noise, `h` is small: its gradient at
//! `c` is half that of `f`, and the rows of its Hessian mostly cancel. So a minimizer is nearly a
//! root of `d`, and the affine bound narrows toward roots much faster than toward minimizers.
//! It needs no value of `f`, and so also resolves what is too flat for values to tell apart.

use super::combined::{Combined, confine};
use super::objective::LeastSquares;
use super::views::{View, Views};
use crate::eval::cpu::Host;
use crate::eval::{Evaluators, Kernel, Rows, Separated};
use crate::formula::{Graph, Node, Op, members};
use crate::interval::{Interval, Lanes};
use crate::proofs::matrix::sum;
use crate::tally;

/// A Hessian with more entries that are not zero would cost more than it saves.
const MOST_ENTRIES: usize = 400;

pub struct Anchor {
    /// It holds the feasible point `c`.
    pub sides: Vec<Interval>,
    /// A view of `d`, and the formulas that it has in the places of parameters.
    pub view: View,
    coordinates: Combined,
    value: Interval,
    /// Of `h` at `c`.
    gradient: Vec<Interval>,
    /// The entries of its Hessian, from the lower triangle, as a sum over the rows.
    entries: Vec<(usize, usize)>,
    hessian: Separated,
    /// Those entries at `c`.
    at_anchor: Vec<Interval>,
}

/// The Hessian of `h` over a box that holds `c`.
pub struct Curvature {
    pub sides: Vec<Interval>,
    is_smooth: bool,
    entries: Vec<Interval>,
}

/// What a cell's minimizers must obey.
#[derive(Clone, Copy)]
pub struct Leeway {
    /// `|d|` is at most this,
    pub radius: f64,
    /// and `f` is at least this plus `|d|^2`.
    pub floor: f64,
}

impl Anchor {
    /// Only for a fit of formulas without conditions. `sides` must hold a feasible point.
    pub fn at(squares: &LeastSquares, host: &mut dyn Host, sides: Vec<Interval>) -> Option<Self> {
        let mut problem = squares.problem.clone();
        let (residuals, rows, mut at_anchor) = (problem.residuals(), squares.rows, Vec::new());
        let (value, domain) = squares.model.value(host, &sides);
        (!domain.partial && !domain.rough && value.hi.is_finite()).then_some(())?;
        host.each_row(
            &Kernel::new(&problem.graph, &residuals, 0, &Rows::in_order(&problem.data)),
            &sides,
            &mut at_anchor,
        );

        let (graph, mut product) = (&mut problem.graph, Graph::ZERO);
        for (equation, column) in problem.equations.iter_mut().zip(at_anchor.chunks(rows)) {
            let node = graph.node(Op::Column(problem.data.columns.len()));
            problem.data.columns.push(column.to_vec());
            let term = graph.mul(node, equation.residual);
            (product, equation.residual) = (graph.add(product, term), graph.sub(equation.residual, node));
        }
        let first: Vec<Node> = (0..sides.len()).flat_map(|i| graph.partials(&[product], i)).collect();
        let (mut entries, mut second) = (Vec::new(), Vec::new());
        for (i, &slope) in first.iter().enumerate() {
            for j in members(graph.parameters(slope)).filter(|&j| j <= i) {
                entries.push((i, j));
                second.extend(graph.partials(&[slope], j));
            }
            (entries.len() <= MOST_ENTRIES).then_some(())?;
        }
        let (mut graph, rows) = (problem.graph.clone(), Rows::in_order(&problem.data));
        let [gradient, hessian] = [first, second].map(|formulas| {
            let formulas = graph.with_exact_zero_powers(&formulas);
            Separated::plain(&mut graph, &formulas, 0, &rows)
        });
        (gradient.kernel.columns_defined && hessian.kernel.columns_defined).then_some(())?;
        let (view, coordinates) = Views::in_own_coordinates(&problem, &mut graph, &rows);
        view.model.kernel.columns_defined.then_some(())?;
        let at_anchor = host.totals(&hessian, &sides);
        Some(Self {
            at_anchor,
            gradient: host.totals(&gradient, &sides),
            sides,
            view,
            coordinates,
            value,
            entries,
            hessian,
        })
    }

    /// A box in the coordinates of the view that holds the image of a cell, where the model is defined.
    pub fn enter(&self, eval: &mut Evaluators, sides: &[Interval]) -> Vec<Interval> {
        let mut own = sides[..self.sides.len()].to_vec();
        if !self.coordinates.sides.is_empty() {
            eval.enclose(&self.coordinates.formulas, own.iter().copied());
            self.coordinates.sides.iter().enumerate().for_each(|(at, &i)| own[i] = eval.output(at));
        }
        own
    }

    /// Narrows a cell to the points whose images are in such a box; nothing if there are none.
    pub fn leave(&self, eval: &mut Evaluators, own: &[Interval], sides: &mut [Interval]) -> Option<()> {
        for i in (0..own.len()).filter(|i| !self.coordinates.sides.contains(i)) {
            sides[i] = sides[i].intersect(own[i])?;
        }
        let goals: Vec<Interval> = self.coordinates.sides.iter().map(|&i| own[i]).collect();
        if goals.is_empty() {
            Some(())
        } else {
            confine(eval, &self.coordinates.formulas, &mut sides[..own.len()], &goals)
        }
    }

    /// A guess at the least square of the radius that a curvature can give a cell.
    pub fn hope(&self, sides: &[Interval]) -> f64 {
        let step = |i: usize| (0.5 * (sides[i].lo + sides[i].hi) - self.sides[i].lo, 0.5 * (sides[i].hi - sides[i].lo));
        let mut twice = 0.0;
        for (&(i, j), &entry) in self.entries.iter().zip(&self.at_anchor) {
            let ((a, u), (b, v), entry) = (step(i), step(j), 0.5 * (entry.lo + entry.hi));
            twice +=
                if i == j { 1.0 } else { 2.0 } * (entry * a * b - entry.abs() * (a.abs() * v + u * b.abs() + u * v));
        }
        -twice
    }

    fn price_of_curvature(&self) -> u64 {
        2 * self.hessian.kernel.work(self.hessian.kernel.rows)
    }

    /// Over the hull of `c` and `sides`.
    pub fn curvature(&self, squares: &LeastSquares, host: &mut dyn Host, sides: &[Interval]) -> Curvature {
        let sides: Vec<Interval> = self.sides.iter().zip(sides).map(|(own, &side)| own.hull(side)).collect();
        let domain = squares.model.value(host, &sides).1;
        tally::charge(self.price_of_curvature());
        let is_smooth = !domain.partial && !domain.rough;
        let entries = if is_smooth { host.totals(&self.hessian, &sides) } else { Vec::new() };
        Curvature { sides, is_smooth, entries }
    }

    /// By Taylor's theorem, `h(p) = g'(p - c) + (p - c)'H (p - c)/2` with `H` from between `c` and `p`.
    /// Nothing if the curvature does not cover the cell, or says nothing.
    pub fn leeway(&self, curvature: &Curvature, sides: &[Interval]) -> Option<Leeway> {
        let steps = self.steps(curvature, sides)?;
        let linear = sum(self.gradient.iter().zip(&steps).map(|(&slope, &step)| slope * step));
        let twice = (linear + linear + self.quadratic(curvature.entries.iter().copied(), &steps)).lo;
        twice
            .is_finite()
            .then(|| Leeway { radius: (-twice).max(0.0).sqrt().next_up(), floor: self.value.lo.add_down(twice) })
    }

    /// At least `2 |h|` less its terms up to the second order.
    pub fn beyond_second_order(&self, curvature: &Curvature, sides: &[Interval]) -> Option<f64> {
        let changes = curvature.entries.iter().zip(&self.at_anchor).map(|(&between, &own)| between - own);
        Some(self.quadratic(changes, &self.steps(curvature, sides)?).magnitude())
    }

    /// `p - c`, if the curvature is known between them.
    fn steps(&self, curvature: &Curvature, sides: &[Interval]) -> Option<Vec<Interval>> {
        (curvature.covers(sides) && curvature.is_smooth)
            .then(|| sides.iter().zip(&self.sides).map(|(&side, &own)| side - own).collect())
    }

    fn quadratic(&self, matrix: impl Iterator<Item = Interval>, steps: &[Interval]) -> Interval {
        tally::charge(30 * (self.entries.len() + steps.len()) as u64);
        let term = |(&(i, j), entry): (&(usize, usize), Interval)| match i == j {
            true => entry * steps[i].square(),
            false => (entry + entry) * (steps[i] * steps[j]),
        };
        sum(self.entries.iter().zip(matrix).map(term))
    }
}

impl Curvature {
    pub fn covers(&self, sides: &[Interval]) -> bool {
        self.sides.iter().zip(sides).all(|(own, &side)| own.encloses(side))
    }
}
