"""Rewrites a traced formula into one that has the same value within the bounds, and that the solver can take."""

import itertools
import math
from typing import Any

import numpy as np

from .graph import Untraceable
from .infinities import refuse_hidden_infinities
from .operations import CONDITIONS
from .ranges import Range, range_of
from .terms import Term, Terms, always_needed, bottom_up

#: Nested branches are compared by a truth table of up to this many comparisons.
MOST_COMPARISONS = 8
MOST_STEPS = 32
COMPARES_NAN = "it compares a value that may be NaN, and so goes on where a formula is undefined"
NO_FADDEEVA = "boxbound has only the real part of `wofz`"

#: Conditions, each with the truth that it is known to have.
Facts = tuple[tuple[Term, bool], ...]


def comparisons(condition: Term) -> set[Term]:
    if condition.name in ("not", "and", "or"):
        return set().union(*map(comparisons, condition.operands))
    return {condition}


def holds(condition: Term, truths: dict[Term, bool]) -> bool:
    if condition in truths:
        return truths[condition]
    values = [holds(operand, truths) for operand in condition.operands]
    return {"not": not values[0], "and": all(values), "or": any(values)}[condition.name]


def implied(condition: Term, facts: Facts) -> bool | None:
    """The truth of a condition, if logic alone gives it from the facts."""
    own, known = comparisons(condition), set[Term]().union(*(comparisons(fact) for fact, _ in facts))
    if not own & known or len(atoms := own | known) > MOST_COMPARISONS:
        return None
    cases = (dict(zip(atoms, case, strict=True)) for case in itertools.product((False, True), repeat=len(atoms)))
    found = {holds(condition, case) for case in cases if all(holds(fact, case) == truth for fact, truth in facts)}
    return found.pop() if len(found) == 1 else None


