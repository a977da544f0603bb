//! The ways in which a model is written for the affine pass. Each bounds the same residuals.

use super::combined::{Combined, confine};
use super::loss::Losses;
use super::thresholds::Threshold;
use crate::eval::cpu::Host;
use crate::eval::{Coefficient, Evaluators, Kernel, Network, Rows, Separated};
use crate::formula::separate::{Separation, simple_coefficient};
use crate::formula::{Coordinates, Graph, Node, Op, ParameterSet, Pole, Tape, members, separate};
use crate::interval::{Binary, Function, Interval};
use crate::problem::Problem;
use crate::problem::rules::Rule;

/// An exponential whose argument can exceed this is measured from a reference row.
const STEEP: f64 = 15.0;
/// Each sign that is branched on doubles the cells that reach all the poles.
const MOST_SIGNS: usize = 4;
const MOST_THRESHOLDS: usize = 16;

pub struct View {
    pub model: Separated,
    /// Under a convex loss, the model's bases as formulas without coefficients.
    pub bases: Option<Separated>,
    pub coefficients: Vec<Coefficient>,
    /// For each coefficient, the parameters that it is made of.
    pub sources: Vec<ParameterSet>,
    /// The pole that it cancels. Exactly the cells that reach it take this view.
    pub pole: Option<Pole>,
}

#[derive(Default)]
pub struct Views {
    /// The first is the exact view, whose coefficients are single parameters.
    pub all: Vec<View>,
    /// The view whose coefficients are formulas.
    pub lifted: Option<usize>,
    /// Those of its coefficients that have further sides.
    pub lifts: Option<Combined>,
    /// Whether that view measures an exponential from one row. Where it overflows, the exact one may not.
    pub is_steep: bool,
    /// The view with cleared denominators, which bounds wide cells well and narrow ones badly.
    pub cleared: Option<usize>,
    /// The view of a model with redundant parameters, which has one for each combination of them.
    pub combined: Option<Combined>,
    /// The parameters that the model uses only in such combinations, or in both ways.
    pub redundant: ParameterSet,
    /// The parameters that have a pole at zero, and are cut there.
    pub divisors: ParameterSet,
    /// The parameters of which the exact view takes the logarithm.
    pub logarithmic: ParameterSet,
    /// The further sides that hold the sign of any other divisor: -1, 1, or both until they are split.
    pub signs: Vec<usize>,
    /// The further sides that stand for thresholds of branches.
    pub thresholds: Vec<Threshold>,
    /// Formulas of the parameters that some view takes as free. A cell has a further side for each.
    pub further_sides: Option<Kernel>,
    /// Whether the model may raise zero to a power that is not positive. No view sees that this is undefined.
    pub zero_powers: bool,
}

struct Builder<'a> {
    problem: &'a Problem,
    graph: &'a mut Graph,
    rows: &'a Rows<'a>,
    views: Views,
    further_sides: Vec<Node>,
    wants_bases: bool,
    /// Whether each parameter stands for itself, and so lies in the search box.
    has_own_parameters: bool,
    /// Equal to the problem's wherever those are defined. The second are in terms of the signs.
    normal: Vec<Node>,
    residuals: Vec<Node>,
}

/// The range of a node in each row, over the search box and with any signs. With the stand-in for a
/// threshold in it, that is only a guess.
fn ranges(problem: &Problem, graph: &Graph, node: Node) -> Vec<Interval> {
    let sides = [problem.search_box(), vec![Interval::new(-1.0, 1.0); MOST_SIGNS + MOST_THRESHOLDS]].concat();
    problem.data.compute_at(graph, &[node], &sides).0.remove(0)
}

/// The range of a formula without columns, over the search box.
fn range(problem: &Problem, graph: &Graph, node: Node) -> Interval {
    Tape::new(graph, &[node], 1).enclose(&problem.search_box())[0]
}

/// Formulas that equal the residuals wherever those are defined, and are defined there.
pub fn normal_form(problem: &Problem, graph: &mut Graph) -> Vec<Node> {
    let is_positive = |graph: &Graph, node: Node| ranges(problem, graph, node).iter().all(|range| range.lo > 0.0);
    match problem.settings.rules.has(Rule::Normal) {
        true => graph.in_normal_form(&problem.residuals(), is_positive),
        false => problem.residuals(),
    }
}

