//! Adds formulas up so that opposite terms cancel, as the flows between the states of a system do.

use super::expansion::{Product, without};
use super::normal::Factor;
use super::{Graph, Node};

/// More products than this are not compared with each other.
const MOST_PRODUCTS: usize = 256;

/// With its factors in one order, so that equal products compare equal.
fn sorted(mut product: Product) -> Product {
    product.factors.retain(|factor| factor.0 != Graph::ONE);
    product.factors.sort_unstable();
    product
}

impl Graph {
    /// A formula that equals the sum of `roots` wherever those are defined. Nothing unless some terms cancel.
    pub fn cancelled_total(&mut self, roots: &[Node]) -> Option<Node> {
        let all = self.expansions(roots, |_| true).concat();
        let (count, mut products) = (all.len(), Vec::<Product>::new());
        (count <= MOST_PRODUCTS).then_some(())?;
        for product in all.into_iter().map(sorted) {
            let opposite = Product { is_negative: !product.is_negative, ..product.clone() };
            products = without(&products, [opposite]).unwrap_or_else(|| [products, vec![product]].concat());
        }
        while let Some(fewer) = products.iter().find_map(|product| self.with_joined_shares(&products, product)) {
            products = fewer;
        }
        (products.len() < count).then(|| self.sum_of_products(&products))
    }

    /// Replaces `q a/(a + b) + q b/(a + b)` by `q`, for any number of terms, if `product` is the first of them.
    fn with_joined_shares(&self, products: &[Product], product: &Product) -> Option<Vec<Product>> {
        let join = |&divisor: &Factor| {
            let terms: Vec<Product> =
                self.expansions(&[divisor.0], |_| true).remove(0).into_iter().map(sorted).collect();
            let [first, _, ..] = &terms[..] else { return None };
            let factors = without(&product.factors, first.factors.iter().copied().chain([divisor]))?;
            let whole = Product { is_negative: product.is_negative != first.is_negative, factors };
            let divided = whole.times(&Product { is_negative: false, factors: vec![divisor] });
            let others = without(products, terms.iter().map(|term| sorted(divided.times(term))))?;
            Some([others, vec![whole]].concat())
        };
        product.factors.iter().filter(|factor| factor.1).find_map(join)
    }
}
