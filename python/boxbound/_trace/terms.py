"""A formula of parameters and columns, whose value has one number for each row."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .graph import Untraceable

#: Beyond these, a fit would spend its time and memory on setting up.
MOST_TERMS, MOST_COLUMNS = 20_000, 450


@dataclass(frozen=True, eq=False)
class Term:
    """`name` is that of an operation, or one of these:

    - "constant", "column" and "parameter", with the number, the array or the index as `value`;
    - "state" of an ODE, with its index, and "time", with its first and last value once those are known;
    - "undefined", and "unknown" with the reason as `value`;
    - "rows", whose operands are pairs: a column of zeros and ones, and the term for the rows with a one.
      In each other row that term repeats one of its own rows, so it is defined wherever it is needed.
    """

    name: str
    operands: tuple["Term", ...] = ()
    value: Any = None
    is_complex: bool = False


class Terms:
    """Makes each term once, so that equal terms are the same object."""

    def __init__(self) -> None:
        self._made: dict[Any, Term] = {}
        self._columns = 0

    def make(self, name: str, *operands: Term, value: Any = None) -> Term:
        key = name, operands, value.tobytes() if name == "column" else value
        if key not in self._made:
            self._columns += name == "column"
            is_too_wide = name == "column" and self._columns > MOST_COLUMNS
            if is_too_wide or len(self._made) > MOST_TERMS:
                raise Untraceable("its rows have too little in common, so that its formula would be too large")
            stays_complex = name not in ("real", "imag", "angle", "absolute") and any(o.is_complex for o in operands)
            self._made[key] = Term(name, operands, value, stays_complex or name in ("complex", "as_complex", "wofz"))
        return self._made[key]

    def numbers(self, values: Any) -> Term:
        """A column, or a constant if all rows agree."""
        values = np.atleast_1d(np.asarray(values, dtype=float))
        if (values == values[0]).all():
            return self.make("constant", value=float(values[0]))
        return self.make("column", value=values)

    def replaced(self, root: Term, replacement: Callable[[Term], Term | None]) -> Term:
        """With another term in place of each for which `replacement` has one."""
        new: dict[Term, Term] = {}
        for term in bottom_up(root):
            new[term] = replacement(term) or self.make(
                term.name, *map(new.__getitem__, term.operands), value=term.value
            )
        return new[root]


def bottom_up(*roots: Term) -> Iterator[Term]:
    """Each term once, after its operands."""
    seen = set[Term]()
    for root in roots:
        stack = [] if root in seen else [(root, iter(root.operands))]
        seen.add(root)
        while stack:
            operand = next((operand for operand in stack[-1][1] if operand not in seen), None)
            if operand is None:
                yield stack.pop()[0]
            else:
                seen.add(operand)
                stack.append((operand, iter(operand.operands)))


def always_needed(root: Term) -> set[Term]:
    """The terms that some row needs, whatever the parameters are."""
    needed = {root}
    for term in reversed(list(bottom_up(root))):
        if term in needed:
            needed.update(term.operands[:1] if term.name == "where" else term.operands)
    return needed
