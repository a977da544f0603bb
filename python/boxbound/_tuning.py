"""Tunes a noisy function. Nothing here is proved."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from . import _native
from ._request import from_arguments
from ._result import Result


def keywords(names: list[str], point: list[float]) -> dict[str, Any]:
    """The members of a family, such as x[1] and x[2], become one array."""
    values: dict[str, Any] = {}
    for name, value in zip(names, point, strict=True):
        family, bracket, _ = name.partition("[")
        values[family] = np.append(values.get(family, []), value) if bracket else value
    return values


def tune(function: Callable[..., float], /, **arguments: Any) -> Result:
    """Looks for the least reading of `function`, which takes the parameters as keywords.

    tune(lambda gain, delay: measure(gain, delay), gain=(0, 5), delay=(0, 1e-3), evaluations=200)
    """
    problem = from_arguments("tune", {"command": ["a Python function"]}, arguments).problem()
    names = problem.names()
    return Result(problem.tune(lambda point: float(function(**keywords(names, point)))))


class Tuner:
    """Ask and tell, for measurements that you take yourself. It takes the arguments of `tune`."""

    def __init__(self, **arguments: Any) -> None:
        problem = from_arguments("tune", {"command": ["the caller"]}, arguments).problem()
        self._names, self._tuner = problem.names(), _native.Tuner(problem)

    def ask(self) -> dict[str, float]:
        """The next point to measure."""
        return dict(zip(self._names, self._tuner.ask(), strict=True))

    def tell(self, point: Mapping[str, float], reading: float) -> None:
        """Takes on a reading at any point. NaN stands for a measurement that failed."""
        self._tuner.tell([point[name] for name in self._names], reading)

    def best(self) -> tuple[dict[str, float], float]:
        """The point that seems best, and a guess at the reading there."""
        point, estimate = self._tuner.best()
        return dict(zip(self._names, point, strict=True)), estimate
