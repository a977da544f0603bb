//! Narrows a global fit by searching each of its groups alone.
//!
//! The sum of the groups' least values bounds the whole from below, and the best value less those of
//! the others bounds each group from above. Alone, each group pulls the shared parameters its own
//! way. So each is tilted by its slope at the best point: the tilts cancel in the sum, and leave
//! every group level there. What gap remains is closed by halving the shared parameters.

use super::proof::group_sum::GroupSum;
use super::proof::groups::{Groups, Tilt};
use super::side_search::{Bounded, Found, SideSearch};
use super::task::Fit;
use crate::eval::Evaluators;
use crate::interval::{Interval, Lanes};
use crate::problem::{Problem, split_between_integers};
use crate::run::resources::Resources;
use crate::search::{Incumbent, Limit, Limits, can_split, cut};
use crate::tally;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// The boxes of shared parameters that are searched, if the search of the whole takes those that are left.
const MOST_SLICES: usize = 200;
/// One group may then take this much work in one of them.
const MOST_WORK: u64 = 4_000_000_000;
/// It may take this much for what only narrows the boxes, if no other search follows.
const MOST_WORK_FOR_DIGITS: u64 = 100_000_000;
/// A group with no more rows is searched by one thread of the CPU, beside others.
const FEW_ROWS: usize = 1000;
/// The limit on boxes is looked at after this many groups. Covers go in this many batches, each of which
/// narrows the slice for the next.
const MOST_AT_ONCE: usize = 64;
const BATCHES: usize = 3;
/// A slice is done once its bound is within this share of the best value.
const CLOSE_ENOUGH: f64 = 1e-9;
/// From this share on, it is also done if it is proved to hold one local minimizer.
const NEARLY_CLOSE: f64 = 1e-3;
/// Groups are bounded to this share of what the slice's bound lacked before, and covered in cells that lose this share of what it lacks after.
const FINER: f64 = 0.02;
const COVER_LOSS: f64 = 0.5;
/// They lose less than that down to the value of an average group, but count on no less than this share of it.
const FINEST_COVER: f64 = 0.2;
/// A slice is searched again, before any cover, once the best value has fallen to this share.
const MUCH_BETTER: f64 = 0.9;
/// A tilt adds a constant to a group, which slows its search. It may be this many times the best value.
const STEEPEST: f64 = 2.0;
/// A slice whose shared sides have shrunk to this share is searched again before it is halved.
const SHRUNK: f64 = 0.6;

/// What the pass needs of the whole fit.
pub trait Whole {
    /// Searches downhill from a point, and offers the result.
    fn follow(&self, eval: &mut Evaluators, point: Vec<f64>, best: &mut Incumbent);

    fn has_one_minimizer(&self, eval: &mut Evaluators, sides: &[Interval], best: &mut Incumbent) -> bool;

    /// If no search follows, the gap that the pass itself must close, and the part of it that rounding leaves.
    fn gaps(&self, eval: &mut Evaluators, best: &Incumbent) -> Option<[f64; 2]>;
}

impl Whole for Fit<'_> {
    fn follow(&self, eval: &mut Evaluators, point: Vec<f64>, best: &mut Incumbent) {
        self.local_search().follow(eval, point, true, false, best);
    }

    fn has_one_minimizer(&self, eval: &mut Evaluators, sides: &[Interval], best: &mut Incumbent) -> bool {
        self.isolation().prover().only_minimizer(eval, sides, best).is_some()
    }

    fn gaps(&self, _: &mut Evaluators, _: &Incumbent) -> Option<[f64; 2]> {
        None
    }
}

pub struct GroupPass<'a, 'p> {
    sum: &'a GroupSum<'p>,
    whole: &'a dyn Whole,
    resources: Resources<'a>,
    /// For small groups, which gain nothing from a GPU or from threads of their own, and go side by side.
    pool: Option<ThreadPool>,
}

/// A little more than `sides`, since a problem's ends are decimals.
fn within(problem: &Problem, sides: &[Interval], start: &[f64]) -> Problem {
    let wider: Vec<Interval> = sides.iter().map(|side| Interval::new(side.lo.next_down(), side.hi.next_up())).collect();
    let start: Vec<f64> = start.iter().zip(sides).map(|(x, side)| x.max(side.lo).min(side.hi)).collect();
    problem.within(&wider, (!start.is_empty()).then_some(&start))
}

impl<'a, 'p> GroupPass<'a, 'p> {
    pub fn new(sum: &'a GroupSum<'p>, whole: &'a dyn Whole, resources: Resources<'a>) -> Self {
        let are_small = sum.groups.all.iter().all(|group| group.problem.data.rows() <= FEW_ROWS);
        let pool = are_small.then(|| ThreadPoolBuilder::new().num_threads(resources.threads).build().ok()).flatten();
        Self { sum, whole, resources, pool }
    }

    /// The limit that has been reached, if any.
    pub fn limit(&self) -> Option<Limit> {
        self.resources
            .limits
            .passed()
            .or((tally::so_far().boxes >= self.resources.limits.boxes).then_some(Limit::Boxes))
    }

