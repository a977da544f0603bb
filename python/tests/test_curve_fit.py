import math

import numpy as np
import pytest
import scipy.optimize
import scipy.special
from boxbound import UnprovedWarning, curve_fit

X = np.linspace(0, 4, 50)
NOISE = 0.2 * np.random.default_rng(1).normal(size=X.size)


def decay(x, a, b, c):
    return a * np.exp(-b * x) + c


def peaks(x, *p):
    y = np.zeros_like(x)
    y += p[0] * scipy.special.erf(np.clip(x - p[1], -1, None))
    return y + np.where(x > 2, 1, 0) * p[2]


@pytest.mark.filterwarnings("ignore::boxbound.UnprovedWarning")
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
    with pytest.warns(UnprovedWarning, match="finite bounds"):
        curve_fit(lambda x, w: np.sin(w * x), X, y, time_limit=0.05)


@pytest.mark.parametrize(
    ("function", "why"),
    [
        (lambda x, a: x if a > 0 else -x, "branch"),
        (lambda x, a: math.exp(a) * x, "math module"),
        (lambda x, a: np.cumsum(a * x), "cumsum"),
        (lambda x, a: scipy.special.gamma(a * x), "gamma"),
        (lambda x, a: a * x + np.random.normal(size=50), "random"),
    ],
)
def test_a_function_that_cannot_be_traced_says_why(function, why):
    with pytest.raises(TypeError, match=f"cannot be traced.*{why}"):
        curve_fit(function, X, X, bounds=(0, 2))
