//! Seeded property tests: a planted root survives each rule, and is reported once.

use super::proof::equations::RootFacts;
use super::proof::newton::Outcome;
use super::task::Roots;
use crate::answer::Status;
use crate::eval::tests::{Random, devices, oracle, random};
use crate::eval::{Batch, Stage};
use crate::formula::{Orders, Source};
use crate::interval::Interval;
use crate::problem::{Kind, Options, Problem, Statement};
use crate::search::{Task, Verdict};
use crate::testing::{box_around, exactly, first_job, is_near, resources, solved, stated};
use rand::RngExt;
use rand::seq::IndexedRandom;

const RANGES: [&str; 3] = ["a=-2..2", "b=-2..2", "c=-2..2"];

/// Three equations and all their roots. With `u = a`, `v = b - a^2/4` and `w = c - a b/4`, each
/// is zero at one or two values of one of these, and then multiples of the earlier ones are added.
fn planted(random: &mut Random, settings: &[(&str, &str)]) -> (Problem, Vec<Vec<f64>>) {
    let (mut equations, mut levels): (Vec<String>, Vec<Vec<f64>>) = (Vec::new(), Vec::new());
    for inner in ["a", "(b - a^2/4)", "(c - a*b/4)"] {
        let [r, s] = [-4..0, 0..5].map(|range| f64::from(random.random_range(range)) / 4.0);
        let (d, e) = (format!("({inner} - {r})"), format!("({inner} - {s})"));
        let (own, zeros) = match random.random_range(0..6) {
            0 => (format!("exp({d}) - 1"), vec![r]),
            1 => (format!("{d}*(2 + sin(3*b)) + {d}^3"), vec![r]),
            2 => (format!("{d}/{e}"), vec![r]),
            3 => (format!("sqrt({d} + 1) - 1"), vec![r]),
            4 => (format!("{inner}^2 - {}*{inner} + {}", r + s, r * s), vec![r, s]),
            _ => (format!("{d}*{e}*cosh(c)"), vec![r, s]),
        };
        let earlier = equations.last().map_or("0".into(), |last| format!("({last})*{}", random.random_range(-1..2)));
        equations.push(format!("{own} + {earlier}"));
        levels.push(zeros);
    }
    let mut roots = Vec::new();
    for (&a, &v) in levels[0].iter().flat_map(|a| levels[1].iter().map(move |v| (a, v))) {
        roots.extend(levels[2].iter().map(|w| vec![a, v + a * a / 4.0, w + a * (v + a * a / 4.0) / 4.0]));
    }
    let equations: Vec<String> = equations.iter().map(|left| format!("{left} = 0")).collect();
    (stated(Kind::Roots, &equations, &RANGES, settings), roots)
}

fn keeps_each_root(rules: &str) {
    let (mut random, mut narrowed) = (random(800), 0);
    for round in 0..40 {
        let (problem, roots) = planted(&mut random, &[("rules", rules)]);
        let task = Roots::new(&problem, resources(false));
        let (mut worker, root) = (task.worker(), &roots[round % roots.len()]);
        let mut cells = vec![task.root_cell(); 48];
        cells.iter_mut().for_each(|cell| cell.sides = box_around(&task.system.scale.root, root, &mut random));
        let before = cells.clone();
        task.examine(&mut worker, &mut cells, &mut first_job());
        for (cell, before) in cells.iter().zip(&before) {
            let others = roots.iter().filter(|other| is_near(&before.sides, other, 0.0));
            let survive =
                cell.verdict != Verdict::Discard && others.clone().all(|root| is_near(&cell.sides, root, 0.0));
            assert!(survive, "{rules}: {:?}: {root:?} of {before:?} is not in {cell:?}", problem.statement);
            assert!(cell.facts == RootFacts::None || others.count() == 1);
            narrowed += usize::from(cell.sides != before.sides);
        }
    }
    assert!(narrowed > 300, "{rules}: {narrowed}");
}

#[test]
fn propagation_and_slices_keep_each_root() {
    ["propagate", "propagate,slices"].into_iter().for_each(keeps_each_root);
}

#[test]
fn shaving_and_bc3revise_keep_each_root() {
    ["shave", "bc3revise", "propagate,shave"].into_iter().for_each(keeps_each_root);
}

#[test]
fn affine_forms_and_newton_steps_keep_each_root() {
    ["affine,contract", "newton-inverse", "default"].into_iter().for_each(keeps_each_root);
}

#[test]
fn every_evaluator_shaves_without_losing_a_root() {
    let (mut random, mut devices, mut batch) = (random(801), devices(), Batch::default());
    let equations = [
        "a*(a + b) - sin(a - 1) = 3",
        "b^3 - a*b + sqrt(b - 2 + c^2) = 6.5",
        "c/(a + c) - c*c*b = -1.5",
        "atan2(b - 1.875, -1) + b/8 = 0.25 + atan2(0.125, -1)",
    ];
    let problem = stated(Kind::Roots, &equations, &["a=-3..3", "b=-3..3", "c=-3..3"], &[("rules", "shave")]);
    let (task, root) = (Roots::new(&problem, resources(false)), [1.0, 2.0, -0.5]);
    batch.reset(&task.system.circuit.network, Stage::Backward, 500);
    (0..500).for_each(|at| batch.set_box(at, box_around(&task.system.scale.root, &root, &mut random)));
    for device in &mut devices {
        device.evaluator.shave(&task.system.circuit, &mut batch).unwrap();
        let left = |at: usize| [0, 1, 2].map(|i| batch.narrowed.get(at, i));
        assert!((0..500).all(|at| !batch.flags[at].excluded && is_near(&left(at), &root, 0.0)), "{}", device.name);
        assert!((0..500).filter(|&at| left(at)[1] != batch.sides.get(at, 1)).count() > 100, "{}", device.name);
    }
}

