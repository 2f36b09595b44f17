"""Where each item of a description falls among a file's numbers."""

from bisect import bisect_left
from collections import defaultdict

import numpy as np

from shopsolvers.io.descriptions.description import Description, Size
from shopsolvers.io.descriptions.language import Group, Item, Number, each_item
from shopsolvers.io.descriptions.numbers import Numbers
from shopsolvers.model.errors import InputError, counted


class Misfit(Exception):
    """The description does not fit. Most such tries are dropped, so the place is looked up only when it is shown."""

    def __init__(self, position: int, cause: str, is_short: bool = False) -> None:
        self.position = position
        self.cause = cause
        self.is_short = is_short  # the file ends too early

    def error(self, numbers: Numbers) -> InputError:
        odd_word = numbers.odd_word()
        cause = f"{self.cause}. {odd_word}" if odd_word else self.cause
        return numbers.error(min(self.position, len(numbers) - 1), cause)


class Walk:
    """One instance's way through the numbers. A group whose repeats are all alike is passed in one step."""

    def __init__(self, description: Description, numbers: Numbers, sizes: dict[str, int], position: int) -> None:
        self._description = description
        self._numbers = numbers
        self.sizes = dict(sizes)  # those that hold throughout
        self.position = position
        self.starts: dict[Item, list[int]] = defaultdict(list)  # each time that the item comes
        self.counts: dict[Group, list[int]] = defaultdict(list)
        self._list_sizes: dict[tuple[Size, tuple[int, ...]], int] = {}
        self._repeat: dict[str, int] = {}  # of each group that is open
        self._widths: dict[Group, int | None] = {}

    def over(self, items: list[Item]) -> None:
        for item in items:
            self.starts[item].append(self.position)
            if isinstance(item, Group):
                self._over_group(item)
                continue
            if item in self._description.read_sizes:
                self._read_size(self._description.read_sizes[item])
            self.position += 1

    def width(self, group: Group) -> int | None:
        """The count of numbers in one repeat; None if that may differ from one to the next."""
        if group not in self._widths:
            self._widths[group] = self.width_of(group.items)
        return self._widths[group]

    def width_of(self, items: list[Item]) -> int | None:
        total = 0
        for item in items:
            if isinstance(item, Number):
                if item in self._description.read_sizes:
                    return None
                total += 1
                continue
            size = self._description.group_sizes[item]
            width = self.width_of(item.items)
            if size.is_local or width is None:
                return None
            total += self.sizes[size.name] * width
        return total

    def _key(self, size: Size) -> tuple[Size, tuple[int, ...]]:
        return size, tuple(self._repeat[index] for index in size.varies_by)

    def _over_group(self, group: Group) -> None:
        size = self._description.group_sizes[group]
        count = self._list_sizes[self._key(size)] if size.is_local else self.sizes[size.name]
        self.counts[group].append(count)
        width = self.width(group)
        if width is not None:
            self.position += count * width
            return
        if count > len(self._numbers):
            raise self._too_short(f"{count:,} {size.name}")
        outer = self._repeat.get(group.index, 0)
        for repeat in range(count):
            self._repeat[group.index] = repeat
            self.over(group.items)
        self._repeat[group.index] = outer

    def _too_short(self, what: str) -> Misfit:
        found = len(self._numbers)
        expected = max(self.position, found) + 1
        cause = f"expected at least {expected:,} numbers, found {found:,}: the file ends here, before {what}"
        return Misfit(found, cause, is_short=True)

    def _read_size(self, size: Size) -> None:
        if self.position >= len(self._numbers):
            repeats = ", ".join(f"{index} {self._repeat[index] + 1}" for index in size.varies_by)
            raise self._too_short(f"the number of {size.name}" + (f" of {repeats}" if repeats else ""))
        value = self._numbers.values.item(self.position)
        least = 0 if size.is_local or size.name == "arcs" else 1
        if not (least <= value < 10**9 and value.is_integer()):
            cause = f"{self._numbers.shown(self.position)} cannot be the number of {size.name}"
            raise Misfit(self.position, cause)
        if size.is_local:
            self._list_sizes[self._key(size)] = int(value)
        elif self.sizes.setdefault(size.name, int(value)) != value:
            cause = f"the number of {size.name} is {value:.0f} here, but {self.sizes[size.name]} otherwise"
            raise Misfit(self.position, cause, is_short=value < self.sizes[size.name])

    def positions(self, items: list[Item]) -> tuple[dict[Item, np.ndarray], dict[Group, np.ndarray]]:
        """`starts` and `counts`, also of the items within the groups that were passed in one step."""
        starts = {item: np.array(self.starts[item], np.int64) for item in each_item(items)}
        counts = {group: np.array(self.counts[group], np.int64) for group in starts if isinstance(group, Group)}
        for group in counts:
            width = self.width(group) if len(counts[group]) else None
            if width is None:
                continue
            start = np.repeat(starts[group], counts[group]) + repeats_of(counts[group]) * width
            for item in group.items:
                starts[item] = start
                start = start + (self.width_of([item]) or 0)
                if isinstance(item, Group):
                    count = self.sizes[self._description.group_sizes[item].name]
                    counts[item] = np.full(len(start), count)
        return starts, counts


