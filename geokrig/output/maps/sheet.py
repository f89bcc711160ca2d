"""A theme of a result as one printable A4 sheet."""

from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from geokrig.columns.clashes import plot_names
from geokrig.errors import InputError
from geokrig.labels.catalogue import parse_scale
from geokrig.labels.letters import FG
from geokrig.output import themes
from geokrig.output.facts import NOTABLE_IMPUTED_SHARE
from geokrig.output.maps.extent import Extent
from geokrig.output.maps.legend import Legend, theme_legend
from geokrig.output.maps.paper import BOTTOM, DOT, INCHES, MARGIN, MUTED, SETTINGS, TOP, Paper
from geokrig.output.maps.scene import Part, Scene
from geokrig.output.result import StoredResult
from geokrig.output.view import View, sentences

SUFFIXES = (".pdf", ".png", ".svg")
PANEL = 226


def write_map(
    path: Path, scene: Scene, theme: str, extent: Extent | None = None, dpi: int = 300
) -> None:
    with matplotlib.style.context(SETTINGS):
        paper = Paper(Figure(figsize=INCHES))
        draw_sheet(paper, scene, theme, theme_legend(theme, scene.view), extent)
        paper.figure.savefig(path, format=path.suffix[1:].lower(), dpi=dpi)


def plot_map(
    plots: gpd.GeoDataFrame,
    theme: str = "label",
    *,
    title: str | None = None,
    credit: str | None = None,
    language: str = "en",
    palette: str = "standard",
) -> Figure:
    """Draw a thematic map of estimated plots, as the A4 sheet of `geokrig map`.

    Parameters
    ----------
    plots : geopandas.GeoDataFrame
        What `EPCModel.predict` returns, or some of its rows.
    theme : str, default "label"
        What the colours show:

        - "best_label": the middle label of the dwellings, and whether it is certified;
        - "fg_dwellings": the number of dwellings expected in F or G;
        - "plot_fg_share": their share of the plot's dwellings;
        - "reliability": how far the middle label can be relied on;
        - "label": the estimated label of one more certificate;
        - "consumption": its mean consumption, `epc_mean`;
        - "uncertainty": the standard deviation of that consumption, `epc_sd`;
        - "p_fg": its probability of F or G;
        - "information": the share of the uncertainty that the certificates remove.
    title : str, optional
        The heading. By default it names the theme.
    credit : str, optional
        A line for the footer that credits the data.
    language : {"en", "fr"}, default "en"
        The language of the words and number formats.
    palette : {"standard", "colour-blind"}, default "standard"
        The colours of the labels A to G.

    Returns
    -------
    matplotlib.figure.Figure
        A pyplot figure with the map, its legend, a scale bar and a north arrow.

    Raises
    ------
    InputError
        If the theme, language or palette is unknown, or the plots lack the theme's column.

    Examples
    --------
    >>> import geokrig as gk
    >>> from geokrig.stock.town import make_town
    >>> from matplotlib import pyplot
    >>> town = make_town(300)
    >>> stock = gk.read_stock(town.buildings, town.certificates, town.plots)
    >>> plots = gk.EPCModel(scale="fr-2021").fit(stock).predict(stock)
    >>> figure = gk.plot_map(plots, "p_fg", title="A simulated town")
    >>> (figure.get_size_inches() * 25.4).round().tolist()  # A4, in millimetres
    [297.0, 210.0]
    >>> pyplot.close(figure)
    """
    from matplotlib import pyplot  # which picks a backend, and the command line needs none

    columns = themes.plot_themes(FG)
    if theme not in columns:
        raise InputError(f"There is no theme {theme!r}. Choose from {', '.join(columns)}.")
    remedy = "Give the GeoDataFrame that EPCModel.predict returns."
    if not isinstance(plots, gpd.GeoDataFrame) or plots.active_geometry_name is None:
        raise InputError(f"The plots are a {type(plots).__name__} with no geometry. {remedy}")
    needed = {"plot_fg_share": "fg_dwellings", "reliability": "best_label"}  # to derive them
    for column in (needed.get(theme, columns[theme]), "n_certs"):
        if column not in plot_names(plots.columns):
            lack = "lack columns that go with" if column in plots else "have no column"
            raise InputError(f"The plots {lack} {column!r}. {remedy}")
    scale = parse_scale(plots.attrs["scale"]) if "scale" in plots.attrs else None
    run = {name: str(value) for name, value in plots.attrs.get("totals", {}).items()}
    result = StoredResult(plots, None, run, scale)
    view = View.of(result, title=title, credit=credit, language=language, palette=palette)
    view.require(columns[theme])
    scene = Scene(view)
    # Outside the style's context, which would undo a notebook's setting up of its backend.
    figure = pyplot.figure(figsize=INCHES, facecolor="white", layout="none")
    with matplotlib.style.context(SETTINGS):
        draw_sheet(Paper(figure), scene, theme, theme_legend(theme, view))
    return figure


def draw_sheet(
    paper: Paper,
    scene: Scene,
    theme: str,
    legend: Legend,
    extent: Extent | None = None,
    captions: Sequence[str] | None = None,
) -> float:
    """Draw the map, heading, legend and footer, and return the y at which the side panel ends."""
    view, say = scene.view, scene.view.say
    axes = paper.add_map(MARGIN, TOP, PANEL - 6, BOTTOM)
    marks = scene.draw(axes, legend, Part(extent.frame if extent else None, captions=captions))
    figures = sentences.headline(view, None if extent is None else np.flatnonzero(extent.plots))
    subject, title = say(f"titles.{theme}"), view.facts.title
    paper.add_heading(title or subject, DOT.join([subject, figures]) if title else figures)
    y = paper.add_legend(PANEL, TOP, legend, marks)
    notes = [
        view.facts.advised(say(f"explanations.{theme}"), theme),
        *view.facts.imputation_notes(NOTABLE_IMPUTED_SHARE)[:1],
    ]
    if extent is None and (left_out := scene.plots.left_out(axes)):
        notes.append(say("map.left_out", count=say.number(left_out)))
    for note in notes:
        y = paper.paragraph(PANEL, y + 3, note, 8, color=MUTED)
    paper.add_footer(view.facts)
    return y
