//! Each rule on its own.

use super::*;
use crate::eval::tests::{Random, oracle, point_of, random};
use crate::interval::Interval;
use crate::search::cluster::clusters;
use crate::search::{Cell, Incumbent, Verdict};
use crate::tally;
use crate::tasks::fit::affine_pass::FitCell;
use crate::tasks::fit::proof::ordering::keep_ordered;
use crate::tasks::fit::steering::hints::Placement;
use crate::tasks::fit::task::{Fit, Worker};
use crate::testing::{Judge, exactly, is_near, is_sampled, remains};

/// Whatever the view, the rows and the weights, a point survives if its own value is the best known.
/// Says whether the judge takes such a fit.
pub fn keeps_every_point_within_the_radius(
    name: &str,
    (problem, mut best): (&Problem, Vec<f64>),
    judge: Judge,
    random: &mut Random,
) -> bool {
    let (mut fit, mut job) = (Fit::new(problem, judge.resources(), Purpose::Isolate), first_job());
    let mut worker = judge.worker_for(&mut fit);
    if matches!(judge, Judge::Device(_)) && fit.device_grain().is_none() {
        return false;
    }
    descend(&fit, &mut worker, &mut best);
    let (mut narrowed, gpu_boxes) = (0, tally::so_far().gpu_boxes);
    for _ in 0..60 {
        let near = cell_around(&fit, &best, 0.0, random).sides;
        let mut point: Vec<f64> = near[..best.len()].iter().map(|&side| point_of(side, random)).collect();
        if let Some(pole) = fit.views.all.iter().find_map(|view| view.pole).filter(|_| random.random()) {
            point[pole.parameter] =
                pole.origin.range(&points(&point).collect::<Vec<_>>()).lo + 10f64.powf(random.random_range(-4.0..-0.5));
        }
        let (value, domain) = fit
            .squares
            .model
            .value(&mut *worker.eval.host, &point.iter().map(|&x| Interval::point(x)).collect::<Vec<_>>());
        if domain.partial || !is_near(&fit.squares.scale.root, &point, 0.0) {
            continue;
        }
        let mut cells: Vec<FitCell> = (0..40).map(|_| cell_around(&fit, &point, 0.0, random)).collect();
        for Cell { hints, .. } in &mut cells {
            (hints.lifted, hints.cleared, hints.combined) = (random.random(), random.random_bool(0.3), random.random());
            hints.rows =
                if random.random_bool(0.8) || fit.squares.losses.is_some() { fit.squares.rows as u32 } else { 8 };
            hints.scale *= 10f64.powf(random.random_range(-3.0..1.0));
        }
        let before = cells.clone();
        for _ in 0..3 {
            job.best = Incumbent::certified(value.hi, Vec::new());
            let (left, further) = (remains(&fit, &mut worker, &cells, &mut job), further_sides(&fit, &point));
            for (cell, parts) in cells.iter_mut().zip(left) {
                let meets =
                    |part: &FitCell| part.sides.iter().zip(&further).all(|(side, &own)| side.intersect(own).is_some());
                let holder = parts.iter().find(|part| part.lower <= value.hi && meets(part));
                *cell = holder.unwrap_or_else(|| panic!("{name}: {point:?} of {cell:?} is not in {parts:?}")).clone();
                if let Judge::Device(_) = judge {
                    cell.hints.placement = Placement::Gpu;
                }
            }
        }
        let parameters = |cell: &FitCell| cell.sides[..best.len()].to_vec();
        narrowed += cells.iter().zip(&before).filter(|(cell, before)| parameters(cell) != parameters(before)).count();
    }
    assert!(
        narrowed > 100 && (tally::so_far().gpu_boxes > gpu_boxes) == judge.uses_gpu(),
        "{name}: {narrowed}, {judge:?}"
    );
    true
}

/// The sides of a point, with the ranges of its further sides.
fn further_sides(fit: &Fit, point: &[f64]) -> Vec<Interval> {
    let mut sides = fit.views.extended(&points(point).collect::<Vec<_>>());
    fit.views.narrow_further_sides(&mut *fit.worker().eval.host, &mut sides, &mut Vec::new());
    sides
}

#[test]
fn the_affine_rules_keep_every_point_within_the_radius() {
    let models = MODELS.into_iter().chain(RESPELT).chain(BRANCHED).enumerate();
    for ((seed, model), on_gpu) in models
        .flat_map(|model| [(model, false), (model, true)])
        .filter(|&((seed, _), on_gpu)| !on_gpu || is_sampled(seed + 1, 3))
    {
        let mut random = random(seed as u64);
        let (problem, best) = simulated_from(model, 0.05, &mut random, &[("rules", "-symmetry")]);
        keeps_every_point_within_the_radius(model.0, (&problem, best), Judge::Host { on_gpu }, &mut random);
    }
}

