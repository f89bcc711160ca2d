"""The built-in descriptions, on small inputs and on real exports."""

import csv
import gzip
import re
import shutil
import zipfile

import numpy as np
import pandas as pd
import pyproj
import pytest

from geokrig.errors import InputError
from geokrig.files.dates import parse_years
from geokrig.files.input import Input
from geokrig.registers.layers import load_layer
from geokrig.registers.source import Source
from geokrig.stock.read import read_stock
from tests.stock import street

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.errors.GeokrigWarning")
TOWNS = {
    2154: (3.5, 44.5),
    5490: (-61.07, 14.61),
    2972: (-52.33, 4.93),
    2975: (55.45, -20.88),
    4467: (-56.18, 46.78),
    4471: (45.23, -12.78),
}


def located(*codes, **options):
    places = [
        pyproj.Transformer.from_crs(4326, c, always_xy=True).transform(*TOWNS[c]) for c in codes
    ]
    table = pd.DataFrame(places, columns=["x", "y"]).assign(batiment_groupe_id="a")
    return load_layer(Source("buildings", Input(table), **options)).frame


@pytest.mark.parametrize("code", TOWNS)
def test_each_region_has_its_crs(code):
    assert located(code).crs == located(code, default_crs=2154).crs == code


def test_a_national_file_puts_every_row_in_its_place():
    places = located(2154, *TOWNS).to_crs(4326).get_coordinates()
    np.testing.assert_allclose(places[1:], list(TOWNS.values()), atol=1e-6)


def test_the_user_s_crs_beats_the_register_s():
    assert located(2975, default_crs=32740).crs == 32740
    assert located(2975, default_crs=4326).crs == 2975  # That one is for another input.


BDNB = {
    "batiment_groupe": {"geom_groupe": street.buildings().geometry.to_wkt()},
    "batiment_groupe_ffo_bat": {"annee_construction": [1930, 1975, 2010], "nb_log": [4, 1, 0]},
    "batiment_groupe_dpe_representatif_logement": {
        "arrete_2021": [1, 0, None],
        "classe_bilan_dpe": ["E", None, None],
        "conso_5_usages_ep_m2": [310.5, None, None],
        "surface_habitable_logement": [31, 90, None],
    },
}


@pytest.mark.parametrize("form", ["zip", "unpacked", "gpkg", "zipped gpkg"])
def test_bdnb_as_it_is_downloaded(tmp_path, form):
    ids = {"batiment_groupe_id": ["bg-1", "bg-2", "bg-3"]}
    tables = {name: pd.DataFrame(ids | columns) for name, columns in BDNB.items()}
    (folder := tmp_path / "download").mkdir()
    if "gpkg" in form:
        _, taxes, certificates = (table.iloc[:, 1:] for table in tables.values())
        compiled = street.buildings()[["geometry"]].assign(**ids).join(taxes.add_prefix("ffo_bat_"))
        compiled.to_file(path := folder / "bdnb.gpkg", layer="batiment_groupe")
        compiled = compiled.join(certificates.add_prefix("dpe_mix_arrete_"))
        compiled.to_file(path, layer="batiment_groupe_compile")
        (folder / "columns.csv").write_text("name\n")
    else:
        for name, table in tables.items():
            table[:: -1 if "ffo" in name else 1].to_csv(
                folder / f"{name}.csv", sep=";", index=False
            )
        path = folder / "batiment_groupe.csv"
    if "zip" in form:
        path = shutil.make_archive(tmp_path / "bdnb", "zip", folder)
    stock = read_stock(path, path)
    assert (stock.scale, stock.crs, stock.years[:, 0].tolist()) == ("fr-2021", 2154, [1930, 1975])
    assert stock.plot_ids[stock.certificates["plot"]].tolist() == ["bg-1"]
    assert "lapsed" in street.reasons(stock, "certificates").values()
    buildings = load_layer(Source("buildings", Input(path)))
    assert buildings.numbers("dwellings").tolist() == [4, 1, 0]
    assert not buildings.has("living_area")
    assert buildings.outcomes == [name for name in buildings.frame if re.search("dpe|arrete", name)]


def test_one_dwelling_s_area_is_not_its_building_s():
    table = street.buildings()[["geometry"]].assign(
        batiment_groupe_id=1, surface_habitable_logement=31
    )
    assert not load_layer(Source("buildings", Input(table))).has("living_area")


