//! The affine pass: residuals as linear functions of a few bounded variables.
//!
//! A residual is `phi_0 + sum gamma_k phi_k`. Over a box `p = c + w t` with `t` in [-1, 1]^n,
//! affine arithmetic gives `phi_k = a_k + sum_j A_kj t_j`, give or take `rho_k`. So the residual
//! is a row of numbers `b` times a vector `x` of [`Variable`]s, give or take
//! `rho = rho_0 + sum |gamma_k| rho_k`. Each row gets a weight `s` in [0, 1], and an evaluator
//! returns the Gram matrix of the weighted rows and the length of the weighted remainders.

use super::kernel::{Kernel, Rows};
use crate::formula::separate::Separation;
use crate::formula::{Graph, Node, Op, ParameterSet, Tape, members};
use crate::interval::affine::Pairing;
use crate::interval::lanes::MAX_WIDTH;
use crate::interval::{Function, Interval};
use std::ops::Range;

/// The work of a step in affine arithmetic, over that of a plain one.
const PRICE_OF_AFFINE: u64 = 3;

/// `k` counts coefficients from 0, `j` counts [`Separated::branched`], and `g` is the centre of
/// the coefficients. After each variable comes the number that multiplies it in a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variable {
    /// 1, times `a_0 + sum g_k a_k`.
    One,
    /// `gamma_k - g_k`, times `a_k`.
    Offset { k: usize },
    /// `t_j`, times `A_0j + sum g_k A_kj`.
    Step { j: usize },
    /// `(gamma_k - g_k) t_j`, times `A_kj`: what a `Step` leaves out.
    Cross { k: usize, j: usize },
    /// `gamma_k t_j`, times `A_kj`. It replaces the last two if only `phi_k` has the parameter.
    Scaled { k: usize, j: usize },
}

/// Where a cell keeps the range of a coefficient.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coefficient {
    /// It is this side.
    Side(usize),
    /// It is the reciprocal of this side.
    Reciprocal(usize),
    /// It is this side, measured from the point at which the view holds it.
    Offset(usize),
}

pub struct Separated {
    /// Its outputs are `phi_0, phi_1, ...` for each residual in turn.
    pub kernel: Kernel,
    pub coefficients: usize,
    /// The parameters that the `phi` depend on.
    pub branched: Vec<usize>,
    /// `One`, an `Offset` for each coefficient, a `Step` or `Scaled` for each parameter, and each `Cross`.
    pub variables: Vec<Variable>,
    /// Whether the `phi` are defined wherever the model is. If not, a row in which one may be
    /// undefined says nothing.
    pub same_domain: bool,
    /// Where the terms of each step are in one list of all terms. Place 0 is always zero.
    pub slots: Vec<Range<usize>>,
    /// For each term, where its operands have the same parameter.
    pub pairs: Vec<Pairing>,
    /// For each term of a branch, where its test has the same parameter.
    pub tested: Vec<Option<u8>>,
    /// For each output and each branched parameter, the place of its term.
    pub output_terms: Vec<usize>,
}

impl Separated {
    pub fn new(graph: &mut Graph, separation: &Separation, same_domain: bool, rows: &Rows) -> Self {
        let bases = graph.for_affine_arithmetic(&separation.bases);
        let (mut tape, coefficients) = (Tape::new(graph, &bases, bases.len()), separation.coefficients.len());
        tape.steps.iter_mut().for_each(|step| step.parameters &= !separation.held);
        let kernel = Kernel::of_tape(tape, graph, rows);
        let steps = &kernel.tape.steps;
        let mut varying: Vec<ParameterSet> = Vec::new();
        for step in steps {
            varying.push(match step.op {
                Op::Parameter(_) => step.parameters,
                Op::Apply(Function::LeastReciprocal | Function::AnyPositive, _) => 0,
                op => op.operands().fold(0, |set, a| set | varying[a]),
            });
        }
        let used =
            |k: usize| kernel.tape.outputs[k..].iter().step_by(coefficients + 1).fold(0, |set, &o| set | varying[o]);
        let branched: Vec<usize> = members((0..=coefficients).fold(0, |set, k| set | used(k))).collect();
        let (mut variables, mut crosses) = (vec![Variable::One], Vec::new());
        variables.extend((0..coefficients).map(|k| Variable::Offset { k }));
        for (j, &parameter) in branched.iter().enumerate() {
            match (0..=coefficients).filter(|&k| used(k) >> parameter & 1 == 1).collect::<Vec<_>>()[..] {
                [k] if k > 0 => variables.push(Variable::Scaled { k: k - 1, j }),
                ref users => {
                    variables.push(Variable::Step { j });
                    crosses.extend(users.iter().filter(|&&k| k > 0).map(|k| Variable::Cross { k: k - 1, j }));
                }
            }
        }
        variables.append(&mut crosses);

        let place = |step: usize, parameter| members(steps[step].parameters).position(|p| p == parameter);
        let (mut slots, mut pairs, mut tested) = (Vec::new(), vec![(None, None)], vec![None]);
        for step in steps {
            let start = pairs.len();
            pairs.extend(members(step.parameters).map(|p| match step.op {
                Op::Binary(_, a, b) | Op::Select(_, a, b) => {
                    (place(a, p).map(|at| at as u8), place(b, p).map(|at| at as u8))
                }
                _ => (None, None),
            }));
            tested.extend(members(step.parameters).map(|p| match step.op {
                Op::Select(test, ..) => place(test, p).map(|at| at as u8),
                _ => None,
            }));
            slots.push(start..pairs.len());
        }
        let term = |output: usize, &parameter| place(output, parameter).map_or(0, |at| slots[output].start + at);
        let output_terms = kernel.tape.outputs.iter().flat_map(|&o| branched.iter().map(move |p| term(o, p))).collect();
        Self { kernel, coefficients, branched, variables, same_domain, slots, pairs, tested, output_terms }
    }

