//! The shaders of a fit's search, and the words of its cells.

use super::cells::Left;
use super::recipe::{Common, Constants, Generation, JUDGE, MOST_SIDES, Recipe, Step, roughly, whole_width};
use crate::eval::gpu::Style;
use crate::eval::gpu::evaluator::check_terms;
use crate::eval::gpu::gram_source::{self, GramLayout};
use crate::eval::gpu::number::above;
use crate::eval::gpu::plan::{HEADER, ROWS_IN_SLICE};
use crate::eval::gpu::programs::{self, Table};
use crate::eval::gpu::source::{FUNCTIONS, interval_step, rare_functions};
use crate::eval::gpu::special::Use;
use crate::eval::{Coefficient, Kernel, Separated, Variable};
use crate::interval::{Interval, Lanes};
use std::fmt::Write;

/// With more, a judge would run out of registers, and take too long to compile.
const MOST_VARIABLES: usize = 24;
/// As in `shaders/search/fit/relaxation.wgsl`.
const KEPT_VECTORS: usize = 6;
/// These keep its loops far below the 65,535 iterations at which lavapipe ends them.
const MOST_RESIDUALS: usize = 1 << 16;
const MOST_SLICES: usize = 256;
/// The points that are kept of a fit that has the device to itself.
pub const GUESSES: usize = 16;
/// The settings before the widths of the search box, as in `shaders/search/fit/posed.wgsl`.
const SETTINGS: usize = 8;
/// Judging a cell costs about as much as this many rows.
const CELL_PRICE: usize = 32;

/// The stacks.
pub const LEAN: usize = 0;
pub const CLEARED: usize = 1;

#[derive(Clone, Copy)]
pub struct ViewShape<'a> {
    pub model: &'a Separated,
    pub coefficients: &'a [Coefficient],
}

/// All that the shaders depend on, but for the numbers in the kernels.
pub struct Shape<'a> {
    /// The view of each stack.
    pub views: Vec<ViewShape<'a>>,
    /// Whether the lean view may fit better than the model can.
    pub is_lifted: bool,
    /// The parameters and the further sides, and the formulas of those.
    pub sides: usize,
    pub further_sides: Option<&'a Kernel>,
    /// The first of each pair is at most the second.
    pub orderings: &'a [(usize, usize)],
    /// The sets of the sides that are cut at zero, and at their geometric mean.
    pub divisors: u32,
    pub logarithmic: u32,
    pub steering: &'a Constants,
}

/// Where the numbers of one fit are in a table: those of its further sides, and of each view.
#[derive(Clone, Copy, Default)]
pub struct Starts([u32; 3]);

/// What the judge needs to know of one fit.
pub struct Settings<'a> {
    pub starts: Starts,
    pub rows: usize,
    /// Only points whose value is at most this matter.
    pub upper: f64,
    /// A cell goes to the host once its bound is above the first, or its loss below the second.
    pub closed_from: f64,
    pub linear_loss: f64,
    pub data_size: f64,
    pub search_box: &'a [Interval],
}

