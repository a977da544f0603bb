//! Writes residuals as `phi_0 + sum gamma_k phi_k`, where the coefficients `gamma` depend on no
//! column and hold every use of some parameters. The search need not branch on those.
//!
//! Each rewriting here is an identity wherever the residual is defined.

use super::{Binary, Graph, Node, Op, ParameterSet, members};
use crate::interval::{Function, Interval};
use std::collections::HashMap;

/// No node is expanded into more terms than this.
const MAX_TERMS: usize = 160;

/// A sum of `(gamma, phi)` products, with distinct `gamma`.
type Terms = Vec<(Node, Node)>;

#[derive(Clone)]
pub struct Separation {
    /// The parameters that appear only in coefficients.
    pub eliminated: ParameterSet,
    pub coefficients: Vec<Node>,
    /// For each residual, `phi_0` and then the `phi` of each coefficient.
    pub bases: Vec<Node>,
    /// Parameters that `phi_0` takes at one point `g`. Their coefficients are then `p - g`.
    pub held: ParameterSet,
}

/// The parameter, if the coefficient is `p` (false) or `1/p` (true).
pub fn simple_coefficient(graph: &Graph, coefficient: Node) -> Option<(usize, bool)> {
    match graph.op(coefficient) {
        Op::Parameter(i) => Some((i, false)),
        Op::Apply(Function::Reciprocal, a) => match graph.op(a) {
            Op::Parameter(i) => Some((i, true)),
            _ => None,
        },
        _ => None,
    }
}

/// Eliminates as many `candidates` as can each be one coefficient, `p` or `1/p`.
pub fn exact(graph: &mut Graph, residuals: &[Node], candidates: ParameterSet) -> Separation {
    let mut separator = Separator { graph, reference: None, shifted: &[] };
    let start = Separation { eliminated: 0, coefficients: Vec::new(), bases: residuals.to_vec(), held: 0 };
    separator.grow(residuals, start, candidates, |graph, k| simple_coefficient(graph, k).is_some())
}

/// Eliminates more than `exact` did, with any formulas as coefficients: `a sin(w x + f)` has the
/// coefficients `a cos f` and `a sin f`. Taking them as independent relaxes the problem.
///
/// Phases are measured from the `reference` row, and so are the `shifted` exponentials, which
/// would overflow otherwise. It must be a row of the data, so that the model is defined there.
pub fn lifted(
    graph: &mut Graph,
    residuals: &[Node],
    exact: &Separation,
    candidates: ParameterSet,
    reference: &[Interval],
    shifted: &[Node],
) -> Option<Separation> {
    let reference = reference.iter().map(|&value| graph.enclosed(value)).collect();
    let mut separator = Separator { graph, reference: Some(reference), shifted };
    let start = separator.separate(residuals, exact.eliminated).filter(|start| start.excess() <= shifted.len())?;
    let grown = separator.grow(residuals, start, candidates, |_, _| true);
    (grown.coefficients != exact.coefficients).then_some(grown)
}

impl Separation {
    /// Rewrites the residuals as `r(g) + sum (p_k - g_k) phi_k` if they have a sum of coefficients
    /// with a common factor, as `(a + b x)/(1 + c x)` has. The error in that factor then counts for
    /// the sum, and not for each of its terms, which may cancel.
    pub fn keeping_factors(mut self, graph: &Graph, residuals: &[Node]) -> Self {
        let is_sum = |a: Node| (graph.parameters(a) & self.eliminated).count_ones() > 1;
        let varies = |a: Node| graph.parameters(a) & !self.eliminated != 0;
        let factored = graph.needed(residuals, |_| false).into_iter().any(|node| match graph.op(node) {
            Op::Binary(Binary::Mul | Binary::Div, a, b) => is_sum(a) && varies(b) || is_sum(b) && varies(a),
            _ => false,
        });
        if factored && self.coefficients.iter().all(|&k| matches!(graph.op(k), Op::Parameter(_))) {
            self.held = self.eliminated;
            self.bases
                .iter_mut()
                .step_by(self.coefficients.len() + 1)
                .zip(residuals)
                .for_each(|(phi, &residual)| *phi = residual);
        }
        self
    }

    /// Coefficients beyond the number of parameters could fit data that the model cannot.
    fn excess(&self) -> usize {
        self.coefficients.len().saturating_sub(self.eliminated.count_ones() as usize)
    }
}

struct Separator<'a> {
    graph: &'a mut Graph,
    reference: Option<Vec<Node>>,
    shifted: &'a [Node],
}

