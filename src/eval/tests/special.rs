//! The rarer functions against the oracle: their values, derivatives, lines and inverses.

use super::arithmetic::{awkward_side, compile};
use super::oracle::{exact, holds, value};
use super::sweeps::{check_network, moderate_side, network};
use super::{Device, RARE_FORMULAS, devices, point_of, problem, random};
use crate::answer::Status;
use crate::eval::{Kernel, Network};
use crate::formula::{Graph, Node, Op, Tape};
use crate::interval::{Binary, Domain, Function, Interval, Special, Voigt};
use rand::RngExt;
use rug::Float;
use rug::float::Constant::Pi;

const LOSSES: [Function; 3] = [Function::HuberRoot, Function::CauchyRoot, Function::DevianceRoot];

fn applied(function: Function) -> (Graph, Node) {
    let mut graph = compile("a").0;
    let a = graph.node(Op::Parameter(0));
    let node = graph.apply(function, a);
    (graph, node)
}

/// A central difference. With this step, it is good to more digits than a double has.
fn derivative(graph: &Graph, node: Node, order: u32, a: Float) -> Option<Float> {
    let Some(lower) = order.checked_sub(1) else { return value(graph, node, &[a], &[]) };
    let step = exact(1.0) >> 60u32;
    let [left, right] = [a.clone() - &step, a + &step].map(|a| derivative(graph, node, lower, a));
    Some((right? - left?) / step / 2u32)
}

#[test]
fn the_roots_of_losses_and_their_derivatives_are_tight() {
    let sizes = [0.0, 0.5f64.powi(20), 0.125, 0.5, 0.75, 1.25, 1.5, 2.0, 2.5, 37.0, 1024.0];
    let near_one = [1.0 - 0.5f64.powi(20), 1.0, 1.0 + 0.5f64.powi(20)];
    let mut devices = devices();
    devices.retain(Device::takes_each_function);
    for function in LOSSES {
        let is_kink = |a: f64| function == Function::HuberRoot && (a.abs() - 1.0).abs() < 1e-3;
        let points: Vec<f64> = sizes.into_iter().chain(near_one).flat_map(|a| [a, -a]).collect();
        let boxes: Vec<Vec<Interval>> = points.iter().map(|&a| vec![Interval::point(a); 2]).collect();
        let (mut graph, root) = applied(function);
        let mut node = root;
        for order in 0..3 {
            let kernel = Kernel::without_rows(Tape::new(&graph, &[node], 1));
            for device in &mut devices {
                let allowed = if device.is_gpu { 1e-4 } else { 1e-13 } * 30f64.powi(order as i32);
                for (&a, range) in points.iter().zip(device.evaluator.range(&kernel, &boxes).unwrap()) {
                    let truth = derivative(&graph, root, order, exact(a));
                    let Some(truth) = truth.filter(|_| order == 0 || !is_kink(a)) else { continue };
                    let (range, size) = (range.unwrap(), truth.to_f64().abs() + if order == 2 { 1e-3 } else { 0.0 });
                    let slack = Interval::around(0.0, if order == 0 { 0.0 } else { 1e-20 * size });
                    let is_right = holds(range + slack, &truth) && range.width() <= allowed * size;
                    assert!(is_right, "{}: derivative {order} of {function:?} at {a} is {range:?}", device.name);
                }
            }
            node = graph.partials(&[node], 0)[0];
        }
    }
}

#[test]
fn the_roots_of_losses_keep_a_point_that_meets_its_goal() {
    let mut random = random(21);
    for function in LOSSES {
        let mut check = |side| {
            let (graph, root) = applied(function);
            let network = Network::new(&graph, &[root], 5, 1, 1);
            check_network(
                &format!("{function:?}"),
                (graph, root, network),
                &Device::takes_each_function,
                side,
                2000,
                &mut random,
            )
        };
        check(awkward_side);
        assert!(check(moderate_side) > 200, "{function:?}");
    }
}

#[test]
fn each_rare_function_keeps_a_point_that_meets_its_goal() {
    let mut random = random(22);
    let more =
        ["voigt(a, b, c)", "voigt(a*a*a*a*a, b*b, c*c)", "j0(9*a)", "gamma(4*a)", "if(a > 1, voigt(c, a, b*b), c)"];
    for formula in RARE_FORMULAS.into_iter().chain(more) {
        let takes = |device: &Device| device.takes(formula) && device.takes_each_function();
        let mut check = |side| check_network(formula, network(formula, &[]), &takes, side, 600, &mut random);
        check(awkward_side);
        assert!(check(moderate_side) > 10, "{formula}");
    }
}

