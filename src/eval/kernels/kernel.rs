//! A tape together with the columns that it reads.

use crate::formula::{Graph, Node, Tape};
use crate::interval::lanes::MAX_WIDTH;
use crate::interval::{Interval, Lanes};
use crate::problem::table::Data;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// The rows of a table, in an order of which every beginning is spread over the whole table.
pub struct Rows<'a> {
    data: &'a Data,
    order: Vec<u32>,
}

impl<'a> Rows<'a> {
    pub fn new(data: &'a Data) -> Self {
        let mut order: Vec<u32> = (0..data.rows() as u32).collect();
        interleave(&mut order, &mut Vec::new(), &mut Pcg64Mcg::seed_from_u64(0));
        Self { data, order }
    }

    /// In the order of the file instead.
    pub fn in_order(data: &'a Data) -> Self {
        Self { data, order: (0..data.rows() as u32).collect() }
    }
}

/// Takes from the two halves in turn. Which goes first is random, since rows at a fixed stride
/// cannot tell some frequencies apart.
fn interleave(rows: &mut [u32], scratch: &mut Vec<u32>, random: &mut Pcg64Mcg) {
    if rows.len() < 2 {
        return;
    }
    let (left, right) = rows.split_at_mut(rows.len() / 2);
    interleave(left, scratch, random);
    interleave(right, scratch, random);
    let (first, second) = if random.random() { (&*left, &*right) } else { (&*right, &*left) };
    scratch.clear();
    scratch.extend((0..right.len()).flat_map(|i| first.get(i).into_iter().chain(second.get(i))));
    rows.copy_from_slice(scratch);
}

pub fn next_id() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

pub struct Kernel {
    /// Differs between any two kernels, so that a device can keep what it compiled for one.
    pub id: u64,
    /// Kernels that differ only in their rows share it.
    pub tape: Arc<Tape>,
    pub rows: usize,
    /// Whether every column is proved to be defined in every row. No evaluator checks that.
    pub columns_defined: bool,
    /// For each column, its lower ends and then its upper ends, padded with the last row.
    ends: Vec<[Vec<f64>; 2]>,
    /// Computes those columns from the file's.
    recipe: Option<Arc<Tape>>,
}

impl Kernel {
    /// A kernel for `outputs`, of which the first `guarded` decide the domain.
    pub fn new(graph: &Graph, outputs: &[Node], guarded: usize, rows: &Rows) -> Self {
        Self::of_tape(Tape::new(graph, outputs, guarded), graph, rows)
    }

    pub fn of_tape(tape: Tape, graph: &Graph, rows: &Rows) -> Self {
        let recipe = Some(Tape::from_data(graph, &tape.columns).into());
        Self { recipe, ..Self::without_rows(tape) }.filled(graph, rows)
    }

    /// The same tape with other rows. `graph` is the one that it was made from.
    pub fn with_rows(&self, graph: &Graph, rows: &Rows) -> Self {
        Self { recipe: self.recipe.clone(), ..Self::without_rows(self.tape.clone()) }.filled(graph, rows)
    }

    fn filled(self, graph: &Graph, rows: &Rows) -> Self {
        let Some(recipe) = &self.recipe else { return self };
        let count = rows.order.len();
        let order = || (0..count.next_multiple_of(MAX_WIDTH)).map(|row| rows.order[row.min(count - 1)] as usize);
        let ends = |column: Vec<Interval>| {
            [order().map(|row| column[row].lo).collect(), order().map(|row| column[row].hi).collect()]
        };
        let (columns, undefined) = rows.data.run(graph, recipe, &[]);
        Self {
            rows: count,
            ends: columns.into_iter().map(ends).collect(),
            columns_defined: undefined.is_none(),
            ..self
        }
    }

    pub fn without_rows(tape: impl Into<Arc<Tape>>) -> Self {
        Self { id: next_id(), tape: tape.into(), rows: 1, columns_defined: true, ends: Vec::new(), recipe: None }
    }

    /// The cells of a column from row `first` on, one to a lane.
    #[inline(always)]
    pub fn load<L: Lanes>(&self, column: usize, first: usize) -> Interval<L> {
        let [lo, hi] = &self.ends[column];
        Interval::new(L::load(&lo[first..]), L::load(&hi[first..]))
    }

    /// A rough price of running the tape on some rows. A unit is about a nanosecond of one core.
    pub fn work(&self, rows: usize) -> u64 {
        (rows.next_multiple_of(MAX_WIDTH) * self.tape.steps.len()) as u64
    }
}