impl Separator<'_> {
    fn grow(
        &mut self,
        residuals: &[Node],
        mut best: Separation,
        candidates: ParameterSet,
        allowed: impl Fn(&Graph, Node) -> bool,
    ) -> Separation {
        for i in members(candidates & !best.eliminated) {
            let next = self.separate(residuals, best.eliminated | 1 << i).filter(|next| next.excess() <= best.excess());
            best = next.filter(|next| next.coefficients.iter().all(|&k| allowed(self.graph, k))).unwrap_or(best);
        }
        best
    }

    fn separate(&mut self, residuals: &[Node], eliminated: ParameterSet) -> Option<Separation> {
        let mut forms: HashMap<Node, Terms> = HashMap::new();
        for node in self.graph.needed(residuals, |_| false) {
            let op = self.graph.op(node);
            let whole = op.operands().all(|a| forms[&a] == [(Graph::ONE, a)]) && !self.shifted.contains(&node);
            let terms = match op {
                Op::Parameter(i) if eliminated >> i & 1 == 1 => vec![(node, Graph::ONE)],
                _ if whole => vec![(Graph::ONE, node)],
                _ => match self.expand(op, &forms).filter(|terms| terms.len() <= MAX_TERMS) {
                    Some(terms) => terms,
                    None if self.graph.parameters(node) & eliminated == 0 => vec![(Graph::ONE, node)],
                    None if !self.graph.has_columns(node) => vec![(node, Graph::ONE)],
                    None => return None,
                },
            };
            forms.insert(node, terms);
        }
        let mut coefficients: Vec<Node> = residuals.iter().flat_map(|r| &forms[r]).map(|term| term.0).collect();
        coefficients.push(Graph::ONE);
        coefficients.sort_by_key(|&k| (k != Graph::ONE, k));
        coefficients.dedup();
        let basis = |terms: &Terms, k| terms.iter().find(|term| term.0 == k).map_or(Graph::ZERO, |term| term.1);
        let bases = residuals.iter().flat_map(|r| coefficients.iter().map(|&k| basis(&forms[r], k))).collect();
        Some(Separation { eliminated, coefficients: coefficients.split_off(1), bases, held: 0 })
    }

    fn expand(&mut self, op: Op, forms: &HashMap<Node, Terms>) -> Option<Terms> {
        let single = |a: Node| <[_; 1]>::try_from(&forms[&a][..]).ok().map(|[term]| term);
        let terms: Terms = match op {
            Op::Neg(a) => forms[&a].iter().map(|&(k, phi)| (k, self.graph.neg(phi))).collect(),
            Op::Binary(Binary::Add, a, b) => [&forms[&a][..], &forms[&b]].concat(),
            Op::Binary(Binary::Sub, a, b) => [forms[&a].clone(), self.expand(Op::Neg(b), forms)?].concat(),
            Op::Binary(Binary::Mul, a, b) if forms[&a].len() * forms[&b].len() <= MAX_TERMS => {
                let pairs = forms[&a].iter().flat_map(|x| forms[&b].iter().map(move |y| (x, y)));
                pairs.map(|(x, y)| (self.graph.mul(x.0, y.0), self.graph.mul(x.1, y.1))).collect()
            }
            Op::Binary(Binary::Div, a, b) => {
                let y = single(b)?;
                forms[&a].iter().map(|x| (self.graph.div(x.0, y.0), self.graph.div(x.1, y.1))).collect()
            }
            Op::Apply(power @ (Function::Square | Function::Power(_) | Function::Reciprocal), a) => {
                let (k, phi) = single(a)?;
                vec![(self.graph.apply(power, k), self.graph.apply(power, phi))]
            }
            Op::Apply(function @ (Function::Exp | Function::Sin | Function::Cos), a) => {
                self.addition_theorem(function, &forms[&a])?
            }
            Op::Select(test, yes, no) if forms[&test] == [(Graph::ONE, test)] => {
                let basis = |branch: Node, k: Node| {
                    forms[&branch].iter().find(|term| term.0 == k).map_or(Graph::ZERO, |term| term.1)
                };
                let mut coefficients: Vec<Node> = forms[&yes].iter().chain(&forms[&no]).map(|term| term.0).collect();
                coefficients.sort_unstable();
                coefficients.dedup();
                coefficients
                    .into_iter()
                    .map(|k| (k, self.graph.node(Op::Select(test, basis(yes, k), basis(no, k)))))
                    .collect()
            }
            _ => return None,
        };
        let mut merged = Terms::new();
        for (k, phi) in terms {
            match merged.iter_mut().find(|term| term.0 == k) {
                Some(term) => term.1 = self.graph.add(term.1, phi),
                None => merged.push((k, phi)),
            }
        }
        Some(merged)
    }

    /// Splits the argument into a `phase`, the same in every row, and a `rest`.
    fn addition_theorem(&mut self, function: Function, argument: &Terms) -> Option<Terms> {
        let (graph, reference) = (&mut *self.graph, self.reference.as_ref()?);
        let (mut phase, mut rest) = (Graph::ZERO, Graph::ZERO);
        for &(k, phi) in argument {
            if k == Graph::ONE {
                rest = phi;
            } else if graph.has_columns(phi) {
                return None;
            } else {
                let term = graph.mul(k, phi);
                phase = graph.add(phase, term);
            }
        }
        if !graph.has_columns(rest) {
            return None;
        }
        let at_reference = |graph: &mut Graph, op| if let Op::Column(i) = op { reference[i] } else { graph.node(op) };
        let shift = graph.rewrite(&[rest], at_reference)[0];
        let (phase, rest) = (graph.add(phase, shift), graph.difference(rest, shift));
        if function == Function::Exp {
            return Some(vec![(graph.apply(function, phase), graph.apply(function, rest))]);
        }
        let [sin_phase, sin_rest] = [phase, rest].map(|angle| graph.apply(Function::Sin, angle));
        let [cos_phase, cos_rest] = [phase, rest].map(|angle| graph.apply(Function::Cos, angle));
        Some(match function {
            Function::Sin => vec![(cos_phase, sin_rest), (sin_phase, cos_rest)],
            _ => vec![(cos_phase, cos_rest), (sin_phase, graph.neg(sin_rest))],
        })
    }
}

