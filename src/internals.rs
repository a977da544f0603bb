//! What the benchmarks need. It is no part of the public interface, and may change in any release.

use crate::error::{Error, Result};
use crate::eval::gpu::Gpu;
use crate::eval::{Depth, Devices, Evaluators, Gram, Objective, Rows, Separated, Sums};
use crate::formula::{Binary, Graph, Node, Op, separate};
use crate::interval::lanes::Simd;
use crate::interval::{Function, Interval};
use crate::problem::{Condition, Criterion, Ode, Problem};
use crate::solve::{Control, solve};
use std::sync::atomic::AtomicBool;
use std::time::Instant;

/// Its table in a problem file, or `ode` for a fit or a region with states.
pub fn task(problem: &Problem) -> &'static str {
    if problem.ode.is_some() { "ode" } else { problem.kind.name() }
}

/// A problem for other solvers: the range of each parameter `p0`, `p1`, ..., each ordering of
/// them and the absolute gap; and as infix text the objective, each condition with its comparison
/// to zero, and each residual of each row. States follow the parameters, and `t` is the time in
/// a rate. Nothing if it uses an unusual function.
pub fn export(problem: &Problem) -> Option<serde_json::Value> {
    let rows =
        (0..problem.data.rows()).flat_map(|row| problem.residuals().into_iter().map(move |residual| (row, residual)));
    let residuals: Vec<String> = rows.map(|(row, residual)| infix(problem, residual, row)).collect::<Option<_>>()?;
    let ranges: Vec<[f64; 2]> =
        problem.parameters.iter().map(|parameter| [parameter.low.hi, parameter.high.lo]).collect();
    let condition = |condition: &Condition| {
        let comparison = if condition.is_equation() {
            "="
        } else if condition.goal.lo < 0.0 {
            "<="
        } else {
            ">="
        };
        Some([infix(problem, condition.node, 0)?, comparison.into()])
    };
    let (bounds, level) = match &problem.criterion {
        Some(Criterion::Errors { bounds, .. }) => (problem.data.compute(&problem.graph, bounds).0, None),
        Some(Criterion::Level(level)) => (Vec::new(), Some(level.hi)),
        None => (Vec::new(), None),
    };
    let bounds: Vec<f64> =
        (0..problem.data.rows()).flat_map(|row| bounds.iter().map(move |column| column[row].hi)).collect();
    let ode = |ode: &Ode| {
        let formulas = |nodes: &[Node]| nodes.iter().map(|&node| infix(problem, node, usize::MAX)).collect::<Vec<_>>();
        let times: Vec<f64> = problem.data.columns[ode.time].iter().map(|time| time.lo).collect();
        serde_json::json!({ "initial": formulas(&ode.initial), "rates": formulas(&ode.rates), "start": ode.start.lo, "times": times })
    };
    Some(serde_json::json!({
        "bounds": bounds,
        "level": level,
        "volume_gap": problem.settings.volume_gap.unwrap_or(0.1),
        "ode": problem.ode.as_ref().map(ode),
        "task": problem.kind.name(),
        "ranges": ranges,
        "gap": if residuals.is_empty() { 1e-9 } else { problem.settings.abs_gap.unwrap_or(1e-14 * problem.data_size()) },
        "orderings": problem.orderings,
        "objective": infix(problem, problem.objective, 0)?,
        "conditions": problem.conditions.iter().map(condition).collect::<Option<Vec<_>>>()?,
        "residuals": residuals,
    }))
}

