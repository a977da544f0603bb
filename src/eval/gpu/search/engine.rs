//! Takes cells down many generations on one device. They stay there between submissions, and the
//! host reads only the accounts until the descent ends.

use super::accounts::{self, Accounts, Orders};
use super::cells::{Cells, Guess, Left, cell_words};
use super::memory::{Memory, Room, layout_entries};
use super::recipe::Recipe;
use crate::error::Result;
use crate::eval::gpu::compile::Compilation;
use crate::eval::gpu::evaluator::Shaders;
use crate::eval::gpu::programs::Table;
use crate::eval::gpu::sizing::SubmissionSize;
use crate::eval::gpu::{Caller, Gpu, buffers, failure};
use crate::tally::Tally;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The work of the first submission, in steps of a tape on one row.
const FIRST_WORK: f64 = 4e6;
/// A submission has at least the first number of generations if cells abound, and at most the second.
const FEWEST_GENERATIONS: usize = 3;
const MOST_GENERATIONS: usize = 24;
/// The cells in a generation: no fewer than a workgroup's, and no more than fill a large GPU.
const WIDTHS: std::ops::RangeInclusive<usize> = 64..=1 << 16;
/// Each stack has room for this many times the cells that are given, and as many generations.
const GROWTH: usize = 8;
/// A descent ends for larger buffers once the device could take this many times their cells.
const OUTGROWN: usize = 4;

/// When a descent ends, if cells still wait then.
#[derive(Clone, Copy)]
pub struct Allowance {
    /// Steps of a tape on one row.
    pub work: f64,
    pub boxes: u64,
    /// The cells that may come back.
    pub room: usize,
    /// No submission starts that is likely to end later.
    pub until: Instant,
}

/// What a descent leaves. Its cells hold every solution of those that were given.
pub struct Descent {
    words: Vec<u32>,
    cells: std::ops::Range<usize>,
    cell_words: usize,
    /// The best first.
    pub guesses: Vec<Guess>,
    /// The boxes of each owner. The work is that of all.
    pub tallies: Vec<Tally>,
    pub work: f64,
    /// Whether the device had no cell left to examine.
    pub ran_dry: bool,
}

impl Descent {
    pub fn cells(&self) -> impl ExactSizeIterator<Item = Left<'_>> {
        self.words[self.cells.clone()].chunks_exact(self.cell_words).map(Left)
    }
}

pub struct Engine {
    pub gpu: Arc<Gpu>,
    recipe: Recipe,
    layout: wgpu::BindGroupLayout,
    /// For each stack, that of the plan and then that of each step.
    compilations: Vec<Vec<Arc<Compilation>>>,
    table: Table,
    uploaded: Option<wgpu::Buffer>,
    memory: Option<Memory>,
    /// In units of price.
    size: SubmissionSize,
    mean_price: f64,
    stamp: u32,
}

impl Engine {
    /// Starts to compile the shaders.
    pub fn new(gpu: &Arc<Gpu>, recipe: Recipe, table: Table) -> Self {
        let entries = layout_entries();
        let layout = buffers::layout(gpu.device(), &entries);
        let compile = |source: &str| gpu.compile(source, "main", &layout, Some(&entries));
        Self {
            compilations: recipe.shaders().map(|sources| sources.map(compile).collect()).collect(),
            gpu: gpu.clone(),
            size: SubmissionSize::new(FIRST_WORK / recipe.steps_in_price as f64),
            mean_price: recipe.largest_price as f64,
            recipe,
            layout,
            table,
            uploaded: None,
            memory: None,
            stamp: 0,
        }
    }

    /// For other owners, or new numbers of the same ones.
    pub fn set_table(&mut self, table: Table) {
        (self.table, self.uploaded, self.memory) = (table, None, None);
    }

    /// The most cells that a descent takes.
    pub fn most_cells(&self) -> usize {
        self.recipe.most_capacity() / 2
    }

    /// Waits for the shaders, as far as the caller will.
    pub fn await_shaders(&self, caller: &Caller) -> Result<()> {
        self.pipelines(caller).map(drop)
    }

    fn pipelines(&self, caller: &Caller) -> Result<Vec<Vec<wgpu::ComputePipeline>>> {
        let of_stack = |all: &Vec<Arc<Compilation>>| all.iter().map(|one| self.gpu.pipeline(caller, one)).collect();
        self.compilations.iter().map(of_stack).collect()
    }

    /// After an error, nothing is known of the cells.
    pub fn descend(&mut self, caller: &Caller, cells: &Cells, allowance: Allowance) -> Result<Descent> {
        let (pipelines, gpu) = (self.pipelines(caller)?, self.gpu.clone());
        gpu.exclusively(caller, || {
            let memory = self.memory_for(caller, cells, allowance)?;
            let descent = self.descend_in(&memory, caller, &pipelines, cells, allowance);
            self.memory = Some(memory);
            descent
        })
    }

