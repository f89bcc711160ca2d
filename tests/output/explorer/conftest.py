"""Headless Chromium that can resolve no name, so that it reaches nothing but loopback."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.support.ui import Select, WebDriverWait

from geokrig.jobs.explore import explore_result

FLAGS = (
    "--headless=new",
    "--no-sandbox",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


class Page:
    def __init__(self, driver):
        self.driver, self.run = driver, driver.execute_script

    def open(self, path, width=1200, height=800, fragment=""):
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        self.driver.get("about:blank")
        self.driver.get_log("performance")
        self.driver.get(path.as_uri() + fragment)
        return self.settled()

    def settled(self):
        still = "return window.explorer?.map.canvas.getAttribute('aria-busy') == 'false'"
        errors = []
        self.wait(
            lambda: errors.extend(self.driver.get_log("browser")) or errors or self.run(still)
        )
        assert errors + self.driver.get_log("browser") == []
        return self

    def wait(self, condition):
        WebDriverWait(self.driver, 30, 0.03).until(lambda _: condition())

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.run(script, selector)

    def choose(self, selector, value):
        Select(self.find(selector)).select_by_value(value)
        return self.settled()

    def press(self, *keys):
        self.driver.switch_to.active_element.send_keys(*keys)
        return self.settled()

    def tap(self, selector):
        self.run("document.querySelector(arguments[0]).click()", selector)
        return self.settled()

    def back(self):
        self.driver.back()
        return self.settled()

    def download(self, button, folder):
        """Click it, and return the file that the browser saves in a new folder."""
        folder.mkdir()
        allowed = {"behavior": "allow", "downloadPath": str(folder)}
        self.driver.execute_cdp_cmd("Browser.setDownloadBehavior", allowed)
        self.find(button).click()
        self.wait(lambda: [file.suffix for file in folder.iterdir()] == [f".{button[1:]}"])
        return next(folder.iterdir())

    def search(self, text):
        self.find("#search").clear()
        self.find("#search").send_keys(text)
        return self.texts("#found [role=option] .grow > span")

    def spot(self, row):
        """Where a plot is in the window."""
        return self.run(
            """const {x, y} = explorer.data.plots, {left, top} = map.getBoundingClientRect();
            const at = explorer.map.frame.toScreen(x[arguments[0]], y[arguments[0]]);
            return [Math.round(left + at[0]), Math.round(top + at[1])];""",
            int(row),
        )

    def click(self, row):
        return self.click_at(self.spot(row))

    def click_at(self, *spots):
        for spot in spots:
            self.drag(spot, spot)
        return self

    def drag(self, start, end):
        actions = ActionBuilder(self.driver, duration=0)
        actions.pointer_action.move_to_location(*start).pointer_down()
        actions.pointer_action.move_to_location(*end).pointer_up()
        actions.perform()
        return self.settled()

    def colours(self, rows, beside=4):
        """Those of the painted map, a little beside each plot's middle, where a dot may be."""
        return self.run(
            """const {x, y} = explorer.data.plots, {picture, frame} = explorer.map;
            const {width, height} = picture;
            const {data} = picture.getContext("2d").getImageData(0, 0, width, height);
            return arguments[0].map(row => {
              const [left, top] = frame.toScreen(x[row], y[row]).map(Math.round);
              const at = 4 * (top * width + left + arguments[1]);
              const hex = value => value.toString(16).padStart(2, "0");
              return "#" + [...data.slice(at, at + 3)].map(hex).join("");
            });""",
            [int(row) for row in rows],
            beside,
        )


@pytest.fixture(scope="session")
def page():
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (browser and driver):
        stop = pytest.fail if os.environ.get("GEOKRIG_REQUIRE_BROWSER") else pytest.skip
        stop("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in FLAGS:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chromium:
        yield Page(chromium)


@pytest.fixture
def explore(save, tmp_path):
    """Write the page of a made-up result, which like one of 1.1 has no parts."""

    def explore(plots, zones=None, details=None, **lines):
        explore_result(save(plots, zones=zones, details=details, **lines), tmp_path / "a.html")
        return tmp_path / "a.html"

    return explore


@pytest.fixture(scope="session")
def town(predicted, tmp_path_factory):
    """The page of a real result, in English and for E to G."""
    path = tmp_path_factory.mktemp("explorer") / "town.html"
    explore_result(predicted, path, language="en")
    return path
