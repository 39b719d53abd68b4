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
