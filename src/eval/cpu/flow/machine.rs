//! Runs programs of Taylor-model arithmetic, with a box in each lane.
//!
//! A program first makes its polynomials, one power of the time after another. It then bounds how
//! far each quantity is from its polynomial, along any solution that is within the states' remainders.

use super::polynomials::Polynomials;
use super::size::Size;
use crate::eval::FlowKernel;
use crate::eval::kernels::flow::program::{Action, Instruction, Program};
use crate::formula::Op;
use crate::interval::{Domain, Interval, Lanes, U};

/// What is known of a register beside its polynomial.
#[derive(Clone, Copy)]
pub struct Bounds<L> {
    pub remainder: Size<L>,
    /// The part of it that is due to the instruction's own arithmetic.
    pub own: Size<L>,
    pub range: Interval<L>,
}

/// What a blend or an expansion has chosen at the start of a step.
#[derive(Clone, Copy)]
pub struct Choice<L: Lanes> {
    /// The weight of a blend's first operand; the slope of an expansion that `is_line`.
    pub weight: L,
    pub shift: L,
    pub is_line: L::Mask,
    /// How far the quantity was from its polynomial then, and how wide its test or operand was.
    pub miss: L,
    pub width: L,
}

/// What the leaves read.
pub struct Inputs<L> {
    pub sides: Vec<Interval<L>>,
    pub cells: Vec<Interval<L>>,
    /// The start of the step, and its length.
    pub time: Interval<L>,
    pub step: Interval<L>,
}

pub struct Machine<'a, L: Lanes> {
    pub flow: &'a FlowKernel,
    pub polynomials: Polynomials<L>,
    pub bounds: Vec<Bounds<L>>,
    pub choices: Vec<Choice<L>>,
    pub inputs: Inputs<L>,
    /// What the instructions since it was last taken have found.
    pub domain: Domain<L>,
    /// Whether the last program has met a kink or a jump.
    pub is_bent: L::Mask,
    /// The registers of a tape.
    pub values: Vec<Interval<L>>,
}

/// The greatest distance between a point of one interval and a point of the other.
#[inline(always)]
pub fn farthest<L: Lanes>(a: Interval<L>, b: Interval<L>) -> L {
    (a - b).magnitude()
}