def repeats_of(counts: np.ndarray) -> np.ndarray:
    """0, 1, ... for each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def _walks(description: Description, numbers: Numbers, sizes: dict[str, int], start: int) -> tuple[list[Walk], int]:
    """A walk for each instance, and where the last one ends."""
    outer = Walk(description, numbers, sizes, start)
    group = description.instances
    if group is None:
        outer.over(description.items)
        return [outer], outer.position

    at = description.items.index(group)
    outer.over(description.items[:at])
    after = description.items[at + 1 :]
    count = outer.sizes.get("instances")
    walks: list[Walk] = []
    while len(walks) != count:
        if count is None and walks and outer.position >= len(numbers) - len(after):
            break
        if outer.position > len(numbers):
            cause = (
                f"expected {count:,} instances, but the file's {len(numbers):,} numbers end within number {len(walks)}"
            )
            raise Misfit(len(numbers), cause, is_short=True)
        walks.append(Walk(description, numbers, outer.sizes, outer.position))
        walks[-1].over(group.items)
        if walks[-1].position == outer.position:
            raise Misfit(outer.position, "the instance here has no numbers")
        outer.position = walks[-1].position
    outer.over(after)
    return walks, outer.position


def _lacking_size(description: Description, numbers: Numbers, sizes: dict[str, int], start: int) -> dict[str, int]:
    """The least value with which the description reaches the file's end."""
    lacking = [name for name in description.lacking if name != "instances" and name not in sizes]
    if not lacking:
        return {}

    def reaches_the_end(value: int) -> bool:
        try:
            return _walks(description, numbers, sizes | {lacking[0]: value}, start)[1] >= len(numbers)
        except Misfit as misfit:
            return misfit.is_short

    least = bisect_left(range(1, len(numbers)), True, key=reaches_the_end) + 1
    return {lacking[0]: least}


def fit(description: Description, numbers: Numbers, sizes: dict[str, int] | None = None, start: int = 0) -> list[Walk]:
    """A walk for each instance, which together use the numbers up exactly. Raises `Misfit` if they do not."""
    sizes = description.constants | (sizes or {})
    inferred = _lacking_size(description, numbers, sizes, start)
    walks, end = _walks(description, numbers, sizes | inferred, start)
    found = len(numbers)
    if end == found:
        return walks

    used = ", ".join(f"{name}={value}" for name, value in walks[-1].sizes.items())
    cause = f"expected {end:,} numbers"
    if description.instances:
        cause += f" for {counted(len(walks), 'instance')}"
    if used:
        cause += f" ({'at the nearest, ' if inferred else ''}with {used})"
    cause += f", found {found:,}"
    if end > found:
        raise Misfit(found, f"{cause}: the file ends here, {counted(end - found, 'number')} short", is_short=True)
    cause += f": from here on, {counted(found - end, 'number')} would be left over"
    if found % end == 0 and not description.instances:
        cause += f". If the file holds {found // end} instances, put their items within instance(...)"
    raise Misfit(end, cause)
