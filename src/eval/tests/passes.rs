//! The affine pass and the three interval passes against the oracle.

use super::oracle::{exact, holds, objective};
use super::{Random, all_formulas, devices, linearised, point_of, problem, random};
use crate::eval::{Depth, Gram, Objective, Rows, Sums, Variable};
use crate::interval::Interval;
use rand::RngExt;
use rug::Float;

const PARAMETERS: [&str; 3] = ["a=0..1", "b=0..1", "c=0..1"];

fn some_box(random: &mut Random) -> Vec<Interval> {
    let side = |_| {
        let centre = 2f64.powf(random.random_range(-4.0..3.0)) * if random.random_bool(0.7) { 1.0 } else { -1.0 };
        let radius = 2f64.powf(random.random_range(-1.0f64..3.0).exp() * -2.0 + 2.5);
        Interval::new(if random.random_bool(0.05) { centre.min(0.0) } else { centre - radius }, centre + radius)
    };
    (0..3).map(side).collect()
}

/// With one row, the matrix is `b b'`. So `|b'x|` must be within the remainder of the weighted residual.
#[test]
fn linearisations_hold_the_true_residuals() {
    let (mut devices, mut random) = (devices(), random(2));
    let mixed = ["exp(a*b)/(a + b*b)", "sin(a)*(a - b)^2", "voigt(a*b, a, b)"];
    for formula in all_formulas().chain(mixed) {
        let problem = problem("x,y\n0.5,0.25\n", &format!("y = c*({formula}) + x*b"), &PARAMETERS, &[]);
        let model = linearised(&problem, 4);
        let pose = |sides: Vec<Interval>| Gram { coefficients: vec![sides[2]], sides, scale: 1e9, ..Gram::default() };
        let posed: Vec<Gram> = (0..600).map(|_| pose(some_box(&mut random))).collect();
        let mut sample = |gram: &Gram| {
            let points = (0..6).map(|_| gram.sides.iter().map(|&side| point_of(side, &mut random)).collect::<Vec<_>>());
            points
                .filter_map(|p| {
                    Some((objective(&problem, &p.iter().map(|&x| exact(x)).collect::<Vec<_>>())?.sqrt(), p))
                })
                .collect::<Vec<_>>()
        };
        let samples: Vec<_> = posed.iter().map(&mut sample).collect();
        for device in devices
            .iter_mut()
            .filter(|device| device.takes(formula) && (mixed.contains(&formula) || device.takes_each_function()))
        {
            let (mut batch, mut tight) = (posed.clone(), 0);
            device.evaluator.gram(&model, 1, f64::INFINITY, &mut batch).unwrap();
            for (gram, (truth, point)) in
                batch.iter().zip(&samples).flat_map(|(gram, samples)| samples.iter().map(move |s| (gram, s)))
            {
                let place = format!("{}: {formula} on {:?} at {point:?}", device.name, gram.sides);
                assert!(!gram.undefined && gram.floor <= truth.clone().square(), "{place}");
                if gram.weight < 0.999_999 {
                    continue;
                }
                let step = |j: usize| (exact(point[model.branched[j]]) - gram.frame[j].0) / gram.frame[j].1;
                let x = model.variables.iter().map(|variable| match *variable {
                    Variable::One => exact(1.0),
                    Variable::Offset { k } => exact(point[2]) - gram.centres[k],
                    Variable::Step { j } => step(j),
                    Variable::Cross { k, j } => (exact(point[2]) - gram.centres[k]) * step(j),
                    Variable::Scaled { j, .. } => step(j) * point[2],
                });
                let x: Vec<Float> = x.collect();
                let pairs = (0..x.len()).flat_map(|a| (0..x.len()).map(move |b| (a, b)));
                let square = pairs.fold(exact(0.0), |sum, (a, b)| sum + x[a].clone() * &x[b] * gram.entry(a, b));
                let span: f64 =
                    (0..x.len()).map(|a| x[a].to_f64().abs() * (gram.entry(a, a).sqrt() + gram.least_norm)).sum();
                let doubt = 1.01 * gram.error * span * span;
                let [least, most] = [-doubt, doubt].map(|doubt| (square.clone() + doubt).max(&exact(0.0)).sqrt());
                assert!(least - gram.remainder <= *truth && *truth <= most + gram.remainder, "{place}");
                tight += usize::from(gram.remainder < 1e-3 * truth.to_f64());
            }
            assert!(tight > 100, "{}: {formula} is tight at only {tight} points", device.name);
        }
    }
}

