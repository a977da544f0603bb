//! Fits under general constraints: narrowing by them, a bound that respects them, and local search.

use super::local::Descent;
use super::views::View;
use super::{Fit, Memo, Worker};
use crate::eval::cpu::Normal;
use crate::eval::{Batch, Gram, Network, Stage, Variable};
use crate::formula::{Graph, ParameterSet, members};
use crate::interval::{Domain, Function, Interval};
use crate::numeric::penalty::Penalty;
use crate::problem::{Condition, Problem};
use crate::search::{Cell, Job, Verdict, can_split};
use crate::tasks::feasible::{Conditions, is_slack};
use crate::tasks::matrix::sum;
use crate::tasks::polytope::{Form, Polytope, form};
use crate::tasks::system::{Desk, points};
use nalgebra::{DMatrix, DVector};

/// Adds the square of a residual with this gradient.
fn add_square(normal: &mut Normal, residual: f64, gradient: &DVector<f64>) {
    normal.value += residual * residual;
    normal.slope.axpy(residual, gradient, 1.0);
    normal.matrix.ger(1.0, gradient, gradient, 1.0);
}

/// Conditions in the two forms that a fit needs.
pub fn compile(problem: &Problem, graph: &Graph, conditions: &[Condition]) -> (Conditions, Network) {
    let nodes: Vec<_> = conditions.iter().map(|condition| condition.node).collect();
    let network = Network::new(graph, &nodes, problem.parameters.len(), nodes.len(), nodes.len());
    (Conditions::new(graph, conditions, &problem.parameters), network)
}

/// A cell with its linearisation, and the affine forms of the conditions on it.
#[derive(Clone, Copy)]
pub struct Confined<'a> {
    pub view: &'a View,
    pub gram: &'a Gram,
    pub batch: &'a Batch,
    pub at: usize,
    pub radius: f64,
}

impl Confined<'_> {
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

