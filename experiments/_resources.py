"""What the three chapters on a hidden or an explicit second resource have in common."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import explorer
from _page import Page


def compare(page: Page, hidden: str, explicit: str, rows: pd.DataFrame, states: Sequence[str]) -> None:
    """Run the hidden model on the counterpart of each of the explicit model's `rows`."""
    page.section(
        "Hidden against explicit",
        "Each draw of the explicit model is given to the hidden one with `u = e*b*H` and "
        "`L = e*b*s*H/(b^2*e*H + m*s)`. This mapping is ours: it holds the second prey at rest. "
        "The thesis's own, `u = e*b*Y` and `L = u/m`, needs the explicit model's Y first.",
    )
    e, b, s, m, capacity = (rows[name] for name in ("e", "b", "s", "m", "H"))
    mapped = rows.assign(u=e * b * capacity, L=e * b * s * capacity / (b**2 * e * capacity + m * s))
    study = explorer.load_study(hidden)
    twin = page.run("mapped", hidden, draws=mapped[list(study.input_names)]).to_pandas()
    columns = [f"mean_{state}" for state in states]
    equal = pd.Series(np.isclose(twin[columns], rows[columns], rtol=1e-5, atol=0).all(axis=1))
    table = []
    for label, part in twin.groupby(rows["label"]):
        labels = ", ".join(f"{name} {share:.1%}" for name, share in part["label"].value_counts(normalize=True).items())
        table.append([label, len(part), labels, f"{equal[part.index].mean():.1%}"])
    page.table([f"`{explicit}`", "Draws", f"`{hidden}`", f"Same {', '.join(states)}"], table)
