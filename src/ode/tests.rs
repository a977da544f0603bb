//! The enclosures hold the closed-form solutions, on every evaluator.

use super::integrator::{Grade, Request};
use super::squares::Squares;
use super::{Flow, Goals, Plain, Precision};
use crate::eval::cpu::Host;
use crate::eval::gpu::tests::translate_flow;
use crate::eval::kernels::flow::{Cause, Loss};
use crate::eval::tests::oracle::{exact, holds};
use crate::eval::tests::{all_formulas, devices, oracle, point_of, random, with_operands};
use crate::eval::{Depth, Gram, Line, Lines, Orbit, Sums, cpu};
use crate::formula::{Node, Source};
use crate::interval::Interval;
use crate::interval::lanes::Simd;
use crate::problem::rules::{Rule, Rules};
use crate::problem::table::Table;
use crate::problem::{EventText, Kind, OdeText, Problem, Settings, Statement};
use crate::testing::{box_around, exactly, resources};
use nalgebra::DMatrix;
use rand::RngExt;
use rand_pcg::Pcg64Mcg;
use rug::Float;

/// The oracle rounds too, which shows where a line is exact.
const ORACLE_ERROR: f64 = 1e-90;

/// Each state is its name, its initial value and its rate. Each model is `closed form = state`.
/// Each event is its time, its state, `+` or `=`, and its amount. Rows are separated by spaces.
fn with_events(ranges: &[&str], states: &[[&str; 3]], events: &[[&str; 4]], models: &[&str], table: &str) -> Problem {
    let (mut statement, source) =
        (Statement::from_arguments(Kind::Fit, ranges, &[""; 0]).unwrap(), |text: &str| Source::new(text, "test"));
    let event = |&[time, state, how, amount]: &[&str; 4]| EventText {
        time: source(time),
        state: source(state),
        amount: source(amount),
        adds: how == "+",
    };
    statement.models = models.iter().copied().map(source).collect();
    statement.ode = Some(OdeText {
        time: source("t"),
        start: None,
        states: states.iter().map(|state| state.map(source)).collect(),
        events: events.iter().map(event).collect(),
        experiment: table.contains("run").then(|| source("run")),
    });
    let (text, settings) = (table.replace(' ', "\n") + "\n", Settings::default());
    let table = Table::from_bytes(text.into(), "test".into(), &settings.table, &Default::default()).unwrap();
    Problem::with_table(&statement, Some(&table), settings).unwrap()
}

fn system(ranges: &[&str], states: &[[&str; 3]], models: &[&str], times: &str) -> Problem {
    with_events(ranges, states, &[], models, &format!("t {times}"))
}

fn decay() -> Problem {
    system(&["a=0.5..2", "b=0.25..2"], &[["y", "a", "-b*y"]], &["a*exp(-b*t) = y"], "3 0 0.5 3 7.25")
}

fn compartments() -> Problem {
    let (states, d) = ([["u", "1", "-(a + c)*u + b*v"], ["v", "0", "c*u - b*v"]], "sqrt((a - b + c)^2 + 4*b*c)");
    let model = format!("c/{d}*(exp(-(a + b + c - {d})/2*t) - exp(-(a + b + c + {d})/2*t)) = v");
    system(&["a=0.125..1", "b=1..2", "c=0.125..2"], &states, &[&model], "1 2 3 4 6 8")
}

/// Two runs, each with a dose that is added at a row, one that is set between rows, and a saturating state beside them.
fn dosed() -> Problem {
    let states = [["y", "dose", "-b*y"], ["z", "1", "a/(1 + z)"]];
    let events = [["2", "y", "+", "a*dose"], ["again", "y", "=", "a^2"]];
    let y = "if(t >= again, a^2*exp(-b*(t - again)), dose*exp(-b*t) + if(t >= 2, a*dose*exp(-b*(t - 2)), 0)) = y";
    let table = "t,run,dose,again 1,A,1,3.5 2,A,1,3.5 4,B,3,4 3,A,1,3.5 5,A,1,3.5 2.5,B,3,4";
    with_events(&["a=0.5..2", "b=0.25..1"], &states, &events, &[y, "sqrt(4 + 2*a*t) - 1 = z"], table)
}

