//! Boxes as CSV, in the form that `range --boxes` reads.

use crate::answer::Answer;
use crate::error::as_text;
use crate::interval::decimal::{printable_above, printable_below};
use std::io::Write;

/// The paving of a region, or else the solutions, a row at a time. An inner box may grow no more
/// than shrink, so the ends of a paving are printed as the doubles that they are.
pub fn csv(answer: &Answer, to: &mut dyn Write) -> std::io::Result<()> {
    let names = answer.names.iter().flat_map(|name| ["lo", "hi"].map(|end| as_text(format!("{name}.{end}"))));
    let paving = answer.paving.as_ref().filter(|_| !answer.kind.has_objective());
    let mut writer = csv::Writer::from_writer(to);
    writer.write_record(names.chain([if paving.is_some() { "inner" } else { "unique" }.into()]))?;
    let mut row = |ends: Vec<[f64; 2]>, flag: bool| {
        writer.write_record(ends.as_flattened().iter().map(|end| format!("{end:?}")).chain([flag.to_string()]))
    };
    match paving {
        Some(paving) => paving
            .boxes()
            .try_for_each(|(sides, is_inner)| row(sides.iter().map(|side| [side.lo, side.hi]).collect(), is_inner))?,
        None => {
            for solution in if answer.cover.is_empty() { &answer.solutions } else { &answer.cover } {
                row(
                    solution.sides.iter().map(|side| [printable_below(side.lo), printable_above(side.hi)]).collect(),
                    solution.unique,
                )?;
            }
        }
    }
    writer.flush()
}
