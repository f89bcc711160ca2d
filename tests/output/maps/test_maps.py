import string
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from PIL import Image

import geokrig as gk
from geokrig.colours import COOL, WARM
from geokrig.errors import InputError
from geokrig.output import themes
from geokrig.output.language import load_language
from geokrig.output.maps.canvas import Canvas, add_scale_and_north, fit
from geokrig.output.maps.scene import Scene
from geokrig.output.maps.sheet import write_map

RED, BLUE, GREY = "#ff0000", "#0000ff", "#808080"


def drawn(geometry, classes):
    """The axes, and a function that tells the colour at a place in metres from the centre."""
    figure = Figure(figsize=(4, 4))
    axes = figure.add_axes((0, 0, 1, 1))
    canvas = Canvas(geometry)
    fit(axes, canvas.frame)
    canvas.fill(axes, np.array(classes), [RED, BLUE, GREY])
    surface = FigureCanvasAgg(figure)
    surface.draw()
    picture = np.asarray(surface.buffer_rgba())[::-1] / 255

    def colour(x, y):
        column, row = axes.transData.transform((x, y)).astype(int)
        return to_hex(picture[row, column])

    return axes, colour


@pytest.mark.parametrize("crs", [2154, 4326, 3857, 3035])
def test_north_is_up_and_metres_are_true_in_any_crs(crs):
    # Near Strasbourg, where the grid of EPSG:2154 is turned by over three degrees.
    earth = pyproj.Geod(ellps="WGS84")
    places = [(7.7, 48.6)] + [earth.fwd(7.7, 48.6, bearing, 1000)[:2] for bearing in (0, 180)]
    axes, colour = drawn(gpd.GeoSeries(shapely.points(places), crs=4326).to_crs(crs), [0, 1, -1])
    assert [colour(0, y) for y in (0, 1000, -1000)] == [RED, BLUE, GREY]
    add_scale_and_north(axes, load_language("en"))
    start, end, _ = axes.texts
    assert end.get_text() == f"{end.get_position()[0] - start.get_position()[0]:g} m"


def test_holes_parts_and_collections_are_drawn_as_they_are():
    def square(x, y, half):
        return shapely.box(x - half, y - half, x + half, y + half)

    # The hole winds the same way as its shell.
    ring = shapely.Polygon(square(0, 0, 20).exterior, [square(0, 0, 10).exterior])
    pair = shapely.MultiPolygon([square(0, 50, 9), square(0, -50, 9)])
    mixed = shapely.GeometryCollection([shapely.force_3d(square(50, 0, 9)), shapely.Point(50, 0)])
    shapes = [ring, None, pair, shapely.Polygon(), mixed, shapely.Point(-50, 0)]
    _, colour = drawn(gpd.GeoSeries(shapes), [0, 0, 1, 0, -1, 1])
    places = [(0, 0), (15, 0), (0, 50), (0, -50), (50, 0), (-50, 0)]
    assert [colour(*place) for place in places] == ["#ffffff", RED, BLUE, BLUE, GREY, BLUE]


def test_one_far_plot_does_not_shrink_the_town_and_is_counted(plots):
    def left_out():
        canvas, axes = Canvas(plots.geometry), Figure().add_axes((0, 0, 1, 1))
        fit(axes, canvas.frame)
        assert np.ptp(axes.get_ylim()) < 1000
        return canvas.left_out(axes)

    assert left_out() == 0
    plots.loc[0, "geometry"] = shapely.Point(700_000, 6_700_000).buffer(10)
    assert left_out() == 1


def test_a_layer_with_no_geometry_is_refused():
    with pytest.raises(InputError, match="nothing to draw"):
        Canvas(gpd.GeoSeries([None]))


def test_the_sheet_takes_the_colour_of_its_plots(tmp_path, plots, view):
    write_map(tmp_path / "a.png", Scene(view(plots.assign(label="G"))), "label", dpi=50)
    counts = {colour[:3]: n for n, colour in Image.open(tmp_path / "a.png").getcolors(1 << 20)}
    *others, worst = (counts[tuple(bytes.fromhex(c[1:]))] for c in themes.LABEL_COLOURS)
    assert worst > 50 * max(others)


