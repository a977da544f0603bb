"""What a fit gives back beside its parameters, against lmfit and closed forms."""

import json
import math
import pickle
from pathlib import Path

import boxbound
import lmfit
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

ROOT = Path(__file__).parents[2]
X = np.linspace(0, 6, 40)
SIGMA = 0.03 + 0.01 * X
Y = 2.5 * np.exp(-0.8 * X) + 0.4 + 1.5 * SIGMA * np.random.default_rng(0).normal(size=X.size)
DATA, MODEL = {"x": X, "y": Y}, "y = a*exp(-k*x) + c"
RANGES = {"a": (0, 10), "k": (0.01, 5), "c": (-1, 1)}
DERIVE = {"half": "log(2)/k", "area": "a*half/log(2)"}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(("sigma", "absolute_sigma"), [(None, False), (SIGMA, False), (SIGMA, True)])
def test_derived_values_bands_and_criteria_agree_with_lmfit(sigma, absolute_sigma):
    ours = boxbound.fit(MODEL, DATA, sigma=sigma, absolute_sigma=absolute_sigma, derive=DERIVE, **RANGES)
    model = lmfit.Model(lambda x, a, k, c: a * np.exp(-k * x) + c)
    start = model.make_params(a=2, k=1, c=0.5)
    for name, formula in DERIVE.items():
        start.add(name, expr=formula)
    weights, tight = None if sigma is None else 1 / sigma, {"xtol": 1e-13, "ftol": 1e-13}
    theirs = model.fit(Y, start, x=X, weights=weights, scale_covar=not absolute_sigma, fit_kws=tight)
    figures = [ours.goodness[name] for name in ("reduced_chi_square", "aic", "bic")]
    assert figures == pytest.approx([theirs.redchi, theirs.aic, theirs.bic], rel=1e-8)
    assert ours.covariance == pytest.approx(theirs.covar, rel=1e-3)
    assert ours.to_dict()["covariance"]["a"]["k"] == ours.covariance[0, 1]
    assert list(ours.derived) == list(DERIVE)
    for name, own in ours.derived.items():
        assert own.value == pytest.approx(theirs.params[name].value, rel=1e-5)
        assert own.standard_error == pytest.approx(theirs.params[name].stderr, rel=1e-3)
        assert own.bounds.lower <= own.value <= own.bounds.upper < own.bounds.lower * (1 + 1e-5)
    assert ours.fitted == pytest.approx(theirs.best_fit, rel=1e-5)
    assert ours.residuals == pytest.approx(Y - ours.fitted)
    new = np.array([-1, 2.5, 9])
    assert ours.predict({"x": new}) == pytest.approx(theirs.eval(x=new), rel=1e-5)
    for x, (low, high) in ((X, ours.band()), (new, ours.band(new))):
        assert (high - low) / 2 == pytest.approx(theirs.eval_uncertainty(x=x, sigma=0.95), rel=1e-3)


def test_predict_takes_any_kind_of_table(tmp_path):
    (tmp_path / "old").write_text("t [s],y\n1,1\n4,2\n")
    (tmp_path / "new").write_text("t [s],z\n9,0\n16,0\n")
    result = boxbound.fit("y = a*sqrt(t)", tmp_path / "old", a=(0, 9))
    for new in (tmp_path / "new", {"t": [9, 16]}, pd.DataFrame({"T": [9, 16]}), [9, 16], pd.Series([9, 16])):
        assert result.predict(new) == pytest.approx([3, 4])
    assert result.predict([4, -1, -2, 9]) == pytest.approx([2, math.nan, math.nan, 3], nan_ok=True)
    with pytest.raises(ValueError, match=r"needs a column of numbers `t \[s\]`"):
        result.predict({"y": [1]})


def test_the_model_may_stand_on_either_side_and_be_several_equations():
    data = {"u": [1, 2, 3], "v": [1, 0, 1], "y": [3, 4, 7], "z": [2, 4, 6.3]}
    result = boxbound.fit(["a*u + b*v = y", "z = a*u"], data, a=(0, 9), b=(0, 9))
    a, b = result.best.values()
    assert result.fitted + result.residuals == pytest.approx(np.transpose([data["y"], data["z"]]))
    assert result.predict({"u": [5, 6], "v": 1}) == pytest.approx(np.array([[5 * a + b, 5 * a], [6 * a + b, 6 * a]]))
    implicit = boxbound.fit("y - a*u = b*v", data, a=(0, 9), b=(0, 9))
    assert np.sum(implicit.residuals**2) == pytest.approx(implicit.objective.upper, abs=1e-12)
    with pytest.raises(ValueError, match="predicts nothing"):
        implicit.predict(data)


