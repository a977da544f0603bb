//! The states of each lane: one step of them with its proof, and the ellipsoid of their errors.

use super::blames::Blames;
use super::machine::Machine;
use super::size::{ROUNDED_UP, Size, UNDERFLOW};
use crate::eval::FlowKernel;
use crate::eval::kernels::flow::control::*;
use crate::eval::kernels::flow::program::Program;
use crate::interval::{Domain, Interval, Lanes, U};

/// No state is measured against less.
const SMALLEST_SCALE: f64 = 1e-100;

/// What the lanes have made of one step.
pub struct Attempt<L: Lanes> {
    pub is_proved: L::Mask,
    /// Whether that took few tries.
    pub is_easy: L::Mask,
    /// How much of its error a shorter step would have saved, over what is allowed.
    pub excess: L,
    /// At its start, and over all of it.
    pub domains: [Domain<L>; 2],
}

/// The numbers of one state.
#[derive(Clone, Copy)]
struct State<L> {
    /// How far the next state may be from its polynomial; and a guess at that, which a step assumes.
    error: L,
    assumed: L,
    /// The norm of the highest power of the time, which the rates leave out.
    last_term: L,
    /// The largest size that it has had in this run, the same with the next state, and what that is measured against.
    peak: L,
    size: L,
    scale: L,
}

pub struct States<'a, L: Lanes> {
    pub machine: Machine<'a, L>,
    each: Vec<State<L>>,
    /// The next polynomials, slot by slot.
    next: Vec<L>,
    /// A square matrix, row by row.
    shape: Vec<L>,
    /// The radius of the ellipsoid, in the scales of the states.
    relative_error: L,
    pub blames: Blames<L>,
}

impl<'a, L: Lanes> States<'a, L> {
    #[inline(always)]
    pub fn new(flow: &'a FlowKernel) -> Self {
        let (zero, count) = (L::splat(0.0), flow.states().len());
        Self {
            machine: Machine::new(flow),
            each: vec![
                State { error: zero, assumed: zero, last_term: zero, peak: zero, size: zero, scale: zero };
                count
            ],
            next: vec![zero; flow.states()[count - 1].slots().end],
            shape: vec![zero; count * count],
            relative_error: zero,
            blames: Blames::new(flow),
        }
    }

    /// Says that a state is within `remainder` of its polynomial.
    #[inline(always)]
    fn assume(&mut self, k: usize, remainder: Size<L>) {
        let (machine, remainder) = (&mut self.machine, remainder.rounded_up());
        let range = machine.polynomials.norms[k].hull + Interval::new(-remainder.most(), remainder.most());
        machine.bounds[k].remainder = remainder;
        machine.bounds[k].range = range.clamp(Interval::splat(machine.flow.confines[k]));
    }

    /// Runs a program on the states as they are.
    #[inline(always)]
    pub fn run_now(&mut self, program: &Program) -> Domain<L> {
        self.measure_now();
        self.machine.run_at_start(program);
        self.blames.trace(&self.machine, program, false);
        self.machine.take_domain()
    }

    #[inline(always)]
    fn measure_now(&mut self) {
        L::enter(
            #[inline(always)]
            || {
                for (k, register) in self.machine.flow.states().iter().enumerate() {
                    self.machine.polynomials.measure(k, register, 1);
                    self.assume(k, Size::zero());
                }
            },
        );
    }

    /// Makes the Taylor series of the states for a step, and the norms of everything.
    #[inline(always)]
    fn expand(&mut self, step: L) {
        let (flow, machine) = (self.machine.flow, &mut self.machine);
        for order in 0..flow.order {
            if order > 0 {
                machine.expand_all(&flow.rates, order);
            }
            let factor = step / L::splat((order + 1) as f64);
            for (register, feed) in flow.states().iter().zip(&flow.rates.feeds) {
                for (slot, &rate) in (register.first..).zip(feed) {
                    machine.polynomials.set(slot, order + 1, machine.polynomials.get(rate as usize, order) * factor);
                }
            }
        }
        for (k, register) in flow.states().iter().enumerate() {
            machine.polynomials.measure(k, register, flow.order);
            self.each[k].last_term = machine.polynomials.norm(register, flow.order);
        }
        for instruction in &flow.rates.instructions {
            machine.measure(instruction, flow.order);
        }
    }

