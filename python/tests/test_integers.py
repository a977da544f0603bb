import boxbound
import numpy as np
import pytest

X = np.linspace(-2, 2, 15)
Y = 1.5 * X**3 + 0.01 * np.sin(37 * X)


def power(x, a, order):
    return a * x**order


def test_each_task_takes_integers():
    result = boxbound.fit("y = a*x^n", {"x": X, "y": Y}, a=(0, 5), n=(1, 6), integer="n")
    assert result.status == "proved" and result.integers == ["n"]
    assert repr(result.best["n"]) == "3" and np.isnan(result.standard_errors["n"])
    assert boxbound.minimize("(n - 2.4)^2", n={"range": (0, 9), "integer": True}).best == {"n": 2}
    assert len(boxbound.roots("n*m = 12", n=(1, 12), m=(1, 12), integer=["n", "m"]).solutions) == 6
    assert boxbound.region(subject_to="n^2 <= 9", n=(-9, 9), integer={"n"}).region.inner_volume == 7
    with pytest.raises(ValueError, match="`m` is not a parameter"):
        boxbound.minimize("n", n=(0, 1), integer="m")


def test_a_parameter_may_be_named_integer():
    assert boxbound.minimize("(integer - 0.5)^2", integer=(0, 1)).best["integer"] == pytest.approx(0.5)


@pytest.mark.parametrize("integer", ["order", ["order"], [False, True]])
def test_curve_fit_holds_an_integer_in_its_covariance(integer):
    popt, pcov = boxbound.curve_fit(power, X, Y, bounds=([0, 0.5], [5, 6.5]), integer=integer)
    held, variance = boxbound.curve_fit(lambda x, a: power(x, a, 3), X, Y, bounds=(0, 5))
    assert popt == pytest.approx([held[0], 3]) and pcov == pytest.approx(np.diag([variance[0, 0], 0]))


def test_curve_fit_refuses_an_integer_that_it_cannot_honour():
    with pytest.raises(ValueError, match="among a, order"):
        boxbound.curve_fit(power, X, Y, integer="n")
    with pytest.raises(TypeError, match="no parameter can be an integer"):
        boxbound.curve_fit(lambda x, n: np.nan_to_num(np.sqrt(x + n)), X, Y, bounds=(0, 5), integer="n")
