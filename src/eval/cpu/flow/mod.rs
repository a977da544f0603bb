//! Integrates an ODE system in Taylor models, with a box in each lane.
//!
//! Each lane has steps of its own, and takes the next box once its own has ended. So what is found
//! of a box does not depend on the others. `shaders/flow/` does the same on a GPU.

mod bends;
mod blames;
mod machine;
mod polynomials;
mod size;
mod states;
mod track;

use crate::eval::kernels::flow::{Cause, Happening};
use crate::eval::{Demand, FlowKernel, Orbit};
use crate::interval::lanes::MAX_WIDTH;
use crate::interval::{Domain, Interval, Lanes};
use states::States;
use track::{Outcome, Track};

/// The caller is asked whether to stop after about this much work.
const WORK_BETWEEN_CHECKS: u64 = 200_000;

#[inline(always)]
fn split<L: Lanes>(x: L) -> [f64; MAX_WIDTH] {
    let mut all = [0.0; MAX_WIDTH];
    x.store(&mut all);
    all
}

#[inline(always)]
fn joined<L: Lanes>(ranges: &[Interval; MAX_WIDTH]) -> Interval<L> {
    Interval::new(L::load(&ranges.map(|range| range.lo)), L::load(&ranges.map(|range| range.hi)))
}

#[inline(always)]
fn range_in<L: Lanes>(lane: usize, range: Interval<L>) -> Interval {
    Interval::new(split(range.lo)[lane], split(range.hi)[lane])
}

#[inline(always)]
fn domain_in<L: Lanes>(lane: usize, domain: Domain<L>) -> Domain {
    let [empty, partial, rough] = [L::bits(domain.empty), L::bits(domain.partial), L::bits(domain.rough)];
    Domain { empty: empty >> lane & 1 == 1, partial: partial >> lane & 1 == 1, rough: rough >> lane & 1 == 1 }
}

/// Some lanes, as bits.
#[derive(Clone, Copy)]
struct LaneSet(u32);

impl LaneSet {
    #[inline(always)]
    fn mask<L: Lanes>(self) -> L::Mask {
        L::splat(0.0).lt(L::load(&std::array::from_fn::<f64, MAX_WIDTH, _>(|lane| f64::from(self.0 >> lane & 1))))
    }

    fn each(self) -> impl Iterator<Item = usize> {
        (0..MAX_WIDTH).filter(move |lane| self.0 >> lane & 1 == 1)
    }
}

struct Integration<'a, L: Lanes> {
    flow: &'a FlowKernel,
    demand: Demand<'a>,
    batch: &'a mut [Orbit],
    /// The boxes before this place have had a lane.
    started: usize,
    tracks: [Option<Track>; MAX_WIDTH],
    states: States<'a, L>,
    /// The coefficients of one output, in each lane and in one.
    gathered: Vec<[f64; MAX_WIDTH]>,
    coefficients: Vec<f64>,
}

pub fn integrate<L: Lanes>(flow: &FlowKernel, demand: Demand, batch: &mut [Orbit]) {
    batch.iter_mut().for_each(|orbit| flow.clear(orbit));
    if flow.schedule.stops.is_empty() {
        return;
    }
    L::enter(
        #[inline(always)]
        || {
            // Lanes may round a radius further up than one number does, and the slopes are in terms of theirs.
            for lines in batch.iter_mut().map(|orbit| &mut orbit.lines) {
                for (frame, &i) in lines.frame.iter_mut().zip(&flow.branched) {
                    let (centre, radius) = Interval::<L>::splat(lines.sides[i]).centre_radius();
                    *frame = (split(centre)[0], split(radius)[0]);
                }
            }
            let (tracks, gathered, coefficients) = Default::default();
            let states = States::<L>::new(flow);
            Integration { flow, demand, batch, started: 0, tracks, states, gathered, coefficients }.run()
        },
    );
}

