"""Paging against a real server: MapServer, run as a CGI program behind the loopback server."""

import os
import shutil
import subprocess
from urllib.parse import urlsplit

import pytest
import shapely

from geokrig import InputError
from geokrig.downloads import series
from tests.downloads.folders import download, read, visible
from tests.downloads.services import Answer, Services

MAP = """
MAP
  NAME "simulated"  EXTENT -180 -90 180 90  PROJECTION "init=epsg:4326" END
  OUTPUTFORMAT
    NAME "geojson"  DRIVER "OGR/GEOJSON"  MIMETYPE "application/json"
    FORMATOPTION "FORM=SIMPLE"  FORMATOPTION "STORAGE=memory"
  END
  WEB METADATA
    "wfs_onlineresource" "http://127.0.0.1/"  "wfs_enable_request" "*"
    "wfs_srs" "EPSG:4326 EPSG:2154"
    "wfs_maxfeatures" "{limit}"  "wfs_compute_number_matched" "{counted}"
  END END
  {layers}
END
"""
LAYER = """
  LAYER
    NAME "{name}"  TYPE POLYGON  STATUS ON  CONNECTIONTYPE OGR  CONNECTION "{path}"
    PROJECTION "init=epsg:4326" END
    METADATA
      "gml_include_items" "all"  "gml_types" "auto"  "gml_featureid" "{key}"
      "gml_geometries" "geometrie"  "gml_geometrie_type" "multipolygon"
      "wfs_getfeature_formatlist" "geojson"
    END
  END
"""


@pytest.fixture
def map_server(services, tmp_path):
    program = shutil.which("mapserv")
    if not program:
        assert not os.environ.get("GEOKRIG_REQUIRE_MAPSERVER"), "mapserv is not installed"
        pytest.skip("needs MapServer: install Debian's cgi-mapserver")

    def start(limit, counted):
        layers = ""
        for name, kind, key in [
            ("batiment", "buildings", "cleabs"),
            ("contours_iris", "districts", "code_iris"),
        ]:
            path = tmp_path / f"{name}.gpkg"
            for commune in services.communes:
                # In degrees as at IGN, and out of order, so that the server must sort.
                shuffled = getattr(commune, kind).sample(frac=1, random_state=0)
                shuffled.to_crs(4326).to_file(path, mode="a" if path.exists() else "w")
            layers += LAYER.format(name=name, path=path, key=key)
        text = MAP.format(limit=limit, counted=str(counted).lower(), layers=layers)
        (tmp_path / "wfs.map").write_text(text)
        settings = f'CONFIG ENV MS_MAPFILE "{tmp_path}/wfs.map" MS_MAP_NO_PATH "1" END END'
        (tmp_path / "mapserver.conf").write_text(settings)

        def wfs(request):
            if "IRIS" in request.text and not counted:  # Each run of the program is slow.
                return Services.wfs(services, request)
            environment = {
                "MAPSERVER_CONFIG_FILE": str(tmp_path / "mapserver.conf"),
                "REQUEST_METHOD": "GET",
                "QUERY_STRING": urlsplit(request.text).query,
            }
            sent = subprocess.run([program], env=environment, capture_output=True).stdout
            head, _, body = sent.partition(b"\r\n\r\n")
            return Answer(body, 400 if b"Status: 4" in head else 200)

        services.wfs = wfs

    return start


@pytest.mark.parametrize(("limit", "counted"), [(110, True), (5000, False)])
def test_a_real_server_gives_every_building(limit, counted, map_server, services, town, tmp_path):
    """MapServer cuts a page before it tests the box, so pages are short and overlap."""
    map_server(limit, counted)
    manifest = download(tmp_path / "out")

    buildings = read(tmp_path / "out")["buildings"]
    assert list(buildings["cleabs"]) == list(town.buildings["cleabs"])
    assert buildings.crs == 2154
    assert shapely.hausdorff_distance(buildings.geometry, town.buildings.geometry).max() < 1e-3
    assert list(buildings["nombre_de_logements"]) == list(town.buildings["nombre_de_logements"])
    assert "precision_planimetrique" not in buildings
    assert manifest.files["districts.gpkg"]["count"] == len(town.districts)
    assert manifest.files["buildings.gpkg"]["requests"][0]["elsewhere"] > 0
    assert len(services.asked("batiment.*PROPERTYNAME")) > len(buildings) / limit
    assert bool(services.asked("RESULTTYPE=hits")) != counted


def test_a_server_that_cuts_its_count_too_gives_no_part(map_server, monkeypatch, tmp_path):
    monkeypatch.setattr(series, "PASSES", 1)
    map_server(70, counted=False)
    with pytest.raises(InputError, match=r"counts \d\d rows but sent \d{3}"):
        download(tmp_path / "out")
    assert visible(tmp_path / "out") == []
