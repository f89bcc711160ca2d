"""The map, the sheets and the backgrounds."""

import io
import json
import math
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image
from selenium.webdriver import ActionChains, Keys

from geokrig.errors import InputError
from geokrig.jobs.explore import explore_result
from geokrig.labels.letters import FG
from geokrig.output import themes
from geokrig.output.explorer import page as explorer_page

HOSTILE = [
    "</script><script>window.hit=1</script>",
    '"><img src=x onerror="window.hit=1">',
    "<!-- <script> {plot} $& \\u0041 \u2028 é",
    "__proto__",
]


def about(plots, rows, **columns):
    keys = {"plot_id": plots.plot_id[rows].tolist(), "plot_row": np.add(rows, 1)}
    return pd.DataFrame(keys | columns)


def test_themes_colour_each_plot_by_its_own_figures(page, explore, counted):
    page.open(explore(counted))
    wide = counted[(counted.status == "ok") & (counted.area > 400)]
    assert set(wide.basis) == set(themes.BASES) - {"amended"}

    def shades(palette):
        return [
            themes.PALETTES[palette].shades(themes.BASES.index(basis))["ABCDEFG".index(label)]
            for basis, label in zip(wide.basis, wide.best_label, strict=True)
        ]

    assert page.find("#theme").get_attribute("value") == "best_label"
    assert page.colours(wide.index) == shades("standard")
    page.find("#options summary").click()
    page.find("#colour-blind").click()
    assert page.settled().colours(wide.index) == shades("colour-blind")
    wide = wide.assign(fg_share=wide.fg_dwellings / wide.n_dwellings)
    for theme, named in (("count", "fg_dwellings"), ("share", "plot_fg_share")):
        classes = themes.theme_classes(named, wide, FG)
        colours = np.array(classes.colours)[classes.classify(wide[classes.column])]
        assert page.choose("#theme", theme).colours(wide.index) == colours.tolist()
        assert page.texts("#legend .entry")[:-2] == classes.names()


def test_a_click_opens_the_plots_certificates_chances_and_reasons(
    page, explore, counted, districts
):
    row = counted.index[counted.basis == "partly_certified"][0]
    details = {
        "plot_certificates": about(
            counted,
            [row, row],
            date=["2022-03-04", "2025-01-02"],
            label=["G", "D"],
            kwh_m2=[500, 229.9],
        ),
        "plot_reasons": about(
            counted, [row], why_building=41.0, why_surroundings=-7.0, why_certificates=3.0
        ),
    }
    page.open(explore(counted, districts, details)).click(row)
    plot = counted.loc[row]
    assert page.texts("#panel h2") == [plot.address]
    assert page.texts(".scroll td") == ["D", "2025-01-02", "229", "G", "2022-03-04", "500"]
    shown = [int(text.strip("<>\u00a0%")) for text in page.texts(".labels td:last-child")]
    assert shown == pytest.approx([100 * plot[f"p_{letter}"] for letter in "abcdefg"], abs=1)
    assert "more certificates than certified dwellings" in page.find("#panel").text
    assert page.texts(".reason b") == ["+41", "−7", "+3"]
    place = counted.representative_point().to_crs(4326)[row]
    latitude, longitude = map(float, page.texts("#panel .note")[-1].split(": ")[1].split(","))
    assert (longitude, latitude) == pytest.approx((place.x, place.y), abs=2e-5)

    page.find("#panel .note .link").click()
    zone = districts[districts.contains(plot.geometry.representative_point())].iloc[0]
    assert page.texts("#panel h2") == [zone["name"]]
    low, high = zone.fg_dwellings_q05, zone.fg_dwellings_q95
    assert page.texts("#panel .card i") == [f"90% interval: {low:.0f} to {high:.0f}"]
    page.click(counted.index[(counted.status != "ok") & counted.within(zone.geometry)][-1])
    assert "No estimate" in page.find("#panel").text


def test_it_works_by_keyboard_wheel_and_drag(page, explore, counted):
    page.open(explore(counted)).press("/").press(counted.plot_id[30], Keys.ENTER)
    assert page.texts("#panel h2") == [counted.address[30]]
    assert page.press(Keys.ESCAPE).texts("#panel h2") == ["Whole territory"]
    page.run("map.focus()")
    assert page.press(Keys.ENTER).texts("#panel h2") == [counted.address[30]]
    before = page.spot(30)
    assert page.press(Keys.ARROW_RIGHT).spot(30) == [before[0] - 70, before[1]]
    assert page.press("+").spot(30)[0] == pytest.approx(before[0] - 112, abs=1)
    ActionChains(page.driver, 0).drag_and_drop_by_offset(page.find("#map"), 112, 0).perform()
    assert page.settled().spot(30) == pytest.approx(before, abs=1)
    far = math.dist(page.spot(30), page.spot(31))
    wheel = {"type": "mouseWheel", "x": before[0], "y": before[1], "deltaX": 0, "deltaY": 250}
    page.driver.execute_cdp_cmd("Input.dispatchMouseEvent", wheel)
    page.wait(lambda: math.dist(page.spot(30), page.spot(31)) < 0.55 * far)
    assert page.spot(30) == pytest.approx(before, abs=1)


