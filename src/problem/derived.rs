//! The quantities that are derived from the parameters of a fit.

use super::{Problem, Scope, Statement};
use crate::error::Result;
use crate::formula::{Graph, Node, Op, syntax};

/// A formula whose one column holds the place of a label, for the label at this place.
fn for_group(graph: &mut Graph, formula: Node, place: usize) -> Node {
    graph.rewrite(&[formula], |graph, op| match op {
        Op::Column(_) => graph.integer(place as i128),
        Op::Select(test, yes, no) => graph.select(test, yes, no),
        _ => graph.node(op),
    })[0]
}

impl Problem {
    /// Each may use the earlier ones. One of parameters by group is derived for each group.
    pub(super) fn read_derived(&mut self, statement: &Statement, scope: &mut Scope) -> Result<()> {
        for (source, formula) in &statement.derived {
            let (name, None) = syntax::declaration(source)? else {
                return Err(source
                    .error(0, "a derived quantity has no index")
                    .help("one of parameters by group gets theirs"));
            };
            let node = scope.formula(&mut self.graph, formula)?;
            let columns = self.predictors(node);
            let grouping = self.groupings.iter().find(|grouping| columns == [grouping.column]);
            if !columns.is_empty() && grouping.is_none() || self.has_states(node) {
                let error =
                    formula.error(0, "a derived quantity may use parameters and constants, but no column or state");
                let help = "its parameters by group must all be by the same column";
                return Err(if self.groupings.len() > 1 { error.help(help) } else { error });
            }
            scope.bind(name.clone(), node, source)?;
            match grouping {
                None => self.derived.push((name, node)),
                Some(grouping) => {
                    for (place, label) in grouping.labels.iter().enumerate() {
                        self.derived.push((format!("{name}[{label}]"), for_group(&mut self.graph, node, place)));
                    }
                }
            }
        }
        Ok(())
    }
}
