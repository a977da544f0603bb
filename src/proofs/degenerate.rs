//! Proves feasibility where rounding cannot: on a face, at a kink, or where constraints only touch.
//!
//! Some parameters get exact values, which are put into the conditions in exact arithmetic. Those
//! that become constants are decided. What is left is a problem of the usual kind.

use super::feasible::{Conditions, scales};
use super::system::points;
use crate::eval::Evaluators;
use crate::formula::{Binary, Graph, Node, Op};
use crate::interval::Interval;
use crate::problem::{Condition, Parameter, Problem};
use crate::tally;

/// A point is at a face, and a condition is tight, within this share of a typical distance.
const TIGHT: f64 = 1e-8;
/// A point that misses a condition by more than this share is not worth a try.
const MOST_MISS: f64 = 1e-6;
/// A fraction is meant by a number if it is this near, and this many times nearer than its size suggests. A local
/// search ends far from a degenerate point, but a small number may also be meant as it is.
const FRACTION_DISTANCES: [f64; 2] = [1e-4, 1e-12];
const FRACTION_SURPRISE: f64 = 1e3;
const LARGEST_DENOMINATOR: f64 = 1e6;
const LARGEST_NUMERATOR: f64 = 9e15;
/// The work for each node of the graph, in one attempt.
const PRICE_OF_NODE: u64 = 600;

#[derive(Clone, Copy)]
struct Attempt {
    /// Within what distance simple fractions get exact values too, beside integers and faces.
    fraction_distance: Option<f64>,
    /// Whether tight inequalities are taken as equations, as two that leave no room between them need.
    closes_tight: bool,
}

/// The first convergent of a continued fraction that is surprisingly near.
fn meant_fraction(x: f64, most_distance: f64) -> Option<(i128, i128)> {
    let (mut rest, mut last, mut before) = (x, (1.0, 0.0), (0.0, 1.0));
    loop {
        let whole = rest.round();
        (last, before) = ((whole * last.0 + before.0, whole * last.1 + before.1), last);
        let (numerator, denominator): (f64, f64) = last;
        (denominator.abs() <= LARGEST_DENOMINATOR && numerator.abs() <= LARGEST_NUMERATOR).then_some(())?;
        let distance = (x - numerator / denominator).abs();
        if distance <= most_distance && FRACTION_SURPRISE * distance * denominator * denominator <= 1.0 {
            return Some((numerator as i128, denominator as i128));
        }
        rest = 1.0 / (rest - whole);
    }
}

/// A constant at or next to `x` that the parameter may take.
fn exact_value(graph: &mut Graph, parameter: &Parameter, (x, scale): (f64, f64), attempt: Attempt) -> Option<Node> {
    let is_at = |end: Interval| end.magnitude() < f64::MAX && (x - end.middle()).abs() <= TIGHT * scale;
    let (numerator, denominator) = match () {
        () if parameter.is_integer => meant_fraction(x.round(), 0.0)?,
        () if parameter.is_fixed() || is_at(parameter.low) => return Some(parameter.ends[0]),
        () if is_at(parameter.high) => return Some(parameter.ends[1]),
        () => meant_fraction(x, attempt.fraction_distance?)?,
    };
    let (numerator, denominator) = (graph.integer(numerator), graph.integer(denominator));
    let node = graph.div(numerator, denominator);
    graph.value(node).filter(|value| parameter.low.hi <= value.lo && value.hi <= parameter.high.lo).map(|_| node)
}

/// The formulas with constants for some parameters. They keep their values wherever they were defined.
fn substituted(graph: &mut Graph, formulas: &[Node], values: &[Option<Node>]) -> Vec<Node> {
    graph.rewrite(formulas, |graph, op| match op {
        Op::Parameter(i) => values[i].unwrap_or_else(|| graph.node(op)),
        Op::Binary(Binary::Mul | Binary::Div, Graph::ZERO, _) | Op::Binary(Binary::Mul, _, Graph::ZERO) => Graph::ZERO,
        Op::Binary(Binary::Sub, a, b) if a == b => Graph::ZERO,
        Op::Binary(Binary::Pow, base, exponent) => graph.exact_power(base, exponent),
        _ => graph.node(op),
    })
}

fn holds_exactly(graph: &mut Graph, Condition { node, goal }: Condition) -> bool {
    let opposite = graph.neg(node);
    (goal.lo < 0.0 || graph.decision(node) == Some(true)) && (goal.hi > 0.0 || graph.decision(opposite) == Some(true))
}

/// As [`Conditions::witness`], for the `conditions` of the problem and a point that nearly meets them.
pub fn exact_witness(
    problem: &Problem,
    conditions: &Conditions,
    eval: &mut Evaluators,
    point: &[f64],
) -> Option<Vec<Interval>> {
    let (at, scales) = (conditions.system.over(eval, points(point)), scales(&problem.parameters, point));
    let mut is_tight = Vec::new();
    for (k, (Condition { goal, .. }, value)) in problem.conditions.iter().zip(&at.values).enumerate() {
        let changes = conditions.system.row(&at, k).map(|(i, slope)| slope.magnitude() * scales[i]);
        let size = changes.filter(|change| change.is_finite()).sum::<f64>().max(1.0);
        ((goal.lo - value.hi).max(value.lo - goal.hi) <= MOST_MISS * size).then_some(())?;
        is_tight.push(value.mignitude() <= TIGHT * size);
    }
    let has_tight_inequality =
        problem.conditions.iter().zip(&is_tight).any(|(own, &is_tight)| is_tight && !own.is_equation());
    let attempts = |closes_tight: bool| {
        let distances = [None].into_iter().chain(FRACTION_DISTANCES.map(Some));
        distances.map(move |fraction_distance| Attempt { fraction_distance, closes_tight })
    };
    attempts(false).chain(attempts(true).filter(|_| has_tight_inequality)).find_map(|attempt| {
        let sides = try_exact_values(problem, eval, (point, &scales), &is_tight, attempt)?;
        // The substitution may have dropped a part that is undefined.
        (!conditions.system.over(eval, sides.iter().copied()).flags.partial).then_some(sides)
    })
}

fn try_exact_values(
    problem: &Problem,
    eval: &mut Evaluators,
    (point, scales): (&[f64], &[f64]),
    is_tight: &[bool],
    attempt: Attempt,
) -> Option<Vec<Interval>> {
    tally::charge(PRICE_OF_NODE * problem.graph.len() as u64);
    let (mut graph, parameters) = (problem.graph.clone(), &problem.parameters);
    let values: Vec<Option<Node>> =
        (0..point.len()).map(|i| exact_value(&mut graph, &parameters[i], (point[i], scales[i]), attempt)).collect();
    let formulas: Vec<Node> = problem.conditions.iter().map(|condition| condition.node).collect();
    let mut left = Vec::new();
    for (k, node) in substituted(&mut graph, &formulas, &values).into_iter().enumerate() {
        let condition = Condition { node, ..problem.conditions[k] };
        if graph.is_constant(node) {
            holds_exactly(&mut graph, condition).then_some(())?;
        } else {
            left.push(Condition {
                node,
                goal: if attempt.closes_tight && is_tight[k] { Interval::ZERO } else { condition.goal },
            });
        }
    }
    let mut sides = Conditions::new(&graph, &left, parameters).witness(eval, point, |_, _| true)?;
    for (side, value) in sides.iter_mut().zip(values) {
        *side = value.map_or(Some(*side), |node| graph.value(node))?;
    }
    Some(sides)
}
