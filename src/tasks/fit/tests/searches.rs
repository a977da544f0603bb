//! Whole searches on random models and data.

use super::*;
use crate::answer::{Answer, Status};
use crate::eval::tests::{Random, oracle, point_of, problem, random};
use crate::interval::Interval;
use crate::problem::Problem;
use crate::search::{Incumbent, Verdict};
use crate::testing::{exactly, is_near, is_sampled, solved};

/// No sampled point beats the lower bound, and the best point is as good as the upper bound says.
pub fn check_bounds(problem: &Problem, answer: &Answer, random: &mut Random) {
    let value = |point: &[f64]| oracle::objective(problem, &exactly(point)).map(|value| value.to_f64());
    let (best, slack) = (answer.best.as_ref().unwrap(), |value: f64| 1e-14 * value.sqrt() + 1e-28);
    assert!(value(best).is_some_and(|value| value <= answer.objective.hi + slack(value)));
    for _ in 0..60 {
        let reach = 10f64.powf(random.random_range(-7.0..1.0));
        let near = best
            .iter()
            .zip(problem.search_box())
            .map(|(&x, side)| point_of(Interval::around(x, reach).clamp(side), random));
        assert!(value(&near.collect::<Vec<_>>()).is_none_or(|value| value + slack(value) >= answer.objective.lo));
    }
}

#[test]
fn a_planted_minimizer_is_reported_and_no_point_beats_the_lower_bound() {
    for (model, seed) in (0..MODELS.len()).flat_map(|model| (0..6).map(move |seed| (model, seed))) {
        let (mut random, noise) = (random(1000 + 10 * model as u64 + seed), if seed % 2 == 0 { 0.0 } else { 0.05 });
        let (problem, planted) = simulated(model, noise, &mut random, &[("max_boxes", "5e5")]);
        // Model 7 has mirror images, and so an ordering.
        let answer = solved(&problem, seed < 2 && (is_sampled(model, 2) || model == 7));
        // Noise can put the best fit of this model on its own 0/0, where no proof ends.
        let may_stall = noise > 0.0 && MODELS[model].0.ends_with("/(c - b)");
        assert!(answer.status == Status::Proved || may_stall, "{} with seed {seed}", MODELS[model].0);
        check_bounds(&problem, &answer, &mut random);
        let point = if noise == 0.0 { &planted } else { answer.best.as_ref().unwrap() };
        assert!(
            answer.solutions.iter().any(|solution| is_near(&solution.sides, point, 1e-6)),
            "{} with seed {seed}",
            MODELS[model].0
        );
    }
}

#[test]
fn a_search_that_is_stopped_still_holds_the_minimizer() {
    for (model, boxes) in (0..MODELS.len()).flat_map(|model| ["0", "7", "60"].map(|boxes| (model, boxes))) {
        let mut random = random(2000 + model as u64);
        let (problem, planted) = simulated(model, 0.0, &mut random, &[("max_boxes", boxes), ("rules", "-local")]);
        let answer = solved(&problem, false);
        assert!(
            answer.objective.lo <= 1e-26
                && answer.solutions.iter().any(|solution| is_near(&solution.sides, &planted, 1e-9))
        );
    }
}

#[test]
fn every_variant_and_order_proves_the_same_fit() {
    let variants =
        ["IPF", "IF", "IP", "PF", "I", "P", "F", "N", "default,IPF", "-contract", "-eliminate", "-local", "-rows"];
    let table = (0..12).fold("x,y\n".to_owned(), |table, i| format!("{table}{},{}\n", i - 5, 2 * (i - 5) + 3 + i % 3));
    let fit = |settings: &[(&str, &str)]| problem(&table, "y = a^2*x + 2*sinh(b)", &["a=-2..3", "b=-1..2"], settings);
    let truth = solved(&fit(&[]), false);
    for ((rules, order), on_gpu) in variants
        .into_iter()
        .zip(["best", "depth", "oldest", "alternating"].into_iter().cycle())
        .zip([false, true, false].into_iter().cycle())
    {
        let answer = solved(&fit(&[("rules", rules), ("order", order)]), on_gpu);
        assert_eq!(
            (answer.status, answer.solutions.len(), answer.stats.gpu_boxes > 0),
            (Status::Proved, 2, on_gpu),
            "{rules}"
        );
        assert!(
            answer.objective.intersect(truth.objective).is_some()
                && answer.solutions.iter().all(|solution| solution.unique)
        );
    }
}

