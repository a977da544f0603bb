//! Seeded property tests: whatever is planted in a box must survive every rule.

mod branches;
mod each;
mod losses;
mod on_device;
mod open_ranges;
mod rules;
mod searches;
mod structure;

use super::affine_pass::FitCell;
use super::task::{Fit, Purpose, Worker};
use crate::eval::tests::{Random, oracle, problem};
use crate::interval::Interval;
use crate::numeric::levenberg_marquardt::LevenbergMarquardt;
use crate::problem::Problem;
use crate::proofs::system::points;
use crate::search::{Job, Task};
use crate::testing::{exactly, first_job, resources};
use rand::RngExt;
use rand::seq::IndexedRandom;

/// The right side, and the parameters.
type Model = (&'static str, &'static [&'static str]);

/// Models that are bounded in another spelling, or in other coordinates.
const RESPELT: [Model; 6] = [
    ("a*exp(b*(1 - x) + b^2*c^2/4)*erfc((1 + b*c^2/2 - x)/c)", &["a=0.2..2", "b=0.1..9", "c=0.1..3"]),
    ("a*exp(b - c*x)/(1 + exp(b - c*x))", &["a=0..3", "b=0..4", "c=0..3"]),
    ("b*(a + x + 1 - sqrt((a + x + 1)^2 - 4*a*x))/(2*a)", &["a=0..3", "b=0.5..2"]),
    ("a/(1 + (x*a*b)^2)", &["a=0..3", "b=0..3"]),
    ("sqrt(1 + exp(a - b*(x + 9)))", &["a=0..9", "b=0..1"]),
    ("a*(exp(-exp(b)*x) - exp(-exp(c)*x))/(exp(c) - exp(b))", &["a=0.5..3", "b=-2..1", "c=-2..1"]),
];

/// With thresholds, and with a test that is none.
const BRANCHED: [Model; 5] = [
    ("if(x < c, a, b)", &["a=-2..2", "b=-2..2", "c=0..4"]),
    ("if(x <= c, a, a*exp(-b*(x - c)))", &["a=0..3", "b=0..3", "c=0..4"]),
    ("a*(abs(x - b) < c) + x", &["a=0..3", "b=0..4", "c=0..2"]),
    ("if(x > b, a*(x - b)^c, 0)", &["a=0..3", "b=0..4", "c=0.5..2"]),
    ("if(a*x > 1, log(a*x) + b, b*x*a)", &["a=0..3", "b=-1..2"]),
];

/// Between them, these take every view: exact, factored, lifted, cleared, combined, with signs and without poles.
const MODELS: [Model; 25] = [
    ("a*exp(-b*x) + c", &["a=-3..3", "b=0..4", "c=-1..1"]),
    ("a*sin(b*x + c)", &["a=0.2..2", "b=0.5..6", "c=0..6"]),
    ("(a + b*x)/(1 + c*x + d*x^2)", &["a=-2..2", "b=-2..2", "c=-1..1", "d=0..1"]),
    ("a/b*exp(-((x - c)/b)^2)", &["a=0..3", "b=0..2", "c=0..4"]),
    ("a*(exp(x*(4 + b)) - 1)/10000000 + x/c", &["a=0..2", "b=-1..1", "c=0..3"]),
    ("a/(1 + exp(b - c*x))", &["a=0..3", "b=0..4", "c=0..3"]),
    ("a*(x + b)^c", &["a=0..2", "b=-1..2", "c=-1..1.5"]),
    ("cos(2*(x - a)) + cos(2*(x - b))", &["a=0..3", "b=0..3"]),
    ("sqrt(a*x + b) + c*x", &["a=-1..2", "b=-1..2", "c=-1..1"]),
    ("a*abs(x - b) + max(c*x, 1)", &["a=-2..2", "b=0..4", "c=0.5..2"]),
    ("log(a + x)*b + atan2(c, x - 2)", &["a=-1..3", "b=-1..1", "c=0.1..2"]),
    ("a*exp(-b*x) + c*exp(-d*x)", &["a=0.5..2", "b=0..3", "c=0.5..2", "d=0..3"]),
    ("a*x^2 + b*x + c", &["a=-1..1", "b=-1..1", "c=-1..1"]),
    ("tanh(a*(x - b)) + c^2*x", &["a=0.1..3", "b=0..4", "c=-1..1"]),
    ("a*(1 - exp(-b*x))/b + c", &["a=0.5..3", "b=-1..2", "c=-1..1"]),
    ("a*(x^b - 1)/b + sin(b*x)/b", &["a=0.5..3", "b=0..2"]),
    ("a*(exp(-b*x) - exp(-c*x))/(c - b)", &["a=0.5..3", "b=0..2", "c=0..3"]),
    ("a*exp(-(x/b)^c)", &["a=0.5..3", "b=0..3", "c=0..2"]),
    ("a/b*(1 - exp(-b*x/c))", &["a=0.5..3", "b=0.2..2", "c=0.5..4"]),
    ("a*x/(b + c*x) + d", &["a=0.5..3", "b=0.2..2", "c=0.1..2", "d=-1..1"]),
    ("a*sin(b*x + c*x - 1)", &["a=0.5..2", "b=0..2", "c=0.2..1"]),
    ("a*exp(-x/(b - 0.3)/9)", &["a=0.5..3", "b=-1..4"]),
    ("a*atan(x/b) + x/c", &["a=0.5..3", "b=-1..3.5", "c=-2..5"]),
    ("a*(1 - cos(b*x))/b^2", &["a=0.5..3", "b=-0.1..2"]),
    ("a*(x^b - x)/(b - 1)", &["a=0.5..2", "b=0..1.7"]),
];

/// A model with data from a random point, which is returned too.
fn simulated(model: usize, noise: f64, random: &mut Random, settings: &[(&str, &str)]) -> (Problem, Vec<f64>) {
    simulated_from(MODELS[model], noise, random, settings)
}

fn simulated_from(
    (model, parameters): Model,
    noise: f64,
    random: &mut Random,
    settings: &[(&str, &str)],
) -> (Problem, Vec<f64>) {
    let model = format!("y = {model}");
    let bare = problem("x,y\n1,1\n", &model, parameters, &[]);
    let xs: Vec<f64> = (0..random.random_range(9..70)).map(|_| f64::from(random.random_range(1..256)) / 64.0).collect();
    // This model takes zero to a power.
    let xs = [&xs[..], if model.contains("(x/b)^c") { &[0.0] } else { &[] }].concat();
    loop {
        let point: Vec<f64> =
            bare.search_box().iter().map(|side| side.lo + side.width() * random.random_range(0.1..0.9)).collect();
        let ys = xs.iter().map(|&x| {
            oracle::value(&bare.graph, bare.equations[0].right, &exactly(&point), &[x, x]).map(|y| y.to_f64())
        });
        if let Some(ys) = ys.collect::<Option<Vec<f64>>>().filter(|ys| ys.iter().all(|y| y.abs() < 30.0)) {
            let rows: String = xs
                .iter()
                .zip(ys)
                .map(|(x, y)| format!("{x},{:e}\n", y + noise * random.random_range(-1.0..1.0)))
                .collect();
            return (problem(&format!("x,y\n{rows}"), &model, parameters, settings), point);
        }
    }
}

fn task(problem: &Problem, on_gpu: bool) -> (Fit<'_>, Worker, Job) {
    let fit = Fit::new(problem, resources(on_gpu), Purpose::Isolate);
    let worker = fit.worker();
    (fit, worker, first_job())
}

/// A cell of any size that holds `point` and `margin` around it, often at a face.
fn cell_around(fit: &Fit, point: &[f64], margin: f64, random: &mut Random) -> FitCell {
    let (mut cell, size) = (fit.root_cell(), 10f64.powf(random.random_range(-4.0..0.5)));
    for (side, &x) in cell.sides.iter_mut().zip(point) {
        let mut reach = || margin + size * side.width() * random.random_range(-0.3f64..1.0).max(0.0).powi(2);
        *side = Interval::new(x - reach(), x + reach()).clamp(*side);
    }
    // The further sides get any width around their values at the point.
    let mut own: Vec<Interval> = points(point).chain(cell.sides[point.len()..].iter().copied()).collect();
    if margin == 0.0
        && random.random()
        && fit.views.narrow_further_sides(&mut *fit.worker().eval.host, &mut own, &mut Vec::new()).is_some()
    {
        for (side, &own) in cell.sides.iter_mut().zip(&own).skip(point.len()) {
            *side = own + Interval::new(-size * random.random::<f64>(), size * random.random::<f64>());
        }
    }
    cell
}

fn descend(fit: &Fit, worker: &mut Worker, point: &mut Vec<f64>) {
    let groups: Vec<u128> = (0..point.len()).map(|i| 1 << i).collect();
    let method = LevenbergMarquardt { bounds: &fit.squares.scale.root, groups: &groups, steps: 500, tolerance: 1e-18 };
    fit.local_search().descend(&mut worker.eval, method, fit.squares.rows, None, point);
}