impl Shape<'_> {
    pub fn fits_shaders(&self) -> bool {
        let fits = |&ViewShape { model, .. }: &ViewShape| {
            check_terms(model).and_then(|()| programs::check(&model.kernel)).is_ok()
                && model.variables.len() <= MOST_VARIABLES
                && model.kernel.rows * model.equations() <= MOST_RESIDUALS
        };
        self.sides <= MOST_SIDES
            && self.views.iter().all(fits)
            && !self.views[LEAN].model.branched.is_empty()
            && self.further_sides.is_none_or(|formulas| programs::check(formulas).is_ok())
    }

    /// Whether the shaders of one serve the other.
    pub fn is_like(&self, other: &Self) -> bool {
        let same_tape = |a: &Kernel, b: &Kernel| {
            let [a, b] = [a, b].map(|kernel| &kernel.tape);
            let sizes =
                [a, b].map(|tape| (tape.constants.len(), tape.columns.len(), tape.first_row_step, &tape.outputs));
            let [a, b] = [a, b].map(|tape| tape.steps.iter().map(|step| (step.op, step.parameters)));
            sizes[0] == sizes[1] && a.eq(b)
        };
        let same_view = |(a, b): (&ViewShape, &ViewShape)| {
            let [x, y] = [a, b].map(|view| (view.coefficients, &view.model.variables, &view.model.branched));
            x == y && a.model.same_domain == b.model.same_domain && same_tape(&a.model.kernel, &b.model.kernel)
        };
        let [a, b] = [self, other].map(|own| (own.views.len(), own.is_lifted, own.sides, own.orderings));
        let same_further_sides = match (self.further_sides, other.further_sides) {
            (Some(a), Some(b)) => same_tape(a, b),
            (a, b) => a.is_none() && b.is_none(),
        };
        a == b && same_further_sides && self.views.iter().zip(&other.views).all(same_view)
    }

    pub fn add_to(&self, table: &mut Table) -> Starts {
        let kernel = |stack: usize| self.views.get(stack).map(|view| &view.model.kernel);
        let kernels = [self.further_sides, kernel(LEAN), kernel(CLEARED)];
        Starts(kernels.map(|kernel| kernel.map_or(0, |kernel| table.add_kernel(kernel))))
    }

    pub fn settings(&self, settings: Settings) -> impl Iterator<Item = u32> {
        let Settings { starts: Starts([further, lean, cleared]), rows, upper, search_box, .. } = settings;
        let radius = above(upper.sqrt().next_up()).to_bits();
        let [closed_from, data] = [settings.closed_from, settings.data_size].map(|x| roughly(x.max(0.0).sqrt()));
        let first: [u32; SETTINGS] =
            [radius, closed_from, data, roughly(settings.linear_loss), rows as u32, further, lean, cleared];
        // A further side counts as whole until it is tiny.
        let width = |i: usize| whole_width(search_box.get(i).map_or(0.0, |side| side.width()));
        first.into_iter().chain((0..self.sides).map(width))
    }

    /// For fits of this shape that have at most so many rows.
    pub fn recipe(&self, style: Style, rows: usize, guesses_each: usize) -> Recipe {
        let (sides, steering) = (self.sides, self.steering);
        let common = Common { style, sides, owner_words: SETTINGS + sides, guesses_each, steering };
        let lean = self.views[LEAN].model;
        Recipe {
            stacks: (0..self.views.len()).map(|stack| self.generation(&common, stack, rows)).collect(),
            sides,
            guesses_each,
            largest_price: CELL_PRICE + rows,
            steps_in_price: lean.kernel.tape.steps.len() + lean.variables.len() * lean.equations(),
        }
    }

    fn generation(&self, common: &Common, stack: usize, rows: usize) -> Generation {
        let (model, style) = (self.views[stack].model, common.style);
        let layout = GramLayout::of(model, style);
        let counts = [
            ("COEFFICIENT_COUNT", model.coefficients),
            ("BRANCHED_COUNT", model.branched.len()),
            ("NARROWED_COUNT", model.coefficients + model.branched.len()),
        ];
        let own = [
            &layout.constants()[..],
            &counts,
            &[
                ("CELL_PRICE", CELL_PRICE),
                ("DIVISORS", self.divisors as usize),
                ("LOGARITHMIC", self.logarithmic as usize),
            ],
        ]
        .concat();
        let complete = |source: &str| common.complete(&[source, shaders!("search/fit/posed")].concat(), &own);

        let (span, group_span) = (rows.div_ceil(MOST_SLICES).max(ROWS_IN_SLICE as usize), layout.group_span(rows));
        let (slices, tiles) = (rows.div_ceil(span), rows.div_ceil(group_span) * layout.tiles());
        let mut words = 4 * (self.sides + model.coefficients + 1);
        let mut reserve = |more: usize| {
            words += more;
            words - more
        };
        let row_records = reserve(slices * (HEADER as usize + layout.fields));
        let tile_records = reserve(tiles * (HEADER as usize + layout.tile_fields()));
        let matrices = 2 * layout.variables * (layout.variables + 1 + KEPT_VECTORS);
        let shared = reserve(layout.entries(rows).max(matrices));
        let weigher = complete(&gram_source::rows(model, layout, self.sides));
        let steps = vec![
            Step::for_each_cell(complete(&self.stage(stack))),
            Step { source: weigher, slices, span, records: row_records, stretch: 0..0 },
            Step {
                source: complete(&gram_source::tiles(style)),
                slices: tiles,
                span: group_span,
                records: tile_records,
                stretch: 0..0,
            },
            Step::for_each_cell(complete(&self.judge(stack, style))),
        ];
        let errors = [layout.totals_error(span.min(rows), slices), layout.matrix_error(rows)].map(above);
        Generation { steps, shared, words, errors }
    }

    fn stage(&self, stack: usize) -> String {
        let (mut code, mut rare) = (String::new(), String::new());
        self.orderings.iter().for_each(|(i, j)| emit!(code, "keep_ordered({i}u, {j}u);"));
        if let Some(Kernel { tape, .. }) = self.further_sides {
            for (at, step) in tape.steps.iter().enumerate() {
                emit!(code, "let v{at} = {};", interval_step(tape, step.op));
            }
            for (side, step) in (self.sides - tape.outputs.len()..).zip(&tape.outputs) {
                emit!(code, "take({side}u, v{step});");
            }
            rare = rare_functions(tape, Use::Ranges);
        }
        let own = shaders!("sweep/solving", "search/stage", "search/fit/pose").replace("// @narrow", &code);
        [FUNCTIONS, &rare, &own, &self.lists(stack)].concat()
    }

    fn judge(&self, stack: usize, style: Style) -> String {
        let matrices =
            if style.in_registers { shaders!("search/fit/in_registers") } else { shaders!("search/fit/in_memory") };
        let rules = shaders!("search/fit/relaxation", "search/fit/tableau", "search/fit/rules", "search/fit/steering");
        let numbers = shaders!("rounding", "interval", "entries");
        let mut code = [numbers, style.wide_numbers(), JUDGE, matrices, rules, &self.lists(stack)].concat();
        emit!(code, "const SAME_DOMAIN = {};", self.views[stack].model.same_domain);
        emit!(code, "const IS_CLEARED = {};\nconst HAS_CLEARED = {};", stack == CLEARED, self.views.len() > CLEARED);
        emit!(code, "const IS_LIFTED = {};", self.is_lifted);
        code
    }

    /// The variables, the coefficients and the branched sides of a view.
    fn lists(&self, stack: usize) -> String {
        let (ViewShape { model, coefficients }, mut code) = (self.views[stack], String::new());
        let variable = |variable: &Variable| match *variable {
            Variable::One => "vec3u(THE_ONE, 0, 0), ".into(),
            Variable::Offset { k } => format!("vec3u(OFFSET, {k}, 0), "),
            Variable::Step { j } => format!("vec3u(STEP, 0, {j}), "),
            Variable::Cross { k, j } => format!("vec3u(CROSS, {k}, {j}), "),
            Variable::Scaled { k, j } => format!("vec3u(SCALED, {k}, {j}), "),
        };
        let coefficient = |coefficient: &Coefficient| match *coefficient {
            Coefficient::Side(i) => format!("vec2u(OF_SIDE, {i}), "),
            Coefficient::Reciprocal(i) => format!("vec2u(OF_RECIPROCAL, {i}), "),
            Coefficient::Offset(i) => format!("vec2u(OF_OFFSET, {i}), "),
        };
        emit!(code, "const VARIABLES = array({});", model.variables.iter().map(variable).collect::<String>());
        emit!(code, "const COEFFICIENTS = array({}vec2u());", coefficients.iter().map(coefficient).collect::<String>());
        emit!(
            code,
            "const BRANCHED = array({}0u);",
            model.branched.iter().map(|i| format!("{i}u, ")).collect::<String>()
        );
        code
    }
}

