"""irace's files: parameters.txt, forbidden configurations and instance lists."""

import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from shopbench.spaces.expressions import Expression
from shopbench.spaces.space import Bound, Dimension, SearchSpace
from shopsolvers.engine.parameters import Value
from shopsolvers.io.text import read_text
from shopsolvers.io.yaml_files import scalar
from shopsolvers.model import limits
from shopsolvers.model.errors import InputError, located, quoted

_QUOTED = r""""[^"]*"|'[^']*'"""
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|[^#])*+")
_HEAD = re.compile(rf"([\w.]+)\s+({_QUOTED})\s+([irco])(\s*,\s*log)?\s*\(")
_PIECE = re.compile(rf"{_QUOTED}|.")
_KINDS = {"i": "integer", "r": "real", "c": "categorical", "o": "ordinal"}


class Parameters(NamedTuple):
    """What parameters.txt declares: the search space, and each parameter's command-line switch."""

    space: SearchSpace
    switches: dict[str, str]
    defaults: Mapping[str, Value] = {}


def lines_of(path: Path) -> Iterator[tuple[str, str]]:
    for number, line in enumerate(read_text(path, limits.YAML_BYTES).split("\n"), 1):
        found = _BEFORE_COMMENT.match(line)
        if found and found[0].strip():
            yield f"line {number}", found[0].strip()


def instance_lines(path: Path) -> list[list[str]]:
    """Each line's instance, and any further arguments that go with it."""
    lines = []
    for place, line in lines_of(path):
        try:
            lines.append(shlex.split(line.replace("\\", "\\\\")))
        except ValueError:
            raise InputError("a quotation mark is not closed", place, path) from None
    if not lines:
        raise InputError("it lists no instance", file=path)
    return lines


def _domain(text: str) -> tuple[list[str], str]:
    """The values up to the closing bracket, and what follows it."""
    values = [""]
    depth = 0
    for piece in _PIECE.finditer(text):
        depth += (piece[0] == "(") - (piece[0] == ")")
        if depth < 0:
            values = [value.strip() for value in values]
            if not all(values):
                raise InputError("a value of the domain is empty")
            return [value[1:-1] if re.fullmatch(_QUOTED, value) else value for value in values], text[piece.end() :]
        if piece[0] == "," and not depth:
            values.append("")
        else:
            values[-1] += piece[0]
    raise InputError("the domain's bracket is not closed")


def _dimension(head: re.Match[str], names: list[str]) -> Dimension:
    def bound(text: str) -> Bound:
        expression = Expression(text, names, arithmetic_only=True)
        if expression.names:
            return expression
        return expression.number({}) or 0.0

    name = head[1]
    kind = _KINDS[head[3]]
    values, rest = _domain(head.string[head.end() :])
    if rest.strip() and not rest.strip().startswith("|"):
        raise InputError(f"expected | and a condition after the domain, found {quoted(rest.strip())}")
    if rest.strip():
        when = Expression(rest.strip()[1:].strip(), names)
    else:
        when = None
    if head[3] in "co":
        if head[4]:
            raise InputError("only the types i and r can be log-scaled")
        return Dimension(name, kind, choices=tuple(values), when=when)
    if len(values) != 2:
        raise InputError(f"the domain of {name} needs a lower and an upper bound")
    low, high = map(bound, values)
    if kind == "integer" and any(isinstance(end, float) and end % 1 for end in (low, high)):
        raise InputError(f"the bounds of {name} must be whole numbers")
    if isinstance(low, float) and low == high:
        return Dimension(name, "categorical", choices=(scalar(values[0]),), when=when)
    return Dimension(name, kind, low, high, log=bool(head[4]), when=when)


def _digits(line: str) -> int:
    found = re.fullmatch(r"digits\s*=\s*(1[0-5]|[1-9])", line)
    if not found:
        raise InputError(f"expected digits = a number from 1 to 15, found {quoted(line)}")
    return int(found[1])


def read_parameters(path: Path, digits: int | None = None, rules: Path | None = None) -> Parameters:
    """`digits` and `rules` are a scenario's, which the file's own come before and beside."""
    sections: dict[str, list[tuple[str, str]]] = {"": [], "[forbidden]": [], "[global]": []}
    section = ""
    for place, line in lines_of(path):
        if line in sections:
            section = line
        else:
            sections[section].append((place, line))
    heads: dict[str, tuple[str, re.Match[str]]] = {}
    for place, line in sections[""]:
        head = _HEAD.match(line)
        if not head:
            cause = f'expected name "switch" type (domain), with a type of i, r, c or o; found {quoted(line)}'
            raise InputError(cause, place, path)
        if head[1] in heads:
            raise InputError(f"{head[1]} is already given in {heads[head[1]][0]}", place, path)
        heads[head[1]] = place, head
    if not heads:
        raise InputError("it lists no parameter", file=path)
    dimensions = []
    forbidden = []
    for place, line in sections["[global]"]:
        with located(place, path):
            digits = _digits(line)
    for place, head in heads.values():
        with located(place, path):
            dimensions.append(replace(_dimension(head, list(heads)), digits=digits))
    for place, line in sections["[forbidden]"]:
        with located(place, path):
            forbidden.append(Expression(line, heads))
    if rules:
        for place, line in lines_of(rules):
            with located(place, rules or ""):
                forbidden.append(Expression(line, heads))
    with located(file=path):
        return Parameters(
            SearchSpace(dimensions, forbidden), {name: head[2][1:-1] for name, (_, head) in heads.items()}
        )
