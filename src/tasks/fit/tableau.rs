//! Small symmetric systems by the sweep operator, on SIMD lanes. Everything here is a guess.

use crate::interval::Lanes;

/// A square matrix whose rows are padded with zeros to a whole number of vectors.
#[derive(Clone, Default)]
pub struct Tableau {
    pub entries: Vec<f64>,
    pub stride: usize,
    pivot: Vec<f64>,
}

/// `to += factor*from`
#[inline(always)]
pub fn add_multiple<L: Lanes>(to: &mut [f64], factor: f64, from: &[f64]) {
    for (to, from) in to.chunks_exact_mut(L::WIDTH).zip(from.chunks_exact(L::WIDTH)) {
        L::load(from).mul_add(L::splat(factor), L::load(to)).store(to);
    }
}

#[inline(always)]
pub fn dot<L: Lanes>(a: &[f64], b: &[f64]) -> f64 {
    let mut sum = L::splat(0.0);
    for (a, b) in a.chunks_exact(L::WIDTH).zip(b.chunks_exact(L::WIDTH)) {
        sum = L::load(a).mul_add(L::load(b), sum);
    }
    sum.sum()
}

impl Tableau {
    #[inline(always)]
    pub fn row(&self, a: usize) -> &[f64] {
        &self.entries[a * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub fn diagonal(&mut self, a: usize) -> &mut f64 {
        &mut self.entries[a * self.stride + a]
    }

    #[inline(always)]
    pub fn copy(&mut self, other: &Self) {
        self.entries.clone_from(&other.entries);
        self.stride = other.stride;
    }

    /// `product = self x`
    #[inline(always)]
    pub fn times<L: Lanes>(&self, x: &[f64], product: &mut [f64]) {
        for (at, product) in product.chunks_exact_mut(L::WIDTH).enumerate() {
            let mut sum = L::splat(0.0);
            for (row, &x) in self.entries.chunks_exact(self.stride).zip(x) {
                sum = L::load(&row[at * L::WIDTH..]).mul_add(L::splat(x), sum);
            }
            sum.store(product);
        }
    }

    /// Trades variable `a` for its equation, or back if `undo`. With the set F swept, the matrix
    /// G has become `-inv(G_FF)` on F, `inv(G_FF) G_FB` between F and the rest B, and the Schur
    /// complement on B.
    #[inline(always)]
    pub fn sweep<L: Lanes>(&mut self, a: usize, undo: bool) {
        let (stride, sign) = (self.stride, if undo { -1.0 } else { 1.0 });
        self.pivot.clear();
        self.pivot.extend_from_slice(&self.entries[a * stride..][..stride]);
        let inverse = 1.0 / self.pivot[a];
        for (row, &entry) in self.entries.chunks_exact_mut(stride).zip(&self.pivot) {
            add_multiple::<L>(row, -entry * inverse, &self.pivot);
        }
        for (row, &entry) in self.entries.chunks_exact_mut(stride).zip(&self.pivot) {
            row[a] = sign * entry * inverse;
        }
        for (entry, &pivot) in self.entries[a * stride..][..stride].iter_mut().zip(&self.pivot) {
            *entry = sign * pivot * inverse;
        }
        *self.diagonal(a) = -inverse;
    }
}