class Simplifier:
    def __init__(self, terms: Terms, low: Any, high: Any, is_integer: Any) -> None:
        self.terms, self.low, self.high, self.is_integer = terms, np.array(low), high, is_integer
        self._ranges: dict[Term, Range] = {}
        self._parts: dict[Term, tuple[Term, Term]] = {}
        self.zero, self.one, self.undefined = terms.numbers(0), terms.numbers(1), terms.make("undefined")

    def formula(self, root: Term) -> Term:
        """It also raises `low` to zero for a parameter below which the function is NaN."""
        for term in always_needed(root):
            if term.name == "nonnegative" and term.operands[0].name == "parameter":
                i = term.operands[0].value
                self.low[i] = max(self.low[i], min(0.0, self.high[i]))
        simpler: dict[Term, Term] = {}
        for term in bottom_up(root):
            simpler[term] = self.make(term.name, *map(simpler.__getitem__, term.operands)) if term.operands else term
        root = self._finite(simpler[root])
        for term in bottom_up(root):
            if term.name in ("unknown", "wofz"):
                raise Untraceable(term.value or NO_FADDEEVA)
        refuse_hidden_infinities(root, self.range)
        return root

    def range(self, root: Term) -> Range:
        if root not in self._ranges:
            if root.name == "parameter":
                self._ranges[root] = Range(float(self.low[root.value]), float(self.high[root.value]))
            elif root.name == "power" and self._has_integer(root.operands[1]) and self.range(root.operands[0]).low < 0:
                # A negative base has a power of either sign wherever the exponent is whole.
                self._ranges[root] = Range(-math.inf, math.inf, False)
            else:
                self._ranges[root] = range_of(root, [self.range(operand) for operand in root.operands])
        return self._ranges[root]

    def _has_integer(self, root: Term) -> bool:
        parameters = (term for term in bottom_up(root) if term.name == "parameter")
        return bool(self.is_integer.any()) and any(self.is_integer[term.value] for term in parameters)

    def make(self, name: str, *operands: Term) -> Term:
        rule = getattr(self, f"_on_{name}", None)
        term: Term = (rule and rule(*operands)) or self.terms.make(name, *operands)
        if term.name in CONDITIONS:
            if unknown := self._if_not_total(term.operands):
                return unknown
            if (truth := self.range(term).truth()) is not None:
                return self.one if truth else self.zero
        # This keeps the recursion of `range` shallow.
        self.range(term)
        return term

    def _unknown(self, why: str) -> Term:
        return self.terms.make("unknown", value=why)

    def _if_not_total(self, operands: tuple[Term, ...]) -> Term | None:
        """NumPy compares NaN as false and goes on, where a formula would be undefined."""
        partial = next((operand for operand in operands if not self.range(operand).is_total), None)
        if partial is None:
            return None
        return next((term for term in bottom_up(partial) if term.name == "unknown"), self._unknown(COMPARES_NAN))

    def _finite(self, root: Term) -> Term:
        """A function that returns infinity for some parameters rules them out, as one that returns NaN does."""
        if root.name == "where":
            return self.make("where", root.operands[0], *map(self._finite, root.operands[1:]))
        return self.undefined if root.name == "constant" and math.isinf(root.value) else root

    def _on_not(self, a: Term) -> Term | None:
        if (truth := self.range(a).truth()) is not None:
            return self.zero if truth else self.one
        return a.operands[0] if a.name == "not" and a.operands[0].name in CONDITIONS else None

    def _on_and(self, a: Term, b: Term, neutral: bool = True) -> Term | None:
        for this, other in ((a, b), (b, a)):
            truth = self.range(this).truth()
            if truth == (not neutral):
                return self.one if truth else self.zero
            if truth == neutral and (other.name in CONDITIONS or other in (self.zero, self.one)):
                return other
        return None

    def _on_or(self, a: Term, b: Term) -> Term | None:
        return self._on_and(a, b, neutral=False)

    def _on_where(self, condition: Term, yes: Term, no: Term) -> Term:
        if unknown := self._if_not_total((condition,)):
            return unknown
        if (truth := self.range(condition).truth()) is not None:
            return yes if truth else no
        return self._assuming(self.terms.make("where", condition, yes, no), ())

    def _assuming(self, term: Term, facts: Facts) -> Term:
        """Masks that are assigned one after the other leave branches that no row takes."""
        if term.name != "where" or len(facts) > MOST_COMPARISONS:
            return term
        condition, yes, no = term.operands
        if (truth := implied(condition, facts)) is not None:
            return self._assuming(yes if truth else no, facts)
        yes, no = self._assuming(yes, (*facts, (condition, True))), self._assuming(no, (*facts, (condition, False)))
        return yes if yes is no else self.terms.make("where", condition, yes, no)

    def _on_rows(self, *operands: Term) -> Term | None:
        return operands[1] if len(set(operands[1::2])) == 1 else None

    def _on_minimum(self, a: Term, b: Term, sign: int = 1) -> Term | None:
        for kept, other in ((a, b), (b, a)):
            lower, upper = (self.range(term) for term in (kept, other)[::sign])
            if lower.high <= upper.low and self.range(other).is_total:
                return kept
        return None

    def _on_maximum(self, a: Term, b: Term) -> Term | None:
        return self._on_minimum(a, b, sign=-1)

    def _on_fmin(self, a: Term, b: Term) -> Term:
        return self._if_not_total((a, b)) or self.make("minimum", a, b)

    def _on_fmax(self, a: Term, b: Term) -> Term:
        return self._if_not_total((a, b)) or self.make("maximum", a, b)

    def _on_nonnegative(self, a: Term) -> Term:
        return a if self.range(a).low >= 0 else self.terms.make("where", self._is_negative(a), self.undefined, a)

    def _is_negative(self, a: Term) -> Term:
        return self.terms.make("less", a, self.zero)

    def _on_absolute(self, a: Term) -> Term | None:
        return a if not a.is_complex and self.range(a).low >= 0 else None

    def _on_multiply(self, a: Term, b: Term) -> Term | None:
        return b if a is self.one else a if b is self.one else None

    def _on_add(self, a: Term, b: Term) -> Term | None:
        return b if a is self.zero else a if b is self.zero else None

    def _on_power(self, base: Term, exponent: Term) -> Term | None:
        """NumPy takes a negative base to any whole power, and a formula only to a constant one."""
        if exponent.name != "column" or base.is_complex or self.range(base).low >= 0:
            return None
        is_whole = exponent.value == np.floor(exponent.value)
        if is_whole.all():
            sign = self.terms.numbers(1 - 2 * (exponent.value % 2))
            size = self.terms.make("power", self.make("absolute", base), exponent)
            return self.make("multiply", self.terms.make("where", self._is_negative(base), sign, self.one), size)
        if is_whole.any() and any(term.name == "column" for term in bottom_up(base)):
            return self._unknown("it may take a negative number to a whole power in some rows, and not in others")
        return None

    def _on_floor(self, a: Term) -> Term | None:
        """A staircase, if the bounds leave it few steps: the solver splits exactly at the jump of a comparison."""
        low, high, _ = self.range(a)
        if not high - low <= MOST_STEPS:
            return None
        total = self.terms.numbers(math.floor(low))
        for edge in range(math.floor(low) + 1, math.floor(high) + 1):
            total = self.make("add", total, self.make("not", self.make("less", a, self.terms.numbers(edge))))
        return total

    def _on_as_complex(self, z: Term) -> Term | None:
        return z if z.is_complex else None

    def _on_conjugate(self, z: Term) -> Term | None:
        return None if z.is_complex else z

    def _on_angle(self, z: Term) -> Term | None:
        return None if z.is_complex else self.make("arctan2", self.zero, z)

    def _on_real(self, z: Term) -> Term | None:
        return self._parts_of(z)[0] if not z.is_complex or self._has_wofz(z) else None

    def _on_imag(self, z: Term) -> Term | None:
        return self._parts_of(z)[1] if not z.is_complex or self._has_wofz(z) else None

    def _has_wofz(self, z: Term) -> bool:
        return any(term.name == "wofz" for term in bottom_up(z))

    def _parts_of(self, z: Term) -> tuple[Term, Term]:
        """The real and the imaginary part, taken through what is linear, so as to reach those of `wofz`."""
        if not z.is_complex:
            return z, self.zero
        if z not in self._parts:
            self._parts[z] = self._split(z) or (self.terms.make("real", z), self.terms.make("imag", z))
        return self._parts[z]

    def _split(self, z: Term) -> tuple[Term, Term] | None:
        def times(name: str, part: Term, factor: Term) -> Term:
            return part if part is self.zero and self.range(factor).is_total else self.make(name, part, factor)

        first, last = z.operands[0], z.operands[-1]
        if z.name == "complex":
            return first, last
        if z.name == "wofz":
            return self._real_faddeeva(*self._parts_of(first)), self._unknown(NO_FADDEEVA)
        if z.name in ("add", "subtract", "negative"):
            real, imag = zip(*map(self._parts_of, z.operands), strict=True)
            return self.make(z.name, *real), self.make(z.name, *imag)
        if z.name == "multiply" and not first.is_complex:
            first, last = last, first
        if z.name in ("multiply", "divide") and not last.is_complex:
            real_part, imag_part = self._parts_of(first)
            return times(z.name, real_part, last), times(z.name, imag_part, last)
        return None

    def _real_faddeeva(self, u: Term, v: Term) -> Term:
        """Re w(u + iv) is sqrt(pi) voigt(u, sqrt(1/2), v) for v >= 0, and w(z) = 2 exp(-z^2) - w(-z)."""
        make, number = self.make, self.terms.numbers
        profile = make("voigt_profile", u, number(math.sqrt(0.5)), make("absolute", v))
        above = make("multiply", number(math.sqrt(math.pi)), profile)
        size = make("exp", make("subtract", make("power", v, number(2)), make("power", u, number(2))))
        wave = make("multiply", number(2), make("cos", make("multiply", number(2), make("multiply", u, v))))
        return make("where", make("less", v, self.zero), make("subtract", make("multiply", size, wave), above), above)