fn infix(problem: &Problem, node: Node, row: usize) -> Option<String> {
    use Function::*;
    let (graph, text) = (&problem.graph, |a: Node| infix(problem, a, row));
    if let Some(value) = graph.value(node) {
        return Some(format!("({:e})", value.middle()));
    }
    Some(match graph.op(node) {
        Op::Parameter(i) => format!("p{i}"),
        Op::Column(column) => {
            problem.data.columns[column].get(row).map_or("t".into(), |cell| format!("({:e})", cell.middle()))
        }
        Op::Neg(a) => format!("(-{})", text(a)?),
        Op::Apply(Square, a) => format!("({}^2)", text(a)?),
        Op::Apply(Power(n), a) => format!("({}^{n})", text(a)?),
        Op::Apply(Reciprocal, a) => format!("(1/{})", text(a)?),
        Op::Apply(function @ (Sqrt | Exp | Log | Sin | Cos | Tan | Atan | Sinh | Cosh | Tanh | Abs), a) => {
            format!("{}({})", format!("{function:?}").to_lowercase(), text(a)?)
        }
        Op::Binary(Binary::Min, a, b) => format!("min({},{})", text(a)?, text(b)?),
        Op::Binary(Binary::Max, a, b) => format!("max({},{})", text(a)?, text(b)?),
        Op::Binary(binary, a, b) => {
            let signs =
                [(Binary::Add, '+'), (Binary::Sub, '-'), (Binary::Mul, '*'), (Binary::Div, '/'), (Binary::Pow, '^')];
            format!("({}{}{})", text(a)?, signs.iter().find(|sign| sign.0 == binary)?.1, text(b)?)
        }
        _ => return None,
    })
}

/// Rows a second that one thread gets from a device over copies of the search box: in the affine
/// pass, and in the interval passes up to each order.
pub fn kernel_rates(problem: &Problem, device: &str, boxes: usize) -> Result<[f64; 4]> {
    let (mut graph, rows, root): (Graph, _, _) =
        (problem.graph.clone(), Rows::new(&problem.data), problem.search_box());
    let (residuals, devices, count) =
        (problem.residuals(), Devices::open(device)?.waiting_for_shaders(), problem.data.rows());
    let separation = separate::exact(&mut graph, &residuals, u128::MAX >> (128 - root.len()));
    let side = |&node: &Node| separate::simple_coefficient(&graph, node).map_or(Interval::ENTIRE, |(i, _)| root[i]);
    let coefficients = separation.coefficients.iter().map(side).collect();
    let model = Separated::new(&mut graph, &separation, true, &rows);
    let objective = Objective::new(&mut graph, &residuals, root.len(), &rows).expect("few parameters");
    let mut grams = vec![Gram { sides: root.clone(), coefficients, scale: 1.0, ..Gram::default() }; boxes];
    let (mut sums, mut evaluators) = (vec![Sums::over(root); boxes], Evaluators::new(&devices));
    let rates = [None, Some(Depth::Value), Some(Depth::Gradient), Some(Depth::Hessian)].map(|depth| {
        let rate = |_| {
            let start = Instant::now();
            evaluators.run(true, |evaluator| match depth {
                None => evaluator.gram(&model, count, 1.0, &mut grams),
                Some(depth) => evaluator.sums(&objective, depth, f64::INFINITY, &mut sums),
            });
            (count * boxes) as f64 / start.elapsed().as_secs_f64()
        };
        (0..4).map(rate).fold(0.0, f64::max)
    });
    let warning = devices.warnings().next();
    warning.map_or(Ok(rates), |warning| Err(Error::system(warning)))
}

/// The source and the entry point of each shader that a search compiles for a real GPU.
pub fn shaders(problem: &Problem) -> Result<Vec<(String, String)>> {
    let devices = Devices::on(Simd::best(), [Gpu::open_as_hardware()?]);
    let of_self_test = devices.trusted_gpu().map_or(0, |gpu| gpu.shaders().len());
    solve(
        problem,
        &devices,
        Control { start: Instant::now(), interrupt: &AtomicBool::new(false), watch: &mut |_| {} },
    )?;
    match devices.trusted_gpu() {
        Some(gpu) => Ok(gpu.shaders().split_off(of_self_test)),
        None => Err(Error::system(devices.warnings().cloned().collect::<String>())),
    }
}
