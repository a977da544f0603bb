//! Narrows a global fit by searching each of its groups alone.
//!
//! The sum of the groups' least values bounds the whole from below, and the best value less those of
//! the others bounds each group from above. Alone, each group pulls the shared parameters its own
//! way. So each is tilted by its slope at the best point: the tilts cancel in the sum, and leave
//! every group level there. What gap remains is closed by halving the shared parameters.

use super::proof::groups::{Group, Groups, Tilt};
use super::proof::objective::LeastSquares;
use super::side_search::{Bounded, SideSearch};
use super::task::Fit;
use crate::eval::{Evaluators, Rows};
use crate::formula::members;
use crate::interval::{Interval, Lanes};
use crate::problem::Problem;
use crate::search::{Incumbent, can_split, cut};

/// The boxes of shared parameters that are searched. Any that are left go to the search of the whole.
const MOST_SLICES: usize = 200;
/// One group may take this much work in one of them.
const MOST_WORK: u64 = 4_000_000_000;
/// A slice is done once its bound is within this share of the best value.
const CLOSE_ENOUGH: f64 = 1e-9;
/// From this share on, it is also done if it is proved to hold one local minimizer.
const NEARLY_CLOSE: f64 = 1e-3;
/// Groups are bounded to this share of what the slice's bound lacked before, and covered in cells that lose this share of what it lacks after.
const FINER: f64 = 0.02;
const COVER_LOSS: f64 = 0.5;
/// A tilt adds a constant to a group, which slows its search. It may be this many times the best value.
const STEEPEST: f64 = 2.0;
/// A slice whose shared sides have shrunk to this share is searched again before it is halved.
const SHRUNK: f64 = 0.6;

struct GroupPass<'a, 'p> {
    fit: &'a Fit<'p>,
    groups: &'a Groups,
    search: SideSearch<'p>,
}

/// A little more than `sides`, since a problem's ends are decimals.
fn within(problem: &Problem, sides: &[Interval], start: &[f64]) -> Problem {
    let wider: Vec<Interval> = sides.iter().map(|side| Interval::new(side.lo.next_down(), side.hi.next_up())).collect();
    let start: Vec<f64> = start.iter().zip(sides).map(|(x, side)| x.max(side.lo).min(side.hi)).collect();
    problem.within(&wider, (!start.is_empty()).then_some(&start))
}

impl GroupPass<'_, '_> {
    fn tilts(&self, eval: &mut Evaluators, point: &[f64]) -> Option<Vec<Tilt>> {
        let gradient = |Group { problem, .. }: &Group| {
            let squares = LeastSquares::new(
                problem,
                &mut problem.graph.clone(),
                &Rows::new(&problem.data),
                &mut *eval.host,
                self.search.resources.limits,
            );
            let slopes = squares.model.normal(&mut *eval.host, point).slope;
            slopes.iter().all(|x| x.is_finite()).then(|| slopes.iter().map(|half| 2.0 * half).collect())
        };
        let gradients: Vec<Vec<f64>> = self.groups.all.iter().map(gradient).collect::<Option<_>>()?;
        Some(Tilt::balanced(&gradients, &self.groups.shared, point))
    }

    /// Each group over a slice, with the constant that has been added to it.
    fn posed(&self, eval: &mut Evaluators, sides: &[Interval], best: &Incumbent, gap: f64) -> Vec<(Problem, f64)> {
        let tilts = (best.value().is_finite() && !self.groups.shared.is_empty())
            .then(|| self.tilts(eval, best.point()))
            .flatten();
        let tilts = tilts.filter(|tilts| tilts.iter().all(|tilt| tilt.magnitude(sides) <= STEEPEST * best.value()));
        let posed = |(at, group): (usize, &Group)| {
            let (mut problem, mut offset) = (within(&group.problem, sides, best.point()), 0.0);
            if let Some(tilts) = &tilts {
                offset = (2.0 * tilts[at].magnitude(sides)).max(f64::MIN_POSITIVE);
                tilts[at].subtract_from(&mut problem, offset);
            }
            (problem.settings.rel_gap, problem.settings.abs_gap) =
                if gap.is_finite() { (0.0, Some(gap)) } else { (FINER, None) };
            (problem, offset)
        };
        self.groups.all.iter().enumerate().map(posed).collect()
    }

