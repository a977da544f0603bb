//! The functions that Minibex has without a declaration.

use super::Reader;
use super::array::{Array, describe};
use crate::error::{Error, Result};
use crate::formula::{Graph, Node, Op};
use crate::interval::{Function, Special};

pub const FUNCTIONS: [&str; 35] = [
    "max", "min", "atan2", "sign", "abs", "exp", "ln", "log", "sqrt", "sqr", "pow", "cos", "sin", "tan", "acos",
    "asin", "atan", "cosh", "sinh", "tanh", "acosh", "asinh", "atanh", "floor", "ceil", "chi", "sinc", "atanhc",
    "atanhccc", "inf", "mid", "sup", "diff", "trace", "cross",
];

impl Reader<'_> {
    /// Reads the arguments of one of the `FUNCTIONS`.
    pub(super) fn built_in(&mut self, name: &str) -> Result<Array> {
        self.cursor.expect("(")?;
        let arguments = self.list(Self::expression)?;
        let nodes = match (name, &arguments[..]) {
            ("diff", [formulas, variables @ ..]) if !variables.is_empty() => return self.jacobian(formulas, variables),
            ("diff", _) => return Err(Error::input("`diff` takes a formula, and then one or more variables")),
            ("trace", [matrix]) => return trace(&mut self.graph, matrix),
            ("trace", _) => return Err(Error::input("`trace` takes one argument")),
            ("cross", [a, b]) => return cross(&mut self.graph, a, b),
            ("cross", _) => return Err(Error::input("`cross` takes two arguments")),
            ("min" | "max", [vector]) if vector.nodes.len() > 1 => vector.nodes.to_vec(),
            (_, all) => all.iter().map(Array::scalar).collect::<Result<_>>()?,
        };
        self.of_scalars(name, &nodes).map(Array::from)
    }

    fn of_scalars(&mut self, name: &str, arguments: &[Node]) -> Result<Node> {
        let graph = &mut self.graph;
        Ok(match (name, arguments) {
            ("sqr", &[x]) => graph.power(x, 2),
            ("sign", &[x]) => graph.apply(Function::Sign, x),
            // Unlike that of other formulas, it has no factor of pi.
            ("sinc", &[x]) => graph.apply(Function::Special(Special::Sinc(0)), x),
            ("atanhc", &[x]) => atanh_ratio(graph, 0, x),
            ("atanhccc", &[x]) => atanh_ratio(graph, 2, x),
            ("inf" | "mid" | "sup", &[x]) if !graph.is_constant(x) => {
                return Err(Error::input(format!("`{name}` takes a constant")));
            }
            ("inf", &[x]) => self.intervals.ends(graph, x)?[0],
            ("sup", &[x]) => self.intervals.ends(graph, x)?[1],
            ("mid", &[x]) => {
                let [low, high] = self.intervals.ends(graph, x)?;
                mean(graph, low, high)
            }
            // As in IBEX, both outcomes must be defined, whichever is taken.
            ("chi", &[test, if_not_positive, if_positive]) => {
                let opposite = graph.neg(test);
                graph.node(Op::Select(opposite, if_not_positive, if_positive))
            }
            ("chi", _) => return Err(Error::input("`chi` takes three arguments")),
            ("sqr" | "sign" | "sinc" | "atanhc" | "atanhccc" | "inf" | "mid" | "sup", _) => {
                return Err(Error::input(format!("`{name}` takes one argument")));
            }
            _ => graph.call(name, arguments)?,
        })
    }
}

fn mean(graph: &mut Graph, a: Node, b: Node) -> Node {
    let (sum, two) = (graph.add(a, b), graph.integer(2));
    graph.div(sum, two)
}

/// The integral of `s^power/(1 - (s x)^2)` for `s` from 0 to 1, by partial fractions. It is `atanh(x)/x`
/// for the power 0 and `(atanh(x) - x)/x^3` for 2, without their 0/0.
fn atanh_ratio(graph: &mut Graph, power: u16, x: Node) -> Node {
    let [above, below] = [graph.add(Graph::ONE, x), graph.sub(Graph::ONE, x)]
        .map(|end| graph.apply(Function::Special(Special::LogRatio(power, 1)), end));
    mean(graph, above, below)
}

fn trace(graph: &mut Graph, matrix: &Array) -> Result<Array> {
    match matrix.shape {
        [1, rows, columns] if rows == columns => {
            Ok(matrix.nodes.iter().step_by(rows + 1).fold(Graph::ZERO, |sum, &entry| graph.add(sum, entry)).into())
        }
        shape => Err(Error::input(format!("`trace` takes a square matrix, not {}", describe(shape)))),
    }
}

fn cross(graph: &mut Graph, a: &Array, b: &Array) -> Result<Array> {
    if let Some(odd) = [a, b].into_iter().find(|vector| vector.nodes.len() != 3) {
        return Err(Error::input(format!("`cross` takes vectors of 3, not {}", describe(odd.shape))));
    }
    let nodes = [(1, 2), (2, 0), (0, 1)].map(|(j, k)| {
        let (forward, backward) = (graph.mul(a.nodes[j], b.nodes[k]), graph.mul(a.nodes[k], b.nodes[j]));
        graph.sub(forward, backward)
    });
    Ok(Array { shape: [1, 3, 1], nodes: nodes.into() })
}
