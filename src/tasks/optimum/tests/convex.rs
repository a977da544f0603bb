//! The rules for convex problems: what they claim holds at random points, and they close such problems.

use crate::answer::Status;
use crate::eval::tests::{Random, oracle, point_of, random};
use crate::formula::{Curvature, Node};
use crate::interval::Interval;
use crate::problem::{Kind, Problem};
use crate::search::Task;
use crate::tasks::optimum::proof::augmented::{Wall, stiffen};
use crate::tasks::optimum::proof::diagonal::{Scaling, diagonal_below};
use crate::tasks::optimum::task::Optimum;
use crate::testing::{box_around, exactly, is_feasible, is_near, resources, solved, stated};
use rand::RngExt;
use rand::seq::IndexedRandom;
use rug::Float;

const RANGES: [&str; 3] = ["a=-2..3", "b=-2..3", "c=-2..3"];

/// Each has a rule of composition, and `X` and `Y` are its operands.
#[rustfmt::skip]
const COMPOSED: [&str; 30] = [
    "X + Y", "X - Y", "-X", "2*X", "X/-3", "X*Y", "X/Y", "1/X", "X^2", "X^3", "X^1.5", "X^0.3", "X^-0.7", "sqrt(X)",
    "exp(X)", "log(X)", "log1p(X)", "expm1(X)", "softplus(X)", "cosh(X)", "abs(X)", "0.5^X", "max(X, Y)", "min(X, Y)",
    "X*log(X/Y)", "-2*X*(1 - log(X))", "X^0.4*Y^0.7", "X^2.5/Y", "sqrt(X^2 + Y^2)", "log(exp(X) + exp(Y))",
];

fn composed(depth: usize, random: &mut Random) -> String {
    if depth == 0 {
        return ["a", "b", "c", "(a + 1)", "(2 - b)", "(c - a)"].choose(random).unwrap().to_string();
    }
    let (x, y) = (composed(depth - 1, random), composed(random.random_range(0..depth), random));
    format!("({})", COMPOSED.choose(random).unwrap().replace('X', &x).replace('Y', &y))
}

fn point_in(sides: &[Interval], random: &mut Random) -> Vec<f64> {
    sides
        .iter()
        .map(
            |&side| {
                if random.random() { point_of(side, random) } else { side.at(random.random()).clamp(side.lo, side.hi) }
            },
        )
        .collect()
}

fn random_box(problem: &Problem, random: &mut Random) -> Vec<Interval> {
    let side = |root: Interval| {
        let [x, y] = [(); 2].map(|()| Interval::point((4.0 * root.at(random.random())).round() / 4.0));
        x.hull(y)
    };
    problem.search_box().into_iter().map(side).collect()
}

fn value(problem: &Problem, node: Node, point: &[Float]) -> Option<Float> {
    oracle::value(&problem.graph, node, point, &[]).filter(|value| value.clone().abs() < 1e30)
}

#[test]
fn a_formula_that_is_called_convex_lies_below_its_chords() {
    let (mut random, mut curved) = (random(710), 0);
    for round in 0..2500 {
        let formula = composed(1 + round % 3, &mut random);
        let problem = stated(Kind::Minimize, &[&formula], &RANGES, &[("rules", "bound")]);
        let (formulas, sides) = (Optimum::new(&problem, resources(false)).formulas, random_box(&problem, &mut random));
        let Curvature { is_convex, is_concave } = formulas.curvatures(&sides)[0];
        for _ in (0..6).filter(|_| is_convex || is_concave) {
            let ends = [(); 2].map(|()| exactly(&point_in(&sides, &mut random)));
            let [Some(first), Some(second)] = ends.each_ref().map(|end| value(&problem, problem.objective, end)) else {
                continue;
            };
            let middle: Vec<Float> = ends[0].iter().zip(&ends[1]).map(|(x, y)| (x.clone() + y) / 2).collect();
            let between = oracle::value(&problem.graph, problem.objective, &middle, &[]);
            let sag: Float =
                first + second - 2 * between.unwrap_or_else(|| panic!("{formula} has a hole in {sides:?}"));
            assert!((!is_convex || sag > -1e-30) && (!is_concave || sag < 1e-30), "{formula} on {sides:?}: {sag}");
            curved += usize::from(sag.abs() > 1e-9);
        }
    }
    assert!(curved > 2000, "{curved}");
}

