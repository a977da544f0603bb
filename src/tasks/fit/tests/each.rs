//! What many fits share, and the short cuts that they take.

use super::rules::keeps_every_point_within_the_radius;
use super::*;
use crate::eval::Evaluators;
use crate::eval::tests::{point_of, random};
use crate::formula::Op;
use crate::interval::Function;
use crate::problem::Pattern;
use crate::search::{Incumbent, Verdict};
use crate::tasks::fit::blueprint::Blueprint;
use crate::tasks::fit::early_pass::isolate_early;
use crate::tasks::fit::solve::Started;
use crate::tasks::fit::steering::local_search::Effort;
use crate::testing::{Judge, is_near, solved};
use std::sync::Arc;

/// Each with whether it is proved to be a sigmoid.
const SIGMOIDS: [(Model, bool); 6] = [
    (("d + (a - d)/(1 + (x/b)^c)", &["a=0..3", "b=0.05..5", "c=0.3..3", "d=-1..1"]), true),
    (("a*x^c/(b^c + x^c)", &["a=0..3", "b=0.05..5", "c=-3..3"]), true),
    (("a/(1 + b*exp(-c*x))", &["a=0..3", "b=0.1..9", "c=0..3"]), true),
    (("a/(10^(c*(b - x)) + 1)", &["a=0..3", "b=0..4", "c=-2..2"]), true),
    (("a/(1 + b*exp(-c*x))", &["a=0..3", "b=-0.9..0.2", "c=0..3"]), false),
    (("a/(1 + (x/b)^c)", &["a=0..3", "b=0.05..5", "c=0..3"]), false),
];

#[test]
fn a_sigmoid_as_a_logistic_function_keeps_every_point() {
    for (seed, (model, is_sigmoid)) in SIGMOIDS.into_iter().enumerate() {
        let mut random = random(seed as u64);
        let (problem, best) = simulated_from(model, 0.05, &mut random, &[]);
        let tape = task(&problem, false).0.views.all[0].model.kernel.tape.clone();
        assert_eq!(tape.steps.iter().any(|step| matches!(step.op, Op::Apply(Function::Logistic, _))), is_sigmoid);
        // The first has a row in which x is zero.
        for on_gpu in [false, true].into_iter().take(if seed == 0 { 2 } else { 1 }) {
            keeps_every_point_within_the_radius(model.0, (&problem, best.clone()), Judge::Host { on_gpu }, &mut random);
        }
    }
}

#[test]
fn the_tapes_of_one_curve_keep_every_point_of_another() {
    for (seed, model) in MODELS.into_iter().chain(RESPELT).enumerate() {
        let mut random = random(seed as u64);
        let (example, _) = simulated_from(model, 0.05, &mut random, &[("rules", "-symmetry")]);
        let (mut other, mut moved) = (example.clone(), example.data.clone());
        // The left side is read first.
        other.data.columns[0].iter_mut().for_each(|y| *y = Interval::point(random.random_range(-2.0..1.0) * y.lo));
        moved.columns[1][0] = Interval::point(-1.0);
        let pattern = Pattern::of(example).unwrap();
        assert!(pattern.admits(&other.data) && !pattern.admits(&moved));
        let (blueprint, resources) = (Blueprint::new(&pattern), resources(false));
        let fit_of = |problem| blueprint.fit(problem, resources, &mut Evaluators::new(resources.devices)).unwrap();
        let (fit, first) = (fit_of(&other), fit_of(&pattern.example));
        assert!(Arc::ptr_eq(&fit.views.all[0].model.kernel.tape, &first.views.all[0].model.kernel.tape));
        let (mut worker, mut job) = (fit.worker(), first_job());
        for _ in 0..40 {
            let point: Vec<f64> = fit.squares.scale.root.iter().map(|&side| point_of(side, &mut random)).collect();
            let Some(value) = oracle::objective(&other, &exactly(&point)) else { continue };
            let mut cells: Vec<FitCell> = (0..20).map(|_| cell_around(&fit, &point, 0.0, &mut random)).collect();
            job.best = Incumbent::certified(value.to_f64().next_up(), Vec::new());
            fit.examine(&mut worker, &mut cells, &mut job);
            let survives = |cell: &FitCell| cell.verdict != Verdict::Discard && is_near(&cell.sides, &point, 0.0);
            assert!(
                cells.iter().all(|cell| survives(cell) && cell.lower <= job.best.value()),
                "{}: {point:?}",
                model.0
            );
        }
    }
}

#[test]
fn an_early_end_loses_no_minimizer() {
    const TWINS: Model = ("a*exp(-x*b^2)", &["a=0.5..3", "b=-1..1"]);
    let mut ended = 0;
    for (seed, model) in [MODELS[0], MODELS[5], MODELS[12], TWINS, TWINS, TWINS, SIGMOIDS[0].0].into_iter().enumerate()
    {
        let (problem, _) = simulated_from(model, 0.05, &mut random(seed as u64), &[]);
        let (fit, mut worker, _) = task(&problem, false);
        let mut started = Started::new(fit, &mut worker.eval, Effort::Brief);
        ended += usize::from(isolate_early(&mut started.fit, &mut worker.eval, &mut started.search));
        let answer = solved(&problem, false);
        for solution in &answer.solutions {
            let point: Vec<f64> = solution.sides.iter().map(|side| side.middle()).collect();
            let holds = |cell: &FitCell| is_near(&cell.sides, &point, 1e-9) && cell.lower <= answer.objective.hi;
            assert!(started.search.cells().any(holds), "{}: {point:?}", model.0);
        }
    }
    assert!((2..=4).contains(&ended), "{ended}");
}