def test_it_works_on_a_phone(page, explore, counted):
    def touch(kind, *points):
        fingers = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(points)]
        page.driver.execute_cdp_cmd(
            "Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers}
        )

    page.open(explore(counted), 360, 700)
    assert page.run("return document.documentElement.scrollWidth") == 360
    (x, y), far = page.spot(30), math.dist(page.spot(0), page.spot(149))
    for kind, gap in (("touchStart", 20), ("touchMove", 30), ("touchMove", 40)):
        touch(kind, (x - gap, y), (x + gap, y))
    touch("touchEnd")
    assert math.dist(page.settled().spot(0), page.spot(149)) == pytest.approx(2 * far, rel=0.05)
    assert page.texts("#panel h2") == ["Whole territory"]
    touch("touchStart", page.spot(30))
    touch("touchEnd")
    page.wait(lambda: page.texts("#panel h2") == [counted.address[30]])

    def height(selector):
        return page.find(selector).size["height"]

    half = height("#map")
    page.find("#display summary").click()
    assert page.find("#legend").location["y"] >= page.find("#map").location["y"] + height("#map")
    page.find("#raise").click()
    assert height("#scroller") > 0.9 * 700
    page.find("#lower").click()
    page.find("#display summary").click()
    page.find("#lower").click()
    assert height("#map") > 1.8 * half
    page.settled().click(31)
    assert height("#map") == half


def test_users_text_stays_text(page, explore, counted, districts):
    rows = counted.nlargest(len(HOSTILE), "fg_dwellings").index
    counted.loc[rows, "plot_id"] = HOSTILE
    counted.loc[rows, "address"] = [f"1 {text}" for text in HOSTILE]
    path = explore(counted, districts.assign(name=HOSTILE[:2]), title=HOSTILE[0], credit=HOSTILE[1])
    page.open(path)
    assert page.driver.title == page.texts("h1")[0] == HOSTILE[0]
    for row, text in zip(rows, HOSTILE, strict=True):
        page.find("#whole").click()
        page.settled().click(row)
        assert page.texts("#panel h2") == [f"1 {text}"]
        assert page.texts("#panel .note")[0].startswith(f"Plot {text}")
    assert page.search(HOSTILE[1])[0] == f"1 {HOSTILE[1]}"
    for tab in ("zones", "filter", "list"):
        page.tap(f"#tab-{tab}")
    assert page.texts("#panel .grow > span")[:4] == [f"1 {text}" for text in HOSTILE]
    assert page.settled().run("return [window.hit, document.images.length]") == [None, 0]
    page.open(path, fragment="#plot=__proto__")
    assert page.texts("#panel h2") == ["1 __proto__"]


def test_a_background_is_fetched_only_once_it_is_chosen(page, explore, counted, monkeypatch):
    asked, tile = [], io.BytesIO()
    Image.new("RGB", (256, 256), "#0000ff").save(tile, "png")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(tuple(map(int, self.path.split("/")[1:])))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(tile.getvalue())

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}"
        monkeypatch.setattr(explorer_page, "BACKGROUNDS", {"osm": (address, "© Tiles")})
        page.open(path := explore(counted)).click(30)
        events = [
            json.loads(line["message"])["message"] for line in page.driver.get_log("performance")
        ]
        sent = [
            e["params"]["request"]["url"]
            for e in events
            if e["method"] == "Network.requestWillBeSent"
        ]
        assert (sent, asked) == ([path.as_uri()], [])
        page.find("#options summary").click()
        page.choose("#background", "osm")

        def blue():
            picture = Image.open(io.BytesIO(page.find("#map").screenshot_as_png)).convert("RGB")
            return picture.getpixel((picture.width // 2, picture.height - 3)) == (0, 0, 255)

        page.wait(blue)
        server.shutdown()
    place, count = counted.centroid.to_crs(4326)[30], 2 ** asked[0][0]
    northing = math.asinh(math.tan(math.radians(place.y))) / math.pi
    assert (
        asked[0][0],
        int((place.x + 180) / 360 * count),
        int((1 - northing) / 2 * count),
    ) in asked
    assert page.texts("#attribution") == ["© Tiles"]


def test_points_holes_and_missing_shapes(page, explore, counted):
    plots = counted[counted.status == "ok"].dropna(subset="address")[:4].reset_index(drop=True)
    x, y = plots.centroid[0].coords[0]
    yard = shapely.box(x, y, x + 40, y + 40)
    ring = shapely.Polygon(yard.buffer(30, join_style="mitre").exterior, [yard.exterior])
    plots.geometry = [ring, shapely.Point(x + 150, y), None, shapely.MultiPolygon([yard])]
    page.open(explore(plots))
    for row in (0, 1, 3):
        assert page.click(row).texts("#panel h2") == [plots.address[row]]
    page.search(plots.plot_id[2])
    assert page.press(Keys.ENTER).texts("#panel h2") == [plots.address[2]]


def test_too_many_plots_are_refused_with_a_remedy_that_works(save, counted, tmp_path, monkeypatch):
    monkeypatch.setattr(explorer_page, "MOST_PLOTS", 100)
    source, (west, south, east, north) = save(counted), counted.total_bounds
    with pytest.raises(InputError, match=r"up to 100 plots, and these are 150.*--extent"):
        explore_result(source, tmp_path / "a.html")
    assert not (tmp_path / "a.html").exists()
    explore_result(source, tmp_path / "a.html", extent=(west, south, (2 * west + east) / 3, north))
    assert (tmp_path / "a.html").exists()
