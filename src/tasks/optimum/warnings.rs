//! What a user should know about an optimum.

use super::proof::formulas::OptimumFormulas;
use super::task::Optimum;
use crate::answer::{Answer, Solution, Status, listed};
use crate::eval::Evaluators;
use crate::interval::Interval;
use crate::problem::{Kind, Problem};
use crate::search::scale::Scale;

/// A lower bound below this is none.
const UNBOUNDED: f64 = -1e300;
/// The solution boxes in which a jump is looked for.
const MOST_CHECKED: usize = 16;

/// What the searches have seen, beside their answer.
#[derive(Default)]
pub struct Causes {
    /// They met a box on which a formula is nowhere defined.
    pub undefined: bool,
    /// The parameters that no formula uses, and those of a part whose minimizers form a continuum.
    pub free: Vec<usize>,
    /// The parameters in which the best point lies at a pole.
    pub at_pole: Vec<usize>,
    /// A solution box holds a removable 0/0 of the objective.
    pub at_removable_pole: bool,
}

impl Causes {
    /// Takes note of a part with these `variables` of the whole problem.
    pub fn note(
        &mut self,
        part: &Optimum,
        eval: &mut Evaluators,
        solutions: &[Solution],
        best: &[f64],
        variables: &[usize],
    ) {
        let OptimumFormulas { scale, network, values, without_poles, .. } = &part.formulas;
        // Cells pile up there as they do along a continuum, since no derivative test applies.
        let at_removable_pole = !without_poles.is_empty()
            && solutions.iter().any(|solution| eval.enclose(values, solution.sides.iter().copied()).partial);
        self.at_removable_pole |= at_removable_pole;
        let is_free = |i: &usize| part.refinement.is_continuum && !at_removable_pole || !network.uses(*i);
        self.free.extend((0..variables.len()).filter(is_free).map(|i| variables[i]));
        for Solution { sides, .. } in solutions.iter().filter(|_| !best.is_empty()) {
            let is_near = |i: usize| !scale.is_broad(i, sides[i].hull(Interval::point(best[i])));
            let is_at_best = (0..sides.len()).all(|i| is_near(i) || sides[i].contains(best[i]));
            if is_at_best && eval.enclose(values, sides.iter().copied()).partial && eval.output(0).lo < UNBOUNDED {
                self.at_pole.extend((0..sides.len()).filter(|&i| is_near(i) && network.uses(i)).map(|i| variables[i]));
            }
        }
    }
}

pub fn diagnose(problem: &Problem, answer: &mut Answer, scale: &Scale, causes: &Causes) {
    if answer.status == Status::Infeasible {
        return answer.warnings.push(match (causes.undefined, problem.conditions.is_empty()) {
            (_, true) => "the objective is undefined everywhere in the search box".into(),
            (false, false) => "no point of the search box obeys the constraints".into(),
            (true, false) => "no point of the search box obeys the constraints and has every formula defined".into(),
        });
    }
    if causes.undefined {
        answer.warnings.push("a formula is undefined on a part of the search box; the answer is about the rest".into());
    }
    answer.grade_boxes(scale);
    if answer.status == Status::Limit {
        return answer.diagnose_bounds(problem, scale);
    }
    let maximize = problem.kind == Kind::Maximize;
    let is_unbounded = (if maximize { -answer.objective } else { answer.objective }).lo < UNBOUNDED;
    let (mut far, mut wide, mut free) = (answer.far_sides(scale), answer.wide_sides(scale), answer.broad_sides(scale));
    // A side that is infinite both ways is more likely free than running away.
    far.retain(|&i| {
        !causes.free.contains(&i) || answer.solutions.iter().all(|solution| solution.sides[i] != scale.root[i])
    });
    free.retain(|i| causes.free.contains(i) && !far.contains(i) && answer.status == Status::Proved);
    wide.retain(|i| !far.contains(i) && !free.contains(i) && answer.status == Status::Proved);
    let is_runaway = |i: &usize| far.contains(i) || is_unbounded && causes.at_pole.contains(i);
    answer.diagnosis.runaway = (0..answer.names.len()).filter(is_runaway).collect();
    answer.diagnosis.unidentified = free.clone();
    answer.diagnose_bounds(problem, scale);

    let Answer { names, warnings, .. } = answer;
    if is_unbounded {
        let side = if maximize { "above" } else { "below" };
        warnings.push(format!(
            "no bound was found: the objective may be unbounded {side}, or have a pole or a 0/0 in the search box"
        ));
    }
    if causes.at_removable_pole && !is_unbounded {
        warnings.push("the optimum may be a limit at a 0/0 of the objective, which no point attains".into());
    }
    let is_at_jump = |solution: &Solution| {
        !scale.has_broad_side(&solution.sides) && problem.graph.jumps_within(problem.objective, &solution.sides)
    };
    if problem.graph.has_branches(&[problem.objective]) && answer.solutions.iter().take(MOST_CHECKED).any(is_at_jump) {
        warnings.push(
            "the objective jumps within a solution box: the optimum may only be approached there, and the best \
             point may lie on the other side of the jump once it is rounded"
                .into(),
        );
    }
    if answer.best.is_none() {
        warnings
            .push("no point could be proved feasible: the constraints may only touch, or repeat one another".into());
    }
    if !far.is_empty() {
        let (names, grows) = (listed(names, &far), if far.len() > 1 { "grow" } else { "grows" });
        warnings.push(format!(
            "the optimum may be approached only as {names} {grows} without bound; a finite range would settle it"
        ));
    }
    if !free.is_empty() {
        let names = listed(names, &free);
        warnings.push(format!("the optimal points may form a continuum in {names}, and a solution box is their hull"));
    }
    if !wide.is_empty() {
        let names = listed(names, &wide);
        warnings.push(format!(
            "{names} could not be narrowed to --x-tol; the solution boxes hold every optimal point all the same"
        ));
    }
}
