//! The objective of a fit, and its derivatives, as the sum of those of its groups.

use super::groups::Groups;
use super::objective::LeastSquares;
use crate::eval::{Evaluators, Rows, Sums};
use crate::interval::{Domain, Interval};
use crate::numeric::levenberg_marquardt::Normal;
use crate::problem::Problem;
use crate::proofs::feasible::plain_point;
use crate::proofs::matrix::Matrix;
use crate::search::{Incumbent, Limits};

pub struct GroupSum<'a> {
    pub whole: &'a Problem,
    pub groups: &'a Groups,
    parts: Vec<LeastSquares<'a>>,
}

fn either(a: Domain, b: Domain) -> Domain {
    Domain { empty: a.empty || b.empty, partial: a.partial || b.partial, rough: a.rough || b.rough }
}

impl<'a> GroupSum<'a> {
    pub fn new(whole: &'a Problem, groups: &'a Groups, eval: &mut Evaluators, limits: Limits<'a>) -> Self {
        let part = |problem: &'a Problem| {
            LeastSquares::new(problem, &mut problem.graph.clone(), &Rows::new(&problem.data), &mut *eval.host, limits)
        };
        Self { whole, groups, parts: groups.all.iter().map(|group| &group.problem).map(part).collect() }
    }

    /// Those of each group, in its own parameters.
    pub fn normals(&self, eval: &mut Evaluators, point: &[f64]) -> Vec<Normal> {
        self.groups
            .all
            .iter()
            .zip(&self.parts)
            .map(|(group, part)| part.model.normal(&mut *eval.host, &group.share_of(point)))
            .collect()
    }

    pub fn value(&self, eval: &mut Evaluators, sides: &[Interval]) -> (Interval, Domain) {
        let values = self
            .groups
            .all
            .iter()
            .zip(&self.parts)
            .map(|(group, part)| part.model.value(&mut *eval.host, &group.share_of(sides)));
        values.fold((Interval::ZERO, Domain::new()), |(sum, all), (value, own)| (sum + value, either(all, own)))
    }

    /// As [`LeastSquares::offer`]. Only for groups that keep the domain of a fit without constraints.
    pub fn offer(&self, eval: &mut Evaluators, point: &[f64], best: &mut Incumbent) {
        let sides: Vec<Interval> =
            self.whole.parameters.iter().zip(point).map(|(parameter, &x)| parameter.witness(x)).collect();
        let (value, domain) = self.value(eval, &sides);
        if !domain.partial && value.hi < best.value() {
            *best = Incumbent::certified(value.hi, plain_point(&sides));
        }
    }

    /// It has no gradient unless every group has one.
    pub fn gradient(&self, eval: &mut Evaluators, sides: &[Interval]) -> Sums {
        let mut sum =
            Sums { value: Interval::ZERO, gradient: vec![Interval::ZERO; sides.len()], ..Sums::over(sides.to_vec()) };
        let mut is_whole = true;
        for (group, part) in self.groups.all.iter().zip(&self.parts) {
            let own = part.gradient(eval, &group.share_of(sides));
            (sum.value, sum.domain) = (sum.value + own.value, either(sum.domain, own.domain));
            is_whole &= !own.gradient.is_empty();
            group.parameters.iter().zip(own.gradient).for_each(|(&i, slope)| sum.gradient[i] = sum.gradient[i] + slope);
        }
        sum.gradient.retain(|_| is_whole);
        sum
    }

    /// Along the axes of the `free` parameters, over a box where every group is smooth.
    pub fn hessian(&self, eval: &mut Evaluators, sides: &[Interval], free: &[usize]) -> Option<Matrix> {
        let mut sum = Matrix::from_element(free.len(), free.len(), Interval::ZERO);
        for (group, part) in self.groups.all.iter().zip(&self.parts) {
            let places =
                group.parameters.iter().enumerate().filter_map(|(own, i)| Some((own, free.binary_search(i).ok()?)));
            let (own, places): (Vec<usize>, Vec<usize>) = places.unzip();
            let (_, hessian) = part.hessian(eval, &group.share_of(sides), &own, false)?;
            for (a, b) in (0..own.len()).flat_map(|a| (0..own.len()).map(move |b| (a, b))) {
                sum[(places[a], places[b])] = sum[(places[a], places[b])] + hessian[(a, b)];
            }
        }
        Some(sum)
    }
}
