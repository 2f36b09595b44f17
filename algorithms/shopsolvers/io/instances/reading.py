"""A file, a workbook or a folder of tables, opened by its content."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shopsolvers.io.advice import Advice, option
from shopsolvers.io.documents import parse_json
from shopsolvers.io.instances.documents import from_document
from shopsolvers.io.instances.layouts import OWN_PROBLEM, foreign_kind, from_lines, layouts, signed_layout
from shopsolvers.io.instances.sheets import from_tables
from shopsolvers.io.lines import Lines
from shopsolvers.io.parts import parts_of
from shopsolvers.io.spreadsheets import csv_table, folder_tables, is_workbook, workbook_tables
from shopsolvers.io.tables import Table
from shopsolvers.io.text import decode, read_bytes
from shopsolvers.model.errors import InputError, InputWarning, located, unknown
from shopsolvers.model.instance import Instance

_ENDINGS = (".gz", ".zip", ".txt", ".fjs", ".json", ".csv", ".tsv", ".xlsx", ".xls", ".dat", ".jsp", ".instance")


def instance_name(path: Path) -> str:
    """The file's name without the endings that only say how it is stored."""
    name = path.name
    for suffix in _ENDINGS:
        if name.lower().endswith(suffix) and len(name) > len(suffix):
            name = name[: -len(suffix)]
    return name


def may_hold_several(path: Path, read: Mapping[Any, Any]) -> bool:
    """A quick look, so that a study need not read a thousand files to list their instances."""
    if path.is_dir():
        return False
    start = read_bytes(path)[:100_000].replace(b"\0", b"").lower()
    is_text = not start.startswith((b"pk", b"{"))
    return "jobs" in read or (is_text and (b"instance" in start or b"seed" in start))


class InstanceFile:
    """Most files hold one instance. Where one holds several, each is read when it is asked for."""

    def __init__(self, path: str | Path, format: str | None = None, read: Mapping[Any, Any] | None = None) -> None:
        self.path = Path(path)
        self._format = format
        advice = Advice(read)
        self.layout = ""  # known once an instance has been read
        self.sheets: dict[str, Table] = {}  # by their own names
        self.roles: dict[str, Table] = {}  # those that were used
        self._parts: dict[str, Lines | Instance] = {}
        if format is not None and format not in (formats := ["json", "table", *layouts()]):
            raise InputError(unknown("format", format, formats))
        with located(file=self.path):
            self._open(advice)
        for key in advice.unused:
            warnings.warn(
                InputWarning(f"{self.path}: `read` names {key!r}, which the file does not have"), stacklevel=2
            )

    @property
    def names(self) -> list[str]:
        return list(self._parts)

    def _open(self, advice: Advice) -> None:
        path = self.path
        format = self._format
        if path.is_dir():
            return self._from_tables(folder_tables(path), advice)
        content = read_bytes(path)
        if is_workbook(content):
            return self._from_tables(workbook_tables(content, path), advice)
        text = decode(content, path)
        del content
        if not text or text.isspace():
            raise InputError("the file is empty")
        if format == "json" or (format is None and text[:1000].lstrip().startswith(("{", "["))):
            self.layout = "json"
            self._parts = {instance_name(path): from_document(parse_json(text))}
        elif format == "table" or not self._from_text(Lines.of(text), advice):
            self._from_tables({"": csv_table(text, path)}, advice)
        return None

    def _from_tables(self, sheets: dict[str, Table], advice: Advice) -> None:
        self.layout = "table"
        self.sheets = sheets
        self._parts[instance_name(self.path)], self.roles = from_tables(sheets, advice)

    def _counted_parts(self, lines: Lines, advice: Advice) -> dict[str, Lines] | None:
        """None unless the user has named a layout without a header, or has given the number of jobs."""
        for name, layout in layouts().items():
            if layout.counted is None or self._format not in (None, name):
                continue
            if advice.jobs:
                self._format = name
                return layout.counted.parts(lines, advice.jobs)
            if self._format == name:
                raise InputError(
                    f"such a file does not say how many jobs it has; give that, as in {option('jobs', 40)}"
                )
        return None

    def _from_text(self, lines: Lines, advice: Advice) -> bool:
        """False if it is no benchmark file."""
        parts = self._counted_parts(lines, advice)
        if parts is None:
            foreign = foreign_kind(lines) if self._format is None else ""
            if foreign:
                raise InputError(f"it is {foreign}, which is none of Shopbench's problems. {OWN_PROBLEM}")
            parts = parts_of(lines)

        stem = instance_name(self.path)
        if len(parts) > 1:
            self._parts = {f"{stem}-{key}" if key.isdecimal() else key: part for key, part in parts.items()}
        elif parts or self._format or lines.has_header or signed_layout(lines):
            self._parts = {stem: next(iter(parts.values()), lines)}
        return bool(self._parts)

    def name_of(self, which: str | int | None) -> str:
        """Of the instance that the user picks by its name, or by its number from 1."""
        names = self.names
        if which is None and len(names) == 1:
            return names[0]
        for name in sorted(names, key=lambda each: each != which):
            if name.casefold() == str(which).casefold():
                return name
        if str(which).isdecimal() and len(str(which)) < 10 and 1 <= int(str(which)) <= len(names):
            return names[int(str(which)) - 1]
        listed = ", ".join(names[:100]) + (", ..." if len(names) > 100 else "")
        if which is None:
            lack = ""
        else:
            lack = f"there is no instance {which}: "
        choice = f"pick one with --instance NAME, or --instance N from 1 to {len(names)}"
        raise InputError(f"{lack}it holds {len(names)} instances, {listed}; {choice}", file=self.path)

    def instance(self, which: str | int | None = None) -> Instance:
        name = which if which in self._parts else self.name_of(which)
        part = self._parts[str(name)]
        if isinstance(part, Instance):
            return part
        with located(f"instance {name}" if len(self._parts) > 1 else "", self.path):
            self.layout, instance = from_lines(part, self._format)
        return instance


def read_instance(
    path: str | Path,
    format: str | None = None,
    *,
    instance: str | int | None = None,
    read: Mapping[Any, Any] | None = None,
) -> Instance:
    """Read a file, a workbook or a folder of CSV files.

    `format` settles a file that fits two, `instance` picks one of several, and `read` gives columns their roles.
    """
    return InstanceFile(path, format, read).instance(instance)
