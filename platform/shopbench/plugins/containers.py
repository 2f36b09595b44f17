"""Things that hold other things: what each holds now, whether it still does, and how to make it so again."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from operator import is_
from typing import Any

ABSENT = object()


class Container:
    """`views` gives its content as it is now, and `refill` takes a content in the same form."""

    def __init__(self, views: Callable[[], Sequence[Collection[Any]]], refill: Callable[..., None]) -> None:
        self.views = views
        self.saved = list(map(list, views()))
        self._refill = refill

    def has_changed(self) -> bool:
        for view, saved in zip(self.views(), self.saved, strict=True):
            if len(view) != len(saved) or not all(map(is_, view, saved)):
                return True
        return False

    def put_back(self) -> None:
        replaced = list(map(list, self.views()))  # so that no finaliser runs while the container is empty
        self._refill(*self.saved)
        replaced.clear()


def _refill_entries(dictionary: dict[Any, Any], keys: list[Any], values: list[Any]) -> None:
    dictionary.clear()
    for key, value in zip(keys, values, strict=True):
        dictionary[key] = value


def entries_of(dictionary: dict[Any, Any]) -> Container:
    views = (dictionary.keys(), dictionary.values())
    return Container(lambda: views, partial(_refill_entries, dictionary))


def _refill_members(collection: Any, members: list[Any]) -> None:
    collection.clear()
    if isinstance(collection, set):
        collection.update(members)
    else:
        collection.extend(members)


def members_of(collection: Any) -> Container:
    """Of a list, a deque or a set."""
    return Container(lambda: (collection,), partial(_refill_members, collection))


def _refill_class(kind: type, names: list[str], values: list[Any]) -> None:
    for name in vars(kind).keys() - set(names):
        delattr(kind, name)
    for name, value in zip(names, values, strict=True):
        if vars(kind).get(name, ABSENT) is not value:
            setattr(kind, name, value)


def class_members(kind: type) -> Container:
    views = (vars(kind).keys(), vars(kind).values())
    return Container(lambda: views, partial(_refill_class, kind))


def _value_of(owner: Any, name: str) -> Any:
    try:
        return getattr(owner, name)
    except (AttributeError, ValueError):  # the second is an empty cell's
        return ABSENT


def _refill_attribute(owner: Any, name: str, values: list[Any]) -> None:
    if values[0] is ABSENT:
        object.__delattr__(owner, name)
    else:
        object.__setattr__(owner, name, values[0])


def attribute_of(owner: Any, name: str) -> Container:
    """One that is in no dictionary: a slot, or a variable that an inner function shares."""
    return Container(lambda: ([_value_of(owner, name)],), partial(_refill_attribute, owner, name))
