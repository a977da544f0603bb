//! Compiles shaders on a background thread, since some compilers take many seconds for one.

use super::caller::{Caller, GLANCE};
use super::panics::guarded;
use super::{Gpu, buffers, locked};
use crate::error::Result;
use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// A shader that has been asked for.
pub struct Compilation {
    requested: Instant,
    outcome: Mutex<Option<Result<wgpu::ComputePipeline>>>,
    finished: Condvar,
}

/// An entry point of a WGSL module, but for the primitives.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Shader {
    source: String,
    entry: String,
}

#[derive(Default)]
pub struct Compilations {
    all: Mutex<HashMap<Shader, Arc<Compilation>>>,
    /// When each unfinished one was asked for, the oldest first.
    unfinished: Mutex<VecDeque<Instant>>,
    /// Whether there is any. It is read for each box, where a lock would be too dear.
    has_unfinished: AtomicBool,
}

impl Compilations {
    fn change_unfinished(&self, change: impl FnOnce(&mut VecDeque<Instant>)) {
        let mut unfinished = locked(&self.unfinished);
        change(&mut unfinished);
        self.has_unfinished.store(!unfinished.is_empty(), Relaxed);
    }
}

impl Gpu {
    /// Starts to compile the primitives and `source`, unless that has been asked for before. It
    /// does not wait: [`Self::pipeline`] does.
    ///
    /// Some drivers finish compiling at the first use. Given the entries of the layout as `warm_up`,
    /// one workgroup is run on buffers of zeros, in which it must find little or nothing to do.
    pub(super) fn compile(
        self: &Arc<Self>,
        source: &str,
        entry: &str,
        layout: &wgpu::BindGroupLayout,
        warm_up: Option<&[wgpu::BindGroupLayoutEntry]>,
    ) -> Arc<Compilation> {
        let (shader, mut all) = (Shader { source: source.into(), entry: entry.into() }, locked(&self.compilations.all));
        if let Some(known) = all.get(&shader) {
            return known.clone();
        }
        let compilation =
            Arc::new(Compilation { requested: Instant::now(), outcome: Mutex::new(None), finished: Condvar::new() });
        all.insert(shader.clone(), compilation.clone());
        self.compilations.change_unfinished(|unfinished| unfinished.push_back(compilation.requested));

        let (gpu, layout, warm_up) = (Arc::downgrade(self), layout.clone(), warm_up.map(<[_]>::to_vec));
        let result = compilation.clone();
        self.compiler.run(move || {
            // A run that has ended needs no more shaders.
            let Some(gpu) = gpu.upgrade() else { return };
            let outcome = gpu.setup.during(|| guarded(|| gpu.build(&shader, &layout, warm_up.as_deref())));
            gpu.compilations.change_unfinished(|unfinished| {
                unfinished.pop_front();
            });
            *locked(&result.outcome) = Some(outcome);
            result.finished.notify_all();
        });
        compilation
    }

    /// Waits for a shader within the caller's limits and patience. After that, the error is postponed.
    pub(super) fn pipeline(&self, caller: &Caller, compilation: &Compilation) -> Result<wgpu::ComputePipeline> {
        let mut outcome = locked(&compilation.outcome);
        loop {
            if let Some(outcome) = &*outcome {
                return outcome.clone();
            }
            self.check()?;
            caller.check_limits()?;
            caller.check_patience(self.time_since(compilation.requested))?;
            outcome = compilation.finished.wait_timeout(outcome, GLANCE).unwrap_or_else(PoisonError::into_inner).0;
        }
    }

    /// Whether some shader has been compiling for at least so long.
    pub fn is_compiling_beyond(&self, patience: Duration) -> bool {
        self.compilations.has_unfinished.load(Relaxed)
            && locked(&self.compilations.unfinished).front().is_some_and(|&since| self.time_since(since) >= patience)
    }

    /// The whole source and the entry point of each shader that has been asked for, in that order.
    pub fn shaders(&self) -> Vec<(String, String)> {
        let all = locked(&self.compilations.all);
        let mut shaders: Vec<_> = all.iter().collect();
        shaders.sort_by_key(|(_, compilation)| compilation.requested);
        shaders.into_iter().map(|(shader, _)| (self.whole_source(shader), shader.entry.clone())).collect()
    }

    fn whole_source(&self, shader: &Shader) -> String {
        let source = [self.style.directives(), &self.primitives, &shader.source].concat();
        #[cfg(test)]
        let source = self.mock.spoilt(source);
        source
    }

    fn build(
        &self,
        shader: &Shader,
        layout: &wgpu::BindGroupLayout,
        warm_up: Option<&[wgpu::BindGroupLayoutEntry]>,
    ) -> Result<wgpu::ComputePipeline> {
        #[cfg(test)]
        self.mock.before_compilation(self);
        let pipeline = match self.device.adapter_info().backend {
            // OpenGL serves one thread at a time.
            wgpu::Backend::Gl => self.exclusively_for_compiler(|| self.create_pipeline(shader, layout))?,
            _ => self.create_pipeline(shader, layout)?,
        };
        if let Some(entries) = warm_up {
            self.exclusively_for_compiler(|| self.warm_up(&pipeline, layout, entries))?;
        }
        Ok(pipeline)
    }

    fn create_pipeline(&self, shader: &Shader, layout: &wgpu::BindGroupLayout) -> Result<wgpu::ComputePipeline> {
        let source = wgpu::ShaderSource::Wgsl(self.whole_source(shader).into());
        let module = self.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
        let layout = wgpu::PipelineLayoutDescriptor { bind_group_layouts: &[Some(layout)], ..Default::default() };
        let pipeline = self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: None,
            layout: Some(&self.device.create_pipeline_layout(&layout)),
            module: &module,
            entry_point: Some(&shader.entry),
            compilation_options: Default::default(),
            cache: None,
        });
        self.check().map(|()| pipeline)
    }

    fn warm_up(
        &self,
        pipeline: &wgpu::ComputePipeline,
        layout: &wgpu::BindGroupLayout,
        entries: &[wgpu::BindGroupLayoutEntry],
    ) -> Result<()> {
        let (zeros, offsets) = buffers::bind_zeros(&self.device, layout, entries);
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, &zeros, &offsets);
        pass.dispatch_workgroups(1, 1, 1);
        drop(pass);
        self.queue.submit([encoder.finish()]);
        let waited = self.await_idle_queue();
        self.check().and(waited)
    }
}
