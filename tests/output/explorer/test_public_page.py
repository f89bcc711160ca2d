"""The page of zones, in a browser. What it may hold is tested in `tests/output/public`."""

from dataclasses import replace

import geopandas as gpd

import geokrig as gk


def test_a_reader_finds_a_zones_figures_and_is_told_why_another_has_none(page, predicted, tmp_path):
    stored = gk.read_result(predicted)._stored
    homes = stored.buildings.query("n_dwellings < 1.5").drop_duplicates("plot_id")
    hamlet = homes.iloc[:5].union_all()
    shapes = {"name": ["<b>Town", "Hamlet"], "geometry": [stored.zones.geometry[0], hamlet]}
    zones = gpd.GeoDataFrame(shapes, crs=homes.crs)
    result = gk.Result(replace(stored, zones=zones))
    result.explore(tmp_path / "page.html", public=True, language="en")
    whole, (town, _) = result.count("EFG").iloc[0], result.count("EFG", zones).itertuples()

    page.open(tmp_path / "page.html")
    assert page.texts(".card b") == [f"{whole.efg_dwellings:,.0f}"]
    assert page.search("town") == ["<b>Town"]
    page.tap("#found li")
    assert page.texts(".card b") == [f"{town.efg_dwellings:,.0f}"]
    page.choose("#theme", "zone_efg_dwellings").tap("#tab-zones")
    assert page.texts(".rows button")[1] == "HamletMasked"
    page.tap(".rows li:last-child button")
    assert "fewer than 11 dwellings" in page.find("#panel").text
    assert not page.texts(".card")
