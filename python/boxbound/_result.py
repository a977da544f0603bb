"""What a run has found."""

import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _native

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Interval(NamedTuple):
    """A proved lower and upper bound. An unbounded side is infinite."""

    lower: float
    upper: float


def interval(lower: float | None, upper: float | None) -> Interval:
    return Interval(-math.inf if lower is None else lower, math.inf if upper is None else upper)


def box(sides: dict[str, list[float | None]]) -> dict[str, Interval]:
    return {name: interval(*ends) for name, ends in sides.items()}


@dataclass(frozen=True)
class Solution:
    """A box, and whether it is proved to hold exactly one minimizer or root."""

    box: dict[str, Interval]
    unique: bool


@dataclass(frozen=True)
class Region:
    """The volumes and hulls of a paving. A hull is None if there is no such box."""

    inner_volume: float
    outer_volume: float
    inner_hull: dict[str, Interval] | None
    outer_hull: dict[str, Interval] | None


class Result:
    """The fields of the command's JSON. Those that a task does not have are None, or empty."""

    def __init__(self, answer: _native.Answer) -> None:
        self._json, self._text, self._summary = answer.json(), answer.text(), answer.summary()
        self._answer: _native.Answer | None = answer
        fields = self.to_dict()
        #: "proved", "infeasible", "limit", "precision" or "unverified".
        self.status: str = fields["status"]
        #: Holds the optimum, whatever the status.
        self.objective: Interval = interval(**fields["objective"] or {"lower": None, "upper": None})
        self.best: dict[str, float] = fields["best"] or {}
        #: Every optimizer, root or point of the region lies in one of these.
        self.solutions: list[Solution] = [Solution(box(each["box"]), each["unique"]) for each in fields["solutions"]]
        #: The usual estimates, which are not proved.
        errors = fields["standard_errors"] or {}
        self.standard_errors: dict[str, float] = {name: math.nan if x is None else x for name, x in errors.items()}
        self.region: Region | None = None
        if region := fields.get("region"):
            hulls = (region[name] and box(region[name]) for name in ("inner_hull", "outer_hull"))
            self.region = Region(*interval(region["inner_volume"], region["outer_volume"]), *hulls)
        #: After tuning, a guess at the reading at `best`.
        self.estimate: float | None = fields.get("estimate")
        self.warnings: list[str] = fields["warnings"]
        self.stats: dict[str, Any] = fields["stats"]

    @property
    def diagnosis(self) -> dict[str, list[str]]:
        """The parameters that are "on_bound", "unidentified" and "runaway". None of it is proved."""
        # A result that was pickled by an earlier release has none.
        return dict(self.to_dict().get("diagnosis", {"on_bound": [], "unidentified": [], "runaway": []}))

    @property
    def search_box(self) -> dict[str, Interval]:
        """In a fit, the ranges that every claim is about."""
        return box(self.to_dict().get("search_box", {}))

    @property
    def chosen(self) -> list[str]:
        """The parameters of which boxbound has chosen an end. Nothing is proved beyond those ends."""
        return list(self.to_dict().get("chosen", []))

    @property
    def proved_within(self) -> dict[str, Interval] | None:
        """In a fit that was stopped, a box around `best` in which nothing is better by more than the gap."""
        sides = self.to_dict().get("proved_within")
        return box(sides) if sides else None

    def to_dict(self) -> dict[str, Any]:
        """All that `--json` prints."""
        return dict(json.loads(self._json))

    def plot(self) -> "Figure":
        """Draws the charts of the report with Matplotlib."""
        from ._plot import draw

        return draw(json.loads(self._live().charts()))

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Writes the self-contained HTML report."""
        Path(path).write_text(self._live().page(), encoding="utf-8")

    def _live(self) -> _native.Answer:
        if self._answer is None:
            raise ValueError("a result that was pickled has its numbers, but no charts")
        return self._answer

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_answer": None}

    def __repr__(self) -> str:
        return self._text + "".join(f"warning: {warning}\n" for warning in self.warnings)

    def _repr_html_(self) -> str:
        return self._summary
