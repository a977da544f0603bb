//! Runs the search for a region, and puts its answer together.

use super::{Region, paving};
use crate::checkpoint::Key;
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::problem::options::Order;
use crate::problem::rules::{Rule, Rules};
use crate::problem::{Criterion, Problem};
use crate::search::{Job, Limit, Search};
use crate::tasks::best::put_best_first;
use crate::tasks::envelope::envelopes;
use crate::tasks::keeper::{Layout, Resumable};
use crate::tasks::rowwise::Rowwise;
use crate::tasks::run::{Log, Means, listed};
use crate::tasks::tree::Tree;
use crate::tasks::{Answer, Progress, Status, preview};

pub fn solve(problem: &Problem, means: Means, log: Log) -> Result<Answer> {
    pave(problem, means, log, vec![problem.search_box()], Job::first())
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
pub(super) fn pave(
    problem: &Problem,
    means: Means,
    mut log: Log,
    boxes: Vec<Vec<Interval>>,
    start: Job,
) -> Result<Answer> {
    check(problem)?;
    let (mut task, settings) = (Region::new(problem, means), &problem.settings);
    let flow = task
        .agreements
        .iter()
        .find_map(|data| if let Rowwise::Flow(flow) = &data.formulas { Some(flow) } else { None });
    preview::check(problem, flow.is_some_and(|flow| flow.is_cooperative()))?;
    task.stages.start_at(start.tally.work);
    // No cell is better than another, and going deep takes the least memory.
    let order = Some(settings.order).filter(|&order| order != Order::Best).unwrap_or(Order::Depth);
    let mut search = Search::new(task.revive(problem.search_box(), false), order, start);
    search.replace(boxes.into_iter().map(|sides| task.revive(sides, false)));
    let view = |now: Progress| Progress { objective: Interval::ENTIRE, ..now };
    let layout = Layout::of(
        if settings.confidence.is_some() { Key::Confidence } else { Key::Paving },
        0..problem.parameters.len(),
    );
    let limit = means.search(&layout, &mut task, &mut search, |search| log.note(|| view(Progress::of(search))))?;
    if means.is_shard() {
        return Ok(log.of_shard(problem, means.devices));
    }
    let (mut paving, last, tally) = (task.paving(search.cells()), view(Progress::of(&search)), search.tally);
    drop(search);
    let (Interval { lo: inner, hi: outer }, is_empty) = (paving.volume, paving.is_inner.is_empty());
    let is_met = outer.is_finite() && outer - inner <= task.stages.gap * outer;
    let limit = limit.or(settings.box_width.map(|_| Limit::Width)).filter(|_| !is_met);
    let mut answer = log.answer(problem, means.devices, last, tally, limit);
    answer.status = match limit {
        _ if is_empty => Status::Infeasible,
        None if !is_met => Status::Precision,
        _ => answer.status,
    };
    if !is_empty {
        let tree = Tree::new(&paving.sides, problem.parameters.len());
        answer.solutions = paving::parts(&paving, &tree);
        put_best_first(&task.scale, &mut answer.solutions, &mut [], false);
        // The enclosures of an ODE grow quickly with a hull, so it needs more of them.
        let work = if problem.ode.is_some() {
            (tally.work / 3).clamp(300_000_000, 3_000_000_000)
        } else {
            (tally.work / 16).clamp(2_000_000, 300_000_000)
        };
        answer.envelopes = envelopes(problem, means, &tree, work);
        paving.clusters = paving::few_boxes(&tree);
    }
    task.trim_envelopes(&mut answer);
    paving.level = if let Some(Criterion::Level(level)) = problem.criterion { Some(level) } else { None };
    answer.paving = Some(paving);
    answer.warnings = task.warnings(&answer, tally.undefined > 0);
    Ok(answer)
}

impl Region<'_> {
    /// In the set, a right side is within the error bound of its left side.
    fn trim_envelopes(&self, answer: &mut Answer) {
        let (problem, data) = (self.problem, &self.problem.data);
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

    fn warnings(&self, answer: &Answer, undefined: bool) -> Vec<String> {
        let (problem, paving) = (self.problem, answer.paving.as_ref().expect("it is a region"));
        let trouble = |data: &super::Agreement| {
            if let Rowwise::Flow(flow) = &data.formulas { flow.trouble.warning() } else { None }
        };
        let mut warnings: Vec<String> = self.agreements.iter().filter_map(trouble).collect();
        let why = match (answer.status, &problem.criterion) {
            (Status::Infeasible, None) => "no point of the search box obeys the constraints",
            (Status::Infeasible, Some(Criterion::Level(_))) => {
                "the model is wrong, or the bound on the sum of squares or the ranges are too tight; [fit] finds the least sum"
            }
            (Status::Infeasible, _) => {
                "the model is wrong, or the error bound or the ranges are too tight; `outliers` allows for a few bad rows"
            }
            (Status::Precision, _) if !warnings.is_empty() => "",
            (Status::Precision, _) if paving.volume.hi.is_infinite() => {
                "the set may have an infinite volume; finite ranges would settle it"
            }
            (Status::Precision, _) if paving.inner_hull.is_none() => {
                "no box could be proved inside: the set may have no volume, or be empty. The boundary boxes cover it"
            }
            (Status::Precision, _) => {
                "finer boxes no longer help: rounding, the errors of columns or the edge of a domain keep the volumes apart; a larger --volume-gap would be met"
            }
            _ => "",
        };
        warnings.extend((!why.is_empty()).then(|| why.into()));
        warnings.extend(
            undefined.then(|| "a formula is undefined on a part of the search box, which is not in the set".into()),
        );
        let is_cut_off = |&i: &usize| {
            paving.inner_hull.as_ref().is_some_and(|hull| {
                hull[i].lo <= problem.parameters[i].low.hi || hull[i].hi >= problem.parameters[i].high.lo
            })
        };
        let cut_off: Vec<usize> = self.free.iter().copied().filter(is_cut_off).collect();
        if !cut_off.is_empty() && problem.criterion.is_some() {
            warnings.push(format!(
                "the set reaches the end of the range of {}, and may go on beyond it",
                listed(&answer.names, &cut_off)
            ));
        }
        warnings
    }
}
