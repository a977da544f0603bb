//! What a user should know about a region.

use super::proof::row_constraints::RowConstraints;
use super::proof::set::Set;
use crate::answer::{Answer, Status, listed};
use crate::problem::Criterion;
use crate::proofs::row_model::RowModel;

/// `undefined` says that the search met a box on which a formula is nowhere defined.
pub fn warnings(set: &Set, answer: &Answer, undefined: bool) -> Vec<String> {
    let (problem, paving) = (set.problem, answer.paving.as_ref().expect("it is a region"));
    let trouble = |data: &RowConstraints| {
        if let RowModel::Flow(flow) = &data.formulas { flow.trouble.warning() } else { None }
    };
    let mut warnings: Vec<String> = set.constraints.iter().filter_map(trouble).collect();
    let why = match (answer.status, &problem.criterion) {
        (Status::Infeasible, None) => "no point of the search box obeys the constraints",
        (Status::Infeasible, Some(Criterion::Level(_))) => {
            "the model is wrong, or the bound on the sum of squares or the ranges are too tight; [fit] finds the least sum"
        }
        (Status::Infeasible, _) => {
            "the model is wrong, or the error bound or the ranges are too tight; `outliers` allows for a few bad rows"
        }
        (Status::Precision, _) if !warnings.is_empty() => "",
        (Status::Precision, _) if paving.volume.hi.is_infinite() => {
            "the set may have an infinite volume; finite ranges would settle it"
        }
        (Status::Precision, _) if paving.inner_hull.is_none() => {
            "no box could be proved inside: the set may have no volume, or be empty. The boundary boxes cover it"
        }
        (Status::Precision, _) => {
            "finer boxes no longer help: rounding, the errors of columns or the edge of a domain keep the volumes apart; a larger --volume-gap would be met"
        }
        _ => "",
    };
    warnings.extend((!why.is_empty()).then(|| why.into()));
    warnings.extend(
        undefined.then(|| "a formula is undefined on a part of the search box, which is not in the set".into()),
    );
    let is_cut_off = |&i: &usize| {
        paving.inner_hull.as_ref().is_some_and(|hull| {
            hull[i].lo <= problem.parameters[i].low.hi || hull[i].hi >= problem.parameters[i].high.lo
        })
    };
    let cut_off: Vec<usize> = set.free.iter().copied().filter(is_cut_off).collect();
    if !cut_off.is_empty() && problem.criterion.is_some() {
        warnings.push(format!(
            "the set reaches the end of the range of {}, and may go on beyond it",
            listed(&answer.names, &cut_off)
        ));
    }
    warnings
}
