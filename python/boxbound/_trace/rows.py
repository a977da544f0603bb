"""Makes one formula of the elements of all rows. Constants that differ between rows become columns."""

import hashlib
from typing import Any

import numpy as np

from .graph import CODES, CONSTANT, NAMES, PARAMETER, STATE, TIME, UNKNOWN, Graph
from .terms import Term, Terms

#: Rows of up to this many forms are searched for a part that they share, and powers split by their exponent.
FEW = 8


class Rows:
    def __init__(self, graph: Graph, terms: Terms) -> None:
        self.graph, self.terms = graph, terms
        self._known: dict[bytes, Term] = {}

    def term(self, elements: Any) -> Term:
        """The term whose value in each row is that row's element."""
        digests = self.graph.digest[elements]
        if (digests == digests[0]).all():
            elements, digests = elements[:1], digests[:1]
        key = hashlib.sha256(digests).digest()
        if key not in self._known:
            kinds, code = self._kinds(elements), int(self.graph.code[elements[0]])
            if kinds is not None:
                term = self._split(elements, kinds)
            elif code <= UNKNOWN:
                term = self._leaf(code, self.graph.value[elements])
            else:
                term = self.terms.make(NAMES[code], *map(self.term, self.graph.operands_of(elements, code)))
            self._known[key] = term
        return self._known[key]

    def _leaf(self, code: int, values: Any) -> Term:
        if code in (PARAMETER, STATE, TIME):
            return self.terms.make(NAMES[code], value=int(values[0]))
        if code == UNKNOWN:
            return self.terms.make("unknown", value=self.graph.reasons[int(values[0])])
        return self.terms.make("undefined") if np.isnan(values[0]) else self.terms.numbers(values)

    def _kinds(self, elements: Any) -> Any:
        """A label for each row, if the rows cannot share their outermost operation, or had better not."""
        graph = self.graph
        codes, forms, values = graph.code[elements], graph.form[elements], graph.value[elements]
        code = int(codes[0])
        if varies(codes):
            return forms.astype(np.int64) << 8 | codes
        if code <= UNKNOWN:
            labels = np.isnan(values) if code == CONSTANT else values
            return labels if varies(labels) else None
        operands = graph.operands_of(elements, code)
        # To join `a*x` and `x*b` operand by operand would be right, but would hide that both are linear.
        if varies(forms) and (sum(varies(graph.form[each]) for each in operands) > 1 or len(np.unique(forms)) > FEW):
            return forms
        # Only a constant exponent takes a negative base.
        if code == CODES["power"] and (graph.code[operands[1]] == CONSTANT).all():
            exponents = graph.value[operands[1]]
            if varies(exponents) and len(np.unique(exponents)) <= FEW:
                return graph.digest[operands[1]]
        return None

    def _split(self, elements: Any, kinds: Any) -> Term:
        operands = []
        for first in np.sort(np.unique(kinds, return_index=True)[1]):
            is_own = kinds == kinds[first]
            # The other rows repeat its own in order. So the real and the imaginary parts of a curve share that curve.
            filled = elements.copy()
            filled[~is_own] = np.resize(elements[is_own], np.count_nonzero(~is_own))
            operands += [self.terms.numbers(is_own), self.term(filled)]
        return self.terms.make("rows", *operands)


def varies(values: Any) -> bool:
    return bool((values != values[0]).any())
