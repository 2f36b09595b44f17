"""What a description means: where each size comes from, and which indexes each field has. No file is needed yet."""

import re
from itertools import combinations
from typing import NamedTuple

from shopsolvers.io.declared import Field, Vocabulary, declared_formats
from shopsolvers.io.descriptions.language import SKIP, Group, Item, Number, Parser, each_item
from shopsolvers.model.errors import InputError, located, unknown

INSTANCE = "instance"
_COUNTERS = ("option", "row")  # they only repeat, and so fit any field
_LISTS = ("step", "arc", *_COUNTERS)  # their sizes may differ from job to job
_AS_MANY_AS_MACHINES = ("step", "option")
_OF_EVERY_INSTANCE = ("jobs", "machines", "operations")


class Size(NamedTuple):
    """How often a group repeats."""

    name: str
    varies_by: tuple[str, ...] = ()
    counts_rows: bool = False  # and is read from the file

    @property
    def is_local(self) -> bool:
        """Whether it holds only until it is read again. Each list of rows has a count of its own."""
        return bool(self.varies_by) or self.counts_rows


class Placed(NamedTuple):
    """A field in a description. Each of its indexes comes from a group around it, or from a number beside it."""

    field: Field
    number: Number
    shape: tuple[str, ...]
    sources: tuple[Item, ...]


def is_description(format: str | None) -> bool:
    return bool(format and re.search(r"[:\[(]", format))


def size_name(index: str) -> str:
    return re.sub("y$", "ie", index) + "s"


def _vocabulary(problem: str) -> Vocabulary:
    known = {name: formats.vocabulary for name, formats in declared_formats().items() if formats.vocabulary}
    if not problem.isidentifier():
        raise InputError(f"start it with the problem and a colon: {', '.join(f'{name}:' for name in known)}")
    if problem not in known:
        raise InputError(unknown("problem", problem, known))
    return known[problem]


def _in_order(shape: tuple[str, ...], sources: list[tuple[str, Item]]) -> tuple[Item, ...] | None:
    """The source of each index of the shape, if they are just these. Of two alike, the first stays the first."""
    if sorted(shape) != sorted(index for index, _ in sources):
        return None
    by_index = {index: [source for own, source in sources if own == index] for index in shape}
    return tuple(by_index[index].pop(0) for index in shape)


