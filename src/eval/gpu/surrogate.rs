//! The surrogate of [`crate::eval::kernels::surrogate`], in shaders. Its matrix stays on the device.

use super::Gpu;
use super::buffers::{self, MOST_WORDS};
use super::caller::Caller;
use crate::error::{Error, Result};
use crate::eval::kernels::surrogate::{Basis, Surrogate};
use std::sync::Arc;
use wgpu::util::DeviceExt;
use wgpu::{BufferBindingType, BufferUsages};

pub const SOURCE: &str = include_str!("../../../shaders/surrogate.wgsl");
pub const ENTRIES: [&str; 6] = ["reset", "features", "results", "project", "rotations", "rotate"];
/// The vectors before the results.
const VECTORS: usize = 7;

struct Tile {
    columns: std::ops::Range<usize>,
    bindings: wgpu::BindGroup,
}

struct Shaders {
    gpu: Arc<Gpu>,
    caller: Caller,
    pipelines: Vec<wgpu::ComputePipeline>,
    tiles: Vec<Tile>,
    given: wgpu::Buffer,
    vectors: wgpu::Buffer,
    m: usize,
    n: usize,
}

impl Gpu {
    /// For `m` features of `n` parameters.
    pub fn surrogate(self: &Arc<Self>, caller: Caller, m: usize, n: usize) -> Result<Box<dyn Surrogate>> {
        self.tiled_surrogate(caller, m, n, MOST_WORDS as usize)
    }

    /// No tile has more than `words` entries.
    pub fn tiled_surrogate(
        self: &Arc<Self>,
        caller: Caller,
        m: usize,
        n: usize,
        words: usize,
    ) -> Result<Box<dyn Surrogate>> {
        let (device, storage) = (self.device(), |read_only| BufferBindingType::Storage { read_only });
        let entries = buffers::entries(&[BufferBindingType::Uniform, storage(true), storage(false), storage(false)]);
        let layout = self.exclusively(&caller, || Ok(buffers::layout(device, &entries)))?;
        let compilations = ENTRIES.map(|entry| self.compile(SOURCE, entry, &layout, None));
        let pipelines = compilations.iter().map(|shader| self.pipeline(&caller, shader)).collect::<Result<_>>()?;
        self.exclusively(&caller, || {
            let buffer = |words: usize, usage| buffers::zeroed(device, 4 * words as u64, usage | BufferUsages::STORAGE);
            let (given, vectors) = (
                buffer(2 + n + (n + 1) * m, BufferUsages::COPY_DST),
                buffer(VECTORS * m + n + 1, BufferUsages::COPY_SRC),
            );
            let width = (words / m).min(2048);
            let tile = |first: usize| {
                let end = m.min(first + width);
                let numbers = [m, n, first, end].map(|number| number as u32);
                let descriptor = wgpu::util::BufferInitDescriptor {
                    label: None,
                    contents: bytemuck::cast_slice(&numbers),
                    usage: BufferUsages::UNIFORM,
                };
                let (shape, matrix) =
                    (device.create_buffer_init(&descriptor), buffer(end * (end - first), BufferUsages::empty()));
                Tile {
                    columns: first..end,
                    bindings: buffers::bind(
                        device,
                        &layout,
                        [&shape, &given, &vectors, &matrix].map(wgpu::Buffer::as_entire_binding),
                    ),
                }
            };
            let tiles = (0..m).step_by(width).map(tile).collect();
            Ok(Box::new(Shaders { gpu: self.clone(), caller: caller.clone(), pipelines, tiles, given, vectors, m, n })
                as Box<dyn Surrogate>)
        })
    }
}

impl Shaders {
    /// Writes the start of `given`, runs some entry points, and returns the results.
    fn run(&self, given: impl Iterator<Item = f64>, entries: &[&str]) -> Result<Vec<f64>> {
        let given: Vec<f32> = given.map(|x| x as f32).collect();
        self.gpu.exclusively(&self.caller, || {
            self.gpu.queue().write_buffer(&self.given, 0, bytemuck::cast_slice(&given));
            let mut encoder = self.gpu.device().create_command_encoder(&Default::default());
            for &entry in entries {
                let is_tiled = ["reset", "project", "rotate"].contains(&entry);
                for Tile { columns, bindings } in self.tiles.iter().take(if is_tiled { usize::MAX } else { 1 }) {
                    let invocations = match entry {
                        "features" => self.m,
                        "results" => self.n + 1,
                        "project" => columns.len(),
                        "rotations" => 1,
                        _ => columns.end,
                    };
                    let mut pass = encoder.begin_compute_pass(&Default::default());
                    pass.set_pipeline(
                        &self.pipelines[ENTRIES.iter().position(|&known| known == entry).expect("it is listed")],
                    );
                    pass.set_bind_group(0, bindings, &[]);
                    pass.dispatch_workgroups(invocations.div_ceil(64) as u32, 1, 1);
                }
            }
            let results = VECTORS * self.m..VECTORS * self.m + self.n + 1;
            let words = self.gpu.submit(&self.caller, encoder, &self.vectors, &[results])?.words;
            let results: Vec<f64> = words.into_iter().map(|word| f64::from(f32::from_bits(word))).collect();
            results[0]
                .is_finite()
                .then_some(results)
                .ok_or_else(|| Error::system("a shader returned a number that is not finite"))
        })
    }
}

impl Surrogate for Shaders {
    fn reset(&mut self, basis: &Basis) -> Result<()> {
        let given = std::iter::repeat_n(0.0, 2 + self.n).chain(basis.phases.iter().chain(&basis.frequencies).copied());
        self.run(given, &["reset"]).map(drop)
    }

    fn update(&mut self, point: &[f64], reading: f64, variance: f64) -> Result<()> {
        self.run([reading, variance].iter().chain(point).copied(), &["features", "project", "rotations", "rotate"])
            .map(drop)
    }

    fn evaluate(&mut self, point: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let results = self.run([0.0; 2].iter().chain(point).copied(), &["features", "results"])?;
        gradient.copy_from_slice(&results[1..]);
        Ok(results[0])
    }
}
