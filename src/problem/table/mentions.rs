//! The names in a problem's formulas, by which a header is told from a title or units.

use std::collections::BTreeSet;

/// In lower case, since a column is also found in another case.
#[derive(Default)]
pub struct Mentions(BTreeSet<String>);

/// A column's name without its unit: `y` of `y [mV]`, `y (mV)` and `y/mV`.
pub fn stem(name: &str) -> &str {
    name.split(['[', '(', '/', '{']).next().unwrap_or(name).trim_matches([' ', '\''])
}

impl Mentions {
    /// Names that are `declared` as something else, and those of functions, are no mention of a column.
    pub fn new<'a>(formulas: impl IntoIterator<Item = &'a str>, declared: &[&str]) -> Self {
        let mut names = BTreeSet::new();
        let is_letter = |c: char| c.is_alphanumeric() || c == '_' || ('\u{300}'..='\u{36f}').contains(&c);
        for (at, part) in formulas.into_iter().flat_map(|formula| formula.split('`').enumerate()) {
            if at % 2 == 1 {
                names.insert(part.to_lowercase());
                continue;
            }
            let mut rest = part;
            while let Some(start) = rest.find(is_letter) {
                let word;
                (word, rest) =
                    rest[start..].split_at(rest[start..].find(|c| !is_letter(c)).unwrap_or(rest.len() - start));
                let is_name = !word.starts_with(|c: char| c.is_ascii_digit()) && !rest.trim_start().starts_with('(');
                names.extend((is_name && !declared.contains(&word)).then(|| word.to_lowercase()));
            }
        }
        Self(names)
    }

    pub fn has(&self, name: &str) -> bool {
        !self.0.is_empty() && [name, stem(name)].iter().any(|name| self.0.contains(&name.to_lowercase()))
    }

    /// The columns that are called by their numbers, as `c1` is.
    pub fn numbered(&self, width: usize) -> impl Iterator<Item = usize> {
        let number = |name: &String| name.strip_prefix('c').filter(|n| !n.starts_with('0'))?.parse::<usize>().ok();
        self.0.iter().filter_map(number).filter(move |&number| number <= width).map(|number| number - 1)
    }
}