/// Against MPFR's own function, or the textbook's formula.
#[test]
fn functions_that_are_written_in_others_mean_what_they_say() {
    fn pi() -> Float {
        Float::with_val(320, Pi)
    }
    type Truth = fn(Float, Float) -> Option<Float>;
    let cases: [(&str, Truth); 8] = [
        ("arccosh(a)", |a, _| (a >= 1).then(|| a.acosh())),
        ("arctanh(a)", |a, _| (a.clone().abs() < 1).then(|| a.atanh())),
        ("hypot(a, b)", |a, b| Some(a.hypot(&b))),
        ("j1(a)", |a, _| Some(a.j1())),
        ("sinc(a/4)", |a, _| Some(if a == 0 { exact(1.0) } else { (pi() * &a / 4u32).sin() / (pi() * a / 4u32) })),
        ("gaussian(a, -b)", |a, b| (b < 0).then(|| (-(a / &b).square() / 2u32).exp() / -b / (pi() * 2u32).sqrt())),
        ("lorentzian(a, -b)", |a, b| {
            (b < 0 || b == 0 && a != 0).then(|| -b.clone() / (a.square() + b.square()) / pi())
        }),
        ("lambertw(a*exp(a))", |a, _| Some(a)),
    ];
    let mut host = devices().remove(0).evaluator;
    for (formula, truth) in cases {
        let kernel = compile(formula).2;
        for (a, b) in [-0.75, 0.0, 0.375, 1.0, 1.5, 7.0].into_iter().flat_map(|a| [(a, -1.0), (a, 0.0), (a, 2.5)]) {
            let range = host.range(&kernel, &[vec![Interval::point(a), Interval::point(b)]]).unwrap()[0];
            let is_right = match (range, truth(exact(a), exact(b))) {
                (Some(range), Some(truth)) => holds(range, &truth) && range.width() < 1e-12,
                (range, truth) => range.is_none() && truth.is_none(),
            };
            assert!(is_right, "{formula} at {a}, {b} is {range:?}");
        }
    }
}

/// The convolution is a smooth integral, for which the trapezoidal rule gives every digit.
#[test]
fn voigts_profile_is_a_gaussian_convolved_with_a_lorentzian() {
    use std::f64::consts::PI;
    let gaussian = |x: f64, sigma: f64| (-0.5 * (x / sigma).powi(2)).exp() / (sigma * (2.0 * PI).sqrt());
    let lorentzian = |x: f64, gamma: f64| gamma / (PI * (x * x + gamma * gamma));
    let mut host = devices().remove(0).evaluator;
    for x in [0.0, -0.75, 2.5, 7.0, -40.0, 3000.0] {
        let kernel = compile(&format!("voigt({x}, a, b)")).2;
        let mut at = |a, b| host.range(&kernel, &[vec![Interval::point(a), Interval::point(b)]]).unwrap()[0];
        for (sigma, gamma) in [(1.0, 1.0), (2.0, 0.125), (0.0625, 3.0), (0.5, 0.25), (0.0, 1.5), (1.5, 0.0)] {
            let part =
                |k: i32| gaussian(f64::from(k) / 128.0, 1.0) * lorentzian(x - sigma * f64::from(k) / 128.0, gamma);
            let truth = if gamma == 0.0 { gaussian(x, sigma) } else { (-1280..=1280).map(part).sum::<f64>() / 128.0 };
            let range = at(sigma, gamma).unwrap();
            let allowed = 1e-12 / (1.0 + x.abs());
            assert!(range.width().max((range.lo - truth).abs()) < allowed, "{x}, {sigma}, {gamma}: {range:?}");
        }
        assert!([at(0.0, 0.0), at(-1.0, 2.0), at(2.0, -1.0)].iter().all(Option::is_none));
    }
}

#[test]
fn rare_functions_are_tight_far_and_near() {
    let (ordinary, far) = ([0.0625, 0.3125, 0.75, 1.375, 2.75, 5.5, 9.25, 13.5], [1e-9, 27.25, 100.5, 1000.5, 1e9]);
    let mut devices = devices();
    devices.retain(Device::takes_each_function);
    for name in ["logistic", "softplus", "erfcx", "gamma", "lgamma", "j0", "j1", "i0", "i1", "lambertw", "sinc"] {
        let (graph, node, kernel) = compile(&format!("{name}(a)"));
        for device in &mut devices {
            let sizes =
                ordinary.into_iter().chain(far.into_iter().filter(|&a| !device.is_gpu && (a < 1e4 || name != "sinc")));
            let points: Vec<f64> = sizes.flat_map(|a| [a, -a]).collect();
            let boxes: Vec<Vec<Interval>> = points.iter().map(|&a| vec![Interval::point(a); 2]).collect();
            let (allowed, most) = if device.is_gpu { (1e-3, 1e16) } else { (2e-12, 1e300) };
            for (&a, range) in points.iter().zip(device.evaluator.range(&kernel, &boxes).unwrap()) {
                let truth = value(&graph, node, &[exact(a)], &[]).map(|truth| truth.to_f64().abs());
                let is_tight = range.zip(truth).map_or(range.is_none() && truth.is_none(), |(range, size)| {
                    let has_zeros = ["lgamma", "j0", "j1", "sinc"].contains(&name);
                    let floor = if has_zeros { 0.1 } else { 1.0 / most / allowed };
                    range.mignitude() > most || range.width() <= allowed * (size + floor)
                });
                assert!(is_tight, "{}: {name}({a}) is {range:?}", device.name);
            }
        }
    }
}

