"""What a result says of itself, in a reader's words: its verdict, scale, date and credit."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geokrig._version import __version__
from geokrig.columns.table import DWELLINGS, IF_HIGHER
from geokrig.labels.letters import LabelSet
from geokrig.labels.scale import Scale
from geokrig.output.language import Language, load_language
from geokrig.output.run import target_labels, with_presentation
from geokrig.output.themes import PALETTES, Palette
from geokrig.registers.descriptions import known_registers
from geokrig.registers.names import ColumnNames

_INPUTS = ("certificates", "buildings", "plots")
# The imputed shares of dwellings or of living area from which a report, and even a map, tells.
LEAST_IMPUTED_SHARE, NOTABLE_IMPUTED_SHARE = 0.005, 0.1
NOTED_OUTSIDE_SHARE = 0.01  # of the dwellings, from which a verdict says that it leaves them out


@dataclass(frozen=True)
class Facts:
    """The table `run` of a result, read in one language."""

    run: Mapping[str, str]
    scale: Scale | None
    say: Language

    @classmethod
    def of(cls, run: Mapping[str, str], scale: Scale | None, **presentation: str | None) -> "Facts":
        """Read `run`. A `labels`, `language`, `title`, `credit` or `palette` replaces its own."""
        run = with_presentation(run, **presentation)
        return cls(run, scale, load_language(run.get("language", "en"), target_labels(run)))

    @cached_property
    def labels(self) -> LabelSet:
        """The target labels: those that are counted, and by which plots are ranked."""
        return target_labels(self.run)

    @property
    def palette(self) -> Palette:
        return PALETTES[self.run.get("palette", "standard")]

    @property
    def counts_poor_labels(self) -> bool:
        """Whether the target labels are those of homes that call for a retrofit: D or worse."""
        return self.labels.letters >= "D"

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
        """Return a line of `run` as a number, or NaN if there is none."""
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
        say, ranks = self.say, self.labels.ranks
        higher = sum(self.figure(DWELLINGS[rank] + IF_HIGHER) for rank in ranks)
        if np.isnan(higher):
            return ""
        figures = {"count": say.number(higher), "target": say.number(target)}
        return say("sampling.higher", change=say.signed(round(higher) - round(target)), **figures)

    def imputation_notes(self, least: float = LEAST_IMPUTED_SHARE) -> list[str]:
        """Return a sentence each on the imputed shares of dwellings and of living area.

        A share below `least` gets none.
        """
        say, figure = self.say, self.figure
        shares = {
            "dwellings": figure("guessed_dwellings") / (figure("n_dwellings") or np.nan),
            "area": figure("guessed_area_share"),
        }
        return [
            say(f"guesses.{key}", share=say.percent(min(share, 1)))
            for key, share in shares.items()
            if share >= least
        ]

    def scores(self) -> pd.DataFrame | None:
        """Return the scores on hidden certificates, with a row for each method, if recorded."""
        if "check_scores" not in self.run:
            return None
        return pd.DataFrame(json.loads(self.run["check_scores"]), dtype=float).T

    def input_rows(self) -> list[dict[str, Any]]:
        """Return each input's `source` and `file`, and its rows `read`, `used` and `set_aside`."""
        return json.loads(self.run.get("input_rows", "[]"))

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
        """Return the credit line or else the sources of the data, and then geokrig's version."""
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

    def origin(self) -> str:
        """Return the `provenance` and the `credits` as sentences."""
        return ". ".join([*self.provenance(), *self.credits()]) + "."

    def notes(self, cautions: Sequence[str] = ()) -> list[tuple[str, str]]:
        """Return the subjects and texts that end a workbook's notes: the verdict, and `origin`."""
        verdict = " ".join(filter(None, [*self.verdict(), *cautions]))
        return [(self.say("checks.title"), verdict), (self.say("inputs.source"), self.origin())]
