//! Turns a network into instructions for `shaders/sweep/machine.wgsl`, and into the shader of each
//! stage. A shader depends only on which operations occur, so its length and the time to compile
//! it do not grow with the formulas.

use super::number::pack;
use super::source::{FUNCTIONS, binary_name, call};
use super::special::{self, Use};
use crate::error::{Error, Result};
use crate::eval::{Network, Projection};
use crate::formula::{Binary, Op, Tape};
use crate::interval::{Function, Interval};
use std::fmt::Write;
use std::ops::Range;

/// The shaders of a sweep, in their order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Forward,
    Backward,
    Planes,
    Forms,
    /// It has instructions of its own, and follows the forward phase.
    Shave,
}

impl Phase {
    pub const ALL: [Self; 4] = [Self::Forward, Self::Backward, Self::Planes, Self::Forms];
}

/// Instructions in one pass. With the loops inside them, this keeps an invocation well below the
/// 65,535 iterations at which lavapipe ends its loops.
pub const STRETCH: usize = 1024;
/// The words of a step's register, in a sweep that ends with affine forms.
pub const AFFINE_WORDS: usize = 13;
/// Instructions hold their numbers as floats.
const MOST_NUMBERS: usize = 1 << 24;
/// The registers of one projection, and its rounds. Their product keeps loops far below 65,535 iterations.
pub const SHAVING_REGISTERS: usize = 48;
const SHAVING_ROUNDS: usize = 12;

/// A case of its own lets the compiler unroll a power. Beyond this many, all powers share one case.
/// Many cases take minutes to compile, and from about 80 on, Mesa's software OpenGL gets them wrong.
const MOST_UNROLLED_POWERS: usize = 6;

/// Kinds of instructions. Those of operations follow, then one for each exponent of a shared power,
/// and then one for each step that may be the test of a branch.
const CONSTANT: usize = 0;
const INPUT: usize = 1;
const REPORT: usize = 2;

/// Where the parts of a record start. The ranges of the outputs come first.
pub struct Fields {
    pub narrowed: usize,
    pub offsets: usize,
    /// A slope and its blame, for each term.
    pub terms: usize,
    pub end: usize,
}

impl Fields {
    pub fn of(network: &Network) -> Self {
        let narrowed = 2 * network.tape.outputs.len();
        let offsets = narrowed + 2 * network.inputs;
        let terms = offsets + 2 * network.cones.len();
        Self { narrowed, offsets, terms, end: terms + 2 * network.terms.len() }
    }
}

pub struct Machine {
    /// Two entries for each instruction.
    pub table: Vec<[f32; 4]>,
    pub stretches: Vec<Range<usize>>,
    /// The operations that occur, without their operands.
    operations: Vec<Op>,
    /// The largest exponent, if the powers share a case. They are then not among the operations.
    shared_power: Option<u32>,
    /// Nor are branches.
    has_branches: bool,
}

fn exponent(op: Op) -> Option<u32> {
    if let Op::Apply(Function::Power(n), _) = op { Some(n) } else { None }
}

/// A software adapter runs every case of a `switch` for each instruction. So the heavy operations
/// come in runs, and may have a `switch` of their own.
fn is_heavy(op: Op) -> bool {
    use Function::{Abs, Floor, Sign, Square};
    matches!(op, Op::Apply(..) | Op::Binary(Binary::Pow | Binary::Atan2, ..))
        && !matches!(op, Op::Apply(Abs | Floor | Sign | Square, _))
}

/// The steps in an order in which they can run, with few changes between light and heavy ones.
fn in_runs(tape: &Tape) -> Vec<usize> {
    let mut runs: Vec<usize> = Vec::new();
    for step in &tape.steps {
        // Even runs are light, and odd ones heavy.
        let earliest = step.op.operands().map(|a| runs[a]).max().unwrap_or(0);
        runs.push(earliest + (earliest + usize::from(is_heavy(step.op))) % 2);
    }
    let mut order = Vec::from_iter(0..runs.len());
    order.sort_by_key(|&at| runs[at]);
    order
}

