//! Hands cells to the [searches on devices](crate::eval::gpu::search), and takes back what is left.

use crate::eval::gpu::Style;
use crate::eval::gpu::search::{Allowance, Cells, Descent, Engine, Guess, Left, Recipe, Table};
use crate::eval::{Devices, Share};
use crate::search::{Cell, DeviceGrain, Quota, Verdict};
use crate::tally::{self, Tally};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// The host sees a device's cells and points at least this often.
const LONGEST: Duration = Duration::from_secs(1);
/// A device is given at least this many cells, if they wait. That doubles whenever it runs dry.
const FEWEST_CELLS: usize = 1024;

/// A device's engine, and what the descents so far have shown.
struct Station {
    engine: Engine,
    intake: usize,
    work: f64,
}

/// How a device's work compares with the host's.
#[derive(Clone, Copy)]
pub struct Worth {
    /// The counted work that the CPU would need to get as far as a device does by one step on one row.
    pub per_step: f64,
    /// The share of that which the budgets of the search see. What they pay for is done by the host.
    pub budgeted: f64,
    /// A device learns of no better point until its descent ends. So each may do as many steps as
    /// all before it, or this many.
    pub least_work: f64,
}

#[derive(Default)]
pub struct Descents {
    stations: Vec<Mutex<Station>>,
    /// The places of those that take cells in this round.
    ready: Vec<usize>,
    with_cpu: bool,
}

impl Descents {
    /// Starts to compile for any GPU that is new, and waits as long as the run is willing to.
    pub fn begin_round(&mut self, devices: &Devices, prepare: impl Fn(Style) -> (Recipe, Table)) {
        self.ready.clear();
        self.with_cpu = devices.share() == Share::Both;
        for gpu in devices.gpus() {
            let known = (0..self.stations.len()).find(|&at| Arc::ptr_eq(&self.station(at).engine.gpu, gpu));
            let outcome = devices.run_on(gpu, |caller| {
                if known.is_none() {
                    let (recipe, table) = prepare(gpu.style);
                    let engine = Engine::new(gpu, recipe, table);
                    self.stations.push(Mutex::new(Station { engine, intake: FEWEST_CELLS, work: 0.0 }));
                }
                let place = known.unwrap_or(self.stations.len() - 1);
                self.station(place).engine.await_shaders(caller).map(|()| (place, 0))
            });
            self.ready.extend(outcome);
        }
    }

    /// A panic in a driver gives its device up, so the station is not used again.
    fn station(&self, place: usize) -> MutexGuard<'_, Station> {
        self.stations[place].lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn set_table(&mut self, table: impl Fn() -> Table) {
        (0..self.stations.len()).for_each(|place| self.station(place).engine.set_table(table()));
    }

    pub fn grain(&self) -> Option<DeviceGrain> {
        let cells = self.ready.iter().map(|&place| self.station(place).intake).min()?;
        Some(DeviceGrain { devices: self.ready.len(), cells, with_cpu: self.with_cpu })
    }

    /// The most cells that a descent can take.
    pub fn most_cells(&self) -> usize {
        self.ready.iter().map(|&place| self.station(place).engine.most_cells()).min().unwrap_or(0)
    }

    /// A descent on one of the devices of the grain. Nothing if that fails or is stopped, and then
    /// nothing is known of the cells.
    pub fn run(&self, devices: &Devices, device: usize, cells: &Cells, quota: Quota, worth: Worth) -> Option<Descent> {
        let mut station = self.station(self.ready[device]);
        let soon = Instant::now() + LONGEST;
        let until = quota.limits.deadline.map_or(soon, |deadline| deadline.min(soon));
        let allowance =
            Allowance { work: station.work.max(worth.least_work), boxes: quota.boxes, room: quota.room, until };
        let gpu = station.engine.gpu.clone();
        let (descent, charged) = tally::measure(|| {
            devices.run_on(&gpu, |caller| {
                let descent = station.engine.descend(caller, cells, allowance)?;
                let work = (descent.work * worth.per_step) as u64;
                Ok((descent, work))
            })
        });
        let Descent { ref tallies, work, ran_dry, .. } = *descent.as_ref()?;
        let budgeted = (charged.work as f64 * worth.budgeted) as u64;
        tallies.iter().copied().chain([Tally { work: budgeted, ..Tally::default() }]).for_each(tally::add);
        station.work += work;
        station.intake = match ran_dry {
            true => station.intake.max(2 * cells.count()).min(station.engine.most_cells() / 2),
            false => (station.intake * 3 / 4).max(FEWEST_CELLS),
        };
        descent
    }

    /// Takes the `origins`, which `packed` numbers in their order, through a descent. `revise` brings
    /// each cell that is left up to date. If the device does nothing, they come back as they are.
    pub fn descend<F: Copy, H: Copy>(
        &self,
        (devices, device): (&Devices, usize),
        (origins, packed): (Vec<Cell<F, H>>, &Cells),
        quota: Quota,
        worth: Worth,
        mut revise: impl FnMut(&mut Cell<F, H>, Left),
    ) -> (Vec<Cell<F, H>>, Vec<Guess>) {
        let Some(descent) = self.run(devices, device, packed, quota, worth) else { return (origins, Vec::new()) };
        let mut cells = Vec::with_capacity(descent.cells().len());
        for left in descent.cells() {
            cells.extend(part_of(&origins[left.marks().origin], left).map(|mut cell| {
                revise(&mut cell, left);
                cell
            }));
        }
        (cells, descent.guesses)
    }
}

/// The points of `origin` in a cell that has come from it; nothing if there are none. What is proved
/// of a cell holds for its parts, and rounding outward must not make neighbours overlap.
pub fn part_of<F: Copy, H: Copy>(origin: &Cell<F, H>, left: Left) -> Option<Cell<F, H>> {
    let mut sides = Vec::with_capacity(origin.sides.len());
    for (side, &whole) in left.sides().zip(&origin.sides) {
        sides.push(side.intersect(whole)?);
    }
    let share = origin.share * 0.5f32.powi(left.marks().splits.min(200) as i32);
    Some(Cell { sides, share, verdict: Verdict::Again, ..*origin })
}
