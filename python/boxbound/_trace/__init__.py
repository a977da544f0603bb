"""Turns a NumPy function into a formula, by calling it with stand-ins for its parameters.

| Step | Files |
|---|---|
| Record each number that the function computes | graph, array, elementwise, functions, linear, special, distributions |
| Let its `float`, `math` and `np.array` take stand-ins | substitution, library |
| Follow its `if` both ways | branches |
| Follow `odeint` and `solve_ivp` into the rates of an ODE | integrators, reports, ode |
| Join the rows into one formula, and write it | rows, terms, simplify, ranges, infinities, text |
| Compare that with plain calls | agreement, ode_agreement, tight |
"""

import contextlib
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._curve import Curve
from .agreement import DISAGREES, NO_LIMIT, agrees, evaluate, solver_agrees
from .array import Traced, lift
from .branches import Explorer
from .graph import CONSTANT, PARAMETER, Abandoned, Graph, Untraceable
from .library import Library
from .ode import Ode, OdeBuilder
from .ode_agreement import check_ode, with_tight_integrators
from .rows import Rows
from .simplify import Simplifier
from .substitution import Substitution
from .terms import Term, Terms
from .text import Text
from .tight import BEST_FIT_CALLS, TRIAL_CALLS

__all__ = ["Formula", "Untraceable", "trace"]

#: The formula is compared with the function at this many points: fewer if that would be more values than this.
MOST_POINTS, FEWEST_POINTS, CHECKED_VALUES = 32, 6, 500_000
CONFIRMED_ROWS = 50
CORRELATED_ODE = "a covariance matrix mixes the values of its ODE at different times"
CATCHES = "it catches exceptions, and so may go on where a formula is undefined"


class TooManyWays(Untraceable):
    """Other stand-ins would meet the same limit."""


@dataclass(frozen=True)
class Formula:
    #: If the function calls an integrator, this has a copy of it with tight tolerances.
    curve: Curve
    #: The same for trial points. It gives up sooner on an integration.
    trial_curve: Curve
    #: The function's values, and the text for them after any whitening by a covariance matrix.
    root: Term
    text: Text
    #: The lower bounds, less the values at which the function is NaN.
    low: Any
    ode: Ode | None

    def check_best(self, point: Any) -> None:
        """The best point may lie on a pole, to which the solver has only come close."""
        if not self.ode:
            self.check([point], takes_limits=False)
        elif not check_ode(self.root, self.ode, self.curve, point, BEST_FIT_CALLS):
            raise Untraceable(
                "at the best fit of its formula, SciPy cannot integrate its ODE closely enough to compare"
            )

    def check(self, points: Any, takes_limits: bool = True) -> None:
        """Where NumPy gets through an infinity to a value, the solver must have found that limit."""
        if self.ode:
            for point in points:
                check_ode(self.root, self.ode, self.trial_curve, point, TRIAL_CALLS)
            return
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
        return not self.ode and evaluate(self.root, point).has_overflowed


def trace(curve: Curve, deadline: float) -> Formula:
    """Plain arrays come first, since any code takes them. They cannot be assigned a parameter, as stand-ins can."""
    try:
        return attempt(curve, deadline, is_writable=False)
    except TooManyWays:
        raise
    except Untraceable:
        pass
    try:
        return attempt(curve, deadline, is_writable=True)
    except Untraceable as why:
        # Stand-ins for the columns of a table lack most methods of pandas, such as those that find its groups.
        if hasattr(curve.x, "iloc") and not isinstance(why, TooManyWays):
            with contextlib.suppress(Untraceable):
                return attempt(curve, deadline, is_writable=True, keeps_x=True)
        raise


def attempt(curve: Curve, deadline: float, is_writable: bool, keeps_x: bool = False) -> Formula:
    graph, terms = Graph(deadline), Terms()
    library = Library(graph, is_writable)
    has_except_clause, refusals = False, list[str]()

    def run() -> Any:
        nonlocal has_except_clause
        substitution, graph.refusal = Substitution(library), None
        parameters = [Traced(graph, graph.leaf(PARAMETER, i)) for i in range(len(curve.start))]
        try:
            x = curve.fresh_x() if keeps_x else library.data(curve.fresh_x())
            value = lift(graph, substitution.of_model(curve.function)(x, *parameters))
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
        rows, simplifier = Rows(graph, terms), Simplifier(terms, curve.low, curve.high, curve.is_integer)
        root, ode = simplifier.formula(rows.term(elements)), None
        if systems := list(library.integrators.systems.values()):
            root, ode = OdeBuilder(graph, simplifier, systems, curve.y.size).build(root)
        stated, parts = root, [root, *(ode.terms() if ode else ())]
        if has_except_clause and not all(simplifier.range(part).is_total for part in parts):
            raise Untraceable(CATCHES)
        if curve.whitening is not None:
            if ode:
                raise Untraceable(CORRELATED_ODE)
            stated = simplifier.formula(rows.term(lift(graph, curve.whitening @ Traced(graph, elements)).elements))
        formula = Formula(curve, curve, root, Text(stated, curve.y.size, ode), simplifier.low, ode)
    except Abandoned as limit:
        # A call that fails for some of a loop's points makes all of its rows depend on each other.
        raise Untraceable(refusals[0]) if refusals else TooManyWays(str(limit)) from None
    except RecursionError:
        raise Untraceable("its formula is too deeply nested") from None
    if library.integrators.were_called:
        patient, hasty = (with_tight_integrators(curve, calls) for calls in (BEST_FIT_CALLS, TRIAL_CALLS))
        formula = replace(formula, curve=patient, trial_curve=hasty if ode else patient)
    count = FEWEST_POINTS if ode else min(max(CHECKED_VALUES // curve.y.size, FEWEST_POINTS), MOST_POINTS)
    points = curve.spread(count, formula.low, curve.high)
    # To compare an ODE at one point may take a second.
    formula.check(point for i, point in enumerate(points) if not (ode and i and time.monotonic() > deadline))
    return formula
