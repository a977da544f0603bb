//! The polynomials of the registers, and their norms. They are guesses: `Machine::bound` bounds what they miss.

use super::size::{Size, UNDERFLOW};
use crate::eval::FlowKernel;
use crate::eval::kernels::flow::program::{Convolution, Register};
use crate::eval::kernels::flow::{MOST_DEGREE, MOST_ORDER};
use crate::interval::{Interval, Lanes, U};

/// Bounds on a polynomial, with each monomial in [-1, 1] and the symbols in the unit ball.
#[derive(Clone, Copy)]
pub struct Norms<L> {
    /// Of its terms of each degree, and of all.
    pub by_degree: [Size<L>; MOST_DEGREE + 1],
    pub total: Size<L>,
    /// Of the coefficient of each power of the time.
    pub by_order: [L; MOST_ORDER],
    /// Holds its values.
    pub hull: Interval<L>,
}

pub struct Polynomials<L> {
    /// By slot, and then by the power of the time.
    coefficients: Vec<L>,
    stride: usize,
    degree: usize,
    pub norms: Vec<Norms<L>>,
}

impl<L: Lanes> Polynomials<L> {
    #[inline(always)]
    pub fn new(flow: &FlowKernel) -> Self {
        let (zero, stride) = (L::splat(0.0), flow.order + 1);
        let none = Norms {
            by_degree: [Size::zero(); MOST_DEGREE + 1],
            total: Size::zero(),
            by_order: [zero; MOST_ORDER],
            hull: Interval::point(zero),
        };
        let (coefficients, norms) = (vec![zero; flow.slots() * stride], vec![none; flow.registers.len()]);
        Self { coefficients, stride, degree: flow.monomials.degree, norms }
    }

    #[inline(always)]
    pub fn get(&self, slot: usize, order: usize) -> L {
        self.coefficients[slot * self.stride + order]
    }

    #[inline(always)]
    pub fn set(&mut self, slot: usize, order: usize, value: L) {
        self.coefficients[slot * self.stride + order] = value;
    }

    /// The value at the end of the step, summed from the highest power down.
    #[inline(always)]
    pub fn at_end(&self, slot: usize) -> L {
        let mut sum = L::splat(0.0);
        for &coefficient in self.coefficients[slot * self.stride..][..self.stride].iter().rev() {
            sum = sum + coefficient;
        }
        sum
    }

    /// Sets each term of a register from the same term of two others.
    #[inline(always)]
    pub fn combine(&mut self, register: &Register, slots: &[[u32; 2]], order: usize, rule: impl Fn(L, L) -> L) {
        for (slot, &[a, b]) in (register.first..).zip(slots) {
            self.set(slot, order, rule(self.get(a as usize, order), self.get(b as usize, order)));
        }
    }

    /// The sum over some pairs of slots of the products whose powers of the time add up to `order`.
    /// The second slot has `count` powers that count.
    #[inline(always)]
    fn convolve(&self, pairs: &[[u32; 2]], order: usize, count: usize) -> L {
        let mut sum = L::splat(0.0);
        for &[a, b] in pairs {
            let left = &self.coefficients[a as usize * self.stride + order + 1 - count..][..count];
            let right = &self.coefficients[b as usize * self.stride..][..count];
            let mut own = left[count - 1] * right[0];
            for power in 1..count {
                own = left[count - 1 - power].mul_add(right[power], own);
            }
            sum = sum + own;
        }
        sum
    }

    #[inline(always)]
    fn multiply_with(&mut self, register: &Register, convolution: &Convolution, order: usize, count: usize) {
        let mut pairs = &convolution.pairs[..];
        for (slot, &length) in (register.first..).zip(&convolution.counts) {
            let (own, rest) = pairs.split_at(length as usize);
            self.set(slot, order, self.convolve(own, order, count));
            pairs = rest;
        }
    }

    #[inline(always)]
    pub fn multiply(&mut self, register: &Register, convolution: &Convolution, order: usize, second_moves: bool) {
        // A count that the compiler knows unrolls the innermost loop.
        match if second_moves { order + 1 } else { 1 } {
            1 => self.multiply_with(register, convolution, order, 1),
            2 => self.multiply_with(register, convolution, order, 2),
            3 => self.multiply_with(register, convolution, order, 3),
            4 => self.multiply_with(register, convolution, order, 4),
            5 => self.multiply_with(register, convolution, order, 5),
            6 => self.multiply_with(register, convolution, order, 6),
            count => self.multiply_with(register, convolution, order, count),
        }
    }

