//! The times at which a rate may change suddenly. A plain integrator would step over a pulse between two of them.

use crate::eval::kernels::flow::System;
use crate::formula::{Binary, Graph, Node, Op, Tape};
use crate::interval::{Domain, Function, Interval};
use crate::tally;

/// A switch is located to within these shares of a span of time, and of the time itself.
const SHARE_OF_SPAN: f64 = 1e-11;
const SHARE_OF_TIME: f64 = 1e-13;
/// So many pieces of a span are not halved again.
const MOST_PIECES: usize = 1024;
/// A narrower range is the rounding of a zero.
const SLIVER: f64 = 1e-100;
/// The work for each step of the tape.
const PRICE_OF_STEP: u64 = 12;

/// Formulas of the time without states, which change their sign at a jump, a kink, or the middle of a bell or a ramp.
pub struct Switches {
    tape: Tape,
    /// The column of the data behind each of the tape's.
    columns: Vec<usize>,
    time: usize,
}

/// A formula that changes its sign where an operation may switch.
fn signal(graph: &mut Graph, node: Node) -> Option<Node> {
    match graph.op(node) {
        Op::Binary(Binary::Max | Binary::Min, a, b) => Some(graph.sub(a, b)),
        Op::Apply(Function::Floor, a) => {
            let half_turn = graph.enclosed(Interval::point(std::f64::consts::PI));
            let angle = graph.mul(half_turn, a);
            Some(graph.apply(Function::Sin, angle))
        }
        Op::Select(a, ..) | Op::Apply(_, a) => Some(a),
        _ => None,
    }
}

impl Switches {
    /// Nothing if the rates have none.
    pub fn of(system: &System) -> Option<Self> {
        let mut graph = system.graph.clone();
        let (time, nodes) = (graph.node(Op::Column(system.time)), graph.needed(&system.rates, |_| false));
        let mut signals: Vec<Node> = nodes.into_iter().filter_map(|node| signal(&mut graph, node)).collect();
        signals.retain(|&signal| {
            let has_states = graph.variables(&[signal]).iter().any(|&i| i >= system.parameters);
            !has_states && graph.needed(&[signal], |_| false).contains(&time)
        });
        let tape = (!signals.is_empty()).then(|| Tape::from_data(&graph, &signals))?;
        let column = |&node: &Node| if let Op::Column(column) = graph.op(node) { Some(column) } else { None };
        Some(Self { columns: tape.columns.iter().filter_map(column).collect(), tape, time: system.time })
    }

    /// A time just before and one just after each switch within a span, in rising order. The cells are those of a run.
    pub fn within(&self, span: Interval, point: &[f64], cells: &[f64]) -> Vec<f64> {
        let sides: Vec<Interval> = point.iter().map(|&x| Interval::point(x)).collect();
        let (mut row, mut values) = (Vec::new(), vec![Interval::ZERO; self.tape.steps.len()]);
        let mut may_switch = |piece: &Interval| {
            let cell = |&column: &usize| if column == self.time { *piece } else { Interval::point(cells[column]) };
            row.splice(.., self.columns.iter().map(cell));
            self.tape.run(0..values.len(), &sides, &row, &mut values, &mut Domain::<f64>::new());
            tally::charge(PRICE_OF_STEP * values.len() as u64);
            let is_open = |range: Interval| range.decides() == [false, false] && range.width() > SLIVER;
            self.tape.outputs.iter().any(|&at| is_open(values[at]))
        };
        let halves =
            |piece: &Interval| [Interval::new(piece.lo, piece.middle()), Interval::new(piece.middle(), piece.hi)];
        let mut pieces = vec![span];
        let finest = (SHARE_OF_SPAN * span.width()).max(SHARE_OF_TIME * span.magnitude()).max(f64::MIN_POSITIVE);
        while (1..MOST_PIECES).contains(&pieces.len()) && pieces[0].width() > finest {
            pieces = pieces.iter().flat_map(halves).filter(&mut may_switch).collect();
        }
        pieces.iter().flat_map(|piece| [piece.lo, piece.hi]).collect()
    }
}