impl Machine {
    fn empty(network: &Network) -> Self {
        let mut operations: Vec<Op> = network
            .tape
            .steps
            .iter()
            .filter(|step| step.op.operands().next().is_some())
            .map(|step| step.op.map(|_| 0))
            .collect();
        operations.sort_unstable();
        operations.dedup();
        let exponents: Vec<u32> = operations.iter().filter_map(|&op| exponent(op)).collect();
        let shared_power = exponents.last().copied().filter(|_| exponents.len() > MOST_UNROLLED_POWERS);
        operations.retain(|&op| shared_power.is_none() || exponent(op).is_none());
        let has_branches = operations.pop_if(|op| matches!(op, Op::Select(..))).is_some();
        Self { table: Vec::new(), stretches: Vec::new(), operations, shared_power, has_branches }
    }

    /// The kind of a shared power is this plus its exponent.
    fn powers_from(&self) -> usize {
        REPORT + 1 + self.operations.len()
    }

    /// The kind of a branch is this plus the step of its test.
    fn branches_from(&self) -> usize {
        self.powers_from() + self.shared_power.unwrap_or(0) as usize + 1
    }

    fn checked(self, numbers: usize) -> Result<Self> {
        special::check(self.operations.iter().copied())?;
        let fits = self.table.len().max(numbers) + self.branches_from() < MOST_NUMBERS;
        fits.then_some(self).ok_or_else(|| Error::system("the formulas are too long for a GPU buffer"))
    }

