"""The names of the result columns, which expressions may read and a study may not take."""

from collections.abc import Iterable

TEXT_COLUMNS = ("outcome", "label", "reason")
_NUMBERS = ("draw", "max_real_eigenvalue", "period", "lyapunov", "time", "steps", "R0")


def initial_column(state: str) -> str:
    return f"initial_{state}"


def numeric_columns(states: Iterable[str], labels: Iterable[str]) -> list[str]:
    """What solving a draw adds to its inputs, text columns and outputs aside."""
    of_states = [f"{prefix}_{state}" for state in states for prefix in ("final", "min", "max", "mean")]
    return [*_NUMBERS, *of_states, *(f"R0_{label}" for label in labels)]
