//! Completes the shader of an integration: its constants, and the operations that its system uses.

use super::table::{FLAGS, KINDS, PROGRAMS, PlacedTape, Tables};
use crate::eval::FlowKernel;
use crate::eval::gpu::number::E;
use crate::eval::gpu::source::{DISPATCH, FUNCTIONS, call, interval_operation};
use crate::eval::gpu::special::{self, Use};
use crate::eval::kernels::flow::program::{Action, Program};
use crate::eval::kernels::flow::{Cause, control};
use crate::formula::{Binary, Op};
use crate::interval::Function;
use std::fmt::Write;

/// What a record's cause of a loss stands for, from 1 on. The next number says that no solution exists.
pub const CAUSES: [(&str, Cause); 3] =
    [("TOO_WIDE", Cause::Width), ("STIFFNESS", Cause::Stiffness), ("ESCAPE", Cause::Escape)];

/// The words of a track; and those of a register and of a state, beside their lists.
const TRACK_WORDS: usize = 10;
const REGISTER_WORDS: usize = 15;
const STATE_WORDS: usize = 6;
/// The roundings in one bound, beside those of its sums over terms and powers.
const FURTHER_ROUNDINGS: usize = 64;

/// Where each part of a box's memory starts. The last entry is its size.
pub fn memory(flow: &FlowKernel) -> Vec<(&'static str, usize)> {
    let (variables, states) = (flow.monomials.variables, flow.states());
    let of_register = REGISTER_WORDS + 2 * (flow.monomials.degree + 1) + flow.order + variables;
    let (of_state, mut end) = (STATE_WORDS + variables, flow.slots() * (flow.order + 1));
    let parts = [
        ("REGISTER_WORDS_AT", flow.registers.len() * of_register),
        ("STATE_WORDS_AT", states.len() * of_state),
        ("NEXT_AT", states[states.len() - 1].slots().end),
        ("SHAPE_AT", states.len().pow(2)),
        ("BOX_BLAMES_AT", variables),
        ("TRACK_AT", TRACK_WORDS),
        ("WORDS", 0),
    ];
    let start = |(name, words): (&'static str, usize)| {
        end += words;
        (name, end - words)
    };
    [("REGISTER_WORDS", of_register), ("STATE_WORDS", of_state)].into_iter().chain(parts.map(start)).collect()
}

pub fn programs(flow: &FlowKernel) -> impl Iterator<Item = &Program> {
    [&flow.setup, &flow.initial, &flow.rates, &flow.outputs].into_iter().chain(flow.jumps.iter().map(|jump| &jump.1))
}

/// The range of an operation on `v0`, `v1` and `v2`. Shaders leave the kink of some functions at zero to their callers.
fn operation(op: Op) -> String {
    use Function::{LogOfBase, NotNegative, Sqrt};
    let (has_kink, mut places) =
        (matches!(op, Op::Apply(Sqrt | LogOfBase | NotNegative, _) | Op::Binary(Binary::Pow, ..)), 0..);
    let range = interval_operation(op.map(|_| places.next().expect("it is endless")));
    format!("{}return {range};", if has_kink { "kink(v0); " } else { "" })
}

fn add_tape(code: &mut String, PlacedTape { tape: (tape, operands), constants, .. }: &PlacedTape) {
    for (at, step) in tape.steps.iter().enumerate() {
        let value = match step.op {
            Op::Constant(i) => format!("table[{}u].xy", constants + i),
            Op::Column(column) => ["x", "y"][operands[column]].into(),
            op => interval_operation(op),
        };
        emit!(code, "let v{at} = {value};");
    }
    tape.outputs.iter().enumerate().for_each(|(output, at)| emit!(code, "taped[{output}] = v{at};"));
}

/// The shader, but for its primitives. A pass takes so many `turns`.
pub fn shader(flow: &FlowKernel, tables: &Tables, turns: usize) -> String {
    let in_tapes = tables.tapes.iter().flat_map(|own| own.tape.0.steps.iter().map(|step| step.op));
    let rare = special::files(tables.operations.iter().copied().chain(in_tapes), Use::Lines);
    let own = shaders!("affine", "lines", "flow/memory", "flow/size", "flow/polynomials", "flow/machine", "flow/bends");
    let mut code = [FUNCTIONS, DISPATCH, &rare, own, shaders!("flow/blames", "flow/states", "flow/track")].concat();
    add_operations(&mut code, tables);
    add_constants(&mut code, flow, tables, turns);
    code
}

