//! What happens next to a cell that its rules did not discard. The numbers are measured: halving
//! or doubling one changes little.

use super::accuracy::Accuracy;
use super::hints::{Hints, Placement, SteerableFit};
use super::outcome::{Outcome, kept};
use crate::eval::Sums;
use crate::eval::gpu::search::Constants;
use crate::eval::gpu::search::fit::{self, Handover};
use crate::formula::{ParameterSet, members};
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::search::{Next, can_split, cut};
use crate::tasks::fit::proof::constraints::Curvature;
use crate::tasks::fit::proof::objective::LeastSquares;
use crate::tasks::fit::proof::views::Views;

/// The fewest rows that bound a cell, and the factor by which they grow.
const FEWEST_ROWS: usize = 16;
const ROW_GROWTH: usize = 4;
/// A cell gets more rows once its remainder is below the radius, or this share of the data.
const WORTH_MORE_ROWS: f64 = 0.01;

/// Squares of residuals must fit 32-bit floats with room to spare.
const SIZES_FOR_SHADERS: std::ops::Range<f64> = 1e-16..1e24;
/// Shaders resolve a side down to about this share of its magnitude, and residuals to about this
/// share of the data. The rounding of an ODE adds up over its steps, to the second factor more.
const SINGLE_PRECISION: f64 = 2e-4;
const ODE_ROUNDING: f64 = 25.0;
/// Shaders cannot tell a smaller side from zero.
const LEAST_FOR_SHADERS: f64 = 1e-15;
/// A cell whose lower bound is above this share of the best value needs 64 bits: the first number
/// where the host judges, and the second in a search on a device, whose boxes cost the host nothing.
const NEARLY_CLOSED: f64 = 0.999;
const CLOSED_ON_DEVICE: f64 = 0.9998;
/// The passes that a cell takes on the CPU after it was beyond a shader's numbers.
const CPU_PASSES: u8 = 4;

/// A cell has shrunk if some side has kept less than this share.
const SHRUNK: f64 = 0.5;
/// A cell keeps the cleared view while that leaves less than this share of some side.
const CLEARING_GAINS: f64 = 0.3;
/// It takes that view again after a split, while its remainder is above this share of the radius.
const WORTH_CLEARING: f64 = 0.5;
/// With a loss below this share of the best value, the exact view can take over from the lifted one.
const NEARLY_LINEAR: f64 = 0.002;
/// A remainder below this share of the rounding in a bound is as good as none.
const NEGLIGIBLE: f64 = 1e-3;
/// A cell goes round again unsplit if its remainder is likely to shrink to this share.
const WORTH_AGAIN: f64 = 0.45;
/// Under the classical rules, it does if it has kept at most this share of its volume.
const CLASSICAL_AGAIN: f64 = 0.6;
/// A cell that has gone round again this often in a row is split, whatever it seems to gain.
const MOST_ROUNDS: u8 = 100;
/// Products of two variables are bounded as if they were free. This share of their effect counts as
/// remainder: in a search for minimizers, and in one for a cover.
const PRODUCT_LOSS: f64 = 1e-3;
const PRODUCT_LOSS_IN_COVER: f64 = 0.1;

/// The power of its width by which a side gains merit, where all rows have lost weight.
const WIDTH_BONUS: f64 = 0.2;
/// While the remainder is above the first share of the radius, no side may get finer than the
/// second share of the coarsest.
const FAR_FROM_LINEAR: f64 = 0.1;
const MOST_UNEVEN: f64 = 1e-6;
/// The relative width that a further side counts as having there.
const FURTHER_COARSENESS: f64 = 1e-5;
/// A parameter of an ODE is cut at its geometric mean while its ends are this many times apart.
const GEOMETRIC_FROM: f64 = 16.0;
/// A larger coefficient is as good as unbounded.
const UNBOUNDED: f64 = 1e100;

