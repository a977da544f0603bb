//! How closely each term is examined for one direction, and which shapes that turns up.

use super::mixing::Mixing;
use crate::eval::Evaluators;
use crate::tasks::fit::proof::hull::Visit;
use crate::tasks::fit::proof::sub_box::Least;
use crate::tasks::fit::proof::terms::Terms;

const MOST_ROUNDS: usize = 20;
/// A mixture whose residual is within this factor of the radius is taken to be inside it.
const MARGIN: f64 = 1.002;
/// A reward is kept while it is within these factors of the one that is wanted, and halved if it leaves less than this share to spare.
const KEPT_REWARD: std::ops::RangeInclusive<f64> = 0.7..=1.2;
const LEAST_SPARE: f64 = 0.15;
/// The mass of a mixture is reckoned to be at least this share of the data's.
const LEAST_MASS: f64 = 0.3;
/// The terms may use up this share of what there is to spare, and each at least its part of the second.
const SPENT: f64 = 0.98;
const LEAST_ALLOWED: f64 = 0.1;
/// The shapes that a term adds in one round.
const NEW_SHAPES: usize = 4;
/// By which the trust falls when the shapes that were believed are of no use.
const DISTRUST: f64 = 3.0;

/// One direction.
pub struct Round {
    /// Each term's product with it, as far as the mixture knows.
    shares: Vec<f64>,
    /// By how much their sum exceeds the radius, and what is left of that for so many nonlinear terms.
    spare: f64,
    left: f64,
    terms_left: usize,
    trust: f64,
    is_refuted: bool,
}

/// One term in one round.
pub struct Inquiry {
    term: usize,
    share: f64,
    /// The bound that would do.
    goal: f64,
    trust: f64,
    refuting: Vec<Least>,
}

impl Inquiry {
    /// Halves the sub-boxes that miss the goal, until some seem to hold a shape that really does.
    pub fn visit(&mut self, wave: &[Least], verdicts: &mut Vec<Visit>) {
        let refutes = |least: &&Least| least.guess < self.goal && least.doubt < self.trust * (self.share - least.guess);
        self.refuting.extend(wave.iter().filter(refutes));
        if self.refuting.is_empty() {
            verdicts.extend(wave.iter().map(|least| if least.bound < self.goal { Visit::Halve } else { Visit::Keep }));
        }
    }
}

impl Round {
    /// Nothing once the mixture fits within the radius, so that no direction can discard the cell.
    pub fn next(mixing: &mut Mixing, radius: f64) -> Option<Self> {
        while mixing.rounds < MOST_ROUNDS {
            mixing.rounds += 1;
            let reached = Some(mixing.mixture.length_of_residual()).filter(|&reached| reached >= MARGIN * radius)?;
            let mass = mixing.mixture.mass().max(LEAST_MASS * mixing.data * (mixing.terms.residuals as f64).sqrt());
            let wanted = mixing.reward_share * (reached - radius) * reached / mass;
            if !KEPT_REWARD.contains(&(mixing.reward / wanted)) {
                mixing.reward = wanted;
                mixing.solve();
            }
            let length = mixing.mixture.length_of_residual();
            let shares: Vec<f64> = mixing.shares.iter().map(|share| share / length).collect();
            let spare = shares.iter().sum::<f64>() - radius;
            if spare > LEAST_SPARE * (reached - radius) {
                let terms_left = mixing.terms.all.iter().filter(|term| !term.parameters.is_empty()).count();
                return Some(Self { shares, spare, left: spare, terms_left, trust: mixing.trust, is_refuted: false });
            }
            mixing.reward_share /= 2.0;
        }
        None
    }

    /// The linear terms come first, since what they lose is not for anyone to choose.
    pub fn order(&self, terms: &Terms) -> Vec<usize> {
        let mut order: Vec<usize> = (0..terms.all.len()).collect();
        order.sort_by_key(|&term| !terms.all[term].parameters.is_empty());
        order
    }

    pub fn inquiry(&self, term: usize) -> Inquiry {
        let allowed = SPENT * self.left.max(LEAST_ALLOWED * self.spare) / self.terms_left.max(1) as f64;
        Inquiry {
            term,
            share: self.shares[term],
            goal: self.shares[term] - allowed,
            trust: self.trust,
            refuting: Vec::new(),
        }
    }

    /// Adds the shapes that gain most to the mixture.
    pub fn take_answer(&mut self, eval: &mut Evaluators, mixing: &mut Mixing, mut inquiry: Inquiry, bound: f64) {
        if mixing.terms.all[inquiry.term].parameters.is_empty() {
            self.left -= inquiry.share - bound;
            return;
        }
        (self.left, self.terms_left) = (self.left - (inquiry.share - bound.max(inquiry.goal)), self.terms_left - 1);
        inquiry.refuting.sort_by(|a, b| a.guess.total_cmp(&b.guess));
        for least in inquiry.refuting.iter().take(NEW_SHAPES) {
            self.is_refuted |= mixing.sample(eval, inquiry.term, least.point);
        }
    }

    /// Says whether there are new shapes, and so a reason for another round.
    pub fn conclude(self, mixing: &mut Mixing) -> bool {
        if self.is_refuted && !mixing.solve() {
            mixing.trust /= DISTRUST;
        }
        self.is_refuted
    }
}
