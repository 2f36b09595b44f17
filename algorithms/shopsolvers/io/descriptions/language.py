"""The text of a description, as a tree of numbers and groups. docs/layouts.md is its manual."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from shopsolvers.model.errors import InputError, quoted

SKIP = "_"
_TOKEN = re.compile(r"\s*(\w+|\S)")
_DEEPEST = 8
_LONGEST = 2_000


@dataclass(eq=False)
class Number:
    """One number of the file: a size, the number of a job or a machine, a field's value, or one to skip."""

    name: str
    within: tuple["Group", ...]


@dataclass(eq=False)
class Group:
    """Items that repeat for each value of an index. `times[job,machine]` is short for `job(machine(times))`."""

    index: str
    within: tuple["Group", ...]
    items: list["Number | Group"] = field(default_factory=list)


Item = Number | Group


def each_item(items: list[Item]) -> Iterator[Item]:
    """In the order of the text, those within groups too."""
    for item in items:
        yield item
        if isinstance(item, Group):
            yield from each_item(item.items)


class Parser:
    """Reads what follows the problem's name."""

    def __init__(self, text: str) -> None:
        if len(text) > _LONGEST:
            raise InputError(f"it is longer than {_LONGEST:,} characters")
        self._tokens = _TOKEN.findall(text)[::-1]
        self.constants: dict[str, int] = {}  # such as jobs=20
        self.items = self._items(())
        if self._tokens:
            raise InputError("a ')' closes no group")

    def _next(self) -> str:
        return self._tokens.pop() if self._tokens else ""

    def _takes(self, sign: str) -> bool:
        if self._tokens[-1:] == [sign]:
            self._tokens.pop()
            return True
        return False

    def _name(self) -> str:
        token = self._next()
        if token.isdecimal():
            raise InputError(f"{quoted(token)} stands alone; give a size as in jobs=20, or skip a number with _")
        if not token.isidentifier():
            raise InputError(f"expected a name, found {quoted(token) if token else 'the end'}")
        return token

    def _items(self, within: tuple[Group, ...]) -> list[Item]:
        items: list[Item] = []
        while self._tokens and self._tokens[-1] != ")":
            if self._takes(","):
                continue
            name = self._name()
            if self._takes("="):
                self._constant(name)
            elif self._takes("("):
                items.append(self._group(name, within))
            elif self._takes("["):
                items.append(self._table(name, self._indexes(name), within))
            else:
                items.append(Number(name, within))
        return items

    def _constant(self, name: str) -> None:
        value = self._next()
        if not re.fullmatch(r"[1-9][0-9]{0,8}", value):
            raise InputError(f"{name}= needs a whole number from 1")
        if self.constants.setdefault(name, int(value)) != int(value):
            raise InputError(f"{name} is given two values")

    def _open(self, index: str, within: tuple[Group, ...]) -> Group:
        if len(within) == _DEEPEST:
            raise InputError(f"it has more than {_DEEPEST} indexes within each other")
        return Group(index, within)

    def _group(self, index: str, within: tuple[Group, ...]) -> Group:
        group = self._open(index, within)
        group.items = self._items((*within, group))
        if not self._takes(")"):
            raise InputError(f"the group {index}( is never closed")
        if not group.items:
            raise InputError(f"the group {index}() holds no number")
        return group

    def _indexes(self, name: str) -> list[str]:
        indexes = [self._name()]
        while self._takes(","):
            indexes.append(self._name())
        if not self._takes("]"):
            raise InputError(f"expected ',' or ']' after {name}[{','.join(indexes)}")
        return indexes

    def _table(self, name: str, indexes: list[str], within: tuple[Group, ...]) -> Item:
        if not indexes:
            return Number(name, within)
        group = self._open(indexes[0], within)
        group.items = [self._table(name, indexes[1:], (*within, group))]
        return group
