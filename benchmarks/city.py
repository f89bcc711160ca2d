"""The whole command on the benchmark city of 16 tiles.

gpboost   beside GPBoost
commands  with more outputs, and other commands
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
from common import CommandLine, Cost, timed, watched_geokrig
from inputs import city, city_inputs
from numpy.typing import ArrayLike

import geokrig as gk
from geokrig.geostat.normal_scores import NormalScores


def scored(title: str, truth: pd.Series, mean: ArrayLike, low: ArrayLike, high: ArrayLike) -> float:
    rmse = np.mean((np.asarray(mean) - truth.to_numpy()) ** 2) ** 0.5
    print(f"{title}, RMSE {rmse:.1f}, coverage {truth.between(low, high).mean():.1%}", flush=True)
    return rmse


def geokrig(command: str, folder: Path, *options: str | Path, repeats: int = 1) -> Cost:
    inputs = [f"--{name}={path}" for name, path in city_inputs(folder).items()]
    return watched_geokrig([command, *inputs, "--scale", "fr-2021", *options], repeats)


def run_geokrig(folder: Path, repeats: int = 1) -> tuple[float, float]:
    """Seconds from files to GeoPackage, and the RMSE on held-out certificates."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "out.gpkg")
        cost = geokrig("predict", folder, "-o", out, "--overwrite", repeats=repeats)
        columns = ["plot_id", "epc_mean", "epc_q05", "epc_q95"]
        plots = pyogrio.read_dataframe(out, "plots", columns=columns, read_geometry=False)
    both = pd.read_csv(folder / "truth.csv").merge(plots, how="left", validate="one_to_one")
    title = f"geokrig, {len(plots):,} plots: {cost}"
    return cost.seconds, scored(title, both.kwh_m2, both.epc_mean, both.epc_q05, both.epc_q95)


def run_gpboost(folder: Path) -> tuple[float, float]:
    """Vecchia with 30 neighbours on plot centres (x, y, year); only fit and prediction count."""
    import gpboost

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
    title = f"GPBoost {gpboost.__version__}: {seconds:.1f} s"
    return seconds, scored(title, truth.kwh_m2, transform.mean(mean, sd), low, high)


def run_commands(folder: Path) -> None:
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
            print(f"{title}: {geokrig(command, folder, *flags, *options)}")


def main() -> None:
    parts = CommandLine(__doc__, ("gpboost", "commands")).read().parts
    run_geokrig(city(1))  # also fills the cache of compiled code
    alone = run_geokrig(city(16))[0]
    if "gpboost" in parts:
        print(f"geokrig is {run_gpboost(city(16))[0] / alone:.1f} times faster")
    if "commands" in parts:
        run_commands(city(16))


if __name__ == "__main__":
    main()
