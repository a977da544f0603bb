//! Seeded property tests: no point of the set is lost, and no other point is called inside.

use super::confidence::factor;
use super::task::Region;
use crate::answer::{Answer, Status};
use crate::eval::gpu::Style;
use crate::eval::gpu::tests::translate_recipe;
use crate::eval::tests::oracle::exact;
use crate::eval::tests::{Random, oracle, point_of, random, random_formula};
use crate::formula::Source;
use crate::interval::Interval;
use crate::problem::table::Table;
use crate::problem::{Kind, Options, Problem, Settings, Statement};
use crate::search::tree::{Tree, touch};
use crate::testing::{Judge, exactly, is_feasible, is_near, resources, solved, solved_by, stated};
use rand::RngExt;

const RANGES: [&str; 3] = ["a=-2..2", "b=-2..2", "c=-2..2"];

/// Checks points of the boxes, points just beyond them, and points anywhere. `is_in` may leave a
/// point undecided. Returns how many were in inner boxes, and how many in the set at all.
fn check(
    problem: &Problem,
    answer: &Answer,
    random: &mut Random,
    is_in: impl Fn(&[f64]) -> Option<bool>,
) -> [usize; 2] {
    let (boxes, root): (Vec<_>, _) = (answer.paving.as_ref().unwrap().boxes().collect(), problem.search_box());
    let mut counts = [0; 2];
    for sample in 0..300 {
        let (sides, is_inner) =
            boxes.get(random.random_range(0..boxes.len() * 5 / 4 + 1)).copied().unwrap_or((&root, false));
        let grown = |(side, &root): (&Interval, &Interval)| {
            (*side + Interval::around(0.0, f64::from(sample % 2) * 0.1 * side.width())).clamp(root)
        };
        let point: Vec<f64> = sides.iter().zip(&root).map(grown).map(|side| point_of(side, random)).collect();
        let is_claimed = is_inner && is_near(sides, &point, 0.0);
        match is_in(&point) {
            Some(true) => assert!(
                boxes.iter().any(|(sides, _)| is_near(sides, &point, 0.0)),
                "{:?}: {point:?} is lost",
                problem.statement
            ),
            Some(false) => assert!(!is_claimed, "{:?}: {point:?} is not inside", problem.statement),
            None => continue,
        }
        counts = [counts[0] + usize::from(is_claimed), counts[1] + usize::from(is_in(&point) == Some(true))];
    }
    counts
}

#[test]
fn random_constraints_are_paved_soundly_by_each_rule() {
    let (mut random, mut inner) = (random(900), 0);
    for round in 0..120 {
        let constraints: Vec<String> =
            (0..1 + round % 2).map(|k| format!("{} {} 0.5", random_formula(2, &mut random), ["<=", ">="][k])).collect();
        let rules = ["default", "bound", "affine,contract", "affine,inner", "bound,propagate,inner"][round % 5];
        let problem =
            stated(Kind::Region, &constraints, &RANGES, &[("rules", rules), ("max_boxes", "1500"), ("threads", "1")]);
        let answer = solved(&problem, round % 60 == 0);
        inner += check(&problem, &answer, &mut random, |point| Some(is_feasible(&problem, point)))[0];
    }
    assert!(inner > 3000, "{inner}");
}

/// Eight rows near a model of `a`, `b` and `x`.
fn with_data(model: &str, state: impl Fn(&mut Statement), settings: &[(&str, &str)], random: &mut Random) -> Problem {
    let row = |x: f64| {
        format!("{x},{}\n", (1024.0 * (1.5 * (-0.5 * x).exp() + random.random_range(-0.05..0.05))).round() / 1024.0)
    };
    let table: String = ["x,y\n".into()].into_iter().chain((1..=8).map(|x| f64::from(x) / 2.0).map(row)).collect();
    let (mut statement, mut options) =
        (Statement::from_arguments(Kind::Region, &["a=0..4", "b=-1..2"], &[""; 0]).unwrap(), Options::default());
    statement.models.push(Source::new(model, "test"));
    state(&mut statement);
    settings.iter().chain(&[("max_boxes", "4000")]).for_each(|(name, value)| _ = options.set(name, value).unwrap());
    let settings = Settings::from_layers([&options]);
    Problem::with_table(
        &statement,
        Some(&Table::from_bytes(table.into(), "test".into(), &settings.table, &Default::default()).unwrap()),
        settings,
    )
    .unwrap()
}

const MODELS: [&str; 3] = ["y = a*exp(-b*x)", "y = a/(1 + b*x + x^2/8)", "y = a - b*sqrt(x + b) + sin(a*x)/16"];

/// The residual of a row, with `x` moved; nothing where it is undefined.
fn residual(problem: &Problem, point: &[f64], row: usize, shift: f64) -> Option<rug::Float> {
    let cell = |(name, column): (&String, &Vec<Interval>)| column[row].lo + if name == "x" { shift } else { 0.0 };
    let cells: Vec<f64> = problem.data.names.iter().zip(&problem.data.columns).map(cell).collect();
    oracle::value(&problem.graph, problem.equations[0].residual, &exactly(point), &cells)
}

