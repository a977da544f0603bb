//! The three interval passes. The residuals and the Jacobian are kept for the passes after them.

use super::{Registers, in_any_lane, lanes, live};
use crate::eval::{Depth, Kernel, Objective, Sums};
use crate::interval::{Domain, Interval, Lanes};
use nalgebra::DMatrix;

pub struct Scratch<L> {
    /// By vector of rows, then by equation.
    residuals: Vec<Interval<L>>,
    /// By parameter, then like the residuals.
    jacobian: Vec<Interval<L>>,
}

impl<L: Lanes> Scratch<L> {
    pub fn new() -> Self {
        Self { residuals: Vec::new(), jacobian: Vec::new() }
    }

    pub fn value(&mut self, registers: &mut Registers<L>, kernel: &Kernel, sides: &[Interval]) -> (Interval, Domain) {
        self.residuals.clear();
        sum_rows(
            registers,
            kernel,
            sides,
            #[inline(always)]
            |_, residual| {
                self.residuals.push(residual);
                residual.square()
            },
        )
    }

    /// Derivatives are taken along the columns of `basis`.
    pub fn passes(
        &mut self,
        registers: &mut Registers<L>,
        objective: &Objective,
        basis: &DMatrix<f64>,
        depth: Depth,
        cutoff: f64,
        sums: &mut Sums,
    ) {
        (sums.value, sums.domain) = self.value(registers, &objective.residuals, &sums.sides);
        sums.gradient.clear();
        sums.hessian.clear();
        if depth == Depth::Value || sums.domain.rough || sums.value.lo > cutoff {
            return;
        }
        let (n, count) = (basis.ncols(), self.residuals.len());
        let column = |i: usize| (0..basis.nrows()).map(move |at| Interval::point(basis[(at, i)]));
        let along = |i, j| sums.sides.iter().copied().chain(column(i)).chain(column(j)).collect::<Vec<_>>();
        let Self { residuals, jacobian } = self;
        jacobian.clear();
        for i in 0..n {
            let (half, _) = sum_rows(
                registers,
                &objective.first,
                &along(i, i),
                #[inline(always)]
                |at, slope| {
                    jacobian.push(slope);
                    residuals[at] * slope
                },
            );
            sums.gradient.push(half + half);
        }
        if depth == Depth::Hessian {
            sums.hessian.resize(n * n, Interval::ZERO);
            for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let (half, _) = sum_rows(
                    registers,
                    &objective.second,
                    &along(i, j),
                    #[inline(always)]
                    |at, bend| {
                        let (a, b) = (jacobian[i * count + at], jacobian[j * count + at]);
                        residuals[at] * bend + if i == j { a.square() } else { a * b }
                    },
                );
                (sums.hessian[i * n + j], sums.hessian[j * n + i]) = (half + half, half + half);
            }
        }
    }
}

/// Sums `term` over all rows and outputs. It gets a running count and the output.
fn sum_rows<L: Lanes>(
    registers: &mut Registers<L>,
    kernel: &Kernel,
    sides: &[Interval],
    mut term: impl FnMut(usize, Interval<L>) -> Interval<L>,
) -> (Interval, Domain) {
    L::enter(
        #[inline(always)]
        || {
            let (mut domain, mut sum, mut count) = (Domain::new(), Interval::<L>::exactly(0.0), 0);
            registers.start(kernel, sides, &mut domain);
            for first in (0..kernel.rows).step_by(L::WIDTH) {
                registers.advance(kernel, sides, first, &mut domain);
                for &output in &kernel.tape.outputs {
                    sum = Interval::select(
                        live::<L>(first, kernel.rows),
                        sum + term(count, registers.values[output]),
                        sum,
                    );
                    count += 1;
                }
            }
            let total =
                lanes(sum.lo).zip(lanes(sum.hi)).fold(Interval::ZERO, |all, (lo, hi)| all + Interval::new(lo, hi));
            (total, in_any_lane(domain))
        },
    )
}
