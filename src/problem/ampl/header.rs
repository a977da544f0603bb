//! The ten lines of text with which every file starts.

use super::scanner::{Form, Scanner};
use crate::error::Result;
use crate::problem::MOST_VARIABLES;
use std::ops::Range;

const MOST_OPTIONS: usize = 9;
/// If the second option has this value, a tolerance follows the options.
const HAS_TOLERANCE: i32 = 3;
/// The longest line has this many counts.
const MOST_COUNTS: usize = 6;

#[derive(Clone, Debug)]
pub struct Header {
    /// What AMPL wants to have back in the `.sol` file.
    pub options: Vec<i32>,
    pub tolerance: Option<f64>,
    pub variables: usize,
    pub constraints: usize,
    pub objectives: usize,
    pub(super) logical_constraints: usize,
    pub(super) defined_variables: usize,
    /// The linear terms of all constraints, and of all objectives.
    pub(super) jacobian_entries: usize,
    pub(super) gradient_entries: usize,
    pub(super) groups: Groups,
}

/// Only the place of a variable says whether it is an integer. They come in the order of these
/// fields, with the continuous linear ones before the binaries.
#[derive(Clone, Debug)]
pub struct Groups {
    pub nonlinear_in_both: Group,
    pub nonlinear_in_constraints: Group,
    pub nonlinear_in_objectives: Group,
    pub binaries: Range<usize>,
    linear_integers: Range<usize>,
}

#[derive(Clone, Debug)]
pub struct Group {
    pub places: Range<usize>,
    /// So many at its end are integers.
    pub integers: usize,
}

impl Groups {
    fn nonlinear(&self) -> [&Group; 3] {
        [&self.nonlinear_in_both, &self.nonlinear_in_constraints, &self.nonlinear_in_objectives]
    }

    pub fn is_integer(&self, variable: usize) -> bool {
        let has = |group: &&Group| (group.places.end - group.integers..group.places.end).contains(&variable);
        self.nonlinear().iter().any(has) || (self.binaries.start..self.linear_integers.end).contains(&variable)
    }

    fn fit_together(&self) -> bool {
        let has_room = |Group { places, integers }: &Group| places.start + integers <= places.end;
        self.nonlinear().into_iter().all(has_room) && self.nonlinear_in_objectives.places.end <= self.binaries.start
    }
}

/// A line with at least `least` counts. Those that it leaves out are zero.
fn counts(scanner: &mut Scanner, least: usize) -> Result<[usize; MOST_COUNTS]> {
    let mut counts = [0; MOST_COUNTS];
    for (at, count) in counts.iter_mut().enumerate() {
        if at < least || scanner.has_field() {
            *count = scanner.count()?;
        }
    }
    scanner.end_line().map(|()| counts)
}

/// Whether the rest is binary.
fn is_binary(scanner: &mut Scanner) -> Result<bool> {
    match scanner.key()?.to_ascii_lowercase() {
        'g' => Ok(false),
        'b' => Ok(true),
        key @ ('h' | 'z') => Err(scanner
            .error(format!("the binary variant `{key}` of .nl files is not supported"))
            .help("write the file as text (`g`) or as plain binary (`b`)")),
        _ => Err(scanner.error("this is no .nl file, which starts with `g` or `b`")),
    }
}

fn options(scanner: &mut Scanner) -> Result<(Vec<i32>, Option<f64>)> {
    let count = if scanner.has_field() { scanner.count()? } else { 0 };
    if count > MOST_OPTIONS {
        return Err(scanner.error(format!("the first line may have at most {MOST_OPTIONS} options")));
    }
    let options = (0..count).map(|_| scanner.integer()).collect::<Result<Vec<_>>>()?;
    let tolerance = (options.get(1) == Some(&HAS_TOLERANCE)).then(|| scanner.number()).transpose()?;
    scanner.end_line()?;
    Ok((options, tolerance.map(|number| number.nearest())))
}

fn binary_form(scanner: &Scanner, arithmetic: usize) -> Result<Form> {
    match arithmetic {
        0 if cfg!(target_endian = "big") => Ok(Form::BigEndian),
        0 | 1 => Ok(Form::LittleEndian),
        2 => Ok(Form::BigEndian),
        _ => Err(scanner.error(format!("arithmetic of kind {arithmetic}, which is not IEEE 754, is not supported"))),
    }
}

impl Header {
    /// Leaves the scanner at the first segment, and set to the form of the file.
    pub(super) fn read(scanner: &mut Scanner) -> Result<Self> {
        let is_binary = is_binary(scanner)?;
        let (options, tolerance) = options(scanner)?;
        let [variables, constraints, objectives, _ranges, _equations, logical_constraints] = counts(scanner, 3)?;
        if !(1..=MOST_VARIABLES).contains(&variables) {
            return Err(scanner.error(format!("a problem must have from 1 to {MOST_VARIABLES} variables")));
        }
        let _nonlinear_constraints_and_objectives = counts(scanner, 2)?;
        let _network_constraints = counts(scanner, 2)?;
        // The first two are how many variables one must take from the start to have all that are nonlinear there.
        let [for_constraints, for_objectives, in_both, ..] = counts(scanner, 3)?;
        let [_network_variables, _functions, arithmetic, ..] = counts(scanner, 2)?;
        let form = if is_binary { binary_form(scanner, arithmetic)? } else { Form::Text };

        let [binaries, integers, integers_in_both, integers_in_constraints, integers_in_objectives, _] =
            counts(scanner, 5)?;
        let first_integer = variables.saturating_sub(integers);
        let groups = Groups {
            nonlinear_in_both: Group { places: 0..in_both, integers: integers_in_both },
            nonlinear_in_constraints: Group { places: in_both..for_constraints, integers: integers_in_constraints },
            nonlinear_in_objectives: Group {
                places: for_constraints..for_objectives.max(for_constraints),
                integers: integers_in_objectives,
            },
            binaries: first_integer.saturating_sub(binaries)..first_integer,
            linear_integers: first_integer..variables,
        };
        // Such a count has some of the objectives' own variables before those of the constraints.
        let is_reordered = in_both < for_objectives && for_objectives <= for_constraints;
        if binaries + integers > variables || !groups.fit_together() || is_reordered && integers_in_constraints > 0 {
            return Err(scanner.error("the counts of nonlinear and of integer variables do not fit together"));
        }
        let [jacobian_entries, gradient_entries, ..] = counts(scanner, 2)?;
        // These are lengths of names that are in other files.
        while scanner.has_field() {
            scanner.integer()?;
        }
        scanner.end_line()?;
        let defined_variables = counts(scanner, 5)?.iter().sum();
        scanner.form = form;
        Ok(Self {
            options,
            tolerance,
            variables,
            constraints,
            objectives,
            logical_constraints,
            defined_variables,
            jacobian_entries,
            gradient_entries,
            groups,
        })
    }
}
