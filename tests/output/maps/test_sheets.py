"""What `geokrig map` prints: its words, extent, background and atlas."""

import itertools
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from click.testing import CliRunner
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from geokrig.cli import main
from geokrig.output import themes
from geokrig.output.maps import atlas
from geokrig.output.places import moved
from geokrig.output.view import read_view

V1 = Path(__file__).parents[2] / "release" / "v1" / "result.gpkg"


class Sheet:
    def __init__(self, figure):
        self.figure = figure
        self.lines = [text.get_text() for text in figure.axes[0].texts]
        self.text = " ".join(self.lines)
        self.on_map = {text.get_text() for text in figure.axes[1].texts}

    def colour(self, xy):
        surface = FigureCanvasAgg(self.figure)
        surface.draw()
        column, row = self.figure.axes[1].transData.transform(xy).astype(int)
        return np.asarray(surface.buffer_rgba())[::-1][row, column, :3].tolist()


@pytest.fixture
def draw(tmp_path, monkeypatch):
    """The sheets that the command draws, or else its error."""
    sheets, savefig = [], Figure.savefig

    def keep(figure, *arguments, **options):
        sheets.append(Sheet(figure))
        savefig(figure, *arguments, **options | {"dpi": 20})

    monkeypatch.setattr(Figure, "savefig", keep)

    def draw(source, *words, name="map.pdf"):
        sheets.clear()
        (tmp_path / name).unlink(missing_ok=True)
        words = ("map", source, "-o", tmp_path / name, *words)
        done = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
        assert (tmp_path / name).exists() == (done.exit_code == 0)
        return done.stderr if done.exit_code else list(sheets)

    return draw


@pytest.mark.parametrize(
    ("verdict", "said"),
    [
        ("useful", "do better than"),
        ("weak", "not clearly better"),
        ("unchecked", "not been checked"),
    ],
)
def test_a_map_prints_its_verdict_and_urges_only_after_a_good_one(
    draw, save, counted, verdicts, verdict, said
):
    (sheet,) = draw(save(counted, **verdicts[verdict]), "--theme", "fg_dwellings")
    assert said in sheet.text
    assert ("first to look at" in sheet.text) == (verdict == "useful")


def test_a_map_names_its_zones_streets_scale_date_and_credit(draw, save, counted, districts):
    lines = {"certificates_until": "2026-11-30", "credit": "Source : ADEME", "title": "Mende"}
    (sheet,) = draw(save(counted, zones=districts, language="fr", **lines))
    assert sheet.lines[0] == "Mende"
    for words in (
        "Étiquette DPE des logements",
        "Barème : DPE antérieur à juillet 2021",
        "30/11/2026",
        "Source : ADEME",
    ):
        assert words in sheet.text
    assert {"West", "East"} < sheet.on_map
    assert any(name.startswith("Rue Écluse") for name in sheet.on_map)


def test_the_atlas_has_a_sheet_for_each_zone_with_its_figures_and_top(
    draw, save, counted, districts
):
    overview, *sheets = draw(save(counted, zones=districts), "--atlas")
    zones = districts.sort_values("fg_dwellings", ascending=False)
    for page, (sheet, zone) in enumerate(zip(sheets, zones.itertuples(), strict=True), start=2):
        assert f"{zone.name}\np. {page}" in overview.on_map
        assert sheet.lines[0] == zone.name
        assert f"{zone.fg_dwellings_q05:.0f} to {zone.fg_dwellings_q95:.0f}" in sheet.text
        top = counted[counted.representative_point().within(zone.geometry)].nlargest(
            10, "fg_dwellings"
        )
        listed = [line for line in sheet.lines if "Rue" in line and not line.startswith("near")]
        assert listed == top.address.dropna().str.removesuffix(" 48000 Mende").tolist()
        assert {str(rank) for rank in range(1, 11)} < sheet.on_map
        assert "not been checked" in sheet.text


def test_a_zone_with_nothing_to_list_has_no_empty_table(draw, save, counted, districts):
    counted["fg_dwellings"] *= 0
    sheet = draw(save(counted, zones=districts), "--atlas")[1]
    assert "None." in sheet.lines
    assert "Address" not in sheet.lines


def test_dots_of_estimated_plots_have_no_edge_even_in_a_pdf(draw, save, counted):
    (sheet,) = draw(save(counted.set_geometry(counted.centroid)))
    dots = sheet.figure.axes[1].collections[0]
    is_edged = dots.get_edgecolor()[:, 3] > 0
    assert is_edged.tolist() == (np.array(dots.get_linewidth()) > 0).tolist()
    assert 0 < is_edged.sum() < len(is_edged)


