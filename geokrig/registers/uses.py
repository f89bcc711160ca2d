"""The everyday words by which a table says whether a building is lived in."""

import re

import pandas as pd

from geokrig.files.values import TEXT, fold, parse_text

OTHER = ("other", "autre", "autres")
# In English, French, German, Spanish, Italian, Dutch and Slovene. Patterns are for folded cells,
# and the first that is found in a cell gives its meaning.
_MEANINGS = (
    ("", "^(yes|indifferenci.*|undefined|unspecified|nonrenseigne)$"),
    ("other", "^(no[nt]?|nicht|niet|ne|un)(resid|wohn|woon|stanov|domest|habit|inhab|ahome|home)"),
    ("other", "(ware|green|glass|boat|out|club|pump|school|court|light)house"),
    (
        "home",
        "resid|home|hous(e|ing)|dwelling|apartment|^flat|maisonette|bungalow|detached|terrace"
        "|domestic|family|mixed|habita|logement|maison|appartement|^immeuble$|mixte|wohn|familien"
        "|vivienda|abitazion|woon|woning|stanovanj",
    ),
    (
        "other",
        f"^({'|'.join(OTHER)})$|comm?erc|retail|shop|stores?$|office|industr|factory|agric|farm|barns?$"
        "|garage|parking|sheds?$|storage|school|education|church|relig|hospital|hotel|sport|public"
        "|utility|terti|bureau|annexe|dependance|entrepot|ecole|eglise|gewerb|buro|schule|kirche"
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
