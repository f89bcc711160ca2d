"""`geokrig count`."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingParameterEnum,
    QgsProcessingParameterField,
    QgsProcessingParameterVectorDestination,
)

from ..columns import OF_PLOTS, PLOT_ID
from ..job import Job
from ..result_file import ResultFile, table_of
from ..words import tr
from . import presentation
from .base import TABLES, EngineAlgorithm, optional_file

# Saved models hold positions in this list, so new entries go at the end.
GROUPS = {"type": tr("House or flats"), "period": tr("Construction period")}


class Count(EngineAlgorithm):
    NAME = "count"
    TITLE = tr("Count dwellings and energy")
    SUMMARY = tr(
        "Counts the dwellings in each label, and their conventional energy, by zone and group."
    )
    HELP = (
        tr(
            "There is a row for each zone and group, or else one for the territory. Each estimate "
            "has a 90% interval, from the field that ends in <i>_q05</i> to that in <i>_q95</i>."
        ),
        tr(
            "<b>Zones</b> are any polygons, even drawn since the prediction. A building's part on "
            "a plot counts wholly in the zones that hold its centre."
        ),
        presentation.RESULT_HELP,
    )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        presentation.declare_result(self)
        presentation.declare_labels(
            self,
            tip=tr(
                "One set or several, such as: EFG, DEFG. That of the prediction, if left empty."
            ),
        )
        presentation.declare_zones(self)
        self.declare(
            QgsProcessingParameterEnum(
                "BY", tr("Group by"), list(GROUPS.values()), allowMultiple=True, optional=True
            )
        )
        self.declare(
            QgsProcessingParameterField(
                "BY_FIELDS",
                tr("Also group by these fields"),
                parentLayerParameterName="INPUT",
                allowMultiple=True,
                optional=True,
            ),
            tr("For those of the buildings, choose their layer as the prediction."),
        )
        presentation.declare_condition(self)
        presentation.declare_public(self)
        presentation.declare_language(self, advanced=True)
        self.declare(QgsProcessingParameterVectorDestination("OUTPUT", tr("Counts")))
        self.declare(optional_file("TABLE", tr("Spreadsheet"), TABLES))

    def work(self, job: Job) -> dict[str, Any]:
        result = presentation.result_path(job)
        job.call("--labels", "LABELS")
        job.add("--labels", job.text("LABELS") or ResultFile(result).labels.letters)
        job.add_layer("--zones", "ZONES")
        job.call("--by", "BY_FIELDS")
        chosen = self.parameterAsEnums(job.parameters, "BY", job.context)
        for name in (*(list(GROUPS)[position] for position in chosen), *_group_fields(job)):
            job.add("--by", name)
        job.add_text("--where", "WHERE")
        job.add_flag("--public", "PUBLIC")
        presentation.add_language(job)
        return presentation.write_layer_and_table(job, "count", result)


def _group_fields(job: Job) -> list[str]:
    """Return the fields to group by. A bare name that both layers have is the buildings'."""
    layer = job.algorithm.parameterAsVectorLayer(job.parameters, "INPUT", job.context)
    names = job.fields("BY_FIELDS")
    if not names or table_of(layer) != "plots":
        return names
    of_buildings = {
        name.lower() for name in ResultFile.of(layer).table("buildings").fields().names()
    }
    shared = (of_buildings & {name.lower() for name in layer.fields().names()}) - {PLOT_ID}
    return [OF_PLOTS * (name.lower() in shared) + name for name in names]