/// The constants that `shaders/search/fit/steering.wgsl` shares.
pub const FOR_SHADERS: &Constants = &[
    ("ROW_GROWTH", ROW_GROWTH as f64),
    ("WORTH_MORE_ROWS", WORTH_MORE_ROWS),
    ("SINGLE_PRECISION", SINGLE_PRECISION),
    ("SHRUNK", SHRUNK),
    ("CLEARING_GAINS", CLEARING_GAINS),
    ("WORTH_CLEARING", WORTH_CLEARING),
    ("NEARLY_LINEAR", NEARLY_LINEAR),
    ("WORTH_AGAIN", WORTH_AGAIN),
    ("MOST_ROUNDS", MOST_ROUNDS as f64),
    ("PRODUCT_LOSS", PRODUCT_LOSS),
    ("WIDTH_BONUS", WIDTH_BONUS),
    ("FAR_FROM_LINEAR", FAR_FROM_LINEAR),
    ("MOST_UNEVEN", MOST_UNEVEN),
];

#[derive(Clone, Copy)]
pub struct Branching<'a, 'p> {
    pub squares: &'a LeastSquares<'p>,
    pub views: &'a Views,
    pub accuracy: &'a Accuracy,
}

/// What an affine pass says of a cell, in the terms that decide its next step.
struct Assessment {
    /// The best known value, and its root.
    upper: f64,
    radius: f64,
    /// The residuals in the pass, and the length of their data.
    residuals: f64,
    data: f64,
    /// How far the residuals are from linear, and what that costs the bound.
    remainder: f64,
    loss: f64,
    /// The share of that remainder which the narrowed cell is likely to have.
    prospect: f64,
    has_shrunk: bool,
    is_linear: bool,
}

enum Step {
    Settle,
    Again,
    MoveTo(Placement),
    TakeMoreRows,
    LeaveCombinedView,
    LeaveLiftedView,
    Split,
}

impl Branching<'_, '_> {
    pub fn first_hints(self) -> Hints {
        let (problem, data_size) = (self.squares.problem, self.accuracy.data_size);
        let rows =
            match problem.settings.rules.has(Rule::Rows) && problem.ode.is_none() && self.squares.losses.is_none() {
                true => (2 * self.views.all[0].model.variables.len()).next_multiple_of(8).max(FEWEST_ROWS),
                false => self.squares.rows,
            };
        Hints {
            rows: self.row_level(rows),
            combined: self.views.combined.is_some(),
            cleared: self.views.cleared.is_some(),
            lifted: self.views.lifted.is_some(),
            rounds: 0,
            wait: 0,
            placement: if SIZES_FOR_SHADERS.contains(&data_size) { Placement::Gpu } else { Placement::Cpu },
            scale: self.typical_residual(data_size),
            loss: f64::INFINITY,
        }
    }

    /// The place of the view that a cell takes. Every view bounds every cell.
    pub fn view_for(self, sides: &[Interval], hints: &Hints) -> usize {
        let pole = self.views.all.iter().position(|view| view.pole.is_some_and(|pole| pole.is_reached(sides)));
        let combined = self.views.combined.as_ref().filter(|_| hints.combined).map(|combined| combined.view);
        let cleared = self.views.cleared.filter(|_| hints.cleared);
        let lifted = self.views.lifted.filter(|_| hints.lifted);
        pole.or(combined).or(cleared).or(lifted).unwrap_or(0)
    }

    /// The lower bound from which a device hands a cell back.
    pub fn closed_for_shaders(self, upper: f64) -> f64 {
        (CLOSED_ON_DEVICE * upper).min(upper - self.accuracy.gap(upper))
    }

