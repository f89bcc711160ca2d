import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from geokrig.epc.scales import parse_scale
from geokrig.output.result import claim_result, write_result
from geokrig.output.run import describe_run
from geokrig.simulated.town import make_town
from geokrig.staging import Staging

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
def issues():
    row = ("certificates", 3, "set_aside", "blank", "=1+1")
    return pd.DataFrame([row], columns=["source", "row", "action", "reason", "detail"])


@pytest.fixture
def run():
    return describe_run({"resolution": 10}, {}, model="{}", scale=parse_scale(SCALE))


@pytest.fixture
def save(tmp_path, issues, run):
    def save(plots, name="out.gpkg", zones=None):
        with Staging(overwrite=True) as staging:
            claim_result(staging, tmp_path / name)
            write_result(staging, tmp_path / name, plots, issues=issues, run=run, zones=zones)
        return tmp_path / name

    return save
