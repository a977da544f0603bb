//! ODE models: validated enclosures for batches of parameter boxes, and plain solutions at points.
//!
//! An evaluator integrates each box in Taylor models. Where that loses a box, other bounds take over.

mod balance;
mod bracket;
mod comparison;
mod ends;
mod euler;
mod integrator;
mod linear;
mod lost;
mod plain;
mod schedule;
mod separation;
mod signs;
mod squares;
mod switches;
#[cfg(test)]
mod tests;
mod trouble;

pub use plain::{Plain, Precision};
pub use squares::Squares;

use crate::error::Result;
use crate::eval::{Evaluator, Lines, Orbit, cpu};
use crate::formula::Node;
use crate::interval::Interval;
use crate::interval::lanes::Simd;
use crate::problem::rules::Rule;
use crate::problem::table::Data;
use crate::problem::{Kind, Problem};
use crate::search::Limits;
use bracket::Bracket;
use comparison::Comparison;
use integrator::{Grade, Integrator, MEDIUM, Request};
use linear::Linear;

/// A box of width 1 gets the first number of steps. A narrower one gets more, up to the second.
const FEWEST_STEPS: f64 = 400.0;
const MOST_STEPS: f64 = 20_000.0;
/// A region takes a wider box as a fit does. A step of a narrower one may lose this share of the square of its width.
const WIDEST_IN_PAVING: f64 = 0.3;
const PAVING_ACCURACY: f64 = 0.05;

fn steps_for(width: f64) -> usize {
    (FEWEST_STEPS / width).min(MOST_STEPS) as usize
}

/// Beside a radius, which solutions matter: those whose outputs are within their reach, in all rows but some.
#[derive(Default)]
pub struct Goals {
    /// By row and then by output; empty if there are none.
    pub reaches: Vec<f64>,
    pub outliers: usize,
}

/// Formulas of parameters, states and columns, in each row of a table.
pub struct Flow<'a> {
    integrator: Integrator<'a>,
    root: Vec<Interval>,
    bracket: Option<Box<Bracket<'a>>>,
    comparison: Option<Comparison>,
    linear: Option<Linear>,
    /// Whether a preview tests the bracketing systems alone.
    is_bracket_alone: bool,
    is_paving: bool,
    pub trouble: trouble::Watch,
}

impl<'a> Flow<'a> {
    /// The flow of a problem's ODE, to the rows of any table with its columns.
    pub fn of(problem: &Problem, formulas: &[Node], data: &Data, goals: Goals, limits: Limits<'a>) -> Self {
        let ((mut system, mut schedule), root) = (schedule::of(problem, formulas, data), problem.search_box());
        let (preview, rules) = (problem.settings.preview, problem.settings.rules);
        system.confines = signs::confines(&system, &schedule, &root);
        if rules.has(Rule::Correct) {
            schedule.sightings = schedule::sightings(&system, data);
        }
        if !goals.reaches.is_empty() {
            (schedule.reaches, schedule.outliers) = (goals.reaches, goals.outliers);
        }
        let is_bracket_alone = preview.plausibility && !preview.euler;
        let has_bracket = is_bracket_alone || rules.has(Rule::Bracket) && !preview.euler;
        let bracket = has_bracket.then(|| Bracket::find(&system, &schedule, &root, limits)).flatten().map(Box::new);
        let comparison =
            (rules.has(Rule::Compare) && !preview.euler).then(|| Comparison::of(&system, &schedule, &root)).flatten();
        let linear =
            (rules.has(Rule::Linear) && !preview.euler).then(|| Linear::of(&system, &schedule, data)).flatten();
        if preview.euler {
            (system, schedule) = euler::stepped(system, schedule);
        }
        let integrator = Integrator::new(system, schedule, limits);
        Self {
            integrator,
            root,
            bracket,
            comparison,
            linear,
            is_bracket_alone,
            is_paving: problem.kind == Kind::Region,
            trouble: Default::default(),
        }
    }

    /// The parameter of each slope.
    pub fn branched(&self) -> &[usize] {
        &self.integrator.system.branched
    }

    pub fn is_cooperative(&self) -> bool {
        self.bracket.is_some()
    }

    /// The largest width of a side, as a share of its size. One that holds zero is measured against its range.
    fn width(&self, sides: &[Interval]) -> f64 {
        let size =
            |i: usize| if sides[i].holds_zero() { self.root[i].magnitude().min(1e300) } else { sides[i].magnitude() };
        self.branched().iter().map(|&i| sides[i].width() / size(i)).fold(0.0, f64::max).min(1.0)
    }

    /// Shaders resolve only wide boxes, and each further scheme would have to be compiled.
    fn grade(&self, evaluator: &dyn Evaluator, sides: &[Interval]) -> Grade {
        match self.width(sides) {
            _ if evaluator.precision() > f64::EPSILON => Grade::Wide,
            width if self.is_paving && (MEDIUM..WIDEST_IN_PAVING).contains(&width) => Grade::Paving,
            width => Grade::of_width(width),
        }
    }

    /// Integrates each box, up to the row that rules it out. Only solutions whose outputs together are
    /// no longer than `radius` matter. Returns the work.
    pub fn orbits(&self, evaluator: &mut dyn Evaluator, batch: &mut [Orbit], radius: f64) -> Result<u64> {
        if let Some(bracket) = self.bracket.as_ref().filter(|_| self.is_bracket_alone) {
            let kernel = self.integrator.kernel(Grade::Wide);
            batch.iter_mut().for_each(|orbit| kernel.clear(orbit));
            return bracket.narrow(&self.integrator, evaluator, &mut batch.iter_mut().collect::<Vec<_>>());
        }
        let grades: Vec<Grade> = batch.iter().map(|orbit| self.grade(evaluator, &orbit.lines.sides)).collect();
        let grade = |at: usize| grades[at];
        let (mut places, mut work, mut host) =
            (Vec::from_iter(0..batch.len()), 0, cpu::new(Simd::best(), Default::default()));
        places.retain(|&at| !self.skips_steps(&mut *host, grade(at), &mut batch[at]));
        places.sort_by_key(|&at| grade(at));
        for same in places.chunk_by(|&a, &b| grade(a) == grade(b)) {
            let narrowest = same.iter().map(|&at| self.width(&batch[at].lines.sides)).fold(1.0, f64::min);
            let request = Request {
                grade: grade(same[0]),
                radius,
                accuracy: if grade(same[0]) == Grade::Paving { PAVING_ACCURACY * narrowest * narrowest } else { 0.0 },
                most_steps: steps_for(narrowest),
            };
            let mut part: Vec<Orbit> = same.iter().map(|&at| std::mem::take(&mut batch[at])).collect();
            let outcome = self.integrator.run(evaluator, request, &mut part);
            same.iter().zip(part).for_each(|(&at, orbit)| batch[at] = orbit);
            work += outcome?;
        }
        Ok(work + self.bound_the_lost(evaluator, &mut *host, batch, radius, work)?)
    }

    /// [`Self::orbits`], for those who need only the lines.
    pub fn lines(&self, evaluator: &mut dyn Evaluator, batch: &mut [Lines], radius: f64) -> Result<u64> {
        let mut orbits: Vec<Orbit> = batch.iter_mut().map(|lines| Orbit::of(std::mem::take(lines))).collect();
        let work = self.orbits(evaluator, &mut orbits, radius);
        batch.iter_mut().zip(orbits).for_each(|(lines, orbit)| *lines = orbit.lines);
        work
    }
}
