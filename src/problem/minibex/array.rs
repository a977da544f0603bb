//! The values of Minibex: scalars, vectors, matrices and arrays of matrices, of graph nodes.

use crate::error::{Error, Result};
use crate::formula::{Binary, Graph, Node};
use std::rc::Rc;

/// The number of matrices, of rows and of columns.
pub type Shape = [usize; 3];

#[derive(Clone)]
pub struct Array {
    pub shape: Shape,
    pub nodes: Rc<[Node]>,
}

pub fn describe(shape: Shape) -> String {
    match shape {
        [1, 1, 1] => "a scalar".into(),
        [1, rows, 1] => format!("a column of {rows}"),
        [1, 1, columns] => format!("a row of {columns}"),
        [1, rows, columns] => format!("a {rows} by {columns} matrix"),
        [count, rows, columns] => format!("an array of {count} matrices of {rows} by {columns}"),
    }
}

impl From<Node> for Array {
    fn from(node: Node) -> Self {
        Self { shape: [1; 3], nodes: [node].into() }
    }
}

impl Array {
    pub fn scalar(&self) -> Result<Node> {
        match self.nodes[..] {
            [node] => Ok(node),
            _ => Err(Error::input(format!("expected a scalar, found {}", describe(self.shape)))),
        }
    }

    /// A scalar is one too.
    pub fn is_vector(&self) -> bool {
        matches!(self.shape, [1, 1, _] | [1, _, 1])
    }

    pub fn map(&self, change: impl FnMut(Node) -> Node) -> Self {
        Self { shape: self.shape, nodes: self.nodes.iter().copied().map(change).collect() }
    }

    fn mismatch(&self, other: &Self) -> Error {
        Error::input(format!("the sizes do not match: {} and {}", describe(self.shape), describe(other.shape)))
    }

    /// The entries at equal places.
    pub fn pairs<'a>(&'a self, other: &'a Self) -> Result<impl Iterator<Item = (Node, Node)> + 'a> {
        let pairs = self.nodes.iter().copied().zip(other.nodes.iter().copied());
        if self.shape == other.shape { Ok(pairs) } else { Err(self.mismatch(other)) }
    }

    pub fn combine(&self, binary: Binary, other: &Self, graph: &mut Graph) -> Result<Self> {
        let ([_, rows, inner], [_, other_rows, columns]) = (self.shape, other.shape);
        match (binary, &self.nodes[..], &other.nodes[..]) {
            (Binary::Mul | Binary::Div, _, &[b]) => Ok(self.map(|a| graph.binary(binary, a, b))),
            (Binary::Mul, &[a], _) => Ok(other.map(|b| graph.mul(a, b))),
            (Binary::Mul, a, b) if inner == other_rows && self.shape[0] * other.shape[0] == 1 => {
                if rows * inner * columns > super::MOST_WORK {
                    return Err(Error::input("this product of matrices is too large"));
                }
                let entry = |at: usize| {
                    (0..inner).fold(Graph::ZERO, |sum, k| {
                        let product = graph.mul(a[at / columns * inner + k], b[k * columns + at % columns]);
                        graph.add(sum, product)
                    })
                };
                Ok(Self { shape: [1, rows, columns], nodes: (0..rows * columns).map(entry).collect() })
            }
            (Binary::Mul, ..) => Err(self.mismatch(other).help("write the dot product of two columns as `x'*y`")),
            (Binary::Div, ..) => {
                Err(Error::input(format!("a divisor must be a scalar, not {}", describe(other.shape))))
            }
            _ => Ok(Self {
                shape: self.shape,
                nodes: self.pairs(other)?.map(|(a, b)| graph.binary(binary, a, b)).collect(),
            }),
        }
    }

    pub fn transposed(&self) -> Result<Self> {
        let [1, rows, columns] = self.shape else { return Err(Error::input("an array of matrices has no transpose")) };
        let nodes = (0..rows * columns).map(|at| self.nodes[at % rows * columns + at / rows]).collect();
        Ok(Self { shape: [1, columns, rows], nodes })
    }

    /// One below the other. Matrices make an array of matrices.
    pub fn stacked(parts: &[Self]) -> Result<Self> {
        let [_, rows, columns] = parts[0].shape;
        let pages = rows > 1 && columns > 1 && parts.iter().all(|part| part.shape == parts[0].shape);
        if let Some(odd) = parts.iter().find(|part| part.shape[2] != columns || part.shape[0] != 1) {
            return Err(parts[0].mismatch(odd));
        }
        let nodes: Rc<[Node]> = parts.iter().flat_map(|part| part.nodes.iter().copied()).collect();
        Ok(Self {
            shape: if pages { [parts.len(), rows, columns] } else { [1, nodes.len() / columns, columns] },
            nodes,
        })
    }

    pub fn side_by_side(parts: &[Self]) -> Result<Self> {
        if let Some(odd) = parts.iter().find(|part| part.shape[1] != parts[0].shape[1] || part.shape[0] != 1) {
            return Err(parts[0].mismatch(odd));
        }
        let (rows, columns) = (parts[0].shape[1], parts.iter().map(|part| part.shape[2]).sum());
        let row = |row: usize| {
            parts.iter().flat_map(move |part| part.nodes[row * part.shape[2]..][..part.shape[2]].iter().copied())
        };
        Ok(Self { shape: [1, rows, columns], nodes: (0..rows).flat_map(row).collect() })
    }

    /// The part that `indices` choose. Each is a range, or nothing for all. The first entry has the index `base`.
    pub fn part(&self, indices: &[Option<(i128, i128)>], base: i128) -> Result<Self> {
        let first = match self.shape {
            [1, 1, _] if indices.len() == 1 => 2,
            [1, ..] if indices.len() < 3 => 1,
            _ => 0,
        };
        if first + indices.len() > 3 {
            return Err(Error::input(format!("{} takes no {} indices", describe(self.shape), indices.len())));
        }
        let mut ranges = self.shape.map(|size| 0..size);
        for (axis, index) in (first..).zip(indices) {
            let last = base + self.shape[axis] as i128 - 1;
            let (low, high) = index.unwrap_or((base, last));
            if low < base || high > last || low > high {
                let index = if low == high { low.to_string() } else { format!("{low}:{high}") };
                return Err(Error::input(format!("the index {index} is not within {base} to {last}")));
            }
            ranges[axis] = (low - base) as usize..(high - base) as usize + 1;
        }
        let ([pages, rows, columns], [_, height, width]) = (&ranges, self.shape);
        let starts = pages.clone().flat_map(|page| rows.clone().map(move |row| (page * height + row) * width));
        let nodes = starts.flat_map(|start| self.nodes[start..][columns.clone()].iter().copied()).collect();
        Ok(Self { shape: ranges.map(|range| range.len()), nodes })
    }
}
