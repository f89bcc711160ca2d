"""The one table of the columns of the layers `plots`, `buildings` and `zones`, in their order."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
import pandas as pd

from geokrig.labels.letters import EACH_LABEL, FG, LabelSet, to_letters

# The sets of labels that have columns of their own.
COUNTED_SETS = (FG,)
TEXT, INTEGER, REAL = "string", "int64", "float64"


class Aggregate(Enum):
    """How the values of plots give that of a zone or a territory."""

    NONE = auto()
    SUM = auto()
    AREA_MEAN = auto()  # the mean, weighted by living area


@dataclass(frozen=True)
class Column:
    name: str
    english: str
    french: str
    dtype: str = REAL
    aggregate: Aggregate = Aggregate.NONE
    since: int = 1  # the format version that brought it
    is_optional: bool = False  # only an amended result has it

    def alias(self, language: str) -> str:
        return {"en": self.english, "fr": self.french}[language]

    @property
    def is_suffixed_on_clash(self) -> bool:
        """Whether a user's column of this name keeps it: programs relied on that before it came."""
        return self.since > 1


def probability_name(labels: LabelSet) -> str:
    return f"p_{labels.name}"


def dwellings_name(labels: LabelSet) -> str:
    return f"{labels.name}_dwellings"


def certified_name(labels: LabelSet) -> str:
    return f"{labels.name}_certified"


def share_name(labels: LabelSet) -> str:
    """Return the name of the set's share of the dwellings."""
    return f"{labels.name}_share"


def area_share_name(labels: LabelSet) -> str:
    return f"share_{labels.name}"


def interval_names(name: str) -> tuple[str, str]:
    """Return the names of the 5% and 95% quantiles of a figure."""
    return f"{name}_q05", f"{name}_q95"


def _words(labels: LabelSet) -> tuple[str, str]:
    return labels.in_words("or"), labels.in_words("ou")


def _probability(labels: LabelSet) -> Column:
    english, french = _words(labels)
    aliases = (
        f"New certificate: probability of {english}",
        f"Nouveau DPE\u00a0: probabilité de {french}",
    )
    return Column(probability_name(labels), *aliases, aggregate=Aggregate.AREA_MEAN)


def _count(name: str, english: str, french: str) -> Column:
    return Column(name, english, french, aggregate=Aggregate.SUM, since=2)


def _certified(labels: LabelSet) -> Column:
    english, french = _words(labels)
    aliases = f"Dwellings certified {english}", f"Logements diagnostiqués en {french}"
    return _count(certified_name(labels), *aliases)


def _dwellings(labels: LabelSet) -> Column:
    english, french = _words(labels)
    aliases = f"Dwellings expected in {english}", f"Logements estimés en {french}"
    return _count(dwellings_name(labels), *aliases)


def _label_counts() -> Iterator[Column]:
    return (
        replace(_dwellings(label), since=3) for label in EACH_LABEL if label not in COUNTED_SETS
    )


def _total(name: str, english: str, french: str) -> Column:
    return Column(name, english, french, aggregate=Aggregate.SUM, since=3)


def _with_interval(column: Column, english: str, french: str) -> Iterator[Column]:
    yield column
    ends = ("low", "basse"), ("high", "haute")
    for name, (end, borne) in zip(interval_names(column.name), ends, strict=True):
        yield Column(
            name,
            f"{english}, {end} end of the 90% interval",
            f"{french}, borne {borne} de l’intervalle à 90\u00a0%",
            since=column.since,
        )


def _zone_share(labels: LabelSet) -> Iterator[Column]:
    english, french = _words(labels)
    aliases = f"Share of living area in {english}", f"Part de la surface habitable en {french}"
    share = Column(area_share_name(labels), *aliases)
    return _with_interval(
        share, f"Share of living area in {english}", f"Part de la surface en {french}"
    )


def _zone_dwellings(labels: LabelSet) -> Iterator[Column]:
    english, french = _words(labels)
    return _with_interval(_dwellings(labels), f"In {english}", f"En {french}")


def _by_name(*columns: Column) -> dict[str, Column]:
    return {column.name: column for column in columns}


