"""The inputs and model options that Predict, Validate and Inspect inputs share."""

from __future__ import annotations

import math
from dataclasses import dataclass

from qgis.core import (
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterRange,
    QgsProcessingParameterString,
)

from ..job import Job
from ..words import tr
from .base import ANY_TABLE, POINTS, POLYGONS, Algorithm, choice, length

INPUTS_HELP = (
    tr(
        "<b>Buildings</b> are footprints or points, at best with a construction year and a living "
        "area. <b>Certificates</b> give a consumption or a label, and a position or the identifier "
        "of their plot or building. Without <b>Plots</b>, each building stands for one."
    ),
    tr("A field left empty is found by its name, as are those of the French registers."),
)

# Saved models hold positions in these lists, so new entries go at the end.
SCALES = {
    "": tr("That of the certificates' register"),
    "fr-2021": tr("France, since July 2021 (fr-2021)"),
    "fr-pre2021": tr("France, before July 2021 (fr-pre2021)"),
    "labels": tr("Labels that follow no limit on consumption (labels)"),
}
PRESETS = {
    "": tr("Default"),
    **{
        name: tr("Published model “{name}”, for comparison", name=name)
        for name in ("paper", "paper-accuracy", "paper-points", "paper-year")
    },
}


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    layer: str
    role: str  # also the field that is picked by default
    advanced: bool = True


FIELDS = (
    Field("YEAR", tr("Construction year"), "BUILDINGS", "year", advanced=False),
    Field("LIVING_AREA", tr("Living area (m²)"), "BUILDINGS", "living_area", advanced=False),
    Field("FLOORS", tr("Number of floors"), "BUILDINGS", "floors"),
    Field("HEIGHT", tr("Building height (m)"), "BUILDINGS", "height"),
    Field("DWELLINGS", tr("Number of dwellings"), "BUILDINGS", "dwellings"),
    Field("BUILDING_ADDRESS", tr("Address of each building"), "BUILDINGS", "address"),
    Field("BUILDING_ID", tr("Building identifier"), "BUILDINGS", "building_id"),
    Field("BUILDING_PLOT_ID", tr("Plot of each building"), "BUILDINGS", "plot_id"),
    Field("CONSUMPTION", tr("Consumption (kWh/m²/year)"), "CERTIFICATES", "kwh_m2", advanced=False),
    Field("LABEL", tr("Label (A to G)"), "CERTIFICATES", "label"),
    Field("EMISSIONS", tr("Emissions (kg CO₂e/m²/year)"), "CERTIFICATES", "ghg_kg_m2"),
    Field("FINAL_CONSUMPTION", tr("Final energy (kWh/m²/year)"), "CERTIFICATES", "final_kwh_m2"),
    Field("DATE", tr("Date of each certificate"), "CERTIFICATES", "date"),
    Field("DWELLING_ID", tr("Dwelling identifier"), "CERTIFICATES", "dwelling_id"),
    Field("DWELLING_TYPE", tr("House, flat or block"), "CERTIFICATES", "dwelling_type"),
    Field(
        "DWELLING_AREA",
        tr("Area that each certificate covers (m²)"),
        "CERTIFICATES",
        "dwelling_area",
    ),
    Field("CERTIFICATE_ADDRESS", tr("Address of each certificate"), "CERTIFICATES", "address"),
    Field("CERTIFICATE_PLOT_ID", tr("Plot of each certificate"), "CERTIFICATES", "plot_id"),
    Field(
        "CERTIFICATE_BUILDING_ID", tr("Building of each certificate"), "CERTIFICATES", "building_id"
    ),
    Field("LONGITUDE", tr("Longitude of each certificate"), "CERTIFICATES", "longitude"),
    Field("LATITUDE", tr("Latitude of each certificate"), "CERTIFICATES", "latitude"),
    Field("X", tr("X of each certificate"), "CERTIFICATES", "x"),
    Field("Y", tr("Y of each certificate"), "CERTIFICATES", "y"),
    Field("PLOT_ID", tr("Plot identifier"), "PLOTS", "plot_id"),
)
LAYERS = {
    "BUILDINGS": (tr("Buildings"), [POLYGONS, POINTS]),
    "CERTIFICATES": (tr("Certificates"), [ANY_TABLE]),
    "PLOTS": (tr("Plots"), [POLYGONS]),
}
RANGES = {
    "KWH_RANGE": ("--kwh-range", tr("Consumptions to believe (kWh/m²/year)")),
    "YEAR_RANGE": ("--year-range", tr("Construction years to believe")),
}


