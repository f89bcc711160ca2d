"""`geokrig krige` on Meuse and Jura: agreement with gstat, then automatic fits beside its and
PyKrige's. Simulated surveys stand in where those two are absent."""

import io
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import CommandLine, has_gstat
from inputs import real_data
from krige_runs import krige
from krige_simulated import OBSERVED, field
from pykrige.ok import OrdinaryKriging

Split = tuple[pd.DataFrame, pd.DataFrame]
Method = Callable[[list[Split]], tuple[float, pd.DataFrame]]  # seconds, and `mean`, `low`, `high`

# The flags, then the same in gstat.
GIVEN = {
    "--kernel spherical --length 900 --drift root": ("v ~ root", '"Sph", 900'),
    "--kernel spherical --length 1200 --anisotropy 40,0.5": (
        "v ~ 1",
        '"Sph", 1200, anis = c(40, 0.5)',
    ),
    "--kernel exponential --length 400 --anisotropy 125,0.3 --drift root": (
        "v ~ root",
        '"Exp", 400, anis = c(125, 0.3)',
    ),
    "--kernel exponential --length 400 --anisotropy 30,0.6 --drift root --drift soil": (
        "v ~ root + soil",
        '"Exp", 400, anis = c(30, 0.6)',
    ),
}
GSTAT = """
suppressMessages(library(gstat)); options(warn = -1)
for (i in 1:{count}) {{
  known <- read.csv(paste0("known", i, ".csv")); new <- read.csv(paste0("new", i, ".csv"))
  sp::coordinates(known) <- ~x + y; sp::coordinates(new) <- ~x + y
  seconds <- system.time(gcFirst = FALSE,
    out <- krige({formula}, known, new, {model}, debug.level = 0)
  )[["user.self"]]
  cat(sprintf("%f,%.17g,%.17g\\n", seconds / nrow(new), out$var1.pred, out$var1.var), sep = "")
}}
"""
AUTOMATIC = 'fit.variogram(variogram(v ~ 1, known), vgm(NA, c("Exp", "Sph", "Mat"), NA, NA))'


