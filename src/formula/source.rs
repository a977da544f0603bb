//! A piece of the user's text that knows where it came from.

use crate::error::Error;

#[derive(Clone, Debug)]
pub struct Source {
    pub text: String,
    origin: String,
    start: Position,
}

#[derive(Clone, Copy, Debug)]
struct Position {
    line: usize,
    column: usize,
}

impl Position {
    fn after(self, text: &str) -> Self {
        match text.rsplit_once('\n') {
            Some((_, last)) => Self { line: self.line + text.matches('\n').count(), column: 1 + last.chars().count() },
            None => Self { column: self.column + text.chars().count(), ..self },
        }
    }
}

impl Source {
    /// The whole of a file or of a command-line argument called `origin`.
    pub fn new(text: impl Into<String>, origin: impl Into<String>) -> Self {
        Self { text: text.into(), origin: origin.into(), start: Position { line: 1, column: 1 } }
    }

    /// `text`, which starts at byte `offset` of this source.
    pub fn part(&self, offset: usize, text: impl Into<String>) -> Self {
        let start = self.start.after(self.text.get(..offset).unwrap_or(""));
        Self { text: text.into(), origin: self.origin.clone(), start }
    }

    pub fn origin(&self) -> &str {
        &self.origin
    }

    /// `origin:line:column` of byte `offset`.
    pub fn place(&self, offset: usize) -> String {
        let Self { origin, start: Position { line, column }, .. } = self.part(offset, "");
        format!("{origin}:{line}:{column}")
    }

    pub fn error(&self, offset: usize, message: impl Into<String>) -> Error {
        Error::input(message).at(self.place(offset))
    }
}

/// Takes many parts of a long source, each without counting lines from its start.
pub struct SourceIndex<'a> {
    source: &'a Source,
    /// Byte offsets at even distances, and their positions.
    marks: Vec<(usize, Position)>,
}

impl<'a> SourceIndex<'a> {
    /// Counting this many bytes costs about as much as copying a part.
    const STRIDE: usize = 256;

    pub fn new(source: &'a Source) -> Self {
        let (mut marks, mut offset, mut position) = (Vec::new(), 0, source.start);
        for wanted in (0..=source.text.len()).step_by(Self::STRIDE) {
            let next = source.text.floor_char_boundary(wanted);
            (position, offset) = (position.after(&source.text[offset..next]), next);
            marks.push((offset, position));
        }
        Self { source, marks }
    }

    /// As [`Source::part`], for an `offset` within the source.
    pub fn part(&self, offset: usize, text: impl Into<String>) -> Source {
        let (mark, position) = self.marks[offset / Self::STRIDE];
        let start = position.after(self.source.text.get(mark..offset).unwrap_or(""));
        Source { text: text.into(), origin: self.source.origin.clone(), start }
    }
}