/// Between them, the first three have every kind of instruction.
fn closed_forms() -> Vec<Problem> {
    let (two, growth) = (["a=1..2", "b=0.5..1"], ["a=0.125..0.5", "b=0.5..2"]);
    let lagged = [["y", "0", "a*max(t - b, 0) + step(t - 2*b)"]];
    let turning = [["u", "a", "-b*v"], ["v", "0", "b*u"]];
    let infused = "1 + b*min(t, a) + b*max(t - 2 - b, 0) = y";
    vec![
        dosed(),
        system(&two, &lagged, &["a*max(t - b, 0)^2/2 + max(t - 2*b, 0) + 1 = y + 1"], "0.75 2.5"),
        system(&two, &[["y", "0", "a*exp(-b*y)"]], &["log(1 + a*b*t)/b = y"], "1 2.5"),
        decay(),
        system(&growth, &[["y", "a", "b*y*(1 - y)"]], &["1/(1 + (1/a - 1)*exp(-b*t)) = y"], "1 2 4 8"),
        system(&["a=1..2", "b=1..1.5"], &turning, &["a*cos(b*t) + 3 = u + 3", "a*sin(b*t) + 3 = v + 3"], "1 100"),
        compartments(),
        system(&two, &[["y", "1", "a*cos(b*t)*y"]], &["exp(a/b*sin(b*t)) = y"], "1 2.5 6"),
        system(&two, &[["y", "a", "-y^b/4"]], &["(a^(1 - b) - (1 - b)*t/4)^(1/(1 - b)) = y"], "1 2")
            .within(&[Interval::ENTIRE, Interval::new(0.5, 0.875)], None),
        system(&two, &[["y", "b", "a*sqrt(t)"]], &["b + 2*a*t*sqrt(t)/3 = y"], "0.5 2"),
        system(&two, &[["y", "1", "if(0 < t < a or t > 2 + b, b, 0)"]], &[infused], "0.5 2 4"),
        system(&two, &[["y", "a", "-min(b*y, b)"]], &["if(b*t < a - 1, a - b*t, exp(a - 1 - b*t)) = y"], "0.5 3"),
    ]
}

fn host() -> Box<dyn Host> {
    cpu::new(Simd::best(), Default::default())
}

fn flow(problem: &Problem) -> Flow<'static> {
    let rights: Vec<Node> = problem.equations.iter().map(|equation| equation.right).collect();
    Flow::of(problem, &rights, &problem.data, Goals::default(), resources(false).limits)
}

fn truth(problem: &Problem, point: &[f64], place: usize) -> Float {
    let (m, columns) = (problem.equations.len(), &problem.data.columns);
    let cells: Vec<f64> = columns.iter().map(|column| column[place / m].lo).collect();
    oracle::value(&problem.graph, problem.equations[place % m].left, &exactly(point), &cells).unwrap()
}

/// Checks that each line holds its value at a point, and returns the largest relative width of a range.
fn check(lines: &Lines, point: &[f64], value: impl Fn(usize) -> Float, name: &str) -> f64 {
    let width = |(place, line): (usize, &Line)| {
        let terms = point.iter().zip(&lines.frame).zip(lines.terms(place).0).filter(|(_, slope)| **slope != 0.0);
        let linear = terms.fold(exact(line.centre), |sum, ((&x, &(centre, radius)), &slope)| {
            sum + (exact(x) - centre) / radius * slope
        });
        let truth = value(place);
        let is_held =
            holds(line.range, &truth) && (linear - &truth).abs() <= line.error + ORACLE_ERROR && !line.undefined;
        assert!(is_held, "{name}: line {place} at {point:?} in {:?}: {truth:.17} is not in {line:?}", lines.sides);
        line.range.width() / truth.to_f64().abs()
    };
    lines.lines.iter().enumerate().map(width).fold(0.0, f64::max)
}

