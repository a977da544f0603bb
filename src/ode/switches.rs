//! The times at which a rate may change suddenly. A plain integrator would step over a pulse between two of them.

use crate::eval::kernels::flow::System;
use crate::formula::{Binary, Graph, Node, Op, Tape};
use crate::interval::{Domain, Function, Interval};
use crate::tally;
use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, PI};

/// A switch is located to within these shares of a span of time, and of the time itself.
const SHARE_OF_SPAN: f64 = 1e-11;
const SHARE_OF_TIME: f64 = 1e-13;
/// The pieces of a span that one signal may look at. That is enough for some 5,000 switches.
const MOST_LOOKS: usize = 250_000;
/// A narrower range is the rounding of a zero.
const SLIVER: f64 = 1e-100;
/// The places in a piece at which a signal is compared. No likely period or symmetry takes one to the other.
const PROBES: [f64; 2] = [FRAC_1_PI, FRAC_1_SQRT_2];
/// The work for each step of a tape.
const PRICE_OF_STEP: u64 = 12;

pub struct Switches {
    /// Formulas of the time without states. Each changes its sign at a jump, a kink, or the middle of a bell or a ramp.
    signals: Vec<Tape>,
    time: usize,
}

/// The switches of a span.
pub struct Located {
    /// A time just before and one just after each, in rising order.
    pub times: Vec<f64>,
    /// Beyond this time they are too many, and are not known.
    pub horizon: f64,
}

fn sine_of_multiple(graph: &mut Graph, factor: f64, angle: Node) -> Node {
    let factor = graph.enclosed(Interval::point(factor));
    let multiple = graph.mul(factor, angle);
    graph.apply(Function::Sin, multiple)
}

/// Formulas that change their signs where an operation may switch.
fn signals_of(graph: &mut Graph, node: Node) -> Vec<Node> {
    let mut signals = match graph.op(node) {
        Op::Binary(Binary::Max | Binary::Min, a, b) => vec![graph.sub(a, b)],
        Op::Apply(Function::Floor, a) => vec![sine_of_multiple(graph, PI, a)],
        Op::Select(a, ..) | Op::Apply(_, a) => vec![a],
        _ => Vec::new(),
    };
    // A power or an exponential makes pulses of the crests of a wave.
    if let Op::Apply(Function::Power(_) | Function::Exp, a) | Op::Binary(Binary::Pow, a, _) = graph.op(node) {
        for part in graph.needed(&[a], |_| false) {
            if let Op::Apply(Function::Sin | Function::Cos, angle) = graph.op(part) {
                signals.push(sine_of_multiple(graph, 2.0, angle));
            }
        }
    }
    signals
}

impl Switches {
    /// Nothing if the rates have none.
    pub fn of(system: &System) -> Option<Self> {
        let mut graph = system.graph.clone();
        let nodes = graph.needed(&system.rates, |_| false);
        let mut formulas: Vec<Node> = nodes.into_iter().flat_map(|node| signals_of(&mut graph, node)).collect();
        formulas.sort_unstable();
        formulas.dedup();
        formulas.retain(|&formula| {
            let has_states = graph.variables(&[formula]).iter().any(|&i| i >= system.parameters);
            !has_states && graph.columns(&[formula]).contains(&system.time)
        });
        let signal = |&formula: &Node| Tape::on_whole_rows(&graph, &[formula]);
        (!formulas.is_empty()).then(|| Self { signals: formulas.iter().map(signal).collect(), time: system.time })
    }

    /// The cells are those of a run.
    pub fn within(&self, span: Interval, point: &[f64], cells: &[f64]) -> Located {
        let [sides, mut row] =
            [point, cells].map(|numbers| Vec::from_iter(numbers.iter().copied().map(Interval::point)));
        let mut found = Located { times: Vec::new(), horizon: f64::INFINITY };
        for tape in &self.signals {
            let mut values = vec![Interval::ZERO; tape.steps.len()];
            found.add_changes_of_sign(span, |piece| {
                row[self.time] = piece;
                tape.run(0..values.len(), &sides, &row, &mut values, &mut Domain::<f64>::new());
                tally::charge(PRICE_OF_STEP * values.len() as u64);
                values[tape.outputs[0]]
            });
        }
        found.times.sort_by(f64::total_cmp);
        found
    }
}

impl Located {
    /// Halves the span wherever the `range` of a signal leaves its sign open, from the earliest time on.
    fn add_changes_of_sign(&mut self, span: Interval, mut range: impl FnMut(Interval) -> Interval) {
        let finest = (SHARE_OF_SPAN * span.width()).max(SHARE_OF_TIME * span.magnitude()).max(f64::MIN_POSITIVE);
        let mut waiting = vec![span];
        for _ in 0..MOST_LOOKS {
            let Some(piece) = waiting.pop() else { return };
            let over = range(piece);
            if over.decides() != [false, false] || over.width() <= SLIVER {
                continue;
            }
            // Halving would never decide a constant whose enclosure is too wide, such as `t - min(t, 20)`.
            let [early, late] = PROBES.map(|share| range(Interval::point(piece.at(share))));
            if piece.width() <= finest || early.intersect(late).is_some() {
                self.times.extend([piece.lo, piece.hi]);
            } else {
                waiting.extend([Interval::new(piece.middle(), piece.hi), Interval::new(piece.lo, piece.middle())]);
            }
        }
        self.horizon = waiting.last().map_or(self.horizon, |piece| self.horizon.min(piece.lo));
    }
}
