"""Which row of someone's table is about which instance."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from shopsolvers.model.errors import InputError, InputWarning

_ENDINGS = re.compile(r"(?<=.)(\.[a-z][a-z0-9]{0,4})+$")


class Named(NamedTuple):
    """An instance, as far as a table can name it."""

    name: str
    place: tuple[str, ...]  # its folders or its suite, and then its short name
    content: str


def parts_of(name: str) -> tuple[str, ...]:
    return tuple(part for part in re.split(r"[/\\]", name) if part not in ("", ".", "..")) or (name,)


def _loose(parts: Sequence[str]) -> tuple[str, ...]:
    """Without regard to case, or to a file's endings."""
    *folders, last = (part.casefold() for part in parts)
    return *folders, _ENDINGS.sub("", last)


def _fit(row: tuple[str, ...], place: tuple[str, ...]) -> tuple[int, bool] | None:
    """How many parts agree from the end, and whether the last does to the letter; None if a folder differs."""
    shared = min(len(row), len(place))
    if _loose(row)[-shared:] != _loose(place)[-shared:]:
        return None
    return (shared, row[-1] == place[-1])


def match_rows(rows: Iterable[str], instances: Sequence[Named]) -> dict[str, str]:
    """Each instance's row, by the fullest name that fits. A name that could mean two is refused."""
    parts = {row: parts_of(row) for row in rows}
    matched = _matched(parts, instances)
    folders = {each[:-1] for each in parts.values()}
    if not matched and len(folders) == 1:  # as in a table that was made on another machine
        matched = _matched({row: each[-1:] for row, each in parts.items()}, instances)
        if matched:
            cause = f"a table's instances are in {'/'.join(*folders)} and these are not; they are matched by name"
            warnings.warn(InputWarning(cause), stacklevel=2)
    return matched


def _matched(parts: dict[str, tuple[str, ...]], instances: Sequence[Named]) -> dict[str, str]:
    by_short_name = defaultdict(list)
    for row, each in parts.items():
        by_short_name[_loose(each)[-1]].append(row)
    matched = {}
    takers: dict[str, Named] = {}
    for instance in instances:
        candidates = by_short_name.get(_loose(instance.place)[-1], [])
        fits = {row: fit for row in candidates if (fit := _fit(parts[row], instance.place))}
        best = [row for row, fit in fits.items() if fit == max(fits.values())]
        if len(best) > 1:
            raise InputError(f"the rows {best[0]!r} and {best[1]!r} both fit the instance {instance.name}; keep one")
        for row in best:
            other = takers.setdefault(row, instance)
            if other.content != instance.content:
                cause = f"the row {row!r} could mean {other.name} or {instance.name}; give each its full name"
                raise InputError(cause)
            matched[instance.name] = row
    return matched
