//! Bounds and contraction for `|B x|` over a box of `x`, from the Gram matrix `G = B'B` alone.
//!
//! Everything rests on Cauchy-Schwarz: for any vector `y`, `(G y)'x <= sqrt(y'G y) |B x|`. The
//! vectors `y` are guesses. Variables are scaled so that the columns of `B` have length at most 1.

use super::tableau::{Tableau, add_multiple, dot};
use crate::eval::Gram;
use crate::interval::{Interval, Lanes};

const U: f64 = f64::EPSILON / 2.0;
/// Keeps products of variables and multipliers far from overflow.
const LARGEST: f64 = 1e100;

#[derive(Default)]
pub struct Relaxation {
    size: usize,
    gram: Tableau,
    work: Tableau,
    norms: Vec<f64>,
    lo: Vec<f64>,
    hi: Vec<f64>,
    /// Bounds the error in an entry of `gram`, plus all rounding in a [`Cut`] relative to `|y|_1`.
    error: f64,
    /// At least `|x|_1` on the box.
    span: f64,
    /// Roughly minimizes `|B x|` on the box, and its product with `gram`.
    point: Vec<f64>,
    slope: Vec<f64>,
    y: Vec<f64>,
    normal: Vec<f64>,
    free: Vec<bool>,
}

/// For all `x` in the box, `least + sum |normal_a| d_a <= length |B x|`, where `d_a` is the
/// distance of `x_a` from the end at which `normal_a x_a` is least.
struct Cut {
    least: f64,
    length: f64,
}

impl Relaxation {
    /// Takes on a matrix and a range for each variable. False if the numbers are too large.
    #[inline(always)]
    pub fn set<L: Lanes>(&mut self, gram: &Gram, ranges: &[Interval]) -> bool {
        let (m, stride) = (ranges.len(), ranges.len().next_multiple_of(L::WIDTH));
        for list in [
            &mut self.norms,
            &mut self.lo,
            &mut self.hi,
            &mut self.point,
            &mut self.slope,
            &mut self.y,
            &mut self.normal,
        ] {
            list.clear();
            list.resize(stride, 0.0);
        }
        (self.size, self.gram.stride, self.span) = (m, stride, 0.0);
        for (a, range) in ranges.iter().enumerate() {
            let norm = gram.matrix[a * m + a].sqrt() * (1.0 + gram.error) + gram.least_norm;
            (self.norms[a], self.y[a]) = (norm, 1.0 / norm);
            (self.lo[a], self.hi[a]) = (range.lo.mul_down(norm), range.hi.mul_up(norm));
            self.span += self.hi[a].max(-self.lo[a]);
        }
        self.gram.entries.clear();
        self.gram.entries.resize(m * stride, 0.0);
        for ((row, from), &inverse) in
            self.gram.entries.chunks_exact_mut(stride).zip(gram.matrix.chunks_exact(m)).zip(&self.y)
        {
            for ((entry, from), other) in row.iter_mut().zip(from).zip(&self.y) {
                *entry = from * inverse * other;
            }
        }
        // Scaling takes 4 roundings; a cut takes three sums of m terms and under 20 other steps.
        self.error = gram.error * 1.01 + (3 * m + 40) as f64 * U;
        self.span = self.span * (1.0 + self.error) + 1e-150;
        self.span <= LARGEST
    }

    /// An active-set method: frees the variable that gains most, and fixes those that hit an end.
    #[inline(always)]
    fn minimize<L: Lanes>(&mut self) {
        let Self { size: m, work, lo, hi, point, slope, y: fixed, free, .. } = self;
        let (m, ridge) = (*m, self.error);
        work.copy(&self.gram);
        free.clear();
        free.resize(m, false);
        for a in 0..m {
            *work.diagonal(a) += if a == 0 { 0.0 } else { ridge };
            point[a] = 0.5 * (lo[a] + hi[a]);
        }
        fixed.copy_from_slice(point);
        for _ in 0..4 * m {
            // `slope` is the gradient for a fixed variable, and minus the best value for a free one.
            work.times::<L>(fixed, slope);
            let (mut step, mut blocked) = (1.0, None);
            for a in (1..m).filter(|&a| free[a]) {
                let (target, end) = (-slope[a], (-slope[a]).max(lo[a]).min(hi[a]));
                if end != target && (end - point[a]).abs() < step * (target - point[a]).abs() {
                    (step, blocked) = ((end - point[a]) / (target - point[a]), Some((a, end)));
                }
            }
            let (mut gain, mut chosen) = (1e-15 * dot::<L>(fixed, slope).abs(), None);
            for a in 1..m {
                if free[a] {
                    point[a] += step * (-slope[a] - point[a]);
                } else {
                    let room = slope[a] * (point[a] - if slope[a] > 0.0 { lo[a] } else { hi[a] });
                    if room > gain && *work.diagonal(a) > 0.0 {
                        (gain, chosen) = (room, Some(a));
                    }
                }
            }
            let Some((a, end)) = blocked.or(chosen.map(|a| (a, 0.0))) else { break };
            work.sweep::<L>(a, free[a]);
            (free[a], fixed[a]) = (!free[a], end);
            if !free[a] {
                point[a] = end;
            }
        }
        for a in 0..m {
            point[a] = point[a].max(lo[a]).min(hi[a]);
        }
        self.gram.times::<L>(point, slope);
    }

