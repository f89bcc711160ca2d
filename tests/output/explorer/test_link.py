"""What outlasts a visit: the link, the browser's history, a saved copy and the printed page."""

import base64
import shutil
import subprocess
from urllib.parse import urlsplit

import pandas as pd
import pytest
import shapely


def seen(page):
    texts = page.texts("#panel, #status, #legend, [aria-pressed=true]")
    return texts, pytest.approx(page.run("return explorer.map.view"), abs=0.2)


def test_the_link_and_a_saved_copy_hold_the_whole_view(page, town, tmp_path):
    page.open(town).find("#draw").click()
    page.click_at((790, 380), (1100, 330), (1000, 640)).tap("#done")
    page.tap("#label-D").tap("#tab-filter").tap("[value=gas]").tap("#tab-zones").tap("#pick-2")
    page.choose("#theme", "zone_share").tap("#colour-blind").tap("#zone-1").tap("#zoom_in")
    view, fragment = seen(page), urlsplit(page.driver.current_url).fragment
    saved = tmp_path / "saved.html"
    saved.write_text(
        f"<!DOCTYPE html>{page.run('return document.documentElement.outerHTML')}", "utf-8"
    )

    assert seen(page.open(town))[0] != view[0]
    for path, link in ((town, f"#{fragment}"), (saved, "")):
        page.open(path, fragment=link)
        assert (seen(page)[0], page.run("return explorer.map.view")) == view
        assert len(page.texts("#map, nav")) == 2


def test_back_retraces_each_step(page, town):
    steps = [seen(page.open(town))]
    page.driver.execute_cdp_cmd("Page.resetNavigationHistory", {})  # a full one drops steps
    for button in ("#label-D", "#tab-list", "#panel li button", "#tab-filter"):
        steps.append(seen(page.tap(button)))
    page.find("[name='max.dwellings']").send_keys("120")
    for step in reversed(steps):
        assert (seen(page.back())[0], page.run("return explorer.map.view")) == step


def test_a_link_tells_plots_of_one_id_apart_and_names_what_it_cannot_find(page, explore, counted):
    counted.loc[[30, 31], "plot_id"] = "twin"
    page.open(path := explore(counted)).click(31)
    page.open(path, fragment="#" + urlsplit(page.driver.current_url).fragment)
    assert page.texts("#panel h2") == [counted.address[31]]
    assert not page.find("#notice").is_displayed()
    page.open(path, fragment="#plot=gone&zones=North&is.column.rent=1&perimeter=1,x&at=9&theme=no")
    assert page.find("#notice").text.endswith("page: gone, 1,x, North, column.rent.")
    assert page.texts("#panel h2") == ["Whole territory"]


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext, of poppler-utils")
@pytest.mark.parametrize("width", [1200, 360])
def test_printing_gives_the_map_the_whole_sheet_and_the_caution(page, explore, counted, width):
    days = pd.date_range("2024-01-01", periods=90).strftime("%Y-%m-%d")
    keys = {"plot_id": counted.plot_id[32], "plot_row": 33, "label": "D"}
    path = explore(counted, details={"plot_certificates": pd.DataFrame(keys | {"date": days})})
    page.open(path, width, fragment=f"#plot={counted.plot_id[32]}")
    printed = page.driver.execute_cdp_cmd("Page.printToPDF", {"preferCSSPageSize": True})
    pdf = base64.b64decode(printed["data"])
    text = subprocess.check_output(["pdftotext", "-raw", "-", "-"], input=pdf).decode()
    assert all(day in text for day in days)
    assert page.run("return about.caution")[:40] in text
    assert b"/Width 1880" in pdf  # the map, whatever the screen's size


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext, of poppler-utils")
def test_a_perimeter_prints_on_one_page(page, town):
    page.open(town).find("#draw").click()
    page.click_at((790, 380), (1100, 330), (1000, 640)).tap("#done")
    printed = page.driver.execute_cdp_cmd("Page.printToPDF", {"preferCSSPageSize": True})
    pdf = base64.b64decode(printed["data"])
    text = subprocess.check_output(["pdftotext", "-raw", "-", "-"], input=pdf).decode()
    assert text.count("\f") == 1
    assert page.texts("#panel li .grow > span")[-1] in text


def test_the_printed_map_closes_in_on_the_selection(page, town):
    printed = """const {client} = explorer.map, paint = client.paint;
        let box;
        client.paint = (context, frame) => (box = frame.box, paint.call(client, context, frame));
        onbeforeprint();
        client.paint = paint;
        return box;"""
    whole = shapely.box(*page.open(town).run(printed))
    close = shapely.box(*page.tap("#tab-zones").tap("#pick-0").run(printed))
    homes = page.run(
        """const {x, y} = explorer.data.plots, {plot} = explorer.parts;
        return Array.from(explorer.selection.parts(), part => [x[plot[part]], y[plot[part]]]);"""
    )
    assert close.contains(shapely.MultiPoint(homes))
    assert close.area < whole.area
