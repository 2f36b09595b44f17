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
_LONGEST_SEQUENCE = 100_000
_TOKEN = re.compile(
    r"""\s*((?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d][\w.]*|`[^`]+`|"[^"]*"|'[^']*'"""
    r"""|%in%|%/%|%%|\*\*|&&|\|\||[<>=!]=|[-+*/^(),:<>&|!])"""
)
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%%": operator.mod,
    "%/%": operator.floordiv,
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
    "abs": abs,
    "round": lambda number, digits=0: round(number, int(digits)),
    "floor": math.floor,
    "ceiling": math.ceil,
    "trunc": math.trunc,
    "sqrt": math.sqrt,
    "log": math.log,
    "log2": math.log2,
    "log10": math.log10,
    "exp": math.exp,
    "as.numeric": float,
    "as.integer": math.trunc,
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
    "%/%": 7,
    "%in%": 7,
    ":": 8,
    "^": 10,
}
_NOT = 3
_MINUS = 9
_TRUTHS = {"TRUE": True, "true": True, "FALSE": False, "false": False}


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, str):
        return value
    return f"{value:.15g}"


def _compare(sign: str, one: Any, other: Any) -> bool:
    """As R does: as text where either is text. So the choice "1" equals 1, and "3.10" does not equal 3.1."""
    if isinstance(one, str) or isinstance(other, str):
        return _COMPARISONS[sign](_as_text(one), _as_text(other))
    return _COMPARISONS[sign](float(one), float(other))


def _sequence(first: float, last: float) -> list[float]:
    """R's `first:last`, which counts down where the last is smaller."""
    count = math.floor(abs(last - first) + 1e-10) + 1
    limits.require_at_most(count, _LONGEST_SEQUENCE, "numbers in a sequence")
    step = 1 if last >= first else -1
    return [first + step * position for position in range(count)]


def _combined(parts: list[Any]) -> list[Any]:
    """R's `c(...)`, which puts the members of its sequences in a row."""
    return [member for part in parts for member in (part if isinstance(part, list) else [part])]


def _apply(sign: str, one: Any, other: Any) -> Any:
    if sign in "&|":
        decisive = sign == "|"
        if any(each is not None and bool(each) == decisive for each in (one, other)):
            return decisive
        return None if None in (one, other) else not decisive
    if sign == "%in%":
        members = other if isinstance(other, list) else [other]
        return one is not None and any(_compare("==", one, member) for member in members if member is not None)
    if one is None or other is None:
        return None
    if sign == ":":
        return _sequence(float(one), float(other))
    if sign in _COMPARISONS:
        return _compare(sign, one, other)
    return _ARITHMETIC[sign](float(one), float(other))


def _binary(sign: str, left: Node, right: Node) -> Node:
    return lambda values: _apply(sign, left(values), right(values))


def _call(name: str, arguments: list[Node]) -> Node:
    def call(values: Values) -> Any:
        given = [argument(values) for argument in arguments]
        if name == "c":
            return _combined(given)
        if name == "is.na":
            (value,) = given
            return value is None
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
        if name not in (*_FUNCTIONS, "c", "is.na"):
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
