//! The sum of squares of an ODE model, in each of the forms that a fit needs.

use super::{Flow, NO_EARLY_EXIT};
use crate::error::Result;
use crate::eval::{Depth, Evaluator, Gram, Line, Lines, Sums};
use crate::formula::{Graph, Node, Op};
use crate::interval::{Domain, Interval, Lanes, U};
use crate::numeric::levenberg_marquardt::Normal;
use crate::problem::{Ode, Problem};
use crate::search::Limits;
use nalgebra::{DMatrix, DVector};
use std::sync::OnceLock;

/// The relative radius of the box whose slopes stand for the sensitivities at its centre.
const NUDGE: f64 = 1.0 / (1u64 << 26) as f64;
/// The accuracy of a step in a fine and a rough local search, and for the sums at each depth.
const LOCAL: [f64; 2] = [1e-10, 1e-5];
const DERIVATIVES: [f64; 3] = [1e-11, 1e-11, 1e-7];
/// As in the affine pass over formulas.
const LARGEST: f64 = 1e140;
const LEAST_NORM: f64 = 1e-140;
/// With more states, the second sensitivities would take too long.
const MOST_STATES: usize = 8;

pub struct Squares<'a> {
    problem: &'a Problem,
    pub flow: Flow<'a>,
    /// The residuals with their derivatives along `u`; and also along `v`, and along both. The two
    /// directions are further parameters.
    sensitivities: [OnceLock<Flow<'a>>; 2],
}

fn domain(lines: &[Line]) -> Domain {
    let any = |flag: fn(&Line) -> bool| lines.iter().any(flag);
    Domain { empty: any(|line| line.undefined), partial: any(|line| line.partial), rough: any(|line| line.rough) }
}

impl<'a> Squares<'a> {
    pub fn new(problem: &'a Problem, limits: Limits<'a>) -> Self {
        Self {
            problem,
            flow: Flow::of(problem, &problem.residuals(), &problem.data, limits),
            sensitivities: Default::default(),
        }
    }

