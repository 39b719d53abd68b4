"""Tuberculosis in buffaloes and lions: both cases of the thesis's chapter 4, beside its published numbers."""

import argparse
import shutil
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from scipy import stats

import explorer
from explorer import Analysis, Rule

HERE = Path(__file__).parent
THESIS = tomllib.loads((HERE / "published" / "tuberculosis.toml").read_text(encoding="utf-8"))

LIMIT = 3.0
"""Standard errors. Of the hundred or so comparisons here, five would exceed two by chance."""

STATES = ("none feasible", "all unstable", "one stable")
FIGURES = {1: ("tornado_lambda1_E1", "outcome_maps"), 2: ("tornado_lambda1_E2", "outcome_maps", "R0_by_label")}


@dataclass(frozen=True)
class Case:
    number: int
    run: explorer.Run
    analysis: Analysis
    draws: pd.DataFrame
    """With the side of R0, the census's verdict on E3 and E4, and whether the thesis could find the end."""


def solve_case(number: int, n: int, seed: int, out: Path) -> Case:
    folder = out / "runs" / f"case{number}"
    run = explorer.run(f"tuberculosis-case{number}", n=n, seed=seed, out=folder, census=True, overwrite=True)
    draws, equilibria = run.to_pandas(), run.equilibria()
    draws["side"] = np.where(draws["R0"] < 1, "R0 < 1", "R0 >= 1")
    for label in ("E3", "E4"):
        stable = equilibria[equilibria["label"] == label].groupby("draw")["stable"].any()
        draws[label] = draws["draw"].map(1 + stable.astype(int)).fillna(0).astype(int)
    smallest = draws[[f"min_{state}" for state in run.study.state_names]].min(axis=1)
    draws["faint"] = (draws["label"] == "E4") & (smallest < THESIS["least_state"])
    return Case(number, run, explorer.analyse(run), draws)


def verdict(agrees: bool) -> str:
    return "agrees" if agrees else "**differs**"


def compare_counts(theirs: int, of_theirs: int, ours: int, of_ours: int) -> dict[str, str]:
    """Two shares, and Fisher's exact test of whether they are one."""
    p_value = stats.fisher_exact([[theirs, of_theirs - theirs], [ours, of_ours - ours]]).pvalue
    return {
        "thesis": f"{theirs / of_theirs:.2%}",
        "here": f"{ours / of_ours:.2%}",
        "verdict": verdict(p_value > 2 * stats.norm.sf(LIMIT)),
    }


def outcomes(case: Case) -> pd.DataFrame:
    draws, total, rows = case.draws, THESIS["draws"], []
    shares = case.analysis.shares(by=["R0", "label"]).set_index(["R0", "label"])
    for side, counts in THESIS["outcomes"][str(case.number)].items():
        for label, theirs in counts.items():
            ours = int(shares["draws"].get((side, label), 0))
            row = {"R0": side, "label": label, **compare_counts(theirs, total, ours, len(draws))}
            if ours:
                row["here"] += " [{:.2%}, {:.2%}]".format(*shares.loc[(side, label), ["low", "high"]])
            rows.append(row)
    others = draws["label"][~draws["label"].isin(counts)].value_counts()
    rows += [{"R0": "any", "label": label, "here": f"{n / len(draws):.2%}"} for label, n in others.items()]
    rows.append({"R0": "any", "label": "dropped", "thesis": f"{THESIS['dropped'][str(case.number)] / total:.2%}"})
    return pd.DataFrame(rows).fillna("")


def census(case: Case, table: dict[str, Any]) -> pd.DataFrame:
    draws, counts = case.draws[case.draws["side"] == table["side"]], np.array(table["counts"])
    rows = []
    for (e3, e4), theirs in np.ndenumerate(counts):
        ours = int(((draws["E3"] == e3) & (draws["E4"] == e4)).sum())
        if theirs or ours:
            comparison = compare_counts(theirs, counts.sum(), ours, len(draws))
            rows.append({"E3": STATES[e3], "E4": STATES[e4], **comparison})
    return pd.DataFrame(rows)


def slopes(analysis: Analysis, table: dict[str, Any]) -> pd.DataFrame:
    theirs = pd.Series(table["values"])
    ours = analysis.slopes(table["of"]).set_index("parameter").loc[theirs.index]
    # The thesis gives no errors. Its slopes scatter as ours would at its number of draws.
    error = ours["std_error"] * np.sqrt(1 + ours["draws"] / THESIS["draws"])
    drivers = analysis.drivers(table["of"]).set_index("parameter")["effect"]
    return pd.DataFrame(
        {
            "thesis": theirs.map("{:.4f}".format),
            "here": ours.apply(lambda row: "{estimate:.3f} [{low:.3f}, {high:.3f}]".format(**row), axis=1),
            "verdict": ((theirs - ours["estimate"]).abs() < LIMIT * error).map(verdict),
            "effect, all else held": drivers[theirs.index],
        }
    ).reset_index(names="parameter")