fn logarithmic(tape: &Tape) -> ParameterSet {
    let logarithms = tape.steps.iter().filter_map(|step| match step.op {
        Op::Apply(Function::Log | Function::LogOfBase, x) => Some(tape.steps[x]),
        _ => None,
    });
    logarithms.filter(|x| matches!(x.op, Op::Parameter(_))).fold(0, |set, x| set | x.parameters)
}

/// Whether a side can stand in a formula as a parameter.
fn has_bit(side: usize) -> bool {
    side < ParameterSet::BITS as usize
}

/// The side that stands for a formula, after `n` parameters.
fn side_for(further_sides: &mut Vec<Node>, n: usize, formula: Node) -> usize {
    if !further_sides.contains(&formula) {
        further_sides.push(formula);
    }
    n + further_sides.iter().position(|&known| known == formula).expect("just added")
}

impl Views {
    pub fn new(problem: &Problem, graph: &mut Graph, rows: &Rows) -> Self {
        let rules = problem.settings.rules;
        if problem.ode.is_some() {
            // The integrator does the pass. The view only lists the parameters.
            let parameters: Vec<Node> =
                members(problem.used_parameters()).map(|i| graph.node(Op::Parameter(i))).chain([Graph::ZERO]).collect();
            let model = Separated::plain(graph, &parameters, 0, rows);
            return Self {
                all: vec![View { model, bases: None, coefficients: Vec::new(), sources: Vec::new(), pole: None }],
                ..Self::default()
            };
        }
        // The views are then of the misfits, in which coefficients are linear.
        let plain = Losses::apply_to(problem).then(|| problem.with_plain_squares());
        let problem = plain.as_ref().unwrap_or(problem);
        let mut builder = Builder { wants_bases: plain.is_some(), ..Builder::new(problem, graph, rows) };
        let (exact, candidates) = builder.add_exact();
        let (residuals, used) = (builder.residuals.clone(), problem.used_parameters());
        if rules.has(Rule::Lift) && candidates != 0 {
            builder.views.lifted = builder.add_lifted(&exact, candidates);
            builder.views.lifts = builder.views.lifted.and_then(|view| builder.lifts(view));
        }
        // A sigmoid needs no clearing.
        let residuals = builder.with_sigmoids(&residuals);
        if let Some(cleared) =
            rules.has(Rule::Clear).then(|| builder.graph.with_cleared_denominators(&residuals)).flatten()
        {
            let separation = separate::exact(builder.graph, &cleared, exact.eliminated);
            builder.views.cleared = Some(builder.add(&separation, true));
        }
        builder.add_poles(exact.eliminated);
        // Views in other coordinates have no stand-ins for thresholds.
        let may_combine = rules.has(Rule::Combine) && candidates == used && builder.views.thresholds.is_empty();
        let is_never_zero = |graph: &Graph, node| !range(problem, graph, node).holds_zero();
        if let Some(redundancy) = builder.graph.redundancy(&problem.residuals(), is_never_zero) {
            let parameters = redundancy.coordinates.combinations.iter().map(|&node| builder.graph.parameters(node));
            builder.views.redundant = parameters.fold(0, |all, own| all | own);
            // Constraints are on the parameters themselves, which must then be split.
            if may_combine {
                builder.views.combined = builder.add_combined(&redundancy.coordinates, candidates, 1);
            }
        }
        if may_combine && builder.views.redundant == 0 {
            builder.views.combined = builder.add_other_coordinates(candidates);
        }
        let Builder { views, further_sides, .. } = builder;
        Self {
            logarithmic: logarithmic(&views.all[0].model.kernel.tape),
            further_sides: (!further_sides.is_empty())
                .then(|| Kernel::without_rows(Tape::new(graph, &further_sides, further_sides.len()))),
            ..views
        }
    }
}

