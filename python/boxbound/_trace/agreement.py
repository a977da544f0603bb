"""Compares a traced formula with the plain function, since a proof about any other formula would be false."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._tasks import fit
from .infinities import PIECEWISE
from .operations import OPERATIONS
from .terms import Term, bottom_up
from .text import Text

#: How far the two may differ, as a share of a row's value, and of the largest value or datum.
OF_THE_ROW, OF_THE_LARGEST = 1e-10, 1e-13
#: Where a formula is ill-conditioned, they may also differ by what random errors of this share in each step can do.
NOISE, NOISY_RUNS = 1e-13, 4
#: The solver's values have no rounding errors, so the function's own count in full.
OF_THE_SOLVER = 1e-7
NO_LIMIT = "it divides by zero or takes log(0) and goes on, where its formula has no value"
DISAGREES = "on plain numbers it gives other values; is it random, or does it keep or change anything between calls?"


@dataclass
class Evaluation:
    """A formula in floats. Its values are NaN where it is undefined."""

    values: Any = None
    #: Whether a number on the way was too large or too small for a float.
    has_overflowed: bool = False
    #: For each term that a zero made infinite, the rows in which it is.
    infinities: dict[Term, Any] = field(default_factory=dict)


def evaluate(
    root: Term, point: Any, noise: np.random.Generator | None = None, given: dict[Term, Any] | None = None
) -> Evaluation:
    """`given` has the values of the terms that are not to be computed, such as the states of an ODE."""
    values, result = dict(given or {}), Evaluation()
    order = [term for term in bottom_up(root) if term not in values]
    uses, events = Counter(operand for term in order for operand in term.operands), list[str]()
    with np.errstate(all="call", invalid="ignore", call=lambda event, _: events.append(event)):
        for term in order:
            value = values[term] = value_of(term, [values[operand] for operand in term.operands], point)
            result.has_overflowed |= "overflow" in events or "underflow" in events
            is_pole = "divide by zero" in events and not result.has_overflowed
            if is_pole or term.name in ("constant", "column") and np.isinf(value).any():
                result.infinities[term] = np.isinf(value)
            if noise and term.operands and term.name not in PIECEWISE:
                values[term] = value * (1 + NOISE * noise.normal())
            events.clear()
            for operand in term.operands:
                uses[operand] -= 1
                if not uses[operand]:
                    del values[operand]
    result.values = values[root]
    return result


def value_of(term: Term, operands: list[Any], point: Any) -> Any:
    if term.name == "rows":
        return np.select([own == 1 for own in operands[::2]], operands[1::2])
    if operands:
        return OPERATIONS[term.name].compute(*operands)
    if term.name == "parameter":
        return point[term.value]
    return np.float64(np.nan) if term.name == "undefined" else np.asarray(term.value)[()]


def agrees(root: Term, point: Any, found: Evaluation, expected: Any, size_of_data: float) -> bool:
    """Where the function has no finite value, the formula may have any. A best fit there is caught later."""
    is_compared = np.isfinite(expected) & (np.isfinite(found.values) | (not found.has_overflowed))
    with np.errstate(all="ignore"):
        largest = np.max(abs(expected), initial=size_of_data, where=is_compared)
        error, allowed = abs(found.values - expected), OF_THE_ROW * abs(expected) + OF_THE_LARGEST * largest
        if np.all(error <= allowed, where=is_compared):
            return True
        for noise in map(np.random.default_rng, range(NOISY_RUNS)):
            allowed = allowed + np.nan_to_num(abs(evaluate(root, point, noise).values - found.values))
        return bool(np.all(error <= allowed, where=is_compared))


def solver_agrees(text: Text, point: Any, rows: Any, expected: Any) -> bool:
    """Whether the solver reads the text as having these values in these rows: a fit in which all is fixed."""
    size = float(np.max(abs(expected))) or 1.0
    data = {name: column[rows] for name, column in text.columns.items()} | {"y": expected[rows] / size + 1}
    fixed = {f"p{i}": (value, value) for i, value in enumerate(point)}
    try:
        result = fit(
            f"y = {text.value}/{size!r} + 1", data, define=text.definitions, bounds=fixed, max_boxes=1, device="cpu"
        )
    except ValueError:
        return False
    return bool(result.best) and result.objective.lower <= len(rows) * OF_THE_SOLVER**2
