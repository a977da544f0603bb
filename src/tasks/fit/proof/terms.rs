//! A fit's residuals as a sum of terms, each an amplitude times a shape with a few parameters.

use super::views::normal_form;
use crate::eval::cpu::Host;
use crate::eval::{Kernel, Rows, Separated};
use crate::formula::{Graph, Node, Op, Tape, members};
use crate::interval::Interval;
use crate::problem::Problem;
use crate::tally;

/// The sub-boxes of a shape grow with this power.
pub const MOST_DIMENSIONS: usize = 3;
/// Each sub-box keeps a few numbers for each residual.
const MOST_RESIDUALS: usize = 4096;

/// A function of the row and of parameters that are numbered from 0. Terms that differ only in
/// the names of theirs share one.
pub struct Shape {
    pub model: Separated,
    /// It holds the ranges of all those terms' parameters.
    pub root: Vec<Interval>,
}

pub struct Term {
    pub shape: usize,
    /// The problem's parameters that those of the shape stand for.
    pub parameters: Vec<usize>,
    /// The parameters of its amplitude.
    pub factors: Vec<usize>,
}

pub struct Terms {
    pub shapes: Vec<Shape>,
    pub all: Vec<Term>,
    /// Rows times equations. A vector of them has all rows of one equation, and then the next.
    pub residuals: usize,
    amplitudes: Kernel,
    /// For each term, the sum of all the others.
    others: Kernel,
}

/// What is known of the terms over one cell.
#[derive(Default)]
pub struct Posed {
    pub amplitudes: Vec<Interval>,
    others: Vec<Interval>,
    residuals: usize,
    radius: f64,
}

impl Posed {
    /// Where no residual exceeds the radius, a term is within that of minus the others.
    pub fn cap(&self, term: usize, residual: usize) -> Interval {
        Interval::new(-self.radius, self.radius) - self.others[term * self.residuals + residual]
    }

    /// A quick guess at whether that cap says anything of a shape in this range.
    #[inline(always)]
    pub fn may_exceed_cap(&self, term: usize, residual: usize, shape: Interval) -> bool {
        let (others, amplitude) = (self.others[term * self.residuals + residual], self.amplitudes[term]);
        let least = if shape.lo > 0.0 { shape.lo } else { shape.hi };
        let (a, b) = (amplitude.lo * least, amplitude.hi * least);
        a.max(b) > self.radius - others.lo || a.min(b) < -self.radius - others.hi
    }
}

/// The parameters of a shape in the order in which they first occur, which its names do not affect.
fn in_order_of_use(graph: &Graph, shapes: &[Node]) -> Vec<usize> {
    let mut found = Vec::new();
    for node in graph.needed(shapes, |_| false) {
        for operand in graph.op(node).operands().chain(shapes.contains(&node).then_some(node)) {
            if let Op::Parameter(i) = graph.op(operand)
                && !found.contains(&i)
            {
                found.push(i);
            }
        }
    }
    found
}

/// For each of some sums, the total of all the others.
fn others(graph: &mut Graph, parts: &[Node]) -> Vec<Node> {
    let (mut sums, mut running) = (Vec::new(), Graph::ZERO);
    for &part in parts {
        sums.push(running);
        running = graph.add(running, part);
    }
    running = Graph::ZERO;
    for (sum, &part) in sums.iter_mut().zip(parts).rev() {
        (*sum, running) = (graph.add(*sum, running), graph.add(running, part));
    }
    sums
}

impl Terms {
    /// Nothing unless each shape has few parameters, and fewer than all of them together.
    pub fn find(problem: &Problem, graph: &mut Graph) -> Option<Self> {
        let residuals = &normal_form(problem, graph);
        let (rows, search_box) = (Rows::in_order(&problem.data), problem.search_box());
        let count = Some(problem.data.rows() * residuals.len()).filter(|&count| count <= MOST_RESIDUALS)?;
        let summands = graph.summands(residuals);
        let nonlinear = summands.iter().fold(0, |all, summand| all | summand.parameters);
        let is_small =
            |parameters: u128| parameters.count_ones() as usize <= MOST_DIMENSIONS && parameters != nonlinear;
        let is_bounded = members(nonlinear).all(|i| search_box[i].width().is_finite());
        (is_bounded && nonlinear != 0 && summands.iter().all(|summand| is_small(summand.parameters))).then_some(())?;

        let (mut distinct, mut all) = (Vec::<(Vec<Node>, Vec<Interval>)>::new(), Vec::new());
        for summand in &summands {
            let parameters = in_order_of_use(graph, &summand.shapes);
            let renamed = graph.rewrite(&summand.shapes, |graph, op| match op {
                Op::Parameter(i) => {
                    graph.node(Op::Parameter(parameters.iter().position(|&own| own == i).expect("listed")))
                }
                _ => graph.node(op),
            });
            let root: Vec<Interval> = parameters.iter().map(|&i| search_box[i]).collect();
            let shape = distinct.iter().position(|(known, _)| *known == renamed).unwrap_or_else(|| {
                distinct.push((renamed, root.clone()));
                distinct.len() - 1
            });
            distinct[shape].1.iter_mut().zip(root).for_each(|(all, own)| *all = all.hull(own));
            all.push(Term { shape, parameters, factors: members(graph.parameters(summand.amplitude)).collect() });
        }
        let shape = |(nodes, root): (Vec<Node>, _)| Shape { model: Separated::plain(graph, &nodes, 0, &rows), root };
        let shapes: Vec<Shape> = distinct.into_iter().map(shape).collect();
        let of_equation = |equation: usize| {
            let parts: Vec<Node> =
                summands.iter().map(|summand| graph.mul(summand.amplitude, summand.shapes[equation])).collect();
            others(graph, &parts)
        };
        let by_equation: Vec<Vec<Node>> = (0..residuals.len()).map(of_equation).collect();
        let by_term: Vec<Node> =
            (0..all.len()).flat_map(|term| by_equation.iter().map(move |sums| sums[term])).collect();
        let amplitudes: Vec<Node> = summands.iter().map(|summand| summand.amplitude).collect();
        let (amplitudes, others) =
            (Kernel::without_rows(Tape::new(graph, &amplitudes, 0)), Kernel::new(graph, &by_term, 0, &rows));
        let is_whole =
            |shape: &Shape| shape.model.kernel.columns_defined && shape.model.branched.len() == shape.root.len();
        (others.columns_defined && shapes.iter().all(is_whole)).then_some(Self {
            shapes,
            all,
            residuals: count,
            amplitudes,
            others,
        })
    }

    /// The parameters that some shape has.
    pub fn dimensions(&self) -> usize {
        self.all.iter().flat_map(|term| &term.parameters).fold(0u128, |set, i| set | 1 << i).count_ones() as usize
    }

    pub fn amplitudes_over(&self, host: &mut dyn Host, sides: &[Interval]) -> Vec<Interval> {
        let mut ranges = Vec::new();
        host.outputs(&self.amplitudes, sides, &mut ranges);
        ranges
    }

    /// Only points at which no residual exceeds `radius` matter.
    pub fn pose(&self, host: &mut dyn Host, sides: &[Interval], radius: f64, posed: &mut Posed) {
        tally::charge(self.others.work(self.others.rows));
        posed.amplitudes = self.amplitudes_over(host, sides);
        host.each_row(&self.others, sides, &mut posed.others);
        (posed.residuals, posed.radius) = (self.residuals, radius);
    }
}
