//! The evaluator in 64-bit floats. A vector holds one box and several rows.

mod contract;
mod flow;
mod forms;
mod gram;
mod lines;
mod normal;
mod shave;
mod sums;
pub mod surrogate;
mod sweep;
mod totals;

pub use contract::Effort;

use super::{
    Batch, Busy, Circuit, Demand, Depth, Evaluator, FlowKernel, Gram, Kernel, Lines, Network, Objective, Orbit,
    Separated, Stage, Sums,
};
use crate::error::Result;
use crate::interval::lanes::{MAX_WIDTH, OnLanes, Simd, counting};
use crate::interval::{Domain, Interval, Lanes};
use crate::numeric::levenberg_marquardt::Normal;
use nalgebra::DMatrix;

/// In a larger table, derivatives are worth less tight rounding.
const MANY_ROWS: usize = 10_000;

/// What only the CPU does.
pub trait Host: Evaluator {
    /// The linear least-squares problem at a point, over the first `rows` rows. The kernel's
    /// outputs are the residuals, then their derivatives by each parameter in turn.
    fn normal(&mut self, jacobian: &Kernel, rows: usize, point: &[f64]) -> Normal;

    /// Encloses the sum of squares of a kernel's outputs over a box.
    fn value(&mut self, residuals: &Kernel, sides: &[Interval]) -> (Interval, Domain);

    /// [`Evaluator::sums`] over one box, with derivatives along the columns of `basis`.
    fn sums_along(&mut self, objective: &Objective, basis: &DMatrix<f64>, depth: Depth, sides: &[Interval]) -> Sums;

    /// Encloses each output of a kernel without columns, where it is defined.
    fn outputs(&mut self, formulas: &Kernel, sides: &[Interval], ranges: &mut Vec<Interval>) -> Domain;

    /// Encloses each output in each row, where it is defined: all rows of one output, and then the next.
    fn each_row(&mut self, kernel: &Kernel, sides: &[Interval], ranges: &mut Vec<Interval>);

    /// Encloses the sum over the rows of each output of a model without coefficients, where all are defined.
    fn totals(&mut self, model: &Separated, sides: &[Interval]) -> Vec<Interval>;

    /// Narrows a box by a circuit, and adds to `work`. Nothing if it holds no solution.
    fn contract(&mut self, circuit: &Circuit, effort: Effort, sides: &mut [Interval], work: &mut u64) -> Option<()>;
}

pub fn new(simd: Simd, busy: Busy) -> Box<dyn Host> {
    struct New(Busy);
    impl OnLanes for New {
        type Output = Box<dyn Host>;
        fn run<L: Lanes>(self) -> Box<dyn Host> {
            Box::new(Cpu::<L> {
                busy: self.0,
                registers: Registers::new(),
                quick: Registers::new(),
                sums: sums::Scratch::new(),
                quick_sums: sums::Scratch::new(),
                gram: gram::Scratch::new(),
                sweeper: sweep::Sweeper::new(),
                contractor: contract::Contractor::new(),
            })
        }
    }
    simd.run(New(busy))
}

/// Memory that is kept between batches, so that they allocate nothing.
struct Cpu<L: Lanes> {
    busy: Busy,
    registers: Registers<L>,
    sums: sums::Scratch<L>,
    quick_sums: sums::Scratch<L::Quick>,
    gram: gram::Scratch<L::Quick>,
    /// For what needs no tight rounding.
    quick: Registers<L::Quick>,
    sweeper: sweep::Sweeper<L>,
    contractor: contract::Contractor<L>,
}

/// The state of a tape that runs in interval arithmetic.
struct Registers<L> {
    values: Vec<Interval<L>>,
    row: Vec<Interval<L>>,
}

impl<L: Lanes> Registers<L> {
    fn new() -> Self {
        Self { values: Vec::new(), row: Vec::new() }
    }

    /// Runs the steps that are the same for every row.
    #[inline(always)]
    fn start(&mut self, kernel: &Kernel, sides: &[Interval], domain: &mut Domain<L>) {
        self.values.resize(kernel.tape.steps.len(), Interval::exactly(0.0));
        self.row.resize(kernel.tape.columns.len(), Interval::exactly(0.0));
        kernel.tape.run(0..kernel.tape.first_row_step, sides, &[], &mut self.values, domain);
    }

    /// Runs the other steps on the rows from `first` on.
    #[inline(always)]
    fn advance(&mut self, kernel: &Kernel, sides: &[Interval], first: usize, domain: &mut Domain<L>) {
        for (column, cell) in self.row.iter_mut().enumerate() {
            *cell = kernel.load(column, first);
        }
        let tape = &kernel.tape;
        tape.run(tape.first_row_step..tape.steps.len(), sides, &self.row, &mut self.values, domain);
    }
}

/// The lanes that hold one of `rows` rows, in the vector that starts at row `first`.
#[inline(always)]
fn live<L: Lanes>(first: usize, rows: usize) -> L::Mask {
    counting::<L>().lt(L::splat((rows - first) as f64))
}

#[inline(always)]
fn lanes<L: Lanes>(x: L) -> impl Iterator<Item = f64> {
    let mut all = [0.0; MAX_WIDTH];
    x.store(&mut all);
    all.into_iter().take(L::WIDTH)
}

#[inline(always)]
fn in_any_lane<L: Lanes>(domain: Domain<L>) -> Domain {
    Domain { empty: L::any(domain.empty), partial: L::any(domain.partial), rough: L::any(domain.rough) }
}