def test_an_ode_has_the_results_of_its_closed_form():
    data, ode = {"x": X[::4], "y": Y[::4]}, {"time": "x", "states": {"u": {"initial": "a", "rate": "-k*u"}}}
    ranges = {"a": (1, 5), "k": (0.1, 2)}
    solved, closed = boxbound.fit("y = u", data, ode=ode, **ranges), boxbound.fit("y = a*exp(-k*x)", data, **ranges)
    assert solved.fitted == pytest.approx(closed.fitted, rel=1e-4)
    assert np.array(solved.band([7, 0.5])) == pytest.approx(np.array(closed.band([7, 0.5])), rel=1e-3)
    with pytest.raises(ValueError, match="before the start"):
        solved.predict([-1])


def dosed_fit(time, **arguments):
    times = np.arange(1.0, 9.0)
    y = np.exp(-times) + 3 * np.exp(2.37 - times) * (times > 2.37)
    data = {"x": times, "y": y, "run": ["A"] * 8, "at": [3.37**2] * 8}
    states, events = {"u": {"initial": 1, "rate": "-k*u"}}, [{"time": time, "state": "u", "add": "a"}]
    ode = {"time": "x", "states": states, "events": events, **arguments}
    return boxbound.fit("y = u", data, ode=ode, a=(0, 9), k=(0, 3), device="cpu")


def test_a_new_run_needs_events_that_could_have_been_fitted():
    result = dosed_fit("sqrt(at) - 1", experiment="run")
    assert result.predict({"x": [9], "run": "A", "at": 64}) == pytest.approx([math.exp(-9) + 3 * math.exp(-2)])
    for at, words in [(-1, "not a finite number"), (0.25, "before the start")]:
        with pytest.raises(ValueError, match=f"event 1 .*{words}"):
            result.predict({"x": [5, 5], "run": "A", "at": [4, at]})


@pytest.mark.parametrize("condition", ["dose > 0.1", "dose == 0.3", "0.1 < dose <= 0.3", "3*dose != 0.9"])
def test_an_ode_takes_the_branches_of_its_closed_form_in_fitted_and_new_rows(condition):
    data = {"run": ["A", "A", "B", "B"], "dose": [0, 0, 0.5, 0.5], "t": [0.2, 1.1, 0.2, 1.1], "y": [0.9, 0.6, 1.7, 2.1]}
    events = [{"time": f"if({condition}, 1, 9)", "state": "u", "add": 1}]
    states = {"u": {"initial": f"if({condition}, 2, 1)", "rate": "-k*u"}}
    ode = {"time": "t", "experiment": "run", "states": states, "events": events}
    solved = boxbound.fit("y = u*if(t > 0.2, 2, 1)", data, ode=ode, k=(0, 2), device="cpu")
    closed_form = f"if({condition}, 2*exp(-k*t) + (t >= 1)*exp(k - k*t), exp(-k*t))"
    closed = boxbound.fit(f"y = {closed_form}*if(t > 0.2, 2, 1)", data, k=(0, 2))
    new = {"dose": [0.1, 0.1, 0.3, 0.3, 0.7], "t": [0.2, 2, 0.2, 2, 2]}
    assert solved.fitted == pytest.approx(closed.fitted) and solved.predict(new) == pytest.approx(closed.predict(new))
    assert solved.predict({**new, "run": "C"}) == pytest.approx(solved.predict(new))
    state = solved.plot().axes[-1]
    assert (state.get_xlabel(), state.get_ylabel()) == ("t", "u")
    assert sum(len(line.get_xdata()) > 100 for line in state.lines) == 2


def test_charts_show_the_whole_jump_at_an_event():
    charts = [axes for axes in dosed_fit(2.37).plot().axes if axes.get_xlabel() == "x"]
    curves = [line for axes in charts for line in axes.lines if len(line.get_xdata()) > 100]
    jumps = [np.diff(line.get_ydata()).max() for line in curves]
    assert jumps == pytest.approx([3, 3], rel=1e-4)


def test_what_the_data_decides_of_unidentified_parameters_has_an_error():
    both = boxbound.fit("y = a*b*x", DATA, a=(0.1, 1), b=(0.1, 1), derive={"slope": "a*b", "ratio": "a/b"})
    one = boxbound.fit("y = a*x", DATA, a=(0, 1))
    assert both.derived["slope"].standard_error == pytest.approx(one.standard_errors["a"])
    assert math.isnan(both.derived["ratio"].standard_error) and np.isnan(both.covariance).all()
    assert np.array(both.band()) == pytest.approx(np.array(one.band()), rel=1e-5)


