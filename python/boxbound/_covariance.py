"""The covariance of a fit's parameters, as SciPy defines it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._curve import Curve
from ._result import Result

#: The relative step of a central difference. It balances the error of the formula against rounding.
STEP = 1e-6
#: Differences cannot tell a singular value below this share of the largest from zero.
SINGULAR = 1e-8
#: A parameter is not decided if its share in a direction that changes nothing is above this.
INVOLVED = 1e-4


def covariance(result: Result, model: Callable[[Any], Any], is_fixed: Any, absolute_sigma: bool) -> Any:
    """`model` gives the weighted values at a point.

    The row and the column of a parameter are zero if it is fixed, and infinite if the data does not decide it.
    """
    fields, names = result.to_dict(), list(result.best)
    correlations = np.array([list(row.values()) for row in fields["correlations"].values()], dtype=float)
    freedom, values = fields["goodness"]["degrees_of_freedom"], model(np.array(list(result.best.values())))
    errors = np.array([result.standard_errors[name] for name in names])
    if absolute_sigma:
        # The solver's errors are scaled by the scatter of its own residuals, however small that is.
        scatter = (fields["goodness"]["rmse"] or 0.0) * np.sqrt(len(values) / freedom) if freedom else 0.0
        errors = errors / scatter if scatter else unscaled_errors(result, model, is_fixed, len(values) - freedom)
    matrix = correlations * np.outer(errors, errors)
    is_unknown = np.isnan(np.diag(matrix)) | np.isin(names, result.diagnosis["unidentified"])
    matrix[is_unknown, :] = matrix[:, is_unknown] = np.inf
    matrix[is_fixed, :] = matrix[:, is_fixed] = 0.0
    return matrix


def unscaled_errors(result: Result, model: Callable[[Any], Any], is_fixed: Any, rank: int) -> Any:
    """The roots of the diagonal of the pseudo-inverse of J'J, for a fit that leaves no scatter."""
    best, errors = np.array(list(result.best.values())), np.full(len(is_fixed), np.nan)
    jacobian = np.array([slopes(model, best, int(i)) for i in np.flatnonzero(~is_fixed)]).T
    if jacobian.size and np.isfinite(jacobian).all():
        norms = np.maximum(np.linalg.norm(jacobian, axis=0), np.finfo(float).tiny)
        _, singular_values, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
        with np.errstate(all="ignore"):
            errors[~is_fixed] = np.linalg.norm(directions[:rank].T / singular_values[:rank], axis=1) / norms
    return errors


def slopes(model: Callable[[Any], Any], point: Any, i: int) -> Any:
    """The derivatives by one parameter. Where that is nearly zero, a step of its own size is lost in rounding."""
    for size in (abs(point[i]), max(abs(point[i]), 1.0)):
        step = STEP * size * (np.arange(len(point)) == i)
        with np.errstate(all="ignore"):
            change = model(point + step) - model(point - step)
        if np.linalg.norm(change) > STEP**2 * np.linalg.norm(model(point)):
            break
    return change / (2 * step[i])


def jacobian_at(curve: Curve, point: Any) -> Any:
    """Of the weighted residuals. No step leaves the bounds, since the function may be undefined there."""
    matrix, here = np.zeros((curve.y.size, len(point))), curve.weighted(curve.values_or_nan(point))
    for i in np.flatnonzero(curve.low < curve.high):
        for size in (abs(point[i]), max(abs(point[i]), 1.0)):
            step = STEP * size * (np.arange(len(point)) == i)
            ahead, behind = np.minimum(point + step, curve.high), np.maximum(point - step, curve.low)
            with np.errstate(all="ignore"):
                change = curve.weighted(curve.values_or_nan(ahead) - curve.values_or_nan(behind))
                matrix[:, i] = change / (ahead[i] - behind[i])
            if np.linalg.norm(change) > STEP**2 * np.linalg.norm(here):
                break
    return matrix


def plain_covariance(curve: Curve, point: Any, absolute_sigma: bool) -> Any:
    """From differences of plain calls, for a fit that the solver has not made or that has a robust loss."""
    is_free, residuals = curve.low < curve.high, curve.residuals(point)
    jacobian = jacobian_at(curve, point)[:, is_free] * np.sqrt(curve.loss.curvatures(residuals))[:, None]
    matrix, block = np.zeros((len(point), len(point))), np.full((jacobian.shape[1],) * 2, np.inf)
    if jacobian.size and np.isfinite(jacobian).all():
        norms = np.linalg.norm(jacobian, axis=0)
        norms[norms == 0] = 1.0
        _, singular_values, directions = np.linalg.svd(jacobian / norms, full_matrices=len(residuals) < len(norms))
        rank = np.count_nonzero(singular_values > SINGULAR * singular_values[0])
        if absolute_sigma or len(residuals) > rank:
            root = directions[:rank] / singular_values[:rank, None] / norms
            with np.errstate(over="ignore", invalid="ignore"):
                block = root.T @ root * (1.0 if absolute_sigma else curve.objective(point) / (len(residuals) - rank))
            is_unknown = np.linalg.norm(directions[rank:], axis=0) > INVOLVED
            block[is_unknown, :] = block[:, is_unknown] = np.inf
    matrix[np.ix_(is_free, is_free)] = block
    return matrix
