"""The tables of `analyse`, on DataFrames whose answers are known."""

import numpy as np
import pandas as pd
import pytest

from explorer.analysis import analyse
from explorer.draws import draw
from explorer.errors import InputError
from explorer.study import load_study

INPUTS = ["beta", "K", "mu", "idle", "fixed"]


def herd(n, seed=0):
    """Endemic exactly where beta*K/mu > 1."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(0.3, 2, (n, 4)), columns=INPUTS[:4]).assign(fixed=3.0)
    frame["ratio"] = frame["beta"] * frame["K"] / frame["mu"]
    return frame.assign(outcome="equilibrium", label=np.where(frame["ratio"] > 1, "endemic", "healthy"))


def by_parameter(table):
    return table.set_index("parameter")


def test_shares_count_every_draw_though_the_rest_is_a_subsample():
    frame = herd(5000).rename(columns={"ratio": "R0"})
    analysis = analyse(frame, parameters=INPUTS, max_draws=500)
    shares = analysis.shares(by=["R0", "label"]).set_index(["R0", "label"])
    endemic = (frame["R0"] > 1).sum()
    assert shares["draws"].to_dict() == {("R0 < 1", "healthy"): 5000 - endemic, ("R0 >= 1", "endemic"): endemic}
    for table in (analysis.slopes(), analysis.prcc(), analysis.separation(), analysis.rule().table):
        assert table["note"].str.endswith("random subsample of 500 of the 5,000 draws").all()


def test_a_subsample_of_sorted_draws_is_not_their_beginning():
    frame = herd(5000).sort_values("beta")
    curves = analyse(frame, parameters=INPUTS, max_draws=500).label_curves().query("parameter == 'beta'")
    assert curves["end"].max() > 1.95


@pytest.mark.parametrize("method", ["slopes", "regression", "prcc", "drivers"])
def test_what_has_no_answer_is_undefined_with_its_reason(method):
    frame = herd(200).assign(nothing=np.nan, one=lambda frame: 1 + 1e-15 * frame["beta"])
    ask = getattr(analyse(frame, parameters=INPUTS), method)
    assert set(ask("one")["note"]) == {"undefined: one is constant (1)"}
    assert set(ask("nothing")["note"]) == {"undefined: no draw has a value of nothing"}
    assert by_parameter(ask("ratio")).loc["fixed", "note"] == "undefined: fixed is constant"
    assert getattr(analyse(frame[:3], parameters=INPUTS), method)("ratio")["note"].str.contains("too few").all()


def test_an_input_that_repeats_others_has_a_slope_but_no_joint_effect():
    frame = herd(500).assign(twice=lambda frame: 2 * frame["mu"], y=lambda frame: frame["mu"] + frame["K"])
    analysis = analyse(frame, parameters=[*INPUTS, "twice"])
    assert by_parameter(analysis.slopes("y")).loc["twice", "estimate"] == pytest.approx(0.5, abs=0.1)
    for table in (analysis.regression("y"), analysis.prcc("y")):
        assert by_parameter(table).loc["twice", "note"] == "undefined: other inputs fix twice"


def test_a_monotone_function_of_one_input_has_no_false_prcc():
    table = by_parameter(analyse(herd(300).eval("y = -exp(mu)"), parameters=INPUTS).prcc("y"))
    assert table.loc["mu", "estimate"] == -1
    assert table.loc["idle", "note"].startswith("undefined")


def test_open_draws_keep_their_r0_but_not_their_last_state():
    frame = herd(2000).assign(R0=lambda frame: frame["ratio"], final_I=lambda frame: frame["ratio"])
    frame.loc[open_ := frame["idle"] > 1.9, ["outcome", "label"]] = "undecided"
    frame.loc[frame.index[~open_][:7], "R0"] = np.inf
    analysis = analyse(frame, parameters=INPUTS)
    assert set(analysis.slopes("R0")["left_out"]) == {7}
    assert set(analysis.prcc("final_I")["left_out"]) == set(analysis.separation()["left_out"]) == {open_.sum()}
    assert analysis.rule().left_out == open_.sum()
    where = analysis.left_out().set_index("kind")
    assert where.loc["undecided", ["draws", "parameter"]].tolist() == [open_.sum(), "idle"]
    assert where.loc["undecided", "p05"] > 1.9
    assert where.loc["null in R0", ["draws", "note"]].tolist() == [7, "no input sets them apart"]


def test_rare_failures_are_located_though_the_subsample_misses_them():
    frame = herd(20_000)
    frame.loc[frame["K"].nlargest(15).index, ["outcome", "label"]] = "failed"
    where = analyse(frame, parameters=INPUTS, max_draws=200).left_out()
    assert where[["kind", "draws", "parameter"]].to_numpy().tolist() == [["failed", 15, "K"]]


def test_label_curves_follow_the_true_probability():
    frame = herd(20_000)
    frame["label"] = np.where(frame["idle"] < frame["K"], "yes", "no")
    curve = analyse(frame, parameters=INPUTS).label_curves().query("parameter == 'K' and label == 'yes'")
    assert curve["probability"].to_numpy() == pytest.approx((curve["median"].to_numpy() - 0.3) / 1.7, abs=0.05)


def test_only_inputs_that_matter_separate_the_labels():
    table = analyse(herd(3000), parameters=INPUTS).separation()
    assert set(table.loc[table["separates"], "parameter"]) == {"beta", "K", "mu"}


def test_a_pair_is_found_of_which_neither_tells_anything_alone():
    frame = herd(3000)
    frame["label"] = np.where((frame["K"] > 1.15) ^ (frame["idle"] > 1.15), "odd", "even")
    assert set(analyse(frame, parameters=INPUTS).pairs().loc[0, ["first", "second"]]) == {"K", "idle"}


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_the_rule_rediscovers_the_threshold_in_any_units(unit):
    frame, fresh = herd(4000), herd(4000, seed=1)
    frame[["beta", "mu"]] *= unit
    fresh[["beta", "mu"]] *= unit
    rule = analyse(frame, parameters=INPUTS).rule()
    assert set(rule.table["condition"]) in (
        {"K*beta/mu <= 1", "K*beta/mu > 1"},
        {"mu/(K*beta) <= 1", "mu/(K*beta) > 1"},
    )
    assert rule.accuracy == 1
    assert (rule.predict(fresh) == fresh["label"]).all()


def test_the_rule_means_what_it_says_and_its_accuracy_holds_on_fresh_draws():
    def noisy(n, seed):
        frame = herd(n, seed)
        score = frame["beta"] + frame["K"] + np.random.default_rng(seed + 9).normal(0, 0.2, n)
        return frame.assign(label=pd.cut(score, [-9, 1.8, 2.6, 9], labels=["a", "b", "c"]))

    rule, fresh = analyse(noisy(4000, 0), parameters=INPUTS).rule(leaves=5), noisy(20_000, 1)
    assert 3 <= len(rule.table) <= 5
    predicted = pd.Series(rule.predict(fresh))
    assert rule.interval[0] < (predicted == fresh["label"]).mean() < rule.interval[1]
    for leaf in rule.table.itertuples():
        assert set(predicted[fresh.eval(leaf.condition)]) == {leaf.label}


def test_a_rule_is_seldom_learnt_from_noise():
    rng = np.random.default_rng(0)
    frames = (herd(1000, seed).assign(label=rng.choice(["a", "b", "c"], 1000)) for seed in range(1, 21))
    rules = [analyse(frame, parameters=INPUTS).rule().table["condition"].tolist() for frame in frames]
    assert rules.count(["always"]) >= 18


def test_the_rule_can_ask_whether_r0_exists():
    frame = herd(1000).assign(R0=lambda frame: frame["ratio"].where(frame.index % 3 > 0))
    frame.loc[frame["R0"].isna(), "label"] = "empty"
    rule = analyse(frame, parameters=INPUTS).rule()
    assert rule.accuracy > 0.99
    assert rule.table.set_index("label").loc["empty", "condition"].endswith("R0 is null")


def test_a_rule_for_the_outcome_finds_where_cycles_begin():
    frame = herd(2000).assign(outcome=lambda frame: np.where(frame["K"] > 1.5, "cycle", "equilibrium"))
    table = analyse(frame, parameters=INPUTS).rule("outcome").table
    assert table[["condition", "label"]].to_numpy().tolist() == [["K <= 1.5", "equilibrium"], ["K > 1.5", "cycle"]]


def test_one_label_has_no_rule():
    rule = analyse(herd(100).assign(label="healthy"), parameters=INPUTS).rule()
    assert rule.note == "undefined: every decided draw is healthy"
    with pytest.raises(InputError, match="no rule"):
        rule.predict(herd(1))


@pytest.mark.parametrize("seed", range(5))
def test_statistics_alone_find_the_four_parameters_in_the_tuberculosis_eigenvalue(seed):
    study = load_study("tuberculosis-case1")
    frame = pd.DataFrame(draw(study, 0, 10_000, seed=seed)).eval("y = (alpha + lam)/(u + mu)")
    table = analyse(frame, parameters=study.input_names).drivers("y").query("drives")
    effects = by_parameter(table)["effect"].to_dict()
    assert effects == {"alpha": "raises", "lam": "raises", "u": "lowers", "mu": "lowers"}


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda frame: analyse(frame), "add parameters="),
        (lambda frame: analyse(frame[:0], parameters=INPUTS), "no draws"),
        (lambda frame: analyse(frame, parameters=["betta"]), 'did you mean "beta"'),
        (lambda frame: analyse(frame, parameters=INPUTS, max_draws=0), "at least 1"),
        (lambda frame: analyse(frame, parameters=INPUTS).slopes("label"), "not numeric"),
        (lambda frame: analyse(frame, parameters=INPUTS).rule(leaves=1), "at least 2"),
        (lambda frame: analyse(frame, parameters=INPUTS).shares(by="beta"), "choose among"),
        (lambda frame: analyse(frame, parameters=INPUTS).elasticities(), "need the model"),
        (lambda frame: analyse(frame[INPUTS], parameters=INPUTS).shares(), "lacks the column"),
    ],
)
def test_bad_input_is_explained(ask, message):
    with pytest.raises(InputError, match=message):
        ask(herd(50))
