"""A model may be any JAX function."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from explorer.errors import InputError
from explorer.study import Study, load_study


def study_of(equations, **tables):
    states = {"N": "population", "T": "population"}
    return Study(states=states, equations=equations, parameters={"a": 2}, initial={"N": 1, "T": 1}, **tables)


def unpacking(t, y, p):
    (N, T), (a,) = y, p
    return a * N, N - T


@pytest.mark.parametrize(
    "equations",
    [
        {"T": "N - T", "N": "a*N"},
        unpacking,
        lambda t, y, p: {"T": y.N - y.T, "N": p.a * y.N},
        lambda t, y, p: jnp.array([p["a"] * y["N"], y[0] - y[1]]),
        lambda t, y, p: jnp.array([[2.0, 0.0], [1.0, -1.0]]) @ y,
        lambda t, y, p: np.array([[2.0, 0.0], [1.0, -1.0]]) @ y,
        lambda t, y, p: y * jnp.array([2.0, -2.0]) + jnp.array([0, 1]) * jnp.sum(y),
    ],
)
def test_every_style_gives_the_same_field(equations):
    field = jax.jit(study_of(equations).model.field)
    assert field(0.0, np.array([3.0, 5.0]), np.array([2.0])).tolist() == [6, -2]


@pytest.mark.parametrize(
    ("equations", "remedy"),
    [
        (lambda t, y, p: y.N, "one for each of N, T"),
        (lambda t, y, p: {"N": 1}, "for each of N, T"),
        (lambda t, y, p: (p.A, 0), 'did you mean "a"'),
        (lambda t, y, p: (math.exp(y.N), 0), "jax.numpy"),
        (lambda t, y, p: (1 if y.N > 0 else 0, 0), "jnp.where"),
        (lambda y, t: y, r"\(t, y, p\)"),
    ],
)
def test_a_faulty_function_gets_a_remedy(equations, remedy):
    with pytest.raises(InputError, match=remedy):
        jax.eval_shape(study_of(equations).model.field, 0.0, np.ones(2), np.ones(1))


def test_the_saved_copy_can_be_read_but_not_run(tmp_path):
    study = study_of(unpacking, infection={"T": lambda t, y, p: y.N * y.T})
    assert study.model.fingerprint is None
    assert study.model.infections(0.0, np.array([3.0, 5.0]), np.ones(1)).tolist() == [15]
    (tmp_path / "saved.toml").write_text(study.to_toml())
    saved = load_study(tmp_path / "saved.toml")
    assert "# def unpacking" in study.to_toml()
    assert saved.parameter_names == ("a",)
    with pytest.raises(InputError, match="Python function"):
        _ = saved.model
