"""de Assis (2019), chapter 3: a disease in the predator."""

from _page import Page
from _resources import compare

HIDDEN, EXPLICIT = "diseased_predator_hidden", "diseased_predator_explicit"
FIG_1 = dict(r=1, u=1, L=2, K=10, e=0.75, g=0.56, a=1.75)
FIG_2 = dict(L=1, K=10, e=0.75, a=0.5, beta=0.5, u=0.1, g=0.37, nu=0.9747, r=1)
FIG_3 = dict(r=1, K=10, H=10, e=0.75, nu=0.5, g=0.937, m=0.25, s=0.25, b=0.25, kappa=0.187)
FIG_4 = dict(r=1, s=1, H=1, K=10, e=0.75, a=0.75, nu=0.5, g=0.5625, m=0.25, b=0.25, kappa=0.187)
FIG_5 = dict(r=0.5, K=0.5, a=0.5, e=0.5, m=0.5, g=0.8, s=0.3, H=0.3, beta=0.3, nu=0.9, kappa=0.9)
BACKWARD = dict(r=5, K=8, a=0.1, g=2, u=0.5, L=0.1, e=0.5, beta=5, nu=2)
OSCILLATING = dict(r=5, K=8, a=0.1, g=2, u=0.1, L=1, e=0.75, beta=2, nu=5)

page = Page("diseased_predator", "A disease in the predator", EXPLICIT)

page.section("Fig. 3.1")
page.sweep("fig-3-1a", HIDDEN, "nu=0.1:2.5", FIG_1 | dict(beta=0.8), ["1.6"])
page.sweep("fig-3-1b", HIDDEN, "nu=0.1:2.5", FIG_1 | dict(beta=1), ["0.4009"])
page.section("Fig. 3.2")
page.sweep("fig-3-2a", HIDDEN, "r=0.1:1.5", FIG_2, ["0.5"])
page.sweep("fig-3-2b", HIDDEN, "nu=0.1:1.5", FIG_2, ["0.9747"])
page.section("Fig. 3.3")
page.sweep("fig-3-3a", EXPLICIT, "beta=0.1:0.45", FIG_3 | dict(a=0.18), ["0.1826"])
page.sweep("fig-3-3b", EXPLICIT, "beta=0.1:1.4", FIG_3 | dict(a=1.25), ["0.5667"])
page.section("Fig. 3.4")
page.sweep("fig-3-4", EXPLICIT, "beta=0.1:1", FIG_4, ["0.3884"])
page.section("Fig. 3.5")
page.sweep("fig-3-5a", EXPLICIT, "b=0.1:3", FIG_5, ["1.5"])
page.sweep("fig-3-5b", EXPLICIT, "a=0.1:3", FIG_5 | dict(r=0.3, b=1.5), ["2.17"])

page.section("Beyond the thesis", "It finds transcritical points only. The disease can persist with R0 < 1:")
page.sweep("backward", HIDDEN, "beta=2:14", BACKWARD)
page.basins("backward-basins", HIDDEN, BACKWARD)
page.say("It can also make the populations oscillate:")
page.sweep("oscillating", HIDDEN, "g=1.5:2.5", OSCILLATING)

page.section("Statements of the thesis")
claims = []
for what, study, values, label in (
    ("P10 in Fig. 3.3a at beta = 0.4", EXPLICIT, FIG_3 | dict(a=0.18, beta=0.4), "P10"),
    ("P6 in the last diagram at g = 2, by condition 3.18", HIDDEN, OSCILLATING, "P6"),
):
    growth = page.point(study, values)[1]["max_real_eigenvalue"][label]
    claims.append((what, "stable", f"growth {growth:+.6g}", growth < 0))
sick = page.point(HIDDEN, FIG_1 | dict(beta=0.8, nu=1.2))[0]["final_W"]
page.claims(*claims, ("W in Fig. 3.1a at nu = 1.2 > beta, by section 3.3", "0", sick, sick == 0))

compare(page, HIDDEN, EXPLICIT, page.shares(HIDDEN, EXPLICIT)[EXPLICIT], ["X", "Z", "W"])
page.write()
