//! The counters of `shaders/search/queue.wgsl`, by which the host sees that no cell is lost.

use crate::error::Result;
use crate::eval::gpu::failure;

pub const MOST_STACKS: usize = 4;
/// The words of the counters, which those of the owners follow.
pub const WORDS: usize = size_of::<Accounts>() / 4;

/// What the host sets before each submission.
#[derive(Clone, Copy, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Orders {
    pub width: u32,
    pub allowed_price: u32,
    /// In the whole descent.
    pub allowed_cells: u32,
    pub spent: u32,
}

#[derive(Clone, Copy, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Accounts {
    pub orders: Orders,
    /// Counts the generations.
    pub stamp: u32,
    live: u32,
    first: u32,
    pub taken: u32,
    judged: u32,
    made: u32,
    discarded: u32,
    pub heights: [u32; MOST_STACKS],
}

impl Accounts {
    pub fn opening(stamp: u32, heights: [u32; MOST_STACKS]) -> Self {
        Self { stamp, heights, ..Self::default() }
    }

    pub fn read(words: &[u32]) -> Self {
        bytemuck::pod_read_unaligned(bytemuck::cast_slice(&words[..WORDS]))
    }

    /// Every generation up to `stamp` has run, each cell that was taken has been judged, and each
    /// that was `given` or made has been discarded or is on a stack.
    pub fn check(&self, stamp: u32, given: usize, capacity: usize) -> Result<()> {
        if self.stamp != stamp || self.judged != self.taken {
            return Err(failure("a dispatch was cut short"));
        }
        let held: usize = self.heights.iter().map(|&height| height as usize).sum();
        let fits = self.heights.iter().all(|&height| height as usize <= capacity);
        if !fits || given + self.made as usize != held + self.discarded as usize {
            return Err(failure("the boxes of a search on the device do not add up"));
        }
        Ok(())
    }
}
