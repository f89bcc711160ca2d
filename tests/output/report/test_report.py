import ast
import json
import re
from dataclasses import asdict, replace
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import geokrig as gk
from geokrig.api.estimator import predictor_of
from geokrig.epc.model.partial_dependence import Influence
from geokrig.epc.validation.cross_validation import check
from geokrig.jobs.report import report_result
from geokrig.labels.letters import FG
from geokrig.output.language import load_language
from geokrig.output.ranking import Trial, record_trials
from geokrig.output.records import record_sources, record_verdict
from geokrig.output.report import figures
from geokrig.output.report.page import write_report
from geokrig.output.result import read_result
from geokrig.simulated.town import make_town

MARKUP = "<script>alert(1)</script> & {x} $a$"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.tables, self.words, self._cell = [], [], [], False
        self.rawtext = path.read_text(encoding="utf-8")
        self.feed(self.rawtext)
        self.text = " ".join(self.words)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tbody":
            self.tables.append([])
        elif tag == "td":
            self._cell = True
            self._row.append("")
        elif tag == "tr":
            self._row = []

    def handle_endtag(self, tag):
        self._cell &= tag != "td"
        if tag == "tr" and self._row:
            self.tables[-1].append(self._row)

    def handle_data(self, data):
        if self.lasttag != "style":
            self.words.append(data)
        if self._cell:
            self._row[-1] += data


@pytest.fixture(scope="module")
def town():
    return make_town(150)


@pytest.fixture
def report(tmp_path, town, view, monkeypatch):
    monkeypatch.setattr(figures, "_DPI", 30)
    stock = gk.read_stock(town.buildings, town.certificates, town.plots)

    def report(plots, validation=None, zones=None, influences=(), **lines):
        lines |= record_verdict(validation) if validation else {}
        lines |= record_sources(stock.accounts)
        lines["model"] = json.dumps({"influences": list(map(asdict, influences))})
        write_report(
            tmp_path / "r.html", view(plots, zones, scale="fr-2021", **lines), stock.issues
        )
        return Page(tmp_path / "r.html")

    return report


@pytest.fixture
def zones(town):
    count = len(town.districts)
    shares = np.linspace(0.1, 0.6, count)
    sizes = {"n_plots": 5, "area_m2": 900.0, "epc_mean": 200.0, "epc_q05": 190.0, "epc_q95": 210.0}
    spread = {"share_fg": shares, "share_fg_q05": shares - 0.05, "share_fg_q95": shares + 0.05}
    return town.districts.assign(**sizes, **spread)


def validation(rmse, coverage):
    rows = {"geokrig": rmse, "constant": 100.0, "period_means": np.nan}
    scores = pd.DataFrame({"rmse": rows}).assign(accuracy=0.4, within_one=0.8, fg_found=0.5)
    scores = scores.assign(coverage_90=coverage)
    return SimpleNamespace(scores=scores, hardly_better=rmse > 95, plots=40)


def test_the_figures_are_those_of_the_result_and_the_inputs(report, plots, town):
    plots["area_m2"] = np.arange(1.0, 151)
    page = report(plots)
    listed, _, labels, inputs, set_aside, _ = page.tables
    built = plots.dropna(subset="p_fg")
    assert (
        f"{(built.p_fg * built.area_m2).sum() / built.area_m2.sum():.0%} of the living" in page.text
    )
    assert labels[4][1] == f"{(built.p_e * built.area_m2).sum() / built.area_m2.sum():.0%}"
    used = town.certificates.dropna()
    used = used[used.latitude < used.latitude.max()]  # the stray one
    worst = (built.p_fg * built.area_m2).nlargest(20).index
    assert [row[1] for row in listed] == ("Plot " + built.plot_id[worst]).tolist()
    assert inputs[1][2:] == [str(len(town.certificates)), str(len(used)), "2"]
    assert ["Certificates", "Blank certificate", "1"] in set_aside
    assert "have not been checked" in page.text
    assert "By zone" not in page.text


