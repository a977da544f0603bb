//! Decimal text to enclosures, and bounds to decimal text that errs outward.

use super::Interval;

/// A decimal number: `digits * 10^exponent`, if its digits fit.
pub struct Decimal {
    /// The double nearest to the number.
    pub nearest: f64,
    pub exact: Option<(i64, i32)>,
}

impl Decimal {
    /// Reads `[sign] digits [. digits] [e [sign] digits]`. Refuses what overflows a double.
    pub fn parse(text: &str) -> Option<Self> {
        let (mantissa, power) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (mut digits, mut zeros, mut exponent, mut fraction) = (Some(0i64), 0u32, 0i64, false);
        for byte in mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa).bytes() {
            match byte {
                b'.' => fraction = true,
                b'0' => zeros = zeros.saturating_add(u32::from(digits != Some(0))),
                b'1'..=b'9' => {
                    let shift = 10i64.checked_pow(zeros.saturating_add(1));
                    digits = digits.zip(shift).and_then(|(d, s)| d.checked_mul(s)?.checked_add(i64::from(byte - b'0')));
                    zeros = 0;
                }
                _ => return None,
            }
            exponent -= i64::from(fraction && byte != b'.');
        }
        let nearest = text.parse::<f64>().ok().filter(|x| x.is_finite())?;
        let power =
            power.parse::<i32>().ok().and_then(|p| i32::try_from(i64::from(p) + exponent + i64::from(zeros)).ok());
        let signed = digits.map(|d| if text.starts_with('-') { -d } else { d });
        Some(Self { nearest, exact: if digits == Some(0) { Some((0, 0)) } else { signed.zip(power) } })
    }

    /// An interval that holds the number: a point where a short decimal is a double.
    pub fn enclosure(&self) -> Interval {
        const POWERS: [f64; 23] = [
            1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18,
            1e19, 1e20, 1e21, 1e22,
        ];
        let x = self.nearest;
        // Where digits and power are both doubles, one fused operation has the sign of x's error.
        let excess = match self.exact {
            Some((digits, exponent)) if digits.abs() <= 1 << 53 && exponent.unsigned_abs() <= 22 => {
                let (digits, power) = (digits as f64, POWERS[exponent.unsigned_abs() as usize]);
                if exponent < 0 { x.mul_add(power, -digits) } else { (-digits).mul_add(power, x) }
            }
            _ => f64::NAN,
        };
        Interval::new(if excess <= 0.0 { x } else { x.next_down() }, if excess >= 0.0 { x } else { x.next_up() })
    }
}

/// A double whose shortest decimal form is at most `x`: `x` if that form is exact, or else the
/// one below it. Formatters differ in how they break a tie between two shortest forms.
pub fn printable_below(x: f64) -> f64 {
    match Decimal::parse(&format!("{x:e}")) {
        Some(decimal) if decimal.enclosure() != Interval::point(x) => x.next_down(),
        _ => x + 0.0,
    }
}

/// A double whose shortest decimal form is at least `x`.
pub fn printable_above(x: f64) -> f64 {
    -printable_below(-x) + 0.0
}

/// `x` with at most `digits` significant digits (1 to 15), rounded down.
pub fn text_below(x: f64, digits: usize) -> String {
    let nearest = format!("{x:.*e}", digits - 1);
    let Some(decimal) = Decimal::parse(&nearest) else {
        return if x > 0.0 && x.is_finite() {
            "1e308".into()
        } else if x > 0.0 {
            "inf".into()
        } else {
            "-inf".into()
        };
    };
    if decimal.enclosure().hi <= x {
        return plain(&nearest);
    }
    // The nearest decimal is within half a unit of its last digit, so one unit less is below x.
    let (mantissa, power) = nearest.split_once('e').expect("formatted with an exponent");
    let lower = mantissa.replace('.', "").parse::<i64>().expect("at most 15 digits") - 1;
    let figures = lower.unsigned_abs().to_string();
    let power = power.parse::<i32>().expect("an exponent") + figures.len() as i32 - digits as i32;
    plain(&format!("{}{}.{}e{power}", if lower < 0 { "-" } else { "" }, &figures[..1], &figures[1..]))
}

/// `x` with at most `digits` significant digits, rounded up.
pub fn text_above(x: f64, digits: usize) -> String {
    match text_below(-x, digits) {
        text if text == "0" => text,
        text => text.strip_prefix('-').map_or_else(|| format!("-{text}"), str::to_owned),
    }
}

/// `x` with at most `digits` significant digits, rounded to nearest.
pub fn text_nearest(x: f64, digits: usize) -> String {
    if x.is_finite() { plain(&format!("{x:.*e}", digits - 1)) } else { x.to_string() }
}

/// A finite `x` with exactly `digits` significant digits, rounded to nearest. Every zero that it
/// shows after the first other digit is one of them.
pub fn text_significant(x: f64, digits: usize) -> String {
    let scientific = format!("{x:.*e}", digits - 1);
    let power: i32 = scientific.split_once('e').and_then(|(_, power)| power.parse().ok()).expect("an exponent");
    match usize::try_from(digits as i32 - 1 - power) {
        _ if x == 0.0 => "0".into(),
        Ok(decimals) if power >= -4 => format!("{x:.decimals$}"),
        _ => scientific,
    }
}

/// The same number as `d.ddde±k`, without trailing zeros, and without an exponent if it is short.
fn plain(scientific: &str) -> String {
    let (mantissa, power) = scientific.split_once('e').expect("formatted with an exponent");
    let power: i32 = power.parse().expect("an exponent");
    let sign = if mantissa.starts_with('-') { "-" } else { "" };
    let figures = mantissa.replace(['-', '.'], "");
    let figures = figures.trim_end_matches('0');
    let point = |whole: &str, rest: &str| if rest.is_empty() { whole.to_owned() } else { format!("{whole}.{rest}") };
    match power {
        _ if figures.is_empty() => "0".into(),
        -4..0 => format!("{sign}0.{}{figures}", "0".repeat((-power - 1) as usize)),
        0..7 => {
            let padded = format!("{figures:0<width$}", width = power as usize + 1);
            let (whole, rest) = padded.split_at(power as usize + 1);
            format!("{sign}{}", point(whole, rest))
        }
        _ => format!("{sign}{}e{power}", point(&figures[..1], &figures[1..])),
    }
}
