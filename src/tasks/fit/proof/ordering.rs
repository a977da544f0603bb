//! Orderings of parameters: the user's, and those that pick one of several mirror images.

use crate::formula::symmetry::Exchange;
use crate::formula::{Graph, Op};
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
#[derive(Clone, Default)]
pub struct Mirrors {
    /// The parameters from 0 to 1 whose complements `1 - f` the model has. Exchanges count each
    /// complement as a further parameter, after the real ones.
    shares: Vec<usize>,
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
        let shares = |i: &usize| problem.parameters[*i].ends == [Graph::ZERO, Graph::ONE];
        let reflected = Self::with_shares(problem, preferred, (0..problem.parameters.len()).filter(shares).collect());
        let plain = Self::without_shares(problem, preferred);
        if reflected.exchanges.len() > plain.exchanges.len() { reflected } else { plain }
    }

    pub fn without_shares(problem: &Problem, preferred: &[usize]) -> Self {
        Self::with_shares(problem, preferred, Vec::new())
    }

    /// Shares come last in the ranking, and an exchange that moves nothing else is not used.
    fn with_shares(problem: &Problem, preferred: &[usize], mut shares: Vec<usize>) -> Self {
        let (parameters, n) = (&problem.parameters, problem.parameters.len());
        let (mut general, mut pairs) = (problem.without_data(), Vec::new());
        let (residuals, graph) = (problem.residuals(), &mut general.graph);
        let nodes = graph.needed(&residuals, |_| false);
        shares.retain(|&i| {
            let share = graph.node(Op::Parameter(i));
            let complement =
                Some(graph.sub(Graph::ONE, share)).filter(|node| nodes.contains(node) && problem.ode.is_none());
            pairs.extend(complement.map(|node| (node, graph.node(Op::Parameter(n + pairs.len())))));
            complement.is_some()
        });
        for (equation, residual) in general.equations.iter_mut().zip(graph.substitute(&residuals, &pairs)) {
            equation.residual = residual;
        }
        // An integer may only trade places with another.
        let values = |i: usize| (parameters[i].ends, parameters[i].is_integer);
        let class = |i: usize| (0..n).find(|&other| values(other) == values(i)).unwrap_or(i);
        let classes: Vec<usize> = (0..n).chain(shares.iter().copied()).map(class).collect();
        let partner = |i: usize| {
            if i < n { shares.iter().position(|&own| own == i).map(|at| n + at) } else { Some(shares[i - n]) }
        };
        let keeps_pairs = |exchange: &Exchange| {
            (0..classes.len()).all(|i| partner(exchange[i]) == partner(i).map(|other| exchange[other]))
        };
        let ranking = || preferred.iter().copied().chain(0..n).filter(|&i| i < n && partner(i).is_none());
        let ordering = |exchange: &Exchange| ranking().find(|&i| exchange[i] != i).map(|i| (i, exchange[i]));
        let mut exchanges = if shares.is_empty() { problem } else { &general }.exchanges(&classes);
        exchanges.retain(|exchange| keeps_pairs(exchange) && ordering(exchange).is_some());
        Self { orderings: exchanges.iter().filter_map(ordering).collect(), exchanges, shares }
    }

    /// Whether an image may be rounded, and so be a little larger than its box.
    pub fn rounds(&self) -> bool {
        !self.shares.is_empty()
    }

    fn with_complements(&self, sides: &[Interval]) -> Vec<Interval> {
        sides.iter().copied().chain(self.shares.iter().map(|&i| Interval::point(1.0) - sides[i])).collect()
    }

    /// An image of a point that obeys the orderings, as a rule.
    pub fn in_order(&self, point: &[f64]) -> Vec<f64> {
        let (n, mut point): (_, Vec<f64>) =
            (point.len(), point.iter().copied().chain(self.shares.iter().map(|&i| 1.0 - point[i])).collect());
        for _ in 0..point.len().pow(2) {
            let Some(at) = self.orderings.iter().position(|&(i, j)| point[i] > point[j]) else { break };
            point = self.exchanges[at].iter().map(|&from| point[from]).collect();
        }
        point[..n].to_vec()
    }

    /// All images of a box, itself first; nothing if there are more than `most`.
    pub fn images(&self, sides: &[Interval], most: usize) -> Option<Vec<Vec<Interval>>> {
        let (mut images, mut next) = (vec![self.with_complements(sides)], 0);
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
        images.iter_mut().for_each(|image| image.truncate(sides.len()));
        Some(images)
    }

    /// A box that holds all images of `sides`.
    pub fn hull_of_images(&self, sides: &[Interval]) -> Vec<Interval> {
        let mut hull = self.with_complements(sides);
        for _ in 0..hull.len() {
            for exchange in &self.exchanges {
                hull = exchange.iter().zip(&hull).map(|(&from, side)| side.hull(hull[from])).collect();
            }
        }
        hull[..sides.len()].to_vec()
    }
}
