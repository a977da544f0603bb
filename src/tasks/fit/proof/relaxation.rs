//! Bounds and contraction for `|B x|` over a box of `x`, from the Gram matrix `G = B'B` alone.
//!
//! Everything rests on Cauchy-Schwarz: for any vector `y`, `(G y)'x <= sqrt(y'G y) |B x|`. The
//! vectors `y` are guesses. Variables are scaled so that the columns of `B` have length at most 1.

use super::tableau::{Padded, load, only, store};
use crate::eval::Gram;
use crate::interval::{Interval, Lanes, U};

/// Keeps products of variables and multipliers far from overflow.
const LARGEST: f64 = 1e100;

#[derive(Default)]
pub struct Relaxation {
    size: usize,
    gram: Vec<f64>,
    norms: Vec<f64>,
    lo: Vec<f64>,
    hi: Vec<f64>,
    /// Bounds the error in an entry of `gram`, plus all rounding in a [`Cut`].
    error: f64,
    /// At least `|x|_1` on the box.
    span: f64,
    /// Roughly minimizes `|B x|` on the box; and its product with `gram`.
    point: Vec<f64>,
    slope: Vec<f64>,
    matrices: [Vec<f64>; 2],
    vectors: [Vec<f64>; 4],
}

/// The inequality for one `y` in each lane, built from the computed `normal = G y`.
///
/// With `weight >= |y|_1`, an entry of `normal` errs by at most `error weight`, and `y'normal` by
/// at most `error weight^2`.
struct Cut<L> {
    /// The least `normal'x` on the box.
    least: L,
    /// `y'normal`
    square: L,
    weight: L,
}

impl<L: Lanes> Cut<L> {
    /// `(least, length)` such that on the box, `least + sum |normal_a| d_a <= length |B x|`.
    /// `d_a` is the distance of `x_a` from the end at which `normal_a x_a` is least.
    #[inline(always)]
    fn proved(&self, error: f64, span: f64) -> (L, L) {
        let weight = self.weight + L::splat(1e-140);
        let doubt = weight * L::splat(error);
        let length = doubt.mul_add(weight, self.square.abs()).sqrt() * L::splat(1.0 + 8.0 * U);
        let usable = weight.le(L::splat(LARGEST));
        let least = L::select(usable, self.least - doubt * L::splat(span), L::splat(f64::NEG_INFINITY));
        (least, L::select(usable, length, L::splat(1.0)))
    }
}

/// Narrows a variable to where `|normal| d <= slack`.
#[inline(always)]
fn narrow<L: Lanes>(range: Interval<L>, normal: L, slack: L) -> Interval<L> {
    let (reach, zero) = (slack / normal.abs() * L::splat(1.0 + 4.0 * U), L::splat(0.0));
    Interval::new(
        L::select(normal.lt(zero), range.hi.add_down(-reach).greater(range.lo), range.lo),
        L::select(zero.lt(normal), range.lo.add_up(reach).lesser(range.hi), range.hi),
    )
}

impl Relaxation {
    /// Takes on a matrix and a range for each variable. False if the numbers are too large.
    #[inline(always)]
    pub fn set<L: Lanes, const N: usize>(&mut self, shape: Padded<L, N>, gram: &Gram, ranges: &[Interval]) -> bool {
        let Self { norms, lo, hi, point, slope, vectors: [inverses, b, c, d], .. } = self;
        let m = ranges.len();
        for list in [&mut *norms, &mut *lo, &mut *hi, point, slope, &mut *inverses, b, c, d] {
            list.resize(shape.len(), 0.0);
            list[..shape.len()].fill(0.0);
        }
        for (a, range) in ranges.iter().enumerate() {
            (norms[a], lo[a], hi[a]) = (gram.entry(a, a), range.lo, range.hi);
        }
        let mut span = L::splat(0.0);
        for part in shape.parts() {
            let norm = load::<L>(norms, part).sqrt().mul_add(L::splat(1.0 + gram.error), L::splat(gram.least_norm));
            let range = Interval::new(load::<L>(lo, part).mul_down(norm), load::<L>(hi, part).mul_up(norm));
            span = span + range.magnitude();
            store(norm, norms, part);
            store(L::splat(1.0) / norm, inverses, part);
            store(range.lo, lo, part);
            store(range.hi, hi, part);
        }
        self.gram.resize(m * shape.len(), 0.0);
        for (a, row) in self.gram.chunks_exact_mut(shape.len()).enumerate() {
            for part in shape.parts() {
                store(
                    load::<L>(&gram.matrix[a * shape.len()..], part) * L::splat(inverses[a]) * load(inverses, part),
                    row,
                    part,
                );
            }
        }
        // Scaling takes 4 roundings; a cut takes three sums of m terms and under 20 other steps.
        (self.size, self.error) = (m, gram.error * 1.01 + (3 * m + 40) as f64 * U);
        self.span = span.sum() * (1.0 + self.error) + 1e-150;
        self.span <= LARGEST
    }

