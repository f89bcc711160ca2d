"""Warnings about implausible predictions, counted batch by batch and given once."""

from dataclasses import dataclass

import numpy as np

from geokrig.errors import warn
from geokrig.geostat.surface.sample import Sample
from geokrig.geostat.surface.scores import MIN_DISTINCT
from geokrig.geostat.surface.settings import Settings
from geokrig.geostat.surface.trend import Trend

OVERSHOOT = 2  # times the range of the observations


@dataclass
class PredictionChecks:
    """Running counts of missing, negative and extrapolated predictions, and their range."""

    noun: str  # "targets" or "pixels"
    has_intervals: bool
    count: int = 0
    missing: int = 0
    negative: int = 0
    negative_bounds: int = 0
    lowest: float = np.inf
    highest: float = -np.inf
    extrapolated: int = 0
    extrapolation_cause: str = ""

    def add(self, figures: np.ndarray) -> np.ndarray:
        """Count one batch of `prediction.FIGURES`, and return it."""
        mean, _, _, low, _ = figures[:, np.isfinite(figures[0])]
        self.count += len(mean)
        self.missing += figures.shape[1] - len(mean)
        # Rounding leaves a trace below 0 at an observed zero.
        zero = -1e-9 * abs(mean).max(initial=0)
        self.negative += int(np.sum(mean < zero))
        self.negative_bounds += int(np.sum(low < 1e3 * zero)) * self.has_intervals
        self.lowest, self.highest = mean.min(initial=self.lowest), mean.max(initial=self.highest)
        return figures

    def add_extrapolations(self, trend: Trend, means: np.ndarray) -> None:
        if trend.terms and (beyond := trend.leverage.exceeded(trend(means))).any():
            self.extrapolated += int(beyond.sum())
            self.extrapolation_cause = trend.explain(means[beyond.argmax()])

    def report(self, sample: Sample, settings: Settings, ill_conditioned: bool) -> None:
        """Give the warnings. With `ill_conditioned`, the cause of wild figures is already known."""
        values, among = sample.values, f"of {self.count:,} {self.noun}"
        if self.extrapolated:
            warn(
                f"At {self.extrapolated:,} {among}, the drift is extrapolated far beyond what the "
                f"observations support. {self.extrapolation_cause}"
            )
        if self.extrapolated or ill_conditioned:
            return
        margin = OVERSHOOT * np.ptp(values)
        if (
            margin
            and not values.min() - margin < self.lowest <= self.highest < values.max() + margin
        ):
            remedy = "Give a larger --nugget or a rougher --kernel, and check --mean and --drift."
            if settings.transform == "log":
                remedy = "The logarithm may not suit them: try --transform normal."
            if self.count:
                warn(
                    f"Predictions run from {self.lowest:.4g} to {self.highest:.4g}, and the "
                    f"observations from {values.min():.4g} to {values.max():.4g}. {remedy}"
                )
        if values.min() >= 0 and (self.negative or self.negative_bounds):
            what = "prediction" if self.negative else "low end of the 90% interval"
            remedy = "use --transform log or --transform normal"
            if len(np.unique(values)) < MIN_DISTINCT:
                remedy = "read such figures as 0"
            warn(
                f"The {what} is negative at {self.negative or self.negative_bounds:,} {among}, "
                f"though no observation is. If the variable cannot be negative, {remedy}."
            )
