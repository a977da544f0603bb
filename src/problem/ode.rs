//! States that obey ordinary differential equations.

use super::table::Data;
use super::{EventText, OdeText, Problem, Scope};
use crate::error::{Error, Result};
use crate::formula::{Graph, Node, Op, Source, syntax};
use crate::interval::Interval;
use crate::interval::decimal::text_nearest;
use std::collections::BTreeSet;

const MOST_STATES: usize = 32;
/// Parameters and states together.
const MOST_UNKNOWNS: usize = 64;
/// The Taylor coefficients of longer rates would take too long.
const MOST_OPERATIONS: usize = 2000;
/// Times that may be the same count as the same, so that of an event must be known to this share.
const SAME_TIME: f64 = 1e-14;
/// The place of a curve before an event is earlier by this share of the way from the curve's start.
const JUST_BEFORE: f64 = 1e-6;
/// A start is long before the rows if the way to them is this many times their span.
const LONG_BEFORE: f64 = 5.0;
const SET_START: &str = "set `start` in [ode] to the time of the initial values";

/// After `n` parameters, state `k` is parameter `n + k` of the graph.
#[derive(Clone)]
pub struct Ode {
    pub names: Vec<String>,
    /// Formulas of the parameters, and of columns that are constant within a run.
    pub initial: Vec<Node>,
    /// They may also use the states and the time.
    pub rates: Vec<Node>,
    /// Those at one time happen in this order.
    pub events: Vec<Event>,
    /// The column of the time.
    pub time: usize,
    pub start: Interval,
    /// The column of labels that tells the runs apart, if there are several.
    pub experiment: Option<usize>,
}

#[derive(Clone, Copy)]
pub struct Event {
    /// A formula of columns that are constant within a run.
    pub time: Node,
    pub state: usize,
    /// The state after it, from the states before.
    pub value: Node,
}

impl Ode {
    fn is_before_start(&self, time: Interval) -> bool {
        time.hi <= self.start.lo && time.lo < self.start.lo
    }

    pub fn formulas(&self) -> Vec<Node> {
        let events = self.events.iter().flat_map(|event| [event.time, event.value]);
        self.initial.iter().chain(&self.rates).copied().chain(events).collect()
    }

