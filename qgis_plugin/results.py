"""Load outputs styled: Processing itself would show them in one random colour."""

from __future__ import annotations

from pathlib import Path
from typing import Callable

from qgis.core import (
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
)

from .result_file import ResultFile

Step = Callable[[QgsMapLayer, QgsProject], None]

# Processing holds no Python reference to a post-processor, and would call a dead one.
_waiting: list[_PostProcessor] = []


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, step: Step, project: QgsProject) -> None:
        super().__init__()
        self.step = step
        self.project = project
        _waiting.append(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        _waiting.remove(self)
        self.step(layer, self.project)
        layer.triggerRepaint()


def _when_loaded(context: QgsProcessingContext, path: str | None, step: Step) -> None:
    if path and context.willLoadLayerOnCompletion(path):
        details = context.layerToLoadOnCompletionDetails(path)
        details.setPostProcessor(_PostProcessor(step, details.project))


def load_styled(context: QgsProcessingContext, *paths: str | None) -> None:
    """Give each output that is to be loaded the default style that was written with it."""
    for path in paths:
        _when_loaded(context, path, _show_styled)


def _show_styled(layer: QgsMapLayer, project: QgsProject) -> None:
    layer.loadDefaultStyle()
    # QGIS puts it beside the active layer, and a prediction's group would keep it hidden.
    root = project.layerTreeRoot()
    loaded = root.findLayer(layer)
    if loaded is not None and loaded.parent().isMutuallyExclusive():
        root.insertLayer(0, layer)
        loaded.parent().removeChildNode(loaded)


def load_as_group(
    context: QgsProcessingContext, plots: str, raster: str | None = None, all_layers: bool = False
) -> None:
    """Load a prediction as one group, which shows one theme at a time.

    It has the main themes, or with `all_layers` every theme, the buildings and the issues.
    """
    group = _Group(Path(plots), all_layers)
    _when_loaded(context, plots, group.add_plots)
    _when_loaded(context, raster, group.add_raster)


class _Group:
    """A prediction's layer group, which gets the plots and the raster in no fixed order."""

    def __init__(self, path: Path, all_layers: bool) -> None:
        self.path, self.all_layers = path, all_layers
        self.node: QgsLayerTreeGroup | None = None
        self.themes = 0  # they come first, then the raster, then the table

    def add_plots(self, layer: QgsMapLayer, project: QgsProject) -> None:
        result = ResultFile(self.path)
        tables = result.themes() if self.all_layers else result.main_themes()
        say, (first, *others) = result.language, tables
        result.apply("plots", first, layer)
        node = self._adopt(layer, project)
        node.setName(self._name(result, layer.name(), project))
        layer.setName(say(f"layers.{first}"))
        views = [result.themed(tables[theme], theme, say(f"layers.{theme}")) for theme in others]
        if self.all_layers and result.has_theme(first, "buildings"):
            views.append(result.themed("buildings", first, say("sources.buildings")))
        for position, view in enumerate(views, start=1):
            node.insertLayer(position, project.addMapLayer(view, False))
        self.themes = 1 + len(views)
        issues = result.table("issues", say("layers.issues"))
        if self.all_layers and issues.isValid() and issues.featureCount():
            node.addLayer(project.addMapLayer(issues, False))
        _show_first(node)

    def add_raster(self, layer: QgsMapLayer, project: QgsProject) -> None:
        layer.loadDefaultStyle()
        layer.setName(ResultFile(self.path).language("layers.raster"))
        _show_first(self._adopt(layer, project))

    def _name(self, result: ResultFile, given: str, project: QgsProject) -> str:
        """Return a name for the group. The `given` one is the same for all rows of a batch."""
        temporary = self.path.is_relative_to(QgsProcessingUtils.tempFolder())
        name = result.run.get("title") or (given if temporary else self.path.stem)
        others = [group for group in project.layerTreeRoot().findGroups() if group is not self.node]
        taken = {group.name() for group in others}
        endings = [*([] if temporary else [self.path.parent.name]), *range(2, len(taken) + 3)]
        choices = (name, *(f"{name} ({ending})" for ending in endings))
        return next(choice for choice in choices if choice not in taken)

    def _adopt(self, layer: QgsMapLayer, project: QgsProject) -> QgsLayerTreeGroup:
        root = project.layerTreeRoot()
        loaded = root.findLayer(layer)
        if self.node is None:
            self.node = root.insertGroup(0, self.path.stem)
        self.node.setIsMutuallyExclusive(False)
        # QGIS may have put the raster anywhere, even in this group.
        inside = loaded is not None and loaded in self.node.children()[: self.themes]
        self.node.insertLayer(self.themes + inside, layer)
        if loaded is not None:  # only now: a layer with no node is dropped from the project
            loaded.parent().removeChildNode(loaded)
        return self.node


def _show_first(group: QgsLayerTreeGroup) -> None:
    group.setIsMutuallyExclusive(True, 0)
    for position, node in enumerate(group.children()):
        node.setExpanded(position != 0)  # the panel follows only a change
        node.setExpanded(position == 0)
