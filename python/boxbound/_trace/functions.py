"""NumPy's functions of whole arrays on stand-ins. Each takes the graph, and then NumPy's arguments."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .array import (
    DTYPES,
    FUNCTIONS,
    KEEP_STAND_INS,
    UFUNCS,
    Places,
    Traced,
    holds_traced,
    is_same,
    lift,
    plain,
    record,
    widest_kind,
)
from .elementwise import only_if, where
from .graph import CODES, SOLUTION, Graph

Rule = TypeVar("Rule", bound=Callable[..., Any])

#: These only move the cells of their first argument, or fill in zeros.
REARRANGE = (
    "reshape ravel transpose squeeze expand_dims swapaxes moveaxis flip fliplr flipud roll rot90 tile repeat take "
    "broadcast_to copy delete diag diagonal tril triu split array_split hsplit vsplit resize"
).split()
#: These do so for a list of arrays, and these for each of their arguments.
JOIN = "concatenate stack hstack vstack dstack column_stack".split()
REARRANGE_EACH = "atleast_1d atleast_2d broadcast_arrays meshgrid".split()
#: These only add and multiply, which NumPy can do to an array of objects.
ON_OBJECTS = "convolve correlate einsum tensordot kron cross trace vander polymul polyadd polysub polyder".split()


def stands_for(*names: str) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        FUNCTIONS.update(dict.fromkeys(names, rule))
        return rule

    return register


def rebuilt(graph: Graph, elements: Any, kind: str) -> Any:
    if isinstance(elements, list | tuple):
        return type(elements)(rebuilt(graph, each, kind) for each in elements)
    return Traced(graph, elements, kind)


def rearrange(name: str, graph: Graph, array: Any, *rest: Any, **keywords: Any) -> Any:
    array, rest = lift(graph, array), plain(rest)
    if holds_traced([rest, *keywords.values()]):
        graph.refuse(f"it gives `{name}` a count or an index that depends on a parameter")
    return rebuilt(graph, getattr(np, name)(array.whole, *rest, **keywords), array.kind)


def are_head_and_tail(head: Traced, tail: Traced) -> bool:
    """As `x[x < a]` and `x[x >= a]` are if `x` is sorted. Joined, each point is then where it was."""
    if head.mask is None or tail.mask is None or head.mask.ndim != 1 or head.mask.shape != tail.mask.shape:
        return False
    graph = head.graph
    is_negated = bool((graph.code[head.mask] == CODES["not"]).all())
    less, opposite = (tail.mask, head.mask) if is_negated else (head.mask, tail.mask)
    if not ((graph.code[less] == CODES["less"]).all() and is_same(graph, graph.apply("not", less), opposite)):
        return False
    # The head is where `left < right`, or where that fails. One side is a column, and the other the same in all rows.
    left, right = (Traced(graph, side) for side in graph.operands_of(less, CODES["less"]))
    for column, threshold, direction in ((left, right, 1), (right, left, -1)):
        values = column.numbers()
        if values is not None and len(set(graph.digest[threshold.elements])) == 1:
            return bool((np.diff(values) * (-direction if is_negated else direction) >= 0).all())
    return False


def join(name: str, graph: Graph, arrays: Any, axis: Any = "default") -> Any:
    parts = [lift(graph, array) for array in arrays]
    if name in ("concatenate", "hstack") and len(parts) == 2 and are_head_and_tail(*parts):
        head, tail = parts
        return Traced(graph, graph.apply("where", head.mask, head.elements, tail.elements), widest_kind(parts))
    elements = getattr(np, name)([part.whole for part in parts], *([] if axis == "default" else [axis]))
    return Traced(graph, elements, widest_kind(parts))


def rearrange_each(name: str, graph: Graph, *arrays: Any, **keywords: Any) -> Any:
    parts = [lift(graph, array) for array in arrays]
    results = getattr(np, name)(*(part.whole for part in parts), **keywords)
    if isinstance(results, np.ndarray):
        return Traced(graph, results, parts[0].kind)
    return tuple(Traced(graph, elements, part.kind) for elements, part in zip(results, parts, strict=True))


def on_objects(name: str, graph: Graph, *arguments: Any, **keywords: Any) -> Any:
    def as_objects(value: Any) -> Any:
        return lift(graph, value).as_objects() if holds_traced(value) else value

    return lift(graph, getattr(np, name)(*map(as_objects, arguments), **keywords))


for names, rule in ((REARRANGE, rearrange), (JOIN, join), (REARRANGE_EACH, rearrange_each), (ON_OBJECTS, on_objects)):
    FUNCTIONS.update({name: functools.partial(rule, name) for name in names})


@stands_for("array")
def array(graph: Graph, value: Any, dtype: Any = None, *, copy: Any = True, ndmin: int = 0) -> Any:
    result = lift(graph, value)
    result = result.astype(result.dtype if dtype is None else dtype, bool(copy))
    return result.reshape((1,) * (ndmin - result.ndim) + result.shape) if ndmin > result.ndim else result


@stands_for("asarray", "asanyarray", "ascontiguousarray")
def asarray(graph: Graph, value: Any, dtype: Any = None) -> Any:
    return array(graph, value, dtype, copy=False)


@stands_for("append")
def append(graph: Graph, first: Any, second: Any, axis: int | None = None) -> Any:
    return join("concatenate", graph, [first, second], axis)


@stands_for("insert")
def insert(graph: Graph, target: Any, places: Any, values: Any, axis: int | None = None) -> Any:
    target, values = lift(graph, target), lift(graph, values)
    values = values.astype(target.dtype)
    return Traced(graph, np.insert(target.whole, places, lift(graph, values).whole, axis), target.kind)


@stands_for("full")
def full(graph: Graph, shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    value = lift(graph, array(graph, fill_value, dtype))
    return Traced(graph, np.full(shape, value.whole), value.kind)


@stands_for("full_like")
def full_like(graph: Graph, like: Any, fill_value: Any, dtype: Any = None, shape: Any = None) -> Any:
    dtype = np.dtype(dtype or (lift(graph, like) if holds_traced(like) else np.asarray(like)).dtype)
    like = lift(graph, like)
    if dtype not in (DTYPES["f"], DTYPES["c"]) and not holds_traced(fill_value):
        return np.full(like.shape if shape is None else shape, fill_value, dtype)
    result = full(graph, like.elements.shape if shape is None else shape, fill_value, dtype)
    result.mask = like.mask if shape is None else None
    return result


def unset(graph: Graph) -> Traced:
    return Traced(graph, graph.unknown("it uses cells of an empty array that it may not have set"))


@stands_for("empty_like")
def empty_like(graph: Graph, like: Any, dtype: Any = None, shape: Any = None) -> Any:
    result = full_like(graph, like, 0, dtype, shape)
    if isinstance(result, Traced):
        result.elements = np.full(result.elements.shape, unset(graph).elements)
    return result


@stands_for("where", "nonzero")
def where_or_places(graph: Graph, test: Any, *values: Any) -> Any:
    test = lift(graph, test)
    return where(test, *values) if values else Places(test.astype(bool))


@stands_for("select")
def select(graph: Graph, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    result = default
    for test, value in reversed(list(zip(condlist, choicelist, strict=True))):
        result = where(lift(graph, test), value, result)
    return result


@stands_for("piecewise")
def piecewise(graph: Graph, x: Any, condlist: Any, funclist: Any, *arguments: Any, **keywords: Any) -> Any:
    x, tests = lift(graph, x), lift(graph, condlist).astype(bool)
    if x.ndim == 0:
        return piecewise(graph, x.reshape(1), tests.reshape(-1, 1), funclist, *arguments, **keywords)[0]
    tests = [tests] if tests.ndim == x.ndim else list(tests)
    if len(funclist) == len(tests) + 1:
        tests.append(~functools.reduce(np.logical_or, tests))
    result = Traced(graph, np.zeros(x.shape, np.int32), x.kind)
    for test, piece in zip(tests, funclist, strict=True):
        if holds_traced(test := plain(test)) or test.any():
            result[test] = piece(x[test], *arguments, **keywords) if callable(piece) else piece
    return result


@stands_for("putmask")
def putmask(graph: Graph, target: Any, mask: Any, values: Any) -> None:
    if not isinstance(target, Traced) or np.shape(values) not in ((), target.shape):
        graph.refuse("boxbound has no `putmask` in this form")
    target[...] = where(lift(graph, mask), values, target)


@stands_for("clip")
def clip(graph: Graph, value: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    result = lift(graph, value).__copy__()
    for limit, ufunc in ((a_min, np.maximum), (min, np.maximum), (a_max, np.minimum), (max, np.minimum)):
        result = result if limit is None else ufunc(result, limit)
    return result


def reduce(ufunc: Any, graph: Graph, values: Any, axis: Any = None, dtype: Any = None, keepdims: bool = False) -> Any:
    """In pairs, so that a long sum is a shallow formula."""
    values = lift(graph, values if dtype is None else array(graph, values, dtype))
    if ufunc in (np.add, np.multiply) and values.kind == "b":
        values = values.astype(int)
    if ufunc in (np.logical_and, np.logical_or):
        values = values.astype(bool)
    axes = list(range(values.ndim)) if axis is None else [int(each) % values.ndim for each in np.atleast_1d(axis)]
    shape = [1 if i in axes else size for i, size in enumerate(values.shape) if keepdims or i not in axes]
    elements = np.moveaxis(values.whole, axes, range(len(axes))).reshape(-1, *shape)
    while len(elements) > 1:
        firsts, seconds = (Traced(graph, part, values.kind) for part in (elements[:-1:2], elements[1::2]))
        pairs = UFUNCS[ufunc.__name__](firsts, seconds).elements
        elements = np.concatenate([pairs, elements[2 * len(pairs) :]])
    return Traced(graph, elements[0].copy(), values.kind)


def accumulate(ufunc: Any, graph: Graph, values: Any, axis: int | None = None) -> Any:
    values = lift(graph, values)
    values = values.astype(int if values.kind == "b" else values.dtype)
    result = values.reshape(-1) if axis is None else values
    steps = np.moveaxis(result, axis or 0, 0)
    for i in range(1, len(steps)):
        steps[i] = ufunc(steps[i - 1], steps[i])
    return result


REDUCTIONS: dict[str, Any] = {"sum": np.add, "prod": np.multiply, "any": np.logical_or, "all": np.logical_and}
REDUCTIONS |= {"max": np.maximum, "amax": np.maximum, "min": np.minimum, "amin": np.minimum}
for name, reduction in REDUCTIONS.items():
    FUNCTIONS[name] = FUNCTIONS[f"{reduction.__name__}.reduce"] = functools.partial(reduce, reduction)


@stands_for("mean", "average")
def mean(graph: Graph, values: Any, axis: Any = None, *, weights: Any = None, keepdims: bool = False) -> Any:
    values = lift(graph, values)
    if weights is not None and np.shape(weights) != values.shape:
        graph.refuse("boxbound has no `average` in this form")
    total = np.sum(values if weights is None else values * weights, axis, keepdims=keepdims)
    return total / (values.size // total.size if weights is None else np.sum(weights, axis, keepdims=keepdims))


@stands_for("var")
def variance(graph: Graph, values: Any, axis: Any = None, *, ddof: int = 0) -> Any:
    values = lift(graph, values)
    total = np.sum(abs(values - np.mean(values, axis, keepdims=True)) ** 2, axis)
    return total / (values.size // total.size - ddof)


@stands_for("dot")
def dot(graph: Graph, first: Any, second: Any) -> Any:
    first, second = lift(graph, first), lift(graph, second)
    if not (first.ndim and second.ndim):
        return first * second
    if second.ndim > 2:
        graph.refuse("boxbound has no `dot` with more than two dimensions on the right")
    return matmul(first, second)


def matmul(first: Any, second: Any) -> Any:
    if first.shape[-1] != second.shape[-min(second.ndim, 2)] or widest_kind([first, second]) == "b":
        first.graph.refuse(f"it multiplies matrices of shapes {first.shape} and {second.shape}")
    if second.ndim == 1:
        return np.sum(first * second, -1)
    return np.sum(first[..., None] * (second if first.ndim == 1 else second[..., None, :, :]), -2)


@stands_for("polyval")
def polyval(graph: Graph, coefficients: Any, x: Any) -> Any:
    """As a sum of powers, in which the solver finds the linear coefficients."""
    x = x if isinstance(x, Traced) else lift(graph, x) if holds_traced(x) else np.asarray(x, dtype=float)
    highest, *others = lift(graph, coefficients)
    if not others:
        return highest * np.ones_like(x)
    terms = [c * (x if n == 1 else x**n) for n, c in enumerate([*reversed(others), highest]) if n]
    return sum(terms, others[-1])


@stands_for("diff")
def diff(graph: Graph, values: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    values = rearrange("moveaxis", graph, values, axis, 0)
    if values.kind == "b" or values.ndim > 1 and not (prepend is None and append is None):
        graph.refuse("boxbound has no `diff` in this form")
    if values.ndim == 1:
        values = join("hstack", graph, [part for part in (prepend, values, append) if part is not None])
    for _ in range(n):
        values = values[1:] - values[:-1]
    return np.moveaxis(values, 0, axis)


@stands_for("trapezoid", "trapz")
def trapezoid(graph: Graph, y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    y = rearrange("moveaxis", graph, y, axis, -1)
    if x is not None:
        dx = np.diff(x if np.ndim(x) == 1 else np.moveaxis(x, axis, -1))
    return np.sum(dx * (y[..., 1:] + y[..., :-1]) / 2.0, -1)


def convolve(graph: Graph, first: Any, second: Any, mode: str = "full", method: str = "auto") -> Any:
    """SciPy's, in which "same" means the length of the first."""
    first, second = lift(graph, first), lift(graph, second)
    if mode != "same":
        return np.convolve(first, second, mode)  # type: ignore[call-overload]
    return np.convolve(first, second)[(second.size - 1) // 2 :][: first.size]


def norm(graph: Graph, values: Any, *, axis: Any = None, keepdims: bool = False) -> Any:
    values = lift(graph, values)
    return np.sqrt(np.sum((abs(values) if values.kind == "c" else values) ** 2, axis, keepdims=keepdims))


@stands_for("linspace")
def linspace(graph: Graph, start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    start = lift(graph, start)
    return start + np.multiply.outer(np.linspace(0, 1, num, endpoint), stop - start)


@stands_for("interp")
def interp(graph: Graph, x: Any, xp: Any, fp: Any) -> Any:
    x, xp, fp = plain(x), plain(lift(graph, xp).astype(float)), plain(lift(graph, fp))
    widths, why = np.diff(xp), "it gives `interp` knots that may not increase"
    if len(xp) < 2 or not holds_traced(xp) and not (widths > 0).all():
        graph.refuse(why)
    if not holds_traced([x, xp]) and np.isin(x, xp).all():
        return fp[np.searchsorted(xp, x)]
    if isinstance(fp, Traced) and graph.reaches(fp.elements, SOLUTION):
        graph.refuse("it interpolates the solution of an ODE; ask the integrator for the times of the data instead")
    if not holds_traced([x, xp]):
        return sum(fp[k] * np.interp(x, xp, np.arange(len(xp)) == k) for k in range(len(xp)))
    ramps = np.clip(lift(graph, x)[..., None] - xp[:-1], 0.0, widths)
    return only_if(np.all(widths > 0), fp[0] + np.sum(np.diff(fp) / widths * ramps, -1), why)


def part(name: str, graph: Graph, value: Any) -> Any:
    value = lift(graph, value)
    return value if name == "real" and value.kind != "c" else record(name, "f", value)


@stands_for("angle")
def angle(graph: Graph, z: Any, deg: bool = False) -> Any:
    return part("angle", graph, z) * (180 / math.pi) if deg else part("angle", graph, z)


@stands_for("isclose")
def isclose(graph: Graph, a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return abs(lift(graph, a) - b) <= atol + rtol * np.abs(b)


@stands_for("nan_to_num", "nansum", "nanmean", "nanmax", "nanmin")
def no_cure_for_nan(graph: Graph, *_: Any, **__: Any) -> Any:
    graph.refuse("it replaces NaN, and so goes on where a formula is undefined")


def real_function(name: str, graph: Graph, value: Any) -> Any:
    value = lift(graph, value)
    return (
        graph.refuse(f"boxbound has no `{name}` of complex numbers") if value.kind == "c" else record(name, "f", value)
    )


UFUNCS["matmul"] = matmul
FUNCTIONS.update(
    real=functools.partial(part, "real"),
    imag=functools.partial(part, "imag"),
    sinc=functools.partial(real_function, "sinc"),
    i0=functools.partial(real_function, "i0"),
    cumsum=functools.partial(accumulate, np.add),
    cumprod=functools.partial(accumulate, np.multiply),
    std=lambda graph, *arguments, **keywords: np.sqrt(variance(graph, *arguments, **keywords)),
    outer=lambda graph, a, b: lift(graph, a).reshape(-1, 1) * lift(graph, b).reshape(1, -1),
    inner=lambda graph, a, b: dot(graph, a, lift(graph, b).T),
    zeros_like=lambda graph, like, dtype=None, shape=None: full_like(graph, like, 0.0, dtype, shape),
    ones_like=lambda graph, like, dtype=None, shape=None: full_like(graph, like, 1.0, dtype, shape),
    real_if_close=lambda graph, z: z if z.kind != "c" else graph.refuse("boxbound has no `real_if_close`"),
    shape=lambda graph, value: lift(graph, value).shape,
    ndim=lambda graph, value: lift(graph, value).ndim,
    size=lambda graph, value, axis=None: np.size(lift(graph, value).whole, axis),
    isscalar=lambda graph, value: isinstance(value, Traced) and value.ndim == 0,
    iterable=lambda graph, value: lift(graph, value).ndim > 0,
    iscomplexobj=lambda graph, value: lift(graph, value).kind == "c",
    isrealobj=lambda graph, value: lift(graph, value).kind != "c",
)
KEEP_STAND_INS.update(REARRANGE, REARRANGE_EACH, "asarray asanyarray piecewise putmask real empty_like".split())