    /// The cells in a generation, if a submission is to have the fewest generations.
    fn wanted_width(&self) -> usize {
        let fitting = self.size.fitting() / self.mean_price / FEWEST_GENERATIONS as f64;
        (fitting as usize).clamp(*WIDTHS.start(), *WIDTHS.end()).min(self.recipe.most_width())
    }

    fn memory_for(&mut self, caller: &Caller, cells: &Cells, allowance: Allowance) -> Result<Memory> {
        let (recipe, width) = (&self.recipe, self.wanted_width());
        // The room changes a little from round to round, which must not cost new buffers.
        let most = recipe.most_capacity().min(((allowance.room + 1).next_power_of_two() / 4).max(cells.count + 2));
        let capacity = (GROWTH * cells.count.max(width)).min(most);
        if cells.count > capacity {
            return Err(failure("the boxes do not fit in a GPU buffer"));
        }
        let (setting_words, owners) = (cells.settings.len(), cells.owners);
        let suffices = |Memory { room, .. }: &Memory| {
            room.width >= width
                && (capacity..=most).contains(&room.capacity)
                && room.setting_words >= setting_words
                && room.owners >= owners
        };
        if let Some(memory) = self.memory.take().filter(suffices) {
            return Ok(memory);
        }
        let table = match &self.uploaded {
            Some(table) => table,
            None => self.uploaded.insert(Shaders(self.gpu.clone(), caller.clone()).table(&self.table.numbers)?),
        };
        // Buffers are made anew only when they must double.
        let (width, capacity) = ((2 * width).min(recipe.most_width()), (2 * capacity).min(most));
        let room = Room { width, capacity, setting_words, owners };
        Ok(Memory::new((self.gpu.device(), self.gpu.queue()), &self.layout, table, recipe, room))
    }

    fn descend_in(
        &mut self,
        memory: &Memory,
        caller: &Caller,
        pipelines: &[Vec<wgpu::ComputePipeline>],
        cells: &Cells,
        allowance: Allowance,
    ) -> Result<Descent> {
        let (mut accounts, steps) = (self.deal(memory, cells), self.recipe.steps_in_price as f64);
        let waiting = |accounts: &Accounts| accounts.heights[..pipelines.len()].iter().sum::<u32>() as usize;
        let (allowed_cells, mut work) = (allowance.boxes.min(1 << 30) as u32, 0.0);
        loop {
            let price = self.size.fitting().min((allowance.work - work) / steps).clamp(1.0, 1e9);
            let width = self.wanted_width().min(memory.room.width);
            // Few cells need more generations to use up the price.
            let likely_width = width.min(2 * waiting(&accounts)).max(1) as f64;
            let generations = ((price / self.mean_price / likely_width).ceil() as usize).clamp(1, MOST_GENERATIONS);
            let orders = Orders { width: width as u32, allowed_price: price as u32, allowed_cells, spent: 0 };
            let (after, seconds) = self.submit(memory, caller, pipelines, orders, generations)?;
            let before = std::mem::replace(&mut accounts, after).taken;
            accounts.check(self.stamp, cells.count, memory.room.capacity)?;

            let (taken, spent) = (accounts.taken - before, f64::from(accounts.orders.spent));
            self.size.note(spent, seconds);
            if taken > 0 {
                self.mean_price = spent / f64::from(taken);
            }
            work += spent * steps;
            let is_crowded = accounts.heights.iter().any(|&height| height as usize + width > memory.room.capacity);
            let is_outgrown = self.wanted_width().min(waiting(&accounts)) > OUTGROWN * memory.room.width;
            let is_late = Instant::now() + Duration::from_secs_f64(seconds) > allowance.until;
            let is_spent = work >= allowance.work || accounts.taken >= allowed_cells;
            if waiting(&accounts) == 0 || taken == 0 || is_crowded || is_outgrown || is_late || is_spent {
                let ran_dry = waiting(&accounts) == 0;
                return Ok(Descent { work, ran_dry, ..self.collect(memory, caller, accounts, cells.origins)? });
            }
        }
    }

