//! Planted points survive the bounds that reach infinity, and searches with open ranges.

use crate::eval::tests::{Random, oracle, problem, random};
use crate::interval::Interval;
use crate::problem::Problem;
use crate::tasks::fit::proof::confinement::Confinement;
use crate::tasks::fit::proof::linear_bound::{Coefficients, LinearResiduals};
use crate::tasks::fit::proof::shape::{Curve, Segment, profile_from_bend, profile_from_growth};
use crate::testing::{exactly, solved};
use rand::RngExt;

/// Each has the coefficients `a` and `c`, and the nonlinear parameter `b`.
const CURVES: [&str; 12] = [
    "c + a*exp(-b*x)",
    "c + (a - c)*exp(-x/b)",
    "c + a*x^b",
    "(a + c*0)*x/(b + x)",
    "a*(1 - exp(-b*x)) + c",
    "c - a*expm1(b*x)",
    "c + a*log(x + b)",
    "c + a/(x - b)^2",
    "c + a*sqrt(x + b)",
    "(a + c*0)*x*exp(-b*x^2)",
    "c + a*b^x",
    "c + a*(1 + b*x)^3",
];
const EVERYWHERE: [&str; 3] = ["a=-inf..inf", "b=-inf..inf", "c=-inf..inf"];

fn any_size(random: &mut Random, decades: f64) -> f64 {
    10f64.powf(random.random_range(-decades..decades)) * if random.random() { 1.0 } else { -1.0 }
}

fn value_at(bare: &Problem, point: &[f64], x: f64) -> Option<f64> {
    let value = oracle::value(&bare.graph, bare.equations[0].right, &exactly(point), &[x, x])?.to_f64();
    (value.abs() < 1e30).then_some(value)
}

#[test]
fn planted_coefficients_survive_the_linear_bound() {
    let (mut random, mut bounded, mut excluded) = (random(1601), 0, 0);
    for _ in 0..3000 {
        let (rows, count, width) =
            (random.random_range(1..9), random.random_range(1..4), any_size(&mut random, 2.0).abs() / 300.0);
        let gamma: Vec<f64> = (0..count).map(|_| any_size(&mut random, 3.0)).collect();
        let mut draw = || (0..rows).map(|_| random.random_range(-1.0..1.0)).collect::<Vec<f64>>();
        let (residuals, columns): (_, Vec<_>) = (draw(), (0..count).map(|_| draw()).collect());
        let offset: Vec<f64> =
            (0..rows).map(|row| residuals[row] - (0..count).map(|k| gamma[k] * columns[k][row]).sum::<f64>()).collect();
        let radius = residuals.iter().map(|r| r * r).sum::<f64>().sqrt();
        let mut blurred = |column: &Vec<f64>| -> Vec<Interval> {
            column
                .iter()
                .map(|&x| Interval::around(x + if random.random() { width } else { -width }, width + 1e-9))
                .collect()
        };
        let (offset, columns): (_, Vec<_>) = (blurred(&offset), columns.iter().map(&mut blurred).collect());
        let within =
            |radius| LinearResiduals { offset: offset.clone(), columns: columns.clone() }.coefficients_within(radius);
        match within(radius + 1e-9) {
            Coefficients::None => panic!("{gamma:?} was excluded"),
            Coefficients::Within(ranges) => {
                assert!(
                    ranges.iter().zip(&gamma).all(|(range, &x)| range.contains(x)),
                    "{gamma:?} is not in {ranges:?}"
                );
                bounded += 1;
            }
            Coefficients::Unknown => {}
        }
        excluded += usize::from(within(0.1 * radius) == Coefficients::None);
    }
    assert!(bounded > 1500 && excluded > 300, "{bounded} {excluded}");
}

