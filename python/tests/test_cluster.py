import logging
import math

import boxbound
import pytest
from boxbound import _cluster, _native
from boxbound._request import from_arguments
from local_ray import local_ray

WAVES = "sum(i = 1..6, x[i]*sin(3*x[i] + x[i + 1])) + sum(i = 1..7, x[i])^2/9"
BOUNDS = {"x[1..7]": (-4, 4)}


@pytest.fixture(scope="module")
def ray():
    with local_ray(2) as ray:
        yield ray


@pytest.fixture(autouse=True)
def short_slices(monkeypatch):
    monkeypatch.setattr(_cluster, "FIRST_SLICE", 0.01)


def same(result, truth):
    def in_order(answer):
        return sorted(answer.solutions, key=lambda solution: [round(side.lower, 5) for side in solution.box.values()])

    pairs = zip(in_order(result), in_order(truth), strict=True)
    meet = all(
        a.box[name].lower <= b.box[name].upper and b.box[name].lower <= a.box[name].upper
        for a, b in pairs
        for name in a.box
    )
    return result.status == truth.status == "proved" and meet and result.objective.lower <= truth.objective.upper


def test_two_nodes_give_the_answer_of_one_process(ray, caplog):
    equations = ["for i in 1..5: sin(3*x[i] + x[i + 1]) = x[i]/3", "sin(3*x[6] + x[1]) = x[6]/3"]
    for task, formula, bounds in [
        (boxbound.minimize, WAVES, BOUNDS),
        (boxbound.roots, equations, {"x[1..6]": (-2, 2)}),
    ]:
        caplog.clear()
        with caplog.at_level(logging.DEBUG, "boxbound"):
            assert same(task(formula, bounds=bounds, cluster="auto"), task(formula, bounds=bounds))
        assert caplog.text.count("shard of") >= 2
    ball = boxbound.region(
        subject_to="x^2 + y^2 + z^2 <= 1", x=(-2, 2), y=(-2, 2), z=(-2, 2), volume_gap=0.02, cluster="auto"
    )
    assert ball.status == "proved" and ball.region.inner_volume <= 4 / 3 * math.pi <= ball.region.outer_volume


def test_a_worker_that_is_killed_loses_nothing(ray, monkeypatch, tmp_path):
    def dying(request, shard, seconds):
        import os
        import signal

        from boxbound._cluster import advance

        left = advance(request, shard, seconds)
        if not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return left

    monkeypatch.setattr(_cluster, "advance", dying)
    assert same(boxbound.minimize(WAVES, bounds=BOUNDS, cluster="auto"), boxbound.minimize(WAVES, bounds=BOUNDS))
    assert (tmp_path / "killed").exists()


def test_a_shard_that_never_returns_is_still_searched(tmp_path):
    problem = from_arguments("minimize", {"objective": WAVES}, {"bounds": BOUNDS}).problem()
    pool = _native.Pool(problem, _native.Stepper(problem).advance(None, 0)[0])
    _, shard = pool.deal(1)
    assert pool.waiting() == 0 and same(boxbound.Result(problem.solve(pool.whole())), boxbound.Result(problem.solve()))
    (tmp_path / "shard").write_bytes(shard)
    with pytest.raises(ValueError, match="one shard"):
        boxbound.minimize(WAVES, bounds=BOUNDS, resume=tmp_path / "shard")


def test_many_fits_are_dealt_out_curve_by_curve(ray, monkeypatch):
    # A slice this short leaves curves for a longer one.
    monkeypatch.setattr(_cluster, "LONGEST_SLICE", 0.0)
    monkeypatch.setattr(_cluster, "FIRST_SLICE", 0.002)
    data = {
        "x": range(6),
        "y": [[(2 + k / 9) * math.exp(-x) + math.sin(k + x) / 50 for x in range(6)] for k in range(90)],
    }
    here, there = (boxbound.fit_each("y = a*exp(-b*x)", data, a=(0, 99), b=(0, 5), cluster=on) for on in (None, "auto"))
    assert (there.status == "proved").all() and there.best["a"] == pytest.approx(here.best["a"])
    assert there[89].covariance == pytest.approx(here[89].covariance) and repr(there) == repr(here)
    stopped = boxbound.fit_each("y = a*exp(-b*x)", data, a=(0, 99), b=(0, 5), cluster="auto", time_limit=0)
    assert (stopped.status == "limit").all()
