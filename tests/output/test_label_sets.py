"""With "fg" renamed in its columns and words, a view of another label set gives the same output."""

import json
import re
from dataclasses import replace

import openpyxl
import pytest

from geokrig.labels.letters import LabelSet
from geokrig.output.explorer.content import gather
from geokrig.output.language import Language
from geokrig.output.maps.legend import theme_legend
from geokrig.output.qgis.tips import plot_tip, zone_tip
from geokrig.output.report.summary import summary
from geokrig.output.worklist.rows import plot_rows, zone_rows
from geokrig.output.worklist.workbook import write_workbook


def renamed(text):
    return re.sub("(?<![a-z])fg(?![a-z])", "efg", text)


@pytest.fixture(params=["dwellings", "area"])
def views(request, view, plots, counted, districts):
    usual = view(counted, districts) if request.param == "dwellings" else view(plots)
    say = Language("en", json.loads(renamed(json.dumps(usual.say.words))))
    other = replace(
        usual,
        labels=LabelSet("EFG"),
        plots=usual.plots.rename(columns=renamed),
        zones=None if usual.zones is None else usual.zones.rename(columns=renamed),
        facts=replace(usual.facts, say=say),
    )
    return usual, other


def test_the_explorer_the_legends_and_the_summary(views):
    usual, other = views
    (about, pack), (other_about, other_pack) = map(gather, views)
    assert json.dumps(other_about) == renamed(json.dumps(about))
    assert other_pack.encoded() == pack.encoded()
    assert theme_legend("p_efg", other).names == theme_legend("p_fg", usual).names
    assert (summary(other), other.figures()) == (summary(usual), usual.figures())


def test_the_worklist(views, tmp_path):
    def cells(view):
        write_workbook(tmp_path / "list.xlsx", view, plot_rows(view), zone_rows(view))
        book = openpyxl.load_workbook(tmp_path / "list.xlsx")
        return [(cell.value, cell.number_format) for sheet in book for row in sheet for cell in row]

    usual, other = views
    assert plot_rows(other).equals(plot_rows(usual).rename(columns=renamed))
    assert cells(other) == cells(usual)


def test_the_map_tips(views):
    def tips(view):
        names = {name: name for name in view.plots}
        of_plots = plot_tip(names, view.palette, view.say, view.labels)
        return of_plots + zone_tip(names, None, view.say, view.labels)

    usual, other = views
    assert tips(other) == renamed(tips(usual))
