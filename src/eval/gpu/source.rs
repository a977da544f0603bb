//! Puts shaders together: the files of `shaders/`, and one call into them for each step of a tape.
//! Only numbers are ever written into a shader, never a user's text.

use super::special::{self, Use};
use crate::eval::Separated;
use crate::formula::{Binary, Op, Tape, members};
use crate::interval::Function;
use std::fmt::Write;

pub const PRIMITIVES: &str = shaders!("primitives");
pub const FUNCTIONS: &str = shaders!("rounding", "interval", "elementary", "functions", "select");
/// For a pass whose boxes come from the host.
pub const DISPATCH: &str = shaders!("dispatch", "records");
pub const REDUCE: &str = shaders!("rounding", "dispatch", "records", "reduce");

/// The passes that run a tape in interval arithmetic.
#[derive(Clone, Copy)]
pub enum Pass {
    Range,
    Residuals,
    Gradient,
    Hessian,
}

/// The call of `prefix_function` on `argument`.
pub fn call(prefix: &str, function: Function, argument: &str) -> String {
    match function {
        Function::Power(n) => format!("{prefix}_power({argument}, {n}u)"),
        // `Name(1, 2)` becomes `prefix_name(argument, 1, 2)`.
        Function::Special(special) => match format!("{special:?}").to_lowercase().split_once('(') {
            Some((name, orders)) => format!("{prefix}_{name}({argument}, {orders}"),
            None => format!("{prefix}_{}({argument})", format!("{special:?}").to_lowercase()),
        },
        _ => format!("{prefix}_{}({argument})", format!("{function:?}").to_lowercase()),
    }
}

pub fn binary_name(binary: Binary) -> &'static str {
    match binary {
        Binary::Add => "plus",
        Binary::Sub => "minus",
        Binary::Mul => "times",
        Binary::Div => "divided",
        Binary::Pow => "raised",
        Binary::Atan2 => "angle",
        Binary::Min => "minimum",
        Binary::Max => "maximum",
        Binary::Voigt(_) => unreachable!("it is kept from shaders"),
    }
}

pub fn rare_functions(tape: &Tape, purpose: Use) -> String {
    special::files(tape.steps.iter().map(|step| step.op), purpose)
}

fn cell(tape: &Tape, column: usize) -> String {
    format!("tabled({}u + row * {}u)", tape.constants.len() + column, tape.columns.len())
}

/// The range of a step, from those of its operands `v{a}`.
pub fn interval_step(tape: &Tape, op: Op) -> String {
    match op {
        Op::Constant(i) => format!("tabled({i}u).xy"),
        Op::Parameter(i) => format!("input({i}u)"),
        Op::Column(i) => format!("{}.xy", cell(tape, i)),
        op => interval_operation(op),
    }
}

/// The same for a step that is no leaf.
pub fn interval_operation(op: Op) -> String {
    match op {
        Op::Constant(_) | Op::Parameter(_) | Op::Column(_) => unreachable!("a leaf is no operation"),
        Op::Neg(a) => format!("negative(v{a})"),
        Op::Apply(function, a) => format!("{}.range", call("image", function, &format!("v{a}"))),
        Op::Binary(binary, a, b) => format!("{}(v{a}, v{b})", binary_name(binary)),
        Op::Select(test, yes, no) => format!("branch(v{test}, v{yes}, v{no})"),
    }
}

/// A shader, but for its primitives, that runs a tape with `parameters` real parameters.
pub fn intervals(pass: Pass, tape: &Tape, parameters: usize) -> String {
    let mut code = [String::new(), String::new()];
    for (at, step) in tape.steps.iter().enumerate() {
        let value = interval_step(tape, step.op);
        emit!(code[usize::from(at >= tape.first_row_step)], "let v{at} = {value};");
    }
    for (output, step) in tape.outputs.iter().enumerate() {
        emit!(code[1], "take(row, {output}u, v{step});");
    }
    let own = match pass {
        Pass::Range => shaders!("range"),
        Pass::Residuals => shaders!("residuals"),
        Pass::Gradient => shaders!("gradient"),
        Pass::Hessian => shaders!("hessian"),
    };
    let main = shaders!("rows").replace("// @box", &code[0]).replace("// @row", &code[1]);
    let rare = rare_functions(tape, Use::Ranges);
    format!(
        "{FUNCTIONS}{DISPATCH}{rare}{own}{main}const OUTPUTS = {}u;\nconst PARAMETERS = {}u;\n",
        tape.outputs.len(),
        parameters.max(1)
    )
}

