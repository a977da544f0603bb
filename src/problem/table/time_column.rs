//! A column of dates, times or durations as numbers.

use super::time::{DAY, HOUR, MINUTE, SECOND, Time};
use crate::error::Error;
use crate::interval::decimal::Decimal;
use crate::interval::{Domain, Interval};
use crate::problem::options::{Clock, DateOrder, TableSettings};

/// A function that makes numbers of such a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeUnit {
    pub name: &'static str,
    nanoseconds: i128,
}

impl TimeUnit {
    pub fn named(name: &str) -> Option<Self> {
        let all = [("seconds", SECOND), ("minutes", MINUTE), ("hours", HOUR), ("days", DAY)];
        all.into_iter().find(|unit| unit.0 == name).map(|(name, nanoseconds)| Self { name, nanoseconds })
    }

    fn measure(self, length: i128) -> Interval {
        if length % self.nanoseconds == 0 {
            return Interval::point((length / self.nanoseconds) as f64);
        }
        let seconds = Decimal::parse(&format!("{length}e-9")).expect("a finite number").enclosure();
        match self.nanoseconds / SECOND {
            1 => seconds,
            unit => seconds.divide(Interval::point(unit as f64), &mut Domain::new()),
        }
    }
}

/// The place in the column of the cell that is at fault, and the fault. The cell's text goes before it.
pub type Fault = (usize, &'static str, Option<&'static str>);

pub fn error_of(cell: &str, column: &str, (_, fault, help): Fault) -> Error {
    help.into_iter().fold(Error::input(format!("`{cell}` in column `{column}` {fault}")), Error::help)
}

/// The numbers, and a remark on the cell at some place if anything was assumed.
pub type Measured = (Vec<Interval>, Option<(usize, &'static str)>);

pub fn measure(times: &[Time], unit: TimeUnit, settings: &TableSettings) -> Result<Measured, Fault> {
    let is_date = |time: &Time| matches!(time, Time::Date { .. });
    if let Some(at) = times.iter().position(|time| is_date(time) != is_date(&times[0])) {
        return Err((at, "is not of one kind with the first: one is a date, and the other a time", None));
    }
    let (lengths, remark) = if is_date(&times[0]) {
        (since_earliest(times, settings.date_order)?, None)
    } else {
        from_zero(times, unit, settings.clock)?
    };
    Ok((lengths.into_iter().map(|length| unit.measure(length)).collect(), remark))
}

fn since_earliest(dates: &[Time], order: Option<DateOrder>) -> Result<Vec<i128>, Fault> {
    let has_zone = |date: &Time| matches!(date, Time::Date { zone: Some(_), .. });
    if let Some(at) = dates.iter().position(|date| has_zone(date) != has_zone(&dates[0])) {
        return Err((at, "and the first date cannot be compared: only one has a time zone", None));
    }
    let instant = |date: &Time, order: DateOrder| match *date {
        Time::Date { days, since, zone } => Some(i128::from(days[order as usize]?) * DAY + since - zone.unwrap_or(0)),
        _ => None,
    };
    let (mut readings, mut furthest) = (Vec::<Vec<i128>>::new(), 0);
    for order in DateOrder::ALL.into_iter().filter(|&own| order.is_none_or(|order| order == own)) {
        let instants: Vec<i128> = dates.iter().map_while(|date| instant(date, order)).collect();
        furthest = furthest.max(instants.len());
        readings.extend((instants.len() == dates.len()).then_some(instants));
    }
    let help = Some("say which comes first, with `--date-order dmy`, `mdy` or `ymd`");
    let Some((first, others)) = readings.split_first() else {
        return Err((furthest, "is no date in the order of day, month and year that holds for the rest", help));
    };
    if let Some(at) = (0..dates.len()).find(|&at| others.iter().any(|other| other[at] != first[at])) {
        return Err((at, "can be read with its day, month and year in more than one order", help));
    }
    let earliest = *first.iter().min().expect("a table has rows");
    Ok(first.iter().map(|instant| instant - earliest).collect())
}

type Lengths = (Vec<i128>, Option<(usize, &'static str)>);

fn from_zero(times: &[Time], unit: TimeUnit, clock: Option<Clock>) -> Result<Lengths, Fault> {
    let short = times.iter().position(|time| matches!(time, Time::TwoParts(_))).filter(|_| clock.is_none());
    // Nobody asks for a few minutes in hours or days.
    let is_in_doubt = unit.nanoseconds < HOUR || times.iter().any(|time| matches!(time, Time::Length(_)));
    if let Some(at) = short.filter(|_| is_in_doubt) {
        let help = "say which, with `--clock h:m` or `--clock m:s`";
        return Err((at, "could be hours and minutes, or minutes and seconds", Some(help)));
    }
    let length = |time: &Time| match *time {
        Time::TwoParts(as_minutes) if clock != Some(Clock::MinutesSeconds) => 60 * as_minutes,
        Time::TwoParts(length) | Time::Length(length) | Time::Date { since: length, .. } => length,
    };
    let lengths: Vec<i128> = times.iter().map(length).collect();
    let midnight = lengths.windows(2).position(|pair| pair[0] < DAY && pair[0] - pair[1] > DAY / 2);
    let midnight =
        midnight.map(|at| (at + 1, "is earlier than the row above; if midnight has passed, no day is added"));
    Ok((lengths, midnight.or(short.map(|at| (at, "is taken as hours and minutes; `--clock m:s` says otherwise")))))
}
