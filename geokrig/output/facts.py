"""What a result says of itself, in a reader's words: its verdict, scale, date and credit."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokrig._version import __version__
from geokrig.epc.official import certificate_labels
from geokrig.epc.validation.verdict import Validation
from geokrig.labels.scale import Scale
from geokrig.output.language import Language
from geokrig.stock.stock import Stock
from geokrig.stock.summary import Account

_INPUTS = ("certificates", "buildings", "plots")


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
    }


def record_sources(accounts: tuple[Account, ...]) -> dict[str, str]:
    """The line of `run` that credits the data, where the user gives no credit."""
    names = [
        account.register.partition(",")[0] if account.register else account.path.name
        for account in accounts
        if account.path
    ]
    return {"sources": ", ".join(dict.fromkeys(names)).encode(errors="replace").decode()}


@dataclass(frozen=True)
class Facts:
    run: Mapping[str, str]
    scale: Scale | None
    say: Language

    @property
    def simulated(self) -> bool:
        return bool(json.loads(self.run.get("options", "{}")).get("simulated"))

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
        """The one sentence that a hurried reader must not miss, and its grounds."""
        say = self.say
        if "verdict" not in self.run:
            return say("verdict.unchecked"), ""
        measure = self.run["verdict_measure"]
        shown = say.number if measure == "errors" else say.percent
        ours, constant = (shown(self.figure(f"verdict_{whose}")) for whose in ("ours", "constant"))
        grounds = say(f"verdict.{measure}", ours=ours, constant=constant)
        if self.trusted:
            return say("verdict.useful"), grounds
        return say("verdict.weak"), f"{grounds} {say('verdict.weak_advice')}"

    def advised(self, text: str, subject: str) -> str:
        """The text, and after it any advice on the subject that the verdict allows."""
        advice = self.say.words["advice"].get(subject)
        return f"{text} {advice}" if advice and self.trusted else text

    def provenance(self) -> list[str]:
        """The scale in force, and the dates."""
        say, run, parts = self.say, self.run, []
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
