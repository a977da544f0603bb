//! Guesses the direction for the hull bound: the residual of the best mixture of each term's shapes.

use crate::eval::Evaluators;
use crate::interval::Interval;
use crate::numeric::mixture::Mixture;
use crate::tally;
use crate::tasks::fit::proof::terms::{MOST_DIMENSIONS, Posed, Terms};

/// No term is taken to be longer than this many times the data.
const LONGEST_TERM: f64 = 30.0;
/// The mixture is solved until no shape gains this share of its square.
const TOLERANCE: f64 = 1e-5;
/// The very end of a side may be a pole, so shapes are taken this share inside it.
const INSET: f64 = 1e-6;
/// At first, the reward for mass may cost this share of what the residual has to spare.
const FIRST_REWARD_SHARE: f64 = 0.5;
/// At first, a sub-box is believed if its error is below this share of what it seems to gain.
const FIRST_TRUST: f64 = 0.7;

pub type Point = [f64; MOST_DIMENSIONS];

pub struct Mixing<'a> {
    pub terms: &'a Terms,
    pub posed: &'a Posed,
    pub sides: &'a [Interval],
    /// The length of what is observed.
    pub data: f64,
    pub mixture: Mixture,
    /// Each term's least product with the residual, among the shapes so far.
    pub shares: Vec<f64>,
    /// A mixture gains this for each unit of its mass. Every shape then has a margin in proportion
    /// to its size, which the errors of the sub-boxes can use up however large the amplitude may be.
    pub reward: f64,
    pub reward_share: f64,
    pub trust: f64,
    pub rounds: usize,
    /// For each shape of the mixture: where it was taken, and its length.
    samples: Vec<(Point, f64)>,
    rows: Vec<Interval>,
}

impl<'a> Mixing<'a> {
    /// Mixes the shape at the middle of each term's sides, and those `known` ones that are in the cell.
    pub fn start(
        eval: &mut Evaluators,
        terms: &'a Terms,
        posed: &'a Posed,
        sides: &'a [Interval],
        data: f64,
        known: &[(usize, Point)],
    ) -> Option<Self> {
        let mixture = Mixture::new(eval.devices.simd, terms.residuals, LONGEST_TERM * data);
        let (shares, samples, rows) = Default::default();
        let mut mixing = Self {
            terms,
            posed,
            sides,
            data,
            mixture,
            shares,
            reward: 0.0,
            reward_share: FIRST_REWARD_SHARE,
            trust: FIRST_TRUST,
            rounds: 0,
            samples,
            rows,
        };
        for (at, term) in terms.all.iter().enumerate() {
            let middle = std::array::from_fn(|j| term.parameters.get(j).map_or(0.0, |&i| sides[i].middle()));
            mixing.sample(eval, at, middle).then_some(())?;
        }
        for &(term, point) in known {
            let parameters = &terms.all[term].parameters;
            if !parameters.is_empty() && parameters.iter().zip(point).all(|(&i, x)| sides[i].contains(x)) {
                mixing.sample(eval, term, point);
            }
        }
        mixing.solve();
        Some(mixing)
    }

    /// A term's shape at a point, which this moves into the cell.
    pub fn shape(&mut self, eval: &mut Evaluators, term: usize, point: &mut Point) -> &[Interval] {
        let (term, mut at) = (&self.terms.all[term], [Interval::ZERO; MOST_DIMENSIONS]);
        for (j, &i) in term.parameters.iter().enumerate() {
            point[j] = point[j].max(self.sides[i].at(INSET)).min(self.sides[i].at(1.0 - INSET));
            at[j] = Interval::point(point[j]);
        }
        let kernel = &self.terms.shapes[term.shape].model.kernel;
        tally::charge(2 * kernel.work(kernel.rows));
        eval.host.each_row(kernel, &at, &mut self.rows);
        &self.rows
    }

    /// Lets a term use its shape at a point. False if that is not finite.
    pub fn sample(&mut self, eval: &mut Evaluators, term: usize, mut point: Point) -> bool {
        let (mut square, mut mass, mut top) = (0.0, 0.0, (0, 0.0));
        for (at, row) in self.shape(eval, term, &mut point).iter().enumerate() {
            (square, mass) = (square + row.lo * row.lo, mass + row.lo.abs());
            top = if row.lo.abs() > top.1 { (at, row.lo.abs()) } else { top };
        }
        let (length, mut amplitude) = (f64::sqrt(square), self.posed.amplitudes[term]);
        if !self.rows[top.0].holds_zero() {
            amplitude = self.posed.cap(term, top.0).over(self.rows[top.0]).clamp(amplitude);
        }
        let Interval { lo, hi } =
            Interval::around(0.0, (LONGEST_TERM * self.data / length).min(1e100)).clamp(amplitude);
        if length.is_finite() {
            let mass = if self.terms.all[term].parameters.is_empty() { 0.0 } else { mass };
            self.mixture.offer(term, self.rows.iter().map(|row| row.lo), [lo, hi], mass);
            self.samples.push((point, length));
        }
        length.is_finite()
    }

    /// Says whether any new shape was of use.
    pub fn solve(&mut self) -> bool {
        let has_gained;
        (has_gained, self.shares) = self.mixture.solve(self.terms.all.len(), TOLERANCE, self.reward);
        has_gained
    }

    /// The shapes that are in use, each with its term and its length in the mixture.
    pub fn chosen(&self) -> impl Iterator<Item = (usize, Point, f64)> + Clone {
        let used = self.mixture.members.iter().filter(|member| member.factor != 0.0);
        used.map(|member| {
            let (point, length) = self.samples[member.shape];
            (member.group, point, member.weight * member.factor.abs() * length)
        })
    }
}
