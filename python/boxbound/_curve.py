"""What a call of `curve_fit` asks for, checked and in one form."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._loss import Loss

#: A point that is drawn at the start or at a datum is moved by this share, since a pole may lie just there.
NEARBY = 1e-3
NOT_FINITE = "the data must not hold infs or NaNs; nan_policy='omit' leaves NaNs out"


@dataclass
class Curve:
    function: Callable[..., Any]
    x: Any
    start: Any
    low: Any
    high: Any
    loss: Loss
    #: The shape that the function's values and the data have together. All else here is flat.
    shape: tuple[int, ...] = ()
    y: Any = None
    sigma: Any = None
    #: For correlated errors, the matrix that makes the residuals independent. Then `sigma` is 1.
    whitening: Any = None
    #: For each parameter, whether it takes whole values only.
    is_integer: Any = False
    calls: int = 0
    _last: tuple[bytes, Any] = field(default=(b"", None), repr=False)

    @property
    def is_held(self) -> Any:
        """For each parameter, whether it has no variance: it is fixed, or an integer."""
        return (self.low == self.high) | self.is_integer

    def rounded(self, points: Any) -> Any:
        return np.where(self.is_integer, np.round(points), points)

    def fresh_x(self) -> Any:
        """A function may change its argument in place."""
        return self.x.copy() if isinstance(self.x, np.ndarray) or hasattr(self.x, "iloc") else self.x

    def call(self, point: Any) -> Any:
        point = np.array(point, dtype=float)
        if point.tobytes() != self._last[0]:
            self.calls += 1
            with np.errstate(all="ignore"):
                self._last = point.tobytes(), np.array(self.function(self.fresh_x(), *point))
        return self._last[1]

    def values_or_nan(self, point: Any) -> Any:
        """A search visits points that the function's author never thought of, so an error only rules one out."""
        try:
            values = np.broadcast_to(self.call(point), self.shape).ravel()
            return np.where(values.imag == 0, values.real, np.nan).astype(float)
        except Exception:
            return np.full(self.y.size, np.nan)

    def weighted(self, values: Any) -> Any:
        with np.errstate(all="ignore"):
            return values / self.sigma if self.whitening is None else self.whitening @ values

    def residuals(self, point: Any) -> Any:
        return self.weighted(self.values_or_nan(point) - self.y)

    def objective(self, point: Any) -> float:
        return self.loss.total(self.residuals(point))

    def spread(self, count: int, low: Any, high: Any, seed: int = 0) -> Any:
        """Points all over a box: evenly, by powers of ten, around the start and where the data lies."""
        random, shape = np.random.default_rng(seed), (count, len(self.start))
        has_x = isinstance(self.x, np.ndarray) and self.x.size and self.x.dtype.kind == "f"
        data = [self.y, self.x.ravel()] if has_x else [self.y]
        size, signs = np.where(self.start == 0, 1.0, abs(self.start)), random.choice([-1, 1, 1], shape)

        def near_one_of(values: Any) -> Any:
            return random.choice(values, shape) + (np.ptp(values) or size) * NEARBY * random.normal(size=shape)

        with np.errstate(all="ignore"):
            decades = (high - low) * 10 ** random.uniform(-5, 0, shape)
            draws = [
                low + (high - low) * random.random(shape),
                np.clip(0, low, high) + np.where(high > 0, decades, -decades),
                self.start + size * random.normal(size=shape),
                np.copysign(size, self.start) * signs * 10 ** random.uniform(-3, 3, shape),
                np.choose(random.integers(len(data), size=shape), [near_one_of(each) for each in data]),
                np.where(np.isfinite(low), low + size * 10 ** random.uniform(-2, 2, shape), np.nan),
                np.where(np.isfinite(high), high - size * 10 ** random.uniform(-2, 2, shape), np.nan),
                self.start + size * NEARBY * random.normal(size=shape),
            ]
        # Each coordinate takes one of the draws that lie in the box. With finite ends, that is mostly the first.
        merits = random.random((len(draws), *shape)) * np.array([2, 1, 1, 1, 1, 0.5, 0.5, 0.5])[:, None, None]
        merits[~(np.isfinite(draws) & (low <= draws) & (draws <= high))] = -1
        points = np.take_along_axis(np.array(draws), merits.argmax(axis=0)[None], 0)[0]
        return self.rounded(np.clip(np.where(merits.max(axis=0) < 0, self.start, points), low, high))