    /// An instruction for each projection, and then their operations.
    pub fn for_shaving<'a>(
        network: &Network,
        projections: impl Iterator<Item = &'a Projection> + Clone,
    ) -> Result<Self> {
        let (mut machine, mut start) = (Self::empty(network), projections.clone().count());
        for Projection { leaf, goal, operations, derivative, slope, .. } in projections.clone() {
            let [lo, hi, ..] = pack(*goal);
            machine.add([start, operations.len(), *derivative, *slope], [lo, hi, *leaf as f32, 0.0]);
            start += operations.len();
        }
        projections.flat_map(|projection| &projection.operations).for_each(|&op| machine.step(0, op, [0.0; 4]));
        machine.checked(network.tape.steps.len() + SHAVING_REGISTERS)
    }

    pub fn new(network: &Network) -> Result<Self> {
        let (tape, fields, mut machine) = (&network.tape, Fields::of(network), Self::empty(network));
        let order = in_runs(tape);
        let inner = || order.iter().copied().filter(|&at| tape.steps[at].op.operands().next().is_some());
        let flag = |set: bool| f32::from(u8::from(set));
        let constants = |at: usize| {
            let op = tape.steps[at].op;
            let mut operands =
                op.operands().skip(usize::from(matches!(op, Op::Select(..)))).map(|a| flag(network.is_constant(a)));
            (operands.next().unwrap_or(0.0), operands.next())
        };

        for (at, step) in order.iter().map(|&at| (at, &tape.steps[at])) {
            let range = if let Op::Constant(i) = step.op { Some(tape.constants[i]) } else { network.known[at] };
            let [lo, hi, ..] = pack(range.unwrap_or(Interval::ENTIRE));
            machine.step(at, step.op, [lo, hi, network.marks[at] as f32, flag(step.guarded)]);
        }
        tape.outputs.iter().enumerate().for_each(|(output, &at)| machine.add([REPORT, at, 2 * output, 0], [0.0; 4]));
        machine.end_phase();

        for (output, &at) in tape.outputs.iter().enumerate() {
            machine.add([INPUT, at, network.inputs + output, 0], [0.0; 4]);
        }
        inner().rev().for_each(|at| machine.step(at, tape.steps[at].op, [0.0; 4]));
        for (at, step) in tape.steps.iter().enumerate() {
            if let Op::Parameter(i) = step.op {
                machine.add([REPORT, at, fields.narrowed + 2 * i, 0], [0.0; 4]);
            }
        }
        machine.end_phase();

        for at in inner().filter(|&at| tape.steps[at].guarded) {
            let (op, (first, second)) = (tape.steps[at].op, constants(at));
            let relative = matches!(op, Op::Binary(Binary::Mul | Binary::Div | Binary::Pow, ..));
            machine.step(at, op, [first, second.unwrap_or(1.0), flag(relative), 0.0]);
        }
        machine.end_phase();

        let total = tape.steps.len() as f32;
        for (output, cone) in network.cones.iter().enumerate() {
            let top = tape.outputs[output];
            cone.steps.iter().skip(1).for_each(|&at| machine.add([CONSTANT, at, 0, 0], [0.0, 0.0, 0.0, total]));
            machine.add([CONSTANT, top, 1, 0], [flag(network.is_constant(top)), 0.0, 0.0, total]);
            for &at in cone.steps.iter().filter(|&&at| tape.steps[at].op.operands().next().is_some()) {
                let (first, second) = constants(at);
                machine.step(at, tape.steps[at].op, [first, second.unwrap_or(0.0), flag(second.is_some()), total]);
            }
            for term in cone.terms.clone() {
                machine.add([INPUT, network.terms[term].1, fields.terms + 2 * term, 0], [0.0, 0.0, 0.0, total]);
            }
            machine.add([REPORT, top, fields.offsets + 2 * output, 0], [0.0, 0.0, 0.0, total]);
        }
        machine.end_phase();
        machine.checked(fields.end)
    }

    fn add(&mut self, head: [usize; 4], more: [f32; 4]) {
        self.table.extend([head.map(|number| number as f32), more]);
    }

    /// An operation of one operand names it twice.
    fn step(&mut self, at: usize, op: Op, more: [f32; 4]) {
        let kind = |op: Op| match exponent(op).filter(|_| self.shared_power.is_some()) {
            Some(n) => self.powers_from() + n as usize,
            None => REPORT + 1 + self.operations.binary_search(&op.map(|_| 0)).expect("all are listed"),
        };
        let head = match op {
            Op::Constant(_) | Op::Column(_) => [CONSTANT, at, 0, 0],
            Op::Parameter(i) => [INPUT, at, i, 0],
            Op::Neg(a) | Op::Apply(_, a) => [kind(op), at, a, a],
            Op::Binary(_, a, b) => [kind(op), at, a, b],
            Op::Select(test, yes, no) => [self.branches_from() + test, at, yes, no],
        };
        self.add(head, more);
    }

    fn end_phase(&mut self) {
        self.stretches.push(self.stretches.last().map_or(0, |last| last.end)..self.table.len() / 2);
    }

    /// The shader of a phase, but for its primitives and the files that give it its boxes. It takes longer
    /// to compile if the heavy operations are `apart`.
    pub fn source(&self, phase: Phase, apart: bool) -> String {
        use Function::{Abs, Cbrt, Sign, Sqrt};
        let (files, signature, nothing) = match phase {
            Phase::Forward => (shaders!("sweep/run", "sweep/forward"), ") -> vec2f", "x"),
            Phase::Backward => (
                shaders!("sweep/run", "sweep/solving", "sweep/inverse", "sweep/backward"),
                ", r: vec2f) -> vec4f",
                "vec4f(x, y)",
            ),
            Phase::Planes => {
                (shaders!("sweep/run", "affine", "lines", "sweep/planes"), ", r: vec2f) -> Plane", "level(r)")
            }
            Phase::Forms => (shaders!("sweep/run", "sweep/forms"), ") -> vec2f", "x"),
            Phase::Shave => (shaders!("sweep/solving", "sweep/shave"), ") -> vec2f", "x"),
        };
        let purpose = match phase {
            Phase::Backward => Use::Backward,
            Phase::Planes => Use::Lines,
            _ => Use::Ranges,
        };
        let rare = special::files(self.operations.iter().copied(), purpose);
        let has_runs = phase != Phase::Shave;
        let phase = if phase == Phase::Shave { Phase::Forward } else { phase };
        let (powers_from, branches_from, has_branches) = (self.powers_from(), self.branches_from(), self.has_branches);
        let call = |prefix: &str, function: Function, arguments: &str| match function {
            Function::Power(_) if self.shared_power.is_some() => {
                format!("{prefix}_power({arguments}, kind - {powers_from}u)")
            }
            _ => call(prefix, function, arguments),
        };
        let case = |(index, &op): (usize, &Op)| {
            let kink = matches!(op, Op::Apply(Abs | Cbrt | Sign | Sqrt, _) | Op::Binary(Binary::Pow, ..))
                && phase == Phase::Forward;
            let value = match (phase, op) {
                (Phase::Forward, Op::Apply(function, _)) => format!("{}.range", call("image", function, "x")),
                (Phase::Forward, Op::Binary(binary, ..)) => format!("{}(x, y)", binary_name(binary)),
                (Phase::Forward, _) => "negative(x)".into(),
                (Phase::Backward, Op::Apply(function, _)) => format!("vec4f({}, y)", call("before", function, "x, r")),
                (Phase::Backward, Op::Binary(binary, ..)) => format!("before_{}(x, y, r)", binary_name(binary)),
                (Phase::Backward, _) => "vec4f(overlap(x, negative(r)), y)".into(),
                (_, Op::Apply(function, _)) => {
                    format!("from_line({}, as_form(x))", call("line", function, "as_form(x)"))
                }
                (_, Op::Binary(binary, ..)) => format!("plane_{}(x, y, r)", binary_name(binary)),
                _ => "Plane(-ONE, ZERO, ZERO)".into(),
            };
            let first = if kink { "note(false, false, holds_zero(x)); " } else { "" };
            format!("case {}u: {{ {first}return {value}; }}\n", REPORT + 1 + index)
        };
        let shared = self.shared_power.map(|n| Op::Apply(Function::Power(n), 0));
        let operations = || self.operations.iter().chain(&shared).enumerate().filter(|_| phase != Phase::Forms);
        let operate = |name: &str, cases: String| {
            format!(
                "fn {name}(kind: u32, x: vec2f, y: vec2f{signature} {{\nswitch min(kind, {powers_from}u) {{\n\
                 {cases}default: {{ return {nothing}; }}\n}}\n}}\n"
            )
        };
        let (heavy, light): (Vec<_>, Vec<_>) = operations().partition(|&(_, &op)| has_runs && apart && is_heavy(op));
        let mut code = [FUNCTIONS, &rare, shaders!("sweep/machine"), files].concat();
        if has_runs {
            let run = &files[files.rfind("fn run(").expect("it comes last")..];
            let kinds: String =
                heavy.iter().map(|(index, _)| format!(" | (listed == {}u)", REPORT + 1 + index)).collect();
            code += &run.replace("fn run(", "fn run_heavy(").replace("operate(", "operate_heavy(");
            code += &operate("operate_heavy", heavy.iter().copied().map(case).collect());
            emit!(code, "fn is_heavy(kind: u32) -> bool {{\nlet listed = min(kind, {powers_from}u);");
            emit!(code, "return !is_branch(kind) & (false{kinds});\n}}\nconst HAS_HEAVY = {};", !heavy.is_empty());
        }
        code += &operate("operate", light.into_iter().map(case).collect());
        emit!(code, "const CONSTANT = {CONSTANT}u;\nconst INPUT = {INPUT}u;\nconst REPORT = {REPORT}u;");
        emit!(code, "const REGISTERS = {SHAVING_REGISTERS}u;\nconst ROUNDS = {SHAVING_ROUNDS}u;");
        emit!(code, "const BRANCHES = {branches_from}u;\nconst HAS_BRANCHES = {has_branches};");
        code
    }
}
