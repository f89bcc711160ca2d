import openpyxl
import pytest

from geokrig.errors import GeokrigWarning, InputError
from geokrig.stock.read import read_stock
from tests.stock import street

CLEAN = "plot_id,kwh_m2,note\n001,310.5,été\n002,1200,\n003,80.25,x\n"
FRENCH = "plot_id;kwh_m2;note\r\n001;310,5;été, bât. A\r\n002;1 200;\r\n003;80,25;x\r\n"
FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows-1252": FRENCH.encode("cp1252"),
    "mixed encodings": CLEAN.encode().replace(b"x", b"\xe9"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "titles": "sep=;\nExport;;\nDate;2024-01-01;\n\n" + FRENCH + ";;\n\n",
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "headers": CLEAN.replace("plot_id,kwh_m2", " Plôt ID , kWh/m² "),
    "r row names": '"plot_id","kwh_m2"\n"1","001",310.5\n"2","002",1200\n"5","003",80.25\n',
    "r, blank name": '"","plot_id","kwh_m2"\n"1","001",310.5\n"2","002",1200\n"3","003",80.25',
    "stray delimiters": "plot_id,kwh_m2\n001,310.5,\n002,1200,\n003,80.25,\n",
    "stray delimiters after plain ids": "plot_id,kwh_m2\n1,310.5,\n2,1200,\n3,80.25,\n",
    "short rows": "plot_id,kwh_m2,note\n001,310.5\n002,1200,x\n003,80.25",
    "lost zeros": CLEAN.replace("\n00", "\n"),
    "ids as floats": "plot_id,kwh_m2\n1.0,310.5\n2.0,1200\n3.0,80.25\n",
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "lines in a cell": CLEAN.replace("été", '"a\n""b"", c"'),
    "row names from zero": "plot_id;kwh_m2\n0;001;310.5\n1;002;1200\n2;003;80.25\n",
    "spaces": '# plot_id kwh_m2 note\n 001   310.5 "a b"\n002\t1200 c \n003 80.25 d\n',
    "spaces and decimal commas": "plot_id kwh_m2\n001 310,5\n002 1200\n003 80,25\n",
    "a title that names roles": "Label and year by plot_id\nYear,2024\n" + CLEAN,
    "cells that name roles": "plot_id,kwh_m2,a,b,c\n1,310.5,X,Y,label\n2,1200,,,\n3,80.25,,,\n",
    "inch mark": CLEAN.replace("été", '2" pipe'),
}


def read(tmp_path, content, **options):
    path = tmp_path / "certificates.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_stock(street.buildings(), path, street.plots(), **options)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(tmp_path, form):
    street.assert_is_the_street(read(tmp_path, FORMS[form]))


@pytest.mark.parametrize("ragged", ["", "003\n"])
def test_rows_are_numbered_as_a_spreadsheet_shows_them(tmp_path, ragged):
    text = (
        'Title\n\nplot_id,kwh_m2,note\n001,310,"two\nlines"\n\n002,-4,\n002,5,\n003,6,\n' + ragged
    )
    stock = read(tmp_path, text)
    assert street.reasons(stock, "certificates")[6] == "impossible_value"
    assert stock.certificates.row.tolist() == [4, 7, 8]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("plot_id,kwh_m2\n", "has no rows"),
        ("plot_id,kwh_m2\n001,310\n002,80,5\n", "row 3: 3 fields under a header of 2"),
        ("plot_id,kwh_m2\n001,310,5\n002,80,5\n", "row 2: 3 fields under a header of 2"),
        ('plot_id,kwh_m2,note\n001,310,"oops\n002,80,\n', "row 2: a quote is opened"),
        ("plot_id,kwh_m2,note\n001,310,a\n002,8", "truncated"),
        ("plot_id,kwh_m2,kwh_m2\n001,310,80\n", "several columns named like 'kwh_m2'"),
        ('plot_id,kwh_m2\n001,310\n002,"1,200"\n', "row 3: '1,200' is ambiguous"),
        ("plot_id,conso\n001,310\n", "--column kwh_m2=NAME, among: plot_id, conso"),
        ("ref,energy,gas\na,100,N\nb,200,Y\n", "among: ref, energy, gas"),
        ("ref,energy,kind\na,high,date\nb,low,year\n", "among: ref, energy, kind"),
        (bytes(range(256)), "not a text table"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.filterwarnings("ignore:.*rows were set aside")
def test_an_id_that_a_spreadsheet_rounded_matches_nothing(tmp_path):
    stock = read(tmp_path, CLEAN + "3.05334E+09,100,\n")
    assert street.reasons(stock, "certificates") == {5: "unknown_id"}
    buildings = street.buildings().assign(plot_id=["001", "3,05E+09", "3,05E+09"])
    stock = read_stock(buildings, tmp_path / "certificates.csv")
    assert stock.plot_ids.tolist() == ["001", "b", "c"]
    assert street.reasons(stock, "buildings") == {1: "damaged_id", 2: "damaged_id"}


def test_rows_lost_between_two_stray_quotes_are_pointed_out(tmp_path):
    with pytest.warns(GeokrigWarning, match="row 2: .* stray quote"):
        read(tmp_path, CLEAN.replace("été", '"été').replace("x", '"x'))


def test_the_sheet_with_the_data_is_found(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("2024")
    for row in (["Export"], [], ["plot_id", "kwh_m2"], [1, 310.5], [2, 1200], [], ["003", "80,25"]):
        sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    stock = read_stock(street.buildings(), path, street.plots())
    street.assert_is_the_street(stock)
    assert stock.certificates.row.tolist() == [4, 5, 7]

    book.copy_worksheet(sheet).title = "2025"
    book.save(path)
    with pytest.raises(InputError, match="--certificates-layer: 2024, 2025"):
        read_stock(street.buildings(), path, street.plots())
    stock = read_stock(street.buildings(), path, street.plots(), certificates_layer="2025")
    street.assert_is_the_street(stock)
