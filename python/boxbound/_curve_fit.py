"""SciPy's `curve_fit`, with a proof."""

import importlib.util
import re
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _native
from ._covariance import covariance, jacobian_at, plain_covariance
from ._curve import Curve, curve_of, own_names
from ._loss import PROVABLE, Loss
from ._plain_search import PlainSearch
from ._request import from_arguments
from ._result import Interval, Result
from ._tasks import fit
from ._trace import Formula, Untraceable, trace
from ._trial_calls import quietly

#: The default time limits where a parameter is unbounded, and where none is.
UNBOUNDED_SECONDS = 10.0
BOUNDED_SECONDS = 600.0
#: Tracing, and SciPy's fit from the start, may take this long even if the time limit is less.
GRACE_SECONDS = 1.0
#: These steer SciPy's local search. They matter only if there is no proof.
SCIPY_SETTINGS = (
    "maxfev max_nfev ftol xtol gtol x_scale diff_step epsfcn factor diag verbose col_deriv tr_solver tr_options "
    "jac_sparsity callback workers"
).split()
#: After the search, the formula is compared with the function again at this many points of the ranges searched.
RECHECKED_POINTS = 4
#: Fits are equally good if their objectives differ by this share, or their residuals by this share of the data.
TIE = 1e-10
#: Plain calls of an ODE are less precise. For them, a tie and the slack of an objective are this many times as wide.
ODE_TIE_FACTOR, ODE_SLACK_FACTOR = 1e4, 1e3
#: The user is told if the function's own integrator misses the exact solution by this share of the largest value.
INTEGRATOR_ERROR = 0.02
#: With a covariance matrix, each residual has a term for each point.
MOST_CORRELATED = 400
#: With one of these, an error of the solver may well be about a file or a device, and not about the formula.
OUTSIDE_OPTIONS = {"resume", "checkpoint", "report", "boxes_out", "curve_out", "device"}
#: These options of a fit would make it another one than SciPy's arguments state.
CHANGING_OPTIONS = ("where", "each", "loss_scale")


class UnprovedWarning(UserWarning):
    """The parameters are the best that were found, but are not proved to be the best there are."""


class ChosenRangesWarning(UserWarning):
    """The fit is proved to be the best within ranges that boxbound has chosen, but not for all values."""


class NoProof(Exception):
    """Why a function must be fitted by plain calls, and any point that the solver has found."""

    def __init__(self, why: str, best: Any = None) -> None:
        self.why, self.best = why, best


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


def doubts(curve: Curve, best: Any, matrix: Any, result: Result | None, names: dict[str, str]) -> list[str]:
    """The solver's warnings, and one for variances that it has not explained. `names` maps its names to the user's."""
    if result is None:
        width = np.where(np.isfinite(curve.high - curve.low), curve.high - curve.low, 1.0)
        is_on_bound = np.minimum(best - curve.low, curve.high - best) < 1e-9 * width
        messages = [f"`{name}` lies on a bound" for name, is_on in zip(names, is_on_bound, strict=True) if is_on]
    else:
        messages = list(result.warnings)
    unknown = [name for name, variance in zip(names, np.diag(matrix), strict=True) if np.isinf(variance)]
    if unknown := [f"`{name}`" for name in unknown if not result or name not in result.diagnosis["unidentified"]]:
        messages.append(f"the covariance of {', '.join(unknown)} could not be estimated, and is given as infinite")
    return [re.sub(r"`(\w+)`", lambda found: f"`{names.get(found[1], found[1])}`", message) for message in messages]


def best_of(result: Result) -> Any:
    return np.array(list(result.best.values()), dtype=float)


def nearest_best(formula: Formula, result: Result) -> Any:
    """Of fits that are equally good, such as two peaks in either order, the one nearest the start."""
    curve, best, tie = formula.curve, best_of(result), TIE * (ODE_TIE_FACTOR if formula.ode else 1)
    if result.status != "proved" or len(result.solutions) < 2 or any(result.diagnosis.values()):
        return best
    # The first solution is the one at the best point.
    middles = [curve.rounded(np.mean(list(each.box.values()), axis=1)) for each in result.solutions[1:]]
    size = np.where(curve.start == 0, 1.0, abs(curve.start))
    as_good = curve.objective(best) * (1 + tie) + (tie * np.linalg.norm(curve.weighted(curve.y))) ** 2
    points = sorted([best, *middles], key=lambda point: float(np.linalg.norm((point - curve.start) / size)))
    return next(point for point in points if point is best or curve.objective(point) <= as_good < np.inf)


def no_worse_than_scipy(curve: Curve, best: Any, local: tuple[Any, ...]) -> Any:
    """The solver may fail to integrate a stiff ODE, and so miss the fit that SciPy finds from the start."""
    with quietly():
        search = PlainSearch(curve, time.monotonic() + GRACE_SECONDS)
        search.descend_as_scipy(*local)
        return search.best if search.least * (1 + TIE * ODE_TIE_FACTOR) < curve.objective(best) else best


