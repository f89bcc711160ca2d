"""The everyday words by which a table says whether a building is lived in."""

import re
from typing import Any

import numpy as np
import pandas as pd

from geokrig.files.values import TEXT, fold, parse_text

OTHER = ("other", "autre", "autres")
MIN_KNOWN = 0.8  # the share of a column's cells that must be uses, for it to be a column of uses
_SAMPLE, _MAX_USES = 500, 50  # rows, and the different words among them
_OF_A_HOME = "residential|residentiel(le)?|domestic|domestique|detached"
_OUTBUILDING = "garage|shed|outbuilding|annexe?|dependance|parking"
# In English, French, German, Spanish, Italian, Dutch and Slovene. Patterns are for folded cells,
# and the first that is found in a cell gives its meaning.
_MEANINGS = (
    ("", "^(yes|indifferenci.*|undefined|unspecified|nonrenseigne)$"),
    ("other", "^(no[nt]?|nicht|niet|ne|un)(resid|wohn|woon|stanov|domest|habit|inhab|ahome|home)"),
    ("other", "^(sans|hors|without)(logement|habita|dwelling)"),
    ("other", "(ware|green|glass|boat|out|club|pump|school|court|light|store|fire|public)house"),
    # A home's outbuilding, but not a house with its garage.
    ("other", f"^({_OF_A_HOME})+({_OUTBUILDING})s?$|^({_OUTBUILDING})s?({_OF_A_HOME})$"),
    (
        "home",
        "resid|home|hous(e|ing)|dwelling|apartment|^flat|maisonette|bungalow|detached|terrace"
        "|(of|with|and)flat|flats?above|cottage|^villas?$|^pavillons?$|^immeublecollectif"
        "|domestic|family|mixed|habita|logement|maison|appartement|^immeuble$|mixte|wohn|familien"
        "|vivienda|abitazion|woon|woning|stanovanj",
    ),
    (
        "other",
        f"^({'|'.join(OTHER)})$|comm?erc|retail|shop|stores?$|office|industr|factory|agric|farm|barns?$"
        "|garage|parking|sheds?$|storage|school|education|church|relig|hospital|hotel|sport|public"
        "|utility|outbuilding|terti|bureau|annexe|dependance|entrepot|ecole|eglise|gewerb|buro|schule|kirche"
        "|oficina|almacen|uffici|negozi|kantoor|winkel|poslovn",
    ),
)


def classify(cells: pd.Series) -> pd.Series:
    """Return each use as "home", "other" or "" for none given. Unknown words stay as they are.

    >>> classify(pd.Series(["Résidentiel", "non-residential", "Warehouse", None, "U3"])).tolist()
    ['home', 'other', 'other', '', 'U3']
    """
    codes, distinct = pd.factorize(parse_text(cells))
    found = [
        next((meaning for meaning, pattern in _MEANINGS if re.search(pattern, fold(text))), text)
        for text in distinct
    ]
    return pd.Series(pd.array(found, TEXT).take(codes), cells.index)


def unnamed_uses(frame: pd.DataFrame) -> tuple[Any, np.ndarray] | None:
    """Find a column that tells homes from other buildings; return its name, and the others.

    >>> unnamed_uses(pd.DataFrame({"wall": ["brick", "other"], "kind": ["house", "shop"]}))
    ('kind', array([False,  True]))
    """
    sample = frame.iloc[:: 1 + len(frame) // _SAMPLE].select_dtypes(
        ["object", "string", "category"]
    )
    for name, cells in sample.items():
        if parse_text(cells).nunique() > _MAX_USES:
            continue
        words = classify(cells)
        if (words == "home").any() and words[words != ""].isin(
            ["home", "other"]
        ).mean() >= MIN_KNOWN:
            # The bare word may as well mean another kind of home.
            is_bare = parse_text(frame[name]).str.lower().isin(OTHER)
            if (others := ((classify(frame[name]) == "other") & ~is_bare).to_numpy(bool)).any():
                return name, others
    return None
