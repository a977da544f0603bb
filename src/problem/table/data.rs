//! The numbers of a table, and formulas computed over its rows.

use super::field::Field;
use crate::formula::{Graph, Node, Op, Tape};
use crate::interval::lanes::{MAX_WIDTH, OnLanes, Simd};
use crate::interval::{Domain, Interval, Lanes};
use foldhash::HashMap;
use std::sync::Arc;

#[derive(Clone, Default)]
pub struct Data {
    pub file: String,
    pub names: Vec<String>,
    /// An enclosure of each cell's exact decimal, column by column.
    pub columns: Vec<Vec<Interval>>,
    /// The line of the file that each row came from.
    pub lines: Vec<usize>,
    /// What the reader left out.
    pub notes: Vec<String>,
    /// Columns of which it is known that cells with one enclosure hold one number.
    pub repeats_exactly: Vec<usize>,
    /// What each of the first columns was read from.
    pub fields: Vec<Field>,
    /// For each column that was read from the file: its labels, if it holds places among those.
    pub labels: Arc<[Option<Vec<String>>]>,
    pub gaps: Vec<Gaps>,
}

/// A column in which some cells are stand-ins for missing ones, and the column that is 0 for those and 1 for the others.
#[derive(Clone, Copy)]
pub struct Gaps {
    pub column: usize,
    pub marks: usize,
}

impl Data {
    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    pub fn is_missing(&self, row: usize, column: usize) -> bool {
        self.gaps.iter().any(|gaps| gaps.column == column && self.columns[gaps.marks][row] == Interval::ZERO)
    }

    pub fn place(&self, row: usize) -> String {
        format!("{}:{}", self.file, self.lines[row])
    }

    /// The rows with each combination of values in some columns, in the order in which those appear.
    pub fn classes(&self, columns: &[usize]) -> Vec<Vec<usize>> {
        let (mut places, mut parts) = (HashMap::<Vec<[u64; 2]>, usize>::default(), Vec::<Vec<usize>>::new());
        for row in 0..self.rows() {
            // Adding zero drops the sign of a zero.
            let bits = |&column: &usize| {
                [self.columns[column][row].lo, self.columns[column][row].hi].map(|end| (end + 0.0).to_bits())
            };
            let place = *places.entry(columns.iter().map(bits).collect()).or_insert(parts.len());
            parts.resize(parts.len().max(place + 1), Vec::new());
            parts[place].push(row);
        }
        parts
    }

    pub fn with_rows(&self, rows: &[usize]) -> Self {
        Self {
            file: self.file.clone(),
            names: self.names.clone(),
            columns: self.columns.iter().map(|column| rows.iter().map(|&row| column[row]).collect()).collect(),
            lines: rows.iter().map(|&row| self.lines[row]).collect(),
            notes: Vec::new(),
            repeats_exactly: self.repeats_exactly.clone(),
            fields: self.fields.clone(),
            labels: self.labels.clone(),
            gaps: self.gaps.clone(),
        }
    }

    /// Encloses formulas of the columns alone in each row, and finds the first row in which one
    /// of them is not proved to be defined.
    pub fn compute(&self, graph: &Graph, nodes: &[Node]) -> (Vec<Vec<Interval>>, Option<usize>) {
        self.compute_at(graph, nodes, &[])
    }

    /// [`Self::compute`], with a range for each parameter.
    pub fn compute_at(&self, graph: &Graph, nodes: &[Node], sides: &[Interval]) -> (Vec<Vec<Interval>>, Option<usize>) {
        // Laying out a tape takes longer than a small table does.
        let as_it_is = |&node: &Node| match graph.op(node) {
            Op::Column(column) => Some(self.columns[column].clone()),
            _ => graph.value(node).map(|value| vec![value; self.rows()]),
        };
        match nodes.iter().map(as_it_is).collect() {
            Some(columns) => (columns, None),
            None => self.run(graph, &Tape::from_data(graph, nodes), sides),
        }
    }

    /// [`Self::compute_at`], for the outputs of a tape that reads only the file's columns.
    pub fn run(&self, graph: &Graph, tape: &Tape, sides: &[Interval]) -> (Vec<Vec<Interval>>, Option<usize>) {
        let inputs = tape.columns.iter().map(|&node| match graph.op(node) {
            Op::Column(column) => &self.columns[column][..],
            _ => unreachable!("this tape reads only the file's columns"),
        });
        Simd::best().run(EachRow { inputs: inputs.collect(), tape, sides, rows: self.rows() })
    }
}

struct EachRow<'a> {
    tape: &'a Tape,
    inputs: Vec<&'a [Interval]>,
    sides: &'a [Interval],
    rows: usize,
}

impl OnLanes for EachRow<'_> {
    type Output = (Vec<Vec<Interval>>, Option<usize>);

    fn run<L: Lanes>(self) -> Self::Output {
        let Self { tape, inputs, sides, rows } = self;
        L::enter(
            #[inline(always)]
            || {
                let mut values = vec![Interval::<L>::exactly(0.0); tape.steps.len()];
                let mut loaded = vec![Interval::<L>::exactly(0.0); inputs.len()];
                let (mut outputs, mut undefined) = (Vec::new(), None);
                outputs.resize_with(tape.outputs.len(), || Vec::with_capacity(rows));
                let (mut lo, mut hi) = ([0.0; MAX_WIDTH], [0.0; MAX_WIDTH]);
                for first in (0..rows).step_by(L::WIDTH) {
                    for (input, loaded) in inputs.iter().zip(&mut loaded) {
                        for lane in 0..L::WIDTH {
                            Interval { lo: lo[lane], hi: hi[lane] } = input[(first + lane).min(rows - 1)];
                        }
                        *loaded = Interval::new(L::load(&lo), L::load(&hi));
                    }
                    let mut domain = Domain::new();
                    tape.run(0..tape.steps.len(), sides, &loaded, &mut values, &mut domain);
                    if L::any(domain.partial) {
                        undefined.get_or_insert(first + L::bits(domain.partial).trailing_zeros() as usize);
                    }
                    for (&output, column) in tape.outputs.iter().zip(&mut outputs) {
                        values[output].lo.store(&mut lo);
                        values[output].hi.store(&mut hi);
                        column.extend((0..L::WIDTH.min(rows - first)).map(|lane| Interval::new(lo[lane], hi[lane])));
                    }
                }
                (outputs, undefined)
            },
        )
    }
}
