//! Turns a problem's ODE and a table into a system, and into the stops of its runs.

use crate::eval::kernels::flow::{Happening, Schedule, Sighting, Stop, System};
use crate::formula::{Graph, Node, Op, members};
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::table::Data;

/// Nothing is yet known of where its states stay, or of which solutions matter.
pub fn of(problem: &Problem, outputs: &[Node], data: &Data) -> (System, Schedule) {
    let (ode, mut jumps, mut stops) = (problem.ode.as_ref().expect("it has states"), Vec::new(), Vec::new());
    let event_times = data.compute(&problem.graph, &ode.events.iter().map(|event| event.time).collect::<Vec<_>>()).0;
    let by_time =
        |a: &(Interval, usize), b: &(Interval, usize)| a.0.lo.total_cmp(&b.0.lo).then(a.0.hi.total_cmp(&b.0.hi));
    for run in data.classes(&problem.run_columns()) {
        let mut rows: Vec<(Interval, usize)> = run.iter().map(|&row| (data.columns[ode.time][row], row)).collect();
        let mut events: Vec<(Interval, usize)> = event_times.iter().map(|times| times[run[0]]).zip(0..).collect();
        rows.sort_by(by_time);
        events.sort_by(by_time);
        order_simultaneous(&mut events);
        stops.push(Stop { happening: Happening::Start, time: ode.start, gap: Interval::ZERO, row: run[0] });
        let mut events = events.into_iter().peekable();
        for (time, row) in rows {
            // Times that doubles do not tell apart count as the same.
            while let Some((own, event)) = events.next_if(|(own, _)| own.lo < time.hi || own.hi <= time.lo) {
                let jump = (ode.events[event].state, ode.events[event].value);
                let place = jumps.iter().position(|&known| known == jump).unwrap_or(jumps.len());
                jumps.extend((place == jumps.len()).then_some(jump));
                add_stop(&mut stops, Happening::Jump(place), own, row);
            }
            add_stop(&mut stops, Happening::Row, time, row);
        }
    }
    let mut graph = problem.graph.clone();
    let rates = with_simple_tests(&mut graph, &ode.rates);
    let system = System {
        graph,
        parameters: problem.parameters.len(),
        branched: members(problem.used_parameters()).collect(),
        initial: ode.initial.clone(),
        rates,
        time: ode.time,
        jumps,
        outputs: outputs.to_vec(),
        confines: vec![Interval::ENTIRE; ode.rates.len()],
    };
    let schedule = Schedule { stops, columns: data.columns.clone(), rows: data.rows(), ..Schedule::default() };
    (system, schedule.with_outputs(outputs.len()))
}

/// Steps shrink at a jump only while its test is near zero, which that of a compound condition never is.
/// But a long condition that many rates share would be copied into each, and stays as it is.
fn with_simple_tests(graph: &mut Graph, rates: &[Node]) -> Vec<Node> {
    const MOST_GROWTH: usize = 2;
    let simple = graph.with_simple_tests(rates);
    let size = |formulas: &[Node]| graph.needed(formulas, |_| false).len();
    if size(&simple) <= MOST_GROWTH * size(rates) { simple } else { rates.to_vec() }
}

/// Gives sorted events whose times overlap one time, and the order in which they were written.
fn order_simultaneous(mut events: &mut [(Interval, usize)]) {
    while let Some(&(mut time, _)) = events.first() {
        let mut joins = |(own, _): &&(Interval, usize)| {
            let overlaps = own.lo <= time.hi;
            time = if overlaps { time.hull(*own) } else { time };
            overlaps
        };
        let count = events.iter().take_while(&mut joins).count();
        let same = events.split_off_mut(..count).expect("no more than there are");
        same.sort_by_key(|event| event.1);
        same.iter_mut().for_each(|event| event.0 = time);
    }
}

/// The states that a gap leads to hold at every time in the stop's enclosure, so an equal one needs no step.
fn add_stop(stops: &mut Vec<Stop>, happening: Happening, time: Interval, row: usize) {
    let last = stops.last().expect("a run has started");
    let gap = match last.happening {
        _ if last.time == time => Interval::ZERO,
        Happening::Row if happening == Happening::Row => time - last.time,
        _ => (time - last.time).clamp(Interval::new(0.0, f64::INFINITY)),
    };
    stops.push(Stop { happening, time, gap, row });
}

/// What each output says of a state in each row, if it is `a x + b` for that state and formulas of the columns.
pub fn sightings(system: &System, data: &Data) -> Vec<Option<Sighting>> {
    let (mut graph, count) = (system.graph.clone(), system.outputs.len());
    let mut all = vec![None; data.rows() * count];
    for (output, &formula) in system.outputs.iter().enumerate() {
        let &[input] = &graph.variables(&[formula])[..] else { continue };
        let slope = graph.partials(&[formula], input)[0];
        if input < system.parameters || graph.parameters(slope) != 0 || !is_smooth_in_states(&graph, formula) {
            continue;
        }
        let leaf = graph.node(Op::Parameter(input));
        let at_zero = graph.substitute(&[formula], &[(leaf, Graph::ZERO)])[0];
        let (values, None) = data.compute(&graph, &[slope, at_zero]) else { continue };
        for (row, (&slope, &at_zero)) in values[0].iter().zip(&values[1]).enumerate() {
            let (centre, spread) = (-at_zero.over(slope), Interval::point(1.0).over(slope).magnitude());
            let sighting = Sighting { state: input - system.parameters, centre, spread };
            all[row * count + output] = (spread + centre.magnitude() < f64::MAX).then_some(sighting);
        }
    }
    all
}

/// Whether no test and no function is taken of a state, so that a constant derivative makes the formula linear.
fn is_smooth_in_states(graph: &Graph, formula: Node) -> bool {
    use crate::formula::Binary::{Add, Div, Mul, Sub};
    graph.needed(&[formula], |node| graph.parameters(node) == 0).into_iter().all(|node| match graph.op(node) {
        Op::Select(test, ..) | Op::Binary(Div, _, test) => graph.parameters(test) == 0,
        Op::Parameter(_) | Op::Neg(_) | Op::Binary(Add | Sub | Mul, ..) => true,
        _ => graph.parameters(node) == 0,
    })
}
