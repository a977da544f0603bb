"""Write the simulated data of problems/. The seeds are fixed."""

import math
import random
from collections.abc import Iterable
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def write(name: str, header: str, rows: Iterable[tuple[float, ...]]) -> None:
    lines = [header, *(",".join(f"{cell:.6g}" for cell in row) for row in rows)]
    (ROOT / name).write_text("\n".join(lines) + "\n")


def grid(low: float, high: float, count: int) -> list[float]:
    return [round(low + (high - low) * i / (count - 1), 4) for i in range(count)]


def fdehyde(x0: float, x1: float) -> float:
    total = x0 + x1 + 2
    peak = math.exp(-((x1 / total - 0.57) ** 2) / (2 * 0.07**2))
    return 1.55 * peak * (2 - 2 * math.exp(-22 * x0)) / total


def polycos(x: float) -> float:
    return sum(0.05 * (x - p) ** 2 - math.cos(3 * (x - p)) for p in (-4, -2, 2))


def poly2d(x: float) -> float:
    return sum(0.01 * p**4 - p**2 for p in (3, 2)) * x + 10 * 2


def tones(x: float) -> float:
    return 0.8 * math.sin(37.7 * x + 2) + 0.3 * math.sin(25.13 * x + 4)


def substrate(t: float) -> float:
    """The solution of s' = -1.5 s/(3 + s) from 10, by bisection on its implicit form."""
    low, high = 0.0, 10.0
    for _ in range(60):
        s = (low + high) / 2
        low, high = (s, high) if 10 - s + 3 * math.log(10 / s) > 1.5 * t else (low, s)
    return high


def plate() -> None:
    """Eight dose-response curves. In the last well, the doses end before the response does."""
    source, lines = random.Random(2), ["well,dose,y"]
    for well in range(1, 9):
        half, slope = 10 ** source.uniform(-1, 1) if well < 8 else 150, source.uniform(0.8, 2)
        for dose in 2 * [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100]:
            lines.append(f"A{well},{dose},{5 + 95 / (1 + (dose / half) ** slope) + source.gauss(0, 3):.1f}")
    (ROOT / "problems/plate.csv").write_text("\n".join(lines) + "\n")


def main() -> None:
    noise = random.Random(1).gauss
    uptake = ((x, 240 * (1 - math.exp(-0.0012 * x)) + noise(0, 1.5)) for x in grid(50, 1500, 30))
    write("problems/uptake.csv", "x,y", uptake)
    places = [(x0, x1) for x0 in grid(0.1, 3, 10) for x1 in grid(0.2, 6, 10)]
    write("problems/fdehyde.csv", "x0,x1,y", ((*x, fdehyde(*x) + noise(0, 0.001)) for x in places))
    write("problems/polycos.csv", "x,y", ((x, polycos(x) + noise(0, 0.02)) for x in grid(-6, 6, 200)))
    write("problems/poly2d.csv", "x,y", ((x, poly2d(x) + noise(0, 0.5)) for x in grid(-5, 5, 200)))
    write("problems/tones.csv", "x,y", ((x, tones(x) + noise(0, 0.05)) for x in grid(0, 1, 200)))
    write("problems/enzyme.csv", "t,substrate", ((t, substrate(t) + noise(0, 0.05)) for t in grid(1, 14, 14)))
    plate()


if __name__ == "__main__":
    main()
