//! A kernel on a device: its shader, and the table of its constants and columns.

use super::buffers::MOST_WORDS;
use super::evaluator::Shaders;
use super::number::{is_out_of_range, pack};
use super::plan::{Program, ROWS_IN_SLICE};
use super::source::REDUCE;
use super::{failure, locked, special};
use crate::error::Result;
use crate::eval::Kernel;
use crate::interval::Interval;
use std::sync::Arc;
use wgpu::util::DeviceExt;

/// A longer tape would take too long to compile.
const MOST_STEPS: usize = 1000;

impl Shaders {
    /// The kernel's program, compiled on first use.
    pub(super) fn program(&self, kernel: &Kernel, source: impl FnOnce() -> String) -> Result<Arc<Program>> {
        self.program_as(kernel.id, kernel, source)
    }

    pub(super) fn program_as(&self, id: u64, kernel: &Kernel, source: impl FnOnce() -> String) -> Result<Arc<Program>> {
        let Self(gpu, caller) = self;
        self.cached_program(id, || {
            check(kernel)?;
            let compilation = gpu.compile_pass(&source());
            if kernel.rows > ROWS_IN_SLICE as usize {
                gpu.compile_pass(REDUCE);
            }
            let pipeline = gpu.pipeline(caller, &compilation)?;
            let (table, out_of_range) = self.upload(kernel)?;
            Ok(Program { pipeline, table, steps: kernel.tape.steps.len(), out_of_range })
        })
    }

    pub(super) fn cached_program(&self, id: u64, make: impl FnOnce() -> Result<Program>) -> Result<Arc<Program>> {
        if let Some(known) = locked(&self.0.programs).get(&id) {
            return Ok(known.clone());
        }
        let program = Arc::new(make()?);
        Ok(locked(&self.0.programs).entry(id).or_insert(program).clone())
    }

    pub(super) fn table(&self, numbers: &[[f32; 4]]) -> Result<wgpu::Buffer> {
        if 4 * numbers.len() as u64 > MOST_WORDS {
            return Err(failure("the problem does not fit in one GPU buffer"));
        }
        // A binding cannot be empty.
        let numbers = if numbers.is_empty() { &[[0.0; 4]] } else { numbers };
        let (contents, usage) = (bytemuck::cast_slice(numbers), wgpu::BufferUsages::STORAGE);
        let descriptor = wgpu::util::BufferInitDescriptor { label: None, contents, usage };
        self.0.exclusively(&self.1, || Ok(self.0.device().create_buffer_init(&descriptor)))
    }

    /// The table of a kernel's constants and columns, and whether 32 bits lose much of one.
    pub(super) fn upload(&self, kernel: &Kernel) -> Result<(wgpu::Buffer, bool)> {
        let mut table = Table::default();
        table.add_kernel(kernel);
        Ok((self.table(&table.numbers)?, table.is_out_of_range))
    }
}

/// The numbers that shaders read.
#[derive(Clone, Default)]
pub struct Table {
    pub(super) numbers: Vec<[f32; 4]>,
    /// Whether 32 bits lose much of a constant or a column.
    pub is_out_of_range: bool,
}

impl Table {
    /// Adds the constants of a kernel, and then each row's columns. Returns where they start.
    pub fn add_kernel(&mut self, kernel: &Kernel) -> u32 {
        let (tape, start) = (&kernel.tape, self.add(kernel.tape.constants.iter().copied()));
        for row in 0..kernel.rows {
            self.numbers.extend((0..tape.columns.len()).map(|column| pack(kernel.load::<f64>(column, row))));
        }
        let extent = |column| (0..kernel.rows).fold(Interval::ZERO, |all, row| all.hull(kernel.load(column, row)));
        let mut extents = tape.constants.iter().copied().chain((0..tape.columns.len()).map(extent));
        self.is_out_of_range |= extents.any(is_out_of_range);
        start
    }

    fn add(&mut self, ranges: impl Iterator<Item = Interval>) -> u32 {
        let start = self.numbers.len() as u32;
        self.numbers.extend(ranges.map(pack));
        start
    }
}

/// An error if shaders cannot take the kernel.
pub fn check(kernel: &Kernel) -> Result<()> {
    let tape = &kernel.tape;
    if tape.steps.len() > MOST_STEPS {
        return Err(failure("the formula is too long for a shader"));
    }
    if 4 * (tape.constants.len() + kernel.rows * tape.columns.len()) as u64 >= MOST_WORDS {
        return Err(failure("the data do not fit in one GPU buffer"));
    }
    special::check(tape.steps.iter().map(|step| step.op))
}
