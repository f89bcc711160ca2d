import json
import warnings

import pytest

from geokrig.errors import GeokrigWarning
from geokrig.files.input import Input
from geokrig.registers.layers import read_layer
from tests.stock import street

FRENCH = ["12 allée des Châtaigniers", "3 rue de l'Épée", "Résidence Les Frênes"]
FOREIGN = {
    "gbk": ["北京市朝阳区 12", "中山路 3", "路"],
    "big5": ["台北市中正區 12", "中山路 3"],
    "shift_jis": ["東京都千代田区 1", "さくら通り 3"],
    "euc_kr": ["서울특별시 12", "세종대로 3"],
    "cp1251": ["улица Ленина 12", "проспект Мира 3"],
    "cp1253": ["Οδός Ερμού 12", "Λεωφόρος Αθηνών 3"],
    "cp1250": ["ulica Długa 12", "Piłsudskiego 3", "Żółkiewskiego 1"],
    "mac_roman": FRENCH,
    "cp850": FRENCH,
}
WESTERN = [
    *FRENCH,
    *("créée", "«\xa0Œuvre\xa0»", "n°\xa03", "80 m²", "12 m³", "d’Été", "ÉLYSÉE", "5 €", "£9"),
    *("Größe", "„Süd“", "Conceição", "¿Dónde?", "1º 2ª", "Hämeenlinnan väylä", "µg/m³", "Šiška"),
]


def read(tmp_path, names, encoding, suffix):
    path = tmp_path / f"a{suffix}"
    rows = [{"x": 650_000, "y": 6_860_000, "name": name} for name in names]
    if suffix == ".shp":
        street.points([(0, 0)] * len(names), name=names).to_file(path, encoding=encoding)
        path.with_suffix(".cpg").unlink()
    elif suffix == ".json":
        path.write_bytes(json.dumps(rows, ensure_ascii=False).encode(encoding))
    else:
        lines = ["x;y;name", *(";".join(map(str, row.values())) for row in rows)]
        path.write_bytes("\n".join(lines).encode(encoding))
    return read_layer(Input(path), "addresses", 2154)


@pytest.mark.parametrize(
    ("encoding", "suffix"), [*((e, ".csv") for e in FOREIGN), ("gbk", ".json"), ("gbk", ".shp")]
)
def test_another_code_page_draws_a_warning(tmp_path, encoding, suffix):
    with pytest.warns(GeokrigWarning, match="is not in UTF-8.*save it as UTF-8"):
        read(tmp_path, FOREIGN[encoding], encoding, suffix)


@pytest.mark.parametrize("name", WESTERN)
def test_western_text_draws_none(tmp_path, name):
    with warnings.catch_warnings(action="error"):
        assert read(tmp_path, [name, "é"], "cp1252", ".csv")["name"].tolist() == [name, "é"]
