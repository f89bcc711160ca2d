"""What a stock holds and how it was read: as data, as text, as HTML and as a map."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from html import escape
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from geokrig.files.crs import crs_name
from geokrig.text import printable

_HOW = {
    "overlap": "by overlap",
    "position": "by position",
    "snapped": "snapped to the nearest plot",
    "street_point": "around their street's point",
    "own_plot": "each as a plot",
    "ok": "with living area",
    "no_building": "with no building",
}


@dataclass(frozen=True)
class Account:
    """How one input was read, and what became of its rows."""

    source: str  # "buildings", "certificates" or "plots"
    path: Path | None  # None for a frame
    register: str | None
    crs: str | None
    crs_origin: str
    columns: Mapping[str, str]  # by role
    rows_read: int
    rows_used: int
    rows_set_aside: int
    matched: Mapping[str, int]  # the rows used, by how they found their plot; plots by status
    # Of several files: each one, and the number that was added to those of its rows.
    files: tuple[tuple[str, int], ...] = ()


@dataclass(frozen=True)
class Summary:
    built: np.ndarray  # for each plot, whether it has living area
    certified: np.ndarray
    living_area: float
    crs: pyproj.CRS
    scale: str | None
    accounts: tuple[Account, ...]
    issues: pd.DataFrame


def _issue_counts(summary: Summary, source: str) -> list[dict[str, Any]]:
    issues = summary.issues[summary.issues["source"] == source]
    groups = issues.groupby(["action", "reason"]).agg(
        rows=("row", "size"), first_row=("row", "first"), detail=("detail", "first")
    )
    return groups.reset_index().sort_values(["action", "rows"], ascending=False).to_dict("records")


def as_data(summary: Summary) -> dict[str, Any]:
    """The summary in plain types, ready for JSON."""
    inputs = {}
    for account in summary.accounts:
        facts = asdict(account) | {"path": account.path and str(account.path)}
        inputs[facts.pop("source")] = facts | {"issues": _issue_counts(summary, account.source)}
    return {
        "plots": len(summary.built),
        "plots_with_living_area": int(summary.built.sum()),
        "plots_with_certificates": int(summary.certified.sum()),
        "living_area_m2": round(summary.living_area, 1),
        "crs": crs_name(summary.crs),
        "scale": summary.scale,
        "inputs": inputs,
    }


def _headline(summary: Summary) -> list[str]:
    area, scale = summary.living_area, summary.scale or "not told by a register"
    return [
        f"{len(summary.built):,} plots: {summary.built.sum():,} with living area "
        f"({area:,.0f} m²), {summary.certified.sum():,} with certificates",
        f"Measured in {crs_name(summary.crs)}; label scale {scale}",
    ]


def _facts(summary: Summary, account: Account) -> list[tuple[str, str]]:
    columns = [r if r == name else f"{r} = {name}" for r, name in account.columns.items()]
    matched = [f"{n:,} {_HOW.get(how, f'by {how}')}" for how, n in account.matched.items()]
    rows = f"{account.rows_used:,} used + {account.rows_set_aside:,} set aside"
    facts = [
        *(("file", f"{title}, whose row 1 is {offset + 1}") for title, offset in account.files),
        ("register", account.register or ""),
        ("CRS", f"{account.crs} ({account.crs_origin})" if account.crs else ""),
        ("columns", ", ".join(columns)),
        ("rows", f"{account.rows_read:,} read = {rows}"),
        ("used", ", ".join(matched)),
    ]
    for count in _issue_counts(summary, account.source):
        example = f"row {count['first_row']}: {count['detail']}"
        action = count["action"].replace("_", " ")
        facts.append((action, f"{count['rows']:,} {count['reason']} ({example})"))
    return [(name, text) for name, text in facts if text]


def _heading(account: Account) -> str:
    return account.source.capitalize() + (f": {account.path.name}" if account.path else "")


def as_text(summary: Summary) -> str:
    lines = _headline(summary)
    for account in summary.accounts:
        lines += ["", _heading(account)]
        lines += [f"  {name:<10} {text}" for name, text in _facts(summary, account)]
    # Cells are quoted here, and must not be able to steer a terminal.
    return "\n".join(printable(line) for line in lines)


def as_html(summary: Summary) -> str:
    left = 'style="text-align: left"'
    rows = []
    for account in summary.accounts:
        rows.append(f'<tr><th colspan="2" {left}>{escape(_heading(account))}</th></tr>')
        rows += [
            f"<tr><td {left}>{escape(name)}</td><td {left}>{escape(text)}</td></tr>"
            for name, text in _facts(summary, account)
        ]
    return f"<p>{'<br>'.join(map(escape, _headline(summary)))}</p><table>{''.join(rows)}</table>"


def draw(summary: Summary, plots: gpd.GeoSeries, ax: Any = None) -> Any:
    import matplotlib.pyplot as plt
    from matplotlib.patches import Patch

    ax = ax or plt.subplots(figsize=(8, 7), layout="constrained")[1]
    shapes = plots.to_crs(summary.crs)
    drawable = np.isfinite(shapes.bounds.to_numpy()).all(1)
    built, certified = summary.built, summary.certified
    groups = (
        (~built, "#e3e3e3", "No living area"),
        (built & ~certified, "#9ecae1", "No certificate"),
        (certified, "#08306b", "With certificates"),
    )
    handles = []
    for chosen, colour, name in groups:
        if (chosen & drawable).any():
            shapes[chosen & drawable].plot(ax=ax, color=colour, linewidth=0, markersize=6)
            handles.append(Patch(color=colour, label=f"{name} ({chosen.sum():,})"))
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
    ax.set_title("Plots and their certificates")
    ax.set_axis_off()
    return ax
