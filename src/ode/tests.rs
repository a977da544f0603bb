//! The enclosures hold the closed-form solutions, on every evaluator.

use super::squares::Squares;
use super::{Flow, NO_EARLY_EXIT};
use crate::eval::tests::oracle::{exact, holds};
use crate::eval::tests::{all_formulas, devices, oracle, point_of, random, with_operands};
use crate::eval::{Depth, Lines, Sums, cpu};
use crate::formula::{Node, Source};
use crate::interval::Interval;
use crate::interval::lanes::Simd;
use crate::problem::table::Table;
use crate::problem::{Kind, OdeText, Problem, Settings, Statement};
use crate::testing::{box_around, exactly, resources};
use nalgebra::DMatrix;
use rand::RngExt;

/// Each state is its name, its initial value and its rate. Each model is `closed form = state`.
fn system(ranges: &[&str], states: &[[&str; 3]], models: &[&str], times: &str) -> Problem {
    let (mut statement, source) =
        (Statement::from_arguments(Kind::Fit, ranges, &[""; 0]).unwrap(), |text: &str| Source::new(text, "test"));
    statement.models = models.iter().copied().map(source).collect();
    statement.ode = Some(OdeText {
        time: source("t"),
        start: None,
        states: states.iter().map(|state| state.map(source)).collect(),
    });
    let (table, settings) = (format!("t\n{}\n", times.replace(' ', "\n")), Settings::default());
    Problem::with_table(
        &statement,
        Some(&Table::from_bytes(table.into(), "test".into(), &settings.table, &Default::default()).unwrap()),
        settings,
    )
    .unwrap()
}

fn compartments() -> Problem {
    let (states, d) = ([["u", "1", "-(a + c)*u + b*v"], ["v", "0", "c*u - b*v"]], "sqrt((a - b + c)^2 + 4*b*c)");
    let model = format!("c/{d}*(exp(-(a + b + c - {d})/2*t) - exp(-(a + b + c + {d})/2*t)) = v");
    system(&["a=0.125..1", "b=1..2", "c=0.125..2"], &states, &[&model], "1 2 3 4 6 8")
}

fn closed_forms() -> Vec<Problem> {
    vec![
        system(&["a=0.5..2", "b=0.25..2"], &[["y", "a", "-b*y"]], &["a*exp(-b*t) = y"], "3 0 0.5 3 7.25"),
        system(
            &["a=0.125..0.5", "b=0.5..2"],
            &[["y", "a", "b*y*(1 - y)"]],
            &["1/(1 + (1/a - 1)*exp(-b*t)) = y"],
            "1 2 4 8",
        ),
        system(
            &["a=1..2", "b=1..1.5"],
            &[["u", "a", "-b*v"], ["v", "0", "b*u"]],
            &["a*cos(b*t) + 3 = u + 3", "a*sin(b*t) + 3 = v + 3"],
            "1 100",
        ),
        compartments(),
        system(&["a=1..2", "b=0.5..1"], &[["y", "1", "a*cos(b*t)*y"]], &["exp(a/b*sin(b*t)) = y"], "1 2.5 6"),
        system(&["a=1..2", "b=0.5..1"], &[["y", "1", "a*max(t - b, 0)"]], &["1 + a*max(t - b, 0)^2/2 = y"], "0.75 2"),
    ]
}

fn flow(problem: &Problem) -> Flow<'static> {
    let rights: Vec<Node> = problem.equations.iter().map(|equation| equation.right).collect();
    Flow::of(problem, &rights, &problem.data, resources(false).limits)
}

/// Checks each line at a point, and returns the largest relative width of a range.
fn check(problem: &Problem, flow: &Flow, lines: &Lines, point: &[f64], name: &str) -> f64 {
    let m = problem.equations.len();
    let width = |(place, line): (usize, &crate::eval::Line)| {
        let time = problem.data.columns[0][place / m].lo;
        let truth = oracle::value(&problem.graph, problem.equations[place % m].left, &exactly(point), &[time]).unwrap();
        let terms =
            flow.branched.iter().zip(&lines.frame).zip(lines.terms(place).0).filter(|(_, slope)| **slope != 0.0);
        let linear = terms.fold(exact(line.centre), |sum, ((&i, &(centre, radius)), &slope)| {
            sum + (exact(point[i]) - centre) / radius * slope
        });
        let is_held = holds(line.range, &truth) && (linear - &truth).abs() <= line.error && !line.undefined;
        assert!(is_held, "{name}: {:?} at {point:?}, {time}: {truth:.17} is not in {line:?}", problem.statement);
        line.range.width() / truth.to_f64().abs()
    };
    lines.lines.iter().enumerate().map(width).fold(0.0, f64::max)
}

