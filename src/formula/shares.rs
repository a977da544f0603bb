//! Writes quotients by their shares. If neither `a` nor `b` is negative, the share `a/(a + b)` lies
//! between 0 and 1 however small both are, where the quotient of their ranges has no bound.

use super::expansion::{Product, without};
use super::normal::Factor;
use super::{Graph, Node, Op};
use crate::interval::Function;

impl Graph {
    /// Formulas whose *enclosures* hold the values of `roots` wherever those are defined. Their own domain
    /// means nothing, and neither do their derivatives. A formula without a share is left as it is.
    pub fn by_shares(&mut self, roots: &[Node], is_never_negative: impl Fn(&Self, Node) -> bool) -> Vec<Node> {
        let expanded = self.expansions(roots, |_| true);
        let rewritten = |(&root, mut products): (&Node, Vec<Product>)| {
            let mut has_share = false;
            for product in &mut products {
                let divisors: Vec<Node> = product.factors.iter().filter(|own| own.1).map(|own| own.0).collect();
                for divisor in divisors {
                    if let Some(found) = self.with_share(product, divisor, &is_never_negative) {
                        (*product, has_share) = (found, true);
                    }
                }
            }
            if has_share { self.sum_of_products(&products) } else { root }
        };
        roots.iter().zip(expanded).map(rewritten).collect()
    }

    /// An equal product with a share in it, if this one holds a term of a divisor and no part of that is negative.
    fn with_share(
        &mut self,
        product: &Product,
        divisor: Node,
        is_never_negative: &impl Fn(&Self, Node) -> bool,
    ) -> Option<Product> {
        let mut terms = self.expansions(&[divisor], |_| true).remove(0);
        let quotients = terms.iter().enumerate().filter_map(|(at, term)| Some((at, self.quotient(product, term)?)));
        let (at, mut others) = quotients.min_by_key(|(_, others)| others.factors.len())?;
        let part = [terms.remove(at)];
        let (part, rest) = (self.sum_of_products(&part), self.sum_of_products(&terms));
        (!terms.is_empty() && is_never_negative(self, part) && is_never_negative(self, rest)).then_some(())?;
        *others.factors.iter_mut().find(|factor| **factor == (divisor, true))? = (self.share(part, rest), false);
        Some(others)
    }

    /// A product over a term. Nothing unless some factors cancel, and none is left to divide by that may be zero.
    fn quotient(&self, product: &Product, term: &Product) -> Option<Product> {
        let is_never_zero =
            |&(factor, divides): &Factor| divides || self.value(factor).is_some_and(|x| !x.holds_zero());
        let (inverted, cancelled): (Vec<Factor>, Vec<Factor>) = term.factors.iter().copied().partition(is_never_zero);
        let mut factors = without(&product.factors, cancelled).filter(|left| left.len() < product.factors.len())?;
        factors.extend(inverted.into_iter().map(|(factor, divides)| (factor, !divides)));
        Some(Product { is_negative: product.is_negative != term.is_negative, factors })
    }

    /// `part/(part + rest)`, as `1/(1 + rest/part)`, in which each occurs once. A part of zero has no share.
    fn share(&mut self, part: Node, rest: Node) -> Node {
        // Rounding may take a range just below zero, where the ratio would have either sign.
        let [part, rest] = [part, rest].map(|node| self.apply(Function::Abs, node));
        let (ratio, is_zero) = (self.div(rest, part), self.neg(part));
        let whole = self.add(Self::ONE, ratio);
        let share = self.div(Self::ONE, whole);
        self.node(Op::Select(is_zero, Self::ZERO, share))
    }
}
