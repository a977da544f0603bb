//! The exact solution `exp(A t) x0` of a linear system, which takes no steps and knows no stiffness.
//!
//! It is a formula in each row: a short series for `exp(A t/2^n)` with its remainder, squared `n` times.
//! Affine arithmetic encloses that as it does any model.

use super::comparison::network;
use super::signs::all_cells;
use crate::eval::kernels::flow::{Schedule, System};
use crate::eval::{Batch, Evaluator, Lines, Network, Orbit, Rows, Separated, Stage};
use crate::formula::{Binary, Graph, Node, Op, ParameterSet};
use crate::interval::{Interval, Lanes};
use crate::problem::table::Data;
use std::sync::OnceLock;

/// The series ends at this power, and its matrix has a norm of at most 2 to the negative of the second.
const ORDER: usize = 7;
const HALVINGS: usize = 6;
/// A larger matrix costs more than steps do. No chain of its entries may be longer than the series.
const MOST_SIZE: usize = 6;
/// So does a table whose rows together take more products than this for one squaring.
const MOST_PRODUCTS: usize = 100_000;
/// Squarings come in multiples of the first number, up to the second of those. Each doubles the rounding errors.
const SQUARINGS_PER_LEVEL: usize = 2;
const LEVELS: usize = 22;
/// With rates over so many times the inverse of the last time, steps take longer for a wide box; and are too
/// many for a narrow one, which they enclose better.
const STIFF: f64 = 256.0;
const STIFF_IF_NARROW: f64 = 65536.0;
/// Where units make the norm this many times the rates, the further squarings cost too many digits to skip the steps.
const MOST_IMBALANCE: f64 = 256.0;

type Matrix = Vec<Vec<Node>>;

pub struct Linear {
    system: System,
    data: Data,
    /// A constant input is a further state, which stays at 1.
    matrix: Matrix,
    initial: Vec<Node>,
    /// The time since the start.
    age: Node,
    /// The rates and the initial values, which decide its domain; then each entry of `A t`.
    entries: Network,
    /// What it takes after the parameters: any states, and the cells of all rows.
    other_inputs: Vec<Interval>,
    /// The outputs, for each number of squarings.
    models: [OnceLock<Separated>; LEVELS],
}

/// What `A t` is like on a whole box, and in every row.
struct Extent {
    /// At least its largest sum of magnitudes in a row.
    norm: f64,
    /// A guess at its largest eigenvalue, on which the units of the states have no effect.
    pace: f64,
    /// That of the fewest squarings that make it small.
    level: usize,
    /// Whether the system may be undefined somewhere.
    is_partial: bool,
}

/// Whether some formulas may take zero to a power that is not positive, which affine arithmetic does not notice.
fn may_hide_domain(graph: &Graph, formulas: &[Node]) -> bool {
    graph.needed(formulas, |node| graph.parameters(node) == 0).into_iter().any(|node| match graph.op(node) {
        Op::Binary(Binary::Pow, base, exponent) if graph.parameters(node) != 0 => {
            ![base, exponent].iter().any(|&operand| graph.value(operand).is_some_and(|value| value.lo > 0.0))
        }
        _ => false,
    })
}

fn product(graph: &mut Graph, left: &Matrix, right: &Matrix) -> Matrix {
    let mut entry = |row: &Vec<Node>, j: usize| {
        row.iter().zip(right).fold(Graph::ZERO, |sum, (&a, other)| {
            let term = graph.scale(a, other[j]);
            graph.add(sum, term)
        })
    };
    left.iter().map(|row| (0..right[0].len()).map(|j| entry(row, j)).collect()).collect()
}

fn map(matrix: &Matrix, mut own: impl FnMut(Node) -> Node) -> Matrix {
    matrix.iter().map(|row| row.iter().map(|&entry| own(entry)).collect()).collect()
}

fn plus_diagonal(graph: &mut Graph, mut matrix: Matrix, value: Node) -> Matrix {
    matrix.iter_mut().enumerate().for_each(|(i, row)| row[i] = graph.add(value, row[i]));
    matrix
}

/// `exp(small) - I`, if the norm of `small` is at most `2^-HALVINGS`.
///
/// No entry of the rest exceeds its norm, which is under twice that of its first term. An entry that no
/// chain of others leads to is zero in every power.
fn series(graph: &mut Graph, small: &Matrix) -> Matrix {
    let (mut sum, norm) = (map(small, |_| Graph::ZERO), 0.5f64.powi(HALVINGS as i32));
    for power in (1..=ORDER).rev() {
        let (inner, divisor) = (plus_diagonal(graph, sum, Graph::ONE), graph.integer(power as i128));
        let factor = graph.div(Graph::ONE, divisor);
        sum = map(&product(graph, small, &inner), |entry| graph.scale(factor, entry));
    }
    let rest = (1..=ORDER + 1).fold(2.0, |term, power| term * norm / power as f64);
    map(&sum, |entry| {
        let remainder = graph.enclosed(Interval::new(-rest, rest));
        if entry == Graph::ZERO { entry } else { graph.add(entry, remainder) }
    })
}

/// `exp(small 2^squarings)`
fn exponential(graph: &mut Graph, small: &Matrix, squarings: usize) -> Matrix {
    let (mut change, two) = (series(graph, small), graph.integer(2));
    // While `E` is small, `(I + E)^2 - I = E (E + 2 I)` keeps the digits that `I + E` would lose.
    for _ in 0..squarings.min(HALVINGS) {
        let factor = plus_diagonal(graph, change.clone(), two);
        change = product(graph, &change, &factor);
    }
    (HALVINGS..squarings).fold(plus_diagonal(graph, change, Graph::ONE), |power, _| product(graph, &power, &power))
}