@pytest.mark.parametrize(
    ("scale", "emissions", "title", "entry"),
    [
        ("fr-2021", 30.0, "Label (energy and emissions)", "B"),
        ("fr-2021", np.nan, "Label from primary energy alone (kWh/m²/year)", "B 70 – 110"),
        ("fr-pre2021", np.nan, "Label (kWh/m²/year, primary energy)", "B 50 – 90"),
        (None, np.nan, "Label", "B"),
    ],
)
def test_plot_map_says_what_its_labels_rest_on(plots, scale, emissions, title, entry):
    plots = plots.assign(ghg_mean=emissions)
    plots.attrs = {"scale": scale} if scale else {}
    figure = gk.plot_map(plots)
    assert pyplot.gcf() is figure
    pyplot.close(figure)
    assert f" {title} A " in " ".join(texts := [text.get_text() for text in figure.axes[0].texts])
    assert entry in texts


def test_plot_map_refuses_what_it_cannot_draw_and_leaves_no_figure(plots):
    before = pyplot.get_fignums()
    for frame, theme, message in [
        (plots, "colour", "no theme"),
        (pd.DataFrame(plots), "label", "no geometry"),
        (plots.drop(columns="p_fg"), "p_fg", "no column 'p_fg'"),
        (plots[:0], "label", "nothing to draw"),
    ]:
        with pytest.raises(InputError, match=message):
            gk.plot_map(frame, theme)
    assert pyplot.get_fignums() == before


def test_a_title_stays_text(tmp_path, plots, view):
    title = "$\\oops$ <b>&\x07 50% --"
    write_map(tmp_path / "a.svg", Scene(view(plots[:1], title=title, language="fr")), "p_fg")
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    text = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert "$\\oops$ &lt;b&gt;&amp; 50%" in text
    assert "Estimations statistiques" in text


@pytest.mark.parametrize("palette", [WARM, COOL, themes.PURPLE])
@pytest.mark.parametrize("weights", [(0.21, 0.72, 0.07), (0, 0.9, 0.1), (0.5, 0.5, 0)])
def test_palettes_darken_steadily_even_without_red_or_blue(palette, weights):
    colours = themes.Classes("x", tuple(range(8)), palette).colours
    lightness = (np.array([to_rgb(colour) for colour in colours]) ** 2.2 @ weights) ** (1 / 3)
    assert np.diff(lightness).max() < -0.03


@pytest.mark.parametrize("seed", range(10))
def test_class_limits_are_round_and_few_at_any_magnitude(seed):
    rng = np.random.default_rng(seed)
    values = pd.Series(rng.normal(rng.uniform(-5, 5), 1, 500) * 10 ** rng.uniform(-4, 6))
    classes = themes.graduated("x", values)
    assert 3 <= len(classes.breaks) <= 9
    assert set(classes.classify(values)) == set(range(len(classes.names())))
    assert all(float(f"{edge:.3g}") == edge for edge in classes.breaks)


@pytest.mark.parametrize("values", [[], [np.nan], [0.0], [200.0, 200.0]])
def test_constant_or_missing_values_still_have_classes(values):
    assert len(themes.graduated("x", pd.Series(values, dtype=float)).names()) >= 2


def test_french_has_every_english_text_with_the_same_blanks():
    def blanks(code):
        return {
            (section, key): {name for _, name, _, _ in string.Formatter().parse(str(text))} - {None}
            for section, texts in load_language(code).words.items()
            for key, text in texts.items()
        }

    assert blanks("fr") == blanks("en")


def test_numbers_follow_the_language_and_never_claim_certainty():
    english, french = load_language("en"), load_language("fr")
    assert english.number(12345.6, 1) == "12,345.6"
    assert french.number(12345.6, 1) == "12\u202f345,6"
    shown = [english.percent(share) for share in (0, 0.001, 0.5, 0.999, 1, np.nan)]
    assert shown == ["0%", "< 1%", "50%", "> 99%", "100%", "–"]
