"""A fitted model as versioned JSON. It holds parameters and quantiles, and no plot's position."""

import json
import os
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from geokrig._version import __version__
from geokrig.epc import legacy
from geokrig.epc.model.axes import Attribute, Axes
from geokrig.epc.model.certificate_effects import CertificateEffects
from geokrig.epc.model.consumption import Consumption
from geokrig.epc.model.emissions import CarbonIntensity
from geokrig.epc.model.field import Field
from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.model.forest import DEPTH, FOLDS, Forest
from geokrig.epc.model.partial_dependence import Influence
from geokrig.epc.model.trees import TreeDesign, Trees
from geokrig.epc.presets.catalogue import find_preset
from geokrig.epc.presets.fitting import PresetModel
from geokrig.epc.presets.search import Search
from geokrig.errors import InputError
from geokrig.geostat.normal_scores import NormalScores
from geokrig.kriging import internals, kernels
from geokrig.labels.catalogue import parse_scale
from geokrig.labels.letters import N_LABELS
from geokrig.system import expand_home

FORMAT, VERSION = "geokrig-model", 3
KERNELS = {
    "city-block": kernels.CityBlock,
    "exponential": kernels.Exponential,
    "matern32": kernels.Matern32,
    "matern52": kernels.Matern52,
    "nugget": kernels.Nugget,
    "white": kernels.White,
}

# By the format version whose method a model was fitted by.
METHODS: dict[int, tuple[type[FittedModel], type[Axes], type[Trees], type[TreeDesign]]] = {
    1: (legacy.Version1Model, legacy.Version1Axes, Trees, TreeDesign),
    2: (legacy.Version2Model, legacy.Version2Axes, legacy.Version2Trees, legacy.Version2Design),
    3: (FittedModel, Axes, Trees, TreeDesign),
}


def to_json(model: FittedModel) -> str:
    document = {
        "format": FORMAT,
        "format_version": VERSION,
        "geokrig_version": __version__,
        "scale": model.scale.name,
        "limits": model.scale.limits,
        "electricity_factor": model.electricity_factor,
        "certificates": model.n_certificates,
        "sites": model.n_sites,
        "label_shares": model.label_shares,
        "year_curve": model.year_curve,
        "influences": [asdict(influence) for influence in model.influences],
        "trees": model.axes.trees and _trees_document(model.axes.trees),
        "axes": model.axes.names,
        "year": asdict(model.axes.year),
        "traits": [asdict(trait) for trait in model.axes.attributes],
        "consumption": {
            "scores": asdict(model.consumption.transform),
            "tail_share": model.consumption.tail_share,
            "blend": model.consumption.tree_weight,
            "usual_doubt": model.consumption.level_share,
            "field": _field_document(model.consumption_field),
        },
        "carbon": None,
    }
    if model.intensity and model.intensity_field:
        document["carbon"] = {
            "scores": asdict(model.intensity.transform),
            "coupling": model.intensity.slope,
            "field": _field_document(model.intensity_field),
        }
    return json.dumps(document | model.extra_document(), allow_nan=False)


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
            "far": index in field.global_components,
            "share": field.variance_shares[index],
        }
        for index, (name, component) in enumerate(
            zip(field.names, field.kernel.components, strict=True)
        )
    ]
    effects = asdict(field.effects)
    effects["doubt"] = effects.pop("trend_variance")
    return {"components": components, "at_bound": field.at_bound, "own": effects}


def _trees_document(trees: Trees) -> dict[str, Any]:
    def arrays(forest: Forest) -> dict[str, Any]:
        return {name: array.tolist() for name, array in vars(forest).items()}

    of_mean = trees.of_log_mean and arrays(trees.of_log_mean)
    return asdict(trees.design) | {"forest": arrays(trees.of_score), "direct": of_mean}


