from geokrig.files.input import Input
from geokrig.stock.inputs import Inputs


def inputs_of(buildings, certificates, plots=None, **rest):
    return Inputs(Input(buildings), Input(certificates), plots and Input(plots), **rest)
