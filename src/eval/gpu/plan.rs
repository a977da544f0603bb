//! The passes over some boxes, and the records that come back from them.

use crate::error::{Error, Result};
use crate::interval::{Domain, Interval};
use std::ops::Range;
use std::sync::Arc;

/// Rows that one invocation sums, and records that one invocation of a reduction merges.
pub const ROWS_IN_SLICE: u32 = 32;
pub const FAN_IN: u32 = 16;
/// The nonce, the count of rows and the domain.
pub const HEADER: u32 = 3;

/// A compiled kernel with its constants and columns.
pub struct Program {
    pub pipeline: wgpu::ComputePipeline,
    pub table: wgpu::Buffer,
    pub steps: usize,
    /// Whether 32 bits lose much of a constant or a column.
    pub out_of_range: bool,
}

/// `Pass` of `shaders/dispatch.wgsl`.
#[derive(Clone, Copy, Default, encase::ShaderType)]
pub struct Uniforms {
    pub nonce: u32,
    pub boxes: u32,
    pub items: u32,
    pub slices: u32,
    pub rows: u32,
    pub span: u32,
    pub source: u32,
    pub records: u32,
    pub residuals: u32,
    pub jacobian: u32,
    pub registers: u32,
    pub sums: u32,
    pub maxima: u32,
    pub fields: u32,
    pub limit: f32,
    pub three: u32,
}

/// One dispatch.
pub struct Step {
    /// A pass without a program is a reduction.
    pub program: Option<Arc<Program>>,
    pub pass: Uniforms,
    /// A rough price, in steps of a tape on one row.
    pub work: f64,
}

#[derive(Default)]
pub struct Plan {
    pub steps: Vec<Step>,
    /// The words of the work buffer that are in use.
    pub words: u64,
    /// The last pass of each chain, and the rows that it must have counted.
    pub results: Vec<(Uniforms, u32)>,
}

impl Plan {
    /// An offset beyond 32 bits is never used: the plan is then too large to run.
    pub fn reserve(&mut self, words: usize) -> u32 {
        self.words += words as u64;
        (self.words - words as u64) as u32
    }

    /// Adds a pass over the rows, and the reductions that leave one record an item. Returns
    /// where those records are.
    pub fn chain(&mut self, program: &Arc<Program>, first: Uniforms) -> u32 {
        let (mut program, mut pass) = (Some(program.clone()), Uniforms { span: ROWS_IN_SLICE, three: 3, ..first });
        loop {
            pass.slices = pass.rows.div_ceil(pass.span);
            pass.records = self.reserve((HEADER + pass.fields) as usize * pass.items as usize * pass.slices as usize);
            let work = f64::from(pass.items)
                * f64::from(pass.rows)
                * program.as_ref().map_or(1, |program| program.steps) as f64;
            self.steps.push(Step { program: program.take(), pass, work });
            if pass.slices == 1 {
                self.results.push((pass, first.rows));
                return pass.records;
            }
            pass = Uniforms { rows: pass.slices, span: FAN_IN, source: pass.records, ..pass };
        }
    }

    /// Adds a pass for each stretch of instructions. They share one record for each item.
    pub fn sequence<'a>(&mut self, stretches: impl Iterator<Item = (&'a Arc<Program>, Range<usize>)>, pass: Uniforms) {
        let mut pass = Uniforms { records: self.reserve(pass.result_words()), slices: 1, three: 3, ..pass };
        for (program, stretch) in stretches {
            (pass.source, pass.rows) = (stretch.start as u32, stretch.end as u32);
            let work = f64::from(pass.items) * (stretch.len() * program.steps) as f64;
            self.steps.push(Step { program: Some(program.clone()), pass, work });
        }
        self.results.push((pass, pass.rows));
    }

    /// Adds a pass in which each item writes its own record.
    pub fn each(&mut self, program: &Arc<Program>, pass: Uniforms) {
        let pass = Uniforms { records: self.reserve(pass.result_words()), slices: 1, three: 3, ..pass };
        let work = f64::from(pass.items) * program.steps as f64;
        self.steps.push(Step { program: Some(program.clone()), pass, work });
        self.results.push((pass, 1));
    }
}

impl Uniforms {
    /// The size of one record for each item.
    pub fn result_words(&self) -> usize {
        ((HEADER + self.fields) * self.items) as usize
    }
}

/// One record for each item, field by field. Each comes from this plan and covers all rows.
pub struct Records {
    words: Vec<u32>,
    items: usize,
}

impl Records {
    pub fn checked(words: &[u32], pass: &Uniforms, nonce: u32, rows: u32) -> Result<Self> {
        let items = pass.items as usize;
        if words[..items].iter().any(|&word| word != nonce) || words[items..2 * items].iter().any(|&word| word != rows)
        {
            return Err(Error::system("a dispatch was cut short"));
        }
        Ok(Self { words: words.to_vec(), items })
    }

    pub fn field(&self, item: usize, field: usize) -> f32 {
        f32::from_bits(self.words[(HEADER as usize + field) * self.items + item])
    }

    pub fn range(&self, item: usize, field: usize) -> Interval {
        super::number::unpack(self.field(item, field), self.field(item, field + 1))
    }

    pub fn flags(&self, item: usize) -> u32 {
        self.words[2 * self.items + item]
    }

    pub fn domain(&self, item: usize) -> Domain {
        let flags = self.flags(item);
        Domain { empty: flags & 1 != 0, partial: flags & 2 != 0, rough: flags & 4 != 0 }
    }
}