impl Views {
    /// One view without further sides, in which formulas take the places of some parameters: the
    /// `sides` of the second part, which has those formulas. That spares the error of linearising them.
    pub fn in_own_coordinates(problem: &Problem, graph: &mut Graph, rows: &Rows) -> (View, Combined) {
        let mut builder = Builder { has_own_parameters: false, ..Builder::new(problem, graph, rows) };
        let (residuals, replaced) = builder.graph.with_formulas_as_parameters(&builder.normal.clone());
        let (sides, formulas): (Vec<usize>, Vec<Node>) = replaced.into_iter().unzip();
        let formulas = Network::new(builder.graph, &formulas, problem.parameters.len(), sides.len(), 0);
        let exact = separate::exact(builder.graph, &residuals, problem.used_parameters());
        let exact = exact.keeping_factors(builder.graph, &residuals);
        let view = builder.add(&exact, true);
        (builder.views.all.remove(view), Combined { view, formulas, sides })
    }

    /// The same tapes with other rows, whose cells lie within those that the views were made from.
    /// Nothing if there are thresholds, which hold cells of their own, or if a column is not defined.
    pub fn with_rows(&self, graph: &Graph, rows: &Rows) -> Option<Self> {
        let moved = |view: &View| View {
            model: view.model.with_rows(graph, rows),
            bases: view.bases.as_ref().map(|bases| bases.with_rows(graph, rows)),
            coefficients: view.coefficients.clone(),
            sources: view.sources.clone(),
            pole: view.pole,
        };
        let all: Vec<View> = self.all.iter().map(moved).collect();
        (self.thresholds.is_empty() && all.iter().all(|view| view.model.kernel.columns_defined)).then(|| Self {
            all,
            lifts: self.lifts.clone(),
            combined: self.combined.clone(),
            signs: self.signs.clone(),
            thresholds: Vec::new(),
            further_sides: self.further_sides.as_ref().map(|formulas| formulas.with_rows(graph, rows)),
            ..*self
        })
    }

    /// The view that splits the fewest parameters, but for the combined one.
    pub fn leanest(&self) -> &View {
        &self.all[self.lifted.unwrap_or(0)]
    }

    /// The parameters that even the leanest view splits.
    pub fn nonlinear(&self) -> ParameterSet {
        self.leanest().model.branched.iter().fold(0, |set, i| set | 1 << i)
    }

    /// The geometric mean of a side, if the model takes its logarithm and that differs from its middle.
    pub fn middle_of_logarithm(&self, i: usize, Interval { lo, hi }: Interval) -> Option<f64> {
        (self.logarithmic >> i & 1 == 1 && lo > 0.0 && hi > 1.1 * lo && hi.is_finite()).then(|| lo.sqrt() * hi.sqrt())
    }

    /// A box of parameters, with further sides that know nothing yet.
    pub fn extended(&self, parameters: &[Interval]) -> Vec<Interval> {
        let further = self.further_sides.as_ref().map_or(0, |formulas| formulas.tape.outputs.len());
        [parameters, &vec![Interval::ENTIRE; further]].concat()
    }

    /// Narrows the side of each threshold by the parameters, and those by that side.
    pub fn narrow_thresholds(&self, eval: &mut Evaluators, sides: &mut [Interval]) -> Option<()> {
        for threshold in &self.thresholds {
            let inputs = threshold.formula.inputs;
            // A test is defined wherever the model is.
            (!eval.enclose(&threshold.formula, sides[..inputs].iter().copied()).undefined).then_some(())?;
            let gaps = threshold.narrow(&mut sides[threshold.side], eval.output(0))?;
            confine(eval, &threshold.formula, &mut sides[..inputs], &[gaps])?;
        }
        Some(())
    }

    /// A further side stands for a formula of the parameters, so it lies in that formula's range.
    /// A divisor is not zero where the model is defined, so its sign is -1 or 1. `ranges` is scratch.
    pub fn narrow_further_sides(
        &self,
        host: &mut dyn Host,
        sides: &mut [Interval],
        ranges: &mut Vec<Interval>,
    ) -> Option<()> {
        if let Some(formulas) = &self.further_sides
            && !host.outputs(formulas, sides, ranges).empty
        {
            let first = sides.len() - ranges.len();
            for (side, &range) in sides[first..].iter_mut().zip(&*ranges) {
                *side = side.intersect(range)?;
            }
        }
        for &sign in &self.signs {
            let possible = [-1.0, 1.0].into_iter().filter(|&value| sides[sign].contains(value));
            sides[sign] = possible.map(Interval::point).reduce(Interval::hull)?;
        }
        Some(())
    }
}

