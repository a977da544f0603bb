//! A system with a kernel for each scheme, and the choice among those.

use crate::error::Result;
use crate::eval::kernels::flow::{Cause, Loss, MOST_DEGREE, MOST_ORDER, Monomials, Schedule, Scheme, System};
use crate::eval::{Demand, Evaluator, FlowKernel, Orbit};
use crate::interval::Interval;
use crate::search::Limits;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// The work that may still go into single boxes after a limit, so that the best point is finished.
const OVERTIME: u64 = 300_000_000;
/// Polynomials with more terms than this cost more than they save.
const MOST_MONOMIALS: usize = 56;
/// A box whose sides have less than these shares of their size is of medium width, and narrow.
pub const MEDIUM: f64 = 1e-2;
pub const NARROW: f64 = 1e-4;
/// The work for each line of a box, beside its steps.
const PRICE_OF_LINE: u64 = 150;

/// What a box is integrated as.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    Wide,
    Medium,
    Narrow,
    /// One of the many small boxes on the edge of a region, whose rules read only slopes.
    Paving,
    /// Its sides get no slopes.
    Point,
    /// The same where stability, not accuracy, keeps the steps short.
    StiffPoint,
}

impl Grade {
    pub const COUNT: usize = 6;

    /// From the width of a box, as a share of its size.
    pub fn of_width(width: f64) -> Self {
        match width {
            ..NARROW => Self::Narrow,
            ..MEDIUM => Self::Medium,
            _ => Self::Wide,
        }
    }

    fn scheme(self, variables: usize) -> Scheme {
        let affordable = |wanted: usize| {
            (2..=wanted).rfind(|&degree| Monomials::count_for(variables, degree) <= MOST_MONOMIALS).unwrap_or(1)
        };
        match self {
            Self::Wide => Scheme { degree: affordable(MOST_DEGREE), order: 5 },
            Self::Medium => Scheme { degree: affordable(2), order: 7 },
            Self::Paving => Scheme { degree: 1, order: 4 },
            Self::Narrow => Scheme { degree: 1, order: 10 },
            Self::Point => Scheme { degree: 0, order: MOST_ORDER },
            Self::StiffPoint => Scheme { degree: 0, order: 7 },
        }
    }
}

/// How a batch is integrated. The fields but for the grade are those of a [`Demand`].
#[derive(Clone, Copy)]
pub struct Request {
    pub grade: Grade,
    pub radius: f64,
    pub accuracy: f64,
    pub most_steps: usize,
}

pub struct Integrator<'a> {
    pub system: System,
    pub schedule: Arc<Schedule>,
    kernels: [OnceLock<FlowKernel>; Grade::COUNT],
    pub limits: Limits<'a>,
    /// The work since a limit has passed.
    overtime: AtomicU64,
}

impl<'a> Integrator<'a> {
    pub fn new(system: System, schedule: Schedule, limits: Limits<'a>) -> Self {
        Self { system, schedule: schedule.into(), kernels: Default::default(), limits, overtime: AtomicU64::new(0) }
    }

    pub fn kernel(&self, grade: Grade) -> &FlowKernel {
        let scheme = || grade.scheme(self.system.branched.len());
        self.kernels[grade as usize].get_or_init(|| FlowKernel::new(&self.system, self.schedule.clone(), scheme()))
    }

    /// Returns the work.
    pub fn run(&self, evaluator: &mut dyn Evaluator, request: Request, batch: &mut [Orbit]) -> Result<u64> {
        let (Request { grade, radius, accuracy, most_steps }, is_single) = (request, batch.len() == 1);
        let must_stop = |work: u64| {
            self.limits.passed().is_some() && (!is_single || self.overtime.fetch_add(work, Relaxed) > OVERTIME)
        };
        let (kernel, accuracy) = (self.kernel(grade), accuracy.max(2.0 * evaluator.precision()));
        evaluator.integrate(kernel, Demand { radius, accuracy, most_steps, must_stop: &must_stop }, batch)?;
        // One box takes as long as a few.
        let steps = batch.iter().map(|orbit| orbit.steps as u64);
        let steps = steps.clone().sum::<u64>().max(4 * steps.max().unwrap_or(0));
        Ok(steps * kernel.price_of_step() + (batch.len() * kernel.lines()) as u64 * PRICE_OF_LINE)
    }

    /// Makes a box one that is lost to stiffness at the start, without trying it.
    pub fn give_up(&self, grade: Grade, orbit: &mut Orbit) {
        self.kernel(grade).clear(orbit);
        orbit.loss = self.schedule.stops.first().map(|start| Loss { cause: Cause::Stiffness, time: start.time.lo });
    }

    /// The orbit of one box, and the work.
    pub fn run_one(&self, host: &mut dyn Evaluator, request: Request, sides: &[Interval]) -> (Orbit, u64) {
        let mut batch = [Orbit::over(sides.to_vec())];
        let work = self.run(host, request, &mut batch).expect("the CPU does not fail");
        let [orbit] = batch;
        (orbit, work)
    }
}
