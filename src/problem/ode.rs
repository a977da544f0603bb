//! States that obey ordinary differential equations.

use super::{OdeText, Problem, Scope};
use crate::error::{Error, Result};
use crate::formula::{Graph, Node, Op, Source, syntax};
use crate::interval::Interval;

const MOST_STATES: usize = 32;
/// Parameters and states together.
const MOST_UNKNOWNS: usize = 64;
/// The Taylor coefficients of longer rates would take too long.
const MOST_OPERATIONS: usize = 2000;

/// After `n` parameters, state `k` is parameter `n + k` of the graph.
#[derive(Clone)]
pub struct Ode {
    pub names: Vec<String>,
    /// Formulas of the parameters.
    pub initial: Vec<Node>,
    /// Formulas of the parameters, the states and the time.
    pub rates: Vec<Node>,
    /// The column of the time.
    pub time: usize,
    pub start: Interval,
}

impl OdeText {
    /// Gives each state its name, so that definitions may use it.
    pub(super) fn declare(&self, graph: &mut Graph, scope: &mut Scope, n: usize, has_data: bool) -> Result<()> {
        if !has_data {
            return Err(self.time.error(0, "[ode] serves the `model` of a [fit] or a [region], and there is none"));
        }
        if self.states.len() > MOST_STATES || n + self.states.len() > MOST_UNKNOWNS {
            let message = format!("an ODE may have {MOST_STATES} states, and {MOST_UNKNOWNS} with its parameters");
            return Err(self.time.error(0, message));
        }
        for (k, [source, ..]) in self.states.iter().enumerate() {
            let (name, None) = syntax::declaration(source)? else {
                return Err(source.error(0, "only parameters come in families"));
            };
            scope.bind(name, graph.node(Op::Parameter(n + k)), source)?;
        }
        Ok(())
    }
}

impl Problem {
    pub(crate) fn has_states(&self, node: Node) -> bool {
        let n = self.parameters.len();
        n < MOST_UNKNOWNS && self.graph.parameters(node) >> n != 0
    }

    pub(super) fn read_ode(&mut self, text: &OdeText, scope: &mut Scope) -> Result<Ode> {
        let time = scope.named_column(&mut self.graph, &text.time)?;
        let start = text.start.as_ref().map(|start| scope.constant(&mut self.graph, start)).transpose()?;
        let start = start.and_then(|start| self.graph.value(start)).unwrap_or(Interval::ZERO);
        let mut ode = Ode { names: Vec::new(), initial: Vec::new(), rates: Vec::new(), time, start };
        for [name, initial, rate] in &text.states {
            let mut read = |source: &Source| scope.formula(&mut self.graph, source);
            let (value, change) = (read(initial)?, read(rate)?);
            if self.graph.has_columns(value) || self.has_states(value) {
                return Err(initial.error(0, "an initial value may use parameters, but no column or state"));
            }
            ode.names.push(syntax::declaration(name)?.0);
            ode.initial.push(value);
            ode.rates.push(change);
            let nodes = self.graph.needed(&ode.rates, |_| false);
            if nodes.iter().any(|&node| matches!(self.graph.op(node), Op::Column(column) if column != time)) {
                return Err(
                    rate.error(0, "a rate may use the time, but no other column: none has values between the rows")
                );
            } else if nodes.len() > MOST_OPERATIONS {
                return Err(rate.error(0, format!("the rates have more than {MOST_OPERATIONS} operations")));
            }
        }
        Ok(ode)
    }

    pub(super) fn check_times(&self) -> Result<()> {
        let early = |ode: &Ode| {
            self.data.columns[ode.time].iter().position(|time| time.hi <= ode.start.lo && time.lo < ode.start.lo)
        };
        self.ode.as_ref().and_then(early).map_or(Ok(()), |row| {
            let error = Error::input("this row's time is before the start of the integration").at(self.data.place(row));
            Err(error.help("set `start` in [ode] to the time of the initial values"))
        })
    }
}