    /// Takes on the hints of a cell that comes back from a search on a device.
    pub fn after_device(self, cell: SteerableFit, found: &fit::Hints) {
        let (hints, rows) = (cell.hints, found.rows.clamp(1, self.squares.rows as u32));
        (hints.rows, hints.scale, hints.loss, hints.rounds) = (rows, found.scale, found.loss, 0);
        if self.views.combined.is_none() {
            hints.cleared = found.cleared;
        }
        match found.handover {
            Some(Handover::ForAWhile) => hints.placement = Placement::CpuFor(CPU_PASSES),
            Some(Handover::ForGood) => hints.placement = Placement::Cpu,
            Some(Handover::LiftingSpent) => hints.lifted = false,
            None => {}
        }
    }

    /// The cleared view cannot tell which side to split, so the next one has a turn once it stalls.
    pub fn after_cleared_view(self, mut cell: SteerableFit, pass: &Outcome) {
        cell.hints.cleared = pass.least_kept(cell.sides) < CLEARING_GAINS && cell.hints.loss > pass.upper;
        self.count_round(&mut cell);
    }

    /// Decides what comes next, and returns a guess at a value that the cell attains.
    pub fn after_affine_pass(self, mut cell: SteerableFit, pass: &mut Outcome, curvature: Curvature) -> f64 {
        let seen = self.assess(&cell, pass);
        cell.hints.scale = self.next_scale(pass, &seen);
        cell.hints.loss = seen.loss;
        cell.decide(Next::Again);
        match self.next_step(&cell, pass, &seen) {
            Step::Settle => cell.decide(Next::Settle),
            Step::Again => {}
            Step::MoveTo(placement) => cell.hints.placement = placement,
            Step::TakeMoreRows => cell.hints.rows = self.row_level(ROW_GROWTH * cell.hints.rows as usize),
            Step::LeaveCombinedView => cell.hints.combined = false,
            Step::LeaveLiftedView => cell.hints.lifted = false,
            Step::Split => {
                // Where the model is as good as linear, something else keeps the gap open.
                let side = self.side_to_split(cell.sides, pass, &seen).filter(|_| !seen.is_linear);
                // Where real values fit better than the best whole ones, only splitting an integer raises the bound.
                let needs_whole_values = seen.is_linear || cell.lower + seen.loss < seen.upper;
                let integer = self.integer_to_split(cell.sides).filter(|_| needs_whole_values);
                self.split(&mut cell, integer.or(side));
                cell.hints.combined = self.views.combined.is_some();
                cell.hints.lifted ^= self.views.is_steep && pass.gram.saturated;
                cell.hints.cleared = self.views.cleared.is_some() && seen.remainder > WORTH_CLEARING * seen.radius;
            }
        }
        let is_bent = curvature.side.is_some() && curvature.loss > seen.loss.max(self.accuracy.tolerance(seen.upper));
        if is_bent && !cell.goes_again() {
            self.split(&mut cell, curvature.side);
        }
        self.count_round(&mut cell);
        let guess =
            |least: f64| (least + seen.remainder).powi(2) * self.residuals(self.squares.rows) / pass.gram.weight;
        pass.finding.least.map_or(f64::INFINITY, guess)
    }

    fn assess(self, cell: &SteerableFit, pass: &mut Outcome) -> Assessment {
        let (upper, accuracy) = (pass.upper, self.accuracy);
        let (residuals, radius) = (self.residuals(cell.hints.rows as usize), upper.min(1e300).sqrt());
        let remainder =
            pass.nonlinearity(residuals, if accuracy.is_covering { PRODUCT_LOSS_IN_COVER } else { PRODUCT_LOSS });
        let loss = remainder * (2.0 * radius + remainder);
        Assessment {
            upper,
            radius,
            residuals,
            data: (accuracy.data_size * residuals / self.residuals(self.squares.rows)).sqrt(),
            remainder,
            loss,
            prospect: pass.prospect(cell.sides),
            has_shrunk: pass.least_kept(cell.sides) < SHRUNK,
            is_linear: loss <= accuracy.tolerance(upper).min(accuracy.gap(upper))
                || remainder < NEGLIGIBLE * pass.finding.rounding,
        }
    }

