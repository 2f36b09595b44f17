"""How a problem's instances are read and written. Tables are read into a document, and that into an instance."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from shopsolvers.io.advice import Advice
from shopsolvers.io.documents import Document
from shopsolvers.io.lines import Lines
from shopsolvers.io.tables import Sheets, Table
from shopsolvers.model.instance import Instance

Tables = Mapping[str, Table]


@dataclass(frozen=True)
class Layout:
    """One of the public sets' text formats."""

    read: Callable[[Lines], Instance]
    read_loosely: Callable[[Lines], Instance] | None = None  # for what the file's shape no longer vouches for
    signature: str = ""  # a pattern that a line near the top matches in this layout and in no other
    is_counted: bool = False  # it has no header, so the user gives the number of jobs
    is_fallback: bool = False  # its shape says so little that it counts only where no other layout fits
    needs_name: bool = False  # it is never guessed


@dataclass(frozen=True)
class Formats:
    layouts: Mapping[str, Layout]
    from_document: Callable[[Document], Instance]
    to_document: Callable[[Any], Document]
    tables: tuple[str, ...]  # their names; a lone table is the first
    claims: Callable[[Tables], int]  # how well tables fit this problem, 0 for not at all
    from_tables: Callable[[Tables, Advice], Document]
    to_tables: Callable[[Document], Sheets]
    template: Document