def parameter_count(function: Callable[..., Any], p0: Any, bounds: Any) -> int:
    if p0 is not None:
        return int(np.size(p0))
    kinds = [parameter.kind for parameter in inspect.signature(function).parameters.values()]
    if inspect.Parameter.VAR_POSITIONAL in kinds and np.broadcast(*bounds).ndim:
        return int(np.broadcast(*bounds).size)
    count = sum(kind < inspect.Parameter.VAR_POSITIONAL for kind in kinds) - 1
    if count < 1:
        raise ValueError("the number of parameters is not clear from the function; give p0")
    return count


def start_and_bounds(function: Callable[..., Any], p0: Any, bounds: Any) -> tuple[Any, Any, Any]:
    """Without `p0`, the start is SciPy's: the middle of two bounds, 1 away from a single one, and otherwise 1."""
    bounds = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    if len(bounds) != 2:
        raise ValueError("`bounds` must be a pair: the lower bounds, and the upper bounds")
    count = parameter_count(function, p0, bounds)
    if any(np.ndim(ends) > 1 or np.size(ends) not in (1, count) for ends in bounds):
        raise ValueError(f"each side of `bounds` must be one number, or one for each of the {count} parameters")
    low, high = (np.broadcast_to(np.asarray(ends, dtype=float), count) for ends in bounds)
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise ValueError("each lower bound must be a number that is at most its upper bound")
    if p0 is None:
        has_low, has_high = np.isfinite(low), np.isfinite(high)
        with np.errstate(invalid="ignore"):
            start = np.select([has_low & has_high, has_low, has_high], [low / 2 + high / 2, low + 1, high - 1], 1.0)
        return start, low, high
    start = np.ravel(np.asarray(p0, dtype=float))
    if not (is_inside := np.isfinite(start) & (low <= start) & (start <= high)).all():
        i = int(np.argmin(is_inside))
        raise ValueError(
            f"Initial guess is outside of provided bounds: p0[{i}] = {start[i]}, not {low[i]} to {high[i]}"
        )
    return start, low, high


