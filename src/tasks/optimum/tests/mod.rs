//! Seeded property tests: a planted minimizer survives each rule, and no feasible point beats a bound.

mod convex;
mod exact;
mod integers;

use super::proof::removable::bound_across_poles;
use super::task::Optimum;
use crate::answer::Status;
use crate::eval::gpu::Style;
use crate::eval::gpu::tests::translate_recipe;
use crate::eval::tests::{Random, oracle, point_of, random, random_formula};
use crate::interval::Interval;
use crate::problem::{Kind, Problem};
use crate::proofs::system::points;
use crate::run::checkpointer::Resumable;
use crate::search::{Incumbent, Task, Verdict};
use crate::tally;
use crate::testing::{Judge, box_around, exactly, first_job, is_feasible, is_near, remains, resources, solved, stated};
use rand::RngExt;

const RANGES: [&str; 3] = ["a=-2..2", "b=-2..2", "c=-2..2"];

/// A problem whose global minimum is zero, at the point that is returned. In each parameter, the
/// point is smooth, or at a kink, a jump, a face, the edge of the domain or a constraint.
fn planted(random: &mut Random, settings: &[(&str, &str)]) -> (Problem, Vec<f64>) {
    let (mut terms, mut formulas, mut point) = (Vec::new(), Vec::new(), Vec::new());
    for name in ["a", "b", "c"] {
        let (case, inside) = (random.random_range(0..10), f64::from(random.random_range(-7..8)) / 4.0);
        let x = [-2.0, 2.0].get(case).copied().unwrap_or(inside);
        let d = format!("({name} - {x})");
        terms.push(match case {
            0 => format!("({d} - {d}^2/8)"),
            1 => format!("(-{d})"),
            2 if inside > 0.0 => format!("(pi - atan2({d}, -1))"),
            2 => format!("max({d}, -2*{d})"),
            3 => format!("(sqrt({d})^3 + {d})"),
            4 | 5 => format!("({d}*(5 - {d}))"),
            _ => format!("({d}^2*(2 + sin(3*{name})))"),
        });
        formulas.extend(match case {
            4 => Some(format!("exp({d}) >= 1")),
            5 => Some(format!("{d}*(3 + cos(a*b)) = 0")),
            _ => None,
        });
        point.push(x);
    }
    let [a, b, c] = &terms[..] else { unreachable!() };
    formulas.insert(0, format!("{a}*(2 + cos(b)) + {b}*(3 + c) + {c}*(1 + {a})"));
    (stated(Kind::Minimize, &formulas, &RANGES, settings), point)
}

fn keeps_the_minimizer(rules: &str) {
    let judges = (0..80).map(|round| Judge::Host { on_gpu: round == 0 });
    judges_keep_the_minimizer(rules, judges, |_| true);
}

/// Each judge gets a problem that `is_wanted`.
fn judges_keep_the_minimizer(rules: &str, judges: impl Iterator<Item = Judge>, is_wanted: fn(&Problem) -> bool) {
    let (mut random, mut narrowed) = (random(700), 0);
    for judge in judges {
        let mut problems = std::iter::repeat_with(|| planted(&mut random, &[("rules", rules)]));
        let (problem, point) = problems.find(|(problem, _)| is_wanted(problem)).unwrap();
        let mut task = Optimum::new(&problem, judge.resources());
        task.is_worth_a_shader = true;
        let (mut worker, mut job, gpu_boxes) = (judge.worker_for(&mut task), first_job(), tally::so_far().gpu_boxes);
        let mut cells = vec![task.root_cell(); 48];
        cells.iter_mut().for_each(|cell| cell.sides = box_around(&task.formulas.scale.root, &point, &mut random));
        let before = cells.clone();
        for _ in 0..3 {
            cells.iter_mut().for_each(|cell| cell.hints.on_cpu = false);
            job.best = Incumbent::certified(if random.random() { 0.0 } else { 1e-3 }, point.clone());
            let left = remains(&task, &mut worker, &cells, &mut job);
            for (cell, parts) in cells.iter_mut().zip(left) {
                let holder = parts.iter().find(|part| part.lower <= 0.0 && is_near(&part.sides, &point, 0.0));
                *cell =
                    holder.unwrap_or_else(|| panic!("{:?}: {point:?} is not in {parts:?}", problem.statement)).clone();
            }
            assert!(job.best.value() >= 0.0, "{:?}", problem.statement);
        }
        assert_eq!(tally::so_far().gpu_boxes > gpu_boxes, judge.uses_gpu(), "{:?}", problem.statement);
        narrowed += cells.iter().zip(&before).filter(|(cell, before)| cell.sides != before.sides).count();
    }
    assert!(narrowed > 100, "{rules}: {narrowed}");
}

#[test]
fn the_rules_in_shaders_keep_the_minimizer() {
    let judges = Judge::devices().chain(std::iter::repeat_n(Judge::Device(0), 8));
    // Each further kind of operation would take shaders of its own.
    let is_wanted =
        |problem: &Problem| problem.conditions.is_empty() && !format!("{:?}", problem.statement).contains("atan2");
    judges_keep_the_minimizer("default", judges, is_wanted);
}