/// Points, each with a box around it. The errors of a polynomial are largest at the corners, so many are one.
fn planted(problem: &Problem, count: usize, random: &mut Pcg64Mcg) -> (Vec<Vec<f64>>, Vec<Vec<Interval>>) {
    let root = problem.search_box();
    let one = |_| {
        let inner: Vec<f64> = root.iter().map(|&side| point_of(side, random)).collect();
        let sides = box_around(&root, &inner, random);
        (sides.iter().map(|&side| point_of(side, random)).collect(), sides)
    };
    (0..count).map(one).unzip()
}

#[test]
fn enclosures_hold_the_closed_forms_on_every_evaluator() {
    let (mut random, mut devices) = (random(1000), devices());
    for (at, problem) in closed_forms().into_iter().enumerate() {
        let (flow, (points, boxes)) = (flow(&problem), planted(&problem, 64, &mut random));
        // Each shader takes seconds to compile.
        let takes = |device: &&mut crate::eval::tests::Device| match device.is_gpu {
            true if std::env::var_os("THOROUGH").is_none() => {
                at == 0 && !device.is_spared() || at < 3 && device.takes_each_function()
            }
            _ => true,
        };
        for device in devices.iter_mut().filter(takes) {
            let mut batch: Vec<Lines> = boxes.iter().cloned().map(Lines::over).collect();
            flow.lines(&mut *device.evaluator, &mut batch, f64::INFINITY).unwrap();
            let name = format!("{}, system {at}", device.name);
            let is_tight = |(lines, point): &(&Lines, &Vec<f64>)| {
                check(lines, point, |place| truth(&problem, point, place), &name) < 0.2
            };
            let tight = batch.iter().zip(&points).filter(is_tight).count();
            assert!(tight >= 12, "{name}: {tight}");
        }
    }
}

#[test]
fn a_point_is_enclosed_to_nine_digits_and_the_plain_solution_agrees() {
    let (mut random, mut host) = (random(1001), host());
    for (at, problem) in closed_forms().iter().enumerate().flat_map(|own| [own; 3]) {
        let point: Vec<f64> = problem.search_box().iter().map(|side| random.random_range(side.lo..side.hi)).collect();
        let sides: Vec<Interval> = point.iter().map(|&x| Interval::point(x)).collect();
        let request = Request { grade: Grade::Point, radius: f64::INFINITY, accuracy: 0.0, most_steps: 5000 };
        let lines = flow(problem).integrator.run_one(&mut *host, request, &sides).0.lines;
        let width = check(&lines, &point, |place| truth(problem, &point, place), "a point");
        assert!(width < 1e-9 && !lines.lines.iter().any(|line| line.partial), "system {at}: {width}");
        // Each residual is a closed form less its state, and so is zero with all its derivatives.
        let normal = Squares::new(problem, false, resources(false).limits).normal(&point, Precision::Fine, 1.0);
        assert!(normal.value < 1e-12 && normal.matrix.amax() < 1e-6, "system {at}: {} {}", normal.value, normal.matrix);
    }
}

#[test]
fn the_plain_solution_steps_over_no_pulse() {
    for (rate, area) in [
        ("if(40 < t < 40.5, a, 0)", "a/2"),
        ("if(t > 20 + b, if(t < 20.0625 + b, a, 0), 0)", "a/16"),
        ("a*max(0, 1 - 8*abs(t - 31))", "a/8"),
        ("a*exp(-(64*(t - 33 - b))^2)", "a*sqrt(pi)/64"),
        ("a*(tanh(900*(t - 27)) - tanh(900*(t - 27.25)))", "a/2"),
        ("a*(t - 12*floor(t/12) < 0.125)", "7*a/8"),
        ("a*(t*(80 - t) > 1599.75)", "a"),
        ("a*(16*t - floor(16*t) < 0.0625)", "5*a"),
        ("a*exp(min(t, 20) - t) + 1024*(40.3 < t < 40.3 + 1/1024)", "21*a + 1"),
        ("a*sin(t/20)^20000", "20*a*sqrt(pi/10000)*(1 - 1/80000)"),
    ] {
        let problem = system(&["a=1..2", "b=0..1"], &[["y", "1", rate]], &[&format!("1 + {area} = y")], "80");
        let squares = Squares::new(&problem, false, resources(false).limits);
        let [rough, fine] = [Precision::Rough, Precision::Fine].map(|own| squares.normal(&[1.5, 0.3], own, 1.0).value);
        assert!(rough.sqrt() < 1e-3 && fine.sqrt() < 1e-7, "{rate}: {rough:e}, {fine:e}");
    }
}