def own_names(function: Callable[..., Any], count: int) -> list[str]:
    """What the function calls its parameters: `a` and `b`, or `p[0]` and `p[1]` for `*p`."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        arguments = []
    names = [argument.name for argument in arguments if argument.kind < inspect.Parameter.VAR_POSITIONAL]
    rest = next((argument.name for argument in arguments if argument.kind == inspect.Parameter.VAR_POSITIONAL), "p")
    # The first argument is x.
    return (names + [f"{rest}[{i}]" for i in range(count + 1)])[1 : count + 1]


def integer_mask(integer: Any, names: list[str]) -> Any:
    """From a name, a list of names, or a boolean for each parameter."""
    given = (
        [] if integer is None else [integer] if isinstance(integer, str) or not np.iterable(integer) else list(integer)
    )
    if len(given) == len(names) and all(isinstance(each, bool | np.bool_) for each in given):
        return np.array(given)
    if unknown := [each for each in given if not isinstance(each, str) or each not in names]:
        raise ValueError(
            f"`integer` takes names among {', '.join(names)}, or a boolean for each of them, but not {unknown[0]!r}"
        )
    return np.isin(names, given)


def take_integers(curve: Curve, integer: Any) -> None:
    """Rounds their bounds inward, and their start to within those."""
    names = own_names(curve.function, len(curve.start))
    curve.is_integer = integer_mask(integer, names)
    curve.low = np.where(curve.is_integer, np.ceil(curve.low), curve.low)
    curve.high = np.where(curve.is_integer, np.floor(curve.high), curve.high)
    if (is_empty := curve.low > curve.high).any():
        raise ValueError(f"the bounds of the integer `{names[np.argmax(is_empty)]}` hold no whole number")
    curve.start = np.clip(curve.rounded(curve.start), curve.low, curve.high)


def as_numbers(x: Any) -> Any:
    """Lists and arrays become arrays of floats. Anything else, such as a DataFrame or a dict, is passed on."""
    if hasattr(x, "iloc"):
        # pandas would compute with 32 bits if a column has no more.
        if x.ndim == 1:
            return x.astype(float) if x.dtype == np.float32 else x
        return x.astype({name: float for name, dtype in x.dtypes.items() if dtype == np.float32})
    if isinstance(x, list | tuple | np.ndarray) or hasattr(x, "__array__") and np.asarray(x).dtype.kind in "biuf":
        try:
            return np.array(x, dtype=float)
        except (TypeError, ValueError):
            return x
    return x


def gaps_in(x: Any) -> Any:
    """Whether each point has a NaN in `x`. Points lie along the last axis of an array, and the first of a table."""
    if hasattr(x, "iloc"):
        return np.asarray(x.isna()).reshape(len(x), -1).any(axis=1)
    if isinstance(x, dict):
        return np.any([np.isnan(column) for column in x.values() if np.asarray(column).dtype.kind == "f"], axis=0)
    return np.isnan(x).any(axis=tuple(range(x.ndim - 1))) if isinstance(x, np.ndarray) else np.False_


def without_gaps(x: Any, y: Any, sigma: Any, nan_policy: str | None) -> tuple[Any, Any, Any]:
    if nan_policy not in (None, "raise", "omit", "propagate"):
        raise ValueError("nan_policy must be one of {None, 'raise', 'omit'}")
    if nan_policy is None or not (np.isnan(y).any() or gaps_in(x).any()):
        return x, y, sigma
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy == "raise":
        raise ValueError("The input contains nan values; nan_policy='omit' leaves them out")
    kept = ~(np.isnan(y) | gaps_in(x))
    if isinstance(x, dict):
        x = {name: np.asarray(column)[kept] if np.shape(column) == kept.shape else column for name, column in x.items()}
    elif isinstance(x, np.ndarray) or hasattr(x, "iloc"):
        x = x[..., kept] if isinstance(x, np.ndarray) else x[kept]
    if sigma.size > 1:
        sigma = sigma[kept] if sigma.shape == kept.shape else sigma[np.ix_(kept, kept)]
    return x, y[kept], sigma


def weights(sigma: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
    """The standard deviation of each point, and the whitening matrix if errors are correlated."""
    rows = int(np.prod(shape))
    if sigma.size == 1 or sigma.shape in (shape, (rows,)):
        sigma = np.broadcast_to(sigma.ravel(), rows)
        if not (abs(sigma) > 0).all():
            raise ValueError(f"`sigma` must not be zero or NaN, as it is at point {np.argmin(abs(sigma) > 0)}")
        return abs(sigma), None
    if sigma.shape != (rows, rows):
        raise ValueError(f"`sigma` has incorrect shape {sigma.shape}: give one number, {rows}, or a square matrix")
    try:
        root = np.linalg.cholesky(sigma)
    except np.linalg.LinAlgError:
        root = np.full_like(sigma, np.nan)
    if not np.isfinite(root).all():
        raise ValueError("`sigma` must be positive definite.")
    if not np.tril(root, -1).any():
        return np.diag(root), None
    return np.ones(rows), np.tril(np.linalg.inv(root))


def curve_of(
    function: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any,
    sigma: Any,
    bounds: Any,
    loss: Loss,
    nan_policy: Any,
    check_finite: bool | None = None,
    integer: Any = None,
) -> Curve:
    """The function is called at the start, so that its errors reach the user as they are."""
    y, sigma = np.asarray(ydata, dtype=float), np.asarray(1.0 if sigma is None else sigma, dtype=float)
    x, y, sigma = without_gaps(as_numbers(xdata), y, sigma, nan_policy)
    if y.size == 0:
        raise ValueError("`ydata` must not be empty!")
    is_checked = check_finite is not False and getattr(getattr(x, "dtype", None), "kind", None) == "f"
    if not np.isfinite(y).all() or is_checked and not np.isfinite(x).all():
        raise ValueError(NOT_FINITE)
    curve = Curve(function, x, *start_and_bounds(function, p0, bounds), loss)
    take_integers(curve, integer)
    values = first_values(curve)
    if values.dtype.kind == "c" and values.imag.any():
        raise TypeError("the function returns complex values; fit np.hstack([z.real, z.imag]) to the data's two parts")
    try:
        curve.shape = np.broadcast_shapes(values.shape, y.shape)
        if np.prod(curve.shape) > max(values.size, y.size):
            raise ValueError
    except ValueError:
        raise ValueError(f"the function returns the shape {values.shape}, but `ydata` has {y.shape}") from None
    curve.y = np.broadcast_to(y, curve.shape).ravel()
    curve.sigma, curve.whitening = weights(sigma, curve.shape)
    return curve


def first_values(curve: Curve) -> Any:
    """A function may index a table of pandas as an array. It may also be undefined at a start that nobody chose."""
    try:
        return curve.call(curve.start)
    except Exception as error:
        if hasattr(curve.x, "iloc"):
            try:
                curve.x = np.array(curve.x, dtype=float)
                return curve.call(curve.start)
            except Exception:
                raise error from None
        if isinstance(error, ArithmeticError) or isinstance(error, ValueError) and "math domain" in str(error):
            return np.array(np.nan)
        raise
