"""What a table of changes did to a result, in words."""

import numpy as np
import pandas as pd

from geokrig.amending.applying import Amendment
from geokrig.columns.table import CERTIFIED, DWELLINGS
from geokrig.counting.amendments import is_changed
from geokrig.counting.parts import Parts
from geokrig.labels.letters import LETTERS, NO_LABEL, LabelSet
from geokrig.output.language import Language


def summary(amendment: Amendment, before: Parts, labels: LabelSet, say: Language) -> list[str]:
    """Return the lines that tell what was changed, and what was assumed on the way."""
    applied, changes, after = amendment.applied, amendment.changes, amendment.result.parts
    assert after is not None
    estimated = before.as_estimated().table.iloc[applied["part"]]
    dwellings = estimated[list(DWELLINGS)].to_numpy().sum(axis=1)
    label, was = applied["label"].to_numpy(), before.table.iloc[applied["part"]]
    has_label = label != NO_LABEL
    is_stated = changes.values["kwh_m2"].isna().to_numpy()[applied["row"]] & has_label
    stated = applied[is_stated].groupby("label")["kwh_m2"].first()
    split = after.table["building_row"][~is_changed(after.table)]
    is_worse = was[list(DWELLINGS)].to_numpy().cumsum(axis=1)[np.arange(len(was)), label - 1]
    is_worse = (is_worse > 0.5 * dwellings) & (label > 0)

    def by_label(values: pd.Series) -> str:
        pairs = ((LETTERS[rank], say.count(value)) for rank, value in values.items())
        return ", ".join(say("amend.pair", label=letter, value=value) for letter, value in pairs)

    def counted(count: float) -> str:
        return say.count(count) if count else ""

    facts = {
        "rows": counted(amendment.ledger.kept.sum()),
        "unmatched": counted((~amendment.ledger.kept).sum()),
        "blank": counted(changes.blank_rows),
        "buildings": counted(estimated["building_row"].nunique()),
        "split": counted(estimated["building_row"].drop_duplicates().isin(split).sum()),
        "labelled": by_label(pd.Series(dwellings[has_label]).groupby(label[has_label]).sum()),
        "excluded": counted(dwellings[~has_label].sum()),
        "certified": counted(was[list(CERTIFIED)].to_numpy().sum()),
        "worse": counted(dwellings[is_worse].sum()),
        "stated": by_label(stated) if was["primary_mwh"].notna().any() else "",
    }
    old, new = (say.count(parts.dwellings(labels).sum()) for parts in (before, after))
    return [
        *(say(f"amend.{key}", value=value) for key, value in facts.items() if value),
        say("amend.outcome", before=old, after=new),
    ]