def declare_inputs(algorithm: Algorithm) -> None:
    for layer, (label, kinds) in LAYERS.items():
        optional = layer == "PLOTS"
        algorithm.declare(QgsProcessingParameterFeatureSource(layer, label, kinds, None, optional))
        for field in (field for field in FIELDS if field.layer == layer):
            picker = QgsProcessingParameterField(
                field.name, field.label, field.role, layer, optional=True
            )
            algorithm.declare(picker, tr("Found by its name if left empty."), field.advanced)
    for parameter, tip in (
        (
            QgsProcessingParameterField(
                "COVARIATES",
                tr("Further fields of the buildings"),
                parentLayerParameterName="BUILDINGS",
                allowMultiple=True,
                optional=True,
            ),
            tr("Whatever may explain consumption, such as wall material or heating."),
        ),
        (
            QgsProcessingParameterBoolean(
                "ALL_COVARIATES", tr("Use every usable field of the buildings"), False
            ),
            "",
        ),
        (
            length("ELECTRICITY_FACTOR", tr("Electricity factor")),
            tr("Restates French certificates under another factor, such as 1.7."),
        ),
        (
            QgsProcessingParameterCrs("CRS", tr("CRS of inputs that have none"), optional=True),
            tr("Such as a table with X and Y fields."),
        ),
        (length("SNAP_DISTANCE", tr("Farthest distance from a point to its plot (m)")), ""),
        *(
            (QgsProcessingParameterRange(name, label, optional=True), tr("Others are set aside."))
            for name, (_, label) in RANGES.items()
        ),
        (
            length("MIN_GEOCODING_SCORE", tr("Lowest geocoding score to believe")),
            tr("From 0 to 1."),
        ),
        (
            QgsProcessingParameterString(
                "KEEP", tr("Reasons that set no row aside"), optional=True
            ),
            tr("Separated by commas, such as: non_residential, geocoding_failed."),
        ),
        (
            QgsProcessingParameterFile(
                "REGISTER", tr("Description of another register"), extension="toml", optional=True
            ),
            "",
        ),
    ):
        algorithm.declare(parameter, tip, advanced=True)


def add_inputs(job: Job) -> None:
    covariates = job.fields("COVARIATES")
    for layer in LAYERS:
        # The engine looks for the default name by itself, and does not mind its absence.
        picked = {
            field.role: job.text(field.name)
            for field in FIELDS
            if field.layer == layer and job.text(field.name) not in ("", field.role)
        }
        if job.add_layer(f"--{layer.lower()}", layer, [*picked.values(), *covariates]):
            for role, name in picked.items():
                job.add("--column", f"{layer.lower()}.{role}={name}")
    for field in FIELDS:
        job.call(f"--column {field.role}=NAME", field.name)
    for name in covariates:
        job.add("--covariate", name)
    job.call("--covariate", "COVARIATES")
    job.add_flag("--all-covariates", "ALL_COVARIATES")
    job.add_text("--electricity-factor", "ELECTRICITY_FACTOR")
    job.add_crs("--crs", "CRS")
    job.add_text("--snap-distance", "SNAP_DISTANCE")
    job.add_text("--min-geocoding-score", "MIN_GEOCODING_SCORE")
    job.add_file("--register", "REGISTER")
    job.call("--keep", "KEEP")
    for reason in job.text("KEEP").replace(",", " ").split():
        job.add("--keep", reason)
    for name, (flag, label) in RANGES.items():
        job.call(flag, name)
        ends = job.algorithm.parameterAsRange(job.parameters, name, job.context)
        given = [str(end) for end in ends if not math.isnan(end)]
        if len(given) == 1:
            raise QgsProcessingException(
                tr("“{label}” needs both a minimum and a maximum.", label=label)
            )
        job.arguments += [flag, *given] if given else []


def declare_model(algorithm: Algorithm) -> None:
    algorithm.declare(
        choice("SCALE", tr("Label scale"), SCALES.values()),
        tr("Choose one unless the certificates are an export of a known register."),
    )
    algorithm.declare(
        QgsProcessingParameterString("LIMITS", tr("Limits of another label scale"), optional=True),
        tr("The upper limits of A to F, such as 50,90,150,230,330,450. Replaces “Label scale”."),
        advanced=True,
    )
    algorithm.declare(
        choice("PRESET", tr("Model"), PRESETS.values()),
        advanced=True,
    )
    algorithm.declare(
        QgsProcessingParameterFile("MODEL", tr("Saved model"), extension="json", optional=True),
        tr("Used instead of fitting a new one."),
        advanced=True,
    )


def add_model(job: Job) -> None:
    if job.text("LIMITS"):
        job.add_text("--scale", "LIMITS")
    else:
        job.add_choice("--scale", "SCALE", list(SCALES))
    job.add_choice("--preset", "PRESET", list(PRESETS))
    job.add_file("--model", "MODEL")