# fmt: off
PLOTS = _by_name(
    Column("plot_id", "Plot", "Parcelle", TEXT),
    Column("status", "Status", "Statut", TEXT),
    Column("epc_mean", "New certificate: mean primary energy (kWh/m²/year)",
           "Nouveau DPE\u00a0: consommation moyenne (kWhEP/m²/an)", aggregate=Aggregate.AREA_MEAN),
    Column("epc_median", "New certificate: median primary energy (kWh/m²/year)",
           "Nouveau DPE\u00a0: consommation médiane (kWhEP/m²/an)"),
    Column("epc_var", "Variance of consumption", "Variance de la consommation"),
    Column("epc_sd", "Uncertainty for one dwelling, standard deviation (kWh/m²/year)",
           "Incertitude pour un logement, écart type (kWh/m²/an)"),
    Column("epc_q05", "90% interval, low end (kWh/m²/year)",
           "Intervalle à 90\u00a0%, borne basse (kWh/m²/an)"),
    Column("epc_q95", "90% interval, high end (kWh/m²/year)",
           "Intervalle à 90\u00a0%, borne haute (kWh/m²/an)"),
    Column("avg_sd", "Uncertainty of the plot's average, standard deviation (kWh/m²/year)",
           "Incertitude de la moyenne de la parcelle, écart type (kWh/m²/an)"),
    Column("z_mean", "Normal score, mean", "Score normal, moyenne"),
    Column("z_var", "Normal score, variance", "Score normal, variance"),
    *map(_probability, (*EACH_LABEL, *COUNTED_SETS)),
    Column("label", "New certificate: median label", "Nouveau DPE\u00a0: étiquette médiane", TEXT),
    Column("label_bal", "New certificate: label, favouring rare ones",
           "Nouveau DPE\u00a0: étiquette, classes rares favorisées", TEXT),
    Column("ghg_mean", "New certificate: mean emissions (kg CO₂e/m²/year)",
           "Nouveau DPE\u00a0: émissions moyennes (kg CO₂e/m²/an)",
           aggregate=Aggregate.AREA_MEAN),
    Column("n_certs", "Certificates on the plot", "DPE sur la parcelle", INTEGER),
    Column("obs_mean", "Observed primary energy, mean (kWh/m²/year)",
           "Consommation moyenne des DPE existants (kWhEP/m²/an)"),
    Column("obs_label", "Observed label", "Étiquette des DPE existants", TEXT),
    Column("area_m2", "Living area (m²)", "Surface habitable (m²)", aggregate=Aggregate.SUM),
    _count("n_dwellings", "Dwellings", "Logements"),
    _count("n_certified", "Dwellings with a certificate", "Logements diagnostiqués"),
    *map(_certified, COUNTED_SETS),
    *map(_dwellings, COUNTED_SETS),
    Column("best_label", "Middle label of the dwellings", "Étiquette médiane des logements",
           TEXT, since=2),
    Column("basis", "Certified or estimated", "Source", TEXT, since=2),
    Column("information", "Share of the doubt that the certificates remove",
           "Réduction de l’incertitude due aux DPE", since=2),
    Column("address", "Address", "Adresse", TEXT, since=2),
    *_label_counts(),
    _total("primary_mwh", "Conventional primary energy (MWh/year)",
           "Énergie primaire conventionnelle (MWh/an)"),
    _total("final_mwh", "Conventional final energy (MWh/year)",
           "Énergie finale conventionnelle (MWh/an)"),
    _total("co2_t", "Conventional emissions (t CO₂e/year)",
           "Émissions conventionnelles (t CO₂e/an)"),
    _total("n_outside", "Dwellings unlike any that is certified",
           "Logements sans équivalent diagnostiqué"),
    *(replace(column, is_optional=True) for column in (
        _total("n_amended", "Dwellings with an amended label", "Logements à l’étiquette modifiée"),
        _total("n_excluded", "Dwellings left out", "Logements exclus"),
    )),
)
AMENDMENT_COUNTS = ("n_amended", "n_excluded")
AMENDED = "amended"  # the `basis` of a building that was changed, and of its plot
DWELLINGS = tuple(map(dwellings_name, EACH_LABEL))
CERTIFIED = tuple(map(certified_name, EACH_LABEL))
IF_HIGHER = "_if_higher"  # in `run`, after the name of a count if the uncertified used 10% more
ENERGY = ("primary_mwh", "final_mwh", "co2_t")
# The layer is new in format 3, so none of its columns ever takes the name of a user's.
BUILDINGS = _by_name(*(replace(column, since=3) for column in (
    Column("building_row", "Row in the input", "Ligne du fichier d’origine", INTEGER),
    PLOTS["plot_id"],
    Column("type", "House or flats", "Type de logement", TEXT),
    Column("year", "Construction year", "Année de construction"),
    Column("period", "Construction period", "Période de construction", TEXT),
    *(column for column in PLOTS.values() if column.aggregate is Aggregate.SUM),
    PLOTS["best_label"],
    PLOTS["basis"],
)))
# fmt: on
ZONES = _by_name(
    Column("n_plots", "Plots with an estimate", "Parcelles estimées", INTEGER),
    *(PLOTS[name] for name in ("area_m2", "epc_mean", "epc_q05", "epc_q95")),
    *_zone_share(FG),
    *(PLOTS[name] for name in ("n_dwellings", "n_certified")),
    *_zone_dwellings(FG),
    *(PLOTS[name] for name in (*DWELLINGS, *ENERGY, *AMENDMENT_COUNTS)),
)
PROBABILITIES = tuple(map(probability_name, EACH_LABEL))


