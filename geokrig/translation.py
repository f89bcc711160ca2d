"""The command line's messages in French.

The code words them in English. `messages.fr.toml` pairs each sentence that is translated with its
French. In a key, a blank such as `{n}` or `{n_all}` stands for a number, and any other for a name.
"""

import functools
import re
import tomllib
from importlib.resources import files

_NUMBER = r"\d(?:[\d,.]*\d)?%?"
_NAME = r"(?:(?!\. ).)+?"  # which stays within one sentence
_FRENCH_MARKS = str.maketrans({",": "\u00a0", ".": ",", "%": "\u00a0%"})


@functools.cache
def sentences() -> dict[str, str]:
    """Return the French of each English sentence."""
    return tomllib.loads(files(__package__).joinpath("messages.fr.toml").read_text("utf-8"))


@functools.cache
def _pattern(english: str) -> re.Pattern[str]:
    def blank(found: re.Match[str]) -> str:
        return f"(?P<{found[1]}>{_NUMBER if _is_number(found[1]) else _NAME})"

    end = r"(?: +|$)" if english.endswith(".") else "$"
    return re.compile(re.sub(r"\\\{(\w+)\\\}", blank, re.escape(english)) + end)


def _is_number(blank: str) -> bool:
    return blank.partition("_")[0] == "n"


def translated(message: str, language: str | None) -> str:
    """Return a message in a language. A line stays English unless all its sentences are known.

    >>> translated("Only 12 plots have a certificate.\\nNo such sentence.", "fr").splitlines()
    ['Seules 12 parcelles ont un DPE.', 'No such sentence.']
    """
    if language != "fr":
        return message
    return "\n".join(_in_french(line) or line for line in message.split("\n"))


def _in_french(line: str) -> str | None:
    at, pieces = 0, []
    while at < len(line):
        matches = ((_pattern(key).match(line, at), text) for key, text in sentences().items())
        found, french = next((pair for pair in matches if pair[0]), (None, ""))
        if found is None:
            return None
        values = {
            name: value.translate(_FRENCH_MARKS) if _is_number(name) else _term(value)
            for name, value in found.groupdict().items()
        }
        pieces.append(french.format(**values))
        at = found.end()
    return " ".join(pieces)


def _term(name: str) -> str:
    """Return the French of a word such as "plots", and any other name as it is."""
    return sentences().get(name, name)
