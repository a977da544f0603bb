//! Fits under general constraints: narrowing by them, and a bound that respects them.

use super::views::View;
use crate::eval::{Batch, Evaluators, Gram, Marks, Network, Stage, Variable};
use crate::formula::{Graph, ParameterSet};
use crate::interval::{Domain, Function, Interval};
use crate::numeric::levenberg_marquardt::{LevenbergMarquardt, Normal};
use crate::numeric::penalty::Penalty;
use crate::problem::{Condition, Problem};
use crate::proofs::derivatives::Constraints;
use crate::proofs::feasible::{Conditions, is_slack};
use crate::proofs::matrix::sum;
use crate::proofs::minimizer::MinimizerFacts;
use crate::proofs::polytope::{Form, Polytope, form};
use crate::search::{Cell, can_split};
use crate::tally;
use nalgebra::{DMatrix, DVector};

/// With more variables, the bound under conditions costs more than it gains.
const MOST_VARIABLES: usize = 64;
/// Nor does it gain while the remainder exceeds this share of the radius.
const LARGEST_REMAINDER: f64 = 0.3;
/// Larger numbers could overflow in it.
const LARGEST: f64 = 1e100;
/// The best point presses against an ordering if its two parameters are this close.
const PRESSED: f64 = 1e-12;

pub struct FitConstraints<'a> {
    problem: &'a Problem,
    pub conditions: Conditions,
    /// The formulas of the conditions, with affine forms.
    network: Network,
    /// The orderings that are not among those conditions.
    orderings: &'a [(usize, usize)],
}

/// About how much the curvature of the conditions costs a bound, and the side that is most to blame.
#[derive(Clone, Copy, Default)]
pub struct Curvature {
    pub loss: f64,
    pub side: Option<usize>,
}

/// A cell with its linearisation, and the affine forms of the conditions on it.
#[derive(Clone, Copy)]
pub struct Linearised<'a> {
    pub view: &'a View,
    pub gram: &'a Gram,
    pub batch: &'a Batch,
    pub at: usize,
    pub radius: f64,
}

impl Linearised<'_> {
    fn offset(&self, k: usize) -> Interval {
        self.gram.narrowed[k] - Interval::point(self.gram.centres[k])
    }

    /// For a variable `x` that follows a parameter `p = c + w t`: `j`, and `x/t` but for `rest`.
    fn follows(&self, variable: Variable) -> Option<(usize, f64, Interval)> {
        let (j, factor, rest) = match variable {
            Variable::Step { j } => (j, 1.0, Interval::ZERO),
            Variable::Scaled { k, j } => {
                let factor = self.gram.narrowed[k].middle();
                (j, factor, (self.gram.narrowed[k] - Interval::point(factor)) * Interval::new(-1.0, 1.0))
            }
            _ => return None,
        };
        (1e-140..1e100).contains(&self.gram.frame[j].1).then_some((j, factor, rest))
    }

    fn range(&self, variable: Variable) -> Interval {
        let unit = Interval::new(-1.0, 1.0);
        match variable {
            Variable::One => Interval::point(1.0),
            Variable::Offset { k } => self.offset(k),
            Variable::Step { .. } => unit,
            Variable::Cross { k, .. } => self.offset(k) * unit,
            Variable::Scaled { k, .. } => self.gram.narrowed[k] * unit,
        }
    }

    /// `2 (G y)'x - y'G y`, which is at most `|B x|^2` for any `y`. Its variables are the sides of
    /// the cell and then the offsets of the coefficients.
    fn tangent(&self, y: &[f64], sides: &[Interval]) -> Form<std::vec::IntoIter<(usize, f64)>> {
        let (gram, variables) = (self.gram, &self.view.model.variables);
        let norm = |a: usize| Interval::point((gram.entry(a, a).abs().sqrt() + gram.least_norm) * (1.0 + 1e-15));
        let doubt =
            sum((0..y.len()).map(|b| norm(b) * Interval::point(y[b].abs()))) * Interval::around(0.0, gram.error);
        let (mut offset, mut terms) = (Interval::ZERO, Vec::new());
        for (a, &variable) in variables.iter().enumerate() {
            let normal =
                sum((0..y.len()).map(|b| Interval::point(gram.entry(a, b)) * Interval::point(y[b]))) + doubt * norm(a);
            let twice = normal + normal;
            let (side, range, anchor, slope, rest) = match (variable, self.follows(variable)) {
                (Variable::Offset { k }, _) => (sides.len() + k, self.offset(k), 0.0, twice, Interval::ZERO),
                (_, Some((j, factor, rest))) => {
                    let (i, (centre, radius)) = (self.view.model.branched[j], gram.frame[j]);
                    (i, sides[i], centre, (twice * Interval::point(factor)).over(Interval::point(radius)), rest)
                }
                _ => (0, Interval::ZERO, 0.0, Interval::ZERO, self.range(variable)),
            };
            let (middle, anchor) = (Interval::point(slope.middle()), Interval::point(anchor));
            offset = offset - normal * Interval::point(y[a]) + twice * rest + (slope - middle) * (range - anchor)
                - middle * anchor;
            terms.push((side, middle.lo));
        }
        Form { offset, terms: terms.into_iter() }
    }
}

