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

/// From whether an adapter has `f64`, and whether it is software. [`Style::of`] is the usual one.
pub type StyleChoice = fn(bool, bool) -> Style;

const UNROLL: &str = "{ // @unroll";
const ON_SOFTWARE: &str = " on software";

impl Style {
    /// Unrolled pairs of floats would take too long to compile.
    pub fn of(has_f64: bool, is_software: bool) -> Self {
        Self { has_f64, in_registers: has_f64 && is_software }
    }

    /// For trying on any adapter what a real GPU gets.
    pub fn of_hardware(has_f64: bool, _: bool) -> Self {
        Self::of(has_f64, false)
    }

    /// What must come first in a shader.
    pub(super) fn directives(self) -> &'static str {
        if self.has_f64 { "enable wgpu_f64;\n" } else { "" }
    }

    pub(super) fn wide_numbers(self) -> &'static str {
        if self.has_f64 { shaders!("wide/native", "wide/common") } else { shaders!("wide/pairs", "wide/common") }
    }

    /// Appends the constants to a shader, and writes out its loops that are marked `@unroll`, or
    /// `@unroll on software` if matrices are in registers. Those count up to a number, one of the
    /// constants or an outer counter, which is below `M`.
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
            let (body, Counter { name: counter, values, guard }) = (&lines[..length], Counter::of(head, known));
            for value in values {
                let test = guard.iter().map(|(comparison, end)| format!("if {value}u {comparison} {end} "));
                emit!(code, "{}{{ const {counter} = {value}u;", test.collect::<String>());
                self.unroll(body, &[known, &[(counter, value)]].concat(), code);
                emit!(code, "}}");
            }
            lines = &lines[length + 1..];
        }
    }
}

/// That of `for (var a = 0u; a < M; a++)`.
struct Counter<'a> {
    name: &'a str,
    values: std::ops::Range<usize>,
    /// The comparison with an end that is known only when the shader runs.
    guard: Option<(&'a str, &'a str)>,
}

impl<'a> Counter<'a> {
    fn of(head: &'a str, known: &[(&str, usize)]) -> Self {
        let value = |word: &str| {
            let named = known.iter().rfind(|(name, _)| *name == word).map(|&(_, value)| value);
            named.or_else(|| word.trim_end_matches('u').parse().ok())
        };
        let words: Vec<&str> = head.split_whitespace().map(|word| word.trim_end_matches(';')).collect();
        let [_, _, name, _, start, _, comparison, end, _] = words[..] else { unreachable!("a plain loop") };
        let last = value(end).map(|end| end + usize::from(comparison == "<="));
        let values = value(start).expect("a number")..last.or(value("M")).expect("an end is known");
        Self { name, values, guard: last.is_none().then_some((comparison, end)) }
    }
}
