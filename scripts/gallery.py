"""Write the simulated data of docs/gallery.md, and redraw its pictures with the release build. The seed is fixed."""

import re
import shlex
import subprocess
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent


def write(name: str, **columns: np.ndarray) -> None:
    rows = zip(*columns.values(), strict=True)
    lines = (",".join(cell if isinstance(cell, str) else f"{cell:.5g}" for cell in row) for row in rows)
    (ROOT / "problems" / name).write_text("\n".join([",".join(columns), *lines]) + "\n")


def simulate() -> None:
    random = np.random.default_rng(1)

    dose = np.repeat([0, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100], 3)
    write("doses.csv", dose=dose, response=random.normal(8 + 92 / (1 + (dose / 1.8) ** 1.2), 4))

    x = np.linspace(0, 10, 101)
    peaks = 5 * np.exp(-(((x - 3.8) / 0.9) ** 2)) + 3 * np.exp(-(((x - 5.7) / 1.3) ** 2))
    write("peaks.csv", x=x, y=random.normal(0.5 + peaks, 0.12))

    t = np.linspace(0, 24, 25)
    signal = 900 * np.exp(-0.9 * t) + 100 * np.exp(-0.16 * t)
    write("decays.csv", t=t, y=random.normal(signal, 0.2 * signal), dy=0.2 * signal)

    f = np.logspace(0, 5, 31)
    z = 120 + 850 / (1 + 850 * 4e-6 * (2j * np.pi * f) ** 0.85)
    write("impedance.csv", f=f, re=random.normal(z.real, 4), im=random.normal(z.imag, 4))

    t = np.linspace(0, 14.75, 60)
    write("counts.csv", t=t, n=random.poisson(40 * np.exp(-t / 2.2) + 0.7))

    x = np.linspace(0.25, 10, 40)
    y = random.normal(12 * x / (1.5 + x), 0.25)
    y[[9, 22, 27, 34, 35]] -= [3, 6, 4, 7, 5]
    write("outliers.csv", x=x, y=y)

    dose = np.tile([0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100], 4)
    top, ec50 = np.repeat([100, 85, 60, 95], 9), np.repeat([0.2, 1.1, 2.5, 9], 9)
    response = random.normal(top / (1 + (ec50 / dose) ** 1.1), 2.5)
    write("compounds.csv", compound=np.repeat(["A-1", "A-2", "B-1", "B-2"], 9), dose=dose, response=response)


def draw() -> None:
    """The picture of a recipe is the first chart of its report."""
    for recipe in (ROOT / "docs/gallery.md").read_text().split("\n## ")[1:]:
        (command,) = re.findall(r"^boxbound (.*)", recipe.replace("\\\n", ""), re.MULTILINE)
        (picture,) = re.findall(r"\]\((gallery/.*\.svg)\)", recipe)
        with tempfile.TemporaryDirectory() as folder:
            report = Path(folder) / "report.html"
            subprocess.run(
                [ROOT / "target/release/boxbound", *shlex.split(command), "--report", report], cwd=ROOT, check=True
            )
            chart = re.findall(r"<svg.*?</svg>", report.read_text(), re.DOTALL)[0]
        (ROOT / "docs" / picture).write_text(chart + "\n")


if __name__ == "__main__":
    simulate()
    draw()
