"""The explorer's file: a page that its scripts build, with its data and styles inside."""

import base64
import hashlib
import json
import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from geokrig.errors import InputError
from geokrig.labels.letters import LETTERS
from geokrig.output.explorer.content import gather
from geokrig.output.explorer.packing import Pack
from geokrig.output.facts import Facts
from geokrig.output.places import moved
from geokrig.output.report.html import Html, page, tag
from geokrig.output.result import StoredResult
from geokrig.output.themes import PALETTES
from geokrig.output.view import View, sentences

SUFFIXES = (".html", ".htm")
MOST_PLOTS = 500_000
_WORDS = ("numbers", "units", "explorer", "dwelling_types", "limits")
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


def write_explorer(
    path: Path, result: StoredResult, view: View, columns: Sequence[str] | None = None
) -> list[str]:
    """Write the page of a result's view, and return the user's columns that it holds.

    Those are `columns` or, with None, the ones that hold measures or categories.
    """
    if len(view.plots) > MOST_PLOTS:
        raise InputError(
            f"The explorer holds up to {MOST_PLOTS:,} plots, and these are {len(view.plots):,}. "
            "Make one for each part of the territory with --extent, or open the result in QGIS."
        )
    about, pack = gather(result, view, columns)
    centre = view.plots.crs and moved(np.nanmedian(view.points, axis=0)[None], view.plots.crs, 4326)
    about["backgrounds"] = {} if centre is None else backgrounds_at(centre[0])
    write_page(path, view.facts, "plots", about, pack, sentences.headline(view))
    return [field["column"] for field in about["filters"]["fields"] if field["isUsers"]]


def write_page(
    path: Path, facts: Facts, kind: str, about: dict[str, Any], pack: Pack, headline: str
) -> None:
    """Write a page that runs the scripts of `assets/common`, and then those of `assets/KIND`.

    They read `about`, which must have a `plane` and `backgrounds`. `headline` stands until they
    start, and stays in a viewer that runs no script.
    """
    say, (sentence, grounds) = facts.say, facts.verdict()
    title = facts.title or say("report.title")
    about = about | {
        "title": title,
        "words": {section: say.words[section] for section in _WORDS},
        "letters": LETTERS,
        "palette": facts.run.get("palette", "standard"),
        "palettes": {name: palette.colours for name, palette in PALETTES.items()},
        "verdict": [sentence, grounds or say("verdict.untested")],
        "trusted": facts.trusted,
        "caution": say("map.caution"),
        "provenance": facts.origin(),
        "index": pack.index,
    }
    script = "\n".join(['"use strict";', *_scripts("common"), *_scripts(kind)])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    hosts = sorted({"{}://{}".format(*urlsplit(url)) for url, _ in about["backgrounds"].values()})
    policy = f"script-src 'sha256-{digest}'; img-src data: {' '.join(hosts)}"
    text = json.dumps(about, ensure_ascii=False, allow_nan=False).replace("<", "\\u003c")
    opening = (tag("p", line) for line in (headline, sentence, say("explorer.loading")))
    body = [
        tag("div", tag("div.opening", tag("h1", title), *opening), id="page"),
        tag("script", Html(text), type="application/json", id="about"),
        tag("script", Html(pack.encoded()), type="application/octet-stream", id="packed"),
        tag("script", Html(script)),
    ]
    styles = files(__package__).joinpath("assets", "explorer.css").read_text(encoding="utf-8")
    path.write_text(page(title, say.code, policy, styles, body), "utf-8", errors="replace")


def _scripts(folder: str) -> list[str]:
    """Return a folder's scripts. Each only declares things, so their order does not matter.

    Lines of comment are left out: their examples of addresses could pass for the result's.
    """
    found = files(__package__).joinpath("assets", folder).iterdir()
    scripts = sorted((each for each in found if each.name.endswith(".js")), key=str)
    return [re.sub(r"(?m)^ *//.*\n", "", each.read_text(encoding="utf-8")) for each in scripts]


def backgrounds_at(degrees: np.ndarray) -> dict[str, tuple[str, str]]:
    """Return the address and the credit of each background that covers a longitude and latitude."""
    french = ((degrees >= _FRANCE[:, :2]) & (degrees <= _FRANCE[:, 2:])).all(axis=1).any()
    return {name: source for name, source in BACKGROUNDS.items() if french or name == "osm"}
