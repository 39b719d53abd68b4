"""How often each label comes, over all draws."""

import pandas as pd

from explorer.analysis.intervals import proportion
from explorer.analysis.scan import Scan


def share_table(scan: Scan, by: list[str]) -> pd.DataFrame:
    """Draws grouped `by` some of label, outcome and R0, as shares of all draws; the commonest first."""
    rows = [(*key, draws) for key, draws in scan.counts.items()]
    counts = pd.DataFrame(rows, columns=["label", "outcome", "R0", "draws"])
    table = counts.groupby(by, as_index=False)["draws"].sum()
    table["share"], table["low"], table["high"] = proportion(table["draws"].to_numpy(), scan.total)
    table = table.sort_values("draws", ascending=False, kind="stable")
    return (table.sort_values("R0", kind="stable") if "R0" in by else table).reset_index(drop=True)
