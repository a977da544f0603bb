"""Spreads a search over Ray: shards of a checkpoint run as time-sliced tasks.

The pool keeps each shard on its books until its result is back. The answer always comes from one
last run on the merged checkpoint, so it is proved only if no cell is missing.
"""

import logging
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from . import _native
from ._request import Request

log = logging.getLogger("boxbound")

#: A search that ends within its first slice never reaches the cluster.
FIRST_SLICE = 0.25
#: Slices grow with the run, up to this.
LONGEST_SLICE = 10.0
RETRIES = 8

#: The problem that this worker process had last.
loaded: tuple[Request, _native.Stepper] | None = None


def advance(request: Request, shard: bytes, seconds: float) -> tuple[bytes, bool, float]:
    """What is left of a shard after a while, whether it has filled the memory, and the time that took."""
    global loaded
    start = time.monotonic()
    if loaded is None or loaded[0] != request:
        loaded = request, _native.Stepper(request.problem())
    return *loaded[1].advance(shard, seconds), time.monotonic() - start


def for_workers(ray: Any, request: Request, problem: _native.Problem) -> tuple[Request, dict[str, int]]:
    """A request that needs no file, and the resources of one task."""
    path = problem.data_file() if request.table is None else None
    device = request.options.get("device", "auto")
    on_gpu = device != "cpu" and ray.cluster_resources().get("GPU", 0) >= 1
    options = {"threads": "1"} | request.options | ({"device": "gpu" if on_gpu else "cpu"} if device == "auto" else {})
    resources = {"num_cpus": int(options["threads"]), "num_gpus": int(on_gpu)}
    if not any(node["Alive"] and node["Resources"].get("CPU", 0) >= resources["num_cpus"] for node in ray.nodes()):
        raise ValueError(f"no node of the cluster has {resources['num_cpus']} CPUs for one task")
    return replace(request, table=path.read_bytes() if path else request.table, options=options), resources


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
            total = ray.cluster_resources()
            slots = max(
                1, int(min(total.get(kind[4:7].upper(), 0) // need for kind, need in resources.items() if need))
            )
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


def solve_on_ray(request: Request, address: str) -> _native.Answer:
    try:
        import ray
    except ImportError as error:
        raise ImportError("a cluster needs Ray: pip install 'boxbound[ray]'") from error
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
