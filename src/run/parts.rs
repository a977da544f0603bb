//! Problems that fall into parts with no parameter in common. Each part has a search of its own.

use super::checkpointer::{Resumable, SearchLayout};
use super::progress::ProgressLog;
use super::resources::Resources;
use crate::answer::{Progress, Solution};
use crate::checkpoint::{Key, SavedSearch};
use crate::error::Result;
use crate::formula::{Graph, Node, Term};
use crate::interval::Interval;
use crate::problem::{Condition, Parameter, Problem};
use crate::search::{Limit, Limits, SearchOf, Task};
use crate::setup;
use crate::tally::Tally;
use rayon::prelude::*;

/// Beyond this many combinations of the parts' solutions, or this many sides in all, some parts
/// are reported as their hull.
const MOST_SOLUTIONS: usize = 100_000;
const MOST_SIDES: usize = 2_000_000;
pub const TOO_MANY: &str = "the solutions are too many to list, so some boxes are hulls of several";

/// The problem in the parameters `variables` alone, with these formulas of `graph`, which extends its own.
pub fn restricted(
    problem: &Problem,
    graph: &Graph,
    objective: Node,
    conditions: &[Condition],
    variables: &[usize],
) -> Problem {
    let ends = variables.iter().flat_map(|&i| problem.parameters[i].ends);
    let roots: Vec<Node> = conditions.iter().map(|condition| condition.node).chain([objective]).chain(ends).collect();
    let (graph, roots) = graph.extract(&roots, variables);
    let with_ends = |(&i, &ends): (&usize, &[Node; 2])| Parameter { ends, ..problem.parameters[i].clone() };
    let parameters = variables.iter().zip(roots[conditions.len() + 1..].as_chunks().0).map(with_ends).collect();
    Problem {
        objective: roots[conditions.len()],
        conditions: conditions.iter().zip(roots).map(|(condition, node)| Condition { node, ..*condition }).collect(),
        ..Problem::bare(problem.kind, graph, parameters, problem.settings.clone())
    }
}

/// What belongs to one part.
#[derive(Clone, Default)]
struct Group {
    terms: Vec<Term>,
    conditions: Vec<Condition>,
    variables: Vec<usize>,
}

/// Each part and its parameters. Their objectives add up to `objective`. Parameters that nothing
/// uses, and formulas without parameters, go to the first part.
pub fn split(
    problem: &Problem,
    graph: &mut Graph,
    objective: Node,
    conditions: &[Condition],
    wanted: bool,
) -> Vec<(Problem, Vec<usize>)> {
    let (n, terms) = (problem.parameters.len(), graph.terms(objective));
    let roots: Vec<Node> =
        terms.iter().map(|term| term.node).chain(conditions.iter().map(|condition| condition.node)).collect();
    let (numbers, of_roots) = graph.groups(&roots, n);
    let count = numbers.iter().max().map_or(1, |last| last + 1);
    if count == 1 || !wanted {
        let all: Vec<usize> = (0..n).collect();
        return vec![(restricted(problem, graph, objective, conditions, &all), all)];
    }
    let mut groups = vec![Group::default(); count];
    let mut of_roots = of_roots.into_iter().map(Option::unwrap_or_default);
    for (term, group) in terms.into_iter().zip(&mut of_roots) {
        groups[group].terms.push(term);
    }
    for (&condition, group) in conditions.iter().zip(of_roots) {
        groups[group].conditions.push(condition);
    }
    for (i, group) in numbers.into_iter().enumerate() {
        groups[group].variables.push(i);
    }
    let part = |Group { terms, conditions, variables }| {
        let objective = graph.sum_of(terms);
        (restricted(problem, graph, objective, &conditions, &variables), variables)
    };
    groups.into_iter().map(part).collect()
}

pub struct Part<T: Task> {
    pub task: T,
    pub search: SearchOf<T>,
    /// Why its search last stopped; nothing if it has finished.
    pub limit: Option<Limit>,
    layout: SearchLayout,
}

/// A part for each problem of [`split`], from the checkpoint if there is one.
pub fn start<'a, T: Resumable>(
    problems: &'a [(Problem, Vec<usize>)],
    resources: Resources,
    begin: impl Fn(&'a Problem) -> (T, SearchOf<T>),
) -> Result<Vec<Part<T>>> {
    let part = |(at, (problem, variables)): (usize, &'a (Problem, Vec<usize>))| {
        let ((task, mut search), layout) = (begin(problem), SearchLayout::of(Key::Part(at), variables.clone()));
        resources.restore(&layout, &task, &mut search)?;
        Ok(Part { task, search, limit: Some(Limit::Boxes), layout })
    };
    problems.iter().enumerate().map(part).collect()
}

impl<T: Resumable> Part<T> {
    fn save(&self) -> (Key, SavedSearch) {
        self.layout.save::<T>(&self.search)
    }

    /// Whether it is proved to hold no solution, so that the whole has none.
    pub fn is_empty(&self) -> bool {
        self.search.best.value().is_infinite() && self.search.cells().next().is_none()
    }
}

pub fn total_tally<T: Task>(parts: &[Part<T>]) -> Tally {
    let mut total = Tally::default();
    parts.iter().for_each(|part| total += part.search.tally);
    total
}

