//! Orderings of parameters: the user's, and those that pick one of several mirror images.

use crate::formula::symmetry::Exchange;
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::rules::Rule;

/// Narrows a box to where `p_i <= p_j` for each pair `(i, j)`. False if that is nowhere.
///
/// `p_i` is then at most the top of `p_j`'s side, and `p_j` at least the bottom of `p_i`'s.
pub fn keep_ordered(sides: &mut [Interval], orderings: &[(usize, usize)]) -> bool {
    loop {
        let mut changed = false;
        for &(i, j) in orderings {
            if sides[i].lo > sides[j].hi {
                return false;
            }
            changed |= sides[i].hi > sides[j].hi || sides[j].lo < sides[i].lo;
            (sides[i].hi, sides[j].lo) = (sides[i].hi.min(sides[j].hi), sides[j].lo.max(sides[i].lo));
        }
        if !changed {
            return true;
        }
    }
}

/// Exchanges of parameters that change neither the residuals nor the search box.
#[derive(Default)]
pub struct Mirrors {
    pub exchanges: Vec<Exchange>,
    /// Of the images of any point, at least one obeys all of these.
    pub orderings: Vec<(usize, usize)>,
}

impl Mirrors {
    /// Rank the parameters, `preferred` ones first, and take the image of a point that comes
    /// first in dictionary order. No exchange makes it come earlier, so the first parameter that
    /// an exchange moves is at most its partner.
    pub fn find(problem: &Problem, preferred: &[usize]) -> Self {
        if !problem.settings.rules.has(Rule::Symmetry) || problem.is_constrained() {
            return Self::default();
        }
        let parameters = &problem.parameters;
        let class = |i: usize| parameters.iter().position(|other| other.ends == parameters[i].ends).unwrap_or(i);
        let classes: Vec<usize> = (0..parameters.len()).map(class).collect();
        let exchanges = problem.exchanges(&classes);
        let ranking = || preferred.iter().copied().filter(|&i| i < parameters.len()).chain(0..parameters.len());
        let ordering = |exchange: &Exchange| ranking().find(|&i| exchange[i] != i).map(|i| (i, exchange[i]));
        Self { orderings: exchanges.iter().filter_map(ordering).collect(), exchanges }
    }

    /// All images of a box, itself first; nothing if there are more than `most`.
    pub fn images(&self, sides: &[Interval], most: usize) -> Option<Vec<Vec<Interval>>> {
        let (mut images, mut next) = (vec![sides.to_vec()], 0);
        while next < images.len() {
            for exchange in &self.exchanges {
                let image: Vec<Interval> = exchange.iter().map(|&from| images[next][from]).collect();
                if !images.contains(&image) {
                    images.push(image);
                }
            }
            next += 1;
            (images.len() <= most).then_some(())?;
        }
        Some(images)
    }

    /// A box that holds all images of `sides`.
    pub fn hull_of_images(&self, sides: &[Interval]) -> Vec<Interval> {
        let mut hull = sides.to_vec();
        for _ in 0..sides.len() {
            for exchange in &self.exchanges {
                hull = exchange.iter().zip(&hull).map(|(&from, side)| side.hull(hull[from])).collect();
            }
        }
        hull
    }
}
