//! `cargo bench --bench registers -- FILES`: the registers that AMD's compiler gives each shader of
//! some problems. It fails if any shader spills.
//!
//! Each problem is searched for a while on the best adapter, to collect its shaders. Mesa's driver
//! for AMD then compiles them for a chip that need not be there, and prints its statistics.

use anyhow::{Context, Result, ensure};
use boxbound::{Options, Problem, internals};
use clap::Parser;
use naga::valid::{Capabilities, ValidationFlags, Validator};
use std::borrow::Cow;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, ExitCode, Stdio};
use wgpu::hal::{self, Adapter, Device};

#[derive(Parser)]
struct Arguments {
    /// Problem files
    #[arg(required_unless_present = "compile")]
    files: Vec<PathBuf>,
    /// The chip, as Mesa names it
    #[arg(long, default_value = "navi21")]
    family: String,
    /// The manifest of Mesa's driver for AMD
    #[arg(long, default_value = "/usr/share/vulkan/icd.d/radeon_icd.x86_64.json")]
    driver: PathBuf,
    /// Each search ends after so many boxes. A shader that it would first need later is missed.
    #[arg(long, default_value = "50000")]
    max_boxes: String,
    /// Write each shader into this folder
    #[arg(long)]
    keep: Option<PathBuf>,
    /// Only compile this entry point of the shader on standard input
    #[arg(long, hide = true)]
    compile: Option<String>,
    /// Cargo passes it.
    #[arg(long, hide = true)]
    bench: bool,
}

struct Usage {
    vector: u32,
    spilled_vector: u32,
    spilled_scalar: u32,
    scratch_bytes: u32,
}

/// The layout of group 0, from the buffers that a shader declares.
fn bindings(module: &naga::Module) -> Vec<wgpu::BindGroupLayoutEntry> {
    let entry = |(_, variable): (_, &naga::GlobalVariable)| {
        let ty = match variable.space {
            naga::AddressSpace::Storage { access } => {
                wgpu::BufferBindingType::Storage { read_only: !access.contains(naga::StorageAccess::STORE) }
            }
            _ => wgpu::BufferBindingType::Uniform,
        };
        Some(wgpu::BindGroupLayoutEntry {
            binding: variable.binding?.binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None },
            count: None,
        })
    };
    module.global_variables.iter().filter_map(entry).collect()
}

/// Runs in a process of its own, whose environment chooses the driver. wgpu cannot open a device
/// that runs nothing, so this uses the layer below, which translates shaders in the same way.
fn compile(entry: &str) -> Result<()> {
    let module = naga::front::wgsl::parse_str(&std::io::read_to_string(std::io::stdin())?)?;
    let info = Validator::new(ValidationFlags::all(), Capabilities::all()).validate(&module)?;
    let entries = bindings(&module);
    let shader = hal::ShaderInput::Naga(hal::NagaShader { module: Cow::Owned(module), info, debug_source: None });

    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    (descriptor.backends, descriptor.flags) = (wgpu::Backends::VULKAN, wgpu::InstanceFlags::empty());
    let adapters = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(wgpu::Backends::VULKAN));
    let adapter = adapters.first().context("the driver has no adapter: see --driver and --family")?;
    let features = adapter.features() & wgpu::Features::SHADER_F64;
    // Safety: the shader is valid, the layout is its own, and nothing is run or destroyed.
    unsafe {
        let adapter = adapter.as_hal::<hal::api::Vulkan>().context("the adapter is not Vulkan's")?;
        let opened =
            adapter.open(features, &Default::default(), &Default::default()).context("cannot open the device")?;
        let (device, flags) = (&opened.device, hal::BindGroupLayoutFlags::empty());
        let group = device.create_bind_group_layout(&hal::BindGroupLayoutDescriptor {
            label: None,
            flags,
            entries: &entries,
        })?;
        let layout = device.create_pipeline_layout(&hal::PipelineLayoutDescriptor {
            label: None,
            flags: hal::PipelineLayoutFlags::empty(),
            bind_group_layouts: &[Some(&group)],
            immediate_size: 0,
        })?;
        let descriptor = hal::ShaderModuleDescriptor { label: None, runtime_checks: Default::default() };
        let stage = hal::ProgrammableStage {
            module: &device.create_shader_module(&descriptor, shader)?,
            entry_point: entry,
            constants: &Default::default(),
            zero_initialize_workgroup_memory: true,
        };
        device.create_compute_pipeline(&hal::ComputePipelineDescriptor {
            label: None,
            layout: &layout,
            stage,
            cache: None,
        })?;
        std::process::exit(0)
    }
}