    fn next_step(self, cell: &SteerableFit, pass: &Outcome, seen: &Assessment) -> Step {
        let has_all_rows = cell.hints.rows as usize >= self.squares.rows;
        let is_closed = self.accuracy.is_closed(cell.lower, seen.upper);
        if pass.gram.is_hopeless {
            return Step::Settle;
        }
        if pass.on_gpu {
            let is_at_rounding_floor = has_all_rows && seen.remainder < self.single_precision() * seen.data;
            if is_at_rounding_floor || cell.lower > NEARLY_CLOSED * seen.upper {
                return Step::MoveTo(Placement::Cpu);
            }
            let is_blurred =
                pass.finding.least.is_some() && pass.relaxation.blur() > 0.5 * (seen.radius + seen.remainder);
            if pass.gram.saturated || is_blurred {
                return Step::MoveTo(Placement::CpuFor(CPU_PASSES));
            }
        }
        if !has_all_rows && (is_closed || seen.remainder < seen.radius.max(WORTH_MORE_ROWS * seen.data)) {
            return Step::TakeMoreRows;
        }
        if !seen.has_shrunk {
            // The parameters may not reach the combinations that fit best.
            if pass.combined.is_some() && seen.is_linear && !is_closed {
                return Step::LeaveCombinedView;
            }
            if pass.combined.is_none() && cell.hints.lifted && self.is_lifting_spent(pass, seen, is_closed) {
                return Step::LeaveLiftedView;
            }
        }
        if self.accuracy.is_settled(cell.lower, seen.loss, seen.upper) {
            let is_narrowing = seen.has_shrunk && self.accuracy.tolerance(seen.upper).is_finite();
            return if is_narrowing { Step::Again } else { Step::Settle };
        }
        if seen.prospect > WORTH_AGAIN && !(seen.is_linear && seen.has_shrunk) { Step::Split } else { Step::Again }
    }

    /// The lifted view has the smaller remainders, but it may fit better than the model can.
    fn is_lifting_spent(self, pass: &Outcome, seen: &Assessment, is_closed: bool) -> bool {
        let needed = seen.upper - self.accuracy.gap(seen.upper);
        let fits_too_well = pass.finding.least.is_none_or(|least| (least + pass.gram.remainder).powi(2) < needed);
        seen.is_linear || seen.loss < NEARLY_LINEAR * seen.upper && (fits_too_well || is_closed)
    }

    /// The scale follows the size of the residuals, by a factor of 2 to 4 at a time. It rises where
    /// under a tenth of the rows keep their weight.
    fn next_scale(self, pass: &Outcome, seen: &Assessment) -> f64 {
        let (gram, data_size) = (&*pass.gram, self.accuracy.data_size);
        let typical = pass.finding.least.unwrap_or(0.0) / gram.weight.max(1e-6).sqrt();
        let least_factor = if gram.weight < 0.1 * seen.residuals { 2.0 } else { 0.5 };
        let (lowest, highest) = (seen.upper.max(1e-26 * data_size), seen.upper.max(data_size));
        let scale = typical.clamp(least_factor * gram.scale, 4.0 * gram.scale);
        scale.clamp(self.typical_residual(lowest), self.typical_residual(highest))
    }

