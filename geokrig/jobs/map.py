"""From a result file to a printable map."""

from pathlib import Path

from geokrig.output import themes
from geokrig.output.maps import sheet
from geokrig.output.result import read_result
from geokrig.progress import stage
from geokrig.staging import Staging


def map_result(
    source: Path,
    output: Path,
    *,
    theme: str = "label",
    title: str | None = None,
    credit: str | None = None,
    language: str = "en",
    overwrite: bool = False,
) -> None:
    with Staging([source], overwrite) as staging:
        staging.claim(output, *sheet.SUFFIXES)
        with stage("Reading the result"):
            result = read_result(source, [themes.COLUMNS[theme], "n_certs", "obs_mean", "ghg_mean"])
        with stage("Drawing the map"), staging.writing(output) as path:
            plots, scale = result.plots, result.scale
            sheet.write_map(
                path, plots, scale, theme, title=title, credit=credit, language=language
            )
