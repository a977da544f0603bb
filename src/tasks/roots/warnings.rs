//! Warnings about the boxes that are not proved to hold exactly one root.
//!
//! Such a box may hold any number of roots, or none. So a warning states what was seen, and names
//! what may lie behind it.

use super::proof::equations::Equations;
use crate::answer::{Answer, Solution, listed};
use crate::eval::Evaluators;
use std::collections::BTreeSet;

/// A side is wide beyond this share of its size. Rounding blurs a multiple root to less, as a rule.
const WIDE: f64 = 1e-2;
/// A box that lies beyond this is only left because its range is unbounded, or nearly so.
const HUGE: f64 = 1e30;

#[derive(Default)]
pub struct Doubts {
    is_any: bool,
    /// The parameters in which such a box is wide, and those in which it is far out.
    wide: BTreeSet<usize>,
    far: BTreeSet<usize>,
    may_be_pole: bool,
    is_underdetermined: bool,
    is_overdetermined: bool,
}

impl Doubts {
    /// Takes note of a box of the part that has these `variables`.
    pub fn note(&mut self, part: &Equations, eval: &mut Evaluators, solution: &Solution, variables: &[usize]) {
        for (i, (&side, &variable)) in solution.sides.iter().zip(variables).enumerate() {
            if part.scale.is_wide(i, side, part.scale.x_tol.max(WIDE)) {
                self.wide.insert(variable);
            }
            if side.mignitude() > HUGE {
                self.far.insert(variable);
            }
        }
        self.is_any = true;
        self.may_be_pole |= eval.enclose(&part.network, solution.sides.iter().copied()).partial;
        self.is_underdetermined |= part.has_idle_parameters || part.equations.len() < part.unknowns.len();
        let equations = part.conditions.goals.iter().filter(|goal| goal.width() == 0.0).count();
        self.is_overdetermined |= equations > part.unknowns.len();
    }

    pub fn warnings(&self, answer: &Answer) -> Vec<String> {
        // Unknowns that the search has added have no names.
        let names = |set: &BTreeSet<usize>| {
            let own: Vec<usize> = set.range(..answer.names.len()).copied().collect();
            (!own.is_empty()).then(|| listed(&answer.names, &own))
        };
        let mut warnings = Vec::new();
        if let Some(wide) = names(&self.wide) {
            let why = match self.is_underdetermined {
                true => "with fewer independent equations than unknowns, the roots may form a curve or a surface",
                false => {
                    "it may hold a multiple root, many roots close together, a curve or a surface of them, or none"
                }
            };
            let advice = if answer.cover.is_empty() { "" } else { "; --boxes-out lists a finer cover" };
            warnings.push(format!("a box could not be narrowed to --x-tol in {wide}: {why}{advice}"));
        } else if self.is_any {
            let why = match self.is_overdetermined {
                true if !answer.integers.is_empty() => {
                    "at its whole values, rounding may hide whether all equations hold"
                }
                true => "with more equations than unknowns, rounding may hide whether all of them hold",
                false => {
                    "it may hold a multiple root, several close together, one at a kink, a bound or a constraint, or none"
                }
            };
            warnings.push(format!("a box is not proved to hold exactly one root: {why}"));
        }
        if let Some(far) = names(&self.far) {
            warnings.push(format!("roots cannot be ruled out where {far} is huge; a finite range would settle it"));
        }
        if self.may_be_pole {
            warnings.push(
                "a formula may be undefined in a box that is left, which may hold a pole or a 0/0 and no root".into(),
            );
        }
        warnings
    }
}