@pytest.mark.parametrize(
    "columns", [["numero_dpe", "etiquette_dpe", "secteur_activite"], ["ASSET_RATING_BAND"]]
)
def test_shops_and_offices_are_not_dwellings(columns):
    with pytest.raises(InputError, match=r"shops.*offices.*not dwellings"):
        read_stock(street.buildings(), pd.DataFrame("D", [0], columns))


def test_a_uprn_is_one_dwelling_however_often_it_is_listed():
    table = pd.DataFrame({"UPRN": [1, 2, 1, 3], "X_COORDINATE": [453_000] * 3 + [453_090]})
    certificates = pd.DataFrame({"uprn": [3], "current-energy-rating": "D"})
    stock = read_stock(table.assign(Y_COORDINATE=319_000), certificates)
    assert (stock.crs, stock.parts["plot"].tolist()) == (27700, [0, 0, 1])
    assert street.reasons(stock, "buildings", "set_aside") == {2: "repeated_building"}


@pytest.mark.parametrize("spell", [str, lambda name: name.lower().replace("_", "-")])
def test_real_england(real_data, tmp_path, spell):
    table = pd.read_csv(real_data / "formats/england-certificates.csv", dtype=str)
    with zipfile.ZipFile(path := tmp_path / "domestic.zip", "w") as archive:
        archive.writestr("certificates.csv", table.rename(columns=spell).to_csv(index=False))
        archive.writestr("recommendations.csv", "LMK_KEY\n")
    layer = load_layer(Source("certificates", Input(path)))
    assert layer.register.scale == "labels"
    assert layer.cells("dwelling_id").tolist() == table.UPRN.fillna("").tolist()
    assert layer.cells("dwelling_type").value_counts().to_dict() == {"house": 260, "flat": 49}
    bands = dict(
        zip(table.CONSTRUCTION_AGE_BAND, parse_years(layer.cells("period")).tolist(), strict=True)
    )
    assert bands["England and Wales: 1950-1966"] == [1950, 1966]
    assert bands["England and Wales: before 1900"][1] == 1899
    assert bands["England and Wales: 2007 onwards"][0] == 2007


def test_real_slovenia(real_data):
    path = real_data / "formats/slovenia-register.csv"
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file, delimiter="|"))
    stock = read_stock(real_data / "formats/slovenia-buildings.gpkg", path)
    used = [rows[number - 1] for number in stock.certificates.row]
    assert len(used) > 400 and {row[6] for row in used} == {"računska"}
    assert stock.plot_ids[stock.certificates["plot"]].tolist() == [f"{r[3]}-{r[4]}" for r in used]
    assert stock.certificates.label.tolist() == ["ABCDEFG".index(row[-1][0]) for row in used]
    areas = load_layer(Source("certificates", Input(path))).numbers("dwelling_area")
    np.testing.assert_array_equal(areas, [float(r[13].replace(".", "") or "nan") for r in rows[1:]])


def test_real_inspire(real_data):
    buildings, plots = (
        real_data / f"formats/inspire-{n}.gml.gz" for n in ("building", "cadastralparcel")
    )
    homes = {}
    for member in gzip.decompress(buildings.read_bytes()).decode("latin-1").split("featureMember>"):
        found = dict(re.findall(r":(\w+)(?: uom=\S+)?>([^<\s]+)</", member))
        if (
            found.get("currentUse") == "1_residential"
            and found["conditionOfConstruction"] != "ruin"
        ):
            homes[found["localId"]] = found
    stock = read_stock(buildings, pd.DataFrame({"plot_id": list(homes), "kwh_m2": 200}), plots)
    assert stock.plot_ids[stock.certificates["plot"]].tolist() == list(homes)
    layer = load_layer(Source("buildings", Input(buildings)))
    home = layer.cells("building_id").isin(homes).to_numpy()
    assert set(layer.cells("use")[home]) == {"home"}
    for role, element in (("living_area", "value"), ("dwellings", "numberOfDwellings")):
        assert layer.numbers(role)[home].tolist() == [float(h[element]) for h in homes.values()]
    years = parse_years(layer.cells("year"))[home, 0]
    assert years.tolist() == [int(h["beginning"][:4]) for h in homes.values()]
