//! How shaders are written for an adapter, and the unrolling of their loops.

use std::fmt::Write;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Style {
    /// Whether wide numbers are 64-bit floats, and not pairs of 32-bit ones.
    pub has_f64: bool,
    /// Whether a matrix is held whole in variables. A GPU has too few registers for that, while a
    /// software adapter has cheap spills and dear buffers.
    pub in_registers: bool,
}

const UNROLL: &str = "{ // @unroll";
const ON_SOFTWARE: &str = " on software";

impl Style {
    /// Unrolled pairs of floats would take too long to compile.
    pub fn of(has_f64: bool, is_software: bool) -> Self {
        Self { has_f64, in_registers: has_f64 && is_software }
    }

    pub(super) fn wide_numbers(self) -> &'static str {
        if self.has_f64 { shaders!("wide/native", "wide/common") } else { shaders!("wide/pairs", "wide/common") }
    }

    /// Appends the constants to a shader, and writes out its loops that are marked `@unroll`, or
    /// `@unroll on software` if matrices are in registers. Those count up to a number, one of the
    /// constants or an outer counter.
    pub(super) fn complete(self, source: &str, constants: &[(&str, usize)]) -> String {
        let mut code = String::new();
        self.unroll(&source.lines().collect::<Vec<_>>(), constants, &mut code);
        constants.iter().for_each(|(name, value)| emit!(code, "const {name} = {value}u;"));
        code
    }

    fn unroll(self, mut lines: &[&str], known: &[(&str, usize)], code: &mut String) {
        while let Some(&line) = lines.split_off_first() {
            let is_marked = |(_, rest): &(&str, &str)| rest.is_empty() || *rest == ON_SOFTWARE && self.in_registers;
            let Some((head, _)) = line.split_once(UNROLL).filter(is_marked) else {
                emit!(code, "{line}");
                continue;
            };
            let indent = &line[..line.len() - line.trim_start().len()];
            let length = lines.iter().position(|line| line.strip_prefix(indent) == Some("}")).expect("a loop ends");
            let (body, (counter, values)) = (&lines[..length], counter_of(head, known));
            for value in values {
                emit!(code, "{{ const {counter} = {value}u;");
                self.unroll(body, &[known, &[(counter, value)]].concat(), code);
                emit!(code, "}}");
            }
            lines = &lines[length + 1..];
        }
    }
}

/// The name and the values of the counter in `for (var a = 0u; a < M; a++)`.
fn counter_of<'a>(head: &'a str, known: &[(&str, usize)]) -> (&'a str, std::ops::Range<usize>) {
    let value = |word: &str| {
        let word = word.trim_end_matches(';');
        let named = known.iter().rfind(|(name, _)| *name == word).map(|&(_, value)| value);
        named.or_else(|| word.trim_end_matches('u').parse().ok()).expect("the ends of an unrolled loop are known")
    };
    let words: Vec<&str> = head.split_whitespace().collect();
    let [_, _, counter, _, start, _, comparison, end, _] = words[..] else { unreachable!("a plain loop") };
    (counter, value(start)..value(end) + usize::from(comparison == "<="))
}
