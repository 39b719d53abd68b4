"""`explore check` warns of slips, and stays quiet about sound models."""

import pytest

from explorer.study import Study, catalog_names, load_study
from explorer.study.slips import likely_slips

SIRS = {
    "states": {"S": "population", "I": "population"},
    "definitions": {"force": "beta*I/(1 + I)"},
    "equations": {"S": "w*(1 - S - I) - force*S", "I": "I*(S*beta/(I + 1) - gamma)"},
    "parameters": {"beta": "uniform(gamma, top)", "top": 3, "gamma": 0.5, "w": 0.1},
    "initial": {"S": "1 - I", "I": "uniform(0, 1)"},
    "infection": {"I": "force*S"},
}


def test_a_sound_model_draws_no_warning():
    assert likely_slips(Study(**SIRS)) == []


@pytest.mark.parametrize("name", catalog_names())
def test_the_catalog_draws_none(name):
    assert likely_slips(load_study(name)) == []


@pytest.mark.parametrize(
    ("table", "entries", "warning"),
    [
        ("parameters", {"idle": 1}, "parameter idle is unused"),
        ("definitions", {"idle": "w"}, "definition of idle is unused"),
        ("equations", {"S": "w - beta*I"}, "equation for S is negative at S = 0"),
        ("equations", {"S": "w*log(-1 - S)"}, "no value at the start"),
        ("infection", {"I": "beta*S*I"}, "not part of the equation for I"),
        ("infection", {"I": "2*force*S"}, "not part of the equation for I"),
        ("infection", {"I": "gamma*I"}, "not part of the equation for I"),
        ("parameters", {"top": "uniform(0, 1)"}, "parameter beta has no value in about"),
        ("initial", {"S": "normal(0.5, 1)"}, "initial value of S is negative in about"),
        ("labels", {"a": ["S"], "b": {"present": ["S"], "where": "S > 1"}}, "label b can never apply"),
    ],
)
def test_each_slip_is_named(table, entries, warning):
    (slip,) = likely_slips(Study(**SIRS | {table: SIRS.get(table, {}) | entries}))
    assert warning in slip