impl<L: Lanes> Evaluator for Cpu<L> {
    fn range(&mut self, formula: &Kernel, boxes: &[Vec<Interval>]) -> Result<Vec<Option<Interval>>> {
        let mut ranges = Vec::new();
        Ok(boxes.iter().map(|sides| (!self.outputs(formula, sides, &mut ranges).empty).then(|| ranges[0])).collect())
    }

    fn sums(&mut self, objective: &Objective, depth: Depth, cutoff: f64, batch: &mut [Sums]) -> Result<()> {
        let units = DMatrix::identity(objective.parameters, objective.parameters);
        self.busy.during(|| {
            batch
                .iter_mut()
                .for_each(|sums| self.sums.passes(&mut self.registers, objective, &units, depth, cutoff, sums))
        });
        Ok(())
    }

    fn gram(&mut self, model: &Separated, rows: usize, radius: f64, batch: &mut [Gram]) -> Result<()> {
        self.busy.during(|| batch.iter_mut().for_each(|gram| self.gram.linearise(model, rows, radius, gram)));
        Ok(())
    }

    fn lines(&mut self, model: &Separated, batch: &mut [Lines]) -> Result<()> {
        self.busy.during(|| batch.iter_mut().for_each(|lines| lines::linearise(&mut self.gram.vectors, model, lines)));
        Ok(())
    }

    fn integrate(&mut self, flow: &FlowKernel, demand: Demand, batch: &mut [Orbit]) -> Result<()> {
        self.busy.during(|| flow::integrate::<L::Quick>(flow, demand, batch));
        Ok(())
    }

    fn precision(&self) -> f64 {
        f64::EPSILON
    }

    fn sweep(&mut self, network: &Network, stage: Stage, batch: &mut Batch) -> Result<()> {
        self.busy.during(|| self.sweeper.sweep(network, stage, batch));
        Ok(())
    }

    fn shave(&mut self, circuit: &Circuit, batch: &mut Batch) -> Result<()> {
        let effort = Effort { shave: true, budget: 10_000_000, ..Effort::default() };
        for at in 0..batch.count {
            let mut sides: Vec<Interval> = (0..circuit.leaves.len()).map(|i| batch.sides.get(at, i)).collect();
            batch.flags[at].excluded = self.contract(circuit, effort, &mut sides, &mut 0).is_none();
            sides.into_iter().enumerate().for_each(|(i, side)| batch.narrowed.set(at, i, side));
        }
        Ok(())
    }
}

impl<L: Lanes> Host for Cpu<L> {
    fn contract(&mut self, circuit: &Circuit, effort: Effort, sides: &mut [Interval], work: &mut u64) -> Option<()> {
        self.busy.during(|| self.contractor.contract(circuit, effort, sides, work))
    }

    fn normal(&mut self, jacobian: &Kernel, rows: usize, point: &[f64]) -> Normal {
        self.busy.during(|| match normal::at(&mut self.quick, jacobian, rows, point) {
            (normal, false) if normal.value.is_finite() => normal,
            // Only tight rounding shows that a fit is exact, or that a point on the edge of the domain is inside.
            _ => normal::at(&mut self.registers, jacobian, rows, point).0,
        })
    }

    fn sums_along(&mut self, objective: &Objective, basis: &DMatrix<f64>, depth: Depth, sides: &[Interval]) -> Sums {
        let mut sums = Sums::over(sides.to_vec());
        self.busy.during(|| match objective.residuals.rows > MANY_ROWS {
            true => self.quick_sums.passes(&mut self.quick, objective, basis, depth, f64::INFINITY, &mut sums),
            false => self.sums.passes(&mut self.registers, objective, basis, depth, f64::INFINITY, &mut sums),
        });
        sums
    }

    fn value(&mut self, residuals: &Kernel, sides: &[Interval]) -> (Interval, Domain) {
        self.busy.during(|| self.sums.value(&mut self.registers, residuals, sides))
    }

    fn totals(&mut self, model: &Separated, sides: &[Interval]) -> Vec<Interval> {
        self.busy.during(|| totals::over_rows(&mut self.gram.vectors, model, sides))
    }

    fn each_row(&mut self, kernel: &Kernel, sides: &[Interval], ranges: &mut Vec<Interval>) {
        L::enter(
            #[inline(always)]
            || {
                let (registers, rows, mut domain) = (&mut self.quick, kernel.rows, Domain::new());
                ranges.resize(rows * kernel.tape.outputs.len(), Interval::ZERO);
                registers.start(kernel, sides, &mut domain);
                let (mut lo, mut hi) = ([0.0; MAX_WIDTH], [0.0; MAX_WIDTH]);
                for first in (0..rows).step_by(L::WIDTH) {
                    registers.advance(kernel, sides, first, &mut domain);
                    for (at, &output) in kernel.tape.outputs.iter().enumerate() {
                        registers.values[output].lo.store(&mut lo);
                        registers.values[output].hi.store(&mut hi);
                        for lane in 0..L::WIDTH.min(rows - first) {
                            ranges[at * rows + first + lane] = Interval::new(lo[lane], hi[lane]);
                        }
                    }
                }
            },
        );
    }

    fn outputs(&mut self, formulas: &Kernel, sides: &[Interval], ranges: &mut Vec<Interval>) -> Domain {
        L::enter(
            #[inline(always)]
            || {
                let mut domain = Domain::new();
                self.registers.start(formulas, sides, &mut domain);
                ranges.clear();
                for &output in &formulas.tape.outputs {
                    let range = self.registers.values[output];
                    ranges.extend(lanes(range.lo).zip(lanes(range.hi)).map(|(lo, hi)| Interval::new(lo, hi)).next());
                }
                in_any_lane(domain)
            },
        )
    }
}
