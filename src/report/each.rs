//! Many fits as text, JSON and CSV.

use super::json::{group_object, stats};
use super::text::{aligned, estimate};
use crate::answer::{Answer, Fits, GroupFit, Precision, Status, listed};
use crate::destination::Destination;
use crate::error::{Result, as_text, printable};
use crate::interval::Interval;
use crate::interval::decimal::{printable_above, printable_below};
use crate::problem::Curves;
use crate::search::Limit;
use foldhash::HashSet;
use std::io::Write;

/// The text has at most this many doubtful fits, and fills up to the second number with others.
const SHOWN_DOUBTFUL: usize = 400;
const SHOWN_FITS: usize = 100;
const SHOWN_COLUMNS: usize = 12;
/// Each thread turns this many fits into JSON at a time.
const FITS_PER_THREAD: usize = 256;

/// How far a fit can be relied on, the least first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    Failed,
    Unfinished,
    Unclosed,
    Infeasible,
    Doubtful,
    Sound,
}

impl Standing {
    const ALL: [Self; 6] =
        [Self::Failed, Self::Unfinished, Self::Unclosed, Self::Infeasible, Self::Doubtful, Self::Sound];

    fn of(fit: &GroupFit) -> Self {
        let Ok(answer) = &fit.answer else { return Self::Failed };
        match answer.status {
            Status::Limit => Self::Unfinished,
            Status::Precision | Status::Unverified => Self::Unclosed,
            Status::Infeasible => Self::Infeasible,
            Status::Proved if doubts(answer).is_empty() => Self::Sound,
            Status::Proved => Self::Doubtful,
        }
    }

    fn in_words(self) -> &'static str {
        match self {
            Self::Failed => "not fitted",
            Self::Unfinished => "not finished",
            Self::Unclosed => "not fully proved",
            Self::Infeasible => "infeasible",
            Self::Doubtful => "proved, with a note",
            Self::Sound => "proved",
        }
    }
}

/// What a reader should know of a fit, in a few words each.
fn doubts(answer: &Answer) -> Vec<String> {
    let (diagnosis, count) = (&answer.diagnosis, answer.solutions.len());
    let mut doubts = Vec::from_iter(answer.limit.map(|limit| {
        String::from(match limit {
            _ if answer.stats.boxes == 0 && answer.best.is_none() => "not started",
            Limit::Time => "time limit",
            Limit::Boxes | Limit::Width => "limit on boxes",
            Limit::Memory => "memory limit",
            Limit::Interrupt => "interrupted",
        })
    }));
    let lists = [
        (&diagnosis.runaway, "running away"),
        (&diagnosis.unidentified, "not identified"),
        (&diagnosis.on_bound, "at an end of the range"),
    ];
    for (parameters, words) in lists.into_iter().filter(|(parameters, _)| !parameters.is_empty()) {
        doubts.push(format!("{} {words}", listed(&answer.names, parameters)));
    }
    if answer.status != Status::Limit {
        doubts.extend((count > 1).then(|| format!("{count} solutions")));
        doubts.extend((doubts.is_empty() && diagnosis.precision != Precision::Tight).then(|| "wide bounds".into()));
    }
    if doubts.is_empty() {
        doubts.extend(answer.warnings.first().cloned());
    }
    doubts
}

/// The fault or the doubts, on one line.
fn note(fit: &GroupFit) -> String {
    fit.answer.as_ref().map_or_else(|error| error.on_one_line(), |answer| printable(&doubts(answer).join("; ")))
}

/// A parameter or a derived quantity of one fit. What is not known is NaN.
struct Quantity<'a> {
    name: &'a str,
    value: f64,
    standard_error: f64,
    /// Holds it at every best fit.
    bounds: Option<Interval>,
}

fn quantities(fit: &GroupFit) -> Vec<Quantity<'_>> {
    let Ok(answer) = &fit.answer else { return Vec::new() };
    let parameters = answer.names.iter().enumerate().map(|(i, name)| Quantity {
        name,
        value: answer.best.as_ref().map_or(f64::NAN, |best| best[i]),
        standard_error: answer.statistics.as_ref().map_or(f64::NAN, |statistics| statistics.standard_errors[i]),
        bounds: answer.solutions.iter().map(|solution| solution.sides[i]).reduce(Interval::hull),
    });
    let derived = answer.derived.iter().map(|own| Quantity {
        name: &own.name,
        value: own.value,
        standard_error: own.standard_error,
        bounds: own.bounds,
    });
    parameters.chain(derived).collect()
}

/// Those of all quantities, in the order of their first use. Parameters by group may differ from fit to fit.
fn names<'a>(fits: impl IntoIterator<Item = &'a GroupFit>) -> Vec<&'a str> {
    let (mut known, answers) = (HashSet::default(), fits.into_iter().filter_map(|fit| fit.answer.as_ref().ok()));
    let all = answers.flat_map(|answer| answer.names.iter().chain(answer.derived.iter().map(|own| &own.name)));
    all.map(String::as_str).filter(|name| known.insert(*name)).collect()
}

fn counts(standings: &[Standing], wanted: impl Fn(Standing) -> bool) -> String {
    let count = |standing: Standing| {
        let count = standings.iter().filter(|&&own| own == standing).count();
        (count > 0 && wanted(standing)).then(|| format!("{count} {}", standing.in_words()))
    };
    Standing::ALL.into_iter().rev().filter_map(count).collect::<Vec<_>>().join("; ")
}

