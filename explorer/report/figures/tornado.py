"""Effects with their intervals, the largest on top."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from explorer.report.contents import Explained
from explorer.report.figures.panels import name_rows, panels, scale, text_width
from explorer.report.style import INK, SLATE

MOST_BARS = 12
NO_EFFECT = 1e-6
"""An elasticity this small is the error of the equilibrium at which it is taken."""

ROW = 0.17
BAR = 0.7 * 72 * ROW
"""Points. Bars are drawn as thick lines, which is ten times quicker than as rectangles."""
FAINT = "#D5D9E0"


def tornado(column: Explained) -> Figure | None:
    if not column.is_defined:
        return None
    slopes, regression, prcc, drivers = (
        table.set_index("parameter") for table in (column.slopes, column.regression, column.prcc, column.drivers)
    )
    order = pd.DataFrame({"drives": drivers["drives"], "size": prcc["estimate"].abs()})
    order = order.loc[slopes.index[slopes["estimate"].notna()]]
    names = list(order.sort_values(["drives", "size"], ascending=False).index[:MOST_BARS])
    figure, axes = panels(3, columns=3, height=ROW * (len(names) + 0.2), left=0.25 + text_width(names), gap=0.3)
    fit = regression["r_squared"].iloc[0]
    methods = {
        "partial rank correlation": prcc,
        "joint, standardised" + (f" (R² = {fit:.2f})" if np.isfinite(fit) else ""): regression,
        "slope, one at a time": slopes,
    }
    for panel, (title, table) in zip(axes, methods.items(), strict=True):
        _bars(panel, table.loc[names], drivers.loc[names, "drives"], title)
        name_rows(panel, names, shown=panel is axes[0])
    return figure


def elasticity_bars(table: pd.DataFrame | str | None) -> Figure | None:
    if table is None or isinstance(table, str):
        return None
    size = table[["p05", "p95"]].abs().max(axis=1)
    shown = table.loc[size[size > NO_EFFECT].sort_values(ascending=False).index[: 2 * MOST_BARS]]
    if not (names := list(shown["parameter"])):
        return None
    figure, (axes,) = panels(1, columns=1, height=ROW * (len(names) + 0.2), left=0.25 + text_width(names))
    _bars(axes, shown, np.ones(len(shown), bool), "% change in R0 for 1% in the parameter", ("p05", "p95"))
    name_rows(axes, names)
    return figure


def _bars(
    axes: Axes, table: pd.DataFrame, strong: np.ndarray, title: str, ends: tuple[str, str] = ("low", "high")
) -> None:
    places = np.arange(len(table))
    shades = np.where(strong, SLATE, FAINT).tolist()
    axes.hlines(places, 0, table["estimate"].fillna(0), colors=shades, linewidth=BAR)
    axes.hlines(places, table[ends[0]], table[ends[1]], color=INK, linewidth=1)
    axes.axvline(0, color=INK, linewidth=0.6)
    for place in places[table["estimate"].isna()]:
        axes.text(0, place, " undefined", va="center", fontsize=7)
    axes.set_xlabel(title)
    scale(axes.xaxis)
