"""`odeint` and `solve_ivp` on stand-ins. They trace the rates, and return elements of the exact solution."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .array import Traced, holds_traced, is_same, lift, plain
from .branches import Explorer
from .graph import PARAMETER, SOLUTION, STATE, TIME, UNKNOWN, Graph, Untraceable
from .reports import Report, Steps
from .tight import BEST_FIT_CALLS, SUCCESS, Rates, Unfinished, by_name, call_tightly, longest_step_of, rates_of

KEEPS_VALUES = "the rates of its ODE keep or change something between calls, or are random"
REACHED_THE_END = "The solver successfully reached the end of the integration interval."


@dataclass(frozen=True, eq=False)
class System:
    """An initial value problem, with an element for each state in `initial` and in `rates`."""

    initial: Any
    rates: Any
    start: float
    #: The states of all systems are numbered in one sequence. This is the number of its first.
    first: int
    #: The user's limit. It is no part of the problem, but tells a numerical check how short a pulse may be.
    longest_step: float


class Integrators:
    """Collects the systems that a function integrates. Calls that differ only in their times share one."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.were_called = graph, False
        self.systems: dict[tuple[bytes, float], System] = {}
        self._is_within_rates = False

    def call(self, integrator: Any, /, *arguments: Any, **keywords: Any) -> Any:
        """A system without parameters is integrated on plain numbers, whatever its rates do."""
        named = {name: plain(value) for name, value in by_name(integrator, arguments, keywords).items()}
        graph, earlier, self.were_called = self.graph, self.graph.refusal, True
        if self._is_within_rates:
            graph.refuse("it integrates another")
        try:
            system, result = self._odeint(named) if "func" in named else self._solve_ivp(named)
        except Untraceable as why:
            graph.refusal = earlier
            numbers = self._on_plain_numbers(named)
            return graph.refuse(str(why)) if numbers is None else numbers
        is_fixed = not graph.reaches(np.append(system.initial, system.rates), PARAMETER)
        numbers = self._on_plain_numbers(named) if is_fixed else None
        return result if numbers is None else numbers

    def _on_plain_numbers(self, named: dict[str, Any]) -> Any:
        """None if the integration fails, or meets a parameter."""
        if holds_traced(list(named.values())):
            return None
        graph = self.graph
        earlier, decide = graph.refusal, graph.decide
        graph.refusal, graph.decide = None, lambda _: graph.refuse("it tests a parameter")
        try:
            numbers = call_tightly(named, BEST_FIT_CALLS)
            return numbers if graph.refusal is None else None
        except (Untraceable, Unfinished, ArithmeticError, TypeError, ValueError):
            return None
        finally:
            graph.refusal, graph.decide = earlier, decide

    def _odeint(self, named: dict[str, Any]) -> tuple[System, Any]:
        times = self._times(named["t"])
        system = self._system(named, times)
        states = self._solution(system, times).T
        return system, (states, Report(self.graph, message=SUCCESS)) if named.get("full_output") else states

    def _solve_ivp(self, named: dict[str, Any]) -> tuple[System, Any]:
        if (events := named.get("events")) is not None and (callable(events) or len(events)):
            self.graph.refuse("it gives `solve_ivp` events")
        span = self._times(named["t_span"])
        system = self._system(named, span)

        def dense(t: Any) -> Traced:
            times = self._times(t)
            if (times < span[0]).any() or (times > span[-1]).any():
                self.graph.refuse("it extrapolates the solution of an ODE beyond `t_span`")
            return self._solution(system, times)

        if named.get("t_eval") is None:
            t: Any = Steps(lift(self.graph, span))
            y: Any = Steps(dense(span))
        else:
            t = self._times(named["t_eval"])
            y = dense(t)
        status = {"success": True, "status": 0, "message": REACHED_THE_END, "t_events": None, "y_events": None}
        return system, Report(self.graph, t=t, y=y, sol=dense if named.get("dense_output") else None, **status)

    def _times(self, times: Any) -> Any:
        if holds_traced(times := plain(times)):
            self.graph.refuse("the times of its ODE depend on a parameter")
        times = np.array(times, dtype=float)
        return times if np.isfinite(times).all() else self.graph.refuse("a time of its ODE is not finite")

    def _system(self, named: dict[str, Any], times: Any) -> System:
        graph, values = self.graph, lift(self.graph, named["y0"])
        initial = np.array(values.whole).ravel()
        if (np.diff(times) < 0).any():
            graph.refuse("it integrates an ODE backward in time")
        if values.kind == "c":
            graph.refuse("the states of its ODE are complex")
        if graph.reaches(initial, SOLUTION):
            graph.refuse("it starts an integration from the result of another")
        if graph.reaches(initial, STATE) or graph.reaches(initial, TIME):
            graph.refuse(KEEPS_VALUES)
        rates = self._traced(rates_of(named), len(initial))
        if graph.reaches(rates, SOLUTION):
            graph.refuse("the rates of its ODE use the result of another integration")
        start, first = float(times[0]), sum(len(system.initial) for system in self.systems.values())
        key = graph.digest[np.append(initial, rates)].tobytes(), start
        return self.systems.setdefault(key, System(initial, rates, start, first, longest_step_of(named)))

    def _traced(self, rates: Rates, count: int) -> Any:
        """The element of each rate, with the branches in it. It is traced twice, to see that it is a function."""
        graph, earlier, self._is_within_rates = self.graph, self.graph.refusal, True
        try:
            once, again = (Explorer(graph, lambda: self._call_rates(rates, count)).rows() for _ in range(2))
        finally:
            graph.refusal, self._is_within_rates = earlier, False
        if (graph.code[once] == UNKNOWN).all():
            graph.refuse(graph.reasons[int(graph.value[once[0]])])
        return once if is_same(graph, once, again) else graph.refuse(KEEPS_VALUES)

    def _call_rates(self, rates: Rates, count: int) -> Any:
        """A way through the rates that cannot be followed does harm only if the bounds allow it."""
        graph, self.graph.refusal = self.graph, None
        states = np.array([graph.leaf(STATE, k) for k in range(count)])
        given = Traced(graph, states.copy())
        try:
            value = lift(graph, rates(Traced(graph, graph.leaf(TIME, 0)), given))
            elements = np.broadcast_to(np.ravel(value.whole), count).copy()
            if value.kind == "c":
                graph.refuse("its values may be complex")
            if not is_same(graph, given.elements, states):
                graph.refuse("it changes the states in place")
        except MemoryError:
            raise
        except Exception as error:
            graph.refusal = graph.refusal or f"it may raise {type(error).__name__}: {error}"
        if graph.refusal is None:
            return elements
        return np.full(count, graph.unknown(f"in the rates of its ODE, {graph.refusal}"))

    def _solution(self, system: System, times: Any) -> Traced:
        """The states lie along the first axis."""
        numbers = system.first + np.arange(len(system.initial)).reshape(-1, *[1] * times.ndim)
        return Traced(self.graph, self.graph.apply("solution", *map(self.graph.constants, (numbers, times))))