    /// Differentiates the whole system `times` times. Each time doubles the states and the residuals.
    fn differentiated(&self, times: usize) -> &Flow<'a> {
        self.sensitivities[times - 1].get_or_init(|| {
            let (problem, n) = (self.problem, self.problem.parameters.len());
            let (mut graph, mut ode) = (problem.graph.clone(), problem.ode.clone().expect("it has states"));
            let mut shifted = |roots: &[Node]| {
                graph.rewrite(roots, |graph, op| {
                    graph.node(
                        if let Op::Parameter(i) = op
                            && i >= n
                        {
                            Op::Parameter(i + 2 * n)
                        } else {
                            op
                        },
                    )
                })
            };
            let mut residuals = shifted(&problem.residuals());
            ode.rates = shifted(&ode.rates);
            for direction in 1..=times {
                let s = ode.rates.len();
                let change = |i: usize| match i {
                    _ if i < n => graph.node(Op::Parameter(direction * n + i)),
                    _ if i < 3 * n => Graph::ZERO,
                    _ => graph.node(Op::Parameter(i + s)),
                };
                let (changes, Ode { initial, rates, .. }): (Vec<Node>, _) =
                    ((0..3 * n + s).map(change).collect(), &mut ode);
                for formulas in [initial, rates, &mut residuals] {
                    let derivatives = graph.derivatives(formulas, |i| changes[i]);
                    formulas.extend(derivatives);
                }
            }
            let flow = Flow::new(
                &graph,
                &ode,
                (3 * n, self.flow.branched.clone()),
                &residuals,
                &problem.data,
                self.flow.limits,
            );
            Flow { method: self.flow.method, ..flow }
        })
    }

    fn lines_over(&self, host: &mut dyn Evaluator, sides: Vec<Interval>, accuracy: f64) -> (Lines, u64) {
        let mut lines = Lines::over(sides);
        let work =
            self.flow.integrate(host, &mut [&mut lines], NO_EARLY_EXIT, accuracy).expect("the CPU does not fail").1;
        (lines, work)
    }

    /// The work of one integration at a point.
    pub fn price(&self, host: &mut dyn Evaluator, point: &[f64]) -> u64 {
        self.lines_over(host, point.iter().map(|&x| Interval::point(x)).collect(), LOCAL[0]).1
    }

    pub fn value(&self, host: &mut dyn Evaluator, sides: &[Interval]) -> (Interval, Domain) {
        let lines = self.lines_over(host, sides.to_vec(), 0.0).0.lines;
        (lines.iter().fold(Interval::ZERO, |sum, line| sum + line.range.square()), domain(&lines))
    }

    pub fn normal(&self, host: &mut dyn Evaluator, point: &[f64], is_rough: bool) -> Normal {
        let around = |(&x, parameter): (&f64, &crate::problem::Parameter)| {
            let size = x.abs().max(1e-3 * parameter.finite_range().width());
            Interval::new(x - NUDGE * size, x + NUDGE * size).clamp(parameter.range())
        };
        let sides = point.iter().zip(&self.problem.parameters).map(around).collect();
        let (lines, n) = (self.lines_over(host, sides, LOCAL[usize::from(is_rough)]).0, point.len());
        let (mut normal, mut row) =
            (Normal { value: 0.0, slope: DVector::zeros(n), matrix: DMatrix::zeros(n, n) }, DVector::zeros(n));
        for (place, line) in lines.lines.iter().enumerate() {
            let mut residual = line.centre;
            for ((&i, &(centre, radius)), slope) in
                self.flow.branched.iter().zip(&lines.frame).zip(lines.terms(place).0)
            {
                row[i] = if radius > 0.0 { slope / radius } else { 0.0 };
                residual += row[i] * (point[i] - centre);
            }
            normal.value += if line.partial || line.error.is_infinite() { f64::INFINITY } else { residual * residual };
            normal.slope.axpy(residual, &row, 1.0);
            normal.matrix.ger(1.0, &row, &row, 1.0);
        }
        normal
    }

    /// As [`Evaluator::sums`] over one box, with derivatives along the columns of `basis`.
    pub fn sums(
        &self,
        evaluator: &mut dyn Evaluator,
        basis: &DMatrix<f64>,
        depth: Depth,
        sums: &mut Sums,
    ) -> Result<()> {
        let (k, m, mut own) = (basis.ncols(), self.problem.equations.len(), [Lines::over(sums.sides.clone())]);
        self.flow.integrate(evaluator, &mut own.each_mut(), NO_EARLY_EXIT, DERIVATIVES[depth as usize])?;
        let value = own[0].lines.iter().fold(Interval::ZERO, |sum, line| sum + line.range.square());
        *sums = Sums { value, domain: domain(&own[0].lines), ..Sums::over(sums.sides.clone()) };
        if depth == Depth::Value || sums.domain.rough || self.flow.ode.rates.len() > MOST_STATES {
            return Ok(());
        }
        let times = depth as usize;
        let pairs: Vec<(usize, usize)> =
            (0..k).flat_map(|i| (if times == 2 { 0 } else { i }..=i).map(move |j| (i, j))).collect();
        let column = |i: usize| (0..basis.nrows()).map(move |at| Interval::point(basis[(at, i)]));
        let along = |&(i, j): &(usize, usize)| {
            Lines::over(sums.sides.iter().copied().chain(column(i)).chain(column(j)).collect())
        };
        let mut batch: Vec<Lines> = pairs.iter().map(along).collect();
        self.differentiated(times).integrate(
            evaluator,
            &mut batch.iter_mut().collect::<Vec<_>>(),
            NO_EARLY_EXIT,
            DERIVATIVES[depth as usize],
        )?;
        if batch.iter().any(|lines| domain(&lines.lines).rough) {
            return Ok(());
        }
        sums.hessian = vec![Interval::ZERO; if times == 2 { k * k } else { 0 }];
        for (&(i, j), lines) in pairs.iter().zip(&batch) {
            // Twice the sum of `term` over the residuals, from `e`, `e_u`, `e_v` and `e_uv`.
            let twice = |term: &dyn Fn(&[Interval]) -> Interval| {
                let terms = lines.lines.chunks(m << times).flat_map(|row| {
                    (0..m).map(move |at| term(&row[at..].iter().step_by(m).map(|line| line.range).collect::<Vec<_>>()))
                });
                terms.fold(Interval::ZERO, |sum, term| sum + term) * Interval::point(2.0)
            };
            sums.gradient.extend((i == j).then(|| twice(&|e| e[0] * e[1])));
            if times == 2 {
                let entry = twice(&|e| e[0] * e[3] + if i == j { e[1].square() } else { e[1] * e[2] });
                (sums.hessian[i * k + j], sums.hessian[j * k + i]) = (entry, entry);
            }
        }
        Ok(())
    }

    /// As [`Evaluator::gram`], for a model without coefficients. Returns the work.
    pub fn gram(&self, evaluator: &mut dyn Evaluator, radius: f64, batch: &mut [Gram]) -> Result<u64> {
        let mut all: Vec<Lines> = batch.iter().map(|gram| Lines::over(gram.sides.clone())).collect();
        // The least squares of some rows sum to no more than the squares of all.
        let least = |floor: f64, line: &Line| floor.add_down(line.range.mignitude().mul_down(line.range.mignitude()));
        let work = self.flow.lines(evaluator, &mut all, &|_, row, floor| {
            *floor = row.iter().fold(*floor, least);
            *floor > 1.01 * radius * radius
        })?;
        for (gram, lines) in batch.iter_mut().zip(all) {
            let (n, count) = (lines.frame.len(), lines.lines.len());
            let (mut triangle, mut remainder, mut row) = (vec![0.0; (n + 1) * (n + 2) / 2], 0.0, Vec::new());
            (gram.weight, gram.blame) = (0.0, vec![0.0; n]);
            for (place, line) in lines.lines.iter().enumerate() {
                let ((slopes, blames), excess) = (lines.terms(place), line.error / gram.scale);
                let share = excess.min(1.0).powi(2) / (blames.iter().sum::<f64>() + 1e-290);
                gram.blame.iter_mut().zip(blames).for_each(|(sum, blame)| *sum += share * blame);
                if line.centre.abs() + super::state::length(slopes) + line.error <= LARGEST {
                    let weight = excess.max(1.0).powi(-2).min(1.0);
                    row.splice(.., [line.centre].iter().chain(slopes).map(|x| x * weight));
                    let products = (0..=n).flat_map(|a| row[..=a].iter().map(|x| x * row[a]).collect::<Vec<_>>());
                    triangle.iter_mut().zip(products).for_each(|(sum, product)| *sum += product);
                    (remainder, gram.weight) =
                        (remainder + (weight * line.error).powi(2), gram.weight + weight * weight);
                }
            }
            gram.set_matrix(n + 1, |at| triangle[at]);
            // A product passes through 3 roundings, and one for each line.
            (gram.error, gram.least_norm) = ((count + 12) as f64 * U * 1.01, LEAST_NORM);
            gram.remainder = remainder.sqrt() * (1.0 + gram.error) + LEAST_NORM;
            (gram.floor, gram.undefined) =
                (lines.lines.iter().fold(0.0, least).min(f64::MAX), domain(&lines.lines).empty);
            gram.saturated = evaluator.precision() > f64::EPSILON
                && gram.weight == 0.0
                && self.flow.trouble.is_small(&self.flow.branched, &lines.sides);
            (gram.is_hopeless, gram.frame) = (lines.is_hopeless, lines.frame);
        }
        Ok(work)
    }
}
