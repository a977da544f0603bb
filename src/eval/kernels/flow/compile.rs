//! Turns the formulas of a system into programs of Taylor-model arithmetic.

use super::monomials::Monomials;
use super::program::{Action, Convolution, Expansion, Instruction, Program, Register, Switch};
use super::system::System;
use crate::formula::{Binary, Graph, Node, Op, Tape};
use crate::interval::{Function, Interval};
use foldhash::HashMap;
use std::collections::BTreeSet;

/// A function of two operands has a square number of coefficients, each with a long formula.
const MOST_DEGREE_IN_TWO: usize = 4;

/// What a register depends on.
#[derive(Clone, Copy, Default)]
struct Sources {
    parameters: bool,
    states: bool,
    /// The time in a rate, or a cell of a row.
    stop: bool,
}

pub struct Compiler<'a> {
    system: &'a System,
    monomials: &'a Monomials,
    order: usize,
    pub registers: Vec<Register>,
    sources: Vec<Sources>,
    pub expansions: Vec<Expansion>,
    /// What is the same throughout a run, and the registers of the nodes that use no column.
    pub setup: Program,
    shared: HashMap<Node, usize>,
    /// The program that is being written.
    current: Program,
    is_rates: bool,
}

impl<'a> Compiler<'a> {
    /// The first registers are the states.
    pub fn new(system: &'a System, monomials: &'a Monomials, order: usize) -> Self {
        let (registers, sources, expansions, setup, shared, current) = Default::default();
        let mut compiler =
            Self { system, monomials, order, registers, sources, expansions, setup, shared, current, is_rates: false };
        for parameters in system.parameters_of_states() {
            let is_used = |&variable: &usize| parameters.contains(&system.branched[variable]);
            let own = (0..monomials.count()).filter(|&term| monomials.factors(term).iter().all(is_used));
            let sources = Sources { parameters: true, states: true, stop: true };
            compiler.register(own.chain(monomials.symbols()).collect(), true, sources);
        }
        compiler
    }

    pub fn rates(&mut self) -> Program {
        self.program(&self.system.rates, Some(0), true)
    }

    /// Formulas that are evaluated at one time. They may be new values for the states from `first_state` on.
    pub fn instant(&mut self, roots: &[Node], first_state: Option<usize>) -> Program {
        self.program(roots, first_state, false)
    }

    fn program(&mut self, roots: &[Node], first_state: Option<usize>, is_rates: bool) -> Program {
        let (graph, mut known) = (&self.system.graph, self.shared.clone());
        self.is_rates = is_rates;
        for node in graph.needed(roots, |node| graph.value(node).is_some()) {
            if !known.contains_key(&node) {
                let register = match graph.value(node) {
                    Some(value) => self.constant(value),
                    None => self.operation(graph.op(node).map(|operand| known[&operand])),
                };
                known.insert(node, register);
                if !graph.has_columns(node) && !self.sources[register].states {
                    self.shared.insert(node, register);
                }
            }
        }
        let mut program = std::mem::take(&mut self.current);
        program.results = roots.iter().map(|root| known[root]).collect();
        let monomials = Vec::from_iter(0..self.monomials.count());
        let feed = |(at, &result): (usize, &usize)| {
            let terms = first_state.map_or(&monomials, |first| &self.registers[first + at].terms);
            assert!(first_state.is_none() || self.registers[result].terms.iter().all(|term| terms.contains(term)));
            terms.iter().map(|&term| self.registers[result].slot(term)).collect()
        };
        program.feeds = program.results.iter().enumerate().map(feed).collect();
        if is_rates {
            self.spare_ranges(&mut program);
        }
        program
    }

