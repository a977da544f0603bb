"""A Ray cluster on loopback that contacts nothing else, for the tests and the benchmark."""

import importlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock


@contextmanager
def local_ray(nodes: int) -> Iterator[Any]:
    """Each node has one CPU. Ray reads some of these settings when it is first imported."""
    with tempfile.TemporaryDirectory() as home:
        # Even with usage statistics off, Ray asks the clouds' metadata services where it runs, unless it finds this.
        Path(home, "ray_bootstrap_config.yaml").write_text("max_workers: 0\n")
        settings = {
            "HOME": home,
            "RAY_TMPDIR": home,
            "PYTHONPATH": os.pathsep.join(sys.path),
            "RAY_USAGE_STATS_ENABLED": "0",
            # Despite its name, this makes Ray use loopback on any system, and not look for a route outward.
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        }
        with mock.patch.dict(os.environ, settings):
            ray, cluster = importlib.import_module("ray"), importlib.import_module("ray.cluster_utils").Cluster()
            try:
                for _ in range(nodes):
                    cluster.add_node(num_cpus=1, include_dashboard=False, node_ip_address="127.0.0.1")
                ray.init(address=cluster.address, log_to_driver=False)
                yield ray
            finally:
                ray.shutdown()
                cluster.shutdown()