def count_columns(sets: Iterable[LabelSet]) -> dict[str, Column]:
    """Return the figures of a count of each label and of some sets, with their intervals."""
    figures = [PLOTS["n_dwellings"]]
    for labels in (*EACH_LABEL, *sets):
        english, french = _words(labels)
        aliases = f"Share of dwellings in {english}", f"Part des logements en {french}"
        figures += [_dwellings(labels), Column(share_name(labels), *aliases)]
    figures += [PLOTS[name] for name in ENERGY]
    columns = [each for one in figures for each in _with_interval(one, one.english, one.french)]
    return _by_name(*columns[:3], PLOTS["n_certified"], *columns[3:])


def area_columns(sets: Iterable[LabelSet]) -> dict[str, Column]:
    """Return the living area, and its share in each label and in some sets."""
    shares = (next(_zone_share(labels)) for labels in (*EACH_LABEL, *sets))
    return _by_name(PLOTS["area_m2"], *shares)


def set_columns(labels: LabelSet) -> dict[str, Column]:
    """Return the columns in which lists and pages give the figures of any set of labels."""
    others = _probability(labels), _certified(labels), *_zone_dwellings(labels)
    return count_columns([labels]) | _by_name(*others, *_zone_share(labels))


def names_with(aggregate: Aggregate, among: Iterable[str] = PLOTS) -> list[str]:
    """Return those of the names that are of columns of the plots which aggregate in this way."""
    return [name for name in among if name in PLOTS and PLOTS[name].aggregate is aggregate]


def dwelling_columns(
    certified: np.ndarray, uncertified: np.ndarray, chances: np.ndarray | float = 1.0
) -> dict[str, object]:
    """Return the columns that count dwellings, from two tables with a column for each label.

    `chances` give `best_label` to a row that has no dwelling.
    """
    known, left = certified.sum(axis=1).round(9), uncertified.sum(axis=1).round(9)
    expected = certified + uncertified
    cumulative = (expected + 1e-12 * (known == 0)[:, None] * chances).cumsum(axis=1)
    basis = np.select([known == 0, left > 0], ["estimated", "partly_certified"], "certified")
    return {
        "n_dwellings": known + left,
        "n_certified": known,
        **{certified_name(labels): labels.total(certified) for labels in COUNTED_SETS},
        **{dwellings_name(each): each.total(expected) for each in (*COUNTED_SETS, *EACH_LABEL)},
        # The median label, or of two middle ones the worse.
        "best_label": to_letters((cumulative <= cumulative[:, -1:] * (0.5 + 1e-9)).sum(axis=1)),
        "basis": pd.array(basis, "string"),
    }


def conform(frame: pd.DataFrame, layer: dict[str, Column]) -> pd.DataFrame:
    """Return the frame with the order and types of a layer, whose usual columns it must have."""
    layer = {name: each for name, each in layer.items() if name in frame or not each.is_optional}
    if differing := set(frame) ^ set(layer):
        raise KeyError(f"Computed and listed columns differ by {sorted(differing)}.")
    return frame[list(layer)].astype({name: column.dtype for name, column in layer.items()})
