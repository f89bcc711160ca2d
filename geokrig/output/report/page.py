"""One offline HTML page about a result, for a reader who is no statistician."""

import datetime
from importlib.resources import files
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geokrig._version import __version__
from geokrig.epc.columns import certificate_labels
from geokrig.epc.scales import LETTERS, Scale
from geokrig.epc.validation.verdict import Validation
from geokrig.output.language import Language, load_language
from geokrig.output.maps import sheet
from geokrig.output.qgis.styles import ZONE_ALIASES
from geokrig.output.report import trust
from geokrig.output.report.figures import Figures
from geokrig.output.report.html import Html, bar, table, tag
from geokrig.output.themes import LABEL_COLOURS
from geokrig.stock.stock import Stock

SUFFIXES = (".html", ".htm")
_LISTED_PLOTS = 10
_LISTED_ZONES = 30
_ZONE_NAMES = ("name", "nom", "libelle", "nom_iris", "nom_com", "label")
# The page can load nothing and run nothing, whatever its text.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(
    path: Path,
    plots: gpd.GeoDataFrame,
    stock: Stock,
    scale: Scale,
    validation: Validation | None,
    *,
    zones: gpd.GeoDataFrame | None = None,
    language: str = "en",
    simulated: bool = False,
) -> None:
    say = load_language(language)
    figures = Figures(plots, scale, say)
    estimated = plots.reset_index(drop=True).dropna(subset="epc_mean")
    title = say("report.simulated_title" if simulated else "report.title")
    ribbon = tag("div.ribbon", *(tag("span", style=f"background:{c}") for c in LABEL_COLOURS))
    intro = say("report.intro") + (" " + say("report.simulated") if simulated else "")
    header = tag(
        "header",
        ribbon,
        tag("h1", title),
        tag("p", intro),
        _cards(estimated, say),
        trust.verdict(validation, say),
        *[tag("p.verdict.weak", say(f"report.{key}")) for key in _cautions(plots, scale)],
    )
    sections = [
        [*_heading("label", say), figures.theme("label"), *_labels(estimated, stock, scale, say)],
        _priorities(estimated, len(plots), figures, say),
        [] if zones is None or zones.empty else _zones(zones, figures, say),
        [*_heading("consumption", say), figures.theme("consumption")],
        [*_heading("uncertainty", say), figures.theme("uncertainty")],
        trust.checks(validation, say),
        trust.inputs(stock, say),
        trust.limits(say),
    ]
    made = say(
        "report.footer",
        version=__version__,
        date=datetime.date.today().strftime(say("numbers.date")),
        scale=say.term("scales", scale.name),
    )
    styles = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", title),
        tag("style", Html(styles)),
    )
    main = tag("main", *(tag("section", *section) for section in sections if section))
    page = tag("html", head, tag("body", header, main, tag("footer", made)), lang=language)
    path.write_text(f"<!DOCTYPE html>\n{page}\n", encoding="utf-8", errors="replace")


def _heading(theme: str, say: Language) -> list[Html]:
    return [tag("h2", say(f"titles.{theme}")), tag("p", say(f"explanations.{theme}"))]


def _by_area(estimated: pd.DataFrame, column: str) -> float:
    return float(np.average(estimated[column], weights=estimated["area_m2"]))


def _cautions(plots: pd.DataFrame, scale: Scale) -> list[str]:
    if sheet.rests_on_labels(plots):
        return ["labels_only"]
    return ["no_emissions"] if sheet.lacks_emissions(plots, scale) else []


def _cards(estimated: pd.DataFrame, say: Language) -> Html:
    cards = {
        "plots": say.number(len(estimated)),
        "observed": say.percent(sheet.observed(estimated).mean()),
        "consumption": say.number(_by_area(estimated, "epc_mean")),
        "share_fg": say.percent(_by_area(estimated, "p_fg")),
    }
    listed = [tag("div.card", tag("b", value), say(f"cards.{key}")) for key, value in cards.items()]
    return tag("div.cards", *listed)


def _chip(letter: str) -> Html:
    colour = LABEL_COLOURS[LETTERS.index(letter)]
    return tag(f"span.chip.{letter}", letter, style=f"background:{colour}")


