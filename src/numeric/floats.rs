//! Formulas at a point, in plain floats.

use crate::formula::{Binary, Graph, Node, Op, Tape};
use crate::interval::{Domain, Function, Interval};

pub struct FloatTape {
    /// Its columns are numbered as those of the table.
    tape: Tape,
}

impl FloatTape {
    pub fn new(graph: &Graph, outputs: &[Node]) -> Self {
        Self { tape: Tape::on_whole_rows(graph, outputs) }
    }

    pub fn len(&self) -> usize {
        self.tape.steps.len()
    }

    /// The outputs, which are kept in `values`. One that is undefined is not a number.
    pub fn run<'v>(&self, parameters: &[f64], cells: &[f64], values: &'v mut Vec<f64>) -> &'v [f64] {
        values.clear();
        for step in &self.tape.steps {
            values.push(match step.op {
                Op::Constant(i) => self.tape.constants[i].lo,
                Op::Parameter(i) => parameters[i],
                Op::Column(column) => cells[column],
                Op::Neg(a) => -values[a],
                Op::Binary(Binary::Add, a, b) => values[a] + values[b],
                Op::Binary(Binary::Sub, a, b) => values[a] - values[b],
                Op::Binary(Binary::Mul, a, b) => values[a] * values[b],
                Op::Binary(Binary::Div, a, b) => values[a] / values[b],
                Op::Binary(Binary::Pow, a, b) if values[a] >= 0.0 => values[a].powf(values[b]),
                Op::Apply(Function::Square, a) => values[a] * values[a],
                Op::Apply(Function::Reciprocal, a) => 1.0 / values[a],
                Op::Apply(Function::Exp, a) => values[a].exp(),
                Op::Apply(Function::Log | Function::LogOfBase, a) => values[a].ln(),
                Op::Apply(Function::Sqrt, a) => values[a].sqrt(),
                op => by_intervals(op, values),
            });
        }
        for &output in &self.tape.outputs {
            values.push(values[output]);
        }
        &values[self.len()..]
    }
}

fn by_intervals(op: Op, values: &[f64]) -> f64 {
    let mut domain = Domain::new();
    let image = op.image(|operand| values[operand].is_finite().then(|| Interval::point(values[operand])), &mut domain);
    image.filter(|image| !domain.empty && image.magnitude().is_finite()).map_or(f64::NAN, Interval::middle)
}
