"""A result that is given to a job: as a file by the command line, or in memory by `Result`."""

from geokrig.output.result.reading import read_result
from geokrig.output.result.stored import StoredResult
from geokrig.progress import stage
from geokrig.staging import PathLike

ResultSource = PathLike | StoredResult


def open_result(source: ResultSource, *, lean: bool = True, details: bool = False) -> StoredResult:
    """Return a result that is in memory, or read a file as `read_result` does."""
    if isinstance(source, StoredResult):
        return source
    with stage("Reading the result"):
        return read_result(source, lean=lean, details=details)