#[test]
fn the_shaders_of_the_search_translate_for_every_backend() {
    let problem = stated(Kind::Minimize, &["if(a < b, sin(a*b), c^3) + erfcx(c)"], &RANGES, &[]);
    let formulas = Optimum::new(&problem, resources(false)).formulas;
    translate_recipe(&super::device_pass::shape(&formulas).recipe(Style::of(false, false)));
}

#[test]
fn propagation_and_stationarity_keep_the_minimizer() {
    ["propagate", "propagate,stationarity"].into_iter().for_each(keeps_the_minimizer);
}

#[test]
fn affine_and_mean_value_forms_keep_the_minimizer() {
    ["affine,contract", "midpoint"].into_iter().for_each(keeps_the_minimizer);
}

#[test]
fn derivative_tests_keep_the_minimizer() {
    let rules = ["monotonicity", "midpoint,convexity", "midpoint,newton-inverse", "midpoint,newton-pivot", "default"];
    rules.into_iter().for_each(keeps_the_minimizer);
}

#[test]
fn a_planted_minimizer_is_found_and_is_the_only_one() {
    let (mut random, mut unique) = (random(701), 0);
    for round in 0..120 {
        let (problem, point) = planted(&mut random, &[("max_boxes", "1e5")]);
        let answer = solved(&problem, round < 2);
        let is_right = answer.objective.contains(0.0) && answer.solutions.len() == 1;
        // At a jump, the best point may stay a few roundings too far off to close the gap.
        let may_stall = format!("{:?}", problem.statement).contains("atan2");
        let has_ended = answer.status == Status::Proved || may_stall && answer.status == Status::Precision;
        assert!(has_ended && is_right, "{:?}: {answer}", problem.statement);
        assert!(is_near(&answer.solutions[0].sides, &point, 0.0), "{:?}: {answer}", problem.statement);
        unique += usize::from(answer.solutions[0].unique);
    }
    assert!(unique > 40, "{unique}");
}

#[test]
fn no_feasible_point_beats_the_bound_of_a_random_problem() {
    let (mut random, mut proved, mut feasible) = (random(702), 0, 0);
    for round in 0..240 {
        let mut formulas = vec![format!("({}) + ({})", random_formula(3, &mut random), random_formula(2, &mut random))];
        (0..round % 3).for_each(|_| formulas.push(format!("{} <= 0.5", random_formula(2, &mut random))));
        let (kind, sign) = if round % 2 == 0 { (Kind::Minimize, 1.0) } else { (Kind::Maximize, -1.0) };
        let problem = stated(kind, &formulas, &RANGES, &[("max_boxes", "3000"), ("threads", "1")]);
        let answer = solved(&problem, round % 80 == 1);
        let bounds = answer.objective * Interval::point(sign);
        proved += usize::from(answer.status == Status::Proved);
        for _ in 0..60 {
            let near = answer.best.as_ref().filter(|_| random.random());
            let sides = near.map_or(problem.search_box(), |best| box_around(&problem.search_box(), best, &mut random));
            let point: Vec<f64> = sides.into_iter().map(|side| point_of(side, &mut random)).collect();
            let value = oracle::value(&problem.graph, problem.objective, &exactly(&point), &[]);
            if let Some(value) = value.filter(|value| value.is_finite() && is_feasible(&problem, &point)) {
                let is_bounded = value * sign + 1e-80 >= bounds.lo && answer.status != Status::Infeasible;
                assert!(is_bounded, "{formulas:?} at {point:?}: {answer}");
                feasible += 1;
            }
        }
    }
    assert!(proved > 100 && feasible > 4000, "{proved} proved, {feasible} feasible");
}

#[test]
fn a_witness_of_equations_holds_a_solution() {
    let mut random = random(703);
    for _ in 0..100 {
        // The solutions are (t, t^2 + k, exp(t)).
        let (k, t) = (f64::from(random.random_range(-4..4)) / 8.0, random.random_range(-1.0..0.6f64));
        let formulas = ["a".into(), format!("b - a^2 = {k}"), "log(c) = a".into()];
        let problem = stated(Kind::Minimize, &formulas, &RANGES, &[]);
        let task = Optimum::new(&problem, resources(false));
        let start = [t, t * t + k + 0.01, t.exp() - 0.01];
        let sides = task.formulas.conditions.witness(&mut task.worker().eval, &start, |_, _| true).unwrap();
        let end = |x: f64| oracle::exact(x);
        let (b, c) =
            ([sides[1].lo, sides[1].hi].map(|b| (end(b) - k).sqrt()), [sides[2].lo, sides[2].hi].map(|c| end(c).ln()));
        let b = if sides[0].lo < 0.0 { [-b[1].clone(), -b[0].clone()] } else { b };
        let (low, high) = (end(sides[0].lo).max(&b[0]).max(&c[0]), end(sides[0].hi).min(&b[1]).min(&c[1]));
        assert!(low <= high + 1e-100 && sides.iter().all(|side| side.width() < 1e-9), "{sides:?}");
    }
}