impl<'a> Builder<'a> {
    fn new(problem: &'a Problem, graph: &'a mut Graph, rows: &'a Rows<'a>) -> Self {
        let residuals = problem.residuals();
        let is_zero_power = |node: Node| match graph.op(node) {
            Op::Binary(Binary::Pow, base, exponent) => {
                let mut rows = ranges(problem, graph, base).into_iter().zip(ranges(problem, graph, exponent));
                rows.any(|(base, exponent)| base.magnitude() == 0.0 && exponent.lo <= 0.0)
            }
            _ => false,
        };
        let views = Views {
            zero_powers: graph.needed(&residuals, |_| false).into_iter().any(is_zero_power),
            ..Views::default()
        };
        let normal = normal_form(problem, graph);
        Self {
            problem,
            graph,
            rows,
            views,
            further_sides: Vec::new(),
            wants_bases: false,
            has_own_parameters: true,
            residuals: normal.clone(),
            normal,
        }
    }

    /// Also returns the parameters that may be eliminated.
    fn add_exact(&mut self) -> (Separation, ParameterSet) {
        // A constraint narrows boxes, which only helps for parameters that are split.
        let free = self.problem.used_parameters() & !self.problem.constrained_parameters();
        // Only contraction narrows a parameter that is eliminated.
        let rules = self.problem.settings.rules;
        let candidates = if rules.has(Rule::Eliminate) && rules.has(Rule::Contract) { free } else { 0 };
        self.add_signs();
        self.add_thresholds();
        let exact = separate::exact(self.graph, &self.residuals, candidates);
        self.add(&exact.clone().keeping_factors(self.graph, &self.residuals), true);
        (exact, candidates)
    }

    /// The ranges of further sides are not known here, so a formula of those has no sign.
    fn with_sigmoids(&mut self, roots: &[Node]) -> Vec<Node> {
        let (problem, n) = (self.problem, self.problem.parameters.len() as u32);
        let range = |graph: &Graph, node: Node| match graph.parameters(node).checked_shr(n).unwrap_or(0) {
            0 => ranges(problem, graph, node).into_iter().reduce(Interval::hull).unwrap_or(Interval::ENTIRE),
            _ => Interval::ENTIRE,
        };
        match self.has_own_parameters && problem.settings.rules.has(Rule::Normal) && !self.views.zero_powers {
            true => self.graph.with_sigmoids(roots, &range),
            false => roots.to_vec(),
        }
    }

    /// Returns the place of the new view.
    fn add(&mut self, separation: &Separation, same_domain: bool) -> usize {
        let bases = if self.views.zero_powers {
            self.graph.with_exact_zero_powers(&separation.bases)
        } else {
            self.with_sigmoids(&separation.bases)
        };
        let separation = &Separation { bases, ..separation.clone() };
        let coefficient = |&node: &Node| match simple_coefficient(self.graph, node) {
            Some((i, false)) if separation.held >> i & 1 == 1 => Coefficient::Offset(i),
            Some((i, false)) => Coefficient::Side(i),
            Some((i, true)) => Coefficient::Reciprocal(i),
            None => Coefficient::Side(side_for(&mut self.further_sides, self.problem.parameters.len(), node)),
        };
        self.views.all.push(View {
            coefficients: separation.coefficients.iter().map(coefficient).collect(),
            sources: separation.coefficients.iter().map(|&node| self.graph.parameters(node)).collect(),
            model: Separated::new(self.graph, separation, same_domain, self.rows),
            bases: self
                .wants_bases
                .then(|| Separated::plain(self.graph, &separation.bases, separation.held, self.rows)),
            pole: None,
        });
        self.views.all.len() - 1
    }

    /// Over a cell in which a divisor changes its sign, a quotient is anything at all, however
    /// small the cell. A parameter can be cut at zero. Any other divisor `d` without columns is
    /// written as `sign(d) |d|`, and the search branches on that sign.
    fn add_signs(&mut self) {
        let (problem, n) = (self.problem, self.problem.parameters.len());
        let mut pairs = Vec::new();
        for divisor in self.graph.divisors(&self.residuals) {
            let node = divisor.node;
            if !divisor.is_odd || self.graph.has_columns(node) {
                continue;
            }
            let Interval { lo, hi } = range(problem, self.graph, node);
            if let Op::Parameter(i) = self.graph.op(node) {
                self.views.divisors |= 1 << i;
            } else if lo < 0.0
                && 0.0 < hi
                && pairs.len() < MOST_SIGNS
                && has_bit(n + pairs.len())
                && !self.cancels(node)
            {
                let side = side_for(&mut self.further_sides, n, self.graph.apply(Function::Sign, node));
                let (sign, size) = (self.graph.node(Op::Parameter(side)), self.graph.apply(Function::Abs, node));
                pairs.push((node, self.graph.mul(sign, size)));
                self.views.signs.push(side);
            }
        }
        self.residuals = self.graph.substitute(&self.residuals, &pairs);
    }