    /// Raises a slice's bound and narrows it. Nothing if it holds no minimizer. Says whether every search has finished.
    fn narrow(&self, eval: &mut Evaluators, (sides, lower): &mut Bounded, best: &mut Incumbent) -> Option<bool> {
        let count = self.groups.all.len() as f64;
        let posed =
            self.posed(eval, sides, best, FINER * (best.value() - *lower).max(CLOSE_ENOUGH * best.value()) / count);
        let (mut leasts, mut point, mut is_finished) =
            (Vec::new(), sides.iter().map(|side| side.middle()).collect::<Vec<_>>(), true);
        for ((problem, offset), group) in posed.iter().zip(&self.groups.all) {
            let found = self.search.run(problem.clone(), &[(problem.search_box(), 0.0)], Incumbent::NONE, None);
            (found.lower() < f64::INFINITY).then_some(())?;
            leasts.push(found.lower().add_down(-offset));
            members(group.own).for_each(|i| point[i] = found.best.point().get(i).copied().unwrap_or(point[i]));
            self.groups
                .shared
                .iter()
                .filter(|_| leasts.len() == 1)
                .for_each(|&i| point[i] = found.best.point().get(i).copied().unwrap_or(point[i]));
            is_finished &= found.is_finished;
        }
        self.fit.local_search().follow(eval, point, true, false, best);
        let total = leasts.iter().fold(0.0, |sum, &least| sum.add_down(least));
        *lower = lower.max(total);
        let slack = Some(best.value().add_up(-total)).filter(|_| *lower <= best.value())?;
        for ((problem, offset), least) in posed.into_iter().zip(leasts).filter(|_| slack.is_finite() && is_finished) {
            // No answer takes this as its upper bound.
            let level = Incumbent::certified(least.add_up(slack).add_up(offset), best.point().to_vec());
            let loss = COVER_LOSS * slack.min(best.value() / count);
            let hull = self.search.run(problem, &[(sides.clone(), 0.0)], level, Some(loss)).hull()?;
            *sides = sides.iter().zip(hull).map(|(side, own)| side.intersect(own)).collect::<Option<_>>()?;
        }
        Some(is_finished && slack.is_finite())
    }
}

/// Boxes that hold every minimizer.
pub fn narrowed(fit: &Fit, groups: &Groups, eval: &mut Evaluators, best: &mut Incumbent) -> Vec<Bounded> {
    let pass = GroupPass { fit, groups, search: SideSearch { resources: fit.resources, most_work: MOST_WORK } };
    let (mut waiting, mut done, root) =
        (vec![(fit.squares.scale.root.clone(), 0f64)], Vec::new(), &fit.squares.scale.root);
    for _ in (0..MOST_SLICES).take_while(|_| fit.resources.limits.passed().is_none()) {
        waiting.sort_by(|a, b| b.1.total_cmp(&a.1));
        let Some(mut slice) = waiting.pop() else { break };
        let before = slice.clone();
        let outcome = pass.narrow(eval, &mut slice, best);
        let Some(is_finished) = outcome else { continue };
        let (sides, lacks) = (&slice.0, best.value() - slice.1);
        let share = |i: usize| sides[i].width() / root[i].width().min(f64::MAX);
        let widest = groups
            .shared
            .iter()
            .copied()
            .filter(|&i| can_split(sides[i]))
            .max_by(|&a, &b| share(a).total_cmp(&share(b)));
        let has_gained = groups.shared.iter().any(|&i| sides[i].width() < SHRUNK * before.0[i].width())
            || lacks < 2.0 * FINER * (best.value() - before.1);
        let mut is_convex = || {
            lacks <= NEARLY_CLOSE * best.value() && fit.isolation().prover().only_minimizer(eval, sides, best).is_some()
        };
        let is_convex = is_finished && is_convex();
        match widest {
            _ if !is_finished || is_convex || lacks <= CLOSE_ENOUGH * best.value() => done.push(slice),
            _ if has_gained => waiting.push(slice),
            Some(i) => {
                let (mut other, at) = (slice.clone(), cut(sides[i]));
                (slice.0[i].hi, other.0[i].lo) = (at, at);
                waiting.extend([slice, other]);
            }
            None => done.push(slice),
        }
    }
    done.append(&mut waiting);
    done
}
