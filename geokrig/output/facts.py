"""What a result says of itself, in a reader's words: its verdict, scale, date and credit."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from geokrig._version import __version__
from geokrig.columns.table import DWELLINGS
from geokrig.epc.model.partial_dependence import Influence
from geokrig.epc.official import certificate_labels
from geokrig.epc.totals import IF_HIGHER
from geokrig.epc.validation.verdict import Validation
from geokrig.labels.scale import Scale
from geokrig.output.language import Language
from geokrig.output.run import BUILDING_COLUMNS, NAMING_ROLES, target_labels
from geokrig.registers.descriptions import known_registers
from geokrig.registers.names import ColumnNames
from geokrig.stock.stock import Stock
from geokrig.stock.summary import Account

_INPUTS = ("certificates", "buildings", "plots")
_SCORES = ["rmse", "accuracy", "within_one", "coverage_90", "fg_found"]  # that the report shows
NOTED_OUTSIDE_SHARE = 0.01  # of the dwellings, from which a verdict says that it leaves them out


@dataclass(frozen=True)
class Inventory:
    """What became of a territory's inputs."""

    accounts: tuple[Account, ...]
    issues: pd.DataFrame
    labels: np.ndarray  # of the certificates in use, from 0 for A

    @classmethod
    def of(cls, stock: Stock, scale: Scale) -> "Inventory":
        return cls(stock.accounts, stock.issues, certificate_labels(stock.certificates, scale))

    def with_input(self, account: Account, issues: pd.DataFrame) -> "Inventory":
        every = pd.concat([self.issues, issues], ignore_index=True)
        return Inventory((*self.accounts, account), every, self.labels)


def record_verdict(validation: Validation) -> dict[str, str]:
    """The lines of `run` that hold a validation's verdict."""
    scores = validation.scores.loc[["geokrig", "constant"]]
    valued = scores["rmse"].notna().all()  # else the certificates give only labels
    ours, constant = scores["rmse" if valued else "accuracy"]
    return {
        "verdict": "weak" if validation.hardly_better else "useful",
        "verdict_measure": "errors" if valued else "labels",
        "verdict_ours": f"{ours:.6g}",
        "verdict_constant": f"{constant:.6g}",
        "check_plots": str(validation.plots),
        "check_scores": validation.scores[_SCORES].to_json(orient="index", double_precision=5),
    }


def record_sources(accounts: tuple[Account, ...]) -> dict[str, str]:
    """Return the lines of `run` that credit the inputs, count their rows and name their ids."""
    names = [
        account.register.partition(",")[0] if account.register else account.path.name
        for account in accounts
        if account.path
    ]
    rows = [
        {
            "source": account.source,
            "file": account.path and account.path.name,
            "read": int(account.rows_read),
            "used": int(account.rows_used),
            "set_aside": int(account.rows_set_aside),
        }
        for account in accounts
    ]
    sources = ", ".join(dict.fromkeys(names)).encode(errors="replace").decode()
    roles = next((each.columns for each in accounts if each.source == "buildings"), {})
    names_of_buildings = {role: roles[role] for role in NAMING_ROLES if role in roles}
    return {
        "sources": sources,
        "input_rows": json.dumps(rows),
        BUILDING_COLUMNS: json.dumps(names_of_buildings),
    }


def record_words(words: Sequence[ColumnNames]) -> dict[str, str]:
    """Return the line of `run` that keeps a register's words, since its file may not travel."""
    return {"column_words": json.dumps(list(map(asdict, words)))} if words else {}