/// A warning for those who do not see the text, if some fits have no proof.
pub fn trouble(fits: &Fits) -> Option<String> {
    let standings: Vec<Standing> = fits.fits.iter().map(Standing::of).collect();
    let first = &fits.fits[standings.iter().position(|&standing| standing < Standing::Infeasible)?];
    let counts = counts(&standings, |standing| standing < Standing::Infeasible);
    Some(format!("of {} fits: {counts}. The first is `{}`: {}", standings.len(), first.group, note(first)))
}

/// A table with the doubtful fits first.
pub fn text(Fits { column, fits, stats, .. }: &Fits) -> String {
    let standings: Vec<Standing> = fits.iter().map(Standing::of).collect();
    let mut order: Vec<usize> = (0..fits.len()).collect();
    order.sort_by_key(|&at| standings[at]);
    let doubtful = standings.iter().filter(|&&standing| standing < Standing::Sound).count();
    order.truncate(doubtful.clamp(SHOWN_FITS, SHOWN_DOUBTFUL));
    let (all_names, column) = (names(order.iter().map(|&at| &fits[at])), printable(column));
    let names = &all_names[..all_names.len().min(SHOWN_COLUMNS)];

    let headings = [&column, "status"].into_iter().chain(names.iter().copied()).chain(["objective"]);
    let mut table = vec![headings.chain((doubtful > 0).then_some("note")).map(printable).collect()];
    for fit in order.iter().map(|&at| &fits[at]) {
        let own = quantities(fit);
        let value = |name: &&str| own.iter().find(|own| own.name == *name).map_or(f64::NAN, |own| own.value);
        let objective = fit.answer.as_ref().map_or(f64::NAN, |answer| answer.objective.hi);
        let numbers = names.iter().map(value).chain([objective]).map(|x| estimate(x, 6));
        let cells = [printable(&fit.group), fit.status().into()].into_iter().chain(numbers);
        table.push(cells.chain((doubtful > 0).then(|| note(fit))).collect());
    }

    let (count, plural) = (fits.len(), if fits.len() == 1 { "" } else { "s" });
    let mut text = format!("{count} fit{plural}, one for each `{column}`: {}.\n", counts(&standings, |_| true));
    if fits.iter().any(|fit| fit.answer.as_ref().is_ok_and(|answer| !answer.chosen.is_empty())) {
        text += "Some open ends were chosen, and nothing is proved beyond them. --json has each fit's `search_box`.\n";
    }
    text += &format!("\n{}", aligned(&table));
    text.extend((count > order.len()).then(|| format!("  and {} more fits\n", count - order.len())));
    text.extend(
        (all_names.len() > names.len()).then(|| format!("  and {} more columns\n", all_names.len() - names.len())),
    );
    text += "\n--table-out and --json have every fit, with proved bounds and standard errors.\n";
    text + &format!("{} boxes in {:.3} s on {}.\n", stats.boxes, stats.seconds, printable(&stats.device))
}

/// Hands the JSON to `print` piece by piece, since the whole may be large.
pub fn json<E>(
    fits: &Fits,
    threads: usize,
    print: &mut dyn FnMut(&str) -> std::result::Result<(), E>,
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

/// The file of `--table-out`, if one is asked for.
pub struct TableFile(Option<Destination>);

impl TableFile {
    /// Checks it before the search.
    pub fn of(curves: &Curves) -> Result<Self> {
        let path = curves.settings.table_out.as_ref();
        path.map(|path| Destination::new(path, &curves.first.files)).transpose().map(Self)
    }

    pub fn write(&self, fits: &Fits) -> Result<()> {
        self.0.iter().try_for_each(|file| file.write(|to| csv(fits, to)))
    }
}

/// A row for each fit, in the order of the file. A number that is not known is empty.
pub fn csv(fits: &Fits, to: &mut dyn Write) -> std::io::Result<()> {
    let (names, mut writer) = (names(&fits.fits), csv::Writer::from_writer(to));
    let of_names = names.iter().flat_map(|name| ["", ".se", ".lo", ".hi"].map(|end| format!("{name}{end}")));
    let last = ["objective.lo", "objective.hi", "rmse", "r_squared", "solutions", "note"].map(String::from);
    writer.write_record([fits.column.clone(), "status".into()].into_iter().chain(of_names).chain(last).map(as_text))?;
    let ends =
        |range: Option<Interval>| range.map_or([f64::NAN; 2], |x| [printable_below(x.lo), printable_above(x.hi)]);
    for fit in &fits.fits {
        let (own, answer, mut numbers) = (quantities(fit), fit.answer.as_ref().ok(), Vec::new());
        for name in &names {
            let quantity = own.iter().find(|own| own.name == *name);
            numbers.extend(quantity.map_or([f64::NAN; 2], |own| [own.value, own.standard_error]));
            numbers.extend(ends(quantity.and_then(|own| own.bounds)));
        }
        numbers.extend(ends(answer.map(|answer| answer.objective)));
        let statistics = answer.and_then(|answer| answer.statistics.as_ref());
        numbers.extend(statistics.map_or([f64::NAN; 2], |own| [own.goodness.rmse, own.goodness.r_squared]));
        let numbers = numbers.into_iter().map(|x| if x.is_nan() { String::new() } else { format!("{x:?}") });
        let count = answer.map(|answer| answer.solutions.len().to_string()).unwrap_or_default();
        // A negative number is no formula.
        let group = if fit.group.parse::<f64>().is_ok_and(f64::is_finite) {
            fit.group.clone()
        } else {
            as_text(fit.group.clone())
        };
        writer
            .write_record([group, fit.status().into()].into_iter().chain(numbers).chain([count, as_text(note(fit))]))?;
    }
    writer.flush()
}