    /// An active-set method: frees the variable that gains most, and fixes those that hit an end.
    /// It stops early once `|B x|` is known to within a small share of `remainder`.
    #[inline(always)]
    fn minimize<L: Lanes, const N: usize>(&mut self, shape: Padded<L, N>, remainder: f64) {
        let Self { lo, hi, point, slope, matrices: [work, _], vectors: [fixed, free, score, pivot], .. } = self;
        let (zero, one) = (L::splat(0.0), L::splat(1.0));
        let [lo, hi, point, slope, fixed, free, score] =
            [lo, hi, point, slope, fixed, free, score].map(|list| &mut list[..shape.len()]);
        work.clone_from(&self.gram);
        (1..self.size).for_each(|a| work[a * shape.len() + a] += self.error);
        for part in shape.parts() {
            store((load::<L>(lo, part) + load(hi, part)) * L::splat(0.5), point, part);
        }
        fixed.copy_from_slice(point);
        for _ in 0..4 * self.size {
            // `slope` is the gradient for a fixed variable, and minus the best value for a free one.
            shape.times(work, fixed, slope);
            let mut blocked = zero.lt(zero);
            for part in shape.parts() {
                let (target, now) = (-load::<L>(slope, part), load::<L>(point, part));
                let end = target.greater(load(lo, part)).lesser(load(hi, part));
                let beyond = zero.lt(load(free, part)) & !end.equals(target);
                store(L::select(beyond, (target - end) / (target - now), zero), score, part);
                blocked = blocked | beyond;
            }
            let blocked = L::any(blocked);
            let (first, lost) = if blocked { shape.largest(score) } else { (0, 0.0) };
            // After an overflow the scores are NaN, and the padding wins. Any point gives a valid cut.
            if first >= self.size {
                break;
            }
            for part in shape.parts() {
                let (slope, now, is_free) = (load::<L>(slope, part), load::<L>(point, part), zero.lt(load(free, part)));
                let moved = (slope + now).mul_add(L::splat(lost), -slope);
                store(L::select(is_free, moved, now).greater(load(lo, part)).lesser(load(hi, part)), point, part);
                let gain = slope * (now - L::select(zero.lt(slope), load(lo, part), load(hi, part)));
                store(L::select(is_free | only::<L>(0, part), zero, gain), score, part);
            }
            let (a, gain) = if blocked { (first, 0.0) } else { shape.largest(score) };
            if !blocked {
                let value = shape.dot(fixed, slope).abs();
                if !(gain > 1e-15 * value + 0.003 * remainder * value.sqrt() && work[a * shape.len() + a] > 0.0) {
                    break;
                }
            }
            shape.sweep(work, a, blocked, pivot);
            for part in shape.parts() {
                let (own, (now, flag)) =
                    (only::<L>(a, part), if blocked { (load(point, part), zero) } else { (zero, one) });
                store(L::select(own, now, load(fixed, part)), fixed, part);
                store(L::select(own, flag, load(free, part)), free, part);
            }
        }
        shape.times(&self.gram, point, slope);
    }

    /// The cut whose `y` is the minimizer, in every lane.
    #[inline(always)]
    fn own_cut<L: Lanes, const N: usize>(&self, shape: Padded<L, N>) -> Cut<L> {
        let (mut least, mut weight) = (L::splat(0.0), L::splat(0.0));
        for part in shape.parts() {
            let normal = load::<L>(&self.slope, part);
            least = least + (normal * load(&self.lo, part)).lesser(normal * load(&self.hi, part));
            weight = weight + load::<L>(&self.point, part).abs();
        }
        Cut {
            least: L::splat(least.sum()),
            square: L::splat(shape.dot(&self.point, &self.slope)),
            weight: L::splat(weight.sum()),
        }
    }

    /// A lower bound on `|B x|` over the box, and a guess at the true minimum.
    #[inline(always)]
    pub fn lower_bound<L: Lanes, const N: usize>(&mut self, shape: Padded<L, N>, remainder: f64) -> (f64, f64) {
        self.minimize(shape, remainder);
        let cut = self.own_cut(shape);
        let (least, length) = cut.proved(self.error, self.span);
        (((least / length).largest() * (1.0 - 4.0 * U)).max(0.0), cut.square.largest().max(0.0).sqrt())
    }