#[test]
fn the_plain_solution_ends_where_its_pulses_become_too_many() {
    let problem = system(&["a=1..2"], &[["y", "0", "a*(t - floor(t) < 0.0625)"]], &["a*t/16 = y"], "10 1000000");
    let plain = Plain::of(&problem, &[problem.equations[0].right], &problem.data);
    let values = plain.solve(&[1.0], false, Precision::Fine, 1.0).values;
    assert!((values[0] - 0.625).abs() < 1e-7 && values[1].is_nan(), "{values:?}");
}

#[test]
fn each_operation_is_integrated_as_simpsons_rule_does() {
    let mut host = host();
    for formula in all_formulas() {
        let (rate, model) =
            (with_operands(formula, "u", "v"), format!("{} = z", with_operands(formula, "p*exp(-t)", "2 + t")));
        let problem = system(&["p=0.5..0.5"], &[["u", "p", "-u"], ["v", "2", "1"], ["z", "0", &rate]], &[&model], "1");
        let mut batch = [Lines::over(problem.search_box())];
        flow(&problem).lines(&mut *host, &mut batch, f64::INFINITY).unwrap();
        let at =
            |t: f64| oracle::value(&problem.graph, problem.equations[0].left, &[exact(0.5)], &[t]).unwrap().to_f64();
        let simpson: f64 =
            (0..512).map(f64::from).map(|k| at(k / 512.0) + 4.0 * at((k + 0.5) / 512.0) + at((k + 1.0) / 512.0)).sum();
        let (line, simpson) = (batch[0].lines[0], simpson / 3072.0);
        assert!(
            (line.centre / simpson - 1.0).abs() < 1e-10 && line.error < 1e-8 * simpson.abs(),
            "{formula}: {line:?}"
        );
    }
}

#[test]
fn enclosures_hold_across_the_jumps_of_floor() {
    let (mut random, mut host, ranges) = (random(1010), host(), ["a=0.25..0.75", "b=0.5..0.75"]);
    let in_time = system(&ranges, &[["y", "1", "a*floor(t + b)"]], &["1 + a*(2*b + 1) = y"], "2");
    let in_state = system(&ranges, &[["y", "a", "b + b*floor(y)"]], &["a + b + max(a + b - 1, 0) = y"], "1");
    for problem in [in_time, in_state] {
        let (points, boxes) = planted(&problem, 16, &mut random);
        let mut batch: Vec<Lines> = boxes.into_iter().map(Lines::over).collect();
        flow(&problem).lines(&mut *host, &mut batch, f64::INFINITY).unwrap();
        for (lines, point) in batch.iter().zip(&points) {
            check(lines, point, |place| truth(&problem, point, place), "floor");
        }
    }
    // From either side, the rate leads back to 1. So no solution goes on from there.
    let chattering = system(&["a=0.5..0.5"], &[["y", "a", "1 - 2*floor(y)"]], &["1 = y"], "0.25 1");
    let mut batch = [Lines::over(chattering.search_box())];
    flow(&chattering).lines(&mut *host, &mut batch, f64::INFINITY).unwrap();
    assert!(batch[0].lines[1].partial, "{:?}", batch[0].lines);
}

#[test]
fn the_shader_of_each_system_translates_to_spirv_msl_hlsl_and_glsl() {
    for problem in closed_forms() {
        translate_flow(flow(&problem).integrator.kernel(Grade::Wide));
    }
}

/// Lines that say nothing, over each box.
fn cleared(flow: &Flow, boxes: &[Vec<Interval>]) -> Vec<Orbit> {
    let mut orbits: Vec<Orbit> = boxes.iter().cloned().map(Orbit::over).collect();
    orbits.iter_mut().for_each(|orbit| flow.integrator.kernel(Grade::Wide).clear(orbit));
    orbits
}

