//! The bound from the multipliers of a local solution, which closes the gap of a convex problem.
//!
//! With weights of the right signs, `L = f + sum w c` is at most `f` at each feasible point. Around
//! any centre, `L` lies above `L(centre) + sum (g d + D d^2/2)`, where `d` is the step in one
//! variable, `g` the slope, and `D` a diagonal matrix below every Hessian of `L` on the box.

use super::augmented::{Wall, stiffen};
use super::diagonal::{Scaling, diagonal_below};
use super::formulas::{Lagrangian, OptimumFormulas};
use crate::eval::Evaluators;
use crate::formula::{Curvature, curvatures};
use crate::interval::Interval;
use crate::proofs::matrix::sum;
use crate::proofs::system::{Linearisation, System, points};
use crate::tally;

/// The work of the rules of composition, for each step of a tape.
const PRICE_OF_CURVATURE: u64 = 100;

/// `at_centre + sum (slope d + bend d^2/2)`, which is at most the objective at each feasible point of a box.
#[derive(Clone)]
pub struct Parabola {
    centre: Vec<f64>,
    at_centre: Interval,
    slopes: Vec<Interval>,
    bends: Vec<f64>,
}

/// One variable's part of a parabola on one side of the centre: `slope t + bend t^2/2` for `t` up to `length`.
#[derive(Clone, Copy)]
struct Branch {
    slope: f64,
    bend: f64,
    length: f64,
}

impl Branch {
    fn over(self, t: Interval) -> Interval {
        t * (Interval::point(self.slope) + Interval::point(self.bend) * Interval::point(0.5) * t)
    }

    /// A parabola that opens upward is nowhere below its vertex.
    fn least(self) -> f64 {
        let vertex =
            || -Interval::point(self.slope).square().over(Interval::point(self.bend) * Interval::point(2.0)).hi;
        self.over(Interval::new(0.0, self.length)).lo.max(if self.bend > 0.0 { vertex() } else { f64::NEG_INFINITY })
    }

    /// A length beyond which it exceeds `slack`. That is guessed, and then checked.
    fn reach(self, slack: f64) -> f64 {
        let guess = match self.bend {
            bend if bend > 0.0 => {
                let root = (self.slope.powi(2) + 2.0 * bend * slack).sqrt();
                if self.slope > 0.0 { 2.0 * slack / (root + self.slope) } else { (root - self.slope) / bend }
            }
            0.0 => slack / self.slope,
            bend => slack / (self.slope + 0.5 * bend * self.length),
        };
        let guess = 1.001 * guess + 1e-150;
        let is_proved = (0.0..self.length).contains(&guess) && self.over(Interval::new(guess, self.length)).lo > slack;
        if is_proved { guess } else { self.length }
    }
}

impl Parabola {
    /// Those toward the lower and the upper end of a side.
    fn branches(&self, i: usize, side: Interval) -> [Branch; 2] {
        let (steps, slope, bend) = (side - Interval::point(self.centre[i]), self.slopes[i], self.bends[i]);
        [Branch { slope: -slope.hi, bend, length: -steps.lo }, Branch { slope: slope.lo, bend, length: steps.hi }]
    }

    /// How far it may fall from the centre along one side.
    pub fn fall(&self, i: usize, side: Interval) -> f64 {
        -self.branches(i, side).map(Branch::least).into_iter().fold(0.0, f64::min)
    }

    /// Over the box for which it was made.
    pub fn least(&self, sides: &[Interval]) -> f64 {
        (self.at_centre - sum(sides.iter().enumerate().map(|(i, &side)| Interval::new(0.0, self.fall(i, side))))).lo
    }

    /// Narrows that box to where the objective may be at most `upper`; nothing if that is nowhere.
    ///
    /// No variable's least part is positive. So with all others at their least, one part can be no
    /// larger than what the least of the whole leaves below `upper`.
    pub fn narrow(&self, sides: &mut [Interval], upper: f64) -> Option<()> {
        let least = self.least(sides);
        (least <= upper).then_some(())?;
        if least.is_finite() && upper.is_finite() {
            let slack = (Interval::point(upper) - Interval::point(least)).hi;
            for (i, side) in sides.iter_mut().enumerate() {
                let [down, up] = self.branches(i, *side).map(|branch| branch.reach(slack));
                *side = side.intersect(Interval::point(self.centre[i]) + Interval::new(-down, up))?;
            }
        }
        Some(())
    }
}

/// Whether a weight makes a condition's formula at most zero wherever the condition holds.
fn has_right_sign(weight: f64, goal: Interval) -> bool {
    weight.is_finite() && (weight > 0.0 && goal.hi == 0.0 || weight < 0.0 && goal.lo == 0.0)
}

