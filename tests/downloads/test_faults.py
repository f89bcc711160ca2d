"""Every fault either leaves the very same files, or stops with its cause and writes none."""

import gzip
import itertools
from dataclasses import replace

import pytest

from geokrig import GeokrigWarning, InputError
from geokrig.downloads import data_fair
from tests.downloads import faults
from tests.downloads.communes import simulate
from tests.downloads.conftest import keep_to_loopback
from tests.downloads.folders import assert_same, download, read, visible
from tests.downloads.services import Answer, Services

ALWAYS = 10**6
BUILDINGS, LINES = "batiment.*PROPERTYNAME", "existing/lines|existant/lines.*numero_dpe"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    with pytest.MonkeyPatch.context() as patch, Services.of_one_town() as services:
        keep_to_loopback(patch)
        patch.setenv("GEOKRIG_SERVICE_ROOT", services.root)
        download(folder)
    return read(folder)


def test_the_files_hold_the_communes_rows_and_no_others(sound, town):
    assert list(sound["plots"]["id"]) == list(town.plots["id"])
    assert list(sound["buildings"]["cleabs"]) == list(town.buildings["cleabs"])
    assert sound["buildings"].geom_equals(town.buildings.geometry).all()
    assert list(sound["certificates"]["numero_dpe"]) == list(town.certificates["numero_dpe"])
    assert list(sound["districts"]["nom_iris"]) == list(town.districts["nom_iris"])
    assert list(sound["addresses"]["id"]) == list(town.addresses["id"])
    assert len(town.new) and len(town.existing)


@pytest.mark.parametrize("fault", ["too_many", "html", "dropped"])
def test_a_passing_fault_on_every_request_changes_nothing(fault, services, sound, waits, tmp_path):
    turns = itertools.cycle([getattr(faults, fault), lambda request, serve: serve(request)])
    # The redirect is left alone, or it would take every good turn from the file behind it.
    services.inject("^/(?!cadastre)", lambda *arguments: next(turns)(*arguments), ALWAYS)
    download(tmp_path)
    assert_same(read(tmp_path), sound)
    assert len(waits) > 12
    assert fault != "too_many" or set(waits) == {3}


def _moved_to_degrees(request, serve):
    return serve(replace(request, query=request.query | {"SRSNAME": "EPSG:4326"}))


def _shapeless(request, serve):
    return serve(replace(request, query=request.query | {"PROPERTYNAME": "cleabs"}))


def _unpacked(request, serve):
    return Answer(gzip.decompress(serve(request).body))


def _packed_in_transit(request, serve):
    return replace(serve(request), headers={"Content-Encoding": "gzip"})


