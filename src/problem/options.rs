//! Every option, once: the command line, `[options]` and the library all go through this list.

use super::rules::Rules;
use super::{Kind, Loss};
use crate::error::{Error, Result};
use std::ops::RangeInclusive;
use std::path::PathBuf;

/// Options by their names in a problem file, such as `rel_gap`, with values as text.
#[derive(Clone, Debug, Default)]
pub struct Options(Vec<(&'static Description, String)>);

impl Options {
    /// Sets one option. An unknown name or an unusable value is an error.
    pub fn set(&mut self, name: &str, value: &str) -> Result<&mut Self> {
        let option = ALL.iter().find(|option| option.name == name).ok_or_else(|| {
            Error::input(format!("`{name}` is not an option")).suggest(name, ALL.iter().map(|option| option.name))
        })?;
        (option.apply)(&mut Settings::default(), value).map_err(|wanted| {
            Error::input(format!("`{value}` is no value for {}: expected {wanted}", name.replace('_', "-")))
        })?;
        self.0.push((option, value.to_owned()));
        Ok(self)
    }

    /// Each value that an option was given, in order.
    pub(crate) fn values<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(option, _)| option.name == name).map(|(_, value)| value.as_str())
    }
}

/// The order in which waiting boxes are taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Best,
    Depth,
    Oldest,
    /// Oldest and best in turn.
    Alternating,
}

/// Short cuts for an ODE, with which nothing is proved.
#[derive(Clone, Copy, Debug, Default)]
pub struct Preview {
    /// One Euler step from each row to the next.
    pub euler: bool,
    /// The two bracketing systems, integrated without a bound on the error.
    pub plausibility: bool,
    /// A Bézier curve in place of the data.
    pub bezier: bool,
}

impl Preview {
    pub fn is_any(self) -> bool {
        self.euler || self.plausibility || self.bezier
    }
}

/// What is not set is chosen from the measurements.
#[derive(Clone, Debug, Default)]
pub struct Tuning {
    pub evaluations: Option<usize>,
    pub maximize: bool,
    pub noise: f64,
    pub restart: bool,
    pub timeout: Option<f64>,
    pub features: Option<usize>,
    pub bandwidth: Option<f64>,
    pub ridge: Option<f64>,
    pub exploration: Option<f64>,
    pub forgetting: Option<f64>,
    pub log: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    YearMonthDay,
    DayMonthYear,
    MonthDayYear,
}

impl DateOrder {
    pub const ALL: [Self; 3] = [Self::YearMonthDay, Self::DayMonthYear, Self::MonthDayYear];
}

/// What `12:30` means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clock {
    HoursMinutes,
    MinutesSeconds,
}

/// The row and the column, from 0, of two corners of a part of a sheet.
#[derive(Clone, Copy, Debug)]
pub struct CellRange {
    pub first: (usize, usize),
    pub last: (usize, usize),
}

impl CellRange {
    pub fn contains(self, row: usize, column: usize) -> bool {
        (self.first.0..=self.last.0).contains(&row) && (self.first.1..=self.last.1).contains(&column)
    }
}