    /// The same system, with its [`Self::formulas`] replaced.
    pub fn with_formulas(&self, formulas: &[Node]) -> Self {
        let (states, events) = formulas.split_at(2 * self.rates.len());
        let (initial, rates) = states.split_at(self.rates.len());
        let event = |(event, own): (&Event, &[Node])| Event { time: own[0], value: own[1], ..*event };
        let events = self.events.iter().zip(events.chunks(2)).map(event).collect();
        Self { initial: initial.to_vec(), rates: rates.to_vec(), events, ..self.clone() }
    }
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
        let experiment = text.experiment.as_ref().map(|name| scope.labelled_column(name)).transpose()?;
        let (names, initial, rates, events) = Default::default();
        let mut ode = Ode { names, initial, rates, events, time, start, experiment };
        for [name, initial, rate] in &text.states {
            let mut read = |source: &Source| scope.formula(&mut self.graph, source);
            let (value, change) = (read(initial)?, read(rate)?);
            if self.predictors(value).contains(&time) || self.has_states(value) {
                return Err(initial.error(0, "an initial value may use parameters, but no state, and not the time"));
            }
            self.check_columns(&ode, (initial, value), "an initial value may use parameters, but no column or state")?;
            self.check_columns(
                &ode,
                (rate, change),
                "a rate may use the time, but no other column: none has values between the rows",
            )?;
            ode.names.push(syntax::declaration(name)?.0);
            ode.initial.push(value);
            ode.rates.push(change);
            if self.graph.needed(&ode.rates, |_| false).len() > MOST_OPERATIONS {
                return Err(rate.error(0, format!("the rates have more than {MOST_OPERATIONS} operations")));
            }
        }
        ode.events = text.events.iter().map(|event| self.read_event(&ode, event, scope)).collect::<Result<_>>()?;
        Ok(ode)
    }

    /// Only several runs give a column other than the time a meaning.
    fn check_columns(&self, ode: &Ode, (source, formula): (&Source, Node), fault: &str) -> Result<()> {
        match ode.experiment.is_none() && self.predictors(formula).iter().any(|&column| column != ode.time) {
            true => Err(source
                .error(0, fault)
                .help("with `experiment` in [ode], it may use a column that is constant within each run")),
            false => Ok(()),
        }
    }

    fn read_event(&mut self, ode: &Ode, text: &EventText, scope: &mut Scope) -> Result<Event> {
        let name = text.state.text.trim().trim_matches('`');
        let Some(state) = ode.names.iter().position(|known| known == name) else {
            let error = text.state.error(0, format!("`{name}` is not a state of [ode]"));
            return Err(error.suggest(name, ode.names.iter().map(String::as_str)));
        };
        let (time, amount) =
            (scope.formula(&mut self.graph, &text.time)?, scope.formula(&mut self.graph, &text.amount)?);
        if self.graph.parameters(time) != 0 {
            let error = text.time.error(0, "the time of an event may use no parameter or state");
            return Err(error.help("write a lag into a rate, as in `step(t - lag)`"));
        }
        for (source, formula) in [(&text.time, time), (&text.amount, amount)] {
            if self.predictors(formula).contains(&ode.time) {
                return Err(source.error(0, "an event may not use the column of the time"));
            }
            self.check_columns(ode, (source, formula), "an event may use no column")?;
        }
        let before = self.graph.node(Op::Parameter(self.parameters.len() + state));
        Ok(Event { time, state, value: if text.adds { self.graph.add(before, amount) } else { amount } })
    }

    /// The columns that tell the runs of the ODE apart: that of the experiment, and those that its formulas use.
    pub(crate) fn run_columns(&self) -> Vec<usize> {
        let Some(ode) = &self.ode else { return Vec::new() };
        let used = ode.formulas().into_iter().flat_map(|formula| self.predictors(formula));
        let columns: BTreeSet<usize> = used.chain(ode.experiment).filter(|&column| column != ode.time).collect();
        columns.into_iter().collect()
    }

    /// A column that the ODE uses must be constant within a run, and no event may come before the start.
    pub(super) fn check_runs(&self, text: &OdeText) -> Result<()> {
        let (ode, data, columns) = (self.ode.as_ref().expect("it has been read"), &self.data, self.run_columns());
        for rows in data.classes(ode.experiment.as_slice()) {
            for &column in &columns {
                if let Some(&row) = rows.iter().find(|&&row| data.columns[column][row] != data.columns[column][rows[0]])
                {
                    let (name, first) = (&data.names[column], data.lines[rows[0]]);
                    let message = format!(
                        "[ode] uses `{name}`, which is not constant within this run: line {first} has another value"
                    );
                    return Err(Error::input(message)
                        .at(data.place(row))
                        .help("only the time has values between the rows"));
                }
            }
        }
        for (event, EventText { time, .. }) in ode.events.iter().zip(&text.events) {
            self.check_event(ode, event, data, |_, message| time.error(0, message))?;
        }
        Ok(())
    }

    /// Times such as years are more likely to lack a `start` than to begin so long after it.
    pub(super) fn warning_about_start(&self, text: &OdeText) -> Option<String> {
        let ode = self.ode.as_ref().filter(|_| text.start.is_none())?;
        let times = self.data.columns[ode.time].iter().copied().reduce(Interval::hull)?;
        (times.width() > times.lo * SAME_TIME && times.lo > LONG_BEFORE * times.width()).then(|| {
            let first = text_nearest(times.lo, 6);
            format!("the initial values are for time 0, long before the first row at {first}; otherwise, {SET_START}")
        })
    }

    /// `blame` places a fault, given the first row whose run has it.
    fn check_event(&self, ode: &Ode, event: &Event, data: &Data, blame: impl Fn(usize, &str) -> Error) -> Result<()> {
        let (times, undefined) = data.compute(&self.graph, &[event.time]);
        let first = |is_faulty: &dyn Fn(Interval) -> bool| times[0].iter().position(|&time| is_faulty(time));
        if let Some(row) = undefined.or_else(|| first(&|time| time.magnitude().is_infinite())) {
            Err(blame(row, "the time of this event is not a finite number"))
        } else if let Some(row) = first(&|time| time.width() > SAME_TIME * time.magnitude()) {
            let error = blame(row, "rounding leaves the time of this event in doubt");
            Err(error.help("give it as a number, or as a column"))
        } else if let Some(row) = first(&|time| ode.is_before_start(time)) {
            Err(blame(row, "this event comes before the start of the integration").help(SET_START))
        } else {
            Ok(())
        }
    }

    /// Rows for which a fit predicts must have times and events that the fitted ones could have had.
    pub(crate) fn check_new_runs(&self, data: &Data) -> Result<()> {
        let settled = self.with_ties_settled(&[], data);
        let (problem, data) = settled.as_ref().map_or((self, data), |(problem, _)| (problem, &problem.data));
        let Some(ode) = &problem.ode else { return Ok(()) };
        for (at, event) in ode.events.iter().enumerate() {
            let blame =
                |row, fault: &str| Error::input(format!("event {} of [ode]: {fault}", at + 1)).at(data.place(row));
            problem.check_event(ode, event, data, blame)?;
        }
        self.check_times(data)
    }

    /// Where the events of these rows are on an axis, if that is the time. They are in rising order.
    pub(crate) fn event_times(&self, data: &Data, axis: usize) -> Vec<f64> {
        let events = self.ode.iter().filter(|ode| ode.time == axis).flat_map(|ode| &ode.events);
        let times = data.compute(&self.graph, &events.map(|event| event.time).collect::<Vec<_>>()).0;
        let mut times: Vec<f64> = times.iter().flatten().map(|time| time.hi).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        times
    }

    /// A rising grid on an axis, with a place on either side of each event within it.
    /// A curve through those has each jump whole.
    pub(crate) fn around_events(&self, data: &Data, axis: usize, mut grid: Vec<f64>) -> Vec<f64> {
        let (Some(&first), Some(&last)) = (grid.first(), grid.last()) else { return grid };
        for time in self.event_times(data, axis).into_iter().filter(|&time| first < time && time <= last) {
            grid.extend([time - JUST_BEFORE * (time - first), time]);
        }
        grid.sort_by(f64::total_cmp);
        grid
    }

    pub(super) fn check_times(&self, data: &Data) -> Result<()> {
        let early = |ode: &Ode| data.columns[ode.time].iter().position(|&time| ode.is_before_start(time));
        self.ode.as_ref().and_then(early).map_or(Ok(()), |row| {
            let error = Error::input("this row's time is before the start of the integration").at(data.place(row));
            Err(error.help(SET_START))
        })
    }
}
