//! Sends a region's cells through the search on a device, which has the rules for bounded errors.

use super::pass::RegionCell;
use super::proof::set::Set;
use super::steering::branching::{self, Branching};
use super::steering::hints::CellState;
use crate::eval::Devices;
use crate::eval::gpu::search::region::{self, Hints, Shape};
use crate::eval::gpu::search::{Cells, Left, Marks};
use crate::interval::Interval;
use crate::problem::rules::{Rule, Rules};
use crate::proofs::row_model::RowModel;
use crate::run::descents::{Descents, Worth};
use crate::search::{DeviceGrain, Quota, Verdict};

/// A region's budgets say how fine its answer is, so they see all the work.
const WORTH: Worth = Worth { per_step: 4.0, budgeted: 1.0, least_work: f64::INFINITY };

/// Nothing if the set needs rules that only the host has.
pub fn shape<'a>(set: &'a Set) -> Option<Shape<'a>> {
    let [data] = &set.constraints[..] else { return None };
    let RowModel::Formulas(model) = &data.formulas else { return None };
    let is_plain = set.problem.conditions.is_empty()
        && set.integers.is_empty()
        && data.level.is_none()
        && (data.outliers, data.pieces, data.symbols) == (0, 1, 0)
        && data.domain.is_none();
    let has_its_rules = [Rule::Affine, Rule::Contract, Rule::Inner].iter().all(|&rule| set.rules.has(rule))
        && !set.rules.has_any(Rules::of(&[Rule::Grid, Rule::Monotonicity]))
        && set.problem.settings.batch.is_none();
    let (goals, search_box, steering) = (&data.goals[..], &set.scale.root[..], branching::FOR_SHADERS);
    let shape = Shape { model, goals, search_box, free: &set.free, used: &set.used, steering };
    (is_plain && has_its_rules && shape.fits_shaders()).then_some(shape)
}

pub struct DevicePass(Descents);

impl DevicePass {
    pub fn new(set: &Set) -> Option<Self> {
        shape(set).filter(|shape| !shape.table().is_out_of_range).map(|_| Self(Descents::default()))
    }

    pub fn begin_round(&mut self, set: &Set, devices: &Devices) {
        let shape = shape(set).expect("it had one");
        self.0.begin_round(devices, |style| (shape.recipe(style), shape.table()));
    }

    pub fn grain(&self) -> Option<DeviceGrain> {
        self.0.grain()
    }

    pub fn descend(
        &self,
        branching: Branching,
        device: (&Devices, usize),
        cells: Vec<RegionCell>,
        quota: Quota,
    ) -> Vec<RegionCell> {
        let (Branching { set, stages }, mut packed) = (branching, Cells::default());
        let shape = shape(set).expect("it had one");
        let settings = shape.settings(stages.finest(), set.problem.settings.box_width.unwrap_or(0.0));
        let owner = packed.add_owner(settings);
        for (origin, cell) in cells.iter().enumerate().rev() {
            let mut push = |splits: u8, part: &dyn Fn(usize, Interval) -> Interval| {
                let hints = Hints::words_of_credit(cell.hints.credit.saturating_sub(splits));
                let sides = cell.sides.iter().enumerate().map(|(i, &side)| part(i, side));
                packed.push(0, Marks { origin, owner, splits: splits.into(), facts: 0, hints }, sides);
            };
            // A cell on the boundary has been examined as it is, so its halves go.
            let planned =
                if let CellState::Boundary { side } = cell.hints.state { Some(usize::from(side)) } else { None };
            match planned.and_then(|cut| Some((cut, region::exact_cut(cell.sides[cut], cell.sides[cut].middle())?))) {
                Some((cut, at)) => {
                    push(1, &|i, side| if i == cut { Interval::new(side.lo, at) } else { side });
                    push(1, &|i, side| if i == cut { Interval::new(at, side.hi) } else { side });
                }
                None => push(0, &|_, side| side),
            }
        }
        let revise = |cell: &mut RegionCell, left: Left| {
            branching.after_device(cell.steerable(), &Hints::of(left.marks().hints));
            if region::is_inner(left) {
                (cell.facts.is_inner, cell.verdict) = (true, Verdict::Settle);
            }
        };
        self.0.descend(device, (cells, &packed), quota, WORTH, revise).0
    }
}