#[test]
fn a_profile_holds_the_curve_of_each_point_of_a_box() {
    let (mut random, mut checked) = (random(1602), 0);
    for trial in 0..1200 {
        let bare = problem("x,y\n1,1\n", &format!("y = {}", CURVES[trial % CURVES.len()]), &EVERYWHERE, &[]);
        let (point, step) =
            ([any_size(&mut random, 1.0), any_size(&mut random, 1.0), 0.5], random.random_range(0.01..0.3));
        let b = point[1];
        let side = [Interval::point(b), Interval::new(b, f64::INFINITY), Interval::ZERO.hull(Interval::point(b))]
            [trial / 12 % 3];
        let (xs, curve) = (
            Vec::from_iter((0..6).map(|at| 0.5 + step * f64::from(at))),
            Curve::new(&bare.graph, bare.equations[0].right),
        );
        let Some(ys) = xs.iter().map(|&x| value_at(&bare, &point, x)).collect::<Option<Vec<f64>>>() else { continue };
        for by_bend in [false, true] {
            let segment = |ends: &[f64]| {
                let shape =
                    curve.shape(Interval::new(ends[0], ends[1]), &[Interval::ENTIRE, side, Interval::ENTIRE])?;
                let rate = if by_bend { shape.bend } else { shape.growth };
                Some(Segment { length: Interval::point(ends[1]) - Interval::point(ends[0]), rate: rate? })
            };
            let Some(segments) = xs.windows(2).map(segment).collect::<Option<Vec<_>>>() else { continue };
            let (profile, baseline, height) = match by_bend {
                true => (profile_from_bend(&segments), ys[0], ys[1] - ys[0]),
                false => (profile_from_growth(&segments), 0.0, ys[0]),
            };
            for (psi, y) in profile.into_iter().zip(&ys).filter(|_| height.abs() > 1e-5 * ys[0].abs()) {
                let own = Interval::point((y - baseline) / height) * Interval::around(1.0, 1e-9);
                assert!(psi.intersect(own).is_some(), "{} at {point:?}: {own:?} for {psi:?}", bare.equations[0].text);
                checked += 1;
            }
        }
    }
    assert!(checked > 3000, "{checked}");
}

/// Noisy data from a point of any size, and the sum of squares there.
fn planted(curve: &str, parameters: &[&str], random: &mut Random) -> (Problem, [f64; 3], f64) {
    let model = format!("y = {curve}");
    let bare = problem("x,y\n1,1\n", &model, parameters, &[]);
    loop {
        let point = [any_size(random, 4.0), any_size(random, 1.3), any_size(random, 2.0)];
        let xs: Vec<f64> =
            (0..random.random_range(6..25)).map(|_| f64::from(random.random_range(0..200)) / 64.0).collect();
        let Some(ys) = xs.iter().map(|&x| value_at(&bare, &point, x)).collect::<Option<Vec<f64>>>() else { continue };
        let noise = ys.iter().fold(1e-30f64, |most, y| most.max(y.abs())) * 10f64.powf(random.random_range(-5.0..-2.0));
        let errors: Vec<f64> = ys.iter().map(|_| noise * random.random_range(-1.0..1.0)).collect();
        let rows: String = (0..xs.len()).map(|row| format!("{},{:e}\n", xs[row], ys[row] + errors[row])).collect();
        let value = 1.000001 * errors.iter().map(|error| error * error).sum::<f64>();
        return (problem(&format!("x,y\n{rows}"), &model, parameters, &[("max_boxes", "20000")]), point, value);
    }
}

#[test]
fn a_planted_point_survives_confinement() {
    let (mut random, mut confined) = (random(1603), 0);
    for trial in 0..96 {
        let curve = CURVES[trial % CURVES.len()];
        let parameters = if curve.contains("c*0") { ["a=-inf..inf", "b=-inf..inf", "c=0..0"] } else { EVERYWHERE };
        let (problem, point, value) = planted(curve, &parameters, &mut random);
        if let Some(sides) = Confinement::of(&problem).unwrap().below(value, &[1.0; 3], || false) {
            let count = if curve.contains("c*0") { 2 } else { 3 };
            assert!((0..count).all(|i| sides[i].contains(point[i])), "{curve}: {point:?} is not in {sides:?}");
            confined += 1;
        }
    }
    assert!(confined > 30, "{confined}");
}

#[test]
fn open_and_infinite_ranges_never_bound_the_optimum_above_a_planted_point() {
    let (mut random, mut everywhere) = (random(1604), 0);
    for trial in 0..48 {
        let (curve, parameters) = (CURVES[trial % CURVES.len()], if trial < 36 { ["a", "b", "c"] } else { EVERYWHERE });
        let (problem, point, value) = planted(curve, &parameters, &mut random);
        let answer = solved(&problem, false);
        let is_inside = answer.search_box.iter().zip(point).all(|(side, x)| side.contains(x));
        assert!(!is_inside || answer.objective.lo <= value, "{curve} at {point:?}: {answer}");
        everywhere += usize::from(answer.chosen.is_empty() && answer.status == crate::Status::Proved);
    }
    assert!(everywhere > 12, "{everywhere}");
}