#[test]
fn an_active_ordering_holds_the_minimizer() {
    for rules in ["default", "default,IPF"] {
        let settings = [("subject_to", "a <= b"), ("rules", rules), ("max_boxes", "1e4")];
        let answer =
            solved(&problem("u,v,y\n1,0,3\n0,1,1\n", "y = a*u + b*v", &["a=0..5", "b=0..5"], &settings), false);
        assert!(answer.status == Status::Proved && answer.objective.contains(2.0));
        assert!(matches!(&answer.solutions[..], [only] if only.unique && is_near(&only.sides, &[2.0, 2.0], 0.0)));
    }
}

/// A constraint that cuts off the free minimizer: no feasible sample beats the bound, and the
/// best point survives in any cell.
#[test]
fn no_feasible_point_beats_the_bound_of_a_constrained_fit() {
    let mut proved = 0;
    for (model, seed) in [0, 1, 5, 12, 13].into_iter().flat_map(|model| (0..6).map(move |seed| (model, seed))) {
        let mut random = random(3000 + 10 * model as u64 + seed);
        let free = simulated(model, 0.05, &mut random.clone(), &[]).1;
        let level = free[0] * free[0] + free[1] * free[2] + random.clone().random_range(0.05..0.3);
        let constraint = format!("a^2 + b*c {} {level}", [">=", "=", "<="][seed as usize % 3]);
        let (problem, _) = simulated(model, 0.05, &mut random, &[("subject_to", &constraint), ("max_boxes", "2e5")]);
        let answer = solved(&problem, seed == 0);
        proved += usize::from(answer.status == Status::Proved && answer.solutions.iter().all(|s| s.unique));
        let Some(best) = &answer.best else { continue };
        let (fit, mut worker, mut job) = task(&problem, false);
        let mut cells: Vec<_> = (0..100).map(|_| cell_around(&fit, best, 1e-9, &mut random)).collect();
        for _ in 0..3 {
            job.best = Incumbent::certified(answer.objective.hi, Vec::new());
            fit.examine(&mut worker, &mut cells, &mut job);
            assert!(cells.iter().all(|cell| cell.verdict != Verdict::Discard && is_near(&cell.sides, best, 1e-9)));
        }
        for _ in 0..200 {
            // The samples lie on the constraint, by their `c`.
            let reach = 10f64.powf(random.random_range(-6.0..0.5));
            let mut point = exactly(&best.iter().map(|x| x + random.random_range(-reach..reach)).collect::<Vec<_>>());
            point[2] = (rug::Float::with_val(400, level) - point[0].clone().square()) / &point[1];
            if point.iter().zip(problem.search_box()).all(|(x, side)| side.lo < *x && *x < side.hi) {
                let value = oracle::objective(&problem, &point).unwrap();
                assert!(value * (1.0 + 1e-12) >= answer.objective.lo, "{} with {constraint}", MODELS[model].0);
            }
        }
    }
    assert!(proved >= 24, "{proved}");
}

#[test]
fn huge_terms_that_cancel_do_not_pass_for_a_perfect_fit() {
    let model = "y = exp(a)*(exp(-x*exp(-b)) - exp(-2*x*exp(-b)))";
    let problem = problem("x,y\n1,2\n2,3\n3,1\n", model, &["a=0..200", "b=0..99"], &[]);
    let (fit, mut worker, _) = task(&problem, false);
    assert!(fit.squares.model.normal(&mut *worker.eval.host, &[120.0, 60.0]).value > 1e9);
}
