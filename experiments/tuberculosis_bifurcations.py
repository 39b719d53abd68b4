"""de Assis (2019), chapter 4: the bifurcations of the tuberculosis model."""

from _page import Page, start

STUDY = "tuberculosis-case2"
START = start(R=0.1, I=0.1, F=0.1, W=0.1)
HALVES = ("alpha", "sigma", "gamma", "q", "g", "p", "c", "theta", "r", "lam", "beta", "ell", "b")
FIG_2 = dict.fromkeys(HALVES, 0.5) | dict(a=1, u=0.75, mu=0.75) | START | dict(nu="2*m")
FIG_4 = dict.fromkeys(("lam", "sigma", "theta", "r", "q", "g", "mu"), 0.5) | START
FIG_4 |= dict(a=1, alpha=0.6, c=0.8289, beta=0.2056, gamma=0.99, ell=0.99, b=0.5066, nu=0.8, p=0.7389, u=0.4)
FIG_5 = FIG_4 | dict(alpha=0.61, beta=0.9433, nu=0.6833)

page = Page("tuberculosis_bifurcations", "Tuberculosis in buffaloes and lions: bifurcations", STUDY)

page.section("Fig. 4.2a: the lions die out")
page.sweep("fig-4-2a", STUDY, "m=0.6:1.4", FIG_2, ["1"])

page.section("Fig. 4.2b: the disease enters the herd", "With m = 1.2, in place of the caption's 0.5:")
page.sweep("fig-4-2b", STUDY, "alpha=0.9:1.1", FIG_2 | dict(m=1.2), ["1"])
growth = page.point(STUDY, FIG_2 | dict(m=0.5, alpha=0.95))[1]["max_real_eigenvalue"]["E1"]
page.claims(("E1 at the caption's m = 0.5, with alpha = 0.95", "stable", f"growth {growth:+.6g}", growth < 0))

page.section("Fig. 4.3: herd and lions begin to cycle")
page.sweep("fig-4-3", STUDY, "m=0.5:0.7", FIG_2 | dict(nu=1.157), ["0.5773503"])
page.say("The published value is the thesis's closed form, a/√3.")

page.section("Fig. 4.4: the disease leaves, and returns on the cycle")
page.sweep("fig-4-4", STUDY, "m=0.5:0.8", FIG_4, ["0.71462", "0.578", "0.56884"])

page.section("Fig. 4.5: the Hopf point of E4")
page.sweep("fig-4-5", STUDY, "m=0.44:0.5", FIG_5, ["0.4626875"])
page.say(
    "A stable E4 and a large cycle coexist above the Hopf point, so one start can meet the cycle "
    "too early, which may explain the published value. The basins at m = 0.46:"
)
spread = start(R="uniform(0.05, 0.5)", I="uniform(0, 0.1)", F="uniform(0.05, 0.5)", W="uniform(0, 0.1)")
page.basins("fig-4-5-basins", STUDY, FIG_5 | dict(m=0.46) | spread)

page.section("The plane around Fig. 4.4", "Not in the thesis. Fig. 4.4 is the line lam = 0.5.")
page.figure("plane", page.map("plane", STUDY, "m=0.5:1.1", "lam=0.1:1", FIG_4, size=200).figure())
page.write()
