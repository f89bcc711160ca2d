"""From a result to the explorer."""

from collections.abc import Sequence
from pathlib import Path

from geokrig.errors import InputError
from geokrig.output.explorer.page import SUFFIXES, write_explorer
from geokrig.output.maps.extent import Extent
from geokrig.output.public import page as public_page
from geokrig.output.public.edition import Edition
from geokrig.output.result.source import ResultSource, open_result
from geokrig.output.view import read_view
from geokrig.progress import stage
from geokrig.staging import Staging


def explore_result(
    source: ResultSource,
    output: Path,
    *,
    extent: Sequence[float] | None = None,
    extent_crs: str | None = None,
    public: bool = False,
    labels: str | None = None,
    columns: Sequence[str] | None = None,
    title: str | None = None,
    credit: str | None = None,
    palette: str | None = None,
    language: str | None = None,
    overwrite: bool = False,
) -> str:
    """Write the page, and return what to tell the user of it, in its language."""
    if public and columns:
        raise InputError("--public puts no column of the plots in the page. Leave out --column.")
    shown = {"title": title, "credit": credit, "palette": palette, "language": language}
    with Staging([source], overwrite) as staging:
        staging.claim(output, *SUFFIXES)
        if public:
            edition = Edition.of(open_result(source, lean=False), labels=labels, **shown)
            with stage("Writing the explorer"), staging.writing(output) as path:
                public_page.write_explorer(path, edition, edition.extent(extent, extent_crs))
            return edition.say("explorer.wrote", path=output)
        result = open_result(source, lean=columns is not None and not columns, details=True)
        view = read_view(result, labels=labels, **shown)
        if extent is not None:
            view = view.keeping(Extent.of(view, extent, extent_crs).plots)
        with stage("Writing the explorer"), staging.writing(output) as path:
            held = write_explorer(path, result, view, columns)
    unasked = [view.say("explorer.held", names=", ".join(held))] * bool(held and columns is None)
    return "\n".join([*unasked, view.say("explorer.wrote", path=output)])