@pytest.mark.parametrize(
    ("pattern", "fault", "times", "after"),
    [
        pytest.param(BUILDINGS, faults.cut_page, 2, 0, id="buildings cut"),
        pytest.param(BUILDINGS, faults.stuttering, ALWAYS, 0, id="buildings sent twice"),
        pytest.param(BUILDINGS, faults.overlapping, ALWAYS, 0, id="buildings overlap"),
        pytest.param(BUILDINGS, faults.ignoring("SORTBY"), 1, 1, id="buildings unsorted once"),
        pytest.param(BUILDINGS, faults.status(400), ALWAYS, 0, id="columns refused"),
        pytest.param(BUILDINGS, _shapeless, ALWAYS, 0, id="shapes left out"),
        pytest.param("wfs", faults.ignoring("BBOX", "PROPERTYNAME"), ALWAYS, 0, id="box ignored"),
        pytest.param("wfs", _moved_to_degrees, ALWAYS, 0, id="CRS ignored"),
        pytest.param("batiment", faults.report, 4, 0, id="exception report at first"),
        pytest.param(BUILDINGS, faults.report, 3, 1, id="exception report on a page"),
        pytest.param(BUILDINGS, faults.report, ALWAYS, 0, id="columns reported"),
        pytest.param("batiment", faults.nothing, 3, 0, id="no building at first"),
        pytest.param("IRIS", faults.nothing, 2, 0, id="no district at first"),
        pytest.param(BUILDINGS, faults.nothing, 2, 1, id="an empty page"),
        pytest.param("batiment", faults.status(200), 2, 0, id="an empty body"),
        pytest.param("existant/lines", faults.nothing, 2, 0, id="no certificate at first"),
        pytest.param(LINES, faults.cut_page, 1, 1, id="certificates cut"),
        pytest.param(LINES, faults.no_link, 1, 1, id="certificates end early"),
        pytest.param(LINES, faults.overlapping, ALWAYS, 0, id="cursor repeats"),
        pytest.param("lines", faults.ignoring("code_insee_ban_eq"), ALWAYS, 0, id="filter ignored"),
        pytest.param("schema", faults.status(404), ALWAYS, 0, id="no schema"),
        pytest.param("storage|adresses", faults.cut_file, 2, 0, id="file cut"),
        pytest.param("storage|adresses", _unpacked, ALWAYS, 0, id="file unpacked"),
        pytest.param("storage|adresses", _packed_in_transit, ALWAYS, 0, id="file encoded"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_faulty_pages_change_nothing(pattern, fault, times, after, services, sound, tmp_path):
    services.inject(pattern, fault, times, after)
    download(tmp_path)
    assert services.faults[0]["times"] < times
    assert_same(read(tmp_path), sound)


def test_an_empty_last_page_ends_the_series(services, town, sound, tmp_path):
    services.lines_limit = len(town.existing)
    download(tmp_path)
    assert len(services.asked("existing/lines.*after")) == 1
    assert_same(read(tmp_path), sound)


def test_rows_of_elsewhere_are_left_out_when_no_filter_works(services, neighbour, sound, tmp_path):
    services.inject("lines", faults.ignoring("code_insee_ban_eq", "qs"), ALWAYS)
    with pytest.warns(GeokrigWarning, match="certificates of other communes"):
        entry = download(tmp_path).files["certificates.csv"]
    assert_same(read(tmp_path), sound)
    assert sum(tally["elsewhere"] for tally in entry["requests"]) == len(neighbour.certificates)


def test_all_france_is_not_downloaded(services, monkeypatch, tmp_path):
    monkeypatch.setattr(data_fair, "MOST_UNFILTERED", 100)
    services.inject("lines", faults.ignoring("code_insee_ban_eq", "qs"), ALWAYS)
    with pytest.raises(InputError, match="ignores the filter on the commune"):
        download(tmp_path)
    assert not services.asked(LINES)


def test_what_a_register_holds_twice_is_kept_once(services, town, sound, tmp_path):
    town.plots = town.plots.iloc[[*range(len(town.plots)), 5]]
    town.addresses = town.addresses.iloc[[*range(len(town.addresses)), 5]]
    town.existing = town.existing.iloc[[*range(len(town.existing)), 5, 6]]
    files = download(tmp_path).files
    assert_same(read(tmp_path), sound)
    repeated = {name: sum(t["repeated"] for t in files[name]["requests"]) for name in files}
    assert (repeated["plots.gpkg"], repeated["certificates.csv"]) == (1, 2)
    assert all(sum(t["kept"] for t in f["requests"]) == f["count"] for f in files.values())


def _link(target):
    return faults.changed(lambda content: content.update(next=target))


def _another_cadastre(*_):
    return Answer(simulate(size=50, at=(700_000, 6_400_000)).cadastre())


@pytest.mark.parametrize(
    ("pattern", "fault", "cause"),
    [
        ("geo.api", faults.error_500, r"look up 48999.*geo.api.gouv.fr is down \(HTTP 500"),
        ("storage", faults.cut_file, "the plots.*cut short"),
        ("storage", faults.status(404), "cadastre has no file for Bourg-Simulé"),
        ("storage", _another_cadastre, "those of elsewhere"),
        ("^/cadastre", faults.status(302, Location="http://storage.example/a"), "not HTTPS"),
        ("^/cadastre", faults.status(302, Location="file:///a"), "not HTTPS"),
        ("^/cadastre", faults.status(302, Location="again"), "redirects without end"),
        ("wfs", faults.html, r"the buildings.*web page in place of data \(Maintenance en cours\)"),
        ("wfs", faults.status(200, b"<ExceptionReport>Oops</ExceptionReport>"), r"error \(Oops"),
        ("wfs", faults.status(403), "refused the request.*proxy"),
        ("wfs", faults.status(200, {"features": [], "numberMatched": 0}), "gives none in Bourg"),
        ("wfs", faults.changed(lambda c: c.update(numberMatched=50_000_000)), "ignores the box"),
        ("wfs", faults.changed(lambda c: c.update(numberMatched=900)), "counts 900 rows but sent"),
        ("wfs", faults.ignoring("STARTINDEX"), "but sent 1.. different ones"),
        (LINES, faults.cut_page, "the certificates.*counts 105 rows but sent"),
        (LINES, faults.dropped, "connection to data.ademe.fr broke off"),
        (LINES, faults.too_many, "requests too many"),
        (LINES, faults.status(429, Retry_After=3600), "wait of 60 minutes"),
        (LINES, faults.status(200, {"error": "\x1b[2J"}), "unreadable"),
        (LINES, _link("https://storage.example/lines"), "another host"),
        (LINES, _link("https://data.ademe.fr@storage.example/lines"), "another host"),
        (LINES, _link("http://data.ademe.fr/lines"), "not HTTPS"),
        ("wfs", faults.report, r"reports an error \(HTTP 400: Unable to obtain connection"),
        (BUILDINGS, faults.status(504), r"is down \(HTTP 504"),
        ("dpe03existant", faults.status(404), "HTTP 404.*may have changed"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
@pytest.mark.filterwarnings("ignore:.*Trying again")
def test_a_lasting_fault_is_named_and_leaves_no_file(pattern, fault, cause, services, tmp_path):
    services.inject(pattern, fault, ALWAYS)
    services.inject("PARCELLAIRE", faults.status(404), ALWAYS)
    with pytest.raises(InputError, match=cause) as stopped:
        download(tmp_path)
    assert "by hand" in str(stopped.value)
    assert visible(tmp_path) == []
    assert len(services.requests) < 40
    assert not services.asked("storage.example/(a|lines)$")


@pytest.mark.parametrize(
    ("pattern", "fault"),
    [
        ("storage", _another_cadastre),
        (LINES, faults.cut_page),
        (LINES, _link("https://storage.example/lines")),
    ],
)
def test_unsound_answers_are_not_replayed(pattern, fault, services, sound, tmp_path):
    services.inject(pattern, fault, ALWAYS)
    services.inject("PARCELLAIRE", faults.status(404), ALWAYS)
    with pytest.raises(InputError):
        download(tmp_path)
    services.faults.clear()
    download(tmp_path)
    assert_same(read(tmp_path), sound)


def test_a_miscount_costs_only_its_own_series(services, tmp_path):
    services.inject(LINES, faults.cut_page, ALWAYS)
    with pytest.raises(InputError, match="but sent"):
        download(tmp_path)
    services.requests.clear()
    services.faults.clear()
    download(tmp_path)
    assert services.asked(LINES) and not services.asked(":batiment|existant/schema")


def test_a_partial_cadastre_is_warned_of(services, town, tmp_path):
    town.plots = town.plots.iloc[:150]
    with pytest.warns(GeokrigWarning, match="stand on none of its plots"):
        assert download(tmp_path).files["buildings.gpkg"]["count"] == len(town.buildings)
