"""The folder over several runs: its manifest, resuming, working offline and refreshing."""

import hashlib
import json
import os
import sqlite3
import time
from contextlib import closing
from dataclasses import replace
from datetime import date

import pytest

from geokrig import GeokrigWarning, InputError
from geokrig.downloads.services import sources
from geokrig.files.input import Input
from geokrig.registers import descriptions
from geokrig.registers.layers import load_layer
from geokrig.registers.source import Source
from tests.downloads import faults
from tests.downloads.folders import assert_same, download, read, visible

ALWAYS = 10**6


@pytest.fixture
def filled(services, tmp_path):
    download(tmp_path, "Bourg-Simulé")
    services.requests.clear()
    return tmp_path


def contents(folder):
    return {name: (folder / name).read_bytes() for name in visible(folder)}


def test_the_manifest_describes_every_file(filled):
    files = json.loads((filled / "manifest.json").read_bytes())["files"]
    assert {path.name for path in filled.iterdir()} == {*files, "manifest.json"}
    for kind, frame in read(filled).items():
        entry = files[name := sources()[kind].file]
        assert entry["sha256"] == hashlib.sha256((filled / name).read_bytes()).hexdigest()
        assert (entry["count"], entry["date"]) == (len(frame), date.today().isoformat())
        assert entry["licence"] == "Licence Ouverte" and entry["source"]
        assert entry["requests"][0]["url"].startswith("https://")


def test_the_columns_in_use_are_downloaded_and_no_others(services, town, tmp_path):
    download(tmp_path)
    for kind in ("plots", "buildings", "certificates"):
        lean = load_layer(Source(kind, Input(tmp_path / sources()[kind].file)))
        full = load_layer(Source(kind, Input(getattr(town, kind))))
        assert lean.register is full.register is sources()[kind].description
        assert (lean.columns, lean.covariates) == (full.columns, full.covariates)
        for rule in full.register.rules:
            assert list(rule.evidence(lean.frame)) == list(rule.evidence(full.frame))
    unused = {"cout_total_5_usages", "precision_planimetrique", "contenance", "source_position"}
    assert not unused & {name for frame in read(tmp_path).values() for name in frame}
    assert not services.asked("|".join(unused))
    assert all("select" in request.query for request in services.asked("/lines"))


def test_a_column_new_to_a_description_is_downloaded(services, monkeypatch, tmp_path):
    more = {"certificates": "Coût total 5 usages", "buildings": "precision_planimetrique"}
    extended = [
        replace(
            register, columns={**register.columns, "street_id": [more.get(register.source, "")]}
        )
        for register in descriptions.known_registers()
    ]
    monkeypatch.setattr(descriptions, "known_registers", lambda: extended)
    download(tmp_path)
    assert set(read(tmp_path)["certificates"]["cout_total_5_usages"]) == {"1200"}
    assert set(read(tmp_path)["buildings"]["precision_planimetrique"]) == {3}


def test_the_real_layers_have_the_columns_that_are_named(real_data):
    for kind, name in (("buildings", "batiment"), ("districts", "contours_iris")):
        schema = json.loads((real_data / f"responses/wfs-schema-{name}.json").read_bytes())
        source, offered = sources()[kind], [field["name"] for field in schema["properties"]]
        named = {source.key, source.geometry, source.commune, source.commune_name, *source.columns}
        assert schema["id"] == source.layer and named - {""} <= set(offered)
        assert not source.description or source.description.recognises(source.in_use(offered))


@pytest.mark.parametrize("typed", ["Bourg-Simulé", "BOURG SIMULE", "48999"])
def test_a_second_run_makes_no_request(typed, filled, services):
    before = contents(filled)
    download(filled, typed)
    assert not services.requests and contents(filled) == before


def test_old_inputs_are_used_with_a_warning(filled, services):
    text = (filled / "manifest.json").read_text("utf-8")
    (filled / "manifest.json").write_text(text.replace(str(date.today()), "2024-02-29"), "utf-8")
    with pytest.warns(GeokrigWarning, match=r"date from 2024-02-29\. Add --refresh"):
        download(filled)
    assert not services.requests


def _stop_at_the_second_page_of_certificates(services, folder, **options):
    services.inject("existing/lines", faults.unanswered, ALWAYS)
    with pytest.raises(InputError, match="The same command resumes"):
        download(folder, **options)
    services.faults.clear()
    services.requests.clear()


