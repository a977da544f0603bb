//! Conditions as a circuit: who must wake when a step narrows, and each condition as a function
//! of one variable.

use super::kernel::next_id;
use super::network::Network;
use crate::formula::Op;
use crate::interval::Interval;
use foldhash::{HashMap, HashMapExt};
use std::ops::Range;
use std::sync::Arc;

/// Projections are built until they have taken this many steps in all.
const MOST_STEPS: usize = 20_000_000;

/// A condition and its derivative along one variable, with all else held in its range.
///
/// Its registers follow the steps of the network. The first holds the variable, and each further
/// one the result of an operation.
pub struct Projection {
    pub variable: usize,
    /// The step of the variable.
    pub leaf: usize,
    pub goal: Interval,
    /// Those of the condition, and from `derivative` on those that only its derivative needs.
    pub operations: Vec<Op>,
    pub derivative: usize,
    /// The step or register of the derivative.
    pub slope: usize,
}

/// How an end of a variable is moved to where a projection can meet its goal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Revision {
    /// Newton steps from both ends inward, on pieces that are evaluated together.
    Shave,
    /// bc3revise: Newton steps from the middle, within a binary search for each end.
    Bisect,
}

pub struct Circuit {
    /// As for a [`crate::eval::Kernel`].
    pub id: u64,
    /// The conditions, and then their derivatives.
    pub network: Arc<Network>,
    pub goals: Vec<Interval>,
    /// Whether ranges are passed backward.
    pub propagates: bool,
    pub revision: Revision,
    /// The steps of conditions that use each step.
    users: Vec<u32>,
    starts: Vec<u32>,
    /// The step of each variable that is used.
    pub leaves: Vec<Option<usize>>,
    pub projections: Vec<Projection>,
    /// The projections of each condition, and the conditions with a projection that use each variable.
    pub of_condition: Vec<Range<usize>>,
    pub watchers: Vec<Vec<u32>>,
}

impl Circuit {
    /// A circuit without projections.
    pub fn new(network: Arc<Network>, goals: Vec<Interval>, propagates: bool) -> Self {
        let (steps, mut leaves) = (&network.tape.steps, vec![None; network.inputs]);
        let mut links = Vec::new();
        for (at, step) in steps.iter().enumerate().filter(|(_, step)| step.guarded) {
            links.extend(step.op.operands().filter(|&a| !network.is_constant(a)).map(|a| (a as u32, at as u32)));
            if let Op::Parameter(i) = step.op {
                leaves[i] = Some(at);
            }
        }
        links.sort_unstable();
        Self {
            id: next_id(),
            starts: (0..=steps.len() as u32).map(|at| links.partition_point(|link| link.0 < at) as u32).collect(),
            users: links.into_iter().map(|link| link.1).collect(),
            watchers: vec![Vec::new(); leaves.len()],
            leaves,
            network,
            goals,
            propagates,
            revision: Revision::Shave,
            projections: Vec::new(),
            of_condition: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn users(&self, step: usize) -> &[u32] {
        &self.users[self.starts[step] as usize..self.starts[step + 1] as usize]
    }

    /// Adds projections. `rows` has the variable and the output of each derivative of each condition.
    ///
    /// Propagation already does all that can be done for a variable that occurs once.
    pub fn project(&mut self, revision: Revision, rows: impl Iterator<Item = Vec<(usize, usize)>>) {
        let (network, mut paths) = (self.network.clone(), vec![0u8; self.network.tape.steps.len()]);
        let mut budget = if self.propagates { 100_000 + 16 * paths.len() } else { MOST_STEPS };
        self.revision = revision;
        for (k, row) in rows.enumerate() {
            let (cone, start) = (if budget > 0 { network.cone(k) } else { Vec::new() }, self.projections.len());
            cone.iter().enumerate().for_each(|(place, &at)| paths[at] = u8::from(place == 0));
            for &at in &cone {
                network.tape.steps[at].op.operands().for_each(|a| paths[a] = paths[a].saturating_add(paths[at]));
            }
            for &(variable, output) in &row {
                let leaf = self.leaves[variable].filter(|&leaf| budget > 0 && (paths[leaf] > 1 || !self.propagates));
                if let Some(leaf) = leaf {
                    let others = network.cone(output);
                    budget = budget.saturating_sub(cone.len() + others.len());
                    self.projections.push(self.projection(k, (variable, leaf), [&cone, &others], output));
                }
            }
            self.of_condition.push(start..self.projections.len());
            row.iter().filter(|_| self.projections.len() > start).for_each(|&(i, _)| self.watchers[i].push(k as u32));
        }
    }

    fn projection(
        &self,
        k: usize,
        (variable, leaf): (usize, usize),
        cones: [&[usize]; 2],
        output: usize,
    ) -> Projection {
        let (tape, mut registers, mut operations, mut counts) =
            (&self.network.tape, HashMap::new(), Vec::new(), [0; 2]);
        registers.insert(leaf, tape.steps.len());
        for (cone, count) in cones.into_iter().zip(&mut counts) {
            for &at in cone.iter().rev() {
                // Propagation keeps no range for a step that only derivatives need.
                let step = tape.steps[at];
                if !registers.contains_key(&at)
                    && (!step.guarded || step.op.operands().any(|a| registers.contains_key(&a)))
                {
                    operations.push(step.op.map(|a| *registers.get(&a).unwrap_or(&a)));
                    registers.insert(at, tape.steps.len() + operations.len());
                }
            }
            *count = operations.len();
        }
        let slope = *registers.get(&tape.outputs[output]).unwrap_or(&tape.outputs[output]);
        Projection { variable, leaf, goal: self.goals[k], operations, derivative: counts[0], slope }
    }
}
