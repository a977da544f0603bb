//! Reads a file's bytes, and decodes text as editors and instruments save it.

use crate::error::{Error, Result};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::Read;
use std::path::Path;

/// A file with NULs is binary if one in this many of its characters is another control character.
const BINARY_SPACING: usize = 100;

/// The bytes of a file of at most `limit` bytes. The path `-` is standard input.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let unreadable = |error: std::io::Error| Error::input(format!("cannot read {}: {error}", path.display()));
    let too_large = || Error::input(format!("{} is larger than the limit of {} MiB", path.display(), limit >> 20));
    let reader: Box<dyn Read> = if path == Path::new("-") {
        Box::new(std::io::stdin())
    } else if std::fs::metadata(path).map_err(unreadable)?.len() > limit {
        return Err(too_large());
    } else {
        Box::new(std::fs::File::open(path).map_err(unreadable)?)
    };
    let mut bytes = Vec::new();
    reader.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// The text in UTF-8, UTF-16 or Windows-1252, with `\n` at the end of each line.
pub fn decode(bytes: Vec<u8>, file: &str) -> Result<String> {
    Some(decode_any(bytes, file)?).filter(|text| !text.contains('\0')).ok_or_else(|| not_text(file))
}

/// [`decode`] for what instruments write, which pad a title with NULs and end a file with Ctrl-Z.
/// A NUL within a number still spoils it.
pub fn decode_leniently(bytes: Vec<u8>, file: &str) -> Result<String> {
    let mut text = decode_any(bytes, file)?;
    text.truncate(text.trim_end_matches(['\0', '\x1a', '\n']).len());
    if !text.contains('\0') {
        return Ok(text);
    }
    let controls = text.chars().filter(|c| c.is_control() && !"\0\t\n".contains(*c)).count();
    if controls * BINARY_SPACING > text.len() {
        return Err(not_text(file));
    }
    let lines = text.split('\n').map(|line| line.trim_end_matches('\0').replace('\0', "?"));
    Ok(lines.collect::<Vec<_>>().join("\n"))
}

fn not_text(file: &str) -> Error {
    Error::input(format!("{file} is not a text file"))
}

fn decode_any(bytes: Vec<u8>, file: &str) -> Result<String> {
    let zeros = |parity: usize| bytes.iter().take(256).skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let often = bytes.len().min(256) / 4;
    let declared = Encoding::for_bom(&bytes).or(match (zeros(0), zeros(1)) {
        (0, odd) if odd > often => Some((UTF_16LE, 0)),
        (even, 0) if even > often => Some((UTF_16BE, 0)),
        _ => None,
    });
    let text = match declared {
        Some((encoding, mark)) => encoding
            .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
            .ok_or_else(|| Error::input(format!("{file} is not valid {}; it may be cut short", encoding.name())))?
            .into_owned(),
        None => String::from_utf8(bytes)
            .unwrap_or_else(|error| WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned()),
    };
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text })
}