    /// Solves `quotient divisor = dividend` term by term. Each needs only those before it.
    #[inline(always)]
    pub fn divide(&mut self, register: &Register, convolution: &Convolution, slots: &[[u32; 2]], order: usize) {
        let (inverse, mut pairs) = (L::splat(1.0) / self.get(slots[0][1] as usize, 0), &convolution.pairs[..]);
        for ((slot, &length), &[dividend, _]) in (register.first..).zip(&convolution.counts).zip(slots) {
            let (own, rest) = pairs.split_at(length as usize);
            self.set(slot, order, L::splat(0.0));
            self.set(
                slot,
                order,
                (self.get(dividend as usize, order) - self.convolve(own, order, order + 1)) * inverse,
            );
            pairs = rest;
        }
    }

    #[inline(always)]
    pub fn sum_of_magnitudes(&self, slots: std::ops::Range<usize>, order: usize) -> L {
        let mut sum = L::splat(0.0);
        for slot in slots {
            sum = sum + self.get(slot, order).abs();
        }
        sum
    }

    /// How far the symbols can move a coefficient.
    #[inline(always)]
    pub fn of_symbols(&self, register: &Register, order: usize) -> L {
        let mut squares = L::splat(UNDERFLOW * UNDERFLOW);
        for slot in register.symbols() {
            squares = self.get(slot, order).mul_add(self.get(slot, order), squares);
        }
        squares.sqrt()
    }

    /// The norm of the coefficient of one power of the time.
    #[inline(always)]
    pub fn norm(&self, register: &Register, order: usize) -> L {
        self.sum_of_magnitudes(register.first..register.symbols().start, order) + self.of_symbols(register, order)
    }

    /// Finds the norms of register `at`, with the first `orders` powers of the time.
    #[inline(always)]
    pub fn measure(&mut self, at: usize, register: &Register, orders: usize) {
        let (zero, has_symbols) = (L::splat(0.0), !register.symbols().is_empty());
        let (mut by_degree, mut hull) = ([Size::zero(); MOST_DEGREE + 1], Interval::point(zero));
        for order in 0..orders {
            let (centre, mut radius) = (self.get(register.first, order), zero);
            for (degree, size) in by_degree.iter_mut().enumerate().take(self.degree + 1) {
                let mut own = centre.abs();
                if degree > 0 {
                    own = self.sum_of_magnitudes(register.ends[degree - 1]..register.ends[degree], order);
                    own =
                        if degree == self.degree && has_symbols { own + self.of_symbols(register, order) } else { own };
                    radius = radius + own;
                }
                if order == 0 { size.start = own } else { size.later = size.later + own }
            }
            self.norms[at].by_order[order] = centre.abs() + radius;
            // A later power of the time is anything from 0 to 1.
            hull = match order {
                0 => Interval::new(centre - radius, centre + radius),
                _ => Interval::new(hull.lo + (centre - radius).lesser(zero), hull.hi + (centre + radius).greater(zero)),
            };
        }
        let norms = &mut self.norms[at];
        (norms.by_degree, norms.total) = (by_degree, by_degree[0] + by_degree[1] + by_degree[2] + by_degree[3]);
        let slack = norms.total.most() * L::splat((register.terms.len() + orders + 8) as f64 * U);
        let is_finite = slack.lt(L::splat(f64::MAX * U * U));
        norms.hull = Interval::select(
            is_finite,
            Interval::new(hull.lo - slack, hull.hi + slack),
            Interval::splat(Interval::ENTIRE),
        );
    }

    /// What the product of two registers lacks of that of their polynomials: the terms above the
    /// degree, the powers of the time from `orders` on, and rounding.
    #[inline(always)]
    pub fn truncation(&self, [a, b]: [usize; 2], convolution: &Convolution, orders: usize, both_move: bool) -> Size<L> {
        let (a, b) = (&self.norms[a], &self.norms[b]);
        let (mut lost, mut high) = (Size::zero(), Size::zero());
        for degree in 1..=self.degree {
            high = high + b.by_degree[self.degree + 1 - degree];
            lost = lost + a.by_degree[degree] * high;
        }
        let mut late = L::splat(0.0);
        for order in 1..if both_move { orders } else { 0 } {
            late = late + b.by_order[orders - order];
            lost.later = a.by_order[order].mul_add(late, lost.later);
        }
        let (whole, terms) = (a.total * b.total, f64::from(convolution.longest));
        let (at_start, later) = (L::splat((terms + 4.0) * U), L::splat((terms + orders as f64 + 4.0) * U));
        lost + Size { start: whole.start * at_start, later: whole.later * later }
    }
}
