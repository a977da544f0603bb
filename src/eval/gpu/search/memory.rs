//! The buffers of a search on the device, and the dispatches of a generation.

use super::accounts;
use super::cells::cell_words;
use super::recipe::{Generation, Recipe};
use crate::eval::gpu::buffers::{self, MOST_WORDS, zeroed};
use std::ops::Range;
use wgpu::{BufferBindingType, BufferUsages};

/// The uniforms of each pass have a slot of this size.
const SLOT: usize = 256;
/// The plan sizes this many dispatches, with three words for each. Any later one is like the last.
const SIZED_STEPS: usize = 4;
const SIZE_BYTES: u64 = 12;
/// wgpu's default limit on a dispatch.
const MOST_INVOCATIONS: usize = 65_535 * 64;
/// Half of the work buffer may be scratch memory, and a quarter stacks.
const MOST_SCRATCH: usize = MOST_WORDS as usize / 2;
const MOST_STACKED: usize = MOST_WORDS as usize / 4;

/// `Pass` of `shaders/search/queue.wgsl`.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Uniforms {
    passes: [u32; SIZED_STEPS],
    row_records: [u32; 4],
    tile_records: [u32; 4],
    errors: [f32; 2],
    boxes: u32,
    items: u32,
    slices: u32,
    span: u32,
    three: u32,
    stack: u32,
    for_host: u32,
    capacity: u32,
    points: u32,
    stacks: u32,
    staged: u32,
    inputs: u32,
    records: u32,
    jacobian: u32,
    registers: u32,
    source: u32,
    rows: u32,
}

pub fn layout_entries() -> Vec<wgpu::BindGroupLayoutEntry> {
    let storage = |read_only| BufferBindingType::Storage { read_only };
    buffers::entries(&[BufferBindingType::Uniform, storage(false), storage(true), storage(false)])
}

/// What the memory has room for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Room {
    /// The cells in a generation, and on each stack.
    pub width: usize,
    pub capacity: usize,
    pub setting_words: usize,
    pub owners: usize,
}

impl Recipe {
    /// For each cell of a generation: its staged copy with a stamp, and what its passes need.
    fn scratch_words(&self) -> usize {
        cell_words(self.sides) + 1 + self.stacks.iter().map(|stack| stack.words).max().unwrap_or(0)
    }

    /// An owner's two counts, and the keys of its points.
    pub(super) fn counters_each(&self) -> usize {
        2 + self.guesses_each
    }

    pub(super) fn most_width(&self) -> usize {
        let slices = self.stacks.iter().flat_map(|stack| &stack.steps).map(|step| step.slices).max().unwrap_or(1);
        (MOST_SCRATCH / self.scratch_words()).min(MOST_INVOCATIONS / slices)
    }

    pub(super) fn most_capacity(&self) -> usize {
        MOST_STACKED / (self.stacks.len() + 1) / cell_words(self.sides)
    }
}

pub struct Memory {
    pub room: Room,
    pub counters: wgpu::Buffer,
    pub work: wgpu::Buffer,
    sizes: wgpu::Buffer,
    /// For each stack, that of the plan and then that of each step.
    groups: Vec<Vec<wgpu::BindGroup>>,
    /// Parts of the work buffer: a copy of the counters to be read, the guessed points, and the first stack.
    pub copied_counters: Range<usize>,
    pub points: Range<usize>,
    stacks: usize,
    cell_words: usize,
}

