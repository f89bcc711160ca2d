from dataclasses import fields

from geokrig.files.input import Input
from geokrig.stock.inputs import Inputs, Rules


def inputs_of(buildings, certificates, plots=None, **rest):
    rules = Rules(**{f.name: rest.pop(f.name) for f in fields(Rules) if f.name in rest})
    return Inputs(
        Input.of(buildings), Input.of(certificates), plots and Input.of(plots), rules=rules, **rest
    )
