"""Turns a NumPy function into a formula, by calling it with stand-ins for its parameters.

| Step | Files |
|---|---|
| Record each number that the function computes | graph, array, elementwise, functions, linear, special, distributions |
| Let its `float`, `math` and `np.array` take stand-ins | substitution, library |
| Follow its `if` both ways | branches |
| Join the rows into one formula, and write it | rows, terms, simplify, ranges, infinities, text |
| Compare that with plain calls | agreement |
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._curve import Curve
from .agreement import agrees, evaluate, solver_agrees
from .array import Traced, lift
from .branches import Explorer
from .graph import CONSTANT, PARAMETER, Abandoned, Graph, Untraceable
from .library import Library
from .rows import Rows
from .simplify import Simplifier
from .substitution import Substitution
from .terms import Term, Terms
from .text import Text

__all__ = ["Formula", "Untraceable", "trace"]

#: The formula is compared with the function at this many points: fewer if that would be more values than this.
MOST_POINTS, FEWEST_POINTS, CHECKED_VALUES = 32, 6, 500_000
CONFIRMED_ROWS = 50
NO_LIMIT = "it divides by zero or takes log(0) and goes on, where its formula has no value"
DISAGREES = "on plain numbers it gives other values; is it random, or does it keep or change anything between calls?"
CATCHES = "it catches exceptions, and so may go on where a formula is undefined"


class TooManyWays(Untraceable):
    """Other stand-ins would meet the same limit."""


@dataclass(frozen=True)
class Formula:
    curve: Curve
    #: The function's values, and the text for them after any whitening by a covariance matrix.
    root: Term
    text: Text
    #: The lower bounds, less the values at which the function is NaN.
    low: Any

    def check(self, points: Any, takes_limits: bool = True) -> None:
        """Where NumPy gets through an infinity to a value, the solver must have found that limit."""
        size, confirmed = float(np.max(abs(self.curve.y))), set[tuple[Term, ...]]([()])
        for point in points:
            found, expected = evaluate(self.root, point), self.curve.values_or_nan(point)
            if not agrees(self.root, point, found, expected, size):
                raise Untraceable(DISAGREES)
            if takes_limits and np.isfinite(expected).all() and tuple(found.infinities) not in confirmed:
                confirmed.add(tuple(found.infinities))
                rows = np.flatnonzero(sum(found.infinities.values(), np.zeros(len(expected))))[:CONFIRMED_ROWS]
                if len(rows) and not solver_agrees(Text(self.root, len(expected)), point, rows, expected):
                    raise Untraceable(NO_LIMIT)

    def overflows_at(self, point: Any) -> bool:
        """Then floats may fail to give a value that the formula has."""
        return evaluate(self.root, point).has_overflowed


def trace(curve: Curve, deadline: float) -> Formula:
    """Plain arrays come first, since any code takes them. They cannot be assigned a parameter, as stand-ins can."""
    try:
        return attempt(curve, deadline, is_writable=False)
    except TooManyWays:
        raise
    except Untraceable:
        return attempt(curve, deadline, is_writable=True)


def attempt(curve: Curve, deadline: float, is_writable: bool) -> Formula:
    graph, terms = Graph(deadline), Terms()
    library = Library(graph, is_writable)
    has_except_clause, refusals = False, list[str]()

    def run() -> Any:
        nonlocal has_except_clause
        substitution, graph.refusal = Substitution(library), None
        parameters = [Traced(graph, graph.leaf(PARAMETER, i)) for i in range(len(curve.start))]
        try:
            value = lift(graph, substitution.of_model(curve.function)(library.data(curve.fresh_x()), *parameters))
            rows = np.broadcast_to(value.whole, curve.shape).ravel()
            if value.kind == "c":
                graph.refuse("its values may be complex")
        except MemoryError:
            raise
        except Exception as error:
            if graph.refusal is None and substitution.has_raised(error):
                return np.full(curve.y.size, graph.leaf(CONSTANT, np.nan))
            graph.refusal = graph.refusal or f"it may raise {type(error).__name__}: {error}"
        has_except_clause |= substitution.has_except_clause
        if graph.refusal is None:
            return rows
        refusals.append(graph.refusal)
        return np.full(curve.y.size, graph.unknown(graph.refusal))

    try:
        with np.errstate(all="ignore"):
            elements = Explorer(graph, run).rows()
        rows, simplifier = Rows(graph, terms), Simplifier(terms, curve.low, curve.high)
        root = stated = simplifier.formula(rows.term(elements))
        if has_except_clause and not simplifier.range(root).is_total:
            raise Untraceable(CATCHES)
        if curve.whitening is not None:
            stated = simplifier.formula(rows.term(lift(graph, curve.whitening @ Traced(graph, elements)).elements))
        formula = Formula(curve, root, Text(stated, curve.y.size), simplifier.low)
    except Abandoned as limit:
        # A call that fails for some of a loop's points makes all of its rows depend on each other.
        raise Untraceable(refusals[0]) if refusals else TooManyWays(str(limit)) from None
    except RecursionError:
        raise Untraceable("its formula is too deeply nested") from None
    count = min(max(CHECKED_VALUES // curve.y.size, FEWEST_POINTS), MOST_POINTS)
    formula.check(curve.spread(count, formula.low, curve.high))
    return formula
