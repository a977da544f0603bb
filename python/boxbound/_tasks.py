"""The tasks that prove their answer.

Beside parameters and options, each takes `bounds`, `start`, `constants`, `define` and `ode`, which
are dicts, and `cluster`. `integer` names a parameter that takes whole values only, or lists several.
"""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ._request import Request, from_arguments, from_file
from ._result import Result

Formulas = str | Sequence[str]


def run(request: Request, cluster: str | None) -> Result:
    if cluster is None:
        return Result(request.problem().solve())
    from ._cluster import solve_on_ray

    return Result(solve_on_ray(request, cluster))


def stated(task: str, keys: Mapping[str, Any], arguments: dict[str, Any], data: Any = None) -> Result:
    cluster = arguments.pop("cluster", None)
    return run(from_arguments(task, keys, arguments, data), cluster)


def solve(problem: str | os.PathLike[str], /, *, cluster: str | None = None, **options: Any) -> Result:
    """Solves a TOML or Minibex file. `cluster` is "auto" or the address of a Ray cluster."""
    return run(from_file(problem, options), cluster)


def fit(
    model: Formulas,
    data: Any,
    *,
    sigma: ArrayLike | None = None,
    subject_to: Formulas | None = None,
    **arguments: Any,
) -> Result:
    """Proves the best fit. `data` is a path, a dict of arrays or a DataFrame.

    fit("y = a*exp(-b*x)", {"x": x, "y": y})
    fit("y = a*exp(-b*x)", {"x": x, "y": y}, a=(0, None), b=(0, 5), time_limit=60)

    None leaves a range or an end open. The result's `search_box` has the ranges that the proof covers.

    sigma           a number, a formula of columns, or an array with a number for each row
    absolute_sigma  whether standard errors take `sigma` as it is, and not only as relative weights
    where           the rows to fit: a condition such as "x > 2", or an array of booleans
    derive          quantities to report, such as {"half": "log(2)/b"}
    loss            "squares", "huber", "soft_l1" or "cauchy" (these three with `loss_scale`), "absolute" or "poisson"
    """
    return stated("fit", {"model": model, "sigma": sigma, "subject_to": subject_to}, arguments, data)


def minimize(objective: str, *, subject_to: Formulas | None = None, **arguments: Any) -> Result:
    """Proves the least value of a formula, and finds every point that attains it."""
    return stated("minimize", {"objective": objective, "subject_to": subject_to}, arguments)


def maximize(objective: str, *, subject_to: Formulas | None = None, **arguments: Any) -> Result:
    """Proves the greatest value of a formula, and finds every point that attains it."""
    return stated("maximize", {"objective": objective, "subject_to": subject_to}, arguments)


def roots(equations: Formulas, *, subject_to: Formulas | None = None, **arguments: Any) -> Result:
    """Finds every root of a system, such as ["x^2 + y^2 = 1", "y = x"]."""
    return stated("roots", {"equations": equations, "subject_to": subject_to}, arguments)


def region(
    model: Formulas | None = None,
    data: Any = None,
    *,
    error: str | float | Sequence[str | float] | None = None,
    column_errors: Mapping[str, str | float] | None = None,
    max_objective: float | None = None,
    sigma: ArrayLike | None = None,
    subject_to: Formulas | None = None,
    **arguments: Any,
) -> Result:
    """Paves the set of parameters that agree with the data, or that obey `subject_to`.

    A model needs one of `error`, `max_objective` and `confidence`.
    """
    keys = {"model": model, "error": error, "column_errors": column_errors, "max_objective": max_objective}
    return stated("region", keys | {"sigma": sigma, "subject_to": subject_to}, arguments, data)