    /// Runs a search for each of some groups.
    fn search_each(
        &self,
        groups: &[usize],
        most_work: u64,
        run: impl Fn(&SideSearch, usize) -> Found + Sync,
    ) -> Vec<Found> {
        let Some(pool) = &self.pool else {
            return groups.iter().map(|&at| run(&SideSearch { resources: self.resources, most_work }, at)).collect();
        };
        let (devices, limits, mut all) = (self.resources.devices.without_gpus(), self.resources.limits, Vec::new());
        for batch in groups.chunks(MOST_AT_ONCE) {
            let limits = Limits { boxes: limits.boxes.saturating_sub(tally::so_far().boxes), ..limits };
            let alone = |&at: &usize| {
                let resources = Resources { devices: &devices, limits, threads: 1, checkpointer: None };
                tally::measure(|| run(&SideSearch { resources, most_work }, at))
            };
            for (found, own) in pool.install(|| batch.par_iter().with_max_len(1).map(alone).collect::<Vec<_>>()) {
                tally::add(own);
                all.push(found);
            }
        }
        all
    }

    fn tilts(&self, eval: &mut Evaluators, point: &[f64]) -> Option<Vec<Tilt>> {
        let normals = self.sum.normals(eval, point);
        let gradients: Vec<Vec<f64>> =
            normals.iter().map(|normal| normal.slope.iter().map(|half| 2.0 * half).collect()).collect();
        gradients.iter().flatten().all(|x| x.is_finite()).then(|| Tilt::balanced(self.sum.groups, &gradients, point))
    }

    /// Each group over a slice, with the constant that has been added to it.
    fn posed(&self, eval: &mut Evaluators, sides: &[Interval], best: &Incumbent, gap: f64) -> Vec<(Problem, f64)> {
        let Groups { all, shared } = self.sum.groups;
        let tilts = (best.value().is_finite() && !shared.is_empty()).then(|| self.tilts(eval, best.point())).flatten();
        let magnitudes: Vec<f64> =
            tilts.iter().flatten().zip(all).map(|(tilt, group)| tilt.magnitude(&group.share_of(sides))).collect();
        let tilts = tilts.filter(|_| magnitudes.iter().all(|&magnitude| magnitude <= STEEPEST * best.value()));
        let posed = |at: usize| {
            let (group, mut offset) = (&all[at], 0.0);
            let mut problem = within(&group.problem, &group.share_of(sides), &group.share_of(best.point()));
            if let Some(tilts) = &tilts {
                offset = (2.0 * magnitudes[at]).max(f64::MIN_POSITIVE);
                tilts[at].subtract_from(&mut problem, offset);
            }
            (problem.settings.rel_gap, problem.settings.abs_gap) =
                if gap.is_finite() { (0.0, Some(gap)) } else { (FINER, None) };
            (problem, offset)
        };
        (0..all.len()).map(posed).collect()
    }

    /// Each group's best point, with the median of what they make of each shared parameter.
    fn joined(&self, sides: &[Interval], found: &[Found]) -> Vec<f64> {
        let mut values = vec![Vec::new(); sides.len()];
        for (group, found) in self.sum.groups.all.iter().zip(found) {
            group.parameters.iter().zip(found.best.point()).for_each(|(&i, &x)| values[i].push(x));
        }
        let median = |(mut own, side): (Vec<f64>, &Interval)| {
            own.sort_by(f64::total_cmp);
            own.get(own.len() / 2).map_or(side.middle(), |x| x.clamp(side.lo, side.hi))
        };
        values.into_iter().zip(sides).map(median).collect()
    }

    /// The gap to which slices are closed.
    fn close_enough(&self, eval: &mut Evaluators, best: &Incumbent) -> f64 {
        let [wanted, rounding] = self.whole.gaps(eval, best).unwrap_or([f64::INFINITY, 0.0]);
        (CLOSE_ENOUGH * best.value()).min(wanted).max(rounding)
    }

