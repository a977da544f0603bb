//! Finds the runs of rows that may each be a table, with their headers and their ends.

use super::grid::Grid;
use super::header::{self, Header};
use super::mentions::Mentions;
use super::names::Below;
use super::shape::{Columns, Shape, Shapes, bit};
use foldhash::HashMap;
use std::cmp::Reverse;
use std::ops::Range;

/// Only the longest runs are looked at.
const MOST_BLOCKS: usize = 200;
/// What is left above and below a run is searched again, this many times over.
const DEEPEST: usize = 6;
/// A header is looked for in this many of the comments among the first rows.
const MOST_COMMENTS: usize = 4;
/// Fewer rows than this may be alike by chance, as the lines of a title are.
pub const FEWEST_ROWS: usize = 3;

/// Rows from the first to the last of one shape, with no line of prose between them.
pub struct Run {
    pub rows: Range<usize>,
    /// The rows that have just that shape, and one of the usual width.
    pub count: usize,
    pub sample: usize,
}

/// The run of the commonest shape. A title of settings, with one number in each line, may be longer than its table.
fn dominant(shapes: &Shapes, rows: Range<usize>) -> Option<Run> {
    let mut runs = HashMap::<Columns, Run>::default();
    let mut row = rows.start;
    while row < rows.end {
        let shape = &shapes[row];
        let count = (row..rows.end).take_while(|&next| std::ptr::eq(&shapes[next], shape)).count();
        if shape.has_data() {
            let run = runs.entry(shape.values).or_insert(Run { rows: row..row, count: 0, sample: row });
            (run.rows.end, run.count) = (row + count, run.count + count);
            run.sample = if shape.width < shapes[run.sample].width { row } else { run.sample };
        }
        row += count;
    }
    let rank = |(values, run): &(Columns, Run)| {
        (values.count_ones() > 1 && run.count >= FEWEST_ROWS, run.count, values.count_ones(), Reverse(run.sample))
    };
    runs.into_iter().max_by_key(rank).map(|(_, run)| run)
}

/// The longest runs among `rows`, in their order.
pub fn runs(shapes: &Shapes, rows: Range<usize>) -> Vec<Run> {
    let (mut runs, mut start) = (Vec::new(), rows.start);
    for end in rows.clone().filter(|&row| shapes[row].is_prose()).chain([rows.end]) {
        let mut parts = vec![(start..end, 0)];
        while let Some((part, depth)) = parts.pop() {
            if let Some(run) = dominant(shapes, part.clone()).filter(|_| depth <= DEEPEST) {
                parts.extend([(part.start..run.rows.start, depth + 1), (run.rows.end..part.end, depth + 1)]);
                runs.push(run);
            }
        }
        start = end + 1;
    }
    runs.sort_by_key(|run| Reverse(run.count));
    runs.truncate(MOST_BLOCKS);
    runs.sort_by_key(|run| run.rows.start);
    runs
}

pub struct Block {
    pub rows: Range<usize>,
    /// The rows with data among them.
    pub count: usize,
    pub shape: Shape,
    pub header: Option<Header>,
    /// Whether that header stands above an earlier block of the same shape.
    pub is_sequel: bool,
}

impl Block {
    /// The columns that `x` and `y` stand for: those of numbers, if there are just two.
    pub fn pair(&self) -> Option<[usize; 2]> {
        let (values, last) = (self.shape.values, Columns::BITS - 1);
        let ends = || [values.trailing_zeros() as usize, (last - values.leading_zeros()) as usize];
        (values.count_ones() == 2 && values >> last == 0).then(ends).or((self.shape.width == 2).then_some([0, 1]))
    }

    /// The columns that the formulas call by their places, and not by names.
    pub fn placed(&self, mentions: &Mentions) -> Columns {
        let pair = self.pair().into_iter().flat_map(|pair| pair.into_iter().zip(["x", "y"]));
        let aliased = pair.filter(|(_, alias)| mentions.has(alias)).map(|(column, _)| column);
        aliased.chain(mentions.numbered(self.shape.width)).fold(0, |all, column| all | bit(column))
    }

    pub fn named(&self, mentions: &Mentions) -> Columns {
        self.header.as_ref().map_or(0, |header| header.mentioned(mentions))
    }
}

pub struct Finder<'a> {
    pub grid: &'a Grid,
    pub shapes: &'a Shapes,
    pub mentions: &'a Mentions,
    /// Not if the user has said which line is the header, or that none is.
    pub finds_headers: bool,
}

/// Whether a row holds data in the `used` columns, be it whole, missing or damaged.
fn is_data(shape: &Shape, usual: &Shape, used: Columns) -> bool {
    let first = used & used.wrapping_neg();
    let is_labelled = shape.text & !usual.text == 0 && (shape.text == 0 || shape.width >= usual.width);
    let is_whole_or_missing =
        shape.text & used == 0 && (shape.values & usual.values != 0 || shape.values == 0 && is_labelled);
    is_whole_or_missing || shape.values & first != 0 || shape.damaged & first != 0 && shape.values & used != 0
}

