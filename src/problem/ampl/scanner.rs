//! The fields of a file, as text or in binary. Both forms have the same fields in the same order.

use crate::error::{Error, Result};
use crate::interval::decimal::Decimal;

/// An error quotes at most this much of a field.
const QUOTED_BYTES: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Text,
    LittleEndian,
    BigEndian,
}

/// A number as the file has it. It is never NaN.
#[derive(Clone, Copy, Debug)]
pub enum Number<'a> {
    Decimal(&'a str),
    Double(f64),
}

impl Number<'_> {
    pub fn nearest(self) -> f64 {
        match self {
            Self::Decimal(text) => text.parse().expect("checked when it was read"),
            Self::Double(x) => x,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Scanner<'a> {
    bytes: &'a [u8],
    file: &'a str,
    pub form: Form,
    /// The offset of the next byte, and that of the field which was read last.
    next: usize,
    pub last: usize,
}

impl<'a> Scanner<'a> {
    /// Every file starts as text.
    pub fn new(bytes: &'a [u8], file: &'a str) -> Self {
        Self { bytes, file, form: Form::Text, next: 0, last: 0 }
    }

    pub fn place(&self, offset: usize) -> String {
        match self.form {
            Form::Text => {
                format!("{}:{}", self.file, 1 + self.bytes[..offset].iter().filter(|&&byte| byte == b'\n').count())
            }
            _ => format!("{}, byte {offset}", self.file),
        }
    }

    /// An error at the field that was read last.
    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::input(message).at(self.place(self.last))
    }

    fn cut_short(&self) -> Error {
        self.error("the file ends too early").help("it may have been cut short; write it again")
    }

    fn take_while(&mut self, is_taken: impl Fn(u8) -> bool) -> &'a [u8] {
        let rest = &self.bytes[self.next..];
        let count = rest.iter().take_while(|&&byte| is_taken(byte)).count();
        self.next += count;
        &rest[..count]
    }

    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.last = self.next;
        let taken = self.bytes[self.next..].get(..count).ok_or_else(|| self.cut_short())?;
        self.next += count;
        Ok(taken)
    }

    /// The bytes of a binary number, with the least significant first.
    fn little_endian<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes: [u8; N] = self.take(N)?.try_into().expect("as many as were asked for");
        if self.form == Form::BigEndian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    /// Whether a line of text has another field before its comment.
    pub fn has_field(&mut self) -> bool {
        self.take_while(|byte| byte.is_ascii_whitespace() && byte != b'\n');
        self.bytes.get(self.next).is_some_and(|byte| !b"#\n".contains(byte))
    }

    /// The next field of a line of text, as what it should be.
    fn field<T>(&mut self, wanted: &str, parse: impl FnOnce(&'a str) -> Option<T>) -> Result<T> {
        self.has_field();
        self.last = self.next;
        let field = self.take_while(|byte| !byte.is_ascii_whitespace() && byte != b'#');
        str::from_utf8(field).ok().and_then(parse).ok_or_else(|| match field {
            _ if self.next == self.bytes.len() => self.cut_short(),
            [] => self.error(format!("expected {wanted}, but the line ends")),
            _ => {
                let found = String::from_utf8_lossy(&field[..field.len().min(QUOTED_BYTES)]);
                self.error(format!("expected {wanted}, not `{found}`"))
            }
        })
    }

    pub fn end_line(&mut self) -> Result<()> {
        if self.form == Form::Text {
            if self.has_field() {
                self.field("the end of the line", |_| None::<()>)?;
            }
            self.skip_line();
        }
        Ok(())
    }

    fn skip_line(&mut self) {
        self.take_while(|byte| byte != b'\n');
        self.next = self.bytes.len().min(self.next + 1);
    }

    /// Whether the text may end within a number, which would still read as one.
    pub fn ends_in_a_line(&self) -> bool {
        self.form == Form::Text && !self.bytes.last().is_some_and(u8::is_ascii_whitespace)
    }

    /// Passes over any lines of text that have no field.
    pub fn is_at_end(&mut self) -> bool {
        while self.form == Form::Text && !self.has_field() && self.next < self.bytes.len() {
            self.skip_line();
        }
        self.next == self.bytes.len()
    }

    /// The character that says what kind of segment, operand or bound follows.
    pub fn key(&mut self) -> Result<char> {
        self.is_at_end();
        Ok(self.take(1)?[0].into())
    }

    pub fn integer(&mut self) -> Result<i32> {
        match self.form {
            Form::Text => self.field("a whole number below 2^31", |text| text.parse().ok()),
            _ => self.little_endian().map(i32::from_le_bytes),
        }
    }

    /// An integer that has only two bytes in binary.
    pub fn short(&mut self) -> Result<i32> {
        match self.form {
            Form::Text => self.integer(),
            _ => self.little_endian().map(|bytes| i16::from_le_bytes(bytes).into()),
        }
    }

    /// A number of things, of which each takes room in the file.
    pub fn count(&mut self) -> Result<usize> {
        let (count, size) = (self.integer()?, self.bytes.len());
        let held = usize::try_from(count).ok().filter(|&count| count <= size);
        held.ok_or_else(|| self.error(format!("a file of {size} bytes cannot hold {count} entries")))
    }

    /// The place of one of `count` things.
    pub fn index(&mut self, count: usize, thing: &str) -> Result<usize> {
        let index = self.integer()?;
        let known = usize::try_from(index).ok().filter(|&index| index < count);
        known.ok_or_else(|| self.error(format!("there is no {thing} {index}: the header counts {count}, from 0")))
    }

    pub fn number_or_infinity(&mut self) -> Result<Number<'a>> {
        if self.form == Form::Text {
            return self.field("a number that a 64-bit float can hold", |text| match Decimal::parse(text) {
                Some(_) => Some(Number::Decimal(text)),
                None if text.ends_with(char::is_alphabetic) => {
                    text.parse().ok().filter(|x: &f64| x.is_infinite()).map(Number::Double)
                }
                None => None,
            });
        }
        let x = f64::from_le_bytes(self.little_endian()?);
        if x.is_nan() { Err(self.error("expected a number, not NaN")) } else { Ok(Number::Double(x)) }
    }

    pub fn number(&mut self) -> Result<Number<'a>> {
        match self.number_or_infinity()? {
            Number::Double(x) if x.is_infinite() => Err(self.error("an infinite number is not supported in a formula")),
            number => Ok(number),
        }
    }

    /// Passes over a floating-point number that is not used, and so may be anything.
    pub fn skip_number(&mut self) -> Result<()> {
        match self.form {
            Form::Text => self.field("a number", |text| text.parse::<f64>().ok()).map(drop),
            _ => self.take(size_of::<f64>()).map(drop),
        }
    }

    pub fn name(&mut self) -> Result<String> {
        if self.form == Form::Text {
            return self.field("a name", |text| (!text.is_empty()).then(|| text.to_owned()));
        }
        let length = self.count()?;
        Ok(String::from_utf8_lossy(self.take(length)?).into_owned())
    }
}