fn compare(flow: &Flow, orbits: &mut [Orbit], radius: f64) {
    for orbit in orbits {
        let coarsest = flow.coarsest(&orbit.lines.sides);
        flow.comparison.as_ref().unwrap().narrow(&flow.integrator, &mut *host(), orbit, radius, coarsest);
    }
}

#[test]
fn the_exact_solution_of_a_linear_system_holds_every_solution_however_stiff() {
    let (mut random, mut host, mut systems) = (random(1013), host(), closed_forms());
    systems.retain(|problem| flow(problem).linear.is_some());
    assert_eq!(systems.len(), 3);
    let stiff = [["y", "2", "a*(b - y)"]];
    systems.push(system(&["a=1e3..1e7", "b=0.5..1"], &stiff, &["b + (2 - b)*exp(-a*t) = y"], "1e-7 1e-3 2"));
    let mut late = system(&["a=0.5..2"], &[["y", "1", "-a*y"]], &["exp(-a*(t - 2)) = y"], "2 3");
    late.ode.as_mut().unwrap().start = Interval::point(2.0);
    systems.push(late);
    let (chain, model) = ([["u", "dose", "-a*u"], ["v", "0", "(u*a*b - 0*v)/b"]], "dose*(1 - exp(-a*t)) = v");
    systems.push(with_events(&["a=0.5..300", "b=1..2"], &chain, &[], &[model], "t,run,dose 1,A,1 0.25,B,3 2,B,3"));
    for (at, problem) in systems.iter().enumerate() {
        let (flow, (points, mut boxes)) = (flow(problem), planted(problem, 40, &mut random));
        boxes[0] = points[0].iter().map(|&x| Interval::point(x)).collect();
        for (count, (mut orbit, point)) in cleared(&flow, &boxes).into_iter().zip(&points).enumerate() {
            // Another evaluator may have framed the box more widely.
            orbit.lines.frame.iter_mut().for_each(|frame| frame.1 *= 1.0 + (count % 2) as f64 / 64.0);
            flow.linear.as_ref().unwrap().improve(&mut *host, &mut orbit).unwrap();
            let width = check(&orbit.lines, point, |place| truth(problem, point, place), &format!("system {at}"));
            assert!((count > 0 || width < 1e-6) && !orbit.lines.lines.iter().any(|line| line.partial), "{at}: {width}");
        }
    }
    let powered = |model: &str| flow(&system(&["a=0..1"], &[["y", "1", "-a*y"]], &[model], "1")).linear.is_some();
    assert!(powered("t = y^1.5 + 10^a") && !powered("t = y + a^(t - 1)"));
    let fed = flow(&system(&["a=1..2"], &[["y", "0", "1e8 - a*y"]], &["t = y"], "1"));
    assert!(!fed.linear.as_ref().unwrap().is_stiff(&mut *host, &fed.root, false));
    let pole = system(&["a=-1..1"], &[["y", "1", "-y/(1/a)"]], &["exp(-a*t) = y"], "1");
    let (flow, root) = (flow(&pole), pole.search_box());
    let mut orbit = cleared(&flow, &[root]).remove(0);
    flow.linear.as_ref().unwrap().improve(&mut *host, &mut orbit).unwrap();
    assert!(orbit.lines.lines[0].partial);
}

#[test]
fn brackets_hold_every_solution_of_a_cooperative_system() {
    let (mut random, mut systems) = (random(1002), closed_forms());
    systems.iter_mut().for_each(|problem| problem.settings.rules = Rules::of(&[Rule::Bracket]));
    let cooperative: Vec<usize> = (0..systems.len()).filter(|&at| flow(&systems[at]).is_cooperative()).collect();
    assert_eq!(cooperative, [2, 3, 6]);
    for problem in cooperative.into_iter().map(|at| &systems[at]) {
        let (flow, (points, boxes)) = (flow(problem), planted(problem, 40, &mut random));
        let mut orbits = cleared(&flow, &boxes);
        flow.bracket
            .as_ref()
            .unwrap()
            .narrow(&flow.integrator, &mut *host(), &mut Vec::from_iter(&mut orbits))
            .unwrap();
        for (orbit, point) in orbits.iter().zip(&points) {
            assert!(check(&orbit.lines, point, |place| truth(problem, point, place), "brackets").is_finite());
        }
    }
}

