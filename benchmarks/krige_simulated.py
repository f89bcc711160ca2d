"""`geokrig krige` on simulated fields: is an anisotropy recovered, and do intervals hold?"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from krige_runs import krige
from scipy.special import ndtr
from scipy.stats import gamma

import geokrig as gk

OBSERVED, TARGETS, FIELDS = 200, 400, 20
SKEWS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "lognormal": np.exp,
    "gamma, shape 2": lambda z: gamma.ppf(ndtr(z), 2),
    "lognormal, a tenth zeros": lambda z: (np.exp(z) - np.exp(-1.28)).clip(0),
    "rain, half zeros": lambda z: z.clip(0) ** 1.5,
}


def field(seed: int, length: float, anisotropy: tuple[float, float] | None = None) -> pd.DataFrame:
    """Exponential, on a square of 1 km, with a tenth of its variance as a nugget."""
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 1000, (OBSERVED + TARGETS, 2))
    matrix = gk.kernels.Exponential(0.9, length, anisotropy=anisotropy)(xy) + 0.1 * np.eye(len(xy))
    values = np.linalg.cholesky(matrix) @ random.normal(size=len(xy))
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "v": values})


def anisotropies() -> None:
    for ratio in (1, 0.5, 0.25):
        found = []
        for seed, azimuth in enumerate(np.linspace(0, 180, FIELDS, endpoint=False)):
            known = field(seed, 300, (azimuth, ratio))[:OBSERVED]
            if turn := krige(known, known[:1], "--anisotropy auto")[1]["anisotropy"]:
                found.append((abs((turn["azimuth"] - azimuth + 90) % 180 - 90), turn["ratio"]))
        medians = "; azimuth off by {:.1f}°, ratio {:.2f}".format(*np.median(found or [(0, 1)], 0))
        print(f"Ratio {ratio}: kept in {len(found)} of {FIELDS}{medians * (ratio < 1)}")


def intervals() -> None:
    print("\nShare of new values below, within and above the 90% interval; predicted / true mean")
    for name, skew in SKEWS.items():
        frames = [field(seed, 150) for seed in range(FIELDS)]
        frames = [frame.assign(v=skew(frame["v"])) for frame in frames]
        for transform in ("none", "log", "normal"):
            flags = f"--transform {transform}"
            found = pd.concat([krige(f[:OBSERVED], f[OBSERVED:], flags)[0] for f in frames])
            below = (found["v"] < found["pred_q05"]).mean()
            above = (found["v"] > found["pred_q95"]).mean()
            ratio = found["pred_mean"].mean() / found["v"].mean()
            shares = f"{below:.1%} {1 - below - above:.1%} {above:.1%}"
            print(f"{name:25} {transform:7} {shares} {ratio:.3f}")


if __name__ == "__main__":
    anisotropies()
    intervals()
