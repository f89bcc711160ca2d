import csv
import json
import struct
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from geokrig.errors import InputError
from geokrig.stock.read import Cleaner, read_stock
from tests.stock import street
from tests.stock.inputs import inputs_of

pytestmark = pytest.mark.filterwarnings("ignore::geokrig.errors.GeokrigWarning")
X, Y = street.ORIGIN
FOUND = "adresse géocodée ban à l'adresse"
FAILED = "adresse non géocodée ban car aucune correspondance trouvée"
SPELLINGS = [
    "N°DPE N°_DPE_remplacé Etiquette_DPE Conso_5_usages_par_m²_é_primaire "
    "Emission_GES_5_usages_par_m² Coordonnée_cartographique_X_(BAN) "
    "Coordonnée_cartographique_Y_(BAN) Identifiant__BAN Statut_géocodage Score_BAN",
    "numero_dpe numero_dpe_remplace etiquette_dpe conso_5_usages_par_m2_ep "
    "emission_ges_5_usages_par_m2 coordonnee_cartographique_x_ban "
    "coordonnee_cartographique_y_ban identifiant_ban statut_geocodage score_ban",
]


def ademe(spelling):
    rows = [
        ("1A", None, "G", 500, 90, X + 9, Y + 9, "75111_0001_00001", FOUND, 0.9),
        ("2A", "1A", "C", 150, 20, X + 9, Y + 9, "75111_0001_00001", FOUND, 0.9),
        ("3A", None, "D", 200, 30, X + 29, Y + 9, "75111_0001_00003", FAILED, 0.9),
        ("4A", None, "D", 210, 30, X + 29, Y + 9, "75111_0001_00003", FOUND, 0.1),
        ("5A", None, "E", 300, 60, X - 75, Y + 9, "75111_0001", FOUND, 0.9),
    ]
    return pd.DataFrame(rows, columns=spelling.split())


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_ademe_since_2021(spelling):
    stock = read_stock(street.buildings(), ademe(spelling), street.plots())
    assert stock.scale == "fr-2021"
    used = stock.certificates[["plot", "locality", "kwh_m2", "ghg_kg_m2", "label"]]
    # The second is flagged as not geocoded, but has a full address key.
    assert used.to_numpy().tolist() == [
        [0, -1, 150, 20, 2],
        [1, -1, 200, 30, 3],
        [-1, 0, 300, 60, 4],
    ]
    assert stock.localities["plot"].tolist() == [0, 1]  # those within 100 m
    expected = {0: "replaced", 3: "geocoding_failed", 4: "street_only"}
    assert street.reasons(stock, "certificates") == expected
    trusting = read_stock(street.buildings(), ademe(spelling), keep="geocoding_failed")
    assert len(trusting.certificates) == 4


def test_certified_dwellings_can_stand_for_buildings():
    table = ademe(SPELLINGS[1]).assign(
        annee_construction=[1930, None, None, None, None],
        periode_construction="1948-1974",
        surface_habitable_logement=50,
    )
    stock = read_stock(table, table)
    assert stock.plot_ids.tolist() == ["75111_0001_00001", "75111_0001_00003", "75111_0001"]
    assert stock.years[:2, 2].tolist() == [1930, 1961]


def test_the_two_generations_are_not_pooled():
    old = pd.DataFrame({"consommation_energie": [200], "plot_id": ["001"]})
    assert read_stock(street.buildings(), old, street.plots()).scale == "fr-pre2021"
    with pytest.raises(InputError, match="must not be pooled"):
        read_stock(street.buildings(), pd.concat([old, ademe(SPELLINGS[1])]), street.plots())


def test_one_bdnb_export_gives_buildings_and_certificates(tmp_path):
    table = pd.DataFrame(
        {
            "geom_groupe": street.buildings().geometry.to_wkt(),
            "batiment_groupe_id": ["bg-1", "bg-2", "bg-3"],
            "ffo_bat_annee_construction": [1930, 1975, 2010],
            "classe_bilan_dpe": ["E", None, "B"],
            "conso_5_usages_ep_m2": [310.5, None, 80.25],
        }
    )
    table.to_csv(path := tmp_path / "bdnb.csv", sep=";", index=False)
    stock = read_stock(path, path)
    assert (stock.scale, stock.crs.to_epsg()) == ("fr-2021", 2154)
    assert stock.plot_ids[stock.certificates["plot"]].tolist() == ["bg-1", "bg-3"]
    assert stock.years[:, 0].tolist() == [1930, 1975, 2010]


OWN = """
[[register]]
name = "Elsewhere"
source = "certificates"
recognised_by = [["Kennwert"]]
scale = "50,75,100,130,160,200"
columns = { kwh_m2 = "Kennwert", plot_id = "Flurstück" }
rules = [{ reason = "draft", when = { Stand = ["entwurf*"] } }]
"""


def test_a_user_can_describe_a_register(tmp_path):
    (path := tmp_path / "own.toml").write_text(OWN, "utf-8")
    table = pd.DataFrame({"Kennwert": [90, 95], "FLURSTUCK": "002", "Stand": ["ok", "Entwurf 2"]})
    stock = read_stock(street.buildings(), table, street.plots(), register=path)
    assert stock.scale == "50,75,100,130,160,200"
    assert stock.certificates["plot"].tolist() == [1]
    assert street.reasons(stock, "certificates") == {1: "draft"}
    for old, new in [("kwh_m2 =", "energy ="), ("name =", "title ="), ("[[register]]", "[[")]:
        path.write_text(OWN.replace(old, new), "utf-8")
        with pytest.raises(InputError, match="does not describe a register"):
            read_stock(street.buildings(), table, register=path)


