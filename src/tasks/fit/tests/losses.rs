//! Losses other than squares.

use super::rules::keeps_every_point_within_the_radius;
use super::searches::check_bounds;
use super::*;
use crate::answer::Status;
use crate::eval::tests::{point_of, random};
use crate::tasks::fit::proof::loss::RowLoss;
use crate::testing::{Judge, solved};
use rug::Float;

const LOSSES: [(&str, Option<&str>); 5] =
    [("huber", Some("0.03")), ("soft_l1", Some("0.1")), ("cauchy", Some("0.3")), ("absolute", None), ("poisson", None)];

fn true_loss(loss: RowLoss, r: f64) -> Option<Float> {
    let r = oracle::exact(r);
    Some(match loss {
        RowLoss::Squares => r.square(),
        RowLoss::Huber(scale) if r.clone().abs() <= scale.lo => r.square(),
        RowLoss::Huber(scale) => (2 * r.abs() - scale.lo) * scale.lo,
        RowLoss::SoftL1(scale) => (r.hypot(&oracle::exact(scale.lo)) - scale.lo) * 2 * scale.lo,
        RowLoss::Absolute => r.abs(),
        RowLoss::Poisson(Interval::ZERO) => (r <= 0).then(|| -2 * r)?,
        RowLoss::Poisson(count) => (r < count.lo).then(|| -2 * (r.clone() + (-r / count.lo).ln_1p() * count.lo))?,
    })
}

#[test]
fn each_parabola_lies_below_its_loss() {
    let (mut random, mut bent) = (random(1), 0);
    for round in 0..30_000 {
        let mut number = || 10f64.powf(random.random_range(-3.0..2.0)) * if random.random() { 1.0 } else { -1.0 };
        let (size, slope, ends) = (Interval::point(number().abs()), number(), [number(), number()]);
        let losses =
            [RowLoss::Huber(size), RowLoss::SoftL1(size), RowLoss::Poisson(size), RowLoss::Poisson(Interval::ZERO)];
        let (loss, range) = (
            [&losses[..], &[RowLoss::Squares, RowLoss::Absolute]].concat()[round % 6],
            Interval::point(ends[0]).hull(Interval::point(ends[1])),
        );
        let (parabola, r) = (loss.parabola(slope, range), point_of(range, &mut random));
        let Some(truth) = true_loss(loss, r) else { continue };
        let distance = oracle::exact(r) - parabola.anchor;
        let least_slope = if distance < 0 { parabola.slope.hi } else { parabola.slope.lo };
        let below = (distance.clone() * parabola.bend + least_slope) * distance + parabola.value.lo;
        assert!(below <= truth, "{loss:?} at {r} in {range:?}: {parabola:?}");
        assert!(
            r * r <= loss.most_square(truth.to_f64() * (1.0 + 1e-15)) && loss.allowed(r.abs()).contains(r),
            "{loss:?} at {r}"
        );
        bent += usize::from(parabola.bend > 0.0);
    }
    assert!(bent > 10_000);
}

/// With wild points, or with counts of which some are zero.
fn with_loss(
    (model, parameters): Model,
    (loss, scale): (&str, Option<&str>),
    random: &mut Random,
) -> (Problem, Vec<f64>) {
    let (plain, planted) = simulated_from((model, parameters), 0.05, random, &[]);
    let mut table = "x,y\n".to_owned();
    for (y, x) in plain.data.columns[0].iter().zip(&plain.data.columns[1]) {
        let wild = if random.random_bool(0.1) { random.random_range(-2.0..2.0) } else { 0.0 };
        let y = if loss == "poisson" { (4.0 * (y.lo * y.lo) + wild).max(0.0).round() } else { y.lo + wild };
        table += &format!("{},{y}\n", x.lo);
    }
    let model = match loss {
        "poisson" if model == MODELS[0].0 => "y = 9*a*exp(-b*x) + 4*c".to_owned(),
        "poisson" => format!("y = 4*({model})^2 + 0.01"),
        _ => format!("y = {model}"),
    };
    let settings =
        [("loss", Some(loss)), ("loss_scale", scale), ("rules", Some("-symmetry")), ("max_boxes", Some("3e5"))];
    let settings: Vec<(&str, &str)> = settings.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
    let start = if model.contains("9*a") { vec![1.0, 1.0, 0.5] } else { planted };
    (problem(&table, &model, parameters, &settings), start)
}

/// These take the exact, lifted, factored and cleared views, one without its pole, and a threshold.
#[test]
fn the_rules_of_each_loss_keep_every_point_below_the_best_value() {
    let models = [MODELS[0], MODELS[1], MODELS[2], MODELS[14], BRANCHED[1]];
    let cases = LOSSES.map(|loss| (models[0], loss)).into_iter().chain(models[1..].iter().copied().zip(LOSSES));
    for (seed, (model, loss)) in cases.enumerate() {
        let random = &mut random(seed as u64);
        let (problem, start) = with_loss(model, loss, random);
        keeps_every_point_within_the_radius(
            &format!("{} under {}", model.0, loss.0),
            (&problem, start),
            Judge::Host { on_gpu: seed % 4 == 0 },
            random,
        );
    }
}

#[test]
fn no_point_beats_the_lower_bound_under_any_loss() {
    for (seed, (model, loss)) in
        [0, 5, 12, 13].into_iter().flat_map(|model| LOSSES.map(|loss| (MODELS[model], loss))).enumerate()
    {
        let random = &mut random(100 + seed as u64);
        let (problem, _) = with_loss(model, loss, random);
        let answer = solved(&problem, seed % 6 == 0);
        assert_eq!(answer.status, Status::Proved, "{} under {}", model.0, loss.0);
        check_bounds(&problem, &answer, random);
    }
}