#[test]
fn bounded_errors_are_paved_soundly_by_each_judge() {
    let (mut random, mut inner) = (random(907), 0);
    let judges = Judge::devices().chain([Judge::Device(0), Judge::Device(0), Judge::Host { on_gpu: false }]);
    for (round, judge) in judges.enumerate().flat_map(|judge| [judge; 4]) {
        // In the last of these, the set reaches the edge of the domain.
        let model = [MODELS[0], MODELS[1], "y = a*exp(-x/2) + sqrt(b - 0.3)/(4 + x)"][round % 3];
        let problem = with_data(model, |s| s.errors.push(Source::new("0.125", "test")), &[], &mut random);
        let is_met = |point: &[f64], row| residual(&problem, point, row, 0.0).is_some_and(|r| r.abs() <= 0.125);
        let answer = solved_by(&problem, judge);
        assert_eq!(answer.stats.gpu_boxes > 0, judge.uses_gpu(), "{model}");
        inner += check(&problem, &answer, &mut random, |point| Some((0..8).all(|row| is_met(point, row))))[0];
        let set = Region::new(&problem, resources(false)).set;
        translate_recipe(&super::device_pass::shape(&set).unwrap().recipe(Style::of(false, false)));
    }
    assert!(inner > 300, "{inner}");
}

#[test]
fn bounded_errors_and_outliers_are_paved_soundly() {
    let (mut random, mut inner) = (random(901), 0);
    for round in 0..24 {
        let outliers = round % 4;
        let problem = with_data(
            MODELS[round % 3],
            |s| s.errors.push(Source::new("0.125", "test")),
            &[("outliers", &outliers.to_string())],
            &mut random,
        );
        let is_in = |point: &[f64]| {
            let misses: Option<Vec<bool>> =
                (0..8).map(|row| Some(residual(&problem, point, row, 0.0)?.abs() > 0.125)).collect();
            Some(misses.is_some_and(|misses| misses.into_iter().filter(|&missed| missed).count() <= outliers))
        };
        let answer = solved(&problem, round < 2);
        inner += check(&problem, &answer, &mut random, is_in)[0];
        for (sides, _) in answer.paving.as_ref().unwrap().boxes().filter(|&(_, is_inner)| is_inner).take(40) {
            let (point, envelope): (Vec<f64>, _) =
                (sides.iter().map(|&side| point_of(side, &mut random)).collect(), &answer.envelopes[0]);
            let output =
                |x: f64| oracle::value(&problem.graph, problem.equations[0].right, &exactly(&point), &[x; 2]).unwrap();
            assert!(envelope.grid.iter().step_by(16).all(|&(x, range)| oracle::holds(range, &output(x))));
            assert!(
                envelope.rows.iter().zip(1..).all(|(&range, row)| oracle::holds(range, &output(f64::from(row) / 2.0)))
            );
        }
    }
    assert!(inner > 1000, "{inner}");
}

#[test]
fn a_bound_on_the_sum_of_squares_is_paved_soundly() {
    let (mut random, mut inner) = (random(902), 0);
    for round in 0..18 {
        let level = [0.0625, 0.5][round % 2];
        let problem = with_data(
            MODELS[round % 3],
            |s| s.max_objective = Some(Source::new(level.to_string(), "test")),
            &[],
            &mut random,
        );
        let is_in = |point: &[f64]| Some(oracle::objective(&problem, &exactly(point)).is_some_and(|sum| sum <= level));
        inner += check(&problem, &solved(&problem, round == 0), &mut random, is_in)[0];
    }
    assert!(inner > 800, "{inner}");
}

#[test]
fn a_confidence_region_keeps_each_point_below_its_level() {
    let (mut random, mut inner) = (random(903), 0);
    assert!((factor(0.95, 2, 12) - (1.0 + 4.102821 * 2.0 / 10.0)).abs() < 1e-6);
    for round in 0..9 {
        let problem = with_data(MODELS[round % 3], |_| {}, &[("confidence", "0.95")], &mut random);
        let answer = solved(&problem, false);
        let level = answer.paving.as_ref().unwrap().level.unwrap();
        let is_in = |point: &[f64]| match oracle::objective(&problem, &exactly(point)) {
            Some(sum) if oracle::holds(level, &sum) => None,
            sum => Some(sum.is_some_and(|sum| sum < level.lo)),
        };
        inner += check(&problem, &answer, &mut random, is_in)[0];
    }
    assert!(inner > 200, "{inner}");
}

#[test]
fn errors_on_a_predictor_are_paved_soundly() {
    let (mut random, mut inner) = (random(904), 0);
    for round in 0..6 {
        let state = |statement: &mut Statement| {
            statement.errors.push(Source::new("0.03125", "test"));
            statement.column_errors.push((Source::new("x", "test"), Source::new("0.25", "test")));
        };
        let problem = with_data(MODELS[0], state, &[], &mut random);
        // The model is monotone in x, so its range is between its values at the ends.
        let agrees = |point: &[f64], row: usize| {
            let [a, b] = [-0.25, 0.25].map(|shift| residual(&problem, point, row, shift).unwrap());
            a.clone().min(&b) <= 0.03125 && a.max(&b) >= exact(-0.03125)
        };
        let answer = solved(&problem, round == 0);
        assert_ne!(answer.status, Status::Precision);
        inner += check(&problem, &answer, &mut random, |point| Some((0..8).all(|row| agrees(point, row))))[0];
    }
    assert!(inner > 200, "{inner}");
}

#[test]
fn the_tree_joins_exactly_the_boxes_that_are_connected() {
    let mut random = random(905);
    let sides: Vec<Interval> =
        (0..1200).map(|_| Interval::around(f64::from(random.random_range(0..80)), 1.0)).collect();
    let (boxes, mut labels): (Vec<_>, Vec<usize>) = (sides.chunks(2).collect(), (0..600).collect());
    for (i, j) in (0..600).flat_map(|i| (0..i).map(move |j| (i, j))).filter(|&(i, j)| touch(boxes[i], boxes[j])) {
        let (old, new) = (labels[i].max(labels[j]), labels[i].min(labels[j]));
        labels.iter_mut().filter(|label| **label == old).for_each(|label| *label = new);
    }
    assert_eq!(Tree::new(&sides, 2).parts(), labels);
}