    /// Bounds the error of each state, and says in which lanes that is proved, and in which easily.
    ///
    /// Assume that each state `x` is within `e tau` of its polynomial `y`, and a little more. Then the
    /// remainders of the rates bound `x' - y'`, and so `|x - y|` by their integral. If that is below
    /// `e tau`, there is no first time at which the assumption fails.
    #[inline(always)]
    fn prove(&mut self, wanted: L::Mask, (step, doubt): (L, L)) -> [L::Mask; 2] {
        let (flow, mut is_proved, mut is_easy) = (self.machine.flow, wanted, wanted);
        // The coefficients of `y'` are those of the rates times the step, but for three roundings.
        let (longest, slip) = (step.abs() + doubt, step.abs().mul_add(L::splat(4.0 * U), doubt));
        for state in &mut self.each {
            state.assumed = L::splat(0.0);
        }
        for tries in 1..=MOST_TRIES {
            for k in 0..self.each.len() {
                self.assume(k, Size { start: L::splat(0.0), later: self.each[k].assumed + self.each[k].last_term });
            }
            self.machine.domain = Domain::new();
            for instruction in &flow.rates.instructions {
                self.machine.bound(instruction, false);
            }
            is_proved = wanted;
            let mut is_bounded = wanted;
            for (state, &rate) in self.each.iter_mut().zip(&flow.rates.results) {
                let drift = slip * self.machine.polynomials.norms[rate].total.mean();
                let error = self.machine.bounds[rate].remainder.mean().mul_add(longest, drift);
                state.error = error.mul_add(L::splat(ROUNDED_UP), L::splat(UNDERFLOW));
                is_bounded = is_bounded & state.error.lt(L::splat(f64::MAX));
                is_proved = is_proved & state.error.lt(state.assumed);
            }
            is_easy = if tries <= EASY_TRIES { is_proved } else { is_easy };
            if !L::any(wanted & is_bounded & !is_proved) {
                break;
            }
            for state in &mut self.each {
                let raised = (state.error * L::splat(INFLATION)).greater(state.assumed);
                state.assumed = L::select(is_proved, state.assumed, raised);
            }
        }
        [is_proved, is_easy]
    }

    /// Tries the step of the machine's inputs in the `wanted` lanes. [`Self::advance`] takes it.
    #[inline(always)]
    pub fn attempt(&mut self, wanted: L::Mask, accuracy: f64, steps: L) -> Attempt<L> {
        let (flow, (step, doubt)) = (self.machine.flow, self.machine.inputs.step.centre_radius());
        if flow.rates.instructions.iter().any(|instruction| instruction.is_ranged) {
            self.measure_now();
        }
        self.machine.run_at_start(&flow.rates);
        let at_start = self.machine.take_domain();
        L::enter(
            #[inline(always)]
            || self.expand(step),
        );
        let [is_proved, is_easy] = L::enter(
            #[inline(always)]
            || self.prove(wanted, (step, doubt)),
        );
        let domains = [at_start, self.machine.take_domain()];

        let mut width = L::splat(0.0);
        for (k, register) in flow.states().iter().enumerate() {
            for slot in register.slots() {
                self.next[slot] = self.machine.polynomials.at_end(slot);
            }
            let size = self.machine.polynomials.norms[k].total;
            // The first term takes one rounding, and each other at most one for each power.
            let rounding = (size.later + self.each[k].last_term).mul_add(L::splat(flow.order as f64), size.start);
            self.each[k].error = rounding.mul_add(L::splat(U * ROUNDED_UP), self.each[k].error);
        }
        self.find_scales(wanted & !wanted);
        self.blames.trace(&self.machine, &flow.rates, true);
        for (k, &rate) in flow.rates.results.iter().enumerate() {
            self.blames.set_next(k, L::splat(1.0), rate, step.abs());
        }
        for (register, state) in flow.states().iter().zip(&self.each) {
            width = (self.sum_of_next(register.ends[0]..register.ends[1]) / state.scale).greater(width);
        }
        let mut truncated = width;
        for _ in 0..flow.monomials.degree {
            truncated = truncated * width;
        }
        let age = steps.mul_add(L::splat(1.0 / MANY_STEPS), L::splat(1.0));
        let floor = self.relative_error.mul_add(L::splat(OVER_ERROR) / (age * age), L::splat(accuracy));
        let (tolerance, mut excess) = (truncated.mul_add(L::splat(OVER_WIDTH), floor), L::splat(0.0));
        for (state, &rate) in self.each.iter().zip(&flow.rates.results) {
            let Size { start, later } = self.machine.bounds[rate].remainder.times(step.abs());
            let allowed = start.mul_add(L::splat(OVER_INSTANT), tolerance * state.scale);
            excess = (L::splat(0.5) * later / allowed).lesser(L::splat(f64::INFINITY)).greater(excess);
        }
        Attempt { is_proved, is_easy, excess, domains }
    }