def test_dwellings_lead_with_their_interval_their_guesses_and_their_list(
    report, counted, districts
):
    poor, count = counted.fg_dwellings.sum(), counted.n_dwellings.sum()
    totals = {"fg_dwellings": poor, "fg_dwellings_q05": 11, "fg_dwellings_q95": 222}
    totals |= {"n_dwellings": count, "guessed_dwellings": count / 4}
    trial = Trial(40, [0.2, 0.3, 0.5], [0.15, 0.25, 0.45], [0.1, 0.24, 0.3])
    lines = {name: str(value) for name, value in totals.items()} | record_trials({FG: trial})
    page = report(counted, zones=districts, **lines)
    assert (
        f"{poor:.0f} dwellings are expected to be rated F or G 90% interval: 11 to 222"
        in " ".join(page.text.split())
    )
    assert "25% of all dwellings are not counted" in page.text
    first_zones, listed, reached, zones, tried, *_ = page.tables
    assert first_zones == zones
    ranked = counted.dropna(subset="fg_dwellings").sort_values("fg_dwellings", ascending=False)
    assert [row[1][-5:] for row in listed] == ranked.plot_id[:20].tolist()
    top = ranked.fg_dwellings[: round(len(ranked) / 10)]
    assert [row[2] for row in reached + tried] == [
        str(len(top)),
        f"{top.sum():.0f}",
        f"{top.sum() / poor:.0%}",
        "30%",
        "25%",
        "24%",
    ]
    assert "size alone does about as well" in page.text
    first = districts.loc[districts.fg_dwellings.idxmax()]
    ends = [first[f"fg_dwellings{end}"] for end in ("", "_q05", "_q95")]
    assert zones[0][1] == "{:.0f} ({:.0f} to {:.0f})".format(*ends)
    assert "11 to 222" not in report(counted[:60], **lines).text  # it is the whole town's


def test_traits_are_told_in_plain_words(report, plots):
    influences = [
        Influence("year", 0.7, "lower", (("1920", 280.0), ("2000", 180.0))),
        Influence(MARKUP, 0.1, "category", (("brick", 210.0), ("stone", 250.0))),
        Influence("MAT_MURS", 0.1, "higher", (("10", 272.0), ("53", 242.0))),
        Influence("heating", 0.09, "category", (("07", 190.0), ("?", 230.0))),
        Influence("size", 0.05, "lower", (("110", 294.0), ("883", 225.0))),
        Influence("dwellings", 0.05, "higher", (("1", 248.0), ("10", 264.0))),
        Influence("floors", 0.01, "higher"),
    ]
    text = report(plots, influences=influences).text
    assert "Newer buildings consume less 280 kWh/m²/year for 1920, against 180 for 2000" in text
    assert f"{MARKUP}.  Consumption differs by kind" in text
    assert "Walls.  Consumption differs by kind 272 kWh/m²/year for “stone”" in text
    assert "242 for “breeze block + concrete”" in text
    assert "heating.  Consumption differs by kind Between 190 and 230 kWh" in text
    assert "294 kWh/m²/year for 110 m², against 225 for 883 m²" in text
    assert "for 1 dwelling, against 264 for 10 dwellings" in text
    assert "hardly matter: Number of floors" in text


def test_a_users_register_names_its_codes_in_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "_DPI", 30)
    town = make_town(200)
    (tmp_path / "mine.toml").write_text(
        '[[register]]\nname = "Mine"\nsource = "buildings"\nrecognised_by = [["wall"]]\n'
        'covariates = [["wall"]]\n[[register.words]]\ncolumns = "wall"\n'
        'title = { en = "Fabric", fr = "Gros œuvre" }\n'
        'values = { 01 = { en = "cob", fr = "bauge" }, 02 = "pisé" }',
        "utf-8",
    )
    buildings = town.buildings.assign(wall=np.resize(["01", "02"], len(town.buildings)))
    stock = gk.read_stock(buildings, town.certificates, town.plots, register=tmp_path / "mine.toml")
    gk.EPCModel("fr-2021").fit(stock).result(stock).to_file(tmp_path / "epc.gpkg")
    stored = read_result(tmp_path / "epc.gpkg")
    wall = Influence("wall", 1, "category", (("01", 200.0), ("02", 250.0)))
    run = stored.run | {"model": json.dumps({"influences": [asdict(wall)]})}
    report_result(replace(stored, run=run), tmp_path / "r.html", language="fr")
    text = " ".join(Page(tmp_path / "r.html").text.split())
    assert re.search("Gros œuvre.* 200 kWhEP/m²/an pour « bauge », contre 250 pour « pisé »", text)


