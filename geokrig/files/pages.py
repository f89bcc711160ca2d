"""A web service's answer that was saved before its last page."""

from geokrig.errors import InputError


def check_whole(count: int, total: int | None, continues: bool, title: str) -> None:
    """`total` is the number of rows that the answer announces, and outweighs `continues`."""
    if continues if total is None else count < total:
        held = (
            f"{count:,} rows, and more follow" if total is None else f"{count:,} of {total:,} rows"
        )
        raise InputError(
            f"{title} is one page of a longer answer, which the service cut short: it holds "
            f"{held}. Download all the pages, or a smaller area. Pages of JSON may follow one "
            "another in one file. To use this part alone, open it in a GIS and export it."
        )
