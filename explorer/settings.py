"""The tolerances, budgets and choices that a user may change."""

from dataclasses import dataclass

ENGINES = ("auto", "simd", "cuda", "diffrax")
PRECISIONS = ("double", "mixed")


@dataclass(frozen=True)
class Settings:
    rtol: float = 1e-6
    """Error a step on the way to an attractor; what is reported about it is then polished far below this."""
    max_steps: int = 300_000
    """Steps along one trajectory before it is `undecided`: some thousands of oscillations."""
    precision: str = "double"
    """`double`, or `mixed` to approach in float32 and confirm in float64."""
