"""A global search on plain calls, for a function that cannot be traced. Nothing here is proved."""

import functools
import time
from typing import Any

import numpy as np

from ._curve import Curve
from ._trial_calls import Overdue, until

#: For each parameter: the trial points, the descents from the best of them, and the members of the population.
TRIALS, DESCENTS, MEMBERS = 150, 5, 12
MOST_TRIALS, GENERATIONS = 2000, 40
#: A descent from a trial point is cut off after this many steps.
STEPS = 40
#: A trial call is given up if it takes this many times as long as those near the start, and at least this long.
PATIENCE, PATIENCE_SECONDS = 30, 0.1
#: Stands for a residual that is not finite, so that a descent steps back from there.
HUGE = 1e100


class OutOfTime(Exception):
    pass


class PlainSearch:
    """Keeps the best point of all calls, so it can be stopped at any time. Its work is counted, not timed."""

    def __init__(self, curve: Curve, deadline: float) -> None:
        from scipy import optimize  # type: ignore[import-untyped, unused-ignore]

        self.curve, self.deadline, self.optimize = curve, deadline, optimize
        self.is_free = curve.low < curve.high
        self.bounds = curve.low[self.is_free], curve.high[self.is_free]
        self.best, self.least = curve.start, curve.objective(curve.start)
        self.patience = np.inf

    def consider(self, point: Any) -> Any:
        """The residuals at a point, which is kept if it is the best so far."""
        try:
            with until(min(self.deadline, time.monotonic() + self.patience)):
                values = self.curve.values_or_nan(point)
        except Overdue:
            values = np.nan * self.curve.y
        residuals = self.curve.weighted(values - self.curve.y)
        if (total := self.curve.loss.total(residuals)) < self.least and np.isfinite(point).all():
            self.best, self.least = point, total
        return residuals

    def descend_as_scipy(self, method: str | None, jac: Any, settings: dict[str, Any]) -> bool:
        """SciPy's own fit from the start. It is false if the time ran out."""
        curve, settings = self.curve, dict(settings)
        is_plain = curve.loss.is_squares and np.isinf(self.bounds).all() and curve.y.size >= self.is_free.sum()
        method = (method or "lm") if is_plain else "dogbox" if method == "dogbox" else "trf"
        if method != "lm":
            settings |= {"loss": curve.loss.kind, "f_scale": curve.loss.scale}

        # SciPy's fit does not call `jac` twice in a row at one point either.
        @functools.lru_cache(maxsize=1)
        def jacobian(*free: float) -> Any:
            matrix = np.asarray(jac(curve.fresh_x(), *self._point(free)))[:, self.is_free]
            return matrix / curve.sigma[:, None] if curve.whitening is None else curve.whitening @ matrix

        began, calls = time.monotonic(), curve.calls
        start, slopes = curve.start[self.is_free], (lambda free: jacobian(*free)) if callable(jac) else None
        try:
            with np.errstate(all="ignore"):
                if method == "lm":
                    # With the full output, it does not warn.
                    self.optimize.leastsq(self._residuals, start, Dfun=slopes, full_output=True, **settings)
                else:
                    settings.setdefault("max_nfev", settings.pop("maxfev", None))
                    scheme = slopes or ("3-point" if jac in ("3-point", "cs") else "2-point")
                    self.optimize.least_squares(self._residuals, start, scheme, self.bounds, method, **settings)
        except OutOfTime:
            return False
        except (ValueError, TypeError, np.linalg.LinAlgError):
            # SciPy has no fit from here, so any other is as good.
            pass
        self.patience = max(PATIENCE * (time.monotonic() - began) / max(curve.calls - calls, 1), PATIENCE_SECONDS)
        return time.monotonic() <= self.deadline

    def explore(self, seed: int) -> None:
        """Descents from the best of many trial points, and then differential evolution from where those ended."""
        count = int(self.is_free.sum())
        if count == 0:
            return
        try:
            self._descend(self.best[self.is_free])
            trials = self.curve.spread(min(TRIALS * count, MOST_TRIALS), self.curve.low, self.curve.high, seed)[
                :, self.is_free
            ]
            trials = trials[np.argsort([self._objective(trial) for trial in trials])]
            # The best trials often lie on one plateau, so the descents start ever further down the list.
            picks = np.unique(np.geomspace(1, len(trials) / 2, 2 * DESCENTS * count).astype(int) - 1)
            ends = [self._descend(trial) for trial in trials[picks]]
            self._evolve(np.array([*ends, *trials[: MEMBERS * count]]), seed)
            self._descend(self.best[self.is_free], steps=100 * count, tolerance=1e-14)
        except OutOfTime:
            pass

    def _evolve(self, members: Any, seed: int) -> None:
        low = np.where(np.isfinite(self.bounds[0]), self.bounds[0], members.min(axis=0) - 1)
        high = np.where(np.isfinite(self.bounds[1]), self.bounds[1], members.max(axis=0) + 1)
        with np.errstate(all="ignore"):
            self.optimize.differential_evolution(
                lambda free: min(self._objective(np.clip(free, *self.bounds)), HUGE),
                list(zip(low, high, strict=True)),
                strategy="randtobest1bin",
                maxiter=GENERATIONS,
                init=members,
                polish=False,
                seed=seed,
            )

    def _descend(self, start: Any, steps: int = STEPS, tolerance: float = 1e-8) -> Any:
        loss = self.curve.loss
        try:
            with np.errstate(all="ignore"):
                return self.optimize.least_squares(
                    lambda free: np.clip(np.nan_to_num(self._residuals(free), nan=HUGE), -HUGE, HUGE),
                    start,
                    bounds=self.bounds,
                    x_scale="jac",
                    loss=loss.kind,
                    f_scale=loss.scale,
                    max_nfev=steps,
                    ftol=tolerance,
                    xtol=tolerance,
                    gtol=None,
                ).x
        except (ValueError, np.linalg.LinAlgError):
            return start

    def _point(self, free: Any) -> Any:
        point = self.curve.start.copy()
        point[self.is_free] = free
        return point

    def _residuals(self, free: Any) -> Any:
        if time.monotonic() > self.deadline:
            raise OutOfTime
        return self.consider(self._point(free))

    def _objective(self, free: Any) -> float:
        return self.curve.loss.total(self._residuals(free))
