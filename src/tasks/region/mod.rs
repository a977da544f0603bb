//! The set of all parameters that agree with the data or obey constraints, as a task for the search.

mod agreement;
mod confidence;
mod examine;
mod judge;
mod paving;
mod solve;
mod stages;
#[cfg(test)]
mod tests;

pub use confidence::of_confidence;
pub use solve::solve;

use super::fit::Model;
use super::keeper::Resumable;
use super::rowwise::Rowwise;
use super::run::Means;
use super::scale::Scale;
use crate::eval::{Batch, Evaluators, Lines, Network, Rows, cpu};
use crate::formula::{Binary, Node, Op};
use crate::interval::Interval;
use crate::problem::rules::{Rule, Rules};
use crate::problem::table::Data;
use crate::problem::{Criterion, Problem};
use crate::search::{Cell, Incumbent, Job, Pace, Tally, Task};
use agreement::Agreement;
use judge::{Finding, Judge};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// It has not been judged as it is.
    Open,
    /// It is proved to lie in the set.
    Inner,
    /// It is undecided, and is best split along this side.
    Boundary { side: u8 },
    /// It is undecided, and splitting would not help or is not allowed.
    Stuck,
}

#[derive(Clone, Copy, Debug)]
pub struct Memo {
    pub state: State,
    /// Points of the cell are in the set if this side lies in this range.
    slab: Option<(u8, Interval)>,
    /// How often it may still be split in this stage.
    credit: u8,
    /// Whether 32 bits no longer resolve it.
    on_cpu: bool,
}

pub struct Worker {
    evaluators: Evaluators,
    batch: Batch,
    lines: Vec<Lines>,
    findings: Vec<Finding>,
    judge: Judge,
}

pub struct Region<'a> {
    problem: &'a Problem,
    means: Means<'a>,
    rules: Rules,
    scale: Scale,
    /// The constraints, and then the data.
    agreements: Vec<Agreement<'a>>,
    /// The constraints again, for propagation.
    network: Option<Network>,
    /// The sum of squares, for the monotonicity test.
    squares: Option<Model<'a>>,
    /// The parameters that some formula uses, and those that count for the volume.
    used: Vec<usize>,
    free: Vec<usize>,
    stages: stages::Stages,
}

impl<'a> Region<'a> {
    fn new(problem: &'a Problem, means: Means<'a>) -> Self {
        let (rules, n, mut graph) = (problem.settings.rules, problem.parameters.len(), problem.graph.clone());
        let (nodes, goals): (Vec<Node>, Vec<Interval>) = problem.conditions.iter().map(|c| (c.node, c.goal)).unzip();
        let mut agreements = Vec::from_iter((!nodes.is_empty()).then(|| {
            let (data, affine) = (Data { lines: vec![0], ..Data::default() }, rules.has(Rule::Affine));
            Agreement::within(
                problem,
                &nodes,
                Rowwise::of_formulas(&mut graph, &nodes, &data, affine),
                goals.iter().map(|&goal| [goal; 2]).collect(),
            )
        }));
        agreements
            .extend(problem.criterion.as_ref().map(|criterion| Agreement::with_data(problem, criterion, means.limits)));
        let used = nodes.iter().fold(problem.used_parameters(), |set, &node| set | graph.parameters(node));
        let squares = (rules.has(Rule::Monotonicity) && problem.criterion.is_some()).then(|| {
            let mut host = cpu::new(means.devices.simd, means.devices.busy.clone());
            Model::new(problem, &mut graph, &Rows::new(&problem.data), &mut *host, means.limits)
        });
        let is_point = |goal: &[Interval; 2]| goal[0].width() == 0.0;
        let is_flat = problem.conditions.iter().any(|c| c.is_equation())
            || matches!(&problem.criterion, Some(Criterion::Errors { columns, .. }) if columns.is_empty())
                && agreements.last().is_some_and(|data| {
                    data.goals.iter().filter(|goal| is_point(goal)).count() > problem.settings.outliers
                });
        Self {
            problem,
            means,
            rules,
            scale: Scale::of(problem),
            agreements,
            network: (!nodes.is_empty() && rules.has(Rule::Propagate))
                .then(|| Network::new(&graph, &nodes, n, nodes.len(), 0)),
            squares,
            used: crate::formula::members(used).collect(),
            free: (0..n).filter(|&i| !problem.parameters[i].is_fixed()).collect(),
            stages: stages::Stages::new(problem, is_flat),
        }
    }
}

impl Resumable for Region<'_> {
    fn revive(&self, sides: Vec<Interval>, is_inner: bool) -> Cell<Memo> {
        Cell::new(
            sides,
            0.0,
            Memo { state: if is_inner { State::Inner } else { State::Open }, slab: None, credit: 0, on_cpu: false },
        )
    }

    fn is_inner(memo: &Memo) -> bool {
        memo.state == State::Inner
    }
}

/// Whether any of the formulas has an operation of this kind on parameters.
fn uses(problem: &Problem, formulas: &[Node], kind: Binary) -> bool {
    let graph = &problem.graph;
    graph
        .needed(formulas, |_| false)
        .into_iter()
        .any(|node| matches!(graph.op(node), Op::Binary(binary, ..) if binary == kind))
}

impl Task for Region<'_> {
    type Memo = Memo;
    type Worker = Worker;

    fn worker(&self) -> Worker {
        let (batch, lines, findings, judge) = Default::default();
        Worker { evaluators: Evaluators::new(self.means.devices), batch, lines, findings, judge }
    }

    fn pace(&self) -> Pace {
        let rows = self.problem.data.rows().max(1);
        let pace = match self.means.devices.gpu() {
            Some(_) => {
                Pace { batch: ((1 << 18) / rows).clamp(1, 4096), jobs: self.means.threads.max(2), budget: 200_000_000 }
            }
            None => Pace { batch: (4096 / rows).clamp(1, 16), jobs: self.means.threads.max(32), budget: 20_000_000 },
        };
        Pace { batch: self.problem.settings.batch.unwrap_or(pace.batch), ..pace }
    }

    fn examine(&self, worker: &mut Worker, cells: &mut [Cell<Memo>], job: &mut Job) {
        for (group, on_gpu) in self.means.by_device(cells, |memo| memo.on_cpu) {
            self.judge(worker, group, on_gpu, job);
        }
    }

    fn conclude(&self, _: &mut Worker, _: &mut Job) {}

    fn begin_round(&mut self, _: &mut Worker, _: &Incumbent, tally: &Tally) {
        self.means.escalate(tally);
        self.stages.tally = *tally;
    }

    fn review(&mut self, _: &mut Worker, settled: &mut Vec<Cell<Memo>>, _: &mut Job) {
        self.next_stage(settled);
    }
}
