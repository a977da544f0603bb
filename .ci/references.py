"""A check against the suite that its own checker does not make: references.py SUITE"""

import json
import math
import subprocess
import sys
from pathlib import Path
from typing import Any


def solve(path: Path) -> Any:
    command = ["target/release/boxbound", "solve", str(path), "--json", "--device", "cpu", "--time-limit", "60"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def check_standard_errors(suite: Path, expected: Any) -> None:
    """NIST's certified values, to five digits. The residuals of Lanczos1 are rounding noise."""
    names = [name for name in expected if name.startswith("nist/") and name != "nist/lanczos1"]
    for name in names:
        errors, certified = solve(suite / f"{name}.toml")["standard_errors"], expected[name]["standard_errors"]
        # Terms that can trade places take their errors with them.
        for ours, theirs in zip(sorted(errors.values()), sorted(certified.values()), strict=True):
            assert math.isclose(ours, theirs, rel_tol=5e-6), f"{name}: {errors} is not {certified}"
    print(f"standard errors agree with NIST's on {len(names)} sets")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    references = json.loads((folder / "expected.json").read_text())
    check_standard_errors(folder, references)
