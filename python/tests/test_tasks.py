import json
import math
import os
import pickle
import signal
import threading
import time
from pathlib import Path

import boxbound
import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
X = np.linspace(0, 4, 30)
Y = 2.5 * np.exp(-1.3 * X) + 0.01 * np.sin(37 * X)


def test_a_fit_takes_a_dict_a_frame_or_a_path(tmp_path):
    frame = pd.DataFrame({"x": X, "y": Y, "note": 'a, "b"'})
    frame.to_csv(tmp_path / "d.csv", index=False)
    results = [
        boxbound.fit("y = a*exp(-b*x)", data, a=(0, 10), b=(0, 5))
        for data in ({"x": X, "y": Y}, frame, tmp_path / "d.csv")
    ]
    result = results[0]
    assert all(other.best == result.best for other in results) and result.status == "proved"
    assert result.best["a"] == pytest.approx(2.5, abs=0.02) and 0 < result.objective.lower <= result.objective.upper
    assert result.solutions[0].unique and result.solutions[0].box["b"].lower <= result.best["b"]
    assert len(result.plot().axes) >= 2 and "<table>" in result._repr_html_() and "Proved" in repr(result)
    assert pickle.loads(pickle.dumps(result)).best == result.best


def test_each_other_task():
    assert boxbound.minimize(
        "x^2 + y", x=(-math.inf, math.inf), y=(0, 9), subject_to="y >= 1"
    ).objective.lower == pytest.approx(1)
    assert boxbound.maximize("seed*(2 - seed)", bounds={"seed": (0, 5)}, seed=3).best["seed"] == pytest.approx(1)
    assert len(boxbound.roots(["x^2 + y^2 = 1", "y = x"], x=(-2, 2), y=(-2, 2)).solutions) == 2
    disk = boxbound.region(subject_to="x^2 + y^2 <= 1", x=(-2, 2), y=(-2, 2))
    assert disk.region.inner_volume <= math.pi <= disk.region.outer_volume and disk.plot().axes
    ode = {"time": "x", "states": {"u": {"initial": "a", "rate": "-b*u"}}}
    band = boxbound.region("y = u", {"x": X[::4], "y": Y[::4]}, error=0.05, ode=ode, a=(0, 5), b=(0, 3))
    assert band.region.inner_hull["b"].lower < 1.3 < band.region.inner_hull["b"].upper and len(band.plot().axes) == 3
    assert boxbound.solve(ROOT / "problems/tones.toml", threads=1).status == "proved"


@pytest.mark.parametrize(
    ("model", "data", "arguments", "kind", "words"),
    [
        ("y = a*exq(x)", {"x": X, "y": Y}, {}, ValueError, "exq"),
        ("y = a*x", {"x": X, "y": Y[1:]}, {}, ValueError, "one length"),
        ("y = a*x", {"x": [1, None, 2], "y": [1, None, 3]}, {}, ValueError, "missing"),
        ("y = a*x", {"x": X, "y": Y}, {"time_limt": 3}, TypeError, "time_limit"),
        ("y = a*x + seed", {"x": X, "y": Y}, {"seed": (0, 1)}, TypeError, "bounds="),
        ('y = a*x"\n[options]', {"x": X, "y": Y}, {}, ValueError, "model"),
    ],
)
def test_bad_input_is_an_ordinary_exception(model, data, arguments, kind, words):
    with pytest.raises(kind, match=words):
        boxbound.fit(model, data, a=(0, 1), **arguments)


def test_other_threads_run_and_ctrl_c_saves_a_checkpoint(tmp_path):
    def press():
        while not (tmp_path / "c").exists():
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    ball = {"subject_to": "sum(i = 1..6, x[i]^2) <= 1", "bounds": {"x[1..6]": (-1, 1)}, "volume_gap": 1e-6}
    threading.Thread(target=press, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        boxbound.region(**ball, checkpoint=tmp_path / "c", checkpoint_interval=0.1, time_limit=60)
    assert boxbound.region(**ball, resume=tmp_path / "c", time_limit=0).stats["boxes"] > 0


def test_tuning_calls_a_function_and_passes_on_its_errors():
    noise = np.random.default_rng(0).normal
    result = boxbound.tune(
        lambda x, k: 5 - np.sum((x - k) ** 2) + noise(0, 0.01), bounds={"x[1..2]": (0, 4)}, k=(1, 1), maximize=True
    )
    assert result.status == "unverified" and result.best["x[2]"] == pytest.approx(1, abs=0.05) and result.plot().axes
    with pytest.raises(ZeroDivisionError):
        boxbound.tune(lambda x: 1 / 0, x=(0, 1))
    tuner = boxbound.Tuner(x=(0, 10))
    for _ in range(80):
        point = tuner.ask()
        tuner.tell(point, (point["x"] - 3) ** 2)
    assert tuner.best()[0]["x"] == pytest.approx(3, abs=0.01)


def test_the_manual_can_be_followed():
    names = {}
    for block in (ROOT / "docs/python.md").read_text().split("```python")[1:]:
        exec(block.split("```")[0], names)
    assert names["popt"] == pytest.approx(list(names["result"].best.values()))


def test_a_result_has_a_diagnosis_even_if_it_was_pickled_without_one():
    result = boxbound.minimize("(x - 1)^2", x=(0, 3))
    assert result.diagnosis == result.to_dict()["diagnosis"]
    result._json = json.dumps({key: value for key, value in result.to_dict().items() if key != "diagnosis"})
    assert pickle.loads(pickle.dumps(result)).diagnosis == {"on_bound": [], "unidentified": [], "runaway": []}


def test_none_leaves_a_range_or_an_end_open():
    x = np.linspace(0, 9, 40)
    data = {"x": x, "y": 3 * np.exp(-((x - 4) ** 2)) + 0.01 * np.sin(31 * x)}
    result = boxbound.fit("y = h*exp(-((x - c)/w)^2)", data, h=None, c=(2, None), w=(0.1, 5), start={"h": 1})
    assert (result.status, result.chosen, result.proved_within) == ("proved", ["h", "c"], None)
    assert result.search_box["c"].lower == 2 and result.search_box["w"] == (0.1, 5)
    assert list(boxbound.fit("y = h*exp(-((x - c)/w)^2)", data).best) == ["h", "c", "w"]


def test_data_in_memory_is_taken_as_it_is():
    data = {"label": ["#1", "Mean", "", "Total"], "x": [1, 2, 3, 4], "y": [400, 800, 1.234, 1.678]}
    result = boxbound.fit("y = a*x + b", data, a=(-1e4, 1e4), b=(-1e4, 1e4))
    assert result.best["a"] == pytest.approx(np.polyfit(data["x"], data["y"], 1)[0])
    assert not result.warnings
    with pytest.raises(ValueError, match="decimals or thousands"):
        boxbound.fit("y = a*x", {"x": [1, 2], "y": ["1,234", "2,468"]}, a=(0, 1e4))


def test_dates_and_durations_in_memory():
    waited = np.array([0, 90, 180], dtype="m8[m]")
    for t in (waited, np.datetime64("2024-03-01T00:00:00.000000000") + waited, waited.astype(object)):
        assert boxbound.fit("y = a*hours(t)", {"t": t, "y": [0, 3, 6]}, a=(0, 9)).best["a"] == pytest.approx(2)


def test_a_parameter_wins_over_an_option_of_its_name(tmp_path):
    (tmp_path / "d").write_text("9 9\n2 1\n4 2\n")
    result = boxbound.fit("y = cells*x", tmp_path / "d", cells=(0, 9), lines="2..3", columns=["y", "x"])
    assert result.best["cells"] == pytest.approx(2)
