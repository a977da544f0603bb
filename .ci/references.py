"""Two checks against the suite that its own checker does not make: references.py SUITE"""

import json
import math
import subprocess
import sys
from itertools import permutations
from pathlib import Path
from typing import Any


def solve(path: Path, device: str = "cpu") -> Any:
    command = ["target/release/boxbound", "solve", str(path), "--json", "--device", device, "--time-limit", "60"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def holds(solution: Any, point: tuple[float, ...], slack: float) -> bool:
    return all(low - slack <= x <= high + slack for x, (low, high) in zip(point, solution["box"].values(), strict=True))


def check_standard_errors(suite: Path, expected: Any) -> None:
    """NIST's certified values, to five digits. The residuals of Lanczos1 are rounding noise."""
    names = [name for name in expected if name.startswith("nist/") and name != "nist/lanczos1"]
    for name in names:
        errors, certified = solve(suite / f"{name}.toml")["standard_errors"], expected[name]["standard_errors"]
        # Terms that can trade places take their errors with them.
        for ours, theirs in zip(sorted(errors.values()), sorted(certified.values()), strict=True):
            assert math.isclose(ours, theirs, rel_tol=5e-6), f"{name}: {errors} is not {certified}"
    print(f"standard errors agree with NIST's on {len(names)} sets")


def check_polycos4(suite: Path, expected: Any) -> None:
    """The model depends on its four parameters only through the sums of p, p^2, cos 3p and sin 3p.

    The point (-a, -b, b, a) below has the same four sums as (-4, -2, 2, 4), so it fits exactly as
    well. With the 24 orders of each, there are 48 minimizers.
    """
    a, b = 3.996976134, 2.00603634
    first, second = tuple(expected["points"][0].values()), (-a, -b, b, a)
    for term in (lambda p: p, lambda p: p * p, lambda p: math.cos(3 * p), lambda p: math.sin(3 * p)):
        assert math.isclose(sum(map(term, first)), sum(map(term, second)), abs_tol=1e-7)
    for device in ("cpu", "gpu"):
        answer = solve(suite / "thesis/polycos4.toml", device)
        assert answer["status"] == "proved" and len(answer["solutions"]) == 48
        assert answer["objective"]["lower"] <= expected["objective"] <= answer["objective"]["upper"]
        for point in (*permutations(first), *permutations(second)):
            assert any(solution["unique"] and holds(solution, point, 1e-8) for solution in answer["solutions"]), point
    print("polycos4 is proved on both devices, with all 48 minimizers")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    references = json.loads((folder / "expected.json").read_text())
    check_standard_errors(folder, references)
    check_polycos4(folder, references["thesis/polycos4"])
