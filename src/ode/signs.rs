//! Proves that some states never turn negative.

use crate::eval::kernels::flow::{Happening, Schedule, System};
use crate::formula::{Binary, Graph, Node, Op, Tape};
use crate::interval::{Domain, Function, Interval};

const NOT_NEGATIVE: Interval = Interval { lo: 0.0, hi: f64::INFINITY };

/// Encloses formulas where they are defined, for these ranges of the parameters, the states and the columns.
pub fn enclose(graph: &Graph, formulas: &[Node], sides: &[Interval], cells: &[Interval]) -> (Vec<Interval>, Domain) {
    let (tape, mut domain) = (Tape::on_whole_rows(graph, formulas), Domain::new());
    let mut values = vec![Interval::ZERO; tape.steps.len()];
    tape.run(0..values.len(), sides, cells, &mut values, &mut domain);
    (tape.outputs.iter().map(|&at| values[at]).collect(), domain)
}

/// The range of each column over all runs, from their start on.
pub fn all_cells(system: &System, schedule: &Schedule) -> Vec<Interval> {
    let hull = |column: &Vec<Interval>| column.iter().copied().reduce(Interval::hull).unwrap_or(Interval::ZERO);
    let mut cells: Vec<Interval> = schedule.columns.iter().map(hull).collect();
    let starts = schedule.stops.iter().filter(|stop| stop.happening == Happening::Start);
    cells[system.time] = starts.fold(cells[system.time], |all, start| all.hull(start.time));
    cells
}

/// Whether all that a formula does with the states passes a test.
pub fn treats_states(system: &System, formula: Node, is_fine: impl Fn(Op) -> bool) -> bool {
    let (graph, mut moving) = (&system.graph, foldhash::HashSet::default());
    graph.needed(&[formula], |_| false).into_iter().all(|node| {
        let op = graph.op(node);
        let moves =
            matches!(op, Op::Parameter(i) if i >= system.parameters) || op.operands().any(|a| moving.contains(&a));
        moving.extend(moves.then_some(node));
        match op {
            Op::Select(test, ..) => !moving.contains(&test),
            _ => !moves || is_fine(op),
        }
    })
}

/// Whether an operation is defined on an open set, and has a bounded slope near each point of it.
fn is_lipschitz(op: Op) -> bool {
    use Function::*;
    match op {
        Op::Apply(function, _) => matches!(
            function,
            Square
                | Power(_)
                | Reciprocal
                | Exp
                | Expm1
                | Log
                | Log1p
                | Sin
                | Cos
                | Atan
                | Sinh
                | Cosh
                | Tanh
                | Asinh
                | Erf
                | Erfc
                | Logistic
                | Softplus
                | Abs
        ),
        Op::Binary(binary, ..) => !matches!(binary, Binary::Pow | Binary::Atan2 | Binary::Voigt(_)),
        _ => true,
    }
}

/// A range for each state that it never leaves, for any parameters in `root`.
///
/// Take some states that start at zero or above, and that no event takes below. Let the rate of each
/// be Lipschitz, and not negative where that state is zero and none of the others is negative. Then the
/// sum of their negative parts grows at most in proportion to itself, and so stays zero.
pub fn confines(system: &System, schedule: &Schedule, root: &[Interval]) -> Vec<Interval> {
    let (cells, n) = (all_cells(system, schedule), system.parameters);
    let first = |&rate: &Node| if treats_states(system, rate, is_lipschitz) { NOT_NEGATIVE } else { Interval::ENTIRE };
    let mut sides: Vec<Interval> = root.iter().copied().chain(system.rates.iter().map(first)).collect();
    let stays = |sides: &[Interval], k: usize| {
        let jumps = system.jumps.iter().filter(|jump| jump.0 == k).map(|jump| jump.1);
        let (values, mut face) = (jumps.chain([system.initial[k]]).collect::<Vec<_>>(), sides.to_vec());
        face[n + k] = Interval::ZERO;
        let at_face = enclose(&system.graph, &system.rates[k..=k], &face, &cells).0;
        enclose(&system.graph, &values, sides, &cells).0.iter().chain(&at_face).all(|value| value.lo >= 0.0)
    };
    while let Some(k) = (0..system.states()).find(|&k| sides[n + k] == NOT_NEGATIVE && !stays(&sides, k)) {
        sides[n + k] = Interval::ENTIRE;
    }
    sides.split_off(n)
}
