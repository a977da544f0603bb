"""The covariance of a fit's parameters, as SciPy defines it."""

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


def covariance(result: Result, is_fixed: Any) -> Any:
    """The row and the column of a parameter are zero if it is fixed, and infinite if the data does not decide it."""
    matrix = np.array(result.covariance)
    is_unknown = np.isnan(np.diag(matrix)) | np.isin(list(result.best), result.diagnosis["unidentified"])
    matrix[is_unknown, :] = matrix[:, is_unknown] = np.inf
    matrix[is_fixed, :] = matrix[:, is_fixed] = 0.0
    return matrix


def jacobian_at(curve: Curve, point: Any) -> Any:
    """Of the weighted residuals. No step leaves the bounds, since the function may be undefined there."""
    matrix, here = np.zeros((curve.y.size, len(point))), curve.weighted(curve.values_or_nan(point))
    for i in np.flatnonzero(~curve.is_held):
        # Where a parameter is nearly zero, a step of its own size is lost in rounding.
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
    is_free, residuals = ~curve.is_held, curve.residuals(point)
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
