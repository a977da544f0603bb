//! Takes a batch of boxes from the time of one row to the next. Each box has steps of its own.

use super::state::{CENTRE, Forms, State, Swept, length};
use super::step::{HIGHEST_ORDER, Step, Stepper};
use super::trouble::{Cause, Loss};
use super::{EarlyExit, Flow, Method};
use crate::error::Result;
use crate::eval::{Batch, Evaluator, Flags, Line, Lines, Marks, Network, Stage, mark};
use crate::interval::{Interval, Lanes};
use std::sync::atomic::Ordering::Relaxed;

/// The steps of one box, beside a few for each row.
const MOST_STEPS: usize = 20_000;
/// An enclosure is given up after this many steps at which it was vague.
const MOST_VAGUE: usize = 6;
/// The work that may still go into single boxes after a limit, so that the best point is finished.
const OVERTIME: u64 = 300_000_000;

/// One box on its way.
struct Track<'a> {
    lines: &'a mut Lines,
    /// Its place in the batch.
    place: usize,
    state: State,
    /// The state holds at the time that this encloses.
    now: Interval,
    step: Step,
    /// The length of the next step to try; the step that is taken, and the time at its end.
    trial: f64,
    taken: Interval,
    next: f64,
    has_arrived: bool,
    /// How often in a row the rates were not smooth on the tube.
    kinks: usize,
    steps: usize,
    vague: usize,
    score: f64,
    partial: bool,
    rough: bool,
    /// Why it has ended, unless it is ruled out.
    end: Option<Option<Cause>>,
}

struct Integration<'a> {
    flow: &'a Flow<'a>,
    evaluator: &'a mut dyn Evaluator,
    places: Vec<Option<usize>>,
    /// The marks of the states and the time.
    moving: Marks,
    floor: f64,
    batch: Batch,
    forms: Forms,
    scratch: Vec<f64>,
    work: u64,
}

impl Flow<'_> {
    /// Fills the lines of each box. Says where an enclosure was lost, and returns the work. Steps
    /// need not be more accurate than `floor`.
    pub(super) fn integrate(
        &self,
        evaluator: &mut dyn Evaluator,
        batch: &mut [&mut Lines],
        early_exit: EarlyExit,
        floor: f64,
    ) -> Result<(Vec<Option<Loss>>, u64)> {
        let (n, s, floor) = (self.parameters, self.ode.rates.len(), floor.max(2.0 * evaluator.precision()));
        let width = |lines: &&mut Lines| {
            self.branched.iter().map(|&i| lines.sides[i].width() / lines.sides[i].magnitude()).fold(0.0, f64::max)
        };
        let order = match batch.iter().map(width).fold(1.0, f64::min).max(100.0 * floor.sqrt()) {
            _ if self.method == Method::Euler => 2,
            ..3e-4 => HIGHEST_ORDER,
            ..1e-2 => 8,
            _ => 5,
        };
        let (places, moving) = (
            (0..n).map(|i| self.branched.binary_search(&i).ok()).collect(),
            (n..=n + s).fold(0, |all, i| all | mark(i)),
        );
        let (mut losses, (sweeps, forms, scratch)) = (vec![None; batch.len()], Default::default());
        let mut run =
            Integration { flow: self, evaluator, places, moving, floor, batch: sweeps, forms, scratch, work: 0 };
        let mut tracks = run.start(batch)?;
        for rows in self.times.chunk_by(|a, b| a.0 == b.0) {
            let time = rows[0].0;
            tracks.iter_mut().for_each(|track| track.has_arrived = time.hi <= track.now.lo);
            while tracks.iter().any(|track| !track.has_arrived && track.end.is_none()) {
                let moving = tracks.iter_mut().filter(|track| !track.has_arrived && track.end.is_none());
                let (smooth, kinked) = moving.partition(|track| track.kinks < 3 || self.method == Method::Euler);
                run.step(smooth, order, time)?;
                run.step(kinked, 1, time)?;
            }
            rows.iter().try_for_each(|&(_, row)| run.observe(&mut tracks, row, early_exit))?;
            for track in tracks.extract_if(.., |track| track.end.is_some()) {
                losses[track.place] = track.end.flatten().map(|cause| Loss { cause, time: track.now.lo });
                track.share_blame();
            }
            if tracks.is_empty() {
                break;
            }
        }
        Ok((losses, run.work))
    }
}