def integrator_doubts(own: Curve, tight: Curve, best: Any) -> list[str]:
    """A warning if the function, as the user will call it, does not draw the curve that was fitted."""
    with quietly():
        exact = tight.values_or_nan(best)
        error = np.max(abs(own.values_or_nan(best) - exact))
    if error <= INTEGRATOR_ERROR * np.max(abs(exact)):
        return []
    miss = f"misses by up to {error:.3g}" if np.isfinite(error) else "fails to find"
    return [
        f"this is the fit of the ODE's exact solution, which the integrator {miss}; tighten its tolerances or steps"
    ]


def solved(curve: Curve, has_start: bool, options: dict[str, Any], deadline: float) -> tuple[Formula, Result]:
    """The function's formula and the solver's answer. It raises NoProof if that says nothing of the function."""
    if curve.loss.kind not in PROVABLE:
        raise NoProof(f"boxbound has proofs only for the losses {', '.join(PROVABLE)}")
    if curve.whitening is not None and curve.y.size > MOST_CORRELATED:
        raise NoProof(f"boxbound has proofs with a covariance matrix only for up to {MOST_CORRELATED} points")
    now, result = time.monotonic(), None
    try:
        formula = trace(curve, now + max((deadline - now) / 2, GRACE_SECONDS))
        result = fit_formula(formula, has_start, options | {"time_limit": max(deadline - time.monotonic(), 0.0)})
        confirm(formula, result)
    except Untraceable as why:
        raise NoProof(f"the function cannot be traced: {why}", best_of(result) if result else None) from None
    return formula, result


def fit_formula(formula: Formula, has_start: bool, options: dict[str, Any]) -> Result:
    curve = formula.curve
    names = [f"p{i}" for i in range(len(curve.start))]
    ends = [
        (None if a == -np.inf else a, None if b == np.inf else b) for a, b in zip(formula.low, curve.high, strict=True)
    ]
    y = curve.y if curve.whitening is None else curve.whitening @ curve.y
    if not curve.loss.is_squares:
        options = options | {"loss": curve.loss.kind, "loss_scale": curve.loss.scale}
    try:
        result = fit(
            f"y = {formula.text.value}",
            formula.text.columns | {"y": y, "sigma": curve.sigma},
            sigma="sigma",
            define=formula.text.definitions,
            ode=formula.text.ode,
            bounds=dict(zip(names, ends, strict=True)),
            integer=[name for name, is_integer in zip(names, curve.is_integer, strict=True) if is_integer],
            start=dict(zip(names, np.maximum(curve.start, formula.low), strict=True)) if has_start else {},
            **options,
        )
    except ValueError as error:
        if options.keys() & OUTSIDE_OPTIONS:
            raise
        raise NoProof(f"the solver refuses the function's formula: {str(error).splitlines()[0]}") from None
    if not result.best:
        raise NoProof("the solver has found no parameters at which the function's formula is defined for all points")
    return result


def confirm(formula: Formula, result: Result) -> None:
    """Holds the answer against plain calls, at its best point and in the ranges that it speaks of."""
    curve, best, (low, high) = formula.curve, best_of(result), np.array(list(result.search_box.values())).T
    others = curve.spread(RECHECKED_POINTS, low, high, seed=1)
    formula.check_best(best)
    formula.check(others)
    total, slack = curve.objective(best), 1e-6 * result.objective.upper + 1e-12 * np.sum(curve.weighted(curve.y) ** 2)
    slack *= ODE_SLACK_FACTOR if formula.ode else 1
    if not total <= result.objective.upper + slack and (np.isfinite(total) or not formula.overflows_at(best)):
        raise Untraceable("at the best fit of its formula, it gives other values or none")
    trials = map(formula.trial_curve.objective, [np.clip(curve.start, low, high), *others])
    if min(total, *trials) < result.objective.lower - slack:
        raise Untraceable("at some parameters it fits better than its formula can")


def searched(curve: Curve, obstacle: NoProof, local: tuple[Any, ...], options: dict[str, Any], deadline: float) -> Any:
    """The best point that plain calls find. `local` has the arguments for SciPy's fit from the start."""
    if curve.is_integer.any():
        raise TypeError(f"{obstacle.why}; without a formula, no parameter can be an integer")
    if importlib.util.find_spec("scipy") is None:
        raise TypeError(f"{obstacle.why}; with SciPy installed, it is fitted without a proof")
    search = PlainSearch(curve, deadline)
    with quietly():
        search.deadline = max(deadline, time.monotonic() + GRACE_SECONDS)
        if obstacle.best is not None:
            search.consider(obstacle.best)
        has_descended = search.descend_as_scipy(*local)
        search.deadline = deadline if "time_limit" in options else min(deadline, time.monotonic() + UNBOUNDED_SECONDS)
        search.explore(int(options.get("seed", 0)))
    if not np.isfinite(search.least):
        raise RuntimeError("no parameters were found at which the function is defined for all points")
    message = f"this fit is not proved to be the best, since {obstacle.why}"
    if not has_descended:
        message += "; the time limit also cut short the descent from the start"
    warnings.warn(message, UnprovedWarning, 3)
    return search.best