#[test]
fn enclosures_hold_the_closed_forms_on_every_evaluator() {
    let (mut random, mut devices) = (random(1000), devices());
    for (at, problem) in closed_forms().into_iter().enumerate() {
        let (flow, root) = (flow(&problem), problem.search_box());
        let points: Vec<Vec<f64>> =
            (0..24).map(|_| root.iter().map(|&side| point_of(side, &mut random)).collect()).collect();
        let mut batch: Vec<Lines> =
            points.iter().map(|point| Lines::over(box_around(&root, point, &mut random))).collect();
        for device in devices.iter_mut().filter(|device| at == 0 || !device.is_spared()) {
            flow.lines(&mut *device.evaluator, &mut batch, NO_EARLY_EXIT).unwrap();
            let tight = batch
                .iter()
                .zip(&points)
                .filter(|(lines, point)| check(&problem, &flow, lines, point, &device.name) < 0.2)
                .count();
            assert!(tight >= 4, "{}: {:?}: {tight}", device.name, problem.statement);
        }
    }
}

#[test]
fn a_point_is_enclosed_to_nine_digits() {
    let (mut random, mut host) = (random(1001), cpu::new(Simd::best(), Default::default()));
    for problem in closed_forms().iter().flat_map(|problem| [problem; 4]) {
        let point: Vec<f64> = problem.search_box().iter().map(|side| random.random_range(side.lo..side.hi)).collect();
        let (flow, mut batch) = (flow(problem), [Lines::over(point.iter().map(|&x| Interval::point(x)).collect())]);
        flow.lines(&mut *host, &mut batch, NO_EARLY_EXIT).unwrap();
        let width = check(problem, &flow, &batch[0], &point, "a point");
        assert!(width < 1e-9, "{:?}: {width}", problem.statement);
    }
}

#[test]
fn each_operation_is_integrated_as_simpsons_rule_does() {
    let mut host = cpu::new(Simd::best(), Default::default());
    for formula in all_formulas() {
        let (rate, model) =
            (with_operands(formula, "u", "v"), format!("{} = z", with_operands(formula, "p*exp(-t)", "2 + t")));
        let problem = system(&["p=0.5..0.5"], &[["u", "p", "-u"], ["v", "2", "1"], ["z", "0", &rate]], &[&model], "1");
        let mut batch = [Lines::over(problem.search_box())];
        flow(&problem).lines(&mut *host, &mut batch, NO_EARLY_EXIT).unwrap();
        let at =
            |t: f64| oracle::value(&problem.graph, problem.equations[0].left, &[exact(0.5)], &[t]).unwrap().to_f64();
        let simpson: f64 =
            (0..512).map(f64::from).map(|k| at(k / 512.0) + 4.0 * at((k + 0.5) / 512.0) + at((k + 1.0) / 512.0)).sum();
        assert!((batch[0].lines[0].centre / (simpson / 3072.0) - 1.0).abs() < 1e-10, "{formula}");
    }
}

#[test]
fn brackets_hold_every_solution_of_a_cooperative_system() {
    let (mut random, mut host, systems) = (random(1002), cpu::new(Simd::best(), Default::default()), closed_forms());
    assert_eq!(
        systems.iter().map(|problem| flow(problem).is_cooperative()).collect::<Vec<_>>(),
        [true, false, false, true, false, false]
    );
    for problem in [&systems[0], &systems[3]].into_iter().flat_map(|problem| [problem; 40]) {
        let (flow, root) = (flow(problem), problem.search_box());
        let point: Vec<f64> = root.iter().map(|&side| point_of(side, &mut random)).collect();
        let mut lines = Lines::over(box_around(&root, &point, &mut random));
        flow.clear(&mut lines);
        flow.bracket.as_ref().unwrap().narrow(&flow, &mut *host, &mut [&mut lines]).unwrap();
        assert!(check(problem, &flow, &lines, &point, "brackets").is_finite());
    }
}

#[test]
fn sensitivities_enclose_the_derivatives_of_the_closed_form() {
    let (mut random, mut host) = (random(1003), cpu::new(Simd::best(), Default::default()));
    let problem = system(&["a=0.5..2", "b=0.25..2"], &[["y", "a^2", "-b*y"]], &["t = y"], "1 2");
    let squares = Squares::new(&problem, resources(false).limits);
    for _ in 0..10 {
        let [a, b] = [(); 2].map(|()| random.random_range(0.6..1.9));
        let mut sums = Sums::over([a, b].map(|x| Interval::around(x, 1e-6)).to_vec());
        squares.sums(&mut *host, &DMatrix::identity(2, 2), Depth::Hessian, &mut sums).unwrap();
        let total = |term: fn(f64, f64, f64) -> f64| {
            [1.0f64, 2.0].map(|t| 2.0 * term(t, a, a * a * (-b * t).exp())).iter().sum::<f64>()
        };
        let slope = total(|t, _, y| (t - y) * t * y);
        assert!(
            sums.gradient[1].contains(slope)
                && sums.hessian[1].contains(total(|t, a, y| (t - 2.0 * y) * t * 2.0 * y / a))
        );
        assert!(
            sums.hessian[1].width() < 1e-3
                && (2.0 * squares.normal(&mut *host, &[a, b], false).slope[1] / slope - 1.0).abs() < 1e-5
        );
    }
}