def gstat(splits: list[Split], formula: str, model: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        for number, (known, new) in enumerate(splits, 1):
            known.to_csv(Path(folder, f"known{number}.csv"), index=False)
            new.to_csv(Path(folder, f"new{number}.csv"), index=False)
        script = GSTAT.format(count=len(splits), formula=formula, model=model)
        printed = subprocess.check_output(["Rscript", "-e", script], cwd=folder, text=True)
    return pd.read_csv(io.StringIO(printed), names=["seconds", "mean", "variance"])


def gaussian(mean: np.ndarray, variance: np.ndarray) -> pd.DataFrame:
    margin = 1.6448536 * np.sqrt(variance.clip(0))
    return pd.DataFrame({"mean": mean, "low": mean - margin, "high": mean + margin})


def timed(work: Callable[[], pd.DataFrame]) -> tuple[float, pd.DataFrame]:
    """In processor seconds, as R's are, so that other programs' load hardly counts."""
    start, result = time.process_time(), work()
    return time.process_time() - start, result


def by_gstat(splits: list[Split]) -> tuple[float, pd.DataFrame]:
    found = gstat(splits, "v ~ 1", AUTOMATIC)
    return found["seconds"].sum(), gaussian(*found[["mean", "variance"]].to_numpy().T)


def by_pykrige(model: str, splits: list[Split]) -> tuple[float, pd.DataFrame]:
    def one(known: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        kriging = OrdinaryKriging(known["x"], known["y"], known["v"], model)
        return gaussian(*map(np.asarray, kriging.execute("points", new["x"], new["y"])))

    return timed(lambda: pd.concat([one(*split) for split in splits]))


def by_geokrig(flags: str, splits: list[Split]) -> tuple[float, pd.DataFrame]:
    seconds, found = timed(lambda: pd.concat([krige(*split, flags)[0] for split in splits]))
    names = {"pred_mean": "mean", "pred_q05": "low", "pred_q95": "high"}
    return seconds, found.rename(columns=names)


METHODS: dict[str, Method] = {
    "PyKrige, default": partial(by_pykrige, "linear"),
    "PyKrige, spherical": partial(by_pykrige, "spherical"),
    "gstat, fit.variogram": by_gstat,
    "geokrig, default": partial(by_geokrig, ""),
    **{
        f"geokrig {flags}": partial(by_geokrig, flags)
        for flags in ("--kernel auto", "--anisotropy auto", "--transform log")
    },
}


def meuse_zinc(folder: Path) -> Split:
    meuse, grid = (
        frame.assign(root=frame["dist"] ** 0.5, soil="soil " + frame["soil"].astype(str))
        for frame in (pd.read_csv(folder / name) for name in ("meuse.csv", "meuse_grid.csv"))
    )
    return meuse.assign(v=np.log(meuse["zinc"])), grid


def simulated_split(seed: int, skewed: bool) -> Split:
    """With a river along the west side, and three soils from south to north."""
    sites = field(seed, 300)
    sites["root"], sites["soil"] = (
        (sites["x"] / 1000) ** 0.5,
        (sites["y"] // 334).map("soil {}".format),
    )
    sites["v"] = np.exp(0.7 * sites["v"]) if skewed else sites["v"] - sites["root"]
    return sites[:OBSERVED], sites[OBSERVED:]


def agreement(known: pd.DataFrame, grid: pd.DataFrame) -> None:
    print(f"Largest difference from gstat on {len(grid):,} nodes, in mean and in variance")
    for flags, (formula, model) in GIVEN.items():
        ours = krige(known, grid, f"--sill 0.59 --nugget 0.05 {flags}")[0]
        theirs = gstat([(known, grid)], formula, f"vgm(0.59, {model}, nugget = 0.05)")
        gaps = abs(ours[["pred_mean", "pred_var"]].to_numpy() - theirs[["mean", "variance"]]).max()
        print(f"{gaps['mean']:8.1e} {gaps['variance']:8.1e}  {flags}")


def meuse_splits(folder: Path) -> dict[str, list[Split]]:
    """Ten random folds."""
    meuse = pd.read_csv(folder / "meuse.csv")
    fold = np.random.default_rng(0).permutation(len(meuse)) % 10
    frames = {
        m: meuse[["x", "y"]].assign(v=meuse[m]) for m in ("cadmium", "copper", "lead", "zinc")
    }
    return {m: [(f[fold != k], f[fold == k]) for k in range(10)] for m, f in frames.items()}


def jura_splits(folder: Path) -> dict[str, list[Split]]:
    """The published split: 259 sites to fit on, and 100 to test."""
    known, new = (pd.read_csv(folder / f"jura_{part}.csv") for part in ("pred", "val"))

    def frame(sites: pd.DataFrame, metal: str) -> pd.DataFrame:
        return pd.DataFrame({"x": 1e3 * sites["Xloc"], "y": 1e3 * sites["Yloc"], "v": sites[metal]})

    metals = ("Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn")
    return {metal: [(frame(known, metal), frame(new, metal))] for metal in metals}


def compare(name: str, metals: dict[str, list[Split]], methods: dict[str, Method]) -> None:
    rows = {}
    for label, method in methods.items():
        errors, shares, held, seconds = {}, [], [], 0.0
        for metal, splits in metals.items():
            truth = np.concatenate([new["v"] for _, new in splits])
            taken, found = method(splits)
            errors[metal] = np.sqrt(np.mean((found["mean"].to_numpy() - truth) ** 2))
            shares.append(errors[metal] / truth.std())
            held.append((found["low"].to_numpy() <= truth) & (truth <= found["high"].to_numpy()))
            seconds += taken / len(splits) / len(metals)
        rows[label] = errors | {"RMSE/sd": np.mean(shares), "in 90%": np.mean(held), "s": seconds}
    print(f"\n{name}: held-out RMSE, its mean over sd, coverage, and seconds to fit and predict")
    print(pd.DataFrame(rows).T.round(3).to_string())


def main() -> None:
    CommandLine(__doc__).read()
    if folder := real_data("classics"):
        given, surveys = (
            meuse_zinc(folder),
            {"Meuse": meuse_splits(folder), "Jura": jura_splits(folder)},
        )
    else:
        print("Simulated surveys stand in for Meuse and Jura.")
        fields = {f"field {seed}": [simulated_split(seed, skewed=True)] for seed in range(1, 5)}
        given, surveys = simulated_split(0, skewed=False), {"Simulated": fields}
    if with_gstat := has_gstat():
        agreement(*given)
    methods = {name: way for name, way in METHODS.items() if with_gstat or way is not by_gstat}
    krige(*simulated_split(0, skewed=True), "")  # loads what tuning compiles
    for name, metals in surveys.items():
        compare(name, metals, methods)


if __name__ == "__main__":
    main()