def test_a_pickled_result_keeps_its_numbers():
    result = boxbound.fit(MODEL, DATA, derive=DERIVE, **RANGES)
    stored = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    assert stored.derived == result.derived
    for name in ("covariance", "fitted", "residuals"):
        assert np.array_equal(getattr(stored, name), getattr(result, name))
    with pytest.raises(ValueError, match="pickled"):
        stored.predict(X)
    del stored.covariance, stored._rows
    stored._json = json.dumps(
        {key: own for key, own in result.to_dict().items() if key not in ("derived", "covariance")}
    )
    assert stored.covariance == pytest.approx(result.covariance) and stored.fitted is None and not stored.derived
    other = pickle.loads(pickle.dumps(boxbound.minimize("x^2", x=(1, 2), derive={"twice": "2*x"})))
    assert other.covariance is None and other.fitted is None and other.derived["twice"].value == 2


@pytest.mark.parametrize("name", ["loss", "loss_scale", "where", "derive", "absolute_sigma", "curve_out"])
def test_a_parameter_wins_over_a_keyword_of_its_name(name):
    for ends in ((0, 9), None, {"min": 0}, np.array([0, 9])):
        assert boxbound.fit(f"y = {name}*x", {"x": [1, 2], "y": [2, 4]}, **{name: ends}).best[name] == pytest.approx(2)


def test_an_array_as_sigma_needs_data_in_memory_and_a_number_for_each_row():
    assert list(boxbound.fit("y = sigma*x", DATA, sigma=SIGMA).best) == ["sigma"]
    with pytest.raises(ValueError, match="one length"):
        boxbound.fit(MODEL, DATA, sigma=SIGMA[1:], **RANGES)
    with pytest.raises(TypeError, match="in memory"):
        boxbound.fit(MODEL, ROOT / "problems/uptake.csv", sigma=SIGMA, **RANGES)


def test_a_plot_has_bars_a_band_and_terms_in_the_axes_that_it_is_given():
    figure, (top, bottom) = plt.subplots(2)
    result = boxbound.fit("y = a*exp(-k*x) + c*x", DATA, sigma=SIGMA, **RANGES)
    assert result.plot(ax=top) is figure and not bottom.has_data() and len(plt.get_fignums()) == 1
    band, bars = top.collections
    assert np.ptp(bars.get_segments(), axis=1)[:, 1] == pytest.approx(2 * SIGMA)
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(result.band()[1].max())
    assert sorted(text.get_text() for text in top.get_legend().get_texts()) == ["a, k", "c"]
    result.plot(ax=[top, bottom])
    assert bottom.lines[0].get_ydata() == pytest.approx(result.residuals / SIGMA)


def test_doses_over_decades_get_a_logarithmic_axis_that_shows_zero():
    dose = np.array([0, 0.01, 0.1, 1, 10, 100])
    for first, scale in ((0, "symlog"), (1, "log")):
        data = {"dose": dose[first:], "y": 5 * dose[first:] / (2 + dose[first:]) - 1}
        axes = boxbound.fit("y = a*dose/(b + dose) - 1", data, a=(0, 9), b=(0.1, 9)).plot().axes[0]
        assert (axes.get_xscale(), axes.get_yscale()) == (scale, "linear") and axes.get_xlim()[0] < dose[first]


