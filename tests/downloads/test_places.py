import json

import pytest

from geokrig import GeokrigWarning, InputError, read_stock
from geokrig.downloads.client import Client
from geokrig.downloads.places import find_place, split_places
from tests.downloads import faults
from tests.downloads.communes import simulate
from tests.downloads.folders import download, read


def find(typed):
    with Client() as client:
        return find_place(client, typed)


@pytest.fixture
def named(services, town):
    names = {
        "93066": "Saint-Denis",
        "11339": "Saint-Denis",
        "01344": "Saint-Denis-lès-Bourg",
        "94038": "L'Haÿ-les-Roses",
        "02201": "Cœuvres-et-Valsery",
        "2A004": "Ajaccio",
        "80829": "Y",
        "97105": "Basse-Terre",
    }
    outline = town.outline.to_crs(4326)[0].__geo_interface__
    services.names = [{"code": c, "nom": n, "contour": outline} for c, n in names.items()]
    town.extra["codePostal"] = "48000"
    return services


@pytest.mark.parametrize(
    ("typed", "code"),
    [
        ("bourg simule", "48999"),
        ("48999", "48999"),
        ("Saint-Denis (93)", "93066"),
        ("Saint-Denis (11339)", "11339"),
        ("St Denis les Bourg", "01344"),
        ("1344", "01344"),
        ("l’hay les roses", "94038"),
        ("Cœuvres-et-Valsery", "02201"),
        ("2a004", "2A004"),
        ("Ajaccio (2a)", "2A004"),
        ("Y", "80829"),
    ],
)
def test_names_and_codes_as_people_type_them(typed, code, named):
    assert find(typed).code == code


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("Saint-Denis", r"2 communes are named.*\n  93066  Saint-Denis \(93\)\n  11339[^\n]*$"),
        ("Simulé", r"(?s)No commune is named.*\n  48999  Bourg-Simulé \(48\), 900 inhabitants"),
        ("Atlantis", "No commune is named 'Atlantis'. Check the spelling[^\n]*$"),
        ("../a?b=c&d", "No commune is named"),
        ("48000", r"It is a postcode.*\n  48999"),
        ("48001", "No commune has the INSEE code 48001"),
        ("20004", "Corsica start with 2A or 2B"),
        ("Basse-Terre", "Guadeloupe has a certificate scheme of its own"),
        ("97209", "Martinique has a certificate scheme of its own"),
        *((code, "misplaced mainland dwellings") for code in ("97411", "97302", "97611", "97801")),
        ("98818", "do not cover New Caledonia"),
    ],
)
def test_nothing_is_guessed(typed, said, named, tmp_path):
    with pytest.raises(InputError, match=said):
        download(tmp_path / "out", typed)
    assert {request.host for request in named.requests} <= {"geo.api.gouv.fr"}
    assert not (tmp_path / "out").exists()


def test_one_field_may_hold_several():
    assert split_places(["Le Mans, 48095;", 1344, "48095"]) == ["Le Mans", "48095", "1344"]
    with pytest.raises(InputError, match="Give the name"):
        split_places([" , "])


@pytest.fixture
def lyon(services):
    services.communes, last = [], None
    for number in range(1, 10):
        last = simulate(f"6938{number}", f"Lyon {number}e Arrondissement", 40, west=last)
        last.extra["type"] = "arrondissement-municipal"
        services.communes.append(last)
    services.names = [{"code": "69123", "nom": "Lyon"}]
    return services


@pytest.mark.parametrize("typed", ["lyon", "69123"])
def test_a_city_expands_to_its_arrondissements(typed, lyon):
    lyon.inject("/69385", faults.status(404))  # The department's list makes up for it.
    place = find(typed)
    assert (place.name, [c.code[-1] for c in place.communes]) == ("Lyon", list("123456789"))


def test_arrondissements_make_one_folder(lyon, tmp_path):
    del lyon.communes[2:]
    with pytest.warns(GeokrigWarning, match="Lyon lacks 69383, 69384"):
        manifest = download(tmp_path, "Lyon", "Lyon 2e")
    for kind, frame in read(tmp_path).items():
        assert len(frame) == sum(len(getattr(commune, kind)) for commune in lyon.communes)
    assert list(manifest.communes) == ["69381", "69382"]
    assert len(lyon.asked("adresses-69")) == 1


@pytest.mark.parametrize("typed", ["Lyon 3e", "lyon 3ème arrondissement", "Lyon 03", "69383"])
def test_one_arrondissement(typed, lyon):
    assert [commune.code for commune in find(typed).communes] == ["69383"]


def test_a_real_answer_gives_an_outline_in_metres(services, real_data):
    content = json.loads((real_data / "responses/geoapi-arrondissement.geojson").read_bytes())
    services.inject("75102", faults.status(200, content))
    assert find("Paris 2e").communes[0].outline.area == pytest.approx(0.99e6, rel=0.02)


def test_corsica_needs_no_option(services, tmp_path):
    town = simulate("2B999", size=120, at=(1_228_000, 6_199_000))
    services.communes = [town]
    assert not download(tmp_path, "2B999").missing
    stock = read_stock(
        *(tmp_path / n for n in ("buildings.gpkg", "certificates.csv", "plots.gpkg"))
    )
    assert len(stock.certificates) > 0.8 * len(town.certificates)


def test_an_overseas_folder_of_an_earlier_release_is_refused_too(services, tmp_path):
    download(tmp_path)
    manifest = tmp_path / "manifest.json"
    manifest.write_bytes(manifest.read_bytes().replace(b"48999", b"97411"))
    with pytest.raises(InputError, match="misplaced mainland dwellings"):
        download(tmp_path, "97411")


def test_certificates_under_a_merged_communes_code_are_found(services, town, tmp_path):
    town.extra["anciensCodes"] = ["48997"]
    town.existing = town.existing.assign(
        code_insee_ban=["48997" if row < 30 else "48999" for row in town.existing.index]
    )
    download(tmp_path)
    assert set(read(tmp_path)["certificates"]["numero_dpe"]) == set(town.certificates["numero_dpe"])
