//! The evaluator in 32-bit shaders. A batch is cut into submissions that fit and end soon.

use super::Gpu;
use super::caller::Caller;
use super::number::{LIMIT, above, is_out_of_range, pack};
use super::plan::{FAN_IN, Plan, ROWS_IN_SLICE, Records, Uniforms};
use super::source::{self, GramFields, Pass};
use crate::error::{Error, Result};
use crate::eval::{Batch, Circuit, Depth, Evaluator, Gram, Kernel, Lines, Network, Objective, Separated, Stage, Sums};
use crate::interval::Interval;
use std::sync::Arc;

/// The relative error of one operation, 2^-23.
const E: f64 = f32::EPSILON as f64;
/// Its square exceeds all that is flushed to zero in a sum, by more than 1/E.
const LEAST_NORM: f64 = 1e-11;
/// The error bounds of the shaders count on sums of at most this many terms.
const MOST_TERMS: usize = 24;

pub struct Shaders(pub Arc<Gpu>, pub Caller);

/// The `count` numbers of each box, side by side.
pub fn packed<T>(batch: &[T], count: usize, number: impl Fn(&T, usize) -> [f32; 4]) -> Vec<[f32; 4]> {
    let number = &number;
    (0..count).flat_map(|i| batch.iter().map(move |item| number(item, i))).collect()
}

/// The centre and the radius of a packed side, as the shaders take them.
pub fn frame([_, _, centre, radius]: [f32; 4]) -> (f64, f64) {
    (f64::from(centre), if radius < LIMIT { f64::from(radius) } else { f64::MAX })
}

pub fn check_terms(model: &Separated) -> Result<()> {
    let is_long = model.kernel.tape.steps.iter().any(|step| step.parameters.count_ones() as usize > MOST_TERMS);
    if is_long || model.variables.len() > 2 * MOST_TERMS || model.coefficients >= MOST_TERMS {
        return Err(Error::system("the model has too many parameters for the shaders"));
    }
    Ok(())
}

impl Shaders {
    /// Does `batch` in parts. `plan` sets up the passes for a number of boxes.
    pub(super) fn in_parts<T>(
        &self,
        mut batch: &mut [T],
        plan: impl Fn(&mut Plan, u32),
        pack: impl Fn(&[T]) -> Vec<[f32; 4]>,
        mut unpack: impl FnMut(&mut [T], &[[f32; 4]], &[Records]) -> Result<()>,
    ) -> Result<()> {
        let planned = |boxes: usize| {
            let mut passes = Plan::default();
            plan(&mut passes, boxes as u32);
            passes
        };
        while !batch.is_empty() {
            let count = self.0.passes.boxes_that_fit(&planned(1))?.min(batch.len());
            let part = batch.split_off_mut(..count).expect("no more than there are");
            let boxes = pack(part);
            unpack(part, &boxes, &self.0.run(&self.1, &planned(count), &boxes)?)?;
        }
        Ok(())
    }

    /// Encloses every output of a kernel without columns over each box.
    pub fn outputs(&self, formulas: &Kernel, boxes: &[Vec<Interval>]) -> Result<Vec<Option<Vec<Interval>>>> {
        let (n, outputs) = (boxes.first().map_or(0, Vec::len), formulas.tape.outputs.len());
        let program = self.program(formulas, || source::intervals(Pass::Range, &formulas.tape, n))?;
        let mut ranges = Vec::new();
        let plan = |plan: &mut Plan, boxes| {
            plan.chain(
                &program,
                Uniforms { boxes, items: boxes, rows: 1, fields: 2 + 2 * outputs as u32, ..Default::default() },
            );
        };
        let unpack = |part: &mut [&Vec<Interval>], _: &[[f32; 4]], records: &[Records]| {
            let all = |at: usize| (0..outputs).map(|output| records[0].range(at, 2 + 2 * output)).collect();
            ranges.extend((0..part.len()).map(|at| (!records[0].domain(at).empty).then(|| all(at))));
            Ok(())
        };
        self.in_parts(
            &mut boxes.iter().collect::<Vec<_>>(),
            plan,
            |part| packed(part, n, |sides, i| pack(sides[i])),
            unpack,
        )?;
        Ok(ranges)
    }
}

impl Evaluator for Shaders {
    fn range(&mut self, formula: &Kernel, boxes: &[Vec<Interval>]) -> Result<Vec<Option<Interval>>> {
        Ok(self.outputs(formula, boxes)?.into_iter().map(|ranges| Some(ranges?[0])).collect())
    }

    fn lines(&mut self, model: &Separated, batch: &mut [Lines]) -> Result<()> {
        self.lines_of_batch(model, batch)
    }

    fn precision(&self) -> f64 {
        E
    }

    fn sweep(&mut self, network: &Network, stage: Stage, batch: &mut Batch) -> Result<()> {
        self.sweep_batch(network, stage, batch)
    }

    fn shave(&mut self, circuit: &Circuit, batch: &mut Batch) -> Result<()> {
        self.shave_batch(circuit, batch)
    }