    fn add_thresholds(&mut self) {
        let (n, mut pairs) = (self.problem.parameters.len(), Vec::new());
        for test in self.graph.tests(&self.residuals) {
            let Some([level, formula]) = self.graph.as_threshold(test) else { continue };
            let side = n + self.further_sides.len();
            let is_plain = self.graph.parameters(formula).checked_shr(n as u32).unwrap_or(0) == 0
                && !self.graph.has_branches(&[formula]);
            let has_room = has_bit(side + 1) && pairs.len() < MOST_THRESHOLDS;
            let Some(threshold) = (is_plain && has_room)
                .then(|| Threshold::new(self.problem, self.graph, [level, formula], side))
                .flatten()
            else {
                continue;
            };
            // No formula has the value of the new side.
            self.further_sides.push(self.graph.enclosed(Interval::ENTIRE));
            let stand_in = self.graph.node(Op::Parameter(side));
            pairs.push((test, self.graph.sub(level, stand_in)));
            self.views.thresholds.push(threshold);
        }
        self.residuals = self.graph.with_tests(&self.residuals, &pairs);
    }

    /// Whether the zero of a divisor is a 0/0 that a view without that pole resolves.
    fn cancels(&self, divisor: Node) -> bool {
        let mut graph = self.graph.clone();
        let pole = graph.zero_of(divisor).filter(|_| !graph.possible_poles(&self.residuals).is_empty());
        pole.and_then(|pole| graph.without_pole(&self.residuals, pole, |_, _| false, |_| None)).is_some()
    }

    /// Takes each combination as a free parameter, if that leaves `saving` fewer to split than any other
    /// view. Every point of a cell has its combinations in their sides, so the view bounds them all.
    fn add_combined(
        &mut self,
        coordinates: &Coordinates,
        mut candidates: ParameterSet,
        saving: usize,
    ) -> Option<Combined> {
        let (n, mut further_sides) = (self.problem.parameters.len(), self.further_sides.clone());
        let (mut sides, mut pairs) = (Vec::new(), Vec::new());
        for &combination in &coordinates.combinations {
            let side = Some(side_for(&mut further_sides, n, combination)).filter(|&side| has_bit(side))?;
            pairs.push((combination, self.graph.node(Op::Parameter(side))));
            sides.push(side);
            candidates |= 1 << side;
        }
        let residuals = self.graph.substitute(&coordinates.residuals, &pairs);
        let used = residuals.iter().fold(0, |set, &node| set | self.graph.parameters(node));
        let separation = separate::exact(self.graph, &residuals, candidates & used);
        let fewest = self.views.leanest().model.branched.len();
        if (used & !separation.eliminated).count_ones() as usize + saving > fewest {
            return None;
        }
        self.further_sides = further_sides;
        let formulas = Network::new(self.graph, &coordinates.combinations, n, sides.len(), 0);
        let view = self.add(&separation, true);
        self.views.all.pop_if(|view| !view.model.kernel.columns_defined).is_none().then_some(Combined {
            view,
            formulas,
            sides,
        })
    }

    /// Products must leave fewer parameters to split. Centred columns need only leave no more.
    fn add_other_coordinates(&mut self, candidates: ParameterSet) -> Option<Combined> {
        let (problem, residuals) = (self.problem, self.normal.clone());
        let products =
            self.graph.with_products(&residuals).and_then(|products| self.add_combined(&products, candidates, 1));
        let branched = self.views.nonlinear();
        let range = |graph: &Graph, node: Node| {
            ranges(problem, graph, node).into_iter().reduce(Interval::hull).unwrap_or(Interval::ZERO)
        };
        products.or_else(|| {
            let centred = self.graph.with_centred_columns(&residuals, branched, range)?;
            self.add_combined(&centred, candidates, 0)
        })
    }

