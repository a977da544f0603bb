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

/// Encloses the [`decimal`] in a cell, or an infinity if that is allowed.
pub fn parse(cell: &str, mark: char, unbounded: bool) -> Option<Interval> {
    if let Some(decimal) = decimal(cell, mark) {
        return Some(decimal.enclosure()).filter(|x| x.magnitude().is_finite());
    }
    let ((sign, digits), beyond) = (signed(cell), Interval::new(f64::MAX, f64::INFINITY));
    let is_infinite = unbounded && ["inf", "infinity"].iter().any(|word| word.eq_ignore_ascii_case(digits));
    is_infinite.then_some(if sign == "-" { -beyond } else { beyond })
}

fn signed(cell: &str) -> (&'static str, &str) {
    match cell.strip_prefix(['-', '−']) {
        Some(digits) => ("-", digits),
        None => ("+", cell.strip_prefix('+').unwrap_or(cell)),
    }
}

/// The exact number in a cell. The other mark, or a space, may group the whole part in threes. A
/// percentage is a hundredth of its number.
pub fn decimal(cell: &str, mark: char) -> Option<Decimal> {
    if let Some(decimal) = (mark == '.').then(|| Decimal::parse(cell)).flatten() {
        return Some(decimal);
    }
    let (cell, power) = cell.strip_suffix('%').map_or((cell, ""), |number| (number.trim_end(), "e-2"));
    let (sign, digits) = signed(cell);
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
    Decimal::parse(&sign.chars().chain(plain).chain(power.chars()).collect::<String>())
}
