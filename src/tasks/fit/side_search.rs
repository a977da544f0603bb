//! Searches of a smaller fit, which tell the search of the whole where to start.

use super::steering::local_search::Effort;
use super::task::{Fit, Purpose};
use super::trial::try_without_hull;
use crate::eval::Evaluators;
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::rules::Rule;
use crate::run::resources::Resources;
use crate::search::{Cell, Incumbent, Limits, Search};
use crate::tally;
use crate::tally::Tally;

/// A box of parameters, and a lower bound on it.
pub type Bounded = (Vec<Interval>, f64);

pub struct Found {
    /// They hold each point of the first boxes whose value is at most that of `best`. If the search
    /// has used the rule `anchor`, they hold only the minimizers.
    pub boxes: Vec<Bounded>,
    pub best: Incumbent,
    /// Whether no limit has stopped the search.
    pub is_finished: bool,
}

impl Found {
    /// On the values in the first boxes.
    pub fn lower(&self) -> f64 {
        self.boxes.iter().map(|(_, lower)| *lower).fold(self.best.value(), f64::min)
    }

    pub fn hull(&self) -> Option<Vec<Interval>> {
        self.boxes
            .iter()
            .map(|(sides, _)| sides.clone())
            .reduce(|all, own| all.iter().zip(own).map(|(all, own)| all.hull(own)).collect())
    }
}

/// A search that bounds the least value to the problem's gap, or else covers all values up to that of
/// `best` in cells that lose no more than `cover`. It stops after about `most_work`.
pub struct SideSearch<'a> {
    pub resources: Resources<'a>,
    pub most_work: u64,
}

impl SideSearch<'_> {
    pub fn run(&self, mut problem: Problem, boxes: &[Bounded], mut best: Incumbent, cover: Option<f64>) -> Found {
        // Mirror images would be left out.
        problem.settings.rules = problem.settings.rules.without(&[Rule::Symmetry]);
        let left = self.resources.limits.boxes.saturating_sub(tally::so_far().boxes);
        let resources =
            Resources { checkpointer: None, limits: Limits { boxes: left, ..self.resources.limits }, ..self.resources };
        let mut fit = Fit::new(&problem, resources, Purpose::Bound);
        let eval = &mut Evaluators::new(resources.devices);
        match cover {
            Some(loss) => fit.accuracy.cover_to(loss),
            None => drop(fit.local_search().first_guesses(eval, Effort::Thorough, &mut best)),
        }
        fit.budget.cap(self.most_work);
        let root = fit.root_cell();
        let cell = |(sides, lower): &Bounded| Cell { sides: fit.views.extended(sides), lower: *lower, ..root.clone() };
        let cells: Vec<_> = boxes.iter().map(cell).collect();
        let mut search = Search::new(root, problem.settings.order, best, Tally::default());
        search.replace(cells);
        try_without_hull(&mut fit, eval, &mut search);
        let limit = search.run(&mut fit, resources.limits, resources.threads, |_| {});
        tally::add(search.tally);
        let boxes = search.cells().map(|cell| {
            let mut sides = cell.sides[..problem.parameters.len()].to_vec();
            problem.restore_fixed(&mut sides);
            (sides, cell.lower)
        });
        Found {
            boxes: boxes.collect(),
            is_finished: limit.is_none() && !fit.budget.is_spent(search.tally.work),
            best: search.best,
        }
    }
}
