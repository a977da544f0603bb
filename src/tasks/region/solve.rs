//! Runs the search for a region, and puts its answer together.

use super::proof::paving;
use super::task::Region;
use super::warnings::warnings;
use crate::answer::{Answer, Progress, Status};
use crate::checkpoint::Key;
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::problem::options::Order;
use crate::problem::rules::{Rule, Rules};
use crate::problem::{Criterion, Problem};
use crate::proofs::envelope::envelopes;
use crate::proofs::row_model::RowModel;
use crate::run::best::put_best_first;
use crate::run::checkpointer::{Resumable, SearchLayout};
use crate::run::preview;
use crate::run::progress::ProgressLog;
use crate::run::resources::Resources;
use crate::search::tree::Tree;
use crate::search::{Incumbent, Limit, Search};
use crate::tally::Tally;

pub fn solve(problem: &Problem, resources: Resources, log: ProgressLog) -> Result<Answer> {
    pave(problem, resources, log, vec![problem.search_box()], Tally::default())
}

fn check(problem: &Problem) -> Result<()> {
    let (settings, rules) = (&problem.settings, problem.settings.rules);
    let is_bounded = problem.parameters.iter().all(|parameter| parameter.range().width().is_finite());
    let fault = match () {
        () if rules.has(Rule::Grid) && !(settings.box_width.is_some() && is_bounded) => {
            "the rule `grid` needs --box-width and finite ranges"
        }
        () if !rules.has_any(Rules::of(&[Rule::Affine, Rule::Bound, Rule::Grid])) => {
            "for a region, --rules needs `affine`, `bound` or `grid`"
        }
        () if settings.outliers > 0 && settings.outliers >= problem.data.rows() => {
            "`outliers` must be less than the number of rows"
        }
        () => return Ok(()),
    };
    Err(Error::input(fault))
}

/// The `boxes` hold the set, and overlap at most in their faces.
pub fn pave(
    problem: &Problem,
    resources: Resources,
    mut log: ProgressLog,
    boxes: Vec<Vec<Interval>>,
    start: Tally,
) -> Result<Answer> {
    check(problem)?;
    let (mut task, settings) = (Region::new(problem, resources), &problem.settings);
    let flow = task
        .set
        .constraints
        .iter()
        .find_map(|data| if let RowModel::Flow(flow) = &data.formulas { Some(flow) } else { None });
    preview::check(problem, flow.is_some_and(|flow| flow.is_cooperative()))?;
    task.stages.start_at(start.work);
    // No cell is better than another, and going deep takes the least memory.
    let order = Some(settings.order).filter(|&order| order != Order::Best).unwrap_or(Order::Depth);
    let mut search = Search::new(task.revive(problem.search_box(), false), order, Incumbent::NONE, start);
    search.replace(boxes.into_iter().map(|sides| task.revive(sides, false)));
    let view = |now: Progress| Progress { objective: Interval::ENTIRE, ..now };
    let layout = SearchLayout::of(
        if settings.confidence.is_some() { Key::Confidence } else { Key::Paving },
        0..problem.parameters.len(),
    );
    let limit = resources.search(&layout, &mut task, &mut search, |search| log.note(|| view(Progress::of(search))))?;
    if resources.is_shard() {
        return Ok(log.of_shard(problem, resources.devices));
    }
    let (mut paving, last, tally) = (task.set.paving(search.cells()), view(Progress::of(&search)), search.tally);
    drop(search);
    let (Interval { lo: inner, hi: outer }, is_empty) = (paving.volume, paving.is_inner.is_empty());
    let is_met = outer.is_finite() && outer - inner <= task.stages.gap * outer;
    let limit = limit.or(settings.box_width.map(|_| Limit::Width)).filter(|_| !is_met);
    let mut answer = log.answer(problem, resources.devices, last, tally, limit);
    answer.status = match limit {
        _ if is_empty => Status::Infeasible,
        None if !is_met => Status::Precision,
        _ => answer.status,
    };
    if !is_empty {
        let tree = Tree::new(&paving.sides, problem.parameters.len());
        answer.solutions = paving::parts(problem, &paving, &tree);
        put_best_first(&task.set.scale, &mut answer.solutions, &mut [], false);
        // The enclosures of an ODE grow quickly with a hull, so it needs more of them.
        let work = if problem.ode.is_some() {
            (tally.work / 8).clamp(60_000_000, 1_000_000_000)
        } else {
            (tally.work / 16).clamp(2_000_000, 300_000_000)
        };
        answer.envelopes = envelopes(problem, resources.devices, resources.limits, &tree, work);
        paving.clusters = paving::few_boxes(&tree);
    }
    trim_envelopes(problem, &mut answer);
    paving.level = if let Some(Criterion::Level(level)) = problem.criterion { Some(level) } else { None };
    answer.paving = Some(paving);
    answer.warnings = warnings(&task.set, &answer, tally.undefined > 0);
    Ok(answer)
}

/// In the set, a right side is within the error bound of its left side.
fn trim_envelopes(problem: &Problem, answer: &mut Answer) {
    let data = &problem.data;
    let Some(Criterion::Errors { bounds, columns }) = &problem.criterion else { return };
    for ((envelope, equation), &bound) in answer.envelopes.iter_mut().zip(&problem.equations).zip(bounds) {
        if problem.settings.outliers == 0 && columns.is_empty() && problem.graph.parameters(equation.left) == 0 {
            let cells = data.compute(&problem.graph, &[equation.left, bound, equation.sigma]).0;
            for (row, range) in envelope.rows.iter_mut().enumerate() {
                *range = range.clamp(cells[0][row] + Interval::around(0.0, (cells[1][row] * cells[2][row]).hi));
            }
        }
    }
}
