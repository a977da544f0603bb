//! When a cell is measured from the best point, and what happens to it afterward.

use super::hints::{Hints, SteerableFit};
use super::outcome::kept;
use crate::eval::Gram;
use crate::interval::Interval;
use crate::search::{Incumbent, Next, can_split, cut};
use crate::tally::Tally;
use crate::tasks::fit::proof::anchor::{Anchor, Curvature, Leeway};
use crate::tasks::fit::proof::objective::LeastSquares;

/// An anchor is made once a search has taken this many times its price, and again for a point that is better by this share.
const PATIENCE: u64 = 300;
const BETTER: f64 = 1e-12;
/// A cell takes the pass once the affine bound loses less than this many times the best value,
const NEAR: f64 = 2.0;
/// and the square of its leeway is likely to be, and then is, less than these many times that loss.
const HOPEFUL: f64 = 1.0;
const WORTHWHILE: f64 = 2.0;
/// After a leeway that is far too large, a cell is split this often for each dimension before the next try.
const MOST_WAIT: f64 = 4.0;
/// A curvature is taken over a box that is larger by this share, and kept for cells that are up to
/// this many times smaller, or while its leeway is below this share of the loss.
const GROWTH: f64 = 0.25;
const STALE: f64 = 5.0;
const AMPLE: f64 = 0.05;
/// The pass is repeated while it leaves less than this share of some side, but no more often than this.
const SHRINKS: f64 = 0.7;
const MOST_PASSES: usize = 4;
/// A cell that has kept less than this share of some side goes round again unsplit, unless it has for this many rounds.
const SHRUNK: f64 = 0.2;
const MOST_ROUNDS: u8 = 50;

/// Whether a new anchor is due, if the last was made at the value `anchored`.
pub fn is_due(squares: &LeastSquares, best: &Incumbent, anchored: f64, tally: &Tally) -> bool {
    let price = squares.model.price_of_normal(squares.rows).max(5000);
    best.value() < anchored * (1.0 - BETTER) && tally.work - tally.local_work.min(tally.work) > PATIENCE * price
}

/// The steering of one cell through the pass.
pub struct Anchoring<'a> {
    anchor: &'a Anchor,
    root: &'a [Interval],
    is_settled: bool,
    loss: f64,
    /// The sides before the first pass, and the passes so far.
    before: Vec<Interval>,
    passes: usize,
    is_shrinking: bool,
}

impl<'a> Anchoring<'a> {
    /// Nothing if the pass is not worth trying.
    pub fn of(
        cell: SteerableFit,
        squares: &'a LeastSquares,
        anchor: &'a Anchor,
        is_settled: bool,
        upper: f64,
    ) -> Option<Self> {
        let loss = cell.hints.loss;
        (cell.hints.rows as usize >= squares.rows && loss < NEAR * upper).then_some(())?;
        cell.hints.wait = cell.hints.wait.saturating_sub(1);
        (is_settled || cell.hints.wait == 0 && anchor.hope(cell.sides) < HOPEFUL * loss).then_some(())?;
        Some(Self {
            anchor,
            root: &squares.scale.root,
            is_settled,
            loss,
            before: cell.sides.to_vec(),
            passes: 0,
            is_shrinking: true,
        })
    }

    pub fn goes_on(&self) -> bool {
        self.is_shrinking && self.passes < MOST_PASSES
    }

    fn reach(&self, sides: &[Interval], i: usize) -> f64 {
        sides[i].hull(self.anchor.sides[i]).width()
    }

    pub fn may_keep(&self, curvature: &Curvature, sides: &[Interval]) -> bool {
        let mut branched = self.anchor.view.model.branched.iter();
        let is_fresh = branched.all(|&i| curvature.sides[i].width() <= STALE * self.reach(sides, i));
        let is_ample =
            || self.anchor.leeway(curvature, sides).is_some_and(|leeway| leeway.radius.powi(2) < AMPLE * self.loss);
        curvature.covers(sides) && (is_fresh || is_ample())
    }

    /// A box that the cell's neighbours may lie in too.
    pub fn surroundings(&self, sides: &[Interval]) -> Vec<Interval> {
        let grown = |i: usize| {
            (sides[i] + Interval::around(0.0, GROWTH * self.reach(sides, i))).clamp(self.root[i]).hull(sides[i])
        };
        (0..self.root.len()).map(grown).collect()
    }

    pub fn worthwhile(&self, leeway: Option<Leeway>, hints: &mut Hints) -> Option<Leeway> {
        let excess = leeway.map_or(f64::INFINITY, |leeway| leeway.radius.powi(2) / (WORTHWHILE * self.loss));
        if excess > 1.0 {
            hints.wait = (self.anchor.view.model.branched.len() as f64 * excess.log2().min(MOST_WAIT)) as u8;
        }
        leeway.filter(|_| excess <= 1.0 || self.is_settled)
    }

    fn least_kept(&self, before: &[Interval], sides: &[Interval]) -> f64 {
        self.anchor
            .view
            .model
            .branched
            .iter()
            .filter(|&&i| can_split(sides[i]))
            .map(|&i| kept(before[i], sides[i]))
            .fold(1.0, f64::min)
    }

    /// `sides` are in the coordinates of the view. The blame is brought up to date.
    pub fn note_pass(&mut self, gram: &mut Gram, sides: &[Interval]) {
        for (blame, &i) in gram.blame.iter_mut().zip(&self.anchor.view.model.branched) {
            *blame *= kept(gram.sides[i], sides[i]).powi(2);
        }
        (self.passes, self.is_shrinking) = (self.passes + 1, self.least_kept(&gram.sides, sides) < SHRINKS);
    }

    /// The split that was planned may now be outside the cell. `gram` is from the last pass.
    pub fn decide(self, mut cell: SteerableFit, gram: &Gram) {
        if self.passes == 0 || cell.sides == self.before {
            return;
        }
        let has_shrunk = self.least_kept(&self.before, cell.sides) < SHRUNK && cell.hints.rounds < MOST_ROUNDS;
        let blames = gram
            .blame
            .iter()
            .zip(&self.anchor.view.model.branched)
            .filter(|&(&blame, &i)| blame > 0.0 && can_split(cell.sides[i]));
        let merits = blames.map(|(blame, &i)| (*blame, i));
        let planned = cell.planned_split().filter(|&side| can_split(cell.sides[side]));
        let blamed = merits
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, side)| side)
            .filter(|_| !cell.hints.lifted && !cell.hints.combined);
        cell.decide(match blamed.or(planned) {
            _ if has_shrunk => Next::Again,
            _ if self.is_settled => Next::Settle,
            Some(side) => Next::Split { side, at: cut(cell.sides[side]) },
            None => Next::Again,
        });
    }
}
