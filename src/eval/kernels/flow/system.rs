//! An ODE system, and the stops of its runs.

use super::control::RULED_OUT;
use crate::eval::kernels::lines::Line;
use crate::formula::{Graph, Node, Op};
use crate::interval::{Interval, Lanes, U};
use std::collections::BTreeSet;

/// After the parameters, state `k` is parameter `parameters + k` of the graph.
#[derive(Clone)]
pub struct System {
    pub graph: Graph,
    pub parameters: usize,
    /// The parameters that are variables of the polynomials, in rising order.
    pub branched: Vec<usize>,
    pub initial: Vec<Node>,
    /// In them, the column `time` runs on between the stops. Their other columns are constant within a run.
    pub rates: Vec<Node>,
    pub time: usize,
    /// A state, and its new value.
    pub jumps: Vec<(usize, Node)>,
    /// What is wanted in each row.
    pub outputs: Vec<Node>,
    /// For each state, a range that it is proved never to leave.
    pub confines: Vec<Interval>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Happening {
    /// A run starts from the initial values.
    Start,
    Jump(usize),
    Row,
}

#[derive(Clone, Copy, Debug)]
pub struct Stop {
    pub happening: Happening,
    pub time: Interval,
    /// The time since the stop before. If that may be the same, this may reach below zero by rounding.
    pub gap: Interval,
    /// The row whose cells hold here.
    pub row: usize,
}

/// An output `r` that says where a state is: within `spread |r|` of `centre`.
#[derive(Clone, Copy, Debug)]
pub struct Sighting {
    pub state: usize,
    pub centre: Interval,
    pub spread: f64,
}

#[derive(Clone, Default)]
pub struct Schedule {
    /// Run by run, in the order of time.
    pub stops: Vec<Stop>,
    pub columns: Vec<Vec<Interval>>,
    pub rows: usize,
    pub outputs: usize,
    /// The next two have an entry for each output in each row. Only solutions whose outputs are no
    /// larger than their reach matter, but in `outliers` rows.
    pub reaches: Vec<f64>,
    pub sightings: Vec<Option<Sighting>>,
    pub outliers: usize,
}

impl System {
    pub fn states(&self) -> usize {
        self.rates.len()
    }

    /// The same system, whose rates take fewer products of polynomials.
    pub fn with_grouped_products(&self) -> Self {
        let moves =
            |leaf: Op| leaf == Op::Column(self.time) || matches!(leaf, Op::Parameter(i) if i >= self.parameters);
        let mut system = self.clone();
        system.rates = system.graph.with_grouped_products(&self.rates, moves);
        system
    }

    /// The parameters on which each state depends, through any chain of others.
    pub fn parameters_of_states(&self) -> Vec<BTreeSet<usize>> {
        let inputs = |state: usize| {
            let jumps = self.jumps.iter().filter(|jump| jump.0 == state).map(|jump| jump.1);
            self.graph.variables(&jumps.chain([self.initial[state], self.rates[state]]).collect::<Vec<_>>())
        };
        let direct: Vec<Vec<usize>> = (0..self.states()).map(inputs).collect();
        let reached = |state: usize| {
            let (mut found, mut waiting) = (BTreeSet::new(), direct[state].clone());
            while let Some(input) = waiting.pop() {
                if found.insert(input) && input >= self.parameters {
                    waiting.extend(&direct[input - self.parameters]);
                }
            }
            found.retain(|&input| input < self.parameters);
            found
        };
        (0..self.states()).map(reached).collect()
    }
}

impl Schedule {
    /// For so many outputs in each row, of which nothing is known.
    pub fn with_outputs(self, outputs: usize) -> Self {
        let (reaches, sightings) = (vec![f64::INFINITY; self.rows * outputs], vec![None; self.rows * outputs]);
        Self { outputs, reaches, sightings, outliers: 0, ..self }
    }

    /// The stops of each run.
    pub fn runs(&self) -> impl Iterator<Item = &[Stop]> {
        self.stops.chunk_by(|_, next| next.happening != Happening::Start)
    }

    /// Where the data put a state in a row, if they do.
    ///
    /// The squares of the outputs of a solution that matters sum to at most that of the `radius`, and those
    /// of other rows to at least `used`. That bounds each output here, and so the state that it shows.
    pub fn band(&self, row: usize, state: usize, radius: f64, used: f64) -> Option<Interval> {
        let band = |place: usize| {
            let Sighting { centre, spread, .. } = self.sightings[place].filter(|own| own.state == state)?;
            let left = radius.mul_up(radius).add_up(-used).max(0.0).sqrt().next_up();
            let reach = spread.mul_up(left.min(self.reaches[place]));
            (reach < f64::MAX).then(|| centre + Interval::new(-reach, reach))
        };
        (row * self.outputs..(row + 1) * self.outputs)
            .filter_map(band)
            .reduce(Interval::clamp)
            .filter(|_| self.outliers == 0)
    }

    /// Adds the least squares of a row's lines to `used`, and the row to the `misses` if it is one. Says
    /// whether the rows so far are likely to rule the box out, so that no more are needed.
    pub fn count_row(&self, row: usize, lines: &[Line], (used, misses): (&mut f64, &mut usize), radius: f64) -> bool {
        let mut is_missed = false;
        for (line, &reach) in lines.iter().zip(&self.reaches[row * self.outputs..]) {
            let least = line.range.mignitude();
            (*used, is_missed) = ((*used + least * least).min(f64::MAX) * (1.0 - 4.0 * U), is_missed || least > reach);
        }
        *misses += usize::from(is_missed);
        *used > RULED_OUT * radius * radius || *misses > self.outliers || lines.iter().any(|line| line.undefined)
    }

    /// The same for all rows.
    pub fn rules_out(&self, lines: &[Line], radius: f64) -> bool {
        let (mut used, mut misses) = (0.0, 0);
        let mut rows = lines.chunks(self.outputs.max(1)).enumerate();
        rows.any(|(row, lines)| self.count_row(row, lines, (&mut used, &mut misses), radius))
    }
}
