//! The terms of a Taylor model: the monomials of the parameters up to a degree, and then one error symbol for each state.

use foldhash::HashMap;
use std::ops::Range;

pub const MOST_DEGREE: usize = 3;

/// Numbered by degree. Number 0 is the constant, and `1 + j` is variable `j`.
pub struct Monomials {
    pub degree: usize,
    pub variables: usize,
    /// The variables of each monomial, in rising order and with repeats.
    factors: Vec<Vec<usize>>,
    numbers: HashMap<Vec<usize>, usize>,
    symbols: usize,
}

impl Monomials {
    pub fn new(variables: usize, degree: usize, symbols: usize) -> Self {
        let (mut factors, mut last) = (vec![Vec::new()], 0..1);
        for _ in 0..degree {
            for lower in last.clone() {
                for variable in factors[lower].last().copied().unwrap_or(0)..variables {
                    factors.push([&factors[lower][..], &[variable]].concat());
                }
            }
            last = last.end..factors.len();
        }
        let numbers = factors.iter().cloned().zip(0..).collect();
        Self { degree, variables, factors, numbers, symbols }
    }

    /// How many there are of at most this degree.
    pub fn count_for(variables: usize, degree: usize) -> usize {
        (1..=degree).fold(1, |count, k| count * (variables + k) / k)
    }

    /// Without the symbols.
    pub fn count(&self) -> usize {
        self.factors.len()
    }

    pub fn symbols(&self) -> Range<usize> {
        self.count()..self.count() + self.symbols
    }

    /// Those above the first degree.
    pub fn higher(&self) -> &[Vec<usize>] {
        &self.factors[1 + self.variables..]
    }

    pub fn factors(&self, monomial: usize) -> &[usize] {
        &self.factors[monomial]
    }

    /// A symbol counts as of the highest degree, so only its multiples by a constant are kept.
    pub fn degree_of(&self, term: usize) -> usize {
        self.factors.get(term).map_or(self.degree, Vec::len)
    }

    /// Nothing if the product is cut off.
    pub fn product(&self, a: usize, b: usize) -> Option<usize> {
        if a == 0 || b == 0 {
            return Some(a + b);
        }
        (self.degree_of(a) + self.degree_of(b) <= self.degree).then(|| {
            let mut factors = [self.factors(a), self.factors(b)].concat();
            factors.sort_unstable();
            self.numbers[&factors]
        })
    }
}
