//! Writes residuals as a sum of terms, each an amplitude without columns times a shape.
//!
//! The sum equals the residual wherever that is defined, and every amplitude and shape is defined there.

use super::expansion::Product;
use super::normal::Factor;
use super::{Graph, Node, ParameterSet};

#[derive(Clone, Debug)]
pub struct Summand {
    /// It shares no parameter with the shapes, unless that is one of several in a sum.
    pub amplitude: Node,
    /// One for each residual.
    pub shapes: Vec<Node>,
    /// Those of the shapes.
    pub parameters: ParameterSet,
}

impl Graph {
    /// The amplitude and the shape of a product. A factor such as `1/width` belongs to the shape.
    fn amplitude_and_shape(&mut self, Product { is_negative, factors }: Product) -> (Node, Node) {
        let in_rows = factors.iter().filter(|factor| self.has_columns(factor.0));
        let of_shape = in_rows.fold(0, |set, factor| set | self.parameters(factor.0));
        let is_amplitude =
            |&(factor, _): &Factor| self.parameters(factor) & !of_shape != 0 && !self.has_columns(factor);
        let (amplitude, shape) = factors.into_iter().partition(is_amplitude);
        let (amplitude, shape) = (self.product_of(amplitude), self.product_of(shape));
        (amplitude, if is_negative { self.neg(shape) } else { shape })
    }

    /// Terms of one amplitude are joined if that gives neither a further parameter, and so are terms of one shape.
    pub fn summands(&mut self, residuals: &[Node]) -> Vec<Summand> {
        let mut summands = Vec::<Summand>::new();
        let expanded = self.expansions(residuals, |sum| self.has_columns(sum));
        for (at, products) in expanded.into_iter().enumerate() {
            for product in products {
                let (amplitude, shape) = self.amplitude_and_shape(product);
                let parameters = self.parameters(shape);
                let is_alike = |other: &Summand| {
                    let is_nested = [parameters, other.parameters].contains(&(parameters | other.parameters));
                    other.amplitude == amplitude
                        && (parameters == other.parameters || is_nested && amplitude != Self::ONE)
                };
                let place = summands.iter().position(is_alike).unwrap_or_else(|| {
                    summands.push(Summand { amplitude, shapes: vec![Self::ZERO; residuals.len()], parameters });
                    summands.len() - 1
                });
                summands[place].shapes[at] = self.add(summands[place].shapes[at], shape);
                summands[place].parameters |= parameters;
            }
        }
        let mut joined = Vec::<Summand>::new();
        for summand in summands {
            match joined.iter_mut().find(|other| other.shapes == summand.shapes) {
                Some(other) => other.amplitude = self.add(other.amplitude, summand.amplitude),
                None => joined.push(summand),
            }
        }
        joined
    }
}