    /// `whole` has the enclosures over the cell before its rules narrowed it, and `value` the best
    /// one of the objective. `centre_on_gpu` is the value at its centre, if a GPU took the cell.
    /// It is split along the side with the largest product of its width and the gradient's.
    pub fn after_classical_pass(
        self,
        mut cell: SteerableFit,
        whole: &Sums,
        value: Interval,
        centre_on_gpu: Option<Interval>,
        upper: f64,
    ) {
        let sides = whole.sides.iter().zip(cell.sides).filter(|(old, _)| can_split(**old));
        let volume: f64 = sides.map(|(old, new)| new.width() / old.width()).product();
        let needs_doubles =
            |centre: Interval| value.width() <= 16.0 * centre.width() || cell.lower > NEARLY_CLOSED * upper;
        let needs_doubles = centre_on_gpu.is_some_and(needs_doubles);
        cell.hints.loss = value.width();
        cell.decide(Next::Again);
        if needs_doubles {
            cell.hints.placement = Placement::Cpu;
        } else if self.accuracy.is_settled(cell.lower, value.width(), upper) {
            cell.decide(Next::Settle);
        } else if volume > CLASSICAL_AGAIN {
            let merit = |i: usize| whole.gradient[i].width() * cell.sides[i].width();
            let sides = (0..whole.gradient.len()).filter(|&i| can_split(cell.sides[i]) && merit(i) > 0.0);
            let side = sides.max_by(|&a, &b| merit(a).total_cmp(&merit(b))).filter(|&i| merit(i).is_finite());
            self.split(&mut cell, side);
        }
    }

    /// Suits the plan for a cell to the whole numbers that it has left. If it `is_enumerated`, it does not
    /// settle before each integer has one value.
    pub fn after_rounding(self, mut cell: SteerableFit, is_enumerated: bool) {
        match cell.planned_split().filter(|&side| self.squares.integers.contains(side)) {
            Some(side) if can_split(cell.sides[side]) => self.split(&mut cell, Some(side)),
            Some(_) => cell.decide(Next::Again),
            None => {
                if let Some(side) = self.integer_to_split(cell.sides).filter(|_| is_enumerated) {
                    self.split(&mut cell, Some(side));
                }
            }
        }
    }

    /// The one with the fewest values left, which makes the fewest cells.
    fn integer_to_split(self, sides: &[Interval]) -> Option<usize> {
        let open = self.squares.integers.iter().filter(|&i| self.squares.used >> i & 1 == 1 && can_split(sides[i]));
        open.min_by(|&a, &b| sides[a].width().total_cmp(&sides[b].width()))
    }

    /// Ends a cell's rounds if it has had too many.
    fn count_round(self, cell: &mut SteerableFit) {
        if cell.goes_again() && cell.hints.rounds >= MOST_ROUNDS {
            cell.hints.cleared = false;
            self.split(cell, None);
        }
        cell.hints.rounds = if cell.goes_again() { cell.hints.rounds.saturating_add(1) } else { 0 };
    }

    fn side_to_split(self, sides: &[Interval], pass: &Outcome, seen: &Assessment) -> Option<usize> {
        let (view, branched) = (pass.view, &pass.view.model.branched);
        if let Some(&sign) = branched.iter().find(|&&i| self.views.signs.contains(&i) && sides[i].holds_zero()) {
            return Some(sign);
        }
        let (blamed, excess) = (self.most_blamed(sides, pass, seen)?, seen.remainder / seen.radius);
        // A cell that this view resolves but cannot discard must be cut off from the pole.
        if let Some(pole) = view.pole.filter(|pole| excess < 1.0 && !branched.contains(&pole.parameter)) {
            return self.widest(sides, 1 << pole.parameter);
        }
        let unbounded = view.sources.iter().zip(&pass.gram.narrowed).filter(|(_, range)| range.magnitude() > UNBOUNDED);
        let sources = unbounded.fold(0, |set, (sources, _)| set | sources);
        if sources != 0 {
            return self.widest(sides, sources | 1 << blamed);
        }
        // Blame may not leave one side whole while it grinds another to dust.
        let coarseness = |i: usize| match i < self.squares.parameters() {
            true => sides[i].width() / self.squares.scale.size(i, sides[i]).max(1e-300),
            false if sides[i].width() == 0.0 => 0.0,
            false => FURTHER_COARSENESS,
        };
        let coarsest = branched.iter().copied().max_by(|&a, &b| coarseness(a).total_cmp(&coarseness(b)))?;
        if excess > FAR_FROM_LINEAR && coarseness(blamed) < MOST_UNEVEN * coarseness(coarsest) {
            return self.widest(sides, 1 << coarsest);
        }
        Some(blamed)
    }