#[test]
fn the_common_convex_forms_are_recognised() {
    let forms = [
        "sqrt(1e-4 + a^2 + (b - c)^2)",
        "-a^0.3*b^0.2*sqrt(c)",
        "1/(a*b^2.5)",
        "(a - 1)^2/b",
        "log(exp(a) + 2*exp(b - c))",
        "a*(log(a/c) - 6) + 3*b*log(b)",
        "(2^(a + b) + 2^(b + c))^2",
        "max(abs(a - 1), -log(b + c))",
    ];
    for form in forms {
        let problem = stated(Kind::Minimize, &[form], &["a=0..3", "b=0..3", "c=0..3"], &[]);
        let formulas = Optimum::new(&problem, resources(false)).formulas;
        assert!(formulas.curvatures(&problem.search_box())[0].is_convex, "{form}");
    }
}

#[test]
fn a_diagonal_is_below_each_member_of_its_matrix() {
    let (mut random, mut upward) = (random(711), 0);
    for _ in 0..1500 {
        let (n, radius) = (random.random_range(1..5), [0.0, 1e-3, 0.5].choose(&mut random).copied().unwrap());
        let mut entries = Vec::new();
        for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let entry = Interval::around(random.random_range(-1.0..1.0) + 2.0 * f64::from(i == j), radius);
            entries.extend([(i, j, entry), (j, i, entry)].into_iter().filter(|_| i == j || entry.lo > -0.5));
        }
        entries.dedup();
        let sides: Vec<_> = (0..n).map(|_| Interval::around(0.0, 10f64.powf(random.random_range(-1.0..1.0)))).collect();
        let slopes: Vec<_> = (0..n).map(|_| Interval::point(random.random_range(-9.0..3.0f64).max(0.0))).collect();
        let scaling = if random.random() { Scaling::ByDiagonal } else { Scaling::ByWidths };
        let diagonal = diagonal_below(&entries, &sides, &slopes, scaling).unwrap();
        upward += usize::from(diagonal.iter().all(|&entry| entry > 0.0));
        for _ in 0..30 {
            let step: Vec<f64> = (0..n).map(|_| random.random_range(-1.0..1.0)).collect();
            let least =
                entries.iter().map(|&(i, j, entry)| (entry * Interval::point(step[i] * step[j])).lo).sum::<f64>();
            assert!(
                least + 1e-12 >= (0..n).map(|i| diagonal[i] * step[i].powi(2)).sum::<f64>(),
                "{entries:?}: {diagonal:?}"
            );
        }
    }
    assert!(upward > 300, "{upward}");
}

#[test]
fn a_wall_adds_no_more_than_a_feasible_step_pays_for() {
    let (mut random, mut stiffened) = (random(714), 0);
    for round in 0..6000 {
        let (n, radius) = (random.random_range(1..4), *[0.0, 0.01, 0.3].choose(&mut random).unwrap());
        let sides: Vec<_> = (0..n).map(|_| Interval::around(0.0, 10f64.powf(random.random_range(-1.0..1.0)))).collect();
        let slopes: Vec<_> = (0..n).map(|i| (i, Interval::around(random.random_range(-1.0..1.0), radius))).collect();
        let mut step = point_in(&sides, &mut random);
        let mean_slopes: Vec<f64> =
            slopes.iter().map(|(_, slope)| [slope.lo, slope.hi][random.random_range(0..2)]).collect();
        let change = |step: &[f64]| step.iter().zip(&mean_slopes).map(|(d, slope)| d * slope).sum::<f64>();
        // In turn: an equation that holds at the centre, one that does not, and an inequality.
        if round % 3 == 0 {
            step[0] -= change(&step) / mean_slopes[0];
        }
        let (at_centre, slack) = [(0.0, 0.0), (-change(&step), 0.0), (0.0, change(&step).abs())][round % 3];
        let wall =
            Wall { slopes, at_centre: Interval::point(at_centre), slack, weight: random.random_range(-1.0..1.0) };
        let (paid, mut hessian) = (wall.weight.abs() * slack, vec![(0, 0, Interval::point(1.0))]);
        let Some(cost) = stiffen(&mut hessian, &sides, &[wall]) else { continue };
        let terms = || hessian[1..].iter().map(|&(i, j, entry)| 0.5 * entry.lo * step[i] * step[j]);
        let rounding = 1e-12 * terms().map(f64::abs).sum::<f64>() + 1e-20;
        assert!(terms().sum::<f64>() - cost.hi <= paid + rounding, "round {round}: {hessian:?} along {step:?}");
        stiffened += 1;
    }
    assert!(stiffened > 3000, "{stiffened}");
}