@dataclass(frozen=True)
class Facts:
    run: Mapping[str, str]
    scale: Scale | None
    say: Language

    @property
    def counts_poor_labels(self) -> bool:
        """Whether the target labels are those of homes that call for a retrofit: D or worse."""
        return target_labels(self.run).letters >= "D"

    @property
    def simulated(self) -> bool:
        return bool(json.loads(self.run.get("options", "{}")).get("simulated"))

    @property
    def is_amended(self) -> bool:
        return "n_amended" in self.run

    @property
    def title(self) -> str | None:
        return self.run.get("title") or (
            self.say("report.simulated_title") if self.simulated else None
        )

    @property
    def trusted(self) -> bool:
        """Whether hidden certificates bore the estimates out. Nothing is urged unless they did."""
        return self.run.get("verdict") == "useful"

    def figure(self, name: str) -> float:
        return float(self.run.get(name) or "nan")

    def verdict(self) -> tuple[str, str]:
        """Return what a hurried reader must not miss, and its grounds."""
        say, found = self.say, self.run.get("verdict")
        count = self.figure("n_outside")
        share = count / (self.figure("n_dwellings") or np.nan)
        outside = {"count": say.number(count), "share": say.percent(min(share, 1))}
        aside = f" {say('verdict.outside', **outside)}" * bool(share >= NOTED_OUTSIDE_SHARE)
        if found is None:
            return say("verdict.unchecked") + aside, ""
        measure = self.run["verdict_measure"]
        shown = say.number if measure == "errors" else say.percent
        ours, constant = (shown(self.figure(f"verdict_{whose}")) for whose in ("ours", "constant"))
        grounds = say(f"verdict.{measure}", ours=ours, constant=constant)
        if found == "uncovered":
            return say("verdict.uncovered", **outside), say("verdict.uncovered_grounds")
        if self.trusted:
            return say("verdict.useful") + aside, grounds
        return say("verdict.weak") + aside, f"{grounds} {say('verdict.weak_advice')}"

    def sensitivity(self, target: float) -> str:
        """Say what the territory's `target` count would be if the uncertified used 10% more.

        It is "" if the result cannot tell.
        """
        say, ranks = self.say, target_labels(self.run).ranks
        higher = sum(self.figure(DWELLINGS[rank] + IF_HIGHER) for rank in ranks)
        if np.isnan(higher):
            return ""
        figures = {"count": say.number(higher), "target": say.number(target)}
        return say("sampling.higher", change=say.signed(round(higher) - round(target)), **figures)

    def scores(self) -> pd.DataFrame | None:
        """Return the scores on hidden certificates, with a row for each method, if recorded."""
        if "check_scores" not in self.run:
            return None
        return pd.DataFrame(json.loads(self.run["check_scores"]), dtype=float).T

    def input_rows(self) -> list[dict[str, Any]]:
        """Return each input's `source` and `file`, and its rows `read`, `used` and `set_aside`."""
        return json.loads(self.run.get("input_rows", "[]"))

    def influences(self) -> list[Influence]:
        """Return what the stored model's estimates follow, the weightiest first."""
        listed = json.loads(self.run.get("model", "{}")).get("influences", [])
        return [
            Influence(one["name"], one["share"], one["direction"], tuple(map(tuple, one["ends"])))
            for one in listed
        ]

    def column_names(self, column: str) -> ColumnNames | None:
        """Return the words for a column of the buildings: its register's, or a known one's."""
        recorded = map(ColumnNames.parse, json.loads(self.run.get("column_words", "[]")))
        known = (words for register in known_registers() for words in register.words)
        return next((words for words in (*recorded, *known) if words.is_of(column)), None)

    def advised(self, text: str, subject: str) -> str:
        """Return the text, and any advice on the subject that the verdict and labels allow."""
        advice = self.say.words["advice"].get(subject)
        return f"{text} {advice}" if advice and self.trusted and self.counts_poor_labels else text

    def provenance(self) -> list[str]:
        """Return what was amended, the scale in force, and the dates."""
        say, run, parts = self.say, self.run, []
        if self.is_amended:
            parts.append(say("map.amendments"))
        if self.scale is not None:
            limits = " / ".join(
                say.number(limit, int(limit % 1 != 0)) for limit in self.scale.limits
            )
            name = say.words["scales"].get(self.scale.name) or say("map.limits", limits=limits)
            if run.get("electricity_factor"):
                factor = run["electricity_factor"].replace(".", say("numbers.decimal"))
                name += ", " + say("map.factor", factor=factor)
            parts.append(say("map.scale", scale=name))
        until = run.get("certificates_until")
        parts.append(say("map.until", date=say.date(until)) if until else say("map.undated"))
        if "computed_on" in run:
            parts.append(say("map.computed", date=say.date(run["computed_on"])))
        return parts

    def credits(self) -> list[str]:
        say, run = self.say, self.run
        files = ", ".join(
            dict.fromkeys(run[key] for kind in _INPUTS if (key := f"{kind}_file") in run)
        )
        sources = run.get("sources") or files
        credit = (
            say("map.simulated")
            if self.simulated
            else sources and say("map.sources", sources=sources)
        )
        return [
            text
            for text in (run.get("credit") or credit, say("map.credit", version=__version__))
            if text
        ]
