//! Formulas at one point, a row at a time.

use crate::formula::{Graph, Node, Op, Tape};
use crate::interval::{Domain, Interval};
use crate::problem::table::Data;

pub struct RowTape {
    tape: Tape,
    /// The column of the data behind each of the tape's.
    columns: Vec<usize>,
    /// The steps that are the tests of branches, in rising order.
    tests: Vec<usize>,
    registers: Vec<Interval>,
    cells: Vec<Interval>,
}

impl RowTape {
    pub fn new(graph: &Graph, formulas: &[Node]) -> Self {
        let tape = Tape::from_data(graph, formulas);
        let column = |&node: &Node| if let Op::Column(column) = graph.op(node) { Some(column) } else { None };
        let test = |op: Op| if let Op::Select(test, ..) = op { Some(test) } else { None };
        let mut tests: Vec<usize> = tape.steps.iter().filter_map(|step| test(step.op)).collect();
        tests.sort_unstable();
        tests.dedup();
        let (columns, registers) =
            (tape.columns.iter().filter_map(column).collect(), vec![Interval::ZERO; tape.steps.len()]);
        Self { tape, columns, tests, registers, cells: Vec::new() }
    }

    /// Says whether all formulas are defined. The two sides of a condition that rounding cannot tell
    /// apart count as equal, as those of `x < 0.1` are in a row with 0.1.
    pub fn run(&mut self, point: &[Interval], data: &Data, row: usize) -> bool {
        self.cells.splice(.., self.columns.iter().map(|&column| data.columns[column][row]));
        let (mut domain, mut next) = (Domain::<f64>::new(), 0);
        for &test in &self.tests {
            self.tape.run(next..test + 1, point, &self.cells, &mut self.registers, &mut domain);
            if self.registers[test].holds_zero() && self.registers[test].width().is_finite() {
                self.registers[test] = Interval::ZERO;
            }
            next = test + 1;
        }
        self.tape.run(next..self.registers.len(), point, &self.cells, &mut self.registers, &mut domain);
        !domain.empty
    }

    /// Those of the last run.
    pub fn outputs(&self) -> impl Iterator<Item = Interval> {
        self.tape.outputs.iter().map(|&at| self.registers[at])
    }
}