    #[inline(always)]
    fn sum_of_next(&self, slots: std::ops::Range<usize>) -> L {
        let mut sum = L::splat(0.0);
        for coefficient in &self.next[slots] {
            sum = sum + coefficient.abs();
        }
        sum
    }

    /// Finds what the next states are measured against.
    #[inline(always)]
    fn find_scales(&mut self, is_across_kink: L::Mask) {
        let mut largest = L::splat(0.0);
        for (k, register) in self.machine.flow.states().iter().enumerate() {
            let size = self.sum_of_next(register.first..register.ends[1]);
            let (earlier, state) = (self.sum_of_next(register.symbols()), &mut self.each[k]);
            // Across a kink, a state that sets out from zero is all error at first.
            let size =
                L::select(is_across_kink, (L::splat(SIZE_OVER_KINK) * (state.error + earlier)).greater(size), size);
            state.size = size.greater(state.peak);
            largest = state.size.greater(largest);
        }
        let least = (largest * L::splat(LEAST_SCALE)).greater(L::splat(SMALLEST_SCALE));
        for state in &mut self.each {
            state.scale = state.size.greater(least);
        }
    }

    /// Makes the states as they are the next ones, so that some can be replaced.
    #[inline(always)]
    pub fn keep(&mut self) {
        for slot in 0..self.next.len() {
            self.next[slot] = self.machine.polynomials.get(slot, 0);
        }
        for k in 0..self.each.len() {
            self.each[k].error = L::splat(0.0);
            self.blames.set_next(k, L::splat(1.0), k, L::splat(0.0));
        }
    }

    /// Makes the results of a program that has just run the next states, from `first` on.
    #[inline(always)]
    pub fn replace(&mut self, program: &Program, first: usize) {
        for (k, (&result, feed)) in (first..).zip(program.results.iter().zip(&program.feeds)) {
            for (slot, &from) in self.machine.flow.registers[k].slots().zip(feed) {
                self.next[slot] = self.machine.polynomials.get(from as usize, 0);
            }
            self.each[k].error = self.machine.bounds[result].remainder.start;
            self.blames.set_next(k, L::splat(0.0), result, L::splat(1.0));
        }
    }

    /// Makes a range the next state, in some lanes.
    #[inline(always)]
    pub fn replace_by_range(&mut self, k: usize, range: Interval<L>, lanes: L::Mask) {
        let (register, (centre, radius)) = (&self.machine.flow.registers[k], range.centre_radius());
        for slot in register.slots() {
            self.next[slot] =
                L::select(lanes, if slot == register.first { centre } else { L::splat(0.0) }, self.next[slot]);
        }
        self.each[k].error = L::select(lanes, radius, self.each[k].error);
    }

    /// Forgets the sizes of the last run.
    #[inline(always)]
    pub fn start_run(&mut self, lanes: L::Mask) {
        for state in &mut self.each {
            state.peak = L::select(lanes, L::splat(0.0), state.peak);
        }
    }

