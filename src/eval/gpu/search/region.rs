//! The shader of a region's search, and the words of its cells.

use super::cells::Left;
use super::recipe::{Common, Constants, Generation, JUDGE, MOST_SIDES, Recipe, Step, roughly, set_of, whole_width};
use crate::eval::Separated;
use crate::eval::gpu::Style;
use crate::eval::gpu::evaluator::check_terms;
use crate::eval::gpu::number::above;
use crate::eval::gpu::programs::{self, Table};
use crate::eval::gpu::source::{FUNCTIONS, affine_steps, rare_functions, term};
use crate::eval::gpu::special::Use;
use crate::interval::Interval;
use std::fmt::Write;

/// One invocation takes all rows of its cell.
const MOST_ROWS: usize = 1024;
/// Judging a cell costs about as much as this many rows.
const CELL_PRICE: usize = 2;
/// The settings before those of the sides, and the fact, as in `shaders/search/region/rules.wgsl`.
const SETTINGS: usize = 3;
const IS_INNER: u32 = 1;

pub struct Shape<'a> {
    /// Formulas without coefficients, whose domain is that of their affine forms.
    pub model: &'a Separated,
    /// For each formula in each row: a range that holds its goal, and one that the goal holds.
    pub goals: &'a [[Interval; 2]],
    pub search_box: &'a [Interval],
    /// The parameters that are not fixed, and those that some formula uses.
    pub free: &'a [usize],
    pub used: &'a [usize],
    pub steering: &'a Constants,
}

impl Shape<'_> {
    pub fn fits_shaders(&self) -> bool {
        self.search_box.len() <= MOST_SIDES
            && self.model.kernel.rows <= MOST_ROWS
            && check_terms(self.model).and_then(|()| programs::check(&self.model.kernel)).is_ok()
    }

    /// The kernel, and then the goals.
    pub fn table(&self) -> Table {
        let mut table = Table::default();
        table.add_kernel(&self.model.kernel);
        let rounded =
            |[outer, inner]: &[Interval; 2]| [-above(-outer.lo), above(outer.hi), above(inner.lo), -above(-inner.hi)];
        table.numbers.extend(self.goals.iter().map(rounded));
        table
    }

    /// No cell is split that has at most the `finest` volume, nor a side of at most the `narrowest` width.
    pub fn settings(&self, finest: f64, narrowest: f64) -> impl Iterator<Item = u32> {
        let (kernel, tape) = (&self.model.kernel, &self.model.kernel.tape);
        let goals = tape.constants.len() + kernel.rows * tape.columns.len();
        let first: [u32; SETTINGS] = [kernel.rows as u32, goals as u32, roughly(finest.log2())];
        first
            .into_iter()
            .chain(self.search_box.iter().flat_map(move |side| [whole_width(side.width()), roughly(narrowest)]))
    }

    pub fn recipe(&self, style: Style) -> Recipe {
        let (kernel, tape, sides) = (&self.model.kernel, &self.model.kernel.tape, self.search_box.len());
        let common =
            Common { style, sides, owner_words: SETTINGS + 2 * sides, guesses_each: 1, steering: self.steering };
        let [per_box, mut per_row] = affine_steps(tape);
        for (output, &at) in tape.outputs.iter().enumerate() {
            let terms: String = (0..sides).map(|i| term(tape, at, i) + ", ").collect();
            emit!(per_row, "take_line(row * {}u + {output}u, f{at}, Terms({terms}));", tape.outputs.len());
        }
        let rules = shaders!("search/region/rules", "search/region/steering");
        let rules = rules.replace("// @box", &per_box).replace("// @row", &per_row);
        let shared = shaders!("affine", "lines", "search/half_space");
        let (free, used) = (set_of(self.free.iter().copied()), set_of(self.used.iter().copied()));
        let own = [("FREE", free), ("SPLIT", free & used), ("CELL_PRICE", CELL_PRICE)];
        let judge = [FUNCTIONS, &rare_functions(tape, Use::Lines), JUDGE, shared, &rules].concat();
        let stage = concat!(shaders!("rounding", "interval", "search/stage"), "fn pose() {}\n");
        let steps = [common.complete(stage, &[]), common.complete(&judge, &own)].map(Step::for_each_cell).into();
        Recipe {
            stacks: vec![Generation { steps, ..Generation::default() }],
            sides,
            guesses_each: 1,
            largest_price: CELL_PRICE + kernel.rows,
            steps_in_price: tape.steps.len() + 4 * sides * tape.outputs.len(),
        }
    }
}

/// As in `shaders/search/region/steering.wgsl`.
pub struct Hints {
    /// The side to split, of a cell that has settled on the boundary.
    pub boundary: Option<u8>,
    pub credit: u8,
    pub on_cpu: bool,
    /// Whether the centre of the cell, or of one that it came from, seemed to be in the set.
    pub has_interior: bool,
}

impl Hints {
    pub fn words_of_credit(credit: u8) -> [u32; 4] {
        [0, credit.into(), 0, 0]
    }

    pub fn of([boundary, credit, on_cpu, has_interior]: [u32; 4]) -> Self {
        let boundary = boundary.checked_sub(1).map(|side| side as u8);
        Self { boundary, credit: credit as u8, on_cpu: on_cpu != 0, has_interior: has_interior != 0 }
    }
}

/// Whether the whole cell is proved to lie in the set.
pub fn is_inner(cell: Left) -> bool {
    cell.marks().facts & IS_INNER != 0
}

/// A point of a side that shaders hold exactly, near `at`.
pub fn exact_cut(side: Interval, at: f64) -> Option<f64> {
    Some(f64::from(above(at))).filter(|&at| side.lo < at && at < side.hi && at.abs() < 1e17)
}