impl Linear {
    /// Nothing unless the system is small, has no events, and its rates are linear in the states and ignore the time.
    pub fn of(system: &System, schedule: &Schedule, data: &Data) -> Option<Self> {
        let (mut system, cells) = (system.clone(), all_cells(system, schedule));
        let (graph, count) = (&mut system.graph, system.rates.len());
        let (time, written) = (graph.node(Op::Column(system.time)), [&system.rates[..], &system.initial].concat());
        let is_autonomous = system.jumps.is_empty() && !graph.columns(&written).contains(&system.time);
        (count <= MOST_SIZE && is_autonomous && !may_hide_domain(graph, &system.outputs)).then_some(())?;
        let mut matrix = graph.linear_coefficients(&system.rates, system.parameters..system.parameters + count)?;
        let mut initial = system.initial.clone();
        if matrix.iter().all(|row| row[count] == Graph::ZERO) {
            matrix.iter_mut().for_each(|row| row.truncate(count));
        } else {
            matrix.push(vec![Graph::ZERO; count + 1]);
            initial.push(Graph::ONE);
        }
        (matrix.len() <= MOST_SIZE && matrix.len().pow(3) * data.rows() <= MOST_PRODUCTS).then_some(())?;
        let start = graph.enclosed(schedule.stops.first()?.time);
        let age = graph.sub(time, start);
        let exponent = map(&matrix, |entry| graph.scale(entry, age)).concat();
        let entries = network(&system, &[&written[..], &exponent].concat(), written.len(), cells.len());
        let (other_inputs, models) = ([vec![Interval::ENTIRE; count], cells].concat(), Default::default());
        Some(Self { system, data: data.clone(), matrix, initial, age, entries, other_inputs, models })
    }

    fn model(&self, level: usize) -> &Separated {
        self.models[level].get_or_init(|| {
            let (graph, squarings) = (&mut self.system.graph.clone(), SQUARINGS_PER_LEVEL * level);
            let parts = graph.integer(1 << squarings);
            let step = graph.div(self.age, parts);
            let small = map(&self.matrix, |entry| graph.scale(entry, step));
            let power = exponential(graph, &small, squarings);
            let states = product(graph, &power, &self.initial.iter().map(|&value| vec![value]).collect());
            let leaves = (0..self.system.states())
                .map(|k| (graph.node(Op::Parameter(self.system.parameters + k)), states[k][0]));
            let leaves: Vec<(Node, Node)> = leaves.collect();
            let outputs = graph.substitute(&self.system.outputs, &leaves);
            let held = self.system.branched.iter().fold(ParameterSet::MAX, |set, i| set & !(1 << i));
            Separated::plain(graph, &outputs, held, &Rows::in_order(&self.data))
        })
    }

    /// Nothing if the matrix is too large, or nowhere defined.
    fn extent(&self, host: &mut dyn Evaluator, sides: &[Interval]) -> Option<Extent> {
        let (mut batch, size, first) = (Batch::default(), self.matrix.len(), 2 * self.system.states());
        batch.reset(&self.entries, Stage::Forward, 1);
        batch.set_box(0, sides[..self.system.parameters].iter().chain(&self.other_inputs).copied());
        host.sweep(&self.entries, Stage::Forward, &mut batch).expect("the CPU does not fail");
        let magnitude = |i: usize, j: usize| batch.ranges.get(0, first + i * size + j).magnitude();
        let norm = (0..size).map(|i| (0..size).fold(0.0, |sum, j| magnitude(i, j).add_up(sum))).fold(0.0, f64::max);
        let is_enough = |&level: &usize| norm <= 2f64.powi((SQUARINGS_PER_LEVEL * level) as i32 - HALVINGS as i32);
        let pairs = (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)));
        let pace = pairs.map(|(i, j)| (magnitude(i, j) * magnitude(j, i)).sqrt()).fold(0.0, f64::max);
        let level = (0..LEVELS).find(is_enough).filter(|_| !batch.flags[0].undefined)?;
        Some(Extent { norm, pace, level, is_partial: batch.flags[0].partial })
    }

    /// Whether a box would take so many steps that this is the better way.
    pub fn is_stiff(&self, host: &mut dyn Evaluator, sides: &[Interval], is_narrow: bool) -> bool {
        let least = if is_narrow { STIFF_IF_NARROW } else { STIFF };
        self.extent(host, sides).is_some_and(|Extent { norm, pace, .. }| pace > least && norm <= MOST_IMBALANCE * pace)
    }

    /// Gives a box each line that is better than its own. Returns the work, or nothing if its rates are too large.
    pub fn improve(&self, host: &mut dyn Evaluator, orbit: &mut Orbit) -> Option<u64> {
        let Extent { level, is_partial, .. } = self.extent(host, &orbit.lines.sides)?;
        let model = Some(self.model(level)).filter(|model| model.kernel.columns_defined)?;
        let mut exact = [Lines::over(orbit.lines.sides.clone())];
        host.lines(model, &mut exact).expect("the CPU does not fail");
        // A linear system has a solution wherever its formulas are defined. The remainder has no known slope.
        exact[0].lines.iter_mut().for_each(|line| (line.partial, line.rough) = (line.partial || is_partial, true));
        let place = |i: &usize| self.system.branched.iter().position(|own| own == i).expect("the others are held");
        orbit.take_better(&exact[0], &model.branched.iter().map(place).collect::<Vec<_>>());
        Some(model.price_of_lines())
    }
}
