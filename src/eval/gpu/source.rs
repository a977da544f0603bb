//! Puts shaders together: the files of `shaders/`, and one call into them for each step of a tape.
//! Only numbers are ever written into a shader, never a user's text.

use super::special::{self, Use};
use crate::eval::{Separated, Variable};
use crate::formula::{Binary, Op, Tape, members};
use crate::interval::Function;
use std::fmt::Write;

/// Appends a line of generated code.
macro_rules! emit {
    ($code:expr, $($line:tt)*) => { writeln!($code, $($line)*).expect("a string takes any text") };
}

pub const PRIMITIVES: &str = shaders!("primitives");
pub const INTERVALS: &str = shaders!("rounding", "interval", "elementary", "functions", "select", "dispatch");
pub const REDUCE: &str = shaders!("rounding", "dispatch", "reduce");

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

fn rare_functions(tape: &Tape, purpose: Use) -> String {
    special::files(tape.steps.iter().map(|step| step.op), purpose)
}

fn cell(tape: &Tape, column: usize) -> String {
    format!("table[{}u + row * {}u]", tape.constants.len() + column, tape.columns.len())
}

/// A shader, but for its primitives, that runs a tape with `parameters` real parameters.
pub fn intervals(pass: Pass, tape: &Tape, parameters: usize) -> String {
    let mut code = [String::new(), String::new()];
    for (at, step) in tape.steps.iter().enumerate() {
        let value = match step.op {
            Op::Constant(i) => format!("table[{i}].xy"),
            Op::Parameter(i) => format!("input({i}u)"),
            Op::Column(i) => format!("{}.xy", cell(tape, i)),
            Op::Neg(a) => format!("negative(v{a})"),
            Op::Apply(function, a) => format!("{}.range", call("image", function, &format!("v{a}"))),
            Op::Binary(binary, a, b) => format!("{}(v{a}, v{b})", binary_name(binary)),
            Op::Select(test, yes, no) => format!("branch(v{test}, v{yes}, v{no})"),
        };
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
        "{INTERVALS}{rare}{own}{main}const OUTPUTS = {}u;\nconst PARAMETERS = {}u;\n",
        tape.outputs.len(),
        parameters.max(1)
    )
}