/// The first adapter takes a sample of the models, and each other one a model with another kind of view.
#[test]
fn the_affine_rules_in_shaders_keep_every_point_within_the_radius() {
    let mut taken = 0;
    for (place, judge) in Judge::devices().enumerate() {
        let is_taken = |&(seed, _): &(usize, Model)| {
            if place == 0 { is_sampled(seed, 2) } else { seed == [1, 3, 18, 19][place % 4] }
        };
        for (seed, model) in MODELS.into_iter().chain(RESPELT).enumerate().filter(is_taken) {
            let mut random = random(seed as u64);
            let (problem, best) =
                simulated_from(model, [0.05, 1e-3][seed / 2 % 2], &mut random, &[("rules", "-symmetry")]);
            taken += usize::from(keeps_every_point_within_the_radius(model.0, (&problem, best), judge, &mut random));
        }
    }
    assert!(taken >= 12, "{taken}");
}

/// Local minimizers from random starts, on faces of the search box too, with a coordinate search
/// as the witness that they are minimizers.
fn local_minimizers(fit: &Fit, worker: &mut Worker, random: &mut Random) -> Vec<Vec<f64>> {
    let mut found: Vec<Vec<f64>> = Vec::new();
    for _ in 0..12 {
        let mut point: Vec<f64> = fit.squares.scale.root.iter().map(|&side| point_of(side, random)).collect();
        descend(fit, worker, &mut point);
        let value = |point: &[f64]| oracle::objective(fit.squares.problem, &exactly(point));
        let moves = (0..point.len())
            .flat_map(|i| [(i, -1e-10), (i, 1e-10)])
            .filter(|&(i, step)| fit.squares.scale.root[i].contains(point[i] + step));
        let mut neighbours = moves.map(|(i, step)| {
            value(&(0..point.len()).map(|j| point[j] + if i == j { step } else { 0.0 }).collect::<Vec<_>>())
        });
        if value(&point).is_some_and(|here| neighbours.all(|there| there.is_some_and(|there| there > here)))
            && !found.contains(&point)
        {
            found.push(point);
        }
    }
    found
}

fn keeps_local_minimizers(rules: &str) {
    let (mut on_faces, mut inside, mut narrowed) = (0, 0, 0);
    for (model, on_gpu) in
        [0, 1, 1, 1, 5, 7, 7, 7, 9, 12, 13, 13].into_iter().zip([false, true, false, false].into_iter().cycle())
    {
        let mut random = random(100 + on_faces + inside);
        let (problem, _) = simulated(model, 0.3, &mut random, &[("rules", rules)]);
        let (fit, mut worker, mut job) = task(&problem, on_gpu);
        for point in local_minimizers(&fit, &mut worker, &mut random) {
            let on_face = point.iter().zip(&fit.squares.scale.root).any(|(&x, side)| x == side.lo || x == side.hi);
            (on_faces, inside) = (on_faces + u64::from(on_face), inside + u64::from(!on_face));
            let mut cells: Vec<FitCell> = (0..40).map(|_| cell_around(&fit, &point, 1e-6, &mut random)).collect();
            let (before, value) = (cells.clone(), oracle::objective(&problem, &exactly(&point)).unwrap().to_f64());
            job.best = Incumbent::NONE;
            fit.examine(&mut worker, &mut cells, &mut job);
            for (cell, before) in cells.iter().zip(&before) {
                let survives = cell.verdict != Verdict::Discard
                    && cell.lower <= value * (1.0 + 1e-12)
                    && is_near(&cell.sides, &point, 1e-7);
                // A cell that the CPU takes over is judged against the best point of the first pass.
                let is_beaten = on_gpu && job.best.value() < value && cell.lower > job.best.value();
                assert!(survives || is_beaten, "{}: {point:?} of {before:?} is not in {cell:?}", MODELS[model].0);
                narrowed += usize::from(
                    cell.sides != before.sides
                        || cell.lower > 0.0 && rules.split(',').all(|rule| ["bound", "hansen"].contains(&rule)),
                );
            }
        }
    }
    assert!(on_faces > 5 && inside > 5 && narrowed > 10, "{on_faces} on faces, {inside} inside, {narrowed} narrowed");
}

#[test]
fn the_bound_test_keeps_minimizers() {
    keeps_local_minimizers("bound");
    keeps_local_minimizers("bound,hansen");
}

#[test]
fn the_monotonicity_test_keeps_minimizers() {
    keeps_local_minimizers("bound,monotonicity");
}

#[test]
fn the_convexity_test_keeps_minimizers() {
    keeps_local_minimizers("bound,convexity");
}

#[test]
fn newton_steps_keep_minimizers() {
    ["bound,newton-inverse", "bound,newton-pivot", "IPF"].into_iter().for_each(keeps_local_minimizers);
}

