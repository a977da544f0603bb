//! One box on its way through the stops: how long its next step is, and when it ends.

use crate::eval::kernels::flow::control::*;
use crate::eval::kernels::flow::{Cause, Happening, Loss, Stop};
use crate::eval::{Demand, FlowKernel};
use crate::interval::{Domain, Interval};

/// A step of this share of the time is as short as any need be.
const RESOLUTION: f64 = 64.0 * f64::EPSILON;

#[derive(Clone, Copy)]
pub struct Track {
    /// Its place in the batch.
    pub place: usize,
    /// The stop that it is at or heads for, and the time that it has gone since the one before.
    pub stop: usize,
    pub elapsed: f64,
    pub has_arrived: bool,
    /// The length of the next step to try.
    trial: f64,
    was_rejected: bool,
    /// About what the width of its box costs in any case, as a share of the states.
    coarseness: f64,
    pub steps: usize,
    /// At most the sum of the squares of its outputs so far; and the rows that have missed their reach.
    pub used: f64,
    pub misses: usize,
    /// Whether it has no enclosure now, and why it first had none.
    pub is_lost: bool,
    pub loss: Option<Loss>,
    /// Since the start of the run.
    pub domain: Domain,
}

/// What a lane has made of a step.
pub struct Outcome {
    pub is_proved: bool,
    pub is_easy: bool,
    pub excess: f64,
    pub domains: [Domain; 2],
}

impl Track {
    pub fn new(place: usize, frame: &[(f64, f64)]) -> Self {
        let widths =
            frame.iter().filter(|(_, radius)| *radius > 0.0).map(|(centre, radius)| radius / (centre.abs() + radius));
        let coarseness = widths.reduce(f64::min).unwrap_or(0.0).powi(2);
        let (stop, elapsed, was_rejected, steps, used, misses, is_lost, loss) = Default::default();
        let (trial, has_arrived, domain) = (f64::INFINITY, true, Domain::new());
        Self {
            place,
            stop,
            elapsed,
            has_arrived,
            trial,
            was_rejected,
            coarseness,
            steps,
            used,
            misses,
            is_lost,
            loss,
            domain,
        }
    }

    pub fn note(&mut self, found: Domain) {
        self.domain.partial |= found.partial;
        self.domain.rough |= found.rough || found.partial;
    }

    pub fn now(&self, stops: &[Stop]) -> Interval {
        stops[self.stop - 1].time + Interval::point(self.elapsed)
    }

    pub fn lose(&mut self, cause: Cause, stops: &[Stop]) {
        let time = if self.has_arrived { stops[self.stop].time } else { self.now(stops) };
        self.loss.get_or_insert(Loss { cause, time: time.middle() });
        (self.is_lost, self.has_arrived, self.trial) = (true, true, f64::INFINITY);
        self.note(Domain { empty: false, partial: true, rough: true });
    }

    /// Heads for the next stop, or for the next run if it is lost. False if there is none.
    pub fn depart(&mut self, flow: &FlowKernel) -> bool {
        let stops = &flow.schedule.stops;
        (self.stop, self.elapsed) = (self.stop + 1, 0.0);
        if self.is_lost {
            self.stop += stops[self.stop..].iter().take_while(|stop| stop.happening != Happening::Start).count();
        }
        let Some(stop) = stops.get(self.stop) else { return false };
        self.has_arrived = self.is_lost || stop.happening == Happening::Start || stop.gap == Interval::ZERO;
        true
    }

    /// The next step, and the time since the last stop at its end, unless that is the next stop.
    pub fn next_step(&self, stops: &[Stop]) -> (Interval, Option<f64>) {
        let rest = stops[self.stop].gap - Interval::point(self.elapsed);
        if rest.lo <= if self.was_rejected { 1.0 } else { STRETCH } * self.trial {
            return (rest, None);
        }
        // Two equal steps are better than a long one and a tiny one.
        let end = self.elapsed + self.trial.min(0.5 * rest.lo);
        (Interval::point(end) - Interval::point(self.elapsed), Some(end))
    }

    /// Plans the step after an attempt, and says whether that one is taken.
    pub fn judge(&mut self, flow: &FlowKernel, outcome: Outcome) -> bool {
        let (stops, Outcome { is_proved, is_easy, excess, domains: [at_start, over_step] }) =
            (&flow.schedule.stops, outcome);
        let (stop, (step, end)) = (stops[self.stop], self.next_step(stops));
        let (length, finest) = (step.magnitude(), RESOLUTION * stop.time.magnitude().max(stop.gap.hi));
        let is_shortest = length <= finest.max(SHORTEST * self.coarseness * stop.gap.hi);
        // A shorter step may stay in the domain of the rates.
        let overshoots = over_step.partial && !at_start.partial && !self.domain.partial;
        let is_taken = is_proved && (is_shortest || excess <= MOST_EXCESS && !overshoots);
        let root = match flow.order {
            ..=6 if excess < STEEP_EXCESS => excess.sqrt(),
            ..=6 => excess.sqrt().sqrt(),
            _ => excess.sqrt().sqrt().sqrt(),
        };
        let growth = match is_proved && (is_taken || !overshoots) {
            true if is_taken && is_shortest && excess > MOST_EXCESS => 1.0,
            true => {
                (SAFETY / root).max(LEAST_GROWTH).min(if self.was_rejected || !is_easy { 1.0 } else { MOST_GROWTH })
            }
            false if excess > HOPELESS_EXCESS => LEAST_GROWTH,
            false => AFTER_FAILURE,
        };
        let planned = if is_taken && growth >= 1.0 && self.trial.is_finite() { self.trial } else { 0.0 };
        (self.trial, self.was_rejected) = ((growth * length).max(planned), !is_taken);
        self.steps += 1;
        if is_taken {
            self.note(over_step);
            (self.elapsed, self.has_arrived) = (end.unwrap_or(0.0), end.is_none());
        } else if length < 1e-3 * finest
            || length <= step.width()
            || at_start.empty
            || at_start.partial && excess == f64::INFINITY && length < SINGULAR * stop.gap.hi
        {
            self.lose(Cause::Escape, stops);
        }
        is_taken
    }

    pub fn is_out_of_steps(&self, demand: &Demand) -> bool {
        self.steps > demand.most_steps + STEPS_PER_STOP * self.stop
    }
}