impl Graph {
    /// `a - b`, with common factors taken out and common terms cancelled, so that intervals of
    /// it are narrow. It equals `a - b` wherever both are defined.
    fn difference(&mut self, a: Node, b: Node) -> Node {
        use Binary::{Add, Div, Mul, Sub};
        let (mut a, mut b, mut factor) = (a, b, Self::ONE);
        loop {
            (a, b, factor) = match (self.op(a), self.op(b)) {
                (Op::Neg(x), Op::Neg(y)) => (y, x, factor),
                (Op::Binary(Sub, c, x), Op::Binary(Sub, d, y)) if c == d => (y, x, factor),
                (Op::Binary(Sub, x, c), Op::Binary(Sub, y, d)) if c == d => (x, y, factor),
                (Op::Binary(Div, x, c), Op::Binary(Div, y, d)) if c == d => (x, y, self.div(factor, c)),
                // c/x - c/y = c (y - x)/x/y
                (Op::Binary(Div, c, x), Op::Binary(Div, d, y)) if c == d => {
                    let (above, below) = (self.mul(factor, c), self.mul(x, y));
                    (y, x, self.div(above, below))
                }
                (Op::Binary(f @ (Add | Mul), p, q), Op::Binary(g, r, s)) if f == g => {
                    let pairings = [(p, q, r, s), (p, q, s, r), (q, p, r, s), (q, p, s, r)];
                    let Some((c, x, _, y)) = pairings.into_iter().find(|pairing| pairing.0 == pairing.2) else { break };
                    (x, y, if f == Mul { self.mul(factor, c) } else { factor })
                }
                _ => break,
            };
        }
        let difference = self.sub(a, b);
        self.mul(factor, difference)
    }

    /// Wherever zero to a power is defined it is zero, but `exp(b log 0)` does not quite show that.
    pub fn with_exact_zero_powers(&mut self, roots: &[Node]) -> Vec<Node> {
        self.rewrite(roots, |graph, op| match (op, graph.node(op)) {
            (Op::Binary(Binary::Pow, base, _), power) => {
                let weight = graph.apply(Function::AnyPositive, base);
                graph.mul(weight, power)
            }
            (_, node) => node,
        })
    }

    /// The same functions in terms of sums, products, `atan2` and functions of one argument.
    /// The domain may grow: zero to a power that is not positive goes unnoticed.
    pub fn for_affine_arithmetic(&mut self, roots: &[Node]) -> Vec<Node> {
        self.rewrite(roots, |graph, op| match op {
            _ if op.operands().all(|a| graph.parameters(a) == 0) => graph.node(op),
            Op::Binary(Binary::Div, a, b) => {
                let inverse = graph.apply(Function::Reciprocal, b);
                graph.mul(a, inverse)
            }
            Op::Binary(Binary::Pow, a, b) => {
                let log = graph.apply(Function::LogOfBase, a);
                let exponent = graph.mul(b, log);
                graph.apply(Function::Exp, exponent)
            }
            // min and max are (a + b -+ |a - b|)/2.
            Op::Binary(which @ (Binary::Min | Binary::Max), a, b) => {
                let (sum, difference, two) = (graph.add(a, b), graph.sub(a, b), graph.integer(2));
                let (distance, half) = (graph.apply(Function::Abs, difference), graph.div(Self::ONE, two));
                let twice = if which == Binary::Min { graph.sub(sum, distance) } else { graph.add(sum, distance) };
                graph.mul(half, twice)
            }
            _ => graph.node(op),
        })
    }
}
