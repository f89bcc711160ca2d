"""The validation job: the inputs of `predict` in, scores on hidden certificates out."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geokrig.epc.findings import Validation
from geokrig.epc.validation import validate
from geokrig.jobs.predict import choose_model
from geokrig.stock.read import read_stock


@dataclass(frozen=True)
class Options:
    """The flags of `geokrig validate`, apart from those that describe the inputs."""

    scale: str | None = None
    model: Path | None = None
    preset: str | None = None
    method: str = "loo"
    folds: int = 5
    seed: int = 0


def run_validate(inputs: Mapping[str, Any], options: Options) -> Validation:
    """`inputs` are the arguments of `read_stock`."""
    model, inputs = choose_model(inputs, options.scale, options.model, options.preset)
    return validate(model, read_stock(**inputs), options.method, options.folds, options.seed)
