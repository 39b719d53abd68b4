"""Expressions are parsed by precedence climbing, and never handed to Python.

A message raised here continues a sentence such as "equation for N ...", which the caller begins.
"""

import math

from explorer.errors import InputError
from explorer.study import limits
from explorer.study.syntax import NOT, OR, PRECEDENCE, SIGN, Call, Chain, Name, Node, Number, depth
from explorer.study.tokens import Token, tokenize

_CLOSING = {"(": ")", "[": "]"}
_TOO_DEEP = f"is nested more than {limits.DEPTH} levels deep; move parts of it to [definitions]"


def parse(text: str) -> Node:
    if len(text) > limits.LENGTH:
        raise InputError(f"is longer than {limits.LENGTH:,} characters; move parts of it to [definitions]")
    tree = _Parser(text).whole()
    if depth(tree) > limits.DEPTH:
        raise InputError(_TOO_DEEP)
    return tree


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = list(tokenize(text))
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def accept(self, text: str) -> bool:
        found = self.next == ("operator", text)
        self.position += found
        return found

    def whole(self) -> Node:
        if self.next.kind == "end":
            raise InputError("is empty; write a number or an expression")
        tree = self.expression(OR)
        if self.next.kind != "end":
            raise self.leftover()
        return tree

    def expression(self, lowest: int) -> Node:
        self.depth += 1
        if self.depth > limits.DEPTH:
            raise InputError(_TOO_DEEP)
        left = self.prefixed()
        while (level := PRECEDENCE.get(self.next.text, -1)) >= lowest:
            operands, operators = [left], []
            while PRECEDENCE.get(self.next.text) == level:
                operators.append(self.take().text)
                operands.append(self.expression(level + 1))
            left = Chain(tuple(operands), tuple(operators))
        self.depth -= 1
        return left

    def prefixed(self) -> Node:
        if self.accept("-"):
            return Call("neg", (self.expression(SIGN),))
        if self.accept("+"):
            return self.expression(SIGN)
        if self.accept("not"):
            return Call("not", (self.expression(NOT),))
        if self.accept("√"):
            # In "√R(1 - R)" or "√2x" the reach of the root is unclear, and the missing * is refused.
            return Call("sqrt", (self.expression(SIGN),))
        base = self.atom()
        if self.next.kind == "exponent":
            return Call("^", (base, parse(self.take().text)))
        return Call("^", (base, self.expression(SIGN))) if self.accept("^") else base

    def atom(self) -> Node:
        token = self.take()
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise InputError(f"has the number {token.text[:30]}, which is too large; stay below 1e308")
            return Number(float(token.text))
        if token.kind == "name":
            return self.arguments(token.text, "(") if self.accept("(") else Name(token.text)
        if token.text == "[":
            return self.arguments("list", "[")
        if token.text == "(":
            inside = self.expression(OR)
            self.close("(")
            return inside
        if token.kind == "end":
            raise InputError(f'ends with "{self.tokens[-2].text}"; complete it')
        raise InputError(f'has "{token.text}" where a number or a name should be, in "{self.nearby()}"')

    def arguments(self, function: str, opening: str) -> Call:
        args: list[Node] = []
        keywords: list[str] = []
        while self.next.text != _CLOSING[opening]:
            if self.next.kind == "name" and self.tokens[self.position + 1].text == "=":
                keywords.append(self.take().text)
                self.take()
            elif keywords:
                raise InputError(f"has an unnamed argument after {keywords[-1]}=; put named arguments last")
            args.append(self.expression(OR))
            if not self.accept(","):
                break
        self.close(opening)
        return Call(function, tuple(args), tuple(keywords))

    def close(self, opening: str) -> None:
        if self.accept(_CLOSING[opening]):
            return
        if self.next.kind == "end" or self.next.text in _CLOSING.values():
            raise InputError(f'has a "{opening}" that is never closed; add "{_CLOSING[opening]}"')
        raise self.leftover()

    def leftover(self) -> InputError:
        """Why an operand is followed by something that is no operator."""
        before, token = self.tokens[self.position - 1].text, self.next.text
        if token in _CLOSING.values():
            return InputError(f'has a "{token}" that closes nothing; remove it, or open it earlier')
        if token == "=":
            return InputError('has "="; write only the right-hand side, and compare with ==')
        if token == ",":
            return InputError(f'has a stray comma in "{self.nearby()}"; write decimals with a point')
        if self.next.kind == "exponent" or token == "^":
            return InputError(f'has a power of a power in "{self.nearby()}"; add parentheses')
        if token == "if":
            return InputError('has "if"; write where(condition, value, otherwise)')
        return InputError(f'lacks an operator between "{before}" and "{token}"; for a product write {before}*{token}')

    def nearby(self) -> str:
        return " ".join(token.text for token in self.tokens[max(self.position - 3, 0) : self.position + 2]).strip()
