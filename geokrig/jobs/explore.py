"""From a result file to the explorer."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from geokrig.output.explorer.page import SUFFIXES, write_explorer
from geokrig.output.maps.extent import Extent
from geokrig.output.view import read_view
from geokrig.progress import stage
from geokrig.staging import Staging


def explore_result(
    source: Path,
    output: Path,
    *,
    extent: Sequence[float] | None = None,
    extent_crs: str | None = None,
    title: str | None = None,
    credit: str | None = None,
    palette: str | None = None,
    language: str | None = None,
    overwrite: bool = False,
) -> None:
    with Staging([source], overwrite) as staging:
        staging.claim(output, *SUFFIXES)
        view = read_view(
            source, details=True, title=title, credit=credit, palette=palette, language=language
        )
        if extent is not None:
            inside = Extent.of(view, extent, extent_crs).plots
            view = replace(view, plots=view.plots[inside].reset_index(drop=True))
        with stage("Writing the explorer"), staging.writing(output) as path:
            write_explorer(path, view)
