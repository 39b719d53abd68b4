"""An ODE system as the kernels see it: arrays in, arrays out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from jax import Array

Kind = Literal["population", "real", "angle"]
Field = Callable[["Array", "Array", "Array"], "Array"]
"""A JAX function of one draw: time `()`, states `(n,)` and parameters `(m,)`."""


@dataclass(frozen=True, eq=False)
class Model:
    kinds: tuple[Kind, ...]
    parameter_count: int
    field: Field
    """The time derivatives, `(n,)`."""
    floored: tuple[int, ...] = ()
    """The states that have a collapse floor."""
    infected: tuple[int, ...] = ()
    infections: Field | None = None
    """The new-infection terms, one for each infected state."""
    fingerprint: str | None = None
    """Text that fixes what `field` and `infections` compute. With it, cached kernels load without JAX."""
