"""An untraced preprint: the sick prey form a herd, so contagion acts on its rim."""

from _page import Page, start

HARMLESS, AVOIDED, TOXIC = (f"herd_incidence_{kind}" for kind in ("harmless", "avoided", "toxic"))
BASE = dict(a=0.4, b=0.2, beta=0.5, r=1, K=5, mu=0.5) | start(P=0.5, S=1, I=0.5)
SLOW = dict(m=2, a=0.8, b=2, beta=0.1, r=0.1, mu=1) | start(P=0.05, S=3, I=0.04)

page = Page("herd_incidence", "The sick prey form the herd", HARMLESS)
page.say("Its parameter values are lost too, so every number is ours, and only its prose can be compared.")

page.section("Harmless prey")
page.sweep("harmless", HARMLESS, "m=0.1:1.2", BASE)
page.section("Avoided prey")
page.sweep("avoided", AVOIDED, "m=0.1:1.2", BASE | dict(b=0))
page.section("Toxic prey")
page.sweep("toxic", TOXIC, "m=0.1:1.2", BASE | dict(b=0.1))
page.say("With b > a, and slow growth and contagion:")
slow = page.sweep("toxic-hopf", TOXIC, "K=6:9", SLOW).bifurcations
page.section("Eradication depends on the start", "In D2 the predators have eaten the last sick prey in finite time.")
both = BASE | dict(m=0.25, b=0.3)
page.figure("basins", page.map("basins", TOXIC, "initial_P=0.02:4", "initial_I=0.01:2", both, 200).figure())

frames = page.shares(HARMLESS, AVOIDED, TOXIC)

page.section("Statements of the preprint", "All of them are judged on the reconstruction.")
hopf = slow[slow["type"].str.startswith("hopf")]
growth = [page.point(study, BASE | dict(m=0.6))[1]["stable"]["E1"] for study in (HARMLESS, TOXIC)]
gone = (frames[HARMLESS]["label"] == "D2").mean()
cycles = int(frames[TOXIC].eval("outcome == 'cycle' and label == 'E1'").sum())
page.claims(
    (
        "Hopf points of the toxic E*",
        "none (a conjecture)",
        ", ".join(f"K = {k:.7g}" for k in hopf["value"]),
        hopf.empty,
    ),
    (
        "Whether E1 is stable at m = 0.6, harmless and toxic",
        "the same",
        "{}, {}".format(*growth),
        growth[0] == growth[1],
    ),
    ("Outcomes other than E1 and E*", "none", f"D2 in {gone:.1%} of the harmless draws", gone == 0),
    ("Lasting oscillations about the toxic E1", "shown", f"{cycles} draws", cycles > 0),
)
page.write()
