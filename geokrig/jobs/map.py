"""From a result to a printable map, or an atlas."""

from collections.abc import Sequence
from pathlib import Path

from geokrig.errors import InputError
from geokrig.files.input import Input
from geokrig.output import themes
from geokrig.output.maps import sheet
from geokrig.output.maps.atlas import with_squares, write_atlas
from geokrig.output.maps.background import open_background
from geokrig.output.maps.extent import Extent
from geokrig.output.maps.scene import Scene
from geokrig.output.public import map as public_map
from geokrig.output.public.edition import Edition
from geokrig.output.result.source import ResultSource, open_result
from geokrig.output.view import read_view
from geokrig.progress import stage
from geokrig.staging import Staging


def map_result(
    source: ResultSource,
    output: Path,
    *,
    theme: str | None = None,
    atlas: bool = False,
    extent: Sequence[float] | None = None,
    extent_crs: str | None = None,
    background: Input | None = None,
    public: bool = False,
    labels: str | None = None,
    title: str | None = None,
    credit: str | None = None,
    palette: str | None = None,
    language: str | None = None,
    overwrite: bool = False,
) -> str:
    """Draw the map or the atlas, and return what to tell the user of it, in its language."""
    if atlas and output.suffix.lower() != ".pdf":
        raise InputError(f"An atlas has several pages, so {output} must end in .pdf.")
    if public and background:
        raise InputError("--public takes no --background, which may show buildings. Leave it out.")
    with Staging([source, background and background.data], overwrite) as staging:
        staging.claim(output, *sheet.SUFFIXES)
        shown = {"title": title, "credit": credit, "palette": palette, "language": language}
        if public:
            edition = Edition.of(open_result(source, lean=False), labels=labels, **shown)
            scene = public_map.ZoneMap(edition, public_map.zone_theme(theme, edition))
            part = edition.extent(extent, extent_crs)
            with staging.writing(output) as path:
                (public_map.write_atlas if atlas else public_map.write_map)(path, scene, part)
            return edition.say("summary.wrote", paths=output)
        view = read_view(source, labels=labels, **shown)
        theme = themes.for_labels(theme, view.labels) if theme else view.themes[0]
        view.require(view.theme_column(theme))
        part = None if extent is None else Extent.of(view, extent, extent_crs)
        if atlas and view.zones is None:
            view = with_squares(view, part)
        under = open_background(background, view.local_crs) if background else None
        with staging.writing(output) as path:
            if atlas:
                write_atlas(path, Scene(view, under), theme, part)
            else:
                with stage("Drawing the map"):
                    sheet.write_map(path, Scene(view, under), theme, part)
        if background and under and not under.shown:
            raise InputError(
                f"{background.data} has nothing within the map. Give a background of this "
                "territory, or name its true CRS with --background-crs."
            )
    return view.say("summary.wrote", paths=output)