    /// `normal` is the computed `G y`, and `weight` is at least `|y|_1`. Then each entry of
    /// `normal` errs by at most `error weight`, and `y'normal` by at most `error weight^2`.
    #[inline(always)]
    fn cut<L: Lanes>(&self, y: &[f64], normal: &[f64], weight: f64) -> Cut {
        let (weight, mut least) = (weight + 1e-140, L::splat(0.0));
        let ends = self.lo.chunks_exact(L::WIDTH).zip(self.hi.chunks_exact(L::WIDTH));
        for (normal, (lo, hi)) in normal.chunks_exact(L::WIDTH).zip(ends) {
            least = least + (L::load(normal) * L::load(lo)).lesser(L::load(normal) * L::load(hi));
        }
        let length = (dot::<L>(y, normal).max(0.0) + self.error * weight * weight).sqrt() * (1.0 + 8.0 * U);
        match weight <= LARGEST {
            true => Cut { least: least.sum() - self.error * weight * self.span, length },
            false => Cut { least: f64::NEG_INFINITY, length: 1.0 },
        }
    }

    /// A lower bound on `|B x|` over the box, and a guess at the true minimum.
    #[inline(always)]
    pub fn lower_bound<L: Lanes>(&mut self) -> (f64, f64) {
        self.minimize::<L>();
        let cut = self.cut::<L>(&self.point, &self.slope, sum_of_magnitudes::<L>(&self.point));
        ((cut.least / cut.length * (1.0 - 4.0 * U)).max(0.0), dot::<L>(&self.point, &self.slope).max(0.0).sqrt())
    }

    /// Narrows variable `a` to where the cut allows `|B x| <= radius`.
    #[inline(always)]
    fn narrow(&mut self, a: usize, normal: f64, slack: f64) {
        let reach = slack / normal.abs() * (1.0 + 4.0 * U);
        if normal > 0.0 {
            self.hi[a] = self.hi[a].min(self.lo[a].add_up(reach));
        } else if normal < 0.0 {
            self.lo[a] = self.lo[a].max(self.hi[a].add_down(-reach));
        }
    }

    /// Narrows the `wanted` variables to where `|B x| <= radius`. False if that is nowhere.
    /// Call [`Self::lower_bound`] first.
    #[inline(always)]
    pub fn contract<L: Lanes>(&mut self, radius: f64, wanted: impl Fn(usize) -> bool) -> bool {
        let (m, weight) = (self.size, sum_of_magnitudes::<L>(&self.point));
        let cut = self.cut::<L>(&self.point, &self.slope, weight);
        let slack = cut.length * radius - cut.least;
        if slack < 0.0 {
            return false;
        }
        for a in 1..m {
            self.narrow(a, self.slope[a], slack);
        }

        // The rows of the inverse single out one variable each. The ridge stands in for the box.
        let least = dot::<L>(&self.point, &self.slope).max(1e-290);
        let room = (radius * radius - least).max(self.error * radius * radius);
        self.work.copy(&self.gram);
        for a in 1..m {
            let width = self.hi[a] - self.lo[a];
            *self.work.diagonal(a) += (super::tune(0, 1.0) * room / (width * width)).min(1e30) + self.error;
        }
        for a in 1..m {
            self.work.sweep::<L>(a, false);
        }
        let lean = 1.0 / room.sqrt();
        for a in (1..m).filter(|&a| wanted(a)) {
            let mut row_weight = 0.0;
            let scale = 1.0 / *self.work.diagonal(a);
            for (y, entry) in self.y.iter_mut().zip(self.work.row(a)).skip(1) {
                *y = entry * scale;
                row_weight += y.abs();
            }
            self.y[0] = 0.0;
            self.gram.times::<L>(&self.y, &mut self.normal);
            // Adding the minimizer to `y` uses up the part of the radius that no point can avoid.
            let along = dot::<L>(&self.y, &self.slope) / least;
            let across = (dot::<L>(&self.y, &self.normal) - along * along * least).max(0.0).sqrt();
            let (mut added, mut added_weight) = (0.0, 0.0);
            for sign in [1.0, -1.0] {
                let more = sign * across * lean - along - added;
                add_multiple::<L>(&mut self.y, more, &self.point);
                add_multiple::<L>(&mut self.normal, more, &self.slope);
                (added, added_weight) = (added + more, added_weight + more.abs() * weight);
                if sign < 0.0 {
                    self.y.iter_mut().chain(&mut self.normal).for_each(|x| *x = -*x);
                }
                let cut = self.cut::<L>(&self.y, &self.normal, row_weight + added_weight);
                let slack = cut.length * radius - cut.least;
                if slack < 0.0 {
                    return false;
                }
                self.narrow(a, self.normal[a], slack);
            }
        }
        true
    }

    /// What is left of variable `a`.
    #[inline(always)]
    pub fn range(&self, a: usize) -> Interval {
        Interval::new(self.lo[a].div_down(self.norms[a]), self.hi[a].div_up(self.norms[a]))
    }

    /// Variable `a` where `|B x|` is about least.
    pub fn guess(&self, a: usize) -> f64 {
        self.point[a] / self.norms[a]
    }

    /// How far variable `a` can still move `B x`.
    #[inline(always)]
    pub fn effect(&self, a: usize) -> f64 {
        self.hi[a] - self.lo[a]
    }
}

#[inline(always)]
fn sum_of_magnitudes<L: Lanes>(x: &[f64]) -> f64 {
    let mut sum = L::splat(0.0);
    for x in x.chunks_exact(L::WIDTH) {
        sum = sum + L::load(x).abs();
    }
    sum.sum()
}
