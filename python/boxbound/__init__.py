"""Proves best fits, global optima, all roots and parameter regions.

    result = boxbound.fit("y = a*exp(-b*x)", {"x": x, "y": y})
    result.status, result.best["a"], result.objective.lower

A keyword argument is a parameter with its range, or an option of the command line in snake_case.
Bad input raises ValueError, and a failure of a device or of the system raises RuntimeError.
"""

from typing import TYPE_CHECKING

from ._curve_fit import ChosenRangesWarning, UnprovedWarning, curve_fit
from ._each import Results, fit_each
from ._native import VERSION as __version__
from ._result import Derived, Interval, Result, Solution
from ._tasks import fit, maximize, minimize, region, roots, solve
from ._tuning import Tuner, tune

if TYPE_CHECKING:
    from ._fit_warning import FitWarning
else:

    def __getattr__(name: str) -> type:
        if name != "FitWarning":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from ._fit_warning import FitWarning

        return FitWarning


__all__ = [
    "ChosenRangesWarning",
    "Derived",
    "FitWarning",
    "Interval",
    "Result",
    "Results",
    "Solution",
    "Tuner",
    "UnprovedWarning",
    "__version__",
    "curve_fit",
    "fit",
    "fit_each",
    "maximize",
    "minimize",
    "region",
    "roots",
    "solve",
    "tune",
]
