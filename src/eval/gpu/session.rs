//! An open device: its pipelines, its buffers, and one submission at a time.

use super::number::{is_out_of_range, pack};
use super::plan::{Plan, Records};
use super::source::REDUCE;
use crate::error::{Error, Result};
use crate::eval::Kernel;
use crate::interval::Interval;
use std::collections::HashMap;
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use wgpu::BufferUsages;
use wgpu::util::DeviceExt;

/// wgpu's default limits on a binding and on a dispatch.
pub const MOST_WORDS: u64 = (128 << 20) / 4;
pub const MOST_INVOCATIONS: u64 = 65_535 * WORKGROUP as u64;
const WORKGROUP: u32 = 64;
/// The uniforms of each pass have a slot of this size.
const SLOT: usize = 256;
/// A device that takes longer than this for one submission is given up.
const PATIENCE: Duration = Duration::from_secs(120);

/// A buffer that grows as needed.
struct Growing(Option<wgpu::Buffer>, BufferUsages);

impl Growing {
    fn at_least(&mut self, device: &wgpu::Device, bytes: usize) -> &wgpu::Buffer {
        self.0.take_if(|buffer| buffer.size() < bytes as u64);
        let size = bytes.max(SLOT).next_power_of_two() as u64;
        self.0.get_or_insert_with(|| {
            device.create_buffer(&wgpu::BufferDescriptor {
                label: None,
                size,
                usage: self.1,
                mapped_at_creation: false,
            })
        })
    }
}

pub struct Session {
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    primitives: String,
    /// With a table that is only read, and with one that is written too.
    layouts: [wgpu::BindGroupLayout; 2],
    reduction: Option<wgpu::ComputePipeline>,
    /// By their source.
    pipelines: HashMap<String, wgpu::ComputePipeline>,
    uniforms: Growing,
    boxes: Growing,
    work: Growing,
    readback: Growing,
    nonce: u32,
    /// The first error that the device has reported.
    trouble: Arc<OnceLock<String>>,
}

fn failure(why: impl ToString) -> Error {
    Error::system(why.to_string())
}