def slopes_without_faint(case: Case, table: dict[str, Any]) -> pd.DataFrame:
    """The slopes after dropping the draws that the thesis's search cannot have recognised."""
    kept = explorer.analyse(case.draws[~case.draws["faint"]], parameters=list(table["values"]))
    before, after = slopes(case.analysis, table), slopes(kept, table)
    both = before.iloc[:, :4].assign(**{"without faint E4": after["here"], "then": after["verdict"]})
    return both[(before["verdict"] != verdict(True)) | (after["verdict"] != verdict(True))]


def thesis_rule(draws: pd.DataFrame) -> np.ndarray:
    """Figure 4.7, reconstructed from the text."""
    if (draws["m"] > draws["a"]).all():
        return np.where(draws["lambda1_E1"] < 1, "E1", "E3")
    among_buffaloes = (draws["lambda2_E2"] > 1) & (draws["lambda1_E1"] > 1)
    return np.where(draws["R0"] < 1, "E2", np.where(among_buffaloes, "E3", "E4"))


def contest(rule: Rule) -> pd.DataFrame:
    """Both rules on the same draws, none of which the learnt one has seen."""
    held_out, rows = rule.held_out, []
    at_rest = held_out[held_out["outcome"] == "equilibrium"]
    for name, draws in (("all decided", held_out), ("ending at an equilibrium", at_rest)):
        theirs, ours = (predict(draws) == draws["label"].to_numpy() for predict in (thesis_rule, rule.predict))
        gain = ours.astype(int) - theirs
        reach = stats.norm.isf(0.025) * stats.sem(gain)
        rows.append(
            {
                "draws held out": f"{name} ({len(draws):,})",
                "thesis's rule": f"{theirs.mean():.2%}",
                "learnt rule": f"{ours.mean():.2%}",
                "gain, points": f"{100 * gain.mean():+.2f} ± {100 * reach:.2f}",
            }
        )
    return pd.DataFrame(rows)


def explanations(case: Case) -> dict[str, float]:
    """The figures behind the differences from the thesis."""
    draws, published = case.draws, THESIS["outcomes"][str(case.number)]
    e4, collapsed = draws["label"] == "E4", draws[draws["label"] == "collapse"]
    below = draws[draws["side"] == "R0 < 1"]
    return {
        "dropped": THESIS["dropped"][str(case.number)] / THESIS["draws"],
        "missing_e4": e4.mean() - sum(counts["E4"] for counts in published.values()) / THESIS["draws"],
        "faint": draws["faint"][e4].mean(),
        "collapse": len(collapsed) / len(draws),
        "collapse_below": (collapsed["side"] == "R0 < 1").sum() / len(draws),
        "lethal": (collapsed["mu"] - collapsed["alpha"] > 2 * collapsed["m"]).mean(),
        "e2_surplus": published["R0 < 1"].get("E2", 0) / THESIS["draws"] - (below["label"] == "E2").sum() / len(draws),
        "stable_e4_reached": e4[draws["E4"] == 2].mean(),
    }


def markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def write_readme(cases: dict[int, Case], out: Path) -> Path:
    (out / "figures").mkdir(exist_ok=True)
    for number, names in FIGURES.items():
        for name in names:
            figure = Path(cases[number].run.path, "figures", f"{name}.png")
            shutil.copyfile(figure, out / "figures" / f"case{number}_{name}.png")
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    environment.filters |= {"markdown": markdown, "percent": "{:.1%}".format}
    template = environment.from_string((HERE / "tuberculosis.md.j2").read_text(encoding="utf-8"))
    rules = {number: case.analysis.rule() for number, case in cases.items()}
    text = template.render(
        cases=cases,
        thesis=THESIS,
        limit=LIMIT,
        outcomes={number: outcomes(case) for number, case in cases.items()},
        why={number: explanations(case) for number, case in cases.items()},
        census={name: census(cases[table["case"]], table) for name, table in THESIS["census"].items()},
        slopes={name: slopes(cases[table["case"]].analysis, table) for name, table in THESIS["slopes"].items()},
        without_faint=slopes_without_faint(cases[2], THESIS["slopes"]["4.8"]),
        prcc_of_c=cases[2].analysis.prcc("lambda1_E2").set_index("parameter").loc["c"],
        rules=rules,
        contests={number: contest(rule) for number, rule in rules.items()},
    )
    (out / "README.md").write_text(text, encoding="utf-8")
    return out / "README.md"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=THESIS["draws"], help="draws in each case")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=HERE.parent / "results" / "tuberculosis")
    options = parser.parse_args()
    if options.n < 1000:
        parser.error("-n: the comparison needs at least 1000 draws")
    cases = {number: solve_case(number, options.n, options.seed, options.out) for number in (1, 2)}
    for number, case in cases.items():
        print(f"\nCase {number}: {case.run.path}/report.html")
        print(outcomes(case).replace(r"\*", "", regex=True).to_string(index=False))
    print(f"\nBeside the thesis: {write_readme(cases, options.out)}")


if __name__ == "__main__":
    main()
