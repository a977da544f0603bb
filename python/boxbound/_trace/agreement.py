"""Compares a traced formula with the plain function, since a proof about any other formula would be false."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from .operations import OPERATIONS
from .terms import Term, bottom_up

#: How far the two may differ, as a share of a row's value, and of the largest value or datum.
OF_THE_ROW, OF_THE_LARGEST = 1e-10, 1e-13
#: A change of the parameters by this share shows how much rounding can do where a formula is ill-conditioned.
NUDGE = 1e-13


def values_of(root: Term, point: Any) -> tuple[Any, bool]:
    """The formula in floats, NaN where it is undefined, and whether they were too large or small on the way."""
    order, values, has_overflowed = list(bottom_up(root)), dict[Term, Any](), False
    uses = Counter(operand for term in order for operand in term.operands)

    def note(*_: Any) -> None:
        nonlocal has_overflowed
        has_overflowed = True

    with np.errstate(all="ignore", over="call", under="call", call=note):
        for term in order:
            values[term] = value_of(term, [values[operand] for operand in term.operands], point)
            for operand in term.operands:
                uses[operand] -= 1
                if not uses[operand]:
                    del values[operand]
    return values[root], has_overflowed


def value_of(term: Term, operands: list[Any], point: Any) -> Any:
    if term.name == "rows":
        return np.select([own == 1 for own in operands[::2]], operands[1::2])
    if operands:
        return OPERATIONS[term.name].compute(*operands)
    if term.name == "parameter":
        return point[term.value]
    return np.float64(np.nan) if term.name == "undefined" else np.asarray(term.value)[()]


def agrees(root: Term, function: Callable[[Any], Any], point: Any, size_of_data: float) -> bool:
    """Where the function has no finite value, the formula may have any. A best fit there is caught later."""
    expected = function(point)
    if not np.isfinite(expected).all():
        return True
    found, has_overflowed = values_of(root, point)
    with np.errstate(all="ignore"):
        allowed = OF_THE_ROW * abs(expected) + OF_THE_LARGEST * max(size_of_data, np.max(abs(expected)))
        is_off = ~(abs(found - expected) <= allowed) & (np.isfinite(found) | (not has_overflowed))
        if not is_off.any():
            return True
        signs = np.random.default_rng(0).choice([-1, 1], (4, len(point)))
        for nudged in point * (1 + NUDGE * signs * np.arange(1, 5)[:, None]):
            allowed = allowed + np.nan_to_num(abs(values_of(root, nudged)[0] - found)) * 10
        return not (is_off & ~(abs(found - expected) <= allowed)).any()
