"""SciPy's integrators at tolerances so tight that their answer can stand for the exact solution."""

import builtins
import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

#: The relative tolerance, and the absolute one as a share of a state's size.
RELATIVE, ABSOLUTE = 1e-11, 1e-12
#: A first pass finds the size of each state. Its tolerances are this many times as loose.
ROUGH = 1e6
#: So that no pulse is stepped over, an integration has at least this many steps, or up to so many if the user asks.
FEWEST_STEPS, MOST_FORCED_STEPS = 100, 10_000
#: An integration is given up after this many calls of the rates, beside those of its forced steps.
TRIAL_CALLS, BEST_FIT_CALLS, CALLS_OF_A_STEP = 10_000, 300_000, 3
SUCCESS = "Integration successful."

#: The derivatives of the states, from the time and the states.
Rates = Callable[[Any, Any], Any]


class Unfinished(Exception):
    """The integrator has failed or taken too long, as it does where a solution escapes to infinity."""


def is_integrator(function: Any) -> bool:
    module = sys.modules.get("scipy.integrate")
    return module is not None and (function is module.odeint or function is module.solve_ivp)


def by_name(integrator: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a call. The further options of `solve_ivp` are among them."""
    named = dict(inspect.signature(integrator).bind(*arguments, **keywords).arguments)
    options: dict[str, Any] = named.pop("options", {})
    return named | options


def rates_of(named: dict[str, Any]) -> Rates:
    """The user's function, called as its integrator would call it."""
    more = () if named.get("args") is None else named["args"]
    if "fun" in named:
        return lambda t, y: named["fun"](t, y[:, None] if named.get("vectorized") else y, *more)
    return lambda t, y: named["func"](t, y, *more) if named.get("tfirst") else named["func"](y, t, *more)


def longest_step_of(named: dict[str, Any]) -> float:
    return float(named.get("hmax") or named.get("max_step") or np.inf)


class Integration:
    """One initial value problem, with the tolerances that suit the sizes of its states."""

    def __init__(self, rates: Rates, initial: Any, span: Any, longest_step: float, most_calls: int) -> None:
        self.rates, self.initial = rates, np.array(initial, dtype=float).ravel()
        length = abs(float(span[-1]) - float(span[0]))
        steps = float(np.clip(length / longest_step, FEWEST_STEPS, MOST_FORCED_STEPS))
        self.step, self.most_calls = length / steps or np.inf, most_calls + int(CALLS_OF_A_STEP * steps)
        at_start = abs(self.initial)
        self.sizes = np.where(at_start > 0, at_start, at_start.max() or 1.0)
        peaks = abs(self.states_at(np.linspace(span[0], span[-1], FEWEST_STEPS), ROUGH)).max(axis=0)
        self.sizes = np.where((at_start == 0) & (peaks > 0), peaks, self.sizes)

    def counted(self, function: Callable[..., Any]) -> Callable[..., Any]:
        calls = 0

        def call(*arguments: Any) -> Any:
            nonlocal calls
            if (calls := calls + 1) > self.most_calls:
                raise Unfinished
            return function(*arguments)

        return call

    def states_at(self, times: Any, looseness: float = 1.0) -> Any:
        """A row for each time. The first time is the start."""
        rates = self.counted(lambda t, y: np.broadcast_to(np.asarray(self.rates(t, y), float).ravel(), y.shape))
        return self.odeint({"func": rates, "y0": self.initial, "t": times, "tfirst": True}, looseness)[0]

    def odeint(self, named: dict[str, Any], looseness: float = 1.0) -> tuple[Any, Any]:
        kept = {name: named[name] for name in ("func", "y0", "t", "args", "tfirst") if name in named}
        states, report = sys.modules["scipy.integrate"].odeint(
            **kept, **self._tolerances(looseness), hmax=self.step, mxstep=self.most_calls, full_output=True
        )
        # With nothing to integrate, it has another message.
        if report["message"] != SUCCESS and np.ptp(named["t"]) > 0 or not np.isfinite(states).all():
            raise Unfinished
        return states, report

    def solve_ivp(self, named: dict[str, Any]) -> Any:
        names = ("fun", "t_span", "y0", "t_eval", "dense_output", "events", "vectorized", "args")
        kept = {name: named[name] for name in names if name in named}
        result = sys.modules["scipy.integrate"].solve_ivp(
            **kept, **self._tolerances(1.0), method="LSODA", max_step=self.step
        )
        if not result.success:
            raise Unfinished
        return result

    def _tolerances(self, looseness: float) -> dict[str, Any]:
        return {"rtol": RELATIVE * looseness, "atol": ABSOLUTE * looseness * self.sizes}


def call_tightly(named: dict[str, Any], most_calls: int) -> Any:
    """What `odeint` or `solve_ivp` returns for these arguments, whatever method and tolerances they ask for."""
    span = np.asarray(named["t" if "func" in named else "t_span"], dtype=float)
    integration = Integration(rates_of(named), named["y0"], span, longest_step_of(named), most_calls)
    if "fun" in named:
        return integration.solve_ivp(named | {"fun": integration.counted(named["fun"])})
    states, report = integration.odeint(named | {"func": integration.counted(named["func"])})
    return (states, report) if named.get("full_output") else states


class TightLibrary:
    """For a copy of a function that takes plain numbers, and in which only the integrators are replaced."""

    def __init__(self, most_calls: int) -> None:
        self.most_calls, self.builtins = most_calls, vars(builtins)

    def function(self, original: Any) -> Any:
        return functools.partial(self._integrate, original) if is_integrator(original) else original

    def _integrate(self, integrator: Any, /, *arguments: Any, **keywords: Any) -> Any:
        return call_tightly(by_name(integrator, arguments, keywords), self.most_calls)

    def data(self, value: Any) -> Any:
        return value

    def class_(self, value: type) -> Any:
        return value

    def distribution(self, value: Any) -> None:
        return None

    def vectorize(self, pyfunc: Any, otypes: Any = None, *, excluded: Any = None) -> Any:
        return np.vectorize(pyfunc, otypes, excluded=excluded)