    fn add_lifted(&mut self, exact: &Separation, candidates: ParameterSet) -> Option<usize> {
        let (problem, graph, residuals) = (self.problem, &*self.graph, self.residuals.clone());
        let is_steep = |&node: &Node| matches!(graph.op(node), Op::Apply(Function::Exp, x) if ranges(problem, graph, x).iter().any(|x| x.hi > STEEP));
        let shifted: Vec<Node> = graph.needed(&residuals, |_| false).into_iter().filter(is_steep).collect();
        // Measured from the row in which it is largest, an exponential stays below about 1.
        let remoteness = match shifted.first().and_then(|&node| graph.op(node).operands().next()) {
            Some(exponent) => {
                let mut centre: Vec<Interval> =
                    problem.search_box().iter().map(|side| Interval::point(0.51 * side.lo + 0.49 * side.hi)).collect();
                centre.extend(Tape::new(graph, &self.further_sides, 0).enclose(&centre));
                problem.data.compute_at(graph, &[exponent], &centre).0[0].iter().map(|x| -x.lo).collect()
            }
            None => distances_from_mean(problem),
        };
        let row = (0..remoteness.len()).min_by(|&a, &b| remoteness[a].total_cmp(&remoteness[b]))?;
        let reference: Vec<Interval> = problem.data.columns.iter().map(|column| column[row]).collect();
        let lifted = separate::lifted(self.graph, &residuals, exact, candidates, &reference, &shifted)?;
        self.views.is_steep = !shifted.is_empty();
        Some(self.add(&lifted, true))
    }

    /// A coefficient is defined wherever the model is, so its side narrows the parameters in it.
    fn lifts(&self, view: usize) -> Option<Combined> {
        let (n, coefficients) = (self.problem.parameters.len(), &self.views.all[view].coefficients);
        let further = |coefficient: &Coefficient| match *coefficient {
            Coefficient::Side(side)
                if side >= n
                    && self.graph.parameters(self.further_sides[side - n]).checked_shr(n as u32).unwrap_or(0) == 0 =>
            {
                Some(side)
            }
            _ => None,
        };
        let sides: Vec<usize> = coefficients.iter().filter_map(further).collect();
        let formulas: Vec<Node> = sides.iter().map(|side| self.further_sides[side - n]).collect();
        (!sides.is_empty()).then(|| Combined {
            view,
            formulas: Network::new(self.graph, &formulas, n, sides.len(), 0),
            sides,
        })
    }

    fn add_poles(&mut self, eliminated: ParameterSet) {
        let (problem, residuals, root) = (self.problem, self.normal.clone(), self.problem.search_box());
        for pole in self.graph.possible_poles(&residuals).into_iter().filter(|pole| pole.is_reached(&root)) {
            let never_positive = |graph: &Graph, node| ranges(problem, graph, node).iter().all(|x| x.hi <= 0.0);
            let stand_in =
                |formula| Some(side_for(&mut self.further_sides, root.len(), formula)).filter(|&side| has_bit(side));
            if let Some(enclosing) = self.graph.without_pole(&residuals, pole, never_positive, stand_in) {
                let separation = separate::exact(self.graph, &enclosing, eliminated);
                let view = self.add(&separation, false);
                self.views.all[view].pole = Some(pole);
                self.views.all.pop_if(|view| !view.model.kernel.columns_defined);
            }
        }
    }
}

/// How far each row's predictors are from their means.
fn distances_from_mean(problem: &Problem) -> Vec<f64> {
    let (graph, data, mut distances) = (&problem.graph, &problem.data, vec![0.0; problem.data.rows()]);
    let right: Vec<Node> = problem.equations.iter().map(|equation| equation.right).collect();
    for node in graph.needed(&right, |_| false) {
        let Op::Column(column) = graph.op(node) else { continue };
        let column = &data.columns[column];
        let mean = column.iter().map(|x| x.lo / data.rows() as f64).sum::<f64>();
        let spread = column.iter().map(|x| (x.lo - mean).abs()).fold(f64::MIN_POSITIVE, f64::max);
        distances.iter_mut().zip(column).for_each(|(distance, x)| *distance += (x.lo - mean).abs() / spread);
    }
    distances
}
