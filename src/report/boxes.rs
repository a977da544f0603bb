//! Solution boxes as CSV, in the form that `range --boxes` reads.

use crate::interval::decimal::{printable_above, printable_below};
use crate::tasks::Answer;

/// A spreadsheet would run a cell that starts with one of these as a formula.
fn as_text(cell: String) -> String {
    if cell.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{cell}") } else { cell }
}

pub fn csv(answer: &Answer) -> Vec<u8> {
    let names = answer.names.iter().flat_map(|name| ["lo", "hi"].map(|end| as_text(format!("{name}.{end}"))));
    let mut rows: Vec<Vec<String>> = vec![names.chain(["unique".into()]).collect()];
    for solution in if answer.cover.is_empty() { &answer.solutions } else { &answer.cover } {
        let ends = solution.sides.iter().flat_map(|side| [printable_below(side.lo), printable_above(side.hi)]);
        rows.push(ends.map(|end| format!("{end:?}")).chain([solution.unique.to_string()]).collect());
    }
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.iter().for_each(|row| writer.write_record(row).expect("memory takes rows of one length"));
    writer.into_inner().expect("memory needs no flush")
}