def details(curve: Curve, best: Any, result: Result | None) -> dict[str, Any]:
    """SciPy's `infodict`. The Jacobian's columns are not pivoted."""
    residuals, jacobian = curve.residuals(best), np.nan_to_num(jacobian_at(curve, best))
    q, r = np.linalg.qr(jacobian)
    factors = np.zeros_like(jacobian)
    factors[: len(r)] = r
    count = result.stats["boxes"] if result else curve.calls
    order = np.arange(len(best), dtype=np.int32)
    return {
        "fvec": residuals,
        "nfev": count,
        "fjac": factors.T,
        "ipvt": order,
        "qtf": q.T @ residuals,
        "result": result,
    }


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    loss: Any = "linear",
    f_scale: float = 1.0,
    integer: Any = None,
    **options: Any,
) -> tuple[Any, ...]:
    """Returns `(popt, pcov)` for the best fit of `f(xdata, *popt)` to `ydata` within the bounds.

    The arguments are SciPy's, and further keywords are options such as `time_limit`. `f` is called
    with stand-ins for its parameters, which turns it into a formula. If that fails, it is fitted by
    plain calls. An UnprovedWarning says so, as it does if the proof does not finish. A
    ChosenRangesWarning says that the proof does not reach an infinite bound. Each warning of the
    solver is a FitWarning. With `full_output`, SciPy's five values are returned, and the dict has
    the whole Result as "result", or None after plain calls.

    `integer` names the arguments of `f` that take whole values only, or has a boolean for each
    parameter. Their rows and columns of `pcov` are zero.
    """
    began = time.monotonic()
    settings = {name: options.pop(name) for name in SCIPY_SETTINGS if name in options}
    options = {name: option for name, option in options.items() if option is not None}
    check_options(method, options)
    curve = curve_of(f, xdata, ydata, p0, sigma, bounds, Loss(loss, f_scale), nan_policy, check_finite, integer)
    is_bounded = np.isfinite(curve.high - curve.low).all()
    deadline = began + float(options.get("time_limit", BOUNDED_SECONDS if is_bounded else UNBOUNDED_SECONDS))
    names = {f"p{i}": name for i, name in enumerate(own_names(f, len(curve.start)))}
    formula = result = obstacle = None
    local, messages = (method, jac, settings), list[str]()
    try:
        with quietly():
            formula, result = solved(
                curve, p0 is not None, options | {"absolute_sigma": bool(absolute_sigma)}, deadline
            )
    except NoProof as error:
        obstacle = error
    if formula and result:
        best = best_of(result) if p0 is None else nearest_best(formula, result)
        if formula.ode and result.status != "proved" and not curve.is_integer.any():
            best = no_worse_than_scipy(formula.curve, best, local)
        if formula.curve is not curve:
            curve, messages = formula.curve, integrator_doubts(curve, formula.curve, best)
        warn_of_scope(result, names)
    elif obstacle:
        best = searched(curve, obstacle, local, options, deadline)
    if result and curve.loss.is_squares and np.array_equal(best, best_of(result)):
        matrix = covariance(result, curve.is_held)
    else:
        matrix = plain_covariance(curve, best, absolute_sigma)
    for message in messages + doubts(curve, best, matrix, result, names):
        from ._fit_warning import FitWarning

        warnings.warn(message, FitWarning, 2)
    if full_output:
        return best, matrix, details(curve, best, result), result.status if result else "unverified", 1
    return best, matrix


def check_options(method: str | None, options: dict[str, Any]) -> None:
    """An option is checked on a problem of its own, so that its error is not taken for one of the formula."""
    if method not in (None, "lm", "trf", "dogbox"):
        raise ValueError(f"`method` must be 'lm', 'trf' or 'dogbox', not {method!r}")
    if "args" in options:
        raise ValueError("'args' is not a supported keyword argument; bind them with functools.partial or a lambda")
    if unknown := [name for name in options if name not in _native.OPTIONS or name in CHANGING_OPTIONS]:
        raise TypeError(f"curve_fit has no argument `{unknown[0]}`")
    if options:
        from_arguments("fit", {"model": "y = a"}, options | {"a": (0, 1)}, {"y": [0.0, 1.0]}).problem()
