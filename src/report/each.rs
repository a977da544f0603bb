//! Many fits as text, JSON and CSV.

use super::fit_row::{FitRow, Standing};
use super::json::{group_object, stats};
use super::text::{aligned, estimate};
use crate::answer::{Fits, GroupFit};
use crate::destination::Destination;
use crate::error::{Result, as_text, printable};
use crate::problem::Curves;
use foldhash::HashSet;
use std::io::Write;
use std::path::PathBuf;

/// The text has at most this many doubtful fits, and fills up to the second number with others.
const SHOWN_DOUBTFUL: usize = 400;
const SHOWN_FITS: usize = 100;
const SHOWN_COLUMNS: usize = 12;
/// Each thread turns this many fits into JSON at a time.
const FITS_PER_THREAD: usize = 256;

/// Those of all quantities, in the order of their first use. Parameters by group may differ from fit to fit.
fn names<'a>(rows: impl IntoIterator<Item = &'a FitRow>) -> Vec<&'a str> {
    let (mut known, all) = (HashSet::default(), rows.into_iter().flat_map(|row| &row.quantities));
    all.map(|quantity| quantity.name.as_str()).filter(|name| known.insert(*name)).collect()
}

/// How many fits have each standing that is worse than `bar`, if there is one.
fn counts(standings: impl Iterator<Item = Standing> + Clone, bar: Option<Standing>) -> String {
    let count = |standing: Standing| {
        let count = standings.clone().filter(|&own| own == standing).count();
        (count > 0 && bar.is_none_or(|bar| standing < bar)).then(|| format!("{count} {}", standing.in_words()))
    };
    Standing::ALL.into_iter().rev().filter_map(count).collect::<Vec<_>>().join("; ")
}

/// A warning, if some fits have no proof.
pub fn trouble(fits: &[GroupFit]) -> Option<String> {
    let first = FitRow::of(fits.iter().find(|fit| Standing::of(fit) < Standing::Infeasible)?);
    let counts = counts(fits.iter().map(Standing::of), Some(Standing::Infeasible));
    Some(format!("of {} fits: {counts}. The first is `{}`: {}", fits.len(), first.group, first.note))
}

/// A table with the doubtful fits first. `column` tells the fits apart.
pub fn text(column: &str, rows: &[FitRow]) -> String {
    let (mut shown, column): (Vec<&FitRow>, _) = (rows.iter().collect(), printable(column));
    shown.sort_by_key(|row| row.standing);
    let doubtful = shown.partition_point(|row| row.standing < Standing::Sound);
    shown.truncate(doubtful.clamp(SHOWN_FITS, SHOWN_DOUBTFUL));
    let all_names = names(shown.iter().copied());
    let names = &all_names[..all_names.len().min(SHOWN_COLUMNS)];

    let headings = [&column, "status"].into_iter().chain(names.iter().copied()).chain(["objective"]);
    let mut table = vec![headings.chain((doubtful > 0).then_some("note")).map(printable).collect()];
    for row in &shown {
        let values = names.iter().map(|name| row.numbers_of(name)[0]).chain([row.objective[1]]);
        let cells = [printable(&row.group), row.status.clone()].into_iter().chain(values.map(|x| estimate(x, 6)));
        table.push(cells.chain((doubtful > 0).then(|| row.note.clone())).collect());
    }

    let (count, counts) = (rows.len(), counts(rows.iter().map(|row| row.standing), None));
    let mut text = format!("{count} fit{}, one for each `{column}`: {counts}.\n", if count == 1 { "" } else { "s" });
    if rows.iter().any(|row| row.has_chosen_ends) {
        text += "Some open ends were chosen, and nothing is proved beyond them. --json has each fit's `search_box`.\n";
    }
    text += &format!("\n{}", aligned(&table));
    for (left, what) in [(count - shown.len(), "fits"), (all_names.len() - names.len(), "columns")] {
        text.extend((left > 0).then(|| format!("  and {left} more {what}\n")));
    }
    text + "\n--table-out and --json have every fit, with proved bounds and standard errors.\n"
}

/// Hands the JSON to `print` piece by piece, since the whole may be large.
pub fn json<E>(
    fits: &Fits,
    threads: usize,
    print: impl Fn(&str) -> std::result::Result<(), E>,
) -> std::result::Result<(), E> {
    print(r#"{"format":1,"task":"fit","fits":["#)?;
    let objects = |fits: &[GroupFit]| fits.iter().map(group_object).collect::<Vec<_>>().join(",");
    for (at, batch) in fits.fits.chunks(threads * FITS_PER_THREAD).enumerate() {
        let pieces: Vec<String> = std::thread::scope(|scope| {
            let mut parts = batch.chunks(FITS_PER_THREAD);
            let first = parts.next().expect("a batch is not empty");
            let others: Vec<_> = parts.map(|part| scope.spawn(move || objects(part))).collect();
            let others = others.into_iter().map(|thread| thread.join().expect("no writer panics"));
            std::iter::once(objects(first)).chain(others).collect()
        });
        for (place, piece) in pieces.iter().enumerate() {
            print(if at + place == 0 { "" } else { "," })?;
            print(piece)?;
        }
    }
    print(&format!("],\"warnings\":{},\"stats\":{}}}\n", serde_json::json!(fits.warnings), stats(&fits.stats)))
}

/// Checks the file for a table of these curves, if there is to be one.
pub fn table_file(curves: &Curves, path: Option<&PathBuf>) -> Result<Option<Destination>> {
    path.map(|path| Destination::new(path, &curves.first.files)).transpose()
}

/// A row for each fit. A number that is not known is empty.
pub fn csv(column: &str, rows: &[FitRow], to: &mut dyn Write) -> std::io::Result<()> {
    let (names, mut writer) = (names(rows), csv::Writer::from_writer(to));
    let of_names = names.iter().flat_map(|name| ["", ".se", ".lo", ".hi"].map(|end| format!("{name}{end}")));
    let last = ["objective.lo", "objective.hi", "rmse", "r_squared", "solutions", "note"].map(String::from);
    writer.write_record([column.into(), "status".into()].into_iter().chain(of_names).chain(last).map(as_text))?;
    for row in rows {
        let numbers = names.iter().flat_map(|name| row.numbers_of(name)).chain(row.objective).chain(row.goodness);
        let numbers = numbers.map(|x| if x.is_nan() { String::new() } else { format!("{x:?}") });
        // A negative number is no formula.
        let is_number = row.group.parse().is_ok_and(f64::is_finite);
        let first = [if is_number { row.group.clone() } else { as_text(row.group.clone()) }, row.status.clone()];
        let last = [row.solutions.map(|count| count.to_string()).unwrap_or_default(), as_text(row.note.clone())];
        writer.write_record(first.into_iter().chain(numbers).chain(last))?;
    }
    writer.flush()
}
