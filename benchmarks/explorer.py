"""The explorer's size and times in headless Chromium, beside the same plots as GeoJSON.

The result is that of the benchmark city, on one tile; larger ones are copies of it side by
side. The peer is what a web map usually holds: the same layer as GeoJSON, which the same browser
only parses, and does not draw.
"""

import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import CommandLine, timed
from inputs import city, city_inputs
from selenium import webdriver

from geokrig.columns.table import DWELLINGS, ENERGY
from geokrig.counting.parts import Parts
from geokrig.files.input import Input
from geokrig.jobs.options import Options
from geokrig.jobs.predict import run_predict
from geokrig.output.explorer.page import write_explorer
from geokrig.output.result import StoredResult, read_result
from geokrig.output.view import View
from geokrig.stock.inputs import Inputs

FLAGS = ("--headless=new", "--no-sandbox", "--disable-gpu", "--window-size=1400,900")
OFFLINE = "--host-resolver-rules=MAP * ~NOTFOUND"
# Each gives milliseconds. Reading a pixel back makes the browser finish its drawing.
OPENED = """const done = arguments[0];
(function wait() {
  if (!window.explorer?.map.painted) return setTimeout(wait, 5);
  map.getContext("2d").getImageData(0, 0, 1, 1);
  done(performance.now());
})();"""
STEPS = """const {map: view, link, data: {plots}} = explorer;
const time = (work) => {
  const start = performance.now();
  work();
  view.draw();
  map.getContext("2d").getImageData(0, 0, 1, 1);
  return performance.now() - start;
};
const type = (text) => time(() => ((search.value = text), search.oninput()));
// A ring of 24 corners in the middle of the territory, across this share of its width.
const perimeter = (share) => {
  const [west, north, east, south] = view.home;
  const corner = (_, at) => toDegrees([
    (west + east + share * (east - west) * Math.cos((at * Math.PI) / 12)) / 2,
    (north + south + share * (south - north) * Math.sin((at * Math.PI) / 12)) / 2,
  ]);
  return time(() => link.change({perimeter: ringText(Array.from({length: 24}, corner))}));
};
const first = plots.rank.indexOf(0);
Object.assign(view, {x: plots.x[first], y: plots.y[first]});
const zooms = [1, 2, 2, 2, 2, 2].map((by) => time(() => (view.scale(by), view.repaint())));
view.showAll(), view.repaint(), view.draw();
return Object.entries({
  "slowest repaint": Math.max(...zooms),
  "step of a drag": time(() => view.pan(20, 0)),
  "search as the page opens": type("1"),
  "later search": type("12 stret 3"),
  "perimeter across a quarter": perimeter(0.25),
  "perimeter around all": perimeter(1.5),
  "other labels": time(() => link.change({perimeter: null, labels: "EFG"})),
  "filter": time(() => link.change({"is.type": "house"})),
  "click": time(() => explorer.open("plot", first, false)),
});"""


def predicted() -> StoredResult:
    inputs = Inputs(**{kind: Input(path) for kind, path in city_inputs(city(1)).items()})
    with tempfile.TemporaryDirectory() as scratch:
        run_predict(inputs, Options(output := Path(scratch, "epc.gpkg"), scale="fr-pre2021"))
        return read_result(output, details=True)


def copied(result: StoredResult, copies: int) -> StoredResult:
    """Each plot has an id and an address of its own.

    Exact repeats would compress to nothing, so plots are shuffled and figures shaken a little.
    """
    parts, buildings = result.parts, result.buildings
    assert parts is not None and buildings is not None
    plots, across = result.plots.to_crs(parts.crs), int(np.ceil(copies**0.5))
    rng, count = np.random.default_rng(0), len(plots)
    size = np.ptp(plots.total_bounds.reshape(2, 2), axis=0)
    orders = [np.argsort(np.arange(count) + 50 * rng.random(count)) for _ in range(copies)]

    def copy_of(table: pd.DataFrame, copy: int) -> pd.DataFrame:
        table, shift = (
            table.assign(plot_id=f"{copy}-" + table["plot_id"]),
            size * divmod(copy, across),
        )
        if "plot_row" in table:
            table["plot_row"] = copy * count + 1 + np.argsort(orders[copy])[table["plot_row"] - 1]
        if "building_row" in table:
            table["building_row"] += copy * (buildings["building_row"].max() + 1)
        if "is_main" in table:
            table[["x", "y"]] += shift
            table[[*DWELLINGS, *ENERGY, "area_m2"]] *= rng.uniform(1, 1.01, (len(table), 1))
        if "status" in table:
            table = table.set_geometry(plots.translate(*shift)).iloc[orders[copy]]
        return table

    def repeated(table: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([copy_of(table, copy) for copy in range(copies)], ignore_index=True)

    every = repeated(plots)
    street = pd.Series(pd.factorize(every.bounds.eval("minx // 150 * 1e6 + miny // 150"))[0])
    number = street.groupby(street).cumcount() + 1
    every["address"] = number.astype(str) + " Street " + street.astype(str) + " 24000 Town"
    ends = np.concatenate([parts.ends + copy * len(parts.table) for copy in range(copies)])
    return replace(
        result,
        plots=every,
        buildings=repeated(buildings),
        parts=Parts(repeated(parts.table), parts.chunks * copies, ends, parts.crs, True),
        details={name: repeated(table) for name, table in result.details.items()},
    )


def measure(browser: webdriver.Chrome, result: StoredResult, folder: Path) -> dict[str, float]:
    page, peer = folder / "explorer.html", folder / "peer.html"
    seconds, _ = timed(lambda: write_explorer(page, result, View.of(result)))
    opened = []
    for _ in range(3):
        browser.get("about:blank")
        browser.get(page.as_uri())
        opened.append(browser.execute_async_script(OPENED))
    figures = {"MB": page.stat().st_size / 1e6, "write, s": seconds, "open, ms": np.median(opened)}
    figures |= {f"{name}, ms": time for name, time in browser.execute_script(STEPS)}
    if len(result.plots) < 100_000:  # past which the peer takes minutes
        text = result.plots.to_crs(4326).to_json()
        peer.write_text(f"<script>window.layer = {text}; window.at = performance.now()</script>")
        browser.get(peer.as_uri())
        figures["size over GeoJSON's"] = page.stat().st_size / len(text)
        figures["opening over GeoJSON's parsing"] = figures["open, ms"] / browser.execute_script(
            "return at"
        )
    return figures


def main() -> None:
    line = CommandLine(__doc__)
    line.add_argument("copies", nargs="*", type=int, default=(1, 17), help="of the tile (1 17)")
    sizes = line.read().copies
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        sys.exit("Nothing was measured: this needs chromium and chromedriver on the PATH.")
    options, result, table = webdriver.ChromeOptions(), predicted(), {}
    options.binary_location = str(shutil.which("chromium"))
    for flag in (*FLAGS, OFFLINE):
        options.add_argument(flag)
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with webdriver.Chrome(options, service) as browser, tempfile.TemporaryDirectory() as folder:
        browser.set_script_timeout(120)
        for copies in sizes:
            larger = copied(result, copies)
            table[f"{len(larger.plots):,} plots"] = measure(browser, larger, Path(folder))
    print(pd.DataFrame(table).round(2).to_string())


if __name__ == "__main__":
    main()
