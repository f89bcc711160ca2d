"""What a printed map says: its titles, verdict, scale, dates and credit."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass

from ..columns import N_AMENDED
from ..words.maps import Language

DOT = "  ·  "
NOTED_OUTSIDE_SHARE = 0.01  # of the dwellings, from which a verdict says that it leaves them out
_TOWN = re.compile(r"(?:,\s*\d{4,5}|\s+\d{5})\s+\D.*$")  # four digits with no comma may be a year


@dataclass(frozen=True)
class Texts:
    title: str
    subtitle: str
    legend: str
    explanation: str
    verdict: str
    caution: str
    provenance: str
    credit: str


def subject(theme: str) -> str:
    """Return the theme whose words a style uses: its own name, less that of a palette."""
    return theme.removesuffix("_colour_blind")


def without_town(address: str) -> str:
    return _TOWN.sub("", address)


def caption(say: Language, run: Mapping[str, str], theme: str, facts: str) -> Texts:
    """Return a map's texts. `run` is the result's table, with the user's own title and credit."""
    theme = subject(theme)
    about, title = say(f"titles.{theme}"), run.get("title")
    legend = say(f"legends.{theme}")
    # A retrofit is urged only for D or worse, and if hidden certificates bore the estimates out.
    is_urged = run.get("verdict") == "useful" and say.labels.letters >= "D"
    advice = say.section("advice").get(theme, "") if is_urged else ""
    return Texts(
        title=title or about,
        subtitle=DOT.join([about, facts]) if title else facts,
        legend=legend.partition(" (")[0] if theme == "label" else legend,  # it shows no limits
        explanation=f"{say(f'explanations.{theme}')} {advice}".strip(),
        verdict=" ".join(verdict(say, run)).strip(),
        caution=say("map.caution"),
        provenance=DOT.join(_provenance(say, run)),
        credit=DOT.join(filter(None, _credits(say, run))),
    )


def verdict(say: Language, run: Mapping[str, str]) -> tuple[str, str]:
    """Return what is known of the estimates' worth, and the scores that it rests on."""
    count, found = float(run.get("n_outside", 0)), run.get("verdict")
    share = min(count / (float(run.get("n_dwellings", 0)) or 1), 1)
    outside = {"count": say.number(count), "share": say.percent(share)}
    if found == "uncovered":  # its scores may be good, but are of other dwellings
        return say("verdict.uncovered", **outside), ""
    aside = f" {say('verdict.outside', **outside)}" if share >= NOTED_OUTSIDE_SHARE else ""
    if found is None:
        return say("verdict.unchecked") + aside, ""
    measure = run["verdict_measure"]
    shown = say.number if measure == "errors" else say.percent
    ours, constant = (shown(float(run[f"verdict_{whose}"])) for whose in ("ours", "constant"))
    grounds = say(f"verdict.{measure}", ours=ours, constant=constant)
    finding = say("verdict.useful" if found == "useful" else "verdict.weak")
    return finding + aside, "" if aside else grounds  # a sheet's one line has no room for both


def _provenance(say: Language, run: Mapping[str, str]) -> list[str]:
    given = run.get("scale", "")
    scale = say.section("scales").get(given.partition(":")[0])
    scale = scale or say("map.limits", limits=given.replace(",", " / "))
    if "electricity_factor" in run:
        factor = run["electricity_factor"].replace(".", say("numbers.decimal"))
        scale += ", " + say("map.factor", factor=factor)
    until, computed = run.get("certificates_until"), run.get("computed_on")
    return [
        *([say("map.amendments")] if N_AMENDED in run else []),
        *([say("map.scale", scale=scale)] if given else []),
        say("map.until", date=say.date(until)) if until else say("map.undated"),
        *([say("map.computed", date=say.date(computed))] if computed else []),
    ]


def _credits(say: Language, run: Mapping[str, str]) -> list[str]:
    files = (run.get(f"{kind}_file") for kind in ("certificates", "buildings", "plots"))
    sources = run.get("sources") or ", ".join(filter(None, files))
    sources = sources and say("map.sources", sources=sources)
    if json.loads(run.get("options", "{}")).get("simulated"):
        sources = say("map.simulated")
    return [run.get("credit", sources), say("map.credit", version=run.get("geokrig_version", ""))]
