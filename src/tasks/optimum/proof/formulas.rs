//! The objective and the conditions in each form that a rule needs, and the only source of upper bounds.

use super::removable::enclosures_without_poles;
use super::terms::{SmallTerm, grouped};
use crate::eval::{Batch, Evaluators, Marks, Network};
use crate::formula::{Graph, Node};
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::rules::{Rule, Rules};
use crate::proofs::degenerate::exact_witness;
use crate::proofs::derivatives::Constraints;
use crate::proofs::feasible::{Conditions, plain_point};
use crate::proofs::hessian::HessianPattern;
use crate::proofs::system::{System, points};
use crate::search::Incumbent;
use crate::search::scale::Scale;
use crate::tally;
use std::sync::OnceLock;

pub struct OptimumFormulas<'a> {
    pub problem: &'a Problem,
    pub rules: Rules,
    pub scale: Scale,
    /// The objective and the conditions, and then the derivatives of the objective.
    pub network: Network,
    /// The variable of each of those derivatives.
    pub sloped: Vec<usize>,
    /// The objective and the conditions alone.
    pub values: Network,
    pub objective: System,
    pub conditions: Conditions,
    lagrangian: OnceLock<Lagrangian>,
    /// Formulas that enclose the objective, and in which a 0/0 of it is cancelled.
    pub without_poles: Vec<Network>,
    /// The terms of the objective that may still get a floor, and their graph.
    pub terms: Vec<SmallTerm>,
    pub graph: Graph,
}

/// The objective and then the conditions, with their derivatives.
pub struct Lagrangian {
    pub system: System,
    pub pattern: HessianPattern,
}

impl<'a> OptimumFormulas<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let (mut graph, n, rules) = (problem.graph.clone(), problem.parameters.len(), problem.settings.rules);
        let (objective, terms) = match rules.has(Rule::Floors) {
            true => grouped(&mut graph, problem.objective),
            false => (problem.objective, Vec::new()),
        };
        let mut outputs: Vec<Node> = [objective].into_iter().chain(problem.conditions.iter().map(|c| c.node)).collect();
        let (guarded, values) = (outputs.len(), Network::new(&graph, &outputs, n, outputs.len(), 0));
        let wants_slopes = rules.has_any(Rules::of(&[Rule::Monotonicity, Rule::Stationarity, Rule::Midpoint]));
        let gradient = if wants_slopes { graph.gradient(objective) } else { Vec::new() };
        let (sloped, slopes): (Vec<usize>, Vec<Node>) = gradient.into_iter().unzip();
        outputs.extend(slopes);
        Self {
            problem,
            rules,
            scale: Scale::of(problem),
            network: Network::new(&graph, &outputs, n, guarded, guarded),
            sloped,
            values,
            objective: System::new(&problem.graph, &[problem.objective], n),
            conditions: Conditions::new(&problem.graph, &problem.conditions, &problem.parameters),
            lagrangian: OnceLock::new(),
            without_poles: enclosures_without_poles(problem),
            terms,
            graph,
        }
    }

    pub fn lagrangian(&self) -> &Lagrangian {
        self.lagrangian.get_or_init(|| {
            let Problem { graph, objective, conditions, parameters, .. } = self.problem;
            let formulas: Vec<Node> = [*objective].into_iter().chain(conditions.iter().map(|c| c.node)).collect();
            let system = System::new(graph, &formulas, parameters.len());
            Lagrangian { pattern: HessianPattern::of(&system), system }
        })
    }

    pub fn constraints(&self, held: Marks) -> Constraints<'_> {
        Constraints { parameters: &self.problem.parameters, orderings: &[], held }
    }

    /// The variable and the range of each derivative of the objective, over box `at` of a sweep of the network.
    pub fn slopes(&self, batch: &Batch, at: usize) -> impl Iterator<Item = (usize, Interval)> + Clone {
        let first = 1 + self.conditions.goals.len();
        self.sloped.iter().enumerate().map(move |(k, &i)| (i, batch.ranges.get(at, first + k)))
    }

    /// Takes a point as the best if a rigorous evaluation on the CPU says so, over a box that holds
    /// a feasible point and on all of which the objective is defined. It does not look for such a
    /// box where the objective exceeds the best by more than the `gap`.
    pub fn offer(&self, eval: &mut Evaluators, point: &[f64], gap: f64, best: &mut Incumbent) {
        let hopeless = best.value() + gap;
        let is_worthwhile = |eval: &mut Evaluators, point: &[f64]| {
            !eval.enclose(&self.values, points(point)).undefined && eval.output(0).lo < hopeless
        };
        tally::as_local_search(|| {
            if let Some(sides) = self.conditions.witness(eval, point, is_worthwhile) {
                self.take_if_better(eval, &sides, best);
            }
        });
    }

    /// The same, for a point that is feasible only in exact arithmetic. That is far dearer.
    pub fn offer_exactly(&self, eval: &mut Evaluators, point: &[f64], best: &mut Incumbent) {
        tally::as_local_search(|| {
            if let Some(sides) = exact_witness(self.problem, &self.conditions, eval, point) {
                self.take_if_better(eval, &sides, best);
            }
        });
    }

    fn take_if_better(&self, eval: &mut Evaluators, witness: &[Interval], best: &mut Incumbent) {
        if !eval.enclose(&self.values, witness.iter().copied()).partial && eval.output(0).hi < best.value() {
            *best = Incumbent::certified(eval.output(0).hi, plain_point(witness));
        }
    }
}
