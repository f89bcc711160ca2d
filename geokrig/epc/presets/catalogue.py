"""The presets: their axes, their kernel, and what their search maximises."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geokrig.epc import metrics
from geokrig.epc.presets.axes import MixtureAxes, PointAxes, YearAxes
from geokrig.errors import InputError
from geokrig.kriging.kernels import CityBlock, Component, Matern32


@dataclass(frozen=True)
class Preset:
    name: str
    title: str
    axes_type: type[MixtureAxes]
    kernel_type: type[Component]
    has_nugget: bool
    criterion: Callable[[np.ndarray], float] = metrics.balanced_accuracy  # of a confusion matrix

    @property
    def goal(self) -> str:
        return self.criterion.__name__.replace("_", " ")


PRESETS = {
    preset.name: preset
    for preset in (
        Preset("paper", "M1 of the 2024 paper", MixtureAxes, CityBlock, False),
        Preset(
            "paper-accuracy",
            "M1' of the 2024 paper",
            MixtureAxes,
            CityBlock,
            False,
            metrics.accuracy,
        ),
        Preset("paper-points", "M2 of the 2024 paper", PointAxes, CityBlock, True),
        Preset("paper-year", "the 2022 paper's model of the year", YearAxes, Matern32, True),
    )
}


def find_preset(name: str) -> Preset:
    if not isinstance(name, str) or name not in PRESETS:
        raise InputError(f"The preset {name!r} is unknown. Give {', '.join(PRESETS)}, or none.")
    return PRESETS[name]
