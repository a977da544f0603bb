"""SciPy's robust losses, on plain numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

#: rho(z) for the square z of a scaled residual, with its first two derivatives.
RHO: dict[str, Callable[[Any], Any]] = {
    "linear": lambda z: (z, np.ones_like(z), np.zeros_like(z)),
    "huber": lambda z: np.where(z <= 1, RHO["linear"](z), (2 * z**0.5 - 1, z**-0.5, -0.5 * z**-1.5)),
    "soft_l1": lambda z: (2 * z / (np.sqrt(1 + z) + 1), (1 + z) ** -0.5, -0.5 * (1 + z) ** -1.5),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2),
}
PROVABLE = ("linear", "huber", "soft_l1", "cauchy")


@dataclass(frozen=True)
class Loss:
    """`kind` is SciPy's `loss`, a name or a function, and `scale` its `f_scale`."""

    kind: Any
    scale: float

    def __post_init__(self) -> None:
        if not callable(self.kind) and self.kind not in RHO:
            raise ValueError(f"`loss` must be a function or one of {', '.join(RHO)}, not {self.kind!r}")
        if not 0 < self.scale < np.inf:
            raise ValueError(f"`f_scale` must be positive, not {self.scale!r}")

    @property
    def is_squares(self) -> bool:
        return bool(self.kind == "linear")

    def _rho(self, residuals: Any) -> Any:
        with np.errstate(all="ignore"):
            return (self.kind if callable(self.kind) else RHO[self.kind])((residuals / self.scale) ** 2)

    def total(self, residuals: Any) -> float:
        """The objective, which is infinite unless every residual is finite."""
        if not np.isfinite(residuals).all():
            return np.inf
        with np.errstate(all="ignore"):
            total = np.sum(residuals**2) if self.is_squares else self.scale**2 * np.sum(self._rho(residuals)[0])
        return float(total) if np.isfinite(total) else np.inf

    def curvatures(self, residuals: Any) -> Any:
        """The weight of each row in SciPy's covariance: half the loss's second derivative, if that is positive."""
        _, slope, bend = self._rho(residuals)
        return np.maximum(slope + 2 * bend * (residuals / self.scale) ** 2, np.finfo(float).eps)
