import numpy as np
import pytest

from explorer.classify import matrices


@pytest.mark.parametrize("n", [1, 2, 3, 5])
def test_maps_of_any_number_of_columns_agree_with_lapack(n):
    rng = np.random.default_rng(n)
    stack = rng.normal(size=(300, n, n)) * (rng.random((300, 1, n)) < 0.4)
    right, shift, ours = rng.normal(size=(n, 300)), rng.uniform(8, 9, 300), stack.transpose(1, 2, 0)
    solved = np.linalg.solve(shift[:, None, None] * np.eye(n) - stack, right.T[..., None])[..., 0].T
    np.testing.assert_allclose(matrices.solve_shifted(ours, shift, right), solved, atol=1e-14)
    np.testing.assert_allclose(matrices.spectral_radius(ours), np.abs(np.linalg.eigvals(stack)).max(1), atol=1e-14)


@pytest.mark.parametrize("n", [1, 3, 8])
def test_no_matrix_within_the_error_passes_the_bound(n):
    rng = np.random.default_rng(n)
    ours, error = rng.normal(size=(n, n, 2000)) * rng.uniform(0, 1.2, 2000) / n**0.5, 10 ** rng.uniform(-4, 0, 2000)
    off = rng.normal(size=ours.shape)
    true = ours + off * error / matrices.norm(off)
    radius = np.abs(np.linalg.eigvals(true.transpose(2, 0, 1))).max(1)
    assert (matrices.radius_bound(ours, error) >= radius * (1 - 1e-12)).all()


def test_the_bound_sees_through_shear():
    sheared = np.array([[0.3, 20.0], [0.0, 0.3]])[..., None]
    assert 0.3 < matrices.radius_bound(sheared, np.full(1, 1e-6))[0] < 0.7
