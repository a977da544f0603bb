"""Writes a formula as the definitions and columns of a fit."""

from typing import Any

import numpy as np

from .infinities import passing_infinity, pole_of, values_in
from .ode import Ode
from .operations import CONDITIONS, OPERATIONS
from .terms import Term, always_needed, bottom_up

#: This is undefined everywhere. A constant that is undefined would be refused.
UNDEFINED = "log(-1 - p0^2)"
TIME_COLUMN, RUN_COLUMN = "t", "run"


class Text:
    """Parameters are `p0`, `p1` and so on. `value` is the name of the whole formula, and `ode` any such table."""

    def __init__(self, root: Term, rows: int, ode: Ode | None = None) -> None:
        self.rows, roots = rows, [root, *(ode.terms() if ode else ())]
        self.definitions: dict[str, str] = {}
        self.columns: dict[str, Any] = {}
        self._names: dict[Term, str] = {}
        self._needed = set[Term]().union(*map(always_needed, roots))
        self._with_states = set[Term]()
        #: The terms that a zero cell may make zero, and those that it may make infinite.
        self._with_zeros, self._infinite = set[Term](), set[Term]()
        self._under_poles = set[Term | None]()
        for term in reversed(list(bottom_up(*roots))):
            self._under_poles.update(values_in(term) if term in self._under_poles else [pole_of(term)])
        for term in bottom_up(*roots):
            self._note_zeros(term)
            if term.name in ("state", "time") or self._with_states.intersection(term.operands):
                self._with_states.add(term)
            # Conditions are written where they are used, and leaves only if they are.
            if term.operands and term.name not in CONDITIONS:
                self._names[term] = self._write(term)
        self.value = self._name(root)
        self.ode = self._table(ode) if ode else {}

    def _table(self, ode: Ode) -> dict[str, Any]:
        states = {
            self._name(state): {"initial": self._name(initial), "rate": self._name(rate)}
            for state, (initial, rate) in ode.states.items()
        }
        table = {"time": TIME_COLUMN, "start": ode.start, "states": states}
        self.columns[TIME_COLUMN] = ode.times
        if np.ptp(ode.runs):
            table["experiment"], self.columns[RUN_COLUMN] = RUN_COLUMN, ode.runs
        return table

    def _note_zeros(self, term: Term) -> None:
        values, is_leaf = values_in(term), term.name in ("constant", "column")
        if is_leaf and not np.all(term.value) or term.name != "add" and self._with_zeros.intersection(values):
            self._with_zeros.add(term)
        is_infinite = is_leaf and np.isinf(term.value).any() or pole_of(term) in self._with_zeros
        if is_infinite or self._infinite.intersection(passing_infinity(term)):
            self._infinite.add(term)

    def _name(self, term: Term) -> str:
        if term not in self._names:
            self._names[term] = self._write(term)
        return self._names[term]

    def _define(self, formula: str) -> str:
        name = f"step{len(self.definitions)}"
        self.definitions[name] = formula
        return name

    def _column(self, values: Any) -> str:
        name = f"x{len(self.columns)}"
        self.columns[name] = np.broadcast_to(values, self.rows).astype(float)
        return name

    def _write(self, term: Term) -> str:
        if term.name == "parameter":
            return f"p{term.value}"
        if term.name in ("state", "time"):
            return f"state{term.value}" if term.name == "state" else TIME_COLUMN
        if term.name in ("constant", "column"):
            # NumPy's 1/-0.0 is minus infinity, but a cell falls to zero from above.
            if term.name == "column" and term in self._under_poles and np.signbit(term.value[term.value == 0]).any():
                return self._define(f"-{self._numbers(0.0 - term.value)}")
            return self._numbers(term.value)
        if term.name in CONDITIONS:
            return self._define(f"if({self._condition(term)}, 1, 0)")
        if term.name == "undefined":
            return self._define(UNDEFINED)
        if term.name == "rows":
            return self._define(self._rows(term))
        if term.name == "where":
            condition, yes, no = term.operands
            return self._define(f"if({self._condition(condition)}, {self._name(yes)}, {self._name(no)})")
        base = term.operands[0]
        if term.name == "power" and term.operands[1] in self._infinite and base.name == "constant" and base.value > 0:
            return self._define(f"exp({self._name(term.operands[1])}*log{self._name(base)})")
        # A point that a loop has treated by itself leaves a zero of the data as a constant. Only a cell has a limit.
        has_cell = term.name in ("multiply", "divide", "power")
        names = [
            self._column(0.0) if has_cell and is_zero(each) and self._reaches_pole(term, each) else self._name(each)
            for each in term.operands
        ]
        return self._define(str(OPERATIONS[term.name].text).format(*names))

    def _reaches_pole(self, term: Term, operand: Term) -> bool:
        return term in self._under_poles or pole_of(term) is operand

    def _numbers(self, values: Any) -> str:
        """An infinite cell, as from `np.log(x)` at zero, is the logarithm of a zero cell. Its row takes the limit."""
        if not np.isinf(values).any():
            return self._column(values) if np.ndim(values) else f"({values!r})"
        formula = self._column(np.where(np.isinf(values), 1.0, values))
        for sign, infinity in (("+", -np.inf), ("-", np.inf)):
            if np.any(values == infinity):
                formula += f" {sign} log({self._column(values != infinity)})"
        return self._define(formula)

    def _rows(self, term: Term) -> str:
        """As a sum of products with zero or one, in which the solver sees groups and linear coefficients.

        A product needs both of its factors. That is harmless unless a branch may spare a row from
        needing them, or one of them is infinite on the way to a limit, or has the states of an ODE,
        which are not the same in the other rows.
        """
        pairs = list(zip(term.operands[::2], term.operands[1::2], strict=True))
        if term not in self._needed or term in self._infinite or term in self._with_states:
            # It counts from 1, since a zero cell would invite a limit.
            kinds = self._column(sum(kind * own.value for kind, (own, _) in enumerate(pairs, 1)))
            return self._by_kind(kinds, 1, [self._name(value) for _, value in pairs])
        parts = [f"{self._name(own)}*{self._name(value)}" for own, value in pairs if not is_zero(value)]
        while len(parts) > 2:
            parts = [self._define(" + ".join(parts[i : i + 2])) for i in range(0, len(parts), 2)]
        return " + ".join(parts)

    def _by_kind(self, kinds: str, first: int, names: list[str]) -> str:
        if not (half := len(names) // 2):
            return names[0]
        lower, upper = self._by_kind(kinds, first, names[:half]), self._by_kind(kinds, first + half, names[half:])
        return f"if({kinds} < {first + half - 0.5}, {lower}, {upper})"

    def _condition(self, term: Term) -> str:
        first = term.operands[0] if term.operands else term
        if term.name in ("less", "equal"):
            return f" {'<' if term.name == 'less' else '=='} ".join(map(self._name, term.operands))
        if term.name == "not" and first.name in ("less", "equal"):
            return f" {'>=' if first.name == 'less' else '!='} ".join(map(self._name, first.operands))
        if term.name == "not":
            return f"not ({self._condition(first)})"
        if term.name in ("and", "or"):
            return f" {term.name} ".join(f"({self._condition(operand)})" for operand in term.operands)
        return f"{self._name(term)} != 0"


def is_zero(term: Term) -> bool:
    return term.name == "constant" and term.value == 0
