"""A service that half works costs time or draws a warning, and does not stop the download."""

import time
from pathlib import Path

import pandas as pd
import pytest

from geokrig import GeokrigWarning, InputError
from geokrig.downloads import client
from geokrig.downloads.services import hosts
from tests.downloads import faults
from tests.downloads.folders import download, read
from tests.downloads.services import Answer

ALWAYS = 10**6
PAGES = "batiment.*STARTINDEX"
pytestmark = pytest.mark.filterwarnings("ignore:.*Trying again")


def assert_whole(folder, town):
    found = read(folder)
    assert list(found["buildings"]["cleabs"]) == list(town.buildings["cleabs"])
    assert list(found["certificates"]["numero_dpe"]) == list(town.certificates["numero_dpe"])


def starts(services):
    return [int(request.query["STARTINDEX"]) for request in services.asked(PAGES)]


def above(rows, fault):
    def answer(request, serve):
        size = int(request.query.get("COUNT") or request.query.get("size", 0))
        return fault(request, serve) if size > rows else serve(request)

    return answer


def test_an_outage_of_a_minute_is_waited_out(services, town, waits, tmp_path):
    services.inject("batiment", faults.report, 7, after=2)
    download(tmp_path)
    assert_whole(tmp_path, town)
    assert starts(services).count(0) == 1


def test_pages_shrink_after_a_gateways_time_out(services, town, tmp_path):
    services.inject(
        "batiment|existant/lines|existing/lines", above(200, faults.status(504)), ALWAYS
    )
    download(tmp_path)
    assert_whole(tmp_path, town)
    sizes = [int(request.query["COUNT"]) for request in services.asked(PAGES)]
    assert sizes[:4] == [5000, 1666, 555, 185] and set(sizes[4:]) == {185}


def test_a_page_that_hangs_is_asked_for_smaller(services, town, monkeypatch, tmp_path):
    def hang(*_):
        monkeypatch.setattr(client, "READ_SECONDS", 60)
        time.sleep(0.5)
        return Answer()

    def hurry(request, serve):
        """The request after this one has a short time-out."""
        answer = serve(request)
        monkeypatch.setattr(client, "READ_SECONDS", 0.3)
        return answer

    services.inject(PAGES, hurry)
    services.inject(PAGES, hang)
    download(tmp_path)
    assert_whole(tmp_path, town)
    assert services.asked(PAGES)[-1].query["COUNT"] == "1666"


def test_the_count_is_asked_for_unsorted(services, tmp_path):
    download(tmp_path)
    first = services.asked("batiment")[0].query
    assert first["COUNT"] == "1" and "SORTBY" not in first


@pytest.mark.parametrize("fault", [faults.report, faults.status(403), faults.status(504)])
def test_the_pages_received_outlive_a_lasting_fault(fault, services, town, tmp_path):
    services.inject(PAGES, faults.status(504))  # so that they are not of the usual size
    services.inject(PAGES, fault, ALWAYS, after=2)
    with pytest.raises(InputError, match="resumes from here"):
        download(tmp_path)
    reached = max(starts(services))
    services.faults.clear()
    services.requests.clear()
    download(tmp_path)
    assert_whole(tmp_path, town)
    assert min(starts(services)) == reached > 200


@pytest.mark.parametrize("row", [0, 20, 148, 149, 150, -1])
@pytest.mark.parametrize("is_moved", [False, True])
def test_an_id_that_the_layer_holds_twice_is_borne(row, is_moved, services, town, tmp_path):
    """Pages end after 150 rows. An exact copy is kept once, and another shape is kept."""
    services.communes, count = [town], len(town.buildings)
    again = town.buildings.iloc[[row]]
    again = again.set_geometry(again.translate(0.5 * is_moved))
    town.buildings = pd.concat([town.buildings, again], ignore_index=True)
    assert download(tmp_path).files["buildings.gpkg"]["count"] == count + is_moved
    assert starts(services).count(0) == 1


@pytest.mark.parametrize("fault", [faults.status(404), faults.error_500, faults.cut_page])
def test_new_dwellings_are_done_without_then_caught_up(fault, services, town, tmp_path):
    services.inject("neuf.*numero_dpe" if fault is faults.cut_page else "neuf", fault, ALWAYS)
    with pytest.warns(GeokrigWarning, match="certificates of new dwellings.*Going on without"):
        assert download(tmp_path).files["certificates.csv"]["count"] == len(town.existing)

    for failing in ("neuf", ""):
        services.faults.clear()
        services.requests.clear()
        services.inject(failing, faults.unanswered, ALWAYS)
        with pytest.warns(GeokrigWarning, match="without the certificates of new dwellings"):
            assert download(tmp_path).files["certificates.csv"]["count"] == len(town.existing)
        assert not services.asked("exist")

    services.faults.clear()
    assert "lacking" not in download(tmp_path).files["certificates.csv"]
    assert_whole(tmp_path, town)
    assert not services.asked("cadastre|:batiment")


def test_a_commune_with_no_new_dwelling_draws_no_warning(services, town, recwarn, tmp_path):
    town.new = town.new.iloc[:0]
    assert "lacking" not in download(tmp_path).files["certificates.csv"]
    assert not recwarn


@pytest.mark.parametrize("fault", [faults.status(403), faults.status(404), faults.html])
def test_plots_come_from_the_wfs_if_the_cadastre_fails(fault, services, town, tmp_path):
    services.inject("storage", fault, ALWAYS)
    with pytest.warns(GeokrigWarning, match="plots come from Parcellaire Express"):
        entry = download(tmp_path).files["plots.gpkg"]
    plots = read(tmp_path)["plots"]
    assert list(plots["idu"]) == list(town.plots["id"])
    assert plots.geom_equals(town.plots.geometry).all()
    assert entry["source"] == "Parcellaire Express" and entry["requests"][0]["elsewhere"] > 0
    assert_whole(tmp_path, town)


def test_a_blocked_request_and_the_manual_list_every_host(services, tmp_path):
    download(tmp_path / "open")
    asked = {request.host for request in services.requests}
    assert set(hosts()) == asked - {"storage.example"} | {"cadastre.s3.rbx.io.cloud.ovh.net"}
    services.inject("", faults.status(403))
    with pytest.raises(InputError) as stopped:
        download(tmp_path / "blocked")
    manual = (Path(__file__).parents[2] / "docs" / "commune.md").read_text("utf-8")
    assert all(host in str(stopped.value) and f"`{host}`" in manual for host in hosts())
