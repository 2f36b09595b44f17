"""Search spaces in the .pcs format of SMAC and ParamILS, in its old and its new spelling."""

import re
from dataclasses import replace
from pathlib import Path

from shopbench.plugins.irace.parameters import Parameters, lines_of
from shopbench.spaces.expressions import Expression
from shopbench.spaces.space import Dimension, SearchSpace
from shopsolvers.engine.parameters import Value
from shopsolvers.io.yaml_files import scalar
from shopsolvers.model.errors import InputError, located, quoted, unknown

_NAME = r"[^\s{}\[\]|,=<>!`\"]+"
_PARAMETER = re.compile(
    rf"(?P<name>{_NAME})\s*(?:\s(?P<kind>real|integer|categorical|ordinal))?\s*"
    r"(?:\{(?P<choices>[^{}]+)\}|\[(?P<low>[^],]+),(?P<high>[^],]+)\])\s*\[(?P<default>[^]]+)\]\s*(?P<flags>log|il|li|i|l)?"
)
_CLAUSE = re.compile(rf"({_NAME})\s*(?:\sin\s*\{{([^{{}}\"]+)\}}|(==?|!=|<|>)\s*({_NAME}))")
_HEADING = re.compile(r"(conditionals|forbidden):?", re.IGNORECASE)


def _dimension(found: re.Match[str]) -> tuple[Dimension, Value]:
    name = found["name"]
    flags = found["flags"] or ""
    default = found["default"].strip()
    if found["choices"]:
        choices = tuple(each.strip() for each in found["choices"].split(","))
        dimension = Dimension(name, "ordinal" if found["kind"] == "ordinal" else "categorical", choices=choices)
        value: Value = default
    else:
        low, high, value = (scalar(found[part].strip()) for part in ("low", "high", "default"))
        if not all(type(each) in (int, float) for each in (low, high, value)):
            raise InputError(f"the range and the default of {name} must be numbers")
        is_whole = found["kind"] == "integer" or "i" in flags
        dimension = Dimension(name, "integer" if is_whole else "real", low, high, log="l" in flags)
    if not dimension.holds(value, {}):
        raise InputError(f"the default of {name}, {default}, is not among its values")
    return dimension, value


def _numeric_clause(name: str, sign: str | None, values: list[str], dimensions: dict[str, Dimension]) -> str:
    """A number is compared with numbers, or with another numeric parameter."""
    operands = []
    for value in values:
        if type(scalar(value)) in (int, float):
            operands.append(repr(scalar(value)))
        elif value in dimensions and not dimensions[value].choices:
            operands.append(f"`{value}`")
        else:
            raise InputError(f"{name} is a number, so it cannot be compared with {quoted(value)}")
    if sign:
        return f"`{name}` {'==' if sign == '=' else sign} {operands[0]}"
    return f"`{name}` %in% c({', '.join(operands)})"


def _clause(text: str, dimensions: dict[str, Dimension]) -> str:
    found = _CLAUSE.fullmatch(text.strip())
    if not found:
        raise InputError(f"expected a clause such as a in {{x, y}} or a == x, found {quoted(text.strip())}")
    name, members, sign, value = found.groups()
    if name not in dimensions:
        raise InputError(unknown("parameter", name, dimensions))
    values = [each.strip() for each in (members or value).split(",")]
    choices = dimensions[name].choices
    if not choices:
        return _numeric_clause(name, sign, values, dimensions)
    for each in values:
        if each not in choices:
            raise InputError(unknown(f"value of {name}", each, map(str, choices)))
    if sign in ("<", ">"):  # by their order
        at = choices.index(value)
        values = [str(each) for each in (choices[:at] if sign == "<" else choices[at + 1 :])] or [""]
        sign = None
    texts = ", ".join(f'"{each}"' for each in values)
    if sign:
        return f"`{name}` {'==' if sign == '=' else sign} {texts}"
    return f"`{name}` %in% c({texts})"


def _condition(text: str, dimensions: dict[str, Dimension]) -> str:
    return " | ".join(" & ".join(_clause(each, dimensions) for each in part.split("&&")) for part in text.split("||"))


def read_pcs(path: Path) -> Parameters:
    """A program gets each value as `name=value`, as it does from irace's reading of such a file."""
    dimensions: dict[str, Dimension] = {}
    defaults = {}
    rest = []
    for place, line in lines_of(path):
        with located(place, path):
            found = _PARAMETER.fullmatch(line)
            if found:
                if found["name"] in dimensions:
                    raise InputError(f"{found['name']} comes twice")
                dimensions[found["name"]], defaults[found["name"]] = _dimension(found)
            elif line.startswith("{") or "|" in line:
                rest.append((place, line))
            elif not _HEADING.fullmatch(line):
                raise InputError(f"expected name {{a, b}} [a] or name [0, 1] [0.5], found {quoted(line)}")
    if not dimensions:
        raise InputError("it lists no parameter", file=path)
    conditions: dict[str, list[str]] = {}
    forbidden = []
    for place, line in rest:
        with located(place, path):
            child, _, condition = (each.strip() for each in line.partition("|"))
            if line.startswith("{"):
                forbidden.append(Expression(_condition(line.strip("{} ").replace(",", "&&"), dimensions), dimensions))
            elif child not in dimensions:
                raise InputError(unknown("parameter", child, dimensions))
            else:
                conditions.setdefault(child, []).append(f"({_condition(condition, dimensions)})")
    with located(file=path):
        for child, every in conditions.items():
            dimensions[child] = replace(dimensions[child], when=Expression(" & ".join(every), dimensions))
        return Parameters(
            SearchSpace(dimensions.values(), forbidden), {name: f"{name}=" for name in dimensions}, defaults
        )
