"""SciPy's `curve_fit`, with a proof."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _native
from ._tasks import fit
from ._trace import traced

#: The time limit where a parameter is unbounded, since such a proof may never end.
UNBOUNDED_SECONDS = 3.0
#: These steer SciPy's local search, and mean nothing here.
IGNORED = "method jac check_finite maxfev max_nfev ftol xtol gtol x_scale diff_step epsfcn factor diag verbose".split()


class UnprovedWarning(UserWarning):
    """The parameters are the best that were found, but are not proved to be the best there are."""


def parameter_count(function: Callable[..., Any], p0: Any, bounds: Any) -> int:
    if p0 is not None:
        return int(np.size(p0))
    kinds = [parameter.kind for parameter in inspect.signature(function).parameters.values()]
    if inspect.Parameter.VAR_POSITIONAL in kinds and np.broadcast(*bounds).ndim:
        return int(np.broadcast(*bounds).size)
    count = sum(kind < inspect.Parameter.VAR_POSITIONAL for kind in kinds) - 1
    if count < 1:
        raise ValueError("the number of parameters is not clear from the function; give p0")
    return count


def inverse_information(values: Callable[[Any], Any], best: Any) -> Any:
    """The pseudo-inverse of J'J, by central differences."""
    steps = np.diag(1e-6 * np.where(best == 0, 1, np.abs(best)))
    with np.errstate(all="ignore"):
        jacobian = np.array([(values(best + step) - values(best - step)) / (2 * step.sum()) for step in steps]).T
    if not np.isfinite(jacobian).all():
        return np.full((len(best), len(best)), np.inf)
    inverse = np.linalg.pinv(jacobian, np.finfo(float).eps * max(jacobian.shape))
    return inverse @ inverse.T


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **options: Any,
) -> tuple[Any, ...]:
    """Returns `(popt, pcov)` for the best fit of `f(xdata, *popt)` to `ydata` within the bounds.

    `f` is called with stand-ins for its parameters, so it may use arithmetic and NumPy's functions
    of single points, but no branch on a parameter. If the proof does not finish, an UnprovedWarning
    says so. Further keywords are options such as `time_limit`. With `full_output`, SciPy's five
    values are returned, and the dict has the whole Result as "result".
    """
    if unknown := [name for name in options if name not in IGNORED and name not in _native.OPTIONS]:
        raise TypeError(f"curve_fit has no argument `{unknown[0]}`; it fits plain least squares")
    x = np.array(xdata, dtype=float) if isinstance(xdata, list | tuple) or hasattr(xdata, "shape") else xdata
    y, sigma = np.asarray(ydata, dtype=float), np.asarray(1.0 if sigma is None else sigma, dtype=float)
    if y.ndim != 1 or sigma.ndim > 1:
        raise ValueError("ydata must have one dimension, and sigma one or none; a covariance matrix is not supported")
    sigma = np.broadcast_to(sigma, y.shape)
    if nan_policy == "omit":
        kept = ~(np.isnan(y) | np.isnan(x).reshape(-1, len(y)).any(axis=0))
        x, y, sigma = x[..., kept], y[kept], sigma[kept]
    if not np.isfinite(y).all() or isinstance(x, np.ndarray) and not np.isfinite(x).all():
        raise ValueError("the data must not hold infs or NaNs; nan_policy='omit' leaves NaNs out")
    bounds = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    names = [f"p{i}" for i in range(parameter_count(f, p0, bounds))]
    low, high = (np.broadcast_to(np.asarray(ends, dtype=float), len(names)) for ends in bounds)
    is_bounded = np.isfinite(high - low)
    starts = np.clip(1.0, low, high) if p0 is None else np.atleast_1d(p0)
    value, trace = traced(f, x, names, len(y))
    options = {name: option for name, option in options.items() if name not in IGNORED}
    options.setdefault("time_limit", None if is_bounded.all() else UNBOUNDED_SECONDS)
    result = fit(
        f"y = {value}",
        trace.columns | {"y": y, "sigma": sigma},
        sigma="sigma",
        define=trace.definitions,
        bounds={name: (low[i], high[i]) for i, name in enumerate(names)},
        start={name: starts[i] for i, name in enumerate(names) if p0 is not None or not is_bounded[i]},
        **options,
    )
    if not result.best:
        raise RuntimeError(f"no parameters were found at which the function is defined for all points\n{result}")
    best = np.array([result.best[name] for name in names])

    def residuals(point: Any) -> Any:
        return (f(x, *point) - y) / sigma

    total, freedom = float(np.sum(residuals(best) ** 2)), len(y) - len(names)
    slack = 1e-6 * result.objective.upper + 1e-12 * float(np.sum((y / sigma) ** 2))
    if np.isfinite(total) and not result.objective.lower - slack <= total <= result.objective.upper + slack:
        raise TypeError("the function cannot be traced: on plain numbers it gives other values; is it random?")
    if result.status != "proved":
        advice = "" if is_bounded.all() else "; finite bounds usually allow a proof"
        warnings.warn(f"this fit is not proved to be the best (status {result.status}){advice}", UnprovedWarning, 2)
    errors = np.array([result.standard_errors[name] for name in names])
    if np.isfinite(errors).all() and errors.all():
        correlations = np.array([list(row.values()) for row in result.to_dict()["correlations"].values()])
        covariance = (
            correlations * np.outer(errors, errors) / (result.objective.upper / freedom if absolute_sigma else 1)
        )
    else:
        covariance = inverse_information(residuals, best)
        covariance = (
            covariance
            if absolute_sigma
            else covariance * total / freedom
            if freedom > 0
            else np.full_like(covariance, np.inf)
        )
    details = {"fvec": residuals(best), "nfev": result.stats["boxes"], "result": result}
    return (best, covariance, details, result.status, 1) if full_output else (best, covariance)
