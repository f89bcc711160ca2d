"""The parameters of whatever shows a result: which result and labels, its words and colours."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorLayer,
)

from ..job import Job
from ..labels import FG, LabelSet
from ..result_file import ResultFile
from ..results import load_styled
from ..words import LANGUAGES, tr
from .base import POINTS, POLYGONS, Algorithm, choice

PALETTES = {
    "standard": tr("The labels' usual colours"),
    "colour-blind": tr("For colour-blind readers"),
}
OWN = {"": tr("That of the prediction")}
OWN_LANGUAGES, OWN_PALETTES = {**OWN, **LANGUAGES}, {**OWN, **PALETTES}
RESULT_HELP = tr("<b>Prediction</b> is any layer that <i>Predict energy performance</i> loaded.")
OWN_LABELS = tr("Such as G or EFG. Those of the prediction, if left empty.")


def declare_result(algorithm: Algorithm) -> None:
    algorithm.declare(
        QgsProcessingParameterVectorLayer("INPUT", tr("Prediction"), [POLYGONS, POINTS])
    )


def result_path(job: Job, name: str = "INPUT") -> Path:
    """The file of the chosen layer, which the engine reads whole."""
    layer = job.algorithm.parameterAsVectorLayer(job.parameters, name, job.context)
    if layer is None:
        raise QgsProcessingException(job.algorithm.invalidSourceError(job.parameters, name))
    path = ResultFile.of(layer).path.absolute()
    if layer.subsetString() or layer.isModified():
        job.feedback.pushWarning(
            tr("The whole file is used: the layer's filter and unsaved edits do not apply.")
        )
    job.protect(path)
    return path


def add_geopackage(job: Job) -> None:
    """Pass `OUTPUT` as the file of a new result, which only a GeoPackage holds with its styles."""
    job.add_output("--output", "OUTPUT")
    if not job.outputs.get("OUTPUT", "").lower().endswith(".gpkg"):
        raise QgsProcessingException(
            tr("{parameter} must be a GeoPackage, ending in .gpkg.", parameter=job.label("OUTPUT"))
        )


def declare_labels(
    algorithm: Algorithm, default: str | None = None, tip: str = OWN_LABELS, advanced: bool = False
) -> None:
    labels = QgsProcessingParameterString("LABELS", tr("Labels to count"), default, optional=True)
    algorithm.declare(labels, tip, advanced)


def declare_new_labels(algorithm: Algorithm) -> None:
    tip = tr("Those that the themes, figures and lists are about, such as G or EFG.")
    declare_labels(algorithm, FG.letters, tip, advanced=True)


def add_labels(job: Job, default: LabelSet | None = None) -> None:
    """Pass the set unless it is the `default`: an earlier engine lacks the option."""
    job.call("--labels", "LABELS")
    if job.text("LABELS") and (labels := LabelSet.parse(job.text("LABELS"))) != default:
        job.add("--labels", labels.letters)


def declare_details(algorithm: Algorithm) -> None:
    algorithm.declare(
        QgsProcessingParameterBoolean("DETAILS", tr("Describe the model in the log"), False),
        advanced=True,
    )


def declare_all_layers(algorithm: Algorithm) -> None:
    algorithm.declare(
        QgsProcessingParameterBoolean("ALL_LAYERS", tr("Load every layer"), False),
        tr("Also the analysts' themes, the buildings, and the rows set aside or repaired."),
        advanced=True,
    )


def declare_condition(algorithm: Algorithm) -> None:
    algorithm.declare(
        QgsProcessingParameterString("WHERE", tr("Condition"), optional=True),
        tr(
            "On the fields of the buildings and plots, as in a layer's filter: "
            "year &lt; 1975 AND type = 'house'"
        ),
    )


def declare_zones(algorithm: Algorithm, tip: str = "") -> None:
    zones = QgsProcessingParameterFeatureSource("ZONES", tr("Zones"), [POLYGONS], None, True)
    algorithm.declare(zones, tip)


def declare_language(algorithm: Algorithm, advanced: bool = False) -> None:
    algorithm.declare(choice("LANGUAGE", tr("Language"), OWN_LANGUAGES.values()), advanced=advanced)


def add_language(job: Job) -> None:
    job.add_choice("--language", "LANGUAGE", list(OWN_LANGUAGES))


def declare_public(algorithm: Algorithm) -> None:
    algorithm.declare(
        QgsProcessingParameterBoolean("PUBLIC", tr("Public edition: zones only"), False),
        tr("It has no address, plot or building, and masks what has fewer than 11 dwellings."),
    )


def declare_words(algorithm: Algorithm, advanced: bool = False) -> None:
    title = QgsProcessingParameterString("TITLE", tr("Title"), optional=True)
    credit = QgsProcessingParameterString("CREDIT", tr("Credit"), optional=True)
    algorithm.declare(title, tr("Such as the name of the town."), advanced)
    algorithm.declare(credit, tr("Who made the map, and from whose data."), advanced)


def add_words(job: Job) -> None:
    job.add_text("--title", "TITLE")
    job.add_text("--credit", "CREDIT")


def declare_page(algorithm: Algorithm) -> None:
    """Declare the inputs of a web page that is made from a result."""
    declare_result(algorithm)
    declare_labels(algorithm)
    declare_words(algorithm)
    declare_language(algorithm)
    algorithm.declare(choice("PALETTE", tr("Palette"), OWN_PALETTES.values()))
    declare_public(algorithm)


def write_page(job: Job, command: str) -> dict[str, Any]:
    result = result_path(job)
    add_labels(job)
    add_words(job)
    add_language(job)
    job.add_choice("--palette", "PALETTE", list(OWN_PALETTES))
    job.add_flag("--public", "PUBLIC")
    job.add_output("--output", "OUTPUT")
    job.log(job.run(command, result))
    return job.finish()


def write_layer_and_table(job: Job, command: str, result: Path) -> dict[str, Any]:
    """Write `OUTPUT` and `TABLE`, and load the first. A command writes one, so it runs for each."""
    job.call("--output", "OUTPUT")
    for staged in filter(None, [job.stage("OUTPUT"), job.stage("TABLE")]):
        job.log(job.run(command, result, options=[f"--output={staged}"]))
    outputs = job.finish()
    load_styled(job.context, outputs.get("OUTPUT"))
    return outputs