#[test]
fn a_dominant_jacobian_confines_the_root() {
    let (mut random, mut outcomes) = (random(802), [0; 2]);
    let equations = ["for i in 1..40: 2.1*x[i] + x[i]^3 - x[i - 1] - x[i + 1] = 1.1", "x[0] = 1", "x[41] = 1"];
    let problem = stated(Kind::Roots, &equations, &["x[0..41]=-3..3"], &[]);
    let (task, root) = (Roots::new(&problem, resources(false)), [1.0; 42]);
    let (square, system, mut worker) =
        (task.system.square.as_ref().unwrap(), &task.system.conditions.system, task.worker());
    for _ in 0..200 {
        let (mut sides, eval) = (box_around(&task.system.scale.root, &root, &mut random), &mut worker.eval);
        let (margin, shift) = (if random.random() { 0.1 } else { 0.0 }, random.random_range(-0.01..0.01));
        sides.iter_mut().for_each(|side| *side = *side + Interval::around(0.0, margin));
        let (over, point) =
            (system.over(eval, sides.clone()), sides.iter().map(|x| (1.0f64 + shift).clamp(x.lo, x.hi)));
        let expansion = square.expand(eval, system, &over, &sides, &point.collect::<Vec<_>>()).unwrap();
        let outcome = square.dominate(&over, &expansion, &square.pivots(&over).unwrap(), &mut sides).unwrap();
        assert!(outcome != Outcome::NoRoot && is_near(&sides, &root, 0.0));
        outcomes[usize::from(outcome == Outcome::Unique)] += 1;
    }
    assert!(outcomes[0] > 30 && outcomes[1] > 30, "{outcomes:?}");
}

#[test]
fn planted_roots_are_never_lost_nor_reported_twice() {
    let mut random = random(803);
    for round in 0..200 {
        let (problem, roots) = planted(&mut random, &[("max_boxes", "1e6"), ("threads", "1")]);
        let answer = solved(&problem, round < 2);
        let is_right = answer.status == Status::Proved && answer.solutions.len() == roots.len();
        assert!(is_right && answer.solutions.iter().all(|root| root.unique), "{:?}: {answer}", problem.statement);
        for root in &roots {
            let holders = answer.solutions.iter().filter(|solution| is_near(&solution.sides, root, 0.0));
            assert_eq!(holders.count(), 1, "{:?}: {root:?}: {answer}", problem.statement);
        }
    }
}

/// A formula of powers, products and quotients, whose poles and zeros meet at `a = b = 0`.
fn singular_formula(depth: usize, random: &mut Random) -> String {
    if depth == 0 {
        return ["a", "b", "a", "(a^2 + b^2)", "(a - b)", "(2 + a)", "3", "0.25"].choose(random).unwrap().to_string();
    }
    let (x, y) = (singular_formula(depth - 1, random), singular_formula(random.random_range(0..depth), random));
    match random.random_range(0..12) {
        0 | 1 => format!("({x} + {y})"),
        2 | 3 => format!("({x} - {y})"),
        4 => format!("({x}*{y})"),
        5..8 => format!("({y}/{x})"),
        8 => format!("({x}^{})", ["2", "3", "-1", "-4"].choose(random).unwrap()),
        9 => format!("(abs({x})^{})", ["0.5", "1.5", "-1.5", "-0.25"].choose(random).unwrap()),
        10 => format!("cbrt({x})"),
        _ => format!("(-{x})"),
    }
}

#[test]
fn orders_of_growth_keep_a_root_beside_a_pole() {
    let (mut random, mut tried) = (random(804), 0);
    for _ in 0..3000 {
        let equations = [(); 2].map(|()| {
            format!("{} + a/(a^2 + b^2)*{} = 0", singular_formula(3, &mut random), random.random_range(0..2))
        });
        let Ok(problem) = try_stated(&equations) else { continue };
        let nodes = [0, 1].map(|k| problem.conditions[k].node);
        let orders = Orders::new(&problem.graph, &nodes).unwrap();
        for _ in 0..4 {
            let size = 10f64.powf(random.random_range(-4.0..0.0));
            let root = [(); 2].map(|()| size * random.random_range(-1.0..1.0));
            let goal = |node| {
                let value = oracle::value(&problem.graph, node, &exactly(&root), &[])?.to_f64();
                value.is_finite().then(|| Interval::new(value.next_down(), value.next_up()))
            };
            let [Some(first), Some(second)] = nodes.map(goal) else { continue };
            let sides =
                root.map(|x| Interval::point(x).hull(Interval::point(-x * random.random_range(-0.3f64..1.0).max(0.0))));
            assert!(!orders.exclude(&sides, &[first, second]), "{equations:?}: {root:?} in {sides:?}");
            tried += 1;
        }
    }
    assert!(tried > 5000, "{tried}");
}

/// A random formula may divide by a constant zero.
fn try_stated(equations: &[String]) -> crate::error::Result<Problem> {
    let mut statement = Statement::from_arguments(Kind::Roots, &RANGES[..2], &[""; 0])?;
    statement.equations = equations.iter().map(|text| Source::new(text, "test")).collect();
    Problem::new(statement, &Options::default())
}
