"""The whole command on the benchmark city: beside GPBoost, on a cluster, or with more outputs.

python benchmarks/city.py gpboost
python benchmarks/city.py cluster
python benchmarks/city.py commands
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
from common import city, city_inputs, timed, watched

import geokrig as gk
from geokrig.epc.model.normal_scores import NormalScores


def scores(truth: pd.Series, mean: np.ndarray, low: np.ndarray, high: np.ndarray) -> str:
    rmse = np.mean((np.asarray(mean) - truth.to_numpy()) ** 2) ** 0.5
    return f"RMSE {rmse:.1f}, coverage {truth.between(low, high).mean():.1%}"


def geokrig(command: str, folder: Path, *options: str | Path) -> tuple[float, float]:
    inputs = [f"--{name}={path}" for name, path in city_inputs(folder).items()]
    fixed = ["--scale", "fr-2021", "--progress", "none"]
    return watched([sys.executable, "-m", "geokrig", command, *inputs, *fixed, *options])


def run_geokrig(tiles: int, *options: str) -> float:
    folder = city(tiles)
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "out.gpkg")
        seconds, peak = geokrig("predict", folder, "-o", out, *options)
        columns = ["plot_id", "epc_mean", "epc_q05", "epc_q95"]
        plots = pyogrio.read_dataframe(out, "plots", columns=columns, read_geometry=False)
    both = pd.read_csv(folder / "truth.csv").merge(plots, how="left", validate="one_to_one")
    quality = scores(both.kwh_m2, both.epc_mean, both.epc_q05, both.epc_q95)
    print(
        f"{' '.join(['geokrig', *options])}, {tiles} tiles, {len(plots):,} plots: {seconds:.1f} s, "
        f"{peak:.1f} GB, {quality}"
    )
    return seconds


def run_gpboost(tiles: int) -> float:
    """Vecchia with 30 neighbours on plot centres (x, y, year); only fit and prediction count."""
    import gpboost

    folder = city(tiles)
    stock, truth = gk.read_stock(**city_inputs(folder)), pd.read_csv(folder / "truth.csv")
    area = stock.living_area
    years = np.nan_to_num(stock.years.mean(axis=1), nan=np.nanmean(stock.years))[area.part]
    totals = [
        np.bincount(area.unit, area.area * c, len(stock.plots)) for c in (1, *area.xy.T, years)
    ]
    centres = np.column_stack(totals[1:]) / totals[0].clip(1e-9)[:, None]
    observed = centres[stock.certificates["plot"]]
    targets = centres[pd.Index(stock.plot_ids).get_indexer(truth.plot_id)]
    origin, unit = observed.mean(axis=0), np.array([1000, 1000, 30])
    transform = NormalScores.fit(stock.certificates.kwh_m2)

    def work() -> dict[str, np.ndarray]:
        model = gpboost.GPModel(
            gp_coords=(observed - origin) / unit,
            cov_function="matern_ard",
            cov_fct_shape=0.5,
            gp_approx="vecchia",
            num_neighbors=30,
        )
        model.fit(transform.to_scores(stock.certificates.kwh_m2))
        model.set_prediction_data(num_neighbors_pred=30)
        return model.predict(gp_coords_pred=(targets - origin) / unit, predict_var=True)

    seconds, z = timed(work)
    mean, sd = z["mu"], np.sqrt(z["var"])
    low, high = (transform.from_scores(mean + side * 1.645 * sd) for side in (-1, 1))
    quality = scores(truth.kwh_m2, transform.mean(mean, sd), low, high)
    print(f"GPBoost {gpboost.__version__}, {tiles} tiles: {seconds:.1f} s, {quality}")
    return seconds


def run_commands(tiles: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        commands = {
            "inspect": [],
            "validate": [],
            "predict --raster": [out / "a.tif", "-o", out / "a.gpkg"],
            "predict --report": [out / "b.html", "-o", out / "b.gpkg"],
        }
        for title, options in commands.items():
            command, *flags = title.split()
            seconds, peak = geokrig(command, city(tiles), *flags, *options)
            print(f"{title}, {tiles} tiles: {seconds:.1f} s, {peak:.1f} GB")


def main() -> None:
    if sys.argv[1:] not in (["gpboost"], ["cluster"], ["commands"]):
        sys.exit(__doc__)
    run_geokrig(1)  # also fills the cache of compiled code
    alone = run_geokrig(16)
    if sys.argv[1] == "gpboost":
        print(f"geokrig is {run_gpboost(16) / alone:.1f} times faster")
    elif sys.argv[1] == "commands":
        run_commands(16)
    else:
        small, large = (run_geokrig(tiles, "--scheduler", "local") for tiles in (16, 160))
        print(
            f"160 tiles take {large / small:.1f} times as long as 16 on the cluster, and "
            f"{large / alone:.1f} times as long as 16 in one process"
        )


if __name__ == "__main__":
    main()
