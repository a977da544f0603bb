import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.signal
import scipy.special
from boxbound import ChosenRangesWarning, FitWarning, UnprovedWarning, curve_fit
from model_functions import MODELS

X = np.linspace(0, 4, 50)
NOISE = 0.2 * np.random.default_rng(1).normal(size=X.size)


def decay(x, a, b, c):
    return a * np.exp(-b * x) + c


def peaks(x, *p):
    y = np.zeros_like(x)
    y += p[0] * scipy.special.erf(np.clip(x - p[1], -1, None))
    return y + np.where(x > 2, 1, 0) * p[2]


@pytest.mark.filterwarnings("ignore::boxbound.UnprovedWarning", "ignore::boxbound.FitWarning")
@pytest.mark.parametrize(
    ("function", "x", "arguments"),
    [
        (decay, X, {}),
        (decay, X, {"bounds": (0, [3.0, 1.0, 0.5])}),
        (decay, X, {"bounds": (0, 9), "sigma": 1 + X, "absolute_sigma": True, "method": "trf"}),
        (peaks, X, {"p0": [2, 1, 0.5], "bounds": (0, 4)}),
        (lambda x, a, b, c: a * x[0] ** b + c * x[1], (X + 1, np.cos(X)), {"bounds": (0, 3)}),
    ],
)
def test_it_agrees_with_scipy(function, x, arguments):
    y = function(np.array(x), 2.5, 1.3, 0.5) + NOISE
    (best, covariance), expected = (
        curve_fit(function, x, y, **arguments),
        scipy.optimize.curve_fit(function, x, y, **arguments),
    )
    np.testing.assert_allclose(best, expected[0], rtol=1e-4)
    np.testing.assert_allclose(covariance, expected[1], rtol=1e-2)


def test_it_finds_the_fit_that_a_local_search_misses():
    y = np.sin(17 * X) + NOISE
    assert curve_fit(lambda x, w: np.sin(w * x), X, y, bounds=(0, 30))[0] == pytest.approx([17], abs=0.1)
    with pytest.warns(ChosenRangesWarning, match="only within 0.0 <= w <= "):
        assert curve_fit(lambda x, w: np.sin(w * x), X, y)[0] == pytest.approx([17], abs=0.1)
    with pytest.warns(UnprovedWarning, match="finite bounds"):
        curve_fit(lambda x, w: np.sin(w * x), X, y, max_boxes=1)


@pytest.mark.filterwarnings("error")
def test_a_proof_over_all_values_needs_no_bounds_and_gives_no_warning():
    result = curve_fit(decay, X, decay(X, 2.5, 1.3, 0.5) + NOISE, full_output=True)[2]["result"]
    assert (result.status, result.chosen, result.search_box["p1"]) == ("proved", [], (-np.inf, np.inf))


@pytest.mark.parametrize(
    ("function", "name"),
    [(lambda x, slope, level: slope * x + level, "`level`"), (lambda x, *c: c[0] * x + c[1], r"`c\[1\]`")],
)
def test_a_warning_of_the_solver_is_scipys_kind_and_has_the_functions_names(function, name):
    with pytest.warns(scipy.optimize.OptimizeWarning, match=f"{name}.*bound") as caught:
        curve_fit(function, X, 2 * X + 3 + NOISE, bounds=(0, [9, 1]))
    assert caught[0].category is FitWarning and caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore::boxbound.ChosenRangesWarning")
@pytest.mark.parametrize("absolute_sigma", [False, True])
def test_only_parameters_that_the_data_does_not_decide_have_infinite_variance(absolute_sigma):
    y, arguments = 3 * X + 1 + NOISE, {"bounds": (0, 4), "absolute_sigma": absolute_sigma}
    with pytest.warns(FitWarning) as caught:
        covariance = curve_fit(lambda x, u, v, c: (u + v) * x + c, X, y, max_boxes=2000, **arguments)[1]
    assert any("`u`" in str(warning.message) and "`v`" in str(warning.message) for warning in caught)
    assert np.isinf(covariance[:2]).all() and np.isinf(covariance[:, :2]).all()
    expected = scipy.optimize.curve_fit(lambda x, a, c: a * x + c, X, y, **arguments)[1]
    assert covariance[2, 2] == pytest.approx(expected[1, 1], rel=1e-4)


