//! Every root of a system of equations, as a task for the search.

mod doubts;
mod isolate;
mod lift;
mod narrow;
mod newton;
mod review;
mod solve;
mod steer;
#[cfg(test)]
mod tests;

pub use solve::solve;

use super::feasible::Conditions;
use super::keeper::Resumable;
use super::polytope::Polytope;
use super::run::Means;
use super::scale::Scale;
use super::system::Desk;
use crate::eval::{Batch, Circuit, Evaluators, Network, Revision, Stage};
use crate::formula::{Node, Orders};
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::options::Order;
use crate::problem::rules::{Rule, Rules};
use crate::search::{Cell, Incumbent, Job, Pace, Search, Tally, Task};
use newton::Square;
use review::Refinement;

/// What is known of a settled cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Open,
    /// It holds at most one root, and is as tight as it can be. Whether it surely holds one.
    Isolated {
        unique: bool,
    },
    /// It lies near roots that the search does not tell apart.
    Cover,
}

#[derive(Clone, Copy, Debug)]
pub struct Memo {
    state: State,
    /// Whether the cell must be split before it may settle.
    owes_split: bool,
    /// Whether 32 bits no longer resolve it.
    on_cpu: bool,
    /// How often it has gone round again since it was split.
    rounds: u8,
    turns: steer::Turns,
}

pub struct Worker {
    evaluators: Evaluators,
    batch: Batch,
    shaved: Batch,
    spare: Batch,
    polytope: Polytope,
    /// What splitting each side is worth.
    merits: Vec<f64>,
}

impl Worker {
    fn desk(&mut self) -> Desk<'_> {
        Desk { host: &mut *self.evaluators.host, batch: &mut self.spare, work: 0 }
    }
}

pub struct Roots<'a> {
    problem: &'a Problem,
    means: Means<'a>,
    rules: Rules,
    scale: Scale,
    conditions: Conditions,
    /// The conditions, and the numerators of equations that have poles.
    network: Network,
    numerators: Option<Network>,
    /// The conditions again, if they have poles.
    orders: Option<Orders>,
    circuit: Circuit,
    /// The equations that do not follow from others, and the parameters that they decide.
    equations: Vec<usize>,
    unknowns: Vec<usize>,
    /// Whether some parameter has a range, but is in no equation.
    has_idle_parameters: bool,
    /// The system, if it is square.
    square: Option<Square>,
    tally: Tally,
    refinement: Refinement,
}

impl<'a> Roots<'a> {
    fn new(problem: &'a Problem, means: Means<'a>) -> Self {
        let (n, m, rules) = (problem.parameters.len(), problem.conditions.len(), problem.settings.rules);
        let conditions = Conditions::new(&problem.graph, &problem.conditions, &problem.parameters);
        let (system, nodes): (_, Vec<Node>) = (&conditions.system, problem.conditions.iter().map(|c| c.node).collect());
        let goals = problem.conditions.iter().map(|condition| condition.goal).collect();
        let mut circuit = Circuit::new(system.first.clone(), goals, rules.has(Rule::Propagate));
        if rules.has_any(Rules::of(&[Rule::Shave, Rule::Bc3revise])) {
            let row = |k: usize| system.rows[k].clone().map(|entry| (system.entries[entry].0, m + entry)).collect();
            circuit
                .project(if rules.has(Rule::Bc3revise) { Revision::Bisect } else { Revision::Shave }, (0..m).map(row));
        }

        let equations: Vec<usize> = (0..m).filter(|&k| conditions.goals[k].width() == 0.0).collect();
        let (mut graph, roots) = problem
            .graph
            .extract(&equations.iter().map(|&k| nodes[k]).collect::<Vec<_>>(), &(0..n).collect::<Vec<_>>());
        let is_free = |i: &usize| !problem.parameters[*i].is_fixed();
        let unknowns: Vec<usize> = graph.variables(&roots).into_iter().filter(is_free).collect();
        let mut numerators = graph.numerators(&roots);
        numerators = numerators.into_iter().zip(roots).filter(|(new, old)| new != old).map(|pair| pair.0).collect();
        let (has_idle_parameters, is_square) =
            ((0..n).filter(is_free).count() > unknowns.len(), equations.len() == unknowns.len());
        let used = (0..n).filter(is_free).filter(|&i| circuit.leaves[i].is_some()).count();
        Self {
            problem,
            means,
            rules,
            scale: Scale::of(problem),
            network: Network::new(&problem.graph, &nodes, n, m, m),
            numerators: (!numerators.is_empty()).then(|| Network::new(&graph, &numerators, n, numerators.len(), 0)),
            orders: Orders::new(&problem.graph, &nodes),
            square: (is_square && used == unknowns.len())
                .then(|| Square::new(system, equations.clone(), unknowns.clone())),
            refinement: Refinement::new(problem.settings.x_tol, equations.len() < used),
            circuit,
            conditions,
            equations,
            unknowns,
            has_idle_parameters,
            tally: Tally::default(),
        }
    }

    fn root_cell(&self) -> Cell<Memo> {
        let memo = Memo { state: State::Open, owes_split: false, on_cpu: false, rounds: 0, turns: Default::default() };
        Cell::new(self.scale.root.clone(), 0.0, memo)
    }

    /// No cell is better than another, and going deep takes the least memory.
    fn search(&self) -> Search<Memo> {
        let order = Some(self.problem.settings.order).filter(|&order| order != Order::Best);
        Search::new(self.root_cell(), order.unwrap_or(Order::Depth), Job::first())
    }
}

impl Resumable for Roots<'_> {
    fn revive(&self, sides: Vec<Interval>, _: bool) -> Cell<Memo> {
        Cell { sides, ..self.root_cell() }
    }
}

impl Task for Roots<'_> {
    type Memo = Memo;
    type Worker = Worker;

    fn worker(&self) -> Worker {
        let (batch, shaved, spare, polytope, merits) = Default::default();
        Worker { evaluators: Evaluators::new(self.means.devices), batch, shaved, spare, polytope, merits }
    }

    fn pace(&self) -> Pace {
        self.means.pace_of_sweeps(self.network.work(Stage::Affine, 1), self.problem.settings.batch)
    }

    fn examine(&self, worker: &mut Worker, cells: &mut [Cell<Memo>], job: &mut Job) {
        for (group, on_gpu) in self.means.by_device(cells, |memo| memo.on_cpu) {
            self.narrow(worker, group, on_gpu, job);
        }
    }

    fn conclude(&self, _: &mut Worker, _: &mut Job) {}

    fn begin_round(&mut self, _: &mut Worker, _: &Incumbent, tally: &Tally) {
        self.means.escalate(tally);
        self.refinement.begin_round(tally);
        self.tally = *tally;
    }

    fn review(&mut self, worker: &mut Worker, settled: &mut Vec<Cell<Memo>>, job: &mut Job) {
        let mut desk = worker.desk();
        self.refine(&mut desk, settled);
        job.tally.work += desk.work;
    }
}
