//! Basin hopping over a few local minima: a run of variables changes, and a descent follows.

use crate::interval::Interval;
use rand::{Rng, RngExt};

const MEMBERS: usize = 16;

/// A local minimum, and the member that it competes with.
#[derive(Clone)]
pub struct Hop {
    pub member: usize,
    pub point: Vec<f64>,
    pub value: f64,
}

#[derive(Clone)]
pub struct Minima {
    bounds: Vec<Interval>,
    members: Vec<Option<Hop>>,
    /// The hops since one gained much.
    idle: usize,
}

impl Minima {
    /// The `bounds` are finite.
    pub fn new(bounds: Vec<Interval>) -> Self {
        Self { bounds, members: vec![None; MEMBERS], idle: 0 }
    }

    /// A member, and a start near it. A vacant member starts from `fresh`, or else anywhere.
    pub fn propose(&self, random: &mut impl Rng, fresh: &mut Option<Vec<f64>>) -> (usize, Vec<f64>) {
        let (n, [member, other]) = (self.bounds.len(), [0; 2].map(|_| random.random_range(0..MEMBERS)));
        let Some(own) = &self.members[member] else {
            let anywhere = || self.bounds.iter().map(|side| side.at(random.random())).collect();
            return (member, fresh.take().unwrap_or_else(anywhere));
        };
        // Variables that are declared together tend to act together, and minimizers often lie on bounds.
        let (first, length) = (random.random_range(0..n), (n as f64).powf(random.random()) as usize);
        let donor = self.members[other].as_ref().filter(|other| other.point != own.point && random.random());
        let (to_bounds, mut point) = (random.random_bool(0.3), own.point.clone());
        for i in (first..first + length).map(|i| i % n) {
            let share: f64 = random.random();
            let drawn = self.bounds[i].at(if to_bounds { share.round() } else { share });
            point[i] = donor.map_or(drawn, |donor| donor.point[i]);
        }
        (member, point)
    }

    /// Keeps the better of a hop and its member. All start afresh once nothing gains for long.
    pub fn accept(&mut self, hop: Hop) {
        let place = &mut self.members[hop.member];
        let gain = place.as_ref().map_or(f64::INFINITY, |own| own.value) - hop.value;
        self.idle = if gain > 1e-3 * hop.value.abs() { 0 } else { self.idle + 1 };
        if gain > 0.0 {
            *place = Some(hop);
        }
        if self.idle > 20 * self.bounds.len() {
            self.members.fill(None);
            self.idle = 0;
        }
    }
}
