//! The evaluator in 32-bit shaders. A batch is cut into submissions that fit and end soon.

use super::Gpu;
use super::caller::Caller;
use super::number::{E, LIMIT, above, pack};
use super::plan::{Plan, Records, Uniforms};
use super::source::{self, Pass};
use crate::error::{Error, Result};
use crate::eval::{
    Batch, Circuit, Demand, Depth, Evaluator, FlowKernel, Gram, Kernel, Lines, Network, Objective, Orbit, Separated,
    Stage, Sums,
};
use crate::interval::Interval;
use std::sync::Arc;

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

    fn integrate(&mut self, flow: &FlowKernel, demand: Demand, batch: &mut [Orbit]) -> Result<()> {
        self.integrate_batch(flow, demand, batch)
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
        self.gram_of_batch(model, rows, radius, batch)
    }
}
