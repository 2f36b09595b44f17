"""The values of one instance's fields, as a description has found them. A problem makes its document from these."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from shopsolvers.io.advice import INELIGIBLE, option
from shopsolvers.io.descriptions.description import Description, Placed, size_name
from shopsolvers.io.descriptions.language import Group, Item, Number
from shopsolvers.io.descriptions.numbers import Numbers
from shopsolvers.io.descriptions.walk import Walk, repeats_of
from shopsolvers.model import limits
from shopsolvers.model.errors import InputError, InputWarning

_NONE = -1  # in place of a job or a machine, in a list that is padded


class Cells(NamedTuple):
    """The values of one field in the file's order, without those that mean "not eligible"."""

    shape: tuple[str, ...]
    indexes: list[np.ndarray]  # one array for each index of the shape, counted from 0
    values: np.ndarray
    positions: np.ndarray  # among the file's numbers

    def along(self, index: str) -> np.ndarray:
        return self.indexes[self.shape.index(index)]


class Values:
    """`markers` are the numbers that the user says mean "not eligible"."""

    def __init__(self, description: Description, numbers: Numbers, walk: Walk, markers: list[float]) -> None:
        self._description = description
        self._numbers = numbers
        self._markers = markers
        self._sizes = dict(walk.sizes)
        items = description.instances.items if description.instances else description.items
        self._starts, self._counts = walk.positions(items)
        self._ids: dict[Number, np.ndarray] = {}
        self.doubts_zeros = True
        for index in dict.fromkeys(description.ids.values()):
            self._settle_ids(index)
        for name, limit in (("jobs", limits.OPERATIONS), ("machines", limits.MACHINES)):
            limits.require_at_most(self._sizes.get(name, 0), limit, name)

    def error(self, position: int, cause: str) -> InputError:
        return self._numbers.error(position, cause)

    def _refuse_first(self, positions: np.ndarray, cause: str) -> None:
        if len(positions):
            raise self.error(positions.min(), f"{self._numbers.shown(positions.min())} {cause}")

    def _settle_ids(self, index: str) -> None:
        """All the numbers that name one kind of thing count from 0, or all from 1."""
        readers = [number for number, own in self._description.ids.items() if own == index]
        positions = np.concatenate([self._starts[number] for number in readers])
        values = self._numbers.values[positions]
        is_given = ~(np.isnan(values) | ((values < 0) & np.isin(values, self._markers)))
        positions = positions[is_given]
        values = values[is_given]
        self._refuse_first(positions[(values < 0) | (values != np.floor(values))], f"cannot name a {index}")

        name = size_name(index)
        base = int(values.min(initial=1) > 0)
        is_stated = name in self._sizes
        count = self._sizes.get(name, limits.OPERATIONS)
        cause = f"is no {index}: they count from {base} to {count + base - 1:,} here"
        self._refuse_first(positions[values >= count + base], cause)
        highest = int(values.max(initial=1))
        self._sizes.setdefault(name, highest + 1 - base)

        sources = [source for placed in self._description.fields.values() for source in placed.sources]
        is_also_counted = any(isinstance(source, Group) and source.index == index for source in sources)
        if base and is_stated and highest < count and is_also_counted and len(values):
            cause = f"no {index} has the number 0 or {count}, so it is open where they start; they are counted from 1"
            warnings.warn(InputWarning(cause), stacklevel=2)
        for number in readers:
            own = self._numbers.values[self._starts[number]]
            self._ids[number] = np.where(own >= 0, own - base, _NONE).astype(np.int64)

    def _index_values(self, source: Item, number: Number) -> np.ndarray:
        """The index that `source` gives to each value of a field."""
        if isinstance(source, Group):
            values = repeats_of(self._counts[source])
            depth = len(source.within) + 1
        else:
            values = self._ids[source]
            depth = len(source.within)
        for group in number.within[depth:]:
            values = np.repeat(values, self._counts[group])
        return values

    def has(self, name: str) -> bool:
        return name in self._description.fields

    def shape(self, name: str) -> tuple[str, ...]:
        return self._description.fields[name].shape if self.has(name) else ()

    def is_named(self, name: str, index: str) -> bool:
        """Whether the file gives this index beside each value of the field, as in `machine time` pairs."""
        placed = self._description.fields[name]
        return isinstance(placed.sources[placed.shape.index(index)], Number)

    def is_in_rows(self, name: str) -> bool:
        """Whether the field's values are listed in no particular order."""
        return any(group.index == "row" for group in self._description.fields[name].number.within)

    def size(self, index: str) -> int:
        """1 where nothing says otherwise."""
        return self._sizes.get(size_name(index), 1)

    def _values_of(self, placed: Placed) -> tuple[np.ndarray, np.ndarray]:
        """The values, and which of them are given."""
        if placed.field.names:
            values = self._ids[placed.number]
            return values, values != _NONE
        values = self._numbers.values[self._starts[placed.number]]
        if placed.field.may_be_ineligible:
            return values, ~(np.isnan(values) | np.isin(values, self._markers))
        return values, np.ones(len(values), bool)

    def cells(self, name: str) -> Cells:
        placed = self._description.fields[name]
        values, is_given = self._values_of(placed)
        indexes = [self._index_values(source, placed.number) for source in placed.sources]
        for each in indexes:
            is_given &= each != _NONE
        values = values[is_given]
        positions = self._starts[placed.number][is_given]

        self._refuse_first(positions[np.isnan(values)], f"here cannot stand in {name}")
        for position in positions[values < 0][:1]:
            shown = self._numbers.shown(position)
            cause = f"{shown} in {name} is negative"
            if placed.field.may_be_ineligible:
                cause += f"; if it means that the machine is not eligible, give {option(shown, INELIGIBLE)}"
            raise self.error(position, cause)
        too_large = positions[values > limits.LARGEST_NUMBER]
        self._refuse_first(too_large, f"in {name} is past the limit of {limits.LARGEST_NUMBER:,}")
        return Cells(placed.shape, [each[is_given] for each in indexes], values, positions)

    def array(self, name: str, *indexes: str) -> np.ndarray:
        """NaN where the file has no value. A field that lacks one of the indexes is alike all along it."""
        sizes = tuple(map(self.size, indexes))
        limits.require_at_most(math.prod(sizes), limits.TABLE_CELLS, f"cells of {name}")
        if not self.has(name):
            return np.full(sizes, np.nan)
        cells = self.cells(name)
        own_sizes = tuple(map(self.size, cells.shape))
        flat = np.zeros(len(cells.values), np.int64)
        for each, size in zip(cells.indexes, own_sizes, strict=True):
            flat = flat * size + each
        table = np.full(math.prod(own_sizes), np.nan)
        table[flat[::-1]] = cells.values[::-1]  # the first of two stays
        self._refuse_first(cells.positions[table[flat] != cells.values], f"contradicts an earlier value of {name}")
        spread = [size if index in cells.shape else 1 for index, size in zip(indexes, sizes, strict=True)]
        return np.broadcast_to(table.reshape(spread), sizes)

    def lists(self, name: str, *indexes: str) -> Any:
        """`array`, as nested lists with None."""
        array = self.array(name, *indexes)
        return np.where(np.isnan(array), np.array(None), array).tolist()

    def job_entries(self, *names: str) -> list[dict[str, Any]]:
        """For each job, the values of those fields that have one number a job."""
        entries: list[dict[str, Any]] = [{"name": f"J{job + 1}"} for job in range(self.size("job"))]
        for name in filter(self.has, names):
            for entry, value in zip(entries, self.lists(name, "job"), strict=True):
                if value is not None:
                    entry[name] = value
        return entries

    def point_out_zeros(self) -> None:
        """In a table with a time on every machine, 0 often means that the machine is not eligible."""
        if not self.doubts_zeros or "machine" not in self.shape("times") or self.is_named("times", "machine"):
            return
        cells = self.cells("times")
        zeros = cells.positions[cells.values == 0]
        if len(zeros) and self.size("machine") > 1:
            cause = (
                f"{len(zeros)} times are 0, and are read as work that takes no time. If 0 means that the machine is "
                f"not eligible, give {option('0', INELIGIBLE)}; {option('0', 'time')} keeps this reading"
            )
            warnings.warn(InputWarning(str(self.error(zeros[0], cause))), stacklevel=2)
