import re
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import pytest

from geokrig.output.qgis.qml import escaped

LATER = ("address", "best_label", "basis", "n_dwellings", "fg_dwellings", "information")


def styles(path):
    with closing(sqlite3.connect(path)) as database:
        rows = database.execute(
            "SELECT styleName, description, useAsDefault, styleQML FROM layer_styles"
        )
        return {
            name: (title, first, ElementTree.fromstring(qml)) for name, title, first, qml in rows
        }


@pytest.mark.parametrize("shadowed", [False, True])
def test_the_default_style_shows_our_label_and_basis(save, counted, districts, shadowed):
    counted.loc[counted.index[counted.basis == "estimated"][0], "n_dwellings"] = 0.2
    homes, layer = counted[counted.n_dwellings >= 1], counted
    if shadowed:
        layer = counted.rename(columns={name: f"{name}_geokrig" for name in LATER})
        layer = layer.assign(**dict.fromkeys(LATER, "theirs"))
    found = styles(path := save(layer, zones=districts))
    assert [name for name, (_, first, _) in found.items() if first] == [
        "best_label",
        "zone_fg_dwellings",
    ]
    style = found["best_label"][2]
    with closing(sqlite3.connect(path)) as database:
        counts = {
            rule.get("label"): database.execute(
                f"SELECT count(*) FROM plots WHERE {rule.get('filter')}"
            ).fetchone()[0]
            for rule in style.iter("rule")
        }
    assert counts == {
        **{letter: (homes.best_label == letter).sum() for letter in "ABCDEFG"},
        "No dwelling, or no estimate": len(counted) - len(homes),
        **{
            basis.replace("_", " ").capitalize(): n
            for basis, n in homes.basis.value_counts().items()
        },
    }
    named = {alias.get("field") for alias in style.iter("alias")}
    named |= set(re.findall(r'"(\w+)"', style.findtext("mapTip")))
    assert named.isdisjoint(LATER) == shadowed


def test_a_tip_tells_of_one_more_certificate_only_if_no_dwelling_is_counted(save, plots, counted):
    for layer in (plots, counted):
        tip = styles(save(layer))["label"][2].findtext("mapTip")
        assert ("epc_q05" in tip) == ("Probability" in tip) == (layer is plots)
        assert not re.search("epc_mean|epc_median|obs_mean", tip)


def test_french_reaches_names_legends_aliases_and_tips(save, counted, districts):
    for title, _, style in styles(save(counted, zones=districts, language="fr")).values():
        words = [title, *(rule.get("label") for rule in style.iter("rule"))]
        words += [alias.get("name") for alias in style.iter("alias")]
        words.append(re.sub(r'"\w+"|\'[a-z_]+\'', "", style.findtext("mapTip")))
        assert not re.findall(
            r"(?i)\b(?:the|of|estimate|plots?|label|year|certified)\b", " ".join(words)
        )


def test_a_columns_name_cannot_end_a_tips_expression():
    assert "%]" not in escaped("a %] b")
