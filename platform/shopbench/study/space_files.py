"""Search spaces from YAML, checked against the parameters that the algorithm declares."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from shopbench.plugins.irace.parameters import Parameters, read_parameters
from shopbench.plugins.irace.pcs import read_pcs
from shopbench.spaces.expressions import Expression
from shopbench.spaces.space import Bound, Dimension, SearchSpace
from shopbench.study.schema import DimensionSchema, SpaceFile, SpaceSchema
from shopbench.study.shipped import shipped_files
from shopsolvers.engine.parameters import Parameter, aliases_of, without_aliases
from shopsolvers.io.yaml_files import Location, read_yaml, scalar
from shopsolvers.model.errors import InputError, located, quoted, unknown

Declared = Mapping[str, Parameter]
_WIDE_RANGE = 1000  # high over low, from which a declared range is log-scaled


def shipped_space(algorithm: str, problem: str) -> Path | None:
    files = shipped_files("search_spaces")
    return files.get(f"{algorithm}.{problem}") or files.get(algorithm)


def _expression(text: str, declared: Declared, arithmetic_only: bool = False) -> Expression:
    """With each alias replaced by its parameter's own name, so that a space has one identity however it is written."""
    for alias, name in aliases_of(declared.values()).items():
        text = re.sub(rf"\b{alias}\b", name, text)
    return Expression(text, declared, arithmetic_only)


def _checked(dimension: Dimension, declared: Declared) -> Dimension:
    if dimension.name not in declared:
        raise InputError(unknown("parameter", dimension.name, declared))
    parameter = declared[dimension.name]

    def typed(values: tuple) -> tuple:
        as_text = parameter.kind is str
        return tuple(
            parameter.accept(scalar(each) if isinstance(each, str) and not as_text else each) for each in values
        )

    dimension = replace(dimension, choices=typed(dimension.choices), levels=typed(dimension.levels))
    if not dimension.choices:
        if parameter.choices or parameter.kind not in (int, float) or (parameter.kind, dimension.kind) == (int, "real"):
            raise InputError(
                f"{dimension.name} must be {parameter.allowed()}, so it cannot be tuned as {dimension.kind}"
            )
        typed(tuple(end for end in (dimension.low, dimension.high) if not isinstance(end, Expression)))
    if not dimension.needs:
        for level in dimension.levels:
            if not dimension.holds(level, {}):
                raise InputError(f"the level {quoted(level)} of {dimension.name} is outside its range")
    return dimension


def _dimension(name: str, entry: DimensionSchema, earlier: Dimension | None, declared: Declared) -> Dimension:
    """What the entry leaves out stays as it was in the earlier space."""

    def bound(end: float | str) -> Bound:
        if isinstance(end, str):
            return _expression(end, declared, arithmetic_only=True)
        return end

    if name not in declared:
        raise InputError(unknown("parameter", name, declared))
    if sum(each is not None for each in (entry.range, entry.choices, entry.fixed)) > 1:
        raise InputError("give only one of 'range', 'choices' and 'fixed'")
    if entry.range:
        kind = entry.type or ("integer" if declared[name].kind is int else "real")
        if entry.log is None:
            log = bool(earlier and earlier.log)
        else:
            log = entry.log
        dimension = Dimension(name, kind, bound(entry.range[0]), bound(entry.range[1]), log)
    elif entry.fixed is not None or entry.choices:
        dimension = Dimension(name, entry.type or "categorical", choices=tuple(entry.choices or [entry.fixed]))
    elif earlier:
        dimension = replace(
            earlier, kind=entry.type or earlier.kind, log=earlier.log if entry.log is None else entry.log
        )
    elif entry.levels:
        dimension = Dimension(name, entry.type or "ordinal", choices=tuple(entry.levels))
    else:
        raise InputError("give a 'range', 'choices', 'levels' or a fixed value")
    if bool(dimension.choices) != (dimension.kind in ("categorical", "ordinal")):
        raise InputError(f"a parameter of type {dimension.kind} needs {'a range' if dimension.choices else 'choices'}")
    when = earlier.when if earlier else None
    if entry.when:
        when = _expression(entry.when, declared)
    return _checked(replace(dimension, levels=tuple(entry.levels or dimension.levels), when=when), declared)


def _extended(space: SearchSpace, file: SpaceFile, location: Location, declared: Declared) -> SearchSpace:
    dimensions = dict(space.dimensions)
    forbidden = list(space.forbidden)
    aliases = aliases_of(declared.values())
    for written, entry in file.parameters.items():
        name = aliases.get(written, written)
        with location["parameters"][written].blame():
            without_aliases(file.parameters, aliases)  # it refuses a parameter that comes under both names
            dimensions[name] = _dimension(name, entry, dimensions.get(name), declared)
    for index, rule in enumerate(file.forbidden):
        with location["forbidden"][index].blame():
            forbidden.append(_expression(rule, declared))
    with location["parameters"].blame():
        return SearchSpace(dimensions.values(), forbidden)


def read_space(path: Path, declared: Declared) -> SearchSpace:
    """A YAML search space, irace's parameters.txt, or a .pcs file."""
    if {".yaml", ".yml"} & {suffix.lower() for suffix in path.suffixes}:
        return _extended(SearchSpace([]), *read_yaml(path, SpaceFile), declared)
    with located(file=path):
        return _typed(read_switches(path).space, declared)


def _typed(space: SearchSpace, declared: Declared) -> SearchSpace:
    return SearchSpace([_checked(each, declared) for each in space.dimensions.values()], space.forbidden)


def read_switches(path: Path) -> Parameters:
    if path.suffix.lower() == ".pcs":
        return read_pcs(path)
    return read_parameters(path)


def declared_dimensions(declared: Declared) -> Iterator[Dimension]:
    """The parameters that say themselves which values they take."""
    for name, each in declared.items():
        low = each.range.low
        high = each.range.high
        if len(each.choices) > 1 and not each.is_own_stop:
            yield Dimension(name, "categorical", choices=each.choices)
        elif math.isfinite(high - low) and low < high and not each.is_own_stop:
            is_wide = low > 0 and high / low >= _WIDE_RANGE
            yield Dimension(name, "integer" if each.kind is int else "real", low, high, log=is_wide)


def load_space(
    entry: SpaceSchema, location: Location, usual: Path | SearchSpace | None, declared: Declared
) -> SearchSpace:
    """The usual space or the user's own, as the entry narrows it."""
    aliases = aliases_of(declared.values())
    listed = [aliases.get(name, name) for name in entry.parameters]
    if entry.only is None:
        only = None
    else:
        only = [aliases.get(name, name) for name in entry.only]

    source = location.folder / entry.file if entry.file else usual
    if isinstance(source, Path):
        space = read_space(source, declared)
    elif source:
        space = _typed(source, declared)
    elif only or not listed:
        space = SearchSpace(dimension for dimension in declared_dimensions(declared) if dimension.name not in listed)
    else:
        space = SearchSpace([])

    for name in only or ():
        if name not in space.dimensions and name not in listed:
            raise location["only"].error(unknown("parameter", name, space.dimensions))
    kept = [each for name, each in space.dimensions.items() if only is None or name in only or name in listed]
    return _extended(SearchSpace(kept, space.forbidden), entry, location, declared)
