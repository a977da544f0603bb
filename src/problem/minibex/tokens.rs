//! The words of a Minibex file, and a cursor over them.

use crate::error::{Error, Result};
use crate::formula::Source;
use crate::formula::syntax::number_length;
use foldhash::HashMap;
use std::cell::OnceCell;

#[derive(Clone, Copy)]
pub struct Token<'a> {
    /// Empty at the end of the file.
    pub text: &'a str,
    pub at: usize,
}

impl Token<'_> {
    /// Keywords and the names of built-in functions may be in any letter case.
    pub fn is(self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }

    pub fn is_name(self) -> bool {
        self.text.starts_with(|c: char| c.is_alphabetic() || c == '_')
    }

    pub fn is_sign(self) -> bool {
        self.is("-") || self.is("+")
    }

    pub fn is_number(self) -> bool {
        number_length(self.text) > 0
    }

    /// Whether it is `#` and something after it, which should be the bits of a double.
    pub fn is_hexadecimal(self) -> bool {
        self.text.len() > 1 && self.text.starts_with('#')
    }
}

pub struct Cursor<'a> {
    pub source: &'a Source,
    tokens: Vec<Token<'a>>,
    /// Loops, sums and functions set this back, to read their bodies again.
    pub next: usize,
    /// The last token with each name.
    last_places: OnceCell<HashMap<&'a str, usize>>,
}

impl<'a> Cursor<'a> {
    pub fn new(source: &'a Source) -> Result<Self> {
        let (mut tokens, mut rest) = (Vec::new(), source.text.trim_start());
        while let Some(first) = rest.chars().next() {
            let at = source.text.len() - rest.len();
            let length = match first {
                '/' if rest.starts_with("//") => rest.find(['\n', '\r']).unwrap_or(rest.len()),
                '/' if rest.starts_with("/*") => {
                    4 + rest[2..].find("*/").ok_or_else(|| source.error(at, "this comment is never closed"))?
                }
                _ if first.is_alphabetic() || first == '_' => {
                    rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len())
                }
                '#' => 1 + rest[1..].bytes().take_while(u8::is_ascii_alphanumeric).count(),
                '<' | '>' if rest[1..].starts_with('=') => 2,
                _ => number_length(rest).max(first.len_utf8()),
            };
            tokens.extend((first != '/' || length == 1).then_some(Token { text: &rest[..length], at }));
            rest = rest[length..].trim_start();
        }
        tokens.push(Token { text: "", at: source.text.len() });
        Ok(Self { source, tokens, next: 0, last_places: OnceCell::new() })
    }

    pub fn peek(&self) -> Token<'a> {
        self.tokens[self.next]
    }

    pub fn ahead(&self, count: usize) -> Token<'a> {
        self.tokens[(self.next + count).min(self.tokens.len() - 1)]
    }

    /// What follows the `)` that matches the `(` at the cursor.
    pub fn after_parentheses(&self) -> Token<'a> {
        let mut depth = 0;
        let closing = self.tokens[self.next..].iter().position(|token| {
            depth += i32::from(token.is("(")) - i32::from(token.is(")"));
            depth == 0
        });
        self.ahead(closing.unwrap_or(self.tokens.len()) + 1)
    }

    /// The tokens from an earlier place of the cursor up to this one.
    pub fn since(&self, start: usize) -> &[Token<'a>] {
        &self.tokens[start..self.next]
    }

    /// Whether a name stands anywhere after the token at the cursor.
    pub fn occurs_later(&self, name: &str) -> bool {
        let names = || self.tokens.iter().zip(0..).filter(|(token, _)| token.is_name());
        let places = self.last_places.get_or_init(|| names().map(|(token, place)| (token.text, place)).collect());
        places.get(name).is_some_and(|&place| place > self.next)
    }

    pub fn advance(&mut self) -> Token<'a> {
        let token = self.peek();
        self.next += usize::from(!token.text.is_empty());
        token
    }

    pub fn take(&mut self, word: &str) -> bool {
        let found = self.peek().is(word);
        self.next += usize::from(found);
        found
    }

    pub fn expect(&mut self, word: &str) -> Result<()> {
        if self.take(word) { Ok(()) } else { Err(self.expected(&format!("`{word}`"))) }
    }

    pub fn name(&mut self) -> Result<Token<'a>> {
        if self.peek().is_name() { Ok(self.advance()) } else { Err(self.expected("a name")) }
    }

    pub fn expected(&self, what: &str) -> Error {
        let Token { text, at } = self.peek();
        let found = if text.is_empty() { "the end of the file".into() } else { format!("`{text}`") };
        self.source.error(at, format!("expected {what}, found {found}"))
    }

    pub fn error(&self, token: Token, message: impl Into<String>) -> Error {
        self.source.error(token.at, message)
    }

    /// Moves past the `close` that matches an `open` before the cursor.
    pub fn skip(&mut self, open: &str, close: &str) -> Result<()> {
        let mut depth = 1;
        while depth > 0 {
            if self.peek().text.is_empty() {
                return Err(self.expected(&format!("`{close}`")));
            }
            let token = self.advance();
            depth += i32::from(token.is(open)) - i32::from(token.is(close));
        }
        Ok(())
    }
}