#[derive(Clone, Debug, Default)]
pub struct TableSettings {
    pub delimiter: Option<char>,
    /// In rising order. None means that they are to be found.
    pub lines: Vec<RangeInclusive<usize>>,
    pub columns: Vec<String>,
    pub cells: Option<CellRange>,
    pub date_order: Option<DateOrder>,
    pub clock: Option<Clock>,
    pub decimal: Option<char>,
    pub header_line: Option<usize>,
    pub sheet: Option<String>,
    pub drop_missing: bool,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub device: String,
    pub rel_gap: f64,
    pub abs_gap: Option<f64>,
    pub x_tol: f64,
    pub loss: Loss,
    /// As it was written, since it means that exact decimal. None is 1.
    pub loss_scale: Option<String>,
    /// Whether standard errors take `sigma` as it is, and not only as relative weights.
    pub absolute_sigma: bool,
    pub volume_gap: Option<f64>,
    pub box_width: Option<f64>,
    pub confidence: Option<f64>,
    pub outliers: usize,
    pub preview: Preview,
    pub time_limit: Option<f64>,
    pub max_boxes: Option<u64>,
    pub max_memory: Option<u64>,
    pub threads: Option<usize>,
    pub seed: u64,
    pub json: bool,
    pub report: Option<PathBuf>,
    pub boxes_out: Option<PathBuf>,
    pub curve_out: Option<PathBuf>,
    pub table_out: Option<PathBuf>,
    pub checkpoint: Option<PathBuf>,
    pub checkpoint_interval: f64,
    pub resume: Option<PathBuf>,
    pub table: TableSettings,
    pub tuning: Tuning,
    /// What `--rules` says, which means something only for a kind of problem.
    rule_list: String,
    pub rules: Rules,
    pub order: Order,
    pub batch: Option<usize>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            device: "auto".into(),
            rel_gap: 1e-6,
            abs_gap: None,
            x_tol: 1e-6,
            loss: Loss::Squares,
            loss_scale: None,
            absolute_sigma: false,
            volume_gap: None,
            box_width: None,
            confidence: None,
            outliers: 0,
            preview: Preview::default(),
            time_limit: None,
            max_boxes: None,
            max_memory: None,
            threads: None,
            seed: 0,
            json: false,
            report: None,
            boxes_out: None,
            curve_out: None,
            table_out: None,
            checkpoint: None,
            checkpoint_interval: 10.0,
            resume: None,
            table: TableSettings::default(),
            tuning: Tuning::default(),
            rule_list: "default".into(),
            rules: Rules::default_for(Kind::Fit),
            order: Order::Best,
            batch: None,
        }
    }
}

impl Settings {
    pub fn threads(&self) -> usize {
        self.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    pub fn for_kind(self, kind: Kind) -> Self {
        Self { rules: Rules::parse(&self.rule_list, kind).expect("checked when it was set"), ..self }
    }

    /// The defaults, overridden by each layer in turn.
    pub fn from_layers<'a>(layers: impl IntoIterator<Item = &'a Options>) -> Self {
        let mut settings = Self::default();
        for (option, value) in layers.into_iter().flat_map(|layer| &layer.0) {
            (option.apply)(&mut settings, value).expect("checked when it was set");
        }
        settings
    }
}

/// The error says what was expected.
type Parsed<T> = std::result::Result<T, String>;

#[derive(Debug)]
pub struct Description {
    pub name: &'static str,
    /// What `--help` calls the value; empty for a flag.
    pub value: &'static str,
    pub group: &'static str,
    pub help: &'static str,
    apply: fn(&mut Settings, &str) -> Parsed<()>,
}

/// An option without a field is a formula, which the statement takes on.
macro_rules! options {
    ($($group:literal { $($name:ident $value:literal $help:literal $(=> $($field:ident).+ = $parse:expr)?;)* })*) => {
        &[$($(Description {
            name: stringify!($name),
            value: $value,
            group: $group,
            help: $help,
            apply: |_settings, _text| {
                $(_settings.$($field).+ = $parse(_text)?.into();)?
                Ok(())
            },
        }),*),*]
    };
}