    /// Raises a slice's bound and narrows it. Nothing if it holds no minimizer. Says whether every search has finished.
    fn narrow(&self, eval: &mut Evaluators, (sides, lower): &mut Bounded, best: &mut Incumbent) -> Option<bool> {
        let (groups, count) = (&self.sum.groups.all, self.sum.groups.all.len() as f64);
        let gap = FINER * (best.value() - *lower).max(self.close_enough(eval, best)) / count;
        let (posed, before) = (self.posed(eval, sides, best, gap), best.value());
        let [for_bounds, for_covers] = match self.whole.gaps(eval, best) {
            None => [MOST_WORK; 2],
            Some([wanted, _]) if best.value() - *lower <= wanted => [MOST_WORK_FOR_DIGITS; 2],
            Some(_) => [u64::MAX, MOST_WORK_FOR_DIGITS],
        };
        let bound = |search: &SideSearch, at: usize| {
            let problem = &posed[at].0;
            search.run(problem.clone(), &[(problem.search_box(), 0.0)], Incumbent::NONE, None)
        };
        let places = Vec::from_iter(0..groups.len());
        let found = self.search_each(&places, for_bounds, bound);
        found.iter().all(|found| found.lower() < f64::INFINITY).then_some(())?;
        let leasts: Vec<f64> =
            found.iter().zip(&posed).map(|(found, (_, offset))| found.lower().add_down(-offset)).collect();
        self.whole.follow(eval, self.joined(sides, &found), best);
        let total = leasts.iter().fold(0.0, |sum, &least| sum.add_down(least));
        *lower = lower.max(total);
        let slack = Some(best.value().add_up(-total)).filter(|_| *lower <= best.value())?;
        if !(slack.is_finite() && found.iter().all(|found| found.is_finished)) {
            return Some(false);
        }
        // Tilts from the new best point will leave far less to cover.
        if best.value() < MUCH_BETTER * before {
            return Some(true);
        }
        let (loss, point) = (COVER_LOSS * slack.min(best.value() / count).max(FINEST_COVER * slack), best.point());
        for batch in places.chunks(places.len().div_ceil(BATCHES)).take_while(|_| self.limit().is_none()) {
            let cover = |search: &SideSearch, at: usize| {
                let (problem, offset) = &posed[at];
                // No answer takes this as its upper bound.
                let level = Incumbent::certified(leasts[at].add_up(slack).add_up(*offset), groups[at].share_of(point));
                search.run(problem.clone(), &[(groups[at].share_of(sides), 0.0)], level, Some(loss))
            };
            for (found, &at) in self.search_each(batch, for_covers, cover).iter().zip(batch) {
                for (&i, own) in groups[at].parameters.iter().zip(found.hull()?) {
                    sides[i] = sides[i].intersect(own)?;
                }
            }
        }
        Some(true)
    }

    /// Boxes that hold every minimizer. `watch` is told the bounds on the least value.
    pub fn narrowed(
        &self,
        eval: &mut Evaluators,
        best: &mut Incumbent,
        watch: &mut dyn FnMut(Interval),
    ) -> Vec<Bounded> {
        let (root, shared) = (self.sum.whole.search_box(), &self.sum.groups.shared);
        let (mut waiting, mut done) = (vec![(root.clone(), 0f64)], Vec::<Bounded>::new());
        let most = if self.whole.gaps(eval, best).is_some() { usize::MAX } else { MOST_SLICES };
        for _ in (0..most).take_while(|_| self.limit().is_none()) {
            watch(Interval::new(
                waiting.iter().chain(&done).map(|slice| slice.1).fold(best.value(), f64::min),
                best.value(),
            ));
            waiting.retain(|slice| slice.1 <= best.value());
            waiting.sort_by(|a, b| b.1.total_cmp(&a.1));
            let Some(mut slice) = waiting.pop() else { break };
            let (before, upper) = (slice.clone(), best.value());
            let Some(is_finished) = self.narrow(eval, &mut slice, best) else { continue };
            let (sides, lacks) = (&slice.0, best.value() - slice.1);
            let measure = |i: usize, side: Interval| self.sum.whole.parameters[i].measure(side);
            let share = |i: usize| measure(i, sides[i]) / measure(i, root[i]).min(f64::MAX);
            let widest =
                shared.iter().copied().filter(|&i| can_split(sides[i])).max_by(|&a, &b| share(a).total_cmp(&share(b)));
            let has_gained = shared.iter().any(|&i| sides[i].width() < SHRUNK * before.0[i].width())
                || best.value() < MUCH_BETTER * upper
                || lacks < 2.0 * FINER * (best.value() - before.1);
            let is_convex =
                is_finished && lacks <= NEARLY_CLOSE * best.value() && self.whole.has_one_minimizer(eval, sides, best);
            // Without a best point, only smaller slices can still find one or be discarded.
            let is_stuck = !is_finished && (best.value().is_finite() || most == MOST_SLICES);
            match widest {
                _ if is_stuck || is_convex || lacks.is_finite() && lacks <= self.close_enough(eval, best) => {
                    done.push(slice)
                }
                _ if has_gained => waiting.push(slice),
                Some(i) => {
                    let (mut other, at) = (slice.clone(), cut(sides[i]));
                    [slice.0[i], other.0[i]] = match self.sum.whole.parameters[i].is_integer {
                        true => split_between_integers(other.0[i], at),
                        false => [Interval::new(other.0[i].lo, at), Interval::new(at, other.0[i].hi)],
                    };
                    waiting.extend([slice, other]);
                }
                None => done.push(slice),
            }
        }
        done.append(&mut waiting);
        done.retain(|slice| slice.1 <= best.value());
        done
    }
}

/// Boxes that hold every minimizer of a fit, from which its own search goes on.
pub fn narrowed(fit: &Fit, groups: &Groups, eval: &mut Evaluators, best: &mut Incumbent) -> Vec<Bounded> {
    let sum = GroupSum::new(fit.squares.problem, groups, eval, fit.resources.limits);
    GroupPass::new(&sum, fit, fit.resources).narrowed(eval, best, &mut |_| {})
}
