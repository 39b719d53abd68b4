"""de Assis (2019), chapter 2: a disease in the prey."""

from _page import Page, start
from _resources import compare

HIDDEN, EXPLICIT = "diseased_prey_hidden", "diseased_prey_explicit"
FIG_1 = dict(K=1, L=1, a=1, u=1, e=0.3, c=0.3, mu=0.01, lam=1.01, r=1.6) | start(X=0.01, U=0.01, Z=0.01)
FIG_2 = dict.fromkeys(("r", "K", "a", "c", "e", "mu", "s", "H", "b", "m"), 1.1) | dict(lam=0.5)
FIG_3A = dict(r=0.5, K=0.5, s=0.5, b=0.5, e=0.5, a=0.6, c=0.4, mu=0.4, H=0.9, m=0.9)
FIG_3B = dict(r=0.5, K=0.5, a=0.5, s=0.5, H=0.5, m=0.5, e=0.5, mu=0.2, c=0.3, lam=0.9)

page = Page("diseased_prey", "A disease in the prey", EXPLICIT)

page.section("Fig. 2.1a", "The caption names lam, and gives its value as the threshold; the text has r = 1.")
page.sweep("fig-2-1a", HIDDEN, "r=0.1:3", FIG_1, ["1.010"])
page.section("Fig. 2.1b")
page.sweep("fig-2-1b", HIDDEN, "lam=0.1:3", FIG_1, ["1.072"])
page.section("Fig. 2.2")
page.sweep("fig-2-2a", EXPLICIT, "s=0.1:1.5", FIG_2, ["0.602"])
page.sweep("fig-2-2b", EXPLICIT, "r=0.1:1.5", FIG_2, ["0.603"])
page.section("Fig. 2.3")
page.sweep("fig-2-3a", EXPLICIT, "lam=0.1:3", FIG_3A, ["1.572"])
page.sweep("fig-2-3b", EXPLICIT, "b=0.1:4", FIG_3B, ["2.7"])

page.section("Statements of the thesis")
tested = [
    ("Fig. 2.3b at b = 0.75", "P13", FIG_3B | dict(b=0.75), "P13", True),
    ("Fig. 2.3a at lam = 2.5, by condition 2.38", "no feasible P13", FIG_3A | dict(lam=2.5), "P13", False),
    ("Fig. 2.3b at b = 3.5, by the remark after 2.30", "no feasible P12", FIG_3B | dict(b=3.5), "P12", False),
]
claims = []
for what, published, values, label, expected in tested:
    reached = page.point(EXPLICIT, values)[0]["label"]
    claims.append((what, published, f"goes to {reached}", (reached == label) == expected))
page.claims(*claims)

compare(page, HIDDEN, EXPLICIT, page.shares(HIDDEN, EXPLICIT)[EXPLICIT], ["X", "U", "Z"])
page.write()