/// By the mean value theorem, a difference quotient of one order meets the range of the next. The
/// oracle vouches for the first order, and so for all.
#[test]
fn each_order_is_the_derivative_of_the_one_before() {
    use Special::*;
    let (mut random, mut devices) = (random(23), devices());
    devices.retain(Device::takes_each_function);
    for first in [LogRatio(0, 1), Erfcx(0), LogGamma, BesselJ(0), BesselI(0), Sinc(0)] {
        let (mut special, mut informative) = (first, 0);
        for order in 0..24 {
            let (factor, next) = special.derivative().unwrap();
            let ((graph, node), mut boxes, mut quotients) = (applied(Function::Special(next)), Vec::new(), Vec::new());
            for _ in 0..200 {
                let lo = random.random_range(-6.0..6.0f64).powi(3) / 4.0;
                let (x, mut domain) =
                    (Interval::new(lo, lo + 2f64.powf(random.random_range(-14.0..3.0))), Domain::new());
                let [below, above, _] = [Interval::point(x.lo), Interval::point(x.hi), x]
                    .map(|x| Function::Special(special).apply(x, &mut domain));
                let run = (Interval::point(x.hi) - Interval::point(x.lo)) * Interval::point(f64::from(factor));
                if !domain.partial {
                    boxes.push(vec![x; 2]);
                    quotients.push((above - below).over(run));
                }
            }
            let kernel = Kernel::without_rows(Tape::new(&graph, &[node], 1));
            for device in devices.iter_mut().filter(|device| !device.is_gpu || [0, 1, 4, 11].contains(&order)) {
                for (at, range) in device.evaluator.range(&kernel, &boxes).unwrap().into_iter().enumerate() {
                    let (range, quotient) = (range.unwrap(), quotients[at]);
                    assert!(range.intersect(quotient).is_some(), "{}: {next:?} on {:?}", device.name, boxes[at][0]);
                    informative += usize::from(range.hull(quotient).width() < 1e-2 * range.magnitude());
                }
            }
            special = next;
        }
        assert!(informative > 1000, "{first:?}: {informative}");
    }
}

/// Each moment at a point lies in the range and the plane of a box around it.
#[test]
fn the_planes_of_voigts_family_hold_its_values() {
    let (mut random, mut informative) = (random(24), 0);
    for round in 0..60_000 {
        let voigt = if round % 2 == 0 { Voigt::PROFILE } else { Voigt { order: round % 7, is_sine: random.random() } };
        let mut side = |centre: f64, scale: f64| {
            let radius = scale * 2f64.powf(random.random_range(-10.0..1.0));
            Interval::new(centre - radius, centre + radius)
        };
        let (t, share) = ((f64::from(round % 1009) / 100.0 - 5.0).powi(5), f64::from(round % 53) / 52.0);
        let sides = [side(t, 1.0 + t.abs()), side(share, 0.5).clamp(Interval::new(0.0, 1.0))];
        let [t, share] = sides.map(|side| Interval::point(point_of(side, &mut random)));
        let over = |[t, share]: [Interval; 2]| Binary::Voigt(voigt).apply(t, share, &mut Domain::new());
        let (value, range) = (over([t, share]), over(sides));
        let plane = Binary::Voigt(voigt).plane(sides, Interval::ENTIRE);
        let linear = plane.by_x * t + plane.by_y * share + plane.offset;
        assert!(value.intersect(range).and(value.intersect(linear)).is_some(), "{voigt:?} on {sides:?}");
        informative += usize::from(linear.width() < 0.1 * range.width());
    }
    assert!(informative > 10_000, "{informative}");
}

#[test]
fn an_unknown_function_gets_fitting_advice() {
    let (mut graph, sum, _) = compile("a + b");
    for (name, advice) in [("k", "`k*(...)`"), ("besselj", "`j0(x)`"), ("gama", "`gamma`?"), ("airy", "functions are")]
    {
        let message = graph.call(name, &[sum]).unwrap_err().to_string();
        assert!(message.contains(advice) && message.contains("product") == (name == "k"), "{message}");
    }
}

#[test]
fn a_line_shape_is_fitted_from_a_narrow_width_on() {
    let row = |x: f64| format!("{x},{}\n", (-x * x).exp() + 1.0 / (1.0 + x * x));
    let rows: String = (-10..=10).map(|i| row(f64::from(i) / 2.0)).collect();
    for (shape, width) in
        [("gaussian(x - m, s)", "s=0..5"), ("lorentzian(x - m, s)", "s=0..5"), ("voigt(x - m, s, s)", "s=0.01..5")]
    {
        let (model, limit) = (format!("y = a*{shape}"), [("time_limit", "60")]);
        let answer = problem(&format!("x,y\n{rows}"), &model, &["a=0..50", "m=-5..5", width], &limit).solve().unwrap();
        assert!(answer.status == Status::Proved && answer.solutions[0].sides[1].contains(0.0), "{shape}");
    }
}
