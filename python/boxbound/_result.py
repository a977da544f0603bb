"""What a run has found."""

import html
import json
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._request import table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Array = NDArray[Any]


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
class Derived:
    """A formula of the parameters. Its value at `best` and its standard error are not proved, and may be NaN."""

    value: float
    #: Proved to hold its value at every best fit. None if it has none there, or if nothing is proved.
    bounds: Interval | None
    standard_error: float


def number(value: float | None) -> float:
    return math.nan if value is None else value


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
        self._read(answer.json(), answer.text(), answer.summary(), answer)

    @classmethod
    def _of_json(cls, fields: str, text: str) -> "Result":
        """One of many fits that has failed, or was made in another process."""
        result = cls.__new__(cls)
        result._read(fields, text, f"<pre>{html.escape(text)}</pre>", None)
        return result

    def _read(self, as_json: str, text: str, summary: str, answer: _native.Answer | None) -> None:
        self._json, self._text, self._summary, self._answer = as_json, text, summary, answer
        fields = self.to_dict()
        #: "proved", "infeasible", "limit", "precision" or "unverified"; in `fit_each`, also "error".
        self.status: str = fields["status"]
        #: Holds the optimum, whatever the status.
        self.objective: Interval = interval(**fields["objective"] or {"lower": None, "upper": None})
        self.best: dict[str, float] = fields["best"] or {}
        #: Every optimizer, root or point of the region lies in one of these.
        self.solutions: list[Solution] = [Solution(box(each["box"]), each["unique"]) for each in fields["solutions"]]
        #: The usual estimates, which are not proved.
        errors = fields["standard_errors"] or {}
        self.standard_errors: dict[str, float] = {name: number(x) for name, x in errors.items()}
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
    def integers(self) -> list[str]:
        """The parameters that take whole values only. In `best` and in boxes, their values are of type `int`."""
        return list(self.to_dict().get("integers", []))

    @property
    def chosen(self) -> list[str]:
        """The parameters of which boxbound has chosen an end. Nothing is proved beyond those ends."""
        return list(self.to_dict().get("chosen", []))

    @property
    def proved_within(self) -> dict[str, Interval] | None:
        """In a fit that was stopped, a box around `best` in which nothing is better by more than the gap."""
        sides = self.to_dict().get("proved_within")
        return box(sides) if sides else None

    @property
    def derived(self) -> dict[str, Derived]:
        """The quantities that `derive` has named."""
        return {
            name: Derived(
                number(own["value"]), own["bounds"] and interval(*own["bounds"]), number(own["standard_error"])
            )
            for name, own in self.to_dict().get("derived", {}).items()
        }

    @property
    def goodness(self) -> dict[str, float]:
        """Of a fit: "rmse", "r_squared", "reduced_chi_square", "aic", "bic" and more. NaN if it means nothing."""
        return {name: number(value) for name, value in (self.to_dict().get("goodness") or {}).items()}

    @cached_property
    def covariance(self) -> Array | None:
        """Of a fit's parameters, in the order of `best`. NaN for one that is fixed, an integer or unidentified."""
        if self._answer is not None:
            entries = self._answer.covariance()
            return None if entries is None else np.reshape(entries, (len(self.best), -1))
        # A cluster has sent this result, or an earlier release has pickled it.
        correlations, errors = self.to_dict().get("correlations"), list(self.standard_errors.values())
        rows = [list(row.values()) for row in (correlations or {}).values()]
        return np.array(rows, dtype=float) * np.outer(errors, errors) if rows else None

    @property
    def fitted(self) -> Array | None:
        """The model at `best` in each row that was fitted. Several equations have a column each."""
        return self._rows[0]

    @property
    def residuals(self) -> Array | None:
        """The observed less the fitted values. They are not divided by `sigma`."""
        return self._rows[1]

    @cached_property
    def _rows(self) -> list[Array] | list[None]:
        found = self._answer.fitted() if self._answer else None
        return [None, None] if found is None else [self._by_row(equations) for equations in found]

    def predict(self, data: Any) -> Array:
        """The model at `best` in new rows, or NaN where it is undefined.

        `data` is as in `fit`, without the observed column. One value stands for a whole column, and a model
        of one column also takes that column alone.
        """
        return self._by_row(self._live().predict(self._new_rows(data), False))

    def band(self, data: Any = None) -> tuple[Array, Array]:
        """The lower and upper edge of the model's 95% confidence band, in the fitted rows or in new ones.

        It comes from the model linearised at `best`, and is not proved.
        """
        new = None if data is None else self._new_rows(data)
        values, reach = (self._by_row(self._live().predict(new, of_band)) for of_band in (False, True))
        return values - reach, values + reach

    def _new_rows(self, data: Any) -> tuple[str, bytes | None]:
        if isinstance(data, str | os.PathLike):
            return os.fspath(data), None
        if not hasattr(data, "columns") and not isinstance(data, Mapping) and len(self._live().predictors()) == 1:
            data = {self._live().predictors()[0]: data}
        if isinstance(data, Mapping) and data:
            rows = max(np.size(column) for column in data.values())
            data = {name: column if np.ndim(column) else [column] * rows for name, column in data.items()}
        return "the new data", table(data, reads_times=False)

    def _by_row(self, equations: list[list[float]]) -> Array:
        columns: list[Array] = []
        for values, is_imaginary in zip(equations, self._live().imaginary_parts(), strict=True):
            columns.append(columns.pop() + 1j * np.array(values) if is_imaginary else np.array(values))
        return columns[0] if len(columns) == 1 else np.transpose(columns)

    def to_dict(self) -> dict[str, Any]:
        """All that `--json` prints."""
        return dict(json.loads(self._json))

    def plot(self, ax: "Axes | Iterable[Axes] | None" = None) -> "Figure":
        """Draws the charts of the report with Matplotlib; or the first in `ax`, or one in each of several axes."""
        from ._plot import draw

        return draw(json.loads(self._live().charts()), ax)

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Writes the self-contained HTML report."""
        Path(path).write_text(self._live().page(), encoding="utf-8")

    def _live(self) -> _native.Answer:
        if self._answer is None:
            if self.status == "error":
                raise ValueError(f"this curve was not fitted: {self.warnings[0]}")
            raise ValueError(
                "a result that was pickled, or comes from `fit_each` on a cluster, has its numbers,"
                " but no charts and no model to predict with"
            )
        return self._answer

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"covariance": self.covariance, "_rows": self._rows, "_answer": None}

    def __repr__(self) -> str:
        return self._text + "".join(f"warning: {warning}\n" for warning in self.warnings)

    def _repr_html_(self) -> str:
        return self._summary