#[test]
fn differential_inequalities_hold_every_solution_even_of_a_stiff_system() {
    let mut random = random(1004);
    let stiff =
        system(&["a=1e6..1e9", "b=0.5..1"], &[["y", "2", "a*(b - y)"]], &["b + (2 - b)*exp(-a*t) = y"], "1e-7 1 2");
    for (at, problem) in closed_forms().into_iter().chain([stiff]).enumerate() {
        let (flow, (points, boxes)) = (flow(&problem), planted(&problem, 24, &mut random));
        let mut orbits = cleared(&flow, &boxes);
        compare(&flow, &mut orbits, f64::INFINITY);
        for (orbit, point) in orbits.iter().zip(&points) {
            check(&orbit.lines, point, |place| truth(&problem, point, place), &format!("system {at}"));
        }
        assert!(
            orbits.iter().any(|orbit| orbit.lines.lines.iter().any(|line| line.range.width() < 1.0)),
            "system {at}"
        );
    }
}

#[test]
fn differential_inequalities_hold_and_stay_finite_across_a_zero_over_zero() {
    let mut random = random(1011);
    let uptake = system(
        &["a=0.5..2", "b=0..1"],
        &[["u", "0", "a"], ["v", "0", "u/(b + u)"], ["w", "1", "-(3*b - 2*u)/(u + b)"]],
        &["t - b/a*log(1 + a*t/b) = v", "1 + 2*t - 5*b/a*log(1 + a*t/b) = w"],
        "0.25 1",
    );
    let rivals = system(
        &["a=0..1", "b=0..1"],
        &[["u", "a", "u/(u + v)"], ["v", "b", "v/(u + v)"]],
        &["a + a*t/(a + b) = u", "b + b*t/(a + b) = v"],
        "0.25 1",
    );
    for problem in [uptake, rivals] {
        let (flow, root) = (flow(&problem), problem.search_box());
        for _ in 0..60 {
            let near_end = |side: &Interval| side.lo + side.width() * 10f64.powf(random.random_range(-4.0..0.0));
            let point: Vec<f64> = root.iter().map(near_end).collect();
            let from_end = |(side, &x): (&Interval, &f64)| Interval::new(if side.lo == 0.0 { 0.0 } else { x }, x);
            let mut orbits = cleared(&flow, &[root.iter().zip(&point).map(from_end).collect()]);
            orbits[0].loss = random.random_bool(0.5).then_some(Loss { cause: Cause::Escape, time: 0.0 });
            compare(&flow, &mut orbits, f64::INFINITY);
            let width = check(&orbits[0].lines, &point, |place| truth(&problem, &point, place), "0/0");
            assert!(width.is_finite(), "{point:?}");
        }
    }
}

/// This rate is `-pi/2 sign(u)`. It jumps down where it is undefined, though its slope is enclosed by -1 and above.
#[test]
fn differential_inequalities_follow_no_slope_across_a_point_where_a_rate_is_undefined() {
    let mut random = random(1013);
    let problem = system(&["a=-1..1"], &[["u", "a", "-atan(1/u) - atan(u)"]], &["a - pi*t/2 = u"], "0.03125");
    let flow = flow(&problem);
    for _ in 0..20 {
        let point = [random.random_range(0.05..0.08)];
        let mut orbits = cleared(&flow, &[vec![Interval::new(random.random_range(-0.01..0.0), 1.0)]]);
        compare(&flow, &mut orbits, f64::INFINITY);
        check(&orbits[0].lines, &point, |place| truth(&problem, &point, place), "a jump");
    }
}

