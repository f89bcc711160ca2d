import pandas as pd
import pytest

from geokrig.columns import clashes, table
from geokrig.errors import InputError
from geokrig.labels import letters
from geokrig.output import places, themes
from geokrig.output.counts import selection as counts
from geokrig.output.facts import Facts
from geokrig.output.language import load_language
from qgis_plugin import columns
from qgis_plugin.engine.process import EngineError
from qgis_plugin.labels import LabelSet
from qgis_plugin.printing.captions import caption, without_town
from qgis_plugin.words.maps import Language


def test_the_letters_and_names_are_those_of_the_package():
    names = {name: value for name, value in vars(columns).items() if name.isupper()}
    assert names.pop("LETTERS") == letters.LETTERS
    assert names.pop("AMENDED") == table.AMENDED
    assert names.pop("OUR_SUFFIX") == clashes.OUR_SUFFIX
    assert (names.pop("OF_PLOTS"), names.pop("PLOT_ROW")) == (counts.OF_PLOTS, counts.PLOT_ROW)
    assert columns.interval_names("x") == table.interval_names("x")
    assert set(names.values()) <= {*table.PLOTS, *table.BUILDINGS}


@pytest.mark.parametrize("text", ["FG", "g", "g, e;f", "G-D", "A+C"])
def test_a_set_has_the_names_themes_and_words_of_the_package(text):
    ours, theirs = LabelSet.parse(text), letters.parse_label_set(text)
    assert ours.probability == table.probability_name(theirs)
    assert (ours.dwellings, ours.share) == (table.dwellings_name(theirs), table.share_name(theirs))
    assert ours.themes() == {
        **dict.fromkeys([*themes.plot_themes(theirs), "best_label_colour_blind"], "plots"),
        **dict.fromkeys(themes.zone_themes(theirs), "zones"),
    }
    for section in ("titles", "legends", "explanations", "advice", "layers", "map", "verdict"):
        assert Language("fr", ours).section(section) == load_language("fr", theirs).words[section]


@pytest.mark.parametrize("text", ["", "H", "F-", "F or G"])
def test_what_the_package_refuses_is_no_set(text):
    with pytest.raises(InputError):
        letters.parse_label_set(text)
    with pytest.raises(EngineError):
        LabelSet.parse(text)


@pytest.mark.parametrize(("text", "is_urged"), [("EFG", True), ("AB", False), ("CDEFG", False)])
def test_a_map_urges_a_retrofit_where_the_package_does(text, is_urged):
    run = {"verdict": "useful", "verdict_measure": "errors", "labels": text}
    run |= {"verdict_ours": "50", "verdict_constant": "90"}
    facts, labels = Facts.of(run, None), LabelSet.parse(text)
    shown = caption(Language("en", labels), run, labels.dwellings, "").explanation
    assert shown == facts.advised(facts.say(f"explanations.{labels.dwellings}"), labels.dwellings)
    assert ("retrofit" in shown) == is_urged


def test_an_address_loses_its_town_as_in_the_package():
    full = ["3 rue du 8 Mai 1945 Prolongée", "3 rue Haute 24000 Ville", "Rue Basse 3, 1000 Ville"]
    short = [full[0], "3 rue Haute", "Rue Basse 3"]
    assert list(map(without_town, full)) == places.without_town(pd.Series(full)).tolist() == short