@pytest.mark.parametrize(
    ("function", "x", "truth"),
    [
        (lambda x, a, b: a * x / (b + x), X, [3, 0.7]),
        (lambda x, a, b: a * x + b, np.arange(8.0), [2, 0]),
        (lambda x, a, b: a * x + b, np.array([1.0, 3.0]), [0.3, 0.7]),
    ],
)
@pytest.mark.filterwarnings("ignore::boxbound.FitWarning")
def test_absolute_sigma_does_not_depend_on_the_scatter(function, x, truth):
    arguments = {"sigma": np.full(len(x), 0.2), "absolute_sigma": True, "bounds": ([0.1, 0], 5)}
    expected = scipy.optimize.curve_fit(function, x, function(x, *truth), **arguments)[1]
    np.testing.assert_allclose(curve_fit(function, x, function(x, *truth), **arguments)[1], expected, rtol=1e-3)


def test_a_fixed_parameter_has_no_variance_and_too_few_points_an_infinite_one():
    covariance = curve_fit(lambda x, a, b: a * x + b, X, X + 1 + NOISE, bounds=([0, 1], [3, 1]))[1]
    assert covariance[0, 0] > 0 and not covariance[1].any()
    with pytest.warns(FitWarning, match="covariance of `a`, `b` could not be estimated"):
        assert np.isinf(curve_fit(lambda x, a, b: a * x + b, [1, 2], [3, 5], bounds=(0, 9))[1]).all()


@pytest.mark.filterwarnings("ignore::boxbound.FitWarning")
@pytest.mark.parametrize("start", [[1, 3], [3, 1]])
def test_of_equal_fits_the_one_nearest_the_start_is_returned(start):
    def bumps(x, first, second):
        return np.exp(-9 * (x - first) ** 2) + np.exp(-9 * (x - second) ** 2)

    arguments = bumps, X, bumps(X, 1.1, 2.8) + NOISE / 4, start
    for found, wanted in zip(curve_fit(*arguments, bounds=(0, 4)), scipy.optimize.curve_fit(*arguments), strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-3, atol=1e-9)


def test_arcsinh_is_traced_far_below_zero():
    x = -np.geomspace(1e7, 1e10, 9)
    assert curve_fit(lambda x, a: np.arcsinh(a * x), x, np.arcsinh(3 * x), bounds=(1, 9))[0] == pytest.approx([3])


