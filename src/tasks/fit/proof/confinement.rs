//! Proves that all good fits lie in a bounded box, for a model with at most one nonlinear parameter.
//!
//! That parameter's range is covered by pieces. On each, either the coefficients are bounded, or
//! none fit well enough. Far out, and where a column nears a multiple of another, the model's own
//! columns say nothing, and its [`super::shape`] is judged instead.

use super::linear_bound::{Coefficients, LinearResiduals};
use super::shape::{Curve, Segment, Shape, profile_from_bend, profile_from_growth};
use crate::formula::separate::{Separation, simple_coefficient};
use crate::formula::{Graph, Node, ParameterSet, members, separate};
use crate::interval::Interval;
use crate::problem::Problem;

/// The proof is given up after this many pieces, or this many rows in all of them.
const MOST_PIECES: usize = 1500;
const MOST_ROWS: usize = 3_000_000;
/// A piece is kept once it is no wider than this share of its distance from zero. That counts
/// as at least the second share of the best value.
const NARROW: f64 = 0.25;
const NEAR_ZERO: f64 = 1e-3;
/// The gaps between few rows are subdivided, into about this many segments in all.
const SEGMENTS: usize = 192;
/// A piece that reaches zero or infinity is cut at least this factor away from its other end.
const STRIDE: f64 = 4.0;

/// Separates the parameters that are themselves coefficients, and not fixed.
pub fn linear_part(problem: &Problem, graph: &mut Graph) -> Separation {
    let (residuals, used) = (problem.residuals(), problem.used_parameters());
    let free = members(used).filter(|&i| !problem.parameters[i].is_fixed() && problem.ode.is_none());
    let mut candidates = free.fold(0, |set: ParameterSet, i| set | 1 << i);
    loop {
        let separation = separate::exact(graph, &residuals, candidates);
        let mut coefficients = separation.coefficients.iter().filter_map(|&node| simple_coefficient(graph, node));
        match coefficients.find(|&(_, is_reciprocal)| is_reciprocal) {
            Some((i, _)) => candidates &= !(1 << i),
            None => return separation,
        }
    }
}

/// A value of the predictor, and the row that has it if it is no mere subdivision.
struct Knot {
    x: Interval,
    row: Option<usize>,
}

/// A model `y = m(x)`, with its knots in rising order.
struct SinglePredictor<'a> {
    curve: Curve<'a>,
    knots: Vec<Knot>,
    /// In each row, `y/sigma` and `1/sigma`.
    observed: Vec<Interval>,
    weights: Vec<Interval>,
}

impl<'a> SinglePredictor<'a> {
    fn of(problem: &'a Problem) -> Option<Self> {
        let ([equation], mut graph) = (&problem.equations[..], problem.graph.clone()) else { return None };
        let [column] = problem.predictors(equation.right)[..] else { return None };
        (graph.parameters(equation.left) == 0 && equation.residual == equation.misfit).then_some(())?;
        let formulas = [graph.div(equation.left, equation.sigma), graph.div(Graph::ONE, equation.sigma)];
        let [observed, weights] = problem.data.compute(&graph, &formulas).0.try_into().ok()?;
        let (xs, mut rows) = (&problem.data.columns[column], Vec::from_iter(0..problem.data.rows()));
        rows.sort_by(|&a, &b| xs[a].lo.total_cmp(&xs[b].lo));
        // A row that is not proved to lie beyond the one before it is left out.
        rows.dedup_by(|next, before| xs[*next].lo <= xs[*before].hi);
        let (parts, mut knots) = (SEGMENTS.div_ceil(rows.len()), Vec::<Knot>::new());
        for row in rows {
            let gap = Interval::new(knots.last().map_or(xs[row].lo, |knot| knot.x.hi), xs[row].lo);
            for x in (1..parts).map(|part| gap.at(part as f64 / parts as f64)) {
                if knots.last().is_some_and(|knot| knot.x.hi < x && x < gap.hi) {
                    knots.push(Knot { x: Interval::point(x), row: None });
                }
            }
            knots.push(Knot { x: xs[row], row: Some(row) });
        }
        Some(Self { curve: Curve::new(&problem.graph, equation.right), knots, observed, weights })
    }

    /// Whether no curve of the model's shape, with any height and baseline, comes within the radius.
    fn excludes(&self, sides: &[Interval], radius: f64) -> bool {
        let shapes: Vec<Option<Shape>> =
            self.knots.windows(2).map(|ends| self.curve.shape(ends[0].x.hull(ends[1].x), sides)).collect();
        [false, true].into_iter().any(|by_bend| {
            let rates =
                shapes.iter().map(|shape| shape.and_then(|shape| if by_bend { shape.bend } else { shape.growth }));
            self.residuals(&rates.collect::<Vec<_>>(), by_bend)
                .is_some_and(|residuals| residuals.coefficients_within(radius) == Coefficients::None)
        })
    }