def _labels(estimated: pd.DataFrame, stock: Stock, scale: Scale, say: Language) -> list[Html]:
    """The labels of the certificates, beside those expected of the whole stock."""
    labels = certificate_labels(stock.certificates, scale)
    seen = np.bincount(labels, minlength=len(LETTERS)) / len(labels)
    expected = np.array([_by_area(estimated, f"p_{letter.lower()}") for letter in LETTERS])
    longest = max(seen.max(), expected.max())
    rows = [
        [_chip(letter), *(bar(share / longest, colour, say.percent(share)) for share in shares)]
        for letter, colour, *shares in zip(LETTERS, LABEL_COLOURS, seen, expected, strict=True)
    ]
    heads = [
        say("labels.label"),
        say("labels.observed", count=say.number(len(labels))),
        say("labels.expected"),
    ]
    return [tag("h3", say("labels.title")), tag("p", say("labels.text")), table(heads, rows, 3)]


def _span(low: str, high: str) -> Html:
    return tag("span.note", f" ({low} – {high})")


def _consumption(row: pd.Series, say: Language) -> Html:
    mean, low, high = (say.number(row[f"epc_{name}"]) for name in ("mean", "q05", "q95"))
    return tag("span", mean, _span(low, high))


def _priorities(estimated: pd.DataFrame, count: int, figures: Figures, say: Language) -> list[Html]:
    """Two lists, or the plots that are already known to be F or G would fill the only one."""
    observed = sheet.observed(estimated)
    groups = {"without": estimated[~observed], "with": estimated[observed]}
    worst = {key: group.nlargest(_LISTED_PLOTS, "p_fg") for key, group in groups.items()}
    ringed = np.isin(np.arange(count), worst["without"].index.union(worst["with"].index))
    pieces = [*_heading("p_fg", say), figures.theme("p_fg", ringed)]
    for key, plots in worst.items():
        if len(plots):
            pieces += [tag("h3", say(f"priorities.{key}")), _plot_table(plots, say)]
    return [*pieces, tag("p.note", say("priorities.text"))]


def _plot_table(plots: pd.DataFrame, say: Language) -> Html:
    rows = [
        {
            "plot": str(plot["plot_id"]),
            "p_fg": say.percent(plot["p_fg"]),
            "label": _chip(plot["label"]),
            "consumption": _consumption(plot, say),
            "area": say.number(plot["area_m2"]),
        }
        | (
            {"certificates": say.number(plot["n_certs"]), "observed": _chip(plot["obs_label"])}
            if plot["n_certs"]
            else {}
        )
        for _, plot in plots.iterrows()
    ]
    return table([say(f"priorities.{key}") for key in rows[0]], [[*row.values()] for row in rows])


def _zone_names(zones: gpd.GeoDataFrame, say: Language) -> list[str]:
    """From a column called `name` or the like, else the first text that tells zones apart."""
    own = [name for name in zones if name not in (*ZONE_ALIASES, zones.geometry.name)]
    named = [name for known in _ZONE_NAMES for name in own if str(name).lower() == known]
    texts = [name for name in own if pd.api.types.is_string_dtype(zones[name])]
    distinct = [name for name in texts if zones[name].is_unique]
    values = zones[(named + distinct)[0]] if named or distinct else [None] * len(zones)
    return [
        say("zones.unnamed", number=row + 1) if pd.isna(value) else str(value)
        for row, value in enumerate(values)
    ]


def _zones(zones: gpd.GeoDataFrame, figures: Figures, say: Language) -> list[Html]:
    names = _zone_names(zones, say)
    ranked = zones.reset_index(drop=True).dropna(subset="share_fg")
    rows = []
    for row, zone in ranked.nlargest(_LISTED_ZONES, "share_fg").iterrows():
        share, low, high = (say.percent(zone[f"share_fg{end}"]) for end in ("", "_q05", "_q95"))
        sizes = [say.number(zone["n_plots"]), say.number(zone["area_m2"])]
        rows.append(
            [names[row], tag("span", share, _span(low, high)), _consumption(zone, say), *sizes]
        )
    keys = ("zones.zone", "zones.share", "priorities.consumption", "zones.plots", "priorities.area")
    cut = say("zones.cut", shown=len(rows), count=say.number(len(ranked)))
    return [
        tag("h2", say("zones.title")),
        tag("p", say("zones.text")),
        figures.zones(zones, names),
        table([say(key) for key in keys], rows),
        *[tag("p.note", cut)] * (len(rows) < len(ranked)),
    ]