def test_an_interrupted_run_resumes_at_its_page(services, tmp_path):
    _stop_at_the_second_page_of_certificates(services, tmp_path / "a")
    download(tmp_path / "a")
    first = next(request for request in services.requests if request.host != "geo.api.gouv.fr")
    assert (first.host, first.query["after"]) == ("data.ademe.fr", "40")
    download(tmp_path / "b")
    assert_same(read(tmp_path / "a"), read(tmp_path / "b"))


@pytest.mark.parametrize("doubt", ["half written", "old", "refresh"])
def test_doubtful_answers_are_asked_for_again(doubt, services, tmp_path):
    _stop_at_the_second_page_of_certificates(services, tmp_path)
    for path in (tmp_path / ".download").iterdir():
        if doubt == "half written":
            path.write_bytes(path.read_bytes()[:-5])
        elif doubt == "old":
            os.utime(path, (time.time() - 8 * 86400,) * 2)
    download(tmp_path, refresh=doubt == "refresh")
    assert services.asked("cadastre") and services.asked("batiment")


def test_a_refresh_is_all_or_nothing_and_resumes(filled, services, town):
    before = contents(filled)
    town.plots, town.existing = town.plots.iloc[1:], town.existing.iloc[1:]
    _stop_at_the_second_page_of_certificates(services, filled, refresh=True)
    assert contents(filled) == before
    files = download(filled, refresh=True).files
    assert not services.asked("cadastre")
    assert files["plots.gpkg"]["count"] == len(town.plots)
    assert files["certificates.csv"]["count"] == len(town.certificates)


@pytest.mark.parametrize(("kind", "pattern"), [("addresses", "adresses"), ("districts", "IRIS")])
def test_an_optional_source_is_done_without_then_caught_up(kind, pattern, services, tmp_path):
    name = sources()[kind].file
    services.inject(pattern, faults.error_500, ALWAYS)
    with pytest.warns(GeokrigWarning, match=f"Cannot download the {kind}.*Going on without"):
        assert "HTTP 500" in download(tmp_path).missing[name]
    assert name not in visible(tmp_path) and len(visible(tmp_path)) == 5

    services.inject("", faults.unanswered, ALWAYS)
    with pytest.warns(GeokrigWarning, match=f"Going on without the {kind}"):
        assert len(download(tmp_path).files) == 4

    services.faults.clear()
    services.requests.clear()
    manifest = download(tmp_path)
    assert not manifest.missing and len(manifest.files) == 5 and name in visible(tmp_path)
    assert not services.asked("cadastre|batiment|ademe")


def test_a_refresh_keeps_an_optional_file_that_it_cannot_replace(filled, services):
    services.inject("adresses", faults.status(404))
    with pytest.warns(GeokrigWarning, match="Going on with those of"):
        assert "addresses.csv" in download(filled, refresh=True).files
    assert "addresses" in read(filled)


def test_a_changed_file_is_neither_trusted_nor_lost(filled):
    whole, path = read(filled), filled / "certificates.csv"
    path.write_bytes(cut := path.read_bytes()[:2000])
    for refresh in (False, True):
        with pytest.raises(InputError, match=r"certificates\.csv has changed.*--overwrite"):
            download(filled, refresh=refresh)
    assert path.read_bytes() == cut
    (filled / "buildings.gpkg").unlink()
    download(filled, overwrite=True)
    assert_same(read(filled), whole)


def test_viewing_a_geopackage_is_no_change_but_editing_is(filled, services):
    before = contents(filled)
    with closing(sqlite3.connect(filled / "plots.gpkg")) as database:
        database.execute("PRAGMA journal_mode = WAL")  # as QGIS does
        assert contents(filled)["plots.gpkg"] != before["plots.gpkg"]
        download(filled)
        with database:
            database.execute("DELETE FROM plots WHERE fid = 1")
        with pytest.raises(InputError, match="has changed"):
            download(filled)
    assert not services.requests


@pytest.mark.parametrize("name", ["plots.gpkg", "manifest.json"])
def test_files_of_the_users_are_not_replaced(name, services, tmp_path):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=f"{name} is.*--overwrite"):
        download(tmp_path)
    assert contents(tmp_path) == {name: b"{}"} and not services.requests


def test_a_folder_takes_more_communes_but_loses_none_unasked(filled, town, neighbour):
    with pytest.raises(InputError, match=r"holds Bourg-Simulé \(48999\)"):
        download(filled, "48998")
    assert download(filled, "48999", "Voisin-Simulé").title == "Bourg-Simulé, Voisin-Simulé"
    for kind, frame in read(filled).items():
        assert len(frame) == len(getattr(town, kind)) + len(getattr(neighbour, kind))
    download(filled, "48998", overwrite=True)
    assert list(read(filled)["buildings"]["cleabs"]) == list(neighbour.buildings["cleabs"])