    /// Polynomial rates need no ranges.
    fn spare_ranges(&self, program: &mut Program) {
        let mut needed = vec![false; self.registers.len()];
        for instruction in program.instructions.iter_mut().rev() {
            let is_total = matches!(
                instruction.op,
                None | Some(
                    Op::Neg(_)
                        | Op::Apply(Function::Square | Function::Power(_), _)
                        | Op::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..)
                )
            );
            instruction.is_ranged = needed[instruction.register] || !is_total || instruction.action.guesses();
            if instruction.is_ranged {
                let of_op = instruction.op.into_iter().flat_map(Op::operands);
                of_op.chain(instruction.action.operands(&self.expansions)).for_each(|operand| needed[operand] = true);
            }
        }
    }

    fn register(&mut self, terms: Vec<usize>, moves: bool, sources: Sources) -> usize {
        let (monomials, first) = (self.monomials, self.registers.last().map_or(1, |last| last.slots().end));
        let end = |degree: usize| {
            first + terms.partition_point(|&term| term < monomials.count() && monomials.degree_of(term) <= degree)
        };
        self.registers.push(Register { first, ends: std::array::from_fn(end), terms, moves });
        self.sources.push(sources);
        self.registers.len() - 1
    }

    /// A register that depends on what its operands do.
    fn register_after(&mut self, operands: &[usize], terms: Vec<usize>) -> usize {
        let any = |has: fn(&Sources) -> bool| operands.iter().any(|&operand| has(&self.sources[operand]));
        let sources = Sources { parameters: any(|s| s.parameters), states: any(|s| s.states), stop: any(|s| s.stop) };
        self.register(terms, operands.iter().any(|&operand| self.registers[operand].moves), sources)
    }

    fn program_of(&mut self, register: usize) -> &mut Program {
        if self.sources[register].stop { &mut self.current } else { &mut self.setup }
    }

    fn emit(&mut self, register: usize, action: Action) -> usize {
        let instruction =
            Instruction { register, action, op: None, is_ranged: true, may_be_rough: false, may_chatter: false };
        self.program_of(register).instructions.push(instruction);
        register
    }

    fn leaf(&mut self, terms: Vec<usize>, sources: Sources, action: Action) -> usize {
        let register = self.register(terms, matches!(action, Action::Time), sources);
        self.emit(register, action)
    }

    fn constant(&mut self, value: Interval) -> usize {
        self.leaf(vec![0], Sources::default(), Action::Constant(value))
    }

    fn operation(&mut self, op: Op) -> usize {
        let (system, none) = (self.system, Sources::default());
        let operands: Vec<usize> = op.operands().collect();
        let is_flat = |&operand: &usize| self.registers[operand].terms.len() == 1 && !self.registers[operand].moves;
        let register = match op {
            Op::Parameter(i) if i >= system.parameters => return i - system.parameters,
            Op::Parameter(i) => {
                let (terms, action) = match system.branched.binary_search(&i) {
                    Ok(variable) if variable < self.monomials.variables => (vec![0, 1 + variable], Action::Variable(i)),
                    _ => (vec![0], Action::Side(i)),
                };
                return self.leaf(terms, Sources { parameters: true, ..none }, action);
            }
            Op::Column(column) if self.is_rates && column == system.time => {
                return self.leaf(vec![0], Sources { stop: true, ..none }, Action::Time);
            }
            Op::Column(column) => {
                return self.leaf(vec![0], Sources { stop: !self.is_rates, ..none }, Action::Cell(column));
            }
            Op::Constant(_) => unreachable!("it has a value"),
            _ if operands.iter().all(is_flat) => {
                let register = self.register_after(&operands, vec![0]);
                self.emit(register, Action::Flat)
            }
            _ => self.arithmetic(op),
        };
        let tested = if let Op::Select(test, ..) = op { self.sources[test] } else { self.sources[register] };
        let last = self.program_of(register).instructions.last_mut().expect("one has just been added");
        assert_eq!(last.register, register, "an operation ends with an instruction of its own");
        last.op = Some(op);
        last.may_be_rough = tested.parameters;
        last.may_chatter = tested.states
            && matches!(op, Op::Select(..) | Op::Apply(Function::Floor, _) | Op::Binary(Binary::Atan2, ..));
        register
    }

    fn arithmetic(&mut self, op: Op) -> usize {
        match op {
            Op::Neg(a) => self.negative(a),
            Op::Binary(Binary::Add, a, b) => self.sum([a, b], false),
            Op::Binary(Binary::Sub, a, b) => self.sum([a, b], true),
            Op::Binary(Binary::Mul, a, b) => self.product([a, b]),
            Op::Apply(Function::Square, a) => self.product([a, a]),
            Op::Apply(Function::Power(n), a) => self.power(a, n),
            Op::Apply(Function::Reciprocal, a) => self.reciprocal(a),
            Op::Binary(Binary::Div, a, b) if self.registers[a].moves && !self.registers[b].moves => {
                let inverse = self.operation(Op::Apply(Function::Reciprocal, b));
                self.product([a, inverse])
            }
            Op::Binary(Binary::Div, a, b) => self.quotient([a, b]),
            Op::Binary(Binary::Pow, base, exponent) => {
                let log = self.operation(Op::Apply(Function::LogOfBase, base));
                let scaled = self.operation(Op::Binary(Binary::Mul, exponent, log));
                self.expansion(Op::Apply(Function::Exp, scaled))
            }
            Op::Apply(Function::Abs, a) => {
                let opposite = self.negative(a);
                self.blend(a, [a, opposite], Switch::Kink(2.0))
            }
            Op::Binary(Binary::Max, a, b) => {
                let lead = self.operation(Op::Binary(Binary::Sub, a, b));
                self.blend(lead, [a, b], Switch::Kink(1.0))
            }
            Op::Binary(Binary::Min, a, b) => {
                let lead = self.operation(Op::Binary(Binary::Sub, b, a));
                self.blend(lead, [a, b], Switch::Kink(-1.0))
            }
            Op::Select(test, yes, no) => self.blend(test, [yes, no], Switch::Jump),
            _ => self.expansion(op),
        }
    }

    fn terms_of_either(&self, operands: [usize; 2]) -> Vec<usize> {
        let all: BTreeSet<usize> = operands.iter().flat_map(|&a| &self.registers[a].terms).copied().collect();
        all.into_iter().collect()
    }

    fn slots(&self, register: usize, operands: [usize; 2]) -> Vec<[u32; 2]> {
        self.registers[register].terms.iter().map(|&term| operands.map(|a| self.registers[a].slot(term))).collect()
    }

    fn sum(&mut self, operands: [usize; 2], subtracts: bool) -> usize {
        let register = self.register_after(&operands, self.terms_of_either(operands));
        self.emit(register, Action::Sum { operands, subtracts, slots: self.slots(register, operands) })
    }

    fn negative(&mut self, a: usize) -> usize {
        let zero = self.constant(Interval::ZERO);
        self.sum([zero, a], true)
    }

    fn blend(&mut self, test: usize, operands: [usize; 2], switch: Switch) -> usize {
        let register = self.register_after(&[test, operands[0], operands[1]], self.terms_of_either(operands));
        self.emit(register, Action::Blend { test, operands, switch, slots: self.slots(register, operands) })
    }

    /// Each term of the product that is kept, with the terms of the factors that make it.
    fn products<'t>(&'t self, [left, right]: [&'t [usize]; 2]) -> impl Iterator<Item = (usize, [usize; 2])> {
        let pairs = left.iter().flat_map(move |&a| right.iter().map(move |&b| [a, b]));
        pairs.filter_map(|[a, b]| Some((self.monomials.product(a, b)?, [a, b])))
    }

    fn terms_of_product(&self, factors: [&[usize]; 2]) -> Vec<usize> {
        self.products(factors).map(|(term, _)| term).collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn convolution(&self, factors: [usize; 2]) -> Convolution {
        let [left, right] = factors.map(|factor| &self.registers[factor]);
        let mut all: Vec<_> = self.products([&left.terms, &right.terms]).collect();
        all.sort_unstable();
        let counts: Vec<u32> = all.chunk_by(|a, b| a.0 == b.0).map(|same| same.len() as u32).collect();
        let pairs = all.iter().map(|&(_, [a, b])| [left.slot(a), right.slot(b)]).collect();
        Convolution { pairs, longest: counts.iter().copied().max().unwrap_or(0), counts }
    }

    fn product(&mut self, [a, b]: [usize; 2]) -> usize {
        let operands = if self.registers[a].moves { [a, b] } else { [b, a] };
        let terms = self.terms_of_product(operands.map(|factor| &self.registers[factor].terms[..]));
        let register = self.register_after(&operands, terms);
        self.emit(register, Action::Product { operands, convolution: self.convolution(operands) })
    }

    fn power(&mut self, a: usize, n: u32) -> usize {
        if n == 1 {
            return a;
        }
        let root = self.power(a, n / 2);
        let even = self.product([root, root]);
        if n % 2 == 1 { self.product([even, a]) } else { even }
    }

    fn reciprocal(&mut self, a: usize) -> usize {
        let one = self.constant(Interval::point(1.0));
        self.quotient([one, a])
    }

    fn quotient(&mut self, operands: [usize; 2]) -> usize {
        let [top, bottom] = operands.map(|operand| &self.registers[operand].terms[..]);
        let terms = (0..self.monomials.degree).fold(top.to_vec(), |terms, _| self.terms_of_product([&terms, bottom]));
        let register = self.register_after(&operands, terms);
        let (convolution, slots) = (self.convolution([register, operands[1]]), self.slots(register, operands));
        self.emit(register, Action::Quotient { operands, convolution, slots })
    }

    fn expansion(&mut self, op: Op) -> usize {
        let operands: Vec<usize> = op.operands().collect();
        let moves = self.is_rates && operands.iter().any(|&operand| self.registers[operand].moves);
        let wanted = (self.monomials.degree + 1).max(if moves { self.order - 1 } else { 0 });
        let degree = if operands.len() == 1 { wanted } else { wanted.min(MOST_DEGREE_IN_TWO) };
        let (graph, by_second_power) = taylor_coefficients(op, degree + 1);
        let (mut series, mut top, mut rows) = (Vec::new(), Vec::new(), Vec::new());
        let mut flat = || {
            let register = self.register_after(&operands, vec![0]);
            self.registers[register].moves = false;
            register
        };
        for formulas in &by_second_power {
            let (&last, lower) = formulas.split_last().expect("each has its constant");
            series.extend(lower);
            top.push(last);
            rows.extend(Some(lower.iter().map(|_| flat()).collect::<Vec<_>>()).filter(|row| !row.is_empty()));
        }
        let (centres, expansion): (Vec<usize>, _) = (operands.iter().map(|_| flat()).collect(), self.expansions.len());
        self.emit(rows[0][0], Action::Expand(expansion));
        let deviations: Vec<usize> = operands.iter().zip(&centres).map(|(&a, &c)| self.sum([a, c], true)).collect();
        let in_first: Vec<usize> = rows.iter().map(|row| self.horner(row, deviations[0])).collect();
        let sum = self.horner(&in_first, deviations[operands.len() - 1]);
        let [series, top] = [series, top].map(|outputs| {
            let tape = Tape::from_data(&graph, &outputs);
            let places = tape.columns.iter().map(|&leaf| usize::from(graph.op(leaf) == Op::Column(1))).collect();
            (tape, places)
        });
        let coefficients = rows.concat();
        self.expansions.push(Expansion { op, operands, centres, deviations, coefficients, series, top, degree });
        let register = self.register_after(&[sum], self.registers[sum].terms.clone());
        self.emit(register, Action::Close { expansion, sum })
    }

    fn horner(&mut self, coefficients: &[usize], variable: usize) -> usize {
        let (&highest, lower) = coefficients.split_last().expect("there is a constant");
        lower.iter().rfold(highest, |sum, &coefficient| {
            let raised = self.product([sum, variable]);
            self.sum([raised, coefficient], false)
        })
    }
}

/// The Taylor coefficients of an operation on columns, up to a degree: by the power of the second
/// operand if it has one, and then by that of the first.
fn taylor_coefficients(op: Op, degree: usize) -> (Graph, Vec<Vec<Node>>) {
    let (mut graph, mut places) = (Graph::new(), 0..);
    let leaves = [0, 1].map(|column| graph.node(Op::Column(column)));
    let value = graph.node(op.map(|_| leaves[places.next().expect("it is endless")]));
    let by_second = graph.taylor(value, leaves[1], if op.operands().count() == 1 { 0 } else { degree });
    let all = by_second.into_iter().enumerate().map(|(power, root)| graph.taylor(root, leaves[0], degree - power));
    let all = all.collect();
    (graph, all)
}
