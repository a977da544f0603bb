//! The ways in which a cell writes a number, or the lack of one.

use crate::interval::Interval;
use crate::interval::decimal::Decimal;

/// These group thousands, whichever the decimal mark is.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '’'];

pub fn is_missing(cell: &str) -> bool {
    const MARKS: [&str; 21] = [
        "", "na", "n/a", "nan", "-nan", "nat", "<na>", "null", "none", "missing", "-", "--", "—", "?", "#n/a",
        "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!",
    ];
    !cell.starts_with(|c: char| c.is_ascii_digit()) && MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

/// Whether the cell is digits with at most one mark, which is most of what a table holds.
fn is_simple(cell: &str) -> bool {
    let digits = cell.strip_prefix('-').unwrap_or(cell).as_bytes();
    let marks = digits.iter().filter(|byte| !byte.is_ascii_digit());
    matches!(digits, [b'0'..=b'9', .., b'0'..=b'9'] | [b'0'..=b'9'])
        && marks.enumerate().all(|(earlier, mark)| earlier == 0 && b".,".contains(mark))
}

/// Whether the cell is a number with either decimal mark.
pub fn is_number(cell: &str) -> bool {
    let may_be = cell.starts_with(|c: char| c.is_ascii_digit() || "+-−.,iI".contains(c));
    may_be && (is_simple(cell) || parse(cell, '.', true).or_else(|| parse(cell, ',', true)).is_some())
}

/// Whether `whole` is digits in threes, with one of the `separators` between them.
fn is_grouped(whole: &str, separators: impl Fn(char) -> bool) -> bool {
    let mut groups = whole.split(separators);
    let first = groups.next().unwrap_or("");
    (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups.all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()))
}

/// Encloses the exact decimal in a cell. The other mark, or a space, may group the whole part in
/// threes. A percentage is a hundredth of its number.
pub fn parse(cell: &str, mark: char, unbounded: bool) -> Option<Interval> {
    let finite = |decimal: Decimal| Some(decimal.enclosure()).filter(|x| x.magnitude().is_finite());
    if let Some(decimal) = (mark == '.').then(|| Decimal::parse(cell)).flatten() {
        return finite(decimal);
    }
    let (cell, power) = cell.strip_suffix('%').map_or((cell, ""), |number| (number.trim_end(), "e-2"));
    let (sign, digits) = match cell.strip_prefix(['-', '−']) {
        Some(digits) => ("-", digits),
        None => ("+", cell.strip_prefix('+').unwrap_or(cell)),
    };
    if unbounded && ["inf", "infinity"].iter().any(|word| word.eq_ignore_ascii_case(digits)) {
        let beyond = Interval::new(f64::MAX, f64::INFINITY);
        return Some(if sign == "-" { -beyond } else { beyond });
    }
    let groups = |c: char| c == if mark == '.' { ',' } else { '.' } || SPACERS.contains(&c);
    let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, "0"));
    if whole.contains(groups) && !is_grouped(whole, groups) || fraction.contains(groups) || digits.ends_with(',') {
        return None;
    }
    let plain = digits.chars().filter(|&c| !groups(c)).map(|c| match c {
        ',' => '.',
        'd' | 'D' => 'e',
        '−' => '-',
        _ => c,
    });
    finite(Decimal::parse(&sign.chars().chain(plain).chain(power.chars()).collect::<String>())?)
}
