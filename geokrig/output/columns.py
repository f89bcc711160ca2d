"""Which columns of a layer are geokrig's, and under what names."""

from collections.abc import Iterable

from geokrig.output.language import load_language

SUFFIX = "_geokrig"
PLOT_COLUMNS = tuple(load_language("en").words["plot_fields"])
ZONE_COLUMNS = tuple(load_language("en").words["zone_fields"])
# Since format version 2. A user's column of one of these names keeps it, and ours takes SUFFIX.
_LATER = (
    *("address", "best_label", "basis", "information", "n_dwellings", "n_certified"),
    *("fg_dwellings", "fg_certified", "fg_dwellings_q05", "fg_dwellings_q95"),
)


def plot_names(columns: Iterable[object], version: str | None = None) -> dict[str, str]:
    """The name in a layer of plots of each of our columns that it has."""
    witnesses = ("n_dwellings", "n_certified", "fg_dwellings", "best_label", "basis")
    return _names(columns, PLOT_COLUMNS, witnesses, version)


def zone_names(columns: Iterable[object], version: str | None = None) -> dict[str, str]:
    return _names(
        columns, ZONE_COLUMNS, ("n_dwellings", "fg_dwellings", "fg_dwellings_q05"), version
    )


def _names(
    columns: Iterable[object],
    ours: tuple[str, ...],
    witnesses: tuple[str, ...],
    version: str | None,
) -> dict[str, str]:
    """The later columns come together: where one of the `witnesses` is missing, any is a user's."""
    present = set(map(str, columns))
    folded = {name.lower() for name in present}
    names = {
        name: name + SUFFIX
        if name in _LATER and name in folded and name + SUFFIX in present
        else name
        for name in ours
    }
    later = version != "1" and all(names[name] in present for name in witnesses)
    return {
        name: found
        for name, found in names.items()
        if found in present and (later or name not in _LATER)
    }