    /// Writes the cells and their settings, and opens the accounts.
    fn deal(&mut self, memory: &Memory, cells: &Cells) -> Accounts {
        let write = |buffer, at: usize, words: &[u32]| {
            self.gpu.queue().write_buffer(buffer, 4 * at as u64, bytemuck::cast_slice(words));
        };
        let mut heights = [0; accounts::MOST_STACKS];
        for (stack, words) in cells.stacks.iter().enumerate().filter(|(_, words)| !words.is_empty()) {
            heights[stack] = (words.len() / cell_words(self.recipe.sides)) as u32;
            write(&memory.work, memory.stack(stack, 0).start, words);
        }
        write(&memory.work, 0, &cells.settings);
        // No record that an earlier descent has left in the buffers has a later stamp.
        self.stamp += 1;
        let accounts = Accounts::opening(self.stamp, heights);
        let of_owners = vec![0; memory.copied_counters.len() - accounts::WORDS];
        write(&memory.counters, 0, &[bytemuck::cast_slice(&[accounts]), &of_owners[..]].concat());
        accounts
    }

    /// Also returns the seconds that it took.
    fn submit(
        &mut self,
        memory: &Memory,
        caller: &Caller,
        pipelines: &[Vec<wgpu::ComputePipeline>],
        orders: Orders,
        generations: usize,
    ) -> Result<(Accounts, f64)> {
        self.gpu.queue().write_buffer(&memory.counters, 0, bytemuck::bytes_of(&orders));
        let mut encoder = self.gpu.device().create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        for _ in 0..generations {
            // A cell that leaves a later stack for an earlier one goes on in the same generation.
            for (stack, pipelines) in pipelines.iter().enumerate().rev() {
                memory.encode_generation(&mut pass, stack, pipelines);
                self.stamp += 1;
            }
        }
        drop(pass);
        let returned =
            self.gpu.submit(caller, encoder, &memory.counters, std::slice::from_ref(&(0..accounts::WORDS)))?;
        Ok((Accounts::read(&returned.words), returned.seconds))
    }

    /// Reads the stacks and the guesses. The accounts before and after them show that the copy is fresh.
    fn collect(&self, memory: &Memory, caller: &Caller, accounts: Accounts, origins: usize) -> Result<Descent> {
        let (counters, sides) = (memory.copied_counters.clone(), self.recipe.sides);
        let mut encoder = self.gpu.device().create_command_encoder(&Default::default());
        let (start, bytes) = (4 * counters.start as u64, 4 * counters.len() as u64);
        encoder.copy_buffer_to_buffer(&memory.counters, 0, &memory.work, start, bytes);
        let stacks = accounts.heights.iter().enumerate().map(|(stack, &height)| memory.stack(stack, height as usize));
        let (head, tail) = (counters.start..memory.points.end, counters.start..counters.start + accounts::WORDS);
        let stretches: Vec<_> =
            [head.clone()].into_iter().chain(stacks).chain([tail]).filter(|s| !s.is_empty()).collect();
        let words = self.gpu.submit(caller, encoder, &memory.work, &stretches)?.words;
        let cells = head.len()..words.len() - accounts::WORDS;
        let (of_owners, points) = words[accounts::WORDS..head.len()].split_at(counters.len() - accounts::WORDS);
        let of_owners = || of_owners.chunks_exact(self.recipe.counters_each());
        let keys = of_owners().flat_map(|own| &own[2..]).copied();
        let guesses = guesses(keys, points.chunks_exact(sides), self.recipe.guesses_each);
        let tally = |own: &[u32]| Tally {
            boxes: own[0].into(),
            gpu_boxes: own[0].into(),
            undefined: own[1].into(),
            ..Tally::default()
        };
        let tallies = of_owners().map(tally).collect();
        let is_fresh = [0, cells.end].iter().all(|&at| Accounts::read(&words[at..]) == accounts);
        let descent =
            Descent { words, cells, cell_words: cell_words(sides), guesses, tallies, work: 0.0, ran_dry: false };
        let is_whole = |cell: Left| cell.is_whole() && cell.marks().origin < origins;
        if is_fresh && descent.cells().all(is_whole) { Ok(descent) } else { Err(failure("a copy was cut short")) }
    }
}

/// The `keys` fall as the values rise, and are zero where no point was offered.
fn guesses<'a>(keys: impl Iterator<Item = u32>, points: impl Iterator<Item = &'a [u32]>, each: usize) -> Vec<Guess> {
    let number = |bits: u32| f64::from(f32::from_bits(bits));
    let guess = |(at, (key, point)): (usize, (u32, &[u32]))| Guess {
        owner: at / each,
        value: number(if key >> 31 == 1 { key } else { !key << 1 >> 1 }),
        point: point.iter().copied().map(number).collect(),
    };
    let is_usable = |guess: &Guess| guess.point.iter().chain([&guess.value]).all(|x| x.is_finite());
    let mut guesses: Vec<Guess> = keys.zip(points).enumerate().map(guess).filter(is_usable).collect();
    guesses.sort_by(|a, b| a.value.total_cmp(&b.value));
    guesses
}
