//! Encloses the sum of squares of a large table by one of three residuals for each bin of its rows.
//!
//! In a bin with weights `w`, let `x0` and `y0` be the means, `d = x - x0`, and `y = y0 + b d + e` the
//! weighted regression line. By Taylor's theorem the model is `m(x0) + m'(x0) d + q`, with each `q` half
//! of `d^2` times `m''` somewhere in the bin. The weighted residuals have three orthogonal parts:
//!
//! | Along | Length, with `Sk` the sum of `w d^k` |
//! |---|---|
//! | 1 | `sqrt(S0) (y0 - m(x0)) - m'' S2/(2 sqrt(S0))` |
//! | `d` | `sqrt(S2) (b - m'(x0))`, give or take `|m''| sqrt(S4)/2` |
//! | neither | that of `e`, give or take the same |
//!
//! Where `m''` is taken, and what is given or taken, depend on the parameters. So only enclosures of
//! the value hold for such a fit: no rule that uses derivatives does.

use crate::formula::{Binary, Graph, Node, Op};
use crate::interval::{Domain, Function, Interval};
use crate::problem::table::Data;
use crate::problem::{Equation, Problem};
use rayon::prelude::*;

/// The columns of the table of bins.
const MEAN_X: usize = 0;
const ALL_X: usize = 1;
const MEAN_Y: usize = 2;
const SLOPE: usize = 3;
const SCATTER: usize = 4;
const ROOT_S0: usize = 5;
const ROOT_S2: usize = 6;
const BEND_OF_MEAN: usize = 7;
const BEND_OF_REST: usize = 8;
const COLUMNS: usize = 9;

/// A fit of one curve, `y = m(x)`, that is smooth between its rows.
pub struct Curve {
    /// Without data or equations.
    problem: Problem,
    model: Node,
    predictor: usize,
    /// `x`, `y` and the weight of each row, by rising `x`.
    rows: Vec<[Interval; 3]>,
}

fn root(x: Interval) -> Interval {
    Function::Sqrt.apply(x, &mut Domain::new())
}

/// Whether a model has every derivative by its column, in all of that column's range, wherever its
/// parts without that column are defined.
fn is_smooth(graph: &Graph, model: Node, hull: &Data, sides: &[Interval]) -> bool {
    use Function::*;
    let range = |node: Node| hull.compute_at(graph, &[node], sides).0[0][0];
    graph.needed(&[model], |node| !graph.has_columns(node)).into_iter().all(|node| match graph.op(node) {
        _ if !graph.has_columns(node) => true,
        Op::Column(_) | Op::Neg(_) | Op::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..) => true,
        Op::Apply(
            Square | Power(_) | Exp | Expm1 | Sin | Cos | Atan | Sinh | Cosh | Tanh | Asinh | Erf | Erfc | LogErfc,
            _,
        ) => true,
        Op::Apply(Logistic | Softplus, _) => true,
        Op::Binary(Binary::Div, _, a) | Op::Apply(Reciprocal, a) => !graph.has_columns(a) || !range(a).holds_zero(),
        Op::Binary(Binary::Pow, a, _) | Op::Apply(Sqrt | Log, a) => range(a).lo > 0.0,
        _ => false,
    })
}

fn summed(rows: &[[Interval; 3]]) -> [Interval; COLUMNS] {
    let (zero, half) = (Interval::ZERO, Interval::point(0.5));
    // Sums are taken from the first row's values, so that a large offset costs no digits.
    let [x1, y1] = [0, 1].map(|column| Interval::point(rows[0][column].lo));
    let (mut s0, mut sx, mut sy, mut sxx, mut sxy, mut syy, mut all_x) =
        (zero, zero, zero, zero, zero, zero, rows[0][0]);
    for &[x, y, w] in rows {
        let (u, v) = (x - x1, y - y1);
        let (wu, wv) = if w.lo == 1.0 && w.hi == 1.0 { (u, v) } else { (w * u, w * v) };
        (s0, sx, sy, sxx, sxy, syy, all_x) =
            (s0 + w, sx + wu, sy + wv, sxx + wu * u, sxy + wu * v, syy + wv * v, all_x.hull(x));
    }
    let (x0, y0, positive) = (sx.over(s0), sy.over(s0), Interval::new(0.0, f64::INFINITY));
    let (s2, covariance, variation) = ((sxx - sx * x0).clamp(positive), sxy - sx * y0, (syy - sy * y0).clamp(positive));
    // Where `d` may be zero in all rows, the part along it is any share of the variation.
    let reach = root(variation).hi;
    let along = if s2.lo > 0.0 { covariance.over(root(s2)) } else { Interval::new(-reach, reach) };
    let along = if all_x.lo == all_x.hi { zero } else { along };
    // `S4` is at most `S2` times the largest `d^2`.
    let largest = Interval::point((all_x - (x1 + x0)).magnitude());
    let mut bin = [zero; COLUMNS];
    (bin[MEAN_X], bin[ALL_X], bin[MEAN_Y], bin[SLOPE]) = ((x1 + x0).clamp(all_x), all_x, y1 + y0, along);
    (bin[SCATTER], bin[ROOT_S0], bin[ROOT_S2]) =
        (root((variation - along.square()).clamp(positive)), root(s0), root(s2));
    bin[BEND_OF_MEAN] = half * s2.over(root(s0));
    bin[BEND_OF_REST] = Interval::new(-1.0, 1.0) * half * largest * root(s2);
    bin
}

