//! Once the optimum is bounded: narrows what is left into one small box for each minimizer.

use super::affine_pass::FitCell;
use super::proof::objective::LeastSquares;
use super::proof::ordering::Mirrors;
use super::proof::valley;
use super::steering::local_search::LocalSearch;
use crate::answer::Solution;
use crate::eval::{Evaluators, Sums};
use crate::interval::Interval;
use crate::proofs::matrix::Matrix;
use crate::proofs::minimizer::SmoothObjective;
use crate::proofs::uniqueness::UniquenessProver;
use crate::search::Incumbent;
use crate::search::cluster::Cluster;
use nalgebra::DMatrix;

/// Proofs of uniqueness are tried for at most this many clusters at a time.
const MOST_PROOFS: usize = 256;
/// Beyond this many mirror images, their hull is reported.
const MOST_IMAGES: usize = 5040;

/// The sum of squares, with the local search that a proof of uniqueness starts from.
pub struct Isolation<'a, 'p>(pub LocalSearch<'a, 'p>);

impl Isolation<'_, '_> {
    pub fn prover(&self) -> UniquenessProver<'_, Self> {
        let LeastSquares { constraints, scale, .. } = self.0.squares;
        UniquenessProver {
            objective: self,
            conditions: &constraints.conditions,
            constraints: constraints.on_movement(0),
            scale,
        }
    }

    /// Replaces each cluster that provably holds one minimizer by a cell around that. Says whether
    /// any of the others is too broad to tell where its minimizers are.
    pub fn isolate(
        &self,
        eval: &mut Evaluators,
        settled: &mut Vec<FitCell>,
        root: &FitCell,
        best: &mut Incumbent,
    ) -> bool {
        let wide = self.prover().isolate(eval, settled, MOST_PROOFS, self.0.limits, best, root);
        wide.iter().any(|hull| self.0.squares.scale.has_broad_side(hull))
    }

    /// Boxes of which no two touch, and that hold the cells and all their mirror images.
    pub fn solutions(
        &self,
        eval: &mut Evaluators,
        cells: &[&FitCell],
        mirrors: &Mirrors,
        best: &mut Incumbent,
    ) -> Vec<Solution> {
        let (squares, mut images) = (self.0.squares, Vec::new());
        let clusters = squares.scale.gather(cells.iter().map(|cell| &cell.sides[..squares.parameters()]));
        for Cluster { hull, members } in &clusters {
            let unique = members.len() == 1 && cells[members[0]].facts.unique;
            match mirrors.images(hull, (MOST_IMAGES / clusters.len()).max(1)) {
                Some(all) => {
                    for (at, sides) in all.into_iter().enumerate() {
                        let is_exact = at == 0 || !mirrors.rounds();
                        let unique = unique && (is_exact || self.prover().only_minimizer(eval, &sides, best).is_some());
                        images.push(Solution { sides, unique });
                    }
                }
                None => images.push(Solution { sides: mirrors.hull_of_images(hull), unique: false }),
            }
        }
        self.prover().merge(eval, &images, self.0.limits, best)
    }
}

impl SmoothObjective for Isolation<'_, '_> {
    fn gradient(&self, eval: &mut Evaluators, sides: &[Interval]) -> Sums {
        self.0.squares.gradient(eval, sides)
    }

    fn hessian(
        &self,
        eval: &mut Evaluators,
        sides: &[Interval],
        free: &[usize],
        balanced: bool,
    ) -> Option<(DMatrix<f64>, Matrix)> {
        self.0.squares.hessian(eval, sides, free, balanced)
    }

    fn descend(
        &self,
        eval: &mut Evaluators,
        sides: &[Interval],
        free: &[usize],
        point: &mut Vec<f64>,
        best: &mut Incumbent,
    ) {
        self.0.polish_within(eval, sides, free, point, best);
    }

    fn slopes_along(
        &self,
        eval: &mut Evaluators,
        sides: &[Interval],
        directions: &[Vec<Interval>],
    ) -> Option<Vec<Interval>> {
        self.0.squares.slopes_along(eval, sides, directions)
    }

    fn narrowed(&self, eval: &mut Evaluators, hull: &[Interval], best: &mut Incumbent) -> Option<Vec<Interval>> {
        let squares = self.0.squares;
        (!squares.scale.has_broad_side(hull) && squares.problem.ode.is_none()).then_some(())?;
        let free: Vec<usize> = (0..hull.len()).filter(|&i| squares.problem.parameters[i].is_continuous()).collect();
        let mut point = hull.iter().map(|side| side.middle()).collect();
        self.descend(eval, hull, &free, &mut point, best);
        valley::narrowed(squares, eval, hull, &point)
    }
}