#[test]
fn sums_hold_the_true_derivatives() {
    let (devices, mut random) = (&mut devices(), random(3));
    let table = (0..37)
        .fold("x,y\n".to_owned(), |table, i| format!("{table}{},{}\n", f64::from(i) / 64.0, f64::from(i % 5) / 4.0));
    for (at, formula) in all_formulas().chain(["voigt(b, a, c)"]).enumerate() {
        let problem = problem(&table, &format!("y = c*({formula}) + x*b*a; x = c*y"), &PARAMETERS, &[]);
        let kernels =
            Objective::new(&mut problem.graph.clone(), &problem.residuals(), 3, &Rows::new(&problem.data)).unwrap();
        let posed: Vec<Sums> = (0..24).map(|_| Sums::over(some_box(&mut random))).collect();
        // Differences with a step of 2^-80 are good to more digits than a double has.
        let (h, mut smooth) = (exact(1.0) >> 80u32, 0);
        let mut truths = |sums: &Sums| {
            let point: Vec<Float> = sums.sides.iter().map(|&side| exact(point_of(side, &mut random))).collect();
            let f = |moves: &[usize]| {
                objective(
                    &problem,
                    &(0..3)
                        .map(|i| h.clone() * moves.iter().filter(|&&j| j == i).count() as u32 + &point[i])
                        .collect::<Vec<_>>(),
                )
            };
            let gradient = (0..3).map(|i| Some((f(&[i])? - f(&[])?) / &h));
            let hessian = (0..9).map(|k| Some((f(&[k / 3, k % 3])? - f(&[k / 3])? - f(&[k % 3])? + f(&[])?) / &h / &h));
            (f(&[]), gradient.chain(hessian).collect::<Option<Vec<Float>>>())
        };
        let truths: Vec<_> = posed.iter().map(&mut truths).collect();
        // The passes are the same for every formula, so each GPU takes a few.
        for (_, device) in devices
            .iter_mut()
            .enumerate()
            .filter(|(index, device)| !device.is_gpu || device.takes(formula) && at % 12 == index % 12)
        {
            let mut batch = posed.clone();
            device.evaluator.sums(&kernels, Depth::Hessian, f64::INFINITY, &mut batch).unwrap();
            for (sums, (value, derivatives)) in batch.iter().zip(&truths) {
                let place = format!("{}: {formula} on {:?}", device.name, sums.sides);
                assert!(
                    value.as_ref().map_or(sums.domain.partial, |value| holds(sums.value, value) && !sums.domain.empty),
                    "{place}"
                );
                if !sums.domain.rough {
                    let slack = Interval::new(-1e-18, 1e-18);
                    let ranges: Vec<Interval> =
                        sums.gradient.iter().chain(&sums.hessian).map(|&range| range + slack).collect();
                    assert!(
                        ranges.len() == 12
                            && ranges
                                .iter()
                                .zip(derivatives.as_ref().unwrap())
                                .all(|(&range, truth)| holds(range, truth)),
                        "{place}"
                    );
                    smooth += 1;
                }
            }
        }
        assert!(smooth > 4, "{formula}");
    }
}

#[test]
fn kinks_and_edges_are_never_smooth() {
    let rough = [
        ("abs(a)", 0.0),
        ("sqrt(a)", 0.0),
        ("a^1.5", 0.0),
        ("cbrt(a)", 0.0),
        ("max(a, 0)", 0.0),
        ("asin(a)", 0.0),
        ("atan2(a, -1)", -1.0),
        ("tan(2*a)", 0.0),
        ("sign(a)", 0.0),
        ("floor(a)", 0.75),
        ("if(a > 0.125, a, 2)", 0.0),
    ];
    let formulas =
        rough.map(|(formula, lo)| (problem("x,y\n1,2\n", &format!("y = x*{formula}"), &["a=0..1"], &[]), lo));
    for device in devices().iter_mut().filter(|device| !device.name.starts_with("hostile")) {
        for (problem, lo) in &formulas {
            let kernels =
                Objective::new(&mut problem.graph.clone(), &problem.residuals(), 1, &Rows::new(&problem.data)).unwrap();
            let mut batch = [Interval::new(*lo, 1.0), Interval::new(0.25, 0.5)].map(|side| Sums::over(vec![side]));
            device.evaluator.sums(&kernels, Depth::Value, f64::INFINITY, &mut batch).unwrap();
            assert_eq!(
                batch.map(|sums| sums.domain.rough),
                [true, false],
                "{}: {}",
                device.name,
                problem.equations[0].text
            );
        }
    }
}