def test_the_page_is_offline_and_users_text_stays_text(report, plots, zones):
    page = report(
        plots.assign(plot_id=MARKUP), zones=zones.assign(name=MARKUP), title=MARKUP, credit=MARKUP
    )
    assert page.tables[1][0][1].removeprefix("Plot ") == page.tables[0][0][0] == MARKUP
    assert not {"script", "link", "a", "iframe"} & {tag for tag, _ in page.tags}
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 5
    assert all(source.startswith("data:image/png") for source in sources)
    assert "url(" not in page.rawtext


def test_every_zone_is_listed_and_empty_ones_come_last(report, plots, zones):
    zones = pd.concat([zones] * 9, ignore_index=True).drop(columns="name")
    zones.loc[0, ["share_fg", "share_fg_q05", "share_fg_q95"]] = np.nan
    rows = report(plots, zones=zones).tables[3]
    assert len(rows) == len(zones) > 30
    assert rows[0][:2] == [f"Zone {len(zones) // 9}", "60% (55% to 65%)"]
    assert rows[-1][:2] == ["Zone 1", "–"]


@pytest.mark.parametrize(
    ("rmse", "coverage", "said", "unsaid"),
    [
        (60, 0.9, "do better than", "too narrow"),
        (99, 0.7, "not clearly better.*too narrow", "do better than"),
    ],
)
def test_the_verdict_follows_the_validation(report, plots, rmse, coverage, said, unsaid):
    text = report(plots, validation(rmse, coverage)).text
    assert re.search(said, text)
    assert unsaid not in text
    assert ("first to look at" in text) == ("Start from the top" in text) == (rmse == 60)
    assert f"{rmse} kWh/m²/year, against 100" in text
    assert not re.search(r"\bnan\b", text)


@pytest.mark.filterwarnings("ignore:.*a label but no consumption")
@pytest.mark.parametrize("labels_only", [False, True])
def test_a_real_prediction_and_its_validation_make_a_report(tmp_path, monkeypatch, labels_only):
    monkeypatch.setattr(figures, "_DPI", 30)
    town = make_town(300)
    certificates = town.certificates.drop(columns=["kwh_m2", "ghg_kg_m2"] * labels_only)
    stock = gk.read_stock(town.buildings, certificates, town.plots)
    model = gk.EPCModel("fr-2021").fit(stock)
    found = check(predictor_of(model, stock))[0]
    model.result(stock).to_file(tmp_path / "epc.gpkg")
    report_result(tmp_path / "epc.gpkg", tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    error = "–" if labels_only else f"{found.scores.rmse['geokrig']:.0f}"
    assert next(row for rows in page.tables for row in rows if row[0] == "This report")[:3] == [
        "This report",
        error,
        f"{found.scores.accuracy['geokrig']:.0%}",
    ]
    assert ("the label was right" in page.text) == labels_only
    assert ("a label but no consumption" in page.text) == labels_only
    assert "consumption alone" not in page.text
    assert ("Conventional primary energy" in page.text) != labels_only
    assert not re.search(r"\bnan\b", page.text)


def test_the_french_report_has_no_english_left(report, counted, districts):
    options = '{"simulated": true}'
    page = report(counted, validation(60, 0.9), districts, language="fr", options=options)
    assert page.tags[0] == ("html", {"lang": "fr"})
    assert "simulés" in page.text
    assert not re.search(r"\b(the|of|and|plots?|certificates?|year)\b", page.text, re.IGNORECASE)


def test_every_reason_has_its_words():
    package = Path(gk.__file__).parent
    text = "".join(path.read_text("utf-8") for path in package.glob("registers/countries/*.toml"))
    reasons = set(re.findall(r'^reason = "(\w+)"', text, re.MULTILINE)) - {
        "street_level",
        "from_block",
    }
    for path in package.glob("stock/**/*.py"):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            place = {"set_aside": 1, "note": 2}.get(getattr(getattr(call, "func", 0), "attr", ""))
            if place and isinstance(call.args[place], ast.Constant):
                reasons.add(call.args[place].value)
    assert len(reasons) > 20
    assert reasons - set(load_language("fr").words["reasons"]) == set()
