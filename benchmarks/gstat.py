"""Ordinary Kriging from a given model, 50,000 points to 200,000 in 3D, beside R's gstat."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from common import has_gstat, timed
from scipy.spatial import cKDTree

import geokrig as gk

OBSERVED, TARGETS, NEIGHBOURS, LENGTH, NOISE = 50_000, 200_000, 30, 3.0, 0.3
GSTAT = f"""
suppressMessages(library(gstat))
known <- read.csv("observed.csv"); new <- read.csv("targets.csv")
model <- vgm(1, "Exp", {LENGTH}, {NOISE})
seconds <- system.time(
  out <- krige(v ~ 1, ~x + y + z, known, new, model, nmax = {NEIGHBOURS}, debug.level = 0)
)[["elapsed"]]
writeLines(format(c(seconds, out$var1.pred), digits = 10))
"""


def field(points: np.ndarray, random: np.random.Generator, waves: int = 500) -> np.ndarray:
    """Simulated, with an exponential covariance."""
    frequencies = random.normal(size=(waves, 3)) / abs(random.normal(size=(waves, 1))) / LENGTH
    phases = random.uniform(0, 2 * np.pi, waves)
    total = sum(np.cos(points @ f + phase) for f, phase in zip(frequencies, phases, strict=True))
    return total * (2 / waves) ** 0.5


def by_gstat(known: np.ndarray, values: np.ndarray, new: np.ndarray) -> list[float]:
    """Its seconds, and then its predictions."""
    with tempfile.TemporaryDirectory() as folder:
        csv = {"delimiter": ",", "comments": ""}
        np.savetxt(Path(folder, "observed.csv"), np.c_[known, values], header="x,y,z,v", **csv)
        np.savetxt(Path(folder, "targets.csv"), new, header="x,y,z", **csv)
        printed = subprocess.check_output(["Rscript", "-e", GSTAT], cwd=folder, text=True)
    return [float(word) for word in printed.split()]


def main() -> None:
    random = np.random.default_rng(0)
    points = random.uniform(0, [100, 100, 5], (OBSERVED + TARGETS, 3))
    values = field(points, random)
    known, new, truth = points[:OBSERVED], points[OBSERVED:], values[OBSERVED:]
    noisy = values[:OBSERVED] + random.normal(0, NOISE**0.5, OBSERVED)
    kernel = gk.kernels.Exponential(1, LENGTH)
    kriging = gk.MixtureKriging(kernel, "constant", NOISE, neighbours=NEIGHBOURS)

    def work() -> np.ndarray:
        kriging.fit(gk.Grains.from_coordinates(known), noisy)
        return kriging.predict(gk.Grains.from_coordinates(new)).mean

    ours, mean = timed(work, 3)
    print(f"geokrig {ours:.2f} s, RMSE {np.mean((mean - truth) ** 2) ** 0.5:.4f}")
    if has_gstat():
        theirs, *peer = by_gstat(known, noisy, new)
        print(f"gstat {theirs:.1f} s, RMSE {np.mean((peer - truth) ** 2) ** 0.5:.4f}")
        print(f"geokrig is {theirs / ours:.1f} times faster")

    # geokrig shares one window among nearby targets: see how it compares with 30 neighbours each.
    system, sample = kriging._system, new[:2000]
    nearest, sizes, held = cKDTree(known).query(sample, NEIGHBOURS)[1], [], 0
    for cell, rows in system.by_cell(gk.Grains.from_coordinates(sample)):
        sizes.append(len(window := system.windows.rows(cell)))
        held += np.isin(nearest[rows], window).sum()
    print(
        f"A window has {np.mean(sizes):.0f} points, "
        f"among them {held / nearest.size:.1%} of a target's {NEIGHBOURS} nearest."
    )


if __name__ == "__main__":
    main()
