import os
import pickle
import signal
import threading

import boxbound
import numpy as np
import pytest

MODEL, RANGES = "y = a*exp(-b*x)", {"a": (0, 9), "b": (0, 5)}
X = np.linspace(0, 3, 12)


def decays(count):
    random = np.random.default_rng(0)
    a, b = random.uniform(1, 4, (2, count, 1))
    return a * np.exp(-b * X) + random.normal(0, 0.02, (count, X.size))


def test_each_row_of_an_array_is_a_curve():
    curves, sigma = decays(4), 1 + decays(4)
    results = boxbound.fit_each(MODEL, {"x": X, "y": curves}, sigma=sigma, where=X < 2.9, **RANGES)
    assert list(results) == [0, 1, 2, 3] and (results.status == "proved").all()
    for at, result in results.items():
        single = boxbound.fit(MODEL, {"x": X, "y": curves[at]}, sigma=sigma[at], where=X < 2.9, **RANGES)
        assert result.best == pytest.approx(single.best) and results.best["b"][at] == result.best["b"]
        assert results.standard_errors["a"][at] == pytest.approx(single.standard_errors["a"])
        assert result.predict([0.7]) == pytest.approx(single.predict([0.7]))
    assert pickle.loads(pickle.dumps(results))[3].best == results[3].best


def test_groups_keep_their_values_and_a_bad_one_has_its_message(tmp_path):
    curves = decays(3)
    curves[1, 4] = np.nan
    data = {"run": np.repeat([7, 5, 6], X.size), "x": np.tile(X, 3), "y": curves.ravel()}
    results = boxbound.fit_each(MODEL, data, "run", table_out=tmp_path / "fits.csv", **RANGES)
    assert {run: result.status for run, result in results.items()} == {7: "proved", 5: "error", 6: "proved"}
    assert "missing value" in results[5].warnings[0] and np.isnan(results.best["a"][1])
    assert "1 not fitted" in repr(results) and results.to_dict()["fits"][2]["group"] == "6"
    assert (tmp_path / "fits.csv").read_text().splitlines()[2].startswith("5,error,")
    with pytest.raises(ValueError, match="not fitted"):
        results[5].predict([1])
    assert boxbound.fit_each(MODEL, data, "run", drop_missing=True, **RANGES)[5].status == "proved"


def test_a_problem_file_names_its_column(tmp_path):
    (tmp_path / "d.csv").write_text("g,x,y\na,1,2\na,2,4.1\nb,1,3\nb,2,6.1\n")
    (tmp_path / "p.toml").write_text('[fit]\nmodel = "y = k*x"\ndata = "d.csv"\neach = "g"\n')
    assert boxbound.fit_each(tmp_path / "p.toml")["b"].best["k"] == pytest.approx(3.04)
    with pytest.raises(ValueError, match="fit_each"):
        boxbound.solve(tmp_path / "p.toml")


def test_data_of_the_wrong_shape_is_refused():
    for data, words in [({"x": X, "y": X}, "2-D array of curves"), ({"x": X, "y": decays(5).T}, "a row for each")]:
        with pytest.raises(ValueError, match=words):
            boxbound.fit_each(MODEL, data, **RANGES)


def test_ctrl_c_keeps_the_finished_fits():
    x = np.array([X / 9, 1e9 * X**2])
    threading.Timer(1.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt) as stop:
        boxbound.fit_each("y = a*sin(b*x)", {"x": x, "y": np.sin(2 * x) + decays(2) / 99}, a=(0, 9), b=(1, 4))
    assert list(stop.value.results.status) == ["proved", "limit"]
