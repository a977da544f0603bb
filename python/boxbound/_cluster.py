"""Spreads a search over Ray: shards of a checkpoint run as time-sliced tasks.

The pool keeps each shard on its books until its result is back. The answer always comes from one
last run on the merged checkpoint, so it is proved only if no cell is missing.

Many fits are dealt out curve by curve instead.
"""

import logging
import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from . import _native
from ._records import Record, Records
from ._request import Request

log = logging.getLogger("boxbound")

#: A search that ends within its first slice never reaches the cluster.
FIRST_SLICE = 0.25
#: Slices grow with the run, up to this.
LONGEST_SLICE = 10.0
RETRIES = 8
#: Of many fits, a shard has at most this many curves, and each worker gets about so many shards.
MOST_CURVES, SHARDS_PER_SLOT = 2048, 4
#: The curves that a slice leaves unfinished wait for one that is this many times as long.
GROWTH = 4

#: The problem that this worker process had last.
loaded: tuple[Request, _native.Stepper] | None = None
loaded_curves: tuple[Request, _native.Curves] | None = None


def advance(request: Request, shard: bytes, seconds: float) -> tuple[bytes, bool, float]:
    """What is left of a shard after a while, whether it has filled the memory, and the time that took."""
    global loaded
    start = time.monotonic()
    if loaded is None or loaded[0] != request:
        loaded = request, _native.Stepper(request.problem())
    return *loaded[1].advance(shard, seconds), time.monotonic() - start


def for_workers(
    ray: Any, request: Request, problem: _native.Problem | _native.Curves
) -> tuple[Request, dict[str, int]]:
    """A request that needs no file, and the resources of one task."""
    path = problem.data_file() if request.table is None else None
    device = request.options.get("device", "auto")
    on_gpu = device != "cpu" and ray.cluster_resources().get("GPU", 0) >= 1
    options = {"threads": "1"} | request.options | ({"device": "gpu" if on_gpu else "cpu"} if device == "auto" else {})
    resources = {"num_cpus": int(options["threads"]), "num_gpus": int(on_gpu)}
    if not any(node["Alive"] and node["Resources"].get("CPU", 0) >= resources["num_cpus"] for node in ray.nodes()):
        raise ValueError(f"no node of the cluster has {resources['num_cpus']} CPUs for one task")
    return replace(request, table=path.read_bytes() if path else request.table, options=options), resources


