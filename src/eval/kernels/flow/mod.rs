//! An ODE system, prepared for validated integration in Taylor models.
//!
//! Over a box `p = c + w t` with `t` in [-1, 1]^n, the states are a polynomial in `t`, plus `B r` for
//! some `r` in the unit ball. The symbols `r` are terms of the polynomials, so the ellipsoid of
//! errors turns with the flow. docs/ode.md has the method.

mod compile;
pub mod control;
mod monomials;
mod orbit;
pub mod program;
mod system;

pub use monomials::{MOST_DEGREE, Monomials};
pub use orbit::{Cause, Loss, Orbit, is_square};
pub use system::{Happening, Schedule, Sighting, Stop, System};

use super::kernel::next_id;
use crate::interval::Interval;
use compile::Compiler;
use program::{Action, Expansion, Program, Register};
use std::sync::Arc;

pub const MOST_ORDER: usize = 12;

/// The shape of the polynomials.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scheme {
    /// In the parameters. At 0, their sides are taken as they are.
    pub degree: usize,
    /// In the time of a step.
    pub order: usize,
}

/// What one batch asks for.
#[derive(Clone, Copy)]
pub struct Demand<'a> {
    /// Only solutions whose outputs together are no longer than this matter.
    pub radius: f64,
    /// No step need be more accurate, as a share of the states.
    pub accuracy: f64,
    /// For one box, beside a few for each stop.
    pub most_steps: usize,
    /// Takes the work since it was last asked, and says whether to leave the rest undone.
    pub must_stop: &'a dyn Fn(u64) -> bool,
}

pub struct FlowKernel {
    /// As for a [`crate::eval::Kernel`].
    pub id: u64,
    pub order: usize,
    pub monomials: Monomials,
    pub parameters: usize,
    pub branched: Vec<usize>,
    /// The first registers are the states.
    pub registers: Vec<Register>,
    pub confines: Vec<Interval>,
    pub expansions: Vec<Expansion>,
    /// What the others share. It runs at the start of each run.
    pub setup: Program,
    pub initial: Program,
    pub rates: Program,
    /// A state, and the program of its new value.
    pub jumps: Vec<(usize, Program)>,
    pub outputs: Program,
    pub schedule: Arc<Schedule>,
}

impl FlowKernel {
    pub fn new(system: &System, schedule: Arc<Schedule>, Scheme { degree, order }: Scheme) -> Self {
        assert!(degree <= MOST_DEGREE && (2..=MOST_ORDER).contains(&order), "the scheme is one that is supported");
        let variables = if degree == 0 { 0 } else { system.branched.len() };
        let monomials = Monomials::new(variables, degree.max(1), system.states());
        let system = &system.with_grouped_products();
        let mut compiler = Compiler::new(system, &monomials, order);
        let (initial, rates) = (compiler.instant(&system.initial, Some(0)), compiler.rates());
        let jumps =
            system.jumps.iter().map(|&(state, value)| (state, compiler.instant(&[value], Some(state)))).collect();
        let outputs = compiler.instant(&system.outputs, None);
        let Compiler { registers, expansions, setup, .. } = compiler;
        Self {
            id: next_id(),
            order,
            monomials,
            parameters: system.parameters,
            branched: system.branched.clone(),
            registers,
            confines: system.confines.clone(),
            expansions,
            setup,
            initial,
            rates,
            jumps,
            outputs,
            schedule,
        }
    }

    pub fn states(&self) -> &[Register] {
        &self.registers[..self.confines.len()]
    }

    pub fn slots(&self) -> usize {
        self.registers.last().map_or(1, |last| last.slots().end)
    }

    /// Makes the lines of a box say nothing, in the frame of its sides.
    pub fn clear(&self, orbit: &mut Orbit) {
        let frame: Vec<(f64, f64)> = self.branched.iter().map(|&i| orbit.lines.sides[i].centre_radius()).collect();
        orbit.reset(frame.into_iter(), self.lines(), &self.monomials);
    }

    pub fn lines(&self) -> usize {
        self.schedule.rows * self.outputs.results.len()
    }

    /// The products and sums of coefficients in a program, with so many powers of the time.
    pub fn operations(&self, program: &Program, orders: usize) -> usize {
        let count = |instruction: &program::Instruction| {
            let own = 3 * orders * self.registers[instruction.register].terms.len();
            own + match &instruction.action {
                Action::Product { operands, convolution } | Action::Quotient { operands, convolution, .. } => {
                    let powers = if self.registers[operands[1]].moves { orders * (orders + 1) / 2 } else { orders };
                    powers * convolution.pairs.len()
                }
                Action::Expand(expansion) => 40 * self.expansions[*expansion].series.0.steps.len(),
                _ => 0,
            }
        };
        program.instructions.iter().map(count).sum()
    }

    /// A rough price of one step of one box. A unit is about a nanosecond of one core.
    pub fn price_of_step(&self) -> u64 {
        let (states, ranged) = (self.confines.len(), self.rates.instructions.iter().filter(|own| own.is_ranged));
        let bounds = 100 * (self.rates.instructions.len() + 2 * ranged.count() + 3 * states);
        (300 + (self.operations(&self.rates, self.order) + bounds + states.pow(3)) / 3) as u64
    }
}
