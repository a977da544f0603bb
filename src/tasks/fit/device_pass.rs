//! Sends a fit's cells through the search on a device, whose rules are those of the affine pass.

use super::affine_pass::FitCell;
use super::proof::ordering::Mirrors;
use super::steering::branching::{self, Branching};
use super::steering::hints::Placement;
use crate::eval::Devices;
use crate::eval::gpu::search::fit::{self, GUESSES, Hints, Settings, Shape, Starts, ViewShape};
use crate::eval::gpu::search::{Cells, Guess, Left, Marks, Table};
use crate::problem::rules::{Rule, Rules};
use crate::run::descents::{Descents, Worth};
use crate::search::{DeviceGrain, Quota};

/// The host's searches for good points are budgeted as if a device were this much faster.
pub const WORTH: Worth = Worth { per_step: 1.0, budgeted: 1.0 / 64.0, least_work: 1e6 };
/// A larger best value is beyond 32 bits.
const LARGEST_VALUE: f64 = 1e30;

/// A fit as a device knows it.
pub struct OnDevice {
    /// The places of the views that it takes.
    lean: usize,
    cleared: Option<usize>,
    orderings: Vec<(usize, usize)>,
    starts: Starts,
}

impl OnDevice {
    /// Nothing if the fit needs rules that only the host has. It is yet to be added to a table.
    pub fn of(branching: Branching, mirrors: &Mirrors) -> Option<Self> {
        let Branching { squares, views, accuracy } = branching;
        let (problem, rules) = (squares.problem, squares.problem.settings.rules);
        let is_plain = problem.ode.is_none()
            && problem.conditions.is_empty()
            && squares.integers.is_empty()
            && squares.losses.is_none()
            && views.thresholds.is_empty()
            && !views.zero_powers
            && !squares.domain_on_root.empty
            && !accuracy.is_covering;
        let has_its_rules = rules.has(Rule::Affine)
            && rules.has(Rule::Contract)
            && !rules.has_any(Rules::CLASSICAL)
            && problem.settings.batch.is_none();
        (is_plain && has_its_rules && branching.first_hints().placement == Placement::Gpu).then_some(())?;
        let (lean, cleared) = match &views.combined {
            Some(combined) => (combined.view, None),
            None => (views.lifted.unwrap_or(0), views.cleared),
        };
        let orderings = [&problem.orderings[..], &mirrors.orderings].concat();
        Some(Self { lean, cleared, orderings, starts: Starts::default() })
            .filter(|own| own.shape(branching).fits_shaders())
    }

    pub fn shape<'a>(&'a self, Branching { squares, views, .. }: Branching<'a, '_>) -> Shape<'a> {
        let view = |at: usize| ViewShape { model: &views.all[at].model, coefficients: &views.all[at].coefficients };
        let further = views.further_sides.as_ref();
        Shape {
            views: [self.lean].into_iter().chain(self.cleared).map(view).collect(),
            is_lifted: views.lifted == Some(self.lean),
            sides: squares.parameters() + further.map_or(0, |formulas| formulas.tape.outputs.len()),
            further_sides: further,
            orderings: &self.orderings,
            divisors: views.divisors as u32,
            logarithmic: views.logarithmic as u32,
            steering: branching::FOR_SHADERS,
        }
    }

    /// Nothing if 32 bits lose much of the fit's numbers.
    pub fn added_to(self, table: &mut Table, branching: Branching) -> Option<Self> {
        table.is_out_of_range = false;
        let starts = self.shape(branching).add_to(table);
        (!table.is_out_of_range).then_some(Self { starts, ..self })
    }

    /// The stack for a cell, if it suits a device. No part of it can then reach a pole or lack a sign.
    pub fn stack_for(&self, branching: Branching, cell: &FitCell, upper: f64) -> Option<usize> {
        let has_signs = branching.views.signs.iter().all(|&sign| !cell.sides[sign].holds_zero());
        (cell.hints.placement == Placement::Gpu && !cell.facts.unique && has_signs && upper < LARGEST_VALUE)
            .then_some(())?;
        match branching.view_for(&cell.sides, &cell.hints) {
            view if view == self.lean => Some(fit::LEAN),
            view => (Some(view) == self.cleared).then_some(fit::CLEARED),
        }
    }

    /// Adds the fit as an owner, and its cells from the last to the first. They must suit the device.
    /// Their origins count on from the cells that are `packed` already.
    pub fn pack(&self, branching: Branching, upper: f64, cells: &[FitCell], packed: &mut Cells) {
        let (Branching { squares, accuracy, .. }, first) = (branching, packed.count());
        let owner = packed.add_owner(self.shape(branching).settings(Settings {
            starts: self.starts,
            rows: squares.rows,
            upper,
            closed_from: branching.closed_for_shaders(upper),
            linear_loss: accuracy.tolerance(upper).min(accuracy.gap(upper)),
            data_size: accuracy.data_size,
            search_box: &squares.scale.root,
        }));
        for (at, cell) in cells.iter().enumerate().rev() {
            let stack = self.stack_for(branching, cell, upper).expect("it suits the device");
            let (rows, scale, loss) = (cell.hints.rows, cell.hints.scale, cell.hints.loss);
            let hints = Hints { cleared: stack == fit::CLEARED, rows, scale, loss, handover: None }.words();
            packed.push(
                stack,
                Marks { origin: first + at, owner, hints, ..Marks::default() },
                cell.sides.iter().copied(),
            );
        }
    }
}

/// Takes on what a device has found out about a part of a cell.
pub fn revise(branching: Branching, cell: &mut FitCell, left: Left) {
    cell.lower = cell.lower.max(fit::lower_bound(left));
    branching.after_device(cell.steerable(), &Hints::of(left.marks().hints));
}

/// For a fit that has the devices to itself.
pub struct DevicePass {
    pub fit: OnDevice,
    table: Table,
    descents: Descents,
}

impl DevicePass {
    pub fn new(branching: Branching, mirrors: &Mirrors) -> Option<Self> {
        let mut table = Table::default();
        let fit = OnDevice::of(branching, mirrors)?.added_to(&mut table, branching)?;
        Some(Self { fit, table, descents: Descents::default() })
    }

    pub fn begin_round(&mut self, branching: Branching, devices: &Devices) {
        let recipe = |style| self.fit.shape(branching).recipe(style, branching.squares.rows, GUESSES);
        self.descents.begin_round(devices, |style| (recipe(style), self.table.clone()));
    }

    pub fn grain(&self) -> Option<DeviceGrain> {
        self.descents.grain()
    }

    /// Only points whose value is at most `upper` matter.
    pub fn descend(
        &self,
        (branching, upper): (Branching, f64),
        device: (&Devices, usize),
        cells: Vec<FitCell>,
        quota: Quota,
    ) -> (Vec<FitCell>, Vec<Guess>) {
        let mut packed = Cells::default();
        self.fit.pack(branching, upper, &cells, &mut packed);
        self.descents.descend(device, (cells, &packed), quota, WORTH, |cell, left| revise(branching, cell, left))
    }
}
