"""A fitted model as versioned JSON. It holds parameters and quantiles, and no plot's position."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from geokrig._version import __version__
from geokrig.epc.model.axes import Axes, Trait, Trees
from geokrig.epc.model.buildings import Features
from geokrig.epc.model.distribution import Carbon, Consumption
from geokrig.epc.model.field import Field
from geokrig.epc.model.fit import Fit
from geokrig.epc.model.forest import DEPTH, FOLDS, Forest
from geokrig.epc.model.influences import Influence
from geokrig.epc.model.normal_scores import NormalScores
from geokrig.epc.model.own_effects import OwnEffects
from geokrig.epc.presets.catalogue import find_preset
from geokrig.epc.presets.fit import PresetFit
from geokrig.epc.presets.search import Search
from geokrig.errors import InputError
from geokrig.kriging import internals, kernels
from geokrig.labels.catalogue import parse_scale

FORMAT, VERSION = "geokrig-model", 2
KERNELS = {
    "city-block": kernels.CityBlock,
    "exponential": kernels.Exponential,
    "matern32": kernels.Matern32,
    "matern52": kernels.Matern52,
    "nugget": kernels.Nugget,
    "white": kernels.White,
}


def to_json(fit: Fit) -> str:
    document = {
        "format": FORMAT,
        "format_version": VERSION,
        "geokrig_version": __version__,
        "scale": fit.scale.name,
        "limits": fit.scale.limits,
        "electricity_factor": fit.electricity_factor,
        "certificates": fit.certificates,
        "sites": fit.sites,
        "label_shares": fit.label_shares,
        "year_curve": fit.year_curve,
        "influences": [asdict(influence) for influence in fit.influences],
        "legacy": fit.axes.legacy,
        "trees": fit.axes.trees and _trees_document(fit.axes.trees),
        "axes": fit.axes.names,
        "year": asdict(fit.axes.year),
        "traits": [asdict(trait) for trait in fit.axes.traits],
        "consumption": {
            "scores": asdict(fit.consumption.scores),
            "tail_share": fit.consumption.tail_share,
            "blend": fit.consumption.blend,
            "usual_doubt": fit.consumption.usual_doubt,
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
    return {"components": components, "at_bound": field.at_bound, "own": asdict(field.own)}


def _trees_document(trees: Trees) -> dict[str, Any]:
    def arrays(forest: Forest) -> dict[str, Any]:
        return {name: array.tolist() for name, array in vars(forest).items()}

    forests = {"forest": arrays(trees.forest), "direct": trees.direct and arrays(trees.direct)}
    return asdict(trees.features) | forests


def _from_version_1(document: dict[str, Any]) -> dict[str, Any]:
    """It had no trees and no effects of a certificate's own, and measured buildings its own way."""
    for variable in filter(None, (document["consumption"], document["carbon"])):
        variable["field"]["own"] = asdict(OwnEffects())
    document["consumption"] |= {"blend": 0, "usual_doubt": 1}
    absent = dict.fromkeys(("limits", "electricity_factor", "trees"))
    return document | absent | {"influences": [], "legacy": True}


def from_json(text: str | bytes, title: str) -> Fit:
    remedy = "Give a file written by --save-model, or fit again."
    try:
        document = json.loads(text, parse_constant=_finite, parse_float=_finite)
        kind, version = document["format"], document["format_version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        kind = version = None
    if kind != FORMAT:
        raise InputError(f"{title} is not a geokrig model, or is cut short. {remedy}")
    if version not in (1, VERSION):
        raise InputError(
            f"{title} has format version {version!r}, and geokrig {__version__} reads versions "
            f"1 to {VERSION}. Upgrade geokrig, or fit the model again."
        )
    try:
        return _fit(_from_version_1(document) if version == 1 else document)
    except (ValueError, KeyError, TypeError, IndexError, OverflowError) as error:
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
    trees = document["trees"] and _trees(document["trees"])
    space = preset.space if preset else Axes
    axes = space(_scores(document["year"]), traits, trees, bool(document["legacy"]))
    scale, factor = parse_scale(document["scale"]), document["electricity_factor"]
    if not scale.has_limits:
        scale = replace(scale, limits=parse_scale(document["limits"]).limits)
    energy, carbon = document["consumption"], document["carbon"]
    shares = tuple(map(float, document["label_shares"]))
    if axes.names != document["axes"] or len(shares) != 7:
        raise ValueError("its axes or labels do not add up")
    fit = Fit(
        scale,
        axes,
        Consumption(
            _scores(energy["scores"]),
            *(float(energy[name]) for name in ("tail_share", "blend", "usual_doubt")),
        ),
        _field(energy["field"]),
        Carbon(_scores(carbon["scores"]), float(carbon["coupling"])) if carbon else None,
        _field(carbon["field"]) if carbon else None,
        shares,
        int(document["certificates"]),
        int(document["sites"]),
        tuple((float(year), float(kwh)) for year, kwh in document["year_curve"]),
        tuple(
            Influence(
                str(each["name"]),
                float(each["share"]),
                str(each["direction"]),
                tuple((str(value), float(kwh)) for value, kwh in each["ends"]),
            )
            for each in document["influences"]
        ),
        factor and float(factor),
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
        _own_effects(document["own"]),
    )


def _own_effects(document: dict[str, Any]) -> OwnEffects:
    slopes, days, by_day = (tuple(map(float, document[n])) for n in ("slopes", "days", "by_day"))
    if len(slopes) != len(OwnEffects.slopes) or not 0 < len(days) == len(by_day):
        raise ValueError("its effects of area and date do not add up")
    return OwnEffects(slopes, days, by_day, float(document["undated"]), float(document["doubt"]))


def _trees(document: dict[str, Any]) -> Trees:
    indicators = tuple((str(name), str(kind)) for name, kind in document["indicators"])
    features = Features(tuple(map(str, document["numbers"])), indicators)
    direct = document["direct"] and _forest(document["direct"], features)
    return Trees(features, _forest(document["forest"], features), direct)


def _forest(document: dict[str, Any], features: Features) -> Forest:
    columns = np.array(document["columns"], int)
    thresholds, leaves = (np.array(document[name], float) for name in ("thresholds", "leaves"))
    folds, count, depth = columns.shape
    if (
        (folds, depth) != (FOLDS, DEPTH)
        or (thresholds.shape, leaves.shape) != (columns.shape, (folds, count, 2**depth))
        or not 0 <= columns.min() <= columns.max() < features.count
    ):
        raise ValueError("its trees do not add up")
    return Forest(columns, thresholds, leaves)