/// One step in affine arithmetic: the form `f{at}`, and its term `t{at}_{p}` for each parameter.
fn affine_step(code: &mut String, tape: &Tape, at: usize) {
    let (step, own) = (tape.steps[at], at.to_string());
    let parameters = || members(step.parameters);
    let term =
        |a: usize, p: usize| if tape.steps[a].parameters >> p & 1 == 1 { format!("t{a}_{p}") } else { "ZERO".into() };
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
        Op::Constant(i) => emit!(code, "let f{at} = constant(table[{i}]);"),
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

/// The fields of a record of the affine pass, after the four totals.
pub struct GramFields {
    pub blame: usize,
    pub matrix: usize,
    /// The lower end and minus the upper end of each coefficient, which are maximized.
    pub narrowed: usize,
    pub end: usize,
}

impl GramFields {
    pub fn of(model: &Separated) -> Self {
        let (matrix, m) = (4 + model.branched.len(), model.variables.len());
        let narrowed = matrix + m * (m + 1) / 2;
        Self { blame: 4, matrix, narrowed, end: narrowed + 2 * model.coefficients }
    }
}

/// Adds one equation of one row to the sums `s{field}`.
fn gather(code: &mut String, model: &Separated, phi: &[usize]) {
    let (fields, count) = (GramFields::of(model), model.coefficients);
    let has = |k: usize, j: usize| model.kernel.tape.steps[phi[k]].parameters >> model.branched[j] & 1 == 1;
    let term =
        |k: usize, j: usize| if has(k, j) { format!("t{}_{}", phi[k], model.branched[j]) } else { "ZERO".into() };
    let over_terms = |function: &str, part: &str, j: usize| {
        let users = (0..count).filter(|&k| has(k + 1, j));
        users
            .fold(format!("{}.{part}", term(0, j)), |sum, k| format!("{function}({sum}, gamma{k}, {})", term(k + 1, j)))
    };
    emit!(code, "{{\nlet r0 = first_term(f{});", phi[0]);
    (0..count).for_each(|k| emit!(code, "let r{} = next_term(r{k}, gamma{k}, f{});", k + 1, phi[k + 1]));
    emit!(code, "var allowed = vec2f(-job.limit, job.limit);");
    for k in (0..count).rev() {
        emit!(code, "narrow{k} = narrowed(narrow{k}, allowed, r{k}, f{});", phi[k + 1]);
        emit!(code, "allowed = less_term(allowed, gamma{k}, f{});", phi[k + 1]);
    }
    emit!(code, "let weight = weigh(r{count}, inverse_scale);\nvar all = 0.0;");
    for (a, variable) in model.variables.iter().enumerate() {
        let value = match *variable {
            Variable::One => format!("r{count}.centre"),
            Variable::Offset { k } => format!("f{}.centre", phi[k + 1]),
            Variable::Step { j } => over_terms("more_slope", "x", j),
            Variable::Cross { k, j } | Variable::Scaled { k, j } => format!("{}.x", term(k + 1, j)),
        };
        emit!(code, "let b{a} = weighted({value}, weight.x);");
        (0..=a).for_each(|b| emit!(code, "s{0} = mad(b{a}, b{b}, s{0});", fields.matrix + a * (a + 1) / 2 + b));
    }
    let branched = 0..model.branched.len();
    branched
        .clone()
        .for_each(|j| emit!(code, "let blame{j} = {};\nall += blame{j};", over_terms("more_blame", "y", j)));
    branched.for_each(|j| emit!(code, "s{0} = blamed(s{0}, blame{j}, all, weight.y);", fields.blame + j));
    emit!(code, "}}");
}

/// The shader of the affine pass, but for its primitives. A box is its `sides` parameters, its
/// coefficients, and the inverse of its scale.
pub fn gram(model: &Separated, sides: usize) -> String {
    let (tape, fields) = (&model.kernel.tape, GramFields::of(model));
    let [mut per_box, mut per_row, mut end] = [const { String::new() }; 3];
    for at in 0..tape.steps.len() {
        affine_step(if at < tape.first_row_step { &mut per_box } else { &mut per_row }, tape, at);
    }
    tape.outputs.chunks(model.coefficients + 1).for_each(|phi| gather(&mut per_row, model, phi));
    emit!(per_box, "let inverse_scale = side({}u).x;", sides + model.coefficients);
    for k in 0..model.coefficients {
        emit!(per_box, "let gamma{k} = side({}u);\nvar narrow{k} = gamma{k}.xy;", sides + k);
        emit!(end, "put_range({}u, -narrow{k});", fields.narrowed + 2 * k);
    }
    for field in fields.blame..fields.narrowed {
        emit!(per_box, "var s{field} = 0.0;");
        emit!(end, "put({field}u, s{field});");
    }
    let main = shaders!("gram").replace("// @box", &per_box).replace("// @row", &per_row).replace("// @end", &end);
    let rare = rare_functions(tape, Use::Lines);
    format!("{INTERVALS}{rare}{}{main}const SAME_DOMAIN = {};\n", shaders!("affine", "lines"), model.same_domain)
}

/// The shader of the lines, but for its primitives.
pub fn lines(model: &Separated) -> String {
    let (tape, mut code) = (&model.kernel.tape, String::new());
    (0..tape.steps.len()).for_each(|at| affine_step(&mut code, tape, at));
    for (&at, field) in tape.outputs.iter().zip((0..).step_by(4 + 2 * model.branched.len())) {
        emit!(code, "put_form({field}u, f{at});");
        for (j, p) in model.branched.iter().enumerate() {
            let term = if tape.steps[at].parameters >> p & 1 == 1 { format!("t{at}_{p}") } else { "ZERO".into() };
            emit!(code, "put_term({}u, {term});", field + 4 + 2 * j);
        }
    }
    let rare = rare_functions(tape, Use::Lines);
    format!("{INTERVALS}{rare}{}{}", shaders!("affine", "lines"), shaders!("each_row").replace("// @row", &code))
}
