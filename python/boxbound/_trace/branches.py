"""Follows Python's `if` on parameters, by calling the function once for each way through it.

A loop over n points with a test in it has 2^n ways. So the tests that one line makes of different
points are taken as one site, and all go the same way. That gives each row its alternatives. Calls in
which they go different ways then show which test belongs to which row, and further calls check that
each row obeys its own tests and no others. If one does not, every test is a site of its own.
"""

import sys
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

import numpy as np

from .graph import PARAMETER, Abandoned, Graph

MOST_WAYS = 256
#: A loop that runs while a test of a parameter holds would never end.
MOST_TESTS = 200_000
#: The calls that check a loop make about this many tests in all, and are at least this many.
CHECKED_TESTS, FEWEST_CHECKS = 20_000, 12
TOO_MANY_WAYS = f"its tests of parameters give more than {MOST_WAYS} ways through it"

Site = Hashable
#: Which way a test goes, from its site and its element.
Policy = Callable[[Site, int], bool]


class Entangled(Exception):
    """Some row depends on the test of another."""


@dataclass
class Call:
    #: The element of each row.
    rows: Any = None
    #: The elements that were tested at each site, in order.
    tests: dict[Site, list[int]] = field(default_factory=dict)


@dataclass
class Fork:
    """A site, with each row's own test there, and the rows or the next fork on each side."""

    site: Site
    tests: Any
    yes: Any
    no: Any


class Explorer:
    """`run` calls the function and returns the elements of its rows."""

    def __init__(self, graph: Graph, run: Callable[[], Any]) -> None:
        self.graph, self.run = graph, run
        self.joins_tests = True
        #: How each site goes, on each way that is known.
        self.ways: list[dict[Site, bool]] = []
        self.tests: dict[Site, dict[int, None]] = {}
        self._parameters: dict[int, frozenset[int]] = {}

    def rows(self) -> Any:
        """The element of each row, with the branches in it."""
        try:
            tree = self._grow({})
            if any(len(tests) > 1 for tests in self.tests.values()):
                self._check(tree)
        except Entangled:
            self.joins_tests, self.ways = False, []
            tree = self._grow({})
        return self._merged(tree)

    def _call(self, policy: Policy) -> Call:
        call, decided, outermost = Call(), dict[int, bool](), sys._getframe()
        asked = 0

        def decide(test: int) -> bool:
            nonlocal asked
            if (asked := asked + 1) > MOST_TESTS or len(call.tests) > MOST_WAYS:
                raise Abandoned(TOO_MANY_WAYS)
            self.graph.check_the_time()
            if test not in decided:
                site = self._site(test, outermost) if self.joins_tests else test
                call.tests.setdefault(site, []).append(test)
                decided[test] = policy(site, test)
            return decided[test]

        idle, self.graph.decide = self.graph.decide, decide
        try:
            call.rows = self.run()
        finally:
            self.graph.decide = idle
        return call

    def _site(self, test: int, outermost: FrameType) -> Site:
        frame: FrameType | None = sys._getframe(2)
        lines = []
        while frame is not None and frame is not outermost:
            lines.append((id(frame.f_code), frame.f_lineno))
            frame = frame.f_back
        return tuple(lines), self.graph.form.item(test), self._parameters_of(test)

    def _parameters_of(self, element: int) -> frozenset[int]:
        if element not in self._parameters:
            code = self.graph.code.item(element)
            below = (self._parameters_of(int(operand)) for operand in self.graph.operands_of(element, code))
            self._parameters[element] = frozenset([element] if code == PARAMETER else []).union(*below)
        return self._parameters[element]

    def _along(self, way: dict[Site, bool]) -> Call:
        return self._call(lambda site, _: way.get(site, False))

    def _grow(self, way: dict[Site, bool], call: Call | None = None) -> Any:
        """The tree of all ways that start as this one."""
        call = call or self._along(way)
        site = next((site for site in call.tests if site not in way), None)
        if site is None:
            self.ways.append(way)
            if len(self.ways) > MOST_WAYS:
                raise Abandoned(TOO_MANY_WAYS)
            return call.rows
        first, tests = len(self.ways), call.tests[site]
        self.tests.setdefault(site, {}).update(dict.fromkeys(tests))
        no, yes = self._grow(way | {site: False}, call), self._grow(way | {site: True})
        owned = np.int32(tests[0]) if len(tests) == 1 else self._owned(site, tests, self.ways[first:], yes, no)
        return Fork(site, owned, yes, no)

    def _owned(self, site: Site, tests: list[int], ways: list[dict[Site, bool]], yes: Any, no: Any) -> Any:
        """Each row's test at a site. In one call for each binary digit, a test goes as that digit of its number."""
        digest, numbers = self.graph.digest, {test: number for number, test in enumerate(tests)}
        is_open = digest[self._merged(yes)] != digest[self._merged(no)]
        owners = np.zeros(is_open.shape, int)
        # Tests that change no row when they go together must serve some other end, such as a count.
        if not is_open.any():
            raise Entangled
        for way in ways:
            if not is_open.any():
                break
            if_yes, if_no = (digest[self._along(way | {site: side}).rows] for side in (True, False))
            is_seen = is_open & (if_yes != if_no)
            for digit in range((len(tests) - 1).bit_length() if is_seen.any() else 0):
                ones = {test for test, number in numbers.items() if number >> digit & 1}
                call = self._call(lambda at, test: test in ones if at == site else way.get(at, False))  # noqa: B023
                found = digest[call.rows]
                if (is_seen & (found != if_yes) & (found != if_no)).any():
                    raise Entangled
                owners[is_seen & (found == if_yes)] |= 1 << digit
            is_open &= ~is_seen
        if is_open.any() or owners.max() >= len(tests):
            raise Entangled
        return np.array(tests, np.int32)[owners]

    def _check(self, tree: Any) -> None:
        """Calls with the first k tests of each site going one way, for as many k as are affordable, and at random."""
        random, longest = np.random.default_rng(0), max(map(len, self.tests.values()))
        count = max(FEWEST_CHECKS, CHECKED_TESTS // sum(map(len, self.tests.values())))
        shares = np.linspace(0, 1, min(count // 2, longest + 1))
        for share, is_ordered in ((share, is_ordered) for share in shares for is_ordered in (True, False)):
            way, true = self.ways[random.integers(len(self.ways))], set[int]()
            for site, tests in self.tests.items():
                places = (np.arange(len(tests)) + 0.5) / len(tests) if is_ordered else random.random(len(tests))
                goes = places < share if len(tests) > 1 else [way.get(site, False)]
                true.update(test for test, is_true in zip(tests, goes, strict=True) if is_true)
            call = self._call(lambda _, test: test in true)  # noqa: B023
            if any(test not in self.tests.get(site, ()) for site, tests in call.tests.items() for test in tests):
                raise Entangled
            if not np.array_equal(self.graph.digest[call.rows], self.graph.digest[self._taken(tree, list(true))]):
                raise Entangled

    def _taken(self, tree: Any, true: list[int]) -> Any:
        if not isinstance(tree, Fork):
            return tree
        return np.where(np.isin(tree.tests, true), self._taken(tree.yes, true), self._taken(tree.no, true))

    def _merged(self, tree: Any) -> Any:
        if not isinstance(tree, Fork):
            return tree
        yes, no = self._merged(tree.yes), self._merged(tree.no)
        is_same = self.graph.digest[yes] == self.graph.digest[no]
        return yes if is_same.all() else np.where(is_same, yes, self.graph.apply("where", tree.tests, yes, no))
