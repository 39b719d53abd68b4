"""de Assis (2019), chapter 5: herd defence above a threshold size."""

import numpy as np

from _page import Page, start

STUDY = "piecewise_herd"

page = Page(STUDY, "Herd defence above a threshold", STUDY)

page.section("Fig. 5.2: the predator enters")
page.sweep("fig-5-2", STUDY, "mu=0.8:1.2", dict(lam=0.258, Rt=0.138), ["1"])
page.section("Fig. 5.3: the Hopf point", "The published value is the thesis's closed form, 1/√3.")
page.sweep("fig-5-3", STUDY, "mu=0.5:0.7", dict(lam=1.5981, Rt=0.04), ["0.5773503"])

page.section(
    "Figs. 5.4 to 5.9: the equilibrium crosses the kink",
    "At mu = √Rt its eigenvalues jump. The thesis describes the fold of cycles below, but gives no value.",
)
for figure, lam, threshold, published in (
    ("5.4", 1.33548, 0.18, ["0.4242"]),
    ("5.5", 1.4, 0.16, ["0.4"]),
    ("5.6", 40, 0.16, ["0.4"]),
    ("5.7", 110, 0.25, ["0.5"]),
    ("5.9", 0.81, 0.21, []),
):
    page.say(f"### Fig. {figure}: lam = {lam}, Rt = {threshold}")
    page.sweep(f"fig-5-{figure[-1]}", STUDY, "mu=0.3:0.65", dict(lam=lam, Rt=threshold), published)

page.section("Fig. 5.4c: two basins", "Their border is the unstable cycle.")
nested = dict(lam=1.33548, Rt=0.18, mu=0.4101)
page.figure("basins", page.map("basins", STUDY, "initial_R=0.1:0.3", "initial_F=0.12:0.3", nested, 200).figure())

page.section("Fig. 5.8: the plane of mu and Rt", "At lam = 2, which is our choice. Dashed: mu = √Rt.")
plane = page.map("fig-5-8", STUDY, "mu=0.1:1.2", "Rt=0.02:0.6", dict(lam=2) | start(R=0.5, F=0.2)).figure()
herd = np.linspace(0.02, 0.6)
plane.axes[0].plot(np.sqrt(herd), herd, "k--", linewidth=0.8)
page.figure("fig-5-8", plane)

page.section("Statements of the thesis")
claims = []
for what, values in (
    ("E3R in Fig. 5.3b", dict(lam=1.5981, mu=0.5769, Rt=0.04)),
    ("E3R at lam = 110, mu = 0.501, Rt = 0.25, by the proof of Prop. 5.3.2", dict(lam=110, mu=0.501, Rt=0.25)),
):
    growth = page.point(STUDY, values)[1]["max_real_eigenvalue"]["E3R"]
    claims.append((what, "stable", f"growth {growth:+.6g}", growth < 0))
below = page.run("below", STUDY, set=dict(lam=110, mu=0.4999, Rt=0.25), n=500).to_pandas()
cycles = int((below["outcome"] == "cycle").sum())
page.claims(
    *claims, ("Just below the kink in Fig. 5.7", "cycles (a conjecture)", f"{cycles} of 500 starts", cycles > 0)
)

page.shares(STUDY)
page.write()
