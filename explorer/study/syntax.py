"""The tree of an expression, and the way back from it to text."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Call:
    """A function, a distribution or a list, or one of the operators `^`, `neg` and `not`."""

    function: str
    args: tuple[Node, ...]
    keywords: tuple[str, ...] = ()
    """The names of the last arguments, where they were given by name."""


@dataclass(frozen=True)
class Chain:
    """Operands joined by operators of one precedence, so that a long sum is not a deep tree."""

    args: tuple[Node, ...]
    operators: tuple[str, ...]


Node = Number | Name | Call | Chain

OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)
PRECEDENCE = {
    "or": OR,
    "and": AND,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), COMPARISON),
    **dict.fromkeys("+-", SUM),
    **dict.fromkeys("*/", PRODUCT),
}


def children(node: Node) -> tuple[Node, ...]:
    return node.args if isinstance(node, Call | Chain) else ()


def walk(node: Node) -> Iterator[Node]:
    pending = [node]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(reversed(children(node)))


def depth(node: Node) -> int:
    level, count = [node], 0
    while level:
        level, count = [child for parent in level for child in children(parent)], count + 1
    return count


def names_in(node: Node) -> list[str]:
    """Each name once, from left to right."""
    return list(dict.fromkeys(part.name for part in walk(node) if isinstance(part, Name)))


def precedence(node: Node) -> int:
    match node:
        case Chain(_, operators):
            return PRECEDENCE[operators[0]]
        case Call(function):
            return {"^": POWER, "neg": SIGN, "not": NOT}.get(function, ATOM)
        case Number(value) if value < 0:
            return SIGN
    return ATOM


def unparse(node: Node, at_least: int = OR) -> str:
    """Plain text that parses to the same tree, in parentheses if it binds looser than `at_least`."""
    text = _text(node)
    return f"({text})" if precedence(node) < at_least else text


def _text(node: Node) -> str:
    match node:
        case Number(value):
            return repr(value).removesuffix(".0")
        case Name(name):
            return name
        case Chain(args, operators):
            level = precedence(node)
            space = "" if level == PRODUCT else " "
            first, *rest = (unparse(arg, level + 1) for arg in args)
            return first + "".join(f"{space}{o}{space}{arg}" for o, arg in zip(operators, rest, strict=True))
        case Call("^", (base, exponent)):
            return f"{unparse(base, ATOM)}^{unparse(exponent, ATOM)}"
        case Call("neg", (operand,)):
            return f"-{unparse(operand, POWER)}"
        case Call("not", (operand,)):
            return f"not {unparse(operand, NOT)}"
    prefixes = [""] * (len(node.args) - len(node.keywords)) + [f"{key}=" for key in node.keywords]
    inside = ", ".join(prefix + unparse(arg) for prefix, arg in zip(prefixes, node.args, strict=True))
    return f"[{inside}]" if node.function == "list" else f"{node.function}({inside})"