pub const ALL: &[Description] = options! {
    "Parameters" {
        integer "NAME" "A parameter, or a family of them, that takes whole values only; repeat it for several";
    }
    "Accuracy" {
        rel_gap "SHARE" "Stop when upper - lower is within this share of the optimum [default: 1e-6]" => rel_gap = amount;
        abs_gap "GAP" "... or within this [default: 1e-9; for a fit, what rounding leaves at the best point]" => abs_gap = amount;
        x_tol "SHARE" "Relative width to which solutions are narrowed [default: 1e-6]" => x_tol = amount;
    }
    "Fit" {
        loss "LOSS" "squares, huber, soft_l1, cauchy, absolute or poisson [default: squares]" => loss = loss;
        loss_scale "SIZE" "The residual at which huber, soft_l1 and cauchy leave squares [default: 1]" => loss_scale = loss_scale;
        where "CONDITION" "Use only the rows for which this holds, such as 'x > 2 and x < 9'";
        each "COLUMN" "A separate fit for each value of this column";
        derive "NAME=FORMULA" "A quantity to report with the parameters, such as 'half = log(2)/k'; repeat it for several";
        absolute_sigma "" "Standard errors take sigma as it is, and not only as relative weights" => absolute_sigma = flag;
    }
    "Region" {
        volume_gap "SHARE" "Stop when outer - inner volume is within this share of the outer [default: 0.1]" => volume_gap = amount;
        box_width "WIDTH" "Split no side that is this narrow" => box_width = positive;
        confidence "LEVEL" "Pave the likelihood-ratio confidence region at this level, such as 0.95" => confidence = probability;
        outliers "COUNT" "Rows that may break their error bound [default: 0]" => outliers = line;
        preview "LIST" "Unproved short cuts for an ODE: euler or plausibility, and bezier" => preview = preview;
    }
    "Resources" {
        device "DEVICE" "auto, cpu, gpu, all, an index or name from `devices`, or a list of them [default: auto]" => device = word;
        time_limit "SECONDS" "Stop after this long, with valid bounds" => time_limit = amount;
        max_boxes "COUNT" "Stop after about this many boxes, with valid bounds" => max_boxes = whole;
        max_memory "SIZE" "Memory for the set-up and the waiting boxes, such as 500M or 2G [default: half the machine's]" => max_memory = size;
        threads "COUNT" "Threads to use [default: all]" => threads = count::<1024>;
        seed "NUMBER" "Seed of the starting points [default: 0]" => seed = whole;
    }
    "Output" {
        json "" "Print JSON" => json = flag;
        report "FILE" "Write a self-contained HTML report" => report = path;
        boxes_out "FILE" "Write the solution boxes, or the paving, as CSV" => boxes_out = path;
        curve_out "FILE" "Write each row of a fit with its fitted value, residual and 95% band, as CSV" => curve_out = path;
        table_out "FILE" "Write a row for each of the fits that --each makes, as CSV" => table_out = path;
        checkpoint "FILE" "Save the search at intervals, and when it stops" => checkpoint = path;
        checkpoint_interval "SECONDS" "The time between two saves [default: 10]" => checkpoint_interval = amount;
        resume "FILE" "Go on from a checkpoint" => resume = path;
    }
    "Data" {
        delimiter "NAME" "comma, semicolon, tab, bar or space [default: detected]" => table.delimiter = delimiter;
        lines "FIRST..LAST" "The lines that hold the table, or a list of such ranges [default: detected]" => table.lines = lines;
        columns "NAMES" "Names for the columns from the left, such as x,y [default: the header's]" => table.columns = columns;
        cells "RANGE" "The cells of a sheet that hold the table, such as B2:D20 [default: detected]" => table.cells = cells;
        date_order "ORDER" "dmy, mdy or ymd, for a date such as 01/02/24 [default: the only one that fits]" => table.date_order = date_order;
        clock "FORM" "h:m or m:s, for a time such as 12:30" => table.clock = clock;
        decimal "MARK" "point or comma [default: detected]" => table.decimal = decimal;
        header_line "LINE" "The line that names the columns, or 0 for none [default: detected]" => table.header_line = line;
        sheet "NAME" "The sheet of a workbook, by name or by number from 1" => table.sheet = word;
        drop_missing "" "Leave out rows with a missing value, and say how many" => table.drop_missing = flag;
    }
    "Tuning" {
        evaluations "COUNT" "Measurements in all, those in the log included [default: 100 for each parameter]" => tuning.evaluations = count::<10_000_000>;
        maximize "" "Look for the greatest reading" => tuning.maximize = flag;
        log "FILE" "Append each measurement to this file, and go on from what it holds" => tuning.log = path;
        restart "" "Run the command once for each measurement, with the values as arguments" => tuning.restart = flag;
        timeout "SECONDS" "The longest that a measurement may take" => tuning.timeout = positive;
        noise "SIZE" "Standard deviation of the noise that is added to an objective" => tuning.noise = amount;
        features "COUNT" "Random Fourier features of the surrogate" => tuning.features = count::<32768>;
        bandwidth "SIZE" "Standard deviation of their frequencies, with each range scaled to [-1, 1]" => tuning.bandwidth = moderate;
        ridge "SIZE" "Variance of the noise over that of the surrogate's prior" => tuning.ridge = moderate;
        exploration "SIZE" "Standard deviation of the exploration steps, on the same scale" => tuning.exploration = moderate;
        forgetting "FACTOR" "What each measurement multiplies the weight of earlier ones by [default: 1]" => tuning.forgetting = factor;
    }
    "Search" {
        rules "LIST" "Rules to use, as in `default,-symmetry` or `IPF`" => rule_list = rule_list;
        order "ORDER" "best, depth, oldest or alternating [default: best]" => order = order;
        batch "COUNT" "Boxes in one dispatch [default: chosen for the device]" => batch = count::<65536>;
    }
};

