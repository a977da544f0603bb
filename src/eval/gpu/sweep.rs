//! Sweeps a network in shaders.

use super::evaluator::{Shaders, packed};
use super::locked;
use super::machine::{AFFINE_WORDS, Fields, Machine, Phase, STRETCH};
use super::number::pack;
use super::plan::{Plan, Program, Records, Uniforms};
use super::source::DISPATCH;
use crate::error::{Error, Result};
use crate::eval::{Batch, Flags, Network, Stage};

use std::ops::Range;
use std::sync::{Arc, Mutex};

/// A network on a device.
pub struct Loaded {
    machine: Machine,
    table: wgpu::Buffer,
    /// Those of the first phases.
    programs: Mutex<Vec<Arc<Program>>>,
}

impl Shaders {
    fn load(&self, network: &Network) -> Result<Arc<Loaded>> {
        if let Some(known) = locked(&self.0.networks).get(&network.id) {
            return Ok(known.clone());
        }
        let mut machine = Machine::new(network)?;
        let table = self.table(&std::mem::take(&mut machine.table))?;
        let loaded = Arc::new(Loaded { machine, table, programs: Mutex::default() });
        Ok(locked(&self.0.networks).entry(network.id).or_insert(loaded).clone())
    }

    /// The program and the instructions of each of the first phases, compiled on first use.
    pub(super) fn phases(&self, network: &Network, phases: &[Phase]) -> Result<Vec<(Arc<Program>, Range<usize>)>> {
        let (Self(gpu, caller), loaded) = (self, self.load(network)?);
        let Loaded { machine, table, programs } = &*loaded;
        let mut ready = locked(programs).clone();
        let missing = phases.iter().skip(ready.len());
        for compilation in
            missing.map(|&phase| gpu.compile_pass(&(machine.source(phase, false) + DISPATCH))).collect::<Vec<_>>()
        {
            let pipeline = gpu.pipeline(caller, &compilation)?;
            ready.push(Arc::new(Program { pipeline, table: table.clone(), steps: 1, out_of_range: false }));
            locked(programs).clone_from(&ready);
        }
        Ok(ready.into_iter().zip(machine.stretches.iter().cloned()).take(phases.len()).collect())
    }
}

/// Adds the passes of some phases, with `words` in a register and `fields` in a record. Returns what they share.
pub fn plan_sweep(
    plan: &mut Plan,
    network: &Network,
    phases: &[(Arc<Program>, Range<usize>)],
    [words, fields]: [usize; 2],
    boxes: u32,
) -> Uniforms {
    let registers = plan.reserve((network.tape.steps.len() + 1) * words * boxes as usize);
    let pass =
        Uniforms { boxes, items: boxes, registers, span: words as u32, fields: fields as u32, ..Default::default() };
    let stretches = phases.iter().flat_map(|(program, all)| {
        all.clone().step_by(STRETCH).map(move |start| (program, start..all.end.min(start + STRETCH)))
    });
    plan.sequence(stretches, pass);
    pass
}

impl Shaders {
    pub(super) fn sweep_batch(&self, network: &Network, stage: Stage, batch: &mut Batch) -> Result<()> {
        let (n, outputs, fields) = (network.inputs, network.tape.outputs.len(), Fields::of(network));
        let (phases, words, used, inputs) = match stage {
            Stage::Forward => (1, 3, fields.narrowed, n),
            Stage::Backward => (2, 3, fields.offsets, n + outputs),
            Stage::Affine => (4, AFFINE_WORDS, fields.end, n + outputs),
        };
        let phases = self.phases(network, &Phase::ALL[..phases])?;
        let plan = |plan: &mut Plan, boxes: u32| {
            plan_sweep(plan, network, &phases, [words, used], boxes);
        };
        let Batch { count, sides, goals, flags, ranges, narrowed, offsets, slopes, blames } = batch;
        let number = |&at: &usize, i: usize| pack(if i < n { sides.get(at, i) } else { goals.get(at, i - n) });

        let unpack = |part: &mut [usize], _: &[[f32; 4]], records: &[Records]| {
            for (item, &at) in part.iter().enumerate() {
                let (records, bits) = (&records[0], records[0].flags(item));
                let undefined = bits & 1 != 0;
                flags[at] =
                    Flags { undefined, partial: bits & 2 != 0, excluded: undefined || bits & 8 != 0, rough: bits >> 8 };
                (0..outputs).for_each(|output| ranges.set(at, output, records.range(item, 2 * output)));
                for i in (0..n).filter(|_| stage >= Stage::Backward) {
                    let side = sides.get(at, i);
                    let left = if network.uses(i) {
                        side.intersect(records.range(item, fields.narrowed + 2 * i))
                    } else {
                        Some(side)
                    };
                    flags[at].excluded |= left.is_none();
                    narrowed.set(at, i, left.unwrap_or(side));
                }
                for (output, cone) in
                    network.cones.iter().enumerate().filter(|_| stage == Stage::Affine && !flags[at].excluded)
                {
                    offsets.set(at, output, records.range(item, fields.offsets + 2 * output));
                    for term in cone.terms.clone() {
                        let [slope, blame] =
                            [0, 1].map(|part| f64::from(records.field(item, fields.terms + 2 * term + part)));
                        if !slope.is_finite() {
                            return Err(Error::system("a shader returned a number that is not finite"));
                        }
                        slopes.set(at, term, slope);
                        blames.set(at, term, if (0.0..1e30).contains(&blame) { blame } else { 0.0 });
                    }
                }
            }
            Ok(())
        };
        self.in_parts(&mut (0..*count).collect::<Vec<_>>(), plan, |part| packed(part, inputs, number), unpack)
    }
}