fn add_operations(code: &mut String, tables: &Tables) {
    let is_expanded = |op: &Op| tables.tapes.iter().any(|own| own.op == *op);
    let kinds = || (1..).zip(tables.operations.iter().copied());
    for (name, is_wanted) in [("operate", &(|_: &Op| true) as &dyn Fn(&Op) -> bool), ("operate_expanded", &is_expanded)]
    {
        emit!(code, "fn {name}(kind: u32, v0: vec2f, v1: vec2f, v2: vec2f) -> vec2f {{\nswitch kind {{");
        kinds()
            .filter(|(_, op)| is_wanted(op))
            .for_each(|(kind, op)| emit!(code, "case {kind}u: {{ {} }}", operation(op)));
        emit!(code, "default: {{ return ENTIRE; }}\n}}\n}}");
    }

    emit!(code, "fn line_of(kind: u32, x: Form, y: vec2f) -> Line {{\nswitch kind {{");
    for (kind, op) in kinds().filter(|(_, op)| is_expanded(op)) {
        match op {
            Op::Apply(function, _) => emit!(code, "case {kind}u: {{ return {}; }}", call("line", function, "x")),
            _ => emit!(code, "case {kind}u: {{ return Line(0.0, 0.0, BIG, operate_expanded(kind, x.range, y, y)); }}"),
        }
    }
    emit!(code, "default: {{ return Line(0.0, 0.0, BIG, ENTIRE); }}\n}}\n}}");

    let outputs = tables.tapes.iter().map(|own| own.tape.0.outputs.len()).max().unwrap_or(1);
    emit!(code, "var<private> taped: array<vec2f, {outputs}>;");
    for (name, parity) in [("run_series", 0), ("run_top", 1)] {
        emit!(code, "fn {name}(tape: u32, x: vec2f, y: vec2f) {{\nswitch tape {{");
        for (at, tapes) in tables.tapes.chunks(2).enumerate() {
            emit!(code, "case {at}u: {{");
            add_tape(code, &tapes[parity]);
            emit!(code, "}}");
        }
        emit!(code, "default: {{}}\n}}\n}}");
    }
}

fn add_constants(code: &mut String, flow: &FlowKernel, tables: &Tables, turns: usize) {
    let (schedule, monomials) = (&flow.schedule, &flow.monomials);
    let counts = [
        ("ORDER", flow.order),
        ("DEGREE", monomials.degree),
        ("VARIABLES", monomials.variables),
        ("MONOMIALS", monomials.count()),
        ("STATES", flow.states().len()),
        ("STOPS", schedule.stops.len()),
        ("COLUMNS", schedule.columns.len()),
        ("OUTPUTS", schedule.outputs),
        ("OUTLIERS", schedule.outliers),
        ("TURNS", turns),
        ("UNDEFINED", CAUSES.len() + 1),
    ];
    let listed = KINDS.into_iter().zip(0..).chain(PROGRAMS.into_iter().zip(0..));
    let listed = listed
        .chain(FLAGS.into_iter().zip((0..).map(|bit| 1 << bit)))
        .chain(CAUSES.map(|(name, _)| name).into_iter().zip(1..));
    for (name, value) in counts
        .into_iter()
        .chain(listed)
        .chain(memory(flow))
        .chain(tables.places.iter().chain(control::WHOLE_NUMBERS).copied())
    {
        emit!(code, "const {name} = {value}u;");
    }
    let roundings = 2 * (monomials.symbols().end + flow.order) + FURTHER_ROUNDINGS;
    let own = [("ROUNDED_UP", 1.0 + roundings as f64 * E), ("ACCURACY", 2.0 * E)];
    own.into_iter()
        .chain(control::NUMBERS.iter().copied())
        .for_each(|(name, value)| emit!(code, "const {name} = {value:e}f;"));
    let has_blends =
        programs(flow).flat_map(|own| &own.instructions).any(|own| matches!(own.action, Action::Blend { .. }));
    emit!(code, "const HAS_BLENDS = {has_blends};\nconst HAS_EXPANSIONS = {};", !flow.expansions.is_empty());
}
