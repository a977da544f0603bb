//! Compressed files, and the limits on what they unpack to.

use super::{MAX_BYTES, MAX_ROWS};
use crate::error::{Error, Result};
use quick_xml::events::{BytesStart, Event};
use std::io::{BufReader, Cursor, Read};

/// An `.ods` sheet is held whole, from its first cell to its last, at about this many bytes a cell.
const BYTES_PER_CELL: u64 = 64;

pub fn too_large(file: &str) -> Error {
    Error::input(format!("{file} unpacks to more than the limit of {} MiB", MAX_BYTES >> 20))
        .help("save the columns that the model uses as a file of their own")
}

/// The bytes that `reader` gives, or one more than `most`. None is kept.
fn size(reader: impl Read, most: u64) -> std::io::Result<u64> {
    std::io::copy(&mut reader.take(most + 1), &mut std::io::sink())
}

/// What a gzip file holds. Other bytes stay as they are.
pub fn gunzipped(bytes: Vec<u8>, file: &str) -> Result<Vec<u8>> {
    if !bytes.starts_with(b"\x1f\x8b") {
        return Ok(bytes);
    }
    let damaged = |error: std::io::Error| Error::input(format!("{file} is a damaged gzip file: {error}"));
    let decoder = || flate2::read::MultiGzDecoder::new(&bytes[..]);
    let mut unpacked = match size(decoder(), MAX_BYTES).map_err(damaged)? {
        size if size > MAX_BYTES => return Err(too_large(file)),
        size => Vec::with_capacity(size as usize),
    };
    decoder().read_to_end(&mut unpacked).map_err(damaged)?;
    Ok(unpacked)
}

/// Refuses a zipped workbook that is too large when unpacked. Damage is left to its reader to report.
pub fn check_archive(bytes: &[u8], file: &str) -> Result<()> {
    let Ok(mut archive) = zip::ZipArchive::new(Cursor::new(bytes)) else { return Ok(()) };
    if archive.decompressed_size().is_some_and(|declared| declared > u128::from(MAX_BYTES)) {
        return Err(too_large(file));
    }
    // What an archive declares need not be true.
    let mut left = MAX_BYTES;
    for index in 0..archive.len() {
        let size = archive.by_index(index).map_or(0, |entry| size(entry, left).unwrap_or(0));
        left = left.checked_sub(size).ok_or_else(|| too_large(file))?;
    }
    match archive.by_name("content.xml").map(expanded_size) {
        Ok(size) if size > MAX_BYTES => Err(too_large(file)),
        _ => Ok(()),
    }
}

fn repeats(element: &BytesStart, attribute: &str) -> u64 {
    let value = element.try_get_attribute(attribute).ok().flatten();
    value.and_then(|value| value.value.parse().ok()).unwrap_or(1).min(MAX_ROWS as u64)
}

/// The memory that the sheets of an `.ods` file take once their repeated rows and cells are written out.
fn expanded_size(content: impl Read) -> u64 {
    let (mut reader, mut buffer, mut total) =
        (quick_xml::Reader::from_reader(BufReader::new(content)), Vec::new(), 0u64);
    // The rows and the cells so far, how often the present ones repeat, and the corner of the filled cells.
    let (mut place, mut repeat, mut corner) = ([0u64; 2], [1u64; 2], [0u64; 2]);
    loop {
        let bytes = match reader.read_event_into(&mut buffer) {
            Ok(Event::Start(element) | Event::Empty(element)) => match element.local_name().as_ref() {
                "table" => {
                    total = total.saturating_add(corner[0].saturating_mul(corner[1]).saturating_mul(BYTES_PER_CELL));
                    (place, corner) = Default::default();
                    0
                }
                "table-row" => {
                    repeat[0] = repeats(&element, "table:number-rows-repeated");
                    place = [place[0] + repeat[0], 0];
                    0
                }
                "table-cell" | "covered-table-cell" => {
                    repeat[1] = repeats(&element, "table:number-columns-repeated");
                    place[1] += repeat[1];
                    if element.contains("value") || element.contains("formula") { element.len() as u64 } else { 0 }
                }
                "s" => repeats(&element, "text:c"),
                _ => 0,
            },
            Ok(Event::Text(text)) => text.trim().len() as u64,
            Ok(Event::Eof) | Err(_) => break,
            Ok(_) => 0,
        };
        if bytes > 0 {
            corner = [place[0], corner[1].max(place[1])];
            total = total.saturating_add(bytes.saturating_mul(repeat[0] * repeat[1]));
        }
        buffer.clear();
    }
    total.saturating_add(corner[0].saturating_mul(corner[1]).saturating_mul(BYTES_PER_CELL))
}
