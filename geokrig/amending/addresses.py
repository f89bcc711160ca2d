"""Addresses as people type them, found among those of a result. No near miss is accepted."""

import re
import unicodedata

import pandas as pd

from geokrig.output.places import split_town

# fmt: off
_SHORT = {
    "avenue": "av", "ave": "av", "boulevard": "bd", "bld": "bd", "blvd": "bd", "rue": "r",
    "place": "pl", "route": "rte", "chemin": "ch", "chem": "ch", "impasse": "imp", "allee": "all",
    "square": "sq", "faubourg": "fg", "fbg": "fg", "residence": "res", "saint": "st",
    "sainte": "ste", "docteur": "dr", "general": "gal", "marechal": "mal", "bis": "b", "ter": "t",
    "street": "st", "road": "rd", "lane": "ln", "drive": "dr",
}
# fmt: on
_ARTICLES = re.compile(
    r"\b(?:n[o°º]?\s*(?=\d)|(?:de|du|des|la|le|les|the)\b|[dl]['’ ](?=[a-z]{2}))"
)
_WORD = re.compile(r"[1-9]\d*|[^\W\d_]+")  # a number has no leading zeros, and 12b is 12 b
_COUNTRIES = {"france"}


def _words(address: str) -> tuple[str, ...]:
    letters = unicodedata.normalize("NFKD", address.casefold().replace("œ", "oe"))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return tuple(_SHORT.get(word, word) for word in _WORD.findall(_ARTICLES.sub(" ", plain)))


def find_addresses(given: pd.Series, known: pd.Series) -> list[tuple[int, int]]:
    """Return the pairs of index values at which `given` and `known` hold the same address.

    Case, accents, articles and usual abbreviations do not count. Either may lack the postcode or
    the town, but they may not differ in one.

    >>> known = pd.Series(["12 Boulevard de la Gare 24000 Ville", "12 bis Boulevard de la Gare"])
    >>> find_addresses(pd.Series(["n°12, bd Gare, Ville", "12B bd de la gare", "2 bd Gare"]), known)
    [(0, 0), (1, 1)]
    """
    given, known = given[given != ""], known[known != ""]
    if given.empty:
        return []
    by_street: dict[tuple[str, ...], list[tuple[int, set[str]]]] = {}
    for at, street, town in split_town(known).itertuples():
        by_street.setdefault(_words(street), []).append((at, set(_words(town))))
    pairs = []
    for row, street, town in split_town(given).itertuples():
        words, length = _words(f"{street} {town}"), len(_words(street))
        for cut in range(len(words), 0, -1):  # what follows the cut must be the town
            rest = set(words[cut:]) - _COUNTRIES
            same = [
                (row, at)
                for at, its_town in by_street.get(words[:cut], ())
                if rest <= its_town or (not its_town and cut == length)
            ]
            if same:
                pairs += same
                break
    return pairs
