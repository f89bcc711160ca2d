import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.stats import norm

from geokrig.files.input import Input
from geokrig.jobs.options import Options
from geokrig.jobs.predict import run_predict
from geokrig.labels.catalogue import parse_scale
from geokrig.output.result import ResultWriter, StoredResult, claim_result
from geokrig.output.run import describe_run
from geokrig.output.view import View
from geokrig.simulated.town import make_town
from geokrig.staging import Staging
from geokrig.stock.inputs import Inputs

SCALE = "fr-pre2021"


@pytest.fixture
def plots():
    """A made-up result: normal distributions around the town's true means, with no model."""
    town = make_town(150)
    frame = town.plots.merge(town.truth[["plot_id", "mean_kwh_m2"]], how="left")
    mean = frame.pop("mean_kwh_m2").to_numpy()
    sd = 0.2 * mean
    below = norm.cdf(np.array([50, 90, 150, 230, 330, 450]), mean[:, None], sd[:, None])
    chances = np.diff(below, prepend=0, append=1)
    letters = np.array(list("ABCDEFG"), object)[(below < 0.5).sum(axis=1)]
    built = np.isfinite(mean)
    observed = built & (np.arange(len(frame)) % 4 == 0)
    return frame.assign(
        status=np.where(built, "ok", "no_building"),
        epc_mean=mean,
        epc_median=mean,
        epc_sd=sd,
        epc_q05=mean - 1.645 * sd,
        epc_q95=mean + 1.645 * sd,
        **{f"p_{letter}": chances[:, index] for index, letter in enumerate("abcdefg")},
        ghg_mean=np.nan,
        p_fg=chances[:, 5:].sum(axis=1),
        label=np.where(built, letters, None),
        n_certs=observed.astype(int),
        obs_mean=np.where(observed, mean, np.nan),
        obs_label=np.where(observed, letters, None),
        area_m2=np.where(built, 100.0, np.nan),
    )


@pytest.fixture
def counted(plots):
    """The same with dwellings and addresses. Certified dwellings bear the plot's label."""
    built, rows = plots.status == "ok", np.arange(len(plots))
    count = np.where(built, 1 + rows % 3 * (rows % 7), np.nan)
    certified = plots.n_certs.where(built)
    target = certified * plots.label.isin(["F", "G"])
    basis = np.select(
        [certified == count, certified > 0], ["certified", "partly_certified"], "estimated"
    )
    y = plots.centroid.y
    street = ((y - y.min()) // 60).astype(int).astype(str)
    return plots.assign(
        address=(pd.Series(rows + 1).astype(str) + " Rue Écluse " + street + " 48000 Mende").where(
            rows % 10 != 5
        ),
        n_dwellings=count,
        n_certified=certified,
        fg_certified=target,
        fg_dwellings=target + (count - certified) * plots.p_fg,
        best_label=plots.label,
        basis=pd.Series(basis).where(built),
        information=np.where(built, 0.3 + 0.5 * plots.n_certs, np.nan),
        area_m2=70 * count,
    )


@pytest.fixture
def districts(counted):
    """The western and the eastern half, with the sums of their plots."""
    west, south, east, north = counted.total_bounds
    middle = (west + east) / 2
    shapes = shapely.box([west, middle], south, [middle, east], north)
    sums = counted.groupby(counted.representative_point().x > middle)
    target = sums.fg_dwellings.sum().to_numpy()
    figures = {
        "name": ["West", "East"],
        "n_plots": sums.epc_mean.count().to_numpy(),
        **{name: sums[name].sum().to_numpy() for name in ("area_m2", "n_dwellings")},
        **{
            "fg_dwellings": target,
            "fg_dwellings_q05": 0.8 * target,
            "fg_dwellings_q95": 1.25 * target,
        },
        **{"share_fg": [0.3, 0.2], "share_fg_q05": [0.25, 0.1], "share_fg_q95": [0.35, 0.3]},
        **{"epc_mean": 200.0, "epc_q05": 190.0, "epc_q95": 210.0},
    }
    return gpd.GeoDataFrame(figures, geometry=shapes, crs=counted.crs)


@pytest.fixture
def verdicts():
    """The lines of `run`, by verdict."""
    lines = {"verdict_measure": "errors", "verdict_constant": "100"}
    return {
        "useful": lines | {"verdict": "useful", "verdict_ours": "60"},
        "weak": lines | {"verdict": "weak", "verdict_ours": "99"},
        "unchecked": {},
    }


@pytest.fixture
def view(run):
    def view(plots, zones=None, **lines):
        return View.of(
            StoredResult(plots, zones, run | lines, parse_scale(lines.get("scale", SCALE)))
        )

    return view


@pytest.fixture
def issues():
    row = ("certificates", 3, "set_aside", "blank", "=1+1")
    return pd.DataFrame([row], columns=["source", "row", "action", "reason", "detail"])


@pytest.fixture
def run():
    return describe_run({"resolution": 10}, {}, model="{}", scale=parse_scale(SCALE))


@pytest.fixture
def save(tmp_path, issues, run):
    def save(plots, name="out.gpkg", zones=None, details=None, **lines):
        with Staging(overwrite=True) as staging:
            claim_result(staging, tmp_path / name)
            with ResultWriter(staging, tmp_path / name) as writer:
                writer.append(plots)
                if zones is not None:
                    writer.append_zones(zones)
                writer.finish(issues=issues, run=run | lines, details=details)
        return tmp_path / name

    return save


@pytest.fixture(scope="session")
def predicted(tmp_path_factory):
    """A real result in French, for E to G. A plot has two buildings, which a border may part."""
    town = make_town(260, detailed=True)
    middles = town.plots.centroid
    pair = middles.y.rank(method="first").astype(int) % 130
    merged = town.plots[["geometry"]].dissolve(pair).reset_index(drop=True)
    merged = merged.assign(plot_id=[f"P{n}" for n in merged.index], owner=["=A1", "town"] * 65)
    buildings = town.buildings.drop(columns="plot_id", errors="ignore")
    buildings["heating"] = np.resize(["gas", "wood", "oil"], len(buildings))
    west, south, east, north = town.plots.total_bounds
    edges = np.linspace(west - 1, east + 1, 4)
    zones = gpd.GeoDataFrame(
        {"name": ["West", "Middle", "East"]},
        geometry=shapely.box(edges[:-1], south - 1, edges[1:], north + 1),
        crs=town.plots.crs,
    )
    certificates = town.certificates.drop(columns="plot_id", errors="ignore")
    path = tmp_path_factory.mktemp("predicted") / "epc.gpkg"
    options = Options(path, "fr-2021", zones=Input(zones), labels="EFG", language="fr")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        run_predict(Inputs(Input(buildings), Input(certificates), Input(merged)), options)
    return path