#[test]
fn a_mass_balance_keeps_each_point_within_the_radius_and_rules_out_a_wrong_total() {
    let (mut random, states) = (random(1012), [["u", "1", "-a*u - b*u"], ["v", "0", "a*u"]]);
    let table = "t,p,q 0.5,0.625,0.25 1,0.375,0.4375 2,0.125,1.125 3,0.0625,1.1875";
    let problem =
        with_events(&["a=0.25..9", "b=0..1"], &states, &[["1.5", "v", "+", "0.5"]], &["p = u", "q = v"], table);
    let residual = |point: &[f64], place: usize| {
        let column = |name: &str| problem.data.names.iter().position(|own| own == name).unwrap();
        let [t, p, q] = ["t", "p", "q"].map(|name| problem.data.columns[column(name)][place / 2].lo);
        let sum = exact(point[0]) + point[1];
        let u = (-sum.clone() * t).exp();
        if place.is_multiple_of(2) {
            p - u
        } else {
            q - (1.0f64 - u) * point[0] / sum - if t > 1.5 { 0.5 } else { 0.0 }
        }
    };
    let flow = Flow::of(&problem, &problem.residuals(), &problem.data, Goals::default(), resources(false).limits);
    let narrowed = |sides: Vec<Interval>, radius: f64| {
        let mut orbits = cleared(&flow, &[sides]);
        compare(&flow, &mut orbits, radius);
        orbits.remove(0).lines
    };
    for _ in 0..200 {
        let point = [random.random_range(0.5..0.9), random.random_range(0.1..0.5)];
        let radius = (0..8).map(|place| residual(&point, place).to_f64().powi(2)).sum::<f64>().sqrt() * (1.0 + 1e-12);
        let lines = narrowed(box_around(&problem.search_box(), &point, &mut random), radius);
        check(&lines, &point, |place| residual(&point, place), "a balance");
    }
    // Without a loss the total stays at 1, which the data do not allow, whatever flows between the states.
    let lines = narrowed(vec![Interval::new(0.25, 9.0), Interval::ZERO], 0.05);
    assert!(flow.integrator.schedule.rules_out(&lines.lines, 0.05));
}

#[test]
fn only_states_that_cannot_turn_negative_are_confined() {
    let confined = |states: &[[&str; 3]], events: &[[&str; 4]]| -> Vec<bool> {
        let problem = with_events(&["a=0..2", "b=-1..1"], states, events, &["t = u"], "t 1 2");
        flow(&problem).integrator.system.confines.iter().map(|confine| confine.lo == 0.0).collect()
    };
    assert_eq!(confined(&[["u", "a", "b*u*v"], ["v", "0", "a*u/(1 + u) - v"]], &[["1", "u", "+", "a"]]), [true, true]);
    assert_eq!(confined(&[["u", "a", "-u"], ["v", "0", "u"]], &[["1", "u", "+", "b"]]), [false, false]);
    assert_eq!(confined(&[["u", "b", "-u"], ["v", "1", "u - v"], ["w", "1", "-a"]], &[]), [false; 3]);
    // From zero, this one may also fall as -t^1.5.
    assert_eq!(confined(&[["u", "0", "cbrt(u)"], ["v", "1", "1 - t"]], &[]), [false; 2]);
}

/// Logistic growth beside a hidden decay, with data that is far from most solutions.
fn measured() -> (Problem, impl Fn(&[f64], usize) -> Float) {
    let (states, model) = ([["y", "a", "b*y*(1 - y)"], ["z", "1", "-b*z"]], ["2*seen = 2*y", "0 = z/8"]);
    let table = "t,seen 1,0.25 2,0.5 3,0.75 4,0.875 6,1 8,1";
    let problem = with_events(&["a=0.01..0.5", "b=0.25..3"], &states, &[], &model, table);
    let columns = problem.data.columns.clone();
    let residual = move |point: &[f64], place: usize| {
        let [seen, t] = [0, 1].map(|column| columns[column][place / 2].lo);
        let decay = (-exact(point[1]) * t).exp();
        if place % 2 == 1 {
            -decay / 8.0
        } else {
            (exact(seen) - ((exact(point[0]).recip() - 1.0f64) * decay + 1.0f64).recip()) * 2.0f64
        }
    };
    (problem, residual)
}

