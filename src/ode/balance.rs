//! A mass balance. What one state loses another often gains, so their total changes more simply than any of them.

use crate::eval::kernels::flow::System;
use crate::formula::Graph;
use crate::interval::Interval;

/// The system with the total of its states as a further one, if their rates cancel in part. No formula reads it.
pub fn with_total(system: &System) -> Option<System> {
    let mut system = system.clone();
    let rate = system.graph.cancelled_total(&system.rates).filter(|_| system.states() > 1)?;
    let initial = system.initial.iter().fold(Graph::ZERO, |sum, &value| system.graph.add(sum, value));
    system.confines.push(total(&system.confines));
    system.initial.push(initial);
    system.rates.push(rate);
    Some(system)
}

/// Sets the last of some states to the total of the others.
pub fn recount(states: &mut [Interval]) {
    let (whole, parts) = states.split_last_mut().expect("there is a total");
    *whole = total(parts);
}

fn total(states: &[Interval]) -> Interval {
    states.iter().fold(Interval::ZERO, |sum, &state| sum + state)
}

/// Narrows some states, of which the last is the total of the others, by further ranges that are `known` to hold them.
///
/// Each is the total less all the others.
pub fn narrow(states: &mut [Interval], known: &[Interval]) {
    let (whole, parts) = known.split_last().expect("there is a total");
    for (k, state) in states.iter_mut().enumerate() {
        let implied =
            if k == parts.len() { total(parts) } else { *whole - total(&parts[..k]) - total(&parts[k + 1..]) };
        *state = state.clamp(implied);
    }
}