#[test]
fn a_problem_that_is_convex_only_along_its_constraints_takes_few_boxes() {
    // Each product `x[i]*y[i]` is a saddle, and along `x[i] = y[i]` a square.
    let mut formulas = vec!["sum(i = 1..8, x[i]*y[i] - 2*x[i]) + sum(i = 1..8, x[i] - y[i])^2".to_string()];
    formulas.extend((1..=8).map(|i| format!("x[{i}] = y[{i}]")));
    let answer =
        solved(&stated(Kind::Minimize, &formulas, &["x[1..8]=0..3", "y[1..8]=0..3"], &[("max_boxes", "50")]), false);
    assert!(answer.status == Status::Proved && answer.objective.contains(-8.0), "{answer}");
    assert!(answer.solutions.len() == 1 && is_near(&answer.solutions[0].sides, &[1.0; 16], 0.0), "{answer}");
}

#[test]
fn a_power_that_is_written_with_a_logarithm_keeps_its_domain() {
    let least = |range: &str| solved(&stated(Kind::Minimize, &["exp(0.3*log(x))", "x <= 0"], &[range], &[]), false);
    assert_eq!(least("x=0..2").status, Status::Infeasible);
    let formulas = ["-sum(i = 1..12, exp(log(x[i])*0.5))", "sum(i = 1..12, x[i]) <= 48"];
    let answer = solved(&stated(Kind::Minimize, &formulas, &["x[1..12]=1..1e8"], &[("max_boxes", "50")]), false);
    assert!(answer.status == Status::Proved && answer.objective.contains(-24.0), "{answer}");
}

#[test]
fn a_parabola_keeps_each_feasible_point_whatever_the_multipliers() {
    let (mut random, mut narrowed) = (random(712), 0);
    for round in 0..1500 {
        let mut formulas = vec![format!("{} + {}", composed(2, &mut random), composed(1, &mut random))];
        formulas.extend((0..round % 3).map(|k| format!("{} {} 1", composed(1, &mut random), ["<=", ">="][k])));
        let problem = stated(Kind::Minimize, &formulas, &RANGES, &[]);
        let (task, point) = (Optimum::new(&problem, resources(false)), point_in(&problem.search_box(), &mut random));
        let Some(value) =
            value(&problem, problem.objective, &exactly(&point)).filter(|_| is_feasible(&problem, &point))
        else {
            continue;
        };
        let (mut eval, upper) = (task.worker().eval, value.to_f64().next_up());
        for _ in 0..6 {
            let sides = box_around(&problem.search_box(), &point, &mut random);
            let weights: Vec<f64> = formulas.iter().map(|_| random.random_range(-1.0..1.0f64).powi(5)).collect();
            let (centre, curvatures) = (point_in(&sides, &mut random), task.formulas.curvatures(&sides));
            for parabola in task.formulas.parabolas(&mut eval, &sides, &curvatures, (&centre, &weights)) {
                let mut left = sides.clone();
                let is_kept = parabola.narrow(&mut left, upper).is_some() && is_near(&left, &point, 0.0);
                assert!(is_kept && parabola.least(&sides) <= upper, "{formulas:?} at {point:?} in {sides:?}");
                narrowed += usize::from(left != sides);
            }
        }
    }
    assert!(narrowed > 200, "{narrowed}");
}

#[test]
fn a_convex_problem_in_many_parameters_takes_few_boxes() {
    // By the method of Lagrange, each has its minimizer at `x[i] = i/78`.
    let objectives = ["sum(i = 1..12, x[i]*log(x[i]/i))", "sum(i = 1..12, x[i]^2/i) + (x[1] + x[2] - x[3])^2"];
    let point: Vec<f64> = (1..=12).map(|i| f64::from(i) / 78.0).collect();
    for objective in objectives {
        let formulas = [objective, "sum(i = 1..12, x[i]) = 1"];
        let answer = solved(&stated(Kind::Minimize, &formulas, &["x[1..12]=0..100"], &[("max_boxes", "50")]), false);
        assert!(
            answer.status == Status::Proved && answer.solutions.len() == 1 && answer.solutions[0].unique,
            "{answer}"
        );
        assert!(is_near(&answer.solutions[0].sides, &point, 1e-16), "{answer}");
    }
}

#[test]
fn one_local_minimizer_is_taken_for_all_only_if_the_problem_is_convex() {
    let mut random = random(713);
    for _ in 0..20 {
        // The objective is convex, and the bound is closed at once. But the feasible set has two parts.
        let t = f64::from(random.random_range(1..8)) / 4.0;
        let formulas = ["a^2 + (b - 1)^2".into(), format!("a^2 >= {}", t * t)];
        let settings = [("rules", "-parts"), ("abs_gap", "10")];
        let answer = solved(&stated(Kind::Minimize, &formulas, &["a=-2..3", "b=-2..3"], &settings), false);
        for point in [[-t, 1.0], [t, 1.0]] {
            assert!(answer.solutions.iter().any(|solution| is_near(&solution.sides, &point, 0.0)), "{t}: {answer}");
        }
    }
}
