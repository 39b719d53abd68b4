"""Dense linear algebra for one draw. XLA calls LAPACK; the lowering knows these three by name."""

import jax
import jax.numpy as jnp
from jax import Array


@jax.jit
def dense_factor(matrix: Array) -> tuple[Array, Array]:
    """Factors that are good for `dense_solve` and for nothing else."""
    return jax.scipy.linalg.lu_factor(matrix)


@jax.jit
def dense_solve(factors: tuple[Array, Array], right: Array) -> Array:
    return jax.scipy.linalg.lu_solve(factors, right)


@jax.jit
def dense_eigenvalues(matrix: Array) -> tuple[Array, Array]:
    """Real and imaginary parts; NaN for a matrix that is not finite."""
    finite = jnp.isfinite(matrix).all()
    values = jnp.linalg.eigvals(jnp.where(finite, matrix, 0.0))
    return jnp.where(finite, values.real, jnp.nan), jnp.where(finite, values.imag, jnp.nan)
