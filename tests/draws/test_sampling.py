"""Distributions against SciPy's, and designs against their defining properties."""

import numpy as np
import pytest
from scipy import stats

from explorer.draws import DESIGNS, draw, from_unit
from explorer.draws.sobol import direction_numbers
from explorer.draws.streams import BITS
from explorer.errors import InputError
from explorer.study import Study


def study_of(**parameters):
    return Study(states={"x": "real"}, equations={"x": "-x"}, initial={"x": 1}, parameters=parameters)


CUBE = study_of(a="uniform(0, 1)", b="uniform(0, 1)", c="uniform(0, 1)")


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("uniform(2, 5)", stats.uniform(2, 3)),
        ("1 + 2*uniform(high=1, low=0)", stats.uniform(1, 2)),
        ("loguniform(0.1, 100)", stats.loguniform(0.1, 100)),
        ("normal(3, 2)", stats.norm(3, 2)),
        ("lognormal(1, 0.5)", stats.lognorm(0.5, scale=np.e)),
        ("truncnormal(1, 2, 0, 4)", stats.truncnorm(-0.5, 1.5, 1, 2)),
        ("truncated_normal(1, 2, 0, inf)", stats.truncnorm(-0.5, np.inf, 1, 2)),
        ("truncnormal(0, 1, 40, 41)", stats.truncnorm(40, 41)),
        ("beta(2, 5)", stats.beta(2, 5)),
        ("gamma(3, 2)", stats.gamma(3, scale=2)),
        ("triangular(1, 2, 5)", stats.triang(0.25, 1, 4)),
        ("choice(5, 1, 2, weights=[1, 2, 4])", stats.rv_discrete(values=([1, 2, 5], [2 / 7, 4 / 7, 1 / 7]))),
        ("choice([1, 2, 3])", stats.randint(1, 4)),
        ("mixture(uniform(1, 4), uniform(0, 1), weights=[3, 1])", stats.uniform(0, 4)),
    ],
)
def test_quantiles_match_scipy(text, reference):
    unit = np.linspace(0.001, 0.999, 101)
    np.testing.assert_allclose(from_unit(study_of(a=text), {"a": unit})["a"], reference.ppf(unit), rtol=1e-9)


def test_an_overlapping_mixture_has_the_weighted_distribution():
    sample = draw(study_of(a="mixture(normal(1, 1), normal(0, 3), weights=[1, 3])"), 0, 50_000, seed=0)["a"]
    assert stats.kstest(sample, lambda x: (stats.norm.cdf(x, 1) + 3 * stats.norm.cdf(x, 0, 3)) / 4).pvalue > 0.01


def test_central_values_of_even_mixtures_are_not_in_a_tail():
    study = study_of(a="mixture(uniform(0.1, 1), uniform(1, 10))", b="mixture(normal(0, 1), normal(5, 1))")
    central = from_unit(study, {"a": 0.5, "b": 0.5})
    assert (central["a"], central["b"]) == (1, 5)


def test_dependent_bounds_follow_drawn_and_given_values():
    study = study_of(nu="uniform(m, 3*m)", m="loguniform(0.1, 10)")
    drawn, given = draw(study, 0, 5000, seed=0), draw(study, 0, 5000, seed=0, given={"m": np.full(5000, 2.0)})
    assert list(drawn) == ["nu", "m", "initial_x"]
    assert stats.kstest(drawn["nu"] / drawn["m"], stats.uniform(1, 2).cdf).pvalue > 0.01
    np.testing.assert_allclose(given["nu"] / 2, drawn["nu"] / drawn["m"])


def test_impossible_bounds_spoil_their_own_draw_only():
    inputs = draw(study_of(a="uniform(0, 1)", b="uniform(0.5, a)"), 0, 1000, seed=0)
    np.testing.assert_array_equal(np.isnan(inputs["b"]), inputs["a"] < 0.5)


def test_an_input_does_not_depend_on_the_others():
    alone = draw(study_of(c="uniform(0, 1)"), 0, 10, seed=3)["c"]
    np.testing.assert_array_equal(alone, draw(CUBE, 0, 10, seed=3)["c"])


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("offset", [0, 10**10 + 1])
def test_chunks_do_not_matter_but_the_seed_does(design, offset):
    def chunk(start, stop, seed=1):
        return draw(CUBE, offset + start, offset + stop, seed=seed, design=design, total=offset + 100)["b"]

    pieces = [chunk(0, 1), chunk(1, 1), chunk(1, 38), chunk(38, 100)]
    np.testing.assert_array_equal(np.concatenate(pieces), chunk(0, 100))
    assert not np.isin(chunk(0, 100, seed=2), chunk(0, 100)).any()


@pytest.mark.parametrize("design", DESIGNS)
def test_inputs_are_uniform_and_independent(design):
    inputs = draw(CUBE, 0, 20_000, seed=0, design=design, total=20_000)
    counts, _ = np.histogramdd([inputs[name] for name in "abc"], bins=6, range=[(0, 1)] * 3)
    assert stats.chisquare(counts.ravel()).pvalue > 0.01
    assert abs(stats.spearmanr(np.arange(20_000), inputs["a"]).statistic) < 0.03


@pytest.mark.parametrize("total", [1, 7, 256, 1001])
def test_a_latin_hypercube_fills_every_stratum_once(total):
    inputs = draw(CUBE, 0, total, seed=0, design="lhs", total=total)
    for name in "abc":
        assert sorted((inputs[name] * total).astype(int)) == list(range(total))


@pytest.mark.parametrize("start", [0, 2**30])
def test_sobol_points_form_a_net(start):
    inputs = draw(CUBE, start, start + 256, seed=5, design="sobol")
    for bits in range(9):
        counts, *_ = np.histogram2d(inputs["a"], inputs["b"], [2**bits, 2 ** (8 - bits)], [(0, 1)] * 2)
        assert (counts == 1).all()


def test_direction_numbers_are_those_of_scipys_public_sequence():
    points = stats.qmc.Sobol(70, scramble=False).random(256)
    for dimension in (0, 5, 69):
        np.testing.assert_array_equal(
            direction_numbers(dimension)[:8] / 2**BITS, points[2 ** np.arange(1, 9) - 1, dimension]
        )


def test_an_unknown_design_is_refused():
    with pytest.raises(InputError, match='did you mean "sobol"'):
        draw(CUBE, 0, 1, seed=0, design="Sobol'")
