//! Shaves boxes in shaders: a sweep, and then an invocation for each box and projection.

use super::evaluator::{Shaders, packed};
use super::machine::{Fields, Machine, Phase, SHAVING_REGISTERS};
use super::number::pack;
use super::plan::{Plan, Program, Records, Uniforms};
use super::source::DISPATCH;
use super::sweep::plan_sweep;
use crate::error::Result;
use crate::eval::{Batch, Circuit, Projection};
use crate::interval::Interval;
use std::sync::Arc;

/// The projections that fit the registers of an invocation. The CPU takes care of the others.
fn short(circuit: &Circuit) -> impl Iterator<Item = &Projection> + Clone {
    circuit.projections.iter().filter(|projection| projection.operations.len() < SHAVING_REGISTERS)
}

impl Shaders {
    fn shaver(&self, circuit: &Circuit) -> Result<Arc<Program>> {
        self.cached_program(circuit.id, || {
            let machine = Machine::for_shaving(&circuit.network, short(circuit))?;
            let pipeline =
                self.0.pipeline(&self.1, &self.0.compile_pass(&(machine.source(Phase::Shave, false) + DISPATCH)))?;
            let longest = short(circuit).map(|projection| projection.operations.len()).max().unwrap_or(0);
            Ok(Program { pipeline, table: self.table(&machine.table)?, steps: 16 * (longest + 4), out_of_range: false })
        })
    }

    pub(super) fn shave_batch(&self, circuit: &Circuit, batch: &mut Batch) -> Result<()> {
        let (network, Batch { count, sides, flags, narrowed, .. }) = (&*circuit.network, batch);
        let (n, projections) = (network.inputs, short(circuit).count() as u32);
        (0..*count).for_each(|at| (0..n).for_each(|i| narrowed.set(at, i, sides.get(at, i))));
        flags.fill(Default::default());
        if projections == 0 {
            return Ok(());
        }
        let (phases, shaver) = (self.phases(network, &[Phase::Forward])?, self.shaver(circuit)?);
        let plan = |plan: &mut Plan, boxes: u32| {
            let sweep = plan_sweep(plan, network, &phases, [3, Fields::of(network).narrowed], boxes);
            let (items, sums) = (boxes * projections, network.tape.steps.len() as u32);
            plan.each(&shaver, Uniforms { items, sums, fields: 2, ..sweep });
        };
        let unpack = |part: &mut [usize], _: &[[f32; 4]], records: &[Records]| {
            for (index, projection) in short(circuit).enumerate() {
                for (item, &at) in (index * part.len()..).zip(&*part) {
                    let left = narrowed.get(at, projection.variable).intersect(records[1].range(item, 0));
                    flags[at].excluded |= left.is_none() || records[1].flags(item) & 8 != 0;
                    narrowed.set(at, projection.variable, left.unwrap_or(Interval::ZERO));
                }
            }
            Ok(())
        };
        let number = |&at: &usize, i: usize| pack(sides.get(at, i));
        self.in_parts(&mut (0..*count).collect::<Vec<_>>(), plan, |part| packed(part, n, number), unpack)
    }
}