    /// Narrows at least the first `wanted` variables to where `|B x| <= radius`. False if that is
    /// nowhere. Call [`Self::lower_bound`] first.
    #[inline(always)]
    pub fn contract<L: Lanes, const N: usize>(&mut self, shape: Padded<L, N>, radius: f64, wanted: usize) -> bool {
        let (own, zero, m, len) = (self.own_cut(shape), L::splat(0.0), self.size, shape.len());
        let Self { lo, hi, point, slope, matrices: [inverse, normals], vectors: [ridge, pivot, ..], .. } = self;
        let (least, length) = own.proved(self.error, self.span);
        let slack = length * L::splat(radius) - least;
        if L::any(slack.lt(zero)) {
            return false;
        }
        let room = (L::splat(radius * radius) - own.square).greater(L::splat(self.error * radius * radius));
        for part in shape.parts() {
            let range = narrow(Interval::new(load(lo, part), load(hi, part)), load::<L>(slope, part), slack);
            store(range.lo, lo, part);
            store(range.hi, hi, part);
            let width = range.hi - range.lo;
            store((room / (width * width)).lesser(L::splat(1e30)), ridge, part);
        }

        // A column of the inverse singles out one variable. The ridge stands in for the box.
        inverse.clone_from(&self.gram);
        (1..m).for_each(|a| inverse[a * len + a] += ridge[a] + self.error);
        for a in 1..m {
            shape.sweep(inverse, a, false, pivot);
        }
        inverse[..len].fill(0.0);
        normals.resize(m * len, 0.0);
        for part in 0..wanted.div_ceil(L::WIDTH) {
            let (mut along, mut square, mut weight, mut pull, mut push) = (zero, zero, zero, zero, zero);
            for (a, row) in self.gram.chunks_exact(len).enumerate() {
                let (mut normal, mut other) = (zero, zero);
                for (b, y) in inverse.chunks_exact(len).enumerate() {
                    (normal, other) = (other, load::<L>(y, part).mul_add(L::splat(row[b]), normal));
                }
                let (normal, y) = (normal + other, load::<L>(&inverse[a * len..], part));
                store(normal, &mut normals[a * len..], part);
                (along, square, weight) =
                    (y.mul_add(L::splat(slope[a]), along), y.mul_add(normal, square), weight + y.abs());
                (pull, push) = (
                    L::select(only::<L>(a, part), normal, pull),
                    L::select(only::<L>(a, part), L::splat(slope[a]), push),
                );
            }
            // Adding the minimizer to `y` uses up the part of the radius that no point can avoid.
            let along = along / own.square.greater(L::splat(1e-290));
            let lean = ((square - along * along * own.square).greater(zero) / room).sqrt();
            for sign in [L::splat(1.0), L::splat(-1.0)] {
                let added = lean - sign * along;
                let mut cut = Cut { least: zero, square: zero, weight: added.abs().mul_add(own.weight, weight) };
                for a in 0..m {
                    let normal = added.mul_add(L::splat(slope[a]), sign * load(&normals[a * len..], part));
                    let y = added.mul_add(L::splat(point[a]), sign * load(&inverse[a * len..], part));
                    cut.least = cut.least + (normal * L::splat(lo[a])).lesser(normal * L::splat(hi[a]));
                    cut.square = y.mul_add(normal, cut.square);
                }
                let (least, length) = cut.proved(self.error, self.span);
                let slack = length * L::splat(radius) - least;
                if L::any(slack.lt(zero)) {
                    return false;
                }
                let range =
                    narrow(Interval::new(load(lo, part), load(hi, part)), added.mul_add(push, sign * pull), slack);
                store(range.lo, lo, part);
                store(range.hi, hi, part);
            }
        }
        true
    }

    /// Writes what is left of each variable into `ranges`.
    #[inline(always)]
    pub fn ranges<L: Lanes, const N: usize>(&mut self, shape: Padded<L, N>, ranges: &mut [Interval]) {
        let [lo, hi, ..] = &mut self.vectors;
        for part in shape.parts() {
            store(load::<L>(&self.lo, part).div_down(load(&self.norms, part)), lo, part);
            store(load::<L>(&self.hi, part).div_up(load(&self.norms, part)), hi, part);
        }
        for (a, range) in ranges.iter_mut().enumerate() {
            *range = Interval::new(lo[a], hi[a]);
        }
    }

    /// Variable `a` where `|B x|` is about least.
    pub fn guess(&self, a: usize) -> f64 {
        self.point[a] / self.norms[a]
    }

    /// The length below which the error of the matrix hides what `B x` does on the box.
    pub fn blur(&self) -> f64 {
        self.error.sqrt() * self.span
    }

    /// How far variable `a` can still move `B x`.
    #[inline(always)]
    pub fn effect(&self, a: usize) -> f64 {
        self.hi[a] - self.lo[a]
    }
}
