//! Integrates an ODE system in shaders. An invocation takes one box through all its steps, which it chooses itself.

mod source;
mod table;

use super::evaluator::{Shaders, frame, packed};
use super::number::{LIMIT, above, pack};
use super::plan::{Plan, Program, Records, Uniforms};
use super::special;
use crate::error::{Error, Result};
use crate::eval::kernels::flow::program::Action;
use crate::eval::kernels::flow::{Cause, Happening, Loss, control};
use crate::eval::{Demand, FlowKernel, Orbit};
use crate::interval::Domain;
use source::CAUSES;
use table::Tables;

/// Lavapipe ends the loops of an invocation after 65,535 iterations in all.
const MOST_ITERATIONS: usize = 55_000;
/// A box that needs more steps than this, beside a few for each stop, is left to the CPU.
const MOST_STEPS: usize = 200;
/// Each pass is a dispatch of its own.
const MOST_PASSES: usize = 4096;
/// The iterations that take about as long as one step of a tape on one row.
const ITERATIONS_PER_WORK: usize = 16;

/// The fields of a record, as in `shaders/flow/track.wgsl`.
const PASSED: usize = 0;
const TRIED: usize = 1;
const CAUSE: usize = 2;
const LOST_AT: usize = 3;
const SHARES: usize = 4;
const LINE_HEADER: usize = 4;

/// At least the iterations of all loops in one turn of `shaders/flow/track.wgsl`.
fn iterations(flow: &FlowKernel) -> usize {
    let (order, variables, states) = (flow.order, flow.monomials.variables, flow.states().len());
    let measure = |register: usize| flow.registers[register].terms.len() + 3 * flow.monomials.degree + order + 8;
    let of_expansion = |at: usize| 3 * (flow.expansions[at].degree + 3).pow(2);
    // Invocations that run side by side wait for each other's loops, whichever programs they are in.
    let (mut at_start, mut in_step) = (0, 0);
    for program in source::programs(flow) {
        for instruction in &program.instructions {
            let (own, (pairs, bounds)) = (
                measure(instruction.register),
                match &instruction.action {
                    Action::Product { convolution, .. } | Action::Quotient { convolution, .. } => {
                        (convolution.pairs.len(), 0)
                    }
                    Action::Expand(at) | Action::Close { expansion: at, .. } => (0, of_expansion(*at)),
                    _ => (0, 0),
                },
            );
            at_start += 2 * own + 3 * pairs + 9 * variables + bounds + 24;
            if std::ptr::eq(program, &flow.rates) {
                in_step += order * (2 * own + pairs * (order + 5) / 2) + control::MOST_TRIES * (bounds + 6);
            }
        }
    }
    let of_states: usize =
        (0..states).map(|k| (3 * order + 14) * measure(k) + 8 * variables + 3 * control::MOST_TRIES).sum();
    let of_outputs = flow.schedule.outputs * (flow.monomials.count() + 2 * variables + 2 * states + 8);
    at_start + in_step + of_states + of_outputs + states * (states + 3).pow(2) + 64
}

/// The shader of a system, but for the primitives.
#[cfg(test)]
pub fn source_of(flow: &FlowKernel) -> Result<String> {
    Ok(source::shader(flow, &Tables::of(flow)?, 1))
}

impl Shaders {
    fn flow_program(&self, flow: &FlowKernel, turns: usize) -> Result<Program> {
        let (Self(gpu, caller), tables) = (self, Tables::of(flow)?);
        special::check(tables.operations.iter().copied())?;
        let pipeline = gpu.pipeline(caller, &gpu.compile_pass(&source::shader(flow, &tables, turns)))?;
        let steps = turns * iterations(flow) / ITERATIONS_PER_WORK;
        Ok(Program { pipeline, table: self.table(&tables.entries)?, steps, out_of_range: tables.is_out_of_range })
    }

    pub(super) fn integrate_batch(&self, flow: &FlowKernel, demand: Demand, batch: &mut [Orbit]) -> Result<()> {
        let (turns, most_steps) = (MOST_ITERATIONS / iterations(flow), demand.most_steps.min(MOST_STEPS));
        let (words, stops) = (source::memory(flow).last().expect("it has a size").1, flow.schedule.stops.len());
        // The first pass only clears the memory.
        let passes = 1 + (most_steps + (control::STEPS_PER_STOP + 1) * stops + 1).div_ceil(turns.max(1));
        if turns == 0 || words > MOST_ITERATIONS || passes > MOST_PASSES || stops == 0 {
            return Err(Error::system("the system or its table is too large for a shader"));
        }
        let program = self.cached_program(flow.id, || self.flow_program(flow, turns))?;
        let fields = SHARES + flow.monomials.variables + flow.lines() * (LINE_HEADER + flow.monomials.count());
        let plan = |plan: &mut Plan, boxes: u32| {
            let (registers, limit) = (plan.reserve(words * boxes as usize), above(demand.radius));
            let pass = Uniforms {
                boxes,
                items: boxes,
                registers,
                limit,
                span: most_steps as u32,
                fields: fields as u32,
                ..Default::default()
            };
            plan.sequence((0..passes).map(|at| (&program, at..at + 1)), pass);
        };
        let unpack = |part: &mut [Orbit], inputs: &[[f32; 4]], records: &[Records]| {
            let boxes = part.len();
            part.iter_mut().enumerate().try_for_each(|(at, orbit)| {
                orbit.reset(
                    flow.branched.iter().map(|&i| frame(inputs[i * boxes + at])),
                    flow.lines(),
                    &flow.monomials,
                );
                read(flow, &records[0], at, orbit)
            })
        };
        self.in_parts(batch, plan, |part| packed(part, flow.parameters, |orbit, i| pack(orbit.lines.sides[i])), unpack)
    }
}

/// Takes on the record of one box.
fn read(flow: &FlowKernel, records: &Records, item: usize, orbit: &mut Orbit) -> Result<()> {
    let (field, monomials) = (|field: usize| f64::from(records.field(item, field)), &flow.monomials);
    let (first_line, outputs, mut coefficients) = (SHARES + monomials.variables, flow.schedule.outputs, Vec::new());
    let passed = flow
        .schedule
        .stops
        .get(..field(PASSED) as usize)
        .ok_or_else(|| Error::system("a shader passed its last stop"))?;
    for stop in passed.iter().filter(|stop| stop.happening == Happening::Row) {
        for place in stop.row * outputs..(stop.row + 1) * outputs {
            let first = first_line + place * (LINE_HEADER + monomials.count());
            let (rest, flags) = (field(first + 2), field(first + 3) as u32);
            let domain = Domain { empty: flags & 1 != 0, partial: flags & 2 != 0, rough: flags & 4 != 0 };
            coefficients.splice(.., (first + LINE_HEADER..).take(monomials.count()).map(field));
            let rest = if (0.0..f64::from(LIMIT)).contains(&rest) { rest } else { f64::INFINITY };
            orbit.set_line(place, monomials, (&coefficients, rest), records.range(item, first), domain);
        }
    }
    coefficients.splice(.., (SHARES..first_line).map(field));
    orbit.share_blame(&coefficients);
    let (cause, has_ended) = (field(CAUSE) as usize, records.flags(item) == 1);
    if cause > CAUSES.len() {
        orbit.set_undefined();
    }
    let cause = CAUSES.get(cause.wrapping_sub(1)).map(|own| own.1).or((!has_ended).then_some(Cause::Stiffness));
    (orbit.loss, orbit.steps) = (cause.map(|cause| Loss { cause, time: field(LOST_AT) }), field(TRIED) as usize);
    Ok(())
}
