"""A fitted model as versioned JSON. It holds parameters and quantiles, and no plot's position."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from geokrig._version import __version__
from geokrig.epc.model.axes import Axes, Trait
from geokrig.epc.model.distribution import Carbon, Consumption
from geokrig.epc.model.field import Field
from geokrig.epc.model.fit import Fit
from geokrig.epc.model.normal_scores import NormalScores
from geokrig.epc.presets.catalogue import find_preset
from geokrig.epc.presets.fit import PresetFit
from geokrig.epc.presets.search import Search
from geokrig.epc.scales import parse_scale
from geokrig.errors import InputError
from geokrig.kriging import internals, kernels

FORMAT, VERSION = "geokrig-model", 1
KERNELS = {
    "city-block": kernels.CityBlock,
    "exponential": kernels.Exponential,
    "matern32": kernels.Matern32,
    "nugget": kernels.Nugget,
    "white": kernels.White,
}


def to_json(fit: Fit) -> str:
    document = {
        "format": FORMAT,
        "format_version": VERSION,
        "geokrig_version": __version__,
        "scale": fit.scale.name,
        "certificates": fit.certificates,
        "sites": fit.sites,
        "label_shares": fit.label_shares,
        "year_curve": fit.year_curve,
        "axes": fit.axes.names,
        "year": asdict(fit.axes.year),
        "traits": [asdict(trait) for trait in fit.axes.traits],
        "consumption": {
            "scores": asdict(fit.consumption.scores),
            "tail_share": fit.consumption.tail_share,
            "field": _field_document(fit.energy),
        },
        "carbon": None,
    }
    if fit.carbon and fit.emissions:
        document["carbon"] = {
            "scores": asdict(fit.carbon.scores),
            "coupling": fit.carbon.coupling,
            "field": _field_document(fit.emissions),
        }
    if isinstance(fit, PresetFit):
        document["preset"] = {"name": fit.preset.name, "search": asdict(fit.search)}
    return json.dumps(document, allow_nan=False)


def _field_document(field: Field) -> dict[str, Any]:
    kinds = {kind: name for name, kind in KERNELS.items()}
    components = [
        {
            "name": name,
            "kernel": kinds[type(component)],
            "variance": component.variance,
            "lengths": component.lengths,
            "axes": component.axes,
            "slope_axes": internals.modulation(component)[0],
            "slopes": internals.modulation(component)[1],
            "far": index in field.far,
            "share": field.shares[index],
        }
        for index, (name, component) in enumerate(
            zip(field.names, field.kernel.components, strict=True)
        )
    ]
    return {"components": components, "at_bound": field.at_bound}


def from_json(text: str | bytes, title: str) -> Fit:
    remedy = "Give a file written by --save-model, or fit again."
    try:
        document = json.loads(text, parse_constant=_finite, parse_float=_finite)
        kind, version = document["format"], document["format_version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        kind = version = None
    if kind != FORMAT:
        raise InputError(f"{title} is not a geokrig model, or is cut short. {remedy}")
    if version != VERSION:
        raise InputError(
            f"{title} has format version {version!r}, and geokrig {__version__} reads version "
            f"{VERSION}. Upgrade geokrig, or fit the model again."
        )
    try:
        return _fit(document)
    except (ValueError, KeyError, TypeError, IndexError) as error:
        raise InputError(f"{title} is damaged ({error!r}). {remedy}") from None


def _finite(text: str) -> float:
    if not np.isfinite(number := float(text)):
        raise ValueError(f"{text} is not a finite number")
    return number


def _fit(document: dict[str, Any]) -> Fit:
    traits = tuple(
        Trait(
            str(trait["name"]),
            bool(trait["from_user"]),
            trait["scores"] and _scores(trait["scores"]),
            tuple(trait["categories"]),
        )
        for trait in document["traits"]
    )
    preset = find_preset(document["preset"]["name"]) if "preset" in document else None
    axes = (preset.space if preset else Axes)(_scores(document["year"]), traits)
    energy, carbon = document["consumption"], document["carbon"]
    shares = tuple(map(float, document["label_shares"]))
    if axes.names != document["axes"] or len(shares) != 7:
        raise ValueError("its axes or labels do not add up")
    fit = Fit(
        parse_scale(document["scale"]),
        axes,
        Consumption(_scores(energy["scores"]), float(energy["tail_share"])),
        _field(energy["field"]),
        Carbon(_scores(carbon["scores"]), float(carbon["coupling"])) if carbon else None,
        _field(carbon["field"]) if carbon else None,
        shares,
        int(document["certificates"]),
        int(document["sites"]),
        tuple((float(year), float(kwh)) for year, kwh in document["year_curve"]),
    )
    if preset is None:
        return fit
    found = document["preset"]["search"]
    search = Search(int(found["plots"]), float(found["merit"]), float(found["shortened"]))
    return PresetFit(**vars(fit), preset=preset, search=search)


def _scores(document: dict[str, Any]) -> NormalScores:
    knots = np.array([document["values"], document["scores"]], float)
    if not knots.size or not (np.diff(knots) >= 0).all():
        raise ValueError("normal scores must rise")
    return NormalScores(*map(tuple, knots.tolist()))


def _field(document: dict[str, Any]) -> Field:
    entries = document["components"]
    components = [
        internals.modulated(
            KERNELS[entry["kernel"]](entry["variance"], entry["lengths"], entry["axes"]),
            entry["slope_axes"],
            entry["slopes"],
        )
        for entry in entries
    ]
    if not components:
        raise ValueError("a field has no component")
    return Field(
        kernels.Sum(tuple(components)),
        tuple(str(entry["name"]) for entry in entries),
        tuple(index for index, entry in enumerate(entries) if entry["far"]),
        tuple(float(entry["share"]) for entry in entries),
        tuple(document["at_bound"]),
    )