impl Session {
    pub fn open(adapter: &wgpu::Adapter, primitives: &str) -> Result<Self> {
        let descriptor =
            wgpu::DeviceDescriptor { required_limits: wgpu::Limits::downlevel_defaults(), ..Default::default() };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).map_err(failure)?;
        let trouble = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (trouble.clone(), trouble.clone());
        device.on_uncaptured_error(Arc::new(move |error| drop(on_error.set(error.to_string()))));
        device.set_device_lost_callback(move |_, why| drop(on_loss.set(format!("the device was lost: {why}"))));
        let storage = |read_only| wgpu::BufferBindingType::Storage { read_only };
        let entry = |(binding, ty)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None },
            count: None,
        };
        let layout = |writes: bool| {
            let entries: Vec<_> = (0..)
                .zip([wgpu::BufferBindingType::Uniform, storage(true), storage(!writes), storage(false)])
                .map(entry)
                .collect();
            device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries })
        };
        Ok(Self {
            layouts: [false, true].map(layout),
            device,
            queue,
            primitives: primitives.to_owned(),
            reduction: None,
            pipelines: HashMap::new(),
            uniforms: Growing(None, BufferUsages::UNIFORM | BufferUsages::COPY_DST),
            boxes: Growing(None, BufferUsages::STORAGE | BufferUsages::COPY_DST),
            work: Growing(None, BufferUsages::STORAGE | BufferUsages::COPY_SRC),
            readback: Growing(None, BufferUsages::MAP_READ | BufferUsages::COPY_DST),
            nonce: 0,
            trouble,
        })
    }

    fn check(&self) -> Result<()> {
        self.trouble.get().map_or(Ok(()), |why| Err(failure(why)))
    }

    /// One for each entry point of a shader, which `writes` to its third buffer or does not.
    pub fn pipelines(&self, source: &str, entries: &[&str], writes: bool) -> Result<Vec<wgpu::ComputePipeline>> {
        let module = self.device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label: None,
            source: wgpu::ShaderSource::Wgsl(source.into()),
        });
        let layout = wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &[Some(&self.layouts[usize::from(writes)])],
            ..Default::default()
        };
        let pipeline = |&entry: &&str| {
            self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: None,
                layout: Some(&self.device.create_pipeline_layout(&layout)),
                module: &module,
                entry_point: Some(entry),
                compilation_options: Default::default(),
                cache: None,
            })
        };
        let pipelines = entries.iter().map(pipeline).collect();
        self.check().map(|()| pipelines)
    }

    fn pipeline(&self, source: &str) -> Result<wgpu::ComputePipeline> {
        Ok(self.pipelines(&format!("{}{source}", self.primitives), &["main"], false)?.remove(0))
    }

    pub fn bind(&self, resources: [wgpu::BindingResource; 4], writes: bool) -> wgpu::BindGroup {
        let entries: Vec<_> =
            (0..).zip(resources).map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
        self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &self.layouts[usize::from(writes)],
            entries: &entries,
        })
    }

    /// Submits the commands, and returns some stretches of a buffer, each given by its first word and its length.
    pub fn finish(
        &mut self,
        mut encoder: wgpu::CommandEncoder,
        from: &wgpu::Buffer,
        stretches: &[(usize, usize)],
    ) -> Result<Vec<u32>> {
        let (readback, mut offset) = (
            self.readback.at_least(&self.device, 4 * stretches.iter().map(|stretch| stretch.1).sum::<usize>()).clone(),
            0,
        );
        for &(first, words) in stretches {
            encoder.copy_buffer_to_buffer(from, 4 * first as u64, &readback, offset, 4 * words as u64);
            offset += 4 * words as u64;
        }
        self.queue.submit([encoder.finish()]);
        let offset = offset.max(4);
        readback.map_async(wgpu::MapMode::Read, ..offset, drop);
        let waited = self.device.poll(wgpu::PollType::Wait { submission_index: None, timeout: Some(PATIENCE) });
        self.check()?;
        waited.map_err(failure)?;
        let words = bytemuck::pod_collect_to_vec(&readback.get_mapped_range(..offset).map_err(failure)?);
        readback.unmap();
        Ok(words)
    }

    /// The pipeline of a shader, and whether it had to be compiled.
    pub fn shared_pipeline(&mut self, source: &str) -> Result<(wgpu::ComputePipeline, bool)> {
        let is_new = !self.pipelines.contains_key(source);
        if is_new {
            self.pipelines.insert(source.to_owned(), self.pipeline(source)?);
        }
        Ok((self.pipelines[source].clone(), is_new))
    }

    pub fn table(&self, numbers: &[[f32; 4]]) -> Result<wgpu::Buffer> {
        if 4 * numbers.len() as u64 > MOST_WORDS {
            return Err(failure("the problem does not fit in one GPU buffer"));
        }
        let contents = bytemuck::cast_slice(numbers);
        Ok(self.device.create_buffer_init(&wgpu::util::BufferInitDescriptor {
            label: None,
            contents,
            usage: BufferUsages::STORAGE,
        }))
    }

    /// The table of a kernel's constants and columns, and whether 32 bits lose much of one.
    pub fn upload(&self, kernel: &Kernel) -> Result<(wgpu::Buffer, bool)> {
        let tape = &kernel.tape;
        if 4 * (tape.constants.len() + kernel.rows * tape.columns.len()) as u64 >= MOST_WORDS {
            return Err(failure("the data do not fit in one GPU buffer"));
        }
        let cells =
            (0..kernel.rows).flat_map(|row| (0..tape.columns.len()).map(move |column| kernel.load::<f64>(column, row)));
        let numbers: Vec<[f32; 4]> =
            tape.constants.iter().copied().chain(cells).chain([Interval::ZERO]).map(pack).collect();
        let extent = |column| (0..kernel.rows).fold(Interval::ZERO, |all, row| all.hull(kernel.load(column, row)));
        let mut extents = tape.constants.iter().copied().chain((0..tape.columns.len()).map(extent));
        Ok((self.table(&numbers)?, extents.any(is_out_of_range)))
    }

    /// Runs the passes on `boxes`, and returns the checked records of each chain.
    pub fn submit(&mut self, plan: &Plan, boxes: &[[f32; 4]]) -> Result<Vec<Records>> {
        if self.reduction.is_none() && plan.passes.iter().any(|(program, _)| program.is_none()) {
            self.reduction = Some(self.pipeline(REDUCE)?);
        }
        self.nonce = self.nonce % u32::MAX + 1;
        let (device, nonce, mut slots) = (&self.device, self.nonce, vec![0u8; SLOT * plan.passes.len()]);
        for (slot, (_, pass)) in slots.chunks_mut(SLOT).zip(&plan.passes) {
            encase::UniformBuffer::new(slot).write(&super::plan::Uniforms { nonce, ..*pass }).map_err(failure)?;
        }
        let (uniforms, inputs) = (
            &self.uniforms.at_least(device, slots.len()).clone(),
            &self.boxes.at_least(device, size_of_val(boxes)).clone(),
        );
        let work = self.work.at_least(device, 4 * plan.words as usize).clone();
        self.queue.write_buffer(uniforms, 0, &slots);
        self.queue.write_buffer(inputs, 0, bytemuck::cast_slice(boxes));

        let mut encoder = device.create_command_encoder(&Default::default());
        for (at, (program, pass)) in plan.passes.iter().enumerate() {
            let slot = wgpu::BufferBinding {
                buffer: uniforms,
                offset: (at * SLOT) as u64,
                size: wgpu::BufferSize::new(SLOT as u64),
            };
            let table = program.as_ref().map_or(inputs, |program| &program.table);
            let resources = [
                wgpu::BindingResource::Buffer(slot),
                inputs.as_entire_binding(),
                table.as_entire_binding(),
                work.as_entire_binding(),
            ];
            let mut compute = encoder.begin_compute_pass(&Default::default());
            compute.set_pipeline(
                program.as_ref().map(|program| &program.pipeline).or(self.reduction.as_ref()).expect("compiled above"),
            );
            compute.set_bind_group(0, &self.bind(resources, false), &[]);
            compute.dispatch_workgroups((pass.items * pass.slices).div_ceil(WORKGROUP).max(1), 1, 1);
        }
        let stretches: Vec<_> =
            plan.results.iter().map(|(pass, _)| (pass.records as usize, pass.result_words())).collect();
        let words = self.finish(encoder, &work, &stretches)?;
        let mut rest = &words[..];
        let records = |(pass, rows): &(super::plan::Uniforms, u32)| {
            Records::checked(rest.split_off(..pass.result_words()).expect("as much as was copied"), pass, nonce, *rows)
        };
        plan.results.iter().map(records).collect()
    }
}