def count_slots(ray: Any, resources: dict[str, int]) -> int:
    """How many tasks the cluster can run at once."""
    total = ray.cluster_resources()
    return max(1, int(min(total.get(kind[4:7].upper(), 0) // need for kind, need in resources.items() if need)))


def spread(
    ray: Any, pool: _native.Pool, request: Request, resources: dict[str, int], deadline: float
) -> Iterator[None]:
    """Keeps the cluster at work until no cell waits. It yields at least once a second."""
    task, shared = ray.remote(max_retries=RETRIES, **resources)(advance), ray.put(request)
    start, overhead = time.monotonic(), 0.0
    running: dict[Any, tuple[int, int, float, float]] = {}
    # A slice of a paving must judge all its cells again before it gains anything.
    longest = math.inf if pool.is_paving() else LONGEST_SLICE
    try:
        while (running or pool.waiting()) and time.monotonic() < deadline + (2 if running else 0):
            slots = count_slots(ray, resources)
            seconds = min(longest, FIRST_SLICE + (time.monotonic() - start) / 8) + 4 * overhead
            while len(running) < slots and pool.waiting() and (left := deadline - time.monotonic()) > 0:
                sent = time.monotonic()
                # Half of a fair share stays at home, for whichever worker is free first.
                number, shard = pool.deal(slots - len(running) + bool(running or slots > 1))
                running[task.remote(shared, shard, min(seconds, left))] = number, len(shard), sent, seconds
            for done in ray.wait(list(running), timeout=1)[0]:
                number, size, sent, seconds = running.pop(done)
                (shard, is_full, spent), received = ray.get(done), time.monotonic()
                pool.take_back(number, shard)
                deadline = min(deadline, received) if is_full else deadline
                overhead = max(0.0, spent - seconds)
                times = spent, received - sent - spent, time.monotonic() - received
                log.debug("shard of %d bytes: %.4f s at work, %.4f s on its way, %.4f s to merge", size, *times)
            yield
    finally:
        for pending in running:
            ray.cancel(pending)


def imported_ray() -> Any:
    try:
        import ray
    except ImportError as error:
        raise ImportError("a cluster needs Ray: pip install 'boxbound[ray]'") from error
    return ray


def solve_on_ray(request: Request, address: str) -> _native.Answer:
    ray = imported_ray()
    start, problem = time.monotonic(), request.problem()
    if not ray.is_initialized():
        ray.init(address=address)
    limit, interval = problem.times()
    deadline, saved = start + (math.inf if limit is None else limit), start
    shipped, resources = for_workers(ray, request, problem)
    pool = _native.Pool(
        problem, _native.Stepper(problem).advance(None, max(0, min(FIRST_SLICE, deadline - time.monotonic())))[0]
    )
    try:
        for _ in spread(ray, pool, shipped, resources, deadline):
            if time.monotonic() > saved + interval:
                pool.save()
                saved = time.monotonic()
    finally:
        pool.save()
    return problem.solve(pool.whole(), time.monotonic() - start)


def fit_shard(request: Request, wanted: list[int], seconds: float) -> tuple[list[Record], str]:
    global loaded_curves
    if loaded_curves is None or loaded_curves[0] != request:
        loaded_curves = request, request.curves()
    fits, interrupt = loaded_curves[1].fit(wanted, seconds)
    if interrupt:
        raise interrupt
    return fits.records(), fits.about_run()


def shards_of(curves: list[int], slots: int, seconds: float) -> list[tuple[list[int], float]]:
    size = max(1, min(MOST_CURVES, math.ceil(len(curves) / (SHARDS_PER_SLOT * slots))))
    return [(curves[at : at + size], seconds) for at in range(0, len(curves), size)]


def fit_on_ray(request: Request, curves: _native.Curves, records: Records, address: str) -> BaseException | None:
    """Gives each curve a record. Returns what Ctrl-C has raised, if it has."""
    ray, limit = imported_ray(), curves.time_limit()
    deadline = time.monotonic() + (math.inf if limit is None else limit)
    if not ray.is_initialized():
        ray.init(address=address)
    shipped, resources = for_workers(ray, request, curves)
    task, shared = ray.remote(max_retries=RETRIES, **resources)(fit_shard), ray.put(shipped)
    everyone, interrupt = list(range(len(records.texts))), None
    first_slice = min(LONGEST_SLICE, math.inf if limit is None else limit / (2 * SHARDS_PER_SLOT))
    waiting = deque(shards_of(everyone, count_slots(ray, resources), max(first_slice, FIRST_SLICE)))
    running: dict[Any, tuple[list[int], float]] = {}
    try:
        while (running or waiting) and time.monotonic() < deadline + (2 if running else 0):
            slots = count_slots(ray, resources)
            while len(running) < slots and waiting and (left := deadline - time.monotonic()) > 0:
                wanted, seconds = waiting.popleft()
                running[task.remote(shared, wanted, min(seconds, left))] = wanted, seconds
            for done in ray.wait(list(running), timeout=1)[0]:
                (wanted, seconds), (found, about_run) = running.pop(done), ray.get(done)
                records.add(wanted, found, about_run)
                unfinished = [curve for curve, (_, _, is_final) in zip(wanted, found, strict=True) if not is_final]
                waiting += shards_of(unfinished, slots, GROWTH * seconds)
    except KeyboardInterrupt as error:
        interrupt = error
    finally:
        for pending in running:
            ray.cancel(pending)
    # With no time, each of these says that it was not started.
    untouched = [curve for curve in everyone if not records.texts[curve]]
    return (records.fit_here(curves, untouched, 0) if untouched else None) or interrupt
