//! Takes the cells of many fits through one search on a device, so that they share its dispatches.

use super::affine_pass::FitCell;
use super::device_pass::{self, OnDevice};
use super::solve::Started;
use super::steering::candidate::Candidate;
use crate::eval::gpu::search::fit::Shape;
use crate::eval::gpu::search::{Cells, Descent, Guess, Left, Table};
use crate::eval::{Devices, Evaluators};
use crate::run::descents::{Descents, Worth, part_of};
use crate::search::{Limits, Quota};
use crate::tally::{self, Tally};
use rayon::prelude::*;

/// Fewer fits of one shape are not worth compiling shaders for. Nor are more shapes than this.
const FEWEST_FITS: usize = 16;
const MOST_SHAPES: usize = 8;
/// A fit that has had this many boxes is a hard one, and goes on in its own turn.
const MOST_BOXES: u64 = 100_000;
/// The fits come with good points, so there is no need to start with short descents.
const WORTH: Worth = Worth { least_work: f64::INFINITY, ..device_pass::WORTH };
/// The cells that a descent may leave.
const ROOM: usize = 1 << 19;

struct Member<'m, 'a> {
    started: &'m mut Started<'a>,
    on_device: OnDevice,
    /// Its cells that suit the device, and those that wait for the CPU.
    suited: Vec<FitCell>,
    others: Vec<FitCell>,
}

/// Leaves each fit that a device can take only the cells that need the CPU.
pub fn search_together<'a: 'm, 'm>(fits: impl Iterator<Item = &'m mut Started<'a>>, devices: &Devices, limits: Limits) {
    if devices.gpu().is_none() || limits.boxes < u64::MAX {
        return;
    }
    let mut teams: Vec<(Vec<Member>, Table)> = Vec::new();
    for started in fits {
        let branching = started.fit.branching();
        let Some(on_device) = OnDevice::of(branching, &started.fit.mirrors) else { continue };
        let is_like = |(team, _): &(Vec<Member>, Table)| {
            team.first().is_none_or(|first| first.shape().is_like(&on_device.shape(branching)))
        };
        let place = teams.iter().position(is_like).unwrap_or(teams.len());
        teams.resize_with(teams.len().max(place + 1).min(MOST_SHAPES), Default::default);
        let Some((team, table)) = teams.get_mut(place) else { continue };
        if let Some(on_device) = on_device.added_to(table, branching) {
            team.push(Member { started, on_device, suited: Vec::new(), others: Vec::new() });
        }
    }
    for (team, table) in teams.into_iter().filter(|(team, _)| team.len() >= FEWEST_FITS) {
        search_team(team, &table, devices, limits);
    }
}

fn search_team(mut team: Vec<Member>, table: &Table, devices: &Devices, limits: Limits) {
    let rows = team.iter().map(|member| member.started.fit.squares.rows).max().unwrap_or(0);
    let mut descents = Descents::default();
    for member in &mut team {
        let cells: Vec<FitCell> = member.started.search.cells().cloned().collect();
        member.sort(cells);
    }
    loop {
        descents.begin_round(devices, |style| (team[0].shape().recipe(style, rows, 1), table.clone()));
        let (packed, owners) = pack(&team, descents.most_cells().min(ROOM / 4));
        let quota = Quota { boxes: u64::MAX, room: ROOM, limits };
        let run = || (packed.count() > 0).then(|| descents.run(devices, 0, &packed, quota, WORTH)).flatten();
        // Each fit counts its own boxes.
        let (Some(descent), _) = tally::measure(run) else { break };
        take_back(&mut team, &owners, descent);
    }
    for Member { started, suited, others, .. } in team {
        started.search.replace(suited.into_iter().chain(others));
    }
}

/// Also returns the place of each owner in the team, and the origin of its first cell.
fn pack(team: &[Member], most_cells: usize) -> (Cells, Vec<(usize, usize)>) {
    let (mut packed, mut owners) = (Cells::default(), Vec::new());
    for (place, Member { started: Started { fit, search, .. }, on_device, suited, .. }) in team.iter().enumerate() {
        if !suited.is_empty() && packed.count() + suited.len() <= most_cells && search.tally.gpu_boxes < MOST_BOXES {
            owners.push((place, packed.count()));
            on_device.pack(fit.branching(), search.best.value(), suited, &mut packed);
        }
    }
    (packed, owners)
}

/// Gives each owner what is left of its cells, its counts and its best point.
fn take_back(team: &mut [Member], owners: &[(usize, usize)], mut descent: Descent) {
    type News<'a> = (usize, Tally, Vec<Left<'a>>, Option<Guess>);
    let guesses = std::mem::take(&mut descent.guesses);
    let mut news: Vec<Option<News>> = team.iter().map(|_| None).collect();
    for (&(place, first), &tally) in owners.iter().zip(&descent.tallies) {
        news[place] = Some((first, tally, Vec::new(), None));
    }
    for left in descent.cells() {
        let (place, _) = owners[owners.partition_point(|&(_, first)| first <= left.marks().origin) - 1];
        news[place].as_mut().expect("it is an owner").2.push(left);
    }
    for guess in guesses {
        let (place, _) = owners[guess.owner];
        news[place].as_mut().expect("it is an owner").3 = Some(guess);
    }
    team.par_iter_mut().zip(news).for_each(|(member, news)| {
        if let Some((first, tally, cells, guess)) = news {
            member.started.search.tally += tally;
            member.take_back(first, &cells, guess);
        }
    });
}

impl Member<'_, '_> {
    fn shape(&self) -> Shape<'_> {
        self.on_device.shape(self.started.fit.branching())
    }

    fn sort(&mut self, cells: impl IntoIterator<Item = FitCell>) {
        let Started { fit, search, .. } = &*self.started;
        let upper = search.best.value();
        for cell in cells.into_iter().filter(|cell| cell.lower <= upper) {
            let is_suited = self.on_device.stack_for(fit.branching(), &cell, upper).is_some();
            (if is_suited { &mut self.suited } else { &mut self.others }).push(cell);
        }
    }

    /// The origins of `cells` count from `first`.
    fn take_back(&mut self, first: usize, cells: &[Left], guess: Option<Guess>) {
        let (Started { fit, search, .. }, origins) = (&mut *self.started, std::mem::take(&mut self.suited));
        let candidate = guess.map(|guess| Candidate::of_guess(&fit.squares, &fit.views, guess));
        if let Some(candidate) = candidate.filter(|candidate| fit.is_promising(candidate, search.best.value())) {
            fit.follow(&mut Evaluators::new(fit.resources.devices), candidate, usize::MAX, &mut search.best);
        }
        let part = |&left: &Left| {
            let mut cell = part_of(&origins[left.marks().origin - first], left)?;
            device_pass::revise(fit.branching(), &mut cell, left);
            Some(cell)
        };
        let cells: Vec<FitCell> = cells.iter().filter_map(part).collect();
        self.sort(cells);
    }
}
