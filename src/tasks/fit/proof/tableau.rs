//! Small symmetric systems by the sweep operator, on SIMD lanes. Everything here is a guess.

use crate::interval::Lanes;
use crate::interval::lanes::{MAX_WIDTH, counting};
use std::marker::PhantomData;

/// The length to which vectors are padded with zeros. If `FIXED` is not 0 it is that, which lets
/// the compiler unroll the loops.
#[derive(Clone, Copy)]
pub struct Padded<L, const FIXED: usize>(usize, PhantomData<L>);

#[inline(always)]
pub fn load<L: Lanes>(list: &[f64], part: usize) -> L {
    L::load(&list[part * L::WIDTH..])
}

#[inline(always)]
pub fn store<L: Lanes>(x: L, list: &mut [f64], part: usize) {
    x.store(&mut list[part * L::WIDTH..]);
}

/// The lane of a part that holds entry `a`, if any.
#[inline(always)]
pub fn only<L: Lanes>(a: usize, part: usize) -> L::Mask {
    counting::<L>().equals(L::splat(a as f64 - (part * L::WIDTH) as f64))
}

impl<L: Lanes, const FIXED: usize> Padded<L, FIXED> {
    #[inline(always)]
    pub fn new(size: usize) -> Self {
        assert!(FIXED == 0 || size <= FIXED);
        Self(size.next_multiple_of(MAX_WIDTH), PhantomData)
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        if FIXED > 0 { FIXED } else { self.0 }
    }

    /// The SIMD vectors that make up one vector.
    #[inline(always)]
    pub fn parts(self) -> std::ops::Range<usize> {
        0..self.len() / L::WIDTH
    }

    #[inline(always)]
    pub fn dot(self, a: &[f64], b: &[f64]) -> f64 {
        let mut sum = L::splat(0.0);
        for part in self.parts() {
            sum = load::<L>(a, part).mul_add(load(b, part), sum);
        }
        sum.sum()
    }

    /// The place and value of the largest entry.
    #[inline(always)]
    pub fn largest(self, list: &[f64]) -> (usize, f64) {
        let mut most = L::splat(f64::NEG_INFINITY);
        for part in self.parts() {
            most = load::<L>(list, part).greater(most);
        }
        let (most, mut place) = (most.largest(), 0);
        for part in self.parts() {
            let found = L::bits(load::<L>(list, part).equals(L::splat(most)));
            place = if found == 0 { place } else { part * L::WIDTH + found.trailing_zeros() as usize };
        }
        (place, most)
    }

    /// `product = matrix x`, for a symmetric matrix.
    #[inline(always)]
    pub fn times(self, matrix: &[f64], x: &[f64], product: &mut [f64]) {
        for part in self.parts() {
            let (mut sum, mut other) = (L::splat(0.0), L::splat(0.0));
            for (a, row) in matrix.chunks_exact(self.len()).enumerate() {
                // Two sums in turn halve the wait for each product.
                (sum, other) = (other, load::<L>(row, part).mul_add(L::splat(x[a]), sum));
            }
            store(sum + other, product, part);
        }
    }

    /// Trades variable `a` for its equation, or back if `undo`. With the set F swept, the matrix
    /// G has become `-inv(G_FF)` on F, `inv(G_FF) G_FB` between F and the rest B, and the Schur
    /// complement on B. `pivot` is scratch.
    #[inline(always)]
    pub fn sweep(self, matrix: &mut [f64], a: usize, undo: bool, pivot: &mut [f64]) {
        let (pivot, sign) = (&mut pivot[..self.len()], if undo { -1.0 } else { 1.0 });
        pivot.copy_from_slice(&matrix[a * self.len()..][..self.len()]);
        let inverse = L::splat(1.0 / pivot[a]);
        for part in self.parts() {
            let own = only::<L>(a, part);
            let scaled = L::select(own, L::splat(sign), -load::<L>(pivot, part)) * inverse;
            for (b, row) in matrix.chunks_exact_mut(self.len()).enumerate() {
                store(scaled.mul_add(L::splat(pivot[b]), L::select(own, L::splat(0.0), load(row, part))), row, part);
            }
            store(scaled * L::splat(-sign), &mut matrix[a * self.len()..], part);
        }
    }
}
