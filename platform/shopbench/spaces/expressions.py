"""Formulas and conditions, in the spelling that irace uses. They are parsed here, and never run as code."""

import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from shopsolvers.model import limits
from shopsolvers.model.errors import InputError, quoted, unknown

Values = Mapping[str, Any]
Node = Callable[[Values], Any]  # None stands for a parameter that is not in use, as NA does in R

_MOST_TOKENS = 600
_TOKEN = re.compile(
    r"""\s*((?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d][\w.]*|`[^`]+`|"[^"]*"|'[^']*'"""
    r"""|%in%|%%|\*\*|&&|\|\||[<>=!]=|[-+*/^(),<>&|!])"""
)
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%%": operator.mod,
    "^": math.pow,
}
_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "min": min,
    "max": max,
    "round": round,
    "floor": math.floor,
    "ceiling": math.ceil,
    "trunc": math.trunc,
    "sqrt": math.sqrt,
    "log": math.log,
    "as.numeric": float,
}
_SPELLINGS = {"&&": "&", "||": "|", "**": "^"}
_BINDING = {
    "|": 1,
    "&": 2,
    **dict.fromkeys(_COMPARISONS, 4),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "%%": 7,
    "%in%": 7,
    "^": 9,
}
_NOT = 3
_MINUS = 8
_TRUTHS = {"TRUE": True, "true": True, "FALSE": False, "false": False}


def _compare(sign: str, one: Any, other: Any) -> bool:
    """As numbers where both are, so that the choice "1" equals 1."""
    try:
        return _COMPARISONS[sign](float(one), float(other))
    except ValueError:
        one, other = (str(each).upper() if isinstance(each, bool) else str(each) for each in (one, other))
        return _COMPARISONS[sign](one, other)


def _apply(sign: str, one: Any, other: Any) -> Any:
    if sign in "&|":
        decisive = sign == "|"
        if any(each is not None and bool(each) == decisive for each in (one, other)):
            return decisive
        return None if None in (one, other) else not decisive
    if sign == "%in%":
        members = other if isinstance(other, list) else [other]
        return one is not None and any(_compare("==", one, member) for member in members)
    if one is None or other is None:
        return None
    if sign in _COMPARISONS:
        return _compare(sign, one, other)
    return _ARITHMETIC[sign](float(one), float(other))


def _binary(sign: str, left: Node, right: Node) -> Node:
    return lambda values: _apply(sign, left(values), right(values))


def _call(name: str, arguments: list[Node]) -> Node:
    def call(values: Values) -> Any:
        given = [argument(values) for argument in arguments]
        if name == "c":
            return given
        if None in given:
            return None
        return _FUNCTIONS[name](*map(float, given))

    return call


class Expression:
    """A parsed formula or condition over named values."""

    def __init__(self, text: str, known: Iterable[str], arithmetic_only: bool = False) -> None:
        self.text = text
        self._known = list(known)
        self._arithmetic_only = arithmetic_only
        self.names: set[str] = set()
        self._tokens = self._split(text.rstrip())[::-1]
        self._root = self._parse(0, 0)
        if self._tokens:
            raise self._error(f"{quoted(self._tokens[-1])} is not expected there")

    def holds(self, values: Values) -> bool:
        return bool(self._value(values))

    def number(self, values: Values) -> float | None:
        value = self._value(values)
        try:
            if value is None or math.isfinite(value := float(value)):
                return value
        except (TypeError, ValueError):
            pass
        raise self._error("it does not give a finite number")

    def _value(self, values: Values) -> Any:
        try:
            return self._root(values)
        except (ArithmeticError, TypeError, ValueError) as error:
            raise self._error(str(error)) from None

    def _error(self, cause: str) -> InputError:
        return InputError(f"cannot work out {quoted(self.text)}: {cause}")

    def _split(self, text: str) -> list[str]:
        tokens: list[str] = []
        position = 0
        while position < len(text):
            found = _TOKEN.match(text, position)
            if not found:
                raise self._error(f"{text[position:].lstrip()[0]!r} is not allowed")
            token = _SPELLINGS.get(found[1], found[1])
            position = found.end()
            if self._arithmetic_only and (token[0] in "\"'<>=!&|" or token == "%in%"):
                raise self._error(f"{quoted(token)} is not allowed; a formula is arithmetic only")
            tokens.append(token)
            limits.require_at_most(len(tokens), _MOST_TOKENS, "or more words in an expression")
        return tokens

    def _take(self, *wanted: str) -> str:
        if not self._tokens or (wanted and self._tokens[-1] not in wanted):
            raise self._error(f"{wanted[-1]!r} is missing" if wanted else "it ends too early")
        return self._tokens.pop()

    def _parse(self, binding: int, depth: int) -> Node:
        limits.require_at_most(depth, limits.NESTING, "levels of nesting in an expression")
        node = self._operand(self._take(), depth + 1)
        while self._tokens and _BINDING.get(self._tokens[-1], 0) > binding:
            sign = self._take()
            node = _binary(sign, node, self._parse(_MINUS if sign == "^" else _BINDING[sign], depth + 1))
        return node

    def _operand(self, token: str, depth: int) -> Node:
        if token == "(":
            inner = self._parse(0, depth)
            self._take(")")
            return inner
        if token == "!":
            negated = self._parse(_NOT, depth)

            def negation(values: Any) -> bool | None:
                value = negated(values)
                if value is None:
                    return None
                return not value

            return negation
        if token in ("-", "+"):
            return _binary(token, lambda _: 0, self._parse(_MINUS, depth))
        if token[0] in "\"'":
            return lambda _: token[1:-1]
        if token[0] in "0123456789.":
            return lambda _: float(token)
        if token in _BINDING or token in ",)":
            raise self._error(f"{token!r} is not expected there")
        if self._tokens[-1:] == ["("]:
            return self._function(token, depth)
        token = token.strip("`")
        if token in self._known:
            self.names.add(token)
            return lambda values: values.get(token)
        if token in _TRUTHS and not self._arithmetic_only:
            return lambda _: _TRUTHS[token]
        raise self._error(unknown("name", token, self._known))

    def _function(self, name: str, depth: int) -> Node:
        if name not in _FUNCTIONS and name != "c":
            raise self._error(unknown("function", name, _FUNCTIONS))
        self._take("(")
        arguments = [self._parse(0, depth)]
        while self._take(",", ")") == ",":
            arguments.append(self._parse(0, depth))
        return _call(name, arguments)


def formula(value: float | str, size: Mapping[str, int]) -> float:
    """A number, or arithmetic on an instance's size."""
    if isinstance(value, str):
        return Expression(value, size, arithmetic_only=True).number(size) or 0
    return value
