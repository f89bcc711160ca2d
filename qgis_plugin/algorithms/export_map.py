"""A theme of a result as a print layout and a PDF. Needs no engine."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateTransform,
    QgsLayoutExporter,
    QgsPrintLayout,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorLayer,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)

from ..destinations import check_destination, publish
from ..framing import count, count_outside, main_extent, printing_crs
from ..layout import Texts, drop_rule, fill_frame, label_zones, make_layout
from ..map_words import LANGUAGES, Words
from ..result_file import THEMES, ResultFile
from ..results import LAYER_NAMES
from ..sources import file_of, uri_parts
from .base import POINTS, POLYGONS, Algorithm

GROUP_NAME = "Layers of printed maps"
ANY_LAYER = QgsProcessing.SourceType.TypeMapLayer


class ExportMap(Algorithm):
    NAME = "exportmap"
    TITLE = "Export map"
    SUMMARY = "Prints one theme of a prediction as an A4 PDF, in English or French."
    HELP = (
        "The sheet has a title, a legend, a scale bar, a north arrow, a credit line, and a note "
        "that the values are estimates.",
        "<b>Prediction</b> is any layer that <i>Predict energy performance</i> loaded. "
        "If the layer is filtered, so is the map. A few distant plots are left outside the frame, "
        "and counted, unless you set the <b>Extent</b>.",
        "The layout stays in the project, under Project &gt; Layouts, where you can edit it and "
        "export it again.",
    )

    def flags(self) -> Any:
        # Layouts live in the main thread.
        return super().flags() | QgsProcessingAlgorithm.Flag.FlagNoThreading

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        themes = [LAYER_NAMES[theme] for theme in THEMES]
        languages = [words.name for words in LANGUAGES.values()]
        self.declare(QgsProcessingParameterVectorLayer("INPUT", "Prediction", [POLYGONS, POINTS]))
        self.declare(QgsProcessingParameterEnum("THEME", "Theme", themes, defaultValue=0))
        self.declare(QgsProcessingParameterEnum("LANGUAGE", "Language", languages, defaultValue=0))
        self.declare(QgsProcessingParameterString("TITLE", "Title", optional=True))
        self.declare(
            QgsProcessingParameterString("CREDIT", "Credit", optional=True),
            "Who made the map, and from whose data.",
        )
        for parameter in (
            QgsProcessingParameterExtent("EXTENT", "Extent", optional=True),
            QgsProcessingParameterMultipleLayers(
                "BACKGROUND", "Background layers", ANY_LAYER, optional=True
            ),
            QgsProcessingParameterBoolean("KEEP_LAYOUT", "Keep the layout in the project", True),
        ):
            self.declare(parameter, advanced=True)
        self.declare(QgsProcessingParameterFileDestination("OUTPUT", "Map", "PDF files (*.pdf)"))
        self.addOutput(QgsProcessingOutputString("LAYOUT", "Name of the layout"))

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> dict[str, Any]:
        chosen = self.parameterAsVectorLayer(parameters, "INPUT", context)
        if chosen is None:
            raise QgsProcessingException(self.invalidSourceError(parameters, "INPUT"))
        theme = list(THEMES)[self.parameterAsEnum(parameters, "THEME", context)]
        words = list(LANGUAGES.values())[self.parameterAsEnum(parameters, "LANGUAGE", context)]
        result = _open(chosen, theme)
        destination = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        if destination.suffix.lower() != ".pdf":
            raise QgsProcessingException(f"The name of the map, {destination}, must end in .pdf.")
        check_destination(destination, [], None)

        title = self.parameterAsString(parameters, "TITLE", context).strip()
        credit = self.parameterAsString(parameters, "CREDIT", context).strip()
        layer = _printable_layer(result, chosen, theme, words)
        project = context.project() or QgsProject()
        crs = printing_crs(layer, project)
        to_map = QgsCoordinateTransform(layer.crs(), crs, project)
        extent = self.parameterAsExtent(parameters, "EXTENT", context, crs)
        if extent.isEmpty():
            extent = to_map.transformBoundingBox(main_extent(layer))
            extent.grow(max(0.02 * extent.width(), 0.02 * extent.height(), 20))
        extent = fill_frame(extent)

        plots = layer if THEMES[theme] == "plots" else result.table("plots")
        frame = QgsCoordinateTransform(crs, plots.crs(), project).transformBoundingBox(extent)
        texts = _texts(words, theme, _facts(words, plots, frame), title, credit)
        background = self.parameterAsLayerList(parameters, "BACKGROUND", context)
        layout = make_layout(project, layer, background, crs, extent, texts)
        layout.setName(_unused_name(project, texts.title))
        _export(layout, destination)

        kept = context.project() and self.parameterAsBoolean(parameters, "KEEP_LAYOUT", context)
        if kept:
            _keep(layout, layer, project)
            feedback.pushInfo(f"To edit the map, open Project > Layouts > {layout.name()}.")
        return {"OUTPUT": str(destination), "LAYOUT": layout.name() if kept else ""}


def _open(layer: QgsVectorLayer, theme: str) -> ResultFile:
    path = file_of(layer)
    result = ResultFile(path) if path and path.suffix.lower() == ".gpkg" else None
    if result is None or "label" not in result.themes():
        raise QgsProcessingException(
            f"“{layer.name()}” is not a prediction. "
            "Choose a layer of the GeoPackage that “Predict energy performance” wrote."
        )
    if theme not in result.themes():
        raise QgsProcessingException(
            f"“{layer.name()}” has no theme “{LAYER_NAMES[theme]}”. Predict again, with “Zones”."
        )
    return result


def _printable_layer(
    result: ResultFile, chosen: QgsVectorLayer, theme: str, words: Words
) -> QgsVectorLayer:
    """A layer of the map's own, whose legend can change language without changing the user's."""
    layer = result.themed(theme, words.themes[theme].title)
    if (uri_parts(chosen).get("layerName") or "plots") == THEMES[theme]:
        layer.setSubsetString(chosen.subsetString())
    if not count(layer, "NOT is_empty($geometry)"):
        raise QgsProcessingException(f"“{chosen.name()}” shows nothing. Change its filter.")
    if not count(layer, "epc_mean IS NULL"):
        drop_rule(layer, "IS NULL")
    for rule in layer.renderer().rootRule().children():
        rule.setLabel(words.legend_entry(rule.label()))
    if THEMES[theme] == "zones":
        label_zones(layer, words.percent)
    return layer


def _facts(words: Words, plots: QgsVectorLayer, frame: QgsRectangle) -> str:
    facts = words.facts.format(
        estimated=words.count(count(plots, "label IS NOT NULL")),
        observed=words.count(count(plots, "n_certs > 0")),
    )
    outside = count_outside(plots, frame)
    return f"{facts}  ·  {words.outside.format(count=words.count(outside))}" if outside else facts


def _texts(words: Words, theme: str, facts: str, title: str, credit: str) -> Texts:
    about = words.themes[theme]
    return Texts(
        title=title or about.title,
        subtitle=f"{about.title}  ·  {facts}" if title else facts,
        legend=about.legend,
        explanation=about.explanation,
        caution=words.caution,
        credit=f"{credit}  ·  {words.credit}" if credit else words.credit,
    )


def _unused_name(project: QgsProject, title: str) -> str:
    name, number = title, 1
    while project.layoutManager().layoutByName(name):
        number += 1
        name = f"{title} ({number})"
    return name


def _export(layout: QgsPrintLayout, destination: Path) -> None:
    settings = QgsLayoutExporter.PdfExportSettings()
    settings.appendGeoreference = False
    settings.textRenderFormat = Qgis.TextRenderFormat.AlwaysText
    with tempfile.TemporaryDirectory() as scratch:
        staged = Path(scratch) / "map.pdf"
        code = QgsLayoutExporter(layout).exportToPdf(str(staged), settings)
        if code != QgsLayoutExporter.ExportResult.Success:
            raise QgsProcessingException(f"QGIS could not print the map (error {int(code)}).")
        publish({staged: destination})


def _keep(layout: QgsPrintLayout, layer: QgsVectorLayer, project: QgsProject) -> None:
    root = project.layerTreeRoot()
    group = root.findGroup(GROUP_NAME) or root.addGroup(GROUP_NAME)
    group.setItemVisibilityChecked(False)
    group.setExpanded(False)
    group.addLayer(project.addMapLayer(layer, False))
    project.layoutManager().addLayout(layout)