impl<'a> FitConstraints<'a> {
    pub fn new(problem: &'a Problem, graph: &Graph, conditions: &[Condition], orderings: &'a [(usize, usize)]) -> Self {
        let nodes: Vec<_> = conditions.iter().map(|condition| condition.node).collect();
        let network = Network::new(graph, &nodes, problem.parameters.len(), nodes.len(), nodes.len());
        Self { problem, conditions: Conditions::new(graph, conditions, &problem.parameters), network, orderings }
    }

    /// What may stop a parameter from moving, in a cell with these facts.
    pub fn on_movement(&self, held: Marks) -> Constraints<'_> {
        let held = if self.conditions.is_empty() { 0 } else { held };
        Constraints { parameters: &self.problem.parameters, orderings: self.orderings, held }
    }

    /// Orderings are cheap as they are. But a minimizer that presses against one needs the bound
    /// under conditions, so while the best point does, they count as such. The feasible set is the same.
    pub fn heed_orderings(&mut self, best: &[f64]) {
        let (problem, is_general) = (self.problem, self.orderings.len() < self.problem.orderings.len());
        let is_pressed = problem.orderings.iter().any(|&(i, j)| best[j] - best[i] <= PRESSED * best[j].abs());
        if is_pressed != is_general {
            let mut graph = problem.graph.clone();
            let (general, plain) = problem.orderings.split_at(if is_pressed { problem.orderings.len() } else { 0 });
            let conditions: Vec<_> = general.iter().map(|&pair| Condition::of_ordering(&mut graph, pair)).collect();
            *self = Self::new(problem, &graph, &conditions, plain);
        }
    }

    fn active(&self, batch: &Batch, at: usize) -> impl Iterator<Item = (usize, Interval)> {
        self.conditions
            .goals
            .iter()
            .copied()
            .enumerate()
            .filter(move |&(k, goal)| !is_slack(goal, batch.ranges.get(at, k)))
    }

    /// Narrows each cell to where the conditions can hold, and leaves their affine forms in `batch`.
    pub fn narrow<H: Copy>(
        &self,
        eval: &mut Evaluators,
        batch: &mut Batch,
        polytope: &mut Polytope,
        cells: &mut [Cell<MinimizerFacts, H>],
    ) {
        let network = &self.network;
        batch.reset(network, Stage::Affine, cells.len());
        for (at, cell) in cells.iter().enumerate() {
            batch.set_box(at, cell.sides[..network.inputs].iter().copied());
            batch.set_goals(at, self.conditions.goals.iter().copied());
        }
        eval.sweep(false, network, Stage::Affine, batch);
        for (at, cell) in cells.iter_mut().enumerate() {
            let sides = &mut cell.sides[..network.inputs];
            sides.iter_mut().enumerate().for_each(|(i, side)| *side = batch.narrowed.get(at, i));
            cell.facts.held =
                self.active(batch, at).fold(batch.flags[at].rough, |held, (k, _)| held | network.marks_of(k));
            polytope.start(sides);
            let is_left = !batch.flags[at].excluded
                && self.active(batch, at).all(|(k, goal)| polytope.add(k, form(network, batch, at, k), goal).is_some())
                && polytope.tighten().and_then(|()| polytope.narrow(sides)).is_some();
            cell.discard_unless(is_left.then_some(()));
        }
    }

    /// About where `|B x|` is least while the affine forms of the conditions meet their goals.
    fn guess_minimizer(&self, cell: &Linearised, ranges: &[Interval], sides: &[Interval]) -> Vec<f64> {
        let (m, variables) = (ranges.len(), &cell.view.model.variables);
        let matrix = DMatrix::from_fn(m, m, |a, b| cell.gram.entry(a, b));
        let mut point: Vec<f64> = ranges.iter().map(|range| range.middle()).collect();
        let slope = &matrix * DVector::from_column_slice(&point);
        let change: f64 =
            (0..m).map(|a| (2.0 * slope[a].abs() + matrix[(a, a)] * ranges[a].width()) * ranges[a].width()).sum();
        let (mut rows, mut goals, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for (k, goal) in self.active(cell.batch, cell.at) {
            let (Form { offset, terms }, mut row) = (form(&self.network, cell.batch, cell.at, k), DVector::zeros(m));
            let mut goal = goal - offset;
            for (i, slope) in terms {
                let follower = |(a, &variable)| {
                    cell.follows(variable)
                        .filter(|&(j, factor, _)| cell.view.model.branched[j] == i && factor != 0.0)
                        .zip(Some(a))
                };
                match variables.iter().enumerate().find_map(follower) {
                    Some(((j, factor, _), a)) => {
                        (row[0], row[a]) =
                            (row[0] + slope * cell.gram.frame[j].0, slope * cell.gram.frame[j].1 / factor)
                    }
                    None => goal = goal - Interval::point(slope) * sides[i],
                }
            }
            weights.push(
                (1e4 * change).sqrt() / (1..m).map(|a| (row[a] * ranges[a].width()).abs()).sum::<f64>().max(1e-100),
            );
            rows.push(row);
            goals.push(goal);
        }
        let (mut penalty, groups): (_, Vec<ParameterSet>) =
            (Penalty::new(goals, weights), (1..m).map(|a| 1 << a).collect());
        let descent = LevenbergMarquardt { bounds: ranges, groups: &groups, steps: 0, tolerance: 0.0 };
        for round in 0..6 {
            let x = DVector::from_column_slice(&point);
            let values: Vec<f64> = rows.iter().map(|row| row.dot(&x)).collect();
            if round >= 4 {
                penalty.update(&values);
            }
            let mut normal = Normal { value: 0.0, slope: &matrix * &x, matrix: matrix.clone() };
            for (k, row) in rows.iter().enumerate() {
                let (residual, rate) = penalty.residual(k, values[k]);
                normal.add_square(residual, &(row * rate));
            }
            point = descent
                .step(&normal, &point, 1e-13)
                .filter(|next| next.iter().all(|x| x.abs() < 1e100))
                .unwrap_or(point);
        }
        point
    }

    /// Raises the lower bound of a cell by what the conditions add; nothing if no point is left.
    pub fn bound<H>(
        &self,
        linearised: &Linearised,
        cell: &mut Cell<MinimizerFacts, H>,
        polytope: &mut Polytope,
    ) -> Option<Curvature> {
        if self.conditions.is_empty() {
            return Some(Curvature::default());
        }
        let (Linearised { view, gram, batch, at, radius }, network) = (*linearised, &self.network);
        let ranges: Vec<Interval> = view.model.variables.iter().map(|&variable| linearised.range(variable)).collect();
        if self.active(batch, at).next().is_none()
            || ranges.len() > MOST_VARIABLES
            || ranges.iter().any(|range| range.magnitude() > LARGEST)
            || gram.remainder > LARGEST_REMAINDER * radius
        {
            return Some(Curvature::default());
        }
        let y = self.guess_minimizer(linearised, &ranges, &cell.sides);
        tally::charge(10_000 + 200 * ranges.len().pow(2) as u64);
        // As in the plain bound, |B x| - remainder <= |r| <= radius.
        let (remainder, tangent) = (Interval::point(gram.remainder), linearised.tangent(&y, &cell.sides));
        let mut sides: Vec<Interval> =
            cell.sides.iter().copied().chain((0..gram.narrowed.len()).map(|k| linearised.offset(k))).collect();
        polytope.start(&sides);
        let limit = (Interval::new(0.0, radius) + remainder).square().hi;
        polytope.add(usize::MAX, tangent, Interval::new(f64::NEG_INFINITY, limit))?;
        self.active(batch, at)
            .try_for_each(|(k, goal)| polytope.add(k, form(network, batch, at, k), goal).map(drop))?;
        let (mut loss, mut blames) = (0.0, vec![0.0; network.inputs]);
        let least = polytope.lower_bound(usize::MAX, |k, weight| {
            loss += weight * batch.offsets.get(at, k).width();
            network.cones[k]
                .terms
                .clone()
                .for_each(|term| blames[network.terms[term].0] += weight * batch.blames.get::<f64>(at, term));
        })?;
        polytope.tighten()?;
        polytope.narrow(&mut sides)?;
        cell.sides.iter_mut().zip(sides).for_each(|(side, narrowed)| *side = narrowed);
        let length = Function::Sqrt.apply(Interval::point(least.max(0.0)), &mut Domain::new()) - remainder;
        cell.lower = cell.lower.max(Interval::point(length.lo.max(0.0)).square().lo);
        let sides = (0..blames.len()).filter(|&i| blames[i] > 0.0 && can_split(cell.sides[i]));
        Some(Curvature { loss, side: sides.max_by(|&a, &b| blames[a].total_cmp(&blames[b])) })
    }
}
