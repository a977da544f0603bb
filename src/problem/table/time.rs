//! Dates, times of day and durations, as a cell writes them.

use chrono::{Datelike, NaiveDate};

pub const SECOND: i128 = 1_000_000_000;
pub const MINUTE: i128 = 60 * SECOND;
pub const HOUR: i128 = 60 * MINUTE;
pub const DAY: i128 = 24 * HOUR;
/// A year of two digits below this is in the 2000s, as POSIX has it.
const CENTURY_PIVOT: u32 = 69;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// Lengths of time are in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Time {
    /// The day in each `DateOrder` that it can be read in, the time since its start, and how far its
    /// zone is ahead of UTC.
    Date { days: [Option<i32>; 3], since: i128, zone: Option<i128> },
    /// A duration, or a time of day.
    Length(i128),
    /// Two numbers around a colon, as if they were minutes and seconds.
    TwoParts(i128),
}

/// The cell's text from some point on.
#[derive(Clone, Copy)]
struct Text<'a>(&'a str);

impl<'a> Text<'a> {
    fn take(&mut self, marks: &[char]) -> Option<char> {
        let mark = self.0.chars().next().filter(|c| marks.contains(c))?;
        self.0 = &self.0[mark.len_utf8()..];
        Some(mark)
    }

    fn take_while(&mut self, test: fn(&u8) -> bool) -> &'a str {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.bytes().take_while(test).count());
        taken
    }

    /// What `read` finds. If that is nothing, no text is used up.
    fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut copy = *self;
        read(&mut copy).inspect(|_| *self = copy)
    }

    fn spaces(&mut self) -> &mut Self {
        self.0 = self.0.trim_start();
        self
    }

    fn word(&mut self) -> String {
        self.take_while(u8::is_ascii_alphabetic).to_lowercase()
    }

    /// A whole number, and how many digits it has.
    fn whole(&mut self) -> Option<(u32, usize)> {
        let digits = self.take_while(u8::is_ascii_digit);
        Some((digits.parse().ok()?, digits.len()))
    }

    /// The nanoseconds of a fraction of a second, if one follows. Digits beyond them must be zeros.
    fn fraction(&mut self) -> Option<i128> {
        let digits = self.take(&['.', ',']).map_or("0", |_| self.take_while(u8::is_ascii_digit));
        let digits = digits.trim_end_matches('0');
        (digits.len() <= 9).then(|| format!("{digits:0<9}").parse().ok())?
    }

    fn sixtieths(&mut self) -> Option<i128> {
        self.whole().filter(|&(count, digits)| count < 60 && digits <= 2).map(|(count, _)| count.into())
    }

    fn month(&mut self) -> Option<u32> {
        let word = self.word();
        self.take(&['.']);
        MONTHS.iter().position(|month| word.len() >= 3 && month.starts_with(&word)).map(|at| at as u32 + 1)
    }

    fn clock(&mut self) -> Option<Time> {
        let first = i128::from(self.whole()?.0);
        self.take(&[':'])?;
        let second = self.sixtieths()?;
        let third = if self.take(&[':']).is_some() { Some(self.sixtieths()?) } else { None };
        let (has_fraction, fraction) = (self.0.starts_with(['.', ',']), self.fraction()?);
        let half = self.attempt(|text| {
            ["am", "pm"].into_iter().position({
                let word = text.spaces().word();
                move |half| half == word
            })
        });
        let within_hour = second * MINUTE + third.unwrap_or(0) * SECOND + fraction;
        Some(match (third, half) {
            (None, None) if has_fraction => Time::Length(first * MINUTE + second * SECOND + fraction),
            (None, None) => Time::TwoParts(first * MINUTE + second * SECOND),
            (_, None) => Time::Length(first * HOUR + within_hour),
            (_, Some(half)) if first <= 12 => Time::Length((first % 12 + 12 * half as i128) * HOUR + within_hour),
            _ => return None,
        })
    }

    /// `2024-03-01`, `1/3/24` and the like.
    fn numbered_date(&mut self) -> Option<[Option<i32>; 3]> {
        let (a, mark) = (self.whole()?, self.take(&['-', '/', '.'])?);
        let (b, _, c) = (self.whole()?, self.take(&[mark])?, self.whole()?);
        Some([day(a, b.0, c), day(c, b.0, a), day(c, a.0, b)])
    }

    /// `1-Mar-2024`, `1 March 2024` or `Mar 1, 2024`.
    fn named_date(&mut self) -> Option<[Option<i32>; 3]> {
        let gap = |text: &mut Self| {
            text.take(&['-', '/', '.', ',']);
            text.spaces();
        };
        let leading = self.attempt(Self::whole);
        gap(self);
        let month = self.month()?;
        gap(self);
        let next = self.whole()?;
        let Some(leading) = leading else {
            gap(self);
            return Some([day(self.whole()?, month, next); 3]);
        };
        Some([day(leading, month, next), day(next, month, leading), day(next, month, leading)])
    }

    fn zone(&mut self) -> Option<i128> {
        let is_named = self.attempt(|text| ["z", "utc", "gmt"].contains(&&*text.spaces().word()).then_some(()));
        let Some(sign) = self.spaces().take(&['+', '-']) else { return is_named.map(|()| 0) };
        let (hours, minutes) = match self.whole()? {
            (both, 4) => (both / 100, i128::from(both % 100)),
            (hours, _) => (hours, self.take(&[':']).map_or(Some(0), |_| self.sixtieths())?),
        };
        Some((i128::from(hours) * HOUR + minutes * MINUTE) * if sign == '-' { -1 } else { 1 })
    }

    fn date(&mut self) -> Option<Time> {
        let days = self.attempt(Self::numbered_date).or_else(|| self.named_date())?;
        days.iter().any(Option::is_some).then_some(())?;
        if self.0.is_empty() {
            return Some(Time::Date { days, since: 0, zone: None });
        }
        self.take(&['T', ' ', ',', '_'])?;
        // After a date, `10:30.5` is no count of minutes.
        let clock = self.spaces().0.split(['+', '-']).next()?;
        (clock.matches(':').count() > 1 || !clock.contains(['.', ','])).then_some(())?;
        let since = match self.clock()? {
            Time::TwoParts(as_minutes) => 60 * as_minutes,
            Time::Length(since) | Time::Date { since, .. } => since,
        };
        (since <= DAY).then(|| Time::Date { days, since, zone: self.attempt(Self::zone) })
    }

    /// `2 days 03:00:00` and `-1 day, 23:00:00`, as Python prints them.
    fn days_and_clock(&mut self) -> Option<Time> {
        let (sign, days) = (self.take(&['-']).map_or(1, |_| -1), i128::from(self.whole()?.0));
        ["day", "days"].contains(&&*self.spaces().word()).then_some(())?;
        self.take(&[',']);
        self.spaces().take(&['+']);
        match if self.0.is_empty() { Time::Length(0) } else { self.clock()? } {
            Time::Length(rest) => Some(Time::Length(sign * days * DAY + rest)),
            _ => None,
        }
    }

    /// `P1DT2H30M1.5S`, as ISO 8601 has it.
    fn period(&mut self) -> Option<Time> {
        let (mut total, mut parts, mut is_clock) = (0, 0, self.take(&['P']).map(|_| false)?);
        while !self.0.is_empty() {
            is_clock |= self.take(&['T']).is_some();
            let nanoseconds = i128::from(self.whole()?.0) * SECOND + self.fraction()?;
            let seconds = match (self.take(&['D', 'H', 'M', 'S'])?, is_clock) {
                ('D', false) => DAY / SECOND,
                ('H', true) => HOUR / SECOND,
                ('M', true) => MINUTE / SECOND,
                ('S', true) => 1,
                _ => return None,
            };
            (total, parts) = (total + nanoseconds * seconds, parts + 1);
        }
        // A lone `P1D` is more likely a label.
        (is_clock && parts > 0).then_some(Time::Length(total))
    }

    fn signed_length(&mut self) -> Option<Time> {
        let sign = self.take(&['-']).map_or(1, |_| -1);
        Some(match self.attempt(Self::clock).or_else(|| self.period())? {
            Time::TwoParts(length) => Time::TwoParts(sign * length),
            Time::Length(length) => Time::Length(sign * length),
            date => date,
        })
    }
}

/// The number of a day. The year and the day of the month each come with their count of digits.
fn day(year: (u32, usize), month: u32, day: (u32, usize)) -> Option<i32> {
    let year = match year {
        (year, 4) => year,
        (year, 2) => year + if year < CENTURY_PIVOT { 2000 } else { 1900 },
        _ => return None,
    };
    NaiveDate::from_ymd_opt(year as i32, month, day.0).filter(|_| day.1 <= 2).map(|date| date.num_days_from_ce())
}

pub fn parse(cell: &str) -> Option<Time> {
    let forms = [Text::signed_length, Text::date, Text::days_and_clock];
    forms.into_iter().find_map(|form| {
        let mut text = Text(cell);
        form(&mut text).filter(|_| text.0.is_empty())
    })
}
