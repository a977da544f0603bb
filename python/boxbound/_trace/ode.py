"""Makes one ODE of the systems that a function integrates, with one time for each row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .graph import Graph, Untraceable
from .integrators import KEEPS_VALUES, System
from .rows import Rows
from .simplify import Simplifier
from .terms import Term, bottom_up

MOST_STATES = 32
SEVERAL_TIMES = "one of its values needs the solution of an ODE at several times, as a difference or a maximum does"


@dataclass(frozen=True)
class Ode:
    #: The initial value and the rate of each state. Their columns are constant within a run.
    states: dict[Term, tuple[Term, Term]]
    start: float
    #: The time of each row, and its run. Each run is integrated by itself.
    times: Any
    runs: Any
    #: For a numerical check; see `System`.
    longest_step: float

    def terms(self) -> list[Term]:
        return [term for pair in self.states.values() for term in pair]


def rows_that_use(root: Term, count: int) -> dict[Term, Any]:
    """For each term, the rows in which it is more than a filler."""
    used = {root: np.ones(count, bool)}
    for term in reversed(list(bottom_up(root))):
        for place, operand in enumerate(term.operands):
            is_own = term.operands[place - 1].value == 1 if term.name == "rows" and place % 2 else True
            used[operand] = used.get(operand, False) | used[term] & is_own
    return used


class OdeBuilder:
    """Systems of one size become runs of one ODE if no row needs two. Otherwise their states are stacked."""

    def __init__(self, graph: Graph, simplifier: Simplifier, systems: list[System], rows: int) -> None:
        self.graph, self.simplifier, self.terms = graph, simplifier, simplifier.terms
        self.systems, self.rows = systems, rows
        #: For each state, by its number: its system, its start and its initial value.
        self.owners = np.repeat(np.arange(len(systems)), [len(system.initial) for system in systems])
        self.starts = np.array([system.start for system in systems])[self.owners]
        self.initial = np.concatenate([system.initial for system in systems])

    def build(self, root: Term) -> tuple[Term, Ode | None]:
        """The formula with states in place of solutions, and their ODE if it has any."""
        if any(term.name in ("state", "time") for term in bottom_up(root)):
            raise Untraceable(KEEPS_VALUES)
        root = self.terms.replaced(root, self._initial_value)
        uses = {term: rows for term, rows in rows_that_use(root, self.rows).items() if term.name == "solution"}
        if not uses:
            return self.simplifier.formula(root), None
        times = self._one_for_each_row({term: self._operands(term)[1] for term in uses}, uses)
        if times is None:
            raise Untraceable(SEVERAL_TIMES)
        owners = {term: self.owners[self._operands(term)[0]] for term in uses}
        used = np.unique(np.concatenate([owners[term][rows] for term, rows in uses.items()]))
        systems = [self.systems[i] for i in used]
        span = min(system.start for system in systems), float(times.max())
        runs = self._one_for_each_row(owners, uses)
        if runs is not None and len({len(system.initial) for system in systems}) == 1:
            runs, groups = np.searchsorted(used, runs), [systems]
        else:
            runs, groups = np.zeros(self.rows, int), [[system] for system in systems]
        equations, indices = dict[Term, tuple[Term, Term]](), np.zeros(len(self.owners), int)
        for group in groups:
            for system in group:
                indices[system.first :][: len(system.initial)] = len(equations) + np.arange(len(system.initial))
            equations |= self._equations(group, runs, len(equations), span)
        states = {term: self._picked(indices[self._operands(term)[0]], rows) for term, rows in uses.items()}
        root = self.simplifier.formula(self.terms.replaced(root, states.get))
        longest_step = min(system.longest_step for system in systems)
        return root, Ode(self._needed(root, equations), span[0], times, runs, longest_step)

    def _operands(self, solution: Term) -> tuple[Any, Any]:
        """The number of the state in each row, and the time."""
        numbers, times = (np.broadcast_to(operand.value, self.rows) for operand in solution.operands)
        return numbers.astype(int), times

    def _initial_value(self, term: Term) -> Term | None:
        """So that `y / y[0]` needs only one time."""
        if term.name != "solution":
            return None
        numbers, times = self._operands(term)
        return (
            Rows(self.graph, self.terms).term(self.initial[numbers]) if (times == self.starts[numbers]).all() else None
        )

    def _one_for_each_row(self, values: dict[Term, Any], uses: dict[Term, Any]) -> Any:
        """The value on which all solutions in a row agree, or None. A row without a solution gets the least."""
        joined = np.full(self.rows, np.nan)
        for term, rows in uses.items():
            if (rows & ~np.isnan(joined) & (joined != values[term])).any():
                return None
            joined[rows] = values[term][rows]
        return np.where(np.isnan(joined), np.nanmin(joined), joined)

    def _equations(
        self, group: list[System], runs: Any, first: int, span: tuple[float, float]
    ) -> dict[Term, tuple[Term, Term]]:
        """For systems of one size, of which each is a run. Their states get the indices from `first` on."""
        terms, time = self.terms, self.terms.make("time", value=span)

        def placed(term: Term) -> Term | None:
            if term.name == "column":
                return terms.numbers(term.value[runs])
            if term.name == "state":
                return terms.make("state", value=first + term.value)
            return time if term.name == "time" else None

        def joined(elements: Any) -> Term:
            return terms.replaced(Rows(self.graph, terms).term(elements), placed)

        initial, rates = np.array([each.initial for each in group]), np.array([each.rates for each in group])
        # A system that starts later than the others keeps its initial values until then.
        is_waiting = terms.make("less", time, terms.numbers(np.array([each.start for each in group])[runs]))
        is_late, equations = any(each.start > span[0] for each in group), {}
        for k in range(initial.shape[1]):
            rate = joined(rates[:, k])
            rate = terms.make("where", is_waiting, terms.numbers(0), rate) if is_late else rate
            equations[terms.make("state", value=first + k)] = joined(initial[:, k]), rate
        return equations

    def _picked(self, indices: Any, rows: Any) -> Term:
        """The state of each row's own index. Only `rows` matter."""
        indices = np.where(rows, indices, indices[np.argmax(rows)])
        pairs = [(self.terms.numbers(indices == i), self.terms.make("state", value=int(i))) for i in np.unique(indices)]
        return self.terms.make("rows", *(term for pair in pairs for term in pair))

    def _needed(self, root: Term, equations: dict[Term, tuple[Term, Term]]) -> dict[Term, tuple[Term, Term]]:
        """The simplified equations of the states that affect the formula."""
        needed, waiting = dict[Term, tuple[Term, Term]](), [root]
        while waiting:
            for state in bottom_up(waiting.pop()):
                if state.name == "state" and state not in needed:
                    initial, rate = map(self.simplifier.formula, equations[state])
                    needed[state] = initial, rate
                    waiting.append(rate)
        if len(needed) > MOST_STATES:
            raise Untraceable(f"its ODEs have {len(needed)} states, and a proof can have {MOST_STATES}")
        return {state: needed[state] for state in equations if state in needed}