class Description:
    """A checked description. `given` are sizes that the user states apart from it."""

    def __init__(self, text: str, given: dict[str, int] | None = None) -> None:
        problem, _, rest = text.partition(":")
        self.problem = problem.strip()
        self.read_sizes: dict[Number, Size] = {}
        self.group_sizes: dict[Group, Size] = {}
        self.lacking: list[str] = []  # sizes that only the count of numbers can tell
        self.ids: dict[Number, str] = {}  # numbers that name a job, a machine or the like; with that index
        self.fields: dict[str, Placed] = {}

        with located("the description"):
            self.vocabulary = _vocabulary(self.problem)
            self._indexes = (*self.vocabulary.indexes, *_COUNTERS, INSTANCE)
            self._sizes = {size_name(index): index for index in self._indexes}
            self._declared = {field.name: field for field in self.vocabulary.fields}
            parser = Parser(rest)
            self.items = parser.items
            self.constants = parser.constants
            for name, value in (given or {}).items():
                if self.constants.setdefault(name, value) != value:
                    raise InputError(f"it has {name}={self.constants[name]}, and `read` says {value}")
            self._require_known_names()
            self.instances = self._instance_group()
            self._settle_sizes()
            self._place_fields()
            self._require_all_used()

    def _require_known_names(self) -> None:
        for name in self.constants:
            if name not in self._sizes:
                raise InputError(unknown(f"size of a {self.problem} instance", name, self._sizes))
        names = [*self._declared, *self._sizes, *self.vocabulary.indexes, SKIP]
        for item in each_item(self.items):
            if isinstance(item, Group) and item.index not in self._indexes:
                raise InputError(unknown(f"index of a {self.problem} instance", item.index, self._indexes))
            if isinstance(item, Number) and item.name not in names:
                raise InputError(unknown(f"name in a {self.problem} instance", item.name, dict.fromkeys(names)))

    def _instance_group(self) -> Group | None:
        groups = [item for item in each_item(self.items) if isinstance(item, Group) and item.index == INSTANCE]
        if not groups:
            return None
        if len(groups) > 1 or groups[0].within:
            raise InputError("instance(...) comes once, and within no other group")
        for item in self.items:
            if item is not groups[0] and not (isinstance(item, Number) and item.name in (SKIP, *self._sizes)):
                raise InputError("only sizes and _ may stand outside instance(...)")
        return groups[0]

    def _settle_sizes(self) -> None:
        latest = {name: Size(name) for name in self.constants}
        read_within: dict[Size, tuple[Group, ...]] = {}
        for item in each_item(self.items):
            around = tuple(group for group in item.within if group is not self.instances)
            if isinstance(item, Number) and item.name in self._sizes:
                is_list = self._sizes[item.name] in _LISTS
                size = Size(item.name, tuple(group.index for group in around) if is_list else (), item.name == "rows")
                self.read_sizes[item] = size
                latest[item.name] = size
                read_within[size] = around
            elif isinstance(item, Group):
                name = size_name(item.index)
                if name not in latest and item.index in _AS_MANY_AS_MACHINES:
                    name = "machines"
                if name not in latest and name not in self.lacking:
                    self.lacking.append(name)
                size = latest.get(name, Size(name))
                if size.varies_by:
                    self._require_in_reach(size, read_within[size], around)
                self.group_sizes[item] = size
        if len(self.lacking) > 1:
            cause = f"the count of numbers can tell one size, but not {' and '.join(self.lacking)}"
            raise InputError(f"{cause}; name each where the file has it, or give it as in {self.lacking[-1]}=5")

    def _require_in_reach(self, size: Size, read_within: tuple[Group, ...], around: tuple[Group, ...]) -> None:
        for group in read_within:
            if group.index not in [each.index for each in around]:
                raise InputError(f"{size.name} is read for each {group.index}, so use it within {group.index}(...)")
            if group not in around and self._own_id(group):
                raise InputError(f"{size.name} is used outside its group; there, put _ for the {group.index}'s number")

    def _own_id(self, group: Group) -> Number | None:
        """As in `job(job ...)`, where the file says which job comes."""
        return next((item for item in group.items if isinstance(item, Number) and item.name == group.index), None)

    def _place(self, number: Number) -> Placed | None:
        """In the shape that uses most of the numbers beside it."""
        needed: list[tuple[str, Item]] = []
        optional: list[tuple[str, Item]] = []
        for group in number.within:
            own = self._own_id(group)
            if group.index in _COUNTERS:
                optional.append((group.index, group))
            elif group is not self.instances:
                needed.append((group.index, own or group))
            beside = [item for item in group.items if isinstance(item, Number) and item not in (own, number)]
            optional += [(item.name, item) for item in beside if item.name in self.vocabulary.indexes]

        field = self._declared[number.name]
        order = list(each_item(self.items))
        optional.sort(key=lambda pair: isinstance(pair[1], Group))  # a counter is the first to be dropped
        for count in range(min(len(optional), 4), -1, -1):
            for chosen in combinations(optional[:8], count):
                candidates = sorted([*needed, *chosen], key=lambda pair: order.index(pair[1]))
                for shape in field.shapes:
                    sources = _in_order(shape, candidates)
                    if sources is not None:
                        return Placed(field, number, shape, sources)
        return None

    def _place_fields(self) -> None:
        for number in each_item(self.items):
            if not isinstance(number, Number):
                continue
            is_id = number.name in self.vocabulary.indexes
            if is_id:
                self.ids[number] = number.name
            if number.name not in self._declared or (number.within and number is self._own_id(number.within[-1])):
                continue
            placed = self._place(number)
            if placed is None and not is_id:
                raise InputError(f"{number.name} cannot have these indexes; it is {self._declared[number.name]}")
            if placed and self.fields.setdefault(number.name, placed) is not placed:
                raise InputError(f"{number.name} comes twice")
            if placed and placed.field.names:
                self.ids[number] = placed.field.names
        if "times" not in self.fields:
            raise InputError(f"it has no times; they are {self._declared['times']}")

    def _require_all_used(self) -> None:
        used = {item for placed in self.fields.values() for item in (placed.number, *placed.sources)}
        for number in self.ids:
            if number not in used and not (number.within and number.within[-1].index == number.name):
                raise InputError(f"no field goes by the number {number.name}; skip it with _")

        used_sizes = {size.name for size in self.group_sizes.values()} | set(map(size_name, self.ids.values()))
        for name in [*self.constants, *(size.name for size in self.read_sizes.values())]:
            if name not in used_sizes and name not in _OF_EVERY_INSTANCE:
                raise InputError(f"nothing goes by the size {name}; skip it with _")
