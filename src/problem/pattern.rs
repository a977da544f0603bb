//! One problem for many curves that differ only in what was measured.

use super::table::{Data, Field};
use super::{Loss, Problem, Statement};
use crate::error::Result;
use crate::formula::{Graph, Op};
use crate::interval::Interval;
use std::hash::{Hash, Hasher};

/// What stands for any cell of a measured column, and of one that `sigma` uses.
const ANY_VALUE: Interval = Interval { lo: -1e100, hi: 1e100 };
const ANY_UNCERTAINTY: Interval = Interval { lo: 1e-100, hi: 1e100 };

/// For each column, the range that stands for its cells. Nothing for a predictor, whose cells count as they are.
pub struct StandIns(Vec<Option<Interval>>);

impl StandIns {
    /// Nothing if the problem takes more from its rows than the enclosures of their cells. Labels,
    /// conditions on exact decimals, the times of an ODE and the other losses do.
    ///
    /// A column gets a stand-in only if no side computes with it. So no limit at a zero depends on it.
    pub fn of(problem: &Problem) -> Option<Self> {
        let data = &problem.data;
        let is_plain = problem.ode.is_none()
            && problem.settings.loss == Loss::Squares
            && data.columns.len() == data.fields.len()
            && data.repeats_exactly.is_empty()
            && !data.fields.iter().any(|field| matches!(field, Field::Labels(_)));
        let mut ranges = is_plain.then(|| vec![Some(ANY_VALUE); data.columns.len()])?;
        for equation in &problem.equations {
            problem.predictors(equation.sigma).into_iter().for_each(|column| ranges[column] = Some(ANY_UNCERTAINTY));
        }
        for equation in &problem.equations {
            let is_measured = matches!(problem.graph.op(equation.left), Op::Column(_));
            for side in [equation.right, if is_measured { Graph::ZERO } else { equation.left }] {
                problem.predictors(side).into_iter().for_each(|column| ranges[column] = None);
            }
        }
        Some(Self(ranges))
    }

    /// Curves with the same predictors have the same key.
    pub fn key(&self, data: &Data) -> u64 {
        let mut hasher = std::hash::BuildHasher::build_hasher(&foldhash::fast::FixedState::default());
        data.rows().hash(&mut hasher);
        for (column, _) in data.columns.iter().zip(&self.0).filter(|(_, range)| range.is_none()) {
            column.iter().for_each(|cell| (cell.lo.to_bits(), cell.hi.to_bits()).hash(&mut hasher));
        }
        hasher.finish()
    }
}

/// A problem in which wide ranges stand for the measured cells. All that is derived from a table is
/// derived from the enclosures of its cells, and so holds for any numbers within them. Hence what
/// holds for the pattern holds for each curve that it [admits](Self::admits).
pub struct Pattern {
    pub problem: Problem,
    stand_ins: StandIns,
    /// The curve that it was made from, for choices that need typical values.
    pub example: Problem,
}

impl Pattern {
    /// A note on the rows would name the lines of this one curve.
    pub fn of(example: Problem) -> Option<Self> {
        let (stand_ins, mut problem) =
            (StandIns::of(&example).filter(|_| example.data.notes.is_empty())?, example.clone());
        for (column, range) in problem.data.columns.iter_mut().zip(&stand_ins.0) {
            column.iter_mut().for_each(|cell| *cell = range.unwrap_or(*cell));
        }
        // With stand-ins, a branch on the data could not be decided.
        let sigmas: Vec<_> = problem.equations.iter().map(|equation| equation.sigma).collect();
        (!problem.graph.has_branches(&sigmas) && problem.columns_are_defined()).then_some(Self {
            problem,
            stand_ins,
            example,
        })
    }

    /// Whether a curve has the same predictors, and its other cells lie within their stand-ins.
    pub fn admits(&self, data: &Data) -> bool {
        let own = &self.problem.data;
        let agrees = |((cells, own), range): ((&Vec<Interval>, &Vec<Interval>), &Option<Interval>)| match range {
            Some(range) => cells.iter().all(|&cell| range.encloses(cell)),
            None => cells == own,
        };
        data.rows() == own.rows()
            && data.fields == own.fields
            && data.columns.iter().zip(&own.columns).zip(&self.stand_ins.0).all(agrees)
    }

    /// The problem of a curve that it admits.
    pub fn with_data(&self, data: Data, statement: &Statement) -> Result<Problem> {
        let problem = Problem { data, ..self.problem.clone() };
        let sigma = statement.sigma.as_ref().map(|source| (source, problem.equations[0].sigma));
        problem.check_sizes(&statement.models[0], sigma).map(|()| problem)
    }
}