impl Track<'_> {
    /// Tells whose fault the lines that say nothing are.
    fn share_blame(self) {
        let (state, total) = (&self.state, length(&self.state.blames) + 1e-290);
        for place in 0..self.lines.lines.len() {
            if self.lines.lines[place].error.is_infinite() {
                state
                    .blames
                    .iter()
                    .enumerate()
                    .for_each(|(j, blame)| self.lines.set_term(place, j, 0.0, (blame / total).max(0.0)));
            }
        }
    }

    /// Notes what a sweep says of the domain.
    fn note(&mut self, flags: Flags) {
        (self.partial, self.rough) = (self.partial || flags.partial, self.rough || flags.domain().rough);
        if flags.undefined {
            self.lines.lines.iter_mut().for_each(|line| line.undefined = true);
            self.end = Some(None);
        }
    }

    fn give_up(&mut self, cause: Cause) {
        self.end.get_or_insert(Some(if self.vague > 0 { Cause::Width } else { cause }));
    }
}

impl Integration<'_> {
    /// `inputs` gives those after the parameters.
    fn sweep<'t, I: Iterator<Item = Interval>>(
        &mut self,
        network: &Network,
        stage: Stage,
        tracks: &'t [&mut Track],
        inputs: impl Fn(&'t Track) -> I,
    ) -> Result<()> {
        self.batch.reset(network, stage, tracks.len());
        for (at, track) in tracks.iter().enumerate() {
            self.batch.set_box(at, track.lines.sides[..self.places.len()].iter().copied().chain(inputs(track)));
            self.batch.set_goals(
                at,
                network.tape.outputs.iter().filter(|_| stage == Stage::Affine).map(|_| Interval::ENTIRE),
            );
        }
        if tracks.is_empty() {
            return Ok(());
        }
        self.work += network.work(stage, tracks.len()) + 200 * tracks.len() as u64;
        self.evaluator.sweep(network, stage, &mut self.batch)
    }

    /// Moves a track to the outputs of the last sweep, plus its own state and remainders if it has them.
    fn take(&mut self, network: &Network, at: usize, track: &mut Track) {
        let (Track { state, step, lines, .. }, batch) = (&mut *track, &self.batch);
        if batch.flags[at].excluded {
            return track.give_up(Cause::Width);
        }
        let swept = Swept { network, batch, at, places: &self.places, frame: &lines.frame };
        state.compose(&swept, &step.remainders, &mut self.forms);
        let mut blames = std::mem::take(&mut state.blames);
        for i in 0..network.cones.len() {
            state.blame(&swept, i, 1.0 / (self.forms.range(i).magnitude().min(1e100) + 1e-100), &mut blames);
        }
        state.blames = blames;
        state.take(&mut self.forms, &mut self.scratch);
        state.ranges.resize(network.cones.len(), Interval::ZERO);
        for (i, range) in state.ranges.iter_mut().enumerate() {
            let plain = *range + batch.ranges.get(at, i) + step.remainders.get(i).copied().unwrap_or(Interval::ZERO);
            *range = state.forms.range(i).clamp(plain);
        }
        let is_lost = (0..network.cones.len()).any(|i| state.forms.range(i).magnitude() > 1e100);
        track.vague += usize::from(track.state.is_vague());
        if is_lost || track.vague > MOST_VAGUE && self.flow.method != Method::Euler {
            track.give_up(Cause::Escape);
        }
    }

    fn start<'t>(&mut self, batch: &'t mut [&mut Lines]) -> Result<Vec<Track<'t>>> {
        let flow = self.flow;
        let track = |(place, lines): (usize, &'t mut &mut Lines)| {
            flow.clear(lines);
            let state = State { blames: vec![0.0; flow.branched.len()], ..State::default() };
            let (step, has_arrived, kinks, steps, vague, score, partial, rough, end) = Default::default();
            Track {
                lines,
                place,
                state,
                now: flow.ode.start,
                step,
                trial: f64::INFINITY,
                taken: Interval::ZERO,
                next: 0.0,
                has_arrived,
                kinks,
                steps,
                vague,
                score,
                partial,
                rough,
                end,
            }
        };
        let mut tracks: Vec<Track> = batch.iter_mut().enumerate().map(track).collect();
        self.sweep(&flow.initial, Stage::Affine, &tracks.iter_mut().collect::<Vec<_>>(), |_| std::iter::empty())?;
        for (at, track) in tracks.iter_mut().enumerate() {
            track.note(self.batch.flags[at]);
            self.take(&flow.initial, at, track);
        }
        Ok(tracks)
    }

    /// Chooses a step toward `time` for each track, and keeps those for which it is valid.
    fn choose(
        &mut self,
        tracks: &mut Vec<&mut Track>,
        Stepper { order, series, .. }: &Stepper,
        time: Interval,
    ) -> Result<()> {
        let (order, moving, floor, is_checked) =
            (*order, self.moving, self.floor, self.flow.method == Method::Validated);
        let rest = |track: &Track| time.hi.add_up(-track.now.lo);
        let trial = |track: &Track| track.trial.min(rest(track));
        self.sweep(series, Stage::Forward, tracks, |track| {
            track.state.ranges.iter().copied().chain([track.now, Interval::point(trial(track))])
        })?;
        let mut places = 0..;
        tracks.retain_mut(|track| {
            let at = places.next().expect("it has no end");
            let (flags, trial, rest) = (self.batch.flags[at], trial(track), rest(track));
            // A solution may get past a rate that is undefined at one instant, so that proves nothing.
            if flags.undefined {
                track.give_up(Cause::Escape);
            }
            if order > 1 && flags.rough & moving != 0 {
                track.kinks = 3;
                return false;
            }
            // Two equal steps are better than a long one and a tiny one.
            let longest = if rest <= 1.1 * track.trial { rest } else { track.trial.min(0.5 * rest) };
            let is_proposed =
                track.step.propose(&track.state, order, (&self.batch, at), [trial, longest], floor).is_some();
            track.trial = if is_proposed { track.trial } else { trial / 64.0 };
            track.vague += usize::from(!is_proposed && track.vague > 0);
            is_proposed && track.end.is_none()
        });
        self.sweep(series, Stage::Forward, tracks, |track| {
            let Step { tube, length, .. } = &track.step;
            tube.iter()
                .copied()
                .chain([Interval::new(track.now.lo, track.now.hi.add_up(*length)), Interval::point(*length)])
        })?;
        let mut places = 0..;
        tracks.retain_mut(|track| {
            let at = places.next().expect("it has no end");
            let (flags, length) = (self.batch.flags[at], track.step.length);
            let (share, is_kinked) = (track.step.check(order, &self.batch, at), order > 1 && flags.rough & moving != 0);
            if is_kinked || share < 0.3 {
                // Ever shorter steps would only creep up on a kink.
                let is_close = length < 1e-10 * track.now.magnitude();
                (track.kinks, track.trial) =
                    (track.kinks + usize::from(is_kinked) * if is_close { 3 } else { 1 }, length / 3.0);
                return false;
            }
            let reach = share * length;
            track.has_arrived = reach >= rest(track);
            let next =
                if track.has_arrived { time } else { Interval::point(track.now.lo.add_down(reach).min(time.lo)) };
            (track.taken, track.next) = ((next - track.now).clamp(Interval::new(0.0, f64::INFINITY)), next.lo);
            if !(track.has_arrived || next.lo > track.now.hi) || !track.step.shorten(order, track.taken) {
                track.give_up(Cause::Escape);
                return false;
            }
            if !is_checked {
                track.step.remainders.iter_mut().for_each(|x| *x = Interval::point(x.middle()));
            }
            track.note(Flags {
                undefined: false,
                partial: flags.partial || self.flow.may_jump && flags.rough & moving != 0,
                ..flags
            });
            track.trial = if share < 1.0 {
                1.2 * reach
            } else if track.has_arrived {
                track.trial.max(2.0 * reach)
            } else {
                2.0 * reach
            };
            track.kinks = 0;
            true
        });
        Ok(())
    }

    /// Tries one step for each track.
    fn step(&mut self, mut tracks: Vec<&mut Track>, order: usize, time: Interval) -> Result<()> {
        if tracks.is_empty() {
            return Ok(());
        }
        let (flow, stepper) = (self.flow, self.flow.stepper(order));
        let (most, end) = (MOST_STEPS + 8 * flow.times.len(), flow.times[flow.times.len() - 1].0.hi);
        let is_late =
            || tracks.len() > 1 || flow.overtime.fetch_add(stepper.advance.work(Stage::Affine, 1), Relaxed) > OVERTIME;
        let is_halted = flow.limits.passed().is_some() && is_late();
        tracks.retain_mut(|track| {
            track.steps += 1;
            let done = (track.now.lo - flow.ode.start.lo) / (end - flow.ode.start.lo);
            match () {
                () if is_halted => track.end = Some(None),
                () if track.trial < 1e-15 * track.now.magnitude() + 1e-200
                    || track.vague > MOST_VAGUE && flow.method != Method::Euler =>
                {
                    track.give_up(Cause::Escape)
                }
                () if track.steps > most || track.steps > most / 10 && done < 0.03 => track.give_up(Cause::Stiffness),
                () => {}
            }
            track.end.is_none()
        });
        if flow.method == Method::Euler {
            for track in &mut tracks {
                (track.taken, track.has_arrived) = (time - track.now, true);
                track.step.remainders = vec![Interval::ZERO; track.state.ranges.len()];
            }
        } else {
            self.choose(&mut tracks, stepper, time)?;
        }
        self.sweep(&stepper.advance, Stage::Affine, &tracks, |track| {
            track.state.ranges.iter().copied().chain([track.now, track.taken])
        })?;
        for (at, track) in tracks.into_iter().enumerate() {
            self.take(&stepper.advance, at, track);
            track.state.ranges.iter_mut().zip(&track.step.tube).for_each(|(range, &tube)| *range = range.clamp(tube));
            // On arrival, the state holds at each time of the row's enclosure from the start on.
            let next = if track.has_arrived { time.lo } else { track.next };
            track.now = if next >= track.now.hi { Interval::point(next) } else { track.now };
        }
        Ok(())
    }

    /// Sets the lines of a row whose time all tracks have reached.
    fn observe(&mut self, tracks: &mut [Track], row: usize, early_exit: EarlyExit) -> Result<()> {
        let (flow, tracks): (_, Vec<&mut Track>) =
            (self.flow, tracks.iter_mut().filter(|track| track.end.is_none()).collect());
        let (network, outputs, cells) =
            (&flow.formulas, flow.formulas.cones.len(), flow.columns.iter().map(|column| column[row]));
        self.sweep(network, Stage::Affine, &tracks, |track| track.state.ranges.iter().copied().chain(cells.clone()))?;
        for (at, track) in tracks.into_iter().enumerate() {
            let flags = self.batch.flags[at];
            if flags.excluded {
                track.lines.lines[row * outputs].undefined = flags.undefined;
            } else {
                let frame = std::mem::take(&mut track.lines.frame);
                let swept = Swept { network, batch: &self.batch, at, places: &self.places, frame: &frame };
                track.state.compose(&swept, &[], &mut self.forms);
                let mut blames = std::mem::take(&mut self.scratch);
                blames.clone_from(&track.state.blames);
                (0..outputs).for_each(|i| {
                    track.state.blame(
                        &swept,
                        i,
                        1.0 / (self.forms.range(i).magnitude().min(1e100) + 1e-100),
                        &mut blames,
                    )
                });
                track.lines.frame = frame;
                for (output, place) in (row * outputs..).take(outputs).enumerate() {
                    let (forms, plain) = (&self.forms, self.batch.ranges.get(at, output));
                    let (partial, rough) = (track.partial || flags.partial, track.rough || flags.domain().rough);
                    let line = Line { range: forms.range(output).clamp(plain), partial, rough, ..Line::UNKNOWN };
                    track.lines.lines[place] = line;
                    if forms.range(output) != Interval::ENTIRE {
                        track.lines.lines[place] =
                            Line { centre: forms.row(output)[CENTRE], error: forms.error(output), ..line };
                        let share = forms.error(output) / (length(&blames) + 1e-290);
                        for (j, (&slope, blame)) in forms.slopes(output).iter().zip(&blames).enumerate() {
                            track.lines.set_term(place, j, slope, (share * blame).max(0.0).min(1e100));
                        }
                    }
                }
                self.scratch = blames;
            }
            if early_exit(row, &track.lines.lines[row * outputs..][..outputs], &mut track.score) {
                track.end = Some(None);
            }
        }
        Ok(())
    }
}
