//! The affine pass of [`crate::eval::kernels::separated`] in shaders, for boxes that the host judges.

use super::evaluator::{Shaders, check_terms, frame, packed};
use super::gram_source::{self, FIRST_BLAME, GramLayout};
use super::number::{above, is_out_of_range, pack, unpack};
use super::plan::{FAN_IN, Plan, Program, ROWS_IN_SLICE, Records, Uniforms};
use super::source::DISPATCH;
use super::{Style, failure};
use crate::error::Result;
use crate::eval::{Gram, Separated};
use std::sync::Arc;

/// Its square exceeds all that is flushed to zero in a sum, by more than the inverse of the sum's relative error.
const LEAST_NORM: f64 = 1e-11;
/// Tells the id of a kernel's tiles from its own.
const TILES: u64 = 1 << 62;

/// The shaders of the rows and of the tiles, but for their primitives.
pub fn sources(model: &Separated, sides: usize, style: Style) -> [String; 2] {
    let layout = GramLayout::of(model, style);
    [gram_source::rows(model, layout, sides), gram_source::tiles(style)]
        .map(|own| style.complete(&(own + DISPATCH), &layout.constants()))
}

/// How many records are merged with each, over all levels of the reduction.
fn merged_records(rows: usize) -> usize {
    let next = |slices: &usize| Some(slices.div_ceil(FAN_IN as usize));
    let levels = std::iter::successors(Some(rows.div_ceil(ROWS_IN_SLICE as usize)), next);
    levels.take_while(|&slices| slices > 1).map(|slices| slices.min(FAN_IN as usize)).sum()
}

/// An input of the pass: a side, a coefficient, or the inverse of the scale.
fn input(gram: &Gram, i: usize) -> [f32; 4] {
    match (gram.sides.get(i), gram.coefficients.get(i.wrapping_sub(gram.sides.len()))) {
        (Some(&side), _) => pack(side),
        (_, Some(&range)) => {
            let [lo, hi, centre, _] = pack(range);
            [lo, hi, centre, hi.max(-lo)]
        }
        _ => [(1.0 / gram.scale).clamp(1e-18, 1e18) as f32; 4],
    }
}

impl Shaders {
    fn gram_programs(&self, model: &Separated, sides: usize) -> Result<[Arc<Program>; 2]> {
        let (Self(gpu, caller), source) = (self, |pass: usize| sources(model, sides, self.0.style)[pass].clone());
        let rows = self.program(&model.kernel, || source(0))?;
        let tiles = self.cached_program(model.kernel.id ^ TILES, || {
            let layout = GramLayout::of(model, gpu.style);
            let steps = layout.tile_fields() * layout.group_span(model.kernel.rows).min(model.kernel.rows) / 16;
            let pipeline = gpu.pipeline(caller, &gpu.compile_pass(&source(1)))?;
            Ok(Program { pipeline, table: rows.table.clone(), steps, out_of_range: false })
        })?;
        Ok([rows, tiles])
    }

    pub(super) fn gram_of_batch(&self, model: &Separated, rows: usize, radius: f64, batch: &mut [Gram]) -> Result<()> {
        check_terms(model)?;
        let (n, count) = (batch.first().map_or(0, |gram| gram.sides.len()), model.coefficients);
        let ([weigher, multiplier], layout) = (self.gram_programs(model, n)?, GramLayout::of(model, self.0.style));
        let (span, tiles) = (layout.group_span(rows), layout.tiles());
        let groups = rows.div_ceil(span);
        let plan = |plan: &mut Plan, boxes: u32| {
            let jacobian = plan.reserve(layout.entries(rows) * boxes as usize);
            let both = Uniforms { boxes, rows: rows as u32, jacobian, limit: above(radius), ..Default::default() };
            let (sums, fields) = (layout.narrowed as u32, layout.fields as u32);
            plan.chain(&weigher, Uniforms { items: boxes, sums, maxima: fields, fields, ..both });
            let (items, fields) = (boxes * (groups * tiles) as u32, layout.tile_fields() as u32);
            plan.each(&multiplier, Uniforms { items, fields, span: span as u32, ..both });
        };
        let error = layout.totals_error(rows.min(ROWS_IN_SLICE as usize), merged_records(rows));
        let unpack = |part: &mut [Gram], inputs: &[[f32; 4]], records: &[Records]| {
            let ([totals, products], boxes) = ([&records[0], &records[1]], part.len());
            for (at, gram) in part.iter_mut().enumerate() {
                let field = |field: usize| f64::from(totals.field(at, field));
                let product = |(tile, field): (usize, usize)| {
                    let items = (0..groups).map(|group| (group * tiles + tile) * boxes + at);
                    items.flat_map(|item| [field, field + 1].map(|half| f64::from(products.field(item, half)))).sum()
                };
                let mut triangle = (0..layout.variables).flat_map(|a| (0..=a).map(move |b| layout.place(a, b)));
                gram.set_matrix(layout.variables, |_| triangle.next().map_or(f64::NAN, product));
                (gram.error, gram.least_norm, gram.weight) = (layout.matrix_error(rows), LEAST_NORM, field(2));
                (gram.floor, gram.remainder) = (field(0) * (1.0 - error), field(1).sqrt() * (1.0 + error) + LEAST_NORM);
                gram.undefined = model.same_domain && totals.domain(at).empty;
                let mut ranges = model.branched.iter().map(|&i| &gram.sides[i]).chain(&gram.coefficients);
                gram.saturated = ranges.any(|&x| is_out_of_range(x))
                    || weigher.out_of_range
                    || 2.0 * field(3) > (rows * model.equations()) as f64;
                let blame = |j: usize| Some(field(j)).filter(|blame| (0.0..1e30).contains(blame)).unwrap_or(0.0);
                gram.blame.splice(.., (FIRST_BLAME..layout.narrowed).map(blame));
                gram.frame.splice(.., model.branched.iter().map(|&i| frame(inputs[i * boxes + at])));
                gram.centres.splice(.., (0..count).map(|k| f64::from(inputs[(n + k) * boxes + at][2])));
                let ends = |k: usize| [0, 1].map(|end| -totals.field(at, layout.narrowed + 2 * k + end));
                gram.narrowed.splice(.., (0..count).map(ends).map(|[minus_lo, hi]| unpack(minus_lo, hi)));
                if !gram.undefined && !(gram.floor + gram.remainder + gram.matrix.iter().sum::<f64>()).is_finite() {
                    return Err(failure("a shader returned a number that is not finite"));
                }
            }
            Ok(())
        };
        self.in_parts(batch, plan, |part| packed(part, n + count + 1, input), unpack)
    }
}
