//! What happens next to a cell that its linearisation did not discard. Every choice here is
//! sound, whichever way it goes; only the speed depends on it.

use super::affine::Finding;
use super::relaxation::Relaxation;
use super::{Fit, Memo, tune};
use crate::eval::{Gram, Variable};
use crate::formula::members;
use crate::interval::Interval;
use crate::search::{Cell, Verdict, can_split};

/// A cell that stays on the CPU for this many examinations stays there for good.
pub const FOR_GOOD: u8 = u8::MAX;
/// 32-bit floats resolve a side down to about this share of its magnitude.
pub const SINGLE_WIDTH: f64 = 1.0 / 4096.0;

/// The outcome of one affine pass over a cell.
pub struct Pass<'a> {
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

impl Fit<'_> {
    /// Sets the verdict, and returns a guess at a value that the cell attains.
    pub(super) fn steer(&self, cell: &mut Cell<Memo>, view: usize, pass: Pass) -> f64 {
        let Pass { gram, finding, relaxation, on_gpu, upper } = pass;
        let (model, rows) = (&self.views.all[view].model, cell.memo.rows as usize);
        let (count, all) = ((rows * model.equations()) as f64, (self.rows * model.equations()) as f64);
        let radius = upper.min(1e300).sqrt();
        let data = (self.data_size * count / all).sqrt();

        let ranges = gram.sides.iter().zip(&cell.sides).chain(gram.coefficients.iter().zip(&gram.narrowed));
        let least_kept =
            ranges.filter(|(_, new)| can_split(**new)).map(|(&old, &new)| kept(old, new)).fold(1.0, f64::min);
        let shrank = least_kept < 0.5;
        if Some(view) == self.views.cleared {
            // This view cannot tell which side to split, so the next one has a turn once it stalls.
            (cell.memo.cleared, cell.verdict) = (least_kept < tune(14, 0.3) && cell.memo.loss > upper, Verdict::Again);
            return f64::INFINITY;
        }

        // A row that lost weight has a remainder above the scale.
        let mut remainder = (gram.remainder.powi(2) + gram.scale.powi(2) * (count - gram.weight).max(0.0)).sqrt();
        if finding.least.is_some() {
            for (a, variable) in model.variables.iter().enumerate() {
                // Products of two variables are bounded as if they were free, which also loses a little.
                let (j, effect) = match *variable {
                    Variable::Cross { j, .. } => (j, relaxation.effect(a)),
                    Variable::Scaled { k, j } => {
                        (j, relaxation.effect(a) * (gram.narrowed[k].width() / gram.narrowed[k].magnitude()).min(1.0))
                    }
                    _ => continue,
                };
                remainder += tune(1, 0.001) * effect;
                gram.blame[j] += (tune(1, 0.001) * effect / gram.scale).powi(2).min(1.0);
            }
        }
        let loss = remainder * (2.0 * radius + remainder);
        let least = finding.least.unwrap_or(0.0);
        let typical = (least * least / gram.weight.max(1e-6)).sqrt();
        let starved = if gram.weight < tune(2, 0.1) * count { 2.0 * gram.scale } else { tune(3, 0.5) * gram.scale };
        let scale = (tune(4, 1.0) * typical).min(4.0 * gram.scale).max(starved).max(tune(5, 1.0) * radius / all.sqrt());
        cell.memo.scale = scale
            .min(self.typical_residual(self.data_size.max(upper)))
            .max(self.typical_residual(1e-26 * self.data_size));
        cell.memo.loss = loss;
        let guess =
            if finding.least.is_some() { (least + remainder).powi(2) * all / gram.weight } else { f64::INFINITY };

        // The remainder goes with the square of the widths that are to blame, and with the coefficients.
        let (mut before, mut after) = (1e-300, 1e-300);
        for (blame, &i) in gram.blame.iter_mut().zip(&model.branched) {
            before += *blame;
            *blame *= kept(gram.sides[i], cell.sides[i]).powi(2);
            after += *blame;
        }
        let sizes = gram.coefficients.iter().zip(&gram.narrowed);
        let sizes: f64 = sizes
            .map(
                |(old, new)| {
                    if new.magnitude().is_finite() { (new.magnitude() / old.magnitude()).min(1.0) } else { 1.0 }
                },
            )
            .sum();
        let prospect = after / before * if gram.narrowed.is_empty() { 1.0 } else { sizes / gram.narrowed.len() as f64 };

        if tune(31, 0.0) > 0.0 && {
            static C: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
            C.fetch_add(1, std::sync::atomic::Ordering::Relaxed)
        } % tune(31, 1.0) as u64
            == 0
        {
            eprintln!(
                "DBG v{view} n{rows} L{least:.2e} R{:.1e} Re{remainder:.1e} fl{:.1e} rad{radius:.1e} w{:.1} tau{:.1e} pr{prospect:.2} {} | {}",
                gram.remainder,
                gram.floor.max(0.0).sqrt(),
                gram.weight,
                gram.scale,
                gram.blame.iter().map(|b| format!("{b:.1e} ")).collect::<String>(),
                cell.sides.iter().map(|s| format!("{:.3e}+{:.1e} ", s.lo, s.width())).collect::<String>()
            );
        }
        cell.verdict = Verdict::Again;
        if on_gpu {
            let near_rounding = remainder < 2e-4 * data || finding.rounding > 0.5 * (remainder + radius);
            if near_rounding && rows == self.rows || cell.lower > 0.999 * upper {
                cell.memo.on_cpu = FOR_GOOD;
                return guess;
            } else if gram.saturated
                || finding.least.is_some() && relaxation.blur() > tune(16, 0.5) * (radius + remainder)
            {
                cell.memo.on_cpu = tune(17, 4.0) as u8;
                return guess;
            }
        }
        if rows < self.rows
            && (remainder < (tune(6, 1.0) * radius).max(tune(7, 0.01) * data) || self.is_closed(cell.lower, upper))
        {
            cell.memo.rows = self.row_level(4 * rows);
            return guess;
        }
        let linear = loss <= self.tolerance(upper).min(self.gap(upper)) || remainder < 1e-3 * finding.rounding;
        if cell.memo.lifted && (linear || loss < tune(8, 0.002) * upper) && !shrank {
            cell.memo.lifted = false;
        } else if self.is_settled(cell, upper) {
            cell.verdict = if shrank && self.tolerance(upper).is_finite() { Verdict::Again } else { Verdict::Settle };
        } else if prospect > tune(9, 0.45) && !(linear && shrank) {
            let unbounded =
                self.views.all[view].sources.iter().zip(&gram.narrowed).filter(|(_, range)| range.magnitude() > 1e100);
            let sources = unbounded.fold(0, |set, (sources, _)| set | sources);
            let blamed =
                gram.blame.iter().zip(&model.branched).filter(|&(&blame, &i)| blame > 0.0 && can_split(cell.sides[i]));
            // Blame is least reliable for rows that lost weight, so there a side that is still wide gets a bonus.
            let doubt = tune(18, 0.2) * (1.0 - gram.weight / count).max(0.0);
            let merits = blamed.map(|(blame, &i)| (blame * kept(self.root[i], cell.sides[i]).powf(doubt), i));
            let blamed = merits.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, i)| i);
            let coarse = |i: usize| cell.sides[i].width() / self.size(i, cell.sides[i]).max(1e-300);
            let coarsest = model.branched.iter().copied().max_by(|&a, &b| coarse(a).total_cmp(&coarse(b))).unwrap_or(0);
            let side = match blamed {
                Some(side) if sources != 0 => self.widest(cell, members(sources | 1 << side)),
                // Blame is a guess, so it may not leave one side whole while it grinds another to dust.
                Some(side) if remainder > 0.1 * radius && coarse(side) < 1e-6 * coarse(coarsest) => Some(coarsest),
                Some(side) if !linear => Some(side),
                _ => None,
            };
            cell.memo.cleared = self.views.cleared.is_some() && remainder > tune(15, 0.5) * radius;
            self.split(cell, side);
        }
        guess
    }

    /// Of some parameters, the one with the largest share of its whole range that can be split.
    fn widest(&self, cell: &Cell<Memo>, parameters: impl Iterator<Item = usize>) -> Option<usize> {
        let share = |i: usize| kept(self.root[i], cell.sides[i]);
        parameters.filter(|&i| can_split(cell.sides[i])).max_by(|&a, &b| share(a).total_cmp(&share(b)))
    }

    /// Halves `side`, or else the widest. A cell that cannot be split is settled as it is.
    pub(super) fn split(&self, cell: &mut Cell<Memo>, side: Option<usize>) {
        let Some(side) = side.or_else(|| self.widest(cell, members(self.used))) else {
            cell.verdict = if cell.memo.on_cpu == FOR_GOOD { Verdict::Settle } else { Verdict::Again };
            cell.memo.on_cpu = FOR_GOOD;
            return;
        };
        let range = cell.sides[side];
        if range.width() < SINGLE_WIDTH * range.magnitude() || range.magnitude() < 1e-15 {
            cell.memo.on_cpu = FOR_GOOD;
        }
        cell.verdict = Verdict::Split { side, at: range.middle() };
    }

    /// About `wanted` rows, or all if that saves little.
    pub(super) fn row_level(&self, wanted: usize) -> u32 {
        (if 2 * wanted > self.rows { self.rows } else { wanted }) as u32
    }
}
