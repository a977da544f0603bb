//! Buffers, and how shaders are given them.

use wgpu::{BindGroupLayoutEntry, BufferBindingType, BufferUsages};

/// wgpu's default limit on a binding.
pub const MOST_WORDS: u64 = (128 << 20) / 4;
const LEAST_BYTES: usize = 256;
/// The least limit that any device has on a uniform binding.
const IDLE_BYTES: u64 = 16 << 10;

pub fn zeroed(device: &wgpu::Device, size: u64, usage: BufferUsages) -> wgpu::Buffer {
    device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
}

/// A buffer that is replaced by a larger one as needed.
pub struct Growing {
    buffer: Option<wgpu::Buffer>,
    usage: BufferUsages,
}

impl Growing {
    pub fn new(usage: BufferUsages) -> Self {
        Self { buffer: None, usage }
    }

    pub fn at_least(&mut self, device: &wgpu::Device, bytes: usize) -> wgpu::Buffer {
        self.buffer.take_if(|buffer| buffer.size() < bytes as u64);
        let size = bytes.max(LEAST_BYTES).next_power_of_two() as u64;
        self.buffer.get_or_insert_with(|| zeroed(device, size, self.usage)).clone()
    }
}

/// The entries of a layout whose bindings are these kinds of buffers, numbered from zero.
pub fn entries(kinds: &[BufferBindingType]) -> Vec<BindGroupLayoutEntry> {
    let entry = |(binding, &ty)| BindGroupLayoutEntry {
        binding,
        visibility: wgpu::ShaderStages::COMPUTE,
        ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None },
        count: None,
    };
    (0..).zip(kinds).map(entry).collect()
}

pub fn layout(device: &wgpu::Device, entries: &[BindGroupLayoutEntry]) -> wgpu::BindGroupLayout {
    device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries })
}

/// Binds the resources, numbered from zero.
pub fn bind<'a>(
    device: &wgpu::Device,
    layout: &wgpu::BindGroupLayout,
    resources: impl IntoIterator<Item = wgpu::BindingResource<'a>>,
) -> wgpu::BindGroup {
    let entries: Vec<_> =
        (0..).zip(resources).map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
    device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries })
}

/// Binds a buffer of zeros to each of the `entries` of a layout, and gives their dynamic offsets.
pub fn bind_zeros(
    device: &wgpu::Device,
    layout: &wgpu::BindGroupLayout,
    entries: &[BindGroupLayoutEntry],
) -> (wgpu::BindGroup, Vec<u32>) {
    let buffers: Vec<_> =
        entries.iter().map(|_| zeroed(device, IDLE_BYTES, BufferUsages::UNIFORM | BufferUsages::STORAGE)).collect();
    let bound: Vec<_> = std::iter::zip(entries, &buffers)
        .map(|(entry, buffer)| wgpu::BindGroupEntry { binding: entry.binding, resource: buffer.as_entire_binding() })
        .collect();
    let is_dynamic =
        |entry: &&BindGroupLayoutEntry| matches!(entry.ty, wgpu::BindingType::Buffer { has_dynamic_offset: true, .. });
    let group = device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &bound });
    (group, vec![0; entries.iter().filter(is_dynamic).count()])
}