    /// Those of the longest run of segments whose rate is known.
    fn residuals(&self, rates: &[Option<Interval>], by_bend: bool) -> Option<LinearResiduals> {
        let places = Vec::from_iter(0..rates.len());
        let run = places.split(|&at| rates[at].is_none()).max_by_key(|run| run.len())?;
        let mut knots: Vec<&Knot> = self.knots[*run.first()?..=run.last()? + 1].iter().collect();
        let segment = |&at: &usize| Some(Segment { length: self.knots[at + 1].x - self.knots[at].x, rate: rates[at]? });
        let mut segments: Vec<Segment> = run.iter().filter_map(segment).collect();
        // A profile that falls or flattens stays bounded. If it would rise, `x` is reflected.
        let trend = |s: &Segment| (s.rate.lo.clamp(-1e100, 1e100) + s.rate.hi.clamp(-1e100, 1e100)) * s.length.lo;
        if segments.iter().map(trend).sum::<f64>() > 0.0 {
            knots.reverse();
            segments = segments.iter().rev().map(|&segment| Segment { rate: -segment.rate, ..segment }).collect();
        }
        let profile = if by_bend { profile_from_bend(&segments) } else { profile_from_growth(&segments) };
        let (mut offset, mut heights, mut baseline) = (Vec::new(), Vec::new(), Vec::new());
        for (knot, psi) in knots.into_iter().zip(profile) {
            if let Some(row) = knot.row {
                offset.push(self.observed[row]);
                heights.push(psi * self.weights[row]);
                baseline.push(self.weights[row]);
            }
        }
        Some(LinearResiduals { offset, columns: if by_bend { vec![heights, baseline] } else { vec![heights] } })
    }
}

pub struct Confinement<'a> {
    problem: &'a Problem,
    graph: Graph,
    bases: Vec<Node>,
    /// The parameter that each coefficient is.
    linear: Vec<usize>,
    nonlinear: Option<usize>,
}

impl<'a> Confinement<'a> {
    /// Nothing if the model has more than one nonlinear parameter that is not fixed.
    pub fn of(problem: &'a Problem) -> Option<Self> {
        let mut graph = problem.graph.clone();
        let Separation { eliminated, coefficients, bases, .. } = linear_part(problem, &mut graph);
        let linear =
            coefficients.iter().map(|&node| Some(simple_coefficient(&graph, node)?.0)).collect::<Option<_>>()?;
        let mut others =
            members(problem.used_parameters() & !eliminated).filter(|&i| !problem.parameters[i].is_fixed());
        let nonlinear = others.next();
        (problem.ode.is_none() && others.next().is_none()).then_some(Self { problem, graph, bases, linear, nonlinear })
    }

    /// The model's own columns over a box. They enclose it wherever it is defined.
    fn residuals(&self, sides: &[Interval]) -> LinearResiduals {
        let mut columns = vec![Vec::new(); self.linear.len() + 1];
        for (at, rows) in self.problem.data.compute_at(&self.graph, &self.bases, sides).0.into_iter().enumerate() {
            columns[at % (self.linear.len() + 1)].extend(rows);
        }
        LinearResiduals { offset: columns.remove(0), columns }
    }

    /// A box, bounded in each parameter that the model uses, that holds every point of the search
    /// box whose sum of squares is at most `level`. `near` is such a point, and only guides the cuts.
    pub fn below(&self, level: f64, near: &[f64], must_stop: impl Fn() -> bool) -> Option<Vec<Interval>> {
        let (radius, mut hull) = (level.sqrt().next_up(), None::<Vec<Interval>>);
        let predictor = self.nonlinear.and_then(|_| SinglePredictor::of(self.problem));
        let mut pieces = vec![self.problem.search_box()];
        for _ in 0..MOST_PIECES.min(1 + MOST_ROWS / self.problem.data.rows()) {
            let mut sides = pieces.pop().filter(|_| !must_stop())?;
            let is_narrow = self
                .nonlinear
                .is_none_or(|i| sides[i].width() <= NARROW * sides[i].mignitude().max(NEAR_ZERO * near[i].abs()));
            let is_at_zero = self.nonlinear.is_some_and(|i| sides[i].holds_zero());
            let is_excluded =
                |sides: &[Interval]| predictor.as_ref().is_some_and(|predictor| predictor.excludes(sides, radius));
            match self.residuals(&sides).coefficients_within(radius) {
                Coefficients::None => {}
                _ if is_at_zero && is_excluded(&sides) => {}
                Coefficients::Within(ranges) if is_narrow => {
                    let narrow =
                        |(&i, range): (&usize, Interval)| sides[i].intersect(range).map(|side| sides[i] = side);
                    if self.linear.iter().zip(ranges).try_for_each(narrow).is_some() {
                        let so_far = hull.get_or_insert_with(|| sides.clone());
                        so_far.iter_mut().zip(sides).for_each(|(all, side)| *all = all.hull(side));
                    }
                }
                _ if !is_at_zero && is_excluded(&sides) => {}
                _ => {
                    let i = self.nonlinear?;
                    let (Interval { lo, hi }, at) = (sides[i], cut(sides[i], near[i])?);
                    for half in [Interval::new(lo, at), Interval::new(at, hi)] {
                        sides[i] = half;
                        pieces.push(sides.clone());
                    }
                }
            }
            if pieces.is_empty() {
                return hull;
            }
        }
        None
    }
}

/// A point inside a side: zero, or else about its middle in the number of digits, counted from `typical`.
fn cut(side: Interval, typical: f64) -> Option<f64> {
    let (near, far, typical) = (side.mignitude(), side.magnitude(), if typical == 0.0 { 1.0 } else { typical.abs() });
    let size = match () {
        () if side.lo < 0.0 && 0.0 < side.hi => 0.0,
        () if near == 0.0 && far > STRIDE * typical => typical,
        () if near == 0.0 => far / STRIDE.max(typical / far),
        () if far.is_infinite() => near * STRIDE.max(near / typical),
        () => near.sqrt() * far.sqrt(),
    };
    Some(if side.hi <= 0.0 { -size } else { size }).filter(|&at| side.lo < at && at < side.hi)
}
