"""Effects with their intervals, the largest on top."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from explorer.report.contents import Explained
from explorer.report.figures.panels import panels, scale, short, text_width
from explorer.report.style import INK

MOST_BARS = 12
ROW = 0.17
# Blue-greys that no label has: a colour of the palette would read as a label.
STRONG, FAINT = "#5B6B82", "#D5D9E0"


def tornado(column: Explained) -> Figure | None:
    if not column.is_defined:
        return None
    slopes, regression, prcc, drivers = (
        table.set_index("parameter")
        for table in (column.slopes, column.regression, column.prcc, column.drivers)
    )
    order = pd.DataFrame({"drives": drivers["drives"], "size": prcc["estimate"].abs()})
    order = order.loc[slopes.index[slopes["estimate"].notna()]]
    names = list(order.sort_values(["drives", "size"], ascending=False).index[:MOST_BARS])
    figure, axes = panels(
        3, columns=3, height=ROW * max(3, len(names)), left=0.25 + text_width(names), gap=0.3
    )
    fit = regression["r_squared"].iloc[0]
    methods = {
        "partial rank correlation": prcc,
        "joint, standardised" + (f" (R² = {fit:.2f})" if np.isfinite(fit) else ""): regression,
        "slope, one at a time": slopes,
    }
    for panel, (title, table) in zip(axes, methods.items(), strict=True):
        _bars(panel, table.loc[names], drivers.loc[names, "drives"], title)
    axes[0].set_yticks(range(len(names)), map(short, names))
    return figure


def elasticity_bars(table: pd.DataFrame | str | None) -> Figure | None:
    if not isinstance(table, pd.DataFrame):
        return None
    size = table[["p05", "p95"]].abs().max(axis=1)
    table = table.loc[size[size > 1e-9].sort_values(ascending=False).index[: 2 * MOST_BARS]]
    if table.empty:
        return None
    names = list(table["parameter"])
    figure, (axes,) = panels(1, columns=1, height=ROW * max(3, len(names)), left=0.25 + text_width(names))
    _bars(axes, table, np.ones(len(table), bool), "% change in R0 for 1% in the parameter", ("p05", "p95"))
    axes.set_yticks(range(len(names)), map(short, names))
    return figure


def _bars(
    axes: Axes, table: pd.DataFrame, strong: np.ndarray, title: str, ends: tuple[str, str] = ("low", "high")
) -> None:
    places = np.arange(len(table))
    axes.barh(places, table["estimate"].fillna(0), 0.72, color=np.where(strong, STRONG, FAINT).tolist())
    axes.hlines(places, table[ends[0]], table[ends[1]], color=INK, linewidth=1)
    axes.axvline(0, color=INK, linewidth=0.6)
    for place in places[table["estimate"].isna()]:
        axes.text(0, place, " undefined", va="center", fontsize=7)
    axes.use_sticky_edges = False
    axes.set(xlabel=title, ylim=(len(table) - 0.4, -0.6), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.tick_params(left=False)
    scale(axes.xaxis)