impl<'a, L: Lanes> Machine<'a, L> {
    #[inline(always)]
    pub fn new(flow: &'a FlowKernel) -> Self {
        let (zero, count) = (L::splat(0.0), flow.registers.len());
        let point = Interval::point(zero);
        let (sides, cells) = (vec![point; flow.parameters], vec![point; flow.schedule.columns.len()]);
        Self {
            flow,
            polynomials: Polynomials::new(flow),
            bounds: vec![Bounds { remainder: Size::zero(), own: Size::zero(), range: point }; count],
            choices: vec![Choice { weight: zero, shift: zero, is_line: zero.lt(zero), miss: zero, width: zero }; count],
            inputs: Inputs { sides, cells, time: point, step: point },
            domain: Domain::new(),
            is_bent: zero.lt(zero),
            values: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn take_domain(&mut self) -> Domain<L> {
        std::mem::replace(&mut self.domain, Domain::new())
    }

    /// Runs a program for one instant. In `rates`, only what has a range is bounded, since nothing else is asked for yet.
    #[inline(always)]
    pub fn run_at_start(&mut self, program: &Program) {
        L::enter(
            #[inline(always)]
            || {
                self.is_bent = self.is_bent & !self.is_bent;
                for instruction in &program.instructions {
                    self.begin(instruction);
                    self.expand(instruction, 0);
                    if instruction.is_ranged {
                        self.measure(instruction, 1);
                        self.bound(instruction, true);
                    }
                }
            },
        );
    }

    /// Makes the coefficients of one power of the time, after those of all lower ones.
    #[inline(always)]
    pub fn expand_all(&mut self, program: &Program, order: usize) {
        L::enter(
            #[inline(always)]
            || {
                for instruction in &program.instructions {
                    if self.flow.registers[instruction.register].moves {
                        self.expand(instruction, order);
                    }
                }
            },
        );
    }

    /// Makes a register a constant that lies in `range`.
    #[inline(always)]
    pub fn set_flat(&mut self, at: usize, range: Interval<L>) {
        let (register, (centre, radius)) = (&self.flow.registers[at], range.centre_radius());
        let size = Size::constant(centre.abs());
        self.polynomials.set(register.first, 0, centre);
        let norms = &mut self.polynomials.norms[at];
        (norms.by_degree[0], norms.total, norms.hull) = (size, size, Interval::point(centre));
        let remainder = Size::constant(radius);
        self.bounds[at] = Bounds { remainder, own: remainder, range };
    }

    /// Reads a leaf, or makes the choices of an instruction.
    #[inline(always)]
    fn begin(&mut self, instruction: &Instruction) {
        let (at, register) = (instruction.register, &self.flow.registers[instruction.register]);
        match instruction.action {
            Action::Constant(value) => self.set_flat(at, Interval::splat(value)),
            Action::Side(i) => self.set_flat(at, self.inputs.sides[i]),
            Action::Cell(column) => self.set_flat(at, self.inputs.cells[column]),
            Action::Flat => {
                let image = self.image(instruction);
                self.set_flat(at, image);
            }
            Action::Variable(i) => {
                let (centre, radius) = self.inputs.sides[i].centre_radius();
                self.polynomials.set(register.first, 0, centre);
                self.polynomials.set(register.first + 1, 0, radius);
            }
            Action::Time => {
                let [(now, doubt), (step, spread)] =
                    [self.inputs.time.centre_radius(), self.inputs.step.centre_radius()];
                self.polynomials.set(register.first, 0, now);
                self.polynomials.set(register.first, 1, step);
                self.bounds[at].remainder = Size { start: doubt, later: spread };
            }
            Action::Blend { test, switch, .. } => self.choose_blend(at, test, switch),
            Action::Expand(expansion) => self.choose_expansion(&self.flow.expansions[expansion]),
            _ => {}
        }
    }

    #[inline(always)]
    fn expand(&mut self, instruction: &Instruction, order: usize) {
        let (registers, polynomials) = (&self.flow.registers, &mut self.polynomials);
        let register = &registers[instruction.register];
        match &instruction.action {
            Action::Sum { subtracts, slots, .. } => {
                let sign = L::splat(if *subtracts { -1.0 } else { 1.0 });
                polynomials.combine(
                    register,
                    slots,
                    order,
                    #[inline(always)]
                    |a, b| b.mul_add(sign, a),
                );
            }
            Action::Product { operands, convolution } => {
                polynomials.multiply(register, convolution, order, registers[operands[1]].moves)
            }
            Action::Quotient { convolution, slots, .. } => polynomials.divide(register, convolution, slots, order),
            Action::Blend { slots, .. } => self.blend(instruction.register, slots, order),
            Action::Close { sum, .. } => {
                for (slot, from) in register.slots().zip(registers[*sum].first..) {
                    polynomials.set(slot, order, polynomials.get(from, order));
                }
            }
            _ => {}
        }
    }

    /// Finds the norms of a register, and what its own arithmetic has lost, with so many powers of the time.
    #[inline(always)]
    pub fn measure(&mut self, instruction: &Instruction, orders: usize) {
        L::enter(
            #[inline(always)]
            || {
                let (at, registers) = (instruction.register, &self.flow.registers);
                if instruction.action.is_flat() {
                    return;
                }
                let (polynomials, orders) = (&mut self.polynomials, if registers[at].moves { orders } else { 1 });
                polynomials.measure(at, &registers[at], orders);
                self.bounds[at].own = match &instruction.action {
                    Action::Sum { .. } => polynomials.norms[at].total.times(L::splat(U)),
                    Action::Product { operands, convolution } => {
                        polynomials.truncation(*operands, convolution, orders, registers[operands[1]].moves)
                    }
                    Action::Quotient { operands: [a, b], convolution, .. } => {
                        let rounding = polynomials.norms[*a].total.times(L::splat(4.0 * U));
                        polynomials.truncation([at, *b], convolution, orders, registers[*b].moves) + rounding
                    }
                    _ => Size::zero(),
                };
            },
        );
    }

    /// The operation of an instruction, on the ranges of its operands. Notes its domain.
    #[inline(always)]
    fn image(&mut self, instruction: &Instruction) -> Interval<L> {
        if let Action::Time = instruction.action {
            return self.inputs.time.hull(self.inputs.time + self.inputs.step);
        }
        let Some(op) = instruction.op else { return Interval::splat(Interval::ENTIRE) };
        let (mut ranges, mut found) = ([Interval::exactly(0.0); 3], Domain::<L>::new());
        for (range, operand) in ranges.iter_mut().zip(op.operands()) {
            *range = self.bounds[operand].range;
        }
        let image = apply(op, ranges, &mut found);
        if let Action::Close { .. } = instruction.action {
            self.is_bent = self.is_bent | (found.rough & !found.partial);
        }
        // Where a rate jumps with a state, solutions may end.
        let partial = if instruction.may_chatter { found.partial | found.rough } else { found.partial };
        let rough = if instruction.may_be_rough { found.rough | partial } else { partial };
        let Domain { empty, partial: before, rough: earlier } = self.domain;
        self.domain = Domain { empty: empty | found.empty, partial: before | partial, rough: earlier | rough };
        image
    }

    /// Bounds the remainder of a register from those of its operands, and then its range.
    #[inline(always)]
    pub fn bound(&mut self, instruction: &Instruction, is_start: bool) {
        let (at, bounds, norms) = (instruction.register, &self.bounds, &self.polynomials.norms);
        let (own, remainder) = (bounds[at].own, |operand: usize| bounds[operand].remainder);
        let mut found = match instruction.action {
            Action::Sum { operands: [a, b], .. } => remainder(a) + remainder(b) + own,
            Action::Product { operands: [a, b], .. } => {
                (norms[a].total + remainder(a)) * remainder(b) + norms[b].total * remainder(a) + own
            }
            // a/b - v = (a - v b)/b
            Action::Quotient { operands: [a, b], .. } => {
                let excess = (remainder(a) + norms[at].total * remainder(b) + own).rounded_up();
                excess.times(L::splat(1.0) / bounds[b].range.mignitude())
            }
            Action::Blend { test, operands, switch, .. } => {
                self.remainder_of_blend(at, (test, switch), operands, is_start)
            }
            Action::Close { expansion, sum } => {
                self.remainder_of_expansion(&self.flow.expansions[expansion], sum, is_start)
            }
            Action::Variable(i) => {
                self.bounds[at].range = self.inputs.sides[i];
                return;
            }
            Action::Time => remainder(at),
            _ => return,
        }
        .rounded_up();
        if instruction.is_ranged {
            L::enter(
                #[inline(always)]
                || {
                    let (image, hull) = (self.image(instruction), self.polynomials.norms[at].hull);
                    if matches!(instruction.action, Action::Quotient { .. } | Action::Close { .. }) {
                        found = self.or_by_ranges(at, found, farthest(image, hull), is_start);
                    }
                    let reach = found.most();
                    self.bounds[at].range = (hull + Interval::new(-reach, reach)).clamp(image);
                },
            );
        }
        self.bounds[at].remainder = found;
    }

    /// A remainder, or the distance between the ranges of the quantity and its polynomial if that is less.
    #[inline(always)]
    fn or_by_ranges(&mut self, at: usize, remainder: Size<L>, distance: L, is_start: bool) -> Size<L> {
        if is_start {
            self.choices[at].miss = remainder.start.lesser(distance);
        }
        let plain = Size::sudden(distance, if is_start { distance } else { self.choices[at].miss }).rounded_up();
        Size::select(plain.mean().lt(remainder.mean()), plain, remainder)
    }
}

/// Encloses an operation, from the ranges of its operands in their order.
#[inline(always)]
pub fn apply<L: Lanes>(op: Op, [a, b, c]: [Interval<L>; 3], domain: &mut Domain<L>) -> Interval<L> {
    L::enter(
        #[inline(always)]
        || match op {
            Op::Neg(_) => -a,
            Op::Apply(function, _) => function.apply(a, domain),
            Op::Binary(binary, ..) => binary.apply(a, b, domain),
            Op::Select(..) => a.branch(b, c, domain),
            _ => unreachable!("a leaf is no operation"),
        },
    )
}