impl Memory {
    pub fn new(
        (device, queue): (&wgpu::Device, &wgpu::Queue),
        layout: &wgpu::BindGroupLayout,
        table: &wgpu::Buffer,
        recipe: &Recipe,
        room: Room,
    ) -> Self {
        let copied_counters =
            room.setting_words..room.setting_words + accounts::WORDS + room.owners * recipe.counters_each();
        let points = copied_counters.end..copied_counters.end + room.owners * recipe.guesses_each * recipe.sides;
        let (stacks, cell_words) = (points.end, cell_words(recipe.sides));
        let staged = stacks + (recipe.stacks.len() + 1) * room.capacity * cell_words;
        let buffer = |words: usize, usage| zeroed(device, 4 * words as u64, usage | BufferUsages::COPY_DST);
        let copied = BufferUsages::STORAGE | BufferUsages::COPY_SRC;
        let counters = buffer(copied_counters.len(), copied);
        let work = buffer(staged + room.width * recipe.scratch_words(), copied);
        let sizes = zeroed(device, SIZE_BYTES * SIZED_STEPS as u64, BufferUsages::STORAGE | BufferUsages::INDIRECT);
        let slots = 1 + recipe.stacks.iter().map(|stack| stack.steps.len()).max().unwrap_or(0);
        let uniforms = buffer(recipe.stacks.len() * slots * SLOT / 4, BufferUsages::UNIFORM);
        let common = Uniforms {
            boxes: room.width as u32,
            items: room.width as u32,
            three: 3,
            for_host: recipe.stacks.len() as u32,
            capacity: room.capacity as u32,
            points: points.start as u32,
            stacks: stacks as u32,
            staged: staged as u32,
            inputs: (staged + room.width * (cell_words + 1)) as u32,
            ..Uniforms::default()
        };
        let mut groups = Vec::new();
        for (stack, generation) in recipe.stacks.iter().enumerate() {
            let bind = |(at, pass): (usize, Uniforms)| {
                let (offset, size) = (((stack * slots + at) * SLOT) as u64, wgpu::BufferSize::new(SLOT as u64));
                queue.write_buffer(&uniforms, offset, bytemuck::bytes_of(&pass));
                let slot = wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer: &uniforms, offset, size });
                let others = [&counters, table, if at == 0 { &sizes } else { &work }];
                buffers::bind(device, layout, [slot].into_iter().chain(others.map(wgpu::Buffer::as_entire_binding)))
            };
            let passes = passes_of(generation, Uniforms { stack: stack as u32, ..common });
            groups.push(passes.into_iter().enumerate().map(bind).collect());
        }
        Self { room, counters, work, sizes, groups, copied_counters, points, stacks, cell_words }
    }

    /// The words of the lowest cells of a stack.
    pub fn stack(&self, stack: usize, height: usize) -> Range<usize> {
        let start = self.stacks + stack * self.room.capacity * self.cell_words;
        start..start + height * self.cell_words
    }

    /// `pipelines` has the plan's, and then that of each step.
    pub fn encode_generation(&self, pass: &mut wgpu::ComputePass, stack: usize, pipelines: &[wgpu::ComputePipeline]) {
        for (at, (pipeline, group)) in pipelines.iter().zip(&self.groups[stack]).enumerate() {
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, group, &[]);
            match at.checked_sub(1) {
                None => pass.dispatch_workgroups(1, 1, 1),
                Some(step) => {
                    pass.dispatch_workgroups_indirect(&self.sizes, SIZE_BYTES * step.min(SIZED_STEPS - 1) as u64)
                }
            }
        }
    }
}

/// The uniforms of the plan, and then of each step.
fn passes_of(generation: &Generation, common: Uniforms) -> Vec<Uniforms> {
    let place = |words: usize| common.inputs + words as u32 * common.boxes;
    let records = |at: usize| {
        generation.steps.get(at).map_or([0; 4], |step| [place(step.records), step.slices as u32, step.span as u32, 0])
    };
    let plan = Uniforms {
        passes: std::array::from_fn(|at| records(at)[1]),
        row_records: records(1),
        tile_records: records(2),
        errors: generation.errors,
        jacobian: place(generation.shared),
        registers: place(generation.shared),
        ..common
    };
    let mut passes = vec![plan];
    for (at, step) in generation.steps.iter().enumerate() {
        let ([records, slices, span, _], source, rows) =
            (records(at), step.stretch.start as u32, step.stretch.end as u32);
        passes.push(Uniforms { records, slices, span, source, rows, ..plan });
    }
    passes
}
