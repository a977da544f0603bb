//! What happens next to a cell that its linearisation did not discard. Every choice here is
//! sound, whichever way it goes. The numbers are measured: halving or doubling one changes little.

use super::affine::Finding;
use super::relaxation::Relaxation;
use super::views::View;
use super::{Fit, Memo};
use crate::eval::{Gram, Variable};
use crate::formula::members;
use crate::interval::Interval;
use crate::search::{Cell, Verdict, can_split, cut};

/// A cell that stays on the CPU for this many passes stays there for good.
pub const FOR_GOOD: u8 = u8::MAX;
/// Shaders resolve a side down to about this share of its magnitude, and residuals to about this
/// share of the data.
const SINGLE_PRECISION: f64 = 2e-4;
/// A cell goes round again unsplit if its remainder is likely to shrink to this share.
const WORTH_AGAIN: f64 = 0.45;
/// With a loss below this share of the best value, the exact view can take over from the lifted one.
const NEARLY_LINEAR: f64 = 0.002;
/// A cell that has gone round again this often in a row is split, whatever it seems to gain.
const MOST_ROUNDS: u8 = 100;
/// Products of two variables are bounded as if they were free. This share of their effect counts as remainder.
const PRODUCT_LOSS: f64 = 1e-3;

/// The outcome of one affine pass over a cell.
pub struct Pass<'a> {
    pub view: &'a View,
    pub gram: &'a mut Gram,
    pub finding: Finding,
    pub relaxation: &'a Relaxation,
    pub on_gpu: bool,
    /// The best known value.
    pub upper: f64,
}

/// The share of its width that a range has kept.
fn kept(before: Interval, after: Interval) -> f64 {
    (after.width() / before.width()).min(1.0)
}

impl Pass<'_> {
    /// The least share of its width that any side or coefficient has kept.
    pub fn least_kept(&self, sides: &[Interval]) -> f64 {
        let ranges = self.gram.sides.iter().zip(sides).chain(self.gram.coefficients.iter().zip(&self.gram.narrowed));
        ranges.filter(|(_, new)| can_split(**new)).map(|(&old, &new)| kept(old, new)).fold(1.0, f64::min)
    }

    /// How far `count` residuals are from linear. A row that lost weight has a remainder above the scale.
    fn nonlinearity(&mut self, count: f64, product_loss: f64) -> f64 {
        let gram = &mut *self.gram;
        let mut total = (gram.remainder.powi(2) + gram.scale.powi(2) * (count - gram.weight).max(0.0)).sqrt();
        for (a, variable) in self.view.model.variables.iter().enumerate().filter(|_| self.finding.least.is_some()) {
            let (j, share) = match *variable {
                Variable::Cross { j, .. } => (j, 1.0),
                Variable::Scaled { k, j } => (j, (gram.narrowed[k].width() / gram.narrowed[k].magnitude()).min(1.0)),
                _ => continue,
            };
            let lost = product_loss * share * self.relaxation.effect(a);
            total += lost;
            gram.blame[j] += (lost / gram.scale).powi(2).min(1.0);
        }
        total
    }

    /// The share of the remainder that the narrowed cell is likely to have. It goes with the
    /// square of the widths that are to blame, and with the coefficients. Updates the blame.
    fn prospect(&mut self, sides: &[Interval]) -> f64 {
        let (gram, mut before, mut after) = (&mut *self.gram, 1e-300, 1e-300);
        for (blame, &i) in gram.blame.iter_mut().zip(&self.view.model.branched) {
            before += *blame;
            *blame *= kept(gram.sides[i], sides[i]).powi(2);
            after += *blame;
        }
        let sizes =
            gram.coefficients.iter().zip(&gram.narrowed).map(|(old, new)| (new.magnitude() / old.magnitude()).min(1.0));
        after / before * if gram.narrowed.is_empty() { 1.0 } else { sizes.sum::<f64>() / gram.narrowed.len() as f64 }
    }
}

