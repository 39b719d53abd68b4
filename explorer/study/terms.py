"""Whether one expression is among the terms of another, however either is factored.

Products of sums are multiplied out, and each term is known by its values at a few random points.
"""

from itertools import product

import numpy as np

from explorer.study.expression import Expression
from explorer.study.syntax import PRODUCT, SUM, Call, Chain, Name, Node, precedence

_POINTS = 8
_MOST_TERMS = 2_000
"""Beyond this the question is left open, since multiplying out grows exponentially."""


class _TooManyTerms(Exception):
    pass


def is_part_of(part: Expression, whole: Expression) -> bool:
    """True also where it cannot be told."""
    generator = np.random.default_rng(0)
    point = {name: generator.uniform(0.2, 0.9, _POINTS) for name in sorted(part.names | whole.names)}
    try:
        with np.errstate(all="ignore"):
            wanted, available = _terms(part, point), _terms(whole, point)
    except _TooManyTerms:
        return True
    for term in filter(np.any, wanted):
        matches = np.isclose(available, term, rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
        if not matches.any():
            return False
        available = np.delete(available, matches.argmax(), axis=0)
    return True


def _terms(expression: Expression, point: dict[str, np.ndarray]) -> np.ndarray:
    number = expression.evaluator(point).number
    defined: dict[str, list[np.ndarray]] = {}

    def expand(node: Node) -> list[np.ndarray]:
        match node:
            case Name(name) if name in defined:
                return defined[name]
            case Call("neg", (operand,)):
                return [-term for term in expand(operand)]
            case Chain((first, *rest), operators) if precedence(node) in (SUM, PRODUCT):
                terms = expand(first)
                for symbol, operand in zip(operators, rest, strict=True):
                    terms = _join(terms, symbol, [number(operand)] if symbol == "/" else expand(operand))
                return terms
        return [np.broadcast_to(number(node), _POINTS)]

    for name, tree in expression.bindings:
        defined[name] = expand(tree)
    return np.array(expand(expression.tree))


def _join(left: list[np.ndarray], symbol: str, right: list[np.ndarray]) -> list[np.ndarray]:
    if (len(left) + len(right) if symbol in "+-" else len(left) * len(right)) > _MOST_TERMS:
        raise _TooManyTerms
    if symbol in "+-":
        return left + [term if symbol == "+" else -term for term in right]
    return [a * b if symbol == "*" else a / b for a, b in product(left, right)]