def load(path: str | os.PathLike[str]) -> FittedModel:
    try:
        text = expand_home(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    return from_json(text, str(path))


def from_json(text: str | bytes, title: str) -> FittedModel:
    remedy = "Give a file written by --save-model, or fit again."
    try:
        document = json.loads(text, parse_constant=_finite, parse_float=_finite)
        kind, version = document["format"], document["format_version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        kind = version = None
    if kind != FORMAT:
        raise InputError(f"{title} is not a geokrig model, or is cut short. {remedy}")
    if version not in range(1, VERSION + 1):
        raise InputError(
            f"{title} has format version {version!r}, and geokrig {__version__} reads versions "
            f"1 to {VERSION}. Upgrade geokrig, or fit the model again."
        )
    try:
        for upgrade in (legacy.upgrade_version_1, legacy.upgrade_version_2)[int(version) - 1 :]:
            document = upgrade(document)
        return _model(document)
    except (ValueError, KeyError, TypeError, IndexError, OverflowError) as error:
        raise InputError(f"{title} is damaged ({error!r}). {remedy}") from None


def _finite(text: str) -> float:
    if not np.isfinite(number := float(text)):
        raise ValueError(f"{text} is not a finite number")
    return number


def _model(document: dict[str, Any]) -> FittedModel:
    attributes = tuple(
        Attribute(
            str(trait["name"]),
            bool(trait["from_user"]),
            trait["scores"] and _scores(trait["scores"]),
            tuple(trait["categories"]),
        )
        for trait in document["traits"]
    )
    preset = find_preset(document["preset"]["name"]) if "preset" in document else None
    model_type, axes_type, trees_type, design_type = METHODS[document["method"]]
    trees = document["trees"] and _trees(document["trees"], trees_type, design_type)
    axes = (preset.axes_type if preset else axes_type)(_scores(document["year"]), attributes, trees)
    scale, factor = parse_scale(document["scale"]), document["electricity_factor"]
    if not scale.has_limits:
        scale = replace(scale, limits=parse_scale(document["limits"]).limits)
    energy, carbon = document["consumption"], document["carbon"]
    shares = tuple(map(float, document["label_shares"]))
    if axes.names != document["axes"] or len(shares) != N_LABELS:
        raise ValueError("its axes or labels do not add up")
    model = model_type(
        scale,
        axes,
        Consumption(
            _scores(energy["scores"]),
            *(float(energy[name]) for name in ("tail_share", "blend", "usual_doubt")),
        ),
        _field(energy["field"]),
        CarbonIntensity(_scores(carbon["scores"]), float(carbon["coupling"])) if carbon else None,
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
        return model
    found = document["preset"]["search"]
    search = Search(int(found["plots"]), float(found["merit"]), float(found["shortened"]))
    if (method := document["method"]) < VERSION:
        return legacy.EarlierPresetModel(
            **vars(model), preset=preset, search=search, version=method
        )
    return PresetModel(**vars(model), preset=preset, search=search)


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
        _effects(document["own"]),
    )


def _effects(document: dict[str, Any]) -> CertificateEffects:
    slopes, days, by_day = (tuple(map(float, document[n])) for n in ("slopes", "days", "by_day"))
    if len(slopes) != len(CertificateEffects.slopes) or not 0 < len(days) == len(by_day):
        raise ValueError("its effects of area and date do not add up")
    return CertificateEffects(
        slopes, days, by_day, float(document["undated"]), float(document["doubt"])
    )


def _trees(document: dict[str, Any], kind: type[Trees], design_type: type[TreeDesign]) -> Trees:
    indicators = tuple((str(name), str(category)) for name, category in document["indicators"])
    design = design_type(tuple(map(str, document["numbers"])), indicators)
    of_log_mean = document["direct"] and _forest(document["direct"], design)
    return kind(design, _forest(document["forest"], design), of_log_mean)


def _forest(document: dict[str, Any], design: TreeDesign) -> Forest:
    columns = np.array(document["columns"], int)
    thresholds, leaves = (np.array(document[name], float) for name in ("thresholds", "leaves"))
    folds, count, depth = columns.shape
    if (
        (folds, depth) != (FOLDS, DEPTH)
        or (thresholds.shape, leaves.shape) != (columns.shape, (folds, count, 2**depth))
        or not 0 <= columns.min() <= columns.max() < design.width
    ):
        raise ValueError("its trees do not add up")
    return Forest(columns, thresholds, leaves)
