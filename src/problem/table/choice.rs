//! Chooses the block that is the table, or refuses to where several would serve.

use super::block::{Block, FEWEST_ROWS, Finder, Run, runs};
use super::header::Header;
use super::left_out::{cells, listed};
use super::names::Names;
use crate::error::{Error, Result};
use crate::problem::options::TableSettings;
use std::ops::Range;

/// A block without a header of its own is a rival if the chosen one is at most this many times as long.
const RIVAL_RATIO: usize = 4;

pub struct Choice {
    pub block: Block,
    /// The rows of the other blocks that are like a table.
    pub others: Vec<Range<usize>>,
}

impl Finder<'_> {
    /// How well a block serves the formulas: by the names in its header, else by its columns' places.
    fn service(&self, block: &Block) -> (u32, u32) {
        let (named, values) = (block.named(self.mentions), block.shape.values);
        let numbers = (named & values).count_ones();
        let by_name = 2 * numbers + if numbers > 0 { (named & !values).count_ones() } else { 0 };
        (by_name, (block.placed(self.mentions) & values).count_ones() * u32::from(by_name == 0))
    }

    fn stated_header(&self, row: usize, run: &Run) -> Option<Header> {
        let Names { all, is_native, .. } = self.below(run).names_in(self.grid.text(row))?;
        Some(Header { row, names: all, is_native })
    }

    /// All blocks, and the rows in which the table must lie.
    fn candidates(&self, file: &str, settings: &TableSettings) -> Result<(Vec<Block>, Range<usize>)> {
        let grid = self.grid;
        let mut within = match (settings.lines.first(), settings.lines.last()) {
            (Some(first), Some(last)) => grid.row_from(*first.start())..grid.row_from(last.end().saturating_add(1)),
            _ => 0..grid.len(),
        };
        let Some(line) = settings.header_line.filter(|&line| line > 0) else {
            let mut all = runs(self.shapes, 0..within.start);
            all.extend(runs(self.shapes, within.clone()));
            let header = |run: &Run, top| self.detected_header(run, top).filter(|_| self.finds_headers);
            return Ok((self.blocks(&all, header), within));
        };
        let row = Some(grid.row_from(line)).filter(|&row| row < grid.len() && grid.line(row) == line);
        let row = row.ok_or_else(|| {
            Error::input(format!("line {line} of {file}, which should be the header, is empty or missing"))
        })?;
        within.start = within.start.max(row + 1).min(within.end);
        // The header is that of the first run that is as long as a table, or else of the longest.
        let mut all = runs(self.shapes, within.clone());
        let enough = all.iter().map(|run| run.count).max().unwrap_or(0).min(FEWEST_ROWS);
        all.drain(..all.iter().position(|run| run.count >= enough).unwrap_or(0));
        if let Some(run) = all.first().filter(|run| self.stated_header(row, run).is_none()) {
            return Err(self.misfit(file, row, self.below(run).shape.width));
        }
        let header = |run: &Run, top| match run.sample == all[0].sample {
            true => self.stated_header(row, run),
            false => self.detected_header(run, top).filter(|header| header.row > row),
        };
        let mut blocks = self.blocks(&all, header);
        blocks.retain(|block| block.header.as_ref().is_some_and(|header| header.row == row));
        Ok((blocks, within))
    }

    /// The error for a line of names that does not match the rows under it.
    pub fn misfit(&self, file: &str, row: usize, width: usize) -> Error {
        let message = format!("the header has {}, but the rows have {width}", cells(self.shapes[row].width));
        let help = format!("{}; decimal commas need quotes or another --delimiter", self.grid.ways_out());
        Error::input(message).at(self.grid.place(file, row)).help(help)
    }

    pub fn choose(&self, file: &str, settings: &TableSettings) -> Result<Choice> {
        let (mut blocks, within) = self.candidates(file, settings)?;
        blocks.retain(|block| block.rows.start < within.end && block.rows.end > within.start);
        let longest = blocks.iter().map(|block| block.count).max().unwrap_or(0);
        let rank = |block: &Block| {
            let is_scrap = block.count < FEWEST_ROWS && 2 * block.count <= longest;
            let (by_name, by_place) = self.service(block);
            let is_wide = block.shape.values.count_ones() > 1 && block.count >= FEWEST_ROWS;
            let by_name = if is_scrap && by_name < 4 { 0 } else { by_name };
            (
                by_name,
                if is_scrap { 0 } else { by_place },
                is_wide,
                block.count,
                block.shape.values.count_ones(),
                std::cmp::Reverse(block.rows.start),
            )
        };
        let Some(best) = (0..blocks.len()).max_by_key(|&at| rank(&blocks[at])) else {
            let place = if settings.lines.is_empty() { "" } else { " in those lines" };
            return Err(Error::input(format!("{file} has no rows of numbers{place}"))
                .help("a line that starts with `#` is a comment; --delimiter names the separator"));
        };
        let block = blocks.remove(best);
        blocks.retain(|other| other.rows.end <= block.rows.start || other.rows.start >= block.rows.end);
        blocks.dedup_by(|later, earlier| later.rows.start < earlier.rows.end);
        let is_alike = |other: &Block| other.shape.values == block.shape.values;
        let is_rival = |other: &&Block| {
            let (service, is_long) =
                (self.service(other), other.count >= FEWEST_ROWS && RIVAL_RATIO * other.count >= block.count);
            let is_named = service.0 > 0 && (!other.is_sequel || other.rows.start < block.rows.start);
            service == self.service(&block) && (is_named || is_long && (service.0 > 0 || is_alike(other)))
        };
        let mut rivals: Vec<&Block> = blocks.iter().filter(is_rival).collect();
        if !rivals.is_empty() && settings.lines.is_empty() && settings.cells.is_none() {
            rivals.push(&block);
            rivals.sort_by_key(|rival| rival.rows.start);
            return Err(self.several(file, &rivals));
        }
        let is_table = |other: &&Block| {
            is_alike(other)
                || other.count >= FEWEST_ROWS
                    && other.shape.values.count_ones() > 1
                    && other.header.is_some()
                    && (other.rows.start > block.rows.start || other.count >= block.count)
        };
        Ok(Choice { others: blocks.iter().filter(is_table).map(|other| other.rows.clone()).collect(), block })
    }

    fn several(&self, file: &str, blocks: &[&Block]) -> Error {
        let lines = |block: &&Block| self.grid.line(block.rows.start)..=self.grid.line(block.rows.end - 1);
        let lines: Vec<_> = blocks.iter().map(lines).collect();
        let (first, last) = (lines[0].start(), lines[lines.len() - 1].end());
        let help = format!(
            "choose one, as with `--lines {first}..{}`, or take all with `--lines {first}..{last}`",
            lines[0].end()
        );
        Error::input(format!("{file} has {} tables that would serve, in lines {}", lines.len(), listed(&lines)))
            .help(format!("{help}; {}", self.grid.ways_out()))
    }
}