impl Progress {
    /// That of two parts together.
    pub fn and(self, other: Self) -> Self {
        let finite = |x: Interval| Interval::new(x.lo.min(f64::MAX), x.hi);
        Self {
            objective: finite(self.objective) + finite(other.objective),
            cleared: 1.0 - (1.0 - self.cleared) * (1.0 - other.cleared),
            boxes: self.boxes + other.boxes,
            ..self
        }
    }
}

pub fn progress<'a, T: Task + 'a>(parts: impl IntoIterator<Item = &'a Part<T>>) -> Progress {
    parts.into_iter().map(|part| Progress::of(&part.search)).fold(Progress::NONE, Progress::and)
}

/// Gives each unfinished part up to `boxes` more. Returns the user's limit, if one was reached.
///
/// A turn of few boxes goes to many parts at once. A longer one has all threads to itself.
pub fn take_turns<T: Resumable + Send>(
    parts: &mut [Part<T>],
    boxes: u64,
    resources: Resources,
    mut note: impl FnMut(&dyn Fn() -> Progress),
) -> Option<Limit> {
    let open = parts.iter().filter(|part| part.limit.is_some()).count() as u64;
    let share = resources.limits.boxes.saturating_sub(total_tally(parts).boxes).div_ceil(open.max(1));
    let bytes = (open > 1).then(|| resources.limits.memory(u64::MAX) / open).or(resources.limits.bytes);
    let limits = |part: &Part<T>| Limits {
        boxes: part.search.tally.boxes.saturating_add(boxes.min(share)),
        bytes,
        ..resources.limits
    };
    let pool = (open >= 16 && resources.threads > 1 && boxes <= FIRST_TURN)
        .then(|| rayon::ThreadPoolBuilder::new().num_threads(resources.threads).build().ok());
    if let Some(pool) = pool.flatten() {
        let open = parts.par_iter_mut().filter(|part| part.limit.is_some());
        pool.install(|| {
            open.for_each(|part| {
                let limits = limits(part);
                part.limit = part.search.run(&mut part.task, limits, 1, |_| {})
            })
        });
    } else {
        for at in 0..parts.len() {
            let (before, [part, after @ ..]) = parts.split_at_mut(at) else { break };
            if part.limit.is_some() {
                let (limits, others) = (limits(part), || progress(before.iter().chain(&*after)));
                part.limit = part.search.run(&mut part.task, limits, resources.threads, |search| {
                    note(&|| others().and(Progress::of(search)));
                    let all = || before.iter().chain(&*after).map(Part::save).chain([part.layout.save::<T>(search)]);
                    resources.save(false, all);
                });
            }
        }
    }
    let spent = total_tally(parts).boxes >= resources.limits.boxes;
    parts.iter().filter_map(|part| part.limit).find(|&limit| limit != Limit::Boxes || spent)
}

/// The boxes of each part's first turn.
pub const FIRST_TURN: u64 = 20_000;

/// Searches until every part has finished, one is empty, or a limit is reached. `between` is
/// called on each part that its first turn did not finish. `view` turns progress into the user's terms.
pub fn finish<T: Resumable + Send>(
    parts: &mut [Part<T>],
    resources: Resources,
    log: &mut ProgressLog,
    view: impl Fn(Progress) -> Progress,
    mut between: impl FnMut(&mut Part<T>),
) -> Option<Limit> {
    setup::end();
    let mut boxes = FIRST_TURN;
    loop {
        let limit = take_turns(parts, boxes, resources, |progress| log.note(|| view(progress())));
        let is_done =
            !resources.is_shard() && parts.iter().any(Part::is_empty) || parts.iter().all(|part| part.limit.is_none());
        resources.save(is_done || limit.is_some(), || parts.iter().map(Part::save));
        if is_done || limit.is_some() {
            return limit.filter(|_| !is_done);
        }
        parts.iter_mut().filter(|part| part.limit.is_some() && boxes == FIRST_TURN).for_each(&mut between);
        boxes = boxes.saturating_mul(4);
    }
}

/// Every combination of one solution from each part, as far as they fit. Says whether they did.
pub fn combine(mut parts: Vec<(Vec<Solution>, &[usize])>) -> (Vec<Solution>, bool) {
    let n = parts.iter().map(|(_, variables)| variables.len()).sum();
    let (mut all, mut whole) = (vec![Solution { sides: vec![Interval::ENTIRE; n], unique: true }], true);
    parts.sort_by_key(|(solutions, _)| solutions.len());
    for (mut solutions, variables) in parts {
        if all.len() > 1 && all.len() * solutions.len() > MOST_SOLUTIONS.min(MOST_SIDES / n) {
            let side =
                |i: usize| solutions.iter().map(|solution| solution.sides[i]).reduce(Interval::hull).expect("several");
            (solutions, whole) =
                (vec![Solution { sides: (0..variables.len()).map(side).collect(), unique: false }], false);
        }
        let count = all.len();
        (1..solutions.len()).for_each(|_| all.extend_from_within(..count));
        all.truncate(count * solutions.len());
        for (group, own) in all.chunks_mut(count.max(1)).zip(&solutions) {
            for solution in group {
                variables.iter().zip(&own.sides).for_each(|(&i, &side)| solution.sides[i] = side);
                solution.unique &= own.unique;
            }
        }
    }
    (all, whole)
}
