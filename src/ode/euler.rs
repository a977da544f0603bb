//! Euler's method, for a preview that proves nothing.

use crate::eval::kernels::flow::{Happening, Schedule, Stop, System};
use crate::formula::{Graph, Op};
use crate::interval::Interval;

/// The system whose exact solution is one Euler step from each stop to the next. Its rates read
/// copies of the states and the time, which are renewed before each gap.
pub fn stepped(mut system: System, mut schedule: Schedule) -> (System, Schedule) {
    let (n, count, time, first_jump) = (system.parameters, system.states(), system.time, system.jumps.len());
    system.rates = system.graph.rewrite(&system.rates, |graph, op| match op {
        Op::Parameter(i) if i >= n => graph.node(Op::Parameter(i + count)),
        Op::Column(column) if column == time => graph.node(Op::Parameter(n + 2 * count)),
        _ => graph.node(op),
    });
    // The time is a state as well, since the cell of a row does not hold that of an event.
    let (clock, start) = (2 * count + 1, schedule.stops.first().map_or(Interval::ZERO, |stop| stop.time));
    system.initial.resize(clock, Graph::ZERO);
    system.initial.push(system.graph.enclosed(start));
    system.rates.resize(clock, Graph::ZERO);
    system.rates.push(Graph::ONE);
    system.confines = vec![Interval::ENTIRE; clock + 1];
    let sources = (0..count).chain([clock]).map(|state| system.graph.node(Op::Parameter(n + state)));
    system.jumps.extend((count..).zip(sources));
    let mut stops: Vec<Stop> = Vec::new();
    for stop in schedule.stops {
        if let Some(&last) = stops.last().filter(|_| stop.gap != Interval::ZERO) {
            let renewal = |jump: usize| Stop { happening: Happening::Jump(jump), gap: Interval::ZERO, ..last };
            stops.extend((first_jump..system.jumps.len()).map(renewal));
        }
        stops.push(stop);
    }
    schedule.stops = stops;
    (system, schedule)
}