    /// Blame is least reliable for rows that lost weight, so there a side that is still wide gets a bonus.
    fn most_blamed(self, sides: &[Interval], pass: &Outcome, seen: &Assessment) -> Option<usize> {
        let bonus = WIDTH_BONUS * (1.0 - pass.gram.weight / seen.residuals).max(0.0);
        let blames = pass.gram.blame.iter().zip(&pass.view.model.branched);
        let blamed = blames.filter(|&(&blame, &i)| blame > 0.0 && can_split(sides[i]));
        let merits = blamed.map(|(blame, &i)| (blame * self.share(sides, i).powf(bonus), i));
        merits.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, side)| side)
    }

    /// The share of its whole range that a side has.
    fn share(self, sides: &[Interval], i: usize) -> f64 {
        self.squares.scale.root.get(i).map_or(1.0, |&whole| kept(whole, sides[i]))
    }

    fn widest(self, sides: &[Interval], among: ParameterSet) -> Option<usize> {
        let splittable = members(among).filter(|&i| can_split(sides[i]));
        splittable.max_by(|&a, &b| self.share(sides, a).total_cmp(&self.share(sides, b)))
    }

    /// Halves `side`, or else the widest. A cell that not even the CPU can split is settled as it is.
    fn split(self, cell: &mut SteerableFit, side: Option<usize>) {
        let Some(side) = side.or_else(|| self.widest(cell.sides, self.squares.used)) else {
            cell.decide(if cell.hints.placement == Placement::Cpu { Next::Settle } else { Next::Again });
            cell.hints.placement = Placement::Cpu;
            return;
        };
        let range = cell.sides[side];
        let threshold = self.views.thresholds.iter().find(|threshold| threshold.side == side);
        if let Some(at) = threshold.and_then(|threshold| threshold.place_to_cut(range)) {
            return cell.decide(Next::Split { side, at });
        }
        if range.width() < self.single_precision() * range.magnitude() || range.magnitude() < LEAST_FOR_SHADERS {
            cell.hints.placement = Placement::Cpu;
        }
        cell.decide(Next::Split { side, at: self.place_to_cut(side, range) });
    }

    fn place_to_cut(self, side: usize, range: Interval) -> f64 {
        let spans_decades = range.mignitude() > 0.0 && range.magnitude() > GEOMETRIC_FROM * range.mignitude();
        match self.squares.scale.root.get(side) {
            Some(_) if self.views.divisors >> side & 1 == 1 && range.lo < 0.0 && 0.0 < range.hi => 0.0,
            Some(root) if root.width().is_infinite() => self.squares.scale.cut(side, range),
            Some(_) if self.squares.problem.ode.is_some() && spans_decades => {
                (range.mignitude().sqrt() * range.magnitude().sqrt()).copysign(range.lo)
            }
            Some(_) => self.views.middle_of_logarithm(side, range).unwrap_or(cut(range)),
            None => cut(range),
        }
    }

    fn single_precision(self) -> f64 {
        SINGLE_PRECISION * if self.squares.problem.ode.is_some() { ODE_ROUNDING } else { 1.0 }
    }

    /// About `wanted` rows, or all if that saves little.
    fn row_level(self, wanted: usize) -> u32 {
        (if 2 * wanted > self.squares.rows { self.squares.rows } else { wanted }) as u32
    }

    fn residuals(self, rows: usize) -> f64 {
        (rows * self.squares.problem.equations.len()) as f64
    }

    /// The size of each residual if their squares sum to `total`.
    fn typical_residual(self, total: f64) -> f64 {
        (total / self.residuals(self.squares.rows)).sqrt().clamp(1e-135, 1e135)
    }
}