impl OptimumFormulas<'_> {
    /// Of the objective and each condition, as far as their form shows it.
    pub fn curvatures(&self, sides: &[Interval]) -> Vec<Curvature> {
        tally::charge(PRICE_OF_CURVATURE * self.values.tape.steps.len() as u64);
        curvatures(&self.graph, &self.values.tape, sides)
    }

    /// Whether the objective and the feasible part of a box are convex, with these `curvatures`.
    pub fn is_convex(&self, curvatures: &[Curvature]) -> bool {
        let has_convex_set = |(goal, curvature): (&Interval, &Curvature)| {
            let has_convex_domain = curvature.is_convex || curvature.is_concave;
            has_convex_domain && (goal.hi > 0.0 || curvature.is_convex) && (goal.lo < 0.0 || curvature.is_concave)
        };
        curvatures[0].is_convex && self.conditions.goals.iter().zip(&curvatures[1..]).all(has_convex_set)
    }

    /// Parabolas below the objective on a box with these `curvatures`. The `centre` and the `weights`
    /// of the objective and the conditions may be any guess.
    pub fn parabolas(
        &self,
        eval: &mut Evaluators,
        sides: &[Interval],
        curvatures: &[Curvature],
        (centre, weights): (&[f64], &[f64]),
    ) -> Vec<Parabola> {
        let Lagrangian { system, pattern } = self.lagrangian();
        let at = system.over(eval, points(centre));
        if !at.is_smooth() || !sides.iter().zip(centre).all(|(side, &x)| x.is_finite() && side.contains(x)) {
            return Vec::new();
        }
        let of_conditions = weights[1..].iter().zip(&self.conditions.goals);
        let of_conditions =
            of_conditions.map(|(&weight, &goal)| if has_right_sign(weight, goal) { weight } else { 0.0 });
        let (mut weights, mut parabolas): (Vec<f64>, _) =
            ([1.0].into_iter().chain(of_conditions).collect(), Vec::new());

        // Taylor's theorem, with the Hessian at some point between the centre and the other.
        let over = system.over(eval, sides.iter().copied());
        if over.is_smooth()
            && let Some(tangent) = tangent(system, &at, centre, &weights)
        {
            let mut hessian = pattern.entries(system, eval, sides, &weights, |i| sides[i].lo < sides[i].hi);
            let bends = diagonal_below(&hessian, sides, &tangent.slopes, Scaling::ByDiagonal);
            let is_upward =
                |bends: &Vec<f64>| bends.iter().zip(sides).all(|(&bend, side)| bend > 0.0 || side.width() == 0.0);
            if !bends.as_ref().is_some_and(is_upward)
                && let Some(cost) = stiffen(&mut hessian, sides, &self.walls([&at, &over], &weights))
                && let Some(bends) = diagonal_below(&hessian, sides, &tangent.slopes, Scaling::ByWidths)
            {
                parabolas.push(Parabola { at_centre: tangent.at_centre - cost, bends, ..tangent.clone() });
            }
            parabolas.extend(bends.map(|bends| Parabola { bends, ..tangent }));
        }
        // A convex function lies above its tangent. Conditions that would spoil its convexity are left out.
        if curvatures[0].is_convex {
            for (weight, curvature) in weights.iter_mut().zip(curvatures) {
                *weight *= f64::from(curvature.times(Interval::point(*weight)).is_convex);
            }
            parabolas.extend(tangent(system, &at, centre, &weights));
        }
        parabolas
    }

    /// The conditions, from their enclosures at the centre and over the box.
    fn walls(&self, [at, over]: [&Linearisation; 2], weights: &[f64]) -> Vec<Wall> {
        let wall = |(k, goal): (usize, &Interval)| {
            let slack = goal.intersect(over.values[k])?.magnitude();
            let slopes = self.lagrangian().system.row(over, k).collect();
            Some(Wall { slopes, at_centre: at.values[k], slack, weight: weights[k] })
        };
        (1..).zip(&self.conditions.goals).filter_map(wall).collect()
    }
}

/// Of the weighted sum of the formulas, with no bend. Nothing if a number is out of range.
fn tangent(system: &System, at: &Linearisation, centre: &[f64], weights: &[f64]) -> Option<Parabola> {
    let (mut at_centre, mut slopes) = (Interval::ZERO, vec![Interval::ZERO; centre.len()]);
    for (k, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
        let weight = Interval::point(weight);
        at_centre = at_centre + weight * at.values[k];
        system.row(at, k).for_each(|(i, slope)| slopes[i] = slopes[i] + weight * slope);
    }
    let is_finite = slopes.iter().chain([&at_centre]).all(|x| x.magnitude() < f64::MAX);
    is_finite.then(|| Parabola { centre: centre.to_vec(), at_centre, slopes, bends: vec![0.0; centre.len()] })
}