def test_without_zones_the_atlas_cuts_squares_that_hold_every_plot(view, counted):
    squared = atlas.with_squares(view(counted), None)
    zone, plot = squared.members
    sums = np.bincount(zone, counted.fg_dwellings.fillna(0)[plot])
    assert squared.zones.fg_dwellings.tolist() == pytest.approx(sums.tolist())
    assert sums.sum() == pytest.approx(counted.fg_dwellings.sum())


def test_a_result_of_version_1_has_an_atlas_but_no_new_theme(draw):
    sheets = draw(V1, "--atlas")
    assert len(sheets) == 1 + gpd.read_file(V1, layer="zones").share_fg.count()
    assert "Plots with the most living area expected in F or G" in sheets[1].text
    assert "geokrig 1.0, which did not compute information" in draw(V1, "--theme", "information")


def test_an_atlas_must_be_a_pdf_of_a_size_to_print(draw, save, counted, districts, monkeypatch):
    source = save(counted, zones=districts)
    assert "must end in .pdf" in draw(source, "--atlas", name="map.png")
    monkeypatch.setattr(atlas, "MOST_SHEETS", 1)
    assert "--extent" in draw(source, "--atlas")


def test_an_extent_is_shown_however_it_is_written(draw, save, counted):
    source, point = save(counted), counted.centroid[30:31].buffer(40)
    box, degrees = point.total_bounds, point.to_crs(4326).total_bounds
    for words in ([*box], [",".join(map(str, degrees)), "--extent-crs", "EPSG:4326"]):
        (sheet,) = draw(source, "--extent", *words)
        assert 80 <= np.ptp(sheet.figure.axes[1].get_ylim()) < 100
        inside = counted[counted.representative_point().within(shapely.box(*box))]
        assert f"Dwellings: {inside.n_dwellings.sum():.0f} " in sheet.text
    assert "--extent-crs" in draw(source, "--extent", -1, *degrees[1:])
    assert "minimum below" in draw(source, "--extent", *box[::-1])
    assert "four numbers" in draw(source, "--extent", "1,2,3")


@pytest.mark.parametrize("paletted", [False, True])
def test_a_raster_background_lies_where_it_belongs(draw, save, counted, tmp_path, paletted):
    source = save(counted)
    west, south, east, north = counted.buffer(300).to_crs(3857).total_bounds
    place = rasterio.transform.from_bounds(west, south, east, north, 40, 40)
    bands = np.zeros((3, 40, 40), np.uint8)
    bands[0, :20], bands[2, 20:] = 255, 255  # red in the north, blue in the south
    layout = {"width": 40, "height": 40, "count": 1 if paletted else 3, "dtype": "uint8"}
    with rasterio.open(tmp_path / "b.tif", "w", crs=3857, transform=place, **layout) as raster:
        raster.write(bands[: layout["count"]])
        if paletted:
            raster.write_colormap(1, {255: (255, 0, 0, 255), 0: (0, 0, 255, 255)})
    (sheet,) = draw(source, "--background", tmp_path / "b.tif")
    axes = sheet.figure.axes[1]
    left, (bottom, top) = axes.get_xlim()[0] + 3, axes.get_ylim()
    assert sheet.colour((left, top - 5)) == [255, 102, 102]
    assert sheet.colour((left, bottom + 60)) == [102, 102, 255]
    elsewhere = draw(source, "--background", tmp_path / "b.tif", "--background-crs", "EPSG:2154")
    assert "nothing within the map" in elsewhere


def test_a_vector_background_is_drawn_and_a_bad_one_refused(draw, save, counted, tmp_path):
    source = save(counted)
    road = shapely.LineString(np.reshape(counted.total_bounds, (2, 2)))
    shapes = gpd.GeoSeries([road, road.centroid, road.buffer(20), None], crs=counted.crs)
    shapes.to_crs(4326).to_file(tmp_path / "roads.gpkg")
    (sheet,) = draw(source, "--background", tmp_path / "roads.gpkg")
    (lines,) = [c for c in sheet.figure.axes[1].collections if hasattr(c, "get_segments")]
    expected = moved(shapely.get_coordinates(road), counted.crs, read_view(source).local_crs)
    assert lines.get_segments()[0] == pytest.approx(expected, abs=0.01)
    (tmp_path / "text.tif").write_text("<VRTDataset/>")
    assert "cannot be read as an image" in draw(source, "--background", tmp_path / "text.tif")


# Machado, Oliveira and Fernandes (2009): how linear RGB looks without red, green or blue cones.
DICHROMATS = [
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
]


def test_the_colour_blind_palette_keeps_every_two_labels_apart():
    def closest(palette):
        light = np.array([to_rgb(colour) for colour in themes.PALETTES[palette].colours]) ** 2.2
        seen = (light @ np.transpose(DICHROMATS, (0, 2, 1))).clip(0, 1) ** (1 / 2.2)
        return min(np.linalg.norm(a - b) for eye in seen for a, b in itertools.combinations(eye, 2))

    assert closest("colour-blind") > 0.25 > closest("standard")
