"""What a stock holds and how it was read: as data, as text, as HTML and as a map."""

from dataclasses import asdict
from html import escape
from typing import Any

import numpy as np

from geokrig.stock.crs import crs_name
from geokrig.stock.stock import Account, Stock

_HOW = {
    "overlap": "by overlap",
    "position": "by position",
    "snapped": "snapped to the nearest plot",
    "street_point": "around their street's point",
    "own_plot": "each as a plot",
    "ok": "with living area",
    "no_building": "with no building",
}


def _certified(stock: Stock) -> np.ndarray:
    plot = stock.certificates["plot"].to_numpy()
    return np.bincount(plot[plot >= 0], minlength=len(stock.plots)) > 0


def _issue_counts(stock: Stock, source: str) -> list[dict[str, Any]]:
    issues = stock.issues[stock.issues["source"] == source]
    groups = issues.groupby(["action", "reason"]).agg(
        rows=("row", "size"), first_row=("row", "first"), detail=("detail", "first")
    )
    return groups.reset_index().sort_values(["action", "rows"], ascending=False).to_dict("records")


def as_data(stock: Stock) -> dict[str, Any]:
    """The summary in plain types, ready for JSON."""
    inputs = {}
    for account in stock.accounts:
        facts = asdict(account) | {"path": account.path and str(account.path)}
        inputs[facts.pop("source")] = facts | {"issues": _issue_counts(stock, account.source)}
    return {
        "plots": len(stock.plots),
        "plots_with_living_area": int((stock.status == "ok").sum()),
        "plots_with_certificates": int(_certified(stock).sum()),
        "living_area_m2": round(float(stock.parts["living_area"].sum()), 1),
        "crs": crs_name(stock.crs),
        "scale": stock.scale,
        "inputs": inputs,
    }


def _headline(stock: Stock) -> list[str]:
    area, scale = stock.parts["living_area"].sum(), stock.scale or "not told by a register"
    return [
        f"{len(stock.plots):,} plots: {(stock.status == 'ok').sum():,} with living area "
        f"({area:,.0f} m²), {_certified(stock).sum():,} with certificates",
        f"Measured in {crs_name(stock.crs)}; label scale {scale}",
    ]


def _facts(stock: Stock, account: Account) -> list[tuple[str, str]]:
    columns = [r if r == name else f"{r} = {name}" for r, name in account.columns.items()]
    matched = [f"{n:,} {_HOW.get(how, f'by {how}')}" for how, n in account.matched.items()]
    rows = f"{account.rows_used:,} used + {account.rows_set_aside:,} set aside"
    facts = [
        ("register", account.register or ""),
        ("CRS", f"{account.crs} ({account.crs_origin})" if account.crs else ""),
        ("columns", ", ".join(columns)),
        ("rows", f"{account.rows_read:,} read = {rows}"),
        ("used", ", ".join(matched)),
    ]
    for count in _issue_counts(stock, account.source):
        example = f"row {count['first_row']}: {count['detail']}"
        action = count["action"].replace("_", " ")
        facts.append((action, f"{count['rows']:,} {count['reason']} ({example})"))
    return [(name, text) for name, text in facts if text]


def _heading(account: Account) -> str:
    return account.source.capitalize() + (f": {account.path.name}" if account.path else "")


def as_text(stock: Stock) -> str:
    lines = _headline(stock)
    for account in stock.accounts:
        lines += ["", _heading(account)]
        lines += [f"  {name:<10} {text}" for name, text in _facts(stock, account)]
    # Cells are quoted here, and must not be able to steer a terminal.
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def as_html(stock: Stock) -> str:
    left = 'style="text-align: left"'
    rows = []
    for account in stock.accounts:
        rows.append(f'<tr><th colspan="2" {left}>{escape(_heading(account))}</th></tr>')
        rows += [
            f"<tr><td {left}>{escape(name)}</td><td {left}>{escape(text)}</td></tr>"
            for name, text in _facts(stock, account)
        ]
    return f"<p>{'<br>'.join(map(escape, _headline(stock)))}</p><table>{''.join(rows)}</table>"


def draw(stock: Stock, ax: Any = None) -> Any:
    import matplotlib.pyplot as plt
    from matplotlib.patches import Patch

    ax = ax or plt.subplots(figsize=(8, 7), layout="constrained")[1]
    shapes = stock.plots.geometry.to_crs(stock.crs)
    drawable = np.isfinite(shapes.bounds.to_numpy()).all(1)
    built, certified = stock.status == "ok", _certified(stock)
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
