"""Stand-ins for what the integrators return beside the states. What depends on their steps is refused."""

from collections.abc import Iterator
from typing import Any, NoReturn

from numpy.lib.mixins import NDArrayOperatorsMixin

from .array import Traced
from .graph import Graph

OWN_STEPS = "it uses the steps that `solve_ivp` chooses; give `t_eval`, or `dense_output=True`"


class Report:
    """The result of `solve_ivp`, or the dict of `odeint`. Its fields are attributes as well as items."""

    def __init__(self, graph: Graph, **fields: Any) -> None:
        self._graph = graph
        vars(self).update(fields)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        self._graph.refuse(f"it uses the integrator's `{name}`, which an exact solution does not have")

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)


class Steps(NDArrayOperatorsMixin):
    """An array whose last axis has a cell for each step of the integrator. Only the two `ends` are known."""

    def __init__(self, ends: Traced) -> None:
        self.ends = ends

    def __getitem__(self, index: Any) -> Any:
        index = index if isinstance(index, tuple) else (index,)
        if any(each is None or each is Ellipsis for each in index):
            self._refuse()
        if len(index) < self.ends.ndim or isinstance(index[-1], slice) and index[-1] == slice(None):
            return Steps(self.ends[index])
        return self.ends[index] if isinstance(index[-1], int) and index[-1] in (0, -1) else self._refuse()

    def __iter__(self) -> Iterator["Steps"]:
        return map(Steps, self.ends) if self.ends.ndim > 1 else self._refuse()

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        self._refuse()

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        self.ends.graph.refuse(OWN_STEPS)

    __len__ = __array__ = __array_ufunc__ = __array_function__ = _refuse