impl<L: Lanes> Integration<'_, L> {
    fn lanes(&self, is_wanted: impl Fn(&Track) -> bool) -> LaneSet {
        let bit = |(lane, track): (usize, &Option<Track>)| u32::from(track.as_ref().is_some_and(&is_wanted)) << lane;
        LaneSet(self.tracks[..L::WIDTH].iter().enumerate().map(bit).sum())
    }

    fn arrived_at(&self, happening: Happening) -> LaneSet {
        self.lanes(|track| track.has_arrived && self.flow.schedule.stops[track.stop].happening == happening)
    }

    fn track(&mut self, lane: usize) -> &mut Track {
        self.tracks[lane].as_mut().expect("the lane has a box")
    }

    #[inline(always)]
    fn run(&mut self) {
        let (price, mut work) = (self.flow.price_of_step(), 0);
        loop {
            self.fill_lanes();
            if self.lanes(|_| true).0 == 0 {
                return;
            }
            self.start_runs();
            for jump in 0..self.flow.jumps.len() {
                self.jump(jump);
            }
            self.observe();
            // A lane at a stop catches up first, so that each step serves as many as it can.
            if self.lanes(|track| track.has_arrived).0 != 0 || self.started < self.batch.len() && self.has_room() {
                continue;
            }
            self.step();
            work += price * L::WIDTH as u64;
            if work >= WORK_BETWEEN_CHECKS && (self.demand.must_stop)(std::mem::take(&mut work)) {
                return self.lanes(|_| true).each().for_each(|lane| self.finish(lane));
            }
        }
    }

    fn has_room(&self) -> bool {
        self.tracks[..L::WIDTH].iter().any(Option::is_none)
    }

    fn fill_lanes(&mut self) {
        for track in self.tracks[..L::WIDTH].iter_mut().filter(|track| track.is_none()) {
            *track = (self.started < self.batch.len())
                .then(|| Track::new(self.started, &self.batch[self.started].lines.frame));
            self.started += usize::from(track.is_some());
        }
    }

    /// One range for each lane. An empty lane copies another, so that it causes no extra work.
    #[inline(always)]
    fn gather(&self, range: impl Fn(&Track) -> Interval) -> Interval<L> {
        let any = self.tracks.iter().flatten().next().expect("some lane has a box");
        let mut ranges = [Interval::ZERO; MAX_WIDTH];
        for (own, track) in ranges.iter_mut().zip(&self.tracks).take(L::WIDTH) {
            *own = range(track.as_ref().unwrap_or(any));
        }
        joined(&ranges)
    }

    #[inline(always)]
    fn load_cells(&mut self) {
        let schedule = &*self.flow.schedule;
        for (column, cells) in schedule.columns.iter().enumerate() {
            self.states.machine.inputs.cells[column] = self.gather(|track| cells[schedule.stops[track.stop].row]);
        }
    }

    #[inline(always)]
    fn finish(&mut self, lane: usize) {
        let track = self.tracks[lane].take().expect("the lane has a box");
        self.coefficients.clear();
        for &blame in &self.states.blames.of_box {
            self.coefficients.push(split(blame)[lane]);
        }
        let orbit = &mut self.batch[track.place];
        orbit.share_blame(&self.coefficients);
        (orbit.loss, orbit.steps) = (track.loss, track.steps);
    }

    /// Takes the lanes at a stop past it. They have new states there, from formulas with this domain.
    #[inline(always)]
    fn leave(&mut self, lanes: LaneSet, domain: Domain<L>, lost: L::Mask) {
        let (flow, stops) = (self.flow, &self.flow.schedule.stops);
        for lane in lanes.each() {
            let (found, track) = (domain_in(lane, domain), self.track(lane));
            let (place, is_undefined) = (track.place, found.empty && !track.is_lost);
            track.note(found);
            if L::bits(lost) >> lane & 1 == 1 {
                track.lose(Cause::Width, stops);
            }
            if is_undefined {
                self.batch[place].set_undefined();
            }
            if is_undefined || !self.track(lane).depart(flow) {
                self.finish(lane);
            }
        }
    }

    /// The other lanes run the set-up again, on the inputs that they had.
    #[inline(always)]
    fn start_runs(&mut self) {
        let (flow, lanes) = (self.flow, self.arrived_at(Happening::Start));
        if lanes.0 == 0 {
            return;
        }
        for i in 0..flow.parameters {
            self.states.machine.inputs.sides[i] = self.gather(|track| self.batch[track.place].lines.sides[i]);
        }
        for lane in lanes.each() {
            let track = self.track(lane);
            (track.is_lost, track.domain) = (false, Domain::new());
        }
        self.load_cells();
        let first = self.lanes(|track| track.stop == 0);
        let (states, mask) = (&mut self.states, lanes.mask::<L>());
        for program in [&flow.setup, &flow.initial] {
            states.machine.run_at_start(program);
            states.blames.trace(&states.machine, program, false);
        }
        let domain = states.machine.take_domain();
        states.blames.forget_box(first.mask::<L>());
        states.start_run(mask);
        states.replace(&flow.initial, 0);
        let lost = states.advance(mask);
        self.leave(lanes, domain, lost);
    }

    #[inline(always)]
    fn jump(&mut self, jump: usize) {
        let (lanes, (state, program)) = (self.arrived_at(Happening::Jump(jump)), &self.flow.jumps[jump]);
        if lanes.0 == 0 {
            return;
        }
        self.load_cells();
        let domain = self.states.run_now(program);
        self.states.keep();
        self.states.replace(program, *state);
        let lost = self.states.advance(LaneSet(lanes.0 & self.lanes(|track| !track.is_lost).0).mask::<L>());
        self.leave(lanes, domain, lost);
    }

    /// Sets the lines of the lanes that are at a row.
    #[inline(always)]
    fn observe(&mut self) {
        let (flow, lanes) = (self.flow, self.arrived_at(Happening::Row));
        let (schedule, outputs) = (&*flow.schedule, flow.outputs.results.len());
        if lanes.0 == 0 {
            return;
        }
        self.load_cells();
        let (domain, known) =
            (self.states.run_now(&flow.outputs), LaneSet(lanes.0 & self.lanes(|track| !track.is_lost).0));
        for (output, (&result, feed)) in flow.outputs.results.iter().zip(&flow.outputs.feeds).enumerate() {
            let machine = &self.states.machine;
            self.gathered.clear();
            for &slot in feed {
                self.gathered.push(split(machine.polynomials.get(slot as usize, 0)));
            }
            let of_symbols = size::Size::constant(machine.polynomials.of_symbols(&flow.registers[result], 0));
            let (rest, range) =
                ((of_symbols + machine.bounds[result].remainder).rounded_up().start, machine.bounds[result].range);
            let yardstick = L::splat(self.demand.radius).lesser(range.hi - range.lo);
            self.states.blames.count(known.mask::<L>(), result, rest / (rest + yardstick));
            let rests = split(rest);
            for lane in known.each() {
                let (track, found) = (self.tracks[lane].as_ref().expect("it has a box"), domain_in(lane, domain));
                let found = Domain {
                    partial: found.partial || track.domain.partial,
                    rough: found.rough || track.domain.rough,
                    ..found
                };
                self.coefficients.clear();
                self.coefficients.extend(self.gathered.iter().map(|lanes| lanes[lane]));
                let (place, model) =
                    (schedule.stops[track.stop].row * outputs + output, (&self.coefficients[..], rests[lane]));
                self.batch[track.place].set_line(place, &flow.monomials, model, range_in(lane, range), found);
            }
        }
        self.correct(known);
        for lane in lanes.each() {
            let (radius, track) = (self.demand.radius, self.tracks[lane].as_mut().expect("it has a box"));
            let row = schedule.stops[track.stop].row;
            let lines = &self.batch[track.place].lines.lines[row * outputs..][..outputs];
            let is_out = schedule.count_row(row, lines, (&mut track.used, &mut track.misses), radius);
            if is_out || !track.depart(flow) {
                self.finish(lane);
            }
        }
    }

    fn band(&self, track: &Track, state: usize) -> Option<Interval> {
        let schedule = &*self.flow.schedule;
        let band = schedule.band(schedule.stops[track.stop].row, state, self.demand.radius, track.used)?;
        Some(band.clamp(self.flow.confines[state]))
    }

    /// Replaces each state that the data know better than its polynomial does by its range.
    #[inline(always)]
    fn correct(&mut self, lanes: LaneSet) {
        let (flow, mut corrected) = (self.flow, 0);
        for (state, register) in flow.states().iter().enumerate() {
            let (machine, mut ranges, mut replaced) = (&self.states.machine, [Interval::ZERO; MAX_WIDTH], 0);
            let (errors, now) = (split(machine.polynomials.of_symbols(register, 0)), machine.bounds[state].range);
            for lane in lanes.each() {
                let track = self.tracks[lane].as_ref().expect("it has a box");
                let Some(band) = self.band(track, state) else { continue };
                ranges[lane] = band.clamp(range_in(lane, now));
                replaced |= u32::from(ranges[lane].width() < 2.0 * errors[lane]) << lane;
            }
            if replaced != 0 {
                if corrected == 0 {
                    self.states.keep();
                }
                self.states.replace_by_range(state, joined(&ranges), LaneSet(replaced).mask::<L>());
                corrected |= replaced;
            }
        }
        if corrected != 0 {
            let lost = L::bits(self.states.advance(LaneSet(corrected).mask::<L>()));
            for lane in LaneSet(corrected).each() {
                let track = self.track(lane);
                // Solutions that do not matter are no longer followed, so none is known to exist.
                track.note(Domain { empty: false, partial: true, rough: true });
                if lost >> lane & 1 == 1 {
                    track.lose(Cause::Width, &flow.schedule.stops);
                }
            }
        }
    }

    /// Tries one step in each lane.
    #[inline(always)]
    fn step(&mut self) {
        let (flow, lanes) = (self.flow, self.lanes(|_| true));
        let stops = &flow.schedule.stops[..];
        if lanes.0 == 0 {
            return;
        }
        self.states.machine.inputs.time = self.gather(|track| track.now(stops));
        self.states.machine.inputs.step = self.gather(|track| track.next_step(stops).0);
        let steps = self.gather(|track| Interval::point(track.steps as f64)).lo;
        let (attempt, mut taken) = (self.states.attempt(lanes.mask::<L>(), self.demand.accuracy, steps), 0);
        let excesses = split(attempt.excess);
        for lane in lanes.each() {
            let outcome = Outcome {
                is_proved: L::bits(attempt.is_proved) >> lane & 1 == 1,
                is_easy: L::bits(attempt.is_easy) >> lane & 1 == 1,
                excess: excesses[lane],
                domains: [domain_in(lane, attempt.domains[0]), domain_in(lane, attempt.domains[1])],
            };
            taken |= u32::from(self.track(lane).judge(flow, outcome)) << lane;
        }
        let lost = if taken == 0 { 0 } else { L::bits(self.states.advance(LaneSet(taken).mask::<L>())) };
        for lane in lanes.each() {
            let (demand, track) = (&self.demand, self.tracks[lane].as_mut().expect("it has a box"));
            if track.is_out_of_steps(demand) {
                track.lose(Cause::Stiffness, stops);
                self.finish(lane);
            } else if lost >> lane & 1 == 1 {
                track.lose(Cause::Width, stops);
            }
        }
    }
}