/// Why the device has handed a cell back.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Handover {
    /// It is beyond a shader's numbers for now.
    ForAWhile,
    /// It needs 64 bits.
    ForGood,
    /// The lifted view has done what it can.
    LiftingSpent,
}

/// As in `shaders/search/fit/steering.wgsl`.
pub struct Hints {
    pub cleared: bool,
    pub rows: u32,
    pub scale: f64,
    pub loss: f64,
    pub handover: Option<Handover>,
}

impl Hints {
    pub fn words(&self) -> [u32; 4] {
        [self.cleared.into(), self.rows, roughly(self.scale.clamp(1e-18, 1e18)), roughly(self.loss)]
    }

    pub fn of([flags, rows, scale, loss]: [u32; 4]) -> Self {
        let number = |bits: u32| f64::from(f32::from_bits(bits)).min(1e36).max(1e-36);
        let reasons = [(2, Handover::ForAWhile), (4, Handover::ForGood), (8, Handover::LiftingSpent)];
        let handover = reasons.into_iter().find(|(bit, _)| flags & bit != 0).map(|(_, reason)| reason);
        Self { cleared: flags & 1 != 0, rows, scale: number(scale), loss: number(loss), handover }
    }
}

/// A lower bound on the sum of squares in a cell, where that is at most the best value.
pub fn lower_bound(cell: Left) -> f64 {
    let length = cell.lower().max(0.0);
    length.mul_down(length)
}
