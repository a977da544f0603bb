//! The shortest vector that is a sum of one mixture from each of several groups of vectors.
//!
//! It is Lawson and Hanson's method for non-negative least squares, with a heavy further row for
//! each group that holds the sum of its weights near 1. Vectors can be added between solutions.

use crate::interval::Lanes;
use crate::interval::lanes::{MAX_WIDTH, OnLanes, Simd};
use crate::tally;

/// A vector whose pivot is below this share of its square depends on those in use.
const DEPENDENT: f64 = 1e-14;
const MOST_STEPS: usize = 200;

/// `factor` times a shape.
#[derive(Clone, Copy)]
pub struct Member {
    pub group: usize,
    pub shape: usize,
    pub factor: f64,
    pub weight: f64,
}

pub struct Mixture {
    simd: Simd,
    /// The rows, padded to whole vectors.
    length: usize,
    /// The square of the further rows' weight.
    penalty: f64,
    /// What is minimized is half the square of the residual, less this times the mass of the mixtures.
    reward: f64,
    shapes: Vec<f64>,
    /// For each shape: its group, the least and the greatest factor, and its mass.
    offers: Vec<(usize, [f64; 2], f64)>,
    pub members: Vec<Member>,
    /// The rows of the Cholesky factor of the members' Gram matrix.
    factor: Vec<Vec<f64>>,
    /// The sum of all mixtures.
    pub residual: Vec<f64>,
}

#[inline(always)]
fn dot<L: Lanes>(a: &[f64], b: &[f64]) -> f64 {
    let mut sums = [L::splat(0.0); 2];
    let (a, b) = (a.as_chunks::<{ 2 * MAX_WIDTH }>().0, b.as_chunks::<{ 2 * MAX_WIDTH }>().0);
    for chunk in 0..a.len() {
        let (a, b) = (&a[chunk], &b[chunk]);
        for at in 0..2 * MAX_WIDTH / L::WIDTH {
            sums[at % 2] = L::load(&a[at * L::WIDTH..]).mul_add(L::load(&b[at * L::WIDTH..]), sums[at % 2]);
        }
    }
    (sums[0] + sums[1]).sum()
}

impl Mixture {
    /// `heaviness` is about the length of the longest vector that will be used.
    pub fn new(simd: Simd, rows: usize, heaviness: f64) -> Self {
        let ((shapes, offers, members, factor), length) = (Default::default(), rows.next_multiple_of(2 * MAX_WIDTH));
        Self {
            simd,
            length,
            penalty: heaviness * heaviness,
            reward: 0.0,
            shapes,
            offers,
            members,
            factor,
            residual: vec![0.0; length],
        }
    }

    pub fn shape(&self, shape: usize) -> &[f64] {
        &self.shapes[shape * self.length..][..self.length]
    }

    /// Lets a group use a shape with any factor between two. Shapes are numbered as they come.
    pub fn offer(&mut self, group: usize, shape: impl Iterator<Item = f64>, factors: [f64; 2], mass: f64) {
        self.shapes.extend(shape);
        self.shapes.resize((self.offers.len() + 1) * self.length, 0.0);
        self.offers.push((group, factors, mass));
    }

    pub fn mass(&self) -> f64 {
        self.members.iter().map(|member| member.weight * member.factor.abs() * self.offers[member.shape].2).sum()
    }

    pub fn length_of_residual(&self) -> f64 {
        self.residual.iter().map(|r| r * r).sum::<f64>().sqrt()
    }

