"""Compares a traced ODE with the plain function. Both are integrated tightly, whatever the function asks for."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._curve import Curve
from .agreement import DISAGREES, NO_LIMIT, NOISY_RUNS, Evaluation, evaluate, value_of
from .graph import Untraceable
from .ode import Ode
from .substitution import Substitution
from .terms import Term, bottom_up
from .tight import ABSOLUTE, Integration, Rates, TightLibrary, Unfinished

#: How far the two may differ, as a share of a row's value, and of the largest value or datum.
OF_THE_ROW, OF_THE_LARGEST = 1e-7, 1e-8
#: They may also differ by what tolerances that are this many times as loose can do, as where a system is chaotic.
LOOSE = 1e4


def with_tight_integrators(curve: Curve, most_calls: int) -> Curve:
    """It has no values where an integration fails, or calls the rates more than `most_calls` times."""
    function = Substitution(TightLibrary(most_calls)).of_model(curve.function)
    return replace(curve, function=function, _last=(b"", None))


def in_floats(roots: list[Term], states: list[Term], point: Any, row: int) -> Rates:
    """Terms as a function of the time and the states, in the run of one row."""
    values, varying = dict[Term, Any](), dict[Term, None]()
    for term in bottom_up(*roots):
        if term.name in ("state", "time") or any(operand in varying for operand in term.operands):
            varying[term] = None
        elif term.name == "column":
            values[term] = term.value[row]
        else:
            values[term] = value_of(term, [values[operand] for operand in term.operands], point)
    steps = [term for term in varying if term.name != "state"]

    def compute(time: Any, state_values: Any) -> Any:
        values.update(zip(states, state_values, strict=True))
        for term in steps:
            values[term] = value_of(term, [values[each] for each in term.operands], point) if term.operands else time
        return [values[root] for root in roots]

    return compute


def integrated(ode: Ode, point: Any, most_calls: int, looseness: float = 1.0) -> tuple[Any, Any]:
    """Each state in each row, and its absolute tolerance there."""
    states, (initial, rates) = list(ode.states), map(list, zip(*ode.states.values(), strict=True))
    values, tolerances = np.zeros((2, len(states), len(ode.times)))
    for run in np.unique(ode.runs):
        rows = np.flatnonzero(ode.runs == run)
        times = np.unique(np.append(ode.times[rows], ode.start))
        at_start = in_floats(initial, [], point, rows[0])(ode.start, [])
        integration = Integration(
            in_floats(rates, states, point, rows[0]), at_start, times, ode.longest_step, most_calls
        )
        values[:, rows] = integration.states_at(times, looseness)[np.searchsorted(times, ode.times[rows])].T
        tolerances[:, rows] = ABSOLUTE * looseness * integration.sizes[:, None]
    return values, tolerances


def passes_an_infinity(root: Term, point: Any, states: dict[Term, Any], found: Evaluation) -> bool:
    """As `1/(1 + 1/y)` does where a state is zero. An infinity in a branch that its row does not take is harmless."""
    undefined = {
        term: np.where(rows, np.nan, evaluate(term, point, given=states).values)
        for term, rows in found.infinities.items()
    }
    values = evaluate(root, point, given=states | undefined).values
    return bool((np.isfinite(found.values) & ~np.isfinite(values)).any())


def check_ode(root: Term, ode: Ode, curve: Curve, point: Any, most_calls: int) -> bool:
    """Refuses a formula whose values are not those of `curve`. It is false if they cannot be compared at this point."""
    expected = curve.values_or_nan(point)
    if not (is_compared := np.isfinite(expected)).any():
        return False

    def by_state(values: Any) -> dict[Term, Any]:
        return dict(zip(ode.states, values, strict=True))

    try:
        with np.errstate(all="ignore"):
            states = integrated(ode, point, most_calls)[0]
            found = evaluate(root, point, given=by_state(states))
            if is_compared.all() and passes_an_infinity(root, point, by_state(states), found):
                raise Untraceable(NO_LIMIT)
            is_compared &= np.isfinite(found.values) | (not found.has_overflowed)
            largest = np.max(abs(expected), initial=np.max(abs(curve.y)), where=is_compared)
            error, allowed = abs(found.values - expected), OF_THE_ROW * abs(expected) + OF_THE_LARGEST * largest
            if np.all(error <= allowed, where=is_compared):
                return True
            loose, tolerances = integrated(ode, point, most_calls, LOOSE)
            # An error may pass through zero, so each row is allowed the largest so far.
            order, errors = np.argsort(ode.times), np.zeros_like(states)
            errors[:, order] = np.maximum.accumulate((abs(loose - states) + tolerances)[:, order], axis=1)
            for noise in map(np.random.default_rng, range(NOISY_RUNS)):
                shift = errors * noise.choice([-1, 1], states.shape)
                for moved in (states + shift, states - shift):
                    values = evaluate(root, point, given=by_state(moved)).values
                    is_compared &= np.isfinite(values) == np.isfinite(found.values)
                    allowed = np.fmax(allowed, abs(values - found.values))
    except Unfinished:
        return False
    if not np.all(error <= allowed, where=is_compared):
        raise Untraceable(DISAGREES)
    return True