fn amount(text: &str) -> Parsed<f64> {
    text.parse().ok().filter(|x: &f64| x.is_finite() && *x >= 0.0).ok_or("a number that is not negative".into())
}

fn positive(text: &str) -> Parsed<f64> {
    amount(text).ok().filter(|&x| x > 0.0).ok_or("a positive number".into())
}

fn moderate(text: &str) -> Parsed<f64> {
    amount(text).ok().filter(|x| (1e-12..=1e4).contains(x)).ok_or("a number from 1e-12 to 1e4".into())
}

fn factor(text: &str) -> Parsed<f64> {
    amount(text).ok().filter(|x| (0.5..=1.0).contains(x)).ok_or("a number from 0.5 to 1".into())
}

fn probability(text: &str) -> Parsed<f64> {
    positive(text).ok().filter(|&x| x < 1.0).ok_or("a number between 0 and 1, such as 0.95".into())
}

fn loss(text: &str) -> Parsed<Loss> {
    choice(text, &Loss::ALL.map(|loss| (loss.name(), loss)))
}

fn loss_scale(text: &str) -> Parsed<String> {
    let is_usable = amount(text).is_ok_and(|x| (1e-100..=1e90).contains(&x));
    is_usable.then(|| text.trim_start_matches('+').into()).ok_or("a number from 1e-100 to 1e90".into())
}

fn preview(text: &str) -> Parsed<Preview> {
    let choices = [("euler", 0), ("plausibility", 1), ("bezier", 2)];
    let chosen = text.split(',').map(|word| choice(word.trim(), &choices)).collect::<Parsed<Vec<_>>>()?;
    let [euler, plausibility, bezier] = [0, 1, 2].map(|which| chosen.contains(&which));
    if euler && plausibility {
        Err("euler or plausibility, not both".into())
    } else {
        Ok(Preview { euler, plausibility, bezier })
    }
}

fn whole(text: &str) -> Parsed<u64> {
    let scientific = amount(text).ok().filter(|x| x.fract() == 0.0 && *x < 1e19).map(|x| x as u64);
    text.parse().ok().or(scientific).ok_or("a whole number that is not negative".into())
}

fn line(text: &str) -> Parsed<usize> {
    whole(text).map(|line| line as usize)
}

fn count<const MOST: usize>(text: &str) -> Parsed<usize> {
    text.parse().ok().filter(|n| (1..=MOST).contains(n)).ok_or(format!("a whole number from 1 to {MOST}"))
}

fn size(text: &str) -> Parsed<u64> {
    let (number, unit) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    let power = ["", "k", "m", "g", "t"].iter().position(|&u| u == unit.to_lowercase().trim_end_matches(['i', 'b']));
    let bytes = amount(number.trim()).ok().zip(power).map(|(x, power)| x * 1024f64.powi(power as i32));
    bytes.filter(|&bytes| bytes >= 65536.0).map(|bytes| bytes as u64).ok_or("64K or more, as in 500M or 2G".into())
}

