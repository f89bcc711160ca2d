"""The report on paper, as Chromium prints it."""

import os
import shutil
import subprocess
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely
from PIL import Image

from geokrig.jobs.report import report_result
from geokrig.output.language import load_language
from geokrig.output.report import figures
from geokrig.output.result import read_result

OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]


def printed(page):
    """Each sheet's words, and the share of its height that is filled."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (browser and shutil.which("pdftoppm")):
        stop = pytest.fail if os.environ.get("GEOKRIG_REQUIRE_BROWSER") else pytest.skip
        stop("needs chromium and poppler-utils")
    pdf = page.with_suffix(".pdf")
    flags = ["--headless", "--no-sandbox", f"--user-data-dir={page.parent / 'profile'}", *OFFLINE]
    flags += ["--no-pdf-header-footer", f"--print-to-pdf={pdf}"]
    subprocess.run([browser, *flags, page.as_uri()], check=True, capture_output=True, timeout=120)
    subprocess.run(["pdftoppm", "-r", "20", "-gray", pdf, page.parent / "sheet"], check=True)
    texts = subprocess.check_output(["pdftotext", pdf, "-"], encoding="utf-8").split("\f")[:-1]
    fills = []
    for picture in sorted(page.parent.glob("sheet*.pgm")):
        pixels = np.asarray(Image.open(picture))
        body = pixels[: int(0.945 * len(pixels))]  # above the page's number
        fills.append(np.flatnonzero((body < 250).any(axis=1)).max() / len(body))
    return [" ".join(text.split()) for text in texts], fills


@pytest.mark.parametrize(("language", "strips"), [("fr", 40), ("en", 0)])
def test_the_first_page_stands_alone_and_none_is_half_empty(
    predicted, tmp_path, monkeypatch, language, strips
):
    monkeypatch.setattr(figures, "_DPI", 120)
    result, say = read_result(predicted, details=True), load_language(language)
    west, south, east, north = result.plots.total_bounds
    edges, names = np.linspace(west, east, strips + 1), [f"Strip {n}." for n in range(strips)]
    shapes = shapely.box(edges[:-1], south, edges[1:], north)
    zones = gpd.GeoDataFrame({"name": names}, geometry=shapes, crs=result.plots.crs)
    report_result(replace(result, zones=zones), tmp_path / "r.html", labels="FG", language=language)
    (first, second, *rest), fills = printed(tmp_path / "r.html")

    assert f"{result.plots.fg_dwellings.sum():.0f}" in first
    for key in ("labels.title", "legends.best_label", *["zones.target"] * bool(strips)):
        assert say(key) in first
    assert second.startswith(say("titles.fg_dwellings"))
    findings, annex = " ".join([second, *rest]).split(" ".join(say("report.annex").split()))
    assert all(name in findings for name in names)
    for key in ("checks.constant", "reach.trial_title", "influences.title"):
        assert say(key) in annex
        assert say(key) not in first + findings
    assert min(fills[:-1]) > 0.55
    assert say("titles.reliability") in rest[-1]
