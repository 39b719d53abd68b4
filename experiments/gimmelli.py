"""Gimmelli, Kooi and Venturino (2015): herding prey, sated predators, and a disease in the predators."""

from _page import Page, start

STUDY = "gimmelli_ecoepidemic"
BASE = dict(r=1, K=4, a=1, c=0.8, t_h=0.5, n=0.4) | start(R=2.4, F=1.15, G=0.3)

page = Page("gimmelli", "Herding prey and sated predators", STUDY)
page.say("We did not have the paper's figures, so every number is ours, and only its abstract can be compared.")

page.section("Along the predators' death rate")
healthy = page.sweep("death-rate", STUDY, "m=0.5:0.9", BASE | dict(lam=0.2)).bifurcations
page.section("Along the transmission", "At m = 0.7 the disease enters at R0 = 1:")
page.sweep("entry", STUDY, "lam=0.1:0.8", BASE | dict(m=0.7))
page.say("At m = 0.5, where the healthy system collapses, it enters by a fold:")
rescue = page.sweep("rescue", STUDY, "lam=0.1:0.8", BASE | dict(m=0.5)).bifurcations

page.section("The plane of both", "Dashed: the thresholds above. Hopf, fold and R0 = 1 meet in a zero-Hopf point.")
plane = page.map("plane", STUDY, "m=0.4:0.9", "lam=0.1:0.8", BASE)
figure, found = plane.figure(), healthy[healthy["attracting"]].set_index("type")["value"]
fold = rescue.set_index("type")["value"]["fold"]
figure.axes[0].vlines(found, 0.1, [0.8 if kind == "transcritical" else fold for kind in found.index], "w", "--", lw=0.8)
figure.axes[0].hlines(fold, 0.4, found["hopf-supercritical"], "w", "--", lw=0.8)
page.figure("plane", figure)

page.section("Statements of the abstract")
rows = plane.to_pandas()
sick_cycles = int(((rows["outcome"] == "cycle") & (rows["max_G"] > 0)).sum())
saved = int(((rows["label"] == "E3+") & (rows["m"] < found["cycle-collapse"])).sum())
page.claims(
    ("Bifurcations without the disease", "heteroclinic, Hopf, transcritical", ", ".join(found.index), len(found) == 3),
    ("Cycles with the disease", "none", f"{sick_cycles} points of the plane", sick_cycles == 0),
    ("An endemic state where the healthy system collapses", "exists", f"{saved:,} points", saved > 0),
)

page.shares("gimmelli_demographic", STUDY)
page.write()