impl Finder<'_> {
    pub fn below(&self, run: &Run) -> Below<'_> {
        Below { grid: self.grid, row: run.sample, shape: &self.shapes[run.sample] }
    }

    /// A block for each run. `header` gives one's header, from the row in which its numbers start.
    pub fn blocks(&self, runs: &[Run], header: impl Fn(&Run, usize) -> Option<Header>) -> Vec<Block> {
        let mut blocks = Vec::<Block>::new();
        for run in runs {
            let shape = self.shapes[run.sample];
            let header = self.header_of(run, &header);
            let mut block = Block { rows: run.rows.clone(), count: 0, shape, header, is_sequel: false };
            if let Some(earlier) = blocks.iter().rev().find(|earlier| self.goes_on(earlier, &block)) {
                (block.header, block.is_sequel) = (earlier.header.clone(), true);
            }
            self.extend(&mut block);
            if block.header.is_none() && self.finds_headers {
                block.header = header::numbers_as_names(self.shapes, self.below(run), block.rows.clone());
                block.rows.start += usize::from(block.header.is_some());
            }
            block.count = block.rows.clone().filter(|&row| self.shapes[row].has_data()).count();
            blocks.push(block);
        }
        blocks
    }

    /// Rows that only lack some values may be between a run and its header, and so may comments.
    fn header_of(&self, run: &Run, header: impl Fn(&Run, usize) -> Option<Header>) -> Option<Header> {
        let (shapes, values) = (self.shapes, self.shapes[run.sample].values);
        let is_clean =
            |&row: &usize| shapes[row].is_skipped() || shapes[row].text & values == 0 && !shapes[row].is_prose();
        let above = (0..run.rows.start).rev().take_while(is_clean).filter(|&row| shapes[row].has_data());
        let tops = [run.rows.start].into_iter().chain(above);
        let mut under_comments =
            tops.clone().filter(|&top| top > 0 && shapes[top - 1].is_skipped()).take(MOST_COMMENTS);
        let in_comment = |top: usize| {
            let is_just_above = |header: &Header| (header.row..top).all(|row| shapes[row].is_skipped());
            header(run, top).filter(|header| is_just_above(header) && header.mentioned(self.mentions) != 0)
        };
        under_comments.find_map(in_comment).or_else(|| header(run, tops.last()?))
    }

    pub fn detected_header(&self, run: &Run, top: usize) -> Option<Header> {
        header::find(self.shapes, self.below(run), top, self.mentions)
    }

    /// Whether `block` is more of the table `earlier`: it has that shape, and no header of its own
    /// but a single line that broke into the table.
    fn goes_on(&self, earlier: &Block, block: &Block) -> bool {
        let is_interruption = |header: &Header| {
            let is_alone = header.row == earlier.rows.end && header.row + 1 == block.rows.start;
            is_alone
                && !self.grid.follows_blank(header.row)
                && block.named(self.mentions) < earlier.named(self.mentions)
        };
        earlier.header.is_some()
            && earlier.rows.end <= block.rows.start
            && (earlier.shape.values, earlier.shape.width) == (block.shape.values, block.shape.width)
            && block.header.as_ref().is_none_or(is_interruption)
    }

    /// Takes in the rows next to a block that differ from it only in ways that do not matter, or
    /// that the user must hear of: a missing or damaged value is no title or footer.
    fn extend(&self, block: &mut Block) {
        let (shapes, own) = (self.shapes, block.shape);
        let used = [block.named(self.mentions), block.placed(self.mentions)].map(|used| used & own.values);
        let used = used.into_iter().find(|&used| used != 0).unwrap_or(own.values);
        let names = block.header.as_ref().map(|header| header.names.len());
        let has_its_width = |shape: &Shape| match names {
            _ if self.grid.is_sheet() || shape.width == own.width => true,
            // A lone number or date is a title or a footer.
            _ if shape.cells == 1 => false,
            _ if self.grid.is_spaced() => {
                let has_note = shape.values & own.values == own.values && shape.text & bit(own.width) != 0;
                has_note || names.is_some() && (shape.text & !own.text == 0 || shape.values & own.values == own.values)
            }
            Some(_) => true,
            None => shape.cells == own.cells,
        };
        let belongs = |row: usize| is_data(&shapes[row], &own, used) && has_its_width(&shapes[row]);
        let ceiling = block.header.as_ref().filter(|_| !block.is_sequel).map_or(0, |header| header.row + 1);
        let is_whole = |row: usize| shapes[row].values & used == used;
        // A blank line sets apart what is not plainly more data.
        let rows_up = (ceiling..block.rows.start).rev().filter(|&row| !shapes[row].is_skipped());
        let is_above =
            |&row: &usize| belongs(row) && (is_whole(row) || ceiling > 0 || !self.grid.follows_blank(row + 1));
        block.rows.start = rows_up.take_while(is_above).last().unwrap_or(block.rows.start);
        let rows_down = (block.rows.end..self.grid.len()).filter(|&row| !shapes[row].is_skipped());
        let is_below = |&row: &usize| belongs(row) && (is_whole(row) || !self.grid.follows_blank(row));
        block.rows.end = rows_down.take_while(is_below).last().map_or(block.rows.end, |last| last + 1);
    }
}
