//! Proves that a small box against constraints holds exactly one local minimizer.

use super::feasible::Conditions;
use super::matrix::{Matrix, column, defect, definiteness, is_interior, krawczyk, product};
use super::minimizer::{Minimizer, SmoothObjective};
use crate::eval::Evaluators;
use crate::interval::Interval;
use crate::problem::Parameter;
use crate::tally;

/// A box, with the conditions and the faces that may hold a minimizer in it.
pub struct ActiveSet<'a, S> {
    pub objective: &'a S,
    pub conditions: &'a Conditions,
    pub parameters: &'a [Parameter],
    /// A box on which everything is smooth, the other conditions hold, and each integer has one value.
    pub around: Vec<Interval>,
    pub active: Vec<usize>,
}

/// The gradient of the objective, and the values and the Jacobian of the active conditions.
struct First {
    value: Interval,
    gradient: Matrix,
    values: Matrix,
    jacobian: Matrix,
}

impl First {
    /// The gradient of the Lagrangian.
    fn stationarity(&self, multipliers: &Matrix) -> Matrix {
        self.gradient.zip_map(&product(&self.jacobian.transpose(), multipliers), |a, b| a + b)
    }
}

impl<S: SmoothObjective> ActiveSet<'_, S> {
    fn first(&self, eval: &mut Evaluators, sides: &[Interval]) -> Option<First> {
        let (sums, system) = (self.objective.gradient(eval, sides), &self.conditions.system);
        let over = system.over(eval, sides.iter().copied());
        (over.is_smooth() && !sums.domain.rough && !sums.gradient.is_empty()).then(|| First {
            value: sums.value,
            gradient: column(sums.gradient),
            values: column(self.active.iter().map(|&k| over.values[k])),
            jacobian: system.jacobian(&over, &self.active),
        })
    }

    /// The Hessian of the Lagrangian in the `free` parameters.
    fn second(
        &self,
        eval: &mut Evaluators,
        sides: &[Interval],
        multipliers: &[Interval],
        free: &[usize],
    ) -> Option<Matrix> {
        let mut weights = vec![Interval::ZERO; self.conditions.goals.len()];
        self.active.iter().zip(multipliers).for_each(|(&k, &weight)| weights[k] = weight);
        let own = self.objective.hessian(eval, sides, free, false)?.1;
        Some(own.zip_map(&self.conditions.system.hessian(eval, sides, &weights, free), |a, b| a + b))
    }

    /// Encloses the multipliers of every local minimizer in the box.
    ///
    /// If `P J'` is near the identity, the gradients of the conditions are independent. So each
    /// minimizer has multipliers with `g + J'y = 0` in the free parameters, and for any guess `z`,
    /// `y - z = -P (g + J'z) + (I - P J')(y - z)`.
    fn multipliers(whole: &First, free: &[usize]) -> Option<Matrix> {
        let (gradient, normals) = (whole.gradient.select_rows(free), whole.jacobian.select_columns(free).transpose());
        let middle = normals.map(Interval::middle);
        let left = ((middle.transpose() * &middle).try_inverse()? * middle.transpose()).map(Interval::point);
        left.iter().all(|x| x.lo.is_finite()).then_some(())?;
        let guess = product(&left, &gradient).map(|y| Interval::point(-y.middle()));
        let (pull, rest) =
            (product(&left, &whole.stationarity(&guess).select_rows(free)), defect(&product(&left, &normals)));
        // The norms weigh each multiplier by its own size.
        let sizes = guess
            .map(|y| Interval::point(y.magnitude() + 1e-100))
            .zip_map(&pull, |a, b| a + Interval::point(b.magnitude().min(1e300)));
        let sizes = sizes.map(|size| Interval::point(size.lo));
        let norm =
            |vector: &Matrix| vector.iter().zip(&sizes).map(|(x, &size)| x.over(size).magnitude()).fold(0.0, f64::max);
        let unit = Interval::new(-1.0, 1.0);
        let room =
            Interval::point(1.0) - Interval::point(norm(&product(&rest, &sizes.map(|size| size * unit))).min(2.0));
        (room.lo > 0.0).then_some(())?;
        let mut offsets = sizes.map(|size| (size * unit * Interval::new(0.0, norm(&pull))).over(room));
        for _ in 0..3 {
            offsets = product(&rest, &offsets).zip_map(&pull, |a, b| a - b);
        }
        Some(guess.zip_map(&offsets, |a, b| a + b))
    }

    /// If every multiplier has its strict sign, each local minimizer in the box lies on all active
    /// conditions and faces, and solves the Karush-Kuhn-Tucker equations. Krawczyk's test shows
    /// that those have exactly one solution. That is a strict local minimizer if the Hessian of the
    /// Lagrangian is positive along the conditions, as it is if adding `rho J'J` makes it definite.
    pub fn only_minimizer(&self, eval: &mut Evaluators) -> Option<Minimizer> {
        let (mut sides, parameters) = (self.around.clone(), self.parameters);
        let faces =
            |i: usize| [parameters[i].low, parameters[i].high].map(|end| self.around[i].intersect(end).is_some());
        let faces: Vec<[bool; 2]> = (0..sides.len()).map(faces).collect();
        let free: Vec<usize> =
            (0..sides.len()).filter(|&i| faces[i] == [false; 2] && !parameters[i].is_integer).collect();
        let is_at_face = |i: usize| faces[i] != [false; 2] && !parameters[i].is_integer;
        let (k, m, whole) = (free.len(), self.active.len(), self.first(eval, &sides)?);
        (m <= k).then_some(())?;
        let multipliers = Self::multipliers(&whole, &free)?;
        let is_signed =
            |(y, goal): (&Interval, Interval)| (goal.lo == 0.0 || y.lo > 0.0) && (goal.hi == 0.0 || y.hi < 0.0);
        multipliers.iter().zip(self.active.iter().map(|&k| self.conditions.goals[k])).all(is_signed).then_some(())?;
        for (i, slope) in whole.stationarity(&multipliers).iter().enumerate().filter(|&(i, _)| is_at_face(i)) {
            let Parameter { low, high, .. } = parameters[i];
            let face =
                if slope.lo > 0.0 || parameters[i].is_fixed() { low } else { (slope.hi < 0.0).then_some(high)? };
            sides[i] = Some(face).filter(|&face| face.magnitude().is_finite() && sides[i].encloses(face))?;
        }

        let grown = multipliers.iter().map(|&y| y + Interval::around(0.0, y.width() + 1e-12 * y.magnitude() + 1e-200));
        let mut unknowns: Vec<Interval> = free.iter().map(|&i| sides[i]).chain(grown).collect();
        let mut centre: Vec<f64> = unknowns.iter().map(|side| side.middle()).collect();
        let (mut proved, mut last) = (false, None);
        for _ in 0..6 {
            let mut at = sides.clone();
            for (place, &i) in free.iter().enumerate() {
                (sides[i], at[i]) = (unknowns[place], Interval::point(centre[place]));
            }
            let (over, at) = (self.first(eval, &sides)?, self.first(eval, &at)?);
            let (hessian, jacobian) =
                (self.second(eval, &sides, &unknowns[k..], &free)?, over.jacobian.select_columns(&free));
            let matrix = Matrix::from_fn(k + m, k + m, |a, b| match (a.checked_sub(k), b.checked_sub(k)) {
                (None, None) => hessian[(a, b)],
                (None, Some(row)) => jacobian[(row, a)],
                (Some(row), None) => jacobian[(row, b)],
                _ => Interval::ZERO,
            });
            let slopes = at.stationarity(&column(centre[k..].iter().map(|&y| Interval::point(y)))).select_rows(&free);
            let image = krawczyk(&unknowns, &centre, &column(slopes.iter().chain(&at.values).copied()), &matrix)?;
            tally::charge(4 * (k + m).pow(3) as u64);
            proved |= is_interior(&image, &unknowns);
            // No solution is ever lost, so a proof on a later box covers the first.
            let next: Vec<Interval> =
                image.iter().zip(&unknowns).map(|(&a, &b)| a.intersect(b)).collect::<Option<_>>()?;
            centre = next.iter().map(|side| side.middle()).collect();
            unknowns = if proved { next } else { unknowns };
            last = Some((over.value, hessian, jacobian));
        }
        let (value, hessian, jacobian) = last.filter(|_| proved)?;
        free.iter().zip(&unknowns).for_each(|(&i, &side)| sides[i] = side);

        let size = hessian.iter().map(|x| x.magnitude()).fold(1e-100, f64::max);
        let sizes: Vec<f64> =
            jacobian.row_iter().map(|row| row.iter().map(|x| x.magnitude()).fold(1e-100, f64::max)).collect();
        let normals = jacobian.map_with_location(|row, _, x| x * Interval::point(1.0 / sizes[row]));
        let across = product(&normals.transpose(), &normals);
        let is_definite = |rho: &f64| {
            definiteness(&hessian.zip_map(&across, |a, b| a + Interval::point((rho * size).min(1e300)) * b)).is_some()
        };
        (m == k || [1e1, 1e4, 1e7].iter().any(is_definite)).then_some(Minimizer { sides, lower: value.lo })
    }
}
