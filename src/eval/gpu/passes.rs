//! Runs the passes of a plan, in as many submissions as it takes to keep each short.

use super::buffers::{self, Growing, MOST_WORDS};
use super::caller::Caller;
use super::compile::Compilation;
use super::plan::{Plan, Records, Step, Uniforms};
use super::sizing::SubmissionSize;
use super::source::REDUCE;
use super::{Gpu, failure, locked};
use crate::error::Result;
use std::sync::{Arc, Mutex};
use wgpu::{BufferBindingType, BufferUsages};

const WORKGROUP: u32 = 64;
/// wgpu's default limit on a dispatch.
const MOST_INVOCATIONS: u64 = 65_535 * WORKGROUP as u64;
const MOST_BOXES: u64 = 1 << 15;
/// The uniforms of each pass have a slot of this size.
const SLOT: usize = 256;
/// The work of the first submission, in steps of a tape on one row.
const FIRST_WORK: f64 = 4e6;
/// Passes run one after another, so many of them take long on any device, even for one box.
pub const MOST_PASSES: usize = 32;

/// What all passes share. Its bindings are those of `shaders/dispatch.wgsl`.
pub struct Passes {
    entries: Vec<wgpu::BindGroupLayoutEntry>,
    layout: wgpu::BindGroupLayout,
    scratch: Mutex<Scratch>,
    size: Mutex<SubmissionSize>,
}

struct Scratch {
    uniforms: Growing,
    boxes: Growing,
    work: Growing,
    nonce: u32,
}

/// The scratch memory, filled for one plan.
struct Filled {
    uniforms: wgpu::Buffer,
    boxes: wgpu::Buffer,
    work: wgpu::Buffer,
    nonce: u32,
}

impl Passes {
    pub fn new(device: &wgpu::Device) -> Self {
        let storage = |read_only| BufferBindingType::Storage { read_only };
        let entries = buffers::entries(&[BufferBindingType::Uniform, storage(true), storage(true), storage(false)]);
        let scratch = Scratch {
            uniforms: Growing::new(BufferUsages::UNIFORM | BufferUsages::COPY_DST),
            boxes: Growing::new(BufferUsages::STORAGE | BufferUsages::COPY_DST),
            work: Growing::new(BufferUsages::STORAGE | BufferUsages::COPY_SRC),
            nonce: 0,
        };
        let size = Mutex::new(SubmissionSize::new(FIRST_WORK));
        Self { layout: buffers::layout(device, &entries), entries, scratch: Mutex::new(scratch), size }
    }

    /// How many boxes a plan may take, given the plan for one.
    pub fn boxes_that_fit(&self, one: &Plan) -> Result<usize> {
        let invocations = |step: &Step| u64::from(step.pass.items) * u64::from(step.pass.slices);
        let invocations = one.steps.iter().map(invocations).max().unwrap_or(1);
        let most = (MOST_WORDS / one.words).min(MOST_INVOCATIONS / invocations).min(MOST_BOXES);
        if most == 0 {
            return Err(failure("one box does not fit in a GPU buffer"));
        }
        let fitting = locked(&self.size).fitting() * one.steps.len().div_ceil(MOST_PASSES) as f64;
        Ok(((fitting / work_of(&one.steps)) as usize).clamp(1, most as usize))
    }

    /// How many of these passes the next submission takes.
    fn passes_that_fit(&self, steps: &[Step]) -> usize {
        // The size may have shrunk a little since the boxes were chosen, which is not worth a round trip.
        let most_work = 2.0 * locked(&self.size).fitting();
        (1..=steps.len().min(MOST_PASSES)).rfind(|&count| work_of(&steps[..count]) <= most_work).unwrap_or(1)
    }
}

fn work_of(steps: &[Step]) -> f64 {
    steps.iter().map(|step| step.work).sum()
}