/// One step in affine arithmetic: the form `f{at}`, and its term `t{at}_{p}` for each parameter.
fn affine_step(code: &mut String, tape: &Tape, at: usize) {
    let (step, own) = (tape.steps[at], at.to_string());
    let parameters = || members(step.parameters);
    let term = |a: usize, p: usize| term(tape, a, p);
    // An operation is a function for each term, and one that completes the form from their tally.
    let operation = |code: &mut String, name: &str, kind: &str, forms: &str, terms: &dyn Fn(usize) -> String| {
        emit!(code, "var tally{name} = NO_TALLY;");
        for p in parameters() {
            emit!(code, "let d{name}_{p} = {kind}_term({forms}, {});", terms(p));
            emit!(code, "tally{name} = tallied(tally{name}, d{name}_{p});");
            match kind {
                "product" => emit!(code, "tally{name} = paired(tally{name}, {});", terms(p)),
                "branched" => emit!(code, "tally{name} = parted(tally{name}, {});", terms(p)),
                _ => {}
            }
        }
        emit!(code, "var f{name} = {kind}({forms}, tally{name});");
        parameters().for_each(|p| emit!(code, "let t{name}_{p} = kept(f{name}, d{name}_{p});"));
    };
    match step.op {
        Op::Constant(i) => emit!(code, "let f{at} = constant(tabled({i}u));"),
        Op::Column(i) => emit!(code, "let f{at} = constant({});", cell(tape, i)),
        Op::Parameter(i) if step.parameters == 0 => emit!(code, "let f{at} = constant(side({i}u));"),
        Op::Parameter(i) => {
            emit!(code, "let f{at} = parameter(side({i}u));\nlet t{at}_{i} = parameter_term(side({i}u));")
        }
        Op::Neg(a) => {
            emit!(code, "let f{at} = negated(f{a});");
            parameters().for_each(|p| emit!(code, "let t{at}_{p} = negated_term(t{a}_{p});"));
        }
        Op::Apply(function, a) if step.parameters == 0 => {
            emit!(code, "let f{at} = constant(centred({}.range));", call("image", function, &format!("f{a}.range")));
        }
        Op::Binary(binary, a, b) if step.parameters == 0 => {
            emit!(code, "let f{at} = constant(centred({}(f{a}.range, f{b}.range)));", binary_name(binary));
        }
        Op::Apply(function, a) => {
            emit!(code, "let line{at} = {};", call("line", function, &format!("f{a}")));
            operation(code, &own, "along", &format!("line{at}, f{a}"), &|p| term(a, p));
        }
        Op::Binary(Binary::Sub, a, b) => {
            operation(code, &own, "sum", &format!("f{a}, negated(f{b})"), &|p| {
                format!("{}, negated_term({})", term(a, p), term(b, p))
            });
        }
        Op::Binary(binary @ (Binary::Add | Binary::Mul), a, b) => {
            let kind = if binary == Binary::Add { "sum" } else { "product" };
            operation(code, &own, kind, &format!("f{a}, f{b}"), &|p| format!("{}, {}", term(a, p), term(b, p)));
        }
        Op::Select(test, yes, no) => operation(code, &own, "branched", &format!("f{test}, f{yes}, f{no}"), &|p| {
            [test, yes, no].map(|a| term(a, p)).join(", ")
        }),
        Op::Binary(binary, y, x) => {
            assert_eq!(binary, Binary::Atan2, "other operations are rewritten for affine arithmetic");
            for (part, a) in [("y", y), ("x", x)] {
                emit!(code, "let line{at}{part} = angle_line(f{y}, f{x}, {});", part == "y");
                operation(code, &format!("{at}{part}"), "along", &format!("line{at}{part}, f{a}"), &|p| term(a, p));
            }
            operation(code, &own, "sum", &format!("f{at}y, f{at}x"), &|p| format!("t{at}y_{p}, t{at}x_{p}"));
            emit!(code, "f{at} = confined(f{at}, angle(f{y}.range, f{x}.range));");
        }
    }
}

/// The term of step `at` for a parameter.
pub fn term(tape: &Tape, at: usize, parameter: usize) -> String {
    if tape.steps[at].parameters >> parameter & 1 == 1 { format!("t{at}_{parameter}") } else { "ZERO".into() }
}

/// All steps in affine arithmetic: those that are the same for every row, and the others.
pub fn affine_steps(tape: &Tape) -> [String; 2] {
    let mut code = [String::new(), String::new()];
    (0..tape.steps.len()).for_each(|at| affine_step(&mut code[usize::from(at >= tape.first_row_step)], tape, at));
    code
}

/// The shader of the lines, but for its primitives.
pub fn lines(model: &Separated) -> String {
    let tape = &model.kernel.tape;
    let mut code = affine_steps(tape).concat();
    for (&at, field) in tape.outputs.iter().zip((0..).step_by(4 + 2 * model.branched.len())) {
        emit!(code, "put_form({field}u, f{at});");
        for (j, &p) in model.branched.iter().enumerate() {
            emit!(code, "put_term({}u, {});", field + 4 + 2 * j, term(tape, at, p));
        }
    }
    let rare = rare_functions(tape, Use::Lines);
    format!(
        "{FUNCTIONS}{DISPATCH}{rare}{}{}",
        shaders!("affine", "lines"),
        shaders!("each_row").replace("// @row", &code)
    )
}