fn word(text: &str) -> Parsed<String> {
    if text.is_empty() { Err("a name".into()) } else { Ok(text.into()) }
}

fn path(text: &str) -> Parsed<PathBuf> {
    word(text).map(PathBuf::from)
}

fn choice<T: Copy>(text: &str, choices: &[(&str, T)]) -> Parsed<T> {
    let names = || format!("one of {}", choices.iter().map(|choice| choice.0).collect::<Vec<_>>().join(", "));
    choices.iter().find(|choice| choice.0 == text).map(|choice| choice.1).ok_or_else(names)
}

fn flag(text: &str) -> Parsed<bool> {
    choice(text, &[("true", true), ("false", false)])
}

fn delimiter(text: &str) -> Parsed<char> {
    choice(text, &[("comma", ','), ("semicolon", ';'), ("tab", '\t'), ("bar", '|'), ("space", ' ')])
}

fn lines(text: &str) -> Parsed<Vec<RangeInclusive<usize>>> {
    let end = |text: &str, open: usize| if text.trim().is_empty() { Some(open) } else { text.trim().parse().ok() };
    let range = |text: &str| {
        let (first, last) = text.split_once("..").or(Some((text, text)).filter(|_| !text.trim().is_empty()))?;
        Some(end(first, 1)?..=end(last, usize::MAX)?).filter(|range| *range.start() > 0 && !range.is_empty())
    };
    let ranges = text.split(',').map(range).collect::<Option<Vec<_>>>();
    let ranges = ranges.filter(|ranges| ranges.windows(2).all(|pair| pair[0].end() < pair[1].start()));
    ranges.ok_or("lines from 1 in rising order, as in `5..20`, `5..` or `5..20,31..40`".into())
}

fn columns(text: &str) -> Parsed<Vec<String>> {
    word(text).map(|text| text.split(',').map(|name| name.trim().to_owned()).collect())
}

fn cells(text: &str) -> Parsed<CellRange> {
    let corner = |text: &str, open: usize| {
        let text = text.trim().replace('$', "").to_ascii_uppercase();
        let (letters, digits) = text.split_at(text.bytes().take_while(u8::is_ascii_uppercase).count());
        let column = letters.bytes().take(3).fold(0, |column, letter| 26 * column + usize::from(letter - b'A') + 1);
        let row = if digits.is_empty() { open } else { digits.parse::<usize>().ok()?.checked_sub(1)? };
        (1..=3).contains(&letters.len()).then(|| (row, column - 1))
    };
    let range = text
        .split_once(':')
        .and_then(|(first, last)| Some(CellRange { first: corner(first, 0)?, last: corner(last, usize::MAX)? }));
    range
        .filter(|range| range.contains(range.first.0, range.first.1))
        .ok_or("two corners, as in `B2:D20` or `B:D`".into())
}

fn date_order(text: &str) -> Parsed<DateOrder> {
    choice(
        text,
        &[("dmy", DateOrder::DayMonthYear), ("mdy", DateOrder::MonthDayYear), ("ymd", DateOrder::YearMonthDay)],
    )
}

fn clock(text: &str) -> Parsed<Clock> {
    choice(text, &[("h:m", Clock::HoursMinutes), ("m:s", Clock::MinutesSeconds)])
}

fn decimal(text: &str) -> Parsed<char> {
    choice(text, &[("point", '.'), ("comma", ',')])
}

fn rule_list(text: &str) -> Parsed<String> {
    Rules::parse(text, Kind::Fit).map(|_| text.into())
}

fn order(text: &str) -> Parsed<Order> {
    use Order::{Alternating, Best, Depth, Oldest};
    choice(text, &[("best", Best), ("depth", Depth), ("oldest", Oldest), ("alternating", Alternating)])
}
