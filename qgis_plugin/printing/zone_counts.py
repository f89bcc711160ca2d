"""What an atlas asks of the engine, which alone can read a result's parts and their draws."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from qgis.core import QgsFeature, QgsVectorFileWriter, QgsVectorLayer

from ..counts import read_counts
from ..engine.process import EngineError
from ..job import Job
from ..labels import FG, LabelSet
from ..result_file import ResultFile

_NUMBER = "zone_number"


@dataclass(frozen=True)
class ZoneCounts:
    """Either is empty where the result's own fields serve. Zones are numbered from 1."""

    zones: Sequence[Mapping[str, float]] = ()  # their figures, with intervals
    # By zone, then by the plot's feature id: the dwellings in the labels that it has there.
    plots: Mapping[int, Mapping[int, float]] = field(default_factory=dict)


def count_zones(job: Job, result: ResultFile, labels: LabelSet) -> ZoneCounts:
    """Count the result's own zones, and each plot's share of them."""
    zones = _write_numbered(result.table("zones"), job)

    def count(name: str, *more: str) -> list[dict[str, float]]:
        table = job.scratch / f"{name}.csv"
        options = [f"--zones={zones}", f"--labels={labels.letters}", f"--output={table}", *more]
        job.run("count", result.path.absolute(), options=options)
        return read_counts(table)

    ids, column = sorted(result.table("plots").allFeatureIds()), result.plot_row_column()
    plots: dict[int, dict[int, float]] = defaultdict(dict)
    for row in count("plots", f"--by={column}"):
        if column in row:  # else the zone holds nothing
            plots[int(row[_NUMBER])][ids[int(row[column]) - 1]] = row[labels.dwellings]
    return ZoneCounts(() if labels == FG else count("zones"), plots)


def _write_numbered(zones: QgsVectorLayer, job: Job) -> Path:
    """Write the zones with only their numbers, since nothing else need tell them apart."""
    numbered = QgsVectorLayer(f"MultiPolygon?field={_NUMBER}:integer", "zones", "memory")
    numbered.setCrs(zones.crs())
    for number, zone in enumerate(zones.getFeatures(), start=1):
        feature = QgsFeature(numbered.fields())
        feature.setGeometry(zone.geometry())
        feature.setAttributes([number])
        numbered.dataProvider().addFeature(feature)
    path, options = job.scratch / "zones.gpkg", QgsVectorFileWriter.SaveVectorOptions()
    context = job.context.transformContext()
    code, cause, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
        numbered, str(path), context, options
    )
    if code != QgsVectorFileWriter.WriterError.NoError:
        raise EngineError(cause)
    return path