#[test]
fn floors_and_parts_change_no_answer() {
    let formula = ["sum(i = 1..3, sin(3*x[i])*x[i + 1] + cos(x[i]*x[i + 1])) + y*sin(y)"];
    let answer =
        |rules| solved(&stated(Kind::Minimize, &formula, &["x[1..4]=-9..10", "y=-9..9"], &[("rules", rules)]), false);
    let (with, without) = (answer("default"), answer("-floors,-parts"));
    assert!(with.status == Status::Proved && with.objective.intersect(without.objective).is_some());
    assert!(with.solutions.len() == 2 && without.solutions.len() == 2);

    let problem = stated(Kind::Minimize, &formula, &["x[1..4]=-9..10", "y=-9..9"], &[]);
    let (mut task, worker) =
        (Optimum::new(&problem, resources(false)), Optimum::new(&problem, resources(false)).worker());
    task.learn_floors(&mut Default::default());
    let (mut random, mut eval) = (random(704), worker.eval);
    assert!(task.formulas.network.known.iter().flatten().count() >= 3);
    for _ in 0..500 {
        let point = box_around(&task.formulas.scale.root, with.best.as_ref().unwrap(), &mut random);
        let point: Vec<f64> = point.into_iter().map(|side| point_of(side, &mut random)).collect();
        eval.enclose(&task.formulas.network, points(&point));
        assert!(oracle::holds(
            eval.output(0),
            &oracle::value(&problem.graph, problem.objective, &exactly(&point), &[]).unwrap()
        ));
    }
}

#[test]
fn hops_find_a_deeper_basin_whatever_the_threads() {
    let formula = ["sum(i = 0..18, x[i]*sin(3*x[i] + x[i + 1])) + sum(i = 0..19, x[i])^2/9"];
    let upper = |rules, threads| {
        let settings = [("rules", rules), ("threads", threads), ("max_boxes", "15000")];
        solved(&stated(Kind::Minimize, &formula, &["x[0]=-4..4", "x[1..19]=-4..4"], &settings), false).objective.hi
    };
    let with = upper("default", "1");
    assert!(with < upper("-hopping", "1") - 0.1, "{with}");
    assert_eq!(with, upper("default", "3"));
}

#[test]
fn a_cancelled_pole_bounds_every_value_of_the_objective() {
    let objectives = [
        "sin(a)/a + b",
        "(1 - cos(a*c))/a^2",
        "(a - sin(a))/a^3*b",
        "log(a + 2)/(1 + a) - c*(b^2 - 1)/(b - 1)",
        "sin(3*a)/a*(expm1(b)/b)",
        "sin(sqrt(a^2 + b^2))/sqrt(a^2 + b^2) + c",
        "(exp(a) - exp(b))/(a - b)",
        "(sqrt(a^2) + sin(a))/a + tanh(b)/b",
    ];
    let (mut random, mut raised) = (random(705), 0);
    for objective in objectives {
        let problem = stated(Kind::Minimize, &[objective], &RANGES, &[]);
        let task = Optimum::new(&problem, resources(false));
        for _ in 0..400 {
            let pole = [(); 3].map(|()| [0.0, 0.0, 1.0, -1.0][random.random_range(0..4)]);
            let mut cells = [task.revive(box_around(&task.formulas.scale.root, &pole, &mut random), false)];
            bound_across_poles(&task.formulas.without_poles, &mut task.worker().eval, &mut cells, |_, _| {});
            let point: Vec<f64> =
                cells[0].sides.iter().map(|&side| side.at(random.random()).clamp(side.lo, side.hi)).collect();
            let value = oracle::value(&problem.graph, problem.objective, &exactly(&point), &[]);
            assert!(value.is_none_or(|value| value + 1e-30 >= cells[0].lower), "{objective} at {point:?}: {cells:?}");
            raised += usize::from(cells[0].lower > -1e3);
        }
    }
    assert!(raised > 2000, "{raised}");
}

#[test]
fn the_cell_of_a_cluster_keeps_nothing_that_was_proved_of_one_member() {
    let problem = stated(Kind::Minimize, &["a + b^2 + c^2", "a^3 + a >= 2"], &RANGES, &[]);
    let mut task = Optimum::new(&problem, resources(false));
    let near = |lo, hi| vec![Interval::new(lo, hi), Interval::around(0.0, 1e-4), Interval::around(0.0, 1e-4)];
    let mut cells = vec![task.revive(near(1.00001, 1.0001), false), task.revive(near(0.9999, 1.00001), false)];
    let (mut worker, mut job) = (task.worker(), first_job());
    task.examine(&mut worker, &mut cells[..1], &mut job);
    assert_eq!(cells[0].facts.held, 0);
    cells[0].sides = near(1.00001, 1.0001);
    task.review(&mut worker, &mut cells, &mut job);
    assert!(cells.len() == 1 && cells[0].facts.unique);
    task.examine(&mut worker, &mut cells, &mut job);
    assert!(cells[0].verdict != Verdict::Discard && is_near(&cells[0].sides, &[1.0, 0.0, 0.0], 0.0), "{cells:?}");
}