impl Curve {
    /// Nothing unless the fit is one equation under squares, whose terms with parameters have one column.
    pub fn find(problem: &Problem) -> Option<Self> {
        let [equation] = &problem.equations[..] else { return None };
        (equation.residual == equation.misfit).then_some(())?;
        let mut plain = Problem { equations: Vec::new(), ..problem.without_data() };
        let difference = plain.graph.sub(equation.left, equation.right);
        let (fitted, observed): (Vec<_>, Vec<_>) =
            plain.graph.terms(difference).into_iter().partition(|term| plain.graph.parameters(term.node) != 0);
        let (negative, observed) = (plain.graph.sum_of(fitted), plain.graph.sum_of(observed));
        let model = plain.graph.neg(negative);
        let [predictor] = plain.predictors(model)[..] else { return None };
        let x = &problem.data.columns[predictor];
        let hull = Data {
            columns: vec![vec![x.iter().copied().reduce(Interval::hull)?]; predictor + 1],
            lines: vec![0],
            ..Data::default()
        };
        is_smooth(&plain.graph, model, &hull, &problem.search_box()).then_some(())?;

        let weight = plain.graph.power(equation.sigma, -2);
        let (columns, None) = problem.data.compute(&plain.graph, &[observed, weight]) else { return None };
        let mut rows: Vec<[Interval; 3]> = (0..x.len()).map(|row| [x[row], columns[0][row], columns[1][row]]).collect();
        rows.sort_by(|a, b| a[0].lo.total_cmp(&b[0].lo));
        Some(Self { problem: plain, model, predictor, rows })
    }

    /// The fit of about `count` bins, if their sums are finite.
    pub fn in_bins(&self, count: usize) -> Option<Problem> {
        let bins: Vec<[Interval; COLUMNS]> =
            self.rows.par_chunks(self.rows.len().div_ceil(count)).map(summed).collect();
        bins.iter().flatten().all(|x| x.magnitude().is_finite() && x.lo <= x.hi).then_some(())?;
        let mut problem = self.problem.clone();
        problem.data = Data {
            columns: (0..COLUMNS).map(|column| bins.iter().map(|bin| bin[column]).collect()).collect(),
            names: (0..COLUMNS).map(|column| column.to_string()).collect(),
            lines: vec![0; bins.len()],
            ..Data::default()
        };
        // The predictor becomes a spare parameter, by which derivatives can be taken.
        let (spare, graph) = (problem.parameters.len(), &mut problem.graph);
        let (predictor, x) = (graph.node(Op::Column(self.predictor)), graph.node(Op::Parameter(spare)));
        let model = graph.substitute(&[self.model], &[(predictor, x)])[0];
        let slope = graph.partials(&[model], spare)[0];
        let bend = graph.partials(&[slope], spare)[0];
        let column: Vec<Node> = (0..COLUMNS).map(|column| graph.node(Op::Column(column))).collect();
        let mut at = |formula: Node, place: usize, factor: usize| {
            let value = graph.substitute(&[formula], &[(x, column[place])])[0];
            graph.scale(column[factor], value)
        };
        let (level, rise) = (at(model, MEAN_X, ROOT_S0), at(slope, MEAN_X, ROOT_S2));
        let (sag, doubt) = (at(bend, ALL_X, BEND_OF_MEAN), at(bend, ALL_X, BEND_OF_REST));
        let mean = graph.mul(column[ROOT_S0], column[MEAN_Y]);
        let parts = [(mean, graph.add(level, sag)), (column[SLOPE], graph.add(rise, doubt)), (column[SCATTER], doubt)];
        problem.equations =
            parts.map(|(observed, fitted)| Equation::of_residual(graph.sub(observed, fitted), observed)).into();
        problem.columns_are_defined().then_some(problem)
    }
}
