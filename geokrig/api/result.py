"""`Result`: the estimates of a territory, which answer further questions without the model."""

import os
from collections.abc import Sequence

import geopandas as gpd
import pandas as pd

from geokrig.counting.zones import read_zones
from geokrig.files.input import Input
from geokrig.labels.letters import parse_label_sets
from geokrig.output import counts
from geokrig.output import result as stored_results
from geokrig.output.result import StoredResult
from geokrig.registers.layers import with_index_of
from geokrig.staging import Staging

Path = str | os.PathLike[str]


class Result:
    """The estimates of a territory, with the draws from which any sum gets its interval."""

    def __init__(self, _stored: StoredResult) -> None:
        self._stored = _stored

    @property
    def plots(self) -> gpd.GeoDataFrame:
        """Every plot, with the columns that `EPCModel.predict` lists."""
        return self._stored.plots

    @property
    def buildings(self) -> gpd.GeoDataFrame | None:
        """The residential buildings, with their own columns and their dwellings."""
        return self._stored.buildings

    @property
    def zones(self) -> gpd.GeoDataFrame | None:
        """The zones that the result was made with, as `EPCModel.predict_zones` lists them."""
        return self._stored.zones

    def count(
        self,
        labels: str | Sequence[str] = (),
        zones: gpd.GeoDataFrame | Path | None = None,
        by: str | Sequence[str] = (),
        where: str | None = None,
    ) -> pd.DataFrame:
        """Count the dwellings by label, and their energy, with 90% intervals."""
        layer = None if zones is None else read_zones(Input(zones))
        names = [by] if isinstance(by, str) else list(by or ())
        table = counts.count(self._stored, parse_label_sets(labels), layer, names, where)
        if zones is None or names:
            return table.reset_index(drop=True)
        return with_index_of(zones, table)

    def to_file(self, path: Path, *, overwrite: bool = False) -> None:
        """Write the result as `geokrig predict` does."""
        with Staging(overwrite=overwrite) as staging:
            stored_results.claim_result(staging, path)
            stored_results.write_result(staging, path, self._stored)


def read_result(path: Path) -> Result:
    """Read a result that this or an earlier release wrote."""
    return Result(stored_results.read_result(path, details=True))