#[test]
fn corrections_and_bounds_keep_each_point_within_the_radius_on_every_evaluator() {
    let ((problem, residual), mut random) = (measured(), random(1005));
    let squares = Squares::new(&problem, false, resources(false).limits);
    for device in devices().iter_mut().filter(|device| !device.is_gpu || device.takes_each_function()) {
        let (mut corrected, mut sharp) = (0, 0);
        for round in 0..if device.is_gpu { 6 } else { 60 } {
            let point = [random.random_range(0.08..0.14), random.random_range(0.95..1.2)];
            let value: f64 = (0..12).map(|place| residual(&point, place).to_f64().powi(2)).sum();
            let radius = value.sqrt() * if round % 2 == 0 { 1.0 + 1e-12 } else { 1.5 };
            let wide = |(root, x): (Interval, f64), random: &mut Pcg64Mcg| {
                let (width, share) =
                    (x * 10f64.powf(random.random_range(-1.5..0.2)), point_of(Interval::new(0.0, 1.0), random));
                Interval::new(x - share * width, x + (1.0 - share) * width).clamp(root)
            };
            let mut around =
                |_| problem.search_box().into_iter().zip(point).map(|own| wide(own, &mut random)).collect();
            let boxes: Vec<Vec<Interval>> = (0..32).map(&mut around).collect();
            let mut batch: Vec<Lines> = boxes.iter().cloned().map(Lines::over).collect();
            squares.bounded().lines(&mut *device.evaluator, &mut batch, radius).unwrap();
            for lines in &batch {
                check(lines, &point, |place| residual(&point, place), &device.name);
                corrected += usize::from(lines.lines.iter().any(|line| line.partial && line.error.is_finite()));
            }
            let mut grams: Vec<Gram> =
                boxes.into_iter().map(|sides| Gram { sides, scale: 1.0, ..Gram::default() }).collect();
            squares.gram(&mut *device.evaluator, radius, &mut grams).unwrap();
            assert!(grams.iter().all(|gram| gram.floor <= value * (1.0 + 1e-13)), "{}: {point:?}", device.name);
            sharp += grams.iter().filter(|gram| gram.floor > 0.95 * value).count();
        }
        assert!(corrected > 0 && sharp > 0, "{}: {corrected} {sharp}", device.name);
    }
}

#[test]
fn sensitivities_enclose_the_derivatives_of_the_closed_form_across_an_event() {
    let (mut random, mut host) = (random(1003), host());
    let (states, events) = ([["y", "a", "-b*y/2"]], [["0.5", "y", "=", "y^2*exp(b/2)"]]);
    // After the event, y = a^2 exp(-b (t - 1/2)/2).
    let problem = with_events(&["a=0.5..2", "b=0.25..2"], &states, &events, &["t = y"], "t 1 2");
    let squares = Squares::new(&problem, false, resources(false).limits);
    for _ in 0..10 {
        let [a, b] = [(); 2].map(|()| random.random_range(0.6..1.9));
        let mut sums = Sums::over([a, b].map(|x| Interval::around(x, 1e-6)).to_vec());
        squares.sums(&mut *host, &DMatrix::identity(2, 2), Depth::Hessian, &mut sums).unwrap();
        let total = |term: &dyn Fn(f64, f64, f64) -> f64| {
            let own = |t: f64| (t, 0.5 * t - 0.25);
            [1.0, 2.0].map(own).map(|(t, age)| 2.0 * term(t, age, a * a * (-b * age).exp())).iter().sum::<f64>()
        };
        let slope = total(&|t, age, y| (t - y) * age * y);
        assert!(
            sums.gradient[1].contains(slope)
                && sums.hessian[1].contains(total(&|t, age, y| (t - 2.0 * y) * age * 2.0 * y / a))
        );
        assert!(sums.hessian[1].width() < 1e-3);
        assert!((2.0 * squares.normal(&[a, b], Precision::Fine, 1.0).slope[1] - slope).abs() < 1e-6);
    }
}
