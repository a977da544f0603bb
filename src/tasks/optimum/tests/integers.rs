//! Small problems with integers, against enumeration.

use crate::answer::{Answer, Status};
use crate::eval::tests::{Random, oracle, random};
use crate::problem::{Kind, Problem};
use crate::testing::{exactly, is_feasible, is_near, solved, stated};
use rand::RngExt;

const REACH: i32 = 4;

/// A formula of `a`, `b` and `c` whose value at whole numbers is a double.
fn formula(random: &mut Random) -> String {
    const TERMS: [&str; 10] = ["a", "b", "c", "a*b", "b*c", "a^2", "c^2", "a*b*c", "abs(a - c)", "(b - 0.5)^2"];
    let term =
        |_| format!("{}*{}", f64::from(random.random_range(-8..9)) / 4.0, TERMS[random.random_range(0..TERMS.len())]);
    (0..4).map(term).collect::<Vec<_>>().join(" + ")
}

fn formulas(round: usize, random: &mut Random) -> Vec<String> {
    let relation = |k: usize| ["<=", ">=", "="][(round / 3 + k) % 3];
    let mut formulas = vec![formula(random) + " + 0.25*(a + b + c)^2"];
    formulas
        .extend((0..round % 3).map(|k| format!("{} {} {}", formula(random), relation(k), random.random_range(-2..3))));
    formulas
}

/// The least value, and each point that has it.
fn enumerated(problem: &Problem) -> (f64, Vec<Vec<f64>>) {
    let all = || (-REACH..=REACH).map(f64::from);
    let points = all().flat_map(|a| all().flat_map(move |b| all().map(move |c| vec![a, b, c])));
    let value =
        |point: &[f64]| oracle::value(&problem.graph, problem.objective, &exactly(point), &[]).unwrap().to_f64();
    let feasible: Vec<(f64, Vec<f64>)> =
        points.filter(|point| is_feasible(problem, point)).map(|point| (value(&point), point)).collect();
    let least = feasible.iter().map(|own| own.0).fold(f64::INFINITY, f64::min);
    (least, feasible.into_iter().filter(|own| own.0 == least).map(|own| own.1).collect())
}

fn of_integers(formulas: &[String]) -> Problem {
    stated(Kind::Minimize, formulas, &["a=-4.5..4.9", "b=-4..4", "c=-4..4"], &[("integer", "a,b,c"), ("threads", "1")])
}

fn has_whole_best(answer: &Answer) -> bool {
    answer.best.as_ref().is_some_and(|best| best[..3].iter().all(|x| x.fract() == 0.0))
}

#[test]
fn the_minimizers_over_integers_are_those_that_enumeration_finds() {
    let (mut random, mut infeasible) = (random(720), 0);
    for round in 0..150 {
        let formulas = formulas(round, &mut random);
        let problem = of_integers(&formulas);
        let ((least, minimizers), answer) = (enumerated(&problem), solved(&problem, round % 10 == 1));
        if minimizers.is_empty() {
            assert_eq!(answer.status, Status::Infeasible, "{formulas:?}: {answer}");
            infeasible += 1;
            continue;
        }
        assert!(answer.status == Status::Proved && answer.objective.contains(least), "{formulas:?}: {answer}");
        assert!(has_whole_best(&answer) && answer.solutions.len() == minimizers.len(), "{formulas:?}: {answer}");
        for point in &minimizers {
            let holder = answer.solutions.iter().find(|solution| is_near(&solution.sides, point, 0.0));
            assert!(holder.is_some_and(|solution| solution.unique), "{formulas:?} at {point:?}: {answer}");
        }
    }
    assert!((1..50).contains(&infeasible), "{infeasible}");
}

#[test]
fn a_real_parameter_beside_integers_changes_no_minimizer() {
    let mut random = random(721);
    for round in 0..60 {
        let mut formulas = formulas(round, &mut random);
        let (least, minimizers) = enumerated(&of_integers(&formulas));
        // Its term is least, at zero, where `x = (a + c)/8`: there by itself, or held by a constraint.
        formulas[0] += [" + (x - (a + c)/8)^2", " + expm1(x - (a + c)/8)"][round % 2];
        formulas.extend((round % 2 == 1).then(|| "8*x >= a + c".into()));
        let ranges = ["a=-4..4", "b=-4..4", "c=-4..4", "x=-2..2"];
        let answer = solved(&stated(Kind::Minimize, &formulas, &ranges, &[("integer", "a,b,c")]), round % 15 == 1);
        assert_eq!(
            answer.status,
            if minimizers.is_empty() { Status::Infeasible } else { Status::Proved },
            "{formulas:?}"
        );
        for mut point in minimizers {
            point.push((point[0] + point[2]) / 8.0);
            let is_held = answer.solutions.iter().any(|solution| is_near(&solution.sides, &point, 0.0));
            assert!(is_held && answer.objective.contains(least) && has_whole_best(&answer), "{formulas:?}: {answer}");
        }
    }
}

#[test]
fn integers_beyond_the_digits_of_shaders_stay_exact() {
    let formulas = ["(n - 123456789.4)^2 + (m - n/3)^2"];
    let problem = stated(Kind::Minimize, &formulas, &["n=0..1e12", "m=-inf..inf"], &[("integer", "n,m")]);
    for on_gpu in [false, true] {
        let answer = solved(&problem, on_gpu);
        assert_eq!(answer.best, Some(vec![123456789.0, 41152263.0]), "{answer}");
        assert!(
            answer.status == Status::Proved && answer.solutions.len() == 1 && answer.solutions[0].unique,
            "{answer}"
        );
    }
}
