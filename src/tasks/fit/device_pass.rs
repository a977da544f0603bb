//! Sends a fit's cells through the search on a device, whose rules are those of the affine pass.

use super::affine_pass::FitCell;
use super::proof::objective::LeastSquares;
use super::proof::ordering::Mirrors;
use super::proof::views::Views;
use super::steering::branching::{self, Branching};
use super::steering::hints::Placement;
use crate::eval::gpu::search::fit::{self, Hints, Settings, Shape, Starts, ViewShape};
use crate::eval::gpu::search::{Cells, Left, Marks, Table};
use crate::problem::rules::{Rule, Rules};
use crate::run::descents::Worth;

/// A device has no anchor, and so takes more cells than the CPU would. The host's searches for good
/// points are budgeted as if it were this much faster.
pub const WORTH: Worth = Worth { per_step: 1.0, budgeted: 1.0 / 64.0, least_work: 1e6 };
/// A larger best value is beyond 32 bits.
const LARGEST_VALUE: f64 = 1e30;

/// The views of a fit that a device takes, by their places.
#[derive(Clone, Copy)]
pub struct DeviceViews {
    lean: usize,
    cleared: Option<usize>,
}

impl DeviceViews {
    /// Nothing if the fit needs rules that only the host has.
    pub fn of(squares: &LeastSquares, views: &Views, mirrors: &Mirrors) -> Option<Self> {
        let (problem, rules) = (squares.problem, squares.problem.settings.rules);
        let is_plain = problem.ode.is_none()
            && problem.conditions.is_empty()
            && squares.losses.is_none()
            && views.thresholds.is_empty()
            && !views.zero_powers
            && !squares.domain_on_root.empty;
        let has_its_rules = rules.has(Rule::Affine)
            && rules.has(Rule::Contract)
            && !rules.has_any(Rules::CLASSICAL)
            && problem.settings.batch.is_none();
        let own = match &views.combined {
            Some(combined) => Self { lean: combined.view, cleared: None },
            None => Self { lean: views.lifted.unwrap_or(0), cleared: views.cleared },
        };
        (is_plain && has_its_rules && own.shape(squares, views, mirrors).fits_shaders()).then_some(own)
    }

    pub fn shape<'a>(self, squares: &LeastSquares, views: &'a Views, mirrors: &Mirrors) -> Shape<'a> {
        let view = |at: usize| ViewShape { model: &views.all[at].model, coefficients: &views.all[at].coefficients };
        let further = views.further_sides.as_ref();
        Shape {
            views: [self.lean].into_iter().chain(self.cleared).map(view).collect(),
            is_lifted: views.lifted == Some(self.lean),
            sides: squares.parameters() + further.map_or(0, |formulas| formulas.tape.outputs.len()),
            further_sides: further,
            orderings: [&squares.problem.orderings[..], &mirrors.orderings].concat(),
            divisors: views.divisors as u32,
            logarithmic: views.logarithmic as u32,
            steering: branching::FOR_SHADERS,
        }
    }

    /// The stack for a cell, if it suits a device. No part of it can then reach a pole or lack a sign.
    pub fn stack_for(self, branching: Branching, cell: &FitCell, upper: f64) -> Option<usize> {
        let has_signs = branching.views.signs.iter().all(|&sign| !cell.sides[sign].holds_zero());
        (cell.hints.placement == Placement::Gpu && !cell.facts.unique && has_signs && upper < LARGEST_VALUE)
            .then_some(())?;
        match branching.view_for(&cell.sides, &cell.hints) {
            view if view == self.lean => Some(fit::LEAN),
            view => (Some(view) == self.cleared).then_some(fit::CLEARED),
        }
    }
}

/// A fit as a device knows it.
#[derive(Clone, Copy)]
pub struct OnDevice {
    pub views: DeviceViews,
    starts: Starts,
}

impl OnDevice {
    /// Adds the fit's numbers to a table. Nothing if 32 bits lose much of them.
    pub fn new(views: DeviceViews, shape: &Shape, table: &mut Table) -> Option<Self> {
        table.is_out_of_range = false;
        let starts = shape.add_to(table);
        (!table.is_out_of_range).then_some(Self { views, starts })
    }

    /// Adds the fit as an owner, and its cells from the last to the first. They must suit the device,
    /// and are numbered from `first_origin` on.
    pub fn pack(
        self,
        (branching, shape): (Branching, &Shape),
        upper: f64,
        cells: &[FitCell],
        first_origin: usize,
        packed: &mut Cells,
    ) {
        let Branching { squares, accuracy, .. } = branching;
        let owner = packed.add_owner(shape.settings(Settings {
            starts: self.starts,
            rows: squares.rows,
            upper,
            closed_from: branching.closed_for_shaders(upper),
            linear_loss: accuracy.tolerance(upper).min(accuracy.gap(upper)),
            data_size: accuracy.data_size,
            search_box: &squares.scale.root,
        }));
        for (at, cell) in cells.iter().enumerate().rev() {
            let stack = self.views.stack_for(branching, cell, upper).expect("it suits the device");
            let (rows, scale, loss) = (cell.hints.rows, cell.hints.scale, cell.hints.loss);
            let hints = Hints { cleared: stack == fit::CLEARED, rows, scale, loss, handover: None }.words();
            packed.push(
                stack,
                Marks { origin: first_origin + at, owner, splits: 0, facts: 0, hints },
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
