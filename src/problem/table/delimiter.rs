//! Finds what separates the cells of a text.

use super::block::{Block, Finder, runs};
use super::grid::Grid;
use super::mentions::Mentions;
use super::number::is_number;
use super::shape::Shapes;
use crate::problem::options::TableSettings;
use std::sync::Arc;

/// A longer text is judged by this many bytes from its start, and as many from its middle.
const SAMPLE_BYTES: usize = 1 << 17;
/// A sample has at least this many lines, however long they are.
const SAMPLE_LINES: usize = 8;
/// The lines above the stated ones in which a header is looked for.
const HEADER_LINES: usize = 50;
/// Of equals, the last wins.
const CANDIDATES: [char; 5] = [' ', '|', ',', ';', '\t'];
/// What speaks for a delimiter, as factors: a header that it splits too, and not being white space,
/// which occurs in any text.
const WITH_HEADER: f64 = 1.5;
const WITHOUT_SPACES: f64 = 1.25;

fn first_lines(text: &str) -> &str {
    let least: usize = text.split_inclusive('\n').take(SAMPLE_LINES).map(str::len).sum();
    let from = text.floor_char_boundary(SAMPLE_BYTES.max(least.saturating_sub(1)));
    &text[..text[from..].find('\n').map_or(text.len(), |end| from + end + 1)]
}

fn sample(text: &str, settings: &TableSettings) -> String {
    let offset = |line: usize| text.split_inclusive('\n').take(line).map(str::len).sum::<usize>();
    let text = match (settings.lines.first(), settings.lines.last()) {
        (Some(first), Some(last)) => &text[offset(first.start().saturating_sub(HEADER_LINES))..offset(*last.end())],
        _ => text,
    };
    let start = first_lines(text);
    let middle = text.floor_char_boundary((text.len() / 2).max(start.len().saturating_sub(1)));
    [start, text[middle..].split_once('\n').map_or("", |(_, rest)| first_lines(rest))].concat()
}

/// The rows of a block, each counted by the share of its cells that are values.
fn merit(grid: &Grid, shapes: &Shapes, block: &Block) -> f64 {
    let share = |row: usize| {
        let (values, text) = (shapes[row].values.count_ones(), shapes[row].text.count_ones());
        // `1,25 300,5` is two numbers with decimal commas sooner than three with a space for thousands.
        let is_grouped = grid.delimiter == ',' && grid.cells(row).any(|cell| cell.contains(' ') && is_number(&cell));
        f64::from(values) / f64::from(values + text).max(1.0) / if is_grouped { 2.0 } else { 1.0 }
    };
    let is_usual =
        |&row: &usize| shapes[row].has_data() && (!grid.is_spaced() || shapes[row].width == block.shape.width);
    let has_header = block.header.as_ref().is_some_and(|header| header.is_native && shapes[header.row].damaged == 0);
    block.rows.clone().filter(is_usual).map(share).sum::<f64>()
        * if has_header { WITH_HEADER } else { 1.0 }
        * if [' ', '\t'].contains(&grid.delimiter) { 1.0 } else { WITHOUT_SPACES }
}

/// The delimiter that makes the best table. `1,2` is two cells before it is one number.
pub fn detect(text: &str, settings: &TableSettings, mentions: &Mentions) -> char {
    let sample = Arc::new(sample(text, settings));
    let score = |delimiter: char| {
        let grid = Grid::of_text(sample.clone(), delimiter, "").ok()?;
        let shapes = Shapes::of(&grid);
        let finder = Finder { grid: &grid, shapes: &shapes, mentions, finds_headers: true };
        let blocks = finder.blocks(&runs(&shapes, 0..grid.len()), |run, top| finder.detected_header(run, top));
        let longest = blocks.iter().map(|block| block.count).max()?;
        let wide = blocks.iter().filter(|block| block.shape.width > 1 && 2 * block.count >= longest);
        let merit = wide.map(|block| merit(&grid, &shapes, block)).fold(0.0, f64::max);
        // Cutting one column of `2,5` at its spaces leaves it whole, which is the next best.
        Some(if merit > 0.0 { merit } else { longest as f64 / 8.0 })
    };
    let is_free = |delimiter: char| settings.decimal != Some(delimiter) || sample.contains('"');
    let candidates = CANDIDATES.into_iter().filter(|&delimiter| sample.contains(delimiter) && is_free(delimiter));
    let scores = candidates.map(|delimiter| (score(delimiter).unwrap_or(0.0), delimiter));
    scores.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(if is_free(',') { ',' } else { ';' }, |(_, delimiter)| delimiter)
}