fn usage(arguments: &Arguments, source: &str, entry: &str) -> Result<Usage> {
    let mut child = Command::new(std::env::current_exe()?)
        .args(["--compile", entry])
        .envs([("VK_ICD_FILENAMES", &arguments.driver), ("VK_DRIVER_FILES", &arguments.driver)])
        .envs([("RADV_FORCE_FAMILY", &*arguments.family), ("RADV_DEBUG", "shaderstats,nocache")])
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()?;
    child.stdin.take().expect("it is piped").write_all(source.as_bytes())?;
    let output = child.wait_with_output()?;
    let printed = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "the shader was not compiled:\n{printed}");
    // Any shaders of the driver's own come first.
    let statistic = |name: &str| {
        let value = printed.lines().rev().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
        value.and_then(|value| value.trim().parse().ok()).with_context(|| format!("no `{name}` in:\n{printed}"))
    };
    Ok(Usage {
        vector: statistic("VGPRs")?,
        spilled_vector: statistic("Spilled VGPRs")?,
        spilled_scalar: statistic("Spilled SGPRs")?,
        scratch_bytes: statistic("Scratch size")?,
    })
}

/// The file of `shaders/` that has most of its lines in the source, of those with this entry point.
fn origin(source: &str, entry: &str) -> Result<String> {
    let root = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("shaders");
    let (mut paths, mut best) = (vec![root.clone()], (0.0, String::from("?")));
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(path.read_dir()?.flatten().map(|file| file.path()));
            continue;
        }
        let text = std::fs::read_to_string(&path)?;
        let share = text.lines().filter(|line| source.contains(line)).count() as f64 / text.lines().count() as f64;
        if text.contains(&format!("fn {entry}(")) && share > best.0 {
            best = (share, path.strip_prefix(&root)?.with_extension("").display().to_string());
        }
    }
    Ok(best.1)
}

fn main() -> Result<ExitCode> {
    let arguments = Arguments::parse();
    if let Some(entry) = &arguments.compile {
        return compile(entry).map(|()| ExitCode::SUCCESS);
    }
    let (mut options, mut spilling) = (Options::default(), 0);
    options.set("max_boxes", &arguments.max_boxes)?;
    println!("problem              shader                        VGPRs  spilled  spilled SGPRs  scratch bytes");
    for file in &arguments.files {
        let name = file.file_stem().unwrap_or_default().display();
        let shaders = internals::shaders(&Problem::from_file(file, &options)?).with_context(|| name.to_string())?;
        for (index, (source, entry)) in shaders.iter().enumerate() {
            if let Some(folder) = &arguments.keep {
                std::fs::create_dir_all(folder)?;
                std::fs::write(folder.join(format!("{name}-{index}.wgsl")), source)?;
            }
            let Usage { vector, spilled_vector, spilled_scalar, scratch_bytes } = usage(&arguments, source, entry)?;
            let shader = format!("{index} {}:{entry}", origin(source, entry)?);
            println!("{name:20} {shader:28} {vector:6} {spilled_vector:8} {spilled_scalar:14} {scratch_bytes:14}");
            spilling += usize::from(spilled_vector + spilled_scalar > 0);
        }
    }
    println!("shaders that spill on {}: {spilling}", arguments.family);
    Ok(ExitCode::from(u8::from(spilling > 0)))
}