impl Gpu {
    /// [`Self::compile`], for the shader of a pass.
    pub(super) fn compile_pass(self: &Arc<Self>, source: &str) -> Arc<Compilation> {
        self.compile(source, "main", &self.passes.layout, Some(&self.passes.entries))
    }

    /// Runs the passes on `boxes`, and returns the checked records of each chain.
    pub(super) fn run(self: &Arc<Self>, caller: &Caller, plan: &Plan, boxes: &[[f32; 4]]) -> Result<Vec<Records>> {
        let reduces = plan.steps.iter().any(|step| step.program.is_none());
        let reduction = reduces.then(|| self.pipeline(caller, &self.compile_pass(REDUCE))).transpose()?;
        let stretch = |(pass, _): &(Uniforms, u32)| pass.records as usize..pass.records as usize + pass.result_words();
        let results: Vec<_> = plan.results.iter().map(stretch).collect();

        let (words, nonce) = self.exclusively(caller, || {
            let (filled, mut done) = (self.fill(plan, boxes)?, 0);
            loop {
                let steps = &plan.steps[done..][..self.passes.passes_that_fit(&plan.steps[done..])];
                let mut encoder = self.device().create_command_encoder(&Default::default());
                for (slot, step) in (done..).zip(steps) {
                    self.encode(&mut encoder, step, slot, &filled, reduction.as_ref());
                }
                done += steps.len();
                let is_last = done == plan.steps.len();
                let returned = self.submit(caller, encoder, &filled.work, if is_last { &results } else { &[] })?;
                locked(&self.passes.size).note(work_of(steps), returned.seconds);
                if is_last {
                    return Ok((returned.words, filled.nonce));
                }
            }
        })?;
        let mut rest = &words[..];
        let records = |(pass, rows): &(Uniforms, u32)| {
            Records::checked(rest.split_off(..pass.result_words()).expect("as much as was copied"), pass, nonce, *rows)
        };
        plan.results.iter().map(records).collect()
    }

    fn fill(&self, plan: &Plan, boxes: &[[f32; 4]]) -> Result<Filled> {
        let (mut scratch, mut slots) = (locked(&self.passes.scratch), vec![0u8; SLOT * plan.steps.len()]);
        scratch.nonce = scratch.nonce % u32::MAX + 1;
        let nonce = scratch.nonce;
        for (slot, step) in slots.chunks_mut(SLOT).zip(&plan.steps) {
            encase::UniformBuffer::new(slot).write(&Uniforms { nonce, ..step.pass }).map_err(failure)?;
        }
        let filled = Filled {
            uniforms: scratch.uniforms.at_least(self.device(), slots.len()),
            boxes: scratch.boxes.at_least(self.device(), size_of_val(boxes)),
            work: scratch.work.at_least(self.device(), 4 * plan.words as usize),
            nonce,
        };
        self.queue().write_buffer(&filled.uniforms, 0, &slots);
        self.queue().write_buffer(&filled.boxes, 0, bytemuck::cast_slice(boxes));
        Ok(filled)
    }

    fn encode(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        Step { program, pass, .. }: &Step,
        slot: usize,
        Filled { uniforms, boxes, work, .. }: &Filled,
        reduction: Option<&wgpu::ComputePipeline>,
    ) {
        let (pipeline, table) = match program {
            Some(program) => (&program.pipeline, &program.table),
            None => (reduction.expect("the plan reduces"), boxes),
        };
        let (offset, size) = ((slot * SLOT) as u64, wgpu::BufferSize::new(SLOT as u64));
        let resources = [
            wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer: uniforms, offset, size }),
            boxes.as_entire_binding(),
            table.as_entire_binding(),
            work.as_entire_binding(),
        ];
        let mut compute = encoder.begin_compute_pass(&Default::default());
        compute.set_pipeline(pipeline);
        compute.set_bind_group(0, &buffers::bind(self.device(), &self.passes.layout, resources), &[]);
        compute.dispatch_workgroups((pass.items * pass.slices).div_ceil(WORKGROUP).max(1), 1, 1);
    }
}