impl Fit<'_> {
    /// Orderings are cheap as they are. But a minimizer that presses against one needs the bound
    /// under conditions, so while the best point does, they count as such. The feasible set is the same.
    pub(super) fn heed_orderings(&mut self, best: &[f64]) {
        let (problem, is_general) = (self.problem, self.orderings.len() < self.problem.orderings.len());
        let is_pressed = problem.orderings.iter().any(|&(i, j)| best[j] - best[i] <= 1e-12 * best[j].abs());
        if is_pressed != is_general {
            let mut graph = problem.graph.clone();
            let (general, plain) = problem.orderings.split_at(if is_pressed { problem.orderings.len() } else { 0 });
            let conditions: Vec<_> = general.iter().map(|&pair| Condition::of_ordering(&mut graph, pair)).collect();
            ((self.conditions, self.network), self.orderings) = (compile(problem, &graph, &conditions), plain);
        }
    }

    fn active<'a>(&'a self, batch: &'a Batch, at: usize) -> impl Iterator<Item = (usize, Interval)> + 'a {
        self.conditions
            .goals
            .iter()
            .copied()
            .enumerate()
            .filter(move |&(k, goal)| !is_slack(goal, batch.ranges.get(at, k)))
    }

    /// Narrows each cell to where the conditions can hold.
    pub(super) fn apply_conditions(&self, worker: &mut Worker, cells: &mut [Cell<Memo>], job: &mut Job) {
        let (Worker { evaluators, batch, polytope, .. }, network) = (worker, &self.network);
        batch.reset(network, Stage::Affine, cells.len());
        for (at, cell) in cells.iter().enumerate() {
            batch.set_box(at, cell.sides[..network.inputs].iter().copied());
            batch.set_goals(at, self.conditions.goals.iter().copied());
        }
        evaluators.host.sweep(network, Stage::Affine, batch).expect("the CPU does not fail");
        for (at, cell) in cells.iter_mut().enumerate() {
            let sides = &mut cell.sides[..network.inputs];
            sides.iter_mut().enumerate().for_each(|(i, side)| *side = batch.narrowed.get(at, i));
            cell.memo.held =
                self.active(batch, at).fold(batch.flags[at].rough, |held, (k, _)| held | network.marks_of(k));
            polytope.start(sides);
            let is_left = !batch.flags[at].excluded
                && self.active(batch, at).all(|(k, goal)| polytope.add(k, form(network, batch, at, k), goal).is_some())
                && polytope.tighten().and_then(|()| polytope.narrow(sides)).is_some();
            cell.verdict = if is_left { cell.verdict } else { Verdict::Discard };
        }
        job.tally.work += network.work(Stage::Affine, cells.len());
    }

    /// About where `|B x|` is least while the affine forms of the conditions meet their goals.
    fn confined_minimizer(&self, cell: &Confined, ranges: &[Interval], sides: &[Interval]) -> Vec<f64> {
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
        let descent = Descent { bounds: ranges, groups: &groups, rows: 0, steps: 0, patience: 0.0, penalty: None };
        for round in 0..6 {
            let x = DVector::from_column_slice(&point);
            let values: Vec<f64> = rows.iter().map(|row| row.dot(&x)).collect();
            if round >= 4 {
                penalty.update(&values);
            }
            let mut normal = Normal { value: 0.0, slope: &matrix * &x, matrix: matrix.clone() };
            for (k, row) in rows.iter().enumerate() {
                let (residual, rate) = penalty.residual(k, values[k]);
                add_square(&mut normal, residual, &(row * rate));
            }
            point = descent
                .step(&normal, &point, 1e-13)
                .filter(|next| next.iter().all(|x| x.abs() < 1e100))
                .unwrap_or(point);
        }
        point
    }

    /// Raises the lower bound of a cell by what the conditions add; nothing if no point is left.
    /// Returns about how much their curvature costs that bound, and the side that is most to blame.
    pub(super) fn bound_under_conditions(
        &self,
        confined: &Confined,
        cell: &mut Cell<Memo>,
        polytope: &mut Polytope,
        job: &mut Job,
    ) -> Option<(f64, Option<usize>)> {
        let (Confined { view, gram, batch, at, radius }, network) = (*confined, &self.network);
        let ranges: Vec<Interval> = view.model.variables.iter().map(|&variable| confined.range(variable)).collect();
        if self.active(batch, at).next().is_none()
            || ranges.len() > 64
            || ranges.iter().any(|range| range.magnitude() > 1e100)
            || gram.remainder > 0.3 * radius
        {
            return Some((0.0, None));
        }
        let y = self.confined_minimizer(confined, &ranges, &cell.sides);
        job.tally.work += 10_000 + 200 * ranges.len().pow(2) as u64;
        // As in the plain bound, |B x| - remainder <= |r| <= radius.
        let (remainder, tangent) = (Interval::point(gram.remainder), confined.tangent(&y, &cell.sides));
        let mut sides: Vec<Interval> =
            cell.sides.iter().copied().chain((0..gram.narrowed.len()).map(|k| confined.offset(k))).collect();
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
        Some((loss, sides.max_by(|&a, &b| blames[a].total_cmp(&blames[b]))))
    }

    /// Adds the squares that stand for the conditions at a point.
    pub(super) fn penalise(&self, desk: &mut Desk, penalty: &Penalty, point: &[f64], normal: &mut Normal) {
        let at = self.conditions.system.over(desk, points(point));
        for (k, value) in at.values.iter().enumerate() {
            let ((residual, rate), mut gradient) = (penalty.residual(k, value.middle()), DVector::zeros(point.len()));
            self.conditions.system.row(&at, k).for_each(|(i, slope)| gradient[i] = rate * slope.middle());
            add_square(normal, if at.flags.partial { f64::INFINITY } else { residual }, &gradient);
        }
    }

    /// Searches downhill and toward the conditions, and takes the result as the best point if it is.
    pub(super) fn search_under_conditions(&self, desk: &mut Desk, mut point: Vec<f64>, job: &mut Job) {
        let (groups, cost): (Vec<ParameterSet>, _) =
            (members(self.used).map(|i| 1 << i).collect(), 100.0 * self.data_size.max(1e-200));
        let mut penalty = self.conditions.penalty(desk, &point, cost);
        for round in 0..16 {
            let patience = if round == 0 { 1e-4 } else { 1e-14 };
            let descent = Descent {
                bounds: &self.scale.root,
                groups: &groups,
                rows: self.rows,
                steps: 40,
                patience,
                penalty: Some(&penalty),
            };
            let value = self.descend(desk, &descent, &mut point, job);
            let values: Vec<f64> =
                self.conditions.system.over(desk, points(&point)).values.iter().map(|x| x.middle()).collect();
            if round == 0 && value > 2.0 * job.best.value {
                return;
            }
            if penalty.update(&values) < 1e-11 * cost.sqrt() && round > 0 {
                break;
            }
        }
        self.offer(desk, &point, job);
    }
}
