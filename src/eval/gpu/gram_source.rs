//! The two shaders of the affine pass: one weighs the rows, and the other multiplies them in tiles.

use super::Style;
use super::number::E;
use super::source::{FUNCTIONS, affine_steps, rare_functions, term};
use super::special::Use;
use crate::eval::{Separated, Variable};
use std::fmt::Write;

/// A tile of this size and its two vectors take about 50 registers.
const TILE: usize = 4;
/// A tile's invocation takes a share of the rows, within these bounds on their residuals.
const GROUPS: usize = 16;
const RESIDUALS_IN_GROUP: std::ops::RangeInclusive<usize> = 256..=4096;
/// As in `shaders/wide/common.wgsl`.
pub const WIDE_E: f64 = 9.1e-13;
/// The totals come first in the record of a slice of rows.
pub const FIRST_BLAME: usize = 4;

/// Where the affine pass of a model puts its results.
#[derive(Clone, Copy)]
pub struct GramLayout {
    pub variables: usize,
    pub equations: usize,
    /// In the record of a slice: the lower end and minus the upper end of each coefficient, and the end of those.
    pub narrowed: usize,
    pub fields: usize,
    tile: usize,
}

fn in_triangle(a: usize, b: usize) -> usize {
    a * (a + 1) / 2 + b
}

impl GramLayout {
    pub fn of(model: &Separated, style: Style) -> Self {
        let (variables, narrowed) = (model.variables.len(), FIRST_BLAME + model.branched.len());
        let tile = if style.in_registers { variables } else { TILE.min(variables) };
        Self { variables, equations: model.equations(), narrowed, fields: narrowed + 2 * model.coefficients, tile }
    }

    pub fn tiles(self) -> usize {
        in_triangle(self.variables.div_ceil(self.tile), 0)
    }

    pub fn tile_fields(self) -> usize {
        2 * if self.tiles() == 1 { in_triangle(self.tile, 0) } else { self.tile * self.tile }
    }

    /// The tile of an entry of the lower triangle, and the first of its two fields there.
    pub fn place(self, a: usize, b: usize) -> (usize, usize) {
        let (row, column) = (a % self.tile, b % self.tile);
        let entry = if self.tiles() == 1 { in_triangle(row, column) } else { row * self.tile + column };
        (in_triangle(a / self.tile, b / self.tile), 2 * entry)
    }

    /// The words that the weighted rows of one box take.
    pub fn entries(self, rows: usize) -> usize {
        rows * self.equations * self.variables
    }

    /// The rows that one invocation multiplies.
    pub fn group_span(self, rows: usize) -> usize {
        let residuals = (rows * self.equations / GROUPS).clamp(*RESIDUALS_IN_GROUP.start(), *RESIDUALS_IN_GROUP.end());
        residuals.div_ceil(self.equations)
    }

    /// The error of the matrix, as [`crate::eval::Gram::error`]. A product takes one wide step for each
    /// other of its group, and by Cauchy-Schwarz their magnitudes sum to at most `n_a n_b`. The
    /// second term pays for what is flushed to zero.
    pub fn matrix_error(self, rows: usize) -> f64 {
        ((self.group_span(rows).min(rows) + rows.div_ceil(64)) * self.equations + 3) as f64 * WIDE_E * 1.01
    }

    /// The relative error of the totals. A square takes 5 roundings, and then one for each other
    /// term of its slice and for each record that is `merged` with its own.
    pub fn totals_error(self, span: usize, merged: usize) -> f64 {
        (span * self.equations + merged + 8) as f64 * E * 1.02
    }

    pub fn constants(self) -> [(&'static str, usize); 3] {
        [("M", self.variables), ("EQUATIONS", self.equations), ("TILE", self.tile)]
    }
}

/// Adds one equation of one row to the totals, and keeps its weighted entries.
fn gather(code: &mut String, model: &Separated, equation: usize) {
    let (tape, count) = (&model.kernel.tape, model.coefficients);
    let phi = &tape.outputs[equation * (count + 1)..];
    let has = |k: usize, j: usize| tape.steps[phi[k]].parameters >> model.branched[j] & 1 == 1;
    let term = |k: usize, j: usize| term(tape, phi[k], model.branched[j]);
    let over_terms = |function: &str, part: &str, j: usize| {
        let users = (0..count).filter(|&k| has(k + 1, j));
        users
            .fold(format!("{}.{part}", term(0, j)), |sum, k| format!("{function}({sum}, gamma{k}, {})", term(k + 1, j)))
    };
    emit!(code, "{{\nlet r0 = first_term(f{});", phi[0]);
    (0..count).for_each(|k| emit!(code, "let r{} = next_term(r{k}, gamma{k}, f{});", k + 1, phi[k + 1]));
    emit!(code, "var allowed = vec2f(-radius, radius);");
    for k in (0..count).rev() {
        emit!(code, "narrow{k} = narrowed(narrow{k}, allowed, r{k}, f{});", phi[k + 1]);
        emit!(code, "allowed = less_term(allowed, gamma{k}, f{});", phi[k + 1]);
    }
    emit!(code, "let weight = weigh(r{count}, inverse_scale);\nvar all = 0.0;");
    for (a, variable) in model.variables.iter().enumerate() {
        let value = match *variable {
            Variable::One => format!("r{count}.centre"),
            Variable::Offset { k } => format!("f{}.centre", phi[k + 1]),
            Variable::Step { j } => over_terms("more_slope", "x", j),
            Variable::Cross { k, j } | Variable::Scaled { k, j } => format!("{}.x", term(k + 1, j)),
        };
        emit!(code, "keep_entry(row * EQUATIONS + {equation}u, {a}u, {value}, weight.x);");
    }
    let branched = 0..model.branched.len();
    branched
        .clone()
        .for_each(|j| emit!(code, "let blame{j} = {};\nall += blame{j};", over_terms("more_blame", "y", j)));
    branched.for_each(|j| emit!(code, "s{j} = blamed(s{j}, blame{j}, all, weight.y);"));
    emit!(code, "}}");
}

/// The shader of the rows, but for its primitives, the constants of its layout, and the files that
/// give it its boxes. A box is its `sides` parameters, its coefficients, and the inverse of its scale.
pub fn rows(model: &Separated, layout: GramLayout, sides: usize) -> String {
    let tape = &model.kernel.tape;
    let ([mut per_box, mut per_row], mut end) = (affine_steps(tape), String::new());
    (0..model.equations()).for_each(|equation| gather(&mut per_row, model, equation));
    emit!(per_box, "let radius = own_radius();\nlet inverse_scale = side({}u).x;", sides + model.coefficients);
    for k in 0..model.coefficients {
        emit!(per_box, "let gamma{k} = side({}u);\nvar narrow{k} = gamma{k}.xy;", sides + k);
        emit!(end, "put_range({}u, -narrow{k});", layout.narrowed + 2 * k);
    }
    for j in 0..model.branched.len() {
        emit!(per_box, "var s{j} = 0.0;");
        emit!(end, "put({}u, s{j});", FIRST_BLAME + j);
    }
    let main = shaders!("gram").replace("// @box", &per_box).replace("// @row", &per_row).replace("// @end", &end);
    let (rare, own) = (rare_functions(tape, Use::Lines), shaders!("affine", "lines", "entries"));
    format!("{FUNCTIONS}{rare}{own}{main}const SAME_DOMAIN = {};\n", model.same_domain)
}

/// The same for the tiles.
pub fn tiles(style: Style) -> String {
    [shaders!("rounding", "interval", "entries", "tiles"), style.wide_numbers()].concat()
}
