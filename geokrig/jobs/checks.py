"""The check on hidden certificates that every result records."""

from dataclasses import dataclass, replace

import numpy as np

from geokrig.epc.predictor import Predictor
from geokrig.epc.validation.cross_validation import check, has_enough_plots
from geokrig.epc.validation.verdict import MOST_OUTSIDE, Validation, given_outside
from geokrig.labels.letters import LabelSet
from geokrig.output.ranking import TRIED_SETS, Trial, record_trials
from geokrig.output.records import record_verdict


@dataclass(frozen=True)
class HeldOutCheck:
    """How well each certified plot is predicted from the others."""

    validation: Validation
    trials: dict[LabelSet, Trial | None]
    outside_share: float = 0.0  # of the dwellings, which the check says nothing of

    @classmethod
    def of(cls, predictor: Predictor) -> "HeldOutCheck | None":
        """Check a predictor, unless too few plots are certified."""
        if not has_enough_plots(stock := predictor.stock):
            return None
        validation, hidden, truth = check(predictor)
        sizes = np.bincount(
            stock.parts["plot"], stock.parts["certified"] + stock.parts["uncertified"]
        ).round(9)
        return cls(validation, {each: Trial.of(sizes, hidden, truth, each) for each in TRIED_SETS})

    def given_outside(self, share: float) -> "HeldOutCheck":
        return replace(self, validation=given_outside(self.validation, share), outside_share=share)

    def record(self) -> dict[str, str]:
        """Return the lines that the check adds to `run`."""
        lines = record_verdict(self.validation) | record_trials(self.trials)
        return lines | ({"verdict": "uncovered"} if self.outside_share >= MOST_OUTSIDE else {})
