//! Sends an optimum's cells through the search on a device, which has the rules of first order.

use super::pass::OptimumCell;
use super::proof::formulas::OptimumFormulas;
use super::steering::accuracy::Gaps;
use super::steering::branching;
use crate::eval::Devices;
use crate::eval::gpu::search::optimum::{self, Hints, Settings, Shape};
use crate::eval::gpu::search::{Cells, Guess, Marks};
use crate::problem::rules::Rule;
use crate::run::descents::{Descents, Worth};
use crate::search::{DeviceGrain, Quota};

/// The host's searches for good points are budgeted as if a device were this much faster.
const WORTH: Worth = Worth { per_step: 2.0, budgeted: 1.0 / 32.0, least_work: 1e5 };
const RULES: [Rule; 5] = [Rule::Affine, Rule::Contract, Rule::Propagate, Rule::Stationarity, Rule::Monotonicity];

pub struct DevicePass {
    descents: Descents,
    /// That of the network whose numbers the devices have.
    network_id: u64,
}

pub fn shape<'a>(formulas: &'a OptimumFormulas) -> Shape<'a> {
    Shape { network: &formulas.network, sloped: &formulas.sloped, steering: branching::FOR_SHADERS }
}

impl DevicePass {
    /// Nothing if the problem needs rules that only the host has.
    pub fn new(formulas: &OptimumFormulas) -> Option<Self> {
        let OptimumFormulas { problem, rules, network, .. } = formulas;
        let is_plain =
            formulas.conditions.is_empty() && formulas.without_poles.is_empty() && formulas.scale.integers.is_empty();
        let has_its_rules = RULES.iter().all(|&rule| rules.has(rule)) && problem.settings.batch.is_none();
        (is_plain && has_its_rules && shape(formulas).fits_shaders())
            .then(|| Self { descents: Descents::default(), network_id: network.id })
    }

    pub fn begin_round(&mut self, formulas: &OptimumFormulas, devices: &Devices) {
        let shape = shape(formulas);
        if std::mem::replace(&mut self.network_id, formulas.network.id) != formulas.network.id {
            self.descents.set_table(|| shape.table());
        }
        self.descents.begin_round(devices, |style| (shape.recipe(style), shape.table()));
    }

    pub fn grain(&self) -> Option<DeviceGrain> {
        self.descents.grain()
    }

    /// Only points whose value is at most `upper` matter.
    pub fn descend(
        &self,
        (formulas, gaps, upper): (&OptimumFormulas, &Gaps, f64),
        device: (&Devices, usize),
        cells: Vec<OptimumCell>,
        quota: Quota,
    ) -> (Vec<OptimumCell>, Vec<Guess>) {
        let settings = Settings { upper, closed_from: gaps.closed_from(upper), tolerance: gaps.in_shaders(upper) };
        let faces = formulas.problem.parameters.iter().map(|parameter| [parameter.low, parameter.high]);
        let mut packed = Cells::default();
        let owner = packed.add_owner(settings.words(faces));
        for (origin, cell) in cells.iter().enumerate().rev() {
            let (facts, hints) = (!cell.facts.held, Hints { on_cpu: false, loss: cell.hints.loss }.words());
            packed.push(0, Marks { origin, owner, splits: 0, facts, hints }, cell.sides.iter().copied());
        }
        self.descents.descend(device, (cells, &packed), quota, WORTH, |cell, left| {
            cell.lower = cell.lower.max(optimum::lower_bound(left));
            cell.facts.held &= !left.marks().facts;
            Hints { on_cpu: cell.hints.on_cpu, loss: cell.hints.loss } = Hints::of(left.marks().hints);
        })
    }
}
