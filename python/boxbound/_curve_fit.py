"""SciPy's `curve_fit`, with a proof."""

import inspect
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _native
from ._covariance import covariance
from ._result import Interval, Result
from ._tasks import fit
from ._trace import traced

#: The default time limits where a parameter is unbounded, and where none is.
UNBOUNDED_SECONDS = 10.0
BOUNDED_SECONDS = 600.0
#: These steer SciPy's local search, and mean nothing here.
IGNORED = "method jac check_finite maxfev max_nfev ftol xtol gtol x_scale diff_step epsfcn factor diag verbose".split()


class UnprovedWarning(UserWarning):
    """The parameters are the best that were found, but are not proved to be the best there are."""


class ChosenRangesWarning(UserWarning):
    """The fit is proved to be the best within ranges that boxbound has chosen, but not for all values."""


def warn_of_scope(result: Result, names: dict[str, str]) -> None:
    """Says so unless the proof covers all of the user's bounds. `names` maps the solver's names to the user's."""

    def listed(ranges: dict[str, Interval]) -> str:
        return ", ".join(f"{low!r} <= {names[name]} <= {high!r}" for name, (low, high) in ranges.items())

    chosen = listed({name: result.search_box[name] for name in result.chosen})
    if result.status != "proved":
        message = f"this fit is not proved to be the best (status {result.status})"
        if within := result.proved_within:
            message += f", except to the gap within {listed(within)}"
        if any(np.isinf(ends).any() for ends in result.search_box.values()) or chosen:
            message += "; finite bounds usually allow a proof"
        warnings.warn(message, UnprovedWarning, 3)
    elif chosen:
        warnings.warn(f"this fit is proved to be the best only within {chosen}", ChosenRangesWarning, 3)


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


def own_names(function: Callable[..., Any], count: int) -> list[str]:
    """What the function calls its parameters: `a` and `b`, or `p[0]` and `p[1]` for `*p`."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        arguments = []
    names = [argument.name for argument in arguments if argument.kind < inspect.Parameter.VAR_POSITIONAL]
    rest = next((argument.name for argument in arguments if argument.kind == inspect.Parameter.VAR_POSITIONAL), "p")
    # The first argument is x.
    return (names + [f"{rest}[{i}]" for i in range(count + 1)])[1 : count + 1]


def doubts(result: Result, matrix: Any, names: dict[str, str]) -> list[str]:
    """The solver's warnings, and one for variances that it has not explained. `names` maps its names to the user's."""
    messages = list(result.warnings)
    unknown = [name for name, variance in zip(names, np.diag(matrix), strict=True) if np.isinf(variance)]
    if unknown := [f"`{name}`" for name in unknown if name not in result.diagnosis["unidentified"]]:
        messages.append(f"the covariance of {', '.join(unknown)} could not be estimated, and is given as infinite")
    return [re.sub(r"`(\w+)`", lambda found: f"`{names.get(found[1], found[1])}`", message) for message in messages]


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
    says so, and a ChosenRangesWarning if it does not reach an infinite bound. Each warning of the
    solver is a FitWarning. Further keywords are options such as `time_limit`.
    With `full_output`, SciPy's five values are returned, and the dict has the whole
    Result as "result".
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
    value, trace = traced(f, x, names, len(y))
    options = {name: option for name, option in options.items() if name not in IGNORED}
    options.setdefault("time_limit", BOUNDED_SECONDS if is_bounded.all() else UNBOUNDED_SECONDS)
    ends = [(None if a == -np.inf else a, None if b == np.inf else b) for a, b in zip(low, high, strict=True)]
    result = fit(
        f"y = {value}",
        trace.columns | {"y": y, "sigma": sigma},
        sigma="sigma",
        define=trace.definitions,
        bounds=dict(zip(names, ends, strict=True)),
        start={} if p0 is None else dict(zip(names, np.ravel(p0), strict=True)),
        **options,
    )
    if not result.best:
        raise RuntimeError(f"no parameters were found at which the function is defined for all points\n{result}")
    best = np.array([result.best[name] for name in names])

    def residuals(point: Any) -> Any:
        return (f(x, *point) - y) / sigma

    total = float(np.sum(residuals(best) ** 2))
    slack = 1e-6 * result.objective.upper + 1e-12 * float(np.sum((y / sigma) ** 2))
    if np.isfinite(total) and not result.objective.lower - slack <= total <= result.objective.upper + slack:
        raise TypeError("the function cannot be traced: on plain numbers it gives other values; is it random?")
    own = dict(zip(names, own_names(f, len(names)), strict=True))
    warn_of_scope(result, own)
    matrix = covariance(
        result, lambda point: np.broadcast_to(f(x, *point), y.shape) / sigma, low == high, absolute_sigma
    )
    for message in doubts(result, matrix, own):
        from ._fit_warning import FitWarning

        warnings.warn(message, FitWarning, 2)
    details = {"fvec": residuals(best), "nfev": result.stats["boxes"], "result": result}
    return (best, matrix, details, result.status, 1) if full_output else (best, matrix)
