//! ODE models: validated enclosures for batches of parameter boxes, and plain solutions at points.
//!
//! An evaluator integrates each box in Taylor models. Where that loses a box, cruder bounds take over.

mod balance;
mod bracket;
mod comparison;
mod ends;
mod euler;
mod integrator;
mod plain;
mod schedule;
mod separation;
mod signs;
mod squares;
#[cfg(test)]
mod tests;
mod trouble;

pub use plain::{Plain, Precision};
pub use squares::Squares;

use crate::error::Result;
use crate::eval::kernels::flow::Cause;
use crate::eval::{Evaluator, Lines, Orbit};
use crate::formula::Node;
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::problem::table::Data;
use crate::problem::{Kind, Problem};
use crate::search::Limits;
use bracket::Bracket;
use comparison::Comparison;
use integrator::{Grade, Integrator, MEDIUM, Request};

/// A box of width 1 gets the first number of steps. A narrower one gets more, up to the second.
const FEWEST_STEPS: f64 = 400.0;
const MOST_STEPS: f64 = 20_000.0;
/// A region takes a wider box as a fit does. A step of a narrower one may lose this share of the square of its width.
const WIDEST_IN_PAVING: f64 = 0.3;
const PAVING_ACCURACY: f64 = 0.05;
/// A box that is lost within this share of the first gap takes the crude bound, as a stiff or singular one does.
const EARLY: f64 = 0.5;
/// A side near zero is measured against this share of its range.
const LEAST_SIZE: f64 = 0.02;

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
        if preview.euler {
            (system, schedule) = euler::stepped(system, schedule);
        }
        let integrator = Integrator::new(system, schedule, limits);
        Self {
            integrator,
            root,
            bracket,
            comparison,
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

    /// The width of a parameter's range, or a stand-in if that is open.
    fn whole_width(&self, i: usize, side: Interval) -> f64 {
        Some(self.root[i].width()).filter(|width| width.is_finite()).unwrap_or(side.mignitude().max(1.0))
    }

    /// The width of each side that has a slope, as a share of its size. It falls even for a side that ends at zero.
    fn coarseness(&self, sides: &[Interval]) -> impl Iterator<Item = f64> {
        let size = |i: usize| sides[i].magnitude() + LEAST_SIZE * self.whole_width(i, sides[i]) + f64::MIN_POSITIVE;
        self.branched().iter().map(move |&i| (sides[i].width() / size(i)).min(1.0))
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
        let (mut places, mut work) = (Vec::from_iter(0..batch.len()), 0);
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
        Ok(work + self.bound_the_lost(evaluator, batch, radius, work)?)
    }

    /// Takes the cruder bounds for the boxes that Taylor models have lost, at the price of `spent`. Returns the work.
    fn bound_the_lost(
        &self,
        evaluator: &mut dyn Evaluator,
        batch: &mut [Orbit],
        radius: f64,
        spent: u64,
    ) -> Result<u64> {
        let (schedule, mut work) = (&*self.integrator.schedule, 0);
        let is_open = |orbit: &&mut Orbit| orbit.loss.is_some() && !schedule.rules_out(&orbit.lines.lines, radius);
        let mut lost: Vec<&mut Orbit> = batch.iter_mut().filter(is_open).collect();
        if let Some(comparison) = self.comparison.as_ref().filter(|_| !lost.is_empty()) {
            let first = schedule.stops.iter().find(|stop| stop.gap != Interval::ZERO);
            let early = first.map_or(f64::NEG_INFINITY, |stop| stop.time.lo - (1.0 - EARLY) * stop.gap.lo);
            let needs_it =
                |orbit: &&mut Orbit| orbit.loss.is_some_and(|loss| loss.cause != Cause::Width || loss.time < early);
            let mut needy: Vec<&mut Orbit> = lost.iter_mut().map(|orbit| &mut **orbit).filter(needs_it).collect();
            work += comparison.narrow(self, &mut needy, radius);
            // Taylor models blame the sides that make the singularity, but this bound needs all to shrink.
            for orbit in needy.into_iter().filter(|orbit| orbit.is_singular()) {
                let shares: Vec<f64> = self.coarseness(&orbit.lines.sides).collect();
                orbit.set_blame(&shares);
            }
            lost.retain(is_open);
        }
        if let Some(bracket) = self.bracket.as_ref().filter(|_| !self.trouble.is_spent()) {
            work += bracket.narrow(&self.integrator, evaluator, &mut lost)?;
            lost.retain(is_open);
        }
        Ok(work + self.diagnose(evaluator, &mut lost, radius, spent + work)?)
    }

    /// [`Self::orbits`], for those who need only the lines.
    pub fn lines(&self, evaluator: &mut dyn Evaluator, batch: &mut [Lines], radius: f64) -> Result<u64> {
        let mut orbits: Vec<Orbit> = batch.iter_mut().map(|lines| Orbit::of(std::mem::take(lines))).collect();
        let work = self.orbits(evaluator, &mut orbits, radius);
        batch.iter_mut().zip(orbits).for_each(|(lines, orbit)| *lines = orbit.lines);
        work
    }
}
