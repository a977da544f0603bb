//! The set-up of a fit, done once for all the curves of a pattern.

use super::proof::model::{Formulas, Model};
use super::proof::objective::LeastSquares;
use super::proof::ordering::Mirrors;
use super::proof::terms::Terms;
use super::proof::views::Views;
use super::task::Fit;
use crate::eval::{Evaluators, Rows};
use crate::formula::Graph;
use crate::problem::rules::Rule;
use crate::problem::{Pattern, Problem};
use crate::run::resources::Resources;

/// What is derived from a [`Pattern`], and so holds for each of its curves.
pub struct Blueprint {
    graph: Graph,
    views: Views,
    formulas: Formulas,
    mirrors: Mirrors,
    has_terms: bool,
}

impl Blueprint {
    pub fn new(Pattern { problem, .. }: &Pattern) -> Self {
        let (mut graph, rows) = (problem.graph.clone(), Rows::new(&problem.data));
        let views = Views::new(problem, &mut graph, &rows);
        let terms = problem.settings.rules.has(Rule::Hull).then(|| Terms::find(problem, &mut graph)).flatten();
        Self {
            has_terms: terms.is_some_and(|terms| terms.dimensions() <= views.leanest().model.branched.len()),
            formulas: Formulas::new(problem, &mut graph, &rows),
            mirrors: Mirrors::find(problem, &views.leanest().model.branched),
            views,
            graph,
        }
    }

    /// The fit of a curve that was made from the pattern. It has the blueprint's tapes, and its own columns.
    pub fn fit<'a>(&self, problem: &'a Problem, resources: Resources<'a>, eval: &mut Evaluators) -> Option<Fit<'a>> {
        let rows = Rows::new(&problem.data);
        let views = self.views.with_rows(&self.graph, &rows)?;
        let model = Model::Formulas(self.formulas.with_rows(&self.graph, &rows).into());
        let squares = LeastSquares::of_model(problem, model, &self.graph, &rows, &mut *eval.host);
        let terms = self.has_terms.then(|| Terms::find(problem, &mut problem.graph.clone())).flatten();
        Some(Fit::of_parts(squares, views, terms, self.mirrors.clone(), resources))
    }
}
