import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.special
from boxbound import ChosenRangesWarning, FitWarning, UnprovedWarning, curve_fit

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


def test_arcsinh_is_traced_far_below_zero():
    x = -np.geomspace(1e7, 1e10, 9)
    assert curve_fit(lambda x, a: np.arcsinh(a * x), x, np.arcsinh(3 * x), bounds=(1, 9))[0] == pytest.approx([3])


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
