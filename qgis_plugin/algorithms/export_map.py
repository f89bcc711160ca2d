"""A theme of a result as a print layout and a PDF. It can do without the engine."""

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

from ..destinations import check_destination, publish
from ..engine.process import Cancelled, EngineError
from ..job import Job, scratch_folder
from ..labels import FG, LabelSet
from ..printing.compose import Request, compose
from ..printing.framing import printing_crs
from ..printing.themes import can_draw, same_theme
from ..printing.zone_counts import ZoneCounts, count_zones
from ..result_file import ResultFile
from ..words import LANGUAGES, qgis_language, tr
from ..words.maps import Language
from . import presentation
from .base import EngineAlgorithm, choice, language

GROUP_NAME = tr("Layers of printed maps")
ANY_LAYER = QgsProcessing.SourceType.TypeMapLayer
# Saved models hold positions in this list, so new entries go at the end.
CHOICES = (
    *("label", "consumption", "uncertainty", FG.probability, FG.area_share),
    *("best_label", FG.dwellings, "information", FG.zone_dwellings),
    *("best_label_colour_blind", FG.share, FG.plot_share, "reliability"),
)


class ExportMap(EngineAlgorithm):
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
        tr(
            "The <b>Public edition</b> is drawn by the engine, and leaves no layout. It shows the "
            "zones' dwellings in the labels to count if the theme does, and otherwise their share."
        ),
    )

    def flags(self) -> Any:
        # Layouts live in the main thread.
        return super().flags() | QgsProcessingAlgorithm.Flag.FlagNoThreading

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        presentation.declare_result(self)
        theme = choice("THEME", tr("Theme"), map(_theme_name, CHOICES))
        theme.setGuiDefaultValueOverride(CHOICES.index("best_label"))
        self.declare(theme, tr("“F or G” stands for the labels to count."))
        presentation.declare_labels(self)
        self.declare(language(tr("Language")))
        presentation.declare_words(self)
        self.declare(
            QgsProcessingParameterBoolean("ATLAS", tr("Atlas: a sheet for each zone"), False)
        )
        presentation.declare_public(self)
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
        if self.parameterAsBoolean(parameters, "PUBLIC", context):
            return super().processAlgorithm(parameters, context, feedback)
        chosen = self.parameterAsVectorLayer(parameters, "INPUT", context)
        if chosen is None:
            raise QgsProcessingException(self.invalidSourceError(parameters, "INPUT"))
        result = ResultFile.of(chosen)
        labels = _labels(self.parameterAsString(parameters, "LABELS", context), result)
        theme = same_theme(CHOICES[self.parameterAsEnum(parameters, "THEME", context)], FG, labels)
        theme = _available(theme, labels, result, chosen.name(), feedback)
        destination = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        if destination.suffix.lower() != ".pdf":
            raise QgsProcessingException(
                tr("The name of the map, {path}, must end in .pdf.", path=destination)
            )
        check_destination(destination, [], None)

        project = context.project() or QgsProject()
        crs = printing_crs(result.table(labels.themes()[theme]), project)
        code = list(LANGUAGES)[self.parameterAsEnum(parameters, "LANGUAGE", context)]
        atlas, counts = self.parameterAsBoolean(parameters, "ATLAS", context), ZoneCounts()
        if atlas and result.has_zones and result.counts_any_labels:
            counts = self._count_zones(result, labels, parameters, context, feedback)
        is_whole = self.parameterAsExtent(parameters, "EXTENT", context, crs).isEmpty()
        request = Request(
            result,
            chosen,
            theme,
            Language(code, labels),
            title=self.parameterAsString(parameters, "TITLE", context).strip(),
            credit=self.parameterAsString(parameters, "CREDIT", context).strip(),
            crs=crs,
            extent=None
            if is_whole
            else self.parameterAsExtentGeometry(parameters, "EXTENT", context, crs),
            background=self.parameterAsLayerList(parameters, "BACKGROUND", context),
            atlas=atlas,
            zone_counts=counts,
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

    def work(self, job: Job) -> dict[str, Any]:
        """Have the engine draw the public edition, since only it knows what must be masked."""
        result, parameters, context = presentation.result_path(job), job.parameters, job.context
        if self.parameterAsLayerList(parameters, "BACKGROUND", context):
            raise QgsProcessingException(
                tr("A public edition takes no background, which may show buildings. Remove it.")
            )
        job.add_flag("--public", "PUBLIC")
        job.add_flag("--atlas", "ATLAS")
        presentation.add_labels(job)
        presentation.add_words(job)
        job.add_choice("--language", "LANGUAGE", list(LANGUAGES))
        theme = CHOICES[self.parameterAsEnum(parameters, "THEME", context)]
        if theme in (FG.dwellings, FG.zone_dwellings):
            job.add("--theme", FG.dwellings)
        crs = ResultFile(result).table("plots").crs()
        extent = self.parameterAsExtent(parameters, "EXTENT", context, crs)
        job.call("--extent", "EXTENT")
        if not extent.isEmpty():
            edges = extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()
            job.add("--extent", ",".join(map(str, edges)))
        job.add_output("--output", "OUTPUT")
        job.log(job.run("map", result))
        return {**job.finish(), "LAYOUT": ""}

    def _count_zones(
        self,
        result: ResultFile,
        labels: LabelSet,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> ZoneCounts:
        try:
            with scratch_folder() as scratch:
                job = Job(self, parameters, context, feedback, scratch)
                return count_zones(job, result, labels)
        except Cancelled:
            raise QgsProcessingException(self.CANCELLED) from None
        except EngineError as error:
            feedback.pushWarning(
                tr(
                    "Without the engine, a plot on a border is listed whole, "
                    "and only F or G has intervals. {cause}",
                    cause=error,
                )
            )
            return ZoneCounts()


def _theme_name(theme: str, labels: LabelSet = FG) -> str:
    if theme == FG.area_share:  # the name under which the choice was released
        return tr("Zones: share in F or G")
    return Language(qgis_language(), labels)(f"layers.{theme}")


def _labels(text: str, result: ResultFile) -> LabelSet:
    try:
        labels = LabelSet.parse(text) if text.strip() else result.labels
    except EngineError as error:
        raise QgsProcessingException(str(error)) from None
    if labels != FG and not result.counts_any_labels:
        raise QgsProcessingException(
            tr("This prediction is of an earlier geokrig, and counts only F and G. Predict again.")
        )
    return labels


def _available(
    theme: str, labels: LabelSet, result: ResultFile, name: str, feedback: QgsProcessingFeedback
) -> str:
    if can_draw(result, theme, labels):
        return theme
    problem = tr("“{name}” has no theme “{theme}”.", name=name, theme=_theme_name(theme, labels))
    # The dialog opens on the first, whatever the result's version.
    other = {"best_label": "label", labels.area_share: labels.share}.get(theme)
    if other and can_draw(result, other, labels):
        instead = tr("“{theme}” is printed in its place.", theme=_theme_name(other, labels))
        feedback.pushWarning(f"{problem} {instead}")
        return other
    lacks_zones = labels.themes()[theme] == "zones" and not result.has_zones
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
            raise QgsProcessingException(ExportMap.CANCELLED)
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