impl Fit<'_> {
    /// Sets the verdict, and returns a guess at a value that the cell attains.
    pub(super) fn steer(&self, cell: &mut Cell<Memo>, pass: &mut Pass, is_combined: bool) -> f64 {
        let (equations, rows, upper) = (self.problem.equations.len(), cell.memo.rows as usize, pass.upper);
        let (count, all) = ((rows * equations) as f64, (self.rows * equations) as f64);
        let (radius, data) = (upper.min(1e300).sqrt(), (self.data_size * count / all).sqrt());
        let (remainder, least) =
            (pass.nonlinearity(count, if self.is_covering { 0.1 } else { PRODUCT_LOSS }), pass.finding.least);
        let (prospect, shrank) = (pass.prospect(&cell.sides), pass.least_kept(&cell.sides) < 0.5);
        let (gram, loss) = (&*pass.gram, remainder * (2.0 * radius + remainder));

        // The scale follows the size of the residuals, and rises where too few rows keep their weight.
        let typical = least.unwrap_or(0.0) / gram.weight.max(1e-6).sqrt();
        let scale = typical.clamp(if gram.weight < 0.1 * count { 2.0 } else { 0.5 } * gram.scale, 4.0 * gram.scale);
        let (lowest, highest) = (upper.max(1e-26 * self.data_size), upper.max(self.data_size));
        cell.memo.scale = scale.clamp(self.typical_residual(lowest), self.typical_residual(highest));
        (cell.memo.loss, cell.verdict) = (loss, Verdict::Again);

        let linear = loss <= self.tolerance(upper).min(self.gap(upper)) || remainder < 1e-3 * pass.finding.rounding;
        // The lifted view has the smaller remainders, but it may fit better than the model can.
        let fits_too_well = least.is_none_or(|least| (least + gram.remainder).powi(2) < upper - self.gap(upper));
        let is_lifting_spent = loss < NEARLY_LINEAR * upper && (fits_too_well || self.is_closed(cell.lower, upper));
        let blurred = least.is_some() && pass.relaxation.blur() > 0.5 * (radius + remainder);
        if gram.is_hopeless {
            cell.verdict = Verdict::Settle;
        } else if pass.on_gpu
            && (remainder < self.single_precision() * data && rows == self.rows || cell.lower > 0.999 * upper)
        {
            cell.memo.on_cpu = FOR_GOOD;
        } else if pass.on_gpu && (gram.saturated || blurred) {
            cell.memo.on_cpu = 4;
        } else if rows < self.rows && (remainder < radius.max(0.01 * data) || self.is_closed(cell.lower, upper)) {
            cell.memo.rows = self.row_level(4 * rows);
        } else if is_combined && linear && !shrank && !self.is_closed(cell.lower, upper) {
            // The parameters may not reach the combinations that fit best.
            cell.memo.combined = false;
        } else if !is_combined && cell.memo.lifted && (linear || is_lifting_spent) && !shrank {
            cell.memo.lifted = false;
        } else if self.is_settled(cell, upper) {
            cell.verdict = if shrank && self.tolerance(upper).is_finite() { Verdict::Again } else { Verdict::Settle };
        } else if prospect > WORTH_AGAIN && !(linear && shrank) {
            let side = self.side_to_split(cell, pass, 1.0 - gram.weight / count, remainder / radius);
            // Where the model is as good as linear, something else keeps the gap open.
            self.split(cell, side.filter(|_| !linear));
            cell.memo.combined = self.views.combined.is_some();
            cell.memo.lifted ^= self.views.is_steep && gram.saturated;
            cell.memo.cleared = self.views.cleared.is_some() && remainder > 0.5 * radius;
        }
        least.map_or(f64::INFINITY, |least| (least + remainder).powi(2) * all / gram.weight)
    }

    /// Ends a cell's rounds if it has had too many.
    pub(super) fn count_round(&self, cell: &mut Cell<Memo>) {
        if cell.verdict == Verdict::Again && cell.memo.rounds >= MOST_ROUNDS {
            cell.memo.cleared = false;
            self.split(cell, None);
        }
        cell.memo.rounds = if cell.verdict == Verdict::Again { cell.memo.rounds.saturating_add(1) } else { 0 };
    }

    /// The rounding of an ODE adds up over its steps.
    fn single_precision(&self) -> f64 {
        SINGLE_PRECISION * if self.problem.ode.is_some() { 25.0 } else { 1.0 }
    }

    /// `doubt` is the share of the rows that lost weight, and `excess` the remainder over the radius.
    fn side_to_split(
        &self,
        cell: &Cell<Memo>,
        Pass { view, gram, .. }: &Pass,
        doubt: f64,
        excess: f64,
    ) -> Option<usize> {
        let (branched, n) = (&view.model.branched, self.scale.root.len());
        let is_open_sign = |side: &&usize| self.views.signs.contains(side) && cell.sides[**side].holds_zero();
        if let Some(&sign) = branched.iter().find(is_open_sign) {
            return Some(sign);
        }
        // Blame is least reliable for rows that lost weight, so there a side that is still wide gets a bonus.
        let blamed = gram.blame.iter().zip(branched).filter(|&(&blame, &i)| blame > 0.0 && can_split(cell.sides[i]));
        let merits = blamed.map(|(blame, &i)| (blame * self.share(cell, i).powf(0.2 * doubt.max(0.0)), i));
        let side = merits.max_by(|a, b| a.0.total_cmp(&b.0))?.1;
        let unbounded = view.sources.iter().zip(&gram.narrowed).filter(|(_, range)| range.magnitude() > 1e100);
        let sources = unbounded.fold(0, |set, (sources, _)| set | sources);
        let coarseness =
            |i: usize| if i < n { cell.sides[i].width() / self.scale.size(i, cell.sides[i]).max(1e-300) } else { 1e-5 };
        let coarsest = branched.iter().copied().max_by(|&a, &b| coarseness(a).total_cmp(&coarseness(b)))?;
        match view.pole {
            // A cell that this view resolves but cannot discard must be cut off from the pole.
            Some(pole) if excess < 1.0 && !branched.contains(&pole.parameter) => {
                self.widest(cell, members(1 << pole.parameter))
            }
            _ if sources != 0 => self.widest(cell, members(sources | 1 << side)),
            // Blame may not leave one side whole while it grinds another to dust.
            _ if excess > 0.1 && coarseness(side) < 1e-6 * coarseness(coarsest) => {
                self.widest(cell, members(1 << coarsest))
            }
            _ => Some(side),
        }
    }

    /// The share of its whole range that a side has.
    fn share(&self, cell: &Cell<Memo>, i: usize) -> f64 {
        self.scale.root.get(i).map_or(1.0, |&whole| kept(whole, cell.sides[i]))
    }

    fn widest(&self, cell: &Cell<Memo>, sides: impl Iterator<Item = usize>) -> Option<usize> {
        sides.filter(|&i| can_split(cell.sides[i])).max_by(|&a, &b| self.share(cell, a).total_cmp(&self.share(cell, b)))
    }

    /// Halves `side`, or else the widest. A cell that cannot be split is settled as it is.
    pub(super) fn split(&self, cell: &mut Cell<Memo>, side: Option<usize>) {
        let Some(side) = side.or_else(|| self.widest(cell, members(self.used))) else {
            cell.verdict = if cell.memo.on_cpu == FOR_GOOD { Verdict::Settle } else { Verdict::Again };
            cell.memo.on_cpu = FOR_GOOD;
            return;
        };
        let range = cell.sides[side];
        if range.width() < self.single_precision() * range.magnitude() || range.magnitude() < 1e-15 {
            cell.memo.on_cpu = FOR_GOOD;
        }
        let has_pole = side < self.scale.root.len() && self.views.divisors >> side & 1 == 1;
        let at = match self.scale.root.get(side) {
            _ if has_pole && range.lo < 0.0 && 0.0 < range.hi => 0.0,
            Some(root) if root.width().is_infinite() => self.scale.cut(side, range),
            _ => cut(range),
        };
        cell.verdict = Verdict::Split { side, at };
    }

    /// About `wanted` rows, or all if that saves little.
    pub(super) fn row_level(&self, wanted: usize) -> u32 {
        (if 2 * wanted > self.rows { self.rows } else { wanted }) as u32
    }
}
