//! Missing cells in a fit of several states, of which each equation loses only its own rows.

use super::table::{Data, Gaps};
use super::{Equation, Problem, Scope};
use crate::error::Result;
use crate::formula::{Graph, Node, Op};
use crate::interval::Interval;

impl Problem {
    /// Reads the columns that are used. `formulas` has those that each equation needs. Returns for each
    /// equation a formula that is 1 in the rows that it has, and 0 in the others.
    pub(super) fn read_data(&mut self, formulas: &[Vec<Node>], scope: &Scope) -> Result<Vec<Node>> {
        let Some(ode) = self.ode.as_ref().filter(|_| self.settings.table.drop_missing && formulas.len() > 1) else {
            self.data = scope.data(&self.settings.table, &[])?;
            return Ok(vec![Graph::ONE; formulas.len()]);
        };
        let shared = [self.run_columns(), vec![ode.time]].concat();
        let columns =
            |own: &Vec<Node>| own.iter().flat_map(|&node| self.predictors(node)).chain(shared.clone()).collect();
        let needs: Vec<Vec<usize>> = formulas.iter().map(columns).collect();
        self.data = scope.data(&self.settings.table, &needs)?;
        let present = |needs: &Vec<usize>| {
            let marks = self.data.gaps.iter().filter(|gaps| needs.contains(&gaps.column));
            marks.fold(Graph::ONE, |all, &Gaps { marks, .. }| {
                let own = self.graph.node(Op::Column(marks));
                self.graph.mul(all, own)
            })
        };
        Ok(needs.iter().map(present).collect())
    }

    /// The same equation, which counts for nothing in the rows that it lacks, and need not be defined there.
    pub(super) fn without_gaps(&mut self, equation: Equation, scope: &Scope) -> Equation {
        if equation.present == Graph::ONE {
            return equation;
        }
        let half = self.graph.decimal("0.5").expect("a number");
        let test = self.graph.sub(equation.present, half);
        let [observed, misfit, residual] = [equation.observed, equation.misfit, equation.residual].map(|node| {
            let branch = self.graph.select(test, node, Graph::ZERO);
            scope.with_lazy_branches(&mut self.graph, branch)
        });
        Equation { observed, misfit, residual, ..equation }
    }

    /// For each row of a table with the problem's columns, whether an equation has it.
    pub(crate) fn has_rows(&self, equation: &Equation, data: &Data) -> Vec<bool> {
        data.compute(&self.graph, &[equation.present]).0[0].iter().map(|&mark| mark != Interval::ZERO).collect()
    }

    /// The residuals of all equations in the rows that they have.
    pub(crate) fn residual_count(&self) -> usize {
        let count = |equation: &Equation| match equation.present {
            Graph::ONE => self.data.rows(),
            _ => self.has_rows(equation, &self.data).into_iter().filter(|&has| has).count(),
        };
        self.equations.iter().map(count).sum()
    }
}
