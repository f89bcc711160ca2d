"""A theme of a result as a print layout and a PDF. Needs no engine."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsLayoutExporter,
    QgsPrintLayout,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProject,
    QgsVectorLayer,
)

from ..columns import (
    TARGET_AREA_SHARE,
    TARGET_DWELLINGS,
    TARGET_PROBABILITY,
    THEMES,
    ZONE_DWELLINGS_THEME,
)
from ..destinations import check_destination, publish
from ..printing.compose import Request, compose
from ..printing.framing import printing_crs
from ..result_file import ResultFile
from ..words import LANGUAGES, qgis_language, tr
from ..words.maps import Language
from . import presentation
from .base import Algorithm, choice, language

GROUP_NAME = tr("Layers of printed maps")
ANY_LAYER = QgsProcessing.SourceType.TypeMapLayer
# Saved models hold positions in this list, so new entries go at the end.
CHOICES = (
    *("label", "consumption", "uncertainty", TARGET_PROBABILITY, TARGET_AREA_SHARE),
    *("best_label", TARGET_DWELLINGS, "information", ZONE_DWELLINGS_THEME),
    "best_label_colour_blind",
)


class ExportMap(Algorithm):
    NAME = "exportmap"
    TITLE = tr("Export map")
    SUMMARY = tr("Prints one theme of a prediction as an A4 PDF, or as an atlas.")
    HELP = (
        tr(
            "The sheet has a title, a legend, a scale bar, a north arrow, the dates and credit of "
            "the data, and what is known of the estimates' worth."
        ),
        tr(
            "<b>Prediction</b> is any layer that <i>Predict energy performance</i> loaded. "
            "If the layer is filtered, so is the map. A few distant plots are left outside the "
            "frame, and counted, unless you set the <b>Extent</b>."
        ),
        tr(
            "An <b>Atlas</b> adds a sheet for each zone, with a locator, its figures and its first "
            "addresses. Without zones, the sheets follow a grid."
        ),
        tr(
            "The layout stays in the project, under Project &gt; Layouts, where you can edit it "
            "and export it again."
        ),
    )

    def flags(self) -> Any:
        # Layouts live in the main thread.
        return super().flags() | QgsProcessingAlgorithm.Flag.FlagNoThreading

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        presentation.declare_result(self)
        theme = choice("THEME", tr("Theme"), map(_theme_name, CHOICES))
        theme.setGuiDefaultValueOverride(CHOICES.index("best_label"))
        self.declare(theme)
        self.declare(language(tr("Language")))
        presentation.declare_words(self)
        self.declare(
            QgsProcessingParameterBoolean("ATLAS", tr("Atlas: a sheet for each zone"), False)
        )
        for parameter in (
            QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True),
            QgsProcessingParameterMultipleLayers(
                "BACKGROUND", tr("Background layers"), ANY_LAYER, optional=True
            ),
            QgsProcessingParameterBoolean(
                "KEEP_LAYOUT", tr("Keep the layout in the project"), True
            ),
        ):
            self.declare(parameter, advanced=True)
        self.declare(
            QgsProcessingParameterFileDestination("OUTPUT", tr("Map"), "PDF files (*.pdf)")
        )
        self.addOutput(QgsProcessingOutputString("LAYOUT", tr("Name of the layout")))

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> dict[str, Any]:
        chosen = self.parameterAsVectorLayer(parameters, "INPUT", context)
        if chosen is None:
            raise QgsProcessingException(self.invalidSourceError(parameters, "INPUT"))
        result = ResultFile.of(chosen)
        theme = CHOICES[self.parameterAsEnum(parameters, "THEME", context)]
        theme = _available(theme, result, chosen.name(), feedback)
        destination = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        if destination.suffix.lower() != ".pdf":
            raise QgsProcessingException(
                tr("The name of the map, {path}, must end in .pdf.", path=destination)
            )
        check_destination(destination, [], None)

        project = context.project() or QgsProject()
        crs = printing_crs(result.table(THEMES[theme]), project)
        request = Request(
            result,
            chosen,
            theme,
            Language(list(LANGUAGES)[self.parameterAsEnum(parameters, "LANGUAGE", context)]),
            title=self.parameterAsString(parameters, "TITLE", context).strip(),
            credit=self.parameterAsString(parameters, "CREDIT", context).strip(),
            crs=crs,
            extent=self.parameterAsExtent(parameters, "EXTENT", context, crs),
            background=self.parameterAsLayerList(parameters, "BACKGROUND", context),
            atlas=self.parameterAsBoolean(parameters, "ATLAS", context),
        )
        layout, layers = compose(request, project)
        layout.setName(_unused_name(project, layout.name()))
        _export(layout, destination, feedback)

        kept = context.project() and self.parameterAsBoolean(parameters, "KEEP_LAYOUT", context)
        if kept:
            _keep(layout, layers, project)
            feedback.pushInfo(
                tr("To edit the map, open Project > Layouts > {name}.", name=layout.name())
            )
        return {"OUTPUT": str(destination), "LAYOUT": layout.name() if kept else ""}


def _theme_name(theme: str) -> str:
    return Language(qgis_language())(f"layers.{theme}")


def _available(theme: str, result: ResultFile, name: str, feedback: QgsProcessingFeedback) -> str:
    if theme in result.styles:
        return theme
    problem = tr("“{name}” has no theme “{theme}”.", name=name, theme=_theme_name(theme))
    if theme == "best_label":  # on which the dialog opens, whatever the result's version
        instead = tr("“{theme}” is printed in its place.", theme=_theme_name("label"))
        feedback.pushWarning(f"{problem} {instead}")
        return "label"
    lacks_zones = THEMES[theme] == "zones" and not result.has_zones
    remedy = tr("Predict again, with “Zones”.") if lacks_zones else tr("Predict again.")
    raise QgsProcessingException(f"{problem} {remedy}")


def _unused_name(project: QgsProject, title: str) -> str:
    name, number = title, 1
    while project.layoutManager().layoutByName(name):
        number += 1
        name = f"{title} ({number})"
    return name


def _export(layout: QgsPrintLayout, destination: Path, feedback: QgsProcessingFeedback) -> None:
    settings = QgsLayoutExporter.PdfExportSettings()
    settings.appendGeoreference = False
    settings.textRenderFormat = Qgis.TextRenderFormat.AlwaysText
    with tempfile.TemporaryDirectory() as scratch:
        staged = Path(scratch) / "map.pdf"
        if layout.atlas().enabled():
            code, _ = QgsLayoutExporter.exportToPdf(layout.atlas(), str(staged), settings, feedback)
        else:
            code = QgsLayoutExporter(layout).exportToPdf(str(staged), settings)
        if feedback.isCanceled():
            raise QgsProcessingException(tr("Cancelled. Nothing was written."))
        if code != QgsLayoutExporter.ExportResult.Success:
            raise QgsProcessingException(tr("QGIS could not print the map ({code}).", code=code))
        publish({staged: destination})


def _keep(layout: QgsPrintLayout, layers: Iterable[QgsVectorLayer], project: QgsProject) -> None:
    root = project.layerTreeRoot()
    group = root.findGroup(GROUP_NAME) or root.addGroup(GROUP_NAME)
    group.setItemVisibilityChecked(False)
    group.setExpanded(False)
    for layer in layers:
        group.addLayer(project.addMapLayer(layer, False))
    project.layoutManager().addLayout(layout)