@pytest.mark.filterwarnings("error::boxbound.UnprovedWarning", "ignore::boxbound.FitWarning")
@pytest.mark.parametrize("name", MODELS)
def test_a_function_as_users_write_it_is_proved(name):
    function, x, truth, bounds = MODELS[name]
    with np.errstate(all="ignore"):
        clean = np.asarray(
            function(np.array(x) if name in ("table_as_array", "rotated_spot") else x, *np.float64(truth))
        )
    y = clean + 0.01 * np.random.default_rng(0).normal(size=clean.shape)
    details = curve_fit(function, x, y, truth, bounds=bounds, full_output=True)[2]
    assert details["result"].objective.lower <= np.sum(details["fvec"] ** 2) <= np.sum((clean - y) ** 2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
def test_a_robust_loss_is_proved_and_agrees_with_scipy(loss):
    y = decay(X, 2.5, 1.3, 0.5) + NOISE + 3 * (np.arange(50) % 11 == 3)
    arguments = {"bounds": (0, 5), "loss": loss, "f_scale": 0.3, "sigma": 1 + X / 4}
    expected = scipy.optimize.curve_fit(decay, X, y, [2.5, 1.3, 0.5], ftol=1e-14, xtol=1e-14, **arguments)
    for found, wanted in zip(curve_fit(decay, X, y, **arguments), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("absolute_sigma", [False, True])
def test_correlated_errors_are_proved_and_agree_with_scipy(absolute_sigma):
    sigma = 0.04 * 0.6 ** abs(np.subtract.outer(np.arange(50), np.arange(50)))
    arguments = decay, X, decay(X, 2.5, 1.3, 0.5) + NOISE, None, sigma, absolute_sigma, True, (0, 5), "trf", None
    for found, wanted in zip(curve_fit(*arguments), scipy.optimize.curve_fit(*arguments), strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-3)


def filtered(x, a, pole):
    return a * scipy.signal.lfilter([1 - pole], [1, -pole], np.sign(np.sin(3 * x)))


@pytest.mark.parametrize(
    "arguments",
    [
        {"p0": [1, 0.5]},
        {"bounds": (0, [5, 0.99]), "sigma": 1 + X, "absolute_sigma": True},
        {"bounds": (0, [5, 0.99]), "loss": "soft_l1", "f_scale": 0.1},
    ],
)
def test_a_function_that_cannot_be_traced_is_fitted_as_by_scipy_and_says_why(arguments):
    y = filtered(X, 2, 0.7) + NOISE
    with pytest.warns(UnprovedWarning, match="cannot be traced.*`lfilter`") as caught:
        best, covariance, details, *_ = curve_fit(filtered, X, y, full_output=True, **arguments)
    expected = scipy.optimize.curve_fit(filtered, X, y, **arguments)
    np.testing.assert_allclose(best, expected[0], rtol=1e-3)
    np.testing.assert_allclose(covariance, expected[1], rtol=1e-2)
    assert details["result"] is None and caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore::boxbound.UnprovedWarning", "ignore::boxbound.FitWarning")
def test_plain_calls_find_what_a_local_search_misses_and_keep_to_the_bounds():
    def wave(x, w, fixed):
        assert 0 <= w <= 30 and fixed == 1
        return scipy.signal.sawtooth(w * x, 0.5) * fixed

    calls, y = [], wave(X, 23, 1) + NOISE
    best, covariance = curve_fit(lambda x, *p: calls.append(p) or wave(x, *p), X, y, [2, 1], bounds=([0, 1], [30, 1]))
    assert best == pytest.approx([23, 1], abs=0.1) and covariance[0, 0] > 0 and not covariance[1].any()
    assert all(0 <= w <= 30 and fixed == 1 for w, fixed in calls)


@pytest.mark.filterwarnings("ignore::boxbound.UnprovedWarning")
def test_plain_calls_stop_at_the_time_limit_but_not_before_scipys_fit():
    y = filtered(X, 2, 0.7) + NOISE
    short, long = (curve_fit(filtered, X, y, [1, 0.5], time_limit=limit, full_output=True) for limit in (0, 600))
    assert 5 * short[2]["nfev"] < long[2]["nfev"]
    np.testing.assert_allclose(short[0], scipy.optimize.curve_fit(filtered, X, y, [1, 0.5])[0], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::boxbound.FitWarning")
def test_a_trial_call_that_warns_or_never_ends_does_not_reach_the_user():
    def function(x, a):
        int(a)
        if a < -1:
            warnings.warn("far off", stacklevel=1)
        while 4.9 < a:
            decay(x, a, a, a)
        return a * x

    filters = list(warnings.filters)
    with pytest.warns(UnprovedWarning) as caught:
        assert curve_fit(function, X, X, bounds=(-5, 5))[0] == pytest.approx([1])
    assert len(caught) == 1 and warnings.filters == filters and sys.gettrace() is None


def test_a_loss_without_a_proof_says_so():
    with pytest.warns(UnprovedWarning, match="proofs only for the losses"):
        assert curve_fit(lambda x, a: a * x, X, 2 * X + 9 * (X > 3.9), loss="arctan")[0] == pytest.approx([2], abs=0.01)


def test_gaps_in_a_table_can_be_left_out():
    table = pd.DataFrame({"u": np.where(X > 3.9, np.nan, X), "name": "a"})
    best = curve_fit(lambda d, a: a * d.u, table, np.where(X == 0, np.nan, 2 * X), bounds=(0, 5), nan_policy="omit")[0]
    assert best == pytest.approx([2])


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"sigma": np.ones(3)}, ValueError, "incorrect shape"),
        ({"sigma": X}, ValueError, "zero or NaN, as it is at point 0"),
        ({"sigma": -np.eye(50)}, ValueError, "positive definite"),
        ({"bounds": ([0, 0], 1)}, ValueError, "each of the 3 parameters"),
        ({"bounds": (1, 0)}, ValueError, "lower bound"),
        ({"loss": "hubber"}, ValueError, "soft_l1"),
        ({"loss": "huber", "f_scale": 0}, ValueError, "positive"),
        ({"time_limit": "soon"}, ValueError, "time.limit"),
        ({"where": "x > 1"}, TypeError, "no argument `where`"),
        ({"ydata": X[1:]}, ValueError, r"shape \(50,\)"),
        ({"f": lambda x, a: x[a]}, IndexError, "integers"),
        ({"f": lambda x, a: 1j * a * x}, TypeError, "complex"),
        ({"f": lambda x, a: np.sqrt(-1 - a * a - x)}, RuntimeError, "no parameters were found"),
    ],
)
def test_bad_input_is_named(arguments, error, words):
    with pytest.raises(error, match=words):
        curve_fit(**{"f": decay, "xdata": X, "ydata": X} | arguments)


def test_warnings_need_no_scipy():
    program = """if True:
        import sys, warnings
        sys.modules["scipy"] = None
        import boxbound
        with warnings.catch_warnings(record=True) as caught:
            boxbound.curve_fit(lambda x, a: a * x, [1, 2, 3], [2, 4, 6], bounds=(0, 1))
        assert caught[0].category is boxbound.FitWarning
    """
    subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[1], check=True)
