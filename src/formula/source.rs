//! A piece of the user's text that knows where it came from.

use crate::error::Error;

#[derive(Clone, Debug)]
pub struct Source {
    pub text: String,
    origin: String,
    line: usize,
    column: usize,
}

impl Source {
    /// The whole of a file or of a command-line argument called `origin`.
    pub fn new(text: impl Into<String>, origin: impl Into<String>) -> Self {
        Self { text: text.into(), origin: origin.into(), line: 1, column: 1 }
    }

    /// `text`, which starts at byte `offset` of this source.
    pub fn part(&self, offset: usize, text: impl Into<String>) -> Self {
        let before = self.text.get(..offset).unwrap_or("");
        let (line, column) = match before.rsplit_once('\n') {
            Some((_, last)) => (self.line + before.matches('\n').count(), 1 + last.chars().count()),
            None => (self.line, self.column + before.chars().count()),
        };
        Self { text: text.into(), origin: self.origin.clone(), line, column }
    }

    pub fn origin(&self) -> &str {
        &self.origin
    }

    /// `origin:line:column` of byte `offset`.
    pub fn place(&self, offset: usize) -> String {
        let Self { origin, line, column, .. } = self.part(offset, "");
        format!("{origin}:{line}:{column}")
    }

    pub fn error(&self, offset: usize, message: impl Into<String>) -> Error {
        Error::input(message).at(self.place(offset))
    }
}
