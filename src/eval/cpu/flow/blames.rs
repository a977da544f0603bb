//! Guesses at each variable's share in the errors. They only guide splits.

use super::machine::Machine;
use crate::eval::FlowKernel;
use crate::eval::kernels::flow::program::{Action, Program};
use crate::interval::Lanes;

/// Every number here stays between these, so that products are numbers too.
const LEAST: f64 = 1e-100;
const MOST: f64 = 1e100;

#[inline(always)]
fn capped<L: Lanes>(x: L) -> L {
    x.lesser(L::splat(MOST))
}

/// Each list has a number for each variable.
pub struct Blames<L> {
    variables: usize,
    /// A list for each register, and one for each next state.
    of_registers: Vec<L>,
    next: Vec<L>,
    /// For all that has been found of a box.
    pub of_box: Vec<L>,
}

impl<L: Lanes> Blames<L> {
    #[inline(always)]
    pub fn new(flow: &FlowKernel) -> Self {
        let (variables, zero) = (flow.monomials.variables, L::splat(0.0));
        let [of_registers, next, of_box] =
            [flow.registers.len(), flow.states().len(), 1].map(|lists| vec![zero; lists * variables]);
        Self { variables, of_registers, next, of_box }
    }

    #[inline(always)]
    fn of(&self, register: usize) -> &[L] {
        &self.of_registers[register * self.variables..][..self.variables]
    }

    #[inline(always)]
    fn inherit(&mut self, at: usize, [a, b]: [usize; 2], [by_a, by_b]: [L; 2]) {
        let (count, by_a, by_b) = (self.variables, capped(by_a), capped(by_b));
        for j in 0..count {
            let sum = self.of_registers[a * count + j].mul_add(by_a, self.of_registers[b * count + j] * by_b);
            self.of_registers[at * count + j] = capped(sum);
        }
    }

    /// Blames a new error on the variables that move an operand, or that have blurred it.
    #[inline(always)]
    fn share(&mut self, machine: &Machine<L>, at: usize, operand: usize, error: L, is_step: bool) {
        let (register, count, polynomials) = (&machine.flow.registers[operand], self.variables, &machine.polynomials);
        let (mut total, first_order) = (L::splat(LEAST), usize::from(register.moves && is_step));
        for &blame in self.of(operand) {
            total = total + blame;
        }
        for (_, slot) in register.slopes() {
            total = total + capped(polynomials.get(slot, 0).abs() + polynomials.get(slot, first_order).abs());
        }
        let factor = capped(capped(error) / total);
        for j in 0..count {
            self.of_registers[at * count + j] =
                self.of_registers[operand * count + j].mul_add(factor, self.of_registers[at * count + j]);
        }
        for (j, slot) in register.slopes() {
            let reach = capped(polynomials.get(slot, 0).abs() + polynomials.get(slot, first_order).abs());
            self.of_registers[at * count + j] = reach.mul_add(factor, self.of_registers[at * count + j]);
        }
    }

    /// Follows the blames through a program that has just run, for a step or for one instant.
    #[inline(always)]
    pub fn trace(&mut self, machine: &Machine<L>, program: &Program, is_step: bool) {
        L::enter(
            #[inline(always)]
            || {
                let (zero, half, one, norms) =
                    (L::splat(0.0), L::splat(0.5), L::splat(1.0), &machine.polynomials.norms);
                for instruction in
                    &program.instructions[..if self.variables == 0 { 0 } else { program.instructions.len() }]
                {
                    let (at, bounds) = (instruction.register, &machine.bounds[instruction.register]);
                    let (operands, factors, blamed, error) = match instruction.action {
                        Action::Sum { operands, .. } => {
                            self.inherit(at, operands, [one; 2]);
                            continue;
                        }
                        Action::Product { operands: [a, b], .. } => {
                            ([a, b], [norms[b].total.start, norms[a].total.start], [a, b], bounds.own.mean())
                        }
                        Action::Quotient { operands: [a, b], .. } => {
                            let inverse = one / norms[b].total.start;
                            ([a, b], [inverse, inverse * norms[at].total.start], [b, at], bounds.remainder.mean())
                        }
                        Action::Blend { test, operands, .. } => {
                            let weight = machine.choices[at].weight;
                            (operands, [weight, one - weight], [test; 2], bounds.own.mean())
                        }
                        Action::Close { expansion, sum } => {
                            let operands = &machine.flow.expansions[expansion].operands;
                            (
                                [sum; 2],
                                [one, zero],
                                [operands[0], operands[operands.len() - 1]],
                                bounds.remainder.mean(),
                            )
                        }
                        _ => continue,
                    };
                    self.inherit(at, operands, factors);
                    for operand in blamed {
                        self.share(machine, at, operand, half * error, is_step);
                    }
                }
            },
        );
    }

    /// The next state `k` has a share of the blames of the present one, and a multiple of those of a register.
    #[inline(always)]
    pub fn set_next(&mut self, k: usize, kept: L, register: usize, factor: L) {
        for j in 0..self.variables {
            self.next[k * self.variables + j] = self.of(register)[j].mul_add(factor, self.of(k)[j] * kept);
        }
    }

    /// Takes on the blames of the next state `k`, which then sum to the radius of its errors.
    #[inline(always)]
    pub fn advance(&mut self, lanes: L::Mask, k: usize, radius: L) {
        let (places, mut total) = (k * self.variables..(k + 1) * self.variables, L::splat(LEAST * LEAST));
        for &blame in &self.next[places.clone()] {
            total = total + blame;
        }
        let factor = capped(radius) / total;
        for place in places {
            self.of_registers[place] = L::select(lanes, capped(self.next[place] * factor), self.of_registers[place]);
        }
    }

    /// Adds those of a register to the blames of the box, so that they sum to `weight`.
    #[inline(always)]
    pub fn count(&mut self, lanes: L::Mask, register: usize, weight: L) {
        let mut total = L::splat(LEAST * LEAST);
        for &blame in self.of(register) {
            total = total + blame;
        }
        let factor = L::select(lanes, weight.lesser(L::splat(1.0)) / total, L::splat(0.0));
        for j in 0..self.variables {
            self.of_box[j] = self.of(register)[j].mul_add(factor, self.of_box[j]);
        }
    }

    #[inline(always)]
    pub fn forget_box(&mut self, lanes: L::Mask) {
        for blame in &mut self.of_box {
            *blame = L::select(lanes, L::splat(0.0), *blame);
        }
    }
}