#[test]
fn a_proof_of_uniqueness_holds_the_minimizer_and_no_other() {
    let mut proofs = 0;
    for model in [0, 1, 1, 5, 7, 7, 12, 13, 13] {
        let mut random = random(200 + proofs);
        let (problem, _) = simulated(model, 0.3, &mut random, &[]);
        let (fit, mut worker, mut job) = task(&problem, false);
        let points = local_minimizers(&fit, &mut worker, &mut random);
        for point in points.iter().cycle().take(30 * points.len()) {
            let hull = cell_around(&fit, point, 1e-6, &mut random).sides[..point.len()].to_vec();
            if let Some(only) = fit.isolation().prover().only_minimizer(&mut worker.eval, &hull, &mut job.best) {
                assert!(
                    points.iter().all(|other| !is_near(&hull, other, 0.0) || is_near(&only.sides, other, 1e-7)),
                    "{hull:?}"
                );
                assert!(only.lower <= oracle::objective(&problem, &exactly(point)).unwrap() * (1.0 + 1e-12));
                proofs += 1;
            }
        }
        // A box on a slope has a lowest point, but no local minimizer.
        let aside = |side: &Interval| Interval::around(side.lo + 0.37 * side.width(), 1e-6);
        assert!(
            fit.isolation()
                .prover()
                .only_minimizer(
                    &mut worker.eval,
                    &fit.squares.scale.root.iter().map(aside).collect::<Vec<_>>(),
                    &mut job.best
                )
                .is_none()
        );
    }
    assert!(proofs > 200);
}

#[test]
fn orderings_keep_the_points_that_obey_them() {
    let (mut random, orderings) = (random(300), [(2, 0), (0, 1), (1, 3)]);
    for _ in 0..2000 {
        let mut sorted = [(); 4].map(|()| f64::from(random.random_range(0..6)));
        sorted.sort_by(f64::total_cmp);
        let point = [sorted[1], sorted[2], sorted[0], sorted[3]];
        let mut sides = point
            .map(|x| Interval::new(x - f64::from(random.random_range(0..4)), x + f64::from(random.random_range(0..4))));
        assert!(keep_ordered(&mut sides, &orderings) && is_near(&sides, &point, 0.0));
    }
    assert!(!keep_ordered(&mut [Interval::new(2.0, 3.0), Interval::new(0.0, 1.0)], &[(0, 1)]));
}

#[test]
fn some_mirror_image_of_any_point_is_searched() {
    let (mut random, same) = (random(400), ["a", "b", "c", "d", "f", "g"].map(|name| format!("{name}=0..3")));
    let models = [
        ("a*exp(b*x) + c*exp(d*x) + f*exp(g*x)", 6),
        ("sin(x + a*b*c)*(d + f)/g", 12),
        ("(a - b)*x + c/d + f^g", 1),
        ("a*exp(b*x) + c*exp(d*x) - f*exp(g*x)", 2),
    ];
    for (model, count) in models {
        let problem = problem("x,y\n0.5,1\n0.25,2\n", &format!("y = {model}"), &same, &[]);
        let mirrors = task(&problem, false).0.mirrors;
        for _ in 0..50 {
            let sides = [(); 6].map(|()| Interval::point(random.random_range(0.1..3.0)));
            let value = |sides: &[Interval]| {
                oracle::objective(&problem, &sides.iter().map(|side| oracle::exact(side.lo)).collect::<Vec<_>>())
                    .unwrap()
                    .to_f64()
            };
            let images = mirrors.images(&sides, 1000).unwrap();
            assert!(images.len() == count && images.iter().all(|image| value(image) == value(&sides)), "{model}");
            assert!(images.iter().any(|image| keep_ordered(&mut image.clone(), &mirrors.orderings)), "{model}");
            let hull = mirrors.hull_of_images(&sides);
            assert!(images.iter().all(|image| hull.iter().zip(image).all(|(hull, &side)| hull.encloses(side))));
        }
    }
}

#[test]
fn clusters_cover_their_boxes_and_do_not_touch() {
    let mut random = random(500);
    let side = |_| Interval::around(f64::from(random.random_range(0..120)), f64::from(random.random_range(0..3)));
    let sides: Vec<Interval> = (0..600).map(side).collect();
    let found = clusters(sides.chunks(2), |_, _, _| 0.0);
    assert!(found.len() > 20 && found.iter().map(|cluster| cluster.members.len()).sum::<usize>() == 300);
    for (at, cluster) in found.iter().enumerate() {
        assert!(cluster.members.iter().all(|&member| (0..2).all(|i| cluster.hull[i].encloses(sides[2 * member + i]))));
        assert!(found[..at].iter().all(|other| (0..2).any(|i| other.hull[i].intersect(cluster.hull[i]).is_none())));
    }
}