    /// Shortens the residual until no vector seems to gain `tolerance` of its square. Says whether
    /// any did, and gives each group's least product with the residual, without the reward and with it.
    pub fn solve(&mut self, groups: usize, tolerance: f64, reward: f64) -> (bool, Vec<f64>) {
        struct Solve<'a>(&'a mut Mixture, usize, f64);
        impl OnLanes for Solve<'_> {
            type Output = (bool, Vec<f64>);
            fn run<L: Lanes>(self) -> Self::Output {
                L::enter(
                    #[inline(always)]
                    || self.0.descend::<L>(self.1, self.2),
                )
            }
        }
        self.reward = reward;
        self.simd.run(Solve(self, groups, tolerance))
    }

    #[inline(always)]
    fn descend<L: Lanes>(&mut self, groups: usize, tolerance: f64) -> (bool, Vec<f64>) {
        let (mut shortfalls, mut least, mut barred, mut has_gained) =
            (vec![0.0; groups], vec![0.0; groups], Vec::new(), false);
        self.settle();
        for step in 0.. {
            self.sum_up::<L>();
            shortfalls.fill(self.penalty);
            least.fill(f64::INFINITY);
            for member in &self.members {
                shortfalls[member.group] -= self.penalty * member.weight;
            }
            let (mut best, mut most) = (None, tolerance * dot::<L>(&self.residual, &self.residual));
            for (shape, &(group, factors, mass)) in self.offers.iter().enumerate() {
                let along = dot::<L>(self.shape(shape), &self.residual);
                for factor in factors {
                    let gain = shortfalls[group] - factor * along + self.reward * factor.abs() * mass;
                    least[group] = least[group].min(factor * along);
                    if gain > most && !barred.contains(&shape) {
                        (best, most) = (Some(Member { group, shape, factor, weight: 0.0 }), gain);
                    }
                }
            }
            let products = self.offers.len() + 2 * self.members.len();
            tally::charge((products * self.length / 8 + 3 * self.members.len().pow(2)) as u64);
            let Some(member) = best.filter(|_| step < MOST_STEPS) else { break };
            if self.admit::<L>(member) && self.settle() {
                has_gained = true;
            } else {
                barred.push(member.shape);
            }
        }
        (has_gained, least)
    }

    #[inline(always)]
    fn sum_up<L: Lanes>(&mut self) {
        self.residual.fill(0.0);
        for member in &self.members {
            let (shape, times) =
                (&self.shapes[member.shape * self.length..][..self.length], L::splat(member.weight * member.factor));
            for at in 0..self.length / L::WIDTH {
                let sum = &mut self.residual[at * L::WIDTH..];
                L::load(&shape[at * L::WIDTH..]).mul_add(times, L::load(sum)).store(sum);
            }
        }
    }

    /// Adds a row to the factor, unless the vector depends on the members.
    #[inline(always)]
    fn admit<L: Lanes>(&mut self, new: Member) -> bool {
        let mut row = Vec::with_capacity(self.members.len() + 1);
        for member in self.members.iter().chain([&new]) {
            let product = dot::<L>(self.shape(member.shape), self.shape(new.shape)) * member.factor * new.factor;
            row.push(product + if member.group == new.group { self.penalty } else { 0.0 });
        }
        let square = row.pop().expect("its own entry");
        self.substitute_forward(&mut row);
        let pivot = square - row.iter().map(|x| x * x).sum::<f64>();
        let is_independent = pivot > DEPENDENT * square;
        if is_independent {
            row.push(pivot.sqrt());
            self.factor.push(row);
            self.members.push(new);
        }
        is_independent
    }

    #[inline(always)]
    fn substitute_forward(&self, x: &mut [f64]) {
        for (i, row) in self.factor.iter().enumerate() {
            x[i] = (x[i] - row[..i].iter().zip(&*x).map(|(a, b)| a * b).sum::<f64>()) / row[i];
        }
    }

    /// Moves toward the best weights of the members, and drops those that reach zero. Says whether
    /// the newest member was of use.
    #[inline(always)]
    fn settle(&mut self) -> bool {
        loop {
            let mut target: Vec<f64> = self
                .members
                .iter()
                .map(|m| self.penalty + self.reward * m.factor.abs() * self.offers[m.shape].2)
                .collect();
            self.substitute_forward(&mut target);
            for (i, row) in self.factor.iter().enumerate().rev() {
                let (before, own) = target.split_at_mut(i);
                own[0] /= row[i];
                before.iter_mut().zip(row).for_each(|(x, entry)| *x -= own[0] * entry);
            }
            let blocked = self
                .members
                .iter()
                .zip(&target)
                .enumerate()
                .filter(|(_, (_, target))| **target <= 0.0 || target.is_nan());
            let steps = blocked.map(|(at, (member, target))| (at, (member.weight / (member.weight - target)).max(0.0)));
            let first = steps.min_by(|a, b| a.1.total_cmp(&b.1));
            let step = first.map_or(1.0, |(_, step)| step);
            if step > 0.0 {
                self.members
                    .iter_mut()
                    .zip(&target)
                    .for_each(|(member, target)| member.weight += step * (target - member.weight));
            }
            let Some((at, _)) = first else { return true };
            self.dismiss(at);
            if step == 0.0 && at == self.members.len() {
                return false;
            }
        }
    }

    /// Takes a row out of the factor, and makes it triangular again by rotations.
    #[inline(always)]
    fn dismiss(&mut self, at: usize) {
        self.members.remove(at);
        self.factor.remove(at);
        for i in at..self.factor.len() {
            let (a, b) = (self.factor[i][i], self.factor[i][i + 1]);
            let length = (a * a + b * b).sqrt();
            let (cos, sin) = (a / length, b / length);
            for row in &mut self.factor[i..] {
                (row[i], row[i + 1]) = (cos * row[i] + sin * row[i + 1], cos * row[i + 1] - sin * row[i]);
            }
            self.factor[i].pop();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_segments_come_as_near_as_they_can() {
        for simd in Simd::supported() {
            let mut mixture = Mixture::new(simd, 3, 1e3);
            mixture.offer(0, [-3.0, -1.0, 2.0].into_iter(), [1.0, 1.0], 0.0);
            mixture.offer(1, [1.0, 0.0, 0.0].into_iter(), [0.0, 2.0], 0.0);
            mixture.offer(2, [0.0, 4.0, 0.0].into_iter(), [1.0, 1.0], 0.0);
            mixture.offer(2, [0.0, -4.0, 0.0].into_iter(), [1.0, 1.0], 0.0);
            assert!(mixture.solve(3, 1e-9, 0.0).0);
            assert!((mixture.length_of_residual() - 5f64.sqrt()).abs() < 1e-4, "{:?}", mixture.residual);
        }
    }
}