def test_the_page_on_results_can_be_followed(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec((ROOT / "docs/results.md").read_text().split("```python")[1].split("```")[0], names)
    assert (
        (names["low"] < names["later"]).all() and (names["later"] < names["high"]).all() and names["below"].has_data()
    )


def test_where_takes_a_condition_or_a_mask():
    fitted = boxbound.fit(MODEL, {"x": X[X > 1], "y": Y[X > 1]}, sigma=SIGMA[X > 1], **RANGES).fitted
    for where in ("x > 1", X > 1):
        assert boxbound.fit(MODEL, DATA, where=where, sigma=SIGMA, **RANGES).fitted == pytest.approx(fitted)


def test_a_row_at_the_edge_of_a_branch_takes_the_side_that_was_fitted():
    data = {"x": [0.1, 0.2, 0.3, 0.4], "y": [1, 1, 5, 5]}
    for condition in ("x < 0.3", "x <= 0.2", "3*x < 0.9"):
        result = boxbound.fit(f"y = if({condition}, a, b)", data, a=(0, 9), b=(0, 9))
        assert result.fitted == pytest.approx(data["y"]) and result.predict(data) == pytest.approx(data["y"])


def test_a_zero_dose_has_a_fitted_value_and_a_band():
    model, ranges = "response = c + (d - c)/(1 + exp(h*(log(dose) - log(ec))))", {"c": (-50, 50), "d": (0, 200)}
    result = boxbound.fit(model, ROOT / "problems/doses.csv", h=(0.1, 5), ec=(0.01, 100), **ranges)
    assert result.fitted[0] == pytest.approx(result.best["d"])
    assert np.array(result.band([0])) == pytest.approx(np.array(result.band([1e-30])))


def test_groups_are_predicted_drawn_and_written_by_their_labels(tmp_path):
    data = {"well": ["=A", "$B$", "=A", "$B$"], "x": [1, 1, 2, 2], "y": [1, 3, 2.1, 6.1]}
    result = boxbound.fit("y = a[well]*x", data, bounds={"a[well]": (0, 9)}, curve_out=tmp_path / "c.csv")
    first, second = result.best["a[=A]"], result.best["a[$B$]"]
    assert result.predict({"well": ["$B$", "=A"], "x": 3}) == pytest.approx([3 * second, 3 * first])
    with pytest.raises(ValueError, match="no row that was fitted has `C`"):
        result.predict({"well": "C", "x": 3})
    assert [text.get_text() for text in result.plot().axes[0].get_legend().get_texts()] == ["=A", "$B$"]
    curve = pd.read_csv(tmp_path / "c.csv")
    assert list(curve["well"]) == ["'=A", "$B$"] * 2 and list(curve["band_low"]) == pytest.approx(result.band()[0])
    numbered = boxbound.fit("y = a[well]*x", data | {"well": [7, 2, 7, 2]}, bounds={"a[well]": (0, 9)})
    assert numbered.predict({"well": [2.0], "x": 3}) == pytest.approx([3 * second])


def test_a_complex_equation_has_complex_results_and_a_nyquist_plot():
    z = 2 / (1 + 1j * X) + 0.01 * np.exp(37j * X)
    result = boxbound.fit("u + 1j*v = a/(1 + 1j*b*x)", {"x": X, "u": z.real, "v": z.imag}, a=(0, 9), b=(0, 9))
    a, b = result.best.values()
    assert result.predict(X) == pytest.approx(
        a / (1 + 1j * b * X)
    ) and result.fitted + result.residuals == pytest.approx(z)
    plane = result.plot().axes[0]
    assert (plane.get_xlabel(), plane.get_ylabel(), plane.get_aspect()) == ("u", "-v", 1)
    assert plane.lines[0].get_ydata() == pytest.approx(-z.imag)


LINE = {"a": (-9, 9), "b": (-9, 9)}
DESIGN = np.transpose([X, np.ones_like(X)])


def test_a_robust_loss_has_hubers_standard_errors_and_no_likelihood():
    y = X + np.sin(37 * X) + 9 * (np.arange(X.size) % 13 == 5)
    result = boxbound.fit("y = a*x + b", {"x": X, "y": y}, sigma=2, loss="huber", loss_scale=0.4, **LINE)
    misfits, n = result.residuals / 2, X.size
    inside = np.mean(np.abs(misfits) <= 0.4)
    variance = ((1 + 2 / n * (1 - inside) / inside) / inside) ** 2 * np.sum(np.clip(misfits, -0.4, 0.4) ** 2) / (n - 2)
    assert result.covariance == pytest.approx(variance * np.linalg.inv(DESIGN.T @ DESIGN / 4))
    assert result.goodness["median_absolute_residual"] == pytest.approx(np.median(np.abs(misfits)))
    assert math.isnan(result.goodness["aic"]) and "Huber loss" in repr(result) and "sum of squares" not in repr(result)


def test_counts_have_fishers_covariance_and_their_own_likelihood():
    counts = np.random.default_rng(0).poisson(np.exp(2 - 0.6 * X))
    result = boxbound.fit("y = exp(a*x + b)", {"x": X, "y": counts}, loss="poisson", **LINE)
    mean = result.fitted
    assert result.covariance == pytest.approx(np.linalg.inv(DESIGN.T * mean @ DESIGN))
    assert result.goodness["aic"] == pytest.approx(4 - 2 * stats.poisson.logpmf(counts, mean).sum())
    assert result.goodness["reduced_chi_square"] == pytest.approx(np.sum(result.residuals**2 / mean) / (X.size - 2))
