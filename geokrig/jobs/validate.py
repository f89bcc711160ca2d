"""The validation job: the inputs of `predict` in, scores on hidden certificates out."""

from dataclasses import dataclass
from pathlib import Path

from geokrig.epc.validation.cross_validation import cross_validate
from geokrig.epc.validation.verdict import Validation
from geokrig.jobs.models import choose_model
from geokrig.stock.inputs import Inputs
from geokrig.stock.read import read


@dataclass(frozen=True)
class Options:
    """The flags of `geokrig validate`, apart from those that describe the inputs."""

    scale: str | None = None
    model: Path | None = None
    preset: str | None = None
    method: str = "loo"
    folds: int = 5
    seed: int = 0


def run_validate(inputs: Inputs, options: Options) -> Validation:
    model, inputs = choose_model(inputs, options.scale, options.model, options.preset)
    return cross_validate(model, read(inputs), options.method, options.folds, options.seed)