    /// Takes on the next states in some lanes. Says in which the enclosure is lost.
    #[inline(always)]
    pub fn advance(&mut self, lanes: L::Mask) -> L::Mask {
        L::enter(
            #[inline(always)]
            || {
                self.find_scales(self.machine.is_bent);
                let (flow, (before, added)) = (self.machine.flow, self.widen_ellipsoid());
                self.factor_ellipsoid();
                self.relative_error = L::select(lanes, before + added, self.relative_error);
                let (mut largest, mut is_kept) = (L::splat(0.0), lanes);
                for state in &self.each {
                    largest = state.scale.greater(largest);
                }
                for (k, register) in flow.states().iter().enumerate() {
                    for slot in register.slots() {
                        let polynomials = &mut self.machine.polynomials;
                        polynomials.set(slot, 0, L::select(lanes, self.next[slot], polynomials.get(slot, 0)));
                    }
                    let state = &mut self.each[k];
                    state.peak = L::select(lanes, state.size, state.peak);
                    self.blames.advance(lanes, k, state.error);
                    let tolerated = state.scale.greater(largest * L::splat(LEAST_VAGUE_SCALE)) * L::splat(VAGUE);
                    is_kept = is_kept & state.error.le(tolerated) & tolerated.lt(L::splat(1e100));
                }
                let lost = lanes & !is_kept;
                for k in 0..if L::any(lost) { self.each.len() } else { 0 } {
                    self.blames.count(lost, k, self.each[k].error / self.each[k].scale);
                }
                lost
            },
        )
    }

    /// Makes `shape` a matrix `Q` whose ellipsoid holds `B r + e`, for each box of errors `e`. Returns
    /// the radii of the two in the scales of the states.
    ///
    /// A sum of ellipsoids lies in that of `sum Q_i/w_i`, for any weights that sum to at most 1. The
    /// error of one state is an ellipsoid too. Weights in proportion to the radii give the least trace.
    #[inline(always)]
    fn widen_ellipsoid(&mut self) -> (L, L) {
        let (registers, count) = (self.machine.flow.states(), self.each.len());
        let (mut trace, mut added) = (L::splat(UNDERFLOW * UNDERFLOW), L::splat(0.0));
        for (i, state) in self.each.iter().enumerate() {
            let row = &self.next[registers[i].symbols()];
            for (j, other) in registers[..=i].iter().enumerate() {
                let mut sum = L::splat(0.0);
                for (&a, &b) in row.iter().zip(&self.next[other.symbols()]) {
                    sum = a.mul_add(b, sum);
                }
                self.shape[i * count + j] = sum;
            }
            // Products that have underflowed count too.
            let diagonal = self.shape[i * count + i] + L::splat(UNDERFLOW * UNDERFLOW);
            self.shape[i * count + i] = diagonal;
            (trace, added) = (trace + diagonal / (state.scale * state.scale), added + state.error / state.scale);
        }
        let before = trace.sqrt();
        let total = (before + added + L::splat(UNDERFLOW)) * L::splat(1.0 + (count + 8) as f64 * U);
        let growth = total / before;
        // An entry of the product and of the factors below errs by under (2 s + 8) u sqrt(Q_ii Q_jj), so
        // `s` times that share of the diagonal makes up for all.
        let margin = L::splat(1.0 + (count * (2 * count + 8) + 8) as f64 * U);
        for (i, state) in self.each.iter().enumerate() {
            for entry in &mut self.shape[i * count..][..=i] {
                *entry = *entry * growth;
            }
            let own = state.error * (state.scale * total);
            self.shape[i * count + i] = (self.shape[i * count + i] + own) * margin;
        }
        (before, added)
    }

    /// Makes Cholesky's factor of `shape` the coefficients of the next symbols. The error of each state
    /// becomes its radius, which is not a number if the factors fail.
    #[inline(always)]
    fn factor_ellipsoid(&mut self) {
        let (registers, count) = (self.machine.flow.states(), self.each.len());
        for (i, register) in registers.iter().enumerate() {
            let radius = self.shape[i * count + i].sqrt();
            for j in 0..=i {
                let mut rest = self.shape[i * count + j];
                for k in 0..j {
                    rest = (-self.shape[i * count + k]).mul_add(self.shape[j * count + k], rest);
                }
                self.shape[i * count + j] = if j < i { rest / self.shape[j * count + j] } else { rest.sqrt() };
            }
            self.each[i].error = L::select(L::splat(0.0).lt(self.shape[i * count + i]), radius, L::splat(f64::NAN));
            for (j, slot) in register.symbols().enumerate() {
                self.next[slot] = if j <= i { self.shape[i * count + j] } else { L::splat(0.0) };
            }
        }
    }
}
