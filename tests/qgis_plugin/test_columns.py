import runpy
from pathlib import Path
from types import SimpleNamespace

from geokrig.columns import clashes, table
from geokrig.labels.letters import FG, LETTERS
from geokrig.output import themes

plugin = SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "qgis_plugin/columns.py"))


def test_the_letters_and_names_are_those_of_the_package():
    names = {name: value for name, value in vars(plugin).items() if name.isupper()}
    assert names.pop("LETTERS") == LETTERS
    assert names.pop("TARGET") == FG.name
    assert names.pop("OUR_SUFFIX") == clashes.OUR_SUFFIX
    assert names.pop("TARGET_PROBABILITY") == table.probability_name(FG)
    assert names.pop("TARGET_DWELLINGS") == table.dwellings_name(FG)
    assert names.pop("TARGET_AREA_SHARE") == table.area_share_name(FG)
    assert plugin.interval_names("x") == table.interval_names("x")
    assert {name for key, name in names.items() if "THEME" not in key} <= set(table.PLOTS)


def test_the_themes_are_those_of_the_package():
    assert {
        **dict.fromkeys([*themes.plot_themes(FG), "best_label_colour_blind"], "plots"),
        **dict.fromkeys(themes.zone_themes(FG), "zones"),
    } == plugin.THEMES
