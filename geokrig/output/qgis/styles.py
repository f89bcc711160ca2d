"""How an EPC result looks in QGIS: its styles, field aliases and map tips."""

from pathlib import Path

import pandas as pd

from geokrig.epc.scales import LETTERS
from geokrig.output import themes
from geokrig.output.qgis.qml import Rule, Style, class_rules, escaped, save_styles

_UNIT = "kWh/m²/year"
_TIP = '<div style="font-family:sans-serif;white-space:nowrap">{}</div>'
PLOT_ALIASES = {
    "plot_id": "Plot",
    "status": "Status",
    "epc_mean": f"Estimated consumption, mean ({_UNIT})",
    "epc_median": f"Estimated consumption, median ({_UNIT})",
    "epc_var": "Variance of consumption",
    "epc_sd": f"Uncertainty for one dwelling, standard deviation ({_UNIT})",
    "epc_q05": f"90% interval, low end ({_UNIT})",
    "epc_q95": f"90% interval, high end ({_UNIT})",
    "avg_sd": f"Uncertainty of the plot's average, standard deviation ({_UNIT})",
    "ghg_mean": "Estimated emissions, mean (kg CO₂e/m²/year)",
    "z_mean": "Normal score, mean",
    "z_var": "Normal score, variance",
    **{f"p_{letter.lower()}": f"Probability of {letter}" for letter in LETTERS},
    "p_fg": "Probability of F or G",
    "label": "Estimated label",
    "label_bal": "Estimated label, favouring rare labels",
    "n_certs": "Certificates on the plot",
    "obs_mean": f"Observed consumption, mean ({_UNIT})",
    "obs_label": "Observed label",
    "area_m2": "Living area (m²)",
}
ZONE_ALIASES = {
    "n_plots": "Plots with an estimate",
    "area_m2": PLOT_ALIASES["area_m2"],
    **{name: PLOT_ALIASES[name] for name in ("epc_mean", "epc_q05", "epc_q95")},
    "share_fg": "Share of living area in F or G",
    "share_fg_q05": "Share in F or G, low end of the 90% interval",
    "share_fg_q95": "Share in F or G, high end of the 90% interval",
}


def style_result(path: Path, sample: pd.DataFrame, with_zones: bool) -> None:
    """Style a GeoPackage's layers. A `sample` of the plots sets the class limits."""
    letters = [
        Rule(letter, f"\"label\" = '{letter}'", colour)
        for letter, colour in zip(LETTERS, themes.LABEL_COLOURS, strict=True)
    ]
    letters.append(Rule("No estimate", '"label" IS NULL', themes.NO_ESTIMATE))
    observed = Rule("Has a certificate", '"n_certs" > 0', None)
    plots = [Style("label", PLOT_ALIASES["label"], [*letters, observed])]
    for theme, unit in (("consumption", "kWh/m²"), ("uncertainty", "kWh/m²"), ("p_fg", "")):
        classes = themes.theme_classes(theme, sample)
        rules = [*class_rules(classes, unit), observed]
        plots.append(Style(theme, PLOT_ALIASES[classes.column], rules))
    layers = {"plots": plots}
    if with_zones:
        rules = class_rules(themes.shares("share_fg"))
        layers["zones"] = [Style("share_fg", ZONE_ALIASES["share_fg"], rules)]
    aliases = {"plots": PLOT_ALIASES, "zones": ZONE_ALIASES}
    tips = {"plots": _TIP.format(_plot_tip()), "zones": _TIP.format(_zone_tip())}
    save_styles(path, layers, aliases, tips)


def _rounded(column: str, factor: int = 1) -> str:
    return f'round({factor} * "{column}")'


def _consumption() -> str:
    return (
        f"{_rounded('epc_mean')} || ' {_UNIT}<br>90% interval: ' || {_rounded('epc_q05')}"
        f" || ' to ' || {_rounded('epc_q95')}"
    )


def _plot_tip() -> str:
    heads = "".join(
        f'<th bgcolor="{colour}" width="36">{letter}</th>'
        for letter, colour in zip(LETTERS, themes.LABEL_COLOURS, strict=True)
    )
    cells = " || ".join(
        f"'<td align=\"center\">' || {_rounded(f'p_{letter.lower()}', 100)} || '%</td>'"
        for letter in LETTERS
    )
    table = '<table style="font-size:9pt" cellpadding="2">'
    estimate = (
        f"'Estimated label <b>' || \"label\" || '</b><br>' || {_consumption()}"
        f" || '{table}<tr>{heads}</tr><tr>' || {cells} || '</tr></table>"
        f"Probability of F or G: <b>' || {_rounded('p_fg', 100)} || '%</b>'"
    )
    observed = (
        "concat('Certificates: ', \"n_certs\", ', label ' || \"obs_label\","
        f" ', mean ' || {_rounded('obs_mean')} || ' {_UNIT}')"
    )
    return (
        f"<b>Plot [% {escaped('plot_id')} %]</b><br>"
        f"[% coalesce({estimate}, 'No estimate: ' || {escaped('status')}) %]<br>"
        f"[% if(\"n_certs\" > 0, {observed}, 'No certificate on this plot') %]"
    )


def _zone_tip() -> str:
    share, low, high = (_rounded(f"share_fg{end}", 100) for end in ("", "_q05", "_q95"))
    return (
        f"[% coalesce('<b>' || {share} || '% of living area in F or G</b><br>90% interval: '"
        f" || {low} || ' to ' || {high} || '%<br>' || {_consumption()}, 'No estimate') %]"
    )