    fn sums(&mut self, objective: &Objective, depth: Depth, cutoff: f64, batch: &mut [Sums]) -> Result<()> {
        let (n, rows, limit) = (objective.parameters, objective.residuals.rows, above(cutoff));
        let kernels = [
            (Pass::Residuals, &*objective.residuals),
            (Pass::Gradient, &objective.first),
            (Pass::Hessian, &objective.second),
        ];
        let compile =
            |&(pass, kernel): &(Pass, &Kernel)| self.program(kernel, || source::intervals(pass, &kernel.tape, n));
        let programs = kernels[..=depth as usize].iter().map(compile).collect::<Result<Vec<_>>>()?;
        let plan = |plan: &mut Plan, boxes: u32| {
            let vector = 2 * boxes as usize * rows * objective.residuals.tape.outputs.len();
            let (residuals, jacobian) =
                (plan.reserve(vector), plan.reserve(if depth == Depth::Value { 0 } else { n * vector }));
            let mut pass =
                Uniforms { boxes, rows: rows as u32, residuals, jacobian, fields: 2, limit, ..Default::default() };
            for (order, (program, entries)) in programs.iter().zip([1, n, n * (n + 1) / 2]).enumerate() {
                let records = plan.chain(program, Uniforms { items: boxes * entries as u32, ..pass });
                pass.source = if order == 0 { records } else { pass.source };
            }
        };
        let unpack = |part: &mut [Sums], _: &[[f32; 4]], records: &[Records]| {
            let boxes = part.len();
            for (at, sums) in part.iter_mut().enumerate() {
                (sums.value, sums.domain) = (records[0].range(at, 0), records[0].domain(at));
                let twice =
                    |pass: usize, entry: usize| records[pass].range(entry * boxes + at, 0) * Interval::point(2.0);
                let passes = if sums.domain.rough || sums.value.lo > cutoff { 1 } else { records.len() };
                let pair = |i: usize, j: usize| i.max(j) * (i.max(j) + 1) / 2 + i.min(j);
                sums.gradient = (0..n).filter(|_| passes > 1).map(|i| twice(1, i)).collect();
                sums.hessian =
                    (0..n * n).filter(|_| passes > 2).map(|entry| twice(2, pair(entry / n, entry % n))).collect();
            }
            Ok(())
        };
        self.in_parts(batch, plan, |part| packed(part, n, |sums, i| pack(sums.sides[i])), unpack)
    }

    fn gram(&mut self, model: &Separated, rows: usize, radius: f64, batch: &mut [Gram]) -> Result<()> {
        check_terms(model)?;
        let (m, count) = (model.variables.len(), model.coefficients);
        let (n, fields) = (batch.first().map_or(0, |gram| gram.sides.len()), GramFields::of(model));
        let program = self.program(&model.kernel, || source::gram(model, n))?;
        let plan = |plan: &mut Plan, boxes: u32| {
            let (sums, end) = (fields.narrowed as u32, fields.end as u32);
            plan.chain(
                &program,
                Uniforms {
                    boxes,
                    items: boxes,
                    rows: rows as u32,
                    sums,
                    maxima: end,
                    fields: end,
                    limit: above(radius),
                    ..Default::default()
                },
            );
        };
        let number = |gram: &Gram, i: usize| match (gram.sides.get(i), gram.coefficients.get(i.wrapping_sub(n))) {
            (Some(&side), _) => pack(side),
            (_, Some(&range)) => {
                let [lo, hi, centre, _] = pack(range);
                [lo, hi, centre, hi.max(-lo)]
            }
            _ => [(1.0 / gram.scale).clamp(1e-18, 1e18) as f32; 4],
        };
        // A product takes 5 roundings, and then one for each other term of its slice and of each
        // level of the reduction. By Cauchy-Schwarz the products' magnitudes sum to at most n_a n_b.
        let levels = std::iter::successors(Some(rows.div_ceil(ROWS_IN_SLICE as usize)), |slices| {
            Some(slices.div_ceil(FAN_IN as usize))
        });
        let merged: usize = levels.take_while(|&slices| slices > 1).map(|slices| slices.min(FAN_IN as usize)).sum();
        let error = (rows.min(ROWS_IN_SLICE as usize) * model.equations() + merged + 6) as f64 * E * 1.01;
        let unpack = |part: &mut [Gram], inputs: &[[f32; 4]], records: &[Records]| {
            let boxes = part.len();
            for (at, gram) in part.iter_mut().enumerate() {
                let (field, input) = (
                    |field: usize| f64::from(records[0].field(at, field)),
                    |i: usize| inputs[i * boxes + at].map(f64::from),
                );
                gram.undefined = model.same_domain && records[0].domain(at).empty;
                let stray = model
                    .branched
                    .iter()
                    .map(|&i| &gram.sides[i])
                    .chain(&gram.coefficients)
                    .any(|&x| is_out_of_range(x));
                gram.saturated = stray || program.out_of_range || 2.0 * field(3) > (rows * model.equations()) as f64;
                (gram.error, gram.least_norm, gram.weight) = (error, LEAST_NORM, field(2));
                (gram.floor, gram.remainder) = (field(0) * (1.0 - error), field(1).sqrt() * (1.0 + error) + LEAST_NORM);
                gram.set_matrix(m, |entry| field(fields.matrix + entry));
                gram.blame.splice(
                    ..,
                    (fields.blame..fields.matrix)
                        .map(|j| Some(field(j)).filter(|blame| (0.0..1e30).contains(blame)).unwrap_or(0.0)),
                );
                gram.frame.splice(.., model.branched.iter().map(|&i| frame(inputs[i * boxes + at])));
                gram.centres.splice(.., (0..count).map(|k| input(n + k)[2]));
                let ends = |k: usize| [0, 1].map(|end| -records[0].field(at, fields.narrowed + 2 * k + end));
                gram.narrowed
                    .splice(.., (0..count).map(ends).map(|[minus_lo, hi]| super::number::unpack(minus_lo, hi)));
                if !gram.undefined && !(gram.floor + gram.remainder + gram.matrix.iter().sum::<f64>()).is_finite() {
                    return Err(Error::system("a shader returned a number that is not finite"));
                }
            }
            Ok(())
        };
        self.in_parts(batch, plan, |part| packed(part, n + count + 1, number), unpack)
    }
}
