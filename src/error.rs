//! Errors that say what is wrong, where, and what to do about it.

/// Bad input, or a failure of a device or the system.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}{}{}", printable(.message), note("-->", .place.as_deref()), note("help:", .help.as_deref()))]
pub struct Error {
    kind: Kind,
    message: String,
    place: Option<String>,
    help: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Input,
    System,
    Postponed,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self { kind: Kind::Input, message: message.into(), place: None, help: None }
    }

    pub(crate) fn system(message: impl Into<String>) -> Self {
        Self { kind: Kind::System, ..Self::input(message) }
    }

    /// A GPU cannot do some work now, but has not failed. The CPU does it instead.
    pub(crate) fn postponed(message: impl Into<String>) -> Self {
        Self { kind: Kind::Postponed, ..Self::input(message) }
    }

    pub(crate) fn is_postponed(&self) -> bool {
        self.kind == Kind::Postponed
    }

    /// Sets the place, unless a more exact one is known.
    pub(crate) fn at(mut self, place: impl Into<String>) -> Self {
        self.place.get_or_insert_with(|| place.into());
        self
    }

    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Suggests the known name that is nearest to `name`, if one is near.
    pub(crate) fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let name = name.to_lowercase();
        let distances = known.into_iter().map(|known| (strsim::osa_distance(&name, &known.to_lowercase()), known));
        match distances.min_by_key(|&(distance, _)| distance) {
            Some((distance, known)) if distance <= (name.chars().count() + 1) / 3 => {
                self.help(format!("did you mean `{known}`?"))
            }
            _ => self,
        }
    }

    /// For a cell of a table.
    pub(crate) fn on_one_line(&self) -> String {
        let (place, help) =
            (self.place.iter().map(|place| format!("{place}: ")), self.help.iter().map(|help| format!("; {help}")));
        printable(&place.chain([self.message.clone()]).chain(help).collect::<String>())
    }

    /// Whether the input is at fault, rather than a device or the system.
    pub fn is_bad_input(&self) -> bool {
        self.kind == Kind::Input
    }
}

/// The text with its control characters spelt out, so that it cannot drive a terminal.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() }).collect()
}

/// A cell that a spreadsheet will not run as a formula.
pub(crate) fn as_text(cell: String) -> String {
    if cell.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{cell}") } else { cell }
}

/// A line that follows the message, or nothing if there is no `text`.
fn note(label: &str, text: Option<&str>) -> String {
    match text {
        Some(text) => format!("\n  {label} {}", printable(text)),
        None => String::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::Error;

    #[test]
    fn the_place_and_the_help_follow_the_message() {
        let error = Error::input("no `{x}`");
        assert_eq!(error.to_string(), "no `{x}`");
        assert_eq!(error.clone().help("add it").to_string(), "no `{x}`\n  help: add it");
        assert_eq!(error.at("a.toml:1:2").help("add it").to_string(), "no `{x}`\n  --> a.toml:1:2\n  help: add it");
    }

    #[test]
    fn control_characters_are_spelt_out_in_every_part() {
        assert_eq!(Error::input("a\n").at("b\t").help("c\x1b").to_string(), "a\\n\n  --> b\\t\n  help: c\\u{1b}");
    }
}
