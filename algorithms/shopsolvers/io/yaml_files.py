"""YAML as people mean it: `1e6` is a number, `no` is a word, a key comes once, and every value knows its line."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import yaml

from shopsolvers.io.documents import Model, require_version, validated
from shopsolvers.io.text import read_text
from shopsolvers.model import limits
from shopsolvers.model.errors import InputError, located, quoted

FILE_VERSION = 1  # of studies, tunings, tuned configurations, suites and search spaces
Keys = tuple[Any, ...]

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WHOLE = re.compile(r"[-+]?(0|[1-9](_?[0-9]){0,30})")
_REAL = re.compile(r"[-+]?((0|[1-9](_?[0-9])*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")


def scalar(text: str) -> Any:
    """The value that unquoted text stands for."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _WHOLE.fullmatch(text):
        return int(text)
    return float(text) if _REAL.fullmatch(text) else text


class _Builder:
    """Builds plain values from the parser's events, and notes the line of each."""

    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.lines: dict[Keys, int] = {}
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def value(self, event: Any, keys: Keys) -> Any:
        line = event.start_mark.line + 1
        before = self._count
        self.lines.setdefault(keys, line)
        limits.require_at_most(len(keys), limits.NESTING, "levels of nesting", f"line {line}")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"*{event.anchor} names no anchor; put a pattern in quotes", f"line {line}")
            value, size = self._anchors[event.anchor]
        elif event.tag:
            raise InputError(f"tags such as {quoted(event.tag)} are not allowed; put text in quotes", f"line {line}")
        else:
            value = self._plain(event, keys)
            size = 1
        self._count += size
        limits.require_at_most(self._count, limits.YAML_VALUES, "values, with aliases written out,", f"line {line}")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def _plain(self, event: Any, keys: Keys) -> Any:
        if isinstance(event, yaml.ScalarEvent):
            return event.value if event.style else scalar(event.value)
        if isinstance(event, yaml.SequenceStartEvent):
            return [self.value(child, (*keys, index)) for index, child in enumerate(self._children())]
        mapping: dict[str, Any] = {}
        for child in self._children():
            line = child.start_mark.line + 1
            place = f"line {line}"
            if not isinstance(child, yaml.ScalarEvent):
                raise InputError("a key must be plain text; put a {placeholder} in quotes", place)
            key = child.value
            if key in mapping:
                raise InputError(f"the key {quoted(key)} is already given in line {self.lines[*keys, key]}", place)
            self.lines[*keys, key] = line
            mapping[key] = self.value(next(self.events), (*keys, key))
        if isinstance(mapping.get("<<"), dict):
            return mapping.pop("<<") | mapping
        return mapping


def _parse(text: str) -> tuple[Any, dict[Keys, int]]:
    builder = _Builder(yaml.parse(text, yaml.SafeLoader))
    documents: list[Any] = []
    try:
        for event in builder.events:
            if isinstance(event, yaml.NodeEvent) and (document := builder.value(event, ())) is not None:
                if documents:
                    raise InputError("it holds two documents; keep one")
                documents.append(document)
    except yaml.MarkedYAMLError as error:
        if "\\t" in str(error.problem):
            hint = "; indent with spaces, not tabs"
        else:
            hint = ""
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"invalid YAML: {error.problem}{hint}", f"line {line}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError("it holds a control character; remove it", f"line {line}") from None
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError("an escape in double quotes is invalid; use single quotes") from None
    if not documents:
        raise InputError("the file is empty")
    return documents[0], builder.lines


class Location:
    """A place in a YAML file."""

    def __init__(self, path: Path, lines: dict[Keys, int], keys: Keys = ()) -> None:
        self.path = path
        self.folder = path.parent
        self._lines = lines
        self._keys = keys

    def __getitem__(self, key: str | int) -> "Location":
        return Location(self.path, self._lines, (*self._keys, key))

    def place(self, deeper: Keys = ()) -> str:
        keys: Keys = () if self._lines else (*self._keys, *deeper)  # a dictionary has no lines
        for key in (*self._keys, *deeper):  # keys that the file does not spell out are passed over
            if (*keys, key) in self._lines:
                keys = (*keys, key)
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")
        if self._lines:
            return f"line {self._lines[keys]}" + (f" ({path})" if path else "")
        return path

    def blame(self) -> AbstractContextManager[None]:
        return located(self.place(), self.path)

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.place(), self.path)


def parse_yaml(text: str) -> Any:
    return _parse(text)[0]


def read_yaml(path: Path, model: type[Model]) -> tuple[Model, Location]:
    with located(file=path):
        data, lines = _parse(read_text(path, limits.YAML_BYTES).replace("\u00a0", " "))
        if isinstance(data, dict):
            require_version(data, FILE_VERSION)
        location = Location(path, lines)
        return validated(model, data, location.place), location


class _Dumper(yaml.SafeDumper):
    """Writes YAML that our own reader reads back the same."""

    def text(self, value: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", value, None if scalar(value) == value else "'")

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.text)


def yaml_text(data: object) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