# The real exports, against counts made with the standard library alone.


def clean(path, kind, **options):
    return Cleaner.of(inputs_of(path, path, **options)).clean(kind)


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def properties(path):
    return [feature["properties"] for feature in json.loads(path.read_bytes())["features"]]


def test_real_ademe_before_2021(real_data):
    path = real_data / "formats/ademe-before-2021.csv"
    rows, cleaned = csv_rows(path), clean(path, "certificates")
    kwh = np.array([float(row["consommation_energie"]) for row in rows])
    blank = (kwh == 0) | np.array([row["classe_consommation_energie"] == "N" for row in rows])
    placed = [bool(row["latitude"]) and float(row["geo_score"]) >= 0.3 for row in rows]
    assert cleaned.layer.register.scale == "fr-pre2021"
    assert (cleaned.ledger.reasons == "blank").tolist() == blank.tolist()
    assert cleaned.ledger.kept.tolist() == (~blank).tolist()
    np.testing.assert_array_equal(cleaned.table.kwh_m2, np.where(kwh >= 5, kwh, np.nan))
    assert [shape is not None for shape in cleaned.shapes] == placed


def test_real_ademe_since_2021(real_data):
    path = real_data / "formats/ademe-since-2021.csv"
    found = [row for row in csv_rows(path) if "_" in row["Identifiant__BAN"]]
    found = [row for row in found if float(row["Score_BAN"]) >= 0.3]
    assert len(found) > 390
    stock = read_stock(path, path)
    assert stock.scale == "fr-2021"
    expected = [float(row["Conso_5_usages_par_m²_é_primaire"]) for row in found]
    assert stock.certificates.kwh_m2.tolist() == expected
    addresses = [row["Identifiant__BAN"] for row in found]
    assert stock.plot_ids[stock.certificates.query("plot >= 0")["plot"]].tolist() == addresses
    reasons = Counter(street.reasons(stock, "certificates").values())
    assert reasons["geocoding_failed"] == 400 - len(found)


def test_real_bdnb(real_data):
    path = real_data / "formats/bdnb-no-crs.geojson"
    with pytest.raises(InputError, match="--crs EPSG:2154"):
        read_stock(path, path)
    stock, rows = read_stock(path, path, crs=2154), properties(path)
    kwh = [row["Conso énergétique [kWhEP/m².an] (DPE)"] for row in rows]
    homes = [
        row["Type de batiment"] not in ("Non résidentiel", "Centres commerciaux") for row in rows
    ]
    usable = [k for k in range(500) if homes[k] and kwh[k] != "N.C." and kwh[k] != 0]
    assert stock.certificates["plot"].tolist() == usable
    believed = [kwh[k] if 5 <= kwh[k] <= 2000 else np.nan for k in usable]
    np.testing.assert_allclose(stock.certificates.kwh_m2, believed)
    lived_in = [row for row in rows if row["Nombre de logements"] != 0]
    assert stock.parts.year_known.tolist() == [
        r["Année de construction"] != "N.C." for r in lived_in
    ]


def test_real_cadastre(real_data):
    plots, buildings = (
        real_data / f"formats/cadastre-{name}.geojson" for name in ("plots", "buildings")
    )
    ids = [row["id"] for row in properties(plots)]
    stock = read_stock(buildings, pd.DataFrame({"plot_id": ids, "kwh_m2": 200}), plots)
    assert stock.plot_ids.tolist() == ids
    light = [k + 1 for k, row in enumerate(properties(buildings)) if row["type"] == "02"]
    reasons = street.reasons(stock, "buildings", "set_aside")
    assert [row for row, reason in reasons.items() if reason == "light_building"] == light
    assert stock.accounts[1].rows_used == (stock.status == "ok").sum()
    used = stock.parts.drop_duplicates("building")
    assert stock.living_area.area.sum() == pytest.approx(used.footprint.sum())


def dbf_rows(path):
    content = path.read_bytes()
    count, start, width = struct.unpack("<4xIHH", content[:12])
    fields, offset = {}, 1
    for at in range(32, start - 1, 32):
        fields[content[at : at + 11].split(b"\0")[0].decode()] = offset, content[at + 16]
        offset += content[at + 16]
    records = [content[start + k * width :][:width] for k in range(count)]
    return [{n: r[o : o + w].decode().strip(" *") for n, (o, w) in fields.items()} for r in records]


def test_real_bd_topo(real_data):
    path = real_data / "formats/bdtopo-BATIMENT.shp"
    rows, cleaned = dbf_rows(path.with_suffix(".dbf")), clean(path, "buildings")

    def is_lived_in(row):
        if row["NB_LOGTS"]:
            return float(row["NB_LOGTS"]) > 0
        unknown = row["USAGE1"] == "Indifférencié" and not row["NB_LOGTS"]
        return row["LEGER"] == "Non" and (
            unknown or "Résidentiel" in (row["USAGE1"], row["USAGE2"])
        )

    assert cleaned.ledger.kept.tolist() == list(map(is_lived_in, rows))
    years = [int(row["DATE_APP"][:4] or 0) for row in rows]
    assert cleaned.table.first_year.fillna(0).tolist() == years
    assert "living_area" not in cleaned.layer.columns  # SURFACE_HA is the commune's hectares.
    assert clean(path, "buildings", keep=["light_building", "non_residential"]).ledger.kept.all()
