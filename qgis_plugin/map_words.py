"""The words of a printed map, in each language."""

from __future__ import annotations

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Theme:
    title: str
    legend: str
    explanation: str


@dataclass(frozen=True)
class Words:
    name: str
    themes: dict[str, Theme]
    facts: str
    outside: str
    caution: str
    credit: str
    thousands: str
    percent: str
    legend_terms: dict[str, str]  # the file's styles are in English

    def count(self, number: int) -> str:
        return f"{number:,}".replace(",", self.thousands)

    def legend_entry(self, english: str) -> str:
        entry = english.removesuffix(" kWh/m²")  # the legend's title gives the unit
        entry = entry.replace("%", self.percent)
        for pattern, replacement in self.legend_terms.items():
            entry = re.sub(pattern, replacement, entry)
        return entry


ENGLISH = Words(
    name="English",
    themes={
        "label": Theme(
            "Estimated energy label",
            "Label",
            "The colour is the middle label: a dwelling on the plot is as likely to do better as "
            "to do worse. The best and worst labels are therefore rarer on the map than in "
            "reality.",
        ),
        "consumption": Theme(
            "Estimated energy consumption",
            "Consumption (kWh/m²/year)",
            "The expected consumption on a certificate, averaged over each plot's living area.",
        ),
        "uncertainty": Theme(
            "Uncertainty of the estimates",
            "Standard deviation (kWh/m²/year)",
            "How far a dwelling's consumption typically lies from its plot's estimate. "
            "The darker the plot, the less is known.",
        ),
        "p_fg": Theme(
            "Probability of label F or G",
            "Probability of F or G",
            "The chance that a dwelling on the plot would be labelled F or G. "
            "The darkest plots are the first to check for retrofit.",
        ),
        "share_fg": Theme(
            "Estimated share of housing labelled F or G",
            "Share in F or G",
            "The share of each zone's living area that is expected to be labelled F or G.",
        ),
    },
    facts="Plots estimated: {estimated}  ·  With a certificate: {observed}",
    outside="Outside the frame: {count}",
    caution="These are statistical estimates, not certificates. "
    "They cannot replace the assessment of a dwelling.",
    credit="Made with geokrig and QGIS",
    thousands=",",
    percent="%",
    legend_terms={},
)

FRENCH = Words(
    name="Français",
    themes={
        "label": Theme(
            "Étiquette énergétique estimée",
            "Étiquette",
            "La couleur est l’étiquette médiane\u00a0: un logement de la parcelle a autant de "
            "chances de faire mieux que moins bien. Les étiquettes extrêmes sont donc plus rares "
            "sur la carte qu’en réalité.",
        ),
        "consumption": Theme(
            "Consommation d’énergie estimée",
            "Consommation (kWh/m²/an)",
            "La consommation attendue sur un DPE, en moyenne sur la surface habitable de chaque "
            "parcelle.",
        ),
        "uncertainty": Theme(
            "Incertitude des estimations",
            "Écart type (kWh/m²/an)",
            "L’écart habituel entre la consommation d’un logement et l’estimation de sa parcelle. "
            "Plus la parcelle est foncée, moins on en sait.",
        ),
        "p_fg": Theme(
            "Probabilité d’une étiquette F ou G",
            "Probabilité de F ou G",
            "La probabilité qu’un logement de la parcelle soit classé F ou G. Les parcelles les "
            "plus foncées sont à examiner en priorité pour la rénovation.",
        ),
        "share_fg": Theme(
            "Part estimée des logements classés F ou G",
            "Part en F ou G",
            "La part de la surface habitable de chaque zone qui serait classée F ou G.",
        ),
    },
    facts="Parcelles estimées : {estimated}  ·  Avec un DPE : {observed}",
    outside="Hors du cadre\u00a0: {count}",
    caution="Ces valeurs sont des estimations statistiques, et non des DPE. "
    "Elles ne remplacent pas le diagnostic d’un logement.",
    credit="Réalisé avec geokrig et QGIS",
    thousands="\N{NO-BREAK SPACE}",
    percent="\N{NO-BREAK SPACE}%",
    legend_terms={
        "No estimate": "Pas d’estimation",
        "Has a certificate": "Au moins un DPE",
        r"(?<=\d)\.(?=\d)": ",",
    },
)

LANGUAGES = {"en": ENGLISH, "fr": FRENCH}
