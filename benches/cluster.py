"""Two one-thread Ray workers against one: `cluster.py PROBLEM`. It needs boxbound and Ray."""

import logging
import statistics
import sys
import time
from typing import Any

import boxbound
from local_ray import local_ray


class Shards(logging.Handler):
    """Collects the size and the times that are logged for each shard."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Any] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.rows.append(record.args)


def timed(path: str, **options: Any) -> float:
    start, result = time.perf_counter(), boxbound.solve(path, device="cpu", threads=1, **options)
    seconds = time.perf_counter() - start
    print(f"  {result.status} in {seconds:.1f} s, {result.stats['boxes']} boxes, {len(result.solutions)} solutions")
    return seconds


def main(path: str) -> None:
    shards, log, times = Shards(), logging.getLogger("boxbound"), []
    log.addHandler(shards)
    log.setLevel(logging.DEBUG)
    print("one process:")
    timed(path)
    for nodes in (1, 2):
        with local_ray(nodes):
            print(f"{nodes} workers:")
            shards.rows.clear()
            before = time.process_time()
            times.append(timed(path, cluster="auto"))
            size, work, way, _ = map(statistics.mean, zip(*shards.rows, strict=True))
            own = (time.process_time() - before) / len(shards.rows)
            print(
                f"  {len(shards.rows)} shards of {size / 1e3:.0f} kB: {work:.2f} s at work, {1e3 * way:.0f} ms to ship"
            )
            print(f"  the coordinator's processor time for each, with its first and last run: {1e3 * own:.0f} ms")
    print(f"speed-up: {times[0] / times[1]:.2f}")


if __name__ == "__main__":
    main(sys.argv[1])
