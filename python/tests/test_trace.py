"""A function becomes a formula that has its values, and the solver reads that formula as it is meant."""

import math
import threading
import time

import numpy as np
import pytest
import scipy.special
import scipy.stats
from boxbound import curve_fit
from boxbound._curve import curve_of
from boxbound._loss import Loss
from boxbound._trace import Untraceable, trace
from boxbound._trace.agreement import solver_agrees
from boxbound._trace.array import UFUNCS
from boxbound._trace.distributions import FAMILIES
from boxbound._trace.ranges import Range, range_of
from boxbound._trace.terms import Terms
from lmfit import lineshapes
from model_functions import FROM_ZERO, MODELS, X


def traced(function, x=X, count=2, bounds=(0.1, 4)):
    start = np.clip(np.ones(count), *bounds)
    return trace(curve_of(function, x, 0.0, start, None, bounds, Loss("linear", 1), None), time.monotonic() + 600)


def assert_the_solver_has_its_values(formula):
    curve = formula.curve
    points = curve.spread(6, formula.low, curve.high, seed=7)
    values = [(point, values) for point in points if np.isfinite(values := curve.values_or_nan(point)).all()]
    assert values
    for point, expected in values:
        assert solver_agrees(formula.text, point, np.arange(len(expected)), expected)
    assert not solver_agrees(formula.text, point, np.arange(len(expected)), expected * 1.001 + 1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_the_formula_has_the_functions_values(name):
    function, x, truth, bounds = MODELS[name]
    assert_the_solver_has_its_values(traced(function, x, len(truth), bounds))


@pytest.mark.parametrize(
    "name", sorted(set(lineshapes.functions) - {"gaussian2d", "pearson4", "dho", "thermal_distribution"})
)
def test_lmfits_line_shapes_are_traced(name):
    function = getattr(lineshapes, name)
    count = sum(not isinstance(default, str) for default in function.__defaults__)
    assert_the_solver_has_its_values(traced(function, count=count, bounds=(0.6, 3)))


@pytest.mark.parametrize(
    ("name", "curve"),
    [
        (name, curve)
        for name, family in FAMILIES.items()
        for curve in ("pdf", "cdf", "sf")
        if curve == "pdf" or family.cdf
    ],
)
def test_distributions_agree_with_scipy(name, curve):
    distribution = getattr(scipy.stats, name)
    fixed = [4] if curve != "pdf" and name in ("gamma", "chi2") else []

    def function(x, loc, scale, *shapes):
        return getattr(distribution, curve)(x, *fixed, *shapes, loc=loc, scale=scale)

    assert_the_solver_has_its_values(traced(function, count=2 + distribution.numargs - len(fixed), bounds=(0.5, 3)))


@pytest.mark.parametrize("name", sorted(UFUNCS.keys() - {"matmul", "clip", "wofz", "isnan", "isinf", "isfinite"}))
def test_ufuncs_agree_with_their_originals(name):
    ufunc = getattr(np, name, None) or getattr(scipy.special, name)
    ufunc = ufunc if isinstance(ufunc, np.ufunc) else getattr(scipy.special, name)

    def function(x, a, b):
        operands = [a * x / 5 + (name == "arccosh"), b, a][: ufunc.nin]
        if name.startswith(("bitwise", "invert")):
            operands = [operand < 0.5 for operand in operands]
        if name.startswith(("eval_", "gammainc", "jv", "iv")):
            operands = [1 if name.endswith("v") else 3, operands[0]]
        return 1.0 * ufunc(*operands) + b

    assert_the_solver_has_its_values(traced(function, bounds=(0.2, 1.2)))


def test_a_plain_function_gives_one_step_for_each_operation():
    text = traced(lambda x, a, k: a * np.exp(-k * x) + 1).text
    assert list(text.definitions.values()) == ["-p1", "step0*x0", "exp(step1)", "p0*step2", "step3 + (1.0)"]
    np.testing.assert_array_equal(text.columns["x0"], X)


def test_a_loop_over_hundreds_of_points_gives_one_branch():
    x = np.random.default_rng(0).uniform(0, 4, 300).round(2)
    text = traced(lambda x, a, knee: [a * v if v < knee else a * knee for v in x], x).text
    assert list(text.definitions.values()) == ["p0*x0", "p0*p1", "if(x0 < p1, step0, step1)"]


def test_curves_of_one_shape_share_it():
    text = traced(lambda x, a, b: np.append(np.exp(-a * x[:9]), np.exp(-b * x[9:]))).text
    assert list(text.definitions.values()) == ["x0*p0 + x1*p1", "-step0", "step1*x2", "exp(step2)"]


def test_branches_that_the_bounds_rule_out_are_dropped():
    assert not any("max" in formula for formula in traced(lineshapes.gaussian, count=3).text.definitions.values())
    assert list(traced(lambda x, a, b: a * x if b > 0 else np.fft.fft(a * x).real).text.definitions) == ["step0"]


def test_a_scale_without_bounds_is_searched_only_where_the_function_has_values():
    formula = traced(scipy.stats.norm.pdf, bounds=(-np.inf, np.inf))
    assert list(formula.low) == [-np.inf, 0]


def test_a_branch_far_too_narrow_to_be_sampled_is_in_the_proof():
    def function(x, a):
        return np.sin(x) if 1.23456 < a < 1.23457 else a * x

    with pytest.warns(UserWarning):
        best = curve_fit(function, X, np.sin(X), bounds=(0, 4), max_boxes=5000)[0]
    assert 1.23456 < best[0] < 1.23457


def counts_its_points(x, a, knee):
    below = len([v for v in x if v < knee])
    return x * (a if below == 7 else 1.0)


def stops_at_the_knee(x, a, knee):
    y = np.full(len(x), a * knee)
    for i, v in enumerate(x):
        if v > knee:
            break
        y[i] = a * v
    return y


def test_points_whose_tests_are_not_their_own_are_not_treated_as_if_they_were():
    assert_the_solver_has_its_values(traced(stops_at_the_knee))
    with pytest.raises(Untraceable, match="more than 256 ways"):
        traced(counts_its_points)


def swallows_an_error(x, a, b):
    try:
        return x * math.sqrt(a - 0.1001) + b
    except ValueError:
        return x


def swallows_a_refusal(x, a, b):
    try:
        return x * int(a) + b
    except Exception:
        return x + b


def truncates(x, a, b):
    y = np.zeros(len(x), dtype=int)
    y[:] = a * x + b
    return y


def leaves_cells_unset(x, a, b):
    y = np.empty_like(x)
    y[x < b] = a
    return y


def never_ends(x, a, b):
    while a < 9:
        a = a + b
    return a * x


@pytest.mark.parametrize(
    ("function", "why"),
    [
        (swallows_an_error, "catches exceptions"),
        (swallows_a_refusal, "rounds"),
        (truncates, "plain numbers"),
        (leaves_cells_unset, "empty array"),
        (never_ends, "256 ways"),
        (lambda x, a, b: a * x + np.random.normal(size=len(x)), "random"),
        (lambda x, a, b: a * x + (b if type(b) is np.float64 else 0), "other values"),
        (lambda x, a, b: np.nan_to_num(a * np.sqrt(x - b)), "replaces NaN"),
        (lambda x, a, b: np.where(np.sqrt(a - 0.1001) * x > b, 1.0, x), "may be NaN"),
        (lambda x, a, b: x * max(b, np.log(a - 0.1001)), "may be NaN"),
        (lambda x, a, b: np.exp(-a / np.maximum(x + 3.8999 - b, 0)), "range of parameters"),
        (lambda x, a, b: np.full(len(x), np.mean(a * x[x < b + 0.1])), "selects points"),
        (lambda x, a, b: np.concatenate([a * x[::-1][x[::-1] < b], x[::-1][x[::-1] >= b]]), "selects points"),
        (np.vectorize(lambda x, a, b: 0 if x < b else a * x), "integers"),
        (lambda x, a, b: scipy.special.wofz(x - a + 1j * b).imag, "real part"),
        (lambda x, a, b: np.pad(a * x[2:] - b, 1, "maximum"), "in this form"),
    ],
)
def test_what_a_formula_would_get_wrong_is_refused(function, why):
    with pytest.raises(Untraceable, match=why):
        traced(function)


def aliased(x, a, b):
    y = total = np.zeros(len(x))
    y += a * x
    return total + b


def shifts_in_place(x, a, b):
    x -= b
    return a * x**2


@pytest.mark.parametrize(
    ("function", "x", "bounds"),
    [
        (aliased, X, (0.1, 4)),
        (shifts_in_place, X, (0.1, 4)),
        (lambda x, a, b: 1.0 * (x < a) + ((x < a) + (x < b)), X, (0.1, 4)),
        (lambda x, a, b: b * np.exp(a / -x), FROM_ZERO, (0.1, 4)),
        (lambda x, a, n: np.append(1 / (1 + (x[:1] / a) ** n), x[1:]), FROM_ZERO, ([0.1, -3], [4, 3])),
        (lambda x, a, n: 1 / (1 + 10 ** ((a - np.log10(x)) * n)), FROM_ZERO, (-3, 3)),
        (lambda x, a, b: np.append((x[:9] - a) ** 2, (x[9:] - b) ** 3), X, (0.1, 4)),
        (lambda x, a, b: a * np.sqrt((x - b).astype(complex)).imag, X, (0.1, 4)),
        (lambda x, a, b: scipy.special.voigt_profile(x / 4, a, b), X, ([0.5, -1], [2, 1])),
    ],
)
def test_numpys_corners_are_followed(function, x, bounds):
    assert_the_solver_has_its_values(traced(function, x, bounds=bounds))


def test_the_users_state_and_modules_are_left_alone():
    cache, log, before = {}, [], (math.exp, np.array, dict(globals()))

    def function(x, a, k):
        log.append(a)
        if cache.get("k") != k:
            cache.update(k=k, curve=np.array([math.exp(-k * v) for v in x]))
        return a * cache["curve"]

    traced(function)
    assert all(isinstance(value, float) for value in [*log, cache["k"]])
    assert before == (math.exp, np.array, globals())


def test_threads_trace_at_once():
    def text():
        return traced(MODELS["loop_with_elif"].function, count=3).text.definitions

    found = []
    threads = [threading.Thread(target=lambda: found.append(text())) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == [text()] * 3


@pytest.mark.parametrize("name", "add subtract multiply divide power minimum maximum less equal".split())
def test_a_range_holds_every_value(name):
    random, terms = np.random.default_rng(3), Terms()
    ends = [-np.inf, -3.0, -2.0, -0.5, 0.0, 0.5, 1.0, 2.0, np.inf]
    for _ in range(400):
        sides = [Range(*map(float, np.sort(random.choice(ends, 2)))) for _ in range(2)]
        if any(np.isinf(side.low) and side.low == side.high for side in sides):
            continue
        operands = [
            terms.numbers(side.low) if side.low == side.high else terms.make("parameter", value=i)
            for i, side in enumerate(sides)
        ]
        low, high, is_total = range_of(terms.make(name, *operands), sides)
        with np.errstate(all="ignore"):
            values = getattr(np, name)(*(random.uniform(*np.clip(side[:2], -9, 9), 50) for side in sides))
        assert ((low <= values) & (values <= high))[np.isfinite(values)].all(), sides
        assert not is_total or name == "divide" or not np.isnan(values).any(), sides
