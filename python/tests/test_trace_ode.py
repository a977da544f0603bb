"""`odeint` and `solve_ivp` become an `[ode]` table, and the fit is that of the exact solution."""

import time

import numpy as np
import pytest
import scipy.optimize
from boxbound import FitWarning, UnprovedWarning, curve_fit, fit
from boxbound._curve import curve_of
from boxbound._loss import Loss
from boxbound._trace import Untraceable, trace
from ode_functions import FOLLOWED, REFUSED, TWICE, T, fixed_input, scalar_state, second_dose, two_doses
from scipy.integrate import odeint, solve_ivp

BOUNDS = (0.5, 2)
POINT = np.array([1.3, 0.7])
NOISE = 0.01 * np.random.default_rng(2).normal(size=TWICE.size)


def traced(function, x=T, bounds=BOUNDS, sigma=None):
    return trace(curve_of(function, x, 0.0, POINT, sigma, bounds, Loss("linear", 1), None), time.monotonic() + 600)


@pytest.mark.parametrize("name", FOLLOWED)
def test_the_solver_reads_the_table_as_having_the_functions_values(name):
    function, x, states, runs = FOLLOWED[name]
    formula = traced(function, x)
    text, exact = formula.text, formula.curve.values_or_nan(POINT)
    assert (len(text.ode["states"]), len(set(text.columns.get("run", [0])))) == (states, runs)
    np.testing.assert_allclose(exact, function(x, *POINT), rtol=0.05, atol=0.01)
    fixed = {f"p{i}": (value, value) for i, value in enumerate(POINT)}
    data = text.columns | {"y": exact}
    result = fit(
        f"y = {text.value}", data, define=text.definitions, ode=text.ode, bounds=fixed, max_boxes=1, device="cpu"
    )
    assert result.objective.upper < 1e-6


@pytest.mark.parametrize(("function", "why"), REFUSED)
def test_what_a_table_would_get_wrong_is_refused(function, why):
    with pytest.raises(Untraceable, match=why):
        traced(function)


def test_a_covariance_matrix_is_refused():
    with pytest.raises(Untraceable, match="covariance matrix"):
        traced(scalar_state, sigma=np.eye(T.size) + 0.1)


def test_a_plain_ode_gives_a_plain_table():
    text = traced(scalar_state).text
    assert text.ode == {"time": "t", "start": 0.25, "states": {"state0": {"initial": "p0", "rate": "step1"}}}
    assert (text.value, text.definitions) == ("state0", {"step0": "-p1", "step1": "step0*state0"})
    np.testing.assert_array_equal(text.columns["t"], T)


@pytest.mark.parametrize("name", ["two_doses", "own_amounts"])
def test_the_columns_of_a_run_are_constant_within_it(name):
    text = traced(*FOLLOWED[name][:2]).text
    runs = text.columns[text.ode["experiment"]]
    others = [column for name, column in text.columns.items() if name.startswith("x")]
    assert others and all(np.ptp(column[runs == run]) == 0 for column in others for run in set(runs))


def test_an_ode_without_parameters_is_a_column():
    text = traced(fixed_input).text
    assert not text.ode
    np.testing.assert_allclose(text.columns["x0"], (T + 2 - 2 * np.exp(-T)) / 3, rtol=1e-8)


@pytest.mark.filterwarnings("ignore::scipy.integrate.ODEintWarning")
@pytest.mark.parametrize(
    "rates",
    [lambda t, y, a, b: a * y**2 + b, lambda t, y, a, b: -a * (y - np.cos(t)) + b, lambda t, y, a, b: -a * np.sign(y)],
    ids=["explodes", "stiff", "chatters"],
)
def test_trial_points_that_cannot_be_integrated_do_not_hold_up_the_trace(rates):
    def function(t, a, b):
        return solve_ivp(rates, (0, 0.2), [1.0], t_eval=t / 10, args=(a, b)).y[0]

    assert len(traced(function, bounds=(0.5, 1e7)).text.ode["states"]) == 1


@pytest.mark.filterwarnings("error::boxbound.UnprovedWarning")
def test_the_fit_is_that_of_the_exact_solution_whatever_the_tolerances():
    def exact(t, amount, k):
        return amount * np.exp(-k * t)

    def sloppy(t, amount, k):
        return solve_ivp(lambda t, y: -k * y, (0, 2), [amount], "RK23", t, rtol=1, atol=1, first_step=2).y[0]

    y = exact(T, *POINT) + NOISE[: T.size]
    with pytest.warns(FitWarning, match="exact solution, which the integrator misses"):
        best, covariance, details, *_ = curve_fit(sloppy, T, y, bounds=BOUNDS, full_output=True, device="cpu")
    expected = scipy.optimize.curve_fit(exact, T, y, POINT)
    np.testing.assert_allclose(best, expected[0], rtol=1e-6)
    np.testing.assert_allclose(covariance, expected[1], rtol=1e-3)
    np.testing.assert_allclose(details["fvec"], exact(T, *best) - y, atol=1e-9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("function", "x", "loss"), [(scalar_state, T, "soft_l1"), (two_doses, TWICE, "linear")])
def test_a_fit_is_proved_and_agrees_with_scipy(function, x, loss):
    y, arguments = function(x, *POINT) + NOISE[: x.size], {"p0": POINT, "bounds": BOUNDS, "loss": loss}
    expected = scipy.optimize.curve_fit(function, x, y, diff_step=1e-4, **arguments)
    for found, wanted in zip(curve_fit(function, x, y, device="cpu", **arguments), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-2)


@pytest.mark.filterwarnings("ignore::boxbound.FitWarning")
def test_a_fit_that_is_cut_short_is_no_worse_than_scipys():
    def wave(t, w):
        return odeint(lambda y, t: [w * y[1], -w * y[0]], [0, 1], t)[:, 0]

    with pytest.warns(UnprovedWarning):
        best = curve_fit(wave, T, wave(T, 5.0), [4.8], bounds=(0, 9), max_boxes=1, device="cpu")[0]
    assert best == pytest.approx([5], rel=1e-5)


def test_a_refused_ode_is_fitted_by_plain_calls():
    with pytest.warns(UnprovedWarning, match="cannot be traced: it starts an integration from the result of another"):
        best = curve_fit(second_dose, T, second_dose(T, *POINT), bounds=BOUNDS, time_limit=0.1)[0]
    np.testing.assert_allclose(best, POINT, rtol=1e-4)
