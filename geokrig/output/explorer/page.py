"""The explorer's page: its frame and summary as HTML, with the data, styles and scripts inside."""

import base64
import hashlib
import json
from importlib.resources import files
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from geokrig.errors import InputError
from geokrig.output.explorer.content import gather
from geokrig.output.places import moved
from geokrig.output.report import trust
from geokrig.output.report.html import Html, page, tag
from geokrig.output.report.summary import summary
from geokrig.output.view import View

SUFFIXES = (".html", ".htm")
MOST_PLOTS = 500_000
_SCRIPTS = (
    "words",
    "unpack",
    "shapes",
    "tiles",
    "paint",
    "lettering",
    "map",
    "search",
    "sheets",
    "panels",
    "main",
)
_IGN = (
    "https://data.geopf.fr/wmts?SERVICE=WMTS&REQUEST=GetTile&VERSION=1.0.0&STYLE=normal"
    "&TILEMATRIXSET=PM&TILEMATRIX={z}&TILEROW={y}&TILECOL={x}"
)
BACKGROUNDS = {
    "plan": (f"{_IGN}&LAYER=GEOGRAPHICALGRIDSYSTEMS.PLANIGNV2&FORMAT=image/png", "© IGN"),
    "photo": (f"{_IGN}&LAYER=ORTHOIMAGERY.ORTHOPHOTOS&FORMAT=image/jpeg", "© IGN"),
    "osm": ("https://tile.openstreetmap.org/{z}/{x}/{y}.png", "© OpenStreetMap contributors"),
}
# West, south, east and north of the mainland and of the overseas departments, which IGN covers.
_FRANCE = np.array(
    [
        (-5.3, 41.3, 9.7, 51.2),
        (-63.2, 14.3, -60.7, 18.2),
        (-54.7, 2, -51.5, 5.9),
        (44.9, -21.5, 55.9, -12.5),
    ]
)


def write_explorer(path: Path, view: View) -> None:
    if len(view.plots) > MOST_PLOTS:
        raise InputError(
            f"The explorer holds up to {MOST_PLOTS:,} plots, and these are {len(view.plots):,}. "
            "Make one for each part of the territory with --extent, or open the result in QGIS."
        )
    about, pack = gather(view)
    about["backgrounds"] = backgrounds = _backgrounds(view)
    script = '"use strict";\n' + "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    hosts = sorted({"{}://{}".format(*urlsplit(url)) for url, _ in backgrounds.values()})
    policy = f"script-src 'sha256-{digest}'; img-src data: {' '.join(hosts)}"
    text = json.dumps(about, ensure_ascii=False, allow_nan=False).replace("<", "\\u003c")
    title = view.facts.title or view.say("report.title")
    body = [
        _header(view, title),
        _map(view),
        _side(view),
        tag("script", Html(text), type="application/json", id="about"),
        tag("script", Html(pack.encoded()), type="application/octet-stream", id="packed"),
        tag("script", Html(script)),
    ]
    html = page(title, view.say.code, policy, _asset("explorer.css"), body)
    path.write_text(html, encoding="utf-8", errors="replace")


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _backgrounds(view: View) -> dict[str, tuple[str, str]]:
    if view.plots.crs is None:
        return {}
    centre = moved(np.nanmedian(view.points, axis=0)[None], view.plots.crs, 4326)
    french = ((centre >= _FRANCE[:, :2]) & (centre <= _FRANCE[:, 2:])).all(axis=1).any()
    return {name: source for name, source in BACKGROUNDS.items() if french or name == "osm"}


def _header(view: View, title: str) -> Html:
    words = view.say("explorer.search")
    box = tag(
        "input",
        id="search",
        type="search",
        placeholder=words,
        aria_label=words,
        autocomplete="off",
        role="combobox",
        aria_controls="found",
        aria_expanded="false",
    )
    found = tag("ul", id="found", role="listbox", aria_label=words, hidden="")
    return tag("header", tag("h1", title), tag("div.search", box, found))


def _map(view: View) -> Html:
    say, facts = view.say, view.facts
    options = tag(
        "details",
        tag("summary", say("explorer.options")),
        tag("p.note", id="explanation"),
        tag(
            "label", tag("input", type="checkbox", id="colour-blind"), say("explorer.colour_blind")
        ),
        tag("label", say("explorer.background"), tag("select", id="background")),
        tag("p.note", id="background-note", role="status"),
        id="options",
    )
    legend = tag("summary", say("explorer.legend")), tag("div", id="legend")
    display = tag("details", *legend, options, id="display")
    buttons = [
        tag(
            "button",
            sign,
            id=name,
            title=say(f"explorer.{name}"),
            aria_label=say(f"explorer.{name}"),
        )
        for name, sign in (("zoom_in", "+"), ("zoom_out", "−"), ("whole", "⌂"))
    ]
    named = f"{say('explorer.map')}. {say('explorer.keys')}"
    stage = tag(
        "div.stage",
        tag("canvas", id="map", tabindex="0", role="application", aria_label=named),
        tag("div.cross"),
        tag("div.controls", tag("select", id="theme", aria_label=say("explorer.theme")), display),
        tag("div.buttons", *buttons),
        tag("div.corner", tag("span", id="attribution"), tag("span", id="scale")),
        tag("div", id="tip", hidden=""),
        tag("p", say("explorer.loading"), id="loading"),
    )
    verdict = tag("b" if facts.trusted else "b.weak", facts.verdict()[0])
    about = ". ".join([*facts.provenance(), *facts.credits()])
    return tag("main", stage, tag("footer", verdict, tag("span", f" {about}.")))


def _side(view: View) -> Html:
    say, facts = view.say, view.facts
    limits = trust.limits(say)[1]
    opening = [
        *summary(view),
        tag("p", say("explorer.hint")),
        tag("p.note", say("map.caution")),
        tag("details", tag("summary", say("limits.title")), limits),
        tag("details", tag("summary", say("explorer.keyboard")), tag("p", say("explorer.keys"))),
        tag("p.note.narrow", ". ".join([*facts.provenance(), *facts.credits()]) + "."),
    ]
    names = ["summary", "list", *["zones"] * (view.zones is not None), "filter"]
    tabs = [
        tag("button", say(f"explorer.{name}"), id=f"tab-{name}", aria_controls=name)
        for name in names
    ]
    panels = [tag("section", id=name, hidden="") for name in names[1:]]
    panels.append(tag("section", id="sheet", hidden="", aria_live="polite"))
    return tag(
        "aside",
        tag("nav", *tabs),
        tag("p", id="kept", role="status", hidden=""),
        tag("div.panels", tag("section", *opening, id="summary"), *panels),
    )
