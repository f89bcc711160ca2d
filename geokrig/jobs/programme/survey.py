"""From a result to the buildings whose certificates would most narrow its count."""

from pathlib import Path

from geokrig.counting.zones import read_zones
from geokrig.files.input import Input
from geokrig.output.result.source import ResultSource, open_result
from geokrig.output.survey.files import SUFFIXES, write_survey
from geokrig.output.survey.plan import Survey, plan_survey
from geokrig.progress import stage
from geokrig.staging import PathLike, Staging


def survey_result(
    source: ResultSource,
    output: PathLike | None,
    *,
    visits: int,
    zones: Input | None = None,
    territory: bool = False,
    overwrite: bool = False,
    **options: str | None,
) -> Survey:
    """Plan a survey, and write it if there is an `output`. `options` are `plan_survey`'s."""
    with Staging([source, zones and zones.data], overwrite) as staging:
        if output is not None:
            staging.claim(output, *SUFFIXES)
        result, outlines = open_result(source, lean=False), read_zones(zones) if zones else None
        with stage("Choosing the buildings"):
            survey = plan_survey(result, visits, zones=outlines, territory=territory, **options)
        if output is not None:
            with staging.writing(output) as path:
                write_survey(Path(path), survey)
    return survey
