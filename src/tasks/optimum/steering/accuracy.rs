//! When a cell needs no more work: the user's gap, what rounding allows, and what cannot be closed.

use crate::eval::Evaluators;
use crate::interval::Interval;
use crate::problem::Settings;
use crate::proofs::system::points;
use crate::search::Incumbent;
use crate::tasks::optimum::proof::formulas::OptimumFormulas;
use std::sync::Mutex;

pub const DEFAULT_ABS_GAP: f64 = 1e-9;
/// Cells close to within this share of the gap, which leaves room for rounding.
const GAP_MARGIN: f64 = 0.99;
/// The noise is this multiple of the objective's width over a box of the next relative radius.
const NOISE_MARGIN: f64 = 4.0;
const NARROWEST: f64 = 8.0 * f64::EPSILON;
/// Shaders have 29 bits fewer, and hand a cell over well before their rounding is all of its loss.
const NOISE_IN_SHADERS: f64 = (1u64 << 30) as f64;
/// A better upper bound may still be found after the lower one is stuck: for as much work again, and this.
const WORK_WHEN_STUCK: u64 = 100_000_000;

pub struct Gaps {
    pub abs_gap: f64,
    pub rel_gap: f64,
    /// The value at the point that was last studied, and the gap that rounding leaves open there.
    pub studied: f64,
    noise: f64,
    /// The loss to which cells are refined once the optimum is bounded.
    pub resolution: Option<f64>,
    /// The least lower bound of a cell that can be neither closed nor split, and the work when the first was seen.
    stuck: Mutex<f64>,
    stuck_at: Option<u64>,
    /// No cell needs a lower bound above this, since the answer cannot have one.
    ceiling: f64,
}

impl Gaps {
    pub fn new(settings: &Settings) -> Self {
        Self {
            abs_gap: settings.abs_gap.unwrap_or(DEFAULT_ABS_GAP),
            rel_gap: settings.rel_gap,
            studied: f64::INFINITY,
            noise: 0.0,
            resolution: None,
            stuck: Mutex::new(f64::INFINITY),
            stuck_at: None,
            ceiling: f64::INFINITY,
        }
    }

    /// The gap that the user allows, with a margin, but no less than rounding leaves.
    pub fn gap(&self, upper: f64) -> f64 {
        let relative = self.rel_gap / (1.0 + self.rel_gap) * upper.abs().min(1e300);
        (GAP_MARGIN * self.abs_gap.max(relative)).max(self.noise)
    }

    /// The loss to which cells are refined now.
    pub fn tolerance(&self, upper: f64) -> f64 {
        self.resolution.map_or(self.gap(upper), |resolution| resolution.max(self.noise).min(self.gap(upper)))
    }

    pub fn is_closed(&self, lower: f64, upper: f64) -> bool {
        lower >= upper - self.tolerance(upper) || lower >= self.ceiling - self.gap(self.ceiling) || lower > 1e300
    }

    /// The loss to which shaders refine cells.
    pub fn in_shaders(&self, upper: f64) -> f64 {
        self.tolerance(upper).max(NOISE_IN_SHADERS * self.noise)
    }

    /// About the lower bound from which a cell is closed.
    pub fn closed_from(&self, upper: f64) -> f64 {
        (upper - self.gap(upper)).min(self.ceiling - self.gap(self.ceiling))
    }

    /// Whether a stuck cell keeps the gap open, however much this lower bound may still rise.
    pub fn is_futile(&self, lower: f64, upper: f64) -> bool {
        lower >= self.ceiling - self.gap(self.ceiling) && self.ceiling < upper
    }

    pub fn note_stuck(&self, lower: f64) {
        let mut stuck = self.stuck.lock().expect("no holder panics");
        *stuck = stuck.min(lower);
    }

    pub fn has_stuck_cell(&self) -> bool {
        self.stuck_at.is_some()
    }

    pub fn begin_round(&mut self, formulas: &OptimumFormulas, eval: &mut Evaluators, best: &Incumbent, work: u64) {
        if best.value() < self.studied - self.noise {
            let spread = Interval::around(1.0, NARROWEST);
            let near = points(best.point()).zip(&formulas.scale.root).map(|(x, &root)| (x * spread).clamp(root));
            eval.enclose(&formulas.values, near);
            self.noise = Some(NOISE_MARGIN * eval.output(0).width()).filter(|noise| noise.is_finite()).unwrap_or(0.0);
            self.studied = best.value();
        }
        let stuck = *self.stuck.get_mut().expect("no holder panics");
        if stuck < f64::INFINITY && work > 2 * *self.stuck_at.get_or_insert(work) + WORK_WHEN_STUCK {
            self.ceiling = stuck;
        }
    }
}
