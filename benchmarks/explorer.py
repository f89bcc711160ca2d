"""The explorer's size and times in headless Chromium, beside the same plots as GeoJSON.

The result is that of the benchmark city, on one tile; larger ones are copies of it side by
side. The peer is what a web map usually holds: the same layer as GeoJSON, which the same browser
only parses, and does not draw.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import CommandLine, timed
from inputs import city, city_inputs
from selenium import webdriver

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
STEPS = """const time = (work) => {
  const start = performance.now();
  work();
  explorer.map.draw();
  map.getContext("2d").getImageData(0, 0, 1, 1);
  return performance.now() - start;
};
const type = (text) => time(() => ((search.value = text), search.oninput()));
const {plots, order} = explorer.data;
Object.assign(explorer.map, {x: plots.x[order[0]], y: plots.y[order[0]]});
const closer = (by) => time(() => (explorer.map.scale(by), explorer.map.repaint()));
const zooms = [1, 2, 2, 2, 2, 2].map(closer);
explorer.map.showAll(), explorer.map.repaint(), explorer.map.draw();
return {
  "slowest repaint": Math.max(...zooms),
  "step of a drag": time(() => explorer.map.pan(20, 0)),
  "search as the page opens": type("1"),
  "later search": type("12 street 3"),
  "click": time(() => explorer.open("plot", order[0], false)),
};"""


def predicted() -> StoredResult:
    inputs = Inputs(**{kind: Input(path) for kind, path in city_inputs(city(1)).items()})
    with tempfile.TemporaryDirectory() as scratch:
        run_predict(inputs, Options(output := Path(scratch, "epc.gpkg"), scale="fr-pre2021"))
        return read_result(output, details=True)


def copied(result: StoredResult, copies: int) -> StoredResult:
    """Each plot has an id and an address of its own."""
    plots, across = result.plots.to_crs(2154), int(np.ceil(copies**0.5))
    rng = np.random.default_rng(0)
    size = np.ptp(plots.total_bounds.reshape(2, 2), axis=0)

    def repeated(table: pd.DataFrame) -> pd.DataFrame:
        parts = []
        for copy in range(copies):
            part = table.assign(plot_id=f"{copy}-" + table["plot_id"])
            if "plot_row" in table:
                part["plot_row"] += copy * len(plots)
            else:
                part.geometry = plots.translate(*size * divmod(copy, across))
                # Exact repeats would compress to nothing.
                part = part.iloc[np.argsort(np.arange(len(part)) + 50 * rng.random(len(part)))]
            parts.append(part)
        return pd.concat(parts, ignore_index=True)

    every = repeated(plots)
    street = pd.Series(pd.factorize(every.bounds.eval("minx // 150 * 1e6 + miny // 150"))[0])
    number = street.groupby(street).cumcount() + 1
    every["address"] = number.astype(str) + " Street " + street.astype(str) + " 24000 Town"
    details = {name: repeated(table) for name, table in result.details.items()}
    return StoredResult(every, None, result.run, result.scale, details)


def measure(browser: webdriver.Chrome, result: StoredResult, folder: Path) -> dict[str, float]:
    page, peer = folder / "explorer.html", folder / "peer.html"
    seconds, _ = timed(lambda: write_explorer(page, View.of(result)))
    opened = []
    for _ in range(3):
        browser.get("about:blank")
        browser.get(page.as_uri())
        opened.append(browser.execute_async_script(OPENED))
    figures = {"MB": page.stat().st_size / 1e6, "write, s": seconds, "open, ms": np.median(opened)}
    figures |= {f"{name}, ms": time for name, time in browser.execute_script(STEPS).items()}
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
