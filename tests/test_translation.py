import ast
import re
from pathlib import Path

import geokrig
from geokrig.translation import sentences, translated

BLANK = r"\{(\w+)\}"


def test_every_sentence_is_still_in_the_code_and_keeps_its_blanks():
    sources = (path.read_text("utf-8") for path in Path(geokrig.__file__).parent.rglob("*.py"))
    nodes = (node for source in sources for node in ast.walk(ast.parse(source)))
    texts = "\0".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    for english, french in sentences().items():
        assert set(re.findall(BLANK, french)) <= set(re.findall(BLANK, english))
        pieces = [piece.strip(" .:()") for piece in re.split(BLANK, english)[::2]]
        assert all(piece.lower() in texts.lower() for piece in pieces), english


def test_numbers_become_french_and_names_stay():
    english = "my.file, 2.gpkg gives no usable construction year for 52.5% of its buildings."
    assert translated(english, "fr").startswith("my.file, 2.gpkg ne donne pas")
    assert "52,5\xa0%" in translated(english, "fr")
    assert translated(english, "en") == translated(english, None) == english
    assert translated("Wrote {x}/a.b", "fr") == "Enregistré\xa0: {x}/a.b"


def test_a_message_is_never_half_translated():
    for english in (
        "Only 1,200 plots have a certificate. Some advice that is new.",
        "A new finding. b.gpkg gives no construction year, so only certified buildings have one.",
    ):
        assert translated(english, "fr") == english