    /// Formulas without coefficients. The `held` parameters are plain intervals, and get no slopes.
    pub fn plain(graph: &mut Graph, formulas: &[Node], held: ParameterSet, rows: &Rows) -> Self {
        Self::new(
            graph,
            &Separation { eliminated: 0, coefficients: Vec::new(), bases: formulas.to_vec(), held },
            true,
            rows,
        )
    }

    /// As [`Kernel::with_rows`].
    pub fn with_rows(&self, graph: &Graph, rows: &Rows) -> Self {
        Self {
            kernel: self.kernel.with_rows(graph, rows),
            branched: self.branched.clone(),
            variables: self.variables.clone(),
            slots: self.slots.clone(),
            pairs: self.pairs.clone(),
            tested: self.tested.clone(),
            output_terms: self.output_terms.clone(),
            ..*self
        }
    }

    /// A rough price of the lines of one box, in the units of [`Kernel::work`].
    pub fn price_of_lines(&self) -> u64 {
        PRICE_OF_AFFINE * self.kernel.work(self.kernel.rows)
    }

    pub fn equations(&self) -> usize {
        self.kernel.tape.outputs.len() / (self.coefficients + 1)
    }
}

/// A box, and its linearisation. Statements hold at each point of the box at which the model is
/// defined and no residual exceeds the radius.
#[derive(Clone, Default)]
pub struct Gram {
    pub sides: Vec<Interval>,
    /// A range for each `gamma`.
    pub coefficients: Vec<Interval>,
    /// A row whose remainder `rho` exceeds this gets the weight `(scale/rho)^2`, others 1.
    pub scale: f64,

    /// The box, or most of its rows, went beyond the device's numbers.
    pub saturated: bool,
    /// The model is defined nowhere in the box.
    pub undefined: bool,
    /// A lower bound on the sum of squares, from plain intervals.
    pub floor: f64,
    /// The coefficients, narrowed row by row. `lo > hi` if no value is left.
    pub narrowed: Vec<Interval>,
    /// `g_k`
    pub centres: Vec<f64>,
    /// `(c_j, w_j)`
    pub frame: Vec<(f64, f64)>,
    /// `G = sum s^2 b b'`, in rows that are padded with zeros to `stride`.
    pub matrix: Vec<f64>,
    pub stride: usize,
    /// An entry of `matrix` errs by at most `error n_a n_b`, where `n_a = sqrt(G_aa) + least_norm`.
    pub error: f64,
    pub least_norm: f64,
    /// At least `sqrt(sum (s rho)^2)`.
    pub remainder: f64,
    /// About `sum s^2`.
    pub weight: f64,
    /// A guess at each branched parameter's share in the remainders.
    pub blame: Vec<f64>,
    /// As in [`crate::eval::Lines`].
    pub is_hopeless: bool,
}

impl Gram {
    /// Sets the matrix of `m` variables from its lower triangle, row by row.
    #[inline(always)]
    pub fn set_matrix(&mut self, m: usize, mut triangle: impl FnMut(usize) -> f64) {
        self.stride = m.next_multiple_of(MAX_WIDTH);
        if self.matrix.len() != m * self.stride {
            self.matrix.clear();
            self.matrix.resize(m * self.stride, 0.0);
        }
        for a in 0..m {
            for b in 0..=a {
                let entry = triangle(a * (a + 1) / 2 + b);
                (self.matrix[a * self.stride + b], self.matrix[b * self.stride + a]) = (entry, entry);
            }
        }
    }

    #[inline(always)]
    pub fn entry(&self, a: usize, b: usize) -> f64 {
        self.matrix[a * self.stride + b]
    }
}
