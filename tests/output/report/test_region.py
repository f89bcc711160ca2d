import re

import pytest

from geokrig.files.input import Input
from geokrig.jobs.options import Options
from geokrig.jobs.predict import run_predict
from geokrig.jobs.report import report_result
from geokrig.simulated.town import make_town
from geokrig.stock.inputs import Inputs

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.GeokrigWarning")


def test_zones_that_are_kept_as_outlines_have_the_figures_of_their_shapes(tmp_path, monkeypatch):
    """Each zone is scattered plots, so its outline holds many buildings that it does not."""
    monkeypatch.setattr("geokrig.jobs.report.MOST_OUTLINES", 10)
    town, result = make_town(150), tmp_path / "epc.gpkg"
    names = [f"Zone {row % 3}" for row in range(len(town.plots))]
    zones = town.plots[["geometry"]].assign(name=names).dissolve("name", as_index=False)
    inputs = Inputs(Input(town.buildings), Input(town.certificates), Input(town.plots))
    own, later = tmp_path / "own.html", tmp_path / "later.html"
    zones = Input(zones.to_crs(4326))
    run_predict(inputs, Options(result, scale="fr-2021", zones=zones, report=own))
    report_result(result, later)
    rows, expected = (
        re.findall(r"Zone \d</t[dh]>.*?</tr>", path.read_text("utf-8"), re.S)
        for path in (own, later)
    )
    assert len(rows) >= 9
    assert rows == expected
